"""Whether the joint intervals cover the truth of simulated worlds, and their probabilities come true."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.cache import remembered
from tbcore.engine.context import Context
from tbcore.engine.executor import Executor
from tbcore.methods import aggregation, joint
from tbcore.review.simulated_worlds import KINDS, YEARS, Worlds
from tbcore.run.order import ORDER
from tbcore.sections.joint.draws import Joint
from tbcore.uncertainty import PER, Array, Uncertain, beta_bounds

__all__ = [
    "BROKEN",
    "calibration",
    "coverage",
    "trials",
]

BROKEN: dict[str, dict[str, Any]] = {
    "errors drift five times as fast": {
        "joint.half_life.coverage": 2,
        "joint.half_life.registration": 2,
        "joint.half_life.inherited": 4,
    },
    "trends are twice as uncertain": {"joint.trend_sd": 0.05, "incidence.survey.annual_decline.sd": 0.05},
    "all errors are shared": {"joint.shared.parameters": 1, "joint.shared.methods": 0.95},
    "half of the missed are treated": {"private": 0.5},
    "all countries decline alike": {"declines": (0.01, 0.04)},
}
"""Ways for the worlds to differ from what the draws assume."""
WORLD = "the world"
_AT_ONCE, _DRAWS = 50, 199
_BASELINE, _YEARS = 2015, (2020, 2024)
_MEASURES = {"inc": "incidence", "mort": "deaths"}


@remembered
def trials(edition: Edition, worlds: int, seed: int, truly: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Each simulated country and world against its truth. `truly` overrides the edition for the truth alone.

    `level` and `change` say whether the joint intervals hold the truth, and `appendix` whether that of
    section 5 does. `p` is the probability of the first milestone, and `met` whether it was.
    """
    real, rows = dict(truly or {}), list[tuple[Any, ...]]()
    facts = {name: real.pop(name) for name in ("private", "declines") if name in real}
    for first in range(0, worlds, _AT_ONCE):
        numbers = range(first, min(first + _AT_ONCE, worlds))
        made = Worlds(edition.with_overrides(real), np.random.default_rng([seed, first]), **facts)
        for number in numbers:
            made.add(number, "a")
        # Method 4's prediction comes from the survey countries, and one stand-in to receive it.
        made.add(-1, "b")
        made.predicted_coverage = _estimated(made, edition, seed).trace["uhc_coverage"].row("-1b")
        for number, kind in itertools.product(numbers, list(KINDS)[1:]):
            made.add(number, kind)
        ctx = _estimated(made, edition, seed)
        draws = Joint(ctx.trace, ctx.edition, seed + first, {}, None)
        for number in numbers:
            rows += _world(made, draws, [f"{number}{kind}" for kind in KINDS])
    columns = ["measure", "method", "year", "level", "appendix", "change", "p", "met"]
    return pd.DataFrame(rows, columns=columns)


def _estimated(made: Worlds, edition: Edition, seed: int) -> Context:
    """The stages of a run, as far as incidence and deaths."""
    edition = edition.with_overrides({**made.decisions(), "joint.draws": _DRAWS})
    ctx = Context(made.data(), edition, "derived", seed, Executor(1))
    for stage in itertools.takewhile(lambda stage: stage.required, ORDER):
        stage.run(ctx)
    return ctx


def _world(made: Worlds, draws: Joint, codes: list[str]) -> Iterator[tuple[Any, ...]]:
    counts = [draws.area(code).counts for code in codes]
    people = np.array([made.truth[code]["people"] for code in codes])
    for position, (name, measure) in enumerate(_MEASURES.items()):
        estimates = draws.record[name].value[[draws.grid.rows[code] for code in codes]].scaled(people / PER)
        truth, drawn = (
            np.array([made.truth[code][name] for code in codes]),
            np.array([x[name] for x in counts]),
        )
        fall = draws.edition[f"milestones.{measure}"]["2020"]
        for i, code in enumerate(codes):
            for row in _held(truth[i], drawn[i], estimates[i], people[i, 0], fall):
                yield measure, KINDS[code[-1]][position], *row
        for row in _held(truth.sum(0), drawn.sum(0), aggregation.total(estimates), people[:, 0].sum(), fall):
            yield measure, WORLD, *row


def _held(
    truth: Array, drawn: Array, estimate: Uncertain, people: float, fall: float
) -> Iterator[tuple[Any, ...]]:
    """Populations are constant, so a rate changes as its count does."""
    baseline = YEARS.tolist().index(_BASELINE)
    changes, true_change = joint.change_pct(drawn, baseline), joint.change_pct(truth[None], baseline)[0]
    lo, hi = joint.percentiles(drawn)
    intervals = [
        (truth, np.minimum(lo, estimate.mean), np.maximum(hi, estimate.mean)),
        (truth, *beta_bounds(estimate, people)),
        (true_change, *joint.percentiles(changes)),
    ]
    for year in _YEARS:
        at = YEARS.tolist().index(year)
        held = [lo[at] - 1e-6 <= true[at] <= hi[at] + 1e-6 for true, lo, hi in intervals]
        yield year, *held, (changes[:, at] <= -fall).mean(), true_change[at] <= -fall


def coverage(trials: pd.DataFrame) -> pd.DataFrame:
    """The percentage of each method's intervals that hold the truth in the last year, and their number."""
    last = trials[trials["year"] == _YEARS[-1]].groupby(["measure", "method"], sort=False)
    return (100 * last[["appendix", "level", "change"]].mean()).assign(trials=last.size()).reset_index()


def calibration(trials: pd.DataFrame) -> pd.DataFrame:
    """For each verdict, its mean probability and the share of milestones that were met, in percent."""
    verdicts = pd.cut(
        trials["p"], [*sorted(joint.VERDICTS), 2], right=False, labels=list(joint.VERDICTS.values())[::-1]
    )
    alike = trials.groupby(verdicts.rename("verdict"), observed=True)
    return (100 * alike[["p", "met"]].mean()).assign(trials=alike.size()).reset_index()
