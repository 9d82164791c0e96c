"""Workers on a Dask cluster. They need the same tbcore, and share no files with this machine."""

from __future__ import annotations

import io
import shutil
import uuid
import warnings
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import distributed
import filelock

from tbcore.engine.cache import code_digest
from tbcore.engine.executor.local import WorkerDied
from tbcore.errors import ComputationError, InputError

CONNECT_SECONDS = 10
WORKER_SECONDS = 120
"""How long a cluster may be without any worker, as while a batch queue starts one."""


class Cluster:
    """A connection to a scheduler, which itself gives a dead worker's tasks to the others."""

    def __init__(self, address: str) -> None:
        self._address, self._copies = address, f"tbcore-{uuid.uuid4().hex}"
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
        try:
            self.check()
            theirs = self._client.run(code_digest, "tbcore", on_error="return")
            if other := [worker for worker, code in theirs.items() if code != code_digest("tbcore")]:
                raise InputError(f"the worker {other[0]} lacks this version of tbcore: install it there")
        except BaseException:
            self._client.close()
            raise

    def submit(self, calls: Iterable[Callable[..., Any]], folder: Path | None) -> list[Future[Any]]:
        executor = self._client.get_executor(pure=False)
        if folder is None:
            return [executor.submit(_call, call) for call in calls]
        with warnings.catch_warnings():
            # Unlike scattered data, a task's result survives the death of every worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            archive = self._client.submit(bytes, _packed(folder), pure=False)
        place = f"{self._copies}/{uuid.uuid4().hex}/{folder.name}"
        return [executor.submit(_call_with_copy, call, archive, place) for call in calls]

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            raise WorkerDied("every worker that tried it died") from None
        except CancelledError:
            raise ComputationError(f"the scheduler at {self._address} dropped the work") from None

    def check(self) -> None:
        """Fail rather than wait for ever on a cluster that cannot work."""
        try:
            self._client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except distributed.exceptions.WorkerStartTimeoutError:
            raise ComputationError(f"the scheduler at {self._address} has no worker") from None
        except (OSError, RuntimeError, AttributeError) as error:
            raise ComputationError(f"lost the scheduler at {self._address}") from error

    def close(self, closers: Iterable[Callable[[], None]]) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_tidy, list(closers), self._copies, on_error="ignore")
        self._client.close()


def _call(call: Callable[[], Any]) -> Any:
    return call()


def _call_with_copy(call: Callable[[Path], Any], archive: bytes, place: str) -> Any:
    copy = Path(distributed.get_worker().local_directory, place)
    copy.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(copy.parent / "lock"):
        if not copy.exists():
            zipfile.ZipFile(io.BytesIO(archive)).extractall(copy.parent / "unpacking")
            (copy.parent / "unpacking").rename(copy)
    return call(copy)


def _tidy(closers: list[Callable[[], None]], copies: str, dask_worker: Any) -> None:
    for close in closers:
        close()
    shutil.rmtree(Path(dask_worker.local_directory, copies), ignore_errors=True)


def _packed(folder: Path) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return file.getvalue()
