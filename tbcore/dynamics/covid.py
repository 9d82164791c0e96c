"""The model of COVID-19 disruption (appendix 2025, section 6.1), in readable form.

The printed equations do not conserve the population. Here births replace all deaths and enter the
HIV-negative stratum only, people on treatment die at the background rate, and so, besides TB, do people with
active TB. `covid_kernel` is the compiled twin.

Compartments are shares of the population, and the models' own rates are per person a year. One simulation,
not a fit: half of the people are infected before they die, and half of those fall ill, so incidence is a
quarter of the birth rate.

>>> import numpy as np
>>> from tbcore.dynamics.covid import Structure, build
>>> model = build(Structure(), 2024, public_years=(2000, 2010), finding_years=(2014, 2019))
>>> sets = np.zeros(1, model.PARAMETERS)
>>> sets[["foi", "mu", "u", "c", "d_pu", "tau", "completion"]] = (0.02, 0.02, 0.02, 1, 0.98, 2, 1)
>>> outputs, states = model.simulate(sets)
>>> print(f"{outputs[0, model.OUTPUTS.index('inc')]:.0f}")
500
"""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from tbcore.dynamics.model import (
    BASE_YEAR,
    PANDEMIC,
    TALLIES,
    Parameters,
    record_type,
    solve_by_year,
    workspace,
)
from tbcore.uncertainty import PER, Array

COMPARTMENTS = ("U", "L_fast", "L_slow", "I", "T_pu", "T_pr", "R_lo", "R_hi", "R_st")
"""The states of each HIV stratum: HIV-negative, with HIV and not on ART, and on ART."""
TREND_YEAR = 2014
_LARGEST = len(TALLIES) + 3 * len(COMPARTMENTS)

_COMMON = ("u", "v", "w", "sigma", "mu_tb", "rho_lo", "rho_hi", "rho_st", "c", "completion", "d_pu")
_FIXED = ("tau", "r", "mu")
_HIV = ("m", "k_ltbi", "k_mort", "exposure", "mu_hiv", "r_art", "art_progression")


@dataclass(frozen=True)
class Structure:
    """Which parts of the model a country has (appendix 2025, Table 5).

    `unnotified` adds treatment outside the notifying sector without the public/private history.
    """

    hiv: bool = False
    private: bool = False
    unnotified: bool = False

    @property
    def case_finding(self) -> bool:
        """Whether case finding grows before 2020, as it does with neither HIV nor a private sector."""
        return not (self.hiv or self.private)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters in use. The others stay at zero."""
        return (
            "beta",
            *_COMMON,
            *_FIXED,
            *(("d_pr",) if self.private or self.unnotified else ()),
            *(("g",) if self.case_finding else ()),
            *(_HIV if self.hiv else ()),
        )


STRUCTURES = {
    "hiv": Structure(hiv=True),
    "private": Structure(private=True),
    "both": Structure(hiv=True, private=True),
    "case_finding": Structure(),
}


@dataclass(frozen=True)
class CovidModel:
    """The model in one country or region. It is at equilibrium, without HIV, on 1 January of `start`.

    `drivers` has a row for 1 January of each year from then, and is linear in between. Its columns are the
    multipliers of d_pu and of g, the rate of acquiring HIV, and the multiplier of r_ART.

    `strata` is 3 with HIV and 1 without. `derivative` says what the `PARAMETERS` are.
    """

    strata: int
    start: int
    drivers: Array

    PARAMETERS: ClassVar[np.dtype[Any]] = record_type(*_COMMON, *_FIXED, "d_pr", "g", *_HIV)
    OUTPUTS: ClassVar[tuple[str, ...]] = (
        "beta",
        "beta_slope",
        *TALLIES,
        "public_share",
        "inc_2014",
        "mort_2014",
        "inc_trend",
        "hiv_prevalence",
        "art_coverage",
    )
    FITTED: ClassVar[tuple[str, ...]] = (
        *("mu_tb", "d_pu", "d_pr", "g"),
        *("m", "k_ltbi", "r_art", "mu_hiv", "k_mort", "exposure"),
    )
    NOTIFIED: ClassVar[tuple[str, ...]] = ("public_starts",)

    def simulate(self, parameters: Parameters) -> tuple[Array, Array]:
        """See `model.Model.simulate`. The outputs are those of 2019 unless named otherwise."""
        from tbcore.dynamics import covid_kernel

        years = (PANDEMIC - self.start, TREND_YEAR - self.start)
        memory = workspace(parameters, _LARGEST)
        return covid_kernel.simulate(*memory, parameters, self.strata, self.drivers, *years)

    def advance(
        self, states: Array, parameters: Parameters, start: float, end: float, k: Array, contact: Array
    ) -> None:
        """See `model.Model.advance`."""
        from tbcore.dynamics import covid_kernel

        memory = workspace(parameters, _LARGEST)
        covid_kernel.advance(
            *memory, states, self.strata, self.drivers, start - self.start, end - start, k, contact
        )


def ramp(years: Array, start: float, end: float) -> Array:
    """Zero until `start`, one from `end`, and linear in between."""
    return np.clip((years - start) / (end - start), 0, 1)


def art_start(coverage: dict[int, float], earliest: int) -> int:
    """The year, rounded down, in which the line through the first and last ART coverage reaches zero.

    Args:
        coverage, earliest: ART coverage by calendar year, and the earliest year that may be returned
    """
    first, last = min(coverage), max(coverage)
    rise = coverage[last] - coverage[first]
    if rise <= 0:
        return earliest
    return int(np.clip(np.floor(first - coverage[first] * (last - first) / rise), earliest, BASE_YEAR - 1))


def build(
    structure: Structure,
    last_year: int,
    *,
    public_years: tuple[int, ...],
    finding_years: tuple[int, ...],
    hiv_start: int = 0,
    hiv_rate: dict[int, float] | None = None,
    art_from: int = 0,
    extrapolate: bool = False,
) -> CovidModel:
    """The model with the history of its structure (appendix 2025, section 6.1.3), to the end of `last_year`.

    `hiv_rate` is new HIV infections per person, by year to 2019; it rises from zero in `hiv_start` to its
    first value. The rate of starting ART rises from zero in `art_from` to r_ART in 2019. With `extrapolate`
    both go on changing linearly after 2019; otherwise they stay as they were.

    Args:
        public_years, finding_years: the two calendar years between which d_pu (with a private sector) and g
            (with case finding) rise from zero to their full values
    """
    starts = [TREND_YEAR]
    starts += [hiv_start] * structure.hiv + [public_years[0]] * structure.private
    starts += [finding_years[0]] * structure.case_finding
    years = np.arange(min(starts), max(last_year, PANDEMIC) + 2.0)
    drivers = np.zeros((len(years), 4))
    drivers[:, 0] = ramp(years, *public_years) if structure.private else 1
    drivers[:, 1] = ramp(years, *finding_years) if structure.case_finding else 0
    if structure.hiv:
        known = {hiv_start: 0.0} | {
            year: x for year, x in sorted((hiv_rate or {}).items()) if year > hiv_start
        }
        drivers[:, 2] = np.interp(years, list(known), list(known.values()))
        drivers[:, 3] = ramp(years, art_from, BASE_YEAR)
        if extrapolate:
            base = BASE_YEAR - min(starts)
            later = np.outer(years[base:] - BASE_YEAR, drivers[base, 2:] - drivers[base - 1, 2:])
            drivers[base:, 2:] = np.maximum(drivers[base, 2:] + later, 0)
    return CovidModel(3 if structure.hiv else 1, min(starts), drivers)


def derivative(
    t: float, y: Array, p: SimpleNamespace, model: CovidModel, k: float = 1.0, contact: float = 1.0
) -> list[float]:
    """The rates of change of the tallies and compartments at time t (appendix 2025, section 6.1.2).

    Args:
        t, y: the calendar time, and the `model.TALLIES` followed by each stratum's `COMPARTMENTS`
        p: the parameters. Rates a year: beta (infections per case), u and w (progression of fast and slow
            infection), v (fast to slow), sigma (self-cure), mu_tb, mu and mu_hiv (death from TB, of other
            causes, and with untreated HIV), d_pu and d_pr (public and private treatment), g (added to d_pu by
            case finding), tau (completing treatment), rho_lo, rho_hi and rho_st (relapse), r (stabilising),
            r_art (starting ART). Shares: c (protection from reinfection), completion (of treatment). Ratios
            with untreated HIV: m (infectiousness), k_ltbi (progression), k_mort (death from TB); with any
            HIV, exposure (infection); on ART against off it, art_progression
        k, contact: the multipliers of starting treatment and of transmission
    """
    row, part = divmod(t - model.start, 1)
    before, after = model.drivers[int(row)], model.drivers[int(row) + 1]
    public, finding, r_hiv, art = (before + part * (after - before)).tolist()
    d_pu, d_pr, r_art = k * (public * p.d_pu + finding * p.g), k * p.d_pr, art * p.r_art
    delta = p.tau * (1 - p.completion) / p.completion
    strata = y[len(TALLIES) :].reshape(model.strata, -1).tolist()
    foi = contact * p.beta * sum(x[3] * (p.m if h == 1 else 1) for h, x in enumerate(strata))

    tallies, change, deaths = [0.0] * len(TALLIES), [], 0.0
    for h, (U, L_fast, L_slow, I, T_pu, T_pr, R_lo, R_hi, R_st) in enumerate(strata):  # noqa: E741
        progression = (1, p.k_ltbi, p.k_ltbi * p.art_progression)[h]
        u, w = progression * p.u, progression * p.w
        v, sigma, c = (0, 0, 0) if h == 1 else (p.v, p.sigma, p.c)
        mu, mu_tb = (p.mu_hiv, p.k_mort * p.mu_tb) if h == 1 else (p.mu, p.mu_tb)
        infection = foi * (p.exposure if h else 1)
        reinfection = (1 - c) * infection
        onset = u * L_fast + w * L_slow + p.rho_lo * R_lo + p.rho_hi * R_hi + p.rho_st * R_st
        change.append(
            [
                -(infection + mu) * U,
                infection * U + reinfection * (L_slow + R_lo + R_hi + R_st) - (u + v + mu) * L_fast,
                v * L_fast - (w + mu + reinfection) * L_slow,
                onset - (d_pu + d_pr + sigma + mu_tb + mu) * I,
                d_pu * I - (p.tau + delta + mu) * T_pu,
                d_pr * I - (p.tau + delta + mu) * T_pr,
                p.tau * (T_pu + T_pr) - (p.rho_lo + p.r + mu + reinfection) * R_lo,
                sigma * I + delta * (T_pu + T_pr) - (p.rho_hi + p.r + mu + reinfection) * R_hi,
                p.r * (R_lo + R_hi) - (p.rho_st + mu + reinfection) * R_st,
            ]
        )
        deaths += mu * sum(strata[h]) + mu_tb * I
        tallies[0] += onset
        tallies[1] += onset if h else 0
        tallies[3 if h else 2] += mu_tb * I
        tallies[4] += d_pu * I
        tallies[5] += d_pr * I

    change[0][0] += deaths
    for h, rate in enumerate((r_hiv, r_art)[: model.strata - 1]):
        for position, people in enumerate(strata[h]):
            change[h][position] -= rate * people
            change[h + 1][position] += rate * people
    return tallies + [x for stratum in change for x in stratum]


def reference_outputs(model: CovidModel, p: SimpleNamespace, state: Array, rtol: float) -> dict[str, float]:
    """The calibration outputs from a starting state, by LSODA on `derivative`. Rates are per 100 000."""
    states = solve_by_year(lambda t, y: derivative(t, y, p, model), state, model.start, rtol, restart=False)
    yearly = PER * np.diff(states[:, : len(TALLIES)], axis=0)
    out = dict(zip(TALLIES, yearly[-1], strict=True))
    earlier = dict(zip(TALLIES, yearly[TREND_YEAR - model.start], strict=True))
    people = states[-1, len(TALLIES) :].reshape(model.strata, -1).sum(axis=1)
    return out | {
        "public_share": out["public_starts"] / (out["public_starts"] + out["private_starts"]),
        "inc_2014": earlier["inc"],
        "mort_2014": earlier["mort_exc_tbhiv"],
        "inc_trend": out["inc"] / earlier["inc"],
        "hiv_prevalence": people[1:].sum(),
        "art_coverage": people[2] / people[1:].sum() if model.strata > 1 else 0.0,
    }


def needs_unnotified_treatment(incidence: float, notified: float, mortality: float, fatality: float) -> bool:
    """Whether too few people die for the unnotified cases to have gone untreated.

    Equation: M < f (I − N), where f is the lowest case fatality of untreated TB that the priors allow.

    Given the targets' central values, it means that no parameters meet all three.

    Args:
        fatality: f, deaths per case; the other three are rates
    """
    return mortality < fatality * (incidence - notified)
