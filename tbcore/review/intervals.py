"""Whether the uncertainty intervals hold: coverage in simulated countries, the Taylor expansion against
Monte Carlo, and totals whose countries share their parameters."""

from __future__ import annotations

import inspect
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.cache import remembered
from tbcore.engine.context import WORLD
from tbcore.engine.series import Series
from tbcore.methods import adjustment, case_fatality, surveys, uhc
from tbcore.methods.monte_carlo import Family, simulate
from tbcore.review import simulated_countries
from tbcore.review.replay import replay
from tbcore.run.results import Run
from tbcore.uncertainty import Array, Uncertain, beta_bounds

__all__ = [
    "coverage",
    "shared_parameters",
    "shared_total",
    "taylor_against_monte_carlo",
]

METHODS: dict[str, tuple[Callable[[simulated_countries.Worlds], simulated_countries.Trial], int]] = {
    "Survey, in its year": (simulated_countries.survey_year, 4000),
    "Survey, ten years on": (simulated_countries.survey_trend, 2000),
    "Inventory, three lists": (simulated_countries.three_lists, 100),
    "Inventory, declared ratio": (simulated_countries.declared_ratio, 4000),
    "UHC regression": (simulated_countries.uhc_regression, 750),
    "UHC index": (simulated_countries.uhc_direct, 4000),
    "Customised": (simulated_countries.customised, 2000),
    "Standard adjustment": (simulated_countries.standard_adjustment, 4000),
    "No adjustment": (simulated_countries.no_adjustment, 4000),
    "Notifications and deaths": (simulated_countries.notifications_and_deaths, 4000),
    "HIV share by routine testing": (simulated_countries.routine_testing, 4000),
    "Vital registration": (simulated_countries.vital_registration, 4000),
    "IHME": (simulated_countries.ihme, 4000),
    "Sample registration": (simulated_countries.sample_registration, 4000),
    "Case fatality, without HIV": (simulated_countries.fatality_without_hiv, 4000),
    "Case fatality, with HIV": (simulated_countries.fatality_with_hiv, 4000),
    "Case fatality, notifications known": (simulated_countries.fatality_notifications_known, 4000),
}
"""Each experiment with its number of countries, which is smaller where each needs a fit."""
_STEP = 0.01


@remembered
def coverage(edition: Edition, seed: int, methods: list[str] | None = None) -> pd.DataFrame:
    """Each method's bias and coverage, with its assumptions true and broken.

    `bias` is the sum of the estimates over the sum of the truths, less one. `error` is the binomial
    standard error of `coverage`.
    """
    rows = []
    for method in methods or METHODS:
        experiment, n = METHODS[method]
        design = " ".join((inspect.getdoc(experiment) or "").split())
        for broken in (False, True):
            rng = np.random.default_rng([seed, zlib.crc32(method.encode())])
            trial = experiment(simulated_countries.Worlds(edition, rng, n, broken))
            held, bias = simulated_countries.covered(trial), trial.estimate.mean.sum() / trial.truth.sum() - 1
            rows.append(
                (method, broken, len(held), bias, held.mean(), held.std() / np.sqrt(len(held)), design)
            )
    return pd.DataFrame(
        rows, columns=["method", "broken", "countries", "bias", "coverage", "error", "design"]
    )


def taylor_against_monte_carlo(edition: Edition, seed: int, draws: int = 50_000) -> pd.DataFrame:
    """The mean, sd and bounds of each non-linear formula, by expansion and by drawing its inputs."""
    rows = []
    for case, method, inputs in _cases(edition):
        taylor = method(*(value for value, _ in inputs))

        def exactly(*values: Array, method: Callable[..., Uncertain] = method) -> Array:
            return method(*map(Uncertain, values)).mean

        drawn = simulate(exactly, *inputs, draws=draws, seed=seed)
        rows.append((case, "Taylor", *map(float, (taylor.mean, taylor.sd, *beta_bounds(taylor)))))
        rows.append(
            (case, "Monte Carlo", *map(float, (drawn.value.mean, drawn.value.sd, drawn.lo, drawn.hi)))
        )
    return pd.DataFrame(rows, columns=["case", "by", "mean", "sd", "lo", "hi"])


def _cases(
    edition: Edition,
) -> Iterator[tuple[str, Callable[..., Uncertain], list[tuple[Uncertain, Family]]]]:
    given = edition.uncertain
    durations: list[Any] = [
        (given(f"incidence.survey.duration.{d}"), "uniform") for d in simulated_countries.DURATIONS
    ]
    fatality: list[Any] = [
        (given(f"mortality.cfr.{status}"), "proportion") for status in ("untreated", "treated")
    ]
    notified, no_hiv = Uncertain(150), Uncertain(0)

    def survey(prevalence: Uncertain, *years: Uncertain) -> Uncertain:
        ratio = given("incidence.survey.hiv_ratio")
        return surveys.incidence_from_prevalence(prevalence, notified, Uncertain(0.1), ratio, *years)[0]

    def regression(predicted: Uncertain) -> Uncertain:
        return uhc.modelled_adjustment(notified, predicted, given("incidence.uhc.least_coverage"))[0]

    def from_deaths(deaths: Uncertain, f_u: Uncertain, f_t: Uncertain) -> Uncertain:
        return adjustment.incidence_from_deaths(notified, deaths, no_hiv, f_u, f_t)

    def deaths(incidence: Uncertain, f_u: Uncertain, f_t: Uncertain) -> Uncertain:
        known = edition["mortality.cfr.treated_known"]
        return case_fatality.deaths(incidence, notified, no_hiv, f_u, f_t, False, known)

    yield "Survey, prevalence 300", survey, [(Uncertain(300, 36), "rate"), *durations]
    yield "Survey, prevalence 700", survey, [(Uncertain(700, 84), "rate"), *durations]
    yield "UHC regression, coverage 60 (sd 10)", regression, [(Uncertain(60, 10), "normal")]
    yield "UHC regression, coverage 60 (sd 20)", regression, [(Uncertain(60, 20), "normal")]
    yield "Incidence from 20 deaths", from_deaths, [(Uncertain(20, 1), "rate"), *fatality]
    yield "Deaths from incidence 250 (sd 50)", deaths, [(Uncertain(250, 50), "rate"), *fatality]


def shared_parameters(run: Run, quantity: str, year: int) -> pd.DataFrame:
    """The covariance that each parameter adds to a total if its error is the same in every area.

    Equation: (Σd)² − Σd², where d is how far one sd of the parameter moves an area's count

    d is found by replaying each area's derivation with the parameter moved. A fitted value stays as it is.
    """
    series, moves = run.trace[quantity], {}
    for iso3 in series.grid.areas:
        cell = series.grid.cell(iso3, year)
        behind = (
            step for step in series.lineage(iso3, year) if step.kind == "parameter" and step.sd[cell] > 0
        )
        for key in dict.fromkeys(step.detail["key"] for step in behind):
            if not isinstance(run.edition[key], dict):
                moved = replay(series, iso3, _moving(key, iso3)).mean[cell[1]]
                moves[key, iso3] = np.nan_to_num(moved - series.mean[cell]) / _STEP
    rows = []
    for key in dict.fromkeys(key for key, _ in moves):
        d = np.array([move for (own, _), move in moves.items() if own == key and move])
        rows.append((key, len(d), abs(d.sum()), d.sum() ** 2 - (d**2).sum()))
    table = pd.DataFrame(rows, columns=["parameter", "areas", "sd", "covariance"])
    return table[table["areas"] > 0].sort_values("sd", ascending=False, ignore_index=True)


def _moving(key: str, iso3: str) -> Callable[[Series], Uncertain | None]:
    def leaf(step: Series) -> Uncertain | None:
        if step.kind != "parameter" or step.detail["key"] != key:
            return None
        value = step.row(iso3)
        return Uncertain(value.mean + _STEP * value.sd, value.sd)

    return leaf


def shared_total(run: Run, quantity: str, year: int, parameters: pd.DataFrame) -> dict[str, float]:
    """The total of all areas: its sd and bounds as the run gives them, and with `shared_parameters`."""
    groups = run.table("burden_groups").set_index(["group", "year"])
    stored = groups.loc[(WORLD, year)]
    total = {name: float(stored[quantity + end]) for name, end in (("best", ""), ("sd", "_sd"))}
    shared = Uncertain(total["best"], np.sqrt(max(total["sd"] ** 2 + parameters["covariance"].sum(), 0)))
    lo, hi = beta_bounds(shared, stored["e_pop_num"])
    bounds = {
        "lo": stored[f"{quantity}_lo"],
        "hi": stored[f"{quantity}_hi"],
        "shared_lo": lo,
        "shared_hi": hi,
    }
    return total | {name: float(value) for name, value in {**bounds, "shared_sd": shared.sd}.items()}
