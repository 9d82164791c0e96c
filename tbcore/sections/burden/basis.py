"""basis.csv: what each estimate rests on, and each basis's share of the regions' and the world's burden."""

import numpy as np
import pandas as pd

from tbcore.engine.context import MEASURES, Context
from tbcore.engine.origins import BASES, Origins
from tbcore.engine.stage import Stage


def run(ctx: Context) -> None:
    origins, exists = Origins(ctx.data), ctx.grid.exists
    rows, columns = np.nonzero(exists)
    keys = {"iso3": np.array(ctx.grid.areas)[rows], "year": ctx.years[columns]}
    areas, people = [], {}
    for measure in MEASURES:
        count = ctx.trace[f"e_{measure}_num"]
        bases = origins.bases(count)
        areas.append(pd.DataFrame({**keys, "measure": measure, "basis": bases[exists]}))
        people[measure] = np.nan_to_num([ctx.totals(count.value, bases == basis).mean for basis in BASES])
    table = pd.concat(areas).sort_values(["iso3", "year"], kind="stable")
    ctx.tables["basis"] = table[table["basis"] != ""].reset_index(drop=True)

    people["mort"] = people["mort_exc_tbhiv"] + people["mort_tbhiv"]
    with np.errstate(invalid="ignore"):
        groups = [
            ctx.group_frame({"best": part, "share_pct": 100 * part / parts.sum(axis=0)}).assign(
                measure=measure, basis=basis
            )
            for measure, parts in people.items()
            for basis, part in zip(BASES, parts, strict=True)
        ]
    table = pd.concat(groups).dropna().sort_values(["group", "year"], kind="stable", ignore_index=True)
    ctx.tables["basis_groups"] = table[["group", "year", "measure", "basis", "best", "share_pct"]]


STAGE = Stage(
    "basis",
    run,
    reads="e_inc_num e_inc_tbhiv_num e_mort_exc_tbhiv_num e_mort_tbhiv_num",
    gives="basis.csv basis_groups.csv",
)
