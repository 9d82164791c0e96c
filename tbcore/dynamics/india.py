"""The India model (appendix 2025, section 3.1.2; Mandal, Rao and Joshi 2023), in readable form.

The paper's equations are completed from its Table S1 so that they conserve the population: self-cure leads to
R_hi, patients can die of TB on treatment, everyone has the background mortality, and births replace all
deaths. `india_kernel` is the compiled twin.

One evaluation, not a fit: 1% of people have TB, and each infects 10 a year. `simulate` is called as in
`covid`.

>>> import numpy as np
>>> from types import SimpleNamespace
>>> from tbcore.dynamics.india import IndiaModel, derivative
>>> model = IndiaModel(found=np.zeros(1))
>>> given = {"beta": 10, "completion_pu": 1, "completion_pr": 1}
>>> p = SimpleNamespace(**dict.fromkeys(model.PARAMETERS.names, 0) | given)
>>> state = np.array([0] * 6 + [0.99, 0, 0, 0.01] + [0] * 8)  # the tallies, then U, L_fast, L_slow, I, ...
>>> print(np.round(derivative(2011, state, p, model)[6:8], 3))
[-0.099  0.099]
"""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from tbcore.dynamics.model import PANDEMIC, TALLIES, Parameters, record_type, solve_by_year, workspace
from tbcore.uncertainty import PER, Array

COMPARTMENTS = ("U", "L_fast", "L_slow", "I", "D_pu", "D_pr", "E", "T_pu", "T_pr", "R_lo", "R_hi", "R")
_SIZE = len(TALLIES) + len(COMPARTMENTS)
START = 2011
MIDDLE = 2015
"""The year of the paper's mortality target, and the first of the private sector's drug sales."""
CHANGES = ("gamma_growth", "p_2011")
"""The parameters that the reduced model does without."""
FASTEST_FINDING = 10
"""Case finding takes at most this many times the people with active TB a year, so that I stays positive."""


@dataclass(frozen=True)
class IndiaModel:
    """The model in one country. It is at equilibrium on 1 January 2011.

    `found` is the people found by active case finding, per person, in each year from 2011; the last value
    holds afterwards. The `reduced` model stays at equilibrium with the care-seeking of 2020. Care-seeking
    rises linearly to 2020, or with `step` takes its whole rise at the start of 2011.
    """

    found: Array
    reduced: bool = False
    step: bool = False

    PARAMETERS: ClassVar[np.dtype[Any]] = record_type(
        *("u", "v", "w", "c", "h", "sigma", "mu_tb", "mu_pu", "mu_pr", "rho_lo", "rho_hi", "rho", "s", "mu"),
        *(
            "gamma",
            "gamma_growth",
            "gamma_again",
            "p_2011",
            "p_2020",
            "delta",
            "diagnosed_pu",
            "diagnosed_pr",
        ),
        *("tau", "completion_pu", "completion_pr"),
    )
    OUTPUTS: ClassVar[tuple[str, ...]] = (
        *("beta", "beta_slope", "inc", "mort_2019", "public_starts", "private_starts", "mort_2015"),
        *("prevalence", "on_treatment", "infected", "public_rise", "private_fall", "public_fall"),
    )
    FITTED: ClassVar[tuple[str, ...]] = (
        *("gamma_again", "w", "gamma_growth", "u", "gamma", "mu_tb", "p_2020", "p_2011"),
    )
    NOTIFIED: ClassVar[tuple[str, ...]] = ("public_starts", "private_starts")

    def simulate(self, parameters: Parameters) -> tuple[Array, Array]:
        """See `model.Model.simulate`. The `reduced` model also overwrites the sets' `CHANGES`."""
        from tbcore.dynamics import india_kernel

        if self.reduced:
            parameters["gamma_growth"], parameters["p_2011"] = 1, parameters["p_2020"]
        memory = workspace(parameters, _SIZE)
        return india_kernel.simulate(*memory, parameters, self.found, self.reduced, self.step)

    def advance(
        self, states: Array, parameters: Parameters, start: float, end: float, k: Array, contact: Array
    ) -> None:
        """See `model.Model.advance`."""
        from tbcore.dynamics import india_kernel

        memory = workspace(parameters, _SIZE)
        india_kernel.advance(*memory, states, self.found, start - START, end - start, k, contact, self.step)


def derivative(
    t: float, y: Array, p: SimpleNamespace, model: IndiaModel, k: float = 1.0, contact: float = 1.0
) -> list[float]:
    """The rates of change of the tallies and compartments at time t (the paper's supplement).

    Args:
        t, y: the calendar time, and the `model.TALLIES` followed by the `COMPARTMENTS`, per person
        p: the parameters. beta, u, v, w, sigma, mu_tb, mu, tau, rho_lo and rho_hi are as in
            `covid.derivative`. Other rates a year: c (clearing infection), rho (late relapse), s
            (stabilising), mu_pu and mu_pr (death from TB on treatment), gamma (first seeking care, in 2011),
            delta (ending a visit). Shares: h (protection from reinfection), p_2011 and p_2020 (visits that
            are public), diagnosed_pu and diagnosed_pr (visits that start treatment), completion_pu and
            completion_pr. Ratios to gamma: gamma_growth (in 2020), gamma_again (later visits)
        k, contact: the multipliers of seeking care and of transmission
    """
    U, L_fast, L_slow, I, D_pu, D_pr, E, T_pu, T_pr, R_lo, R_hi, R = y[len(TALLIES) :].tolist()  # noqa: E741
    progress = min((t - START) / (PANDEMIC - START), 1)
    gamma = k * p.gamma * (1 + (1 if model.step else progress) * (p.gamma_growth - 1))
    gamma_again = k * p.gamma * p.gamma_again
    public = p.p_2011 + progress * (p.p_2020 - p.p_2011)
    found = min(float(model.found[min(int(t - START), len(model.found) - 1)]), FASTEST_FINDING * I)
    stop_pu = p.tau * (1 - p.completion_pu) / p.completion_pu
    stop_pr = p.tau * (1 - p.completion_pr) / p.completion_pr

    untreated = I + D_pu + D_pr + E
    foi = contact * p.beta * untreated
    reinfection = (1 - p.h) * foi
    leaving = p.mu_tb + p.sigma + p.mu
    onset = p.u * L_fast + p.w * L_slow + p.rho_lo * R_lo + p.rho_hi * R_hi + p.rho * R
    visits = gamma * I + gamma_again * E
    starts_pu, starts_pr = p.delta * p.diagnosed_pu * D_pu + found, p.delta * p.diagnosed_pr * D_pr
    missed = p.delta * ((1 - p.diagnosed_pu) * D_pu + (1 - p.diagnosed_pr) * D_pr)
    tb_deaths = p.mu_tb * untreated + p.mu_pu * T_pu + p.mu_pr * T_pr
    births = tb_deaths + p.mu * (U + L_fast + L_slow + untreated + T_pu + T_pr + R_lo + R_hi + R)
    return [
        *(onset, 0, tb_deaths, 0, starts_pu, starts_pr),
        births + p.c * (L_fast + L_slow) - (foi + p.mu) * U,
        foi * U + reinfection * (R_lo + R_hi + R) - (p.mu + p.u + p.v + p.c) * L_fast,
        p.v * L_fast - (p.mu + p.c + p.w) * L_slow,
        onset - (gamma + leaving) * I - found,
        public * visits - (leaving + p.delta) * D_pu,
        (1 - public) * visits - (leaving + p.delta) * D_pr,
        missed - (leaving + gamma_again) * E,
        starts_pu - (p.mu + p.mu_pu + p.tau + stop_pu) * T_pu,
        starts_pr - (p.mu + p.mu_pr + p.tau + stop_pr) * T_pr,
        p.tau * (T_pu + T_pr) - (reinfection + p.rho_lo + p.mu + p.s) * R_lo,
        stop_pu * T_pu + stop_pr * T_pr + p.sigma * untreated - (reinfection + p.rho_hi + p.mu + p.s) * R_hi,
        p.s * (R_lo + R_hi) - (reinfection + p.rho + p.mu) * R,
    ]


def reference_outputs(model: IndiaModel, p: SimpleNamespace, state: Array, rtol: float) -> dict[str, float]:
    """The calibration outputs from a starting state, by LSODA on `derivative`. Rates are per 100 000."""
    states = solve_by_year(lambda t, y: derivative(t, y, p, model), state, START, rtol, restart=True)
    yearly = dict(zip(TALLIES, PER * np.diff(states[:, : len(TALLIES)], axis=0).T, strict=True))
    end = dict(zip(COMPARTMENTS, states[-1, len(TALLIES) :], strict=True))
    prevalent = sum(end[name] for name in ("I", "D_pu", "D_pr", "E", "T_pu", "T_pr"))
    public, private, deaths = yearly["public_starts"], yearly["private_starts"], yearly["mort_exc_tbhiv"]
    return {
        "inc": yearly["inc"][-1],
        "mort_2019": deaths[-1],
        "public_starts": public[-1],
        "private_starts": private[-1],
        "mort_2015": deaths[MIDDLE - START],
        "prevalence": PER * prevalent,
        "on_treatment": (end["T_pu"] + end["T_pr"]) / prevalent,
        "infected": end["L_fast"] + end["L_slow"],
        "public_rise": 1 - public[0] / public[-1],
        "public_fall": 1 - public[-1] / public[0],
        "private_fall": 1 - private[-1] / private[MIDDLE - START],
    }
