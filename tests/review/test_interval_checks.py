import numpy as np
import pytest
from scipy import stats

import tbcore
from tbcore.editions import load_edition
from tbcore.review import intervals, simulated_countries


@pytest.fixture(scope="module")
def edition():
    return load_edition("2025")


def test_coverage_and_bias_are_as_theory_says(edition):
    table = intervals.coverage(edition, 1, ["HIV share by routine testing", "No adjustment"])
    binomial, _, _, missing_cases = table.itertuples()
    assert (binomial.bias, binomial.coverage) == pytest.approx((0, 0.95), abs=0.012)
    # 70 to 90% are notified. With an sd of 10%, the upper bound reaches the truth only above this share.
    least = 1 / stats.gamma.ppf(0.975, 100, scale=0.01)
    assert missing_cases.bias == pytest.approx(-0.2, abs=0.005)
    assert missing_cases.coverage == pytest.approx((0.9 - least) / 0.2, abs=0.025)


@pytest.mark.parametrize("method", intervals.METHODS)
def test_each_method_is_nearly_unbiased_in_its_own_world_and_errs_more_in_a_broken_one(edition, method):
    experiment, n = intervals.METHODS[method]
    true, broken = (
        experiment(simulated_countries.Worlds(edition, np.random.default_rng(1), n // 5, side))
        for side in (False, True)
    )
    assert true.estimate.mean.sum() / true.truth.sum() == pytest.approx(1, abs=0.08)
    if method != "Survey, in its year":  # Its bias changes sign, and its scatter hardly grows.
        errors = [np.abs(np.log(trial.estimate.mean / trial.truth)).mean() for trial in (true, broken)]
        assert errors[1] > errors[0]
    assert simulated_countries.covered(broken).mean() <= simulated_countries.covered(true).mean()


def test_the_experiments_follow_the_editions_reading(edition):
    methods = ["Sample registration"]
    practice, printed = (intervals.coverage(e, 1, methods) for e in (edition, load_edition("2025-printed")))
    # The printed reading propagates only the range of θ, which gives a narrower interval.
    assert printed["coverage"][0] < practice["coverage"][0]


def test_monte_carlo_gives_the_exact_percentiles_of_a_ratio(edition):
    table = intervals.taylor_against_monte_carlo(edition, 1).set_index(["case", "by"])
    case = table.loc["UHC regression, coverage 60 (sd 10)"]
    assert case.loc["Monte Carlo", ["lo", "hi"]].tolist() == pytest.approx(
        [15000 / 79.6, 15000 / 40.4], rel=0.01
    )
    assert case.at["Taylor", "sd"] == pytest.approx(250 / 6)


def test_a_shared_parameter_moves_the_total_as_a_whole_new_run_does(closed_form_run, closed_form):
    key, sd = "mortality.cfr.untreated", 0.25 / 3.92
    other = tbcore.estimate(overrides=closed_form | {key: 0.43 + sd / 10})
    before, after = (run.burden.query("year == 2015")["e_mort_num"] for run in (closed_form_run, other))
    moves = 10 * (after - before)
    table = intervals.shared_parameters(closed_form_run, "e_mort_num", 2015)
    found = table.set_index("parameter").loc[key]
    assert found["sd"] == pytest.approx(moves.sum(), rel=1e-4)
    assert found["covariance"] == pytest.approx(moves.sum() ** 2 - (moves**2).sum(), rel=1e-3)
    total = intervals.shared_total(closed_form_run, "e_mort_num", 2015, table)
    assert total["shared_lo"] < total["lo"] < total["hi"] < total["shared_hi"]
