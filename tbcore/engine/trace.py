"""The stages compute through a Trace, so that the record of each number is the computation itself."""

from __future__ import annotations

import functools
import inspect
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbcore.editions import Edition, Entry
from tbcore.engine.record import Record
from tbcore.engine.series import Grid, Kind, Outcome, Series
from tbcore.flags import Flag
from tbcore.inputs.dataset import Dataset
from tbcore.uncertainty import MISSING, Array, Uncertain, beta_bounds

Options = Sequence[tuple[str, Series, ArrayLike]]


class Trace(Record):
    """Builds the Series of a run from its inputs and edition. Each gets a label in plain words."""

    def __init__(self, data: Dataset, edition: Edition) -> None:
        population = data["population"]
        years = np.arange(population["year"].min(), population["year"].max() + 1, dtype=np.int64)
        areas = tuple(sorted(population["iso3"].unique()))
        everywhere = Grid(areas, years, np.ones((len(areas), len(years)), dtype=bool))
        super().__init__(Grid(areas, years, everywhere.spread(population, "e_pop_num") > 0), {})
        self._data, self._edition = data, edition

    def column(
        self,
        label: str,
        table: str,
        column: str,
        *,
        interval: bool = False,
        where: Mapping[str, Any] | None = None,
    ) -> Series:
        """A column of an input table, of the rows that match `where`.

        With `interval`, its sd is that of the column COLUMN_sd if there is one, or else of COLUMN_lo and
        COLUMN_hi, and is NaN where they are missing.
        """
        value = self.grid.read(self._rows(table, where or {}), column, interval)
        detail = {"table": table, "column": column, "where": dict(where or {})}
        return self._series("input", label, value, detail=detail)

    def stated_bounds(self, column: Series) -> tuple[Array, Array]:
        """The bounds that an input table gives for one of its columns."""
        return self.grid.bounds(
            self._rows(column.detail["table"], column.detail["where"]), column.detail["column"]
        )

    def _rows(self, table: str, where: Mapping[str, Any]) -> pd.DataFrame:
        rows = self._data[table]
        for name, wanted in where.items():
            rows = rows[rows[name] == wanted]
        return rows

    def parameter(self, label: str, key: str, item: int | None = None) -> Series:
        """An entry of the edition, with its sd.

        A table value is read by area code, then under "default", and is otherwise missing. `item` picks one
        number of a list; a pair without `item` is a uniform distribution.
        """
        entry = self._edition.entries[key]

        def read(value: Any) -> Uncertain:
            return MISSING if value is None else Entry(value if item is None else value[item], "").uncertain()

        if isinstance(entry.value, dict):
            default = read(entry.value.get("default"))
            own = [read(entry.value[area]) if area in entry.value else default for area in self.grid.areas]
            value = Uncertain([[x.mean] for x in own], [[x.sd] for x in own])
        else:
            value = entry.uncertain() if item is None else read(entry.value)
        return self._series(
            "parameter", label, value, detail={"key": key, "item": item, "source": entry.source}
        )

    def formula(self, label: str, function: Callable[..., Outcome], /, **arguments: Any) -> Series:
        """Apply a function cell by cell. Series arrive as Uncertain; other arguments must be JSON values."""
        parents, constants = _split(arguments)
        with np.errstate(divide="ignore", invalid="ignore"):
            outcome = function(**{name: parent.value for name, parent in parents.items()}, **constants)
        value, flags = outcome if isinstance(outcome, tuple) else (outcome, {})
        series = self._series(
            "formula", label, value, parents=parents, detail=_described(function, constants)
        )
        return _flagged(series, parents.values(), flags)

    def along_years(
        self, label: str, function: Callable[..., Outcome], /, *, areas: ArrayLike = True, **arguments: Any
    ) -> Series:
        """Apply a function to the whole series of each of `areas`, a mask. It also receives `years`."""
        parents, constants = _split(arguments)
        shape = self.grid.exists.shape
        mean, sd = np.full(shape, np.nan), np.full(shape, np.nan)
        flags: dict[str, Any] = {}
        years = range(self.grid.years[0], self.grid.years[-1] + 1)
        call = function, years, tuple(parents), pickle.dumps(constants)
        moments = np.stack([x for parent in parents.values() for x in (parent.mean, parent.sd)], axis=1)
        for row in np.flatnonzero((np.asarray(areas) & self.grid.exists).any(axis=1)):
            outcome = _one_area(*call, moments[row].tobytes())
            value, raised = outcome if isinstance(outcome, tuple) else (outcome, {})
            mean[row], sd[row] = value.mean, value.sd
            for text, cells in raised.items():
                if text not in flags:
                    flags[text] = np.zeros(shape, dtype=bool)
                flags[text][row] = cells
        detail = _described(function, constants)
        series = self._series("along_years", label, Uncertain(mean, sd), parents=parents, detail=detail)
        return _flagged(series, parents.values(), flags)

    def choose(self, label: str, options: Options) -> Series:
        """For each cell, the first (reason, series, mask) whose mask holds and whose series has a value.

        `explain` prints "because REASON", and nothing for the reason "", which suits the uneventful option.
        """
        shape = self.grid.exists.shape
        series = self._series(
            "choice", label, MISSING, parents={reason: option for reason, option, _ in options}
        )
        if len(series.parents) < len(options):
            raise ValueError(f"the reasons of {label!r} must differ")
        series.chosen = np.full(shape, -1, dtype=np.int16)
        lo, hi = np.full(shape, np.nan), np.full(shape, np.nan)
        for position, (_, option, mask) in enumerate(options):
            cells = (series.chosen < 0) & np.asarray(mask, dtype=bool) & option.known
            series.chosen[cells] = position
            series.value = option.value.where(cells, series.value)
            for text, flagged in option.flags.items():
                series.flag(text, flagged & cells)
            if option.bounds is not None:
                lo[cells], hi[cells] = option.bounds[0][cells], option.bounds[1][cells]
                series.bounds = (lo, hi)
        return series

    def fitted(
        self,
        label: str,
        value: Uncertain,
        notes: Mapping[str, str] | str,
        *,
        bounds: tuple[Array, Array] | None = None,
        targets: Mapping[str, Series] | None = None,
    ) -> Series:
        """Values from a fit. `notes` name the fit, its targets and diagnostics, by area or for all.

        `grid.spread` makes the arrays from a tidy table. `bounds` are the fit's own percentiles, which
        `publish` keeps.
        """
        by_area = dict.fromkeys(self.grid.areas, notes) if isinstance(notes, str) else dict(notes)
        return self._series("fitted", label, value, notes=by_area, bounds=bounds, parents=dict(targets or {}))

    def publish(
        self,
        name: str,
        series: Series,
        bounds: Callable[[Uncertain], tuple[Array, Array]] | None = beta_bounds,
    ) -> Series:
        """Name a series after its result column. Cells without bounds of their own get them from `bounds`."""
        if bounds is not None:
            lo, hi = bounds(series.value)
            if series.bounds is not None:
                own = ~np.isnan(series.bounds[0])
                lo, hi = np.where(own, series.bounds[0], lo), np.where(own, series.bounds[1], hi)
            series.bounds = (lo, hi)
        self[name] = series
        return series

    def frame(self, names: Iterable[str], where: ArrayLike = True) -> pd.DataFrame:
        """Named series as a result table: iso3, year, each name with any _lo, _hi and _sd, and flags."""
        cells = np.asarray(where, dtype=bool) & self.grid.exists
        rows, columns = np.nonzero(cells)
        table: dict[str, Any] = {"iso3": np.array(self.grid.areas)[rows], "year": self.grid.years[columns]}
        flags: dict[Flag, Any] = {}
        for name in names:
            series = self[name]
            table[name] = series.mean[cells]
            if series.bounds is not None:
                lo, hi = series.bounds
                table |= {f"{name}_lo": lo[cells], f"{name}_hi": hi[cells], f"{name}_sd": series.sd[cells]}
            for text, flagged in series.flags.items():
                flags[text] = flags.get(text, False) | flagged[cells]
        raised: list[list[str]] = [[] for _ in rows]
        for text in sorted(flags):
            for position in np.flatnonzero(flags[text]):
                raised[position].append(text)
        return pd.DataFrame({**table, "flags": ["; ".join(texts) for texts in raised]})

    def _series(self, kind: Kind, label: str, value: Uncertain, **fields: Any) -> Series:
        return Series(self.grid, kind, label, value.where(self.grid.exists, MISSING), **fields)


@functools.lru_cache(maxsize=30_000)
def _one_area(
    function: Callable[..., Outcome], years: range, names: tuple[str, ...], constants: bytes, moments: bytes
) -> Outcome:
    """A method on one area's series. A book has dozens of runs, in which most such calls are the same."""
    pairs = np.frombuffer(moments).reshape(len(names), 2, len(years)).copy()
    own = {name: Uncertain(*pair) for name, pair in zip(names, pairs, strict=True)}
    with np.errstate(divide="ignore", invalid="ignore"):
        return function(years=np.array(years, dtype=np.int64), **own, **pickle.loads(constants))


def _split(arguments: Mapping[str, Any]) -> tuple[dict[str, Series], dict[str, Any]]:
    parents = {name: value for name, value in arguments.items() if isinstance(value, Series)}
    return parents, {name: value for name, value in arguments.items() if name not in parents}


def _described(function: Callable[..., Outcome], constants: dict[str, Any]) -> dict[str, Any]:
    """The function's summary and equation, kept so that any later version can show them."""
    text = inspect.getdoc(function) or ""
    equation = text.partition("Equation:")[2].split("\n\n")[0]
    return {
        "function": f"{function.__module__}.{function.__qualname__}",
        "summary": text.partition("\n")[0],
        "equation": " ".join(equation.split()),
        "constants": constants,
    }


def _flagged(series: Series, parents: Iterable[Series], own: Mapping[str, ArrayLike]) -> Series:
    known = series.known
    for parent in parents:
        for flag, cells in parent.flags.items():
            series.flag(flag, cells & known)
    for text, raised in own.items():
        series.flag(text, np.asarray(raised, dtype=bool) & known)
    return series
