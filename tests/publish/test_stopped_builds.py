"""Builds on real worker processes, local and on Dask, which are interrupted or lose a worker."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tbcore.engine.executor import Executor
from tbcore.errors import InputError

pytestmark = pytest.mark.slow

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

BUILD = """
import sys
from pathlib import Path
from tbcore.executor import Executor
from tbcore.publish import book
from tbcore.run.pipeline import Job
from tbcore.run.results import open_run

out, sources = map(Path, sys.argv[1:])
with Executor(2) as executor:
    book.build(Job.of(open_run(out)), out, countries=["XAS", "XAV"], executor=executor, sources=sources)
"""


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def running(processes):
    """Those still at work. In a container, nothing may collect the dead."""

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if alive(process)]


def stalling(sources, mark):
    """Make the first notebook to reach XAV write its kernel's process id and folder to `mark`, and hang."""
    with (sources / "notebooks" / "country.py").open("a") as file:
        file.write(
            "\n# %%\nimport json, os, pathlib, time\n"
            f"mark = pathlib.Path({str(mark)!r})\n"
            "if iso3 == 'XAV' and not mark.exists():\n"
            "    mark.with_suffix('.draft').write_text(json.dumps([os.getpid(), os.getcwd()]))\n"
            "    mark.with_suffix('.draft').rename(mark)\n"
            "    time.sleep(600)\n"
        )
    return sources


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_stopped_build_leaves_the_output_and_no_process(
    stop, small_book, small_sources, contents, tmp_path
):
    out, mark = shutil.copytree(small_book, tmp_path / "out"), tmp_path / "stalled"
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    build = subprocess.Popen([sys.executable, "-c", handler + BUILD, out, stalling(small_sources(), mark)])
    try:
        until(lambda: mark.exists() or build.poll() is not None)
        started = psutil.Process(build.pid).children(recursive=True)
        assert len(started) >= 3  # Two workers, and at least the stalled kernel.
        build.send_signal(stop)
        assert build.wait(60) != 0
        until(lambda: not running(started), 30)
    finally:
        build.kill()
    assert contents(out) == contents(small_book)


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler on loopback, and its two workers, each with its own folder and cache."""
    distributed = pytest.importorskip("distributed")
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    common += ["--scheduler-file", str(file)]
    processes = [psutil.Popen([*dask, "scheduler", "--port", "0", *common])]
    try:
        for name in "ab":
            options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path / name)]
            environment = {**os.environ, "TBCORE_CACHE": str(tmp_path / name / "cache")}
            processes.append(psutil.Popen([*dask, "worker", *common, *options], env=environment))
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
        yield address, processes[1:]
    finally:
        for process in running(processes):
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_book(
    cluster, small_sources, build_small, contents, tmp_path
):
    address, workers = cluster
    mark, out = tmp_path / "stalled", tmp_path / "cluster"
    sources = stalling(small_sources(), mark)

    def kill_the_stalled_worker():
        until(mark.exists)
        pid, folder = json.loads(mark.read_text())
        kernel = psutil.Process(pid)
        [worker] = [worker for worker in workers if worker.pid == kernel.ppid()]
        worker.kill()
        worker.wait()
        return kernel, folder

    with ThreadPoolExecutor(1) as thread, Executor(1, address) as executor:
        killing = thread.submit(kill_the_stalled_worker)
        build_small(out, sources=sources, executor=executor)
        kernel, folder = killing.result()
        assert dict(executor.map(pow, {"task": {"base": 2, "exp": 5}}, "Powers")) == {"task": 32}
    assert folder.startswith((str(tmp_path / "a"), str(tmp_path / "b"))), "the worker must read its own copy"
    [survivor] = running(workers)
    until(lambda: not running([kernel, *survivor.children()]), 30)
    assert not list(tmp_path.glob("[ab]/**/manifest.json"))[1:], "only the dead worker's copy may be left"

    build_small(tmp_path / "local", sources=sources)
    assert contents(out) == contents(tmp_path / "local")


def test_a_scheduler_needs_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "tbcore.engine.executor.cluster", None)
    with pytest.raises(InputError, match="--scheduler needs Dask"), Executor(1, "tcp://127.0.0.1:1"):
        pass
