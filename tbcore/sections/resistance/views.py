"""What the chapters on drug resistance and the country page share."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from tbcore.publish.kit import estimates
from tbcore.publish.page import Page
from tbcore.sections.resistance import figures, observations

__all__ = ["MEASURES", "PATIENTS", "show_fit", "show_world"]

PATIENTS = {key: words.capitalize() for key, words in observations.PATIENTS.items()}
"""The two groups of patients, by their key in the result files."""
MEASURES = {
    "e_rr_pct_new": "RR-TB in new patients (%)",
    "e_rr_pct_ret": "RR-TB in previously treated patients (%)",
    "e_inc_rr_num": "Incident cases of RR-TB",
    "e_fqr_pct": "RR-TB with fluoroquinolone resistance (%)",
    "e_inc_hr_num": "Incident cases of isoniazid-resistant TB",
}
"""The titles of the main columns of resistance.csv."""


def show_fit(page: Page, name: str) -> None:
    """Show the estimates of the page's area against its observations."""
    curves, observed = (page.area.results(f"detail/resistance_{x}") for x in ("curves", "observations"))
    caption = f"RR-TB in {page.name}: the estimate and any observations, with 95% intervals."
    if observed.duplicated(["patients", "year"]).any():
        caption += " Two points in one year are different kinds of test, or a survey beside surveillance."
    page.figure(
        figures.fit,
        curves[["patients", "year", "mean", "lo", "hi"]],
        observed[["patients", "year", "kind", "observed", "lo", "hi"]],
        page.run.edition["resistance.first_year"],
        caption=caption,
        alt=f"The percentage of new and of previously treated patients with RR-TB in {page.name}, by year.",
        name=name,
    )


def show_world(page: Page, name: str, titles: Mapping[str, str] = MEASURES) -> None:
    """Show the world's estimates beside WHO's, for the last year that both have."""
    ours, theirs = (
        table[table["group"] == "global"].set_index("year")
        for table in (page.run.table("resistance_groups"), page.run.data["published_resistance_groups"])
    )
    last = ours.index.intersection(theirs.index)[-1:]
    ours, theirs = ours.loc[last], theirs.loc[last]
    both = {x: title for x, title in titles.items() if x in ours and (ours[x] * theirs[x] > 0).any()}
    if not both:
        page.say("This data set does not include WHO's figures for the world.")
        return
    table = pd.concat([estimates.with_intervals(rows, both) for rows in (ours, theirs)])
    table = table.set_axis(["This run", "WHO"]).T.rename_axis("Measure")
    table["Relative difference (%)"] = [100 * (ours[x] / theirs[x] - 1).item() for x in both]
    subject = next(iter(titles.values())) if len(titles) == 1 else "Drug-resistant TB"
    caption = f"{subject} in the world in {last[0]}, beside WHO's estimates, with 95% intervals."
    page.table(table, caption, name, formats={"Relative difference (%)": "+.2f"})
