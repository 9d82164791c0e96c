"""The rejection sampler: the prior's shares, given that incidence exceeds notifications (section 7.1).

A draw is made in three steps: the child share, the four child cells, the twelve adult cells. After each step
its shortfall has a lower bound, and a draw that can be neither accepted nor among the nearest is abandoned
there. The draws that count are distributed as if all had been completed. Chunks are single precision and fit
the CPU's cache.

Children have notified 15% of all cases, so their share rises from the prior's 10% to above that:

>>> import numpy as np
>>> from tbcore.methods.age_sex.sampler import Prior, sample_shares
>>> from tbcore.uncertainty import Uncertain
>>> boys, adults = Uncertain([0.5, 0.5]), Uncertain(np.ones((2, 6)))
>>> prior = Prior(child=Uncertain(0.1, 0.03), under_five=Uncertain(0.5), boys=boys, adults=adults)
>>> floor = np.hstack([np.full((2, 2), 0.15 / 4), np.zeros((2, 6))])
>>> kept = sample_shares(np.random.default_rng(1), prior, floor, np.zeros(2), n=10_000, nearest=100)
>>> print(f"{prior.centre()[:, :2].sum():.2f} {kept.shares[:, :2].sum():.2f}")
0.10 0.17
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbcore.errors import ComputationError
from tbcore.methods.age_sex import draws
from tbcore.methods.age_sex.cells import ADULT, CHILD
from tbcore.uncertainty import Array, Uncertain

CHUNK = 16_384
Draws = NDArray[np.float32]
"""Draws are the last axis."""


@dataclass(frozen=True)
class Prior:
    """A country's prior. `under_five` is beta and the rest are log-normal, by their moments."""

    child: Uncertain
    """Children's share of all cases."""
    under_five: Uncertain
    """The share of child cases that are under 5."""
    boys: Uncertain
    """Boys' share of cases at ages 0-4 and 5-14."""
    adults: Uncertain
    """Shares of adult cases, 2 x 6. If none has an sd, they are fixed."""

    def centre(self) -> Array:
        """The 2 x 8 shares at the prior's means."""
        ages = self.child.mean * np.array([self.under_five.mean, 1 - self.under_five.mean])
        children = np.array([self.boys.mean, 1 - self.boys.mean]) * ages
        return np.hstack([children, (1 - self.child.mean) * self.adults.mean / self.adults.mean.sum()])


@dataclass(frozen=True)
class Posterior:
    """The mean of the kept draws' shares (2 x 8). If none was `accepted`, those kept were the nearest."""

    shares: Array
    accepted: int
    kept: int


def sample_shares(
    rng: Generator, prior: Prior, floor: Array, adult_floor: Array, n: int, nearest: int
) -> Posterior:
    """The mean shares of those of n draws from the prior that reach the floor everywhere.

    Equation: accept p if p(i) ≥ notified(i)/incidence in every reported cell i; if no draw passes, keep the
    `nearest` with the least Σ max(0, notified(i)/incidence − p(i))²

    `floor` is notifications as shares of incidence, 2 x 8. `adult_floor` is the same for all men and all
    women, for a country that reports those totals only. NaN sets no floor.
    """
    total, accepted = np.zeros(floor.shape), 0
    for shares, passed in kept_draws(rng, prior, floor, adult_floor, n, nearest):
        total += shares.sum(axis=-1)
        accepted += shares.shape[-1] * passed
    if not total.any():
        raise ComputationError("every draw of the age-sex prior gives children all the cases")
    return Posterior(total / total.sum(), accepted, accepted or shares.shape[-1])


def kept_draws(
    rng: Generator, prior: Prior, floor: Array, adult_floor: Array, n: int, nearest: int
) -> Iterator[tuple[Draws, bool]]:
    """The accepted draws (2 x 8 x draw) in batches marked True or, failing any, the nearest marked False."""
    cells, totals = (np.nan_to_num(x).astype(np.float32)[..., None] for x in (floor, adult_floor))
    near, near_shortfall = np.empty((*floor.shape, 0), np.float32), np.empty(0, np.float32)
    limit = np.inf
    for start in range(0, n, CHUNK):
        shares, shortfall = _chunk(rng, prior, cells, totals, min(CHUNK, n - start), limit)
        if (passed := shortfall == 0).any():
            limit = 0.0
            yield (shares if passed.all() else shares.compress(passed, axis=-1)), True
        elif limit > 0:
            close = shortfall <= limit
            near = np.concatenate([near, shares.compress(close, axis=-1)], axis=-1)
            near_shortfall = np.concatenate([near_shortfall, shortfall[close]])
            if len(near_shortfall) >= nearest:
                best = np.argpartition(near_shortfall, nearest - 1)[:nearest]
                near, near_shortfall = near.take(best, axis=-1), near_shortfall[best]
                limit = float(near_shortfall.max())
    if limit > 0:
        yield near, False


def _chunk(
    rng: Generator, prior: Prior, floor: Draws, adult_floor: Draws, n: int, limit: float
) -> tuple[Draws, Draws]:
    """Those of n draws whose shortfall may be within the limit, with their shortfalls."""
    child_floor, adult_cells = floor[:, CHILD], floor[:, ADULT]
    child = _lognormal(rng, prior.child, n)
    # Cells that lack g between them have the least sum of squares, g²/cells, when they lack it equally.
    adults_least = np.maximum(adult_cells.sum() - (1 - child), 0) ** 2 / adult_cells.size
    children_least = np.maximum(child_floor.sum() - child, 0) ** 2 / child_floor.size
    alive = (child < 1) & (adults_least + children_least <= limit)
    child, adults_least = child[alive], adults_least[alive]

    young = draws.beta(rng, prior.under_five, len(child)).astype(np.float32)
    ages = np.stack([young, 1 - young]) * child
    boys = np.minimum(_lognormal(rng, prior.boys, len(child)), 1) * ages
    children = np.stack([boys, ages - boys])
    shortfall = _shortfall(child_floor, children)
    alive = shortfall + adults_least <= limit
    child, shortfall = child[alive], shortfall[alive]

    shares = np.empty((*floor.shape[:2], len(child)), np.float32)
    shares[:, CHILD] = children.compress(alive, axis=-1)
    weights = _lognormal(rng, prior.adults, len(child) if prior.adults.sd.any() else 1)
    adults = np.multiply(weights, (1 - child) / weights.sum(axis=(0, 1)), out=shares[:, ADULT])
    shortfall += _shortfall(adult_cells, adults)
    if adult_floor.any():
        shortfall += _shortfall(adult_floor[:, None], adults.sum(axis=1, keepdims=True))
    return shares, shortfall


def _lognormal(rng: Generator, x: Uncertain, n: int) -> Draws:
    mu, sigma = (np.asarray(p, dtype=np.float32)[..., None] for p in draws.log_moments(x))
    values = standard_normals(rng, x.mean.size * n).reshape(*x.mean.shape, n)
    values *= sigma
    values += mu
    return np.exp(values, out=values)


def standard_normals(rng: Generator, n: int) -> Draws:
    """n independent standard normals, by Box and Muller's transform of 32-bit uniforms.

    Numpy vectorises these functions, whereas its own normal generator takes one number at a time: this is
    about 1.5 times as fast.
    """
    pairs = (n + 1) // 2
    values = rng.bit_generator.random_raw(pairs).view(np.uint32).astype(np.float32).reshape(2, pairs)
    radius = np.sqrt(-2 * np.log((values[0] + 0.5) * np.float32(2.0**-32)))
    angle = values[1] * np.float32(2 * np.pi * 2.0**-32)
    np.sin(angle, out=values[0])
    np.cos(angle, out=values[1])
    values *= radius
    return values.ravel()[:n]


def _shortfall(floor: Draws, shares: Draws) -> Draws:
    gap = floor - shares
    np.maximum(gap, 0, out=gap)
    return np.einsum("ijk,ijk->k", gap, gap)
