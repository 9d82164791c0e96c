"""Which area a cell means: its code in any case, its ISO2 code, or any of its names."""

from __future__ import annotations

import re
from collections.abc import Callable
from difflib import get_close_matches

import pandas as pd

from tbcore.inputs.countries import common_names, name_key
from tbcore.inputs.layout import folded

WHO_REGIONS = ("AFR", "AMR", "EMR", "EUR", "SEA", "WPR")
WORLD = "global"
"""The group of all areas."""


def new_code(text: str) -> str:
    """The code of a newly listed area. Three letters are written in capitals, as ISO's are."""
    return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else text


def _loose_code(text: str) -> str:
    # A spreadsheet turns the code 007 into 7, and pandas turns 7 into 7.0.
    return re.sub(r"^0*(\d+)(?:[.,]0)?$", r"\1", text.casefold())


class AreaCodes:
    """The areas of a data set, found by whatever a file calls them."""

    def __init__(self, areas: pd.DataFrame) -> None:
        self.codes: set[str] = set()
        self._labels: dict[str, str] = {}
        self._ways: dict[str, tuple[Callable[[str], str], dict[str, set[str]]]] = {
            "iso3": (_loose_code, {}),
            "iso2": (str.casefold, {}),
            "country": (folded, {}),
        }
        self._suggested = 0
        self._names: dict[str, str] = {}
        self._common: dict[str, set[str]] | None = None
        self.add(areas)

    def add(self, areas: pd.DataFrame) -> None:
        self.codes |= set(areas["iso3"])
        self._names |= dict(zip(areas["iso3"], map(str, areas.get("country", ())), strict=False))
        self._common = None
        for column, (simplify, index) in self._ways.items():
            for code, text in zip(areas["iso3"], areas.get(column, ()), strict=False):
                if isinstance(text, str) and simplify(text):
                    index.setdefault(simplify(text), set()).add(code)
                    self._labels[folded(text)] = code if text == code else f"{code} ({text})"

    def find(self, text: str, column: str) -> set[str]:
        """The areas that `text` may mean, trying first the kind of identifier that its column names."""
        if column == "iso3" and text in self.codes:
            return {text}
        for way in dict.fromkeys((column, *self._ways)):
            if found := self.find_as(text, way):
                return found
        return self.by_common_name(text)

    def by_common_name(self, text: str) -> set[str]:
        if not text:
            return set()
        if self._common is None:
            self._common = {}
            for code, own in self._names.items():
                for name in common_names(code, own):
                    self._common.setdefault(name_key(name), set()).add(code)
        return self._common.get(name_key(text), set())

    def find_as(self, text: str, way: str) -> set[str]:
        simplify, index = self._ways[way]
        return index.get(simplify(text), set())

    def suggestion(self, text: str) -> str | None:
        """The area closest to an unknown text. Only a few get this slow search."""
        self._suggested += 1
        close = get_close_matches(folded(text), self._labels, 1, 0.75) if self._suggested <= 50 else []
        return self._labels[close[0]] if close else None
