"""One area of a run: its inputs, parameters and intermediate values, as DataFrames and plain numbers."""

from __future__ import annotations

import difflib
import functools
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from tbcore.editions import Entry, is_area_code, load_edition
from tbcore.engine.series import Series
from tbcore.errors import InputError
from tbcore.inputs.tables import all_tables
from tbcore.uncertainty import MISSING, Uncertain

if TYPE_CHECKING:
    from tbcore.run.results import Run


class Area:
    """What `Run.area` gives. Rates are per 100 000 a year, and shares run from 0 to 1.

    >>> import tbcore
    >>> run = tbcore.estimate(overrides={"run.skip": ["india", "covid", "resistance", "age_sex"]})
    >>> area = run.area("XAV")
    >>> ratio = area.value("inc", 2018).mean / area.value("notified", 2018).mean
    >>> bool(1 < ratio < 1.5)
    True
    """

    def __init__(self, run: Run, iso3: str) -> None:
        self.run, self.iso3 = run, iso3
        self.name: str = self.inputs("areas")["country"].item()
        self.years = run.trace.grid.years
        """The run's years, along which a value without a year lies."""

    def __repr__(self) -> str:
        return f"Area({self.iso3!r}, {self.name!r})"

    def __contains__(self, name: str) -> bool:
        """Whether the run has a step of this name, with a value for this area in any year."""
        trace = self.run.trace
        return name in trace and bool(trace[name].known[trace.grid.rows[self.iso3]].any())

    def inputs(self, table: str) -> pd.DataFrame:
        """The area's rows of an input table, with the file and row that each came from."""
        rows = self.run.data[known(table, all_tables(), "input table")]
        return rows[rows["iso3"] == self.iso3].reset_index(drop=True) if "iso3" in rows else rows

    def column(
        self, table: str, column: str, interval: bool = False, where: Mapping[str, Any] | None = None
    ) -> Uncertain:
        """An input along `years`, from the rows that match `where`. With `interval`, it has its sd."""
        rows, grid = self.run.data[known(table, all_tables(), "input table")], self.run.trace.grid
        for name, wanted in (where or {}).items():
            rows = rows[rows[name] == wanted]
        value = grid.read(rows, known(column, rows.columns, f"column of {table} called"), interval)
        return self.each_year(value[grid.rows[self.iso3]])

    def each_year(self, value: Uncertain) -> Uncertain:
        """A value along `years`, missing in any year when the area did not exist."""
        grid = self.run.trace.grid
        return value.where(grid.exists[grid.rows[self.iso3]], MISSING)

    def from_run(self, label: str, number: int = 1) -> Uncertain:
        """What a fit or other areas supplied, along `years`. `number` tells apart steps of one label."""
        return self._fitted[known(label, self._fitted, "fitted step")][number - 1].row(self.iso3)

    @functools.cached_property
    def _fitted(self) -> dict[str, list[Series]]:
        trace = self.run.trace
        return (trace.only(self.iso3) if len(trace.grid.areas) > 1 else trace).fitted_steps()

    def results(self, table: str = "burden") -> pd.DataFrame:
        """The area's rows of a result file, or of one such as "detail/NAME"."""
        rows = self.run.table(table)
        # A country page's run holds no other area, so it is spared the selection.
        if "iso3" not in rows or (own := rows["iso3"].to_numpy() == self.iso3).all():
            return rows
        return rows[own].reset_index(drop=True)

    def parameter(self, key: str) -> Any:
        """An entry of the edition. Of a table by area, this area's value, or else the default, or None."""
        value = self.run.edition[known(key, self.run.edition.entries, "parameter")]
        if not isinstance(value, dict):
            return value
        # A user's codes need not have three letters, and a country page's run knows no other area's.
        own = {"default", *self.run.trace.grid.areas}
        if self.iso3 in value or _names_areas(value, own) or key in _tables_by_area():
            return value.get(self.iso3, value.get("default"))
        return value

    def uncertain(self, key: str, item: int | None = None) -> Uncertain:
        """`parameter` with its sd. A pair stands for a uniform distribution, unless `item` picks from it."""
        value = self.parameter(key)
        if item is not None and value is not None:
            value = value[item]
        elif value is self.run.edition[key]:
            return self.run.edition.uncertain(key)
        return MISSING if value is None else Entry(value, "").uncertain()

    def steps(self) -> pd.DataFrame:
        """The names that `value` takes and that have a value for this area, each with what it is."""
        labels = {name: self.run.trace[name].label for name in self.run.trace if name in self}
        return pd.Series(labels, name="label").rename_axis("name").to_frame()

    def value(self, name: str, year: int | None = None) -> Uncertain:
        """A named step's `.mean` and `.sd` in one year, or along `years`. NaN where it has no value."""
        return self._of(self._step(name), year)

    def values(self, *names: str) -> pd.DataFrame:
        """Named steps by year: for each a column NAME, and NAME_sd."""
        columns: dict[str, Any] = {}
        for name in names:
            value = self.value(name)
            columns |= {name: value.mean, f"{name}_sd": value.sd}
        return pd.DataFrame(columns, pd.Index(self.years, name="year"))

    def arguments(self, name: str, year: int | None = None) -> dict[str, Any]:
        """The keyword arguments with which the run called the core for a named step."""
        step = self._step(name)
        if step.kind == "along_years":
            return {"years": self.years, **self._arguments(step, None)}
        if step.kind != "formula":
            raise InputError(f"the step {name!r} ({step.label}) calls no function: its kind is {step.kind}")
        return self._arguments(step, year)

    def flags(self, name: str, year: int) -> list[str]:
        """What was imputed, held constant or stood in for, on the way to a named step's value."""
        return list(self._step(name).flags_at(self.iso3, year))

    def _arguments(self, step: Series, year: int | None) -> dict[str, Any]:
        return {name: self._of(parent, year) for name, parent in step.parents.items()} | step.detail[
            "constants"
        ]

    def _step(self, name: str) -> Series:
        return self.run.trace[known(name, self.run.trace, "step")]

    def _of(self, step: Series, year: int | None) -> Uncertain:
        return step.row(self.iso3) if year is None else step.at(self.iso3, year)


def known(name: str, names: Iterable[str], kind: str) -> str:
    """The name, if it is one of `names`."""
    if name in names:
        return name
    near = difflib.get_close_matches(name, list(names), n=3)
    raise InputError(
        f"the run has no {kind} {name!r}" + (f"; did you mean {' or '.join(near)}?" if near else "")
    )


def _names_areas(table: Mapping[str, Any], own: Collection[str]) -> bool:
    return all(name in own or is_area_code(name) for name in table)


@functools.cache
def _tables_by_area() -> set[str]:
    """The keys of the default edition's tables that list areas."""
    tables = {key: x.value for key, x in load_edition("2025").entries.items() if isinstance(x.value, dict)}
    return {key for key, table in tables.items() if table and _names_areas(table, ["default"])}
