"""Cases and deaths by age and sex as arrays and tables, and one area's arguments for the core."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tbcore.methods.age_sex import cells, children, deaths, fine_cells, sampler, yearly
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.run.area import Area
from tbcore.sections.age_sex import deaths as mortality
from tbcore.sections.age_sex import figures, priors, sampling
from tbcore.sections.age_sex.yearly import incidence, inputs
from tbcore.uncertainty import WIDTH, Array, Uncertain

__all__ = [
    "MEASURES",
    "METHODS",
    "as_cells",
    "child_fatality",
    "natural_history",
    "people",
    "percent",
    "sampler_prior",
    "show_counts",
    "show_trend",
    "yearly_model",
]

MEASURES = {"inc": "Incident cases", "mort_exc_tbhiv": "Deaths without HIV", "mort_tbhiv": "Deaths with HIV"}
"""The titles of the measures in age_sex.csv."""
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
"""How a total is divided, by its `method` in age_sex.csv."""
_PEOPLE = {"Men": cells.MEN, "Women": cells.WOMEN, "Children": cells.CHILDREN}


def as_cells(rows: pd.DataFrame, column: str = "best", ages: Sequence[str] = cells.AGES) -> Array:
    """A column of rows by sex and age group, as an array of sex x age."""
    values = {(sex, age): x for sex, age, x in zip(rows["sex"], rows["age_group"], rows[column], strict=True)}
    return np.array([[values.get((sex, age), np.nan) for age in ages] for sex in cells.SEXES], dtype=float)


def people(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Men, women and children (columns) for each value of the keys, from the 16 cells if there are any."""
    in_cells = rows["age_group"].isin(cells.AGES) & rows["sex"].isin(cells.SEXES)
    if in_cells.any():
        rows = rows[in_cells]
        child = rows["age_group"].isin(cells.AGES[cells.CHILD])
    else:
        rows = rows[pd.MultiIndex.from_frame(rows[["age_group", "sex"]]).isin(list(_PEOPLE.values()))]
        child = rows["age_group"] == cells.CHILDREN[0]
    who = np.where(child, "Children", np.where(rows["sex"] == "m", "Men", "Women"))
    counts = rows.assign(who=who).groupby([*keys, "who"])["best"].sum(min_count=1)
    return counts.unstack().reindex(columns=list(_PEOPLE)).astype(float)


def percent(counts: pd.DataFrame) -> pd.DataFrame:
    """Each row of `people` as percentages of its sum."""
    return 100 * counts.div(counts.sum(axis=1), axis=0)


def natural_history(area: Area) -> children.NaturalHistory:
    """The run's draws of the child model's parameters, which all areas share."""
    seed = area.results("detail/age_sex_children")["shared_seed"].item()
    return priors.natural_history(area.run.edition, int(seed))


def child_fatality(area: Area) -> deaths.ChildFatality:
    """The run's draws of children's case fatality, which all areas share."""
    seed = area.results("detail/age_sex_child_deaths")["seed"].item()
    return mortality.child_fatality(area.run.edition, int(seed))


def sampler_prior(area: Area) -> sampler.Prior:
    """The prior from which the sampler draws an area's shares."""
    parts = area.results("detail/age_sex_priors")
    return sampling.as_prior(Uncertain(parts["mean"], parts["sd"]))


def yearly_model(area: Area) -> yearly.Model | None:
    """An area's yearly model, from its first notifications by age and sex; None if it cannot be fitted.

    Under the sampler, the run's own split serves as the prior, with ages 5-14 and 15-24 halved evenly.
    """
    run, grid = area.run, area.run.trace.grid
    reports = inputs.reports(run.data, run.edition, grid)[grid.rows[area.iso3]]
    reported = ~np.isnan(reports).all(axis=(1, 2))
    if run.edition["age_sex.method"] == "yearly":
        rows = area.results("detail/age_sex_yearly_priors")
        prior, spread = (as_cells(rows, name, fine_cells.AGES) for name in ("prior", "relative_sd"))
    else:
        rows = area.results("age_sex").query("measure == 'inc'")
        best, lo, hi = (as_cells(rows, name) for name in ("best", "lo", "hi"))
        prior = fine_cells.halved(best, np.ones((2, len(fine_cells.AGES))))
        spread = ((hi - lo) / WIDTH / np.where(best > 0, best, np.nan))[:, fine_cells.COARSE]
    if not (reported.any() and (spread > 0).all()):
        return None
    first = reported.argmax()
    incident = np.nan_to_num(area.value("e_inc_num").mean[first:])
    return yearly.Model(prior, spread, incident, reports[first:], **incidence.settings(run.edition))


def show_counts(page: Page, rows: pd.DataFrame, caption: str, name: str) -> None:
    """Show the men, women and children in one area's or group's rows of one year."""
    columns = ["measure", "age_group", "sex", "best", "lo", "hi"]
    found = {
        (measure, age, sex): numbers.interval(best, lo, hi, numbers.count)
        for measure, age, sex, best, lo, hi in rows[columns].to_numpy()
    }
    parts = {**_PEOPLE, "Everyone": cells.EVERYONE}
    table = {
        title: [found.get((measure, *part), numbers.MISSING) for part in parts.values()]
        for measure, title in MEASURES.items()
    }
    known = {title: texts for title, texts in table.items() if set(texts) != {numbers.MISSING}}
    page.table(pd.DataFrame({"Group": list(parts), **known}), caption, name, download=rows)


def show_trend(page: Page, tables: dict[str, pd.DataFrame], place: str, name: str) -> None:
    """Show the shares of incidence in each year, in one or two labelled tables like age_sex.csv."""
    cases = {label: rows[rows["measure"] == "inc"] for label, rows in tables.items()}
    lines = {label: percent(people(rows, ["year"])) for label, rows in cases.items() if len(rows)}
    caption = f"{place}: men's, women's and children's shares of incident cases in each year."
    alt = "Lines by year, in panels for men, women and children."
    page.figure(figures.over_time, lines, "Percent of cases", caption=caption, alt=alt, name=name)
