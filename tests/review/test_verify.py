import json
import re
import shutil

import pandas as pd
import pytest

import tbcore
from tbcore.engine.cache import file_digest
from tbcore.review import verify as verifying
from tbcore.review.verify import verify
from tbcore.run.results import Run, column_kinds


@pytest.fixture(scope="module")
def original(closed_form, tmp_path_factory):
    root = tmp_path_factory.mktemp("verified")
    (root / "fix.csv").write_text("iso3,year,c_newinc\nXAQ,2024,20111\n")
    tbcore.estimate(inputs=[root / "fix.csv"], overrides=closed_form, out=root / "out")
    notebook = root / "out" / "notebooks" / "countries" / "XAA.ipynb"
    notebook.parent.mkdir(parents=True)
    notebook.write_text('{"cells": [\n{"outputs": ["313"]}]}')
    listed = {"format_version": 1, "notebooks": {"countries/XAA.ipynb": file_digest(notebook)}}
    (root / "out" / "notebooks" / "manifest.json").write_text(json.dumps(listed))
    return root


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original / "out", tmp_path / "moved")


def change_a_digit(path, after="\n"):
    head, _, tail = path.read_text(encoding="utf-8").partition(after)
    changed = re.sub(r"\d", lambda digit: str((int(digit[0]) + 1) % 10), tail, count=1)
    path.write_text(head + after + changed, encoding="utf-8", newline="")


def test_an_untouched_run_verifies_and_recomputes_wherever_it_is(folder):
    found = verify(folder, recompute=True)
    assert found.problems == [] and found.notes == []
    assert "1 files in notebooks/" in str(found) and "without the cache" in str(found)


def test_the_sampled_stages_are_stored_as_they_were_computed(example_run, monkeypatch):
    """The fits come from the cache, which leaves the writing and reading of every table to be tested."""
    monkeypatch.setattr(verifying, "_recomputed", lambda run: tbcore.estimate())
    assert verify(example_run.folder, recompute=True).problems == []


def test_a_column_of_truth_values_with_gaps_is_not_read_back_as_text(closed_form_run, tmp_path):
    table = pd.DataFrame({"iso3": ["XAA", "XAB", "XAC"], "conditioned": [True, None, False]})
    manifest = {**closed_form_run.manifest, "tables": {"fits": column_kinds(table)}}
    Run(manifest, lambda _: table, lambda: closed_form_run.data, lambda: closed_form_run.trace).save(tmp_path)
    assert list(tbcore.open_run(tmp_path).table("fits")["conditioned"].dropna()) == [True, False]


@pytest.mark.parametrize(
    "name", ["results/inputs/notifications.csv", "results/burden.csv", "notebooks/countries/XAA.ipynb"]
)
def test_one_changed_digit_is_caught(folder, name):
    change_a_digit(folder / name)
    assert verify(folder).problems == [f"{name}: altered"]


def test_a_changed_digit_in_the_users_own_file_is_caught(original, folder):
    file = original / "fix.csv"
    before = file.read_bytes()
    try:
        change_a_digit(file, "2024,")
        assert verify(folder).problems == [f"input {file}: altered since the run"]
        file.unlink()
        assert verify(folder).ok and "not on this computer" in str(verify(folder))
    finally:
        file.write_bytes(before)


@pytest.mark.parametrize("after", ['"seed": ', '"mortality.cfr.untreated": {'])
def test_a_changed_digit_in_the_manifest_is_caught(folder, after):
    change_a_digit(folder / "results" / "manifest.json", after)
    assert [problem.split(":")[0] for problem in verify(folder).problems] == ["results/manifest.json"]


def test_missing_and_added_files_are_named(folder):
    (folder / "results" / "milestones.csv").rename(folder / "results" / "extra.csv")
    (folder / "notebooks" / "manifest.json").unlink()
    assert verify(folder).problems == [
        "results/extra.csv: not in the manifest",
        "results/milestones.csv: missing",
        "notebooks/manifest.json: missing or damaged",
    ]


def test_a_book_left_from_another_run_is_caught(folder):
    path = folder / "notebooks" / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"run": "an earlier key"}))
    assert "executed on another run" in verify(folder).problems[0]


def test_recomputing_catches_a_result_whose_checksum_was_forged(folder):
    burden, path = folder / "results" / "burden.csv", folder / "results" / "manifest.json"
    change_a_digit(burden, "AFR,2003,")
    manifest = json.loads(path.read_text(encoding="utf-8"))
    manifest["results"]["burden.csv"] = file_digest(burden)
    path.write_text(json.dumps(manifest))
    assert verify(folder).ok
    (problem,) = verify(folder, recompute=True).problems
    assert "e_pop_num of XAA 2003 went from" in problem


@pytest.mark.parametrize(
    ("table", "area", "column", "shift", "redrawn", "ok"),
    [
        ("resistance", "XAQ", "e_rr_pct_new", 0.1, True, True),
        ("resistance", "XAQ", "e_rr_pct_new", 1.0, True, False),
        ("resistance", "XAQ", "e_rr_pct_new", 0.1, False, False),
        ("burden", "XAQ", "e_inc_100k", 0.1, True, False),
        ("burden", "XAA", "e_inc_100k", 0.1, True, True),
    ],
)
def test_only_sampled_values_get_monte_carlo_error(
    example_run, monkeypatch, table, area, column, shift, redrawn, ok
):
    """Another machine's run: one area's 2022 is off by `shift` sds. A model covers XAA, but not XAQ."""

    def read(name):
        rows = example_run.table(name)
        if name == table:
            rows[column] += (
                shift
                * ((rows["iso3"] == area) & (rows["year"] == 2022))
                * (rows[f"{column}_hi"] - rows[f"{column}_lo"])
                / 3.92
            )
        return rows

    manifest = example_run.manifest | ({"diagnostics": {"other": "draws"}} if redrawn else {})
    elsewhere = Run(manifest, read, lambda: example_run.data, lambda: example_run.trace)
    monkeypatch.setattr(verifying, "_recomputed", lambda run: elsewhere)
    assert verify(example_run.folder, recompute=True).ok == ok
