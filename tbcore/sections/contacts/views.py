"""Figures and tables of household contacts."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from tbcore.engine.context import WORLD
from tbcore.flags import in_row
from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates, labels
from tbcore.publish.page import Page, link
from tbcore.run.results import Run

_TITLES = {"e_hh_contacts": "Contacts of all ages", "e_prevtx_eligible": "Eligible contacts under 5"}


def titles(run: Run) -> dict[str, str]:
    """The result columns that the run's edition fills."""
    return {
        name: title for name, title in _TITLES.items() if run.edition["contacts.all_ages"] or "hh" not in name
    }


def estimated_first(run: Run) -> list[str]:
    """The areas with an estimate in the last year, the largest first."""
    if "contacts" in run.left_out:
        return []
    rows = (
        run.table("contacts").query(f"year == {estimates.last_year(run)}").dropna(subset="e_prevtx_eligible")
    )
    return list(rows.sort_values("e_prevtx_eligible", ascending=False)["iso3"])


def series(rows: pd.DataFrame, columns: dict[str, str]) -> Figure:
    figure, axes = style.new_figure(1, len(columns), height=2.8, squeeze=False)
    for own, (column, title) in zip(axes.flat, columns.items(), strict=True):
        style.band(own, rows["year"], *(rows[f"{column}{end}"] for end in ("", "_lo", "_hi")))
        own.set_title(title)
        style.by_year(own, "People")
    return figure


def show_totals(page: Page) -> None:
    groups, columns = page.run.table("contacts_groups"), titles(page.run)
    page.figure(
        series,
        groups[groups["group"] == WORLD].drop(columns=["flags", "flag_codes"], errors="ignore"),
        columns,
        caption="Household contacts in the areas with an estimate, with 95% intervals.",
        alt="Yearly totals of household contacts.",
        name="contacts-world",
    )
    rows = groups[groups["year"] == max(page.year, groups["year"].min())]
    records = rows.to_dict("records")
    table = {
        title: [numbers.estimate(row, name, numbers.count) for row in records]
        for name, title in columns.items()
    }
    keys = {"Region": rows["group"].map(labels.group).to_numpy(), "Areas counted": rows["areas"].to_numpy()}
    caption = f"Household contacts in {rows['year'].iloc[0]}, with 95% intervals."
    page.table(pd.DataFrame(keys | table), caption, "contacts-regions", download=rows)


def country_section(page: Page) -> None:
    row = None if "contacts" in page.run.left_out else estimates.own_row(page, "contacts")
    if row is None:
        return
    sentences = {
        "e_hh_contacts": "People notified with confirmed pulmonary TB in {year} had an estimated "
        "{e_hh_contacts} household contacts.",
        "e_prevtx_eligible": "The contacts under 5 who were eligible for preventive therapy numbered "
        "{e_prevtx_eligible}.",
    }
    text = " ".join(sentence for name, sentence in sentences.items() if pd.notna(row[name]))
    page.say(
        f"## Household contacts\n\n{text or 'There is no estimate for {year} ({flags}).'} See {{chapter}}.",
        **{name: numbers.estimate(row, name, numbers.count) for name in sentences},
        year=page.year,
        flags="; ".join(f"no {x.of}" if x.code == "no_input" else x for x in in_row(row)),
        chapter=link("the method", "11_contacts"),
    )
