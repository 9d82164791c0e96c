"""The edition 2025-published against WHO's own unrounded results, which it must never read."""

import shutil

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.editions import load_edition
from tbcore.errors import InputError
from tbcore.inputs.sources import pinned
from tbcore.inputs.who.files import WhoFiles
from tbcore.review.variants import rerun
from tbcore.run.pipeline import SAMPLED

THEIRS = {
    "e_inc_100k": "inc",
    "e_inc_tbhiv_100k": "inc_h",
    "e_mort_exc_tbhiv_100k": "mort_nh",
    "e_mort_tbhiv_100k": "mort_h",
    "e_mort_100k": "mort",
    "cfr": "cfr",
}
# The copy of WHO's repository has only a later run of these two countries' models.
LATER_RUN = {(iso3, year) for iso3 in ("PER", "PHL") for year in range(2020, 2025)}


def replay(inputs=()):
    return tbcore.estimate(edition="2025-published", inputs=inputs, overrides={"run.skip": list(SAMPLED)})


@pytest.fixture(scope="module")
def run(replayed):
    return replayed


@pytest.fixture(scope="module")
def published(who_files):
    files = WhoFiles("who-2025", who_files)
    return lambda name: files.rda(f"gtbreport2025/inc_mort/analysis/{name}.rda").astype({"year": int})


def cells(run, theirs, ours):
    """The areas and years where a recorded value is over 0.5% from WHO's, or missing on one side only."""
    grid = run.trace.grid
    same = np.isclose(ours, theirs, rtol=0.005, atol=2e-5, equal_nan=True)
    return {(grid.areas[row], grid.years[column]) for row, column in zip(*np.nonzero(~same), strict=True)}


@pytest.mark.parametrize("column", THEIRS)
def test_every_estimate_and_bound_is_whos(run, published, column):
    series, est, name = run.trace[column], published("est"), THEIRS[column]
    spread = series.grid.spread
    assert series.grid.exists.sum() == len(est) == 5347
    assert cells(run, spread(est, name), series.mean) <= LATER_RUN
    for bound, end in zip(series.bounds, ("lo", "hi"), strict=True):
        # The optimiser that extends Iraq's sd stops at another maximum than WHO's.
        assert cells(run, spread(est, f"{name}_{end}"), bound) <= LATER_RUN | {("IRQ", 2024)}


def test_the_totals_are_whos(run, published):
    regions = published("regional").rename(columns={"g_whoregion": "group"})
    theirs = pd.concat([regions, published("global").assign(group="global")]).set_index(["group", "year"])
    ours = run.table("burden_groups").set_index(["group", "year"]).loc[theirs.index]
    later = theirs.index.get_level_values("year") >= 2020
    exact = ~(later & theirs.index.get_level_values("group").isin(["AMR", "WPR", "global"]))
    for column, name in THEIRS.items():
        for end in ("", "_lo", "_hi"):
            ratio = (ours[column + end] / theirs[name + end]).to_numpy()
            assert ratio[exact] == pytest.approx(1, abs=1e-4)
            assert ratio[theirs.index.get_level_values("group") == "global"] == pytest.approx(1, abs=2e-3)


def test_the_later_runs_of_the_model_are_flagged(run):
    flagged = run.burden[run.burden["flags"].str.contains("a later run of the model")]
    assert set(zip(flagged["iso3"], flagged["year"], strict=True)) == LATER_RUN


def test_deaths_that_an_edit_takes_from_the_register_count_under_it(run):
    methods = run.burden.query("year == 2024").set_index("iso3")["method_mort"]
    assert list(methods[["BRA", "UKR", "KEN"]]) == ["vital_registration"] * 2 + ["supplied_model"]


def test_rows_are_blank_where_whos_public_file_is(run, who_files):
    public = pd.read_csv(who_files / "csv2025/data/TB_burden_countries_20260615.csv", keep_default_na=False)
    public, ours = (table.set_index(["iso3", "year"]).sort_index() for table in (public, run.burden))
    for column in (name for name in public if name.startswith(("e_", "cfr")) and "prct_" not in name):
        # WHO publishes the fatality ratio of the last year only, and no bounds of the HIV share.
        rows = public.index.get_level_values("year") == 2024 if "cfr" in column else slice(None)
        assert list(ours[column].isna()[rows]) == list((public[column] == "")[rows]), column
    for name in set(run.tables) - {"burden", "contacts", "consistency"}:
        assert "PRK" not in set(run.table(name).get("iso3", []))


def test_what_is_withheld_counts_in_totals_and_is_not_explained(run):
    world = run.table("burden_groups").query("group == 'global' and year == 2024").iloc[0]
    unseen = world["e_inc_num"] - run.burden.query("year == 2024")["e_inc_num"].sum()
    assert unseen == pytest.approx(run.trace["e_inc_num"].at("PRK", 2024).mean) and unseen > 0
    with pytest.raises(InputError, match="WHO withholds e_inc_100k of PRK"):
        tbcore.explain(run, "PRK", 2024)
    region = tbcore.explain(run, "SEA", 2024, "e_inc_num")
    assert "Korea" not in str(region) and not np.isclose(region.steps["value"], unseen).any()
    assert run.table("deaths_averted").query("iso3 == 'ISL'").filter(like="tbhiv").isna().all(axis=None)
    steps = tbcore.explain(run, "ISL", 2020, "e_mort_100k").steps
    assert steps["value"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("iso3", "year", "quantity", "words"),
    [
        ("ARG", 2019, "e_inc_100k", "a data row (notifications.c_newinc)"),
        ("JPN", 2019, "e_mort_exc_tbhiv_100k", "a data row (vital_registration.tb_deaths)"),
        ("NGA", 2024, "e_inc_num", "a value inherited from the 2024 round"),
        ("SCG", 2002, "e_inc_100k", "a value inherited from the 2023 round"),
        ("ETH", 2020, "e_inc_100k", "the hand edit edits.by_hand.curve_through_survey"),
        ("IND", 2015, "e_inc_100k", "a value inherited from the 2024 round"),
        ("KEN", 2022, "e_mort_exc_tbhiv_100k", "a supplied model result (model_results)"),
    ],
)
def test_a_number_is_explained_down_to_what_it_rests_on(run, iso3, year, quantity, words):
    explained = tbcore.explain(run, iso3, year, quantity)
    assert f"It rests on {words}." in str(explained)
    assert explained.recompute().mean == pytest.approx(run.trace[quantity].at(iso3, year).mean)


def test_the_shares_by_basis_make_up_the_burden(run):
    shares = run.table("basis_groups").query("measure == 'inc'").groupby(["group", "year"])["best"].sum()
    totals = run.table("burden_groups").set_index(["group", "year"])["e_inc_num"]
    assert shares.to_numpy() == pytest.approx(totals[shares.index].to_numpy())
    assert len(shares) == len(totals)


def test_the_rounds_own_results_are_no_input(run, who_files, tmp_path, monkeypatch):
    for source in pinned().values():
        if source.role != "published-2025":
            (tmp_path / source.name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(who_files / source.name, tmp_path / source.name)
    monkeypatch.setenv("TBCORE_DATA", str(tmp_path))
    without = replay()
    assert run.data.has("published_burden") and not without.data.has("published_burden")
    without.save(tmp_path / "run")
    results = tbcore.open_run(tmp_path / "run").manifest["results"]
    for name in (f"{table}.csv" for table in run.tables):
        assert results[name] == run.manifest["results"][name]


def test_notifications_move_an_estimate_as_its_rule_says(run, tmp_path):
    rows = run.data["notifications"].query("iso3 in ('ARG', 'CHN', 'NGA') and year == 2024")
    rows.assign(c_newinc=2 * rows["c_newinc"])[["iso3", "year", "c_newinc"]].to_csv(
        tmp_path / "n.csv", index=False
    )
    before, after = (
        x.burden.set_index(["iso3", "year"])["e_inc_100k"] for x in (run, replay(tmp_path / "n.csv"))
    )
    ratio = (after / before).dropna()
    # Argentina divides by the index, China keeps a ratio, and Nigeria continues an inherited trend.
    assert ratio[~np.isclose(ratio, 1)].to_dict() == pytest.approx({("ARG", 2024): 2, ("CHN", 2024): 2})


@pytest.mark.parametrize(
    ("slip", "column", "areas"),
    [
        ("coverage_sd_as_incidence_sd", "e_inc_100k_sd", {"PNG", "COM", "BWA"}),
        ("stale_deaths", "e_mort_exc_tbhiv_100k", {"ETH", "RWA", "YEM"}),
        ("coverage_before_envelope", "e_mort_exc_tbhiv_100k_sd", {"RUS", "BRA"}),
        ("extra_first_row", "e_inc_100k", {"SRB"}),
        ("uhc_by_row", "e_inc_100k", {"TLS"}),
    ],
)
def test_each_slip_is_a_switch(run, slip, column, areas):
    corrected = rerun(run, run.edition.with_overrides({f"slips.{slip}": False}))["burden"]
    moved = set(corrected["iso3"][~np.isclose(corrected[column], run.burden[column], equal_nan=True)])
    assert moved >= areas if slip == "coverage_sd_as_incidence_sd" else moved == areas


def test_the_edition_inherits_unless_told_not_to():
    with pytest.raises(InputError, match=r"inherits its history.*history\.inherit=none"):
        tbcore.estimate("example", edition="2025-published", history="derived")
    assert not any(load_edition("2025").section("slips").values())


def test_the_review_finds_yemens_false_step_in_deaths(run):
    (found,) = run.table("plausibility").query("iso3 == 'YEM' and check == 'jump'").itertuples()
    assert (found.year, found.measure) == (2024, "mort_exc_tbhiv") and "fell 44% in 2024" in found.finding
