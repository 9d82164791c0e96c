"""Hand edits: an edition's decisions on single areas and years, each a list of a few general operations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tbcore.editions import HAND_EDITS, Edition, edition_names, load_edition
from tbcore.engine.context import Context
from tbcore.engine.series import Series
from tbcore.errors import InputError
from tbcore.flags import Flag
from tbcore.methods import aggregation, curves, edits, kalman
from tbcore.uncertainty import Array, Uncertain

_DEATHS = ("inherited", "registered", "sum", "remainder", "total")
TARGETS = {
    "notified": ("interpolated",),
    "incidence_by_index": (),
    "incidence_by_regression": ("unsmoothed",),
    "incidence": ("inherited", "notified", "notified_over_index"),
    "hiv_share": (),
    "supplied_incidence": ("model", "own"),
    "supplied_mortality": ("model", "own"),
    "mort_exc_tbhiv": _DEATHS,
    "mort_tbhiv": ("inherited",),
    "mort": _DEATHS,
    "final_mort_exc_tbhiv": _DEATHS,
    "final_mort": _DEATHS,
}
"""The series that can be edited, each with the other series that an edit of it may name."""
_NEEDS = {
    "take": (),
    "repeat": ("year",),
    "follow": ("year", "guide"),
    "rescale": ("year", "guide"),
    "curve": ("through",),
    "refill": ("years",),
}
_CHOICES = {"do": tuple(_NEEDS), "part": ("all", "value", "sd", "bounds"), "shape": curves.SHAPES}
Sources = Mapping[str, Callable[[], Series]]


@dataclass(frozen=True)
class Edit:
    """One operation. The manual's page on hand edits explains the fields."""

    key: str
    of: str
    areas: Sequence[str]
    years: Sequence[int] = ()
    do: str = "take"
    start: str = ""
    guide: str = ""
    year: int = 0
    through: Sequence[int] = ()
    shape: str = "line"
    times: float = 1.0
    over: float = 1.0
    part: str = "all"
    relative_sd: float | None = None
    carry_bounds: bool = False

    @property
    def name(self) -> str:
        return self.key.removeprefix(f"{HAND_EDITS}.").replace("_", " ")


def planned(edition: Edition, *targets: str) -> Iterator[Edit]:
    """The edition's operations on these series, or on any, in the order in which it lists them."""
    if not edition["edits.apply"]:
        return
    for name, steps in edition.section(HAND_EDITS).items():
        key = f"{HAND_EDITS}.{name}"
        if not (isinstance(steps, list) and all(isinstance(step, dict) for step in steps)):
            raise InputError(f'{key} must be a list of operations, such as [{{ of = "incidence", ... }}]')
        for position, step in enumerate(steps, 1):
            if fault := _fault(step):
                raise InputError(f"{key}, operation {position}: {fault}")
            if step["of"] in (targets or TARGETS):
                yield Edit(key, **step)


def _fault(step: Mapping[str, Any]) -> str | None:
    def listing(value: Any, kind: type) -> bool:
        return isinstance(value, list) and all(type(item) is kind for item in value)

    names = [field.name for field in fields(Edit)][1:]
    if unknown := [name for name in step if name not in names]:
        return f"unknown field {unknown[0]!r}; use {', '.join(names)}"
    for name, allowed in {"of": tuple(TARGETS), **_CHOICES}.items():
        if (name in step or name == "of") and step.get(name) not in allowed:
            return f"{name} must be one of {', '.join(allowed)}, not {step.get(name)!r}"
    if absent := [name for name in ("areas", *_NEEDS[step.get("do", "take")]) if name not in step]:
        return f"it needs {' and '.join(absent)}"
    others, years, through = TARGETS[step["of"]], step.get("years", [0, 0]), step.get("through", [0, 1, 2])
    points = {"line": 2, "parabola": 3, "stineman": 3}[step.get("shape", "line")]
    numbers = [step.get(name, 1) for name in ("times", "over", "relative_sd")]
    rules = {
        "areas must be a list of area codes in quotes": listing(step["areas"], str),
        "years must be the first and the last year": (
            listing(years, int) and len(years) == 2 and years[0] <= years[1]
        ),
        "year must be a whole number": type(step.get("year", 0)) is int,
        f"through must list at least {points} different years": (
            listing(through, int) and len(set(through)) == len(through) >= points
        ),
        "times and relative_sd must be numbers from zero, and over above zero": (
            all(type(x) in (int, float) and x >= 0 for x in numbers) and numbers[1] > 0
        ),
        "relative_sd sets no bounds": step.get("part") != "bounds" or "relative_sd" not in step,
        "carry_bounds must be true or false": isinstance(step.get("carry_bounds", False), bool),
        f"start and guide can name {', '.join(others) or 'no other series here'}": all(
            step[name] in others for name in ("start", "guide") if name in step
        ),
    }
    return next((rule for rule, holds in rules.items() if not holds), None)


def warn_of_unused(ctx: Context) -> None:
    """Name each area that a user's own edit leaves unchanged. A shipped edition serves other data too."""
    if ctx.edition.name in (names := edition_names()):
        return
    shipped = load_edition(next(name for name in ctx.edition.lineage if name in names))
    made = [step for step in ctx.trace.steps() if "edit" in step.detail]
    for edit in (edit for edit in planned(ctx.edition) if edit.key not in shipped):
        cells = [np.asarray(step.chosen == 0) for step in made if step.detail["edit"] == edit.key]
        edited = set(ctx.areas.index[np.any([ctx.grid.exists & False, *cells], axis=(0, 2))])
        if unused := ", ".join(area for area in edit.areas if area not in edited):
            ctx.warn(f"The hand edit {edit.key} changes nothing in {unused}: the run has no such value")


def apply(ctx: Context, target: str, series: Series, sources: Sources | None = None) -> Series:
    """A series after every edit of it."""
    for edit in planned(ctx.edition, target):
        series = apply_one(ctx, edit, series, sources or {})
    return series


def apply_one(ctx: Context, edit: Edit, series: Series, sources: Sources) -> Series:
    """A series after one operation, as a step that names the edit. Cells that it cannot fill stay."""
    trace, label = ctx.trace, f"{series.label}, edited"
    first, last = edit.years or (ctx.years[0], ctx.years[-1])
    cells = ctx.grid.among(edit.areas) & (ctx.years >= first) & (ctx.years <= last) & ctx.grid.exists
    if not cells.any():
        return series
    new, bounds = _operated(ctx, edit, sources[edit.start]() if edit.start else series, sources, label)
    if edit.times != 1 or edit.over != 1:
        factor = edit.times / edit.over
        new = trace.formula(label, aggregation.rescale, value=new, factor=factor)
        bounds = bounds and (bounds[0] * factor, bounds[1] * factor)
    if edit.relative_sd is not None:
        new = trace.formula(label, edits.with_relative_sd, value=new, share=edit.relative_sd)
    if edit.part in ("value", "sd"):
        value, other = (new, series) if edit.part == "value" else (series, new)
        new = trace.formula(label, edits.with_sd_of, value=value, other=other)
    new = trace.choose(label, [("", series if edit.part == "bounds" else new, cells)])
    carried = edit.carry_bounds or edit.part == "bounds"
    new.bounds = series.bounds if edit.part == "sd" else bounds if carried else None
    sets_value = edit.part in ("all", "value")
    new.flag(Flag("value_by_hand" if sets_value else "interval_by_hand", of=edit.name), new.known)

    for iso3 in ctx.areas.index[(cells & series.known & ~new.known).any(axis=1)]:
        ctx.warn(f"The hand edit {edit.key} lacks a value that it needs, so some years are not edited", iso3)
    reason = f"of the hand edit {edit.key}: {ctx.edition.source(edit.key)}"
    edited = trace.choose(series.label, [(reason, new, cells), ("", series, True)])
    edited.detail = {"edit": edit.key, "sets_value": sets_value}
    return edited


def _operated(
    ctx: Context, edit: Edit, start: Series, sources: Sources, label: str
) -> tuple[Series, tuple[Array, Array] | None]:
    """The operation's result, and the start's bounds after the same operation."""
    if edit.do == "take":
        return start, start.bounds
    guide = {"guide": sources[edit.guide]()} if edit.guide else {}
    function: Callable[..., Uncertain]
    constants: dict[str, Any]
    match edit.do:
        case "curve":
            function, constants = curves.through_years, {"through": list(edit.through), "shape": edit.shape}
        case "refill":
            function, constants = kalman.refill, {"first": edit.years[0], "last": edit.years[1]}
            if edit.of == "incidence_by_index" and ctx.edition["slips.extra_first_row"]:
                constants["extra_first_row"] = True
        case "repeat":
            function, constants, guide = edits.repeated, {"year": edit.year}, {}
        case _:
            function = edits.in_proportion if edit.do == "follow" else edits.rescaled
            constants = {"year": edit.year}
    areas = ctx.grid.among(edit.areas)
    new = ctx.trace.along_years(label, function, areas=areas, value=start, **guide, **constants)
    if edit.do in ("curve", "repeat", "follow"):
        # The result rests on a few years, so it takes their flags, not those of the values it replaces.
        used = np.isin(ctx.years, edit.through if edit.do == "curve" else [edit.year])
        new.flags = {
            flag: cells & new.known for other in guide.values() for flag, cells in other.flags.items()
        }
        for flag, cells in start.flags.items():
            new.flag(flag, (cells & used).any(axis=1, keepdims=True) & new.known)
    if start.bounds is None or not edit.carry_bounds:
        return new, None
    lo, hi = (np.full(start.mean.shape, np.nan) for _ in start.bounds)
    for iso3 in ctx.areas.index[areas[:, 0]]:
        row = ctx.grid.rows[iso3]
        for moved, bound in zip((lo, hi), start.bounds, strict=True):
            if edit.do == "curve":
                moved[row] = new.recompute(iso3, value=Uncertain(bound[row])).mean
            else:
                moved[row] = (
                    new.mean[row] * bound[row] / np.where(start.mean[row] > 0, start.mean[row], np.nan)
                )
    return new, (lo, hi)
