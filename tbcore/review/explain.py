"""How one estimate came about: its tree of steps, and where its variance comes from."""

from __future__ import annotations

import functools
import shutil
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.engine.origins import BASES, Origins
from tbcore.engine.withholding import withheld
from tbcore.errors import InputError
from tbcore.flags import Flag, in_row, severe
from tbcore.inputs.area_lookup import find_area
from tbcore.inputs.dataset import Dataset
from tbcore.methods import joint, time_series
from tbcore.review.change import CHANGES, change
from tbcore.review.dependence import variance_shares
from tbcore.review.lookup import find_quantity
from tbcore.review.replay import from_stored_inputs, replay
from tbcore.review.text import listing, number, spans
from tbcore.review.tree import Node, draw, how_of, kind_of, tree_of, trees_of
from tbcore.run.results import Run
from tbcore.safe import line
from tbcore.uncertainty import Uncertain

_MOST_AREAS = 10
_LEAST_SHARE = 0.0005
_STEP_COLUMNS = (
    *("step", "parent", "depth", "argument", "label", "kind", "year", "value", "sd"),
    *("how", "because", "flags", "repeats"),
)


class Share(NamedTuple):
    """One origin's share of a variance. `source` says where the origin is to be found."""

    origin: str
    kind: str
    share: float
    source: str


@dataclass
class Explanation:
    """How an estimate came about. `str()` gives the tree and the budget, as do `steps` and `budget`."""

    run: Run
    iso3: str
    year: int
    quantity: str
    headline: str
    flags: list[Flag]
    root: Node
    shares: list[Share]
    rests_on: str = ""
    """The data row, inherited value, hand edit or supplied model result; for a total, the share of each."""
    verdicts: tuple[str, ...] = ()
    """For a change, whether it meets each milestone."""

    @property
    def steps(self) -> pd.DataFrame:
        """A row for each step and year used. `parent` and `repeats` refer to `step`."""
        rows = [
            (n.number, parent, depth, n.argument, n.label, n.kind, year, mean, sd, n.how, *texts, n.repeats)
            for n, depth, parent in self.root.walk()
            for texts in [("; ".join(n.because), "; ".join(n.flags))]
            for year, mean, sd in zip(n.years, n.value.mean, n.value.sd, strict=True)
        ]
        return pd.DataFrame(rows, columns=_STEP_COLUMNS).astype({"parent": "Int64", "repeats": "Int64"})

    @property
    def budget(self) -> pd.DataFrame:
        """Each origin's share of the variance, largest first. It is empty for a value without uncertainty."""
        return pd.DataFrame(self.shares, columns=Share._fields)

    def recompute(self) -> Uncertain:
        """The estimate again, from the stored inputs and parameters, through every function of the tree."""
        trace = self.run.trace
        if self.iso3 not in trace.grid.rows:
            raise InputError(f"{self.iso3} is a total: explain one of its areas to compute that again")
        column = CHANGES[self.quantity][1] if self.quantity in CHANGES else self.quantity
        again = replay(trace[column], self.iso3, from_stored_inputs(self.run, self.iso3))
        if self.quantity in CHANGES:
            again = time_series.change_since(trace.grid.years, again, self.run.edition["milestones.baseline"])
        return again[trace.grid.cell(self.iso3, self.year)[1]]

    def tree(self, width: int = 110) -> str:
        return draw(self.root, self.year, width)

    def __str__(self) -> str:
        width = max(shutil.get_terminal_size((110, 24)).columns, 100)
        basis = [line(f"It rests on {self.rests_on}.")] if self.rests_on else []
        # A total's few flags are at no step of its tree.
        leading = severe(self.flags) if self.iso3 in self.run.trace.grid.rows else self.flags
        flags = [f"! {line(flag)}" for flag in leading]
        if lesser := len(self.flags) - len(leading):
            flags.append(f"Lesser flags: {lesser}, marked ! at the steps that raised them.")
        lines = [line(self.headline), *self.verdicts, *basis, *flags, "", self.tree(width), ""]
        if not self.shares:
            return "\n".join([*lines, "Uncertainty budget: this value has no uncertainty to share out."])
        lines.append("Uncertainty budget (share of the variance)")
        shown = [row for row in self.shares if row.share >= _LEAST_SHARE][: 2 * _MOST_AREAS]
        lines += [f"{share:7.1%}  {line(origin)} [{kind}]" for origin, kind, share, _ in shown]
        if rest := self.shares[len(shown) :]:
            lines.append(f"{sum(row.share for row in rest):7.1%}  {len(rest)} more")
        return "\n".join(lines)

    __repr__ = __str__


def explain(run: Run, area: str, year: int, quantity: str = "e_inc_100k") -> Explanation:
    """Explain a result column, or one of `CHANGES`, for an area by code or name, a region or "global"."""
    quantity = quantity if quantity in CHANGES else find_quantity(run, quantity)
    iso3 = area if area in run.trace.grid.rows else find_area(run.data, area, or_group=True)
    if quantity in CHANGES:
        return _change(run, iso3, year, quantity)
    if iso3 not in run.trace.grid.rows:
        return _total(run, iso3, year, quantity)
    series, cell = run.trace[quantity], run.trace.grid.cell(iso3, year)
    if not series.grid.exists[cell]:
        raise InputError(
            f"{iso3} has estimates for {spans(series.grid.years[series.grid.exists[cell[0]]])} only"
        )
    if withheld(run.edition, iso3, quantity):
        raise InputError(
            f"WHO withholds {quantity} of {iso3}, and so does this edition (publication.withhold)"
        )
    bounds = [bound[cell] for bound in series.bounds or ()]
    place = f"{_names(run.data)[iso3]} ({iso3})"
    headline = _headline(run, place, year, quantity, series.mean[cell], bounds)
    shares = [
        Share(origin.label, kind_of(origin), float(share[cell[1]]), how_of(run, origin, iso3, ()))
        for origin, share in variance_shares(series, iso3).items()
        if share[cell[1]] > 0
    ]
    root = tree_of(run, series, iso3, year)
    flags, basis = series.flags_at(iso3, year), rests_on(run, iso3, year, quantity)
    return Explanation(run, iso3, year, quantity, headline, flags, root, _merged(shares), basis)


def _change(run: Run, place: str, year: int, quantity: str) -> Explanation:
    """A change since the baseline, above the steps of its two years."""
    (measure, column), baseline = CHANGES[quantity], run.edition["milestones.baseline"]
    found, flags, name = change(run, place, year, measure), [], place
    if place in run.trace.grid.rows:
        ends = trees_of(run, run.trace[column], place, (baseline, year))
        flags = sorted({flag for at in (baseline, year) for flag in run.trace[column].flags_at(place, at)})
        name = f"{_names(run.data)[place]} ({place})"
    else:
        totals = (_total(run, place, at, column).root for at in (baseline, year))
        ends = [replace(total, children=[], number=i) for i, total in enumerate(totals, 2)]
    how = f"100 × (x({year}) / x({baseline}) − 1), with the interval of the joint draws"
    value = Uncertain([found.best], [found.sd])
    root = Node(
        f"Change in {column} since {baseline} (%)", "method", (year,), value, how, children=ends, number=1
    )
    falls = run.edition[f"milestones.{measure}"]
    return Explanation(
        run,
        place,
        year,
        quantity,
        _headline(run, name, year, f"{quantity} (%)", found.best, found.bounds),
        flags,
        root,
        _merged([Share(label, source, share, "") for (source, label), share in found.shares.items()]),
        found.rests_on.replace("; ", " and "),
        tuple(f"A fall of {falls[x]:g}%, set for {x}: {joint.verdict(p)}." for x, p in found.chances.items()),
    )


def rests_on(run: Run, iso3: str, year: int, quantity: str) -> str:
    """The data row, inherited value, hand edit or supplied model result behind a value, in words."""
    origins = Origins(run.data)
    origin = origins.of(run.trace[quantity])[run.trace.grid.cell(iso3, year)]
    return "" if origin is None else origins.describe(origin, iso3)


def _bases(run: Run, group: str, year: int, count: str) -> str:
    if "basis_groups" not in run.tables:
        return ""
    rows = run.table("basis_groups")
    rows = rows[
        (rows["group"] == group) & (rows["year"] == year) & ("e_" + rows["measure"] + "_num" == count)
    ]
    return ", ".join(f"{BASES[x.basis]} ({x.share_pct:.0f}%)" for x in rows.itertuples() if x.share_pct > 0)


@functools.lru_cache(maxsize=1)
def _names(data: Dataset) -> dict[str, str]:
    return dict(zip(data["areas"]["iso3"], data["areas"]["country"], strict=True))


def _headline(run: Run, place: str, year: int, quantity: str, best: float, bounds: list[float]) -> str:
    interval = (
        f" (95% interval {' to '.join(map(number, bounds))})" if bounds and bounds[0] < bounds[1] else ""
    )
    data = run.manifest["data"] + (", simulated" if run.manifest["simulated"] else "")
    return f"{place} {year}: {quantity} = {number(best)}{interval} [{data}; {run.edition.title}]"


def _merged(shares: list[Share]) -> list[Share]:
    """One line for an origin that was recorded twice, such as a parameter that two methods read."""
    sums: dict[tuple[str, str, str], float] = {}
    for origin, kind, share, source in shares:
        sums[origin, kind, source] = sums.get((origin, kind, source), 0.0) + share
    rows = [Share(origin, kind, share, source) for (origin, kind, source), share in sums.items()]
    return sorted(rows, key=lambda row: -row.share)


def _total(run: Run, group: str, year: int, quantity: str) -> Explanation:
    """A regional or global count or rate, as the sum of its areas."""
    count = quantity.replace("_100k", "_num")
    groups = run.table("burden_groups")
    if count not in groups or count not in run.trace or not count.endswith("_num"):
        sums = [name for name in groups if name.endswith(("_num", "_100k")) and name.startswith("e_")]
        raise InputError(f"for {group}, explain takes a sum over areas: {listing(sums, 20)}")
    found = groups[(groups["group"] == group) & (groups["year"] == year)]
    if found.empty:
        raise InputError(f"{group} has totals for {spans(groups['year'][groups['group'] == group])} only")
    stored, series, names = found.iloc[0], run.trace[count], _names(run.data)
    regions = run.data["areas"].set_index("iso3")["g_whoregion"]
    values = {a: series.at(a, year) for a in series.grid.areas if group in (WORLD, regions[a])}
    members = sorted((a for a in values if not np.isnan(values[a].mean)), key=lambda a: -values[a].mean)

    def part(label: str, areas: list[str], how: str) -> Node:
        mean, variance = (sum(getattr(values[a], moment) for a in areas) for moment in ("mean", "variance"))
        return Node(label, "area", (year,), Uncertain([mean], [np.sqrt(variance)]), how)

    public = [a for a in members if not withheld(run.edition, a, count)]
    # A withheld area is never left alone among the others.
    largest = public[: _MOST_AREAS if public == members else min(_MOST_AREAS, max(len(public) - 2, 0))]
    children = [part(f"{names[a]} ({a})", [a], f"tbcore explain {a} {year} {count}") for a in largest]
    if rest := [a for a in members if a not in largest]:
        children.append(part(f"{len(rest)} other areas", rest, ""))
    for position, child in enumerate(children, 2):
        child.number = position
    how = f"Σ {count} over {len(members)} areas, taken as independent"
    how += "" if quantity == count else ", per 100 000 of their population"
    value = Uncertain([stored[quantity]], [stored.get(f"{quantity}_sd", 0.0)])
    root = Node(run.trace[quantity].label, "method", (year,), value, how, children=children, number=1)
    variance = sum(float(values[a].variance) for a in members)
    named = {a: (names[a], a) if a in public else ("Areas that WHO withholds", "") for a in members}
    shares = [
        Share(named[a][0], "area", float(values[a].variance) / variance, named[a][1])
        for a in members
        if values[a].sd > 0
    ]
    bounds = [stored[f"{quantity}_{end}"] for end in ("lo", "hi") if f"{quantity}_{end}" in stored]
    headline = _headline(run, group, year, quantity, stored[quantity], bounds)
    flags = in_row(stored)
    basis = _bases(run, group, year, count)
    return Explanation(run, group, year, quantity, headline, flags, root, _merged(shares), basis)
