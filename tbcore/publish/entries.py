"""An edition's entries in words."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from tbcore.editions import Edition, Entry
from tbcore.publish import numbers, tables

_RANGES = re.compile(r"\.(priors|duration|treatment_ratio)\.|(ratio|factor|theta|reduction|_years|d_pu)$")
"""Keys whose pairs of numbers are the ends of a range, and not a list of two."""


def table(
    edition: Edition, areas: set[str], prefixes: Sequence[str], names: Mapping[str, str]
) -> pd.DataFrame:
    """The entries at or under each prefix. A name, which may hold TeX, is found by the end of its key."""
    keys = [key for prefix in prefixes for key in edition.entries if f"{key}.".startswith(f"{prefix}.")]
    if not keys:
        raise ValueError(f"the edition has no entry under {prefixes}")
    entries = {key: edition.entries[key] for key in keys}
    columns = {
        "Key": list(entries),
        "Value": [_entry_text(key, entry, areas) for key, entry in entries.items()],
        "Source": [entry.source + " †" * entry.informed for entry in entries.values()],
    }
    if not names:
        return pd.DataFrame(columns).rename(columns={"Key": "Parameter"})
    ends = sorted(names, key=len, reverse=True)
    named = [next((names[end] for end in ends if f".{key}".endswith(f".{end}")), "") for key in entries]
    return pd.DataFrame({"Parameter": [tables.Tex(name) for name in named], **columns})


def _entry_text(key: str, entry: Entry, areas: set[str]) -> str:
    text = _value_text(entry.value, areas, bool(_RANGES.search(key)))
    if entry.lo is not None:
        return f"{text} ({entry.lo:g}–{entry.hi:g})"
    return f"{text} (sd {entry.sd:g})" if entry.sd else text


def _value_text(value: Any, areas: set[str], is_range: bool = False) -> str:
    """A value in words. An edition lists real and example areas together: only the run's own are shown."""

    def ours(item: Any) -> bool:
        return not (isinstance(item, str) and re.fullmatch("[A-Z]{3}", item)) or item in areas

    match value:
        case [int() | float() as lo, int() | float() as hi] if is_range:
            return numbers.span(lo, hi)
        case [int() | float() as best, int() | float() as lo, int() | float() as hi] if lo < best < hi:
            return f"{best:g} ({lo:g}–{hi:g})"
    if isinstance(value, dict | list):
        by_area = any(item in areas for item in value if isinstance(item, str)) or len(value) > 12
        items = [item for item in value if not by_area or ours(item)]
        if isinstance(value, list):
            return ", ".join(_value_text(item, areas) for item in items) or "none"
        keys: dict[str, list[str]] = {}
        for item in items:
            keys.setdefault(_value_text(value[item], areas, is_range), []).append(item)
        return "; ".join(f"{', '.join(names)}: {text}" for text, names in keys.items()) or "none"
    return f"{value:g}" if isinstance(value, float) else tables.text(value)
