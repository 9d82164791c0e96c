"""A recorded derivation computed again from its leaves."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tbcore.engine.series import Series
from tbcore.engine.trace import Trace
from tbcore.run.results import Run
from tbcore.uncertainty import Uncertain

Leaf = Callable[[Series], Uncertain | None]
"""A step's new value by year, which makes it a leaf; None leaves it to follow from the steps behind it."""


def replay(step: Series, iso3: str, leaf: Leaf) -> Uncertain:
    """One area's years of a step with new values at its leaves. Choices stay as they were made."""
    row = step.grid.rows[iso3]

    @functools.cache
    def again(step: Series) -> Uncertain | None:
        """The step's new value, or None if nothing behind it has one."""
        value = leaf(step)
        # A method is not run for the areas that it was not meant for, which have no value from it.
        if value is not None or step.kind == "fitted" or np.isnan(step.mean[row]).all():
            return value
        if step.chosen is None:
            arguments = {name: new for name, parent in step.parents.items() if (new := again(parent))}
            return step.recompute(iso3, **arguments) if arguments else None
        for position, option in enumerate(step.parents.values()):
            taken = step.chosen[row] == position
            if taken.any() and (new := again(option)):
                value = new.where(taken, value or step.row(iso3))
        return value

    return again(step) or step.row(iso3)


def from_stored_inputs(run: Run, iso3: str) -> Leaf:
    """Leaves read afresh from the run's input tables and edition. Only a fit keeps its recorded value."""
    fresh = Trace(run.data.only(iso3), run.edition)
    years = np.isin(run.trace.grid.years, fresh.grid.years)

    def read(step: Series) -> Uncertain | None:
        detail = step.detail
        if step.kind not in ("input", "parameter", "fitted"):
            return None
        if step.kind == "fitted":
            return step.row(iso3)
        if step.kind == "parameter":
            series = fresh.parameter(step.label, detail["key"], detail["item"])
        else:
            interval = bool((step.row(iso3).sd != 0)[step.known[step.grid.rows[iso3]]].any())
            series = fresh.column(
                step.label, detail["table"], detail["column"], interval=interval, where=detail["where"]
            )
        mean, sd = np.full((2, len(years)), np.nan)
        mean[years], sd[years] = series.mean[0], series.sd[0]
        return Uncertain(mean, sd)

    return read
