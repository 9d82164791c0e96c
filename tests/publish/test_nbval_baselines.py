import json
import os
import subprocess
import sys

import pytest

import tbcore
from tbcore.engine.executor import Executor
from tbcore.publish import baselines, stored_fits
from tbcore.resources import bundled
from tbcore.run.pipeline import Job

FOLDER = bundled("notebooks", "regression")
REFRESH = "If the change is meant, run 'make baselines' and review the difference."


def nbval(files, run):
    command = [sys.executable, "-m", "pytest", "-q", "--color=no", "--nbval", "--nbval-current-env", *files]
    environment = {**os.environ, baselines.RUN_VARIABLE: str(run.folder)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("template", baselines.templates(), ids=lambda template: template.name)
def test_each_notebook_has_a_baseline_of_its_present_code(template):
    cells = json.loads((FOLDER / f"{template.name}.ipynb").read_text(encoding="utf-8"))["cells"]
    assert ["".join(cell["source"]) for cell in cells] == baselines.code(template), REFRESH
    assert any(cell["outputs"] for cell in cells)


@pytest.mark.slow
def test_nbval_finds_the_outputs_unchanged(example_run):
    done = nbval(sorted(FOLDER.glob("*.ipynb")), example_run)
    assert done.returncode == 0, f"{done.stdout[-8000:]}\n{REFRESH}"


@pytest.mark.slow
def test_a_changed_parameter_fails_nbval(example_run, tmp_path):
    job = Job.prepare("example", None, None, (), {"mortality.cfr.untreated": 0.45}, 1)
    job.compute(Executor(1), held=stored_fits.read()).save(tmp_path)
    changed = tbcore.open_run(tmp_path)
    # This chapter prints estimates but not the parameter, so only a number that moved can fail it.
    assert "cfr.untreated" not in (FOLDER / "13_totals.ipynb").read_text(encoding="utf-8")
    done = nbval([FOLDER / "13_totals.ipynb"], changed)
    assert done.returncode == 1
    assert "Cell outputs differ" in done.stdout
    assert "Cell execution caused an exception" not in done.stdout
