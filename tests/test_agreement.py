"""Whole runs on WHO's data against its published figures: by our own comparison, and by a second opinion.

The exact replay has its own tests, in run/test_replay.py.
"""

import os
import subprocess
import sys

import numpy as np
import pytest

from tbcore.review import agreement, trends


@pytest.mark.parametrize(
    ("data", "measure", "year", "median", "inside", "total"),
    [
        ("who-2024", "inc", 2019, 0.03, 0.87, 0.03),
        ("who-2024", "inc", 2023, 0.09, 0.80, 0.06),
        ("who-2024", "inc_tbhiv", 2019, 0.10, 0.85, 0.08),
        ("who-2024", "mort_exc_tbhiv", 2019, 0.10, 0.65, 0.09),
        ("who-2024", "mort_exc_tbhiv", 2023, 0.22, 0.45, 0.12),
        ("who-2024", "mort_tbhiv", 2019, 0.20, 0.77, 0.25),
        ("who-2025", "inc", 2019, 0.03, 0.90, 0.03),
        ("who-2025", "inc", 2024, 0.05, 0.85, 0.06),
        ("who-2025", "inc_tbhiv", 2024, 0.10, 0.85, 0.08),
        ("who-2025", "mort_exc_tbhiv", 2024, 0.25, 0.45, 0.12),
        ("who-2025", "mort_tbhiv", 2024, 0.20, 0.77, 0.25),
    ],
)
def test_levels(who_run, data, measure, year, median, inside, total):
    pairs = agreement.paired(who_run(data)).query("measure == @measure and year == @year")
    found = agreement.scores(pairs, ["year"]).iloc[0]
    assert found["areas"] > 150
    assert found["median"] <= median and found["inside"] >= inside and abs(found["total_ratio"] - 1) <= total


def test_incidence_is_inside_whos_interval_in_every_year_from_2010(who_run):
    pairs = agreement.paired(who_run("who-2025")).query("measure == 'inc' and year >= 2010")
    inside = agreement.scores(pairs, ["year"])["inside"]
    assert len(inside) == 15 and inside.min() >= 0.85


# The largest burdens' deaths are further off than we would like; the chapter on mortality says why.
@pytest.mark.parametrize(
    ("measure", "world", "africa", "largest"),
    [("incidence", 0.025, 0.06, 0.08), ("deaths", 0.03, 0.05, 0.13)],
)
def test_changes_since_2015(who_run, measure, world, africa, largest):
    run = who_run("who-2025")
    groups = trends.by_group(run, 2024).query("measure == @measure").set_index("group")
    gaps = (groups["ours"] - groups["theirs"]).abs()
    assert gaps["global"] <= world and gaps["AFR"] <= africa
    areas = trends.largest(trends.by_area(run, 2024), measure)
    assert len(areas) == 50 and np.average(areas["gap"].abs(), weights=areas["people"]) <= largest


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_drug_resistance(who_run, data):
    run = who_run(data)
    both = run.table("resistance").merge(
        run.data["published_resistance"], on=["iso3", "year"], suffixes=("", "_who")
    )
    for column, points in (("e_rr_pct_new", 0.3), ("e_rr_pct_ret", 1.2)):
        assert (both[column] - both[f"{column}_who"]).abs().median() <= points
    last = both[both["year"] == both["year"].max()]
    assert last["e_inc_rr_num"].sum() == pytest.approx(last["e_inc_rr_num_who"].sum(), rel=0.12)


@pytest.fixture(scope="module")
def second_opinion(who_files):
    if "TBCORE_SCORER" not in os.environ:
        pytest.skip("No second opinion: TBCORE_SCORER names no scoring script")

    def score(run, *topics):
        command = [sys.executable, os.environ["TBCORE_SCORER"], run.folder, *topics]
        scored = subprocess.run(command, capture_output=True, text=True)
        assert scored.returncode == 0 and "targets met" in scored.stdout, scored.stdout + scored.stderr

    return score


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_the_scorer_agrees(second_opinion, who_run, data):
    second_opinion(who_run(data), "core", "dynamics", "resistance", "splits")


def test_the_scorer_passes_the_replay(second_opinion, replayed):
    second_opinion(replayed, "replay")
