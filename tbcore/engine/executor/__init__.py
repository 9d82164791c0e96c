"""Where slow tasks run: in this process, on local worker processes, or on a Dask cluster."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbcore.engine.executor.local import Pool, WorkerDied
from tbcore.engine.executor.progress import shown
from tbcore.errors import ComputationError, InputError, TbcoreError

if TYPE_CHECKING:
    from tbcore.engine.executor.cluster import Cluster


class Executor:
    """Runs top-level functions on `jobs` workers, by default one a core, or on the Dask `scheduler`.

    With one job they run in this process. Workers start when first needed and stay until the `with` ends.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs must be at least 1, not {jobs}")
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.jobs = jobs or cores or 1
        self.scheduler = scheduler
        self._workers: Pool | Cluster | None = None
        self._closers: set[Callable[[], None]] = set()

    def __enter__(self) -> Executor:
        if self.scheduler:
            self._start()  # A wrong address should not wait for the first fit to be noticed.
        return self

    def __exit__(self, *error: object) -> None:
        self._close()

    def rest(self) -> None:
        """Stop the local workers, to free their memory. New ones start for the next task."""
        if not self.scheduler:
            self._close()

    def _close(self) -> None:
        if self._workers is not None:
            self._workers.close(self._closers)
            self._workers = None
        for close in self._closers:
            close()

    @property
    def is_serial(self) -> bool:
        """Whether tasks run in this process."""
        return self.jobs == 1 and not self.scheduler

    def at_exit(self, close: Callable[[], None]) -> None:
        """Have `close` release what tasks keep between calls, in any process that outlives this executor."""
        self._closers.add(close)

    def begin(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Future[Any]:
        """Give a worker a task that `map` will be asked for later."""
        return self._start().submit([functools.partial(function, **arguments)], None)[0]

    def map(
        self,
        function: Callable[..., Any],
        tasks: Mapping[str, Mapping[str, Any]],
        title: str,
        *,
        folder: Path | None = None,
        begun: Mapping[str, Future[Any] | None] = {},
    ) -> Iterator[tuple[str, Any]]:
        """Yield (label, function(**arguments)) for each task as it finishes.

        With `folder`, the function's first argument is that folder, or the worker's copy of it.
        A task whose worker dies is tried again on another. `begun` has what `begin` gave, by label.
        """
        if not tasks:
            return
        calls = {label: functools.partial(function, **arguments) for label, arguments in tasks.items()}
        with shown(title, len(calls)) as advance:
            for label, outcome in self._outcomes(calls, folder, begun):
                try:
                    result = outcome()
                except WorkerDied as error:
                    raise ComputationError(
                        f"{title}, {label}: {error}. If memory ran out, try fewer --jobs. "
                        "The next run resumes from the finished work"
                    ) from None
                except Exception as error:
                    if not isinstance(error, TbcoreError):
                        error.add_note(f"In the task {label} of: {title}")
                    raise
                advance()
                yield label, result

    def _outcomes(
        self,
        calls: Mapping[str, Callable[..., Any]],
        folder: Path | None,
        begun: Mapping[str, Future[Any] | None],
    ) -> Iterator[tuple[str, Callable[[], Any]]]:
        if self.is_serial:
            for label, call in calls.items():
                yield label, call if folder is None else functools.partial(call, folder)
            return
        workers = self._start()
        pending = {future: label for label in calls if (future := begun.get(label))}
        new = {label: call for label, call in calls.items() if not begun.get(label)}
        pending |= dict(zip(workers.submit(new.values(), folder), new, strict=True))
        try:
            while pending:
                done, _ = wait(pending, timeout=5, return_when=FIRST_COMPLETED)
                if not done:
                    workers.check()
                for future in done:
                    yield pending.pop(future), functools.partial(workers.result, future)
        finally:
            for future in pending:
                future.cancel()

    def _start(self) -> Pool | Cluster:
        if self._workers is None and self.scheduler:
            try:
                from tbcore.engine.executor.cluster import Cluster
            except ImportError as error:
                raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from error
            self._workers = Cluster(self.scheduler)
        elif self._workers is None:
            self._workers = Pool(self.jobs)
        return self._workers
