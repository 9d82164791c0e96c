"""The command as a user meets it: exit statuses, and messages without tracebacks."""

import shutil
import subprocess
import sys

import pytest

from tbcore.resources import bundled


def tbcore(*arguments, cwd=None):
    return subprocess.run(
        [sys.executable, "-m", "tbcore", *map(str, arguments)], capture_output=True, text=True, cwd=cwd
    )


def test_estimate_then_explain_and_verify(tmp_path, closed_form):
    done = tbcore("estimate", "--set", f"run.skip={closed_form['run.skip']}", cwd=tmp_path)
    assert done.returncode == 0 and "example (simulated)" in done.stdout, done.stderr
    explain = ("explain", "XAA", 2018, "e_mort_100k")
    assert len(tbcore(*explain, cwd=tmp_path).stdout.splitlines()) == 5
    assert "Uncertainty budget" in tbcore(*explain, "--tree", cwd=tmp_path).stdout
    assert tbcore("verify", "out", cwd=tmp_path).returncode == 0
    with (tmp_path / "out" / "results" / "burden.csv").open("a") as file:
        file.write("\n")
    assert tbcore("verify", "out", cwd=tmp_path).returncode == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["estimate", "--edition", "2019"], "2019"),
        (["estimate", "--history", "both"], "derived or inherited"),
        (["estimate", "--set", "cfr"], "KEY=VALUE"),
        (["estimate", "--set", "incidence.method.KNE=survey"], "KNE"),
        (["estimate", "--data", "nowhere"], "nowhere"),
        (["explain", "XAA", "2020"], "holds no run"),
    ],
)
def test_bad_usage_exits_with_2(tmp_path, arguments, cause):
    done = tbcore(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr, done.stderr


@pytest.mark.parametrize(
    ("damage", "causes"),
    [
        (None, ["population"]),
        (
            lambda lines: [lines[0].replace("e_pop_num", "people"), *lines[1:]],
            ["population.csv", "e_pop_num"],
        ),
        (
            lambda lines: [*lines[:3], lines[2].replace(",2001,", ",2001,9"), *lines[3:]],
            ["population.csv", "row 4"],
        ),
        (
            lambda lines: [*lines[:2], lines[2].replace(",2001,", ",2001,-"), *lines[3:]],
            ["population.csv", "row 3"],
        ),
    ],
    ids=["missing file", "missing column", "duplicate key", "impossible value"],
)
def test_bad_data_stops_the_run_with_file_row_and_cause(tmp_path, damage, causes):
    path = shutil.copytree(bundled("data", "example"), tmp_path / "data") / "population.csv"
    if damage:
        path.write_text("\n".join(damage(path.read_text().splitlines())))
    else:
        path.unlink()
    done = tbcore("estimate", "--data", "data", cwd=tmp_path)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert all(cause in done.stderr for cause in causes), done.stderr


@pytest.mark.parametrize(("module", "heavy"), [("tbcore.cli", "numpy"), ("tbcore.run.pipeline", "pymc")])
def test_imports_stay_light(module, heavy):
    assert (
        subprocess.run(
            [sys.executable, "-c", f"import sys, {module}; sys.exit({heavy!r} in sys.modules)"]
        ).returncode
        == 0
    )
