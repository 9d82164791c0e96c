"""Hamiltonian Monte Carlo for a posterior that is close to normal, with all chains in one array.

A general sampler spends seconds on each area in learning the scales. Here the curvature at the mode gives
them, and the normal part of the motion is exact, so a draw needs only a few gradients.

A normal density about 3, with an sd of 1:

>>> import numpy as np
>>> from tbcore.methods.age_sex.hamiltonian import mode, sample
>>> def energy(x):
...     return ((x - 3) ** 2).sum(axis=-1) / 2, x - 3
>>> centre = mode(energy, curvature=lambda x: np.eye(1), start=np.zeros(1))
>>> draws = sample(np.random.default_rng(1), energy, centre, np.eye(1), chains=50, warm_up=10, draws=200)
>>> print(centre, f"{draws.mean():.1f} {draws.std():.1f}")
[3.] 3.0 1.0
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import linalg

from tbcore.uncertainty import Array

Energy = Callable[[Array], tuple[Array, Array]]
"""Minus the log density and its gradient, at each point (the last axis)."""

_NEWTON_STEPS = 200
_ROUND = 10
_ACCEPTANCE = 0.7
_STEPS = (2, 3, 5, 8, 12, 20, 32)


def mode(energy: Energy, curvature: Callable[[Array], Array], start: Array) -> Array:
    """The point of least energy, by Newton's method with halved steps. `curvature` is positive definite."""
    point = start
    for _ in range(_NEWTON_STEPS):
        level, slope = energy(point)
        step = linalg.cho_solve(linalg.cho_factor(curvature(point)), slope)
        if step @ slope < 1e-6:
            break
        tried = point - step * 0.5 ** np.arange(20)[:, None]
        levels = energy(tried)[0]
        if not levels.min() < level:
            break
        point = tried[levels.argmin()]
    return point


def sample(
    rng: Generator, energy: Energy, centre: Array, curvature: Array, chains: int, warm_up: int, draws: int
) -> Array:
    """Draws, chain x draw x dimension, in coordinates where `curvature` at `centre` is the identity.

    Equation: energy = |z|²/2 + r(z). Each step turns (z, momentum) through an angle, between two half kicks
    by the gradient of r; about a quarter turn makes a proposal, which Metropolis' rule accepts or refuses.

    Chains start from that normal approximation. During the warm-up, steps are shortened until most proposals
    are accepted.

    Args:
        centre, curvature: the mode, and the matrix of the energy's second derivatives there
        warm_up, draws: the proposals that each chain drops, and those that it keeps
    """
    to_point = linalg.solve_triangular(
        linalg.cholesky(curvature, lower=True), np.eye(len(centre)), lower=True
    )

    def at(z: Array) -> tuple[Array, Array, Array]:
        point = centre + z @ to_point
        level, slope = energy(point)
        return point, level, slope @ to_point.T - z

    # Half the approximation's spread keeps a start off the steep side of a one-sided penalty.
    z = 0.5 * rng.standard_normal((chains, len(centre)))
    point, level, rest = at(z)
    rung, accepted, kept = 0, 0.0, []
    for i in range(1, warm_up + draws + 1):
        momentum = rng.standard_normal(z.shape)
        before = level + (momentum**2).sum(axis=1) / 2
        angle = rng.uniform(0.7, 1.3, (chains, 1)) * np.pi / 2 / _STEPS[rung]
        cos, sin = np.cos(angle), np.sin(angle)
        new, new_rest = z, rest
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            for _ in range(_STEPS[rung]):
                momentum = momentum - angle / 2 * new_rest
                new, momentum = cos * new + sin * momentum, cos * momentum - sin * new
                new_point, new_level, new_rest = at(new)
                momentum = momentum - angle / 2 * new_rest
            moved = rng.exponential(size=chains) > new_level + (momentum**2).sum(axis=1) / 2 - before
        z[moved], point[moved] = new[moved], new_point[moved]
        level[moved], rest[moved] = new_level[moved], new_rest[moved]
        accepted += moved.mean() / _ROUND
        if i > warm_up:
            kept.append(point.copy())
        elif i % _ROUND == 0:
            rung, accepted = min(rung + (accepted < _ACCEPTANCE), len(_STEPS) - 1), 0.0
    return np.stack(kept, axis=1)
