"""Simulated countries with a known burden, and what each closed-form method makes of their data.

Each function draws `n` countries, observes them with sampling error, and calls the method that a run calls,
with the edition's parameters. Unless `broken`, the countries are as the method assumes, and every uncertain
parameter is drawn from its distribution in the edition. Rates are per 100 000.

The book prints the experiments' docstrings.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.methods import adjustment, case_fatality, registration, surveys, tbhiv, uhc
from tbcore.methods.capture_recapture import capture_recapture
from tbcore.methods.monte_carlo import sample
from tbcore.uncertainty import PER, WIDTH, Array, Uncertain, beta_bounds

DURATIONS = ("treated", "untreated", "treated_hiv", "untreated_hiv")
POPULATION = 2e7
SURVEY_ERROR = 0.12
INCIDENCE_ERROR = 0.2


class Trial(NamedTuple):
    """Each country's true value and its estimate, a rate per `scale`."""

    truth: Array
    estimate: Uncertain
    scale: float = PER


@dataclass(frozen=True)
class Worlds:
    edition: Edition
    rng: np.random.Generator
    n: int
    broken: bool

    def between(self, lo: float, hi: float) -> Array:
        return self.rng.uniform(lo, hi, self.n)

    def around(self, value: Array | float, relative_sd: Array | float) -> Array:
        """A positive value with this mean and relative sd."""
        return sample(Uncertain.relative(value, relative_sd), "gamma", (self.n,), self.rng)

    def counted(self, rate: Array) -> Uncertain:
        return Uncertain(self.rng.poisson(rate * POPULATION / PER) * PER / POPULATION)

    def given(self, key: str) -> Uncertain:
        return self.edition.uncertain(key)

    def drawn(self, key: str) -> Array:
        """Each country's own value of a parameter: uniform for a range, and otherwise a proportion."""
        uniform = isinstance(self.edition[key], list)
        return sample(self.given(key), "uniform" if uniform else "proportion", (self.n,), self.rng)

    def fatality(self, suffix: str = "") -> tuple[list[Array], list[Uncertain]]:
        """The true and the assumed case fatality of the untreated and the treated."""
        keys = [f"mortality.cfr.{status}{suffix}" for status in ("untreated", "treated")]
        return [self.drawn(key) for key in keys], [self.given(key) for key in keys]


def survey_year(w: Worlds) -> Trial:
    """Prevalence is measured to 12%. Broken: half of the cases that are not notified are treated."""
    return _surveyed(w, private=0.5 * w.broken)


def _surveyed(w: Worlds, private: float) -> Trial:
    incidence, detected, h = w.between(100, 600), w.between(0.4, 0.85), w.between(0, 0.4)
    keys = [f"incidence.survey.duration.{name}" for name in DURATIONS]
    d1, d2, d3, d4 = map(w.drawn, keys)
    r = w.edition["incidence.survey.hiv_ratio"]
    treated = detected + private * (1 - detected)
    duration = treated * ((1 - h) * d1 + h * d3) + (1 - treated) * ((1 - r * h) * d2 + r * h * d4)
    prevalence = Uncertain.relative(w.around(incidence * duration, SURVEY_ERROR), SURVEY_ERROR)
    estimate, _ = surveys.incidence_from_prevalence(
        prevalence, w.counted(incidence * detected), Uncertain(h), Uncertain(r), *map(w.given, keys)
    )
    return Trial(incidence, estimate)


def survey_trend(w: Worlds) -> Trial:
    """Ten years after the survey. Broken: incidence has in fact fallen by 7 to 12% a year."""
    then, decline = _surveyed(w, private=0), w.given("incidence.survey.annual_decline")
    true_decline = w.between(0.07, 0.12) if w.broken else sample(decline, "normal", (w.n,), w.rng)
    years, no_hiv, both = np.array([2010, 2020]), Uncertain(np.zeros(2)), np.ones(2)
    later = []
    for i in range(w.n):
        surveyed = then.estimate[i].scaled([1, np.nan])
        later.append(
            surveys.survey_trend(years, surveyed, surveyed, no_hiv, decline.scaled(both), False)[0][1]
        )
    return Trial(then.truth * (1 - true_decline) ** 10, _stacked(later))


def three_lists(w: Worlds) -> Trial:
    """Two of the lists depend on each other. Broken: a quarter of cases are hard for any list to find."""
    cases, estimates = 2000, []
    for _ in range(w.n):
        reach = np.where(w.rng.random(cases) < 0.25 * w.broken, 0.25, 1.0)
        ntp = w.rng.random(cases) < 0.7 * reach
        on = [ntp, w.rng.random(cases) < np.where(ntp, 0.6, 0.35) * reach, w.rng.random(cases) < 0.4 * reach]
        patterns = list(itertools.product((False, True), repeat=3))
        counts = np.bincount(np.array([4, 2, 1]) @ on, minlength=8)
        seen = {frozenset(itertools.compress("abc", p)): n for p, n in zip(patterns, counts, strict=True)}
        del seen[frozenset()]
        ratio = capture_recapture(seen).total.scaled(1 / ntp.sum())
        least = w.given("incidence.inventory.least_sd")
        estimates.append(adjustment.inventory_adjustment(Uncertain(ntp.sum()), ratio, least))
    return Trial(np.full(w.n, float(cases)), _stacked(estimates))


def declared_ratio(w: Worlds) -> Trial:
    """A study found a ratio of 1.2 to 1.6. Broken: reporting has since improved, halving the cases missed."""
    incidence, ratio = w.between(10, 100), 1.4 + w.rng.normal(0, 0.4 / WIDTH, w.n)
    ratio = 1 + (ratio - 1) / (2 if w.broken else 1)
    declared = adjustment.declared_ratio(Uncertain(1.2), Uncertain(1.6))
    least = w.given("incidence.inventory.least_sd")
    return Trial(incidence, adjustment.inventory_adjustment(w.counted(incidence / ratio), declared, least))


def uhc_regression(w: Worlds) -> Trial:
    """30 countries train each fit. Broken: the others' coverage is 15 points lower at the same index."""
    years, estimates, truths = np.array([2000, 2010, 2020]), [], []

    def countries(size: int, shift: float) -> pd.DataFrame:
        index = w.rng.uniform(25, 60, (size, 1)) + 0.8 * (years - 2000)
        coverage = np.clip(22 + 0.75 * index + w.rng.normal(shift, 12, (size, 1)), 10, 100)
        codes = np.repeat(np.arange(size), len(years))
        columns = {"year": np.tile(years, size), "uhc_index": index.ravel(), "coverage": coverage.ravel()}
        return pd.DataFrame({"iso3": codes, "region": np.array(list("ABC"))[codes % 3], **columns})

    for _ in range(max(w.n // 50, 1)):
        training, others = countries(30, 0), countries(50, -15 * w.broken).query("year == 2020")
        sd = uhc.leave_one_out_errors(training)[training["year"] == 2020].std()
        predicted = Uncertain(uhc.CoverageModel.fit(training).predict(others), sd)
        truths.append(w.rng.uniform(50, 400, len(others)))
        notified = w.counted(truths[-1] * others["coverage"].to_numpy() / 100)
        estimates.append(
            uhc.modelled_adjustment(notified, predicted, w.given("incidence.uhc.least_coverage"))[0]
        )
    return Trial(np.concatenate(truths), _stacked(estimates))


def uhc_direct(w: Worlds) -> Trial:
    """Coverage is the index, within the assumed sd. Broken: it strays by 12 points (sd)."""
    index, spread = w.between(55, 85), w.given("incidence.uhc.direct_sd")
    coverage = w.rng.normal(index, 12).clip(20, 100) if w.broken else index / w.around(1, spread.mean)
    incidence = w.between(5, 100)
    return Trial(
        incidence, uhc.direct_adjustment(w.counted(incidence * coverage / 100), Uncertain(index), spread)
    )


def customised(w: Worlds) -> Trial:
    """Twenty years before an anchor known to 20%. Broken: countries' declines differ (sd 2% a year)."""
    last, assumed = w.between(100, 500), 0.02
    anchor = Uncertain.relative(w.around(last, INCIDENCE_ERROR), INCIDENCE_ERROR)
    years, decline = np.array([2000, 2020]), w.rng.normal(assumed, 0.02 * w.broken, w.n)
    earlier = [
        adjustment.decline_to_last_year(years, anchor[i].scaled([np.nan, 1]), Uncertain(assumed))[0]
        for i in range(w.n)
    ]
    return Trial(last / (1 - decline) ** 20, _stacked(earlier))


def standard_adjustment(w: Worlds) -> Trial:
    """The factor is anywhere in its range. Broken: only 55 to 75% of cases are notified."""
    lo, hi = w.edition["incidence.standard_factor"]["default"]
    incidence, factor = w.between(5, 100), 1 / w.between(0.55, 0.75) if w.broken else w.between(lo, hi)
    estimate = adjustment.standard_adjustment(w.counted(incidence / factor), Uncertain(lo), Uncertain(hi))
    return Trial(incidence, estimate)


def no_adjustment(w: Worlds) -> Trial:
    """Incidence is as notified, within the assumed sd. Broken: 10 to 30% of cases are missed."""
    incidence, spread = w.between(5, 100), w.given("incidence.unadjusted_sd")
    detected = w.between(0.7, 0.9) if w.broken else 1 / w.around(1, spread.mean)
    return Trial(incidence, adjustment.no_adjustment(w.counted(incidence * detected), spread))


def notifications_and_deaths(w: Worlds) -> Trial:
    """Deaths are known to 5%. Broken: half of the cases that are not notified are treated."""
    incidence, detected = w.between(20, 80), w.between(0.7, 0.9)
    (f_u, f_t), assumed = w.fatality()
    untreated = (1 - detected) * (0.5 if w.broken else 1)
    deaths = Uncertain.relative(w.around(incidence * (untreated * f_u + (1 - untreated) * f_t), 0.05), 0.05)
    estimate = adjustment.incidence_from_deaths(
        w.counted(incidence * detected), deaths, Uncertain(0), *assumed
    )
    return Trial(incidence, estimate)


def routine_testing(w: Worlds) -> Trial:
    """Of 5000 patients, 60 to 95% are tested. Broken: those with HIV are 20% likelier to be."""
    share, coverage = w.between(0.02, 0.5), w.between(0.6, 0.95)
    tested, selection = np.round(5000 * coverage), 1.2 if w.broken else 1
    positive = w.rng.binomial(tested.astype(int), share * selection / (1 + share * (selection - 1)))
    estimate = tbhiv.routine_share(Uncertain(positive), Uncertain(tested), Uncertain(coverage), Uncertain(0))
    return Trial(share, estimate, 1)


def vital_registration(w: Worlds) -> Trial:
    """20 to 2000 deaths, 80% or more registered. Broken: TB deaths are twice as often lost or ill-defined."""
    deaths = w.rng.poisson(10 ** w.between(1.3, 3.3))
    coverage, ill_defined = w.between(0.8, 1), w.between(0.01, 0.15)
    lost = (1 - coverage * (1 - ill_defined)) * (2 if w.broken else 1)
    certified = Uncertain(w.rng.binomial(deaths, 1 - lost))
    cap = w.edition["mortality.registration.cap_coverage"]
    estimate = registration.adjusted_deaths(certified, Uncertain(coverage), Uncertain(ill_defined), cap)
    return Trial(deaths.astype(float), estimate, POPULATION)


def ihme(w: Worlds) -> Trial:
    """IHME errs as its interval says. Broken: the error of its envelope (sd 20%) does not extend to TB."""
    deaths, envelope = w.between(2, 40), w.around(1, 0.2)
    modelled = Uncertain.relative(w.around(deaths * (1 if w.broken else envelope), 0.15), 0.15)
    return Trial(deaths, registration.rescaled_to_envelope(modelled, Uncertain(envelope), Uncertain(1))[0])


def sample_registration(w: Worlds) -> Trial:
    """45 000 deaths are sampled. Broken: verbal autopsy recognises only 50 to 70% of TB deaths."""
    key = "mortality.sample_registration"
    deaths, recognised = w.between(20, 50), w.between(0.5, 0.7) if w.broken else w.drawn(f"{key}.theta")
    all_deaths, sampled = 750, 45_000
    share = Uncertain(w.rng.binomial(sampled, deaths * recognised / all_deaths) / sampled)
    lo, hi = (Uncertain(np.full(w.n, end)) for end in w.edition[f"{key}.theta"])
    estimate = registration.sample_deaths(share, Uncertain(all_deaths), lo, hi, w.edition[f"{key}.reading"])
    return Trial(deaths, estimate)


def fatality_without_hiv(w: Worlds) -> Trial:
    """Incidence is known to 20%. Broken: half of the cases that are not notified are treated."""
    return _fatality(w, with_hiv=False, private=0.5 * w.broken)


def fatality_with_hiv(w: Worlds) -> Trial:
    """Incidence is known to 20%. Broken: 70% of people with HIV are on ART for a year or more."""
    return _fatality(w, with_hiv=True, private=0)


def fatality_notifications_known(w: Worlds) -> Trial:
    """As without HIV, with all the sd of incidence on the untreated. Broken: as without HIV."""
    known = w.edition.with_overrides({"mortality.cfr.treated_known": True})
    return fatality_without_hiv(Worlds(known, w.rng, w.n, w.broken))


def _fatality(w: Worlds, with_hiv: bool, private: float) -> Trial:
    incidence, detected, h = w.between(50, 500), w.between(0.4, 0.85), w.between(0.02, 0.4)
    (f_u, f_t), assumed = w.fatality("_hiv" if with_hiv else "")
    if with_hiv and w.broken:
        f_u = 0.3 * f_u + 0.7 * w.drawn("mortality.art.untreated_later")
        f_t = 0.3 * f_t + 0.7 * w.drawn("mortality.art.treated_later")
    untreated = (1 - detected) * (1 - private)
    deaths = incidence * (untreated * f_u + (1 - untreated) * f_t) * (h if with_hiv else 1 - h)
    estimate = case_fatality.deaths(
        Uncertain.relative(w.around(incidence, INCIDENCE_ERROR), INCIDENCE_ERROR),
        w.counted(incidence * detected),
        Uncertain.relative(w.around(h, 0.05), 0.05),
        assumed[0],
        assumed[1],
        with_hiv,
        w.edition["mortality.cfr.treated_known"],
    )
    return Trial(deaths, estimate)


def covered(trial: Trial) -> Array:
    """Whether each 95% interval, made as a run makes it, holds the truth."""
    lo, hi = beta_bounds(trial.estimate, trial.scale)
    return ((lo <= trial.truth) & (trial.truth <= hi)).astype(float)


def _stacked(values: list[Uncertain]) -> Uncertain:
    return Uncertain(np.hstack([x.mean for x in values]), np.hstack([x.sd for x in values]))
