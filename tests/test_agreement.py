"""Whole runs on WHO's data, scored against its published figures by an independent script."""

import os
import subprocess
import sys

import pytest

# Explained in book/manual/performance.md. Mending one fails the test too, so that it is struck off.
KNOWN_MISSES = {("who-2024", "splits"): ["mort_exc_tbhiv men/women/children"]}


@pytest.fixture(scope="module")
def scorer(who_files):
    if "TBCORE_SCORER" not in os.environ:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "TBCORE_SCORER does not name the scoring script"
        )
    return os.environ["TBCORE_SCORER"]


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
@pytest.mark.parametrize("topic", ["core", "dynamics", "resistance", "splits"])
def test_targets_are_met_but_for_the_known_misses(scorer, who_run, data, topic):
    scored = subprocess.run(
        [sys.executable, scorer, who_run(data).folder, topic], capture_output=True, text=True
    )
    report = scored.stdout + scored.stderr
    missed = [
        line.removeprefix("MISS ").split(" (")[0] for line in report.splitlines() if line.startswith("MISS")
    ]
    assert "targets met" in report and missed == KNOWN_MISSES.get((data, topic), []), report
