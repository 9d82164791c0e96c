"""Whole runs on WHO's data, scored against its published figures by an independent script."""

import os
import subprocess
import sys

import pytest


@pytest.fixture(scope="module")
def scorer(who_files):
    if "TBCORE_SCORER" not in os.environ:
        pytest.skip("No second opinion: TBCORE_SCORER names no scoring script")
    return os.environ["TBCORE_SCORER"]


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
@pytest.mark.parametrize("topic", ["core", "dynamics", "resistance", "splits"])
def test_targets_are_met(scorer, who_run, data, topic):
    scored = subprocess.run(
        [sys.executable, scorer, who_run(data).folder, topic], capture_output=True, text=True
    )
    assert scored.returncode == 0 and "targets met" in scored.stdout, scored.stdout + scored.stderr


def test_the_replay_passes(scorer, replayed):
    scored = subprocess.run(
        [sys.executable, scorer, replayed.folder, "replay"], capture_output=True, text=True
    )
    assert scored.returncode == 0 and "4 of 4 targets met" in scored.stdout, scored.stdout + scored.stderr
