"""Figures and tables of the cases attributable to risk factors."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates, labels
from tbcore.publish.page import Page, link
from tbcore.sections.risk_factors.stage import NAMES

TITLES = {code: name[0].upper() + name[1:] for code, name in NAMES.items()}


def fractions(rows: pd.DataFrame) -> Figure:
    """The attributable fraction of each risk factor (panels) in each group, with its interval."""
    groups = list(dict.fromkeys(rows["group"]))
    figure, axes = style.new_figure(1, len(TITLES), height=1.1 + 0.27 * len(groups), sharey=True, sharex=True)
    for own, (code, title) in zip(axes, TITLES.items(), strict=True):
        paf = 100 * rows[rows["risk_factor"] == code].set_index("group")[["paf", "paf_lo", "paf_hi"]].reindex(
            groups
        )
        own.hlines(range(len(groups)), paf["paf_lo"], paf["paf_hi"], color=style.ESTIMATE)
        own.plot(paf["paf"], range(len(groups)), "o", color=style.ESTIMATE)
        own.set_title(title.partition(" ")[0], fontsize=9)
        own.set_xlabel("PAF (%)")
    axes[0].set_yticks(range(len(groups)), [safe.label(labels.group(group)) for group in groups])
    axes[0].locator_params(axis="x", nbins=3, steps=[1, 2, 5, 10])
    axes[0].set(xlim=(0, None), ylim=(len(groups) - 0.5, -0.5))
    return figure


def _years(first: float, last: float) -> str:
    if pd.isna(last):
        return numbers.MISSING
    return f"{last:.0f}" if first == last else f"{first:.0f}–{last:.0f}"


def _cases(row: dict) -> str:
    return numbers.interval(row["best"], row["lo"], row["hi"], numbers.count)


def show_totals(page: Page) -> None:
    """The counterpart of the appendix's Table 9."""
    groups, year = page.run.table("risk_factors_groups"), estimates.last_year(page.run)
    world = groups[groups["group"] == WORLD]
    table = [
        {
            "Risk factor": TITLES[row["risk_factor"]],
            "Relative risk": numbers.estimate(row, "rr"),
            "People exposed": numbers.count(row["exposed_num"]),
            "PAF": numbers.percent(row["paf"]),
            "Attributable cases": _cases(row),
        }
        for row in world.to_dict("records")
    ]
    adults = [NAMES[code] for code in world.query("age_group != 'all'")["risk_factor"]]
    caption = (
        f"Cases attributable to five risk factors in {year}, with 95% intervals, in the areas that have an "
        f"estimate. For {', '.join(adults[:-1])} and {adults[-1]} the PAF is a share of adults' cases."
    )
    page.table(pd.DataFrame(table), caption, "risk-table-9", download=world)
    page.figure(
        fractions,
        groups[["group", "risk_factor", "paf", "paf_lo", "paf_hi"]],
        caption=f"Attributable fractions by region in {year}, with 95% intervals.",
        alt="Points with intervals for each region, in a panel for each risk factor.",
        name="risk-regions",
    )


def show_exposure_years(page: Page) -> None:
    table = [
        {
            "Risk factor": TITLES[str(code)],
            "Areas with an estimate": len(rows),
            "Most common year": f"{rows['exposure_year'].mode().iloc[0]:.0f}",
            "Range of years": _years(rows["exposure_first_year"].min(), rows["exposure_year"].max()),
        }
        for code, rows in page.run.table("risk_factors")
        .dropna(subset=["best", "exposure_year"])
        .groupby("risk_factor")
    ]
    caption = f"The years of the exposure figures that are applied to {estimates.last_year(page.run)}."
    page.table(pd.DataFrame(table), caption, "risk-exposure-years")


def show_area(page: Page, name: str) -> None:
    rows = estimates.own_rows(page, "risk_factors")
    table = [
        {
            "Risk factor": TITLES[row["risk_factor"]] + (" (adults)" if row["age_group"] != "all" else ""),
            "Exposed": numbers.percent(row["exposed"]),
            "Measured in": _years(row["exposure_first_year"], row["exposure_year"]),
            "Relative risk": numbers.rounded(row["rr"]),
            "PAF": numbers.percent(row["paf"]),
            "Attributable cases": _cases(row),
        }
        for row in rows.to_dict("records")
    ]
    caption = (
        f"Attributable cases: {page.name}, {estimates.last_year(page.run)}. A person can have several risk "
        "factors, so the rows must not be added."
        + " A dash marks missing data."
        * bool(rows["best"].isna().any())
    )
    page.table(pd.DataFrame(table), caption, name, download=rows)


def country_section(page: Page) -> None:
    if "risk_factors" in page.run.left_out or page.year != estimates.last_year(page.run):
        return
    known = estimates.own_rows(page, "risk_factors")["best"].notna().any()
    text = (
        "The population attributable fraction (PAF) is the share of cases that would not occur without the "
        "risk factor."
        if known
        else "The inputs allow no estimate of the cases due to any risk factor."
    )
    page.say(f"## Risk factors\n\n{text} See {{chapter}}.", chapter=link("the method", "12_risk_factors"))
    if known:
        show_area(page, "country-risk-factors")
