"""The compiled twin of `india.derivative`, with its equilibrium and a fourth-order Runge-Kutta integrator.

`b` is a block of `model.block_type`, and `raw` the same memory as plain numbers. numba's cache notices
changes to this file only, so it takes nothing from other modules.

Not to be called directly: use `india.IndiaModel`.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp"})
inlined = njit(inline="always")

LANES, TALLIES, SIZE, OUTPUTS = 8, 6, 18, 13
GRID = SIZE * LANES
YEARS, MIDDLE = 9, 4  # 2020 and 2015, from 2011
FASTEST_FINDING = 10


@compiled
def equilibrium(p: Any, foi: float, y: Array) -> float:
    """Fill y with the steady state of 2011 at a force of infection, and return the β that sustains it."""
    leaving, again, reinfection = p.mu_tb + p.sigma + p.mu, p.gamma * p.gamma_again, (1 - p.h) * foi
    stop_pu, stop_pr = p.tau * (1 / p.completion_pu - 1), p.tau * (1 / p.completion_pr - 1)
    # With I = 1, each equation in turn gives one more state. Of all visits, `missed` lead to E.
    wait = 1 / (leaving + p.delta)
    missed = p.delta * wait * (1 - p.p_2011 * p.diagnosed_pu - (1 - p.p_2011) * p.diagnosed_pr)
    visits = p.gamma / (1 - missed * again / (leaving + again))
    D_pu, D_pr, E = (
        p.p_2011 * visits * wait,
        (1 - p.p_2011) * visits * wait,
        missed * visits / (leaving + again),
    )
    untreated = 1 + D_pu + D_pr + E
    T_pu = p.delta * p.diagnosed_pu * D_pu / (p.mu + p.mu_pu + p.tau + stop_pu)
    T_pr = p.delta * p.diagnosed_pr * D_pr / (p.mu + p.mu_pr + p.tau + stop_pr)
    R_lo = p.tau * (T_pu + T_pr) / (reinfection + p.rho_lo + p.mu + p.s)
    R_hi = (stop_pu * T_pu + stop_pr * T_pr + p.sigma * untreated) / (reinfection + p.rho_hi + p.mu + p.s)
    R = p.s * (R_lo + R_hi) / (reinfection + p.rho + p.mu)
    slow = p.v / (p.mu + p.c + p.w)
    L_fast = (p.gamma + leaving - p.rho_lo * R_lo - p.rho_hi * R_hi - p.rho * R) / (p.u + p.w * slow)
    U = ((p.mu + p.u + p.v + p.c) * L_fast - reinfection * (R_lo + R_hi + R)) / foi
    people = U + (1 + slow) * L_fast + untreated + T_pu + T_pr + R_lo + R_hi + R
    states = (U, L_fast, slow * L_fast, 1.0, D_pu, D_pr, E, T_pu, T_pr, R_lo, R_hi, R)
    for j in range(SIZE - TALLIES):
        y[TALLIES + j] = states[j] / people
    return foi * people / untreated


@inlined
def _derivative(b: Any, progress: float, risen: float, cases_found: float) -> None:
    y, dy = b.trial, b.slope
    for i in range(LANES):
        U, L_fast, L_slow, sick, D_pu, D_pr = y[6, i], y[7, i], y[8, i], y[9, i], y[10, i], y[11, i]
        E, T_pu, T_pr, R_lo, R_hi, R = y[12, i], y[13, i], y[14, i], y[15, i], y[16, i], y[17, i]
        mu, tau, delta, c, s = b.mu[i], b.tau[i], b.delta[i], b.c[i], b.s[i]
        gamma = b.k[i] * b.gamma[i] * (1 + risen * (b.gamma_growth[i] - 1))
        again = b.k[i] * b.gamma[i] * b.gamma_again[i]
        public = b.p_2011[i] + progress * (b.p_2020[i] - b.p_2011[i])
        ending_pu, ending_pr = tau / b.completion_pu[i], tau / b.completion_pr[i]

        untreated, recovered = sick + D_pu + D_pr + E, R_lo + R_hi + R
        foi, leaving = b.contact[i] * b.beta[i] * untreated, b.mu_tb[i] + b.sigma[i] + mu
        visits, gone = gamma * sick + again * E, (1 - b.h[i]) * foi + mu
        found = cases_found if cases_found < FASTEST_FINDING * sick else FASTEST_FINDING * sick
        onset = b.u[i] * L_fast + b.w[i] * L_slow + b.rho_lo[i] * R_lo + b.rho_hi[i] * R_hi + b.rho[i] * R
        starts_pu, starts_pr = delta * b.diagnosed_pu[i] * D_pu, delta * b.diagnosed_pr[i] * D_pr
        died = b.mu_tb[i] * untreated + b.mu_pu[i] * T_pu + b.mu_pr[i] * T_pr
        stopped = (ending_pu - tau) * T_pu + (ending_pr - tau) * T_pr
        dy[0, i], dy[2, i], dy[4, i], dy[5, i] = onset, died, starts_pu + found, starts_pr
        dy[6, i] = died + mu * (untreated + T_pu + T_pr + recovered) + (mu + c) * (L_fast + L_slow) - foi * U
        dy[7, i] = foi * (U + (1 - b.h[i]) * recovered) - (mu + b.u[i] + b.v[i] + c) * L_fast
        dy[8, i] = b.v[i] * L_fast - (mu + c + b.w[i]) * L_slow
        dy[9, i] = onset - (gamma + leaving) * sick - found
        dy[10, i] = public * visits - (leaving + delta) * D_pu
        dy[11, i] = (1 - public) * visits - (leaving + delta) * D_pr
        dy[12, i] = delta * (D_pu + D_pr) - starts_pu - starts_pr - (leaving + again) * E
        dy[13, i] = starts_pu + found - (mu + b.mu_pu[i] + ending_pu) * T_pu
        dy[14, i] = starts_pr - (mu + b.mu_pr[i] + ending_pr) * T_pr
        dy[15, i] = tau * (T_pu + T_pr) - (gone + b.rho_lo[i] + s) * R_lo
        dy[16, i] = stopped + b.sigma[i] * untreated - (gone + b.rho_hi[i] + s) * R_hi
        dy[17, i] = s * (R_lo + R_hi) - (gone + b.rho[i]) * R


@compiled
def _integrate(block: Any, raw: Array, found: Array, t: float, span: float, stepped: bool) -> None:
    """Move `y` on by `span`, within one year. `t` counts years from 2011."""
    b, fastest = block[0], 0.0
    for i in range(LANES):
        fastest = max(fastest, b.delta[i] + 2 + b.k[i] * b.gamma[i] * (b.gamma_again[i] + b.gamma_growth[i]))
    # Runge-Kutta is stable up to 2.78 lifetimes of the fastest state a step. The jumps of k need finer steps.
    steps = math.ceil(span * fastest / (2.6 if t < YEARS else 1.0))
    step, cases_found = span / steps, found[min(int(t + 1e-9), len(found) - 1)]
    grids, (y, trial, slope, total) = raw[len(raw) - 4 * GRID :], (0, GRID, 2 * GRID, 3 * GRID)
    for j in range(GRID):
        grids[trial + j] = grids[total + j] = grids[y + j]
    for n in range(steps):
        for stage in range(4):
            now = t + step * (n + (0.0 if stage == 0 else 1.0 if stage == 3 else 0.5))
            progress = min(now / YEARS, 1.0)
            _derivative(b, progress, 1.0 if stepped else progress, cases_found)
            if stage == 3:
                for j in range(GRID):
                    grids[total + j] += step / 6 * grids[slope + j]
                    grids[y + j] = grids[trial + j] = grids[total + j]
            else:
                weight, reach = step / (3 if stage else 6), step * (1.0 if stage == 2 else 0.5)
                for j in range(GRID):
                    grids[total + j] += weight * grids[slope + j]
                    grids[trial + j] = grids[y + j] + reach * grids[slope + j]


@compiled
def _load(block: Any, raw: Array, sets: Array, states: Array, first: int) -> None:
    """Put sets `first` onwards in the block. The last set fills any spare lanes."""
    for i in range(LANES):
        n = min(first + i, len(sets) - 1)
        for j in range(sets.shape[1]):
            raw[j * LANES + i] = sets[n, j]
        for j in range(SIZE):
            block[0].y[j, i] = states[n, j]
        block[0].k[i] = block[0].contact[i] = 1.0


@compiled
def advance(
    sets: Array,
    block: Any,
    raw: Array,
    states: Array,
    found: Array,
    t: float,
    span: float,
    k: Array,
    contact: Array,
    step: bool = False,
) -> None:
    """Move `states` on in place by `span` years from `t`, which counts from 2011."""
    b = block[0]
    for first in range(0, len(sets), LANES):
        used = min(LANES, len(sets) - first)
        _load(block, raw, sets, states, first)
        for i in range(used):
            b.k[i], b.contact[i] = k[first + i], contact[first + i]
        _integrate(block, raw, found, t, span, step)
        for i in range(used):
            for j in range(SIZE):
                states[first + i, j] = b.y[j, i]


@compiled
def simulate(
    sets: Array, block: Any, raw: Array, parameters: Any, found: Array, reduced: bool, step: bool = False
) -> tuple[Array, Array]:
    """The outputs of `IndiaModel`, and the states on 1 January of 2011 to 2020."""
    outputs, states = np.zeros((len(sets), OUTPUTS)), np.zeros((YEARS + 1, len(sets), SIZE))
    for n in range(len(sets)):
        p = parameters[n]
        nudged = equilibrium(p, p.foi * (1 + 1e-5), states[0, n])
        p.beta = equilibrium(p, p.foi, states[0, n])
        outputs[n, 0], outputs[n, 1] = p.beta, (nudged - p.beta) / 1e-5
    for first in range(0, len(sets), LANES):
        _load(block, raw, sets, states[0], first)
        for year in range(YEARS):
            # At equilibrium every year adds the same to the tallies as the first.
            if year == 0 or not reduced:
                _integrate(block, raw, found, float(year), 1.0, step)
            for i in range(min(LANES, len(sets) - first)):
                for j in range(SIZE):
                    states[year + 1, first + i, j] = block[0].y[j, i] * (
                        year + 1 if reduced and j < TALLIES else 1
                    )
    for n in range(len(sets)):
        y, out = states[:, n], outputs[n]
        end, last = y[YEARS], y[YEARS - 1]
        out[2], out[3] = 1e5 * (end[0] - last[0]), 1e5 * (end[2] - last[2])
        out[4], out[5] = 1e5 * (end[4] - last[4]), 1e5 * (end[5] - last[5])
        out[6] = 1e5 * (y[MIDDLE + 1, 2] - y[MIDDLE, 2])
        prevalent = end[9] + end[10] + end[11] + end[12] + end[13] + end[14]
        out[7], out[8], out[9] = 1e5 * prevalent, (end[13] + end[14]) / prevalent, end[7] + end[8]
        out[10] = 1 - 1e5 * y[1, 4] / out[4]
        out[11] = 1 - out[5] / (1e5 * (y[MIDDLE + 1, 5] - y[MIDDLE, 5]))
        out[12] = 1 - out[4] / (1e5 * y[1, 4])
    return outputs, states
