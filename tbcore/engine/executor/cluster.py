"""Workers on a Dask cluster. They need the same software, and share no files with this machine."""

from __future__ import annotations

import functools
import io
import pickle
import shutil
import sys
import uuid
import warnings
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import distributed
import filelock

from tbcore.engine.cache import code_digest, digest, file_digest
from tbcore.engine.executor.local import WorkerDied
from tbcore.errors import ComputationError, InputError
from tbcore.resources import bundled
from tbcore.system import patiently

CONNECT_SECONDS = 10
WORKER_SECONDS = 120
"""How long a cluster may be without any worker, as while a batch queue starts one."""
LIBRARIES = (
    *("numpy", "scipy", "pandas", "statsmodels", "rdata"),
    *("numba", "llvmlite", "pymc", "pytensor", "nutpie", "arviz"),
    *("matplotlib", "pillow"),
)
"""Those that decide a number or a figure. The manifest and the caches' keys record this machine's."""
_TASK = f"__import__('importlib').import_module('{__name__}')._run(**task)"
"""A task travels as text and bytes, since Dask shuts down a worker that cannot unpickle what it is sent."""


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
            self._check_workers()
        except BaseException:
            self._client.close()
            raise

    def submit(self, calls: Iterable[Callable[..., Any]], folder: Path | None) -> list[Future[Any]]:
        executor = self._client.get_executor(pure=False)
        shared: dict[str, Any] = {"clients": software()}
        if folder is not None:
            with warnings.catch_warnings():
                # Unlike scattered data, a task's result survives the death of every worker that holds it.
                warnings.filterwarnings("ignore", "Sending large graph")
                shared["archive"] = self._client.submit(bytes, _packed(folder), pure=False)
            shared["place"] = f"{self._copies}/{uuid.uuid4().hex}/{folder.name}"
        return [executor.submit(eval, _TASK, {"task": {"call": pickle.dumps(x), **shared}}) for x in calls]

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            raise WorkerDied("every worker that tried it died") from None
        except CancelledError:
            raise ComputationError(f"the scheduler at {self._address} dropped the work") from None
        except (ImportError, AttributeError, TypeError):
            self._check_workers()  # One with another tbcore may be unable even to check itself.
            raise

    def _check_workers(self) -> None:
        """Refuse the workers that are there now, if any differs. Each task checks its own as well."""
        for worker, theirs in self._client.run(software, on_error="return").items():
            _require_same(worker, theirs if isinstance(theirs, dict) else {}, software())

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


@functools.cache
def software() -> dict[str, str]:
    """What this process computes with. An upgrade counts only after a restart, as for its imports."""
    data = [file_digest(path) for path in bundled("data").rglob("*") if path.suffix in (".toml", ".csv")]
    found = {
        "tbcore": digest(code_digest("tbcore"), sorted(data))[:12],
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
    }
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _require_same(worker: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    others = [
        f"{name} {theirs.get(name, 'none')} in place of {version}"
        for name, version in ours.items()
        if theirs.get(name) != version
    ]
    if others:
        cause = f"has {', '.join(others)}" if theirs else "lacks this version of tbcore"
        raise InputError(
            f"the worker {worker} {cause}. Install the same tbcore and constraints.txt everywhere, and start "
            "it again. No result of that worker was kept"
        )


def _run(call: bytes, clients: dict[str, str], archive: bytes | None = None, place: str = "") -> Any:
    _require_same(distributed.get_worker().address, software(), clients)
    return pickle.loads(call)(*([] if archive is None else [_unpacked(archive, place)]))


def _unpacked(archive: bytes, place: str) -> Path:
    copy = Path(distributed.get_worker().local_directory, place)
    copy.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(copy.parent / "lock"):
        if not copy.exists():
            zipfile.ZipFile(io.BytesIO(archive)).extractall(copy.parent / "unpacking")
            patiently((copy.parent / "unpacking").rename, copy)
    return copy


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
