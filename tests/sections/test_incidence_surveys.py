"""The survey method on WHO's data."""

import numpy as np
import pytest
from pytest import approx

from tbcore.engine.executor import Executor
from tbcore.methods import survey_cases
from tbcore.run.pipeline import Job
from tbcore.sections.incidence import views


@pytest.fixture(scope="module")
def run(who_closed_form):
    return who_closed_form("who-2025")


def test_every_series_is_smooth_and_above_notifications(run):
    incidence = run.trace["inc_surveys"].mean
    surveyed = ~np.isnan(incidence).all(axis=1)
    assert surveyed.sum() == 31
    assert np.abs(np.diff(np.log(incidence[surveyed]), 2)).max() < 0.04
    assert (incidence / run.trace["notified"].mean)[surveyed].min() == approx(1.15)


def test_case_finding_is_no_epidemic_and_a_lasting_fall_is_one_in_incidence(run):
    rates = run.burden.pivot(index="year", columns="iso3", values="e_inc_100k")
    assert rates.loc[2019:, ["NGA", "ETH", "BGD"]].pct_change().max(axis=None) < 0.01
    coverage = run.burden.set_index(["iso3", "year"])["c_cdr"]["ZAF"]
    assert coverage[2024] > coverage[2015]


def test_the_editions_hiv_ratio_is_that_of_the_seven_surveys(run):
    measured = run.trace["survey_log_hiv_ratio"]
    shares = run.trace["tbhiv"].mean[measured.known]
    pooled, _ = survey_cases.predicted_log_ratio(
        measured.value[measured.known], shares, shares, regress=False
    )
    assert len(shares) == 7
    assert np.exp(pooled.mean[0]) == approx(run.edition["incidence.survey.hiv_ratio"], abs=0.005)


def test_the_sd_of_the_decline_covers_the_comparable_repeat_surveys(run):
    errors = views.back_test(run).set_index(["iso3", "year"], drop=False)
    assert len(errors) == 6 and ("KHM", 2023) in errors.index
    comparable = errors[errors["comparable"]]
    assert list(comparable.index) == [("CHN", 2010), ("KHM", 2011)]
    assert views.covered(
        comparable, "smooth", run.edition.entries["incidence.survey.annual_decline"].sd
    ).all()
    assert not views.covered(comparable, "smooth", 0.01).all()


def test_the_back_test_predicts_as_a_run_without_the_survey_would(closed_form_run):
    surveys = closed_form_run.data["prevalence_surveys"].query("not (iso3 == 'XAG' and year == 2011)")
    job = Job(
        closed_form_run.data.replacing(prevalence_surveys=surveys), closed_form_run.edition, "derived", 1
    )
    # Without the step that looks at later notifications.
    predicted = job.compute(Executor(1)).trace["inc_surveys"].parents["trend"].at("XAG", 2011).mean
    (row,) = views.back_test(closed_form_run).query("iso3 == 'XAG'").itertuples()
    assert row.observed * np.exp(row.smooth) == approx(predicted, rel=0.02)


def test_a_stand_in_is_counted_under_the_method_that_it_uses(run):
    rows = run.burden.query("year == 2015").set_index("iso3")
    assert list(rows.loc[["CHN", "IDN", "GBR"], "method_inc"]) == ["survey", "survey", "inventory"]
    assert rows.loc[["CHN", "IDN"], "flags"].str.contains("stands in for an unpublished inventory").all()
