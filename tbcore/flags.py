"""Flags as data. Code selects a flag by its code or kind, and only people read its wording."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from tbcore.flag_catalogue import CONTEXTS, DECLARED, FORMER, SEVERE, SEVERITIES

CATALOGUE = {code: (kind, *rest) for kind, own in DECLARED.items() for code, rest in own.items()}
"""The kind, severity and wording of each code."""
SEPARATOR = "; "


class Flag(str):
    """A flag's text, with its `code`, `kind` and `severity`, and what it is `of`, if it says."""

    code: str
    kind: str
    severity: str
    of: str

    def __new__(cls, code: str, **fields: object) -> Flag:
        # A user's own words must not split one flag in two.
        text = CATALOGUE[code][2].format(**fields).replace(SEPARATOR, ", ")
        return cls.stored(text, code, str(fields.get("of", "")))

    def __reduce__(self) -> tuple[Any, ...]:
        return Flag.stored, (str(self), self.code, self.of)

    @staticmethod
    def stored(text: str, code: str, of: str = "") -> Flag:
        """A flag in the words of the version that raised it, which may have had codes that this one lacks."""
        flag = str.__new__(Flag, text)
        flag.code, flag.of = code, of
        flag.kind, flag.severity, _ = CATALOGUE.get(code, CATALOGUE["undeclared"])
        return flag

    @staticmethod
    def read(text: str) -> Flag:
        """The flag that the catalogue words in this way. Any other text has the code "undeclared"."""
        return text if isinstance(text, Flag) else _read(text)

    def within(self, context: str, **fields: object) -> Flag:
        """The same flag, worded to say where it arose."""
        return Flag.stored(CONTEXTS[context].format(flag=self, **fields), self.code, self.of)

    def matches(self, *wanted: str, of: Collection[str] = ()) -> bool:
        """Whether it has one of these codes or kinds and, if `of` names any series, is about one of them."""
        if unknown := [name for name in wanted if name not in CATALOGUE and name not in DECLARED]:
            raise ValueError(f"no flag has the code or kind {unknown[0]!r}")
        return (self.code in wanted or self.kind in wanted) and (not of or self.of in of)


def split(texts: str, codes: str = "") -> list[Flag]:
    """The flags in a cell of the column `flags`. Those of `flag_codes` prevail, where a table has them."""
    found = [Flag.read(text) for text in texts.split(SEPARATOR) if text]
    if not codes:
        return found
    return [Flag.stored(x, code, x.of) for x, code in zip(found, codes.split(SEPARATOR), strict=False)]


def in_row(row: Mapping[Any, Any] | pd.Series) -> list[Flag]:
    """The flags of a row of a result table, the most severe first."""
    texts, codes = (x if isinstance(x := row.get(name), str) else "" for name in ("flags", "flag_codes"))
    return sorted(split(texts, codes), key=rank)


def rows_with(table: pd.DataFrame, *wanted: str, of: Collection[str] = ()) -> pd.Series:
    """Which rows of a result table have a flag that `Flag.matches`."""
    cells = table.reindex(columns=["flags", "flag_codes"], fill_value="").fillna("").to_numpy()
    holds = functools.cache(lambda *cell: any(flag.matches(*wanted, of=of) for flag in split(*cell)))
    return pd.Series([holds(*cell) for cell in cells], table.index, dtype=bool)


def with_codes(table: pd.DataFrame, raised: Mapping[str, Flag]) -> pd.DataFrame:
    """The table with `flag_codes` after its `flags`. `raised` knows the flags that a user worded."""
    codes = {
        texts: SEPARATOR.join(raised.get(flag, flag).code for flag in split(texts))
        for texts in table["flags"].dropna().unique()
    }
    table = table.copy(deep=False)
    place = list(table).index("flags") + 1
    table.insert(place, "flag_codes", table["flags"].map(codes).fillna("").astype(str))
    return table


def severe(flags: Iterable[str]) -> list[Flag]:
    return [flag for flag in map(Flag.read, flags) if flag.severity == SEVERE]


def rank(flag: Flag) -> int:
    """A key that sorts the most severe first."""
    return SEVERITIES.index(flag.severity)


@functools.cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    """Each wording as a pattern, the most particular first."""

    def field(found: re.Match[str]) -> str:
        return f"(?P<{found[1]}>{'[0-9]{4}' if found[1] in ('year', 'first', 'last') else '.*'})"

    codes = {wording: code for code, (_, _, wording) in CATALOGUE.items()} | FORMER
    codes |= dict.fromkeys(CONTEXTS.values(), "")
    order = sorted(codes, key=lambda x: (bool(codes[x]), "{" in x, x.startswith("{"), -len(x)))
    return [
        (re.compile(re.sub(r"\\{(\w+)\\}", field, re.escape(x))), codes[x]) for x in order if x != "{text}"
    ]


@functools.lru_cache(maxsize=4096)
def _read(text: str) -> Flag:
    for pattern, code in _patterns():
        if found := pattern.fullmatch(text):
            if code:
                return Flag.stored(text, code, found.groupdict().get("of", ""))
            inner = _read(found["flag"])
            return Flag.stored(text, inner.code, inner.of)
    return Flag.stored(text, "undeclared")
