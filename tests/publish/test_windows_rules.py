"""Commands and builds under an imitation of Windows' rules: see windows/sitecustomize.py."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import tbcore

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the imitation needs /proc")

BUILD = """
import sys
from pathlib import Path
from tbcore.engine.executor import Executor
from tbcore.publish import book
from tbcore.run.pipeline import Job
from tbcore.run.results import open_run

stored, out, sources = map(Path, sys.argv[1:4])
with Executor(int(sys.argv[4])) as executor:
    options = {"countries": ["XAS", "XAV"], "years": "2023", "sources": sources}
    book.build(Job.of(open_run(stored)), out, executor=executor, **options)
"""
WRITE = """
import pathlib, threading
from tbcore import system
from tbcore.run.output import output_folder

def write(text):
    with output_folder(pathlib.Path("out")) as folder, folder.replacing("results") as staging:
        (staging / "results").mkdir()
        (staging / "results" / "burden.csv").write_text(text)
        return staging

burden = pathlib.Path("out/results/burden.csv")
write("old")
"""


@pytest.fixture
def windows(tmp_path):
    """Runs Python in `tmp_path`, and gives its status and all that it printed."""
    path = os.pathsep.join([str(Path(__file__).with_name("windows")), *map(os.path.abspath, sys.path)])
    environment = {**os.environ, "PYTHONPATH": path, "IMITATED_DRIVE": str(tmp_path)}

    def run(*arguments):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return done.returncode, (done.stdout + done.stderr).decode(errors="replace")

    return run


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("os.mkdir('a'); os.chdir('a'); os.rename('../a', '../b')", "being used"),
        ("file = open('a', 'w'); os.remove('a')", "being used"),
        ("os.mkdir('a'); os.mkdir('b'); os.rename('a', 'b')", "FileExistsError"),
        ("os.symlink('a', 'b')", "privilege"),
        ("os.mkdir('a'); open('A', 'w')", "only in case"),
        ("open('aux.csv', 'w')", "forbidden"),
        ("open('a', 'w').write('≥')", "UnicodeEncodeError"),
    ],
)
def test_the_imitation_refuses_what_windows_does(windows, code, error):
    assert error in windows("-c", f"import os; {code}")[1]


def test_redirected_equations_arrive_whole(windows, closed_form_run):
    status, printed = windows(
        "-m", "tbcore", "explain", "XAA", 2018, "--tree", "--out", closed_form_run.folder
    )
    assert (
        "≥" in printed
        and printed.endswith(f"{tbcore.explain(closed_form_run, 'XAA', 2018)}\n")
        and status == 0
    )
    assert "Việt" in windows("-m", "tbcore", "explain", "Việt", 2018, "--out", closed_form_run.folder)[1]


@pytest.mark.parametrize(
    "obstacle",
    ["threading.Timer(0.3, burden.open().close).start()", "burden.chmod(0o444)"],
    ids=["scan", "read-only"],
)
def test_a_virus_scan_or_a_read_only_file_does_not_stop_a_run(windows, tmp_path, obstacle):
    assert windows("-c", f"{WRITE}\n{obstacle}\nwrite('new')\nprint(burden.read_text())") == (0, "new\n")
    assert os.listdir(tmp_path / "out" / ".tbcore") in (["lock"], [])


def test_a_result_that_stays_open_is_named_and_kept(windows, tmp_path):
    _, printed = windows("-c", f"{WRITE}\nsystem.PAUSES_S = ()\nexcel = burden.open()\nwrite('new')")
    assert "close any program that has a file or a window open" in printed
    assert (tmp_path / "out" / "results" / "burden.csv").read_text() == "old"


def test_unfinished_output_that_is_in_use_hides_no_error_and_is_cleared_later(windows):
    code = """
system.PAUSES_S = ()
try:
    with output_folder(pathlib.Path("out")) as folder, folder.replacing("results") as staging:
        held = (staging / "held").open("w")
        raise KeyboardInterrupt
except KeyboardInterrupt:
    print("interrupted")
try:
    write("new")
except Exception as error:
    print(error)
held.close()
write("newer")
print(burden.read_text())
"""
    interrupted, refusal, last = windows("-c", WRITE + code)[1].splitlines()
    assert (interrupted, last) == ("interrupted", "newer") and "close any program" in refusal


def test_a_cache_entry_that_another_run_is_reading_gives_no_warning(windows):
    code = """
import pathlib, threading, pandas
from tbcore.engine.cache import Cache
cache, tables = Cache("fits", pathlib.Path("cache")), {"x": pandas.DataFrame({"x": [1]})}
cache.put("key", tables)
threading.Timer(0.3, open("cache/fits/key.zip").close).start()
cache.put("key", tables)
"""
    assert windows("-c", code) == (0, "")


@pytest.mark.slow
def test_a_first_build_gives_the_same_files_and_a_later_one_replaces_them(
    windows, small_book, small_sources, contents, tmp_path
):
    sources, out = small_sources(), tmp_path / "out"
    status, printed = windows("-c", BUILD, small_book, out, sources, 2)
    assert status == 0, printed
    for part in (["results"], ["notebooks"]):
        assert contents(out, part) == contents(small_book, part)
    assert contents(out).keys() == contents(small_book).keys()

    with (sources / "notebooks" / "index.py").open("a", encoding="utf-8") as file:
        file.write("\n# %% [markdown]\n# Now λ ≥ 0.\n")
    status, printed = windows("-c", BUILD, small_book, out, sources, 1)
    assert status == 0, printed
    assert "λ ≥ 0" in (out / "html" / "index.html").read_text(encoding="utf-8")
    assert tbcore.verify(out).ok
