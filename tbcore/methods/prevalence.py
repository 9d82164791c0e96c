"""TB prevalence per 100 000, from incidence and from surveys (appendix 2015, "Prevalence").

>>> from tbcore.methods.prevalence import indirect_prevalence
>>> from tbcore.uncertainty import Uncertain
>>> rates = {"incidence": Uncertain(200), "notified": Uncertain(150), "hiv_share": Uncertain(0)}
>>> durations = {"treated": 1, "untreated": 3, "treated_hiv": 0.5, "untreated_hiv": 0.1}
>>> indirect_prevalence(**rates, **{kind: Uncertain(d) for kind, d in durations.items()})  # 150 + 50 × 3
300 (sd 0)
"""

import numpy as np

from tbcore.flags import Flag
from tbcore.methods.monte_carlo import Simulation, simulate
from tbcore.methods.time_series import Flagged, Years
from tbcore.uncertainty import Array, Uncertain, propagate


def _prevalence(i: Array, share: Array, h: Array, d1: Array, d2: Array, d3: Array, d4: Array) -> Array:
    return i * (share * ((1 - h) * d1 + h * d3) + (1 - share) * ((1 - h) * d2 + h * d4))


def _treated_share(incidence: Uncertain, notified: Uncertain) -> Array:
    """Exact, as the 2015 appendix divides cases by the ratio of the point estimates."""
    share = notified.mean / np.where(incidence.mean == 0, 1, incidence.mean)
    return np.minimum(share, 1)


def indirect_prevalence(
    incidence: Uncertain,
    notified: Uncertain,
    hiv_share: Uncertain,
    treated: Uncertain,
    untreated: Uncertain,
    treated_hiv: Uncertain,
    untreated_hiv: Uncertain,
) -> Uncertain:
    """Prevalence as incidence times duration, summed over the four kinds of case.

    Equation: P = I × [c·((1 − H)·d₁ + H·d₃) + (1 − c)·((1 − H)·d₂ + H·d₄)], with c = min(1, N/I)

    c is the treated share of cases and H their HIV share; d₁ to d₄ are the durations of Table 1 in years, in
    the order of the last four arguments.
    """
    durations = (treated, untreated, treated_hiv, untreated_hiv)
    return propagate(_prevalence, incidence, _treated_share(incidence, notified), hiv_share, *durations)


def simulated_prevalence(
    incidence: Uncertain,
    notified: Uncertain,
    hiv_share: Uncertain,
    treated: Uncertain,
    untreated: Uncertain,
    treated_hiv: Uncertain,
    untreated_hiv: Uncertain,
    *,
    draws: int,
    seed: int,
) -> Simulation:
    """`indirect_prevalence` by Monte Carlo, with beta incidence and HIV share, and uniform durations."""
    share = _treated_share(incidence, notified)
    return simulate(
        lambda i, *rest: _prevalence(i, share, *rest),
        (incidence, "rate"),
        (hiv_share, "proportion"),
        *((duration, "uniform") for duration in (treated, untreated, treated_hiv, untreated_hiv)),
        draws=draws,
        seed=seed,
    )


def through_surveys(years: Years, measured: Uncertain, indirect: Uncertain, drift: Uncertain) -> Flagged:
    """Prevalence that equals each survey in its year, and moves with the indirect estimate in the others.

    Equation: P(t) = k(t) × indirect(t), where log k is linear between surveys and level outside them

    The relative sd is that of the surveys, widened by `drift` for each year from the nearest.

    Args:
        measured, indirect: prevalence by the surveys, missing in other years, and by `indirect_prevalence`
        drift: a relative sd a year, added in quadrature
    """
    done = (measured.mean > 0) & (indirect.mean > 0)
    if not done.any():
        return measured, {}
    at = years[done]
    factor = np.exp(np.interp(years, at, np.log(measured.mean[done] / indirect.mean[done])))
    distance = np.abs(years[:, None] - at).min(axis=1)
    relative_sd = np.hypot(np.interp(years, at, measured.relative_sd[done]), drift.mean * distance)
    return Uncertain.relative(factor * indirect.mean, relative_sd), {
        Flag("prevalence_from_survey_year"): distance > 0
    }
