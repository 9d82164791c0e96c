"""A calibrated model's scenarios for 2020 onwards, summarised over its draws.

`project` needs the draws of a fit. This only builds its scenarios, for two draws:

>>> import numpy as np
>>> from tbcore.dynamics.disruption import Disruption, Period
>>> from tbcore.dynamics.projection import scenarios
>>> disruption = Disruption((Period(2020, 2021, notified=0.8, fitted=True),), lockdowns=((2020.25, 2020.5),))
>>> each = scenarios(disruption, free_cap=2, implied=np.array([0.1, 0.2]))
>>> each["no lockdown"].lockdowns, each["care recovers"].underreporting, each["k above 1"].cap
((), (0.1, 0.2), 2)
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbcore.dynamics import alignment
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.disruption import Course, Disruption, follow, undisturbed
from tbcore.dynamics.model import BASE_YEAR, TALLIES, Model, Parameters
from tbcore.dynamics.targets import Target
from tbcore.uncertainty import PER, TAILS, WIDTH, Array

DISRUPTED, COUNTERFACTUAL = "disrupted", "no disruption"
_RECOVERED = 0.99


def scenarios(disruption: Disruption, free_cap: float, implied: Array) -> dict[str, Disruption]:
    """The estimate, its counterfactual, and the estimate with each assumption in turn relaxed."""
    return {
        DISRUPTED: disruption,
        COUNTERFACTUAL: undisturbed(disruption),
        "no lockdown": replace(disruption, lockdowns=()),
        "lockdown alone": replace(disruption, periods=undisturbed(disruption).periods),
        "no under-reporting": replace(disruption, underreporting=(0.0,)),
        "care recovers": recovering(disruption, implied),
        "k may keep falling": replace(disruption, steady_recovery=False),
        "k above 1": replace(disruption, cap=max(free_cap, disruption.cap)),
    }


def project(
    model: Model,
    draws: pd.DataFrame,
    disruption: Disruption,
    free_cap: float,
    recovery_year: int,
    seed: int,
    regress_to: Mapping[str, Target] | None = None,
    most_underreporting: float | None = None,
    every: int = 1,
    by_draw: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run every scenario for every draw.

    The ratios are by regression if `regress_to` gives the 2019 estimates, else `by_draw` or by quantile.
    With `most_underreporting`, the disruption's own shares give way to the implied one, up to that limit. The
    years from 2020 use one draw in `every`.

    The tables: `projections` (by scenario, measure and year from 2019: the model's own rate, its ratio to
    2019, the sd of that ratio's difference from the counterfactual, and the relative sd of the change since
    2019 in the measure's share of incidence), `periods` (k and the notifications), `history` (the rates
    before 2020), `underreporting` (see `implied_underreporting`) and `paths` (each draw's own rates in the
    estimate's scenario, with a column for each year).

    Args:
        draws: the table of that name from `calibration.calibrate`
        free_cap: the largest k in the scenario "k above 1"
        recovery_year: the `year` of `implied_underreporting`
    """
    earlier, draws = history(model, parameter_sets(model, draws)), draws.iloc[::every]
    parameters = parameter_sets(model, draws)
    implied = implied_underreporting(model, parameters, disruption, recovery_year, seed)
    if most_underreporting is not None:
        disruption = recovering(disruption, implied, most_underreporting)
    courses: dict[str, Course] = {}
    for name, scenario in scenarios(disruption, free_cap, implied).items():
        same = name != DISRUPTED and scenario == disruption
        courses[name] = courses[DISRUPTED] if same else follow(model, parameters, scenario, seed)
    varying = draws.drop(columns="foi").filter(regex="^(?!out_)").loc[:, lambda x: x.nunique() > 1].to_numpy()

    tables = []
    for position, measure in enumerate(TALLIES[:4]):
        without = courses[COUNTERFACTUAL].yearly[:, :, position]
        if not without.any():
            continue
        for name, course in courses.items():
            rates = course.yearly[:, :, position]
            if regress_to and measure in regress_to:
                estimate = regress_to[measure]
                ratios = alignment.regression_ratios(
                    rates, varying, estimate.centre, estimate.shapes()[1], seed
                )
            else:
                ratios = (alignment.draw_ratios if by_draw else alignment.quantile_ratios)(rates)
            keys = {"scenario": name, "measure": measure, "year": BASE_YEAR + np.arange(rates.shape[1])}
            share = rates / course.yearly[:, :, TALLIES.index("inc")]
            columns = {
                **_spread("rate", rates),
                **_named("ratio", ratios),
                "change_sd": _sd((rates - without) / rates[:, :1]),
                "share_sd": _sd(np.log(share / share[:, :1])),
            }
            tables.append(pd.DataFrame({**keys, **columns}))
    return {
        "projections": pd.concat(tables, ignore_index=True),
        "periods": _periods(disruption, courses[DISRUPTED], courses[COUNTERFACTUAL]),
        "history": earlier,
        "paths": _paths(_yearly(model, parameters), courses[DISRUPTED]),
        "underreporting": pd.DataFrame(
            {"assumed": [np.median(disruption.underreporting)], "implied": [np.median(implied)]}
        ),
    }


def history(model: Model, parameters: Parameters) -> pd.DataFrame:
    """The model's rates per 100 000 in each year to 2019."""
    yearly = _yearly(model, parameters)
    years = np.arange(BASE_YEAR + 1 - len(yearly), BASE_YEAR + 1)
    return pd.concat(
        [
            pd.DataFrame({"measure": measure, "year": years, **_spread("rate", yearly[:, :, position].T)})
            for position, measure in enumerate(TALLIES)
            if yearly[:, :, position].any()
        ],
        ignore_index=True,
    )


def _yearly(model: Model, parameters: Parameters) -> Array:
    """Year x draw x tally, to 2019."""
    return PER * np.diff(model.simulate(parameters)[1][:, :, : len(TALLIES)], axis=0)


def _paths(earlier: Array, course: Course) -> pd.DataFrame:
    rates = np.concatenate([earlier[:-1].swapaxes(0, 1), course.yearly], axis=1)
    years = [str(BASE_YEAR + 1 - len(earlier) + i) for i in range(rates.shape[1])]
    tables = [
        pd.DataFrame(rates[:, :, position], columns=years).assign(measure=measure)
        for position, measure in enumerate(TALLIES[:4])
        if rates[:, :, position].any()
    ]
    return pd.concat(tables, ignore_index=True)


def implied_underreporting(
    model: Model, parameters: Parameters, disruption: Disruption, year: int, seed: int
) -> Array:
    """For each draw, the least constant under-reporting at which k is back at 1 in the last period of `year`.

    This is the rule of appendix 2025, section 6.1.5. One share for all draws would leave half of them short
    of recovery, and those run away. It is found to within one percentage point, and is NaN if that period is
    not fitted.
    """
    until = tuple(period for period in disruption.periods if period.end <= year + 1)
    if not until or until[-1].end < year + 1 or not until[-1].fitted or np.isnan(until[-1].notified):
        return np.full(len(parameters), np.nan)

    def recovered(shares: Array) -> NDArray[np.bool_]:
        trial = replace(
            disruption, periods=until, underreporting=tuple(shares), cap=1.0, steady_recovery=False
        )
        return follow(model, parameters, trial, seed).k[:, -1] >= _RECOVERED

    already = recovered(np.zeros(len(parameters)))
    enough = np.ones(len(parameters))
    for halving in range(1, 1 if already.all() else 8):
        enough -= 0.5**halving * recovered(enough - 0.5**halving)
    return np.where(already, 0, enough)


def recovering(disruption: Disruption, implied: Array, most: float = 1.0) -> Disruption:
    """The disruption with each draw's implied under-reporting, up to `most`."""
    return replace(disruption, underreporting=tuple(np.minimum(np.nan_to_num(implied), most).tolist()))


def _periods(disruption: Disruption, course: Course, counterfactual: Course) -> pd.DataFrame:
    """Notifications are relative to 2019. `unmatched` is what was reported beyond what the model gives."""
    table = pd.DataFrame(disruption.periods).assign(
        **_spread("k", course.k),
        modelled=np.median(course.notified, axis=0),
        unnotified=np.median(course.unnotified, axis=0),
        counterfactual=np.median(counterfactual.notified, axis=0),
    )
    return table.assign(unmatched=(table["notified"] - table["modelled"]).round(3) + 0.0)


def _sd(values: Array) -> Array:
    """From the interval over the draws, since a few of them can run away."""
    return np.asarray(np.ptp(np.quantile(values, TAILS, axis=0), axis=0) / WIDTH)


def _spread(name: str, values: Array) -> dict[str, Array]:
    return _named(name, np.quantile(values, alignment.QUANTILES, axis=0))


def _named(name: str, quantiles: Array) -> dict[str, Array]:
    return {name: quantiles[1], f"{name}_lo": quantiles[0], f"{name}_hi": quantiles[2]}
