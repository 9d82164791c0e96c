"""The results for children, men and women as steps of the trace, which `tbcore explain` shows."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.flags import Flag
from tbcore.methods.age_sex import cells
from tbcore.sections.age_sex.inputs import MEASURES
from tbcore.uncertainty import WIDTH, Uncertain

_PEOPLE = {"children": cells.CHILDREN, "men": cells.MEN, "women": cells.WOMEN}


def record(
    ctx: Context,
    measure: str,
    table: pd.DataFrame,
    notes: Mapping[str, str],
    sources: Mapping[str, Series],
    flags: Mapping[Flag, Mask],
) -> None:
    """Name three series, such as e_inc_children_num, from the measure's rows of age_sex.csv.

    `notes` say how each area's total was divided, and `sources` are what that started from besides the total.
    """
    for who, (age, sex) in _PEOPLE.items():
        rows = table[(table["age_group"] == age) & (table["sex"] == sex)]
        best, lo, hi = (ctx.grid.spread(rows, column) for column in ("best", "lo", "hi"))
        series = ctx.trace[f"e_{measure}_{who}_num"] = ctx.trace.fitted(
            f"{MEASURES[measure]} among {who}",
            Uncertain(best, 2 * (hi - best) / WIDTH),
            notes,
            bounds=(lo, hi),
            targets={"total": ctx.trace[f"e_{measure}_num"], **sources},
        )
        for text, where in flags.items():
            series.flag(text, where & series.known)
