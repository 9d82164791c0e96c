"""A stored run computed again with some parameters changed, and its fits held."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tbcore.engine.cache import digest
from tbcore.engine.executor import Executor
from tbcore.run.order import ORDER
from tbcore.run.pipeline import Job
from tbcore.run.results import Run, settings_key

HELD = "Models keep their fits unless their own settings change, so their estimates may not follow the change"


def what_if(run: Run, overrides: Mapping[str, Any]) -> Run:
    """A model whose own settings change is fitted again, and so are all of a run that stored no fits."""
    job = replace(Job.of(run), edition=run.edition.with_overrides(overrides))
    job.check_choices()
    unset = [s.name for s in ORDER if any(key.startswith(tuple(s.fit_settings.split())) for key in overrides)]
    held = {fit: tables for fit, tables in run.fits.items() if fit[0].split()[0] not in unset}
    with Executor(1 if held and not unset else None) as executor:
        changed = job.compute(executor, held=held)
    if held:
        manifest = changed.manifest
        manifest["warnings"].append({"iso3": None, "text": HELD})
        # Its key must not be that of a run which fitted afresh.
        manifest["code"] = digest(manifest["code"], run.manifest["key"])
        manifest["key"] = settings_key(manifest)
    return changed
