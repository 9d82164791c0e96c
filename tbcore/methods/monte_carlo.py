"""Propagation of uncertainty by simulation (appendices of 2015 and 2016, "Estimation of uncertainty").

>>> from tbcore.methods.monte_carlo import simulate
>>> from tbcore.uncertainty import Uncertain
>>> inputs = (Uncertain(200, 20), "rate"), (Uncertain.uniform(1, 3), "uniform")
>>> prevalence = simulate(lambda incidence, duration: incidence * duration, *inputs, draws=20_000, seed=1)
>>> print(prevalence.value.mean.round(-1))
400.0
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from tbcore.errors import one_of
from tbcore.uncertainty import PER, TAILS, Array, Uncertain, beta_shapes

Family = Literal["rate", "proportion", "uniform", "gamma", "normal"]
"""A rate per 100 000 and a proportion are both beta distributions."""


@dataclass(frozen=True)
class Simulation:
    """The mean and sd of the outcomes, and their 2.5th and 97.5th percentiles."""

    value: Uncertain
    lo: Array
    hi: Array


def sample(x: Uncertain, family: Family, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draws of a distribution with the moments of x. An exact value repeats, and a missing one stays missing.

    A beta distribution's sd cannot reach √(m(1 − m)): a larger one is lowered to just under that.
    """
    one_of(get_args(Family), family=family)
    if family == "normal":
        return x.mean + x.sd * rng.standard_normal(shape)
    if family == "uniform":
        return x.mean + x.sd * np.sqrt(12) * (rng.random(shape) - 0.5)
    scale = {"rate": PER, "proportion": 1.0, "gamma": np.inf}[family]
    varies = (x.mean > 0) & (x.mean < scale) & (x.sd > 0)
    if family == "gamma":
        k = np.where(varies, x.relative_sd, 1) ** -2
        return np.where(varies, rng.standard_gamma(k, shape) / k, 1) * x.mean
    m = np.where(varies, x.mean / scale, 0.5)
    sd = np.minimum(np.where(varies, x.sd / scale, 0.1), 0.99 * np.sqrt(m * (1 - m)))
    return np.where(varies, scale * rng.beta(*beta_shapes(m, sd), shape), x.mean)


def simulate(
    function: Callable[..., Array], *inputs: tuple[Uncertain, Family], draws: int, seed: int
) -> Simulation:
    """The distribution of a function of independent inputs, each given with the family of its distribution.

    Equation: the mean, sd and percentiles of h(x₁), …, h(xₙ), where each xᵢ is a draw of all the inputs
    """
    rng = np.random.default_rng(seed)
    shape = (draws, *np.broadcast_shapes(*(x.mean.shape for x, _ in inputs)))
    outcomes = function(*(sample(x, family, shape, rng) for x, family in inputs))
    lo, hi = np.quantile(outcomes, TAILS, axis=0)
    return Simulation(Uncertain(outcomes.mean(axis=0), outcomes.std(axis=0, ddof=1)), lo, hi)
