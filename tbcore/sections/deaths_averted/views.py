"""Figures and tables of deaths averted."""

from __future__ import annotations

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from tbcore.engine.context import WORLD
from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates as splits
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, link


def _band(rows: pd.DataFrame, column: str) -> list[pd.Series]:
    return [rows["year"], *(rows[f"{column}{end}"] for end in ("", "_lo", "_hi"))]


def yearly_and_cumulative(rows: pd.DataFrame) -> Figure:
    """One group's deaths averted each year by HIV status, and their running total with its two intervals."""
    figure, (yearly, total) = style.new_figure(1, 2, height=3.3)
    style.band(yearly, *_band(rows, "e_averted_exc_tbhiv_num"), label="Without HIV")
    style.band(yearly, *_band(rows, "e_averted_tbhiv_num"), colour=style.TBHIV, label="With HIV")
    years, best, lo, hi = _band(rows, "e_averted_cum_shared_num")
    total.fill_between(years, lo, hi, color=style.LIGHT_GREY, linewidth=0, label="Ratios shared across years")
    years, best, lo, hi = _band(rows, "e_averted_cum_num")
    total.fill_between(years, lo, hi, color=style.PURPLE, linewidth=0, label="Years independent, as WHO")
    total.plot(years, best, color=style.BLACK, marker="o" if len(years) == 1 else "")
    for axes, title in ((yearly, "Each year"), (total, "Running total")):
        axes.set_title(title)
        style.by_year(axes, "Deaths averted")
    style.legend(figure)
    return figure


def show_world(page: Page) -> None:
    rows = (
        page.run.table("deaths_averted_groups")
        .query(f"group == '{WORLD}'")
        .dropna(subset="e_averted_cum_num")
    )
    if rows.empty:
        page.say("The run ends before the first year of the total.")
        return
    last = rows.iloc[-1]
    page.say(
        "From {first} to {last}, TB treatment and ART averted an estimated **{total}** deaths. "
        "The 95% interval is {lo} to {hi} as WHO computes it, and {wide_lo} to {wide_hi} with the "
        "fatality ratios shared across years.",
        first=int(rows["year"].iloc[0]),
        last=int(last["year"]),
        total=numbers.count(last["e_averted_cum_num"]),
        **{end: numbers.count(last[f"e_averted_cum_num_{end}"]) for end in ("lo", "hi")},
        **{f"wide_{end}": numbers.count(last[f"e_averted_cum_shared_num_{end}"]) for end in ("lo", "hi")},
    )
    page.figure(
        yearly_and_cumulative,
        rows.drop(columns=["flags", "flag_codes"], errors="ignore"),
        caption="Deaths averted in all areas together, with 95% intervals.",
        alt="Yearly deaths averted by HIV status, and the running total inside a narrow and a wide interval.",
        name="averted-world",
    )
    columns = {"Without HIV": "exc_tbhiv_num", "With HIV": "tbhiv_num", "Total": "num"}
    _show(page, rows, "Year", rows["year"], columns, "Deaths averted each year in all areas", "averted-years")


def show_regions(page: Page) -> None:
    rows = page.run.table("deaths_averted_groups").query(f"year == {page.year}")
    columns = {
        "Without HIV": "exc_tbhiv_cum_num",
        "With HIV": "tbhiv_cum_num",
        "Total": "cum_num",
        "Total, ratios shared": "cum_shared_num",
    }
    subject = f"Deaths averted from {page.run.edition['deaths_averted.since']} to {page.year}"
    _show(page, rows, "Region", rows["group"].map(labels.group), columns, subject, "averted-regions")


def show_group_agreement(page: Page) -> None:
    """The totals against WHO's, for a round that has no figures by country."""
    since, keys = page.run.edition["deaths_averted.since"], ["group", "year"]
    published = page.run.data["published_deaths_averted_groups"].query(f"{since} <= year <= {page.year}")
    both = page.run.table("deaths_averted_groups").merge(published, on=keys, suffixes=("", "_who"))
    rows = []
    for group, own in both.groupby("group"):
        for years in (own.tail(1), own):
            ours, theirs = years[["e_averted_num", "e_averted_num_who"]].sum()
            span = "–".join(map(str, sorted({years["year"].min(), years["year"].max()})))
            rows.append((labels.group(str(group)), span, ours, theirs, ours / theirs - 1))
    formats: dict[str, Any] = {"Here": numbers.count, "WHO": numbers.count, "Difference": "+.1%"}
    page.table(
        pd.DataFrame(rows, columns=["Areas", "Years", *formats]),
        "Deaths averted against WHO's rounded figures. The formula is WHO's, so differences come from this "
        "run's incidence and mortality.",
        "averted-agreement",
        formats=formats,
    )


def _show(
    page: Page,
    rows: pd.DataFrame,
    title: str,
    keys: pd.Series,
    columns: dict[str, str],
    subject: str,
    name: str,
) -> None:
    largest = rows[f"e_averted_{columns['Total']}"].max()
    unit, words = (
        (1e6, ", in millions") if largest >= 1e6 else (1e3, ", in thousands") if largest >= 1e4 else (1, "")
    )
    records = rows.to_dict("records")
    table = {
        heading: [
            numbers.estimate(row, f"e_averted_{column}", lambda x: numbers.rounded(x / unit))
            for row in records
        ]
        for heading, column in columns.items()
    }
    page.table(
        pd.DataFrame({title: keys.to_numpy(), **table}),
        f"{subject}{words}, with 95% intervals.",
        name,
        download=rows,
    )


def country_section(page: Page) -> None:
    row = None if "deaths_averted" in page.run.left_out else splits.own_row(page, "deaths_averted")
    if row is None or pd.isna(row["e_averted_num"]):
        return
    text = "## Deaths averted\n\nTreatment averted an estimated {num} deaths in {year}"
    text += ", of which {tbhiv_num} were among people with HIV." if row["e_averted_tbhiv_num"] > 0 else "."
    if pd.notna(row["e_averted_cum_num"]):
        text += " The total since {since} is {cum_num}."
        if row["e_averted_cum_num"] >= 10:
            text += " That interval takes the years as independent, as WHO does. With one fatality ratio for "
            text += "all years it is {lo} to {hi}."
    estimates = ("num", "tbhiv_num", "cum_num")
    page.say(
        text + " See {chapter}.",
        **{name: numbers.estimate(row, f"e_averted_{name}", numbers.count) for name in estimates},
        **{end: numbers.count(row[f"e_averted_cum_shared_num_{end}"]) for end in ("lo", "hi")},
        year=page.year,
        since=page.run.edition["deaths_averted.since"],
        chapter=link("the method", "10_deaths_averted"),
    )
