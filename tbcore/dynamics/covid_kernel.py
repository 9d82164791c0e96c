"""The compiled twin of `covid.derivative`, with its equilibrium and a fourth-order Runge-Kutta integrator.

`b` is a block of `model.block_type`, and `raw` the same memory as plain numbers. numba's cache notices
changes to this file only, so it takes nothing from other modules.

Not to be called directly: use `covid.CovidModel`.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc", "arcp"})
inlined = njit(inline="always")

LANES, TALLIES, STATES, OUTPUTS = 8, 6, 9, 14
GRID = (TALLIES + 3 * STATES) * LANES
# The step is at most this many lifetimes of the fastest state: stable, and accurate to 1e-5 on the posterior.
LONGEST_STEP, FEWEST_STEPS = 1.6, 4


@compiled
def equilibrium(p: Any, foi: float, d_pu: float, y: Array) -> float:
    """Fill y with the steady state without HIV at a force of infection, and return the β that sustains it."""
    delta, reinfection = p.tau * (1 - p.completion) / p.completion, (1 - p.c) * foi
    # With I = 1, each equation in turn gives one more state.
    on_treatment = 1 / (p.tau + delta + p.mu)
    T = (d_pu + p.d_pr) * on_treatment
    R_lo = p.tau * T / (p.rho_lo + p.r + p.mu + reinfection)
    R_hi = (p.sigma + delta * T) / (p.rho_hi + p.r + p.mu + reinfection)
    R_st = p.r * (R_lo + R_hi) / (p.rho_st + p.mu + reinfection)
    slow = p.v / (p.w + p.mu + reinfection)
    relapses = p.rho_lo * R_lo + p.rho_hi * R_hi + p.rho_st * R_st
    L_fast = (d_pu + p.d_pr + p.sigma + p.mu_tb + p.mu - relapses) / (p.u + p.w * slow)
    L_slow = slow * L_fast
    U = ((p.u + p.v + p.mu) * L_fast - reinfection * (L_slow + R_lo + R_hi + R_st)) / foi
    people = U + L_fast + L_slow + 1 + T + R_lo + R_hi + R_st
    states = (U, L_fast, L_slow, 1.0, d_pu * on_treatment, p.d_pr * on_treatment, R_lo, R_hi, R_st)
    for j in range(STATES):
        y[TALLIES + j] = states[j] / people
    return foi * people


@inlined
def _stratum(b: Any, h: int, public: float, finding: float, r_hiv: float, art: float) -> None:
    """The slopes of stratum h, and its part of the tallies and of the births."""
    y, dy, at = b.trial, b.slope, TALLIES + STATES * h
    for i in range(LANES):
        infectious = y[TALLIES + 3, i] + b.m[i] * y[TALLIES + STATES + 3, i] + y[TALLIES + 2 * STATES + 3, i]
        infection = b.contact[i] * b.beta[i] * infectious * (b.exposure[i] if h else 1.0)
        progression = 1.0 if h == 0 else b.k_ltbi[i] if h == 1 else b.k_ltbi[i] * b.art_progression[i]
        u, w = progression * b.u[i], progression * b.w[i]
        v, sigma, c = (0.0, 0.0, 0.0) if h == 1 else (b.v[i], b.sigma[i], b.c[i])
        mu, mu_tb = (b.mu_hiv[i], b.k_mort[i] * b.mu_tb[i]) if h == 1 else (b.mu[i], b.mu_tb[i])
        d_pu, d_pr = b.k[i] * (public * b.d_pu[i] + finding * b.g[i]), b.k[i] * b.d_pr[i]
        tau, r, rho_lo, rho_hi, rho_st = b.tau[i], b.r[i], b.rho_lo[i], b.rho_hi[i], b.rho_st[i]
        ending, again = tau / b.completion[i], (1 - c) * infection
        out = mu + (r_hiv if h == 0 else art * b.r_art[i] if h == 1 else 0.0)

        U, L_fast, L_slow, sick, T_pu = y[at, i], y[at + 1, i], y[at + 2, i], y[at + 3, i], y[at + 4, i]
        T_pr, R_lo, R_hi, R_st = y[at + 5, i], y[at + 6, i], y[at + 7, i], y[at + 8, i]
        onset = u * L_fast + w * L_slow + rho_lo * R_lo + rho_hi * R_hi + rho_st * R_st
        immune, treated = L_slow + R_lo + R_hi + R_st, T_pu + T_pr
        slopes = (
            -(infection + out) * U,
            infection * U + again * immune - (u + v + out) * L_fast,
            v * L_fast - (w + out + again) * L_slow,
            onset - (d_pu + d_pr + sigma + mu_tb + out) * sick,
            d_pu * sick - (ending + out) * T_pu,
            d_pr * sick - (ending + out) * T_pr,
            tau * treated - (rho_lo + r + out + again) * R_lo,
            sigma * sick + (ending - tau) * treated - (rho_hi + r + out + again) * R_hi,
            r * (R_lo + R_hi) - (rho_st + out + again) * R_st,
        )
        died = mu_tb * sick + mu * (U + L_fast + immune + sick + treated)
        if h == 0:
            for j in range(STATES):
                dy[at + j, i] = slopes[j]
            dy[0, i], dy[1, i], dy[2, i], dy[3, i] = onset, 0.0, mu_tb * sick, 0.0
            dy[4, i], dy[5, i] = d_pu * sick, d_pr * sick
        else:
            for j in range(STATES):
                dy[at + j, i] = slopes[j] + (r_hiv if h == 1 else art * b.r_art[i]) * y[at - STATES + j, i]
            dy[0, i] += onset
            dy[1, i] += onset
            dy[3, i] += mu_tb * sick
            dy[4, i] += d_pu * sick
            dy[5, i] += d_pr * sick
        dy[TALLIES, i] += died


@inlined
def _steps(b: Any, strata: int, ahead: Array, span: float, least: np.int64) -> int:
    """Enough steps for the fastest state of any set in the block."""
    needed = float(least)
    for i in range(LANES):
        care = b.k[i] * (ahead[0] * b.d_pu[i] + ahead[1] * b.g[i] + b.d_pr[i]) + b.sigma[i] + b.mu_tb[i]
        infection = b.beta[i] * (
            b.y[TALLIES + 3, i] + b.y[TALLIES + STATES + 3, i] + b.y[TALLIES + 2 * STATES + 3, i]
        )
        fastest = max(care + infection, b.tau[i] / b.completion[i])
        if strata > 1:
            fastest = max(
                fastest + b.k_mort[i] * b.mu_tb[i], b.k_ltbi[i] * b.u[i] + b.exposure[i] * infection
            )
            fastest += b.mu_hiv[i] + ahead[3] * b.r_art[i]
        # A set beyond this is far from any target; it overflows and is rejected.
        if needed < fastest / LONGEST_STEP < 200:
            needed = fastest / LONGEST_STEP
    return math.ceil(span * needed - 1e-9)


@compiled
def _integrate(
    block: Any, raw: Array, strata: int, drivers: Array, t: float, span: float, least: np.int64
) -> None:
    """Move `y` on by `span`, within one year. `t` counts years from the first row of `drivers`."""
    b, row = block[0], int(t + 1e-9)
    now, ahead, size = drivers[row], drivers[row + 1], (TALLIES + STATES * strata) * LANES
    steps = _steps(b, strata, ahead, span, least)
    step, grids = span / steps, raw[len(raw) - 4 * GRID :]
    y, trial, slope, total = 0, GRID, 2 * GRID, 3 * GRID
    for j in range(size):
        grids[trial + j] = grids[total + j] = grids[y + j]
    for n in range(steps):
        for stage in range(4):
            part = t - row + step * (n + (0.0 if stage == 0 else 1.0 if stage == 3 else 0.5))
            public, finding = now[0] + part * (ahead[0] - now[0]), now[1] + part * (ahead[1] - now[1])
            r_hiv, art = now[2] + part * (ahead[2] - now[2]), now[3] + part * (ahead[3] - now[3])
            _stratum(b, 0, public, finding, r_hiv, art)
            if strata > 1:
                _stratum(b, 1, public, finding, r_hiv, art)
                _stratum(b, 2, public, finding, r_hiv, art)
            if stage < 3:
                weight, reach = step / (3 if stage else 6), step * (1.0 if stage == 2 else 0.5)
                for j in range(size):
                    grids[total + j] += weight * grids[slope + j]
                    grids[trial + j] = grids[y + j] + reach * grids[slope + j]
            else:
                for j in range(size):
                    grids[total + j] += step / 6 * grids[slope + j]
                    grids[y + j] = grids[trial + j] = grids[total + j]


@compiled
def _load(block: Any, raw: Array, sets: Array, states: Array, first: int) -> None:
    """Put sets `first` onwards in the block. The last set fills any spare lanes."""
    for i in range(LANES):
        n = min(first + i, len(sets) - 1)
        for j in range(sets.shape[1]):
            raw[j * LANES + i] = sets[n, j]
        for j in range(states.shape[1]):
            block[0].y[j, i] = states[n, j]
        block[0].k[i] = block[0].contact[i] = 1.0


@compiled
def advance(
    sets: Array,
    block: Any,
    raw: Array,
    states: Array,
    strata: int,
    drivers: Array,
    t: float,
    span: float,
    k: Array,
    contact: Array,
) -> None:
    """Move `states` on in place by `span` years from `t`, which counts from the first row of `drivers`."""
    b = block[0]
    for first in range(0, len(sets), LANES):
        used = min(LANES, len(sets) - first)
        _load(block, raw, sets, states, first)
        for i in range(used):
            b.k[i], b.contact[i] = k[first + i], contact[first + i]
        # k jumps, and the transients need finer steps than the smooth history does.
        _integrate(block, raw, strata, drivers, t, span, np.int64(24))
        for i in range(used):
            for j in range(states.shape[1]):
                states[first + i, j] = b.y[j, i]


@compiled
def simulate(
    sets: Array,
    block: Any,
    raw: Array,
    parameters: Any,
    strata: int,
    drivers: Array,
    years: int,
    earlier: int,
) -> tuple[Array, Array]:
    """The outputs of `CovidModel` after `years` years (number `earlier` is 2014), and the yearly states."""
    b, size = block[0], TALLIES + STATES * strata
    outputs, states = np.zeros((len(sets), OUTPUTS)), np.zeros((years + 1, len(sets), size))
    for n in range(len(sets)):
        p = parameters[n]
        nudged = equilibrium(p, p.foi * (1 + 1e-5), drivers[0, 0] * p.d_pu, states[0, n])
        p.beta = equilibrium(p, p.foi, drivers[0, 0] * p.d_pu, states[0, n])
        outputs[n, 0], outputs[n, 1] = p.beta, (nudged - p.beta) / 1e-5
    for first in range(0, len(sets), LANES):
        _load(block, raw, sets, states[0], first)
        for year in range(years):
            _integrate(block, raw, strata, drivers, float(year), 1.0, np.int64(FEWEST_STEPS))
            for i in range(min(LANES, len(sets) - first)):
                for j in range(size):
                    states[year + 1, first + i, j] = b.y[j, i]
    for n in range(len(sets)):
        out, end = outputs[n], states[years, n]
        for j in range(TALLIES):
            out[2 + j] = 1e5 * (end[j] - states[years - 1, n, j])
        out[8] = out[6] / (out[6] + out[7])
        out[9] = 1e5 * (states[earlier + 1, n, 0] - states[earlier, n, 0])
        out[10] = 1e5 * (states[earlier + 1, n, 2] - states[earlier, n, 2])
        out[11] = out[2] / out[9]
        if strata > 1:
            on_art = 0.0
            for j in range(TALLIES + STATES, TALLIES + 2 * STATES):
                on_art += end[j + STATES]
                out[12] += end[j] + end[j + STATES]
            out[13] = on_art / out[12]
    return outputs, states
