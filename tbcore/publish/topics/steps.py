"""The steps behind one estimate as a table, each computed again and checked against the result files."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from tbcore.methods.time_series import Years
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.publish.topics import selection
from tbcore.run.results import Run
from tbcore.run.series import Series
from tbcore.uncertainty import Array, Uncertain

_COMPUTED = ("formula", "along_years")


def show(
    page: Page, stored: Mapping[str, float], subject: str, name: str, given: Mapping[str, str] = {}
) -> None:
    """Show how the page's area and year came by the result columns in `stored`, and check the values there.

    `given` names recorded series that are explained elsewhere, with the words that say where.
    """
    trace = page.run.trace
    leaves = {trace[key]: text for key, text in given.items()}
    walked: dict[tuple[Series, int], None] = {}
    for column in stored:
        _walk(trace[column], page.iso3, page.year, leaves, walked)
    rows = [
        (step.label, "" if step.kind == "parameter" else str(year), value_text(step.at(page.iso3, year)), how)
        for step, year in walked
        if (how := leaves.get(step) or _how(page.run, step, page.iso3, year))
    ]
    if not rows:
        page.say("The inputs give no estimate of {subject} for {year}.", subject=subject, year=page.year)
        return
    page.table(
        pd.DataFrame(list(dict.fromkeys(rows)), columns=["Step", "Year", "Value", "From"]),
        f"Steps to {subject}: {page.name}, {page.year}. Rates are per 100 000, and shares run from 0 to 1.",
        name,
    )
    computed = [(step, year) for step, year in walked if step.kind in _COMPUTED and step not in leaves]
    again = [_recomputed(step, page.iso3)[:, year - trace.grid.years[0]] for step, year in computed]
    recorded = [_moments(step.at(page.iso3, year)) for step, year in computed]
    finals = [trace[column].at(page.iso3, page.year).mean for column in stored]
    page.check(
        "The steps computed again, with their sds, and the result",
        np.concatenate([np.ravel(again), finals]),
        np.concatenate([np.ravel(recorded), list(stored.values())]),
    )


def show_result(page: Page, column: str, subject: str, name: str) -> None:
    """The steps to one column of burden.csv, leaving the other measures to their own chapters."""
    elsewhere = {"tbhiv": "The chapter on TB and HIV", "inc": "The chapters on incidence"}
    own = {"e_inc_100k": "inc", "e_tbhiv_prct": "tbhiv"}.get(column)
    given = {key: text for key, text in elsewhere.items() if key != own}
    show(page, {column: selection.result(page)[column]}, subject, name, given)


def check(page: Page, label: str, computed: Uncertain, name: str) -> None:
    """Check a value that a chapter computed, and its sd, against the recorded step `name`."""
    stored = selection.value(page, name)
    page.check(f"{label} in {page.name}, {page.year}", computed.mean, stored.mean)
    page.check("Its sd", computed.sd, stored.sd)


def value_text(value: Uncertain) -> str:
    """A value with its sd, if it has one. A whole number is given in full, since it is usually a count."""
    mean, sd = float(value.mean), float(value.sd)
    text = numbers.fixed(mean) if mean.is_integer() else numbers.significant(mean)
    return f"{text} (sd {numbers.significant(sd, 2)})" if sd > 0 else text


def _walk(
    step: Series, iso3: str, year: int, leaves: Mapping[Series, str], walked: dict[tuple[Series, int], None]
) -> None:
    """Add a step's cell to `walked`, after the cells that it came from."""
    if (step, year) in walked or np.isnan(step.mean[step.grid.cell(iso3, year)]):
        return
    if step not in leaves:
        for parent, source_year in _sources(step, iso3, year):
            _walk(parent, iso3, source_year, leaves, walked)
    walked[step, year] = None


def _sources(step: Series, iso3: str, year: int) -> Iterator[tuple[Series, int]]:
    """The cells behind a cell. A step along the years is traced to the years that anchor it, not to all."""
    if step.kind == "choice":
        if choice := step.choice_at(iso3, year):
            yield choice[1], year
    elif step.kind == "fitted":
        return
    elif unchanged := _passed_on(step, iso3, year):
        yield unchanged, year
    elif step.kind != "along_years":
        yield from ((parent, year) for parent in step.parents.values())
    elif "surveyed" in step.parents:
        surveys = [int(at) for at in _known_years(step.parents["surveyed"], iso3)]
        used = surveys if step.detail["constants"]["repeats"] else surveys[-1:]
        yield from ((step.parents["surveyed"], at) for at in used)
        yield from ((step.parents["hiv_share"], at) for at in (surveys[-1], year))
        yield step.parents["decline"], year
    else:
        anchor = _anchor(step, iso3, year)
        for name, parent in step.parents.items():
            known = _known_years(parent, iso3)
            if parent.kind == "parameter":
                yield parent, year
            elif anchor in known:
                yield from ((parent, at) for at in ([anchor, year] if name == "guide" else [anchor]))
            else:
                yield from ((parent, int(at)) for at in (*known[known < year][-1:], *known[known > year][:1]))


def _known_years(step: Series, iso3: str) -> Years:
    return step.grid.years[~np.isnan(step.row(iso3).mean)]


def _anchor(step: Series, iso3: str, year: int) -> int:
    """The year from which a rule carries a series on, or else the year itself."""
    if "start" in step.parents:
        return int(step.parents["start"].at(iso3, year).mean)
    if "anchor" in step.parents:
        return int(_known_years(step.parents["anchor"], iso3)[-1])
    return min(year, step.detail["constants"].get("last", year))


def _passed_on(step: Series, iso3: str, year: int) -> Series | None:
    """The first argument of a step, if the step left this cell as it was."""
    first, cell = next(iter(step.parents.values()), None), step.grid.cell(iso3, year)
    if first is None or (step.mean[cell] == 0 and step.kind == "formula" and len(step.parents) > 1):
        return None
    return first if (first.mean[cell], first.sd[cell]) == (step.mean[cell], step.sd[cell]) else None


def _how(run: Run, step: Series, iso3: str, year: int) -> str:
    """Where a cell's value came from; empty if the step did nothing to it."""
    match step.kind:
        case "input":
            return _rows(run, step, iso3).get(year, f"The table {step.detail['table']}")
        case "parameter":
            informed = run.edition.entries[step.detail["key"]].informed
            return step.detail["source"] + " (chosen after seeing WHO's figures)" * informed
        case "fitted":
            return step.notes.get(iso3, "A fitted model")
        case "choice":
            return ""
    return "" if _passed_on(step, iso3, year) else step.detail["equation"] or step.detail["summary"]


@functools.lru_cache(maxsize=256)
def _rows(run: Run, step: Series, iso3: str) -> dict[int, str]:
    """The file and row of each year's value of an input."""
    table = run.data[step.detail["table"]]
    for column, wanted in {"iso3": iso3, **step.detail["where"]}.items():
        table = table[table[column] == wanted]
    if "year" not in table:
        return {}
    return {
        int(year): f"{file}, row {row}"
        for year, file, row in zip(table["year"], table["source_file"], table["source_row"], strict=True)
    }


@functools.lru_cache(maxsize=256)
def _recomputed(step: Series, iso3: str) -> Array:
    """A step's mean and sd in every year. The pages of an area's other years reuse them."""
    return _moments(step.recompute(iso3))


def _moments(value: Uncertain) -> Array:
    return np.array([value.mean, value.sd])
