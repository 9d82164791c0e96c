"""A run's fits, and their file results/fits.zip, with which it can be computed again without sampling."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from tbcore.engine.cache import Tables
from tbcore.errors import InputError

Fits = Mapping[tuple[str, str], Tables]
"""The tables of each fit, by stage and label."""


def save(fits: Fits, path: Path) -> None:
    """A zip of numbered Parquet files, and an index that gives each its stage, label and name."""
    tables = {(*fit, name): table for fit in sorted(fits) for name, table in fits[fit].items()}
    with zipfile.ZipFile(path, "w") as archive:
        # A ZipInfo has a fixed date, so that equal runs give equal files.
        archive.writestr(zipfile.ZipInfo("index.json"), json.dumps(list(tables)))
        for number, table in enumerate(tables.values()):
            archive.writestr(zipfile.ZipInfo(f"{number}.parquet"), table.to_parquet(), zipfile.ZIP_DEFLATED)


def load(path: Path) -> Fits:
    fits: dict[tuple[str, str], Tables] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            for number, (stage, label, name) in enumerate(json.loads(archive.read("index.json"))):
                table = pd.read_parquet(io.BytesIO(archive.read(f"{number}.parquet")))
                fits.setdefault((stage, label), {})[name] = table
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged ({error}); 'tbcore verify' says what changed") from error
    return fits
