"""The pandemic years: k(t), lockdowns and under-reporting (appendix 2025, section 6.1.5).

Times are calendar years with a fraction: 2020.25 is the start of April 2020. k multiplies the rates of
seeking care. This builds the periods that `follow` fits:

>>> from tbcore.dynamics.disruption import periods
>>> quarters = periods({2020: 0.8}, shares={2020: [125, 75, 100, 100]}, fitted_until=2020, onset=2020.25)
>>> [(period.start, round(period.notified, 2), period.fitted) for period in quarters]
[(2020.0, 1.0, False), (2020.25, 0.6, True), (2020.5, 0.8, True), (2020.75, 0.8, True)]
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tbcore.dynamics.model import PANDEMIC, TALLIES, Model, Parameters
from tbcore.uncertainty import PER, Array

_BISECTIONS = 14


class Period(NamedTuple):
    """A stretch of one year with one value of k.

    `notified` is the notification rate over that of 2019, or NaN if it was not reported, when k keeps its
    last value. A period that is not `fitted` has k = 1.
    """

    start: float
    end: float
    notified: float
    fitted: bool


@dataclass(frozen=True)
class Disruption:
    """What happened from 2020 in one country or region.

    In each of the `lockdowns` (start, end), transmission falls by a share drawn from the range `reduction`,
    times the share `locked_down` of the population. The draws are divided equally among the shares
    `underreporting`, which apply from `onset`. k is at most `cap`, and with `steady_recovery` at least
    `recovery_line`.
    """

    periods: tuple[Period, ...]
    lockdowns: tuple[tuple[float, float], ...] = ()
    reduction: tuple[float, float] = (0.0, 0.0)
    locked_down: float = 1.0
    underreporting: tuple[float, ...] = (0.0,)
    onset: float = PANDEMIC
    cap: float = 1.0
    steady_recovery: bool = False


@dataclass(frozen=True)
class Course:
    """Each draw's path. Rates are per 100 000 a year."""

    yearly: Array
    """Draw x year from 2019 x tally."""
    k: Array
    """Draw x period."""
    notified: Array
    """Draw x period: the notifications that the model would report, over those of 2019."""
    unnotified: Array
    """Draw x period: its other treatment starts, on the same scale."""


def periods(
    relative: Mapping[int, float], shares: Mapping[int, Sequence[float]], fitted_until: int, onset: float
) -> tuple[Period, ...]:
    """Divide the years into the periods of k(t).

    `relative` is each year's notification rate over that of 2019. A year with provisional counts in `shares`
    (12 months or 4 quarters) is divided in proportion to them; their total is not used, since it is not
    final. Periods that end by `onset`, or lie after the year `fitted_until`, are not fitted.
    """
    divided = []
    for year, level in sorted(relative.items()):
        counts = np.asarray(shares.get(year, [1]) if year <= fitted_until else [1], dtype=float)
        edges = year + np.arange(len(counts) + 1) / len(counts)
        for (start, end), share in zip(pairwise(edges.tolist()), counts / counts.mean(), strict=True):
            divided.append(
                Period(start, end, float(level * share), year <= fitted_until and end > onset + 1e-9)
            )
    return tuple(divided)


def recovery_line(within: Sequence[Period]) -> tuple[int, Array]:
    """The fitted period with the fewest notifications, and the least share of its loss regained in each.

    Equation: k(t) ≥ k(t₀) + (1 − k(t₀)) (t − t₀)/(t₁ − t₀), for t after that trough t₀

    Times are the middles of periods, and t₁ that of the first year in which services are taken to be normal.
    Without this limit a small lasting shortfall feeds itself: the untreated infect others, the same
    notifications then imply a lower k, and k goes on falling while notifications recover.
    """
    levels = np.array([period.notified if period.fitted else np.nan for period in within])
    if np.isnan(levels).all():
        return len(within), np.zeros(len(within))
    trough, middles = int(np.nanargmin(levels)), np.array([(x.start + x.end) / 2 for x in within])
    normal = max(period.end for period in within if period.fitted) + 0.5
    return trough, np.clip((middles - middles[trough]) / (normal - middles[trough]), 0, 1)


def follow(model: Model, parameters: Parameters, disruption: Disruption, seed: int) -> Course:
    """Carry each parameter set through the periods, choosing k in each to match the notifications.

    Equation: (1 − x) ∫ k d I dt = (N / N₂₀₁₉) n₂₀₁₉ Δt, with x the share not reported, N the reported rate
    and n₂₀₁₉ the set's own treatment starts in 2019. k is found by bisection on [0, cap].

    Where a limit on k binds, the difference from the notifications stays unmatched.
    """
    count, tallies = len(parameters), len(TALLIES)
    _, history = model.simulate(parameters)
    states = history[-1].copy()
    totals = [history[-2, :, :tallies], history[-1, :, :tallies]]
    counted = np.array([name in model.NOTIFIED for name in TALLIES], dtype=float)
    others = np.array([name.endswith("_starts") for name in TALLIES]) - counted
    base = (totals[1] - totals[0]) @ counted
    rng = np.random.default_rng(seed)
    low, high = disruption.reduction
    contact = 1 - disruption.locked_down * (low + (high - low) * (rng.permutation(count) + 0.5) / count)
    hidden = np.resize(disruption.underreporting, count)

    def attempt(period: Period, k: Array) -> tuple[Array, Array, Array]:
        moved = states.copy()
        inside = (t for ends in disruption.lockdowns for t in ends if period.start < t < period.end)
        for start, end in pairwise(sorted({period.start, period.end, *inside})):
            locked = any(first <= (start + end) / 2 < last for first, last in disruption.lockdowns)
            model.advance(moved, parameters, start, end, k, contact if locked else np.ones(count))
        span = period.end - period.start
        starts = (moved - states)[:, :tallies] / (base[:, None] * span)
        exposed = np.clip((period.end - disruption.onset) / span, 0, 1) if period.fitted else 0
        return moved, starts @ counted * (1 - hidden * exposed), starts @ others

    k = np.ones(count)
    steps: list[tuple[Array, Array, Array]] = []
    trough, regained = recovery_line(disruption.periods)
    for position, period in enumerate(disruption.periods):
        if not period.fitted:
            k = np.ones(count)
        elif not np.isnan(period.notified):
            k, width = np.full(count, disruption.cap), disruption.cap
            if (over := attempt(period, k)[1] > period.notified).any():
                below = np.zeros(count)
                for _ in range(_BISECTIONS):
                    width /= 2
                    below += width * (attempt(period, below + width)[1] < period.notified)
                k = np.where(over, below + width / 2, k)
        if disruption.steady_recovery and position > trough:
            lowest = np.minimum(steps[trough][0], 1)
            k = np.maximum(k, lowest + regained[position] * (1 - lowest))
        states, notified, unnotified = attempt(period, k)
        steps.append((k, notified, unnotified))
        if period.end == round(period.end):
            totals.append(states[:, :tallies])
    return Course(PER * np.diff(totals, axis=0).swapaxes(0, 1), *np.transpose(steps, (1, 2, 0)))


def undisturbed(disruption: Disruption) -> Disruption:
    """The counterfactual over the same periods: k = 1 and no lockdown."""
    return Disruption(tuple(period._replace(fitted=False) for period in disruption.periods))
