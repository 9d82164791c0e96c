"""The compiled twin of `sampler.build_model`: its log density and gradient, for the sampler.

PyMC would compile the same anew for every graph, which takes longer than most fits. numba keeps this on disk,
and notices changes to this file only, so it takes nothing from other modules.

A point holds β, α, ln ω (2), the logits of λ's uniform priors (2), and the areas' distances (2 x areas).
Not to be called directly: use `sampler.sample`.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.int64]
# Fast maths rounds differently in fresh and in cached code, and one seed would give two samples.
compiled = njit(cache=True, error_model="numpy", nogil=True)
LEVEL, TREND = 0, 1


@compiled
def log_density(
    x: Array,
    priors: Array,
    region: Index,
    ends: Index,
    neighbours: Array,
    eigenvalues: Array,
    area: Index,
    back: Array,
    rows: Array,
    guess: Array,
    spatial: Array,
    lines: Array,
) -> tuple[float, Array]:
    """The log density at x, up to a constant, and its gradient. Fills `lines` with the levels and trends.

    `priors` are the mean and sd of β, the sd of α and the scale of ω. `region` is each area's column of the
    design. `area` to `spatial` are those of `sampler.model_data`.
    """
    size = len(region)
    regions = (len(x) - 4 - 2 * size) // 2
    spreads, units, distances = 2 * regions, 2 * regions + 2, 2 * regions + 4
    total, slope = 0.0, np.zeros(len(x))
    # For the levels and the trends: the effects, their precisions, the guess less the regional line, and the
    # derivative of the density by the lines.
    work = np.zeros((5, 2, size))
    z, precision, gap, by_line, by_z = work[0], work[1], work[2], work[3], work[4]

    for i in range(TREND, LEVEL - 1, -1):
        inverse, dependence = math.exp(-2 * x[spreads + i]), spatial[i] / (1 + math.exp(-x[units + i]))
        for c in range(size):
            regional = x[i * regions] + (x[i * regions + region[c]] if region[c] else 0.0)
            gap[i, c] = guess[1 + 2 * i, c] - regional - (guess[0, c] * lines[TREND, c] if i == LEVEL else 0)
            own = guess[2 + 2 * i, c]
            precision[i, c] = own + (1 + dependence * (neighbours[c] - 1)) * inverse
            z[i, c] = gap[i, c] * own / precision[i, c]
            z[i, c] += x[distances + i * size + c] / math.sqrt(precision[i, c])
            lines[i, c] = regional + z[i, c]

    # One expression serves both kinds of row: a survey has n = 0, and surveillance a weight of 0.
    for row in range(len(area)):
        k, n, centre, weight = rows[0, row], rows[1, row], rows[2, row], rows[3, row]
        logit = lines[LEVEL, area[row]] + back[row] * lines[TREND, area[row]]
        odds = math.exp(-abs(logit))
        log_p, q = min(logit, 0.0) - math.log(1 + odds), (odds if logit > 0 else 1.0) / (1 + odds)
        total += n * log_p - (n - k) * logit - weight * (centre - log_p) ** 2 / 2
        by_logit = (n + weight * (centre - log_p)) * q - (n - k)
        by_line[LEVEL, area[row]] += by_logit
        by_line[TREND, area[row]] += by_logit * back[row]

    # The chain rule, backwards: the levels were computed from the trends.
    for i in range(LEVEL, TREND + 1):
        log_spread, unit = x[spreads + i], 1 / (1 + math.exp(-x[units + i]))
        inverse, dependence = math.exp(-2 * log_spread), spatial[i] * unit
        alone = paired = by_spread = by_dependence = 0.0
        for edge in range(ends.shape[1]):
            step = z[i, ends[0, edge]] - z[i, ends[1, edge]]
            paired += step * step
            by_z[i, ends[0, edge]] -= dependence * inverse * step
            by_z[i, ends[1, edge]] += dependence * inverse * step
        for c in range(size):
            own, at, root = guess[2 + 2 * i, c], distances + i * size + c, math.sqrt(precision[i, c])
            eigenvalue = 1 + dependence * (eigenvalues[c] - 1)
            total += math.log(eigenvalue / precision[i, c]) / 2
            alone += z[i, c] * z[i, c]
            by_effect = by_z[i, c] + by_line[i, c] - (1 - dependence) * inverse * z[i, c]
            slope[at] = by_effect / root
            by_precision = -(by_effect * (z[i, c] - x[at] / root / 2) + 0.5) / precision[i, c]
            by_spread -= 2 * by_precision * (precision[i, c] - own)
            by_dependence += by_precision * (neighbours[c] - 1) * inverse
            by_dependence += (eigenvalues[c] - 1) / eigenvalue / 2
            by_gap = by_effect * own / precision[i, c]
            if i == LEVEL:
                by_line[TREND, c] -= by_gap * guess[0, c]
            slope[i * regions] += by_line[i, c] - by_gap
            if region[c]:
                slope[i * regions + region[c]] += by_line[i, c] - by_gap
        form = ((1 - dependence) * alone + dependence * paired) * inverse
        half_normal = 1 / (inverse * priors[3] ** 2)
        total += -form / 2 - (size - 1) * log_spread - half_normal / 2 + math.log(unit * (1 - unit))
        slope[spreads + i] = by_spread + form - (size - 1) - half_normal
        by_dependence -= (paired - alone) * inverse / 2
        slope[units + i] = by_dependence * dependence * (1 - unit) + 1 - 2 * unit
        for j in range(i * regions, (i + 1) * regions):
            standard = (x[j] - (priors[0] if i == LEVEL else 0.0)) / priors[1 + i]
            total -= standard * standard / 2
            slope[j] -= standard / priors[1 + i]
    return total, slope
