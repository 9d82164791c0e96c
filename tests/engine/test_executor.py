import importlib
import os
import re
import subprocess
import sys

import psutil
import pytest

from tbcore.engine.executor import Executor, progress
from tbcore.errors import ComputationError, InputError

TASKS = """
import os
from tbcore.errors import InputError

def square(x):
    print("chatter")
    return x * x, os.getpid(), os.environ.get("OMP_NUM_THREADS")

def die(unless):
    if not os.path.exists(unless):
        if os.path.isdir(os.path.dirname(unless)):
            os.mkdir(unless)
        os._exit(9)
    return "done"

def refuse():
    raise InputError("no such area")
"""


@pytest.fixture
def tasks(tmp_path, monkeypatch):
    (tmp_path / "executor_tasks.py").write_text(TASKS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "executor_tasks", raising=False)
    return importlib.import_module("executor_tasks")


def test_workers_have_one_thread_stay_between_maps_and_end_with_the_executor(tasks, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    work = {str(x): {"x": x} for x in range(6)}
    with Executor(2) as executor:
        results = [*executor.map(tasks.square, work, "First"), *executor.map(tasks.square, work, "Second")]
    assert sorted((label, value) for label, (value, *_) in results) == sorted(
        [(str(x), x * x) for x in range(6)] * 2
    )
    workers = {(pid, threads) for _, (_, pid, threads) in results}
    assert len(workers) == 2
    assert all(
        pid != os.getpid() and threads == "1" and not psutil.pid_exists(pid) for pid, threads in workers
    )


def test_a_task_survives_one_death_and_is_named_after_two(tasks, tmp_path):
    with Executor(2) as executor:
        assert dict(executor.map(tasks.die, {"KEN": {"unless": tmp_path / "once"}}, "Fits")) == {
            "KEN": "done"
        }
        with pytest.raises(ComputationError, match=r"Fits, NAM: its worker process died \(status 9\)"):
            list(executor.map(tasks.die, {"NAM": {"unless": tmp_path / "no" / "folder"}}, "Fits"))


@pytest.mark.parametrize("jobs", [1, 2])
def test_errors_arrive_as_they_were_raised(tasks, jobs):
    with Executor(jobs) as executor:
        with pytest.raises(InputError, match="no such area"):
            list(executor.map(tasks.refuse, {"KEN": {}}, "Fits"))
        with pytest.raises(TypeError) as raised:
            list(executor.map(tasks.square, {"KEN": {"x": None}}, "Fits"))
    assert "In the task KEN of: Fits" in raised.value.__notes__


def test_a_script_needs_no_main_guard_and_no_dask(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys\nfrom tbcore.engine.executor import Executor\n"
        "print('started')\nwith Executor(2) as pool:\n"
        "    print(*pool.map(pow, {'a': {'base': 2, 'exp': 3}}, 'Powers'), 'distributed' in sys.modules)\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True) == "started\n('a', 8) False\n"


@pytest.mark.skipif(os.name != "posix", reason="imitates Windows")
def test_ctrl_c_does_not_reach_a_worker_where_only_a_flag_can_shield_it(monkeypatch):
    def as_windows(*arguments, start_new_session, creationflags=0, start=subprocess.Popen, **options):
        return start(*arguments, start_new_session=creationflags == 0x200, **options)

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", as_windows)
    with Executor(2) as executor:
        assert dict(executor.map(os.getpgrp, {"group": {}}, "Tasks"))["group"] != os.getpgrp()


def test_progress_in_a_log_is_plain_lines_with_the_time_left(capsys, monkeypatch):
    clock = iter([0, 1, 20, 21, 40])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": staticmethod(lambda: next(clock))}))
    with progress.shown("Fits", 4) as advance:
        for _ in range(4):
            advance()
    assert capsys.readouterr().err == "Fits: 4 to do\nFits: 2 of 4, about 20 s left\nFits: 4 done in 40 s\n"


def test_progress_on_a_terminal_is_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress.shown("Fits", 2) as advance:
        advance()
        advance()
    assert re.search("Fits .*━.*2/2", capsys.readouterr().err)


def test_a_task_that_was_begun_is_collected_and_not_done_again(tasks):
    with Executor(2) as executor:
        begun = {"a": executor.begin(tasks.square, {"x": 5})}
        found = dict(executor.map(tasks.square, {"a": {"x": 0}, "b": {"x": 3}}, "Fits", begun=begun))
    assert (found["a"][0], found["b"][0]) == (25, 9)


def test_resting_workers_end_and_new_ones_take_the_next_task(tasks):
    with Executor(2) as executor:
        ((_, (_, first, _)),) = executor.map(tasks.square, {"a": {"x": 2}}, "First")
        executor.rest()
        assert not psutil.pid_exists(first)
        assert dict(executor.map(tasks.square, {"a": {"x": 3}}, "Second"))["a"][0] == 9
