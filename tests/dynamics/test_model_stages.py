import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.disruption import follow
from tbcore.dynamics.model import BASE_YEAR, TALLIES
from tbcore.dynamics.projection import history
from tbcore.editions import load_edition
from tbcore.engine.executor import Executor
from tbcore.inputs.load import load
from tbcore.run.pipeline import Job
from tbcore.sections.dynamics import india, model_inputs, model_selection, views
from tbcore.sections.dynamics.india import PAPER, REDUCED
from tbcore.sections.dynamics.model_inputs import Unit
from tbcore.sections.dynamics.who import parse_estimates

OTHERS = ["india", "resistance", "age_sex"]
HASTY = {
    f"dynamics.sampler.{key}": x
    for key, x in {"iterations": 40, "extensions": 0, "warm_up": 2, "draws": 80}.items()
}


TABLE_1 = {
    "inc": [225, 217, 211, 206, 201, 194, 197, 196],
    "mort_exc_tbhiv": [27, 26, 25, 24, 23, 23, 24, 23],
}


def rates(run, column):
    return run.burden.pivot(index="iso3", columns="year", values=column)


def test_the_paper_is_reproduced_before_the_pandemic(example_run):
    earlier = example_run.detail("india_paper_history").query("year >= 2015")
    for measure, printed in TABLE_1.items():
        ours = earlier["rate"][earlier["measure"] == measure]
        assert ours.tolist() == pytest.approx(printed[:5], rel=0.06)
    targets = example_run.detail("india_paper_targets").query("unit == @PAPER").set_index("output")
    assert targets["met"].all() and targets.loc["public_fall", "centre"] == 0.3
    reduced = example_run.detail("india_paper_draws").query("unit == @REDUCED")
    assert 172 < reduced["out_inc"].median() < 221
    assert all(
        example_run.manifest["diagnostics"]["india"][name]["r_hat"] < 1.05 for name in (PAPER, REDUCED)
    )


def test_the_paper_is_reproduced_in_every_year_with_indias_monthly_notifications(example_run, who_data):
    model = india.paper_tasks(example_run.edition)[PAPER]["model"]
    draws = parameter_sets(model, example_run.detail("india_paper_draws").query("unit == @PAPER")[::5])
    pandemic = india.disruption_of(who_data("who-2024"), example_run.edition, PAPER)
    later = np.median(follow(model, draws, pandemic, seed=1).yearly[:, 1:], axis=0)
    earlier = history(model, draws).query("year >= 2015")
    for measure, printed in TABLE_1.items():
        ours = [*earlier["rate"][earlier["measure"] == measure], *later[:, TALLIES.index(measure)]]
        assert ours == pytest.approx(printed, rel=0.06)


def test_an_areas_own_rise_in_notifications_is_not_read_as_the_papers_fall(example_run):
    assert {"public_rise", "public_fall"} & set(example_run.detail("dynamics_targets")["output"]) == {
        "public_rise"
    }


def test_the_example_has_every_structure_and_converges(example_run):
    fits = example_run.detail("dynamics_fits")
    assert set(fits["structure"]) == {"india", "hiv", "private", "both", "case_finding"}
    assert fits["converged"].all()


def test_the_models_replace_only_their_own_years(example_run, closed_form_run):
    changed = ~np.isclose(
        rates(example_run, "e_inc_100k"), rates(closed_form_run, "e_inc_100k"), equal_nan=True
    )
    methods = rates(example_run, "method_inc")
    expected = methods.isin(["country_model", "regional_model"])
    assert list(methods.index[expected[2020]]) == ["XAA", "XAC", "XAE", "XAS", "XAT", "XAU"]
    assert not expected.loc[:, :BASE_YEAR].any(axis=None)
    expected.loc["XAI"] = True
    assert (changed == expected).all(axis=None)
    assert "stands in" in rates(example_run, "flags").loc["XAI", 2010]


def test_the_models_come_closer_to_the_true_change_than_notifications_do(example_run):
    truth = pd.read_csv(tbcore.resources.bundled("data", "example", "truth.csv"))
    paths = [truth.pivot(index="iso3", columns="year", values="inc")]
    paths += [rates(example_run, column) for column in ("e_inc_100k", "c_newinc_100k")]
    true, modelled, scaled = (
        x.loc[["XAS", "XAT", "XAU"]].pipe(lambda y: y[2020] / y[BASE_YEAR]) for x in paths
    )
    assert ((modelled - true).abs() < (scaled - true).abs() / 3).all()


def test_a_region_passes_one_ratio_to_its_members_and_the_excess_adds_up(example_run):
    incidence = rates(example_run, "e_inc_100k")
    relative = incidence.div(incidence[BASE_YEAR], axis=0).loc[:, 2020:]
    assert relative.loc["XAT"].tolist() == pytest.approx(relative.loc["XAU"].tolist())
    both = example_run.table("covid_impact").merge(example_run.burden, on=["iso3", "year"])
    added = (both["e_inc_100k"] - both["e_inc_undisrupted_100k"]) * both["e_pop_num"] / 1e5
    assert both["e_excess_inc_num"].tolist() == pytest.approx(added.tolist())
    assert (both["e_inc_100k_lo"] < both["e_inc_100k"]).all() and (
        both["e_inc_100k"] < both["e_inc_100k_hi"]
    ).all()


@pytest.fixture(scope="module")
def hasty_run(tmp_path_factory):
    """The 2022 methods, with chains too short to converge and with an exception of each kind."""
    overrides = {
        "run.skip": OTHERS,
        **HASTY,
        **{f"covid.structure.{area}": "none" for area in ("XAA", "XAC", "XAI")},
        "covid.structure.XAS": "hiv",
        "covid.keep_incidence": ["XAT"],
        "covid.mortality_trend_after.XAE": 2021,
    }
    return tbcore.estimate(edition="2022", overrides=overrides, jobs=1, out=tmp_path_factory.mktemp("hasty"))


def test_an_unconverged_fit_and_a_stand_in_are_flagged(hasty_run):
    flags = rates(hasty_run, "flags")
    assert "did not converge" in flags.loc["XAE", 2020] and "converge" not in str(flags.loc["XAE", BASE_YEAR])
    assert not hasty_run.manifest["diagnostics"]["covid"]["XAE"]["converged"]
    assert any(x["iso3"] == "XAE" and "converge" in x["text"] for x in hasty_run.manifest["warnings"])
    assert "without HIV strata stands in" in flags.loc["XAS", 2020]
    assert "projected" in flags.loc["XAE", 2022] and "projected" not in flags.loc["XAE", 2021]


def test_the_exceptions_of_an_edition(hasty_run):
    row = hasty_run.burden.set_index(["iso3", "year"]).loc["XAT", 2021]
    assert row["method_mort"] == "regional_model" != row["method_inc"]
    deaths = rates(hasty_run, "e_mort_exc_tbhiv_100k").loc["XAE"]
    assert deaths[2023] == pytest.approx(deaths[2021] * deaths[2019] / deaths[2017])


def test_periods_follow_what_each_year_reports(edition):
    data, provisional = load("example"), edition.with_overrides({"dynamics.k.resolution": "provisional"})
    counts = data["provisional_notifications"]
    data = data.replacing(
        provisional_notifications=counts[(counts["year"] != 2021) | (counts["period"] != "m05")]
    )

    def by_year(edition, unit):
        return np.bincount([int(x.start) - 2020 for x in model_inputs.periods(data, edition, unit)]).tolist()

    assert by_year(provisional, Unit.country("XAE")) == [12, 1, 12, 1, 1]
    assert by_year(provisional, Unit.country("XAC")) == [4, 4, 4, 1, 1]
    assert by_year(provisional, Unit("AMR", ("XAS", "XAT"), (), True)) == [4, 4, 4, 1, 1]
    assert by_year(edition, Unit.country("XAE")) == [1] * 5


def test_k_is_not_fitted_beyond_an_areas_provisional_counts(edition):
    data, provisional = load("example"), edition.with_overrides({"dynamics.k.resolution": "provisional"})
    data = data.replacing(provisional_notifications=data["provisional_notifications"].query("year == 2020"))

    def last_fitted(edition, iso3):
        return max(x.end for x in model_inputs.periods(data, edition, Unit.country(iso3)) if x.fitted)

    assert last_fitted(provisional, "XAE") == 2021
    assert last_fitted(provisional, "XAV") == last_fitted(edition, "XAE") == 2023


def test_the_2022_edition_runs_without_indias_survey(who_data, without_draws):
    data = who_data("who-2024")
    data = data.replacing(prevalence_surveys=data["prevalence_surveys"].query("iso3 != 'IND'"))
    run = Job(data, load_edition("2022", without_draws), "derived", 1).compute(Executor(1))
    rows = run.burden.query("iso3 == 'IND'")
    assert (rows["e_inc_100k"] > rows["c_newinc_100k"]).all() and rows["flags"].str.contains(
        "stands in"
    ).all()
    assert any(x["iso3"] == "IND" and "No prevalence survey" in x["text"] for x in run.manifest["warnings"])


def test_the_countries_that_left_the_models_in_2025_are_whos(who_data, without_draws):
    """WHO's list, with Peru and Ukraine, which it kept in the models by hand."""
    ctx, _ = Job(who_data("who-2025"), load_edition("2025", without_draws), "derived", 1).run_stages(
        Executor(1)
    )
    before = load_edition("2024")
    modelled = {*before["covid.structure"], *before["covid.regional.members"]} - set(
        before["covid.keep_incidence"]
    )
    left = ["ARM", "BLR", "BOL", "BWA", "COL", "DOM", "HND", "JAM", "MEX", "MYS", "NIC", "PER", "UKR"]
    assert sorted(modelled & set(ctx.areas.index[model_selection.recovered(ctx)])) == left
    assert {*ctx.edition["covid.structure"], *ctx.edition["covid.regional.members"]} & set(left) == {
        "PER",
        "UKR",
    }


def test_the_2025_round_reads_its_own_hiv_estimates_and_provisional_counts(who_data):
    data = who_data("who-2025")
    assert data["provisional_notifications"]["source_file"].str.startswith("gtbreport2025").all()
    rows = data["hiv_epidemic"].query("iso3 == 'ZWE'").set_index("year")
    assert rows.loc[2019, "new_infections"] == pytest.approx(21_227, abs=1)
    assert rows.loc[1990:2019, "new_infections"].notna().all() and rows.loc[2019, "art_pct"] > 0


def test_estimates_printed_as_text():
    cells = pd.Series(["42 000 [27 000 - 65 000]", "<1000 [<500 - 1100] (A remark.)", "... [... - ...]"])
    expected = [[42_000, 27_000, 65_000], [1000, 500, 1100], [np.nan] * 3]
    np.testing.assert_array_equal(parse_estimates(cells), expected)


def test_whos_hiv_spreadsheets_are_matched_to_their_countries(who_data, edition):
    data = who_data("who-2024")
    for iso3 in (area for area, name in edition["covid.structure"].items() if name in ("hiv", "both")):
        if iso3 in set(data["areas"]["iso3"]):
            course = model_inputs.hiv_course(data, Unit.country(iso3))
            assert course["new_infections"].dropna().index.tolist() == list(range(1990, 2020))
            # The spreadsheets are an earlier release of the estimates in the table hiv.
            later = data["hiv"].merge(data["population"], on=["iso3", "year"]).set_index(["iso3", "year"])
            share = later.loc[(iso3, BASE_YEAR), "hiv_num"] / later.loc[(iso3, BASE_YEAR), "e_pop_num"]
            assert course.loc[BASE_YEAR, "living_with_hiv"] == pytest.approx(share, rel=0.3)


def test_a_supplied_model_gives_the_estimates_and_the_fit_stays_beside_it(tmp_path):
    (tmp_path / "model_results.csv").write_text(
        "iso3,year,measure,best,lo,hi\nXAS,2019,inc,200,150,250\nXAS,2020,inc,300,200,400\n"
    )
    others = {f"covid.structure.{area}": "none" for area in ("XAA", "XAC")}
    overrides = {"run.skip": OTHERS, **HASTY, **others, "models.supplied": True, "models.areas": ["XAS"]}
    run = tbcore.estimate(inputs=[tmp_path / "model_results.csv"], overrides=overrides, jobs=1)
    assert views.source_names(run, "XAS")[0] == "the supplied model"
    assert views.source_names(run, "XAE") == ["the fitted model"] * 2

    impact = run.table("covid_impact").set_index(["iso3", "year"])
    assert (
        "supplied" in impact.loc[("XAS", 2020), "flags"]
        and "supplied" not in impact.loc[("XAE", 2020), "flags"]
    )
    incidence = rates(run, "e_inc_100k")
    assert impact.loc[("XAE", 2020), "e_inc_disrupted_100k"] == incidence.loc["XAE", 2020]
    fitted = impact.loc[("XAS", 2020), "e_inc_disrupted_100k"] / incidence.loc["XAS", BASE_YEAR]
    both = views.beside_supplied(run, "XAS").set_index(["measure", "year"]).loc["inc", 2020]
    assert (both["supplied"], both["fitted"]) == pytest.approx((1.5, fitted))
    assert incidence.loc["XAS", 2020] == 300


def test_no_bound_of_a_modelled_year_is_at_its_estimate(example_run):
    modelled = example_run.burden.merge(example_run.table("covid_impact")[["iso3", "year"]])
    for rate in ("e_inc_100k", "e_mort_exc_tbhiv_100k"):
        assert (modelled[f"{rate}_lo"] < 0.99 * modelled[rate]).all()
        assert (modelled[f"{rate}_hi"] > 1.01 * modelled[rate]).all()


def test_a_model_that_notifications_overtake_is_raised_and_flagged():
    data = load("example")
    cases = data["notifications"]
    surge = (cases["iso3"] == "XAS") & (cases["year"] == 2024)
    data = data.replacing(
        notifications=cases.assign(c_newinc=cases["c_newinc"].mask(surge, 2 * cases["c_newinc"]))
    )
    overrides = {
        "run.skip": OTHERS,
        **HASTY,
        **{f"covid.structure.{area}": "none" for area in ("XAA", "XAC")},
    }
    rows = Job(data, load_edition("2025", overrides), "derived", 1).compute(Executor(1)).burden
    last = rows[(rows["iso3"] == "XAS") & (rows["year"] == 2024)].iloc[0]
    assert (
        last["e_inc_100k"] == pytest.approx(1.05 * last["c_newinc_100k"])
        and "trend is raised" in last["flags"]
    )


def test_the_papers_case_waits_until_it_is_asked_for_where_no_area_has_that_model():
    settings = {**HASTY, "run.skip": ["covid", "resistance", "age_sex", "joint"]}
    with_model = tbcore.estimate(overrides=settings)
    without = tbcore.estimate(overrides={**settings, "incidence.method.XAI": "survey"})
    assert ("india", PAPER) in with_model.fits
    assert not without.fits and "india_paper_draws" not in without.details
    pd.testing.assert_frame_equal(without.detail("india_paper_draws"), with_model.detail("india_paper_draws"))
    assert without.table("detail/india_paper_draws").equals(with_model.detail("india_paper_draws"))
