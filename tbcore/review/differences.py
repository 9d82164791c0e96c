"""Where tbcore differs from WHO's text or calculation (data/differences/), and what each difference does."""

from __future__ import annotations

import functools
import json
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from tbcore import safe
from tbcore.editions import Edition, is_area_code, load_edition
from tbcore.engine.context import WORLD
from tbcore.errors import InputError
from tbcore.resources import bundled
from tbcore.review.misprints import DEMONSTRATIONS
from tbcore.review.variants import rerun
from tbcore.run.results import Run

__all__ = [
    "KINDS",
    "demonstrated",
    "effects",
    "load_differences",
    "takes_other_reading",
]

FORMAT_VERSION = 1
KINDS = {
    "misprint": "The text is wrong",
    "departure": "WHO's calculation differs from its text, and either is defensible",
    "choice": "WHO's code does this on purpose, or may do, and there is a case for doing otherwise",
    "slip": "WHO's code appears not to do what was meant",
    "unstated": "The text is silent, and the choice is this book's",
}
"""The kinds of difference, each with its meaning."""
CORE_MEASURES = ("burden:e_inc_num", "burden:e_mort_exc_tbhiv_num", "burden:e_mort_tbhiv_num")
_ORDER = (
    *("incidence", "incidence_earlier_methods", "tbhiv", "mortality", "uncertainty", "dynamics"),
    *("age_sex", "resistance", "deaths_averted", "contacts", "risk_factors"),
)
_MOVED = 0.01
_NEED_A_PLACE = ("choice", "slip")
_LINES = re.compile(r"([1-9]\d*)(?:-([1-9]\d*))?")


@dataclass(frozen=True)
class Place:
    """A file of WHO's at a pinned commit, with ranges of lines as (first, last). A data file has none.

    `source` names the repository in data/sources.toml, and `within` is the folder that holds a copy of WHO's.
    """

    source: str
    repository: str
    commit: str
    within: str
    file: str
    lines: tuple[tuple[int, int], ...]

    def url(self, lines: tuple[int, int] | None = None) -> str:
        page = f"https://github.com/{self.repository}/blob/{self.commit}/{quote(self.within + self.file)}"
        return f"{page}#L{lines[0]}-L{lines[1]}" if lines else page

    @property
    def links(self) -> str:
        """MyST: the year of its report, then the file and each range of its lines as links."""
        ranges = [(f"{a}–{b}" if b > a else a, self.url((a, b))) for a, b in self.lines]
        lines = ", ".join(f"[{text}]({url})" for text, url in ranges)
        year = self.source.removeprefix("gtbreport")
        return f"{year}, [{safe.myst(self.file)}]({self.url()}) {lines}".strip()


@dataclass(frozen=True)
class Difference:
    """One entry. `other` holds the edition settings of the reading that is not used.

    `measure` is the TABLE:COLUMN on which to show its effect, and `stages` any slow stages that this needs.
    `demonstration` names a function of `misprints`, and `effect` describes in words what cannot be computed.
    `code` holds the places in WHO's code where the entry can be checked.
    """

    topic: str
    title: str
    kind: str
    where: str
    theirs: str
    ours: str
    other: dict[str, Any] = field(default_factory=dict)
    measure: str = ""
    stages: list[str] = field(default_factory=list)
    demonstration: str = ""
    effect: str = ""
    code: tuple[Place, ...] = ()

    @property
    def options(self) -> str:
        """The command-line options that give the other reading."""
        return " ".join(f"--set '{key}={_toml(value)}'" for key, value in self.other.items())

    def among(self, areas: Collection[str]) -> Difference:
        """The entry with only these areas in its settings, which list real and example areas together."""

        def own(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            return {key: item for key, item in value.items() if key in areas or not is_area_code(key)}

        return replace(self, other={key: own(value) for key, value in self.other.items()})


@dataclass(frozen=True)
class Effect:
    """The other reading against ours, for all areas in the last year, as relative changes.

    `width` is that of the 95% interval, and `peak` the change in the year that moves most. `areas` counts
    those that move by over 1% in any year.
    """

    column: str
    year: int
    change: float
    width: float
    peak: float
    peak_year: int
    areas: int


def load_differences(folder: Path | None = None) -> list[Difference]:
    """Every entry, with the topics in the appendix's order."""
    files = sorted((folder or bundled("data", "differences")).glob("*.toml"))
    files.sort(key=lambda path: _ORDER.index(path.stem) if path.stem in _ORDER else len(_ORDER))
    differences = []
    for path in files:
        try:
            content = tomllib.loads(path.read_text(encoding="utf-8"))
            if content["format_version"] != FORMAT_VERSION:
                raise ValueError(f"format_version must be {FORMAT_VERSION}")
            differences += [_difference(content["title"], **entry) for entry in content["difference"]]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: {error}") from error
    return differences


def takes_other_reading(edition: Edition, difference: Difference) -> bool:
    """Whether the edition already has the settings of the other reading."""
    return bool(difference.other) and not _changed(edition, edition.with_overrides(difference.other))


def demonstrated(run: Run, difference: Difference) -> str:
    """What a misprint would give if taken as printed, in words. It is empty for most other entries."""
    return DEMONSTRATIONS[difference.demonstration](run) if difference.demonstration else ""


def effects(run: Run, difference: Difference) -> list[Effect]:
    """The effect on each measure that the run's data give, with all else as in the run's edition.

    Where that edition itself takes the other reading, ours is the default edition's.
    """
    ours, other = run.edition, run.edition.with_overrides(difference.other)
    if takes_other_reading(ours, difference):
        default = load_edition("2025")
        keys = _changed(default, default.with_overrides(difference.other))
        ours = replace(ours, entries={**ours.entries, **{key: default.entries[key] for key in keys}})
    measures = [name.split(":") for name in ([difference.measure] if difference.measure else CORE_MEASURES)]
    before, after = (rerun(run, edition, [table for table, _ in measures]) for edition in (ours, other))
    return [
        _effect(before, after, table, column)
        for table, column in measures
        if all(f"{table}_groups" in tables and len(tables[table]) for tables in (before, after))
    ]


def _difference(topic: str, code: dict[str, dict[str, str]] | None = None, **entry: Any) -> Difference:
    places = [
        _place(source, *item) for source, files in dict(code or {}).items() for item in dict(files).items()
    ]
    difference = Difference(topic, code=tuple(places), **entry)
    if difference.kind not in KINDS:
        raise ValueError(f"the kind {difference.kind!r} is not one of {', '.join(KINDS)}")
    if difference.kind in _NEED_A_PLACE and not any(place.lines for place in places):
        raise ValueError(
            f"{difference.title!r} is a {difference.kind}, so `code` must give a file and its lines"
        )
    return difference


def _place(source: str, file: str, lines: str) -> Place:
    if source not in _sources():
        raise ValueError(f"data/sources.toml has no source {source!r}")
    ranges = []
    for part in filter(None, map(str.strip, str(lines).split(","))):
        found = _LINES.fullmatch(part)
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise ValueError(f'the lines of {file} must be like "3-6, 12", not {lines!r}')
        ranges.append((int(found[1]), int(found[2] or found[1])))
    origin = _sources()[source]
    return Place(
        source, origin["repository"], origin["commit"], origin.get("within", ""), file, tuple(ranges)
    )


@functools.cache
def _sources() -> dict[str, dict[str, Any]]:
    return dict(tomllib.loads(bundled("data", "sources.toml").read_text(encoding="utf-8"))["source"])


def _effect(
    before: dict[str, pd.DataFrame], after: dict[str, pd.DataFrame], table: str, column: str
) -> Effect:
    lo, hi = ("lo", "hi") if column == "best" else (f"{column}_lo", f"{column}_hi")
    totals, by_area = [], []
    for tables in (before, after):
        groups = tables[f"{table}_groups"]
        world = groups[groups["group"] == WORLD].set_index("year").reindex(columns=[column, lo, hi])
        totals.append(
            pd.DataFrame({"total": world[column], "width": world[hi] - world[lo]}).groupby("year").sum()
        )
        by_area.append(tables[table].groupby(["iso3", "year"])[column].sum())
    changes = totals[1] / totals[0].where(totals[0] > 0) - 1
    # Rounded, so that years which tie are not told apart by the last bits.
    year, peak_year = changes.index.max(), changes["total"].abs().fillna(0).round(9).idxmax()
    old, new = by_area[0].align(by_area[1], fill_value=0)
    moved = (new - old).abs() > _MOVED * old.abs()
    change, width = changes.loc[year]
    areas = int(moved.groupby("iso3").any().sum())
    return Effect(column, int(year), change, width, changes["total"][peak_year], int(peak_year), areas)


def _changed(old: Edition, new: Edition) -> list[str]:
    def numbers(edition: Edition, key: str) -> Any:
        return replace(edition.entries[key], source="")

    return [key for key in old.entries if numbers(old, key) != numbers(new, key)]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value)
