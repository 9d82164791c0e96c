"""The steps behind one value as a tree, read from the record that the computation left."""

from __future__ import annotations

import functools
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tbcore.engine.series import Series
from tbcore.engine.withholding import FLAG, withheld
from tbcore.inputs.dataset import Dataset
from tbcore.review.dependence import Columns, sources
from tbcore.review.text import number, spans
from tbcore.run.results import Run
from tbcore.safe import line
from tbcore.uncertainty import MISSING, Uncertain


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


def tree_of(run: Run, series: Series, iso3: str, year: int) -> Node:
    """The steps behind one value. A step that is used twice in the same years is shown in full once."""
    return _Builder(run, iso3).node(series, (series.grid.cell(iso3, year)[1],))


def trees_of(run: Run, series: Series, iso3: str, years: tuple[int, ...]) -> list[Node]:
    """The trees of several years, numbered to stand under one root. What they share is shown once."""
    builder = _Builder(run, iso3)
    builder.count = 1
    return [builder.node(series, (series.grid.cell(iso3, year)[1],)) for year in years]


def draw(root: Node, year: int, width: int) -> str:
    """The tree as text. A step says its years unless they are just `year`."""
    return "\n".join(_drawn(root, year, "", "", width))


class _Builder:
    def __init__(self, run: Run, iso3: str) -> None:
        self.run, self.iso3, self.row = run, iso3, run.trace.grid.rows[iso3]
        self.seen: dict[tuple[Series, Columns], int] = {}
        self.count = 0
        named = [step for name, step in run.trace.named.items() if withheld(run.edition, iso3, name)]
        self.hidden = {option for step in named for option in _with_options(step)}

    def node(self, step: Series, columns: Columns, argument: str = "") -> Node:
        label, raised, because = step.label, self._flags(step, columns), []
        behind, hidden = list(sources(step, self.iso3, columns)), step in self.hidden
        # A choice, or a step that left these years as they were, is shown as part of what it passed on.
        while len(behind) == 1 and (step.kind == "choice" or self._passes_on(step, columns, *behind[0][1:])):
            if behind[0][2] != columns:
                break
            because += [behind[0][0]] if step.kind == "choice" else []
            step = behind[0][1]
            label, behind = step.label, list(sources(step, self.iso3, columns))
            hidden |= step in self.hidden
        self.count += 1
        years = tuple(step.grid.years[list(columns)].tolist())
        value = step.value[self.row, list(columns)]
        node = Node(label, kind_of(step), years, value, "", argument, number=self.count)
        if hidden:
            return replace(node, value=value.where(False, MISSING), how=f"The value is {FLAG}")
        if behind and (step, columns) in self.seen:
            node.repeats = self.seen[step, columns]
            return node
        self.seen[step, columns] = node.number
        node.how = how_of(self.run, step, self.iso3, years)
        node.because = list(dict.fromkeys(filter(None, because)))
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


def _with_options(step: Series) -> Iterator[Series]:
    """A step and, if it is a choice, all the steps whose values it may pass on."""
    yield step
    if step.kind == "choice":
        for option in step.parents.values():
            yield from _with_options(option)


def kind_of(step: Series) -> str:
    """The kind of a step, in a reader's words."""
    return {"formula": "method", "along_years": "method", "fitted": "fit"}.get(step.kind, step.kind)


def how_of(run: Run, step: Series, iso3: str, years: tuple[int, ...]) -> str:
    """A step's equation, its file and rows, its source in the edition, or the note of its fit."""
    detail = step.detail
    match step.kind:
        case "input":
            return _rows(run.data, step, iso3, years)
        case "parameter":
            entry = run.edition.entries[detail["key"]]
            return f"{detail['key']}: {detail['source']}" + (
                " (chosen after seeing WHO's figures)" if entry.informed else ""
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
