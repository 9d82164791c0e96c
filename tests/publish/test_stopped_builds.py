"""Work on real processes, local and on Dask, which is interrupted, loses a worker or gains a wrong one."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import distributed
import psutil
import pytest

from tbcore.engine.cache import digest
from tbcore.engine.executor import Executor
from tbcore.engine.executor.cluster import software
from tbcore.errors import InputError
from tbcore.run.pipeline import Job

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")]

BUILD = """
import sys
from pathlib import Path
from tbcore.engine.executor import Executor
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


@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"], ids=["ctrl-c", "kill"])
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
        build.send_signal(signal.Signals[stop])
        assert build.wait(60) != 0
        until(lambda: not running(started), 30)
    finally:
        build.kill()
    assert contents(out) == contents(small_book)


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler on loopback, and a function that adds workers with their own folders."""
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    common = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    common += ["--scheduler-file", str(file)]
    processes = [psutil.Popen([*dask, "scheduler", "--port", "0", *common])]

    def add_workers(*names, first_on_path=()):
        path = os.pathsep.join(map(os.path.abspath, [*first_on_path, *sys.path]))
        for name in names:
            options = ["--nthreads", "1", "--no-nanny", "--name", name, "--local-directory", tmp_path / name]
            environment = {**os.environ, "PYTHONPATH": path, "TBCORE_CACHE": str(tmp_path / name / "cache")}
            processes.append(
                psutil.Popen([*dask, "worker", *common, *options], env=environment, cwd=tmp_path)
            )
        with distributed.Client(address, set_as_default=False) as client:
            until(lambda: set(names) <= {x["name"] for x in client.scheduler_info()["workers"].values()})
        return processes[-len(names) :]

    try:
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        yield address, add_workers
    finally:
        for process in running(processes):
            process.kill()
            process.wait()


def test_a_calibration_on_a_cluster_gives_the_local_draws(cluster):
    address, add_workers = cluster
    add_workers("a")
    short = {
        "run.skip": ["india", "resistance", "age_sex"],
        "covid.structure": {"XAS": "case_finding"},
        "covid.regional.members": {},
        "dynamics.sampler.extensions": 0,
    }
    job = Job.prepare("example", None, None, (), short, 1)
    with Executor(1, address) as executor:
        remote, _ = job.run_stages(executor, use_cache=False)
    local, _ = job.run_stages(Executor(1), use_cache=False)
    assert remote.fitted["covid", "XAS"]["draws"].drop_duplicates().shape[0] > 100
    assert digest(dict(remote.fitted)) == digest(dict(local.fitted))
    assert set(job.settings()["versions"]) - {"python"} <= set(software()), "the manifest's are all checked"


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("scipy-0.1.dist-info/METADATA", "Name: scipy\nVersion: 0.1\n", r"has scipy 0\.1 in place of 1"),
        ("tbcore/__init__.py", "", "lacks this version of tbcore"),
    ],
    ids=["another library", "another tbcore"],
)
def test_a_worker_with_other_software_is_refused_however_late_it_joins(cluster, tmp_path, file, text, cause):
    address, add_workers = cluster
    (tmp_path / "other" / file).parent.mkdir(parents=True)
    (tmp_path / "other" / file).write_text(text)
    [first] = add_workers("first")
    with Executor(1, address) as executor:
        add_workers("late", first_on_path=[tmp_path / "other"])
        first.kill()
        with pytest.raises(InputError, match=cause):
            list(executor.map(os.mkdir, {"task": {"path": tmp_path / "ran"}}, "Tasks"))
        with pytest.raises(InputError, match=cause):
            list(executor.map(os.listdir, {"task": {}}, "Tasks", folder=tmp_path / "other"))
    assert not (tmp_path / "ran").exists()
    with pytest.raises(InputError, match=cause), Executor(1, address):
        pass


def test_a_cluster_that_loses_a_worker_gives_the_local_book(
    cluster, small_sources, build_small, contents, tmp_path
):
    address, add_workers = cluster
    workers = add_workers("a", "b")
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
