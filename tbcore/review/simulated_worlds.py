"""Simulated worlds with a known burden in every year, and the input tables that they would report.

A world has one country of each of `KINDS`. Its truth comes first, and is then observed with the errors that
an edition assumes. Nothing here comes from the joint draws or their mathematics, which these worlds test:
errors are sampled from covariance matrices, with other distributions, and limits are met by rejection.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from tbcore.editions import Edition
from tbcore.inputs.dataset import Dataset
from tbcore.uncertainty import PER, Array, Uncertain, Z, beta_shapes

YEARS = np.arange(2010, 2025)
KINDS = {
    "a": ("survey", "case_fatality"),
    "b": ("uhc_regression", "case_fatality"),
    "c": ("customised", "ihme"),
    "d": ("uhc_direct", "vital_registration"),
    "e": ("uhc_direct, few cases", "vital_registration, few deaths"),
    "f": ("standard_adjustment", "vital_registration, predicted"),
    "g": ("no_adjustment", "case_fatality"),
    "h": ("inventory", "sample_registration"),
    "i": ("inventory, three lists", "ihme"),
    "j": ("notifications_and_deaths", "vital_registration"),
}
"""Each country's methods for incidence and for deaths, by the last letter of its code."""
INDEX = np.linspace(42, 56, len(YEARS))
"""The UHC index of the countries on method 4."""
_RATIO = [1.2, 1.6]
_SURVEY_SD, _IHME_SD, _DEATH_RATE = 0.12, 0.15, 800 / PER
_LAST_RETURN, _STUDY = 2020, 2017
Found = tuple[NDArray[Any], NDArray[Any]]
"""The true cases of each year, and those notified."""


class Worlds:
    """Countries are added one by one.

    `private` is the share of missed cases that are treated all the same. `declines` is the range of the true
    annual declines. The draws assume nothing about them, which a wide range stands for.
    """

    def __init__(
        self,
        edition: Edition,
        rng: np.random.Generator,
        private: float = 0.0,
        declines: tuple[float, float] = (-0.08, 0.16),
    ) -> None:
        self.edition, self.rng, self.private, self.declines = edition, rng, private, declines
        self.truth: dict[str, dict[str, Array]] = {}
        """By code, the true numbers of cases ("inc") and deaths ("mort") in each year, and the "people"."""
        self.predicted_coverage: Uncertain | None = None
        """What method 4 predicts at `INDEX`. It takes the countries that train it to be known."""
        self._rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._common: dict[tuple[str, str], Array] = {}
        self._code, self._people = "", 0.0

    def add(self, world: int, kind: str) -> None:
        self._code, self._people = f"{world}{kind}", 3e5 if kind == "e" else self.rng.uniform(1e7, 4e7)
        method, route = (re.sub(",? ", "_", name) for name in KINDS[kind])
        self._hiv = self.rng.uniform(0.02, 0.2) if kind == "a" else 0.0
        cases, notified = getattr(self, f"_{method}")()
        deaths = getattr(self, f"_{route}")(cases, notified)
        self.truth[self._code] = {"inc": cases, "mort": deaths, "people": np.full(len(YEARS), self._people)}
        self._rows["areas"].append(
            pd.DataFrame([{"iso3": self._code, "country": self._code, "g_whoregion": "AFR"}])
        )
        self._report("population", e_pop_num=self._people)
        tested = {}
        if self._hiv:
            seen = np.minimum(self._hiv * self._error("hiv", self.edition["tbhiv.least_sd"], "hiv"), 1)
            tested = {"hiv_tested": notified, "hiv_positive": self.rng.binomial(notified, seen)}
        self._report("notifications", c_newinc=notified, **tested)

    def data(self) -> Dataset:
        tables = {name: pd.concat(rows, ignore_index=True) for name, rows in self._rows.items()}
        return Dataset("simulated worlds", {}, simulated=True).replacing(**tables)

    def decisions(self) -> dict[str, Any]:
        """The overrides that give each country its methods."""
        methods = {code: [name.partition(",")[0] for name in KINDS[code[-1]]] for code in self.truth}
        return {
            "incidence.method": {code: pair[0] for code, pair in methods.items()},
            "mortality.method": {code: pair[1] for code, pair in methods.items()},
            "incidence.inventory.ratio": {code: _RATIO for code in self.truth if code[-1] == "h"},
        }

    def _report(self, table: str, years: Any = slice(None), **columns: Any) -> None:
        self._rows[table].append(pd.DataFrame({"iso3": self._code, "year": YEARS, **columns})[years])

    # Errors

    def _normal(self, name: str, shared: str, covariance: Array) -> Array:
        """Partly common to the countries of a world."""
        root, share = np.linalg.cholesky(covariance), self.edition[f"joint.shared.{shared}"]
        common, own = self.rng.standard_normal((2, len(root)))
        common = self._common.setdefault((self._code[:-1], name), common)
        return np.asarray(root @ (share**0.5 * common + (1 - share) ** 0.5 * own))

    def _drift(self, name: str, half_life: str) -> Array:
        lags = np.abs(YEARS - YEARS[:, None])
        return self._normal(name, "methods", 2.0 ** (-lags / self.edition[f"joint.half_life.{half_life}"]))

    def _error(self, name: str, sd: float, half_life: str) -> Array:
        """A log-normal factor with a mean of 1."""
        sigma = np.sqrt(np.log1p(max(sd, self.edition["joint.least_sd"]) ** 2))
        return np.exp(sigma * self._drift(name, half_life) - sigma**2 / 2)

    def _off_trend(self, name: str, since: int) -> Array:
        """A factor that is 1 in one year, and leaves it by a wrong slope and a random walk."""
        slope, *steps = self._normal(name, "methods", np.eye(len(YEARS)))
        walk = self.edition["joint.yearly_sd"] * np.cumsum([0, *steps])
        return np.exp(self.edition["joint.trend_sd"] * slope * (YEARS - since) + walk - walk[since == YEARS])

    def _parameter(self, key: str) -> float:
        place, given = (
            stats.norm.cdf(self._normal(key, "parameters", np.eye(1))[0]),
            self.edition.uncertain(key),
        )
        if isinstance(ends := self.edition[key], list):
            return float(ends[0] + place * (ends[1] - ends[0]))
        return float(special.betaincinv(*beta_shapes(given.mean, given.sd), place))

    # Incidence

    def _epidemic(self, least: float, most: float) -> Array:
        """Expected events, from a rate in this range and a steady decline."""
        rate = self.rng.uniform(least, most) * (1 - self.rng.uniform(*self.declines)) ** (YEARS - 2017)
        return rate * self._people / PER

    def _found(self, expected: Array, coverage: Callable[[], Array]) -> Found:
        for attempt in itertools.count(1):
            if (share := coverage()).max() <= 1:
                break
            if attempt % 50 == 0:  # The world's common error leaves this country no possible course.
                self._common.pop((self._code[:-1], "coverage"), None)
        cases = self.rng.poisson(expected)
        return cases, self.rng.binomial(cases, share)

    def _survey(self) -> Found:
        given, year, h = (
            self.edition.uncertain("incidence.survey.annual_decline"),
            self.rng.integers(2011, 2020),
            self._hiv,
        )
        decline = given.mean + given.sd * self._normal("decline", "methods", np.eye(1))[0]
        expected = self.rng.uniform(150, 600) * (1 - decline) ** (YEARS - year) * self._people / PER
        # Case finding improves, at a pace of its own.
        coverage = special.expit(self.rng.uniform(-0.8, 0.6) + self.rng.uniform(0, 0.12) * (YEARS - 2017))
        cases, notified = self._found(expected, lambda: coverage)
        names = ("treated", "untreated", "treated_hiv", "untreated_hiv")
        d1, d2, d3, d4 = (self._parameter(f"incidence.survey.duration.{name}") for name in names)
        treated, rh = (
            notified + self.private * (cases - notified),
            self.edition["incidence.survey.hiv_ratio"] * h,
        )
        prevalent = treated * ((1 - h) * d1 + h * d3) + (cases - treated) * ((1 - rh) * d2 + rh * d4)
        seen = prevalent * PER / self._people * self.rng.lognormal(-(_SURVEY_SD**2) / 2, _SURVEY_SD)
        self._report(
            "prevalence_surveys", year == YEARS, scope="all_forms", **_bounded("prev_100k", seen, _SURVEY_SD)
        )
        self._report("uhc", uhc_index=INDEX + self.rng.uniform(-12, 12))
        return cases, notified

    def _by_regression(self) -> Array:
        self._report("uhc", uhc_index=INDEX)
        given = (self.predicted_coverage or Uncertain(50.0)).scaled(0.01)
        # The error that makes incidence too low elsewhere makes coverage too high here.
        error = -given.sd / (given.mean * (1 - given.mean)) * self._drift("coverage", "coverage")
        return np.asarray(special.expit(special.logit(given.mean) + error))

    def _uhc_regression(self) -> Found:
        return self._found(self._epidemic(80, 300), self._by_regression)

    def _customised(self) -> Found:
        """Notifications rise by 4% a year, from which the method takes a decline."""
        last, decline = self._epidemic(80, 300)[-1], 0.04 * self.edition["incidence.customised.share_of_rise"]
        notified = last * self._by_regression()[-1] * 1.04 ** (YEARS - YEARS[-1])
        expected = last * (1 - decline) ** (YEARS - YEARS[-1]) * self._off_trend("customised", YEARS[-1])
        return self._found(np.maximum(expected, notified), lambda: np.minimum(notified / expected, 1))

    def _by_factor(self, expected: Array, factor: Array | float, sd: float) -> Found:
        return self._found(expected, lambda: 1 / (factor * self._error("coverage", sd, "coverage")))

    def _uhc_direct(self) -> Found:
        index = INDEX + self.rng.uniform(8, 28)
        self._report("uhc", uhc_index=index)
        return self._by_factor(self._epidemic(15, 100), 100 / index, self.edition["incidence.uhc.direct_sd"])

    _uhc_direct_few_cases = _uhc_direct

    def _standard_adjustment(self) -> Found:
        lo, hi = self.edition["incidence.standard_factor"]["default"]
        return self._by_factor(self._epidemic(15, 100), (lo + hi) / 2, (hi - 1) / (2 * Z))

    def _no_adjustment(self) -> Found:
        notified = self.rng.poisson(self._epidemic(15, 100))
        return notified * self._error(
            "coverage", self.edition["incidence.unadjusted_sd"], "coverage"
        ), notified

    def _inventory(self) -> Found:
        return self._by_factor(self._epidemic(15, 100), sum(_RATIO) / 2, np.ptp(_RATIO) / (2 * Z))

    def _inventory_three_lists(self) -> Found:
        """The study samples 2000 cases, in a place whose reporting differs a little from the country's."""
        course = self._off_trend("inventory", _STUDY)
        cases, notified = self._found(self._epidemic(15, 100), lambda: np.minimum(0.6 / course, 1))
        on_ntp = 0.6 / self._error("place", 0, "coverage")[YEARS == _STUDY][0]
        on = self.rng.random((2000, 3)) < [on_ntp, 0.5, 0.4]
        lists = pd.Series(
            ["+".join(itertools.compress(("ntp", "lab", "hospital"), x)) for x in on if x.any()]
        )
        counts = lists.value_counts().rename_axis("lists").reset_index(name="cases")
        self._rows["inventory_lists"].append(counts.assign(iso3=self._code, year=_STUDY))
        return cases, notified

    def _notifications_and_deaths(self) -> Found:
        self._strayed = self._error("coverage", 0, "coverage")
        missed = self.rng.uniform(0.15, 0.5)
        return self._found(self._epidemic(15, 100), lambda: np.minimum(1 / ((1 + missed) * self._strayed), 1))

    # Deaths: each gives the expected number

    def _case_fatality(self, cases: Array, notified: Array) -> Array:
        untreated = np.maximum(cases - notified, 0) * (1 - self.private)
        treated = np.maximum(cases, notified) - untreated
        negative, positive = (
            untreated * self._parameter(f"mortality.cfr.untreated{group}")
            + treated * self._parameter(f"mortality.cfr.treated{group}")
            for group in ("", "_hiv")
        )
        return (1 - self._hiv) * negative + self._hiv * positive

    def _vital_registration(self, cases: Array, notified: Array, last: int = YEARS[-1]) -> Array:
        deaths = self._epidemic(1, 10)
        if self._code[-1] == "j":
            deaths = self._case_fatality(cases / self._strayed, notified)
        if last < YEARS[-1]:
            deaths = deaths * np.where(last < YEARS, self._off_trend("register", last), 1)
        coverage, ill_defined = self.rng.uniform(0.8, 1), self.rng.uniform(0.01, 0.15)
        counted, envelope = coverage * (1 - ill_defined), self._people * _DEATH_RATE
        certified = deaths * counted / self._error("deaths", (1 / counted - 1) / 4, "registration")
        self._report("death_envelope", all_deaths=envelope)
        self._report(
            "vital_registration",
            last >= YEARS,
            tb_deaths=self.rng.poisson(certified),
            all_deaths=round(envelope * coverage),
            ill_defined_deaths=round(envelope * coverage * ill_defined),
        )
        return deaths

    _vital_registration_few_deaths = _vital_registration

    def _vital_registration_predicted(self, cases: Array, notified: Array) -> Array:
        return self._vital_registration(cases, notified, _LAST_RETURN)

    def _ihme(self, cases: Array, notified: Array) -> Array:
        deaths = self._epidemic(2, 30)
        self._report(
            "ihme", **_bounded("tb_deaths", deaths / self._error("ihme", _IHME_SD, "inherited"), _IHME_SD)
        )
        return deaths

    def _sample_registration(self, cases: Array, notified: Array) -> Array:
        """Shares are reported until the last return. The relative sd is about that of section 4.2."""
        line, envelope = self._epidemic(10, 40), self._people * _DEATH_RATE
        recognised = stats.hmean(self.edition["mortality.sample_registration.theta"])
        self._report("death_envelope", all_deaths=envelope)
        self._report(
            "sample_registration", YEARS <= _LAST_RETURN, tb_death_share=line * recognised / envelope
        )
        later = np.where(YEARS > _LAST_RETURN, self._off_trend("sample", _LAST_RETURN), 1)
        return line * later * self._error("deaths", 0.135, "registration")


def _bounded(name: str, values: Array, relative_sd: float) -> dict[str, Array]:
    return {
        name: values,
        f"{name}_lo": values * (1 - Z * relative_sd),
        f"{name}_hi": values * (1 + Z * relative_sd),
    }
