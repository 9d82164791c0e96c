"""The way from WHO's published calculation to estimates from primary data, one kind of decision at a time.

Every step is a run of the same data. The transmission models are calibrated once, for the run at the end,
and the steps between hold those fits: each applies their ratios to 2019 to its own estimate for 2019.
A run that is itself the end lends the fits that it stored.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tbcore.editions import Edition, load_edition
from tbcore.engine.cache import Cache, Tables, code_digest, digest
from tbcore.engine.context import Fits
from tbcore.engine.executor import Executor
from tbcore.review.variants import ESTIMATING
from tbcore.run.pipeline import REQUIRED, STAGES, Job
from tbcore.run.results import Run

__all__ = [
    "ends",
    "is_published",
    "lacking",
    "starts_from_who",
    "waterfall",
]

PUBLISHED, DEFAULT = "2025-published", "2025"
START, REST = "start", "rest"
"""The step before any decision is changed, and the one that changes all that still differs."""
MODEL_STAGES = ("india", "covid")


class Decision(NamedTuple):
    """How to change a kind of decision: by settings, and by taking the end's entries under some prefixes.

    `table` is an input without which it cannot be taken WHO's way.
    """

    settings: dict[str, Any]
    as_at_the_end: tuple[str, ...] = ()
    table: str = ""


DECISIONS = {
    "slips": Decision({}, ("slips.",)),
    "edits": Decision({"edits.apply": False}),
    "models": Decision({"models.supplied": False}, ("covid.", "india.", "dynamics."), "model_results"),
    "history": Decision({"history.inherit": "none"}, table="previous"),
}
MEASURES = {"inc": ("e_inc_num", "e_inc_100k"), "mort": ("e_mort_num", "e_mort_num")}
"""The column of each measure's level, and the one in which the End TB Strategy measures its change."""


@dataclass(frozen=True)
class Waterfall:
    """A row for each step, measure and group or area, with these columns.

    `number` is the cases or deaths in `year`, `base_number` those in `baseline`, and `change_pct` the change
    between them. Each has a twin ending in `_step`: its difference from the step before. `reverse` is
    `groups` with the kinds of decision in the opposite order. `areas` lacks what the first step withholds.
    """

    baseline: int
    year: int
    groups: pd.DataFrame
    reverse: pd.DataFrame
    areas: pd.DataFrame

    def most_moved(self, measure: str, count: int) -> pd.DataFrame:
        """For each step, the areas whose number it moves most in either year, by at least one person."""
        rows = self.areas[self.areas["measure"] == measure]
        size = rows[["number_step", "base_number_step"]].abs().max(axis=1).round(6)
        largest = rows.loc[size[size >= 1].sort_values(ascending=False, kind="stable").index]
        steps = list(rows["step"].unique())
        return (
            largest.groupby("step")
            .head(count)
            .sort_values("step", key=lambda x: x.map(steps.index), kind="stable")
        )

    def meets(self, run: Run) -> bool:
        """Whether the totals at the run's end of the waterfall are those that the run stored."""
        own = self.groups[self.groups["step"] == (START if is_published(run) else REST)]
        stored = steps_table({START: run.table("burden_groups")}, "group", self.baseline, self.year)
        return len(own) == len(stored) and np.allclose(own["number"], stored["number"], rtol=1e-6)


def is_published(run: Run) -> bool:
    """Whether the run is the waterfall's start. Any other is its end."""
    return PUBLISHED in run.edition.lineage


def lacking(run: Run) -> dict[str, str]:
    """The kinds of decision that the data cannot take WHO's way, each with the table that is missing."""
    return {name: x.table for name, x in DECISIONS.items() if x.table and not run.data.has(x.table)}


def starts_from_who(run: Run) -> bool:
    """Whether the start is the shipped calculation on the round's own data, with nothing changed."""
    changed = run.edition.name != PUBLISHED or run.edition.overrides.keys() - {"run.skip"}
    own_data = run.manifest["data"] != "who-2025" or len(run.data.changes) > 0
    return not ((is_published(run) and changed) or own_data or lacking(run))


def ends(run: Run) -> tuple[Edition, Job]:
    """The edition at the start and the job at the end. One is the run's own, and the other as shipped."""
    if is_published(run):
        default = load_edition(DEFAULT, {"run.skip": run.edition["run.skip"]})
        return run.edition, replace(Job.of(run), edition=default, history="derived")
    return load_edition(PUBLISHED), Job.of(run)


def between(start: Edition, end: Edition, changed: Collection[str]) -> Edition:
    """The start, with these kinds of decision changed."""
    decisions = [DECISIONS[name] for name in changed]
    prefixes = tuple(prefix for decision in decisions for prefix in decision.as_at_the_end)
    taken = {key: entry for key, entry in end.entries.items() if key.startswith(prefixes)}
    settings = {key: value for decision in decisions for key, value in decision.settings.items()}
    return replace(start, entries={**start.entries, **taken}).with_overrides(settings)


def waterfall(run: Run) -> Waterfall:
    """The waterfall on the run's data. It raises an InputError if they cannot serve one of the steps."""
    first, year = run.manifest["years"]
    baseline = min(max(run.edition["milestones.baseline"], first), year)
    code = code_digest("tbcore.uncertainty", "tbcore.methods", "tbcore.dynamics", "tbcore.run", __name__)
    start, end = ends(run)
    key = digest(run.manifest["key"], code, repr((start, end.edition)))
    return Waterfall(baseline, year, **Cache("variants").fetch(key, lambda: _steps(run, baseline, year)))


def _steps(run: Run, baseline: int, year: int) -> Tables:
    start, end = ends(run)
    absent = frozenset(lacking(run))
    models = [name for name in MODEL_STAGES if name not in end.edition["run.skip"] + end.edition["run.lacks"]]
    last, fits = _results(end, models, {} if is_published(run) else run.fits)

    @functools.cache
    def results(changed: frozenset[str]) -> Tables:
        edition = between(start, end.edition, changed)
        job = Job(run.data, edition, end.history, end.seed)
        return _results(job, [] if edition["models.supplied"] else models, fits)[0]

    def chain(order: Sequence[str], table: str, key: str) -> pd.DataFrame:
        runs = {name: results(absent.union(order[:n])) for n, name in enumerate([START, *order])}
        runs[REST] = last
        return steps_table({name: tables[table] for name, tables in runs.items()}, key, baseline, year)

    order = [name for name in DECISIONS if name not in absent]
    return {
        "groups": chain(order, "burden_groups", "group"),
        "reverse": chain(order[::-1], "burden_groups", "group"),
        "areas": chain(order, "burden", "iso3"),
    }


def _results(job: Job, models: Sequence[str], held: Fits) -> tuple[Tables, Fits]:
    """The tables and fits of a job's incidence and deaths, with only these of its optional stages."""
    skipped = [stage for stage in STAGES if stage not in (*REQUIRED, *models)]
    job = replace(job, edition=job.edition.with_overrides({"run.skip": skipped}))
    with Executor(1) as executor:
        ctx, _ = job.run_stages(executor, held=held, only=ESTIMATING)
    return ctx.tables, ctx.fitted


def steps_table(burdens: Tables, key: str, baseline: int, year: int) -> pd.DataFrame:
    """The rows of a `Waterfall`, from each step's burden table. They cover what the first step has."""
    parts = []
    for measure, (number, trend) in MEASURES.items():
        before = None
        for step, burden in burdens.items():
            old, new = (burden[burden["year"] == wanted].set_index(key) for wanted in (baseline, year))
            change = 100 * (new[trend] / old[trend].where(old[trend] > 0) - 1)
            now = pd.DataFrame({"number": new[number], "base_number": old[number], "change_pct": change})
            now = now.dropna(subset="number") if before is None else now.reindex(before.index)
            moved = (now - (np.nan if before is None else before)).add_suffix("_step")
            parts.append(now.join(moved).reset_index().assign(measure=measure, step=step))
            before = now
    return pd.concat(parts).set_index(["measure", "step", key]).reset_index()
