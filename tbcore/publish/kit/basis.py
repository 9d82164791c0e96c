"""What estimates rest on: data rows, inherited values, hand edits or supplied model results."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from tbcore.engine.context import WORLD
from tbcore.engine.origins import BASES, DATA
from tbcore.publish import numbers, style
from tbcore.publish.kit import flags, labels
from tbcore.publish.page import Page, link, region_page

__all__ = [
    "show_group",
]

_TOTALS = ("inc", "mort")
_COLOURS = (style.BLUE, style.ORANGE, style.VERMILION, style.GREY)


def _shares(page: Page) -> pd.DataFrame:
    """By group, measure and year, a column of proportions for each basis."""
    rows = page.run.table("basis_groups")
    rows = rows[rows["measure"].isin(_TOTALS)]
    shares = rows.pivot(index=["group", "measure", "year"], columns="basis", values="share_pct")
    return shares.reindex(columns=list(BASES), fill_value=0) / 100


def show_group(page: Page, group: str, name: str, subject: str = "") -> None:
    """A group's shares by year and, for the page's year, as a table. The world's has each region's too."""
    if "basis_groups" not in page.run.tables:
        return
    shares = _shares(page).reset_index()
    own = shares[shares["group"] == group]
    if not own[[basis for basis in BASES if basis != DATA]].any(axis=None):
        page.say(
            "Every estimate is derived from rows of the input data: none is inherited from an earlier round, "
            "edited by hand or taken from a supplied model result."
        )
        return
    page.say(
        "Followed back through its method's main input, each estimate leads to one of four things: a row of "
        "data, a value inherited from an earlier round, an edit made by hand, or the result of a model that "
        "was run elsewhere. Only the first can be checked from primary data. See {chapter}.",
        chapter=link("how WHO computed its figures", "24_published"),
    )
    subject, rows = subject or labels.group(group), shares if group == WORLD else own
    rows = rows[rows["year"] == page.year].sort_values("group", key=lambda x: x != WORLD, kind="stable")
    rows = rows.sort_values("measure", kind="stable")
    pages = [None if code == WORLD else region_page(code) for code in rows["group"]]
    table = {
        **({"Region": list(map(labels.group, rows["group"]))} if group == WORLD else {}),
        "Measure": list(rows["measure"].map(labels.MEASURES)),
        **{flags.sentence(text): list(rows[basis]) for basis, text in BASES.items()},
    }
    page.table(
        pd.DataFrame(table),
        f"{subject}: what the cases and deaths of {page.year} rest on, as shares of each total.",
        name,
        formats={flags.sentence(text): numbers.whole_percent for text in BASES.values()},
        links={"Region": pages} if group == WORLD else None,
    )
    page.figure(
        stacked,
        own.drop(columns="group").reset_index(drop=True),
        caption=f"{subject}: what the cases and deaths of each year rest on.",
        alt="Stacked bars by year of the shares of cases and of deaths that rest on each of the four.",
        name=f"{name}-years",
    )


def stacked(shares: pd.DataFrame) -> Figure:
    figure, panels = style.new_figure(1, 2, height=2.9, sharey=True)
    for axes, measure in zip(panels, _TOTALS, strict=True):
        rows = shares[shares["measure"] == measure]
        percent = 100 * rows[list(BASES)]
        below = percent.cumsum(axis=1) - percent
        for (basis, text), colour in zip(BASES.items(), _COLOURS, strict=True):
            axes.bar(
                rows["year"], percent[basis], bottom=below[basis], color=colour, label=flags.sentence(text)
            )
        axes.set_title(labels.MEASURES[measure])
        style.by_year(axes, "Percent of the total" if measure == "inc" else "")
        axes.set_ylim(0, 100)
    style.legend(figure)
    return figure
