"""Every impossible value in a data set, traced to the file, row and column that supplied it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from tbcore.inputs import limits
from tbcore.inputs.area_codes import WORLD
from tbcore.inputs.dataset import Dataset
from tbcore.inputs.problems import Problem, Refused, quoted
from tbcore.inputs.schema import PROVENANCE, Column, Table
from tbcore.inputs.tables import all_tables


def require_valid(data: Dataset, found: Sequence[Problem] = ()) -> Dataset:
    """The data, unless they have problems or some were `found` in reading them."""
    if problems := all_problems(data, found):
        raise Refused(problems)
    return data


def all_problems(data: Dataset, found: Sequence[Problem] = ()) -> list[Problem]:
    """Those `found` in reading, and those of the values. An unreadable cell is not also missing."""
    unread = {(problem.file, problem.row) for problem in found}
    rules = _Rules(data)
    problems = [*found, *rules.values()]
    problems += [problem for problem in rules.gaps() if (problem.file, problem.row) not in unread]
    if (found and not data.has("areas")) or len(data["areas"]) > limits.AREAS:
        return problems  # The other tables were not read.
    return problems + [
        Problem(data.name, None, None, f"the table {name} is missing or has no rows", _how_to_add(table))
        for name, table in all_tables().items()
        if table.required and not data.has(name) and (name == "areas" or data.has("areas"))
    ]


def _how_to_add(table: Table) -> str:
    needed = [column.name for column in (*table.key, *table.columns) if column.required]
    return f"Fill in {table.name}.csv, with the columns {', '.join(needed)}; 'tbcore init' writes templates"


class _Rules:
    def __init__(self, data: Dataset) -> None:
        self.data = data
        self._changed: dict[str, dict[tuple[object, ...], tuple[str, int]]] = {}

    def values(self) -> Iterator[Problem]:
        for name in self.data.names:
            table, rows = all_tables()[name], self.data[name]
            for column in table.columns:
                yield from self._in_range(table, rows, column)
            repeated = table.keyed(rows[rows.duplicated(table.key_names, keep=False)])
            for row in _each(repeated[repeated.duplicated(table.identity)]):
                yield self._at(table, row, table.key_names, "another row has the same key", "Keep one")
            for check in table.checks:
                for row in _each(rows[check.broken(rows)]):
                    known = [name for name in check.columns if pd.notna(row[name])]
                    values = ", ".join(f"{name} is {_number(row[name])}" for name in known)
                    remedy = check.remedy[0].upper() + check.remedy[1:]
                    yield self._at(table, row, known, f"{check.rule}, but {values}", remedy, check.rule)
        yield from self._areas()
        yield from self._against_population()

    def _in_range(self, table: Table, rows: pd.DataFrame, column: Column) -> Iterator[Problem]:
        name, low, high = column.name, column.minimum, column.maximum
        if low is not None:
            for row in _each(rows[rows[name] < low]):
                problem = f"{_number(row[name])} is {'negative' if low == 0 else f'below {low:g}'}"
                yield self._at(table, row, [name], problem, "Correct it, or leave the cell empty if unknown")
        if high is not None:
            for row in _each(rows[rows[name] > high]):
                remedy = "Correct it" + (f": the unit is {column.unit}" if column.unit else "")
                if column.unit == "proportion":
                    remedy = f"The column is a proportion: if this is a percent, write {row[name]:g}%"
                yield self._at(table, row, [name], f"{_number(row[name])} is above {high:g}", remedy)

    def gaps(self) -> Iterator[Problem]:
        """Empty cells that no run can do without."""
        for name, column, remedy in (
            ("areas", "country", "Give the area's name"),
            ("population", "e_pop_num", "Give it, or delete the row"),
        ):
            rows = self.data[name]
            for row in _each(rows[rows[column].isna()]):
                yield self._at(all_tables()[name], row, [column], f"{column} is missing", remedy)

    def _areas(self) -> Iterator[Problem]:
        table, areas = all_tables()["areas"], self.data["areas"]
        if len(areas) > limits.AREAS:
            problem = f"{len(areas):,} areas are over the limit of {limits.AREAS:,}"
            yield Problem(areas["source_file"].iloc[-1], None, None, problem, "Split them into several runs")
        spelled: dict[str, str] = {}
        for row in _each(areas.dropna(subset="g_whoregion").drop_duplicates("g_whoregion")):
            group = row["g_whoregion"]
            if group.casefold() == WORLD:
                problem = f"{quoted(group)} is the name of the total of all areas"
                yield self._at(table, row, ["g_whoregion"], problem, "Give the group another name")
            elif (other := spelled.setdefault(group.casefold(), group)) != group:
                problem = f"the group {quoted(group)} is elsewhere written {quoted(other)}"
                yield self._at(table, row, ["g_whoregion"], problem, "Write it one way")

    def _against_population(self) -> Iterator[Problem]:
        if not self.data.has("population"):
            return
        table, population = all_tables()["notifications"], self.data["population"]
        rows = self.data["notifications"].dropna(subset="c_newinc")
        rows = rows.merge(population[["iso3", "year", "e_pop_num"]], how="left")
        last = rows["iso3"].map(population.groupby("iso3")["year"].max())
        for row in _each(rows[~(rows["year"] <= last)]):
            remedy = "Add that row to the population table, or an e_pop_num column to this file"
            yield self._at(table, row, ["year"], "there is no population for this year", remedy)
        for row in _each(rows[(rows["c_newinc"] > rows["e_pop_num"]) & (rows["e_pop_num"] > 0)]):
            problem = f"{_number(row['c_newinc'])} cases exceed the population of {_number(row['e_pop_num'])}"
            remedy = (
                'Population is in persons, not thousands, unless you add --read "FILE:e_pop_num=thousands"'
            )
            yield self._at(table, row, ["c_newinc"], problem, remedy)

    def _at(
        self, table: Table, row: pd.Series, columns: Sequence[str], problem: str, remedy: str, cause: str = ""
    ) -> Problem:
        """A problem placed at the last of these cells that an --input file changed, or else at their row."""
        key, changed = _key(row, table.rest_of_key(row)), self._changes(table)
        column = next((name for name in columns if (*key, name) in changed), columns[0])
        own = [f"{part}_{column}" for part in PROVENANCE]
        file, line = (
            changed.get((*key, column)) or row[own if pd.notna(row.get(own[0])) else list(PROVENANCE)]
        )
        cause = cause or re.sub(r"[-\d.,]", "", problem)
        problem = f"{table.key_text(row)}: {problem}"
        return Problem(str(file), None if pd.isna(line) else int(line), column, problem, remedy, cause)

    def _changes(self, table: Table) -> dict[tuple[object, ...], tuple[str, int]]:
        if table.name not in self._changed:
            changes = self.data.changes[self.data.changes["table"] == table.name].to_dict("records")
            self._changed[table.name] = {
                (*_key(change, change["key"]), change["column"]): (
                    change["source_file"],
                    change["source_row"],
                )
                for change in changes
            }
        return self._changed[table.name]


def _key(row: Mapping[Any, Any], rest: object) -> tuple[object, ...]:
    return tuple(part if pd.notna(part) else "" for part in (row.get("iso3"), row.get("year"), rest))


def _each(rows: pd.DataFrame) -> Iterator[pd.Series]:
    return (row for _, row in rows.iterrows())


def _number(value: float) -> str:
    return f"{value:.10g}"
