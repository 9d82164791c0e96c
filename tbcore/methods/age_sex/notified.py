"""Notifications by age and sex: gaps in the breakdown, and the share of boys among children.

Cells are counts of cases, sex x age. A `pattern` has their shape, and only its proportions matter.

>>> import numpy as np
>>> from tbcore.methods.age_sex.notified import share_out
>>> print(share_out(np.array([20, np.nan, np.nan]), total=100, pattern=np.array([1, 1, 3])))
[20. 20. 60.]
"""

import numpy as np
from scipy import special

from tbcore.methods.age_sex.cells import ADULT, CHILD, normalised
from tbcore.uncertainty import MISSING, Array, Uncertain

_NEWTON_STEPS = 25
_LOG_TAU = (-8.0, 2.0)


def share_out(cells: Array, total: float, pattern: Array) -> Array:
    """Fill the missing cells of a group with what its reported total leaves, in proportion to a pattern."""
    missing = np.isnan(cells)
    if np.isnan(total) or not missing.any():
        return cells
    filled = cells.copy()
    filled[missing] = max(total - np.nansum(cells), 0) * normalised(pattern[missing], np.ones(missing.sum()))
    return filled


def with_children(cells: Array, child_totals: Array, pattern: Array) -> Array:
    """The cells, with each sex's total for ages 0-14 divided by the pattern where the groups are missing."""
    filled = cells.copy()
    for sex, total in enumerate(child_totals):
        filled[sex, CHILD] = share_out(cells[sex, CHILD], total, pattern[sex, CHILD])
    return filled


def completed(cells: Array, adult_totals: Array, pattern: Array) -> Array:
    """All 16 cells, from a breakdown with gaps.

    Missing adult cells share what is left of their sex's total for ages 15 and over. Any cell still missing
    stands to the known ones as it does in the pattern.
    """
    filled = cells.copy()
    for sex, total in enumerate(adult_totals):
        filled[sex, ADULT] = share_out(cells[sex, ADULT], total, pattern[sex, ADULT])
    known = ~np.isnan(filled)
    expected = pattern[known].sum()
    return np.where(known, filled, pattern * filled[known].sum() / expected if expected > 0 else 0.0)


def pooled_proportion(events: Array, trials: Array) -> Uncertain:
    """The mean proportion over countries, by random-effects meta-analysis (appendix section 7.1).

    Equation: events(i) ~ Binomial(trials(i), p(i));  logit p(i) ~ Normal(μ, τ²)

    The fit is by maximum likelihood, with Laplace's approximation of each country's integral. The result is
    expit(μ) with its standard error. With no trials it is missing.
    """
    from scipy import optimize

    y, n = events[trials > 0], trials[trials > 0]
    if len(n) == 0:
        return MISSING
    crude = special.logit((y.sum() + 0.5) / (n.sum() + 1))

    def modes(mu: float, variance: float) -> tuple[Array, Array]:
        """Each country's most probable logit, and the information of its data there."""
        logit = special.logit((y + 0.5) / (n + 1))
        for _ in range(_NEWTON_STEPS):
            p = special.expit(logit)
            information = n * p * (1 - p)
            step = (y - n * p - (logit - mu) / variance) / (information + 1 / variance)
            logit = logit + np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-9:
                break
        return logit, information

    def deviance(parameters: Array) -> float:
        mu, variance = parameters[0], np.exp(2 * parameters[1])
        logit, information = modes(mu, variance)
        fit = y * logit - n * np.logaddexp(0, logit)
        return float(np.sum((logit - mu) ** 2 / variance + np.log1p(variance * information) - 2 * fit))

    limits = [(crude - 5, crude + 5), _LOG_TAU]
    mu, log_tau = optimize.minimize(deviance, [crude + 0.01, -1.5], method="Nelder-Mead", bounds=limits).x
    variance = np.exp(2 * log_tau)
    error = np.sum(1 / (variance + 1 / modes(mu, variance)[1])) ** -0.5
    p = special.expit(mu)
    return Uncertain(p, p * (1 - p) * error)
