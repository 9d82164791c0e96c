"""Pyramids and tables of cases and deaths by age and sex."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.methods.age_sex import cells
from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates, labels
from tbcore.publish.page import Page, country_page, link
from tbcore.run.results import Run
from tbcore.sections.age_sex import yearly_views as age_sex_yearly
from tbcore.sections.age_sex.priors import UNSURVEYED
from tbcore.uncertainty import Array

MEASURES = {"inc": "Incident cases", "mort_exc_tbhiv": "Deaths without HIV", "mort_tbhiv": "Deaths with HIV"}
PEOPLE = {"Men": cells.MEN, "Women": cells.WOMEN, "Children": cells.CHILDREN}
METHODS = {
    "notifications": "in proportion to notifications",
    "sampler": "by the sampler",
    "sampler_notified_adults": "by the sampler, with adults as notified",
    "yearly_model": "by the yearly model",
    "regional_pattern": "as in the rest of the region",
    "hiv_weighted": "as deaths without HIV are, weighted by the people with HIV",
    "child_ensemble_and_sex_ratio": "by the child ensemble and the notified sex ratio",
    "registration": "as registered",
    "case_fatality": "by case fatality",
    "imputed_ratios": "by imputed ratios of death rates",
    "aids_death_ratios": "as AIDS deaths are",
}
_LOWEST = 15


def has_cells(run: Run) -> bool:
    """Whether the run's edition gives the 16 cells, rather than only children, men and women."""
    return run.edition["age_sex.method"] != "ratios"


def sampled_first(run: Run) -> list[str]:
    """Areas to work through: first those that show the most of the method."""
    if "age_sex" in run.left_out or not has_cells(run):
        return ["KEN", "XAG"]
    if age_sex_yearly.is_yearly(run):
        codes = list(run.detail("age_sex_yearly_routes").query("route == 'yearly_model'")["iso3"])
    else:
        routes = run.detail("age_sex_routes").query("route == 'sampler'")
        codes = list(routes.sort_values("adult_prior", kind="stable")["iso3"])
    return [code for code in ("KEN", "XAG") if code in codes] + codes


def grid(rows: pd.DataFrame, column: str = "best", measure: str = "") -> Array:
    """One area's or group's rows as 2 x 8 cells."""
    return estimates.cell_array(rows[rows["measure"] == measure] if measure else rows, column, cells.AGES)


def part(rows: pd.DataFrame, which: cells.Part) -> pd.DataFrame:
    return rows[(rows["age_group"] == which[0]) & (rows["sex"] == which[1])]


def broad(rows: pd.DataFrame, measure: str) -> Array:
    """One area's children, men and women."""
    own = rows[rows["measure"] == measure]
    return np.array([part(own, which)["best"].item() for which in (cells.CHILDREN, cells.MEN, cells.WOMEN)])


def pyramids(panels: Mapping[str, tuple[Array, Array | None]], columns: int = 3) -> Figure:
    """A pyramid for each title, from 2 x 8 estimates and, if given, notifications."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    figure, axes = style.new_figure(rows, columns, height=0.55 + 2.2 * rows, squeeze=False, sharey=True)
    for own, (title, (estimated, notified)) in zip(axes.flat, panels.items(), strict=False):
        _pyramid(own, estimated, notified)
        own.set_title(safe.label(title[: 100 // columns]), fontsize=9)
    for unused in axes.flat[len(panels) :]:
        unused.set_axis_off()
    for first in axes[:, 0]:
        first.set_yticks(range(8), [estimates.age_label(age) for age in cells.AGES])
        first.set_ylabel("Age")
    for bottom in axes[-1]:
        bottom.set_xlabel("People")
    style.legend(figure)
    return figure


def _pyramid(axes: Axes, estimated: Array, notified: Array | None) -> None:
    sides = np.array([[-1], [1]])
    for values, colour, sex in zip(
        sides * estimated, (style.MALE, style.FEMALE), ("Male", "Female"), strict=True
    ):
        axes.barh(range(8), values, 0.82, color=colour, alpha=0.75, label=sex)
    if notified is not None:
        outline: dict[str, Any] = {"fill": False, "edgecolor": style.NOTIFIED, "linewidth": 0.9}
        axes.barh([*range(8)] * 2, (sides * notified).ravel(), 0.5, label="Notified", **outline)
    drawn = np.nan_to_num([estimated, estimated if notified is None else notified])
    reach = 1.05 * drawn.max() or 1
    axes.set_xlim(-reach, reach)
    axes.grid(axis="y", visible=False)
    axes.xaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))


def _tick(value: float, _: int | None) -> str:
    size = abs(value)
    return f"{size / 1e6:g}M" if size >= 1e6 else f"{size / 1e3:g}k" if size >= 1e3 else f"{size:g}"


def age_ratios(summary: pd.DataFrame) -> Figure:
    """Each region's surveys, as observed and as fitted, over the prediction for a country without one."""
    regions = summary.groupby("region")
    figure, axes = style.new_figure(1, len(regions), height=3.3, sharey=True, squeeze=False)
    ages = np.arange(1, 6)
    for own, (region, rows) in zip(axes.flat, regions, strict=True):
        for survey, fit in rows.groupby("survey"):
            if survey == UNSURVEYED:
                style.band(own, ages, fit["ratio"], fit["lo"], fit["hi"], label="Country without a survey")
            else:
                own.plot(ages, fit["ratio"], color=style.GREY, linewidth=0.6, label="A survey, fitted")
                own.plot(ages, fit["observed"], ".", color=style.OBSERVED, label="A survey, observed")
        own.set_xticks(ages, [estimates.age_label(age) for age in cells.AGES[3:]], rotation=45)
        own.set_title(safe.label(textwrap.fill(labels.group(str(region)), 21)), fontsize=9)
        own.set(xlabel="Age", yscale="log")
    axes.flat[0].set_ylabel("Ratio to ages 15–24")
    axes.flat[0].yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.flat[0].yaxis.set_major_formatter(FuncFormatter(_tick))
    style.legend(figure)
    return figure


def stacked_shares(shares: Mapping[str, pd.DataFrame]) -> Figure:
    """For each title, bars of the shares of men, women and children (columns) in each group (rows)."""
    rows = len(next(iter(shares.values())))
    figure, axes = style.new_figure(1, len(shares), height=1.2 + 0.27 * rows, sharey=True, squeeze=False)
    for own, (title, table) in zip(axes.flat, shares.items(), strict=True):
        starts = table.cumsum(axis=1) - table
        for who, colour in zip(table, (style.MALE, style.FEMALE, style.GREEN), strict=True):
            own.barh(range(rows), 100 * table[who], left=100 * starts[who], color=colour, label=who)
        own.set(title=title, xlim=(0, 100), xlabel="Percent", ylim=(rows - 0.5, -0.5))
        own.set_yticks(range(rows), [safe.label(name) for name in table.index])
        own.grid(visible=False)
    style.legend(figure)
    return figure


def show_shares(page: Page) -> None:
    table = estimates.last_rows(page.run, "age_sex_groups")
    shares = {}
    for measure, title in MEASURES.items():
        rows = table[table["measure"] == measure].set_index("group")
        counts = pd.DataFrame({who: part(rows, which)["best"] for who, which in PEOPLE.items()})
        shares[title] = counts.div(counts.sum(axis=1), axis=0).rename(index=labels.group)
    caption = f"Shares of men, women and children under 15, {estimates.last_year(page.run)}."
    alt = "Stacked bars for each region, one panel for cases and two for deaths."
    page.figure(stacked_shares, shares, caption=caption, alt=alt, name="age-sex-shares")


def show_counts(page: Page, rows: pd.DataFrame, caption: str, name: str) -> None:
    """One area's or group's men, women and children."""
    found = {
        (measure, age, sex): numbers.interval(best, lo, hi, numbers.count)
        for measure, age, sex, best, lo, hi in rows[
            ["measure", "age_group", "sex", "best", "lo", "hi"]
        ].to_numpy()
    }
    people = {**PEOPLE, "Everyone": cells.EVERYONE}
    table = {
        title: [found.get((measure, *which), numbers.MISSING) for which in people.values()]
        for measure, title in MEASURES.items()
    }
    known = {title: texts for title, texts in table.items() if set(texts) != {numbers.MISSING}}
    page.table(pd.DataFrame({"Group": list(people), **known}), caption, name, download=rows)


def show_group_pyramids(page: Page) -> None:
    run = page.run
    table, notified = estimates.last_rows(run, "age_sex_groups"), run.detail("age_sex_notified")
    regions = notified["iso3"].map(run.data["areas"].set_index("iso3")["g_whoregion"])
    panels: dict[str, tuple[Array, Array | None]] = {}
    for group, rows in table.groupby("group", sort=False):
        own = notified if group == WORLD else notified[regions == group]
        sums = own.groupby(["sex", "age_group"], as_index=False)["notified"].sum()
        panels[labels.group(str(group))] = (grid(rows, measure="inc"), grid(sums, "notified"))
    world = table[table["group"] == WORLD]
    panels |= {
        f"All areas: {MEASURES[m][0].lower()}{MEASURES[m][1:]}": (grid(world, measure=m), None)
        for m in list(MEASURES)[1:]
    }
    caption = (
        f"Incident cases against notifications in {estimates.last_year(run)}, and deaths. "
        "Gaps in the notifications are filled by the regional pattern. Notifications can exceed the estimate "
        "where no split covers them. k is thousand and M million."
    )
    page.figure(pyramids, panels, caption=caption, alt="Age-sex pyramids by region.", name="age-sex-pyramids")


def show_area_pyramids(page: Page, name: str) -> None:
    rows = estimates.own_rows(page, "age_sex").query(f"year == {page.year}")
    reported = grid(estimates.own_rows(page, "age_sex_notified", detail=True), "reported")
    panels = {title: (grid(rows, measure=measure), None) for measure, title in MEASURES.items()}
    shown = {title: panel for title, panel in panels.items() if np.nansum(panel[0]) > 0}
    if MEASURES["inc"] in shown:
        notified = (
            None if np.isnan(reported).all() or page.year != estimates.last_year(page.run) else reported
        )
        caption = f"{page.name}, {page.year}: by age and sex. Each panel has its own scale."
        alt = "Age-sex pyramids, with males to the left and females to the right."
        panel = {MEASURES["inc"]: (shown[MEASURES["inc"]][0], notified)}
        page.figure(pyramids, shown | panel, caption=caption, alt=alt, name=name)


def show_methods(page: Page) -> None:
    totals = part(estimates.last_rows(page.run, "age_sex"), cells.EVERYONE).dropna(subset="best")
    found = totals.groupby(["measure", "method"], as_index=False)["best"].agg(["size", "sum"])
    table = {
        "Measure": found["measure"].map(MEASURES),
        "Divided": found["method"].map(METHODS),
        "Areas": found["size"],
        "Share of the total": found["sum"] / found.groupby("measure")["sum"].transform("sum"),
    }
    caption = "How each measure was divided."
    page.table(
        pd.DataFrame(table), caption, "age-sex-methods", formats={"Share of the total": numbers.percent}
    )


def show_acceptance(page: Page) -> None:
    rows = page.run.detail("age_sex_routes").dropna(subset="accepted").sort_values("accepted", kind="stable")
    if rows.empty:
        page.say("No area of this run uses the sampler.")
        return
    least = int(page.run.edition["age_sex.sampler.few"])
    page.say(
        "Of {areas} sampled areas, {none} accepted no draw, and {few} more accepted fewer than {least}. Both "
        "kinds are flagged. The median area accepted {median} of its draws. The nearer notifications come to "
        "incidence, the fewer patterns fit between them.",
        areas=len(rows),
        none=int((rows["accepted"] == 0).sum()),
        few=int(rows["accepted"].between(1, least - 1).sum()),
        least=least,
        median=numbers.percent(rows["acceptance"].median()),
    )
    every, rows = rows, rows.head(_LOWEST)
    table = {
        "Area": rows["iso3"].map(estimates.area_names(page.run)),
        "Adult prior from": rows["adult_prior"],
        "Notified / incident": rows["detection"],
        "Draws accepted": rows["accepted"],
    }
    page.table(
        pd.DataFrame(table),
        "The areas with the fewest accepted draws. The download has them all.",
        "age-sex-acceptance",
        formats={
            "Notified / incident": numbers.percent,
            "Draws accepted": numbers.fixed,
        },
        links={"Area": [country_page(iso3) for iso3 in rows["iso3"]]},
        download=every,
    )


def show_agreement(page: Page) -> None:
    """The shares of men, women and children against WHO's, in all areas together and area by area."""
    run = page.run
    published = run.data["published_age_sex"].query(f"year == {estimates.last_year(run)}")
    published = published[published["age_group"].isin(cells.AGES)]
    who = np.where(
        published["age_group"].isin(cells.AGES[cells.CHILD]),
        "Children",
        published["sex"].map({"m": "Men", "f": "Women"}),
    )
    rows = []
    for measure, theirs in published.assign(who=who).groupby("measure"):
        counts = theirs.pivot_table("best", "iso3", "who", "sum").reindex(columns=list(PEOPLE))
        own = estimates.last_rows(run, "age_sex").query(f"measure == '{measure}'").set_index("iso3")
        ours = pd.DataFrame({name: part(own, which)["best"] for name, which in PEOPLE.items()}).dropna()
        both = ours.index.intersection(counts.index[counts.sum(axis=1) >= 100])
        ours, counts = ours.loc[both], counts.loc[both]
        gap = 100 * (ours.div(ours.sum(axis=1), axis=0) - counts.div(counts.sum(axis=1), axis=0)).abs()
        overall = [100 * x.sum() / x.to_numpy().sum() for x in (ours, counts)] if len(both) else []
        rows += [
            (
                MEASURES[str(measure)],
                name,
                len(both),
                *(x[name] for x in overall),
                *gap[name].quantile([0.5, 0.9]),
            )
            for name in (PEOPLE if len(both) else ())
        ]
    if not rows:
        page.say(
            "This data set does not include WHO's own figures by age and sex, so there is no comparison."
        )
        return
    shares = ["Share here (%)", "WHO's share (%)", "Median gap", "90th percentile"]
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Group", "Areas", *shares]),
        "Shares against WHO's, over the areas with a published total of 100 or more. A gap is an "
        "area's absolute difference, in percentage points.",
        "age-sex-agreement",
        formats=dict.fromkeys(shares, ".1f"),
    )
    if not age_sex_yearly.is_yearly(run):
        page.say(
            "The shares depend on this run's own totals. WHO's code for the priors seems to have slips, not "
            "repeated here ({doc}`/23_differences`), and its split of 2025 comes from the yearly model."
        )


def show_group_agreement(page: Page) -> None:
    """The world's shares against WHO's, for which it has published deaths too, and the worst region."""
    keys, last = ["measure", "group", "year"], estimates.last_year(page.run)
    tables = page.run.table("age_sex_groups"), page.run.data["published_age_sex_groups"]
    if not has_cells(page.run) or tables[1].empty:
        return
    ours, theirs = (estimates.people_percent(table, keys) for table in tables)
    gaps, rows = (ours - theirs).dropna().abs(), []
    for measure, title in MEASURES.items():
        for who in PEOPLE if (measure, WORLD, last) in gaps.index else ():
            own = gaps.loc[measure, who]
            group, year = own.idxmax()
            world = (table.loc[(measure, WORLD, last), who] for table in (ours, theirs))
            rows.append((title, who, *world, own.median(), own.max(), f"{labels.group(group)}, {year}"))
    shares = ["Share here (%)", "WHO's share (%)", "Median gap", "Largest gap"]
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Group", *shares, "Where"]),
        f"The world's shares in {last} against WHO's. The gaps, in percentage points, are over the regions, "
        "the world and the years that this run divides.",
        "age-sex-group-agreement",
        formats=dict.fromkeys(shares, ".1f"),
    )


def show_values(page: Page, values: Iterable[tuple[str, float, float]], caption: str, name: str) -> None:
    """Labelled means with their sds, coarsely enough not to show sampling noise."""
    rows = [
        (label, numbers.significant(mean, 2), numbers.significant(sd, 1) if sd > 0 else "")
        for label, mean, sd in values
    ]
    table = pd.DataFrame(rows, columns=["Quantity", "Value", "sd"])
    page.table(table if table["sd"].any() else table.drop(columns="sd"), caption, name)


def country_section(page: Page) -> None:
    if "age_sex" in page.run.left_out:
        return
    every_year = estimates.own_rows(page, "age_sex")
    rows = every_year[every_year["year"] == page.year]
    if rows.empty:
        return
    totals = part(rows, cells.EVERYONE)
    totals = totals[totals["best"] > 0]
    if totals.empty:
        page.say("## Age and sex\n\nThere are no cases or deaths to divide in {year}.", year=page.year)
        return
    page.say(
        "## Age and sex\n\n{how} See {chapter}.",
        how=" ".join(
            f"{MEASURES[measure]} are divided {METHODS[method]}."
            for measure, method in zip(totals["measure"], totals["method"], strict=True)
        ),
        chapter=link("the methods", "07_age_sex"),
    )
    caption = f"Men, women and children under 15: {page.name}, {page.year}, with 95% intervals."
    show_counts(page, rows, caption, "country-age-sex")
    if not has_cells(page.run):
        return
    if age_sex_yearly.is_yearly(page.run):
        age_sex_yearly.show_area(page, every_year)
    elif (route := estimates.own_rows(page, "age_sex_routes", detail=True).iloc[0])["kept"] > 0:
        page.say(
            "The sampler accepted {accepted} of {draws} simulated patterns: those in which every group has "
            "at least as many cases as were notified."
            + bool(route["accepted"] == 0)
            * " The nearest {kept} were used instead: treat the split with caution.",
            **{name: numbers.fixed(route[name]) for name in ("accepted", "kept")},
            draws=numbers.fixed(page.run.edition["age_sex.sampler.draws"]),
        )
    show_area_pyramids(page, "country-pyramids")
