"""One recorded step of a computation: its values for every area and year, and how they came about."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbcore.engine.compatibility import MOVED_METHODS
from tbcore.errors import ComputationError, InputError
from tbcore.flags import Flag
from tbcore.uncertainty import MISSING, Array, Uncertain

Mask = NDArray[np.bool_]
Kind = Literal["input", "parameter", "formula", "along_years", "choice", "fitted"]
Outcome = Uncertain | tuple[Uncertain, Mapping[str, ArrayLike]]
"""What a traced function returns: a value, or a value and masks of the cells to flag."""


@dataclass(frozen=True)
class Grid:
    """The areas (rows) and consecutive years (columns) of a run. `exists` marks populated cells."""

    areas: tuple[str, ...]
    years: NDArray[np.int64]
    exists: Mask

    @cached_property
    def rows(self) -> dict[str, int]:
        return {area: row for row, area in enumerate(self.areas)}

    @property
    def ended(self) -> Mask:
        """The cells of areas that had a population in an earlier year, and have none in this one."""
        return np.logical_or.accumulate(self.exists, axis=1) & ~self.exists

    def cell(self, iso3: str, year: int) -> tuple[int, int]:
        if iso3 not in self.rows or not self.years[0] <= year <= self.years[-1]:
            raise InputError(f"the run has no {iso3} {year}; its years are {self.years[0]}-{self.years[-1]}")
        return self.rows[iso3], int(year - self.years[0])

    def spread(self, table: pd.DataFrame, column: str) -> Array:
        """A column of a table keyed by iso3, with or without year, as an area x year array."""
        numbers, codes = table["iso3"].array.factorize()
        rows = np.array([*(self.rows.get(code, -1) for code in codes.tolist()), -1])[numbers]
        values = table[column].to_numpy(dtype=float, na_value=np.nan)
        cells = np.full(self.exists.shape, np.nan)
        if "year" in table:
            columns = table["year"].to_numpy(dtype=float, na_value=np.nan) - self.years[0]
            known = (rows >= 0) & (columns >= 0) & (columns < len(self.years))
            cells[rows[known], columns[known].astype(int)] = values[known]
        else:
            cells[rows[rows >= 0]] = values[rows >= 0, None]
        return cells

    def bounds(self, table: pd.DataFrame, column: str) -> tuple[Array, Array]:
        """The bounds that a table gives for one of its columns."""
        prefix = "" if column == "best" else f"{column}_"
        return self.spread(table, f"{prefix}lo"), self.spread(table, f"{prefix}hi")

    def read(self, table: pd.DataFrame, column: str, interval: bool) -> Uncertain:
        """A column as exact values or, with `interval`, with the sd of COLUMN_sd or else of its bounds."""
        value = Uncertain(self.spread(table, column))
        if interval:
            value = Uncertain.from_interval(value.mean, *self.bounds(table, column))
            if f"{column}_sd" in table:
                sd = self.spread(table, f"{column}_sd")
                value = Uncertain(value.mean, np.where(np.isnan(sd), value.sd, sd))
        return value

    def among(self, areas: Iterable[str]) -> Mask:
        """A column mask of these areas, which broadcasts over years. Unknown codes are ignored."""
        wanted = set(areas)
        return np.array([area in wanted for area in self.areas], dtype=bool)[:, None]


@dataclass(eq=False)
class Series:
    """The result of one step, with what is needed to explain and to repeat it.

    `detail` by kind: input has table, column and where; parameter has key, item and source; formula and
    along_years have function, summary, equation and constants. A choice has the reasons as the keys of
    `parents`, and in `chosen` the position of the parent that supplied each cell (-1 for none). `notes` are
    by area.
    """

    grid: Grid
    kind: Kind
    label: str
    value: Uncertain
    parents: dict[str, Series] = field(default_factory=dict)
    detail: dict[str, Any] = field(default_factory=dict)
    flags: dict[Flag, Mask] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)
    chosen: NDArray[np.int16] | None = None
    bounds: tuple[Array, Array] | None = None

    def __repr__(self) -> str:
        # The default prints an ancestor once for each path to it, which takes minutes for a final estimate.
        return f"Series({self.label!r}, kind={self.kind!r})"

    @property
    def mean(self) -> Array:
        return self.value.mean

    @property
    def sd(self) -> Array:
        return self.value.sd

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.mean)

    def flag(self, text: str, where: ArrayLike = True) -> Series:
        """Flag cells. Steps that use this one afterwards inherit the flag."""
        cells = np.asarray(where, dtype=bool) & self.grid.exists
        if cells.any():
            flag = Flag.read(text)
            self.flags[flag] = self.flags[flag] | cells if flag in self.flags else cells
        return self

    def carries(self, *wanted: str, of: Collection[str] = ()) -> Mask:
        """The cells with a flag of one of these codes or kinds; see `Flag.matches`."""
        return self._cells(flag for flag in self.flags if Flag.read(flag).matches(*wanted, of=of))

    def flagged(self, *phrases: str) -> Mask:
        """The cells with a flag that contains any of the phrases. Wording may change: prefer `carries`."""
        return self._cells(flag for flag in self.flags if any(phrase in flag for phrase in phrases))

    def _cells(self, flags: Iterable[Flag]) -> Mask:
        return np.asarray(np.any([np.zeros_like(self.grid.exists), *(self.flags[x] for x in flags)], axis=0))

    def scaled_bounds(self, factor: ArrayLike) -> tuple[Array, Array]:
        """The bounds of a published series, in other units."""
        assert self.bounds is not None
        return np.multiply(self.bounds[0], factor), np.multiply(self.bounds[1], factor)

    def row(self, iso3: str) -> Uncertain:
        """One area's values, by year."""
        return self.value[self.grid.rows[iso3]]

    def at(self, iso3: str, year: int) -> Uncertain:
        return self.value[self.grid.cell(iso3, year)]

    def flags_at(self, iso3: str, year: int) -> list[Flag]:
        cell = self.grid.cell(iso3, year)
        return sorted(text for text, cells in self.flags.items() if cells[cell])

    def choice_at(self, iso3: str, year: int) -> tuple[str, Series] | None:
        """The reason and the parent that supplied a cell of a choice."""
        position = -1 if self.chosen is None else self.chosen[self.grid.cell(iso3, year)]
        return list(self.parents.items())[position] if position >= 0 else None

    def lineage(self, iso3: str, year: int) -> Iterator[Series]:
        """This step and, depth first, the steps behind one of its cells, following only the choices made."""
        seen: set[Series] = set()
        pending = [self]
        while pending:
            step = pending.pop()
            if step not in seen:
                seen.add(step)
                yield step
                if step.kind != "choice":
                    pending.extend(reversed(step.parents.values()))
                elif choice := step.choice_at(iso3, year):
                    pending.append(choice[1])

    def recompute(self, iso3: str, **replaced: Uncertain) -> Uncertain:
        """Call the step's function again for one area's years, with any of its arguments replaced."""
        value = self.call(**{name: parent.row(iso3) for name, parent in self.parents.items()} | replaced)
        return value.where(self.grid.exists[self.grid.rows[iso3]], MISSING)

    def call(self, **arguments: Any) -> Uncertain:
        """The step's function with its constants, on a value for each of its parents."""
        outcome = self.outcome(**arguments)
        return outcome[0] if isinstance(outcome, tuple) else outcome

    def outcome(self, **arguments: Any) -> Outcome:
        """As `call`, with any flags that the function returns."""
        years = {"years": self.grid.years} if self.kind == "along_years" else {}
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.function()(**{**years, **self.detail["constants"], **arguments})

    def function(self) -> Callable[..., Outcome]:
        module, _, name = self.detail["function"].rpartition(".")
        module = MOVED_METHODS.get(self.detail["function"], module)
        try:
            # A stored run is data: it may name tbcore's mathematics, and nothing else.
            if module.startswith(("tbcore.methods.", "tbcore.dynamics.")):
                function = getattr(importlib.import_module(module), name)
                if function.__module__ == module:
                    return function
        except (ImportError, AttributeError):
            pass
        raise ComputationError(f"this version of tbcore has no method {self.detail['function']}")
