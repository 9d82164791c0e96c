"""Where slow tasks run."""

from __future__ import annotations

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any


class Executor:
    """Runs top-level functions on `jobs` worker processes, or in this process if `jobs` is 1."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        self.jobs = jobs or os.cpu_count() or 1
        self.scheduler = scheduler

    def __enter__(self) -> Executor:
        return self

    def __exit__(self, *error: object) -> None:
        pass

    def map(
        self, function: Callable[..., Any], tasks: Mapping[str, Mapping[str, Any]], title: str
    ) -> Iterator[tuple[str, Any]]:
        """Yield (label, function(**arguments)) for each task as it finishes."""
        if tasks:
            print(f"{title}: {len(tasks)} to do", file=sys.stderr)
        if self.jobs == 1 or len(tasks) <= 1:
            yield from ((label, function(**arguments)) for label, arguments in tasks.items())
            return
        with ProcessPoolExecutor(self.jobs, multiprocessing.get_context("spawn")) as pool:
            futures = {pool.submit(function, **arguments): label for label, arguments in tasks.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
