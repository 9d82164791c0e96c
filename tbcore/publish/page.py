"""What a notebook works with: the run, its area and year, and ways to show prose, tables and figures.

Each output reads well in Jupyter, and its metadata "tbcore" holds what the book needs to number it.
"""

from __future__ import annotations

import base64
import functools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.editions import Entry
from tbcore.errors import ComputationError, InputError
from tbcore.publish import images, tables
from tbcore.publish.example import example_folder
from tbcore.publish.plan import country_page, region_page
from tbcore.run.results import MANIFEST, Run, open_run

__all__ = ["Markup", "Page", "country_page", "link", "region_page"]

_FIELD = re.compile(r"\{(\w+)(?::([^{}]*))?\}(?!`)")
_RANGES = re.compile(r"\.(priors|duration|treatment_ratio)\.|(ratio|factor|theta|reduction|_years|d_pu)$")
"""Keys whose pairs of numbers are the ends of a range, and not a list of two."""
_NAME = re.compile(r"[A-Za-z0-9][\w-]*")


class Markup(str):
    """MyST that `Page.say` inserts as it is. Text from the data goes through `safe.myst` first."""


def link(text: object, page: str) -> Markup:
    """A link to a page such as "03_incidence". It is plain text in a book built without that page."""
    return Markup(f'<a data-page="{safe.html(page)}">{safe.myst(text)}</a>')


class Page:
    """One notebook's view of a run."""

    def __init__(self, run: Run, iso3: str, year: int) -> None:
        self.run, self.iso3, self.year = run, iso3, year
        areas = run.data["areas"]
        self.name: str = areas["country"][areas["iso3"] == iso3].item()

    @classmethod
    def open(
        cls,
        run_dir: str = "",
        iso3: str = "",
        year: int = 0,
        prefer: Iterable[str] | Callable[[Run], Iterable[str]] = (),
    ) -> Page:
        """Open the run in `run_dir`, or else the example's.

        Without `iso3` the area is the first of `prefer` with estimates for the year, or else any such area.
        Without `year` it is the area's last.
        """
        run = _run(run_dir)
        return cls(run, *_area_and_year(run, iso3, year, prefer(run) if callable(prefer) else prefer))

    @classmethod
    def for_country(cls, run_dir: str = "", iso3: str = "", year: int = 0) -> Page:
        """As `open`, but the page sees only its own area, so it is not redone when another's data change."""
        run = _run(run_dir)
        iso3, year = _area_and_year(run, iso3, year, ())
        return cls(_only(run, iso3), iso3, year)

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
    ) -> None:
        """Show a numbered table, which {numref}`name` cites. Its caption and cells are plain text.

        `formats` gives columns a function or format specification; other floats get three figures.
        `links` gives a column the page that each cell leads to. `searchable` adds a search box and sorting.
        The CSV download holds `download`, or else the frame, unrounded.
        """
        columns = tables.columns_of(frame)
        rows = tables.html(columns, formats or {}, links or {}, searchable)
        stored = tables.as_csv(columns if download is None else tables.columns_of(download))
        _show(
            {"text/html": f"<table>\n<caption>{safe.html(caption)}</caption>\n{rows}\n</table>"},
            {"kind": "table", "name": name, "caption": caption, "csv": stored, "searchable": searchable},
        )

    def figure(
        self, draw: Callable[..., Figure], *arguments: Any, caption: str, alt: str, name: str, **options: Any
    ) -> None:
        """Show `draw(*arguments, **options)` as a numbered figure, which {numref}`name` cites.

        `draw` is a top-level function of plain data. `caption` and `alt` are plain text.
        """
        content = images.png(draw, arguments, options)
        width, height = images.size(content)
        _show(
            {"image/png": base64.b64encode(content).decode()},
            {"kind": "figure", "name": name, "caption": caption, "alt": alt},
            {"image/png": {"width": width, "height": height, "alt": alt}},
        )

    def parameters(self, *prefixes: str, caption: str = "", name: str = "") -> None:
        """Show the edition's entries at or under each prefix, with their sources."""
        edition = self.run.edition
        areas = set(self.run.data["areas"]["iso3"])
        rows = [
            (key, _entry_text(key, entry, areas), entry.source + " †" * entry.informed)
            for prefix in prefixes
            for key, entry in edition.entries.items()
            if f"{key}.".startswith(f"{prefix}.")
        ]
        if not rows:
            raise ValueError(f"the edition has no entry under {prefixes}")
        caption = caption or f"Parameters of the {edition.title}."
        if any(source.endswith("†") for *_, source in rows):
            caption += " † Chosen after seeing WHO's published figures."
        frame = pd.DataFrame(rows, columns=["Parameter", "Value", "Source"])
        self.table(frame, caption, name or f"parameters-{prefixes[0].replace('.', '-')}")

    def check(self, label: str, computed: Any, stored: Any, *, rtol: float = 1e-8) -> None:
        """Stop the notebook unless what it computed equals what the run stored, and say so if it does."""
        ours, theirs = (np.asarray(value, dtype=float).squeeze() for value in (computed, stored))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=rtol, atol=1e-12, equal_nan=True):
            raise ComputationError(f"{label}: this page computed {ours}, but the results hold {theirs}")
        if not np.isfinite(ours).any():
            self.say("{label}: no value, here or in the result files.", label=label)
        elif ours.size == 1:
            self.say("✓ {label}: {value}, as in the result files.", label=label, value=ours.item())
        else:
            many = "both" if ours.size == 2 else f"all {ours.size}"
            self.say("✓ {label}: {many} values are as in the result files.", label=label, many=many)


def _show(data: dict[str, str], about: dict[str, Any], metadata: dict[str, Any] | None = None) -> None:
    if not _NAME.fullmatch(about["name"]):
        raise ValueError(f"the name {about['name']!r} may hold only letters, digits, - and _")
    plain = f"{about['kind'].capitalize()}: {about['caption']}"
    display({**data, "text/plain": plain}, metadata={**(metadata or {}), "tbcore": about}, raw=True)


def _entry_text(key: str, entry: Entry, areas: set[str]) -> str:
    text = _value_text(entry.value, areas, bool(_RANGES.search(key)))
    if entry.lo is not None:
        return f"{text} ({entry.lo:g}–{entry.hi:g})"
    return f"{text} (sd {entry.sd:g})" if entry.sd else text


def _value_text(value: Any, areas: set[str], is_range: bool = False) -> str:
    """A value in words. An edition lists real and example areas together: only the run's own are shown."""

    def ours(item: Any) -> bool:
        return not (isinstance(item, str) and re.fullmatch("[A-Z]{3}", item)) or item in areas

    match value:
        case [int() | float() as lo, int() | float() as hi] if is_range:
            return f"{lo:g} to {hi:g}"
        case [int() | float() as best, int() | float() as lo, int() | float() as hi] if lo < best < hi:
            return f"{best:g} ({lo:g}–{hi:g})"
    if isinstance(value, dict | list):
        by_area = any(item in areas for item in value if isinstance(item, str)) or len(value) > 12
        items = [item for item in value if not by_area or ours(item)]
        if isinstance(value, list):
            return ", ".join(_value_text(item, areas) for item in items) or "none"
        keys: dict[str, list[str]] = {}
        for item in items:
            keys.setdefault(_value_text(value[item], areas, is_range), []).append(item)
        return "; ".join(f"{', '.join(names)}: {text}" for text, names in keys.items()) or "none"
    return f"{value:g}" if isinstance(value, float) else tables.text(value)


def _run(run_dir: str) -> Run:
    folder = Path(run_dir).resolve() if run_dir else example_folder()
    manifest = folder / "results" / MANIFEST
    return _opened(folder, manifest.stat().st_mtime_ns if manifest.exists() else 0)


@functools.lru_cache(maxsize=1)
def _opened(folder: Path, modified: int) -> Run:
    """A kernel reads a run once, however many notebooks it executes."""
    return open_run(folder)


@functools.lru_cache(maxsize=1)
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
        raise InputError(f"{run.manifest['data']} has no area {iso3!r}")
    if year and year not in years[iso3]:
        raise InputError(f"{iso3} has no estimates for {year}, only for {years[iso3][0]}–{years[iso3][-1]}")
    return iso3, int(year or years[iso3][-1])
