"""A value with its standard deviation: propagation of errors and 95% bounds (appendix section 5).

>>> from tbcore.uncertainty import Uncertain, normal_bounds, propagate
>>> incidence, fatality = Uncertain(200, 20), Uncertain(0.1, 0.01)
>>> propagate(lambda i, f: i * f, incidence, fatality)  # variance 2² + 2² + 0.2²
20 (sd 2.84)
>>> print(*normal_bounds(Uncertain(100, 25)))
51.0 149.0
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Array = NDArray[np.float64]

PER = 100_000
"""Rates are per this many people a year."""
Z = 1.96
WIDTH = 2 * Z
"""Standard deviations in a 95% interval."""
TAILS = (0.025, 0.975)
_LEAST_SHAPE = 0.05
_MOST_YEARS = 100


class Uncertain:
    """A mean and a standard deviation, as numbers or as arrays of one shape. NaN means missing."""

    __slots__ = ("mean", "sd")

    def __init__(self, mean: ArrayLike, sd: ArrayLike = 0.0) -> None:
        centre, spread = np.asarray(mean, dtype=float), np.asarray(sd, dtype=float)
        if np.count_nonzero(spread < 0):
            raise ValueError("a standard deviation cannot be negative")
        if spread.ndim and spread.shape != centre.shape:
            centre, spread = np.broadcast_arrays(centre, spread)
        self.mean: Array = centre
        self.sd: Array = np.empty_like(centre)
        self.sd[...] = spread
        np.copyto(self.sd, np.nan, where=np.isnan(centre))

    @classmethod
    def from_interval(cls, mean: ArrayLike, lo: ArrayLike, hi: ArrayLike) -> Uncertain:
        """A value whose sd is the width of its 95% interval over 3.92."""
        return cls(mean, (np.asarray(hi, dtype=float) - np.asarray(lo, dtype=float)) / WIDTH)

    @classmethod
    def uniform(cls, lo: ArrayLike, hi: ArrayLike) -> Uncertain:
        """The moments of a uniform distribution."""
        low, high = np.asarray(lo, dtype=float), np.asarray(hi, dtype=float)
        return cls((low + high) / 2, (high - low) / np.sqrt(12))

    @classmethod
    def relative(cls, mean: ArrayLike, fraction: ArrayLike) -> Uncertain:
        """A value whose sd is a fraction of it."""
        return cls(mean, np.abs(np.asarray(mean, dtype=float)) * np.asarray(fraction, dtype=float))

    @property
    def variance(self) -> Array:
        """The square of the sd."""
        return self.sd**2

    @property
    def relative_sd(self) -> Array:
        """The sd over the mean, taken as zero where the mean is zero."""
        return np.divide(self.sd, np.abs(self.mean), out=np.zeros(self.mean.shape), where=self.mean != 0)

    def scaled(self, factor: ArrayLike) -> Uncertain:
        """The value times a factor that is known exactly."""
        by = np.asarray(factor, dtype=float)
        return Uncertain(self.mean * by, self.sd * np.abs(by))

    def where(self, condition: ArrayLike, other: Uncertain) -> Uncertain:
        """This value where the condition holds, the other elsewhere."""
        keep = np.asarray(condition, dtype=bool)
        return Uncertain(np.where(keep, self.mean, other.mean), np.where(keep, self.sd, other.sd))

    def __getitem__(self, index: Any) -> Uncertain:
        part = object.__new__(Uncertain)  # The whole was checked, and parts are taken by the million.
        part.mean, part.sd = np.asarray(self.mean[index]), np.array(self.sd[index])
        return part

    def __repr__(self) -> str:
        if self.mean.ndim == 0:
            return f"{self.mean:.4g} (sd {self.sd:.3g})"
        return f"Uncertain(mean={self.mean!r}, sd={self.sd!r})"


MISSING = Uncertain(np.nan)


def propagate(
    function: Callable[..., Any],
    *inputs: Uncertain | ArrayLike,
    covariance: ArrayLike | None = None,
    order: Literal[1, 2] = 2,
) -> Uncertain:
    """The mean and sd of a function of uncertain inputs, by Taylor expansion about their means.

    Equation: E[h] = h(μ) + ½ tr(HΣ);  Var[h] = ∇Σ∇ᵀ + ½ tr(HΣHΣ)

    Appendix section 5. The gradient ∇ and Hessian H are exact. `function` may use arithmetic, `np.log`,
    `np.exp` and `np.sqrt`. Inputs that are not `Uncertain` are constants. The uncertain inputs are
    independent unless `covariance` gives their matrix Σ, of shape (n, n) or (n, n, *shape). `order=1` is the
    delta method.
    """
    random = [x for x in inputs if isinstance(x, Uncertain)]
    shape = np.broadcast_shapes(*(np.shape(x.mean if isinstance(x, Uncertain) else x) for x in inputs))
    if covariance is None and not any((x.sd != 0).any() for x in random):
        # Joint draws are exact, and the derivatives of thousands of them would take most of their time.
        with np.errstate(divide="ignore", invalid="ignore"):
            value = function(*(x.mean if isinstance(x, Uncertain) else np.asarray(x) for x in inputs))
        return Uncertain(value if np.shape(value) == shape else value + np.zeros(shape))
    n = len(random)
    unit = iter(np.eye(n).reshape(n, n, *(1,) * len(shape)))
    flat = np.zeros((n, n, *(1,) * len(shape)))
    arguments = [
        _Jet(x.mean, next(unit), flat) if isinstance(x, Uncertain) else np.asarray(x) for x in inputs
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        result = function(*arguments)
    if not isinstance(result, _Jet):
        return Uncertain(result)

    sigma = np.zeros((n, n, *shape))
    if covariance is None:
        for i, x in enumerate(random):
            sigma[i, i] = x.variance
    else:
        given = np.asarray(covariance, dtype=float)
        sigma += given.reshape(flat.shape) if given.ndim == 2 else given
    gradient = np.broadcast_to(result.gradient, (n, *shape))
    mean = np.broadcast_to(result.value, shape)
    variance = np.einsum("i...,ij...,j...->...", gradient, sigma, gradient)
    if order == 2:
        product = np.einsum("ij...,jk...->ik...", np.broadcast_to(result.hessian, sigma.shape), sigma)
        mean = mean + np.einsum("ii...->...", product) / 2
        variance = variance + np.einsum("ij...,ji...->...", product, product) / 2
    return Uncertain(mean, np.sqrt(np.maximum(variance, 0)))


class _Jet(np.lib.mixins.NDArrayOperatorsMixin):
    """A value that carries its gradient (n, ...) and Hessian (n, n, ...) through arithmetic."""

    def __init__(self, value: Array, gradient: Array, hessian: Array) -> None:
        self.value, self.gradient, self.hessian = value, gradient, hessian

    def _chain(self, value: Any, first: Any, second: Any) -> _Jet:
        outer = self.gradient[:, None] * self.gradient[None, :]
        return _Jet(value, first * self.gradient, first * self.hessian + second * outer)

    def _power(self, p: Any) -> _Jet:
        x = self.value
        return self._chain(x**p, p * x ** (p - 1), 0.0 if np.all(p == 1) else p * (p - 1) * x ** (p - 2))

    def _plus(self, other: Any) -> _Jet:
        if isinstance(other, _Jet):
            return _Jet(
                self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
            )
        return _Jet(self.value + other, self.gradient, self.hessian)

    def _times(self, other: Any) -> _Jet:
        if not isinstance(other, _Jet):
            return _Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = self.gradient[:, None] * other.gradient[None, :]
        return _Jet(
            self.value * other.value,
            self.gradient * other.value + other.gradient * self.value,
            self.hessian * other.value + other.hessian * self.value + cross + cross.swapaxes(0, 1),
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        x, (a, b) = self.value, (inputs[0], inputs[-1])
        other = b if a is self else a
        match ufunc.__name__:
            case "add":
                return self._plus(other)
            case "multiply":
                return self._times(other)
            case "negative":
                return self._times(-1.0)
            case "subtract":
                return a + -b
            case "divide":
                return a * b**-1.0 if isinstance(b, _Jet) else a * (1 / np.asarray(b, dtype=float))
            case "power":
                return np.exp(b * np.log(a)) if isinstance(b, _Jet) else self._power(b)
            case "square":
                return self._times(self)
            case "sqrt":
                return self._power(0.5)
            case "exp":
                return self._chain(np.exp(x), np.exp(x), np.exp(x))
            case "log":
                return self._chain(np.log(x), 1 / x, -1 / x**2)
        raise TypeError(f"propagate cannot differentiate np.{ufunc.__name__}")


def beta_shapes(mean: ArrayLike, sd: ArrayLike) -> tuple[Array, Array]:
    """The shapes of the beta distribution with these moments; not positive if there is none.

    Equation: k = m(1 − m)/s² − 1;  a = km;  b = k(1 − m)
    """
    m, s = np.asarray(mean, dtype=float), np.asarray(sd, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        k = m * (1 - m) / s**2 - 1
        return k * m, k * (1 - m)


def beta_bounds(x: Uncertain, scale: float = PER, least_shape: float = _LEAST_SHAPE) -> tuple[Array, Array]:
    """The 2.5th and 97.5th percentiles of the beta distribution with the moments of x, a rate per `scale`.

    An exact value, zero and `scale` are their own bounds. As the sd grows, a beta distribution piles up at
    its ends, so that its upper percentile falls again, and then ceases to exist. The smaller shape is
    therefore held at `least_shape` or more: beyond that the interval stays at its widest.
    """
    m = x.mean / scale
    spread = (m > 1e-100) & (m < 1) & (x.sd > 1e-7 * x.mean)
    m = np.where(spread, m, 0.5)
    a, b = beta_shapes(m, np.where(spread, x.sd / scale, 0.1))
    k = np.maximum(a + b, least_shape / np.minimum(m, 1 - m))
    shapes = np.stack([k * m, k * (1 - m)], axis=-1)
    if m.ndim == 2 and m.size and m.shape[1] <= _MOST_YEARS:
        lo, hi = np.stack([_row_of_beta_tails(row.tobytes()) for row in shapes], axis=1)
    else:
        lo, hi = _beta_tails(shapes)
    return _around(x, spread, scale * lo, scale * hi)


def _beta_tails(shapes: Array) -> Array:
    return np.array([special.betaincinv(shapes[..., 0], shapes[..., 1], tail) for tail in TAILS])


@functools.lru_cache(maxsize=20_000)
def _row_of_beta_tails(shapes: bytes) -> Array:
    """Percentiles are slow, and a run under other settings leaves most areas' series as they were."""
    return _beta_tails(np.frombuffer(shapes).reshape(-1, 2))


def gamma_bounds(x: Uncertain) -> tuple[Array, Array]:
    """The 95% bounds of the gamma distribution with the moments of x, for counts; see `beta_bounds`."""
    spread = (x.mean > 0) & (x.sd > 1e-7 * x.mean)
    shape = np.maximum(np.where(spread, x.relative_sd, 1) ** -2, _LEAST_SHAPE)
    lo, hi = (x.mean / shape * special.gammaincinv(shape, tail) for tail in TAILS)
    return _around(x, spread, lo, hi)


def normal_bounds(x: Uncertain, floor: float = 0.0) -> tuple[Array, Array]:
    """The mean ± 1.96 sd, with the lower bound no less than `floor`."""
    return np.minimum(np.maximum(x.mean - Z * x.sd, floor), x.mean), x.mean + Z * x.sd


def _around(x: Uncertain, spread: ArrayLike, lo: Array, hi: Array) -> tuple[Array, Array]:
    point = np.where(np.isnan(x.sd), np.nan, x.mean)
    return np.where(spread, np.minimum(lo, x.mean), point), np.where(spread, np.maximum(hi, x.mean), point)
