"""The earlier editions' methods in figures and tables, and the consistency findings of a country page."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.publish import numbers, style
from tbcore.publish.kit import labels, selection, steps
from tbcore.publish.page import Page, country_page
from tbcore.review import misprints
from tbcore.run.results import Run
from tbcore.uncertainty import Uncertain, beta_bounds, normal_bounds

CHECKS = {
    "notification_change": "Sudden change in the notification rate",
    "death_ratio_change": "Sudden change in deaths over notifications",
    "deaths_above_notifications": "More registered deaths than notified cases",
}


def country_section(page: Page) -> None:
    if "consistency" in page.run.left_out:
        return
    findings = page.run.table("consistency")
    if findings.empty:
        page.say(
            "## Consistency of surveillance data\n\nThe checks of {doc}`/20_earlier_methods` found nothing."
        )
        return
    page.say(
        "## Consistency of surveillance data\n\nThe checks of {doc}`/20_earlier_methods` point to these "
        "years. A finding may be a real event or an error of reporting, and changes no estimate."
    )
    caption = (
        "Findings. Notification rates are per 100 000, and the other values are deaths per notified case."
    )
    page.table(_findings(findings), caption, "consistency-findings")


def show_findings(page: Page) -> None:
    findings = page.run.table("consistency")
    if findings.empty:
        page.say("The checks found nothing in this run.")
        return
    table = _findings(findings)
    table.insert(0, "Area", _names(page.run, findings["iso3"]))
    page.say(
        "The checks made {n} findings in {areas} areas. Each area's page lists its own.",
        n=len(findings),
        areas=findings["iso3"].nunique(),
    )
    ranked = findings.loc[findings["z"].abs().sort_values(ascending=False, kind="stable").index]
    shown = pd.concat([ranked[ranked["check"] == check].head(5) for check in CHECKS]).index
    page.table(
        table.loc[shown].reset_index(drop=True),
        "The five findings of each kind that lie furthest beyond chance. Notification rates are per 100 000, "
        "and the other values are deaths per notified case. The download has every finding.",
        "earlier-findings",
        links={"Area": [country_page(iso3) for iso3 in findings["iso3"][shown]]},
        download=findings,
    )


def _findings(findings: pd.DataFrame) -> pd.DataFrame:
    columns = {"year": "Year", "check": "Finding", "previous": "Year before", "value": "That year"}
    return findings.assign(check=findings["check"].map(CHECKS))[list(columns)].rename(columns=columns)


def cells(run: Run, name: str) -> list[tuple[str, int]]:
    """The areas and years in which a recorded step has a value."""
    grid = run.trace.grid
    return [(grid.areas[row], int(grid.years[column])) for row, column in np.argwhere(run.trace[name].known)]


def worked(page: Page, name: str) -> Page | None:
    """A page for the latest value of a recorded step, in the page's own area if possible."""
    found = sorted(cells(page.run, name), key=lambda cell: (cell[0] != page.iso3, cell[0], -cell[1]))
    return Page(page.run, *found[0]) if found else None


def show_steps(page: Page, lead: str, columns: dict[str, str], caption: str, name: str) -> None:
    """Recorded steps under headings, for every area and year in which the step `lead` has a value."""
    found = cells(page.run, lead)
    table = pd.DataFrame({"Area": _names(page.run, pd.Series([iso3 for iso3, _ in found]))})
    table["Year"] = [year for _, year in found]
    for heading, step in columns.items():
        values = (page.run.trace[step].at(*cell) for cell in found)
        table[heading] = [numbers.MISSING if np.isnan(x.mean) else steps.value_text(x) for x in values]
    page.table(table, caption, name)


def show_table_2(page: Page, lost: Uncertain) -> None:
    edition = page.run.edition
    found = misprints.table_2(edition, lost, edition["incidence.survey.treatment_ratio.treated_years"])
    table = pd.DataFrame(
        {"Survey": found.index, "U": found["untreated"].astype(int), "T": found["treated"].astype(int)}
    )
    for name in ("duration", "incidence"):
        ours = Uncertain(found[f"our_{name}"], found[f"our_{name}_sd"])
        printed = (found[f"{name}{end}"] for end in selection.ENDS)
        table[f"{name.capitalize()}, printed"] = list(map(numbers.interval, *printed))
        table[f"{name.capitalize()}, here"] = list(map(numbers.interval, ours.mean, *normal_bounds(ours)))
    caption = (
        "The four surveys of the 2015 appendix, as printed in its Table 2 and as computed here. U and T are "
        "people, durations are in years, and incidence is per 1000 a year. Myanmar's printed interval for "
        "the duration does not hold its own estimate."
    )
    page.table(table.reset_index(drop=True), caption, "earlier-table-2")


def show_experts(page: Page) -> None:
    """Every area with elicited gaps: its trend rule, and its series beside the run's own estimate."""
    trace, frames = page.run.trace, {}
    for iso3 in list(dict.fromkeys(iso3 for iso3, _ in cells(page.run, "inc_expert_opinion")))[:12]:
        rows, value = selection.of_area(page.run, iso3), trace["inc_expert_opinion"].row(iso3)
        frame = pd.DataFrame({"year": trace.grid.years, "best": value.mean})
        frame["lo"], frame["hi"] = beta_bounds(value)
        frame["notified"] = trace["notified"].row(iso3).mean
        frame["elicited"] = np.where(np.isnan(trace["elicited_gap"].row(iso3).mean), np.nan, value.mean)
        # Before any transmission model, so that the figure does not depend on a sampler's draws.
        frame["used"] = trace["inc_method"].row(iso3).mean
        choice = trace["inc_expert_trend"].choice_at(iso3, int(rows["year"].max()))
        rule = f" ({choice[0].split()[-1]})" if choice else ""
        frames[rows["country"].iloc[0] + rule] = frame
    page.figure(
        expert_series,
        frames,
        caption="Incidence by expert opinion in up to twelve areas, with the trend rule in brackets.",
        alt="A panel for each area: incidence and its interval, above the notification rate.",
        name="earlier-expert-series",
    )


def expert_series(frames: dict[str, pd.DataFrame]) -> Figure:
    columns = min(3, len(frames))
    rows = -(-len(frames) // columns)
    figure, grid = style.new_figure(rows, columns, height=0.6 + 1.9 * rows, squeeze=False)
    for axes, (title, frame) in zip(grid.flat, frames.items(), strict=False):
        years = frame["year"]
        style.band(axes, years, frame["best"], frame["lo"], frame["hi"], label="Expert opinion")
        axes.plot(years, frame["elicited"], "D", color=style.OBSERVED, label="Reference year")
        axes.plot(
            years, frame["used"], "--", color=style.VERMILION, linewidth=1.1, label="This edition's method"
        )
        axes.plot(years, frame["notified"], color=style.NOTIFIED, linewidth=0.9, label="Notified")
        axes.set_title(safe.label(title), fontsize=9)
        style.by_year(axes, labels.RATE if axes in grid[:, 0] else "")
        axes.locator_params(axis="x", nbins=3)
    for axes in grid.flat[len(frames) :]:
        axes.set_axis_off()
    style.legend(figure)
    return figure


def show_projections(page: Page) -> None:
    table = page.run.table("projections_groups")
    first = table[table["year"] == table["year"].min()]
    texts = first.assign(text=list(map(numbers.interval, first["best"], first["lo"], first["hi"])))
    wide = texts.pivot(index="group", columns="measure", values="text")
    wide = wide.rename(index=labels.group, columns={**labels.MEASURES, "prev": "Prevalence"})
    page.table(
        wide.rename_axis(index="Region", columns=None),
        f"Rates per 100 000 projected for {table['year'].min()}. projections.csv has each area's.",
        "earlier-projections",
        download=table,
    )


def _names(run: Run, areas: pd.Series) -> list[str]:
    return list(areas.map(run.data["areas"].set_index("iso3")["country"]))
