"""Convergence of Markov chains: rank-normalised split R-hat and bulk effective sample size.

The definitions are those that ArviZ and Stan use; ArviZ itself takes longer to import than a fit takes to
run. Arrays are chain x draw x quantity.

>>> import numpy as np
>>> from tbcore.dynamics.diagnostics import r_hat
>>> chains = np.random.default_rng(1).normal(size=(4, 1000, 1))
>>> print(r_hat(chains).round(2), r_hat(chains + np.arange(4)[:, None, None]) > 1.1)  # together, and apart
[1.] [ True]
"""

import numpy as np
from scipy import special

from tbcore.uncertainty import Array


def r_hat(chains: Array) -> Array:
    """The larger of the split R-hats of the ranks and of the ranked distances from the median.

    Equation: R = √(((n − 1)W/n + B)/W), with W the variance within and B that between half-chains of n draws.
    """
    halves = _split(chains)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    return np.maximum(_r_hat(_normal_scores(halves)), _r_hat(_normal_scores(folded)))


def effective_size(chains: Array) -> Array:
    """The number of independent draws that would locate the centre as well.

    Equation: ESS = N/(1 + 2 Σ ρ_t), summing pairs of autocorrelations while they are positive and falling.
    """
    scores = _normal_scores(_split(chains))
    count, length, _ = scores.shape
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :length].mean(axis=0) / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + scores.mean(axis=1).var(axis=0, ddof=1))
    correlation[0] = 1
    pairs = correlation[: length - length % 2].reshape(length // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=0), 0).sum(axis=0) - 1
    return count * length / np.maximum(time, 1 / np.log10(count * length))


def ranks(values: Array) -> Array:
    """The ranks from 1 down each column; ties, such as a rejected proposal leaves, share their mean rank."""
    found = np.empty(values.shape[::-1])
    for own, ranked in zip(np.ascontiguousarray(values.T), found, strict=True):
        ordered = own[order := np.argsort(own)]
        starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
        counts = np.diff(starts, append=len(own))
        ranked[order] = np.repeat(starts + (counts + 1) / 2, counts)
    return np.ascontiguousarray(found.T)


def _split(chains: Array) -> Array:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(chains: Array) -> Array:
    pooled = ranks(chains.reshape(-1, chains.shape[2]))
    by_half_rank = special.ndtri((np.arange(2 * len(pooled) + 1) / 2 - 3 / 8) / (len(pooled) + 1 / 4))
    return by_half_rank[(2 * pooled).astype(np.intp)].reshape(chains.shape)


def _r_hat(chains: Array) -> Array:
    length = chains.shape[1]
    within, between = chains.var(axis=1, ddof=1).mean(axis=0), chains.mean(axis=1).var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(within > 0, np.sqrt((length - 1) / length + between / within), np.inf)
