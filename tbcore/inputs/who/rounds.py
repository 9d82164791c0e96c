"""All the tables of one of WHO's rounds, each cached until its reader or one of its files changes."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from tbcore import outline
from tbcore.engine.cache import Cache, code_digest, digest
from tbcore.inputs.dataset import Dataset, InputFile
from tbcore.inputs.schema import Table
from tbcore.inputs.sources import pinned
from tbcore.inputs.tables import all_tables
from tbcore.inputs.who.files import MissingFile, Reader, WhoFiles


def read_round(name: str, folder: Path) -> Dataset:
    """The tables of "who-2024" or "who-2025", not yet validated. One of WHO's results may be absent."""
    files = WhoFiles(name, folder)
    tables, notes = {}, []
    used: dict[str, InputFile] = {}
    for section, module in outline.parts("who").items():
        code = code_digest(module, f"tbcore.sections.{section}.tables")
        for table, reader in module.READERS.items():
            try:
                tables[table] = _read(all_tables()[table], reader, files, code)
            except MissingFile:
                if not all_tables()[table].published:
                    raise
            else:
                used |= files.used
                notes += files.notes
    notes += [
        f"{file} is not the pinned file: its checksum differs."
        for file, found in sorted(used.items())
        if found["sha256"] != pinned()[file].sha256
    ]
    return Dataset(name, tables, files=[used[file] for file in sorted(used)], notes=dict.fromkeys(notes))


def _read(table: Table, reader: Reader, files: WhoFiles, code: str) -> pd.DataFrame:
    """One table, leaving the files behind it in `files.used` and its notes in `files.notes`."""
    cache, key = Cache("who-tables"), digest(files.name, table.name, table.names, code)
    # Which files a reader opens is known only once it has run, so an entry names them and their checksums.
    if (entry := cache.get(key)) is not None:
        record = json.loads(entry["record"].iloc[0, 0])
        files.used, files.notes = {file: files.describe(file) for file in record["used"]}, record["notes"]
        if files.used == record["used"]:
            return table.conform(entry["table"])
    files.used, files.notes = {}, []
    frame = table.conform(reader(files))
    if not table.published and (results := [file for file in files.used if pinned()[file].published]):
        raise AssertionError(f"the input table {table.name} must not read WHO's results in {results[0]}")
    if all(found["sha256"] == pinned()[file].sha256 for file, found in files.used.items()):
        record = json.dumps({"used": files.used, "notes": files.notes})
        cache.put(key, {"table": frame, "record": pd.DataFrame({"json": [record]})})
    return frame
