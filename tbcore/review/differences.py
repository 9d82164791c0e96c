"""Where tbcore differs from WHO's text or calculation (data/differences/), and what each difference does."""

from __future__ import annotations

import json
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from tbcore.editions import Edition, load_edition
from tbcore.errors import InputError
from tbcore.resources import bundled
from tbcore.review.variants import rerun
from tbcore.run.context import WORLD
from tbcore.run.results import Run

FORMAT_VERSION = 1
KINDS = {
    "misprint": "The text is wrong",
    "departure": "WHO's calculation differs from its text, and either is defensible",
    "slip": "WHO's calculation is wrong",
    "unstated": "The text is silent, and the choice is this book's",
}
CORE_MEASURES = ("burden:e_inc_num", "burden:e_mort_exc_tbhiv_num", "burden:e_mort_tbhiv_num")
_ORDER = ("incidence", "earlier", "tbhiv", "mortality", "uncertainty", "dynamics")
_MOVED = 0.01


@dataclass(frozen=True)
class Difference:
    """One entry. `other` holds the edition settings of the reading that is not used.

    `measure` is the TABLE:COLUMN on which to show its effect, and `stages` any slow stages that this needs.
    `demonstration` names a function of `misprints`, and `effect` describes in words what cannot be computed.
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

    @property
    def options(self) -> str:
        """The command-line options that give the other reading."""
        return " ".join(f"--set '{key}={_toml(value)}'" for key, value in self.other.items())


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
            entries = [Difference(topic=content["title"], **entry) for entry in content["difference"]]
            if unknown := [entry.kind for entry in entries if entry.kind not in KINDS]:
                raise ValueError(f"the kind {unknown[0]!r} is not one of {', '.join(KINDS)}")
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: {error}") from error
        differences += entries
    return differences


def takes_other_reading(edition: Edition, difference: Difference) -> bool:
    """Whether the edition already has the settings of the other reading."""
    return bool(difference.other) and not _changed(edition, edition.with_overrides(difference.other))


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
