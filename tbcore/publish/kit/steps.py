"""The steps behind one estimate as a table, each computed again and checked against the result files."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from tbcore.engine.series import Series
from tbcore.publish import equations, numbers
from tbcore.publish.kit import selection
from tbcore.publish.page import Page, Tex
from tbcore.review import dependence
from tbcore.run.results import Run
from tbcore.uncertainty import Array, Uncertain

__all__ = [
    "show",
    "show_result",
    "value_text",
]

_COMPUTED = ("formula", "along_years")
_MOST_YEARS = 2
_LONGEST_NOTE = 160
_ANONYMOUS = re.compile(r"\b(x|y|part|whole)\b(?!\()")
"""Arguments of general-purpose functions, whose names tell a reader nothing."""


def show(
    page: Page,
    stored: Mapping[str, float],
    subject: str,
    name: str,
    given: Mapping[str, str] = {},
    shown: set[tuple[str, ...]] | None = None,
) -> None:
    """Show how the page's area and year came by the result columns in `stored`, and check the values there.

    `given` names recorded series that are explained elsewhere, with the words that say where. Tables that
    share a set `shown` do not repeat one another's rows.
    """
    trace = page.run.trace
    # The steps to deaths pass through the HIV share, which may be withheld where deaths are not.
    hidden = [*stored, *(["e_tbhiv_prct"] if any("mort" in column for column in stored) else [])]
    leaves = {trace[key]: text for key, text in given.items()}
    walked: dict[tuple[Series, int], None] = {}
    for column in stored:
        _walk(trace[column], page.iso3, page.year, leaves, walked)
    hidden += [key for key in given if any(step is trace[key] for step, _ in walked)]
    if any(page.iso3 in selection.withheld(page.run, column) for column in hidden):
        page.say(
            "The steps to {subject} are not shown, since they hold values that WHO withholds.",
            subject=subject,
        )
        return
    rows = [
        (step.label, "" if step.kind == "parameter" else str(year), _value(step, page.iso3, year), how)
        for step, year in walked
        if (how := leaves.get(step) or _how(page.run, step, page.iso3, year))
    ]
    if not rows:
        page.say("The inputs give no estimate of {subject} for {year}.", subject=subject, year=page.year)
        return
    shown = set() if shown is None else shown
    new = [row for row in dict.fromkeys(rows) if row not in shown or row == rows[-1]]
    notes = {_how(page.run, step, page.iso3, year) for step, year in walked if step.kind == "fitted"}
    told = {row[-1] for row in shown}
    for position, row in enumerate(new):
        if row[-1] in notes & told and len(row[-1]) > _LONGEST_NOTE / 2:
            new[position] = (*row[:-1], "The same fit")
        told.add(row[-1])
    shown.update(rows)
    caption = (
        f"Steps to {subject}: {page.name}, {page.year}. Rates are per 100 000, and shares run from 0 to 1."
    )
    if len(new) < len(set(rows)):
        caption += " Steps in the tables above are not repeated."
    columns = ["Step", "Year", "Value", "From"]
    written = {_equation(step) for step, _ in walked if step.kind in _COMPUTED}
    table = pd.DataFrame([(*row[:-1], _typeset(row[-1], written)) for row in new], columns=columns)
    page.table(table, caption, name, download=pd.DataFrame(new, columns=columns))
    if page.stored is not page.run:
        for column in stored:
            page.compare(trace[column].label, page.area.value(column, page.year), column)
        return
    computed = [(step, year) for step, year in walked if step.kind in _COMPUTED and step not in leaves]
    again = [_recomputed(step, page.iso3)[:, year - trace.grid.years[0]] for step, year in computed]
    recorded = [_moments(step.at(page.iso3, year)) for step, year in computed]
    finals = [trace[column].at(page.iso3, page.year).mean for column in stored]
    page.compare(
        "These steps and their sds, computed again on this page",
        np.concatenate([np.ravel(again), finals]),
        np.concatenate([np.ravel(recorded), list(stored.values())]),
    )


def show_result(page: Page, column: str, subject: str, name: str) -> None:
    """The steps to one column of burden.csv, leaving the other measures to their own chapters."""
    given = {} if column == "e_tbhiv_prct" else {"tbhiv": "The chapter on TB and HIV"}
    if column != "e_inc_100k":
        given |= dict.fromkeys(("inc", "notified"), "The chapters on incidence")
    show(page, {column: selection.result(page)[column]}, subject, name, given)


def value_text(value: Uncertain) -> str:
    """A value with its sd, if it has one. A whole number is given in full, since it is usually a count."""
    mean, sd = float(value.mean), float(value.sd)
    text = numbers.fixed(mean) if mean.is_integer() else numbers.significant(mean)
    return f"{text} (sd {numbers.significant(sd, 2)})" if sd > 0 else text


def _value(step: Series, iso3: str, year: int) -> str:
    value = step.at(iso3, year)
    is_year = step.kind == "parameter" and value.sd == 0 and float(value.mean) in range(1900, 2100)
    return f"{float(value.mean):.0f}" if is_year else value_text(value)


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
    """The cells behind a cell. Where a step uses many years of an argument, the nearest stands for them."""
    if unchanged := _passed_on(step, iso3, year):
        yield unchanged, year
    elif step.kind != "fitted":
        for parent, years in _used(step, iso3, year):
            shown = years if len(years) <= _MOST_YEARS else [min(years, key=lambda at: abs(at - year))]
            yield from ((parent, at) for at in shown)


def _used(step: Series, iso3: str, year: int) -> list[tuple[Series, list[int]]]:
    """A step's arguments, each with the years of it that bear on this year."""
    first = int(step.grid.years[0])
    sources = dependence.sources(step, iso3, (year - first,))
    return [(parent, [first + column for column in columns]) for _, parent, columns in sources]


def _passed_on(step: Series, iso3: str, year: int) -> Series | None:
    """The first argument of a step, if the step left this cell as it was."""
    first, cell = next(iter(step.parents.values()), None), step.grid.cell(iso3, year)
    if (
        first is None
        or step.kind not in _COMPUTED
        or (step.mean[cell] == 0 and step.kind == "formula" and len(step.parents) > 1)
    ):
        return None
    return first if (first.mean[cell], first.sd[cell]) == (step.mean[cell], step.sd[cell]) else None


def _how(run: Run, step: Series, iso3: str, year: int) -> str:
    """Where a cell's value came from; empty if the step did nothing to it."""
    match step.kind:
        case "input":
            rows = _rows(run, step, iso3)
            return rows.get(year) or rows.get(None) or f"The input table “{step.detail['table']}”"
        case "parameter":
            if run.edition.entries[step.detail["key"]].informed:
                return f"{step.detail['source']} (chosen after seeing WHO's figures)"
            return step.detail["source"]
        case "fitted":
            # A long note goes on to a model's targets, which have a table of their own.
            note = step.notes.get(iso3, "A fitted model")
            return (note.partition(". ")[0] if len(note) > _LONGEST_NOTE else note).rstrip(".")
        case "choice":
            edited = "edit" in step.detail and (choice := step.choice_at(iso3, year)) and choice[0]
            key = step.detail.get("edit", "")
            return f"The hand edit {key}: {run.edition.source(key)}" if edited else ""
    if _passed_on(step, iso3, year):
        return ""
    notes = [_in_words(step)]
    if step.kind == "along_years":
        used = [(p, at) for p, years in _used(step, iso3, year) if p.kind != "parameter" for at in years]
        if len(used) == 1 and used[0][0].at(iso3, used[0][1]).mean == step.at(iso3, year).mean:
            notes = [f"The value of {used[0][1]}"]
        elif any(at != year for _, at in used):
            notes.append(f"Uses {selection.year_ranges(at for _, at in used)}")
    inherited = {flag for parent in step.parents.values() for flag in parent.flags}
    if raised := [flag for flag in step.flags_at(iso3, year) if flag not in inherited]:
        notes.append(f"Flagged: {'; '.join(raised)}")
    return ". ".join(notes)


def _equation(step: Series) -> str:
    """A step's equation with the constants that it was given; empty if it would say nothing."""
    constants, equation = step.detail["constants"], step.detail["equation"]
    if equation == "value × factor":
        return ""
    return re.sub(r"`(\w+)`", lambda name: str(constants.get(name[1], name[1])), equation)


def _typeset(how: str, written: set[str]) -> Tex | str:
    """A cell that begins with one of the `written` equations, with that as mathematics."""
    if not (equation := max((each for each in written if how.startswith(each)), key=len, default="")):
        return how
    end = re.search(r"\. (Uses|Flagged)|$", how[len(equation) :])
    cut = len(equation) + (end.start() if end else 0)
    return equations.typeset(how[:cut], how[cut:])


def _in_words(step: Series) -> str:
    """A step's equation, with its arguments by their labels where their names would say nothing."""
    if not (equation := _equation(step)):
        factor = step.detail["constants"]["factor"] if step.detail["equation"] else 100
        return (
            step.detail["summary"].rstrip(".") if factor in (0.01, 100) else f"The row above × {factor:.4g}"
        )
    labels = {name: parent.label for name, parent in step.parents.items()}
    labels.setdefault("x", labels.get("value", ""))
    if named := [name for name in dict.fromkeys(_ANONYMOUS.findall(equation)) if labels.get(name)]:
        equation += ", where " + " and ".join(f"{name} is “{labels[name]}”" for name in named)
    return equation


@functools.lru_cache(maxsize=256)
def _rows(run: Run, step: Series, iso3: str) -> dict[int | None, str]:
    """The file name and row of each year's value of an input, or under None of its value for all years."""
    table = run.data[name := step.detail["table"]]
    for column, wanted in {"iso3": iso3, **step.detail["where"]}.items():
        table = table[table[column] == wanted]
    origins = (run.data.origin(name, row, step.detail["column"]) for row in table.to_dict("records"))
    places = [file.rpartition("/")[2] + (f", row {row}" if row else "") for file, row in origins]
    if "year" in table:
        return dict(zip(map(int, table["year"]), places, strict=True))
    return {None: places[0]} if len(places) == 1 else {}


@functools.lru_cache(maxsize=256)
def _recomputed(step: Series, iso3: str) -> Array:
    """A step's mean and sd in every year. The pages of an area's other years reuse them."""
    return _moments(step.recompute(iso3))


def _moments(value: Uncertain) -> Array:
    return np.array([value.mean, value.sd])
