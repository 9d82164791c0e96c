"""The review of whole runs. Faults that real runs have had are put into the simulated example."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.methods import adjustment, surveys
from tbcore.review.plausibility import EARLIER, MOST_AREAS, PREDICTED, RECENT, Review, review
from tbcore.review.summary import summary
from tbcore.run.pipeline import REQUIRED, STAGES
from tbcore.sections.dynamics import model_results
from tbcore.sections.plausibility.stage import findings

SURVEYED, BY_INDEX, REGISTERED = "XAE", "XAL", "XAV"


class Spoiled:
    """A run whose estimates a test changes, and the findings that this adds."""

    def __init__(self, folder):
        self.run = tbcore.open_run(folder)
        self.burden = self.run.burden
        self.before = set(self.run.table("plausibility")["finding"])

    def rows(self, iso3, years):
        return (self.burden["iso3"] == iso3) & self.burden["year"].isin(list(years))

    def scale(self, iso3, measure, factors):
        columns = self.burden.filter(regex=f"^e_{measure}_(100k|num)").columns
        for year, factor in factors.items():
            self.burden.loc[self.rows(iso3, [year]), columns] *= factor

    def notify(self, iso3, factors):
        notified = self.run.trace["notified"]
        notified.value.mean = notified.mean.copy()
        for year, factor in factors.items():
            notified.mean[notified.grid.cell(iso3, year)] *= factor

    def added(self):
        found = findings(self.burden, self.run.trace, self.run.edition)
        return found[~found["finding"].isin(self.before) & (found["check"] != "predicted")]

    def listed(self):
        return list(self.added()[["iso3", "check", "measure", "years"]].itertuples(index=False, name=None))


@pytest.fixture
def spoiled(closed_form_run):
    return Spoiled(closed_form_run.folder)


def test_incidence_that_turns_with_notifications_is_doubted_only_in_a_survey_area(spoiled):
    recovery = {2022: 1.12, 2023: 1.26, 2024: 1.42}
    for iso3 in (SURVEYED, REGISTERED):
        spoiled.scale(iso3, "inc", recovery)
        spoiled.notify(iso3, recovery)
    assert spoiled.listed() == [(SURVEYED, "turn", "inc", "2022–2024")]
    assert "may only be a change in case finding" in spoiled.added()["finding"].item()


def test_a_step_in_deaths_is_found_unless_the_register_has_it(spoiled):
    for iso3 in (BY_INDEX, REGISTERED):
        spoiled.scale(iso3, "mort_exc_tbhiv", dict.fromkeys(range(2012, 2025), 0.5))
    assert {key for key in spoiled.listed() if "2012" in key[-1]} == {
        (iso3, "jump", "mort_exc_tbhiv", "2012") for iso3 in (BY_INDEX, REGISTERED)
    }
    register = spoiled.run.trace["mort_registered"]
    register.value = register.value.scaled(np.where(register.grid.years >= 2012, 0.5, 1))
    assert REGISTERED not in set(spoiled.added()["iso3"])


def test_a_model_may_follow_a_disruption_but_not_run_away(spoiled):
    spoiled.burden.loc[spoiled.rows(SURVEYED, range(2020, 2025)), "method_inc"] = "country_model"
    spoiled.scale(SURVEYED, "inc", {2021: 1.15, 2022: 1.3, 2023: 1.5, 2024: 1.5})
    assert [key[1] for key in spoiled.listed()] == ["turn"]
    spoiled.notify(SURVEYED, {2020: 0.6})
    assert not [key for key in spoiled.listed() if key[2] == "inc"]


@pytest.mark.parametrize(("years", "found"), [([2005, 2006], 0), ([2005, 2006, 2010], 1), ([2024], 1)])
def test_a_floor_drives_a_series_if_it_sets_some_years_or_the_last(spoiled, years, found):
    incidence = spoiled.run.trace["e_inc_100k"]
    incidence.flag(adjustment.RAISED, incidence.grid.among([BY_INDEX]) & np.isin(incidence.grid.years, years))
    assert [key[:3] for key in spoiled.listed()] == [(BY_INDEX, "limit", "inc")] * found


@pytest.mark.parametrize(("flag", "found"), [(adjustment.RAISED, 0), (model_results.TILTED, 1)])
def test_a_models_years_are_driven_only_by_its_own_floor(spoiled, flag, found):
    spoiled.burden.loc[spoiled.rows(BY_INDEX, range(2020, 2025)), "method_inc"] = "country_model"
    incidence = spoiled.run.trace["e_inc_100k"]
    incidence.flag(flag, incidence.grid.among([BY_INDEX]) & (incidence.grid.years >= 2020))
    assert spoiled.listed() == [(BY_INDEX, "limit", "inc", "2020–2024")] * found


@pytest.mark.parametrize(("lift", "found"), [(1.1, 0), (1.5, 1)])
def test_a_trend_moved_above_notifications_is_told_once_if_it_moved_far(spoiled, lift, found):
    incidence, series = spoiled.run.trace["e_inc_100k"], spoiled.run.trace["inc_surveys"]
    own = incidence.grid.among([SURVEYED])
    incidence.flag(surveys.CLEARED, own).flag(adjustment.RAISED, own & (incidence.grid.years == 2024))
    series.parents["trend"] = replace(series, value=series.value.scaled(np.where(own, 1 / lift, 1)))
    assert spoiled.listed() == [(SURVEYED, "limit", "inc", "2000–2024")] * found
    assert spoiled.added()["finding"].str.contains("is 50% above its survey's trend").sum() == found


def test_coverage_and_fatality_out_of_reason(spoiled):
    for iso3 in (SURVEYED, BY_INDEX):
        spoiled.burden.loc[spoiled.rows(iso3, [2024]), "c_cdr"] = 99
    spoiled.burden.loc[spoiled.rows(BY_INDEX, [2001]), "c_cdr"] = 5
    rows = spoiled.rows(REGISTERED, [2018])
    spoiled.burden.loc[rows, "e_mort_num"] = 0.8 * spoiled.burden.loc[rows, "e_inc_num"]
    assert set(spoiled.listed()) == {
        (SURVEYED, "coverage", "inc", "2024"),
        (BY_INDEX, "coverage", "inc", "2001"),
        (REGISTERED, "fatality", "mort", "2018"),
    }


def test_empty_intervals_are_told_once_and_in_order_of_burden(spoiled):
    rows = spoiled.rows(REGISTERED, range(2021, 2025))
    spoiled.burden.loc[rows, "e_mort_exc_tbhiv_100k_hi"] = spoiled.burden.loc[rows, "e_mort_exc_tbhiv_100k"]
    spoiled.burden.loc[spoiled.rows(SURVEYED, [2000]), ["e_inc_100k_lo", "e_mort_exc_tbhiv_100k_lo"]] = 0.003
    assert spoiled.listed() == [
        (SURVEYED, "interval", "inc", "2000"),
        (REGISTERED, "interval", "mort_exc_tbhiv", "2021–2024"),
    ]


def test_a_blank_estimate_gives_no_finding(spoiled):
    iso3 = spoiled.run.table("plausibility")["iso3"].iloc[0]
    spoiled.burden.loc[spoiled.burden["iso3"] == iso3, spoiled.burden.filter(regex="^(e_|c_cdr)").columns] = (
        np.nan
    )
    assert iso3 not in set(findings(spoiled.burden, spoiled.run.trace, spoiled.run.edition)["iso3"])


def test_a_change_is_predicted_from_the_year_after_a_register_ends(closed_form_run):
    last = closed_form_run.data["vital_registration"].query("iso3 == 'XAW'")["year"].max()
    deaths = closed_form_run.burden.query("iso3 == 'XAW'").set_index("year")["e_mort_num"]
    found = tbcore.plausibility(closed_form_run).part(PREDICTED).query("iso3 == 'XAW' and measure == 'mort'")
    assert found["years"].item() == f"{last + 1}–2024"
    assert f"it fell {100 * (1 - deaths[last] / deaths[2015]):.0f}%" in found["finding"].item()


def test_a_stricter_threshold_reaches_the_summary(closed_form, closed_form_run):
    run = tbcore.estimate(overrides=closed_form | {"plausibility.coverage.most_surveyed": 30})
    first = run.burden.query("year == 2024").nlargest(1, "e_inc_num")["country"].item()
    assert f"Plausibility: look first at {first}," in summary(run)
    assert first not in summary(closed_form_run)


def test_a_report_leads_with_ten_areas_and_keeps_each_ones_findings_together(closed_form_run):
    row = tbcore.plausibility(closed_form_run).findings.iloc[[0] * 13].reset_index(drop=True)
    codes = [f"A{n:02}" for n in (*range(12), 0)]
    review = Review(row.assign(iso3=codes, part=RECENT, finding=[f"Case {n}." for n in range(13)]), 2015)
    assert str(review).index("Case 12.") < str(review).index("Case 1.")
    assert "A10" not in str(review) and "and 2 more" in str(review)
    assert "A11" in review.report(everything=True) and f"{review.titles[EARLIER]}: none" in str(review)


def test_a_run_stored_before_the_review_is_reviewed(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "run" / "stored" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    assert "plausibility" not in tbcore.open_run(tmp_path).tables
    assert "XAA" in set(tbcore.plausibility(tmp_path).part(PREDICTED)["iso3"])


def test_the_faults_of_earlier_rules_are_found_in_whos_data(who_files):
    earlier = {
        "run.skip": [stage for stage in STAGES if stage not in REQUIRED],
        "incidence.survey.trend": "floored",
        "incidence.follow_notifications": {"ETH": 2021},
        "incidence.uhc.bounds": "beta",
        "incidence.uhc.smoother": "spline",
    }
    review = tbcore.plausibility(tbcore.estimate("who-2025", overrides=earlier, jobs=1))
    first = pd.concat(map(review.part, (RECENT, EARLIER))).query(f"place < {MOST_AREAS} and measure == 'inc'")
    assert {("ETH", "turn"), ("NGA", "turn"), ("NGA", "limit"), ("SOM", "interval")} <= set(
        zip(first["iso3"], first["check"], strict=True)
    )


def test_other_thresholds_review_a_stored_run_again(closed_form_run):
    def uncovered(thresholds):
        found = review(closed_form_run, thresholds).findings
        return set(found["iso3"][found["check"] == "coverage"])

    burden = closed_form_run.burden
    low = set(burden["iso3"][(burden["c_cdr"] < 50) & (burden["e_inc_num"] > 10_000)])
    assert low - uncovered(None)
    assert low <= uncovered({"plausibility.coverage.least": 60})
