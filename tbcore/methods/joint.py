"""Errors over time, and what draws of them say. The appendix has none of this: its section 5 stops at an sd.

Draws are arrays of draw x year. An error starts as standard normal scores z, which are given their
dependence between years and then turned into values. Any layout in memory will do, but the work is faster
where each year's draws lie together (Fortran order), so the functions keep them so.

>>> import numpy as np
>>> from tbcore.methods.joint import change_pct, realise, verdict
>>> z = np.array([[0.0, -1.0], [0.0, -2.0]])  # two draws of two years
>>> draws = realise(np.array([100.0, 90.0]), np.array([10.0, 10.0]), z, "normal")
>>> print(change_pct(draws, baseline=0)[:, 1].round())
[-20. -30.]
>>> verdict(0.18)
'probably not met (18%)'
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbcore.errors import one_of
from tbcore.uncertainty import TAILS, Array

Family = Literal["gamma", "proportion", "coverage", "logit", "uniform", "normal", "count"]
_FAMILIES = get_args(Family)
Mask = NDArray[np.bool_]

VERDICTS = {
    0.95: "almost certainly met",
    2 / 3: "probably met",
    1 / 3: "too close to call",
    0.05: "probably not met",
    0.0: "almost certainly not met",
}
"""Each verdict, by the least probability that earns it."""
_EDGE = 0.05
_NUDGE = 1e-4
_PROBES = 3
_LEAST_ROOT = 0.1
"""The cube root of the least share of its mean that a positive draw keeps."""


def partly_shared(common: Array, own: Array, share: float) -> Array:
    """Scores of which a share of the variance is common to all countries.

    Equation: z = √share × common + √(1 − share) × own
    """
    return np.sqrt(share) * common + np.sqrt(1 - share) * own


def drifting(z: Array, half_life: float) -> Array:
    """Independent yearly scores, made into an error that drifts.

    Equation: e(t) = ρ·e(t − 1) + √(1 − ρ²)·z(t), with ρ = 0.5^(1/half-life)

    Each year's variance stays 1, and two years that are `half_life` apart have a correlation of one half.
    """
    rho, years = 0.5 ** (1 / half_life), np.arange(z.shape[1])
    weights = np.triu(rho ** np.abs(years - years[:, None]))
    weights[1:] *= np.sqrt(1 - rho**2)
    return _mixed(z, weights)


def _mixed(draws: Array, weights: Array) -> Array:
    """draws @ weights, in Fortran order."""
    return (weights.T @ draws.T).T


def from_anchors(values: Array, anchors: Mask) -> Array:
    """Each draw's values in the anchor years, joined by lines and held level outside them."""
    years, at = np.arange(len(anchors)), np.flatnonzero(anchors)
    return _mixed(values[:, at], np.array([np.interp(years, at, unit) for unit in np.eye(len(at))]))


def stray(z: Array, anchors: Mask, trend_sd: float, yearly_sd: float) -> Array:
    """How far the log of the truth strays from a series that is known only in the anchor years.

    Equation: W(t) − W(anchors), where W gains trend_sd·z(0) + yearly_sd·z(t) a year

    It is zero at the anchors. Between two of them the wrong trend cancels, and a Brownian bridge is left.

    Args:
        anchors: true in the years that are known
        trend_sd, yearly_sd: the sds, on the log scale, of the slope a year and of each year's own step
    """
    walk = yearly_sd * np.triu(np.ones((len(anchors), len(anchors))))  # What each score adds to each year.
    walk[0] = trend_sd * np.arange(1, len(anchors) + 1)
    return _mixed(z, walk - from_anchors(walk, anchors))


def realise(mean: Array, sd: Array, z: Array, family: Family) -> Array:
    """The values that lie at the scores z of a distribution with this mean and sd.

    A "proportion" has a gamma distribution for its distance from the nearer end. A "logit" is a proportion
    with normal errors on that scale, about its median, and "coverage" is the same in percent. A "count" of k
    events ignores `sd`: the rate behind it is Gamma(k + ⅓), whose median is about k.
    """
    match family:
        case "normal":
            return mean + sd * z
        case "uniform":
            return mean + sd * np.sqrt(12) * (special.ndtr(z) - 0.5)
        case "count":
            return _gamma(mean + 1 / 3, np.sqrt(mean + 1 / 3), z)
        case "proportion":
            low = mean <= 0.5
            distance = np.minimum(_gamma(np.where(low, mean, 1 - mean), sd, np.where(low, z, -z)), 1)
            return np.where(low, distance, 1 - distance)
        case "coverage":
            return 100 * realise(mean / 100, sd / 100, z, "logit")
        case "logit":
            inside = np.clip(mean, _EDGE, 1 - _EDGE)
            moved = special.expit(special.logit(inside) + z * sd / (inside * (1 - inside)))
            return mean * moved / inside
    one_of(_FAMILIES, family=family)
    return _gamma(mean, sd, z)


def _gamma(mean: Array, sd: Array, z: Array) -> Array:
    """Wilson and Hilferty's cube of a normal score. Zero gets the one-sided bounds of `guarded_bounds`."""
    spread = np.minimum(sd / np.where(mean > 0, mean, np.inf) / 3, 1)
    root = np.maximum(1 - spread**2 + spread * z, _LEAST_ROOT)
    values = mean * root * root * root
    return values if (mean != 0).all() else np.where(mean == 0, 2 * sd * np.maximum(z, 0), values)


def off_the_ends(shares: Array, estimate: Array) -> Array:
    """Draws of a share, kept from 0 and 1 so that each has a logit, and in their order.

    Equation: each is at least a thousandth as far from either end as the estimate is
    """
    least = _LEAST_ROOT**3
    return np.clip(shares, least * estimate, 1 - least * (1 - estimate))


def not_below(draws: Array, floor: Array, estimate: Array) -> Array:
    """Positive draws, given that none is under the floor in any year. A floor of NaN is none.

    Equation: log x(u) rises by β(u, t) × the rise in log x(t), where β is its regression on year t

    In the year that most draws fail, those under the estimate are spread, in their order, over the possible
    ones among them. The other years follow as far as they share that year's error; then the next year is
    taken. Raising one year alone would invent a change. Dropping the impossible draws would move the median
    off an estimate that has already heeded the floor, and break the ties between countries.

    Args:
        floor, estimate: the least possible value and the central estimate in each year, in the draws' unit
    """
    floor, result = np.minimum(floor, estimate), draws.copy(order="F")
    failing = (draws < floor).sum(axis=0)
    if not failing.any():
        return result
    logs = np.log(np.where(draws > 0, draws, 1))
    logs -= logs.mean(axis=0)
    covariance = logs.T @ logs
    for year in np.argsort(-failing, kind="stable")[: np.count_nonzero(failing)]:
        lower = np.flatnonzero(result[:, year] < estimate[year])
        lower = lower[np.argsort(result[lower, year], kind="stable")]
        values = result[lower, year]
        if not (values < floor[year]).any():
            continue
        ladder = np.concatenate([[floor[year]], values[values >= floor[year]], [estimate[year]]])
        ranks = np.arange(1, len(lower) + 1) / (len(lower) + 1)
        raised = np.maximum(np.interp(ranks, np.linspace(0, 1, len(ladder)), ladder), values)
        follows = np.maximum(covariance[year], 0) / (covariance[year, year] or np.inf)
        result[lower] *= np.exp(np.log(raised / np.where(values > 0, values, raised))[:, None] * follows)
        result[lower, year] = raised
    return result


class Response:
    """A function of whole yearly series, applied to many draws for the price of a few calls.

    Equation: f(x) ≈ f(c) + J·(x − c), or the same in logs, with J measured by calling f about the centre c

    It takes the form that better repeats f on the first draws. That is exact for interpolation, holding,
    scaling and log-linear trends. An argument with one column has the same value in all years.

    Args:
        function: f, from yearly series, given by keyword, to one yearly series
        centre, draws: by keyword, c and three or more draws of x; calling the result on such draws gives f of
            each, draw x year
    """

    def __init__(
        self, function: Callable[..., Array], centre: Mapping[str, Array], draws: Mapping[str, Array]
    ) -> None:
        self._centre, self._base = centre, function(**centre)
        self._columns, self._logged, slopes = {}, {}, []
        for name, values in draws.items():
            given = centre[name][: values.shape[1]]
            spread = np.abs(values - given).mean(axis=0)
            self._columns[name] = columns = np.flatnonzero(spread > 0)
            self._logged[name] = ((values > 0).all(axis=0) & (given > 0))[columns]
            for column in columns:
                # Downwards, so that a share of 1 stays a share, and a series with a zero keeps its rule.
                step = _NUDGE * min(spread[column], abs(given[column]) or np.inf)
                nudged = centre[name] - step * (np.arange(len(given)) == column)
                slopes.append((self._base - function(**{**centre, name: nudged})) / step)
        self._slopes = np.nan_to_num(np.reshape(slopes, (-1, len(self._base))))

        probes = {name: values[:_PROBES] for name, values in draws.items()}
        exact = [
            function(**{name: np.resize(x[i], len(self._base)) for name, x in probes.items()})
            for i in range(_PROBES)
        ]
        # Where f(c) is almost zero the form in logs overflows, and so loses.
        with np.errstate(over="ignore"):
            linear, logged = (np.nansum(np.abs(self._apply(probes, logs) - exact)) for logs in (False, True))
        self._in_logs = bool(logged < linear and linear > _NUDGE * np.nansum(np.abs(self._base)))

    def __call__(self, draws: Mapping[str, Array]) -> Array:
        return self._apply(draws, self._in_logs)

    def _apply(self, draws: Mapping[str, Array], in_logs: bool) -> Array:
        moves = []
        for name, columns in self._columns.items():
            values, centre = draws[name][:, columns], self._centre[name][columns]
            move, logged = values - centre, self._logged[name] & in_logs
            move[:, logged] = centre[logged] * np.log(values[:, logged] / centre[logged])
            moves.append(move)
        change, positive = _mixed(np.hstack(moves), self._slopes), self._base > 0
        if not in_logs:
            return self._base + change
        growth = np.exp(change / np.where(positive, self._base, np.inf))
        return np.where(positive, self._base * growth, self._base + change)


def percentiles(draws: Array) -> tuple[Array, Array]:
    """The 2.5th and 97.5th percentiles over the first axis.

    Equation: the kth smallest and the kth largest of n draws, with k = 0.025·(n + 1)
    """
    ordered, k = np.sort(draws, axis=0), max(round(TAILS[0] * (len(draws) + 1)), 1)
    return ordered[k - 1].copy(), ordered[-k].copy()  # A view would keep all the draws in memory.


def change_pct(draws: Array, baseline: int) -> Array:
    """Each draw's change since its own value in the column `baseline`, in percent.

    Equation: 100 × (x(t) / x(baseline) − 1)
    """
    start = draws[:, [baseline]]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(draws == start, 0.0, 100 * (draws / start - 1))


def verdict(probability: float) -> str:
    """The probability that a milestone was met, in words: "probably not met (18%)"."""
    words = next(text for least, text in VERDICTS.items() if probability >= least)
    percent = "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"
    return f"{words} ({percent})"


def predicted(targets: Array, findings: Array) -> Array:
    """What a study's findings (draw x finding) would say of some targets (draw x target): least squares."""
    centred = findings - findings.mean(axis=0)
    slopes = np.linalg.lstsq(centred.T @ centred, centred.T @ targets, rcond=1e-15)[0]
    return _mixed(centred, slopes) + targets.mean(axis=0)


def narrowing_pct(targets: Array, findings: Array) -> Array:
    """How much a study is expected to narrow each target's interval, in percent.

    Equation: 100 × (1 − √(1 − R²)), for the adjusted R² of the target on the study's findings in each draw
    """
    draws, terms = findings.shape
    left = (targets - predicted(targets, findings)).var(axis=0) * (draws - 1) / (draws - 1 - terms)
    before = targets.var(axis=0)
    return 100 * (1 - np.sqrt(np.minimum(left / np.where(before > 1e-20, before, np.nan), 1)))
