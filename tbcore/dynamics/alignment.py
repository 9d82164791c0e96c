"""Joining a model's projections to the 2019 estimates and their intervals (appendix section 6.1.5).

A projection is an array of draw x year, of which the first year is 2019. The result is a set of ratios to
2019, one each for the lower bound, the centre and the upper bound, which a regional model passes on to its
members.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from tbcore.uncertainty import TAILS, WIDTH, Array, Uncertain, beta_bounds

QUANTILES = (TAILS[0], 0.5, TAILS[1])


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
    """The bounds of the 2019 estimate times their own ratios, kept on their sides of the centre."""
    lo, hi = beta_bounds(base)
    centre = base.mean * ratio
    return np.minimum(lo * ratio_lo, centre), np.maximum(hi * ratio_hi, centre)


def aligned(base: Uncertain, ratio: Uncertain, ratio_lo: Uncertain, ratio_hi: Uncertain) -> Uncertain:
    """The 2019 estimate, carried forward by the model's ratio to 2019.

    Equation: value(t) = value(2019) × ratio(t), and likewise each bound;  sd = (upper − lower)/3.92

    Appendix 2025, sections 6.1.5 and 6.2.
    """
    lo, hi = aligned_bounds(base, ratio.mean, ratio_lo.mean, ratio_hi.mean)
    return Uncertain(base.mean * ratio.mean, (hi - lo) / WIDTH)


def hiv_share(with_hiv: Uncertain, incidence: Uncertain, base: Uncertain, spread: Uncertain) -> Uncertain:
    """The share of TB with HIV, where a model gives both incidences.

    Equation: H = I⁺/I, with (sd/H)² = (sd/H in 2019)² + spread²

    `spread` is the relative sd, over the draws, of the change in H since 2019. The two incidences share most
    of their error, so a ratio of independent values would be far too uncertain.
    """
    share = with_hiv.mean / np.where(incidence.mean > 0, incidence.mean, np.nan)
    return Uncertain.relative(share, np.hypot(base.relative_sd, spread.mean))


def backcast(years: Array, value: Uncertain, guide: Uncertain, first: int) -> Uncertain:
    """The years before a model starts, moving as another series does.

    Equation: X(t) = X(t₀) G(t)/G(t₀) for t < t₀;  its relative sd is the larger of that of X(t₀) and that of
    G(t)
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
    """
    rates = np.interp([first, last], years, earlier.mean)
    since = years - np.nanmax(after.mean)
    start = in_year(years, modelled, int(min(np.nanmax(after.mean), years[-1])))
    return start.scaled((rates[1] / rates[0]) ** (since / (last - first))).where(since > 0, Uncertain(np.nan))


def excess(base: Uncertain, change: Uncertain, population: Uncertain) -> Uncertain:
    """The cases or deaths that the disruption added, or that the lockdown prevented if negative.

    Equation: E = Z(2019) × (ratio with disruption − ratio without) × population/100 000

    The sd of the difference is that over the draws, each of which runs both scenarios.
    """
    variance = (base.sd * change.mean) ** 2 + (base.mean * change.sd) ** 2 + (base.sd * change.sd) ** 2
    return Uncertain(base.mean * change.mean, np.sqrt(variance)).scaled(population.mean / 1e5)
