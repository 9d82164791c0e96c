"""Write the example's CSV files."""

from __future__ import annotations

import functools
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from tbcore.errors import InputError
from tbcore.inputs.example.world import World, build_world
from tbcore.inputs.tables import all_tables
from tbcore.inputs.topics import modules_with

SEED = 2025


def stream(topic: str) -> np.random.Generator:
    """Each topic has its own random numbers, so that changing one leaves the others' files alone."""
    return np.random.default_rng([SEED, zlib.crc32(topic.encode())])


@functools.cache
def example_world() -> World:
    return build_world(stream("world"))


def generate(topics: Iterable[str] = ()) -> dict[str, pd.DataFrame]:
    """The tables of these topics, or of all, by file stem."""
    modules = modules_with("tbcore.inputs.example", "tables")
    tables: dict[str, pd.DataFrame] = {}
    for topic in list(topics) or modules:
        if topic not in modules:
            raise InputError(f"the example has no topic {topic!r}; it has {', '.join(modules)}")
        tables |= modules[topic].tables(example_world(), stream(topic))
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
