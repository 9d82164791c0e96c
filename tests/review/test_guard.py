import subprocess
import sys

import pytest

import tbcore
from tbcore.review.guard import guard_tables


@pytest.fixture
def tables(closed_form_run):
    return {name: closed_form_run.table(name) for name in closed_form_run.tables}


def test_a_move_is_named_with_its_area_year_and_size(tables):
    burden = tables["burden"].copy()
    cell = (burden["iso3"] == "XAB") & (burden["year"] == 2011)
    burden.loc[cell, "e_mort_num_hi"] *= 1.00002
    held = guard_tables(tables, {**tables, "burden": burden})
    assert not held.ok and len(held.moves) == 1
    assert "burden.csv: e_mort_num_hi of XAB 2011 went from" in str(held) and "(+0.002%)" in str(held)
    assert guard_tables(tables, {**tables, "burden": burden}, rtol=1e-4).ok


def test_what_is_lost_has_moved_and_what_is_added_has_not(tables):
    burden = tables["burden"]
    assert guard_tables(tables, {**tables, "burden": burden.assign(new=1), "more": burden}).ok
    assert guard_tables(tables, {**tables, "burden": burden.drop(columns="cfr")}).missing == [
        "burden.csv, cfr"
    ]
    assert "to nothing" in str(guard_tables(tables, {**tables, "burden": burden.iloc[1:]}))
    assert "method_inc" in str(guard_tables(tables, {**tables, "burden": burden.assign(method_inc="other")}))
    del (fewer := dict(tables))["contacts"]
    assert guard_tables(tables, fewer).missing == ["contacts.csv"]


def test_the_command_fails_only_if_something_moved(closed_form_run, closed_form, tmp_path):
    def guard(new):
        command = [sys.executable, "-m", "tbcore", "guard", closed_form_run.folder, new]
        return subprocess.run(command, capture_output=True, text=True)

    tbcore.estimate(overrides={**closed_form, "mortality.cfr.treated": 0.031}, out=tmp_path)
    same, moved = guard(closed_form_run.folder), guard(tmp_path)
    assert (same.returncode, moved.returncode) == (0, 1)
    assert "Nothing moved." in same.stdout and "MOVED burden.csv: e_mort" in moved.stdout
