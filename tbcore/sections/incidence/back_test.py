"""A back-test of the trend of survey countries: each repeat survey, predicted from the one before it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tbcore.methods import surveys
from tbcore.run.results import Run
from tbcore.uncertainty import MISSING, Array, Z

RULES = {
    "level": "No change",
    "notified": "In proportion to notifications",
    "steady": "The annual decline alone",
    "smooth": "The smooth trend",
}
_KEY = "incidence.survey"
_COLUMNS = ["iso3", "earlier", "year", "comparable", "observed", "sampling_sd", *RULES]


def back_test(run: Run) -> pd.DataFrame:
    """A row for each survey that follows another in its area, with its error under each of `RULES`.

    Equation: error = log(predicted / observed), of incidence in the survey's year

    `sampling_sd` is the sd that the two surveys' sampling gives that error. The durations of disease add
    none, since the two share them.
    """
    repeated = np.array(run.trace.grid.areas)[(run.trace["inc_survey_year"].mean > 0).sum(axis=1) > 1]
    return pd.DataFrame([row for iso3 in repeated for row in _held_out(run, str(iso3))], columns=_COLUMNS)


def covered(errors: pd.DataFrame, rule: str, decline_sd: float) -> pd.Series:
    """Which surveys of `back_test` lie inside the rule's 95% interval, if the annual decline has this sd."""
    sd = np.hypot(errors["sampling_sd"], decline_sd * (errors["year"] - errors["earlier"]))
    return errors[rule].abs() <= Z * sd


def _held_out(run: Run, iso3: str) -> Iterator[tuple[Any, ...]]:
    years, notified = run.trace.grid.years, run.trace["notified"].row(iso3).mean
    surveyed, prevalence = (run.trace[name].row(iso3) for name in ("inc_survey_year", "prevalence"))
    since = run.edition[f"{_KEY}.molecular_since"]
    molecular = years >= since.get(iso3, since.get("default", np.inf))
    done = np.flatnonzero(surveyed.mean > 0)
    for a, b in itertools.pairwise(done):
        changes = {
            "level": 1,
            "notified": notified[b] / notified[a],
            "steady": (1 - run.edition[f"{_KEY}.annual_decline"]) ** (years[b] - years[a]),
            "smooth": _smooth_trend(run, iso3, years[a], years[b])[b] / surveyed.mean[a],
        }
        errors = (np.log(changes[rule] * surveyed.mean[a] / surveyed.mean[b]) for rule in RULES)
        sampling_sd = np.hypot(*prevalence.relative_sd[[a, b]])
        yield iso3, years[a], years[b], molecular[a] == molecular[b], surveyed.mean[b], sampling_sd, *errors


def _smooth_trend(run: Run, iso3: str, survey_year: int, last_year: int) -> Array:
    """The series that the rule gives the area from one survey, and the notifications up to a year."""
    years, edition = run.trace.grid.years, run.edition
    surveyed = run.trace["inc_survey_year"].row(iso3).where(years == survey_year, MISSING)
    notified = run.trace["notified"].row(iso3).where(years <= last_year, MISSING)
    share = run.trace["survey_hiv_share"].row(iso3)
    decline = edition.uncertain(f"{_KEY}.annual_decline").scaled(np.ones(len(years)))
    course, course_with_hiv = (
        surveys.lasting_course(years, rate, **edition.section(f"{_KEY}.course"))
        for rate in (notified, notified.scaled(run.trace["tbhiv_or_none"].row(iso3).mean))
    )
    trend, _ = surveys.hiv_negative_trend(years, surveyed, surveyed, share, decline, repeats=False)
    trend = surveys.add_cases_with_hiv(years, trend, surveyed, share, course_with_hiv)
    if edition[f"{_KEY}.follow_lasting_fall"]:
        trend = surveys.follow_lasting_fall(years, trend, surveyed, course)
    least = edition.uncertain(f"{_KEY}.least_ratio")
    return surveys.clear_notifications(years, trend, surveyed, notified, least)[0].mean
