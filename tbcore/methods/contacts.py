"""Household contacts of people with bacteriologically confirmed pulmonary TB (appendix section 11).

Each estimate is the formula at the parameters' central values, with the sd of a second-order expansion.

>>> from tbcore.methods.contacts import all_ages
>>> from tbcore.uncertainty import Uncertain
>>> all_ages(confirmed=Uncertain(1000), household=Uncertain(5), cluster=Uncertain(1.25))  # 800 × 3.75
3000 (sd 0)
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from tbcore.uncertainty import Uncertain, propagate


def confirmed_cases(new: Uncertain, relapse: Uncertain) -> Uncertain:
    """Confirmed pulmonary cases notified; missing only if both parts are.

    Equation: b = new + relapse
    """
    neither = np.isnan(new.mean) & np.isnan(relapse.mean)
    return Uncertain(np.where(neither, np.nan, np.nan_to_num(new.mean) + np.nan_to_num(relapse.mean)))


def all_ages(confirmed: Uncertain, household: Uncertain, cluster: Uncertain) -> Uncertain:
    """Household contacts of all ages: the affected households times their members without TB.

    Equation: n = (b/c)·(H − c)

    Appendix section 11. A household no larger than the cluster of cases has no contacts.

    Args:
        confirmed: b, the count of `confirmed_cases`
        household, cluster: H, people per household, and c, cases per affected household
    """
    contacts = _at_centre(lambda b, h, c: b / c * (h - c), confirmed, household, cluster)
    return contacts.where(~(contacts.mean < 0), Uncertain(0.0))


def no_test() -> Uncertain:
    """In a high-burden area every contact under 5 is eligible without a test for infection.

    Equation: L = 1
    """
    return Uncertain(1.0)


def under_five(
    confirmed: Uncertain,
    household: Uncertain,
    young: Uncertain,
    cluster: Uncertain,
    diseased: Uncertain,
    infected: Uncertain,
) -> Uncertain:
    """Household contacts under 5 who are eligible for preventive therapy.

    Equation: n = (b/c)·H·p·L·(1 − t)

    Appendix section 11. L is 1 where eligibility needs no test for infection.

    Args:
        confirmed, household, cluster: b, H and c, as in `all_ages`
        young: p, the share of the population that is under 5
        diseased, infected: t and L, the shares of these contacts with active TB and with infection
    """
    inputs = (confirmed, household, young, cluster, diseased, infected)
    return _at_centre(lambda b, h, p, c, t, tested: b / c * h * p * tested * (1 - t), *inputs)


def under_five_total(
    untested: Uncertain, tested: Uncertain, cluster: Uncertain, diseased: Uncertain, infected: Uncertain
) -> Uncertain:
    """Eligible contacts under 5 in a group of countries, all of which share the same c, t and L.

    Equation: n = (X + L·Y)·(1 − t)/c, where X and Y sum b·H·p over countries without and with a test for
    infection

    Args:
        untested, tested: X and Y, in people; the others are as in `under_five`
    """
    inputs = (untested, tested, cluster, diseased, infected)
    return _at_centre(lambda x, y, c, t, positive: (x + positive * y) * (1 - t) / c, *inputs)


def _at_centre(formula: Callable[..., Any], *inputs: Uncertain) -> Uncertain:
    return Uncertain(formula(*(x.mean for x in inputs)), propagate(formula, *inputs).sd)
