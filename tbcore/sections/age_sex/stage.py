"""age_sex.csv: cases and deaths by age and sex, and their totals (section 7)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tbcore.engine import groups
from tbcore.engine.context import Context, LeftOut
from tbcore.engine.stage import Stage
from tbcore.flags import Flag, rows_with
from tbcore.methods import aggregation
from tbcore.methods.age_sex import cells
from tbcore.sections.age_sex import deaths, explained, incidence, ratios, yearly
from tbcore.sections.age_sex.inputs import MEASURES, Flags, LastYear, Split
from tbcore.sections.age_sex.notifications import breakdown
from tbcore.uncertainty import Array, Uncertain


def run(ctx: Context) -> None:
    if not ctx.trace["e_inc_num"].known[:, -1].any():
        raise LeftOut(f"No area has an estimate of incidence for {ctx.years[-1]}.")
    if ctx.edition["age_sex.method"] == "yearly":
        yearly.run(ctx)
        return
    areas = LastYear(ctx)
    notified = breakdown(areas)
    if ctx.edition["age_sex.method"] == "sampler":
        cases = incidence.split(areas, notified)
        splits = (cases, *deaths.split(areas, notified, cases))
    elif "age_sex.ratios.imputations" in ctx.edition:
        splits = ratios.split(areas, notified)
    else:
        raise LeftOut("The split by ratios has its parameters only in the 2015 and 2016 editions.")
    by_measure = dict(zip(MEASURES, splits, strict=True))
    table = pd.concat([_countries(areas, measure, split) for measure, split in by_measure.items()])
    ctx.tables["age_sex"] = table.sort_values("iso3", kind="stable", ignore_index=True)
    totals = [_groups(areas, measure, split) for measure, split in by_measure.items()]
    ctx.tables["age_sex_groups"] = pd.concat(totals, ignore_index=True)
    for measure, rows in table.groupby("measure", sort=False):
        notes = {
            iso3: f"Its share of the total comes from the age-sex method {method!r}. {flags}".strip()
            for iso3, method, flags in rows[["iso3", "method", "flags"]].to_numpy()
        }
        explained.record(ctx, str(measure), rows, notes, {}, {})


def _counts(areas: LastYear, measure: str, split: Split) -> Array:
    return (split.shares.T * areas.value(f"e_{measure}_num").mean).T


def _flags(areas: LastYear, measure: str, split: Split) -> Flags:
    """The flags of the split and of the total that it divides."""
    total = areas.ctx.trace[f"e_{measure}_num"]
    own = {text: flagged[areas.rows, -1] for text, flagged in total.flags.items()}
    uses_notifications = ~np.isin(split.methods, ["registration", "imputed_ratios", "aids_death_ratios"])
    known = total.known[areas.rows, -1]
    flags = Flags({**own, **areas.flags.within(uses_notifications), **split.flags}).within(known)
    flags.add(Flag("no_total"), ~known)
    return flags


def _countries(areas: LastYear, measure: str, split: Split) -> pd.DataFrame:
    lo, hi = (end[areas.rows, -1] for end in areas.ctx.trace[f"e_{measure}_num"].scaled_bounds(1))
    keys = pd.DataFrame({"iso3": areas.codes, "year": areas.year, "measure": measure})
    flags = _flags(areas, measure, split).texts(len(areas))
    return _rows(keys, _counts(areas, measure, split), lo, hi, method=split.methods, flags=flags)


def _groups(areas: LastYear, measure: str, split: Split) -> pd.DataFrame:
    """Cells are sums over areas. Their bounds follow from those of the group's own total."""
    ctx, counts = areas.ctx, _counts(areas, measure, split)
    members = {group: rows[areas.rows] for group, rows in ctx.groups.items() if rows[areas.rows].any()}
    sums = np.array([aggregation.total(Uncertain(counts[rows])).mean for rows in members.values()])
    totals = ctx.tables["burden_groups"].query(f"year == {areas.year}").set_index("group").loc[list(members)]
    lo, hi = (totals[f"e_{measure}_num_{end}"].to_numpy() for end in ("lo", "hi"))
    own, summary = _flags(areas, measure, split), {groups.UNESTIMATED: ("no_total",), **groups.SPLIT_CAVEATS}
    flags = []
    for rows, ended in zip(members.values(), rows_with(totals, groups.ENDED.code), strict=True):
        raised = [
            flag for flag, wanted in summary.items() if any((x & rows).any() for x in own.matching(*wanted))
        ]
        flags.append("; ".join(raised + [groups.ENDED] * ended))
    keys = pd.DataFrame({"group": list(members), "year": areas.year, "measure": measure})
    return _rows(keys, sums, lo, hi, flags=flags)


def _rows(
    keys: pd.DataFrame, counts: Array, lo: Array, hi: Array, **more: Sequence[str] | Array
) -> pd.DataFrame:
    """A row for each key and each cell or subtotal."""
    found: dict[cells.Part, list[Array]] = {}
    for partition in cells.partitions(counts) if counts.ndim == 3 else cells.broad_partitions(counts):
        best = np.array(list(partition.values()))
        for part, *values in zip(partition, best, *cells.part_bounds(best, lo, hi), strict=True):
            found.setdefault(part, values)
    ages, sexes = zip(*found, strict=True)
    numbers = np.array(list(found.values())).transpose(1, 2, 0).reshape(3, -1)
    return keys.loc[keys.index.repeat(len(found))].assign(
        age_group=np.tile(ages, len(keys)),
        sex=np.tile(sexes, len(keys)),
        **dict(zip(("best", "lo", "hi"), numbers, strict=True)),
        **{name: np.repeat(values, len(found)) for name, values in more.items()},
    )


STAGE = Stage(
    "age_sex",
    run,
    inputs="bcg deaths_age_sex hiv_adult_ages hiv_age_sex latitudes notifications notifications_age_sex "
    "prevalence_age_sex prevalence_estimates previous_age_sex",
    reads="burden_groups.csv e_inc_num e_inc_tbhiv_num e_mort_exc_tbhiv_num e_mort_tbhiv_num inc notified",
    gives="age_sex.csv age_sex_groups.csv",
    fit_settings="age_sex.",
)
