"""The flags of a run, each under the estimates that raised it and not those that only inherit it."""

from __future__ import annotations

from typing import NamedTuple

from tbcore.run.results import Run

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


class Flag(NamedTuple):
    subject: str
    text: str
    areas: set[str]
    years: set[int]


def raised(run: Run) -> list[Flag]:
    """Every flag once, by subject and then alphabetically, with where it occurs in any result file."""
    columns = run.manifest["tables"]
    found: dict[str, Flag] = {}
    for name in dict.fromkeys([*_SUBJECTS, *run.tables]):
        if not {"iso3", "year", "flags"} <= set(columns.get(name, ())):
            continue
        table, subject = run.table(name), _SUBJECTS.get(name, f"{name}.csv")
        cells = set(zip(table["iso3"], table["year"], table["flags"].fillna(""), strict=True))
        own = [(text, iso3, year) for iso3, year, texts in cells for text in texts.split("; ") if text]
        for text, iso3, year in sorted(own, key=lambda cell: (cell[0].casefold(), cell[0])):
            flag = found.setdefault(text, Flag(subject, text, set(), set()))
            flag.areas.add(iso3)
            flag.years.add(year)
    return list(found.values())


def sentence(text: str) -> str:
    """A flag or a reason, as it begins a cell of a table."""
    return text[:1].upper() + text[1:]
