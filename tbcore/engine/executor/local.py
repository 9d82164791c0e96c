"""Worker processes on this machine.

The standard library's pool will not do: it imports the user's script again in each worker, one death breaks
every task, and its workers outlive a parent that is killed. These end when their input pipe closes.
"""

from __future__ import annotations

import functools
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from tbcore.system import collect_rarely

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class WorkerDied(Exception):
    """A process ended in the middle of a task."""


class Worker:
    """A Python process that makes calls, one at a time."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Ctrl-C reaches only the parent, which then stops its workers. Windows needs the flag for that.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def call(self, function: Callable[[], Any]) -> Any:
        assert self._process.stdin and self._process.stdout
        request = pickle.dumps(function)
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            reply = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            raise WorkerDied(f"its worker process died (status {self._process.returncode})") from None
        failed, outcome = pickle.loads(reply)
        if failed:
            raise outcome
        return outcome

    def close(self) -> None:
        """End the process and all that it started."""
        if self._process.poll() is None:
            kill_descendants(self._process.pid)
            self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


class Pool:
    """Up to `size` workers, each minded by a thread."""

    def __init__(self, size: int) -> None:
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, calls: Iterable[Callable[..., Any]], folder: Path | None) -> list[Future[Any]]:
        bound = (call if folder is None else functools.partial(call, folder) for call in calls)
        return [self._threads.submit(self._call, call) for call in bound]

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def check(self) -> None:
        """Nothing can strand a local task: a dead worker is replaced."""

    def close(self, closers: Iterable[Callable[[], None]]) -> None:
        """Stop the workers, which leaves nothing for the `closers` to release."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.close()
        self._threads.shutdown()

    def _call(self, call: Callable[[], Any]) -> Any:
        try:
            return self._worker(fresh=False).call(call)
        except WorkerDied:
            return self._worker(fresh=True).call(call)

    def _worker(self, fresh: bool) -> Worker:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise WorkerDied("the run was stopped")
            if fresh or thread not in self._workers:
                self._workers[thread] = Worker()
            return self._workers[thread]


def serve() -> None:
    """A worker's life: answer each call from standard input on standard output."""
    requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a task prints must not end up among the replies.
    collect_rarely()
    waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    while True:
        try:
            reply = pickle.dumps((False, pickle.loads(waiting.get())()))
        except Exception as error:
            reply = _pickled_error(error)
        with suppress(BrokenPipeError):
            pickle.dump(reply, replies)
            replies.flush()


def _listen(requests: IO[bytes], waiting: queue.SimpleQueue[bytes]) -> None:
    """Pass requests on until the parent is gone, however it ended; then end too, even in mid-task."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            waiting.put(pickle.load(requests))
    kill_descendants(os.getpid())
    os._exit(0)


def _pickled_error(error: Exception) -> bytes:
    story = traceback.format_exc()
    error.add_note(f"In the worker:\n{story}")
    try:
        pickle.loads(reply := pickle.dumps((True, error)))
    except Exception:  # Not every exception survives the journey.
        return pickle.dumps((True, RuntimeError(story)))
    return reply


def kill_descendants(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):  # Windows denies access to one that is already ending.
                child.kill()
