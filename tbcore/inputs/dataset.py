"""The tidy tables of a run, with the files they came from."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict

import pandas as pd

from tbcore.engine.cache import digest, file_digest
from tbcore.errors import InputError
from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.tables import all_tables
from tbcore.safe import read_csv, write_csv

FORMAT_VERSION = 1
CHANGE_COLUMNS = ("table", "iso3", "year", "key", "column", "old", "new", *PROVENANCE)
"""`key` is any further parts of the table's key, joined by "/". `old` is empty where a value was added."""
_INDEX = "dataset.json"


class InputFile(TypedDict):
    """A file that was read. `name` is as in source_file; only a user's own has a `path`, to find it again."""

    name: str
    origin: Literal["example", "who", "user"]
    role: str
    bytes: int
    sha256: str
    path: NotRequired[str]


def input_file(
    path: Path, name: str, origin: Literal["example", "who", "user"] = "user", role: str = "input"
) -> InputFile:
    file = InputFile(name=name, origin=origin, role=role, bytes=path.stat().st_size, sha256=file_digest(path))
    if origin == "user":
        file["path"] = str(path.resolve())
    return file


class Dataset:
    """Tables by name, each in the form that `Table.conform` gives. Treat them as read-only."""

    def __init__(
        self,
        name: str,
        tables: Mapping[str, pd.DataFrame],
        *,
        simulated: bool = False,
        files: Iterable[InputFile] = (),
        changes: pd.DataFrame | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        self.name, self.simulated = name, simulated
        self.files, self.notes = list(files), list(notes)
        self.changes = pd.DataFrame(columns=CHANGE_COLUMNS) if changes is None else changes
        """The cells that `--input` files replaced or added."""
        self._tables: dict[str, pd.DataFrame | Path] = {n: t for n, t in tables.items() if len(t)}
        self._rows: dict[str, Mapping[Any, Any]] = {}

    def __repr__(self) -> str:
        return f"Dataset({self.name!r}, tables={self.names})"

    @property
    def names(self) -> list[str]:
        """The tables that have rows."""
        return sorted(self._tables)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: self[name] for name in self.names}

    def has(self, name: str) -> bool:
        return name in self._tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A table, which is empty if the data lack it."""
        table = self._tables.get(name)
        if table is None:
            return all_tables()[name].empty()
        if isinstance(table, Path):
            table = self._tables[name] = _read_stored(name, table)
        return table.copy(deep=False)

    def replacing(self, **tables: pd.DataFrame) -> Dataset:
        """A copy with some tables replaced. An empty frame removes one."""
        conformed = {name: all_tables()[name].conform(table) for name, table in tables.items()}
        return Dataset(
            self.name,
            self.tables | conformed,
            simulated=self.simulated,
            files=self.files,
            changes=self.changes,
            notes=self.notes,
        )

    def without_former_areas(self) -> Dataset:
        """A copy without the areas that others have succeeded."""
        areas = self["areas"]
        former = list(areas["iso3"][areas["succeeded_by"].notna()])
        if not former:
            return self
        rows = {name: table["iso3"].isin(former) for name, table in self.tables.items() if "iso3" in table}
        return self.replacing(**{name: self[name][~own] for name, own in rows.items() if own.any()})

    def only(self, iso3: str) -> Dataset:
        """One area's rows, without the checksums and notes that change with other areas."""
        tables = {}
        for name, table in self.tables.items():
            if name not in self._rows:
                self._rows[name] = table.groupby("iso3").indices if "iso3" in table else {}
            if iso3 in self._rows[name]:
                tables[name] = table.iloc[self._rows[name][iso3]].reset_index(drop=True)
        changes = self.changes[self.changes["iso3"] == iso3].reset_index(drop=True)
        return Dataset(self.name, tables, simulated=self.simulated, changes=changes)

    def origin(self, table: str, row: Mapping[str, Any], column: str) -> tuple[str, int | None]:
        """The file and row that supplied one cell of a table's row, after any `--input` files."""
        file, line = (row.get(f"{part}_{column}", pd.NA) for part in PROVENANCE)
        if pd.isna(file):
            file, line = (row[part] for part in PROVENANCE)
        if len(changes := self.changes):
            rest = all_tables()[table].rest_of_key(row)
            same = (changes["table"] == table) & (changes["column"] == column)
            same &= changes["key"].fillna("") == rest
            for name in {"iso3", "year"} & set(row):
                same &= changes[name] == row[name]
            if same.any():
                file, line = changes.loc[same, list(PROVENANCE)].iloc[-1]
        return "" if pd.isna(file) else str(file), None if pd.isna(line) else int(line)

    def digest(self) -> str:
        """The digest of the content, which `save` and `open` leave as it is."""
        changes = [[_canonical(cell) for cell in row] for row in self.changes.to_numpy(dtype=object)]
        return digest(self.name, self.simulated, self.tables, repr(changes), self.notes)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in self.tables.items():
            write_csv(table, folder / f"{name}.csv")
        if len(self.changes):
            write_csv(self.changes, folder / "changes.csv")
        index = {
            "format_version": FORMAT_VERSION,
            "name": self.name,
            "simulated": self.simulated,
            "tables": self.names,
            "changes": len(self.changes),
            "files": self.files,
            "notes": self.notes,
        }
        (folder / _INDEX).write_text(
            json.dumps(index, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n"
        )

    @classmethod
    def open(cls, folder: Path) -> Dataset:
        """What `save` wrote. Each table is read when first asked for."""
        try:
            index = json.loads((folder / _INDEX).read_text(encoding="utf-8"))
            if index["format_version"] != FORMAT_VERSION:
                raise InputError(f"{folder} was written by a tbcore with another format: upgrade this one")
            words = ("table", "iso3", "key", "column", "source_file")
            changes = read_csv(folder / "changes.csv", words) if index["changes"] else None
            data = cls(
                index["name"],
                {},
                simulated=index["simulated"],
                files=index["files"],
                changes=changes,
                notes=index["notes"],
            )
            data._tables = {name: folder / f"{name}.csv" for name in index["tables"] if name in all_tables()}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"the inputs stored in {folder} are damaged: {error}") from error
        return data


def _canonical(cell: Any) -> float | str:
    """A cell of a column that mixes numbers and text, which CSV does not tell apart."""
    try:
        return "" if pd.isna(cell) else float(cell)
    except ValueError:
        return str(cell)


def _read_stored(name: str, path: Path) -> pd.DataFrame:
    table = all_tables()[name]
    try:
        return table.conform(read_csv(path, [*table.text_names, "source_file"]))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}); 'tbcore verify' says what changed") from error
