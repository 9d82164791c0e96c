"""Joining a model's projections to the 2019 estimates and their intervals (appendix section 6.1.5).

A projection is an array of draw x year, of which the first year is 2019. The result is a set of ratios to
2019, one each for the lower bound, the centre and the upper bound, which a regional model passes on to its
members.

`base` is the 2019 estimate, repeated in every year by `in_year`; `ratio`, `ratio_lo` and `ratio_hi` are those
three ratios.

>>> import numpy as np
>>> from tbcore.dynamics.alignment import compounded, draw_ratios
>>> from tbcore.uncertainty import Uncertain
>>> projection = np.array([[100.0, 110.0], [200.0, 240.0], [300.0, 390.0]])  # three draws of 2019 and 2020
>>> lo, centre, hi = map(Uncertain, draw_ratios(projection)[:, 1])
>>> print(f"{compounded(Uncertain(150, 15), centre, lo, hi).mean:.0f}")  # 150 × 1.2
180
"""

from __future__ import annotations

import numpy as np
from scipy import special

from tbcore.dynamics.model import BASE_YEAR
from tbcore.uncertainty import TAILS, WIDTH, Array, Uncertain, beta_bounds

QUANTILES = (TAILS[0], 0.5, TAILS[1])


def draw_ratios(projection: Array) -> Array:
    """The three quantiles of each draw's own ratio to 2019, for `compounded`.

    Equation: ratio_q(t) = Q_q(y_t / y_2019)
    """
    return np.quantile(projection / projection[:, :1], QUANTILES, axis=0)


def quantile_ratios(projection: Array) -> Array:
    """Each of the three quantiles over the same quantile in 2019, as in WHO's 2024 repository.

    Equation: ratio_q(t) = Q_q(y_t) / Q_q(y_2019)
    """
    quantiles = np.quantile(projection, QUANTILES, axis=0)
    return quantiles / quantiles[:, :1]


def regression_ratios(projection: Array, parameters: Array, centre: float, sigma: float, seed: int) -> Array:
    """The ratios with draws of the 2019 estimate in place of the model's (appendix 2022, section 6.1).

    Equation: fit y_t = b₀(t) y_2019 + Σ b_i(t) θ_i;  z_t = b₀(t) z + Σ b_i(t) θ_i,  z ~ log-normal(centre, σ)

    `parameters` is draw x parameter. The appendix prints b₀ as a constant; it too must depend on t.

    Args:
        centre, sigma: the median of the 2019 estimate, a rate, and σ, the sd of its log
    """
    count = len(projection)
    design = np.column_stack([projection[:, 0], parameters])
    scale = np.abs(design).mean(axis=0)
    coefficients = np.linalg.lstsq(design / scale, projection, rcond=None)[0]
    evenly = (np.random.default_rng(seed).permutation(count) + 0.5) / count
    design[:, 0] = centre * np.exp(sigma * special.ndtri(evenly))
    return quantile_ratios(np.maximum(design / scale @ coefficients, 0))


def in_year(years: Array, value: Uncertain, year: int) -> Uncertain:
    """The value of one year, as the starting point of a projection."""
    return value[np.full(len(years), np.searchsorted(years, year))]


def aligned_bounds(base: Uncertain, ratio: Array, ratio_lo: Array, ratio_hi: Array) -> tuple[Array, Array]:
    """The bounds of the 2019 estimate times their own ratios, but never relatively nearer the centre.

    The ratios describe the model's interval. On a narrower one they could take a bound past the centre.
    """
    lo, hi = beta_bounds(base)
    return lo * np.minimum(ratio_lo, ratio), hi * np.maximum(ratio_hi, ratio)


def aligned(base: Uncertain, ratio: Uncertain, ratio_lo: Uncertain, ratio_hi: Uncertain) -> Uncertain:
    """The 2019 estimate, carried forward by the model's ratio to 2019.

    Equation: value(t) = value(2019) × ratio(t), and likewise each bound;  sd = (upper − lower)/3.92

    Appendix 2025, sections 6.1.5 and 6.2.
    """
    lo, hi = aligned_bounds(base, ratio.mean, ratio_lo.mean, ratio_hi.mean)
    return Uncertain(base.mean * ratio.mean, (hi - lo) / WIDTH)


def compounded_bounds(base: Uncertain, ratio: Array, ratio_lo: Array, ratio_hi: Array) -> tuple[Array, Array]:
    """The bounds of `compounded`."""
    level = np.where(base.mean > 0, base.mean, np.nan)
    with np.errstate(divide="ignore"):
        below, above = (
            np.nan_to_num(np.hypot(np.log(bound / level), np.log(change / ratio)))
            for bound, change in zip(beta_bounds(base), (ratio_lo, ratio_hi), strict=True)
        )
    return base.mean * ratio * np.exp(-below), base.mean * ratio * np.exp(above)


def compounded(base: Uncertain, ratio: Uncertain, ratio_lo: Uncertain, ratio_hi: Uncertain) -> Uncertain:
    """The 2019 estimate times the model's ratio to 2019, with the uncertainty of both.

    Equation: value(t) = value(2019) × ratio(t);  on each side, ln²(bound/value) is the sum of those of the
    two factors;  sd = (upper − lower)/3.92

    Appendix 2025, section 6.1.5, asks for continuity in 2019 and gives no formula.
    """
    lo, hi = compounded_bounds(base, ratio.mean, ratio_lo.mean, ratio_hi.mean)
    return Uncertain(base.mean * ratio.mean, (hi - lo) / WIDTH)


def tilt(years: Array, modelled: Uncertain, notified: Uncertain, least_ratio: Uncertain) -> Uncertain:
    """The factor, growing steadily from 2019, that keeps a model's incidence above the notifications.

    Equation: f(t) = max over s of g(s)^min(1, (t − 2019)/(s − 2019)),  g(s) = max(1, r N(s)/I(s))

    r is the least ratio of incidence I to notifications N, or their ratio in 2019 if that is lower. The
    model knows its trend only from the years before 2020, and notifications that outgrow it show that trend
    to be too steep. So each year's shortfall is spread over the years that led to it, and then kept.
    """
    since = np.maximum(years - BASE_YEAR, 0)
    ratios = modelled.mean / np.where(notified.mean > 0, notified.mean, np.nan)
    needed = np.fmax(np.fmin(least_ratio.mean, ratios[years == BASE_YEAR]) / ratios, 1)[since > 0]
    reached = np.minimum(since[:, None] / since[since > 0], 1)
    return Uncertain((needed**reached).max(axis=1, initial=1))


def hiv_share(with_hiv: Uncertain, incidence: Uncertain, base: Uncertain, spread: Uncertain) -> Uncertain:
    """The share of TB with HIV, where a model gives both incidences.

    Equation: H = I⁺/I, with (sd/H)² = (sd/H in 2019)² + spread²

    `spread` is the relative sd, over the draws, of the change in H since 2019. The two incidences share most
    of their error, so a ratio of independent values would be far too uncertain.

    Args:
        with_hiv, incidence, base: the rates I⁺ and I, and H in 2019
    """
    share = with_hiv.mean / np.where(incidence.mean > 0, incidence.mean, np.nan)
    return Uncertain.relative(share, np.hypot(base.relative_sd, spread.mean))


def backcast(years: Array, value: Uncertain, guide: Uncertain, first: int) -> Uncertain:
    """The years before a model starts, moving as another series does.

    Equation: X(t) = X(t₀) G(t)/G(t₀) for t < t₀;  its relative sd is the larger of that of X(t₀) and that of
    G(t)

    Args:
        value, guide, first: X, G and the calendar year t₀
    """
    start = np.searchsorted(years, first)
    mean = value.mean[start] * guide.mean / guide.mean[start]
    earlier = Uncertain.relative(mean, np.maximum(value.relative_sd[start], guide.relative_sd))
    return earlier.where(years < first, Uncertain(np.nan))


def resume_trend(
    years: Array, modelled: Uncertain, earlier: Uncertain, after: Uncertain, first: int, last: int
) -> Uncertain:
    """The years after a model's last, continuing from its value at the annual ratio of the years before 2020.

    Equation: X(t) = X(t₀) a^(t − t₀),  a = (X(last)/X(first))^(1/(last − first))

    Args:
        modelled, after: the model's series, and t₀, the last calendar year in which it is used
        earlier, first, last: the series and the two calendar years that give a
    """
    rates = np.interp([first, last], years, earlier.mean)
    since = years - np.nanmax(after.mean)
    start = in_year(years, modelled, int(min(np.nanmax(after.mean), years[-1])))
    return start.scaled((rates[1] / rates[0]) ** (since / (last - first))).where(since > 0, Uncertain(np.nan))


def excess(base: Uncertain, change: Uncertain, population: Uncertain) -> Uncertain:
    """The cases or deaths that the disruption added, or that the lockdown prevented if negative.

    Equation: E = Z(2019) × (ratio with disruption − ratio without) × population/100 000

    The sd of the difference is that over the draws, each of which runs both scenarios.

    Args:
        base, change: Z(2019), a rate of cases or of deaths, and the difference of the two ratios
    """
    variance = (base.sd * change.mean) ** 2 + (base.mean * change.sd) ** 2 + (base.sd * change.sd) ** 2
    return Uncertain(base.mean * change.mean, np.sqrt(variance)).scaled(population.mean / 1e5)


def excess_over_trend(years: Array, rates: Array, population: Array, first: int) -> Array:
    """The other definition of an excess: the counts above a log-linear trend of the rates of `first`-2019.

    Equation: E(t) = (X(t) − exp(a + b t)) × population/100 000, for the years from 2020

    It also counts any slowing of the earlier decline that the pandemic did not cause.
    """
    before = (years >= first) & (years <= BASE_YEAR)
    line = np.polyfit(years[before] - BASE_YEAR, np.log(rates[before]), 1)
    return ((rates - np.exp(np.polyval(line, years - BASE_YEAR))) * population / 1e5)[years > BASE_YEAR]
