"""R data files as plain frames. Parsing them is slow, so each is cached by its checksum."""

from __future__ import annotations

import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbcore.engine.cache import Cache, code_digest, digest


def objects(path: Path, encoding: str = "utf-8") -> dict[str, Any]:
    """Every object in the file by name. `encoding` is that of text which the file does not mark."""
    from tbcore.inputs.who import r_parser

    with warnings.catch_warnings():
        # It warns of every R class it has no constructor for, such as data.table, then reads the base class.
        warnings.simplefilter("ignore")
        return dict(r_parser.read(path.read_bytes(), encoding))


def frames(path: Path, sha256: str, encoding: str = "utf-8") -> dict[str, pd.DataFrame]:
    """The data frames in the file by name, with every column float or text."""

    def convert() -> dict[str, pd.DataFrame]:
        found = objects(path, encoding)
        return {str(name): _plain(table) for name, table in found.items() if isinstance(table, pd.DataFrame)}

    key = digest(sha256, encoding, code_digest(__name__), metadata.version("rdata"))
    return Cache("r-files").fetch(key, convert)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in table.reset_index(drop=True).items():
        values = column.astype(object).where(column.notna(), np.nan) if column.dtype.kind == "O" else column
        # Integers with gaps can arrive as Python objects, and 32-bit ones overflow when squared.
        if values.dtype.kind == "O" and pd.api.types.infer_dtype(values) in ("string", "bytes", "mixed"):
            columns[str(name)] = values.map(_text, na_action="ignore").astype("str").where(values.notna())
        else:
            columns[str(name)] = pd.Series(values.to_numpy(dtype=float, na_value=np.nan))
    return pd.DataFrame(columns)


def _text(cell: object) -> str:
    return cell.decode("latin-1") if isinstance(cell, bytes) else str(cell)
