"""A run's changes since the baseline year, beside those of the published figures or the simulated truth.

A change is a proportion: of the rate for incidence, and of the number for deaths, as the milestones have it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.flags import Flag
from tbcore.methods.indicators import milestone_reached
from tbcore.review import agreement
from tbcore.run.results import Run
from tbcore.sections.plausibility.checks import LIMITS
from tbcore.uncertainty import PER

__all__ = [
    "by_area",
    "largest",
    "largest_gaps",
]

RATES = {"incidence": "e_inc_100k", "deaths": "e_mort_100k"}
LARGEST = 50
LEAST_COVERED = 0.95
"""The share of a group's population that the other side must estimate for its total to be compared."""
_FLAT = 0.005


def by_area(run: Run, year: int) -> pd.DataFrame:
    """A row for each area and measure with a change: `ours` and `theirs`, each with the milestone `_reached`.

    `people` is the other side's count in the year, and `start` its count in the baseline year.
    """
    return _beside(run, "milestones", "iso3", _theirs(run), year)


def by_group(run: Run, year: int) -> pd.DataFrame:
    """The same for the regions and the world, with the numbers of areas `compared` and `differing`."""
    regions = run.data["areas"].set_index("iso3")["g_whoregion"]

    def in_groups(rows: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([rows.assign(group=rows["iso3"].map(regions)), rows.assign(group=WORLD)])

    rows = in_groups(_theirs(run, for_totals=True))
    rows["covered"] = rows["population"].where(rows["people"].notna(), 0)
    sums = rows.groupby(["group", "year", "measure"])[["people", "population", "covered"]].sum()
    sums = sums[sums["covered"] >= LEAST_COVERED * sums["population"]]
    totals = sums.assign(population=sums["covered"]).reset_index()
    areas = in_groups(by_area(run, year).dropna(subset="theirs"))
    counts = areas.groupby(["group", "measure"])["differs"].agg(compared="size", differing="sum")
    return _beside(run, "milestones_groups", "group", totals, year).join(counts, on=["group", "measure"])


def largest(changes: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The compared areas with the greatest burdens on the other side, each with its `gap`."""
    rows = changes[changes["measure"] == measure].dropna(subset="theirs").nlargest(LARGEST, "people")
    return rows.assign(gap=rows["ours"] - rows["theirs"])


def largest_gaps(run: Run, year: int, measure: str, most: int = 8) -> pd.DataFrame:
    """The areas whose gaps move the total most, with what the record says of why.

    `effect` is the gap times the area's share of the baseline year's burden: about its part of the total's.
    """
    changes = by_area(run, year)
    rows = largest(changes, measure)
    whole = changes.loc[changes["measure"] == measure, "start"].sum()
    rows = rows[rows["gap"].abs() > agreement.EXACT_WITHIN]
    rows = rows.assign(effect=rows["gap"] * rows["start"] / whole)
    rows = rows.loc[rows["effect"].abs().nlargest(most).index]
    causes = ["; ".join(_causes(run, row, year)) for row in rows.to_dict("records")]
    return rows.assign(cause=causes).reset_index(drop=True)


def _causes(run: Run, row: dict[str, float | str], year: int) -> Iterator[str]:
    iso3, trace, baseline = str(row["iso3"]), run.trace, run.edition["milestones.baseline"]

    def flags(name: str) -> list[Flag]:
        """Those of the two years."""
        found = dict.fromkeys(flag for at in (baseline, year) for flag in trace[name].flags_at(iso3, at))
        return agreement.not_of_hiv_share(run, found)

    def change(values: np.ndarray) -> str:
        first, last = (values[trace.grid.cell(iso3, at)[1]] for at in (baseline, year))
        percent = round(100 * (last / first - 1)) if first > 0 and last >= 0 else None
        return {None: "an unknown amount", 0: "0%"}.get(percent) or f"{percent:+}%".replace("-", "−")

    if row["measure"] == "incidence":
        yield f"notifications change by {change(trace['notified'].row(iso3).mean)}"
        yield from ["their rate is constant"] * (abs(float(row["theirs"])) < _FLAT)
        yield from flags("e_inc_100k")
        return
    theirs = trace.grid.spread(agreement.reference_table(run), RATES["incidence"])[trace.grid.rows[iso3]]
    people = trace["population"].row(iso3).mean
    given = change(people * agreement.given_incidence(run, trace["e_mort_100k"], iso3, theirs))
    told = []
    if given != change(trace["e_mort_num"].row(iso3).mean):
        yield f"with their incidence, our method gives {given}"
        told = flags("e_inc_100k")
    found = flags("e_mort_exc_tbhiv_100k") + [x for x in flags("e_mort_tbhiv_100k") if x.code in LIMITS]
    yield from (flag for flag in dict.fromkeys(found) if flag not in told)


def _theirs(run: Run, for_totals: bool = False) -> pd.DataFrame:
    """The other side's cases and deaths, as `people`, for every area and year of the run."""
    rates = agreement.reference_table(run, for_totals=for_totals)
    parts = rates["e_mort_exc_tbhiv_100k"] + rates["e_mort_tbhiv_100k"].fillna(0)
    rates = rates.assign(e_mort_100k=rates.get("e_mort_100k", parts).fillna(parts))
    rows = run.data["population"][["iso3", "year", "e_pop_num"]].rename(columns={"e_pop_num": "population"})
    rows = rows.merge(rates[["iso3", "year", *RATES.values()]], how="left", on=["iso3", "year"])
    rows = rows.astype(dict.fromkeys(["population", *RATES.values()], float))
    return pd.concat(
        rows.assign(measure=measure, people=rows[rate] * rows["population"] / PER)
        for measure, rate in RATES.items()
    )


def _beside(run: Run, table: str, key: str, theirs: pd.DataFrame, year: int) -> pd.DataFrame:
    ours = run.table(table).dropna(subset="change_pct")
    rows = ours[ours["year"] == year].set_index([key, "measure"])
    first, last = (
        theirs[theirs["year"] == at].set_index([key, "measure"]).reindex(rows.index)
        for at in (run.edition["milestones.baseline"], year)
    )
    measures = rows.index.get_level_values("measure")
    growth = (last["population"] / first["population"]).where(measures == "incidence", 1.0)
    change = last["people"] / first["people"].where(first["people"] > 0) / growth - 1
    reached = pd.Series("", rows.index)
    for measure in RATES:
        own = measures == measure
        reached[own] = milestone_reached(100 * change[own], run.edition[f"milestones.{measure}"])
    found = {
        "ours": rows["change_pct"] / 100,
        "theirs": change,
        "ours_reached": rows["milestone_reached"],
        "theirs_reached": reached,
        "differs": change.notna() & (reached != rows["milestone_reached"]),
        "people": last["people"],
        "start": first["people"],
    }
    return pd.DataFrame(found).reset_index()
