"""Adaptive Metropolis with several chains in step (appendix 2025, section 6.1.4).

The chains share an estimate of the posterior's mean m and covariance C. Two proposals alternate:

    a random walk (Haario's):   x' = x + s ε
    a pull towards the mean:    x' = m + √(1 − r²)(x − m) + r √g ε,       ε ~ N(0, C)

With g drawn from its inverse gamma distribution given x, the second leaves a Student's t about m unchanged.
It can therefore take long steps in the many directions that the targets say little about; the first frees a
chain from corners that the t distribution covers badly. After warm-up the proposals adapt only when the
chains are extended, and so ever more rarely.

A standard normal reference, and one observation of 2 with an sd of 1, give a posterior mean of 1:

>>> import numpy as np
>>> from tbcore.dynamics.sampler import Sampler
>>> def log_density(x):
...     return np.hstack([-(x**2) / 2, -((x - 2) ** 2) / 2])
>>> rng = np.random.default_rng(1)
>>> sampler = Sampler(log_density, starts=rng.normal(size=(200, 1)), rng=rng)
>>> sampler.warm_up(walkers=100, rounds=2, chains=50)
>>> points, densities = sampler.sample(iterations=1000)
>>> print(f"{points.mean():.1f} {points.var():.1f}")
1.0 0.5
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from tbcore.uncertainty import Array

LogDensity = Callable[[Array], Array]
"""From points (n x dimension) to two columns that sum to the log density: a broad reference, and the rest."""
Straighten = Callable[[Array], Array]
"""Changes the coordinates of a log density to suit these points; returns them in the new ones."""

ACCEPTANCE = 0.3
_WALK_EVERY = 4
_FREEDOM = 8
_SIZES = (0.25, 2.0)
_MOVES = 8
_SURVIVING = 0.6
_MOST_STAGES = 200


class Sampler:
    """Chains that start at the rows of `starts`, which are drawn from the reference distribution."""

    def __init__(
        self,
        log_density: LogDensity,
        starts: Array,
        rng: np.random.Generator,
        straighten: Straighten | None = None,
    ) -> None:
        self._log_density, self._straighten, self._rng = log_density, straighten, rng
        self.points, self._parts = starts.copy(), log_density(starts)
        self._heat = 0.0
        self._steps = np.array([0.5, 0.5])
        self._accepted, self.acceptance = np.zeros(2), np.nan

    def warm_up(self, walkers: int, rounds: int, chains: int) -> None:
        """Lead many walkers from the reference to the posterior, adapting as they go, and keep `chains`.

        The rest of the density comes in by stages, each so small that most walkers survive resampling by it.
        A few chains sent straight downhill would instead learn the covariance of one corner of the posterior,
        and stay. `rounds` more adaptations follow at the posterior itself.
        """
        for stage in range(_MOST_STAGES):
            rest = self._parts[:, 1] - self._parts[:, 1].max()
            rise = 1 - self._heat
            while (
                _surviving(np.exp(rise * rest)) < _SURVIVING * np.isfinite(rest).mean()
                and stage < _MOST_STAGES - 1
            ):
                rise *= 0.8
            self._heat = min(self._heat + rise, 1.0)
            weights = np.cumsum(np.exp(rise * rest))
            evenly = (np.arange(walkers) + self._rng.uniform()) / walkers
            self._keep(np.searchsorted(weights, evenly * weights[-1]))
            self.adapt(self.points[None])
            self._tune()
            if self._heat >= 1 - 1e-12:
                break
        self._heat = 1.0
        seen = self._tune()
        for _ in range(rounds):
            seen = self.adapt(seen[-12:])
            seen = np.concatenate([seen, self._tune(), self._tune()])
        self._keep(self._rng.permutation(walkers)[:chains])

    def adapt(self, seen: Array) -> Array:
        """Fit the proposals to these points (draw x chain x dimension), the last being the current ones.

        Returns them in the new coordinates.
        """
        points = seen.reshape(-1, seen.shape[2])
        if self._straighten is not None:
            points = self._straighten(points)
        covariance = np.atleast_2d(np.cov(points.T))
        self._mean, self.points = points.mean(axis=0), points[-seen.shape[1] :]
        self._parts = self._log_density(self.points)
        self._root = np.linalg.cholesky(covariance + np.diag(1e-4 * np.diag(covariance) + 1e-12)).T.copy()
        return points.reshape(seen.shape)

    def sample(self, iterations: int, thin: int = 1) -> tuple[Array, Array]:
        """Go on, and return every `thin`-th point (draw x chain x dimension) with its log density."""
        chains, dimension = self.points.shape
        points = np.empty((iterations // thin, chains, dimension))
        densities, self._accepted = np.empty(points.shape[:2]), np.zeros(2)
        # In these coordinates N(m, C) is the standard normal.
        white = np.linalg.solve(self._root.T, (self.points - self._mean).T).T
        (s, r), shape = self._steps, (_FREEDOM + dimension) / 2
        density, radius = self._parts @ [1, self._heat], _FREEDOM + (white * white).sum(axis=1)
        # Steps of many sizes, since no one size suits the whole posterior.
        sizes = np.exp(self._rng.uniform(np.log(_SIZES[0]), np.log(_SIZES[1]), (iterations, chains, 1)))
        walks, pulls = s * sizes, np.minimum(r * sizes, 1)
        kept = np.sqrt(1 - pulls**2)
        pulls /= np.sqrt(2 * self._rng.standard_gamma(shape, pulls.shape))
        needed = -self._rng.standard_exponential((iterations, chains))
        for iteration in range(iterations):
            pull = int(iteration % _WALK_EVERY > 0)
            noise = self._rng.standard_normal((chains, dimension))
            if pull:
                trial = kept[iteration] * white + pulls[iteration] * np.sqrt(radius)[:, None] * noise
            else:
                trial = white + walks[iteration] * noise
            parts = self._log_density(self._mean + trial @ self._root)
            proposed, reach = parts[:, 0] + self._heat * parts[:, 1], _FREEDOM + (trial * trial).sum(axis=1)
            ratio = proposed - density + (shape * np.log(reach / radius) if pull else 0)
            taken = np.flatnonzero(ratio > needed[iteration])
            white[taken], self._parts[taken] = trial[taken], parts[taken]
            density[taken], radius[taken] = proposed[taken], reach[taken]
            self._accepted[pull] += len(taken) / (chains * iterations)
            if (iteration + 1) % thin == 0:
                points[iteration // thin], densities[iteration // thin] = white, density
        self.points, self.acceptance = self._mean + white @ self._root, self._accepted.sum()
        return self._mean + points @ self._root, densities

    def _tune(self) -> Array:
        """A few moves, after which s and r move towards the acceptance rate."""
        points, _ = self.sample(_MOVES, _WALK_EVERY)
        rates = self._accepted * _WALK_EVERY / [1, _WALK_EVERY - 1]
        self._steps = np.minimum(self._steps * np.exp(2 * (rates - ACCEPTANCE)), [np.inf, 1])
        return points

    def _keep(self, rows: NDArray[np.intp]) -> None:
        self.points, self._parts = self.points[rows], self._parts[rows]


def _surviving(weights: Array) -> float:
    """The effective share of a sample with these weights."""
    return float(weights.mean() ** 2 / (weights**2).mean())
