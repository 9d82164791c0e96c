from types import SimpleNamespace

import numpy as np
import pytest

from tbcore.editions import load_edition
from tbcore.engine.context import Context, LeftOut
from tbcore.engine.executor import Executor
from tbcore.errors import InputError
from tbcore.inputs.example import generate
from tbcore.inputs.load import load
from tbcore.inputs.who.files import ANALYSIS, REPOSITORY, WhoFiles, download_2025
from tbcore.methods.resistance import burden, proportions
from tbcore.publish.kit import concordance, estimates
from tbcore.review.explain import explain
from tbcore.run.pipeline import Job
from tbcore.sections.resistance import example as simulation
from tbcore.sections.resistance import stage as resistance
from tbcore.uncertainty import Uncertain

SKIP = {"run.skip": ["india", "covid", "age_sex"]}
KEY = ["iso3", "year"]
ENDS = ("", "_lo", "_hi")
QUADRATICS = "resistance.replace.quadratic_new"


def computed(edition="2025", settings=None, history="derived", **tables):
    data = load("example")
    job = Job(data.replacing(**tables), load_edition(edition, SKIP | (settings or {})), history, 1)
    return job.compute(Executor(1))


def context(data, edition, settings=None):
    ctx = Context(data, load_edition(edition, settings), "derived", 1, Executor(1))
    reported = ctx.grid.exists & (ctx.years >= 2015)
    return ctx, reported, resistance.observations.select(ctx, reported)


@pytest.fixture(scope="module")
def run():
    return computed()


def assert_converged(run):
    fits = run.detail("resistance_diagnostics")
    assert len(fits) == 2 and (fits["chains"] == 4).all()
    assert fits["rhat"].max() <= 1.01 and fits["ess"].min() >= 400 and fits["divergences"].sum() == 0
    # A row may still inherit the flag of a transmission model, through incidence.
    assert not run.table("resistance")["flags"].str.contains("the fit did not converge").any()


def test_the_fit_converges_and_covers_the_simulated_truth(run):
    assert_converged(run)
    truth = simulation.true_proportions(generate.example_world(), generate.stream("resistance"))
    both = run.table("resistance").merge(truth, on=KEY)
    for patients in ("new", "ret"):
        column, true = f"e_rr_pct_{patients}", 100 * both[patients]
        assert true.between(both[f"{column}_lo"], both[f"{column}_hi"]).mean() > 0.85
        tested = both[f"source_rr_{patients}"].str.contains("Surveillance")
        assert (both[column] / true - 1)[tested].abs().median() < 0.06


def test_areas_without_data_or_neighbours_are_predicted_and_flagged(run):
    last = run.table("resistance").query("year == 2024").set_index("iso3")
    assert len(last) == 24 and last["e_inc_rr_num"].notna().all()
    assert set(last.index[last["flags"].str.contains("new patients: predicted")]) >= {"XAL", "XAM", "XAR"}
    assert last.loc["XAR", "e_rr_pct_new_sd"] > 5 * last.loc["XAO", "e_rr_pct_new_sd"]
    assert "quadratic" in last.loc["XAK", "flags"]


def test_every_row_is_used_or_listed_with_a_reason(run):
    rows = len(run.data["resistance_surveillance"]) + len(run.data["resistance_surveys"])
    excluded = run.detail("resistance_excluded")
    assert len(run.detail("resistance_observations")) + len(excluded) == rows
    assert set(excluded["iso3"][excluded["reason"].str.contains("unknown treatment")]) == {"XAQ"}


def test_totals_and_deaths_follow_from_the_areas(run):
    areas = run.table("resistance").query("year == 2024")
    groups = run.table("resistance_groups")
    world = groups.query("group == 'global'").iloc[-1]
    total = run.burden.query("year == 2024")[["e_inc_num", "e_mort_num"]].sum()
    assert world["e_inc_rr_num"] == pytest.approx(areas["e_inc_rr_num"].sum())
    assert world["e_fqr_pct"] == pytest.approx(np.average(areas["e_fqr_pct"], weights=areas["e_inc_rr_num"]))
    for column, p in (
        ("e_mort_rr_num", world["e_inc_rr_num"] / total["e_inc_num"]),
        ("e_mort_rr_fixed_num", 0.05804381),
    ):
        assert world[column] == pytest.approx(total["e_mort_num"] * 2.26 * p / (1 + 1.26 * p))
        assert groups[column].count() == 1


def test_isoniazid_resistance_is_near_the_simulated_truth_and_explained(run):
    truth = simulation.true_proportions(generate.example_world(), generate.stream("resistance"))
    used = run.detail("isoniazid_observations").query("patients == 'new'").merge(truth, on=KEY)
    errors = (used["proportion"] - simulation.true_isoniazid(used["new"], "new")) / used["sd"]
    assert set(used["kind"]) == {"survey", "surveillance"} and errors.abs().max() < 3

    table = run.table("resistance").dropna(subset="e_inc_hr_num").set_index("iso3")
    assert set(table["year"]) == {2024} and len(table) == 24
    imputed = table["flags"].str.contains("isoniazid resistance in new patients imputed")
    assert set(table.index[~imputed]) == set(used["iso3"])
    world = run.table("resistance_groups").iloc[-1]
    assert world["e_inc_hr_num"] == pytest.approx(table["e_inc_hr_num"].sum())
    for area in (used["iso3"][0], "XAL"):
        explained = explain(run, area, 2024, "e_inc_hr_num")
        assert explained.recompute().mean == pytest.approx(table.loc[area, "e_inc_hr_num"])


def test_without_usable_data_on_isoniazid_there_is_no_estimate_and_a_flag():
    rejected = load("example")["isoniazid_resistance"].assign(screening="rejected")
    last = computed(isoniazid_resistance=rejected).table("resistance").query("year == 2024")
    assert last["e_inc_hr_num"].isna().all() and last["e_inc_rr_num"].notna().all()
    assert last["flags"].str.contains("no usable data on isoniazid").all()


def test_regions_cannot_be_misplaced_without_whos_order_of_areas():
    ctx, reported, _ = context(load("example"), "2025", {"slips.resistance_regions": True})
    graph = resistance.proportions.graph_of(ctx, reported)
    assert dict(zip(graph.areas, graph.regions, strict=True))["XAP"] == "FSU"
    assert any("graph_order is empty" in warning["text"] for warning in ctx.warnings)


def test_a_factor_for_misclassification_needs_its_year():
    with pytest.raises(InputError, match="factors by year"):
        context(load("example"), "2025", {"resistance.observations.misclassification_new.XAA": {"all": 0.9}})


def test_runs_with_the_same_observations_share_the_fit(run, monkeypatch):
    monkeypatch.setattr("tbcore.methods.resistance.fit._sample", lambda *_: pytest.fail("sampled again"))
    printed = computed("2025-printed", {"resistance.history.relapse_ratio": 3}).table("resistance")
    assert printed["e_rr_pct_ret"].equals(run.table("resistance")["e_rr_pct_ret"])
    last = printed.query("year == 2024").set_index("iso3")
    assert np.isnan(last.loc["XAL", "e_fqr_pct"]) and "quadratic" not in last.loc["XAK", "flags"]


@pytest.mark.slow
def test_a_poor_fit_is_flagged_everywhere_and_the_variants_are_compared():
    effort = {"resistance.sampling.tune": 60, "resistance.sampling.draws": 25}
    poor = computed(settings=effort | {"resistance.model.compare": True})
    assert poor.table("resistance")["flags"].str.contains("did not converge").all()
    assert poor.table("resistance_groups")["flags"].str.contains("unconverged").all()
    assert any("did not converge" in warning["text"] for warning in poor.manifest["warnings"])
    scores = poor.detail("resistance_comparison").set_index(["variant", "patients"])
    assert len(scores) == 6 and scores["elpd"].nunique() == 6
    elpd = scores["elpd"] - scores.loc["spatial intercept and trend", "elpd"].reindex(scores.index, level=1)
    assert scores["difference"].tolist() == pytest.approx(elpd.tolist())


def test_2016_takes_the_latest_measurement_or_imputes():
    old = computed("2016")
    table = old.table("resistance").set_index("iso3")
    assert (
        set(table["year"]) == {2024}
        and table["e_inc_rr_num"].notna().all()
        and table[["e_fqr_pct", "e_inc_hr_num"]].isna().all(axis=None)
    )
    latest = old.data["resistance_surveillance"].query("iso3 == 'XAP' and patients == 'new'").iloc[-1]
    assert table.loc["XAP", "e_rr_pct_new"] == pytest.approx(100 * latest["resistant"] / latest["tested"])
    assert "imputed without own data" in table.loc["XAL", "flags"]
    world = old.table("resistance_groups").iloc[-1]
    assert world["e_rr_pct_new"] < world["e_rr_pct_prevalent"] < world["e_rr_pct_ret"]


@pytest.mark.parametrize(
    ("edition", "settings", "emptied", "words"),
    [
        ("2015", {}, (), "its text gives none"),
        ("2025", {}, ("resistance_surveillance", "resistance_surveys"), "no surveillance or survey"),
        ("2025", {"resistance.criteria.coverage_new": 1}, ("resistance_surveys",), "under 100%"),
        ("2025", {"resistance.first_year": 2030}, (), "the data end in 2024"),
    ],
)
def test_the_stage_is_left_out_with_a_reason(edition, settings, emptied, words):
    data = load("example")
    data = data.replacing(**{name: data[name].iloc[:0] for name in emptied})
    with pytest.raises(LeftOut, match=words):
        resistance.run(Context(data, load_edition(edition, settings), "derived", 1, Executor(1)))


def test_totals_say_when_they_rest_on_inherited_incidence():
    inherited = computed("2016", history="inherited")
    areas = inherited.table("resistance").merge(inherited.data["areas"])
    regions = set(areas["g_whoregion"][areas["flags"].str.contains("inherited")])
    totals = inherited.table("resistance_groups")
    assert "AFR" in regions
    assert set(totals["group"][totals["flags"].str.contains("inherited")]) == {*regions, "global"}


def test_without_treatment_histories_incidence_is_missing_and_says_why():
    bare = load("example")["notifications"].assign(c_ret=np.nan, ret_nrel=np.nan)
    table = computed(notifications=bare).table("resistance")
    assert table["e_inc_rr_num"].isna().all() and table["e_rr_pct_new"].notna().all()
    assert table["flags"].str.contains("no treatment histories").all()


@pytest.fixture(scope="module")
def of_2024(who_data):
    return context(who_data("who-2024"), "2024", {"resistance.fluoroquinolones.keep_duplicates": True})


@pytest.fixture(scope="module")
def of_2025(who_data, who_files):
    """The stage under 2025-published, given WHO's own incidence, deaths and proportions in place of a fit."""
    ctx = Context(who_data("who-2025"), load_edition("2025-published"), "inherited", 1, Executor(1))
    total = WhoFiles("who-2025", who_files).rda("gtbreport2025/inc_mort/analysis/est.rda")
    for name in ("inc", "mort"):
        ctx.trace[f"e_{name}_num"] = given(ctx, total, [f"{name}{end}_num" for end in ENDS])
    theirs = whos_proportions(ctx)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resistance.proportions, "estimate", lambda *_: theirs)
        resistance.run(ctx)
    return ctx


def given(ctx, table, names, factor=1):
    best, lo, hi = (ctx.grid.spread(table, name) * factor for name in names)
    return ctx.trace.fitted("WHO's", Uncertain.from_interval(best, lo, hi), "", bounds=(lo, hi))


def whos_proportions(ctx):
    published = ctx.data["published_resistance"]
    return {p: given(ctx, published, [f"e_rr_pct_{p}{end}" for end in ENDS], 0.01) for p in ("new", "ret")}


def test_the_stage_covers_the_areas_and_regions_that_the_appendix_prints(of_2025):
    run = SimpleNamespace(
        tables=of_2025.tables, table=of_2025.tables.get, data=of_2025.data, edition=of_2025.edition
    )
    assert concordance.resistance(run) == {"areas": 215, "regions": 7}  # Nothing is withheld yet.


def test_the_2025_round_reads_its_own_snapshot_and_corrects_india(of_2025):
    for name in ("resistance_surveillance", "resistance_surveys", "fluoroquinolone_resistance"):
        assert of_2025.data[name]["source_file"].str.contains("snapshot_2025").all()
    india = of_2025.details["resistance_observations"].query("iso3 == 'IND'")
    assert set(zip(india["year"], india["kind"], strict=True)) == {(2016, "survey"), (2024, "surveillance")}
    # 38 807 × 0.945 and 14 926 × 0.94, rounded down.
    assert india["resistant"].dropna().tolist() == [36_672, 14_030]


def test_the_quadratics_added_in_2025_are_whos(of_2025):
    used = of_2025.details["resistance_observations"].query("patients == 'new'")
    published = of_2025.data["published_resistance"].set_index(KEY)["e_rr_pct_new"]
    added = {*of_2025.edition[QUADRATICS]} - {*load_edition("2024")[QUADRATICS]}
    assert len(added) == 3
    for area in added:
        curve = proportions.quadratic(used[used["iso3"] == area], [2024], 2000, [1, 1, 100])
        assert 100 * curve["mean"].item() == pytest.approx(published[area, 2024], abs=0.1)


def test_the_worlds_figures_and_intervals_of_2025_are_whos(of_2025):
    tables = of_2025.tables["resistance_groups"], of_2025.data["published_resistance_groups"]
    ours, theirs = (table.set_index(["group", "year"]).loc["global", 2024] for table in tables)
    for name in (
        "e_rr_pct_new",
        "e_rr_pct_ret",
        "e_inc_rr_num",
        "e_inc_hr_num",
        "e_mort_rr_num",
        "e_fqr_pct",
    ):
        columns = [name + end for end in ENDS]
        # WHO's fluoroquinolone figure counts two areas twice.
        limit = 0.01 if name == "e_fqr_pct" else 5e-4
        np.testing.assert_allclose(ours[columns].astype(float), theirs[columns].astype(float), rtol=limit)


def test_each_areas_isoniazid_resistance_is_whos(of_2025):
    ours = of_2025.tables["resistance"].dropna(subset="e_inc_hr_num")
    both = ours.merge(of_2025.data["published_isoniazid"], on=KEY)
    assert len(both) == len(ours) == 213
    for column in ("e_inc_hr_num", "e_inc_hr_num_hi"):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=1e-3, atol=0.01)
    assert "more isoniazid-resistant cases than" in ours.set_index("iso3").loc["CAF", "flags"]


def test_the_slips_misplace_the_regions_and_shift_the_prior(who_data):
    def arguments(edition):
        ctx, reported, used = context(who_data("who-2025"), edition)
        return resistance.proportions.model_arguments(
            ctx, used, resistance.proportions.graph_of(ctx, reported)
        )

    right, slipped = arguments("2025"), arguments("2025-published")
    assert right["graph"].edges == slipped["graph"].edges
    assert sorted(right["graph"].regions) == sorted(slipped["graph"].regions)
    # Afghanistan is first in WHO's graph, and Aruba in the alphabet.
    assert slipped["graph"].regions[slipped["graph"].areas.index("AFG")] == "AMR"
    assert (right["priors"].level_mean, slipped["priors"].level_mean, slipped["priors"].level_sd) == (
        0,
        1.5,
        1,
    )


def test_whos_public_files_can_still_be_given(who_files):
    names = ("TB_dr_surveillance", "MDR_RR_TB_burden_estimates", "TB_burden_countries")
    data = load("who-2024", [who_files / download_2025(name) for name in names])
    for name in ("resistance_surveillance", "isoniazid_resistance"):
        india = data[name].query("iso3 == 'IND' and year == 2024 and patients == 'new'").iloc[0]
        assert "TB_dr_surveillance" in india["source_file"] and india["confirmed_new"] >= india["tested"] > 0
    assert data["published_resistance"]["year"].max() == 2024


def test_the_graph_is_joined_by_code(of_2024):
    graph = resistance.proportions.graph_of(*of_2024[:2])
    near = {
        a: set(np.array(graph.areas)[row < 0]) for a, row in zip(graph.areas, graph.laplacian, strict=True)
    }
    assert len(near) == 213 and near["PAK"] == {"AFG", "BGD"} and "ESP" in near["PRT"]
    regions = dict(zip(graph.areas, graph.regions, strict=True))
    assert [regions[area] for area in ("TUV", "RUS", "KEN")] == ["WPR", "FSU", "AFR"]


def test_quadratics_are_whos(of_2024):
    ctx, _, used = of_2024
    published = ctx.data["published_resistance"].set_index(KEY)
    for area, patients in (("AUT", "new"), ("EGY", "new"), ("MMR", "new"), ("GEO", "new"), ("GEO", "ret")):
        own = used[patients][used[patients]["iso3"] == area]
        found = 100 * proportions.quadratic(own, [2023], 2000, [1, 1, 100])["mean"].item()
        # Georgia's previously treated patients come out 0.3 points lower, for a reason that is not known.
        limit = 0.35 if patients == "ret" else 0.05
        assert found == pytest.approx(published.loc[(area, 2023), f"e_rr_pct_{patients}"], abs=limit)


def test_incidence_is_whos_when_fed_its_proportions_and_total_incidence(of_2024, who_files):
    ctx, published = of_2024[0], of_2024[0].data["published_resistance"]
    total = WhoFiles("who-2024", who_files).rda(f"{ANALYSIS}/est.rda")
    cases = given(ctx, total, [f"inc{end}_num" for end in ENDS])
    resistance.incidence.estimate(ctx, cases, **whos_proportions(ctx))
    both = ctx.trace.frame(["e_inc_rr_num"]).merge(published, on=KEY).query("e_inc_rr_num_y > 0")
    assert len(both) == 1880
    for column in ("e_inc_rr_num", "e_inc_rr_num_hi"):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=2e-4)


def test_fluoroquinolone_resistance_is_whos_when_its_duplicates_are_kept(of_2024, who_files):
    ctx, _, used = of_2024
    found = resistance.fluoroquinolones.estimate(ctx, used["new"]).value[:, -1]
    published = ctx.grid.spread(ctx.data["published_fluoroquinolone"], "e_fqr_pct")[:, -1]
    np.testing.assert_allclose(found.mean, published, atol=1e-3)
    weights = ctx.grid.spread(ctx.data["published_resistance"], "e_inc_rr_num")[:, -1]
    world = burden.weighted_mean(found, Uncertain(weights))
    theirs = WhoFiles("who-2024", who_files).rda(f"{REPOSITORY}/drtb/output/FQR_in_RR_global.rda").iloc[0]
    assert (world.mean, world.sd) == pytest.approx((theirs["FQR_mid"], theirs["FQR_sd"]), abs=1e-3)


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_whos_data_converge(who_run, data):
    assert_converged(who_run(data))


def test_published_totals_can_be_given_in_a_file(tmp_path):
    (tmp_path / "totals.csv").write_text("group,year,e_inc_rr_num\nglobal,2024,500\n")
    totals = load("example", [tmp_path / "totals.csv"])["published_resistance_groups"]
    assert totals[["group", "year", "e_inc_rr_num"]].values.tolist() == [["global", 2024, 500]]


def test_the_chapters_compute_their_cases_again(notebook, example_run):
    text = notebook("08_resistance", example_run)
    checked = ("Incident cases of RR-TB", "The percentage over", "Incident cases of isoniazid")
    assert all(f"✓ {label}" in text for label in checked)
    assert notebook("09_resistance_deaths", example_run).count("✓ Deaths at the") == 2


@pytest.mark.slow
def test_the_deaths_under_an_override_are_shown_beside_the_stored_ones(notebook, example_run):
    text = notebook("09_resistance_deaths", example_run, overrides={"resistance.deaths.ratio": 1.5})
    assert "✓" not in text and "Deaths at the fixed proportion: **" in text


def test_the_country_page_says_what_each_estimate_rests_on(notebook, example_run):
    text = notebook("country", example_run, "Drug-resistant TB", iso3="XAA")
    assert "|These percentages and TB incidence|" in text and "Figure resistance-fit" in text


@pytest.mark.parametrize(
    ("column", "table"),
    [("e_inc_rr_num", "resistance"), ("e_fqr_pct", "fluoroquinolone"), ("e_inc_hr_num", "isoniazid")],
)
def test_no_page_is_given_the_figures_that_who_withholds(who_run, column, table):
    run = who_run("who-2025")
    paired = set(estimates.paired(run, "resistance", column, published=f"published_{table}")["iso3"])
    assert set(run.data[f"published_{table}"]["iso3"]) >= {"PRK", "KOR"}
    assert "PRK" not in paired and "KOR" in paired
