"""Results kept on disk under the digest of everything they depend on."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import io
import logging
import re
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import ParamSpec

import numpy as np
import pandas as pd

from tbcore.resources import PACKAGE, cache_dir
from tbcore.system import patiently
from tbcore.uncertainty import Uncertain

Tables = dict[str, pd.DataFrame]
_P = ParamSpec("_P")
_COMPUTING = ("numpy", "scipy", "pandas", "statsmodels")
_ABANDONED_AFTER_S = 24 * 3600
_STARTED = time.time()
_IMPORT = re.compile(r"^ *(?:import (tbcore[\w.]*)|from (tbcore[\w.]*) import (\([^)]*\)|.*))", re.MULTILINE)


def digest(*values: object) -> str:
    """The SHA-256 of plain data: numbers, text, arrays, tables, dataclasses and containers of them."""
    hasher = hashlib.sha256()
    _feed(hasher.update, values)
    return hasher.hexdigest()


def _feed(update: Callable[[bytes], None], value: object) -> None:
    match value:
        case np.generic():
            _feed(update, value.item())
        case None | bool() | int() | float() | str():
            update(f"{value!r};".encode())
        case bytes():
            update(b"bytes%d:" % len(value) + value)
        case np.ndarray() if value.dtype.kind in "biuf":
            # NaN has many bit patterns.
            plain = np.where(np.isnan(value), np.nan, value) if value.dtype.kind == "f" else value
            _feed(update, (value.dtype.str, value.shape, plain.tobytes()))
        case np.ndarray():
            update(repr(value.tolist()).encode())
        case pd.DataFrame():
            _feed(update, (value.index, [(name, column.to_numpy()) for name, column in value.items()]))
        case pd.Series():
            _feed(update, (value.index, value.to_numpy()))
        case pd.Index():
            _feed(update, value.to_numpy())
        case Uncertain():
            _feed(update, (value.mean, value.sd))
        case Mapping():
            _feed(update, ("mapping", sorted(value.items(), key=lambda item: str(item[0]))))
        case set() | frozenset():
            _feed(update, sorted(value))
        case list() | tuple() | range():
            update(b"[")
            for item in value:
                _feed(update, item)
            update(b"]")
        case _ if dataclasses.is_dataclass(value):
            _feed(update, {field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
        case _:
            raise TypeError(f"cannot take the digest of a {type(value).__name__}")


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def code_digest(*modules: ModuleType | str) -> str:
    """The digest of the source of tbcore's modules or subpackages, and of all of tbcore's that they import.

    The imports are read from the source, so nothing need be imported, and those inside functions count.
    """
    names = [module if isinstance(module, str) else module.__name__ for module in modules]
    pending, files = [file for name in names for file in _files(name)], set()
    while pending:
        if (file := pending.pop()) not in files:
            files.add(file)
            pending += [own for name in _imported(file) for own in _files(name)]
    sources = {file.relative_to(PACKAGE.parent).as_posix(): file_digest(file) for file in files}
    if any(_STARTED < file.stat().st_mtime <= time.time() for file in files):
        # This process may be running the old code, whose results must not pass for the new.
        sources["edited while running"] = repr(_STARTED)
    return digest(sources)


def modules_of(value: object) -> set[str]:
    """The modules of tbcore that define the classes in some plain data, whose methods a function may call."""
    own = {type(value).__module__} if type(value).__module__.startswith(f"{PACKAGE.name}.") else set()
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ()
    return own.union(*map(modules_of, items))


def _files(name: str) -> list[Path]:
    """A module's file, or all of a package's, since a package may find its modules without importing them."""
    path = PACKAGE.parent.joinpath(*name.split("."))
    if path.is_dir():
        return [file for file in path.rglob("*.py") if "_bundled" not in file.relative_to(path).parts]
    return [file for file in [path.with_suffix(".py")] if file.is_file()]


def _imported(file: Path) -> Iterator[str]:
    """The modules of tbcore that a file imports. The top package offers only its version and the API."""
    for whole, module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        for name in re.findall(r"(?:^|[(,])\s*(\w+)", names) or [""]:
            inner = f"{module}.{name}"
            # Modules are in lower case, and some file systems would take the class Run for run.py.
            found = inner if name and name.islower() and _files(inner) else whole or module
            if found != PACKAGE.name:
                yield found


class Cache:
    """Named tables under a key. An entry is a zip of Parquet files: data only, with a checksum.

    Entries appear by rename and a key always means the same content, so runs share a cache without locks.
    """

    def __init__(self, kind: str, root: Path | None = None) -> None:
        self.folder = (root or cache_dir()) / kind

    def get(self, key: str) -> Tables | None:
        """The entry, or None if it is absent or corrupt."""
        try:
            with zipfile.ZipFile(self.folder / f"{key}.zip") as entry:
                packed = {name: entry.read(name) for name in entry.namelist()}
                return _unpack(packed) if entry.comment == digest(key, packed).encode() else None
        except Exception:  # Damage shows as almost any error, depending on the byte it hits.
            return None

    def put(self, key: str, tables: Mapping[str, pd.DataFrame]) -> Tables:
        """Store the tables, and return them as `get` will, so that a cached run equals a fresh one."""
        packed = {name: table.to_parquet() for name, table in tables.items()}
        try:
            self._store(key, packed)
        except OSError as error:
            # The work is done: losing the cache must not lose the run.
            _report_unwritable(self.folder, error.strerror)
        return _unpack(packed)

    def fetch(self, key: str, compute: Callable[[], Mapping[str, pd.DataFrame]]) -> Tables:
        """The entry, computed and stored if need be."""
        found = self.get(key)
        return self.put(key, compute()) if found is None else found

    def _store(self, key: str, packed: Mapping[str, bytes]) -> None:
        drafts = self.folder / "drafts"
        drafts.mkdir(parents=True, exist_ok=True)
        for left in drafts.iterdir():
            with suppress(OSError):  # Another run may get there first.
                if time.time() - left.stat().st_mtime > _ABANDONED_AFTER_S:
                    left.unlink()
        draft = drafts / uuid.uuid4().hex
        try:
            with zipfile.ZipFile(draft, "w") as entry:
                entry.comment = digest(key, packed).encode()
                for name, content in packed.items():
                    entry.writestr(name, content)
            patiently(draft.replace, self.folder / f"{key}.zip")
        finally:
            draft.unlink(missing_ok=True)


def remembered(experiment: Callable[_P, pd.DataFrame]) -> Callable[_P, pd.DataFrame]:
    """Keep a function's table in the cache. It must follow from the arguments, whose repr must be whole."""

    @functools.wraps(experiment)
    def fetch(*arguments: _P.args, **options: _P.kwargs) -> pd.DataFrame:
        code = code_digest(experiment.__module__), [*map(metadata.version, _COMPUTING)]
        key = digest(experiment.__qualname__, code, repr((arguments, options)))
        return Cache("variants").fetch(key, lambda: {"it": experiment(*arguments, **options)})["it"]

    return fetch


def _unpack(packed: Mapping[str, bytes]) -> Tables:
    return {name: pd.read_parquet(io.BytesIO(content)) for name, content in packed.items()}


@functools.cache
def _report_unwritable(folder: Path, cause: str) -> None:
    logging.getLogger("tbcore").warning(
        "Cannot write to the cache %s (%s), so the next run will repeat this work. "
        "TBCORE_CACHE can name another folder.",
        folder,
        cause,
    )
