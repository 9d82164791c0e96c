"""The closed-form stages, end to end, on the example."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tbcore
from tbcore.engine.executor import Executor
from tbcore.inputs.load import load
from tbcore.resources import bundled
from tbcore.run.pipeline import Job
from tbcore.sections.incidence.methods import METHODS

KEYS = ["iso3", "year"]


@pytest.fixture(scope="module")
def burden(closed_form_run):
    return closed_form_run.burden.set_index(KEYS)


@pytest.fixture
def rerun(closed_form_run):
    def run(overrides=None, history="derived", **tables):
        edition = closed_form_run.edition.with_overrides(overrides or {})
        return Job(load("example").replacing(**tables), edition, history, 1).compute(Executor(1))

    return run


def test_the_example_reaches_every_method_of_its_edition(closed_form_run, burden):
    assigned = {*closed_form_run.edition["incidence.method"].values(), "uhc_direct"}
    # Without its transmission model, XAI is counted under the survey method that stands in.
    assert set(burden["method_inc"]) == assigned - {"survey_model"}
    assert set(burden["method_inc"]) <= set(METHODS)
    assert set(burden["method_mort"]) >= {
        "vital_registration",
        "ihme",
        "sample_registration",
        "case_fatality",
    }


def test_intervals_cover_the_simulated_truth(burden):
    truth = pd.read_csv(bundled("data", "example", "truth.csv")).set_index(KEYS)["inc"].xs(2018, level="year")
    ours = burden.xs(2018, level="year")
    assert truth.between(ours["e_inc_100k_lo"], ours["e_inc_100k_hi"]).mean() >= 0.8


def test_changing_one_areas_notifications_changes_its_estimate_as_the_formula_says(burden, rerun):
    table = load("example")["notifications"].copy()
    row = (table["iso3"] == "XAQ") & (table["year"] == 2018)
    table.loc[row, "c_newinc"] += 1000
    changed = rerun(notifications=table).burden.set_index(KEYS)
    rise = changed["e_inc_num"] - burden["e_inc_num"]
    # XAQ's standard factor is the midpoint of 1 and 1.5.
    assert rise["XAQ", 2018] == pytest.approx(1250)
    assert_allclose(rise.drop(("XAQ", 2018)), 0, atol=1e-6)


def test_a_fragment_of_a_register_counts_as_a_missing_year_and_is_named(burden, rerun):
    table = load("example")["vital_registration"].copy()
    area = burden.query("method_mort == 'vital_registration'").index[0][0]
    row = (table["iso3"] == area) & (table["year"] == 2010)
    without = rerun(vital_registration=table[~row])
    table.loc[row, ["tb_deaths", "sequelae_deaths", "ill_defined_deaths", "all_deaths"]] = [0, 0, 2, 9]
    partial = rerun(vital_registration=table)
    assert_allclose(partial.burden["e_mort_exc_tbhiv_100k"], without.burden["e_mort_exc_tbhiv_100k"])
    assert [x["iso3"] for x in partial.manifest["warnings"] if "fragment" in x["text"]] == [area]


def test_parts_add_up(closed_form_run, burden):
    assert_allclose(
        burden["e_mort_num"], burden["e_mort_exc_tbhiv_num"] + burden["e_mort_tbhiv_num"].fillna(0)
    )
    groups = closed_form_run.table("burden_groups").set_index(["group", "year"])
    assert_allclose(groups.loc["global", "e_inc_num"], burden.groupby("year")["e_inc_num"].sum())
    african = burden[burden["g_whoregion"] == "AFR"]
    assert_allclose(
        groups.loc["AFR", "e_mort_num_sd"] ** 2, (african["e_mort_num_sd"] ** 2).groupby("year").sum()
    )


def test_milestones_measure_change_from_2015(closed_form_run, burden):
    row = closed_form_run.table("milestones").set_index([*KEYS, "measure"]).loc["XAA", 2024, "deaths"]
    assert row["change_pct"] == pytest.approx(
        100 * (burden.e_mort_num["XAA", 2024] / burden.e_mort_num["XAA", 2015] - 1)
    )


def test_filled_and_stand_in_values_are_flagged(burden):
    gaps = burden[burden["c_newinc_100k"].isna()]
    assert len(gaps) and gaps["flags"].str.contains("notifications (?:interpolated|held|filled by)").all()
    assert burden.loc["XAI", "flags"].str.contains("stands in for the transmission model").all()


def test_the_index_is_circular_only_without_its_tracers(burden, rerun):
    tracers = load("example")["uhc_tracers"]
    area = tracers["iso3"][
        tracers["iso3"].isin(burden.query("method_inc == 'uhc_direct'").reset_index().iso3)
    ].iloc[0]
    assert not burden.loc[area, "flags"].str.contains("circular").any()
    assert (
        rerun(uhc_tracers=tracers.iloc[:0])
        .burden.query("iso3 == @area")["flags"]
        .str.contains("circular")
        .all()
    )
    other_tb = tracers.assign(coverage_pct=tracers["coverage_pct"].where(tracers["tracer"] != "tb", 1.0))
    assert_allclose(rerun(uhc_tracers=other_tb).burden["e_inc_100k"], burden["e_inc_100k"])


def test_inherited_history_is_the_previous_round_and_says_so(burden, rerun):
    inherited = rerun(history="inherited").burden.set_index(KEYS)
    previous = load("example")["previous"].set_index(KEYS)["e_inc_100k"]
    marked = inherited["flags"].str.contains("(?:^|; )incidence inherited")
    assert marked["XAA", 2019] and not marked["XAA", 2020] and not marked["XAV"].any()
    assert_allclose(inherited["e_inc_100k"][marked], previous[marked.index[marked]])
    assert not burden["flags"].str.contains("inherited").any()


@pytest.mark.parametrize(
    ("overrides", "column", "direction"),
    [
        ({"mortality.art.strata": True}, "e_mort_tbhiv_num", -1),
        ({"mortality.cfr.treated_known": True}, "e_mort_exc_tbhiv_num_sd", 1),
        ({"mortality.cfr.untreated": 0.5}, "e_mort_exc_tbhiv_num", 1),
        ({"incidence.survey.duration.untreated": [2, 5]}, "e_inc_num", -1),
    ],
)
def test_options_move_the_estimates_the_way_they_should(burden, rerun, overrides, column, direction):
    changed = rerun(overrides).burden.set_index(KEYS)
    assert np.sign(changed[column]["XAA", 2019] - burden[column]["XAA", 2019]) == direction


def test_local_regression_is_smoother_than_annual_values(burden, rerun):
    smooth = rerun({"tbhiv.method": "local_regression"}).burden.set_index(KEYS)
    roughness = [
        t["e_tbhiv_prct"].unstack().diff(axis=1).diff(axis=1).abs().sum().sum() for t in (smooth, burden)
    ]
    assert roughness[0] < 0.5 * roughness[1]


def test_a_method_without_its_data_names_the_area_and_the_remedy(rerun):
    with pytest.raises(tbcore.InputError, match=r"XAV by the method survey.*--set incidence.method.XAV"):
        rerun({"incidence.method.XAV": "survey"})


def test_a_saved_run_opens_as_it_was(closed_form_run, rerun):
    fresh = rerun()
    for name in fresh.tables:
        pd.testing.assert_frame_equal(closed_form_run.table(name), fresh.table(name), check_dtype=False)
    stored, computed = closed_form_run.trace["e_mort_100k"], fresh.trace["e_mort_100k"]
    np.testing.assert_array_equal(stored.bounds, computed.bounds)
    assert stored.flags_at("XAX", 2024) == computed.flags_at("XAX", 2024)


def test_an_areas_slice_depends_on_that_area_alone(rerun):
    table = load("example")["notifications"].copy()
    table.loc[(table["iso3"] == "XAQ") & (table["year"] == 2018), "c_newinc"] += 1000
    before, after = rerun(), rerun(notifications=table)
    assert [
        area for area in before.trace.grid.areas if before.only(area).digest() != after.only(area).digest()
    ] == ["XAQ"]
    assert differing(before.area_digests(), after.area_digests()) == ["XAQ"]


def differing(before, after):
    return [area for area in before if before[area] != after[area]]


def test_an_areas_digest_notices_each_thing_that_its_page_can_see(closed_form_run):
    run = tbcore.open_run(closed_form_run.folder)
    digests, step, cell = run.area_digests(), run.trace["notified"], run.trace.grid.cell("XAB", 2010)
    one_cell = np.zeros_like(step.known)
    one_cell[cell] = True
    table = run._whole("milestones")
    changes = [
        lambda: step.sd.__setitem__(cell, 0.123),
        lambda: step.flag("a new flag", one_cell),
        lambda: step.notes.update(XAB="a note"),
        lambda: run.manifest["warnings"].append({"iso3": "XAB", "text": "a warning"}),
        lambda: table.loc.__setitem__((table["iso3"] == "XAB", "measure"), "another"),
    ]
    for change in changes:
        change()
        assert differing(digests, digests := run.area_digests()) == ["XAB"]


def test_an_area_that_only_the_users_edition_has_is_warned_of(tmp_path, closed_form, caplog):
    entry = 'incidence.method = { groups.no_adjustment = ["XAQ", "XQA", "1"], source = "x" }'
    (tmp_path / "own.toml").write_text(f'format_version = 1\nextend = "2025"\n{entry}')
    run = tbcore.estimate(edition=tmp_path / "own.toml", overrides=closed_form)
    expected = "Edition own sets incidence.method for 'XQA', '1', which example lacks"
    assert [w["text"] for w in run.manifest["warnings"] if w["text"].startswith("Edition")] == [expected]
    assert expected in caplog.text


def test_a_total_has_stand_ins_if_its_only_area_has_one(rerun):
    # XAF's survey gives only the adult value, so notifications stand in for the rest of its prevalence.
    areas = load("example")["areas"]
    alone = areas.assign(g_whoregion=areas["g_whoregion"].mask(areas["iso3"] == "XAF", "Alone"))
    run = rerun({"incidence.survey.least_ratio": 1}, areas=alone)
    own = run.burden.query("iso3 == 'XAF' and year == 2010")["flags"].item()
    assert "notifications stand in" in own and "stands in" not in own
    assert "stand-in" in run.table("burden_groups").query("group == 'Alone' and year == 2010")["flags"].item()
