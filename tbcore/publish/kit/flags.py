"""The flags of a run, each under the estimates that raised it and not those that only inherit it."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from tbcore.flag_catalogue import DECLARED
from tbcore.flags import SEVERE, Flag, in_row, rank, rows_with, split
from tbcore.run.results import Run

__all__ = [
    "carrying",
    "raised",
    "sentence",
    "severe",
]

_SUBJECTS = {
    "burden": "Cases and deaths",
    "covid_impact": "Effect of the pandemic",
    "prevalence": "Prevalence",
    "resistance": "Drug resistance",
    "age_sex": "Age and sex",
    "deaths_averted": "Deaths averted",
    "contacts": "Household contacts",
    "risk_factors": "Risk factors",
}
"""By result file. Each can inherit flags only from those above it."""


class Raised(NamedTuple):
    subject: str
    text: Flag
    areas: set[str]
    years: set[int]


def raised(run: Run) -> list[Raised]:
    """Every flag once, by severity, subject and alphabet, with where it occurs in any result file."""
    columns = run.manifest["tables"]
    found: dict[str, Raised] = {}
    for name in dict.fromkeys([*_SUBJECTS, *run.tables]):
        if not {"iso3", "year", "flags"} <= set(columns.get(name, ())):
            continue
        table, subject = run.table(name), _SUBJECTS.get(name, f"{name}.csv")
        cells = (
            table.reindex(columns=["iso3", "year", "flags", "flag_codes"], fill_value="")
            .fillna("")
            .drop_duplicates()
        )
        own = [(flag, iso3, year) for iso3, year, *cell in cells.to_numpy() for flag in split(*cell)]
        for text, iso3, year in sorted(own, key=lambda cell: (cell[0].casefold(), cell[0])):
            flag = found.setdefault(text, Raised(subject, text, set(), set()))
            flag.areas.add(iso3)
            flag.years.add(year)
    return sorted(found.values(), key=lambda flag: rank(flag.text))


def severe(rows: pd.DataFrame) -> list[list[Flag]]:
    """The severe flags of each row of a result table."""
    return [[flag for flag in in_row(row) if flag.severity == SEVERE] for row in rows.to_dict("records")]


def carrying(rows: pd.DataFrame, code: str) -> pd.Series:
    """Which rows of a result table have a flag of this code, or of a kind such as "stand-in"."""
    return rows_with(rows, code)


def catalogue() -> str:
    """The manual's page of every flag, as MyST."""
    parts = [
        "# Flags",
        "Every code of the column `flag_codes`, by kind. {doc}`/manual/result-files` explains the severities."
        " Words in braces vary, and codes that begin `total_` are those of regional and global totals.",
    ]
    for kind, own in DECLARED.items():
        rows = [f"| `{code}` | {severity} | {wording} |" for code, (severity, wording) in own.items()]
        parts += [
            f"## {sentence(kind)}",
            "\n".join(["| Code | Severity | Wording |", "|---|---|---|", *rows]),
        ]
    return "\n\n".join(parts) + "\n"


def sentence(text: str) -> str:
    """A flag or a reason, as it begins a cell of a table."""
    return text[:1].upper() + text[1:]
