"""The findings of the plausibility review: its own page, a section of each area's, and a word on others."""

from __future__ import annotations

import functools
from collections.abc import Collection

import pandas as pd

from tbcore import safe
from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Markup, Page, country_page, link
from tbcore.review.plausibility import MOST_AREAS, RECENT, Review, review
from tbcore.run.results import Run
from tbcore.sections.plausibility.checks import TITLES
from tbcore.sections.plausibility.stage import COLUMNS

__all__ = [
    "show_notice",
]

CHAPTER = "29_plausibility"
_MOST_DRAWN = 6


@functools.lru_cache(maxsize=1)
def _review(run: Run) -> Review:
    return review(run)


def show_counts(page: Page, name: str) -> None:
    """How many areas each check found."""
    found = _review(page.run).findings
    checks = [found[found["check"] == check] for check in TITLES]
    table = {
        "Check": list(TITLES.values()),
        "Areas": [rows["iso3"].nunique() for rows in checks],
        "The largest burdens": [labels.listed(rows["country"].unique()[:3]) for rows in checks],
    }
    page.table(pd.DataFrame(table), "The areas with a finding, by check.", name)


def show_part(page: Page, part: str, name: str) -> None:
    """The findings of one part that concern the largest burdens."""
    rows, title = _review(page.run).part(part), _review(page.run).titles[part]
    if rows.empty:
        page.say("The review finds none in this run.")
        return
    areas = rows["iso3"].nunique()
    some = f"the first {MOST_AREAS} of {areas} areas" if areas > MOST_AREAS else "the largest burden first"
    _show(page, rows[rows["place"] < MOST_AREAS], f"{title}: {some}.", name)


def show_others(page: Page, name: str) -> None:
    """The findings that `show_part` leaves out."""
    found = _review(page.run)
    rows = pd.concat(map(found.part, found.titles)).sort_index()
    rows = rows[rows["place"] >= MOST_AREAS]
    if rows.empty:
        page.say("The tables above hold every finding.")
    else:
        _show(page, rows, "The other findings, the largest burden first.", name, searchable=True)


def _show(page: Page, rows: pd.DataFrame, caption: str, name: str, searchable: bool = False) -> None:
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


def show_series(page: Page, part: str, name: str) -> None:
    """The series behind the first finding of each of a part's first areas, with the years concerned."""
    rows = _review(page.run).part(part).drop_duplicates("iso3").head(_MOST_DRAWN)
    frames = {}
    for row in rows.itertuples():
        own = selection.of_area(page.run, row.iso3)
        frame = selection.series(own, f"e_{row.measure}_100k").filter(regex="^(?!published)")
        frames[f"{row.country}: {labels.MEASURES[row.measure]}"] = frame.assign(
            marked=frame["year"].isin(_years(str(row.years)))
        )
    if frames:
        page.figure(
            charts.panels,
            frames,
            colours=[
                style.ESTIMATE if name.startswith("inc") else style.MORTALITY for name in rows["measure"]
            ],
            caption="The first of those series. Shaded years are those of the finding.",
            alt=f"Time series with uncertainty bands for {'; '.join(frames)}.",
            name=name,
        )


def _years(ranges: str) -> list[int]:
    ends = [span.split("–") for span in ranges.split(", ")]
    return [year for span in ends for year in range(int(span[0]), int(span[-1]) + 1)]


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
