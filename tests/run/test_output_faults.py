"""Whatever stops a run, its folder holds all of the old output or all of the new, and the user's files."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tbcore
from tbcore import cli, system
from tbcore.errors import ComputationError, InputError
from tbcore.run.output import output_folder

NAMES = ("results", "html")
MINE = {"results/my/notes.txt": "mine", "report.docx": "mine"}


def write(out, version):
    with output_folder(out) as folder, folder.replacing(*NAMES) as staging:
        for name in NAMES:
            (staging / name).mkdir()
            (staging / name / "same.txt").write_text(version)
            (staging / name / f"{version}.txt").write_text(version)


def whole(version):
    return MINE | {f"{name}/{file}.txt": version for name in NAMES for file in ("same", version)}


def contents(out):
    files = (path.relative_to(out) for path in out.rglob("*") if path.is_file())
    return {f.as_posix(): (out / f).read_text() for f in files if ".tbcore" not in f.as_posix()}


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out", "old")
    for name, text in MINE.items():
        (tmp_path / "out" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "out" / name).write_text(text)
    return tmp_path / "out"


def test_new_output_replaces_the_old_and_keeps_the_users_files_run_after_run(out):
    for version in ("new", "newer"):
        write(out, version)
        assert contents(out) == whole(version)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ComputationError])
def test_a_failure_while_writing_leaves_the_old_output(out, error):
    with pytest.raises(error), output_folder(out) as folder, folder.replacing(*NAMES) as staging:
        (staging / "results").mkdir()
        raise error
    assert contents(out) == whole("old")
    assert not staging.exists()


@pytest.mark.parametrize("at", range(4))
@pytest.mark.parametrize(("error", "raised"), [(KeyboardInterrupt,) * 2, (PermissionError, ComputationError)])
def test_a_failure_between_renames_is_undone(out, monkeypatch, at, error, raised):
    rename, calls = Path.rename, itertools.count()

    def failing(source, target):
        if next(calls) == at:
            raise error
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    monkeypatch.setattr(system, "PAUSES_S", ())
    with pytest.raises(raised):
        write(out, "new")
    assert contents(out) == whole("old")


def test_a_kill_at_any_step_is_recovered_by_the_next_run(out, tmp_path, monkeypatch):
    """A kill leaves the disk as it is at that moment, so the folder is copied before each change to it."""
    moments = []

    def copying(step):
        def stepped(*arguments, **options):
            moments.append(shutil.copytree(out, tmp_path / f"killed-{len(moments)}"))
            return step(*arguments, **options)

        return stepped

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying(getattr(os, name)))
        write(out, "new")
    outcomes = []
    for killed in moments:
        with output_folder(killed):
            outcomes.append((killed / "results" / "same.txt").read_text())
            assert contents(killed) == whole(outcomes[-1])
    assert outcomes == sorted(outcomes, reverse=True)
    assert outcomes.count("new") > 4 and "old" in outcomes


def test_a_second_run_is_refused_until_the_first_ends_even_by_a_kill(out):
    hold = (
        "import sys, pathlib; from tbcore.run.output import output_folder\n"
        "with output_folder(pathlib.Path(sys.argv[1])) as folder, folder.replacing('results') as staging:\n"
        "    print(staging, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", hold, out], **pipes) as first:
        staging = Path(first.stdout.readline().strip())
        with pytest.raises(ComputationError, match="another tbcore run is writing"):
            write(out, "second")
        assert staging.is_dir()
        first.kill()
    assert contents(out) == whole("old")
    write(out, "new")
    assert contents(out) == whole("new")


def test_a_folder_or_file_of_the_users_is_never_replaced(out, tmp_path):
    (tmp_path / "html").mkdir()
    (tmp_path / "html" / "index.html").write_text("mine")
    with pytest.raises(InputError, match="html exists and tbcore did not write it"):
        write(tmp_path, "new")
    (out / "html" / "new.txt").write_text("mine")
    with pytest.raises(InputError, match=r"new\.txt is in the way"):
        write(out, "new")
    assert contents(out) == whole("old") | {"html/new.txt": "mine"}


def test_a_full_disk_is_named_and_leaves_the_previous_run(closed_form_run, closed_form, tmp_path):
    resource = pytest.importorskip("resource")
    out = shutil.copytree(closed_form_run.folder, tmp_path / "out")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(ComputationError, match=r"the disk is full.*previous output is intact"):
            tbcore.estimate(overrides=closed_form, out=out, jobs=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert tbcore.open_run(out).burden.equals(closed_form_run.burden)


@pytest.mark.parametrize("in_compiled_code", [False, True])
def test_ctrl_c_ends_the_command_with_a_line_and_no_traceback(monkeypatch, capsys, in_compiled_code):
    def estimate(*arguments, **options):
        if in_compiled_code:
            raise SystemError from KeyboardInterrupt()
        raise KeyboardInterrupt

    monkeypatch.setattr(tbcore, "estimate", estimate)
    monkeypatch.setattr(sys, "argv", ["tbcore", "estimate"])
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit, match="130"):
        cli.main()
    assert "the next run resumes" in capsys.readouterr().err
