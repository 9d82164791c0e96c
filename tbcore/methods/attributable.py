"""TB cases attributable to a risk factor (appendix sections 12 and 13).

>>> from tbcore.methods.attributable import attributable_cases, fraction
>>> from tbcore.uncertainty import Uncertain
>>> paf, flags = fraction(exposed=Uncertain(0.25), relative_risk=Uncertain(2))
>>> attributable_cases(paf, cases=Uncertain(1000, 100))  # PAF = 0.25/1.25
200 (sd 20)
"""

import numpy as np
from numpy.typing import ArrayLike

from tbcore.flags import Flag
from tbcore.methods.aggregation import product, ratio, share
from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import MISSING, PER, Uncertain, propagate


def latest_exposure(years: Years, measured: Uncertain, name: str) -> Flagged:
    """The latest figure up to each year.

    Equation: P(t) = P(s), for the latest year s ≤ t with a figure
    """
    seen = ~np.isnan(measured.mean)
    source = np.maximum.accumulate(np.where(seen, np.arange(len(years)), -1))
    held: dict[str, ArrayLike] = {
        Flag("held_at", of=name, year=years[i]): (source == i) & ~seen for i in np.flatnonzero(seen)
    }
    return measured[source].where(source >= 0, MISSING), held


def as_proportion(percent: Uncertain, spread: float) -> Uncertain:
    """A percentage as a proportion. One without bounds gets an interval of ± spread times its value.

    Equation: P = percent / 100
    """
    assumed = Uncertain.from_interval(percent.mean, percent.mean * (1 - spread), percent.mean * (1 + spread))
    return percent.where(~np.isnan(percent.sd), assumed).scaled(0.01)


def adult_share_of_notified(children: Uncertain, notified: Uncertain) -> Uncertain:
    """Adults' share of notified cases.

    Equation: share = 1 − children notified / all notified
    """
    return Uncertain(np.clip(1 - share(children, notified).mean, 0, 1))


def undernutrition(
    under_five: Uncertain,
    school_age: Uncertain,
    adult: Uncertain,
    share_under_five: Uncertain,
    share_school_age: Uncertain,
    share_adult: Uncertain | None = None,
    wasting_needed: bool = True,
) -> Uncertain:
    """Undernutrition at all ages, from wasting under 5, thinness at 5-19 and low BMI in adults.

    Equation: P = Σ w(age)·P(age) / Σ w(age), where w are shares of the population

    Appendix section 13.2. The sds are averaged likewise, as WHO averages the bounds. Adults are the rest of
    the population unless `share_adult` is given. Without `wasting_needed`, a missing figure under 5 leaves
    both sums.

    Args:
        under_five, school_age, adult: P(age), the undernourished share of each age group
        share_under_five, share_school_age, share_adult: w(age)
    """
    young, school = share_under_five.mean, share_school_age.mean
    grown = 1 - young - school if share_adult is None else share_adult.mean
    counted = wasting_needed | ~np.isnan(under_five.mean)
    shares = [young * counted, school, grown]
    ages = (under_five.where(counted, Uncertain(0.0)), school_age, adult)
    parts = [x.scaled(w / sum(shares)) for x, w in zip(ages, shares, strict=True)]
    return Uncertain(sum(x.mean for x in parts), sum(x.sd for x in parts))


def with_sd_of_all_ages(attributable: Uncertain, adult_share: Uncertain) -> Uncertain:
    """Adults' attributable cases, with the sd of their rate times the whole population, as WHO has it.

    Equation: sd = sd(adults' cases) / adults' share of the population
    """
    return Uncertain(attributable.mean, attributable.sd / adult_share.mean)


def hiv_relative_risk(positive: Uncertain, negative: Uncertain, prevalence: Uncertain) -> Uncertain:
    """The relative risk of TB in people with HIV, from two incidence rates in the whole population.

    Equation: RR = (I⁺/P)/(I⁻/(1 − P))

    Appendix section 13.1. Each of the three divisions has the second-order mean and first-order variance, as
    in WHO's 2024 repository. The result is missing where a denominator is zero.

    Args:
        positive, negative: I⁺ and I⁻, cases with and without HIV per 100 000 of the whole population
        prevalence: P, the share of the population with HIV
    """
    without = Uncertain(1 - prevalence.mean, prevalence.sd)
    return _quotient(
        _quotient(positive.scaled(1 / PER), prevalence), _quotient(negative.scaled(1 / PER), without)
    )


def _quotient(x: Uncertain, y: Uncertain) -> Uncertain:
    first = ratio(x, y)
    return Uncertain(first.mean * (1 + y.relative_sd**2), first.sd)


def fraction(exposed: Uncertain, relative_risk: Uncertain) -> Flagged:
    """The population attributable fraction: the share of cases that would not occur without the exposure.

    Equation: PAF = P(RR − 1)/[1 + P(RR − 1)]

    Appendix section 13.3, with the second-order mean and variance, held between 0 and 1.

    Args:
        exposed: P, the share of the population with the risk factor
        relative_risk: RR, of TB in the exposed against the others
    """
    paf = propagate(lambda p, rr: 1 - 1 / (1 + p * (rr - 1)), exposed, relative_risk)
    outside = (paf.mean < 0) | (paf.mean > 1)
    return Uncertain(np.clip(paf.mean, 0, 1), paf.sd), {Flag("fraction_limited"): outside}


def within_exposed(paf: Uncertain, exposed_cases: Uncertain) -> Flagged:
    """The attributable fraction, held at or below the share of cases that have the exposure.

    Equation: min(PAF, share of cases exposed)

    The formula cannot exceed that share, but its second-order mean can where the inputs are very uncertain.
    """
    above = paf.mean > exposed_cases.mean
    held = Uncertain(np.where(above, exposed_cases.mean, paf.mean), paf.sd)
    return held, {Flag("fraction_at_exposure"): above}


def attributable_cases(paf: Uncertain, cases: Uncertain) -> Uncertain:
    """The cases attributable to a risk factor.

    Equation: attributable cases = PAF × incident cases

    Appendix section 13.4. The variance is the exact one of a product of independent values.
    """
    return product(paf, cases)
