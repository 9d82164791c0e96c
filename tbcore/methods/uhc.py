"""Methods 4 and 5: treatment coverage from the UHC index (appendix sections 3.1.4 and 3.1.5).

The index and coverage run from 0 to 100.

>>> from tbcore.methods.uhc import direct_adjustment
>>> from tbcore.uncertainty import Uncertain
>>> direct_adjustment(notified=Uncertain(120), index=Uncertain(60), relative_sd=Uncertain(0.1))
200 (sd 20)
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, special

from tbcore.flag_catalogue import INCIDENCE
from tbcore.flags import Flag
from tbcore.methods import curves
from tbcore.methods.time_series import Flagged, Years, fill_gaps
from tbcore.uncertainty import PER, Array, Uncertain, beta_bounds, propagate

LIMITED = Flag("coverage_limited")
_LEAST_YEARS = 7
_LEAST_EIGENVALUE = 1e-4
_EDGE = 0.05


def service_index(tracers: pd.DataFrame) -> pd.DataFrame:
    """The index of each area and year, from rows of iso3, year, domain and coverage_pct (section 3.1.4).

    Equation: the geometric mean, over domains, of the geometric mean of each domain's tracers
    """
    logs = tracers.assign(uhc_index=np.log(tracers["coverage_pct"].astype(float)))
    domains = logs.groupby(["iso3", "year", "domain"])["uhc_index"].mean()
    return np.exp(domains.groupby(["iso3", "year"]).mean()).reset_index()


def notified_over_index(notified: Uncertain, index: Uncertain) -> Uncertain:
    """Notifications over the index, as a guide to the course of incidence.

    Equation: N / UHC
    """
    return Uncertain(notified.mean / index.mean)


def direct_adjustment(notified: Uncertain, index: Uncertain, relative_sd: Uncertain) -> Uncertain:
    """Method 5: the index taken as treatment coverage (section 3.1.5).

    Equation: I = 100 × N / UHC, with sd a fixed share of I
    """
    return Uncertain.relative(100 * notified.mean / index.mean, relative_sd.mean)


@dataclass(frozen=True)
class CoverageModel:
    """Method 4's regression of treatment coverage on the index, time and region (section 3.1.4).

    Equation: y = (β₀ + β₁t + β₂t²) + UHC·(β₃ + β₄t + β₅t²) + region·(β₆ + β₇t + β₈t²) + ε

    Its tables have a row for each country-year: iso3, year, region, uhc_index and, to fit, coverage.

    Args:
        regions, origin: the regions, with the reference first, and the calendar year in which t = 0
        coefficients: the β, in the order of `terms`
    """

    regions: tuple[str, ...]
    origin: int
    coefficients: Array

    @classmethod
    def fit(cls, training: pd.DataFrame) -> "CoverageModel":
        """Ordinary least squares; the first region is the reference."""
        regions, origin = tuple(sorted(training["region"].unique())), int(training["year"].min())
        design = cls(regions, origin, np.empty(0)).design(training)
        return cls(regions, origin, np.linalg.lstsq(design, training["coverage"].to_numpy(), rcond=None)[0])

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient."""
        factors = ["constant", "UHC", *self.regions[1:]]
        return [f"{factor}{time}" for factor in factors for time in ("", " × t", " × t²")]

    def design(self, rows: pd.DataFrame) -> Array:
        """The design matrix, row x term."""
        t = rows["year"].to_numpy(dtype=float) - self.origin
        region = rows["region"].to_numpy()
        factors = [
            1.0,
            rows["uhc_index"].to_numpy(dtype=float),
            *(region == name for name in self.regions[1:]),
        ]
        return np.column_stack([factor * t**power for factor in factors for power in range(3)])

    def predict(self, rows: pd.DataFrame) -> Array:
        """Coverage, missing in a region that the model has not seen."""
        return np.where(rows["region"].isin(self.regions), self.design(rows) @ self.coefficients, np.nan)


def leave_one_out_errors(training: pd.DataFrame) -> pd.Series:
    """Each row's error, in points of coverage, by a model fitted without its country (section 3.1.4).

    Equation: (I − H)⁻¹e, with e the country's residuals in the fit to all, and H its block of the hat matrix

    Where the country alone determines a coefficient, that has no inverse, and the model is fitted again.
    """
    errors, observed = np.full(len(training), np.nan), training["coverage"].to_numpy(dtype=float)
    if training["iso3"].nunique() > 1:
        model = CoverageModel.fit(training)
        basis, residuals = linalg.orth(model.design(training)), observed - model.predict(training)
        for iso3, own in training.groupby("iso3").indices.items():
            rest = np.eye(len(own)) - basis[own] @ basis[own].T
            if np.linalg.eigvalsh(rest)[0] > _LEAST_EIGENVALUE:
                errors[own] = np.linalg.solve(rest, residuals[own])
            else:
                without = CoverageModel.fit(training[training["iso3"] != iso3])
                errors[own] = observed[own] - without.predict(training.iloc[own])
    return pd.Series(errors, training.index)


def logit_errors(observed: Array, predicted: Array) -> Array:
    """The errors of predicted coverage on the logit scale, with both kept between 5 and 95%.

    Equation: logit y − logit ŷ
    """
    return np.asarray(special.logit(_inside(observed)) - special.logit(_inside(predicted)))


def coverage_with_logit_error(coverage: Array, logit_sd: Array) -> Uncertain:
    """Predicted coverage with the sd that an error on the logit scale gives it.

    Equation: sd(ŷ) = ŷ × (1 − ŷ/100) × s, with ŷ kept between 5 and 95

    An error of so many points whatever ŷ would reach past zero where coverage is low, and so leave
    incidence without bounds.
    """
    return Uncertain(coverage, 100 * _inside(coverage) * (1 - _inside(coverage)) * logit_sd)


def _inside(coverage: Array) -> Array:
    return np.clip(coverage / 100, _EDGE, 1 - _EDGE)


def modelled_adjustment(notified: Uncertain, coverage: Uncertain, least: Uncertain) -> Flagged:
    """Method 4: notifications over predicted treatment coverage (section 3.1.4).

    Equation: I = 100 × N / ŷ, with sd = I × sd(ŷ)/ŷ

    ŷ is kept between `least` and 100. The expansion is of first order: sd(ŷ) is so large that the
    second-order term would move the centre away from the appendix's N/ŷ, and inverting the bounds of ŷ would
    divide by almost zero.

    Args:
        coverage, least: ŷ and its lower limit, in percent
    """
    kept = Uncertain(np.clip(coverage.mean, least.mean, 100), coverage.sd)
    incidence = propagate(lambda y: 100 * notified.mean / y, kept, order=1)
    return incidence, {LIMITED: kept.mean != coverage.mean}


def inverted_bounds(notified: Array, coverage: Uncertain, least: float) -> tuple[Array, Array]:
    """WHO's bounds of method 4: notifications over the bounds of predicted coverage.

    Equation: 100 × N / each beta bound of ŷ, where ŷ and its sd are read as a rate per 100 000
    """
    lo, hi = beta_bounds(Uncertain(np.clip(coverage.mean, least, 100), coverage.sd))
    return 100 * notified / hi, 100 * notified / lo


def loess_smooth(years: Years, incidence: Uncertain) -> Uncertain:
    """Method 4's series smoothed by loess, and scaled to the unsmoothed last year (WHO's practice).

    Equation: loess(I)(t) × I(last) / loess(I)(last); the sd is left as it was

    A series that is too short, or whose curve would reach zero, stays as it is.
    """
    return Uncertain(_loess(years, incidence.mean, incidence.mean), incidence.sd)


def loess_bounds(years: Years, incidence: Array, lo: Array, hi: Array) -> tuple[Array, Array]:
    """The bounds of `loess_smooth`: each is smoothed by itself, and scaled by the estimate's factor.

    Where a smoothed bound falls on the wrong side of the estimate, it is interpolated from the other years.
    """
    best, lo, hi = (_loess(years, values, incidence) for values in (incidence, lo, hi))
    lo, hi = np.where((lo > best) | (lo < 0), np.nan, lo), np.where(hi < best, np.nan, hi)
    lo, hi = (fill_gaps(years, Uncertain(bound), "")[0].mean for bound in (lo, hi))
    return np.minimum(lo, best), np.maximum(hi, best)


def _loess(years: Years, values: Array, incidence: Array) -> Array:
    known = ~np.isnan(incidence)
    if known.sum() < _LEAST_YEARS or (curve := curves.loess(years[known], incidence[known])).min() <= 0:
        return values
    smooth = values.copy()
    smooth[known] = curves.loess(years[known], values[known]) * incidence[known][-1] / curve[-1]
    return smooth


def level_if_rising(years: Years, incidence: Uncertain, first: int, last: int) -> Flagged:
    """A level series through the year `last`, where method 4 rises to it (appendix 2022, method 1).

    Equation: I(t) = I(last), if I(last) > I(first)

    Method 4 cannot tell better case finding from more TB. Expert opinion, for which it stands in, takes a
    horizontal trend where nothing explains the course of notifications.
    """
    if not (incidence.mean[years == last] > incidence.mean[years == first]).any():
        return incidence, {}
    level = incidence[years == last].scaled(np.ones(len(years)))
    return level, {Flag("held_at", of=INCIDENCE, year=last): True}


def stiff_smooth(years: Years, incidence: Uncertain, joined: int) -> Uncertain:
    """Method 4's series smoothed by a stiff curve, then joined to the unsmoothed last year (WHO's practice).

    Equation: logit(I/100 000) fitted by a natural cubic spline with three knots; linear over the last
    `joined` years
    """
    usable = (incidence.mean > 0) & (incidence.mean < PER)
    if usable.sum() <= joined + 3:
        return incidence
    at = years[usable]
    x = (years - at[0]) / (at[-1] - at[0])
    basis = np.column_stack([np.ones(len(x)), x, x**3 - 2 * np.maximum(x - 0.5, 0) ** 3])
    curve = np.linalg.lstsq(basis[usable], special.logit(incidence.mean[usable] / PER), rcond=None)[0]
    smooth = PER * special.expit(basis @ curve)
    ends = [at[-1] - joined, at[-1]]
    line = np.interp(years, ends, [smooth[years == ends[0]][0], incidence.mean[usable][-1]])
    smoothed = Uncertain.relative(np.where(years > ends[0], line, smooth), incidence.relative_sd)
    return smoothed.where(usable, incidence)


def bridge_disruption(
    years: Years,
    incidence: Uncertain,
    notified: Uncertain,
    first: int,
    last: int,
    fall: float,
    rebound: float,
) -> Flagged:
    """Method 5's series bridged over the pandemic, where notifications fell and came back (WHO's practice).

    Equation: a shape-preserving cubic (PCHIP) through the other years replaces `first` to `last`, if N fell
    by more than `fall` in one of the first two of them and later rose from that low by more than `rebound`

    Unlike a cubic spline, it cannot swing below zero in a small, noisy series. The bridged years take the
    relative sd of the year before them.

    Args:
        first, last: calendar years
        fall, rebound: proportions, of N in the year before `first` and of N at its low
    """
    from scipy.interpolate import PchipInterpolator

    inside, known = (years >= first) & (years <= last), ~np.isnan(incidence.mean)
    before, early = notified.mean[years == first - 1], notified.mean[(years == first) | (years == first + 1)]
    if not (before > 0).any() or not (known & (years > last)).any():
        return incidence, {}
    recovered = notified.mean[known & (years > first + 1)].max()
    if early.min() >= (1 - fall) * before[0] or recovered <= (1 + rebound) * early.min():
        return incidence, {}
    anchors = known & ~inside
    bridged = PchipInterpolator(years[anchors], incidence.mean[anchors])(years)
    relative_sd = incidence.relative_sd[years == first - 1]
    return Uncertain.relative(bridged, relative_sd).where(inside, incidence), {
        Flag("interpolated_over", of=INCIDENCE, first=first, last=last): inside
    }
