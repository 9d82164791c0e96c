"""The manual's commands for jupytext, papermill, nbval and Jupyter Book, run as it prints them."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import tbcore
from tbcore import cli
from tbcore.publish.page import Page
from tbcore.resources import bundled

pytestmark = pytest.mark.slow
MANUAL = bundled("book", "manual", "notebooks.md").read_text(encoding="utf-8").replace("\\\n", "")


@pytest.fixture(scope="module")
def desk(tmp_path_factory, small_sources, build_small):
    """A folder with the survey chapter's source, and in out/ that chapter and one country, executed."""
    folder, sources = tmp_path_factory.mktemp("desk"), small_sources()
    (folder / "notebooks").mkdir()
    for name in ("03a_surveys.py", "country.py"):
        for place in (folder, sources):
            shutil.copy(bundled("notebooks", name), place / "notebooks")
    with pytest.MonkeyPatch.context() as patch:
        # These two pages cite chapters that this book lacks.
        patch.setattr("tbcore.publish.site.render", lambda *_: None)
        patch.setattr("tbcore.publish.book.export", lambda *_, **__: None)
        build_small(folder / "out", sources=sources, countries=["XAB"], years=None)
    return folder


def run(start, folder, **variables):
    (command,) = re.findall(rf"^\$ ({re.escape(start)}.*)", MANUAL, flags=re.MULTILINE)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, **variables}
    done = subprocess.run(shlex.split(command), cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def said(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    return "\n".join(
        "".join(data.get(kind, "")) for data in outputs for kind in ("text/markdown", "text/plain")
    )


def test_papermill_keeps_the_run_and_the_country(desk):
    run("papermill out/", desk)
    text = said(desk / "XAB-2020.ipynb")
    assert "Zuwanda, 2020" in text
    assert "Zuwanda, 2024" not in text
    # Only the run in out/ lacks this stage; the example that a notebook falls back on has it.
    assert "resistance" in tbcore.open_run(desk / "out").left_out
    assert "rifampicin" not in text.lower()


def test_a_built_notebook_holds_its_countrys_code_and_gives_way_for_another(desk):
    built = desk / "out/notebooks/countries/XAB/2024.ipynb"
    cells = json.loads(built.read_text(encoding="utf-8"))["cells"]
    (cell,) = [cell for cell in cells if "case_fatality.all_deaths(" in "".join(cell["source"])]
    assert cell["metadata"]["tags"] == []
    assert "```" not in said(built)

    command = [sys.executable, "-m", "papermill", str(built), "XAV.ipynb", "-p", "iso3", "XAV"]
    subprocess.run(command, cwd=desk, check=True, capture_output=True)
    text = said(desk / "XAV.ipynb")
    assert "was skipped" in text and "uhc." in text
    assert "✓ People who died" in text and "where they differ" not in text


def test_a_source_becomes_a_notebook_that_shows_a_change_beside_the_run(desk):
    run("jupytext", desk)
    run("papermill surveys.ipynb", desk)
    longer, before = map(float, re.findall(r"\*\*(\d+) .*? against (\d+) ", said(desk / "longer.ipynb"))[0])
    stored = tbcore.open_run(desk / "out").area("XAB").value("e_inc_100k", 2024).mean
    assert before == round(float(stored))
    assert longer < before  # The same prevalence over a longer duration is less incidence.


def test_nbval_passes_an_executed_chapter(desk):
    assert re.search(r"\d+ passed", run("pytest --nbval", desk))


def test_a_notebook_away_from_its_run_says_how_to_get_it(desk, tmp_path, monkeypatch):
    cells = json.loads((desk / "out/notebooks/countries/XAB/2024.ipynb").read_text(encoding="utf-8"))["cells"]
    (lines,) = [cell["source"] for cell in cells if "parameters" in cell["metadata"]["tags"]]
    monkeypatch.chdir(tmp_path)
    values = {}
    exec("".join(lines), values)
    with pytest.raises(tbcore.InputError, match="comment above run_dir"):
        Page.for_country(values["run_dir"], values["iso3"], values["year"])
    command = shlex.split(re.search("tbcore (estimate .*)", lines[0])[1])
    assert CliRunner().invoke(cli.app, command).exit_code == 0
    assert tbcore.open_run("out").manifest["key"] == tbcore.open_run(desk / "out").manifest["key"]


def test_jupyter_book_builds_a_checkout_on_a_named_run(desk, small_sources, contents):
    checkout, before = small_sources(), contents(desk / "out")
    assert "WARNING" not in run("jupyter-book", checkout, TBCORE_RUN=str(desk / "out"))
    html = checkout / "_build" / "html"
    assert (html / "methods.docx").is_file() and (html / "methods.pdf").is_file()
    page = (html / "index.html").read_text(encoding="utf-8")
    assert "Zuwanda" in page
    assert "run.skip changed" in page
    used = re.findall(r'(?:src|href)="([^":#?]+)[^":]*"', page)
    assert any(name.endswith("book.css") for name in used)
    assert [name for name in used if not (html / name).is_file()] == []
    assert contents(desk / "out") == before
