"""The joint intervals and probabilities against simulated truth. benchmarks/joint.py tries more worlds."""

import pytest

from tbcore.editions import load_edition
from tbcore.review import joint_coverage

pytestmark = pytest.mark.slow


def countries(worlds, truly=None):
    trials = joint_coverage.trials(load_edition("2025"), worlds, 3, truly)
    return trials[trials["method"] != joint_coverage.WORLD]


def test_intervals_cover_and_probabilities_come_true():
    trials = countries(50)
    pooled = joint_coverage.coverage(trials.assign(method="all")).set_index("measure")
    assert pooled[["level", "change"]].stack().between(92, 98).all()
    assert pooled.loc["deaths", "appendix"] < 80
    # Of 50 trials at 95%, fewer than 42 hold about once in a thousand times.
    assert (joint_coverage.coverage(trials)[["level", "change"]] >= 84).all(axis=None)
    verdicts = joint_coverage.calibration(trials)
    assert ((verdicts["p"] - verdicts["met"]).abs() < 8).all()


def test_a_broken_assumption_shows():
    trials = countries(20, {"joint.half_life.coverage": 0.5, "joint.trend_sd": 0.08})
    assert trials.query("measure == 'incidence'")["change"].mean() < 0.88
