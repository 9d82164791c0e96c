"""The findings of the plausibility review: its own page, a section of each area's, and a word on others."""

from __future__ import annotations

import functools
from collections.abc import Collection

import pandas as pd

from tbcore import safe
from tbcore.publish import numbers
from tbcore.publish.kit import labels, selection
from tbcore.publish.page import Markup, Page, country_page, link
from tbcore.review.plausibility import RECENT, Review, review
from tbcore.run.results import Run
from tbcore.sections.plausibility.checks import TITLES
from tbcore.sections.plausibility.stage import COLUMNS

__all__ = [
    "by_check",
    "show_area",
    "show_findings",
    "show_notice",
]

CHAPTER = "29_plausibility"


@functools.lru_cache(maxsize=1)
def _review(run: Run) -> Review:
    return review(run)


def by_check(findings: pd.DataFrame) -> pd.DataFrame:
    """For each check, the number of areas that it finds and the largest of them."""
    checks = [findings[findings["check"] == check] for check in TITLES]
    table = {
        "Areas": [rows["iso3"].nunique() for rows in checks],
        "The largest burdens": [labels.listed(rows["country"].unique()[:3]) for rows in checks],
    }
    return pd.DataFrame(table, pd.Index(list(TITLES.values()), name="Check"))


def show_findings(page: Page, rows: pd.DataFrame, caption: str, name: str, searchable: bool = False) -> None:
    """Some of a review's findings as a table, each linked to its area's page."""
    if rows.empty:
        page.say("The review finds none in this run.")
        return
    table = {
        "Area": rows["country"],
        "Burden": [_burden(*pair) for pair in zip(rows["people"], rows["measure"], strict=True)],
        "Finding": [f"{TITLES[row.check]}, {row.years}. {row.finding}" for row in rows.itertuples()],
    }
    page.table(
        pd.DataFrame(table),
        caption,
        name,
        links={"Area": [country_page(iso3) for iso3 in rows["iso3"]]},
        searchable=searchable,
        download=rows[list(COLUMNS)],
    )


def _burden(people: float, measure: str) -> str:
    return f"{numbers.count(people)} {'cases' if measure.startswith('inc') else 'deaths'}"


def show_area(page: Page) -> None:
    """An area's findings, which concern its whole series and not only the page's year."""
    found, chapter = _review(page.run).findings, link("plausibility review", CHAPTER)
    if page.iso3 in selection.withheld(page.run, "e_inc_100k"):
        return
    if found.empty:
        page.say("## Plausibility\n\nThe {chapter} finds nothing to look at here.", chapter=chapter)
        return
    lines = [
        f"- **{TITLES[row.check]}, {row.years}.** {safe.myst(row.finding)}" for row in found.itertuples()
    ]
    page.say(
        "## Plausibility\n\nThe {chapter} asks for a second look at these estimates.\n\n{lines}",
        chapter=chapter,
        lines=Markup("\n".join(lines)),
    )


def show_notice(page: Page, areas: Collection[str] | None = None) -> None:
    """A sentence that names the largest areas, of all or of these, with a doubtful recent estimate."""
    found = _review(page.run)
    rows = found.part(RECENT).drop_duplicates("iso3")
    rows = rows if areas is None else rows[rows["iso3"].isin(areas)]
    if len(rows):
        named = [link(row.country, country_page(row.iso3)) for row in rows.head(4).itertuples()]
        page.say(
            "The {chapter} asks for a second look at estimates since {baseline}, first in {areas}.",
            chapter=link("plausibility review", CHAPTER),
            baseline=found.baseline,
            areas=Markup(labels.listed(named)),
        )
