"""A stored run computed again with some parameters changed, and its fits held."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tbcore.engine.cache import digest
from tbcore.engine.executor import Executor
from tbcore.run.pipeline import Job
from tbcore.run.results import Run, settings_key

HELD = (
    "The fits are those of the run before the change, so estimates that come from a model may not follow it"
)


def what_if(run: Run, overrides: Mapping[str, Any]) -> Run:
    """A run that stored no fits, as the first release's, has them made again under the changed parameters."""
    job = replace(Job.of(run), edition=run.edition.with_overrides(overrides))
    job.check_choices()
    with Executor(1 if run.fits else None) as executor:
        changed = job.compute(executor, held=run.fits)
    if run.fits:
        manifest = changed.manifest
        manifest["warnings"].append({"iso3": None, "text": HELD})
        # Its key must not be that of a run which fitted afresh.
        manifest["code"] = digest(manifest["code"], run.manifest["key"])
        manifest["key"] = settings_key(manifest)
    return changed
