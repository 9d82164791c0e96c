"""The run that a notebook opens when it is given none."""

from __future__ import annotations

import functools
from pathlib import Path

import filelock

from tbcore.resources import cache_dir


@functools.cache
def example_folder(skip: tuple[str, ...] = (), seed: int = 1) -> Path:
    """The example's results without the stages in `skip`, computed if the cached ones are out of date."""
    from tbcore.engine.executor import Executor
    from tbcore.run.output import output_folder
    from tbcore.run.pipeline import Job

    out = cache_dir() / "example" / "-".join((f"seed{seed}", *skip))
    out.mkdir(parents=True, exist_ok=True)
    job = Job.prepare("example", None, "derived", (), {"run.skip": list(skip)} if skip else None, seed)
    # This lock makes a second notebook wait, where the folder's own would refuse it.
    with filelock.FileLock(out.with_suffix(".lock")):
        if job.is_in(out):
            return out
        with Executor() as executor, output_folder(out) as folder, folder.replacing("results") as staging:
            job.write(staging, executor)
    return out
