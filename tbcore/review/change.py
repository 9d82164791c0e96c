"""A change since the milestones' baseline: its interval, its verdicts and where its variance comes from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tbcore.errors import InputError
from tbcore.methods import joint
from tbcore.run.draws import joint_of, members
from tbcore.run.results import Run
from tbcore.sections.joint.draws import AreaDraws, Total
from tbcore.uncertainty import Array

CHANGES = {"incidence_change": ("incidence", "e_inc_100k"), "deaths_change": ("deaths", "e_mort_num")}
"""What `explain` takes, each with its measure in milestones.csv and the column that changes."""
_DRAWS_OF_A_TOTAL = 200
"""Each source of error needs every area drawn again."""


class Change(NamedTuple):
    """In percent. `chances` are by milestone; `shares` of the variance are by source and input."""

    best: float
    sd: float
    bounds: list[float]
    chances: dict[str, float]
    rests_on: str
    shares: dict[tuple[str, str], float]


def change(run: Run, place: str, year: int, measure: str) -> Change:
    """A run made without the joint stage has its interval drawn now."""
    is_area, baseline = place in run.trace.grid.rows, run.edition["milestones.baseline"]
    rows = run.table("milestones" if is_area else "milestones_groups")
    rows = rows[(rows.iloc[:, 0] == place) & (rows["year"] == year) & (rows["measure"] == measure)]
    if rows.empty or year == baseline:
        raise InputError(
            f"{place} has no change in {measure} from {baseline} to {year}: that needs a later year of the "
            f"run, and a published estimate above zero in {baseline}"
        )
    row = rows.iloc[0]
    fewer = {"joint.draws": _DRAWS_OF_A_TOTAL} if "p_2020" in row and not is_area else {}
    draws = joint_of(run, fewer)
    columns = [draws.grid.cell(draws.grid.areas[0], at)[1] for at in (baseline, year)]

    def ends(total: Total) -> Array:
        values = total.counts["inc"] / total.people["inc"] if measure == "incidence" else total.counts["mort"]
        return values[:, columns]

    # An area's variance is divided among its inputs, and a total's among their sources.
    whole, centre, alone = Total(draws), Total(draws), dict[tuple[str, str], Array]()
    for iso3 in members(run, [place]):
        area = draws.area(iso3)
        whole.add(area)
        centre.add(still := area.alone())
        for name, streams in _inputs(area, is_area).items():
            moved = _counts(area.alone(*streams), measure) - _counts(still, measure)
            alone[name] = alone.get(name, 0) + moved[:, columns]
    level = centre.counts["inc" if measure == "incidence" else "mort"][:, columns]
    variances = {name: np.diff(np.log(level + moved)).var() for name, moved in alone.items()}
    variances = {name: variance for name, variance in variances.items() if variance > 1e-16}

    drawn = joint.change_pct(ends(whole), 0)[:, 1]
    lo, hi = joint.percentiles(drawn)
    falls = run.edition[f"milestones.{measure}"]
    return Change(
        row["change_pct"],
        float(drawn.std()),
        [row.get("change_pct_lo", lo), row.get("change_pct_hi", hi)],
        {name: row.get(f"p_{name}", (drawn <= -fall).mean()) for name, fall in falls.items()},
        row.get("rests_on", ""),
        {name: variance / sum(variances.values()) for name, variance in variances.items()},
    )


def _counts(area: AreaDraws, measure: str) -> Array:
    return np.nan_to_num(area.counts["inc" if measure == "incidence" else "mort"])


def _inputs(area: AreaDraws, by_label: bool) -> dict[tuple[str, str], list[str]]:
    streams: dict[tuple[str, str], list[str]] = {}
    for stream, (source, label) in area.inputs.items():
        streams.setdefault((source, label if by_label else source[0].upper() + source[1:]), []).append(stream)
    return streams
