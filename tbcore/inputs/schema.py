"""What an input table may hold. Validation, templates and the data dictionary all read these declarations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from tbcore.inputs.limits import FIRST_YEAR, LAST_YEAR

Kind = Literal["text", "integer", "number"]
PROVENANCE = ("source_file", "source_row")
"""Where a row came from. Rows count as a spreadsheet shows them, and from 1 in an R file.

A column from another file than the rest of its row has its own: source_file_COLUMN, source_row_COLUMN.
"""


@dataclass(frozen=True)
class Column:
    """One column. `required` means that it must be there; outside the key, its cells may still be empty."""

    name: str
    kind: Kind
    description: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    required: bool = False
    allowed: tuple[str, ...] = ()

    @property
    def is_count(self) -> bool:
        """Whether it holds numbers of people or events."""
        return self.unit not in ("", "ratio") and self.maximum is None


@dataclass(frozen=True)
class Check:
    """A rule between the columns of a row. `broken` marks the rows that break it; empty cells do not."""

    rule: str
    columns: tuple[str, ...]
    broken: Callable[[pd.DataFrame], pd.Series]
    remedy: str = "correct one of them, or leave it empty"


@dataclass(frozen=True)
class Table:
    """A tidy table, with one row for each value of `key`. No run can do without a `required` one."""

    name: str
    description: str
    key: tuple[Column, ...]
    columns: tuple[Column, ...]
    checks: tuple[Check, ...] = ()
    required: bool = False
    variant: str = ""
    """A column in which rows with one key may differ. An empty cell stands for its first allowed value."""

    @property
    def key_names(self) -> list[str]:
        return [column.name for column in self.key]

    @property
    def identity(self) -> list[str]:
        """The columns of `keyed` rows that tell them apart."""
        return [*self.key_names, "key"]

    def keyed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their `rest_of_key` as the column `key`."""
        names = [name for name in (*self.key_names, self.variant) if name not in ("iso3", "year", "")]
        keys = [self.rest_of_key(row) for row in rows[names].to_dict("records")] if names else ""
        return rows.assign(key=pd.Series(keys, rows.index, dtype=object))

    def rest_of_key(self, row: Mapping[Any, Any]) -> str:
        """A row's key apart from area and year, with any unusual variant: new/rifampicin/subnational."""
        parts = [str(row[name]) for name in self.key_names if name not in ("iso3", "year")]
        if self.variant and row.get(self.variant) in self[self.variant].allowed[1:]:
            parts.append(row[self.variant])
        return "/".join(parts)

    def key_text(self, row: Mapping[Any, Any]) -> str:
        """A row's key as a message shows it: KEN 2023 new rifampicin."""
        place = [str(row[name]) for name in ("iso3", "year") if name in self.key_names]
        return " ".join([*place, self.rest_of_key(row).replace("/", " ")]).strip()

    @property
    def names(self) -> list[str]:
        """The key and the other columns, without provenance."""
        return [column.name for column in (*self.key, *self.columns)]

    @property
    def text_names(self) -> list[str]:
        return [column.name for column in (*self.key, *self.columns) if column.kind == "text"]

    @property
    def published(self) -> bool:
        """Whether the table holds WHO's results rather than primary data."""
        return self.name.startswith(("previous", "published_"))

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in (*self.key, *self.columns)}[name]

    def empty(self) -> pd.DataFrame:
        return self.conform(pd.DataFrame())

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame in standard form: these columns and provenance, absent ones empty, sorted by key.

        Text is str and whole numbers in the key are int64. Other numbers are floats, which can be missing.
        """
        kinds = {column.name: column.kind for column in (*self.key, *self.columns)}
        for name in (*PROVENANCE, *(f"{part}_{column}" for column in self.names for part in PROVENANCE)):
            if name in PROVENANCE or name in frame:
                kinds[name] = "text" if name.startswith("source_file") else "integer"
        frame = frame.reset_index(drop=True).reindex(columns=list(kinds))
        typed = {}
        for name, kind in kinds.items():
            if kind == "text":
                typed[name] = frame[name].astype("str").where(frame[name].notna())
                continue
            values = frame[name].to_numpy(dtype=float, na_value=np.nan)
            whole = kind == "integer" and (name in self.key_names or name == "source_row")
            typed[name] = values.astype(np.int64) if whole and not np.isnan(values).any() else values
        return pd.DataFrame(typed).sort_values(self.key_names, kind="stable", ignore_index=True)


ISO3 = Column("iso3", "text", "Code of the area: ISO 3166 alpha-3 for a country, or any code", required=True)
YEAR = Column("year", "integer", "Calendar year", minimum=FIRST_YEAR, maximum=LAST_YEAR, required=True)


def text(name: str, description: str, *allowed: str, required: bool = False) -> Column:
    return Column(name, "text", description, required=required, allowed=allowed)


def count(name: str, description: str, unit: str = "cases", *, required: bool = False) -> Column:
    """A number of people or events. It may be fractional, as estimates and populations are."""
    return Column(name, "number", description, unit, 0, None, required)


def rate(name: str, description: str, *, required: bool = False) -> Column:
    return Column(name, "number", description, "per 100 000", 0, 100_000, required)


def percent(name: str, description: str, *, required: bool = False) -> Column:
    return Column(name, "number", description, "percent", 0, 100, required)


def proportion(name: str, description: str, *, required: bool = False) -> Column:
    return Column(name, "number", description, "proportion", 0, 1, required)


def with_bounds(best: Column, *, sd: bool = False) -> tuple[Column, ...]:
    """A column with NAME_lo and NAME_hi, and if asked NAME_sd. `bounds_of` gives their checks."""
    ends = {"lo": "Lower 95% bound", "hi": "Upper 95% bound"} | ({"sd": "Standard deviation"} if sd else {})
    extra = (
        replace(best, name=f"{best.name}_{end}", description=f"{what} of {best.name}", required=False)
        for end, what in ends.items()
    )
    return (best, *extra)


def at_most(part: str, whole: str) -> Check:
    return Check(f"{part} must not exceed {whole}", (part, whole), lambda rows: rows[part] > rows[whole])


def ordered(lo: str, best: str, hi: str) -> Check:
    return Check(
        f"{lo} <= {best} <= {hi} must hold",
        (lo, best, hi),
        lambda rows: (rows[lo] > rows[best]) | (rows[best] > rows[hi]) | (rows[lo] > rows[hi]),
        "the bounds may be swapped, or in another unit",
    )


def bounds_of(name: str) -> Check:
    return ordered(f"{name}_lo", name, f"{name}_hi")


AGE_BANDS = {
    "04": "0-4",
    "514": "5-14",
    "1524": "15-24",
    "2534": "25-34",
    "3544": "35-44",
    "4554": "45-54",
    "5564": "55-64",
    "65": "65 and over",
}
GROUP = text("group", "A region's code, or global", required=True)
PUBLISHED = (count("best", "WHO's estimate"), count("lo", "Lower bound"), count("hi", "Upper bound"))
