"""Write the example's CSV files."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from tbcore import outline
from tbcore.errors import InputError
from tbcore.inputs.example.streams import stream
from tbcore.inputs.example.world import World, build_world
from tbcore.inputs.tables import all_tables

_FORMER_NAMES = {"core", "earlier", "splits"}
"""Released names of groups of sections. Each now stands for all."""


@functools.cache
def example_world() -> World:
    return build_world(stream("world"))


def generate(topics: Iterable[str] = ()) -> dict[str, pd.DataFrame]:
    """The tables of these sections, or of all with the truth, by file stem."""
    modules, wanted = outline.parts("example"), list(topics)
    tables: dict[str, pd.DataFrame] = {}
    if not wanted or _FORMER_NAMES & set(wanted):
        wanted, tables["truth"] = list(modules), example_world().truth
    for section in wanted:
        if section not in modules:
            raise InputError(f"the example has no section {section!r}; it has {', '.join(modules)}")
        tables |= modules[section].tables(example_world())
    return {name: _tidy(name, table) for name, table in tables.items()}


def write(folder: Path, topics: Iterable[str] = ()) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for name, table in generate(topics).items():
        paths.append(folder / f"{name}.csv")
        table.to_csv(paths[-1], index=False, lineterminator="\n", float_format=_number, encoding="utf-8")
    return paths


def _tidy(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name not in all_tables():
        return table
    schema = all_tables()[name]
    return schema.conform(table)[[column for column in schema.names if column in table]]


def _number(value: float) -> str:
    """Whole numbers in full and others to six digits, which hides the last bits in which platforms differ."""
    if value == round(value) or abs(value) >= 1e5:
        return str(round(value))
    return np.format_float_positional(value, precision=6, fractional=False, trim="-")
