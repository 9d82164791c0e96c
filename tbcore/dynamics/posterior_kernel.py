"""The compiled parts of `calibration.Posterior` that both models share.

Not to be called directly: use `calibration.Posterior`.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]

LOGNORMAL, BETA, LIMITS = 0, 1, 2
"""The positions of the families in `targets.FAMILIES`."""
LOG_FOI, LOG_FOI_SD = -4.0, 2.0
"""The scale of the last coordinate, on which plausible forces of infection are roughly standard normal."""
IMPOSSIBLE = -1e6
"""The log density just outside a target's support. It goes on falling, which leads a chain back in."""


@njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})
def unfold(
    points: Array, bend: Array, fixed: Array, columns: NDArray[np.int64], lows: Array, widths: Array
) -> tuple[Array, Array, Array, Array]:
    """From the sampler's points to z, the parameter sets, the features of z and the log Jacobian.

    `bend` holds the coefficients of each coordinate's shift and log stretch. See `calibration.Posterior`.
    """
    count, last = len(points), len(columns)
    z, sets = np.empty((count, last + 1)), np.empty((count, len(fixed)))
    features, jacobian = np.ones((count, 1 + 3 * last)), np.zeros(count)
    for n in range(count):
        for j in range(len(fixed)):
            sets[n, j] = fixed[j]
        for j in range(last + 1):
            x = points[n, j]
            if bend[0, j, 0] != 0:
                shift = stretch = 0.0
                for f in range(1 + 3 * j):
                    shift += bend[0, j, f] * features[n, f]
                    stretch += bend[1, j, f] * features[n, f]
                x = shift + x * math.exp(stretch)
                jacobian[n] += stretch
            z[n, j] = x
            if j == last:
                sets[n, 0] = math.exp(LOG_FOI + LOG_FOI_SD * x)
            else:
                place = 0.5 * math.erfc(-x / math.sqrt(2))
                sets[n, columns[j]] = value = lows[j] + widths[j] * place
                features[n, 3 * j + 1], features[n, 3 * j + 2] = x, place
                features[n, 3 * j + 3] = math.log(value)
    return z, sets, features, jacobian


@njit(cache=True, error_model="numpy")
def log_density(z: Array, jacobian: Array, outputs: Array, terms: Array) -> Array:
    """The log posterior, as a standard normal and the rest.

    A row of `terms` is an output, a family, two shapes and a weight.
    """
    result = np.zeros((len(z), 2))
    for n in range(len(z)):
        # A uniform prior on β has the density dβ/dz in the last coordinate; the others are standard normal.
        total = math.log(outputs[n, 1]) if outputs[n, 1] > 0 else -np.inf
        total += 0.5 * z[n, z.shape[1] - 1] ** 2
        result[n, 0] = jacobian[n]
        for j in range(z.shape[1]):
            result[n, 0] -= 0.5 * z[n, j] ** 2
        for term in range(len(terms)):
            x = outputs[n, int(terms[term, 0])]
            family, a, b, weight = terms[term, 1], terms[term, 2], terms[term, 3], terms[term, 4]
            low, high = (a, b) if family == LIMITS else (0.0, 1.0 if family == BETA else np.inf)
            if not low < x < high:
                total += IMPOSSIBLE * (1 + max(low - x, x - high))
            elif family == LOGNORMAL:
                total -= weight * (math.log(x) + 0.5 * ((math.log(x) - a) / b) ** 2)
            elif family == BETA:
                total += weight * ((a - 1) * math.log(x) + (b - 1) * math.log1p(-x))
        result[n, 1] = -np.inf if math.isnan(total) else total
    return result
