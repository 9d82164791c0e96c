"""Whether a new run's results have moved from a stored run's, beyond rounding and the noise of sampling."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tbcore.review.cells import differing, result_key, side_by_side
from tbcore.review.text import number
from tbcore.run.results import Run
from tbcore.safe import line
from tbcore.uncertainty import WIDTH

RTOL = 1e-6
"""The relative difference that a closed form may show."""
EFFECTIVE_DRAWS = 400
"""The usual least effective sample size of a converged fit, which sets the Monte Carlo error allowed."""
_STANDARD_ERRORS = 5
# The standard error of a normal 2.5th percentile over that of the mean.
_PERCENTILE_ERROR = 2.67
_WITHOUT_INTERVAL = 0.1
"""The share of its size by which a sampled value without an interval may move."""
_OWN_TABLES = {
    "india": ("covid_impact",),
    "covid": ("covid_impact",),
    "resistance": ("resistance",),
    "age_sex": ("age_sex", "risk_factors"),
}
"""The sampled stages, with the tables whose every row varies with their draws."""
_OF_DATA = ("contacts", "consistency")
_MOST_LINES = 20
_COLUMNS = ("table", "row", "column", "stored", "new", "change_pct", "allowed")


@dataclass(repr=False)
class Guard:
    """`moves` has a row for each value beyond its tolerance, largest first. `str()` is a report."""

    moves: pd.DataFrame
    missing: list[str]
    """The stored tables and columns that the new run lacks."""
    compared: int
    sampled: int

    @property
    def ok(self) -> bool:
        return self.moves.empty and not self.missing

    def __bool__(self) -> bool:
        return self.ok

    def problems(self) -> list[str]:
        """A line for each thing missing, and for the largest move in each column."""
        columns = self.moves.groupby(["table", "column"], sort=False)
        moved = [_described(rows.iloc[0], len(rows)) for _, rows in columns]
        return [*(f"{name}: missing from the new run" for name in self.missing), *moved]

    def __str__(self) -> str:
        problems = self.problems()
        more = len(problems) - _MOST_LINES
        lines = [
            f"Compared {self.compared} values, {self.sampled} of them within Monte Carlo error.",
            *(f"MOVED {text}" for text in problems[:_MOST_LINES]),
            *([f"... and {more} more columns"] if more > 0 else []),
            "Nothing moved." if self.ok else f"Moved: {len(self.moves)} values in {len(problems)} columns.",
        ]
        return "\n".join(map(line, lines))

    __repr__ = __str__


def guard(stored: Run, new: Run, rtol: float = RTOL, *, details: bool = False) -> Guard:
    """Hold every column of a stored run's result files against a new run. New files and columns are no move.

    A seed gives the same draws on one machine and others elsewhere, which shows in the fits' diagnostics.
    Only then are the values that rest on draws given a Monte Carlo tolerance. With `details`, the tables
    behind the results are compared too, if the draws are the same.
    """
    fitted = _fits(stored), _fits(new)
    redrawn = [stage for stage in {*fitted[0], *fitted[1]} if fitted[0].get(stage) != fitted[1].get(stage)]
    before, after = (
        {
            name: run.table(name)
            for name in (run.manifest["tables"] if details and not redrawn else run.tables)
        }
        for run in (stored, new)
    )
    return guard_tables(before, after, rtol, redrawn)


def _fits(run: Run) -> dict[str, object]:
    diagnostics = run.manifest["diagnostics"]
    return {stage: diagnostics[stage] for stage in _OWN_TABLES if stage in diagnostics}


def guard_tables(
    stored: Mapping[str, pd.DataFrame],
    new: Mapping[str, pd.DataFrame],
    rtol: float = RTOL,
    redrawn: Collection[str] = (),
) -> Guard:
    """As `guard`, for result tables by name. `redrawn` are the sampled stages whose draws differ."""
    missing = [f"{name}.csv" for name in stored if name not in new]
    modelled = _modelled(stored["burden"]) if {"india", "covid"} & set(redrawn) else set()
    moves, compared, sampled = [], 0, 0
    for name in (name for name in stored if name in new):
        missing += [f"{name}.csv, {column}" for column in stored[name] if column not in new[name]]
        shared = [column for column in stored[name] if column in new[name]]
        x, y = side_by_side(stored[name][shared], new[name][shared], result_key(stored[name], new[name]))
        drawn = _drawn_rows(name, x, modelled, redrawn)
        cells = differing(x, y, rtol)
        if name == "plausibility":
            cells[drawn] = False  # A finding near its threshold comes and goes with the draws.
        compared, sampled = compared + cells.size, sampled + int(drawn.sum()) * cells.shape[1]
        for column in cells.columns[cells.any()]:
            moves.append(_moves(x, y, column, cells[column].to_numpy(), drawn, rtol).assign(table=name))
    table = pd.concat([pd.DataFrame(columns=_COLUMNS), *(rows for rows in moves if len(rows))])
    largest = np.argsort(-table["change_pct"].astype(float).abs().fillna(np.inf).to_numpy(), kind="stable")
    return Guard(table.iloc[largest].reset_index(drop=True), missing, compared, sampled)


def _modelled(burden: pd.DataFrame) -> set[str]:
    """The areas where a transmission model that was fitted here gives any year."""
    methods = burden[["method_inc", "method_mort"]]
    return set(burden["iso3"][methods.isin(["survey_model", "country_model", "regional_model"]).any(axis=1)])


def _drawn_rows(name: str, table: pd.DataFrame, modelled: set[str], redrawn: Collection[str]) -> np.ndarray:
    """The rows of a table that rest on the draws of these stages."""
    stem = name.removesuffix("_groups")
    whole = any(stem in _OWN_TABLES.get(stage, ()) for stage in redrawn)
    if whole or stem in _OF_DATA or not modelled:
        return np.full(len(table), whole)
    if "iso3" not in table.index.names or stem in ("resistance", "age_sex"):
        return np.ones(len(table), dtype=bool)
    return np.asarray(table.index.get_level_values("iso3").isin(modelled))


def _moves(
    x: pd.DataFrame, y: pd.DataFrame, column: str, moved: np.ndarray, drawn: np.ndarray, rtol: float
) -> pd.DataFrame:
    """The differing cells of a column that sampling does not explain. Words may change with the draws."""
    before, after = x[column], y[column]
    change, allowed = np.full((2, len(x)), np.nan)
    if before.dtype.kind in "iuf" and after.dtype.kind in "iuf":
        change = (100 * (after / before - 1)).to_numpy(dtype=float)
        allowed = np.where(drawn, _monte_carlo_error(x, column), rtol * before.abs())
        moved = moved & ~(drawn & ((after - before).abs().to_numpy() <= allowed))
    else:
        moved = moved & ~drawn
    rows = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in x.index[moved]]
    cells = {"stored": before.to_numpy(), "new": after.to_numpy(), "change_pct": change, "allowed": allowed}
    return pd.DataFrame({"row": rows, "column": column, **{name: c[moved] for name, c in cells.items()}})


def _monte_carlo_error(table: pd.DataFrame, column: str) -> np.ndarray:
    """How far two samples may differ in a column: five standard errors, by the width of its interval."""
    for best, lo, hi, sd in _intervals(table):
        if column in (best, lo, hi, sd):
            error = (table[hi] - table[lo]) / WIDTH * np.sqrt(2 / EFFECTIVE_DRAWS)
            return _STANDARD_ERRORS * (_PERCENTILE_ERROR if column in (lo, hi) else 1) * error.to_numpy()
    if re.fullmatch(r"p_\d+", column):
        return np.full(len(table), _STANDARD_ERRORS * 0.5 * np.sqrt(2 / EFFECTIVE_DRAWS))
    # A percentage near zero is measured against 100.
    size = np.maximum(table[column].abs().to_numpy(dtype=float), 100 * column.endswith("_pct"))
    return _WITHOUT_INTERVAL * size


def _intervals(table: pd.DataFrame) -> Iterator[tuple[str, str, str, str]]:
    named = [(name, f"{name}_lo", f"{name}_hi", f"{name}_sd") for name in table]
    return (names for names in [*named, ("best", "lo", "hi", "sd")] if set(names[:3]) <= set(table))


def _described(move: pd.Series, cells: int) -> str:
    def shown(value: float | str) -> str:
        return "nothing" if pd.isna(value) else repr(value) if isinstance(value, str) else number(value, 7)

    size = f" ({move['change_pct']:+.3g}%)" if np.isfinite(move["change_pct"]) else ""
    others = f", and {cells - 1} more in that column" if cells > 1 else ""
    return (
        f"{move['table']}.csv: {move['column']} of {move['row']} went from {shown(move['stored'])} "
        f"to {shown(move['new'])}{size}{others}"
    )
