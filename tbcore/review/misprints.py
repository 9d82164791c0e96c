"""What the appendices' misprints would give if taken as printed, computed and put into words."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.methods import expert_opinion, monte_carlo, survey_cases
from tbcore.run.results import Run
from tbcore.uncertainty import Uncertain, propagate

_PRINTED = "incidence.survey.printed"


def table_2(edition: Edition, lost: Uncertain, treated_years: float) -> pd.DataFrame:
    """The four surveys of Table 2: the printed durations and incidences per 1000, and those computed here."""
    triples = [
        f"{name}{end}" for name in ("prevalence", "duration", "incidence") for end in ("", "_lo", "_hi")
    ]
    table = pd.DataFrame(edition[_PRINTED], index=["untreated", "treated", *triples]).T
    prevalence = Uncertain.from_interval(*(table[name] for name in triples[:3]))
    duration = survey_cases.untreated_duration(
        Uncertain(table["untreated"]), Uncertain(table["treated"]), lost, Uncertain(treated_years)
    )
    incidence = survey_cases.incidence_from_duration(prevalence, duration)
    return table.assign(
        our_duration=duration.mean,
        our_duration_sd=duration.sd,
        our_incidence=incidence.mean,
        our_incidence_sd=incidence.sd,
    )


def treated_duration(run: Run) -> str:
    edition = run.edition
    lost = edition.uncertain("incidence.survey.treatment_ratio.lost")
    ours = edition["incidence.survey.treatment_ratio.treated_years"]
    table_1 = float(edition.uncertain("incidence.survey.duration.treated").mean)

    def worst(years: float) -> float:
        table = table_2(edition, lost, years)
        return float((table["our_incidence"] / table["incidence"] - 1).abs().max())

    return (
        f"With {ours:g} years the four printed incidences are met within {worst(ours):.1%}; with Table 1's "
        f"{table_1:g} years they are missed by up to {worst(table_1):.0%}."
    )


def registration_sd(run: Run) -> str:
    trace = run.trace
    years = trace["vr_adjusted"].mean > 0
    if not years.any():
        return "This run has no registered deaths to show it on."
    denominator = np.minimum(trace["vr_coverage"].mean, 1) * (1 - trace["vr_ill_defined"].mean) - 1
    return (
        f"As printed, the sd is negative in {(denominator[years] < 0).sum()} of this run's {years.sum()} "
        "area-years with registered deaths."
    )


def taylor_trace(run: Run) -> str:
    x, y = Uncertain(2, 1), Uncertain(3, 1.5)
    simulated = monte_carlo.simulate(np.multiply, (x, "normal"), (y, "normal"), draws=400_000, seed=1)
    # The Hessian of a product has an empty diagonal, so squaring its trace leaves the first-order variance.
    ours, printed = (propagate(lambda a, b: a * b, x, y, order=order).sd for order in (2, 1))
    return (
        f"For the product of {x} and {y}, the trace of the square gives an sd of {ours:.2f}, "
        f"the square of the trace {printed:.2f}, and simulation {simulated.value.sd:.1f}."
    )


def mortality_inequality(run: Run) -> str:
    incidence, deaths = run.trace["inc_method"].mean, run.trace["mort_accepted"].mean
    years, printed, relative = run.trace.grid.years, [], []
    for rates in np.stack([incidence, deaths], axis=1):
        both = (rates > 0).all(axis=0)
        if both.sum() >= 2:
            slopes = np.abs(np.polyfit(years[both] - years[0], rates[:, both].T, 1)[0])
            logs = [abs(expert_opinion.log_slope(years[both], rate[both])) for rate in rates]
            printed.append(slopes[0] <= slopes[1])
            relative.append(logs[0] <= logs[1])
    if not printed:
        return "This run has no registered deaths to show it on."
    return (
        f"Of this run's {len(printed)} areas with registered deaths, whatever their method, "
        f"{sum(printed)} meet the inequality as printed, and {sum(relative)} in relative terms."
    )


def percent_as_divisor(run: Run) -> str:
    index, notified = run.trace["uhc_index"].mean, run.trace["notified"].mean
    cells = (index > 0) & (notified > 0)
    if not cells.any():
        return "This run has no UHC index to show it on."
    share = np.median(1 / index[cells])
    return f"As printed, method 5 would put this run's incidence at a median {share:.1%} of notifications."


DEMONSTRATIONS: dict[str, Callable[[Run], str]] = {
    function.__name__: function
    for function in (
        treated_duration,
        registration_sd,
        taylor_trace,
        mortality_inequality,
        percent_as_divisor,
    )
}
