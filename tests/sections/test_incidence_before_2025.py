"""Each edition reaches its own methods, on the example and on WHO's data."""

import functools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tbcore
from tbcore.editions import load_edition
from tbcore.errors import InputError
from tbcore.resources import bundled

EARLIER = ["2015", "2016", "2022", "2025-printed"]
FEW_DRAWS = {"prevalence.draws": 200}


@pytest.fixture(scope="module")
def estimate(closed_form):
    def run(edition, overrides=(), **options):
        return tbcore.estimate(
            edition=edition, overrides={**closed_form, **dict(overrides)}, jobs=1, **options
        )

    return run


@pytest.fixture(scope="module")
def example(estimate):
    return functools.cache(estimate)


@pytest.fixture(scope="module")
def truth():
    return pd.read_csv(bundled("data", "example", "truth.csv")).set_index(["iso3", "year"])


def rows(table):
    return table.set_index(["iso3", "year"])


def with_table(tmp_path, name, text):
    (tmp_path / f"{name}.csv").write_text(text)
    return [tmp_path / f"{name}.csv"]


@pytest.mark.parametrize("edition", EARLIER)
def test_edition_recovers_the_simulated_truth(example, truth, edition):
    burden = rows(example(edition).burden).query("year < 2020")
    true = truth.loc[burden.index]
    # In total only: the standard factor of the earlier editions is too low for most of the example's areas.
    assert burden["e_inc_num"].sum() == approx((true["inc"] * true["population"]).sum() / 1e5, rel=0.1)


def test_expert_opinion_covers_the_simulated_truth(example, truth):
    burden = rows(example("2015").burden).query("year < 2020 and iso3 in ['XAI', 'XAL', 'XAM', 'XAN']")
    assert (
        truth["inc"].loc[burden.index].between(burden["e_inc_100k_lo"], burden["e_inc_100k_hi"]).mean() > 0.9
    )


@pytest.mark.parametrize(
    ("edition", "counts"),
    [("2015", (19, 120)), ("2016", (20, 74)), ("2022", (29, 39)), ("2025-printed", (28, 32))],
)
def test_edition_runs_on_who_data_with_about_the_printed_assignment(who_files, estimate, edition, counts):
    burden = estimate(edition, FEW_DRAWS, data="who-2024").burden
    assert burden[["e_inc_100k", "e_mort_100k"]].notna().all(axis=None)
    year = burden.query("year == 2014")
    listed = year["method_inc"].mask(year["flags"].str.contains("method 5 stands in"), "uhc_regression")
    methods = year["flags"].groupby(listed)
    assert (methods.size()["survey"], methods.size()["uhc_regression"]) == approx(counts, abs=5)
    if edition != "2025-printed":
        assert methods.get_group("uhc_regression").str.contains("stands in").all()


def test_skipping_a_stage_does_not_bring_back_those_the_edition_lacks(example):
    assert example("2015").left_out["contacts"] == "Not part of the 2015 methods."


def test_expert_opinion_ends_in_2025(example, closed_form_run):
    def users(run):
        return set(run.burden.query("method_inc == 'expert_opinion'")["iso3"])

    assert users(example("2015")) == {"XAI", "XAL", "XAM", "XAN", "XAP"}
    assert users(example("2022")) == {"XAL", "XAM", "XAN"}
    assert users(closed_form_run) == set()


def test_each_area_takes_the_trend_that_suits_its_data(example):
    trend = example("2015").trace["inc_expert_trend"]
    found = {iso3: trend.choice_at(iso3, 2010)[0].split()[-1] for iso3 in ("XAI", "XAL", "XAM", "XAP")}
    assert found == {"XAI": "tuberculin", "XAL": "hiv", "XAM": "spline", "XAP": "mortality"}


def test_a_users_gap_replaces_the_default_method(estimate, tmp_path):
    inputs = with_table(tmp_path, "detection_gaps", "iso3,year,gap_pct\nXAU,2010,20\n")
    burden = rows(estimate("2016", inputs=inputs).burden).loc["XAU"]
    assert burden["e_inc_100k"][2005] == approx(burden["c_newinc_100k"][2010] / 0.8)
    assert "lacks bounds" in burden["flags"][2005] and "held constant" in burden["flags"][2005]


def test_a_gap_of_everything_is_refused(estimate, tmp_path):
    with pytest.raises(InputError, match="gap_pct must be below 100"):
        estimate("2016", inputs=with_table(tmp_path, "detection_gaps", "iso3,year,gap_pct\nXAU,2010,100\n"))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"incidence.method.XAV": "expert_opinion"}, "rows in detection_gaps"),
        ({"incidence.expert.trend.XAL": "mortality"}, "lacks the data for the trend"),
    ],
)
def test_a_method_without_its_data_is_refused(estimate, setting, message):
    with pytest.raises(InputError, match=message):
        estimate("2016", setting)


def test_the_ensemble_is_for_surveys_with_little_hiv_and_enough_treated_cases(example, estimate):
    def combined(run, *cell):
        return run.trace["inc_survey_year"].at(*cell).mean == run.trace["inc_by_both"].at(*cell).mean

    assert combined(example("2022"), "XAE", 2015)
    assert not combined(example("2022"), "XAA", 2016)
    assert not combined(
        estimate("2022", {"incidence.survey.treatment_ratio.least_treated": 500}), "XAE", 2015
    )


def test_pooled_hiv_ratio_recovers_the_simulated_half(example):
    fitted = {
        edition: example(edition).manifest["diagnostics"]["survey_hiv_ratio"] for edition in ("2016", "2022")
    }
    assert np.exp(fitted["2022"]["coefficients"]) == approx([0.5], abs=0.1)
    assert len(fitted["2016"]["coefficients"]) == 2


def test_2015_says_that_annex_2_stands_in_for_spectrum(example):
    run = example("2015")
    share, hiv = (run.trace[name].row("XAA").mean for name in ("tbhiv", "hiv_prevalence"))
    ratio = share / (1 - share) / (hiv / (1 - hiv))
    assert ratio == approx(ratio[0])
    assert rows(run.burden).loc["XAA", "flags"].str.contains("stands in for the Spectrum program").all()


def test_2015_counts_no_sequelae(example):
    table = rows(example("2015").data["vital_registration"])
    iso3, year = table["sequelae_deaths"].idxmax()
    old, new = (example(edition).trace["vr_adjusted"].at(iso3, year).mean for edition in ("2015", "2016"))
    assert new / old == approx(1 + table["sequelae_deaths"].max() / table["tb_deaths"][iso3, year])


def test_2016_predicts_deaths_by_exponential_smoothing(example):
    flags = example("2016").burden["flags"]
    assert (
        flags.str.contains("exponential smoothing").any()
        and not flags.str.contains("predicted by Kalman").any()
    )


def test_too_many_ill_defined_deaths_disqualify_a_register(estimate):
    burden = estimate("2016", {"mortality.registration.most_ill_defined": 0}).burden
    assert "vital_registration" not in set(burden["method_mort"])


def test_printed_edition_follows_the_text():
    printed = load_edition("2025-printed")
    assert (printed["tbhiv.method"], printed["tbhiv.testing_threshold"]) == ("local_regression", 0.5)
    assert printed["mortality.registration.rule"] == "coverage" and printed["mortality.art.strata"]
    assert "registration_any_quality" not in printed["mortality.method"].values()


class TestPrevalence:
    def test_recovers_the_simulated_truth(self, closed_form_run, truth):
        found = rows(closed_form_run.table("prevalence"))
        true = truth["prevalence"].loc[found.index]
        assert (found["e_prev_100k"] / true - 1).abs().median() < 0.15
        assert true.between(found["e_prev_100k_lo"], found["e_prev_100k_hi"]).mean() > 0.85

    def test_equals_each_survey_in_its_year(self, example):
        run = example("2015")
        surveys = rows(run.data["prevalence_surveys"].query("scope == 'all_forms'"))["prev_100k"]
        assert rows(run.table("prevalence"))["e_prev_100k"][surveys.index].to_numpy() == approx(
            surveys.to_numpy()
        )

    def test_world_is_the_sum_of_its_areas(self, example):
        run = example("2015")
        world = run.table("prevalence_groups").query("group == 'global'")["e_prev_num"]
        assert world.to_numpy() == approx(
            run.table("prevalence").groupby("year")["e_prev_num"].sum().to_numpy()
        )

    def test_monte_carlo_moves_the_bounds_and_not_the_estimate(self, example, estimate):
        runs = example("2015"), estimate("2015", {"prevalence.propagation": "taylor"})
        simulated, expanded = (rows(run.table("prevalence")).loc["XAV"] for run in runs)
        assert simulated["e_prev_100k"].equals(expanded["e_prev_100k"])
        assert (simulated["e_prev_100k_hi"] / expanded["e_prev_100k_hi"] - 1).abs().between(1e-9, 0.15).all()


def test_2015_projects_a_steady_decline_one_year_on(example):
    run = example("2015")
    last = rows(run.burden)["e_inc_100k"]["XAI"]
    projected = run.table("projections").query("iso3 == 'XAI' and measure == 'inc'")
    assert projected["year"].tolist() == [2025]
    assert projected["best"].item() == approx(last[2024] ** 2 / last[2023], rel=1e-6)
    assert "projections" not in example("2016").tables


def test_consistency_finds_the_simulated_disruptions_and_nothing_else(closed_form_run, truth):
    findings = closed_form_run.table("consistency")
    disrupted = set(truth.query("disruption > 0").index.get_level_values("iso3"))
    assert set(findings["iso3"]) == disrupted
    assert findings["year"].between(2020, 2022).all()
