"""Mortality on the page."""

from __future__ import annotations

from collections.abc import Sequence

from tbcore.flag_catalogue import MORTALITY
from tbcore.flags import rows_with
from tbcore.publish import style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page
from tbcore.run.results import Run

__all__ = ["predicted_registers", "show_series"]


def predicted_registers(run: Run, year: int) -> list[str]:
    """The areas with vital registration whose mortality in this year is the Kalman smoother's prediction."""
    rows = selection.in_year(run, year).query("method_mort == 'vital_registration'")
    return list(rows["iso3"][rows_with(rows, "kalman_predicted", of=[MORTALITY])])


def show_series(page: Page, methods: Sequence[str], name: str, most: int = 6) -> None:
    """HIV-negative mortality by year in the areas with most cases among those that use these methods."""
    areas = selection.areas_using(page.run, "method_mort", *methods)
    if not areas:
        return
    frames = selection.series_by_area(page.run, areas[:most], "e_mort_exc_tbhiv_100k", "mort_registered")
    which = " or ".join(labels.method(key).name for key in methods)
    if len(areas) > most:
        which += f": the {most} of {len(areas)} with most cases in their first year"
    page.figure(
        charts.panels,
        frames,
        colours=style.MORTALITY,
        observed="Registered deaths, adjusted",
        caption=f"Final estimates of deaths without HIV in the areas whose method is {which}. "
        "A transmission model may replace the latest years. The vertical scales differ.",
        alt=f"HIV-negative TB mortality with its uncertainty band, by year, in {', '.join(frames)}.",
        name=name,
    )
