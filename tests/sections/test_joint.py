"""The joint stage: what holds in every draw, what its tables say, and how they are reached again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore import flags
from tbcore.editions import edition_names
from tbcore.engine.executor import Executor
from tbcore.errors import InputError
from tbcore.methods import joint
from tbcore.publish import stored_fits
from tbcore.run.draws import joint_of
from tbcore.run.pipeline import Job
from tbcore.sections.joint import rules
from tbcore.sections.joint.draws import MEASURES
from tbcore.uncertainty import Uncertain

OTHERS = ["resistance", "age_sex", "deaths_averted", "contacts", "risk_factors", "prevalence"]
QUICK = {"run.skip": ["india", "covid", *OTHERS], "joint.draws": 100}
VARIANTS = [(name, None) for name in edition_names() if name != "2025"] + [("2025", "inherited")]


@pytest.fixture(scope="module", params=[None, *VARIANTS], ids=str)
def any_run(request):
    if request.param is None:
        return request.getfixturevalue("example_run")
    edition, history = request.param
    return tbcore.estimate("example", edition=edition, history=history, overrides=QUICK, seed=7, jobs=1)


def log_change_sd(draws):
    return np.log(draws[2024] / draws[2015]).std()


def test_in_every_draw_parts_add_up_and_notified_cases_occurred(any_run):
    draws, trace = joint_of(any_run, {"joint.draws": 100}), any_run.trace
    for row, iso3 in enumerate(trace.grid.areas):
        counts = draws.area(iso3).counts
        for name in MEASURES:
            assert (np.isfinite(counts[name]) == trace[name].known[row]).all(), (iso3, name)
            assert not (counts[name] < 0).any()
        parts = counts["mort_exc_tbhiv"] + np.nan_to_num(counts["mort_tbhiv"])
        np.testing.assert_allclose(parts, counts["mort"], rtol=1e-12)
        assert not (counts["inc_tbhiv"] > counts["inc"]).any()
        if any_run.edition["incidence.method"].get(iso3) != "no_adjustment":
            least = np.minimum(trace["notified_count"].mean[row], trace["e_inc_num"].mean[row])
            assert not (counts["inc"] < least * (1 - 1e-12)).any(), iso3


def test_the_tables_keep_the_estimates_inside_bounds_and_no_change_is_certain(any_run):
    for twin in ("", "_groups"):
        table, burden = any_run.table(f"joint{twin}"), any_run.table(f"burden{twin}")
        for name in (name for name in table if f"{name}_lo" in table):
            pd.testing.assert_series_equal(table[name], burden[name])
            known = table.dropna(subset=name)
            assert known[name].between(known[f"{name}_lo"], known[f"{name}_hi"]).all(), name
        many = table[table["e_mort_num"] > 50]
        assert many["e_mort_num"].between(many["e_mort_num_lo"], many["e_mort_num_hi"], "neither").all()
        changes = any_run.table(f"milestones{twin}").query("year == 2024 and change_pct > -100")
        assert ((100 + changes["change_pct_hi"]) / (100 + changes["change_pct_lo"]) > 1.1).all()
        assert (changes["p_2020"] >= changes["p_2025"]).all()


def test_the_middle_draw_is_near_the_estimate(any_run):
    for iso3 in ("XAA", "XAK", "XAL", "XAV"):
        drawn = any_run.draws(iso3).xs(2018, level="year")
        for name in ("e_inc_num", "e_mort_num"):
            assert (
                drawn[name].quantile(0.15)
                < any_run.trace[name].at(iso3, 2018).mean
                < drawn[name].quantile(0.85)
            )


def test_areas_add_up_to_regions_and_the_world_in_every_draw(example_run):
    regions = example_run.data["areas"].groupby("g_whoregion")["iso3"].agg(list)
    counts = [f"e_{name}_num" for name in MEASURES]

    def drawn(*areas):
        return example_run.draws(*areas, overrides={"joint.draws": 50})[counts].fillna(0)

    pd.testing.assert_frame_equal(sum(map(drawn, regions["EUR"])), drawn("EUR"))
    pd.testing.assert_frame_equal(sum(map(drawn, regions.index)), drawn())
    pd.testing.assert_frame_equal(drawn("EUR", regions["EUR"][0], "XAA"), drawn("EUR") + drawn("XAA"))


def test_a_stored_run_gives_the_draws_behind_its_tables(example_run):
    for place, twin, key in (("XAI", "", "iso3"), ("AFR", "_groups", "group")):
        draws = example_run.draws(place)
        deaths = draws["e_mort_num"].unstack()
        stored = example_run.table(f"joint{twin}").set_index([key, "year"]).loc[place, 2024]
        assert list(stored[["e_mort_num_lo", "e_mort_num_hi"]]) == pytest.approx(
            np.sort(deaths[2024])[[24, -25]]
        )
        rates = draws["e_inc_100k"].unstack()
        row = (
            example_run.table(f"milestones{twin}")
            .set_index([key, "year", "measure"])
            .loc[place, 2024, "incidence"]
        )
        assert row["p_2020"] == pytest.approx((rates[2024] <= 0.8 * rates[2015]).mean())
        assert row["change_pct_hi"] == pytest.approx(100 * np.sort(rates[2024] / rates[2015])[-25] - 100)


def test_the_stage_changes_no_other_column_and_an_area_is_drawn_alike_alone():
    run = tbcore.estimate(overrides=QUICK, jobs=1)
    without = tbcore.estimate(overrides=QUICK | {"run.skip": [*QUICK["run.skip"], "joint"]}, jobs=1)
    assert set(run.tables) - set(without.tables) == {"joint", "joint_groups"}
    for name in without.tables:
        before = without.table(name)
        pd.testing.assert_frame_equal(run.table(name).iloc[:, : before.shape[1]], before, check_exact=True)
    pd.testing.assert_frame_equal(without.draws("XAA"), run.only("XAA").draws("XAA"), check_exact=True)


@pytest.mark.slow
def test_no_result_depends_on_the_number_of_workers():
    """The models' courses are all that workers contribute, so they are projected afresh each time."""
    job, runs = Job.prepare("example", None, None, (), QUICK | {"run.skip": OTHERS}, 1), []
    for workers in (1, 2):
        with Executor(workers) as executor:
            runs.append(job.compute(executor, use_cache=False, held=stored_fits.read()))
    for name in ("joint", "joint_groups", "milestones", "milestones_groups", "detail/joint_studies"):
        pd.testing.assert_frame_equal(*(run.table(name) for run in runs), check_exact=True)


def test_the_index_drifts_as_its_half_life_says(closed_form_run):
    """Method 5's relative sd is 0.1. Two errors nine years apart differ by √(2(1 − ρ⁹)) of that."""
    assert closed_form_run.area("XAV").results()["method_inc"].iloc[-1] == "uhc_direct"
    free = {"joint.overdiagnosis": ["uhc_direct"], "joint.draws": 4000}
    run = tbcore.what_if(
        closed_form_run, {"incidence.method.XAV": "uhc_direct", "run.skip": [*QUICK["run.skip"], "joint"]}
    )
    for half_life in (3, 9, 27):
        draws = run.draws("XAV", overrides=free | {"joint.half_life.coverage": half_life})[
            "e_inc_100k"
        ].unstack()
        assert log_change_sd(draws) == pytest.approx(0.1 * np.sqrt(2 - 2 * 0.5 ** (9 / half_life)), rel=0.08)


def test_a_survey_and_a_duration_keep_their_values_and_only_the_duration_is_shared(closed_form_run):
    draws, trace = joint_of(closed_form_run, {"joint.shared.parameters": 0.6}), closed_form_run.trace
    a, b = draws.area("XAA"), draws.area("XAB")
    key = "incidence.survey.duration.untreated"
    assert 1 < a.parameter(key).min() < 1.1 < 3.9 < a.parameter(key).max() < 4
    # The correlation of two uniforms whose normal scores have the correlation r is (6/π)·arcsin(r/2).
    assert np.corrcoef(a.parameter(key), b.parameter(key))[0, 1] == pytest.approx(0.582, abs=0.06)
    surveys = [np.nanmean(x.of(trace["prevalence"]), axis=1) for x in (a, b)]
    assert abs(np.corrcoef(*surveys)[0, 1]) < 0.1
    for stream in (key, rules.SURVEY):
        trend = a.alone(stream).of(trace["inc_survey_assumed"])
        assert trend[:, 0].std() > 0.03 * trend[:, 0].mean()
        assert np.log(trend[:, -1] / trend[:, 0]).std() < 1e-9


def test_a_few_registered_deaths_vary_by_chance(closed_form_run):
    rows = closed_form_run.data["vital_registration"].query("year == 2015 and tb_deaths > 3")
    rows = rows[[closed_form_run.trace["mort_accepted"].at(x, 2015).mean > 0 for x in rows["iso3"]]]
    smallest = rows.loc[rows["tb_deaths"].idxmin()]
    area = joint_of(closed_form_run).area(smallest["iso3"])
    deaths = area.alone("Deaths certified as TB").counts["mort_exc_tbhiv"][:, 15]
    registered = smallest["tb_deaths"] + np.nan_to_num(smallest["sequelae_deaths"])
    assert deaths.std() / deaths.mean() == pytest.approx(
        np.sqrt(smallest["tb_deaths"]) / registered, rel=0.15
    )


def test_a_fragment_of_a_register_does_not_explode_the_deaths():
    every_return = {
        "mortality.registration.least_of_usual": 0,
        "mortality.method.XAJ": "registration_any_quality",
    }
    job = Job.prepare("example", None, None, (), QUICK | every_return, 1)
    returns = job.data["vital_registration"].copy()
    fragment = (returns["iso3"] == "XAJ") & (returns["year"] == 2018)
    returns.loc[fragment, ["tb_deaths", "sequelae_deaths", "ill_defined_deaths", "all_deaths"]] = [0, 0, 0, 3]
    run = replace(job, data=job.data.replacing(vital_registration=returns)).compute(Executor(1))
    row = run.table("joint").set_index(["iso3", "year"]).loc["XAJ", 2018]
    assert 0.5 * row["e_inc_num"] < row["e_mort_num_hi"] < 1.1 * row["e_inc_num_hi"]


def test_a_model_gives_its_own_draws_to_all_its_measures_and_areas(example_run):
    draws, fits = joint_of(example_run), example_run.detail("dynamics_fits")
    first, second = fits[fits["regional"]].groupby("unit")["iso3"].agg(list).iloc[0][:2]
    posterior = "The posterior draws of the transmission model"
    ratios = {}
    for iso3 in (first, second):
        area = draws.area(iso3)
        assert area.counts
        with_hiv = area.alone(posterior).of(example_run.trace["inc_tbhiv"])
        (step,) = (
            x
            for x in example_run.trace["inc"].lineage(iso3, 2022)
            if x.detail.get("paths") == "inc" and x.known.any()
        )
        ratios[iso3] = area.of(step)[:, 22]
        assert with_hiv[:, 22].std() > 0
    np.testing.assert_allclose(ratios[first], ratios[second])
    paths = draws.paths[first][1].query("measure == 'inc'")
    np.testing.assert_allclose(np.unique(ratios[first]), np.unique(paths["2022"] / paths["2019"]))


def test_a_response_repeats_its_function_in_each_draw(example_run):
    """Steps along the years are not called on every draw. Here they are, on twenty."""
    draws, checked = joint_of(example_run, {"joint.trend_sd": 0, "joint.yearly_sd": 0}), set()
    for iso3 in ("XAA", "XAH", "XAJ", "XAL", "XAN", "XAV"):
        area = draws.area(iso3)
        for step in {x for year in (2005, 2024) for x in example_run.trace["mort"].lineage(iso3, year)}:
            if step.kind == "along_years" and step.sd[area.row].any() and draws.rule(step).by == "call":
                given = {name: step.parents[name] for name in rules.arguments(step, draws.rule(step))}
                if (
                    step.label.startswith("TB incidence in 2019")
                    or not given
                    or np.isnan(step.mean[area.row]).all()
                ):
                    continue
                exact = [
                    step.recompute(
                        iso3, **{n: Uncertain(area.of(p)[i], p.sd[area.row]) for n, p in given.items()}
                    ).mean
                    for i in range(20)
                ]
                drawn = area.of(step)
                error = np.sqrt(np.mean((drawn[:20] - exact) ** 2, axis=0)[step.known[area.row]])
                assert (error <= 0.1 * drawn.std(axis=0)[step.known[area.row]] + 1e-9).all(), (iso3, step)
                checked.add(rules.function_of(step))
    assert {"hiv_negative_trend", "loess_smooth", "fill_gaps", "decline_to_last_year"} <= checked


def test_a_verdict_is_marked_with_what_it_rests_on(example_run, closed_form_run):
    def marks(run, iso3, measure="incidence"):
        return run.table("milestones").set_index(["iso3", "year", "measure"])["rests_on"][iso3, 2024, measure]

    assert marks(closed_form_run, "XAA") == marks(closed_form_run, "XAN") == rules.ASSUMED
    assert marks(closed_form_run, "XAP") == ""
    assert marks(example_run, "XAI") == rules.MODELLED
    assert marks(closed_form_run, "XAI", "deaths") == rules.ASSUMED
    earlier = closed_form_run.area("XAI").results("milestones").query("year == 2019 and measure == 'deaths'")
    assert earlier["rests_on"].item() == rules.PREDICTED


def test_every_rule_names_a_function_of_the_core():
    import importlib
    import pkgutil

    from tbcore import methods

    modules = [x.name for x in pkgutil.iter_modules(methods.__path__, "tbcore.methods.") if not x.ispkg]
    names = {
        name for x in (*modules, "tbcore.dynamics.alignment") for name in vars(importlib.import_module(x))
    }
    assert set(rules.BY_FUNCTION) <= names


def test_every_rule_for_a_leaf_meets_one(example_run):
    earlier = tbcore.estimate(
        edition="2022", history="inherited", overrides={"run.skip": [*QUICK["run.skip"], "joint"]}
    )
    steps = [step for run in (example_run, earlier) for step in run.trace.steps()]
    met = {step.label for step in steps} | {
        f"{x.detail.get('table')}.{x.detail.get('column')}" for x in steps
    }
    assert set(rules.BY_LEAF) <= met


def test_a_study_is_worth_most_where_it_measures_what_is_unknown(closed_form_run):
    worth = closed_form_run.detail("joint_studies").query("of == 'level'")
    worth = worth.set_index(["iso3", "measure", "study"])["narrowing_pct"].sort_index()
    assert worth["XAA", "deaths"].idxmax() == "death registration"
    assert (
        worth["XAL", "incidence", "prevalence survey"] > 15 > worth["XAV", "incidence", "prevalence survey"]
    )
    assert (
        worth["XAA", "incidence", "durations and fatality"]
        > 10
        > worth["XAL", "incidence", "durations and fatality"]
    )
    world = (
        closed_form_run.detail("joint_studies_world")
        .query("of == 'level'")
        .set_index(["made_in", "measure", "study"])
    )
    alone = world.drop("everywhere", level=0).groupby(["measure", "study"]).max()["narrowing_pct"]
    assert (world.loc["everywhere"]["narrowing_pct"] + 1 > alone.reindex(world.loc["everywhere"].index)).all()


def test_a_change_is_explained_by_its_inputs(closed_form_run):
    explained = tbcore.explain(closed_form_run, "XAA", 2024, "incidence_change")
    row = (
        closed_form_run.area("XAA")
        .results("milestones")
        .query("year == 2024 and measure == 'incidence'")
        .iloc[0]
    )
    assert explained.recompute().mean == pytest.approx(row["change_pct"])
    assert explained.budget["share"].sum() == pytest.approx(1)
    assert explained.budget.loc[0, "kind"] == rules.TREND
    assert explained.budget.loc[0, "share"] > 0.8
    assert f"({row['p_2020']:.0%})" in explained.verdicts[0]
    assert "It rests on an assumed trend." in str(explained)
    assert explained.steps["step"].max() == len(list(explained.root.walk()))
    region = tbcore.explain(closed_form_run, "EUR", 2024, "deaths_change")
    assert rules.REGISTRATION in set(region.budget["kind"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda run: run.draws("Atlantis"), "has no area 'Atlantis'"),
        (lambda run: run.draws("XAA", overrides={"mortality.cfr.treated": 0.1}), "tbcore.what_if"),
        (lambda run: run.draws("XAA", overrides={"joint.shared.methods": 2}), "between 0 and 1"),
        (lambda run: run.only("XAI").draws("XAI"), "only the whole run"),
        (
            lambda run: tbcore.explain(run, "XAA", 2010, "deaths_change"),
            "no change in deaths from 2015 to 2010",
        ),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(example_run, call, cause):
    with pytest.raises(InputError, match=cause):
        call(example_run)


def test_a_share_drawn_at_zero_stays_the_lowest_draw_of_its_rate_ratio(closed_form_run):
    step = closed_form_run.trace["log_rate_ratio"]
    row = np.argmax(step.known.sum(axis=1))
    area, known = joint_of(closed_form_run).area(step.grid.areas[row]), step.known[row]
    shares = step.parents["share"].mean[row] * np.linspace(0, 1, 1000)[:, None]
    area._drawn |= {step.parents["share"]: shares, step.parents["prevalence"]: None}
    assert (np.diff(area.of(step)[:, known], axis=0) >= 0).all()
    assert area.failed == {}


def test_a_draw_without_a_value_is_counted_and_flagged(monkeypatch):
    def spoiled(shares, estimate):
        return np.where(np.arange(len(shares))[:, None] < 3, 0, shares)

    monkeypatch.setattr(joint, "off_the_ends", spoiled)
    run = tbcore.estimate(overrides=QUICK, jobs=1)
    warned = {x["iso3"] for x in run.manifest["warnings"] if x["text"].startswith("In 3 of 100 joint draws")}
    table = run.table("joint")
    assert warned and warned == set(table["iso3"][flags.rows_with(table, "draws_failed")])
    assert table["e_mort_num_hi"].notna().equals(table["e_mort_num"].notna())
