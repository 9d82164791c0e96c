"""Each check of the review, with the words of its findings. An area gets one finding for each estimate."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tbcore.engine.series import Mask
from tbcore.flag_catalogue import INCIDENCE, MORTALITY, NOTIFICATIONS
from tbcore.methods import indicators, plausibility
from tbcore.sections.plausibility.estimates import Estimates
from tbcore.uncertainty import Array

PREDICTION = "predicted"
TITLES = {
    "jump": "Jump",
    "turn": "Turn",
    "limit": "Floor or cap",
    "coverage": "Treatment coverage",
    "fatality": "Case fatality",
    "interval": "Interval",
    PREDICTION: "Predicted years",
}
"""The values of the column `check`, with their names in a report."""

_NAMES = {"inc": "incidence", "mort_exc_tbhiv": "mortality without HIV", "mort_tbhiv": "mortality with HIV"}
LIMITS = {
    "least_ratio": ("inc", "is held at its least ratio to notifications, so it rises with case finding"),
    "at_notifications": ("inc", "is raised to the notifications, as if no case were missed"),
    "model_raised": ("inc", "is raised above its transmission model, to stay above notifications"),
    "coverage_limited": ("inc", "comes from a limit on predicted coverage, and not from the prediction"),
    "at_aids_deaths": ("mort_tbhiv", "is capped by all AIDS deaths, which it would exceed"),
}
"""By the code of the flag that a floor or cap raises: the estimate that it sets, and what it does to it."""
_BY_MODEL = ("disruption_carried", "projected")
_CARRIED = ("held", "held_at", "kalman_filled", "kalman_predicted", "smoothing_predicted", "trend_continued")


class Finding(NamedTuple):
    """`row` and `column` are the cell that the text describes, and `years` marks all the area's like it."""

    check: str
    measure: str
    row: int
    column: int
    years: Mask
    text: str
    span: int = 0
    """The years that a move took. Its burden is that of the greater of its ends."""


def moves(x: Estimates) -> Iterator[Finding]:
    """Jumps and turns. Deaths that only follow incidence are left to the finding on incidence."""
    within, before = int(x.limit("moves.turn_years")), int(x.limit("moves.course_years"))
    columns = np.arange(len(x.trace.grid.years))
    for measure, name in _NAMES.items():
        rate, evidence, leeway = x[f"e_{measure}_100k"], x.evidence(measure), x.disruption(measure)
        jumps = plausibility.jumps(rate, evidence, x.limit("moves.jump")[measure], leeway)
        turns = plausibility.turns(rate, evidence, x.limit("moves.turn")[measure], within, before, leeway)
        span, excess = np.maximum(jumps.span, turns.span), np.maximum(jumps.excess, turns.excess)
        start = columns - span
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = x.people(measure) * (1 - np.take_along_axis(rate, start, axis=1) / rate)
        # A move into the last year is the one about to be published, so it is told before any larger one.
        excess[:, -1] = np.inf
        for row, last, ends in _worst(x, (span > 0) & x.matters(moved), excess):
            first, jumped = start[row, last], span[row, last] == 1
            at, since = x.trace.grid.years[[last, first]]
            when = f"in {at}" if jumped else f"from {since} to {at}, against its earlier course"
            text = f"{_sentence(name)} {_moved(rate[row], first, last)} {when}."
            text += f" {_data_of(x, measure, row, first, last)}"
            during = (columns > start[row, ends, None]) & (columns <= columns[ends, None])
            years = np.asarray(during.any(axis=0))
            yield Finding("jump" if jumped else "turn", measure, row, last, years, text, last - first)


def _data_of(x: Estimates, measure: str, row: int, first: int, last: int) -> str:
    """What an area's data did while its estimate moved."""
    notified = f"notifications {_moved(x.notified[row], first, last)}"
    if measure != "inc":
        text = f"Incidence {_moved(x['e_inc_100k'][row], first, last)} and {notified}"
        if measure == "mort_tbhiv" and not np.isnan(x["e_tbhiv_prct"][row, last]):
            shares = (_figure(x["e_tbhiv_prct"][row, at]) for at in (first, last))
            return f"{text}; the HIV share went from {'% to '.join(shares)}%."
        return text + (", and no count of deaths shows such a move." if measure == "mort_exc_tbhiv" else ".")
    rate = x["e_inc_100k"][row]
    alike = (rate[last] - rate[first]) * (x.notified[row, last] - x.notified[row, first]) > 0
    doubt = ", but in a survey country that may only be a change in case finding"
    return f"{_sentence(notified)}{doubt * bool(alike and x.surveyed[row, 0])}."


def limits(x: Estimates) -> Iterator[Finding]:
    """Series that a floor or cap sets for some years, or in the last."""
    for code, (measure, effect) in LIMITS.items():
        cells = x.carries(measure, code) & x.matters(x.people(measure))
        if code == "least_ratio":
            cells &= ~x.carries(measure, "survey_trend_moved")  # Left to `lifts`: nothing follows the floor.
        if measure == "inc" and code != "model_raised":
            cells &= ~x.modelled(measure)  # A model's years carry the flags of the year that it starts from.
        driven = (cells.sum(axis=1) >= x.limit("limits.least_years")) | cells[:, -1]
        for row, last, years in _worst(x, cells & driven[:, None], np.indices(cells.shape)[1]):
            yield Finding("limit", measure, row, last, years, f"{_sentence(_NAMES[measure])} {effect}.")


def lifts(x: Estimates) -> Iterator[Finding]:
    """Survey trends that were moved far, as a whole, to stay above notifications."""
    moved = x.carries("inc", "survey_trend_moved") & ~x.modelled("inc") & x.matters(x.people("inc"))
    if not moved.any():
        return
    series = x.trace["inc_surveys"]
    lift = series.mean / series.parents["trend"].mean - 1
    for row, at, years in _worst(x, moved & (lift > x.limit("limits.least_lift")), lift):
        text = f"Incidence is {lift[row, at]:.0%} above its survey's trend in {x.trace.grid.years[at]}"
        yield Finding("limit", "inc", row, at, years, f"{text}, only so as to stay above notifications.")


def coverage(x: Estimates) -> Iterator[Finding]:
    percent, cases, least = x["c_cdr"], x.people("inc"), x.limit("coverage.least")
    most = np.where(x.surveyed, x.limit("coverage.most_surveyed"), x.limit("coverage.most"))
    beyond = plausibility.out_of_range(cases * percent / 100, cases, least, most, x.limit("least_z"))
    for row, at, years in _worst(x, beyond > 0, beyond):
        value = percent[row, at]
        reason = (
            "so the estimate is far above what the programme sees"
            if value < least
            else "so fewer cases are estimated than were notified"
            if value > 100
            else "so almost no case is missed, in an area that needed a prevalence survey"
        )
        text = f"Treatment coverage is {value:.0f}% in {x.trace.grid.years[at]}, {reason}."
        yield Finding("coverage", "inc", row, at, years, text)


def fatality(x: Estimates) -> Iterator[Finding]:
    deaths, cases, least = x.people("mort"), x.people("inc"), x.limit("fatality.least")
    beyond = plausibility.out_of_range(deaths, cases, least, x.limit("fatality.most"), x.limit("least_z"))
    for row, at, years in _worst(x, (beyond > 0) & ~np.isnan(x["cfr"]), beyond):
        value = 100 * deaths[row, at] / cases[row, at]
        reason = "fewer than if every case were treated" if value < least else "as if none were treated"
        reason = "so deaths exceed cases" if value > 100 else reason
        text = f"There are {_figure(value)} deaths for every 100 cases in {x.trace.grid.years[at]}, {reason}."
        yield Finding("fatality", "mort", row, at, years, text)


def intervals(x: Estimates) -> Iterator[Finding]:
    """Bounds that say nothing. A fault passes on to the estimates that follow, and is told for the first."""
    subjects = {"e_inc_100k": ("inc", "incidence"), "e_tbhiv_prct": ("inc_tbhiv", "the HIV share")}
    subjects |= {f"e_{measure}_100k": (measure, name) for measure, name in _NAMES.items()}
    told, wide = np.zeros((2, *x.trace.grid.exists.shape), dtype=bool)
    for column, (measure, name) in subjects.items():
        best, lo, hi = (x[column + end] for end in ("", "_lo", "_hi"))
        is_share = column.endswith("_prct")
        # A count of no cases or deaths has no interval by convention, but a share of none needs one.
        collapsed = plausibility.collapsed(best, lo, hi) & (x.people("inc" if is_share else measure) > 0)
        if is_share:
            collapsed &= lo == hi
        vast = plausibility.vast(lo, hi, x.limit("intervals.most_span")) & x.matters(x.people(measure))
        cells = (collapsed & ~told) | (vast & ~wide)
        told |= cells
        wide |= vast.any(axis=1, keepdims=True)
        for row, at, years in _worst(x, cells, np.where(collapsed, np.inf, hi / np.fmax(lo, 1e-300))):
            unit = "%" if is_share else " per 100 000"
            value = f"{_figure(best[row, at])}{unit} ({_figure(lo[row, at])} to {_figure(hi[row, at])})"
            fault = "a bound equals the estimate" if collapsed[row, at] else "the interval says nothing"
            text = f"{_sentence(name)} is {value} in {x.trace.grid.years[at]}: {fault}."
            yield Finding("interval", measure, row, at, years, text)


def predictions(x: Estimates) -> Iterator[Finding]:
    """Changes since the baseline whose last years no measurement supports."""
    years, baseline = x.trace.grid.years, x.edition["milestones.baseline"]
    if baseline not in years[:-1]:
        return
    start, end = int(baseline - years[0]), len(years) - 1
    for measure, kind, subject, values, predicted in (
        ("inc", "incidence", "The incidence rate", x["e_inc_100k"], _predicted_incidence(x)),
        ("mort", "deaths", "The number of deaths", x.people("mort"), _predicted_deaths(x)),
    ):
        measured = plausibility.last_measured(predicted)
        changes = 100 * (values / np.where(values[:, [start]] > 0, values[:, [start]], np.nan) - 1)
        for row in np.flatnonzero(predicted[:, end] & x.matters(x.people(measure)[:, end])):
            last = measured[row]
            then, now = changes[row, [max(last, start), end]]
            reached = indicators.milestone_reached([then, now], x.edition[f"milestones.{kind}"])
            decides = reached[0] != reached[1]
            if np.isnan(now) or not (decides or end - last >= x.limit("predicted.least_years")):
                continue
            text = f"{subject} {_moved(values[row], start, end)} from {baseline} to {years[end]}"
            if last <= start:
                text += f", and every year after {years[max(last, 0)]} is predicted."
            else:
                text += (
                    f"; to {years[last]}, before the predicted years, it {_moved(values[row], start, last)}."
                )
            text += " The prediction decides its milestone." if decides else ""
            yield Finding(PREDICTION, measure, int(row), end, np.arange(end + 1) > last, text)


def _predicted_incidence(x: Estimates) -> Mask:
    # A model is fitted to each year's notifications, whatever the year that it starts from rests on.
    own = x.carries("inc", "incidence_from_survey_year")
    own |= x.carries("inc", *_CARRIED, of=[INCIDENCE, NOTIFICATIONS])
    return np.where(x.modelled("inc"), x.carries("inc", *_BY_MODEL), own)


def _predicted_deaths(x: Estimates) -> Mask:
    """Deaths by case fatality are as predicted as incidence, which has its own finding."""
    measure = "mort_exc_tbhiv"
    own = x.carries(measure, *_CARRIED, of=[MORTALITY]) | x.after_register()
    return np.where(x.modelled(measure), x.carries(measure, *_BY_MODEL), own)


ALL = (moves, limits, lifts, coverage, fatality, intervals, predictions)


def _worst(x: Estimates, cells: Mask, size: Array) -> Iterator[tuple[int, int, Mask]]:
    """Each area with marked cells: its row, its worst year since the baseline or else ever, and them all."""
    recent = cells & (x.trace.grid.years >= x.edition["milestones.baseline"])
    for row in np.flatnonzero(cells.any(axis=1)):
        among = np.flatnonzero(recent[row] if recent[row].any() else cells[row])[::-1]
        yield int(row), int(among[size[row, among].argmax()]), cells[row]


def _moved(values: Array, first: int, last: int) -> str:
    """Such as "rose 12%"."""
    if not values[first] > 0 or np.isnan(values[last]):
        return "cannot be compared"
    percent = round(100 * (values[last] / values[first] - 1))
    return f"{'rose' if percent > 0 else 'fell'} {abs(percent)}%" if percent else "did not change"


def _figure(value: float) -> str:
    digits = np.format_float_positional(value, precision=3, fractional=False, trim="-")
    return "under 0.001" if 0 < value < 0.001 else digits


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
