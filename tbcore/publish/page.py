"""What a notebook works with: the run, its area and year, and ways to show prose, tables and figures.

Each output reads well in Jupyter, and its metadata "tbcore" holds what the book needs to number it.
"""

from __future__ import annotations

import base64
import functools
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.errors import ComputationError, InputError
from tbcore.inputs.area_lookup import find_area
from tbcore.publish import entries, images, locate, numbers, tables
from tbcore.publish.notebook import STRICT
from tbcore.publish.plan import country_page, region_page
from tbcore.publish.tables import Tex
from tbcore.run import what_if
from tbcore.run.area import Area
from tbcore.run.results import MANIFEST, Run, open_run, plain
from tbcore.uncertainty import Uncertain

__all__ = ["Markup", "Page", "Tex", "country_page", "link", "region_page"]

_HEADLINES = {"e_inc_100k": "Incidence per 100 000", "e_mort_100k": "Deaths per 100 000"}
_FIELD = re.compile(r"\{(\w+)(?::([^{}]*))?\}(?!`)")
_NAME = re.compile(r"[A-Za-z0-9][\w-]*")


class Markup(str):
    """MyST that `Page.say` inserts as it is. Text from the data goes through `safe.myst` first."""


def link(text: object, page: str) -> Markup:
    """A link to a page such as "03_incidence". It is plain text in a book built without that page."""
    return Markup(f'<a data-page="{safe.html(page)}">{safe.myst(text)}</a>')


class Page:
    """One notebook's view of a run."""

    def __init__(self, run: Run, iso3: str, year: int, stored: Run | None = None) -> None:
        self.run, self.iso3, self.year = run, iso3, year
        self.stored = stored or run
        """The run as it is stored. `run` is another only if the notebook was given `overrides`."""
        self.asked = True
        """Whether the reader named the area. If not, the page chose it."""
        areas = run.data["areas"]
        self.name: str = areas["country"][areas["iso3"] == iso3].item()

    @classmethod
    def open(
        cls,
        run_dir: str = "",
        iso3: str = "",
        year: int = 0,
        prefer: Iterable[str] | Callable[[Run], Iterable[str]] = (),
        overrides: Mapping[str, Any] | None = None,
    ) -> Page:
        """Open the run in `run_dir`, or else the example's. With `overrides`, compute it again under them.

        `iso3` may also be a name. Without it the area is the first of `prefer` with estimates for the year,
        or else any such area. Without `year` it is the area's last.
        """
        stored = _run(run_dir)
        run = _changed(stored, overrides)
        area_and_year = _area_and_year(run, iso3, year, prefer(run) if callable(prefer) else prefer)
        page = cls(run, *area_and_year, stored)
        page.asked = bool(iso3)
        return page._announced(overrides, stored)

    @classmethod
    def for_country(
        cls, run_dir: str = "", iso3: str = "", year: int = 0, overrides: Mapping[str, Any] | None = None
    ) -> Page:
        """As `open`, but the page sees only its own area, so it is not redone when another's data change."""
        stored = _run(run_dir)
        iso3, year = _area_and_year(stored, iso3, year, ())
        run = _changed(stored, overrides)
        return cls(_only(run, iso3), iso3, year, _only(stored, iso3))._announced(overrides, stored)

    def at(self, iso3: str, year: int) -> Page:
        """The same page, turned to another area and year."""
        return Page(self.run, iso3, year, self.stored)

    @functools.cached_property
    def area(self) -> Area:
        """The area's inputs, parameters and intermediate values."""
        return Area(self.run, self.iso3)

    def _announced(self, overrides: Mapping[str, Any] | None, whole: Run) -> Page:
        if overrides:
            changes = "; ".join(f"{key} = {value}" for key, value in overrides.items())
            self.say("**This page shows the run with a change:** {changes}.", changes=changes)
            if whole.fits:
                self.say("{held}. `tbcore estimate --set` fits them again.", held=what_if.HELD)
            for name, label in _HEADLINES.items():
                self.beside(f"{label} in {self.name}, {self.year}", self.area.value(name, self.year), name)
        return self

    def has(self, stage: str) -> bool:
        """Whether the stage ran. If not, the page says why."""
        if stage in self.run.left_out:
            self.say("**This part is left out of this run.** {reason}", reason=self.run.left_out[stage])
        return stage not in self.run.left_out

    def say(self, text: str, /, **values: Any) -> None:
        """Show MyST, with each `{name}` or `{name:.2f}` among `values` filled in as text, never as markup.

        Other braces are left alone, so roles and equations need no doubling. Floats get three figures.
        """

        def fill(field: re.Match[str]) -> str:
            if field[1] not in values:
                return field[0]
            value = values[field[1]]
            return value if isinstance(value, Markup) else safe.myst(tables.text(value, field[2]))

        display({"text/markdown": _FIELD.sub(fill, text), "text/plain": "Text"}, raw=True)

    def table(
        self,
        frame: pd.DataFrame,
        caption: str,
        name: str,
        *,
        formats: Mapping[str, tables.Format] | None = None,
        links: Mapping[str, Sequence[str | None]] | None = None,
        searchable: bool = False,
        download: pd.DataFrame | None = None,
        in_appendix: int | None = None,
    ) -> None:
        """Show a numbered table, which {numref}`name` cites. Its caption and cells are plain text.

        `formats` gives columns a function or format specification; other floats get three figures.
        `links` gives a column the page that each cell leads to. `searchable` adds a search box and sorting.
        The CSV download holds `download`, or else the frame, unrounded.
        `in_appendix` is the table's number in WHO's appendix, if it is one of those.
        """
        columns = tables.columns_of(frame)
        rows = tables.html(columns, formats or {}, links or {}, searchable)
        stored = tables.as_csv(columns if download is None else tables.columns_of(download))
        _show(
            {"text/html": f"<table>\n<caption>{safe.html(caption)}</caption>\n{rows}\n</table>"},
            {"kind": "table", "name": name, "caption": caption, "csv": stored, "searchable": searchable},
            in_appendix,
        )

    def figure(
        self,
        draw: Callable[..., Figure],
        *arguments: Any,
        caption: str,
        alt: str,
        name: str,
        in_appendix: int | None = None,
        **options: Any,
    ) -> None:
        """Show `draw(*arguments, **options)` as a numbered figure, which {numref}`name` cites.

        `draw` is a top-level function of plain data. `caption` and `alt` are plain text.
        `in_appendix` is the figure's number in WHO's appendix, if it is one of those.
        """
        content = images.png(draw, arguments, options)
        width, height = images.size(content)
        _show(
            {"image/png": base64.b64encode(content).decode()},
            {"kind": "figure", "name": name, "caption": caption, "alt": alt},
            in_appendix,
            {"image/png": {"width": width, "height": height, "alt": alt}},
        )

    def parameters(
        self,
        *prefixes: str,
        caption: str = "",
        name: str = "",
        names: Mapping[str, str] | None = None,
        in_appendix: int | None = None,
    ) -> None:
        """Show the edition's entries at or under each prefix, with their sources.

        `names` gives keys, or their ends, a symbol and a name: {"treated": "$d_1$, duration if treated"}.
        """
        edition = self.run.edition
        frame = entries.table(edition, set(self.run.data["areas"]["iso3"]), prefixes, names or {})
        caption = caption or f"Parameters of the {edition.title}: {', '.join(prefixes)}."
        if frame["Source"].str.endswith("†").any():
            caption += " † Chosen after seeing WHO's published figures."
        self.table(
            frame, caption, name or f"parameters-{prefixes[0].replace('.', '-')}", in_appendix=in_appendix
        )

    def compare(self, label: str, computed: Any, stored: Any, *, rtol: float = 1e-8) -> None:
        """Show what the page computed beside the run's value. In a build, a difference is an error.

        Each is numbers or an `Uncertain`. `stored` may instead name a step of the stored run, which is read
        for the page's area, and for its year if `computed` is one number.
        """
        ours, theirs = self._pair(computed, stored)
        if _agree(ours.mean, theirs.mean, rtol) and _agree(ours.sd, theirs.sd, rtol):
            self._confirm(label, ours)
        elif os.environ.get(STRICT) and self.stored is self.run:
            both = [np.array([x.mean, x.sd]) if x.sd.any() else x.mean for x in (ours, theirs)]
            raise ComputationError(f"{label}: this page computed {both[0]}, but the results hold {both[1]}")
        else:
            self.beside(label, ours, theirs)

    def beside(self, label: str, changed: Any, stored: Any) -> None:
        """Show the outcome of an experiment beside the run's value. The arguments are as in `compare`."""
        ours, theirs = self._pair(changed, stored)
        if ours.mean.shape != theirs.mean.shape:
            self.say(
                "{label}: {n} values here, {m} in the run.", label=label, n=ours.mean.size, m=theirs.mean.size
            )
            return
        if ours.mean.size > 1:
            gaps = np.where(
                np.isnan(ours.mean) == np.isnan(theirs.mean), abs(ours.mean - theirs.mean), np.inf
            )
            if _agree(ours.mean, theirs.mean, 1e-8):
                gaps = abs(ours.sd - theirs.sd)
            widest = np.unravel_index(np.argmax(np.nan_to_num(gaps)), gaps.shape)
            by_year = isinstance(stored, str) or gaps.shape == self.run.trace.grid.years.shape
            where = f"in {self.run.trace.grid.years[widest]}, " if by_year else ""
            label, ours, theirs = f"{label}, {where}where they differ most", ours[widest], theirs[widest]
        change = float(ours.mean) / float(theirs.mean) - 1 if theirs.mean > 0 else math.nan
        self.say(
            "{label}: **{ours}** here, against {theirs} in the run{change}.",
            label=label,
            ours=_with_sd(ours),
            theirs=_with_sd(theirs),
            change=Markup(f" ({change:+.1%})".replace("-", "−")) if change and math.isfinite(change) else "",
        )

    def _pair(self, computed: Any, stored: Any) -> tuple[Uncertain, Uncertain]:
        """Both as `Uncertain`, with sds only if both have them."""
        ours = _uncertain(computed)
        if isinstance(stored, str):
            area = Area(self.stored, self.iso3)
            if stored in self.stored.trace or stored not in self.run.trace:
                stored = area.value(stored, None if ours.mean.ndim else self.year)
            else:  # Only the changed run takes this step.
                stored = Uncertain(np.full(ours.mean.shape, np.nan))
        if isinstance(computed, Uncertain) and isinstance(stored, Uncertain):
            return ours, _uncertain(stored)
        return Uncertain(ours.mean), Uncertain(_uncertain(stored).mean)

    def check(self, label: str, computed: Any, stored: Any, *, rtol: float = 1e-8) -> None:
        """As `compare`, for plain numbers, but a difference is an error outside a build too."""
        ours, theirs = (np.asarray(value, dtype=float).squeeze() for value in (computed, stored))
        if not _agree(ours, theirs, rtol):
            raise ComputationError(f"{label}: this page computed {ours}, but the results hold {theirs}")
        self._confirm(label, Uncertain(ours))

    def _confirm(self, label: str, value: Uncertain) -> None:
        if not np.isfinite(value.mean).any():
            self.say("{label}: no value, here or in the result files.", label=label)
        elif value.mean.size == 1:
            self.say("✓ {label}: {value}, as in the result files.", label=label, value=_with_sd(value))
        else:
            many = "both" if value.mean.size == 2 else f"all {value.mean.size}"
            self.say("✓ {label}: {many} values are as in the result files.", label=label, many=many)


def _uncertain(value: Any) -> Uncertain:
    value = value if isinstance(value, Uncertain) else Uncertain(np.asarray(value, dtype=float))
    return Uncertain(value.mean.squeeze(), value.sd.squeeze())


def _agree(ours: Any, theirs: Any, rtol: float) -> bool:
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=rtol, atol=1e-12, equal_nan=True)


def _with_sd(value: Uncertain) -> str:
    if np.isnan(value.mean):
        return "no value"
    text = numbers.significant(float(value.mean))
    return f"{text} (sd {numbers.significant(float(value.sd), 2)})" if value.sd > 0 else text


def _show(
    data: dict[str, str], about: dict[str, Any], number: int | None, metadata: dict[str, Any] | None = None
) -> None:
    if not _NAME.fullmatch(about["name"]):
        raise ValueError(f"the name {about['name']!r} may hold only letters, digits, - and _")
    if number is not None:
        about["number"] = number
    plain = f"{about['kind'].capitalize()}: {about['caption']}"
    display({**data, "text/plain": plain}, metadata={**(metadata or {}), "tbcore": about}, raw=True)


def _run(run_dir: str) -> Run:
    folder = locate.run_folder(run_dir)
    manifest = folder / "results" / MANIFEST
    return _opened(folder, manifest.stat().st_mtime_ns if manifest.exists() else 0)


@functools.lru_cache(maxsize=1)
def _opened(folder: Path, modified: int) -> Run:
    """A kernel reads a run once, however many notebooks it executes."""
    return open_run(folder)


def _changed(run: Run, overrides: Mapping[str, Any] | None) -> Run:
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be like {{"mortality.cfr.untreated": 0.5}}, not {overrides!r}')
    return _what_if(run, json.dumps(dict(overrides), default=plain)) if overrides else run


@functools.lru_cache(maxsize=1)
def _what_if(run: Run, overrides: str) -> Run:
    changes = json.loads(overrides)
    if any(key.startswith("joint.") or key == "run.skip" for key in changes) or "joint" in run.left_out:
        return what_if.what_if(run, changes)
    # The joint draws take longer than all the closed forms together.
    changed = what_if.what_if(run, {"run.skip": [*run.edition["run.skip"], "joint"], **changes})
    changed.left_out["joint"] = (
        'To have the joint draws under overrides too, add "joint.draws": 1000 to them.'
    )
    return changed


@functools.lru_cache(maxsize=2)
def _only(run: Run, iso3: str) -> Run:
    return run.only(iso3)


@functools.lru_cache(maxsize=1)
def years_by_area(run: Run) -> dict[str, list[int]]:
    """The years for which each area has a row of estimates."""
    return {str(iso3): sorted(years.tolist()) for iso3, years in run.burden.groupby("iso3")["year"]}


def _area_and_year(run: Run, iso3: str, year: int, prefer: Iterable[str]) -> tuple[str, int]:
    if not isinstance(iso3, str) or isinstance(year, bool) or not isinstance(year, int | np.integer):
        raise InputError(f"iso3 must be text and year a whole number, not {iso3!r} and {year!r}")
    years = years_by_area(run)
    if not iso3:
        wanted = year or run.manifest["years"][-1]
        iso3 = next((area for area in (*prefer, *years) if wanted in years.get(area, ())), next(iter(years)))
    if iso3 not in years:
        iso3 = find_area(run.data, iso3)
    if year and year not in years[iso3]:
        raise InputError(f"{iso3} has no estimates for {year}, only for {years[iso3][0]}–{years[iso3][-1]}")
    return iso3, int(year or years[iso3][-1])
