"""A run's data under other editions or settings, through the closed-form stages only."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from tbcore.editions import Edition, edition_names, load_edition
from tbcore.engine.cache import Cache, Tables, code_digest, digest
from tbcore.engine.executor import Executor
from tbcore.errors import InputError
from tbcore.run.pipeline import REQUIRED, STAGES, Job
from tbcore.run.results import Run

__all__ = [
    "by_edition",
    "rerun",
]

ESTIMATING = STAGES.keys() - {"plausibility"}
"""The stages that a comparison of estimates may need."""


def rerun(run: Run, edition: Edition, stages: Iterable[str] = ()) -> Tables:
    """The results of the run's data, history and seed under an edition, with only these optional stages."""
    skipped = [stage for stage in STAGES if stage not in (*REQUIRED, *stages)]
    job = replace(Job.of(run), edition=edition.with_overrides({"run.skip": skipped}))

    def compute() -> Tables:
        with Executor(1) as executor:
            ctx, _ = job.run_stages(executor, only=ESTIMATING)
        return {name: table for name, table in ctx.tables.items() if "milestones" not in name}

    # The run's key stands for its data, history and seed, which are slow to digest again for each variant.
    code = code_digest("tbcore.run", __name__)
    values = [(key, entry.value, entry.lo, entry.hi, entry.sd) for key, entry in job.edition.entries.items()]
    key = digest(run.manifest["key"], code, repr(values), sorted(job.edition.overrides))
    return Cache("variants").fetch(key, compute)


def by_edition(run: Run) -> tuple[Tables, dict[str, str]]:
    """`burden` and `burden_groups` under every shipped edition, oldest first, with a column `edition`.

    An edition that the data cannot serve is left out, and returned with the reason.
    """
    found, refused = {}, {}
    for name in edition_names():
        try:
            found[name] = rerun(run, load_edition(name))
        except InputError as error:
            refused[name] = str(error)
    tables = {
        table: pd.concat([own[table].assign(edition=name) for name, own in found.items()], ignore_index=True)
        for table in ("burden", "burden_groups")
        if found
    }
    return tables, refused
