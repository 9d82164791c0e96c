"""The model behind WHO's published split of 2025: one area's shares of incidence in 20 cells, in every year.

The appendix does not describe it; WHO's 2025 repository holds it as a Stan model.

One evaluation, not a fit (which is `draw_shares`): at an even prior, a report that just equals its cell's
cases plus one costs exp(0).

>>> import numpy as np
>>> from tbcore.methods.age_sex.yearly import Model
>>> reports = np.full((1, 2, 14), np.nan)
>>> reports[0, 0, 0] = 101
>>> even = np.ones((2, 10))
>>> model = Model(even, even, np.array([2000.0]), reports, yearly_sd=0.1, steepness=np.full(14, 10.0))
>>> print(f"{model.energy(np.zeros(19))[0]:.2f}")
1.00
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbcore.methods.age_sex import fine_cells, hamiltonian
from tbcore.uncertainty import Array

_CELLS = 2 * len(fine_cells.AGES)
_MEMBERS = fine_cells.with_merged(np.eye(_CELLS).reshape(_CELLS, 2, -1)).reshape(_CELLS, -1)
"""Cell x report: 1 where the report counts the cell."""
_STEEPEST = 15.0


@dataclass(frozen=True)
class Model:
    """The posterior of Y(t), the logarithms of 19 cells' cases over those of boys aged 0-4.

    Equation: −log density = Σ (Y(t) − m)²/2s² + Σ (Y(t) − Y(t−1))²/2σ² + Σ exp[k·w·(n/(c + 1) − 1)]

    m are the log ratios of `prior` and s its `relative_sd`, both 2 x 10, and σ is `yearly_sd`. The last sum
    is over the `reports` (year x 2 x 14, NaN if absent): n cases notified in a group that the shares give c
    of the year's `incident` cases. `steepness` is k·w for each of the 14 age groups.
    """

    prior: Array
    relative_sd: Array
    incident: Array
    reports: Array
    yearly_sd: float
    steepness: Array

    @cached_property
    def _centre(self) -> Array:
        return np.log(self.prior.ravel()[1:] / self.prior[0, 0])

    @cached_property
    def _notified(self) -> tuple[Array, Array, Array]:
        """Year x report: 1 if it counts, k·w, and k·w·n."""
        reports = fine_cells.finest(self.reports).reshape(len(self.incident), -1)
        counted = ~np.isnan(reports) & (self.incident[:, None] > 0)
        steepness = np.tile(self.steepness, 2)
        return counted.astype(float), steepness, steepness * np.where(counted, reports, 0)

    def shares(self, point: Array) -> Array:
        """The cells' shares, year x 20, from the log ratios of all years (the last axis)."""
        ratios = np.exp(point.reshape(*point.shape[:-1], len(self.incident), -1))
        weights = np.concatenate([np.ones_like(ratios[..., :1]), ratios], axis=-1)
        return weights / weights.sum(axis=-1, keepdims=True)

    def _penalty(self, shares: Array) -> tuple[Array, Array, Array]:
        """Each report's penalty, its derivative by its exponent, and minus the exponent's by the share."""
        counted, steepness, scaled = self._notified
        cases = self.incident[:, None] * (shares @ _MEMBERS) + 1
        ratio = scaled / cases
        # Far out, the exponential goes on as a parabola, so that absurd counts cannot overflow.
        beyond = np.maximum(ratio - steepness - _STEEPEST, 0)
        height = counted * np.exp(ratio - steepness - beyond)
        slope = height * (1 + beyond)
        return slope + height * beyond**2 / 2, slope, ratio * self.incident[:, None] / cases

    def energy(self, point: Array) -> tuple[Array, Array]:
        """Minus the log density, and its gradient."""
        shares = self.shares(point)
        penalty, slope, rate = self._penalty(shares)
        pull = shares * ((slope * rate) @ _MEMBERS.T)
        gradient = (shares * pull.sum(axis=-1, keepdims=True) - pull)[..., 1:]
        away = point.reshape(gradient.shape) - self._centre
        restoring = self._walk @ away + away / self.relative_sd.ravel()[1:] ** 2
        level = penalty.sum(axis=(-2, -1)) + (away * restoring).sum(axis=(-2, -1)) / 2
        return level, (gradient + restoring).reshape(point.shape)

    @cached_property
    def _walk(self) -> Array:
        """The precision, year x year, that the yearly changes give each log ratio."""
        changes = np.diff(np.eye(len(self.incident)), axis=0) / self.yearly_sd
        return changes.T @ changes

    def curvature(self, point: Array) -> Array:
        """The energy's second derivatives without those of the exponents, which keeps them positive."""
        shares, years, n = self.shares(point), len(self.incident), _CELLS - 1
        _, slope, rate = self._penalty(shares)
        moves = (shares[:, :, None] * (_MEMBERS - (shares @ _MEMBERS)[:, None, :]))[:, 1:]
        blocks = (moves * (slope * rate**2)[:, None, :]) @ moves.transpose(0, 2, 1)
        whole = np.kron(self._walk, np.eye(n)).reshape(years, n, years, n)
        whole[range(years), :, range(years), :] += blocks + np.diag(self.relative_sd.ravel()[1:] ** -2.0)
        return np.asarray(whole.reshape(years * n, -1), dtype=float)

    def draw_shares(self, rng: Generator, chains: int, warm_up: int, draws: int) -> Array:
        """Posterior draws of the shares, chain x draw x year x 2 x 10. Their mean is the estimate."""
        centre = hamiltonian.mode(self.energy, self.curvature, np.tile(self._centre, len(self.incident)))
        points = hamiltonian.sample(rng, self.energy, centre, self.curvature(centre), chains, warm_up, draws)
        return self.shares(points).reshape(chains, draws, len(self.incident), 2, -1)


def children_dipped(
    shares: Array, reported: NDArray[np.bool_], during: NDArray[np.bool_], dip: float
) -> bool:
    """Whether children's notified share in the years `during` was more than `dip` below that of the others.

    `shares` is year x 2 x 10. Only the `reported` years count, and `dip` is a proportion of their mean.
    """
    children = shares[..., fine_cells.CHILD].sum(axis=(-2, -1))
    inside, outside = children[reported & during], children[reported & ~during]
    return bool(len(inside) and len(outside) and inside.mean() < (1 - dip) * outside.mean())
