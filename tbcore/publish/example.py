"""The run that a notebook opens when it is given none."""

from __future__ import annotations

import functools
from pathlib import Path

import filelock

from tbcore.resources import cache_dir


@functools.cache
def example_folder() -> Path:
    """The example's results under the default edition, computed if the cached ones are out of date."""
    from tbcore.executor import Executor
    from tbcore.run.output import output_folder
    from tbcore.run.pipeline import Job

    out = cache_dir() / "example"
    out.mkdir(parents=True, exist_ok=True)
    job = Job.prepare("example", None, "derived", (), None, 1)
    # The outer lock makes a second notebook wait, where the folder's own would refuse it.
    with (
        filelock.FileLock(out.with_suffix(".lock")),
        Executor() as executor,
        output_folder(out) as folder,
        folder.replacing("results") as staging,
    ):
        job.write(staging, executor, earlier=out)
    return out
