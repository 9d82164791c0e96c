"""What the chapter on risk factors and the country page share."""

from __future__ import annotations

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import estimates
from tbcore.publish.page import Page
from tbcore.sections.risk_factors.stage import NAMES

__all__ = ["TITLES", "show_area", "span"]

TITLES = {code: name[0].upper() + name[1:] for code, name in NAMES.items()}
"""The risk factors, by their code in the result files."""


def span(first: float, last: float) -> str:
    """The years of some figures of exposure, such as "2019–2022"."""
    if pd.isna(last):
        return numbers.MISSING
    return f"{last:.0f}" if first == last else f"{first:.0f}–{last:.0f}"


def show_area(page: Page, name: str) -> None:
    """Show each risk factor's exposure, relative risk and attributable cases in the page's area."""
    rows = page.area.results("risk_factors")
    table = [
        {
            "Risk factor": TITLES[row["risk_factor"]] + (" (adults)" if row["age_group"] != "all" else ""),
            "Exposed": numbers.percent(row["exposed"]),
            "Measured in": span(row["exposure_first_year"], row["exposure_year"]),
            "Relative risk": numbers.rounded(row["rr"]),
            "PAF": numbers.percent(row["paf"]),
            "Attributable cases": numbers.interval(row["best"], row["lo"], row["hi"], numbers.count),
        }
        for row in rows.to_dict("records")
    ]
    caption = (
        f"Attributable cases: {page.name}, {estimates.last_year(page.run)}. A person can have several risk "
        "factors, so the rows must not be added."
    )
    if rows["best"].isna().any():
        caption += " A dash marks missing data."
    page.table(pd.DataFrame(table), caption, name, download=rows)
