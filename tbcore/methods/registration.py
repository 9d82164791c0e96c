"""HIV-negative TB deaths from counted causes of death (appendix sections 4.1 and 4.2).

Deaths are counts in this module, not rates.

>>> from tbcore.methods.registration import adjusted_deaths
>>> from tbcore.uncertainty import Uncertain
>>> adjusted_deaths(Uncertain(720), coverage=Uncertain(0.8), ill_defined=Uncertain(0.1), cap_coverage=True)
1000 (sd 97.2)
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbcore.errors import one_of
from tbcore.flags import Flag
from tbcore.methods.time_series import Flagged, Years, logit_line
from tbcore.uncertainty import MISSING, Array, Uncertain, propagate


def fragments(all_deaths: Array, least: float) -> NDArray[np.bool_]:
    """The years, of area x year, whose return holds too small a part of the register to be scaled up.

    Equation: deaths of all causes < least × those of the area's median year

    The appendix has no such rule. A grade describes the register, not one year's return, and after the
    envelope ends coverage cannot reveal a fragment either.
    """
    usual = np.ma.median(np.ma.masked_invalid(all_deaths), axis=1, keepdims=True).filled(np.nan)
    return np.asarray(all_deaths < least * usual)


def registered_deaths(tb: Uncertain, sequelae: Uncertain) -> Uncertain:
    """Deaths certified as TB or its late effects, which not every system reports (section 4).

    Equation: κ = TB deaths + sequelae
    """
    return Uncertain(tb.mean + np.nan_to_num(sequelae.mean))


def between_returns(years: Years, deaths: Uncertain, all_deaths: Uncertain) -> Flagged:
    """TB deaths in the returns that give none, interpolated from one return to the next (WHO's practice).

    Equation: linear in the position of the return, and constant before the first count and after the last

    Args:
        deaths, all_deaths: registered deaths from TB and from all causes; a year with the second has a return
    """
    returns = ~np.isnan(all_deaths.mean)
    position = np.cumsum(returns)
    counted = returns & ~np.isnan(deaths.mean)
    if not counted.any():
        return deaths, {}
    counts = Uncertain(np.interp(position, position[counted], deaths.mean[counted]))
    return counts.where(returns, MISSING), {Flag("interpolated", of="registered TB deaths"): ~counted}


def adjusted_deaths(
    deaths: Uncertain, coverage: Uncertain, ill_defined: Uncertain, cap_coverage: bool
) -> Uncertain:
    """Registered TB deaths, adjusted for unregistered deaths and ill-defined causes (section 4.1).

    Equation: κₐ = κ / (v·(1 − g)), with sd = (κₐ/4) × (1/(min(v, 1)·(1 − g)) − 1)

    v is the share of all deaths that is registered and g the ill-defined share of those. Unless
    `cap_coverage`, a system that counts more deaths than the envelope is adjusted downwards.

    Args:
        deaths, coverage, ill_defined: κ, v and g
    """
    capped = np.minimum(coverage.mean, 1)
    defined = np.where(ill_defined.mean < 1, 1 - ill_defined.mean, np.nan)
    adjusted = deaths.mean / ((capped if cap_coverage else coverage.mean) * defined)
    return Uncertain.relative(adjusted, (1 / (capped * defined) - 1) / 4).where(coverage.mean > 0, MISSING)


def with_sd_from_coverage(adjusted: Uncertain, coverage: Uncertain, ill_defined: Uncertain) -> Uncertain:
    """Adjusted deaths, with the sd that another coverage would give them (section 4.1).

    Equation: sd = (κₐ/4) × (1/(min(v, 1)·(1 − g)) − 1)
    """
    return Uncertain.relative(
        adjusted.mean, adjusted_deaths(adjusted, coverage, ill_defined, True).relative_sd
    )


def with_assumed_sd(value: Uncertain, relative_sd: Uncertain) -> Uncertain:
    """A value whose uncertainty is assumed, since the data to compute it are missing.

    Equation: sd = a fixed share of the value
    """
    return Uncertain.relative(value.mean, relative_sd.mean)


def rescaled_to_envelope(tb: Uncertain, own_envelope: Uncertain, envelope: Uncertain) -> Flagged:
    """IHME's TB deaths, rescaled from IHME's deaths of all causes to WHO's (section 4.1).

    Equation: deaths = IHME's TB deaths × WHO's envelope / IHME's envelope

    Args:
        tb, own_envelope, envelope: IHME's deaths from TB, its deaths from all causes, and WHO's
    """
    factor = envelope.mean / np.where(own_envelope.mean > 0, own_envelope.mean, np.nan)
    unscaled = np.isnan(factor)
    scaled = Uncertain(tb.mean, np.nan_to_num(tb.sd)).scaled(np.where(unscaled, 1, factor))
    return scaled, {
        Flag("no_envelope"): unscaled,
        Flag("no_ihme_bounds"): np.isnan(tb.sd),
    }


def fitted_death_share(years: Years, observed: Uncertain) -> Uncertain:
    """The share of deaths due to TB in every year, from a sample registration system's reports (section 4.2).

    Equation: logit p(t) = a + b·t, by quasi-binomial regression with equal weights
    """
    seen = observed.mean > 0
    if seen.sum() < 2:
        return Uncertain(np.full(len(years), np.nan))
    centre = years[seen].mean()
    a, b = logit_line(years[seen] - centre, observed.mean[seen])
    return Uncertain(special.expit(a + b * (years - centre)))


def sample_deaths(
    share: Uncertain, envelope: Uncertain, lo: Uncertain, hi: Uncertain, reading: str
) -> Uncertain:
    """TB deaths from their share of all deaths, raised for causes that verbal autopsy misses (section 4.2).

    Equation: deaths = p × D / θ, with θ between lo and hi

    "uniform" propagates a uniform θ, as the appendix says. "extremes" averages the results at the two ends,
    as WHO does; its variance adds section 4.1's for each end to that of a uniform spread between them.

    Args:
        share, envelope: p, TB's share of the deaths in the sample, and D, the area's deaths from all causes
        lo, hi: the range of θ, the share of TB deaths that are recognised as such
        reading: "uniform" or "extremes"
    """
    one_of(("uniform", "extremes"), reading=reading)
    counted = share.mean * envelope.mean
    if reading == "uniform":
        return propagate(lambda deaths, theta: deaths / theta, counted, Uncertain.uniform(lo.mean, hi.mean))
    most, least = counted / lo.mean, counted / hi.mean
    ends = (most / 4 * (1 / lo.mean - 1)) ** 2 + (least / 4 * (1 / hi.mean - 1)) ** 2
    return Uncertain((most + least) / 2, np.sqrt(ends + (most - least) ** 2 / 12))
