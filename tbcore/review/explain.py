"""The derivation of one estimate as a tree, read from the record that the computation left."""

from __future__ import annotations

import functools
import re
import shutil
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tbcore.errors import InputError
from tbcore.inputs.dataset import Dataset
from tbcore.review.dependence import Columns, sources, variance_shares
from tbcore.review.lookup import find_area, find_quantity
from tbcore.review.replay import from_stored_inputs, replay
from tbcore.review.text import listing, number, spans
from tbcore.run.context import WORLD
from tbcore.run.results import Run
from tbcore.run.series import Series
from tbcore.safe import line
from tbcore.uncertainty import Uncertain

_MOST_AREAS = 10
_LEAST_SHARE = 0.0005
_STEP_COLUMNS = (
    *("step", "parent", "depth", "argument", "label", "kind", "year", "value", "sd"),
    *("how", "because", "flags", "repeats"),
)


@dataclass
class Node:
    """A step in the years that were used of it. `argument` is its name in the function above it.

    `how` is an equation, a file and row, a parameter's source or a fit. `flags` are those it raised.
    """

    label: str
    kind: str
    years: tuple[int, ...]
    value: Uncertain
    how: str
    argument: str = ""
    because: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    children: list[Node] = field(default_factory=list)
    number: int = 0
    repeats: int | None = None
    """The number of the step where this one was first shown."""

    def walk(self, depth: int = 0, parent: int | None = None) -> Iterator[tuple[Node, int, int | None]]:
        yield self, depth, parent
        for child in self.children:
            yield from child.walk(depth + 1, self.number)

    @property
    def values(self) -> str:
        mean, sd = self.value.mean, self.value.sd
        if self.kind == "parameter" or len(mean) == 1:
            return number(mean[0]) + (f" (sd {number(sd[0], 3)})" if sd[0] > 0 else "")
        shown = [number(x) for x in mean]
        return ", ".join(shown if len(shown) <= 5 else [*shown[:2], "…", *shown[-2:]])


@dataclass
class Explanation:
    """How an estimate came about. `str()` gives the tree and the budget, as do `steps` and `budget`."""

    run: Run
    iso3: str
    year: int
    quantity: str
    headline: str
    flags: list[str]
    root: Node
    shares: list[tuple[str, str, float, str]]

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
        return pd.DataFrame(self.shares, columns=["origin", "kind", "share", "source"])

    def recompute(self) -> Uncertain:
        """The estimate again, from the stored inputs and parameters, through every function of the tree."""
        trace = self.run.trace
        if self.iso3 not in trace.grid.rows:
            raise InputError(f"{self.iso3} is a total: explain one of its areas to compute that again")
        again = replay(trace[self.quantity], self.iso3, from_stored_inputs(self.run, self.iso3))
        return again[trace.grid.cell(self.iso3, self.year)[1]]

    def tree(self, width: int = 110) -> str:
        return "\n".join(_drawn(self.root, self.year, "", "", width))

    def __str__(self) -> str:
        width = max(shutil.get_terminal_size((110, 24)).columns, 100)
        lines = [line(self.headline), *(f"! {line(flag)}" for flag in self.flags), "", self.tree(width), ""]
        if not self.shares:
            return "\n".join([*lines, "Uncertainty budget: this value has no uncertainty to share out."])
        lines.append("Uncertainty budget (share of the variance)")
        shown = [row for row in self.shares if row[2] >= _LEAST_SHARE][: 2 * _MOST_AREAS]
        lines += [f"{share:7.1%}  {line(origin)} [{kind}]" for origin, kind, share, _ in shown]
        if rest := self.shares[len(shown) :]:
            lines.append(f"{sum(row[2] for row in rest):7.1%}  {len(rest)} more")
        return "\n".join(lines)

    __repr__ = __str__


def explain(run: Run, area: str, year: int, quantity: str = "e_inc_100k") -> Explanation:
    """Explain a result column for an area, by code or name, or for a region or "global"."""
    quantity = find_quantity(run, quantity)
    iso3 = area if area in run.trace.grid.rows else find_area(run, area)
    if iso3 not in run.trace.grid.rows:
        return _total(run, iso3, year, quantity)
    series, cell = run.trace[quantity], run.trace.grid.cell(iso3, year)
    if not series.grid.exists[cell]:
        raise InputError(
            f"{iso3} has estimates for {spans(series.grid.years[series.grid.exists[cell[0]]])} only"
        )
    bounds = [bound[cell] for bound in series.bounds or ()]
    place = f"{_names(run.data)[iso3]} ({iso3})"
    headline = _headline(run, place, year, quantity, series.mean[cell], bounds)
    shares = [
        (origin.label, _kind(origin), float(share[cell[1]]), _how(run, origin, iso3, ()))
        for origin, share in variance_shares(series, iso3).items()
        if share[cell[1]] > 0
    ]
    root = _Builder(run, iso3).node(series, (cell[1],))
    return Explanation(
        run, iso3, year, quantity, headline, series.flags_at(iso3, year), root, _merged(shares)
    )


class _Builder:
    def __init__(self, run: Run, iso3: str) -> None:
        self.run, self.iso3, self.row = run, iso3, run.trace.grid.rows[iso3]
        self.seen: dict[tuple[Series, Columns], int] = {}
        self.count = 0

    def node(self, step: Series, columns: Columns, argument: str = "") -> Node:
        label, raised, because = step.label, self._flags(step, columns), []
        behind = list(sources(step, self.iso3, columns))
        # A choice, or a step that left these years as they were, is shown as part of what it passed on.
        while len(behind) == 1 and (step.kind == "choice" or self._passes_on(step, columns, *behind[0][1:])):
            if behind[0][2] != columns:
                break
            because += [behind[0][0]] if step.kind == "choice" else []
            step = behind[0][1]
            label, behind = step.label, list(sources(step, self.iso3, columns))
        self.count += 1
        years = tuple(step.grid.years[list(columns)].tolist())
        value = step.value[self.row, list(columns)]
        node = Node(label, _kind(step), years, value, "", argument, number=self.count)
        if behind and (step, columns) in self.seen:
            node.repeats = self.seen[step, columns]
            return node
        self.seen[step, columns] = node.number
        node.how, node.because = (
            _how(self.run, step, self.iso3, years),
            list(dict.fromkeys(filter(None, because))),
        )
        for name, parent, used in behind:
            child = self.node(parent, used, "" if step.kind == "choice" else name)
            child.because[:0] = [name] if step.kind == "choice" and name else []
            node.children.append(child)
            raised -= self._flags(parent, used)
        node.flags = sorted(raised)
        return node

    def _flags(self, step: Series, columns: Columns) -> set[str]:
        return {text for text, cells in step.flags.items() if any(cells[self.row, c] for c in columns)}

    def _passes_on(self, step: Series, columns: Columns, parent: Series, used: Columns) -> bool:
        cells = (self.row, list(columns))
        same = (step.mean[cells] == parent.mean[cells]) & (step.sd[cells] == parent.sd[cells])
        return (
            step.kind != "fitted"
            and bool(same.all())
            and bool(step.mean[cells].any() or step.kind != "formula")
        )


def _kind(step: Series) -> str:
    return {"formula": "method", "along_years": "method", "fitted": "fit"}.get(step.kind, step.kind)


def _how(run: Run, step: Series, iso3: str, years: tuple[int, ...]) -> str:
    detail = step.detail
    match step.kind:
        case "input":
            return _rows(run.data, step, iso3, years)
        case "parameter":
            entry = run.edition.entries[detail["key"]]
            return (
                f"{detail['key']}: {detail['source']}"
                + " (chosen after seeing WHO's figures)" * entry.informed
            )
        case "fitted":
            return step.notes.get(iso3, "No fit for this area")
        case "choice":
            some = not np.isnan(step.mean[step.grid.rows[iso3], np.isin(step.grid.years, years)]).all()
            return "By year, from the steps below" if some else "None of its sources has a value"
    settings = ", ".join(
        f"{name} = {value}" for name, value in detail["constants"].items() if name not in ("name", "flag")
    )
    return (detail["equation"] or detail["summary"]) + (f" [{settings}]" if settings else "")


def _rows(data: Dataset, step: Series, iso3: str, years: tuple[int, ...]) -> str:
    table, column = step.detail["table"], step.detail["column"]
    lines: dict[str, list[int]] = {}
    for row in _records(data, table, iso3):
        matches = all(row[name] == wanted for name, wanted in step.detail["where"].items())
        if matches and years and row.get("year", years[0]) in years:
            file, position = data.origin(table, row, column)
            lines.setdefault(file, []).extend([] if position is None else [position])
    places = [f"{file}, row{'s' * (len(rows) > 1)} {spans(rows)}" for file, rows in lines.items()]
    return f"{table}.{column}" + (f": {'; '.join(places) or 'no row'}" if years else "")


@functools.lru_cache(maxsize=32)
def _records(data: Dataset, table: str, iso3: str) -> list[dict[str, Any]]:
    rows = data[table]
    return rows[rows["iso3"] == iso3].to_dict("records")


@functools.lru_cache(maxsize=1)
def _names(data: Dataset) -> dict[str, str]:
    return dict(zip(data["areas"]["iso3"], data["areas"]["country"], strict=True))


def _headline(run: Run, place: str, year: int, quantity: str, best: float, bounds: list[float]) -> str:
    interval = (
        f" (95% interval {' to '.join(map(number, bounds))})" if bounds and bounds[0] < bounds[1] else ""
    )
    data = run.manifest["data"] + ", simulated" * run.manifest["simulated"]
    return f"{place} {year}: {quantity} = {number(best)}{interval} [{data}; {run.edition.title}]"


def _merged(shares: list[tuple[str, str, float, str]]) -> list[tuple[str, str, float, str]]:
    """One line for an origin that was recorded twice, such as a parameter that two methods read."""
    sums: dict[tuple[str, str, str], float] = {}
    for origin, kind, share, source in shares:
        sums[origin, kind, source] = sums.get((origin, kind, source), 0.0) + share
    rows = [(origin, kind, share, source) for (origin, kind, source), share in sums.items()]
    return sorted(rows, key=lambda row: -row[2])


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

    children = [
        part(f"{names[a]} ({a})", [a], f"tbcore explain {a} {year} {count}") for a in members[:_MOST_AREAS]
    ]
    if rest := members[_MOST_AREAS:]:
        children.append(part(f"{len(rest)} other areas", rest, ""))
    for position, child in enumerate(children, 2):
        child.number = position
    how = f"Σ {count} over {len(members)} areas, taken as independent"
    how += "" if quantity == count else ", per 100 000 of their population"
    value = Uncertain([stored[quantity]], [stored.get(f"{quantity}_sd", 0.0)])
    root = Node(run.trace[quantity].label, "method", (year,), value, how, children=children, number=1)
    variance = sum(float(values[a].variance) for a in members)
    shares = [
        (names[a], "area", float(values[a].variance) / variance, a) for a in members if values[a].sd > 0
    ]
    bounds = [stored[f"{quantity}_{end}"] for end in ("lo", "hi") if f"{quantity}_{end}" in stored]
    headline = _headline(run, group, year, quantity, stored[quantity], bounds)
    flags = [flag for flag in stored["flags"].split("; ") if flag]
    return Explanation(run, group, year, quantity, headline, flags, root, _merged(shares))


def _drawn(node: Node, year: int, first: str, below: str, width: int) -> Iterator[str]:
    """A node's lines. `first` leads up to it and `below` continues the branches beside it."""
    when = "" if node.years == (year,) or node.kind == "parameter" else f", {spans(node.years)}"
    name = f"{node.argument}: " if node.argument else ""
    see = f", as in [{node.repeats}]" if node.repeats else ""
    inner = below + ("│   " if node.children else "    ")

    def wrapped(text: str, start: str, rest: str) -> list[str]:
        room = max(width, len(rest) + 50)
        if len(start) + len(text) <= room:
            return [start + line(text)] if text else []
        wrapper = textwrap.TextWrapper(room, start, rest, break_long_words=False, break_on_hyphens=False)
        # The spaces inside a number must not end a line.
        return [part.replace("\0", " ") for part in wrapper.wrap(re.sub(r"(?<=\d) (?=\d)", "\0", line(text)))]

    yield from wrapped(f"[{node.number}] {name}{node.label}{when} = {node.values}{see}", first, inner)
    because = [f"because {'; '.join(node.because)}"] if node.because else []
    for text in (node.how, *because, *(f"! {flag}" for flag in node.flags)):
        yield from wrapped(text, inner, inner + "  ")
    for child in node.children:
        last = child is node.children[-1]
        yield from _drawn(
            child, year, below + ("└─" if last else "├─"), below + ("  " if last else "│ "), width
        )
