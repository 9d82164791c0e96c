"""The yearly split by age and sex: a worked area's inputs, the fits, and the agreement with WHO's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.methods.age_sex import cells, fine_cells, yearly
from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates
from tbcore.publish.page import Page, country_page
from tbcore.run.results import Run
from tbcore.sections.age_sex.yearly import incidence, inputs
from tbcore.uncertainty import WIDTH, Array

_COLOURS = {"Men": style.MALE, "Women": style.FEMALE, "Children": style.GREEN}
_WIDE_GAP = 2


def is_yearly(run: Run) -> bool:
    return run.edition["age_sex.method"] == "yearly"


def route(page: Page) -> pd.Series | None:
    """The page's area's route under the yearly method, with its fit's diagnostics."""
    if "age_sex_yearly_routes" not in page.run.details:
        return None
    return estimates.own_rows(page, "age_sex_yearly_routes", detail=True).iloc[0]


def model_inputs(run: Run, iso3: str) -> dict[str, Any] | None:
    """An area's own arguments of `yearly.Model`; None if it cannot be fitted.

    Under the sampler, the run's own split serves as the prior, with ages 5-14 and 15-24 halved evenly.
    """
    row = run.trace.grid.rows[iso3]
    reports = inputs.reports(run.data, run.edition, run.trace.grid)[row]
    reported = ~np.isnan(reports).all(axis=(1, 2))
    if is_yearly(run):
        rows = run.detail("age_sex_yearly_priors").query("iso3 == @iso3")
        prior, spread = (
            estimates.cell_array(rows, name, fine_cells.AGES) for name in ("prior", "relative_sd")
        )
    else:
        rows = run.table("age_sex").query("iso3 == @iso3 and measure == 'inc'")
        best, lo, hi = (estimates.cell_array(rows, name, cells.AGES) for name in ("best", "lo", "hi"))
        prior = fine_cells.halved(best, np.ones((2, len(fine_cells.AGES))))
        spread = ((hi - lo) / WIDTH / np.where(best > 0, best, np.nan))[:, fine_cells.COARSE]
    if not (reported.any() and (spread > 0).all()):
        return None
    first = reported.argmax()
    incident = np.nan_to_num(run.trace["e_inc_num"].mean[row, first:])
    return {"prior": prior, "relative_sd": spread, "incident": incident, "reports": reports[first:]}


def people(counts: Array, years: NDArray[np.int64]) -> pd.DataFrame:
    """Men, women and children by year, from cells."""
    adults = counts[..., fine_cells.ADULT].sum(axis=-1)
    columns = [adults[:, 0], adults[:, 1], counts[..., fine_cells.CHILD].sum(axis=(1, 2))]
    return pd.DataFrame(dict(zip(_COLOURS, columns, strict=True)), pd.Index(years, name="year"))


def over_time(lines: Mapping[str, pd.DataFrame], unit: str) -> Figure:
    """Panels of men, women and children by year. The first table is drawn in colour, and a second dashed."""
    figure, axes = style.new_figure(1, len(_COLOURS), height=2.8)
    for own, (who, colour) in zip(axes, _COLOURS.items(), strict=True):
        for (label, table), look in zip(lines.items(), ((colour, "-"), (style.BLACK, "--")), strict=False):
            shown = label if look[0] == style.BLACK or own is axes[0] else None
            marker = "o" if len(table) == 1 else ""
            own.plot(table.index, table[who], look[1], color=look[0], marker=marker, label=shown)
        own.set_title(safe.label(who))
        style.by_year(own, unit if own is axes[0] else "")
        own.locator_params(axis="x", nbins=3)
        own.set_ylim(top=1.15 * own.get_ylim()[1])
    if len(lines) > 1:
        style.legend(figure)
    return figure


def show_worked(page: Page, given: Mapping[str, Any], shares: Array) -> None:
    years = page.run.trace.grid.years[-len(shares) :]
    notified = fine_cells.completed(given["reports"], shares)
    page.figure(
        over_time,
        {
            "Incident": people(shares * given["incident"][:, None, None], years),
            "Notified": people(notified, years),
        },
        "Cases",
        caption=f"The yearly model in {page.name}: posterior means against notifications.",
        alt="Lines of incident and notified cases by year, in panels for men, women and children.",
        name="age-sex-yearly-worked",
    )


def show_fits(page: Page) -> None:
    fits = page.run.detail("age_sex_yearly_routes").dropna(subset="seed")
    if fits.empty:
        page.say("No area of this run is modelled.")
        return
    failed = fits["iso3"][~fits["converged"].astype(bool)].map(estimates.area_names(page.run))
    page.say(
        "This run models {areas} areas, {inherited} of them from an inherited prior. The worst R-hat is "
        "{r_hat:.2f} and the least effective sample {ess:.0f}. "
        + (
            "**These fits did not converge, and are flagged: {failed}.**" if len(failed) else "All converged."
        ),
        areas=len(fits),
        inherited=int((fits["prior"] == "previous round").sum()),
        r_hat=fits["r_hat"].max(),
        ess=fits["ess"].min(),
        failed=", ".join(failed),
    )


def show_trend(page: Page, rows: pd.DataFrame, place: str, name: str, published: pd.DataFrame) -> None:
    """The shares of incidence in each year, beside WHO's if `published` has rows."""
    lines = {
        label: estimates.people_percent(table.query("measure == 'inc'"), ["year"])
        for label, table in (("This run", rows), ("WHO", published))
        if len(table)
    }
    caption = f"{place}: men's, women's and children's shares of incident cases in each year."
    alt = "Lines by year, in panels for men, women and children."
    page.figure(over_time, lines, "Percent of cases", caption=caption, alt=alt, name=name)


def show_world_trend(page: Page) -> None:
    ours, theirs = page.run.table("age_sex_groups"), page.run.data["published_age_sex_groups"]
    rows, published = (table[table["group"] == WORLD] for table in (ours, theirs))
    show_trend(page, rows, "All areas", "age-sex-yearly-world", published)


def show_gaps(page: Page) -> None:
    """The areas whose split is far from WHO's, with how well each split suits the model."""
    run, chosen = page.run, f"year == {estimates.last_year(page.run)} and measure == 'inc'"
    ours, theirs = run.table("age_sex").query(chosen), run.data["published_age_sex"].query(chosen)
    modelled = run.detail("age_sex_yearly_routes").query(f"route == '{incidence.MODEL}'")["iso3"]
    theirs = theirs[theirs["iso3"].isin(modelled)]
    if theirs.empty:
        return
    gaps = (estimates.people_percent(ours, ["iso3"]) - estimates.people_percent(theirs, ["iso3"])).dropna()
    gaps = gaps.abs().max(axis=1).sort_values(ascending=False)
    wide = gaps[gaps > _WIDE_GAP]
    page.say(
        "In {areas} modelled areas, the largest of the three gaps has a median of {median:.2f} points. It "
        "exceeds {limit} points in {wide} of them.",
        areas=len(gaps),
        median=gaps.median(),
        limit=_WIDE_GAP,
        wide=len(wide),
    )
    if wide.empty:
        return
    table = {"Area": wide.index.map(estimates.area_names(run)), "Gap": wide.to_numpy()}
    for title, rows in (("Misfit here", ours), ("Misfit of WHO's", theirs)):
        table[title] = np.array([_misfit(run, iso3, rows[rows["iso3"] == iso3]) for iso3 in wide.index])
    page.table(
        pd.DataFrame(table),
        "The modelled areas furthest from WHO's split. The misfit is minus the model's log density of the "
        "last year alone: each unit makes a split e times less probable.",
        "age-sex-yearly-gaps",
        formats={"Gap": ".1f", "Misfit here": numbers.rounded, "Misfit of WHO's": numbers.rounded},
        links={"Area": [country_page(iso3) for iso3 in wide.index]},
    )


def _misfit(run: Run, iso3: str, rows: pd.DataFrame) -> float:
    given, cases = model_inputs(run, iso3), estimates.cell_array(rows, "best", fine_cells.AGES).ravel()
    if given is None or not (cases > 0).all():
        return np.nan
    last = {name: given[name][-1:] for name in ("incident", "reports")}
    model = yearly.Model(**given | last, **incidence.settings(run.edition))
    return float(model.energy(np.log(cases[1:] / cases[0]))[0])


def show_area(page: Page, rows: pd.DataFrame) -> None:
    """One area's fit, its incident cases in the 20 cells, and its shares over the years."""
    fit = route(page)
    if fit is not None and fit["route"] == incidence.MODEL:
        page.say(
            "The model is fitted to the notifications since {first:.0f}. "
            + (
                "Its prior is **inherited**: it is the split that WHO's previous round published."
                if fit["prior"] == "previous round"
                else "No earlier split is inherited, so the latest notified pattern stands in as its prior."
            )
            + (not fit["converged"]) * " **The fit did not converge: treat the split with caution.**",
            first=fit["first_year"],
        )
    cases = rows[(rows["measure"] == "inc") & (rows["year"] == page.year)]
    if not cases["best"].sum() > 0:
        return
    ends = np.stack(
        [estimates.cell_array(cases, end, fine_cells.AGES) for end in ("best", "lo", "hi")], axis=-1
    )
    table = {"Age": [estimates.age_label(age) for age in fine_cells.AGES]}
    for sex, own in zip(("Male", "Female"), ends, strict=True):
        table[sex] = [numbers.interval(best, lo, hi, numbers.count) for best, lo, hi in own]
    caption = f"Incident cases by age and sex: {page.name}, {page.year}, with 95% intervals."
    page.table(pd.DataFrame(table), caption, "country-age-sex-cells")
    show_trend(page, rows, page.name, "country-age-sex-years", rows.iloc[:0])
