"""Random draws from distributions that are given by their moments.

>>> from tbcore.methods.age_sex.draws import generator, lognormal
>>> from tbcore.uncertainty import Uncertain
>>> values = lognormal(generator(seed=1), Uncertain(100, 20), n=100_000)
>>> print(f"{values.mean():.0f} {values.std():.0f}")
100 20
"""

import numpy as np
from numpy.random import Generator

from tbcore.methods.monte_carlo import sample
from tbcore.uncertainty import Array, Uncertain


def generator(seed: int) -> Generator:
    """A random stream from numpy's fastest bit generator."""
    return Generator(np.random.SFC64(seed))


def log_moments(x: Uncertain) -> tuple[Array, Array]:
    """The log-scale μ and σ of the log-normal with the mean and sd of x; μ = −∞ for a mean of zero.

    Equation: σ² = ln(1 + sd²/mean²);  μ = ln(mean) − σ²/2
    """
    variance = np.log1p(x.relative_sd**2)
    with np.errstate(divide="ignore"):
        return np.log(x.mean) - variance / 2, np.sqrt(variance)


def lognormal(rng: Generator, x: Uncertain, n: int) -> Array:
    """n log-normal draws with the mean and sd of x. Draws are the first axis, here and below."""
    mu, sigma = log_moments(x)
    return np.exp(mu + sigma * rng.standard_normal((n, *mu.shape)))


def lognormal_about(rng: Generator, x: Uncertain, n: int) -> Array:
    """n log-normal draws whose median is x's central value m, and whose variance is x's V.

    Equation: σ² = ln[(1 + √(1 + 4V/m²))/2]
    """
    sigma = np.sqrt(np.log((1 + np.sqrt(1 + 4 * x.relative_sd**2)) / 2))
    return x.mean * np.exp(sigma * rng.standard_normal((n, *sigma.shape)))


def beta(rng: Generator, x: Uncertain, n: int) -> Array:
    """n beta draws with the mean and sd of x. A value that is exact, 0 or 1 is repeated."""
    return sample(x, "proportion", (n, *x.mean.shape), rng)


def gamma(rng: Generator, x: Uncertain, n: int) -> Array:
    """n gamma draws with the mean and sd of a single value x. One that is exact or zero is repeated."""
    if not x.relative_sd > 0:
        return np.full(n, x.mean)
    shape = float(x.relative_sd) ** -2
    return rng.gamma(shape, float(x.mean) / shape, n)
