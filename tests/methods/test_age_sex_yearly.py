"""The yearly split's mathematics: hand calculations, independent integration, and simulated truth."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from tbcore.dynamics import diagnostics
from tbcore.methods.age_sex import fine_cells, hamiltonian, yearly, yearly_deaths

STEEPNESS = 10 * np.array([1] * 10 + [2, 2, 3, 5.0])
TRUTH = np.array([[4, 2, 2, 3, 5, 11, 11, 9, 6, 5], [3, 2, 2, 3, 4, 8, 7, 5, 4, 4]]) / 100
EVEN = np.ones((2, 10))


def reported(**groups):
    """Both sexes' reports, by age group written as in _5_14."""
    found = np.full((2, 14), np.nan)
    for name, cases in groups.items():
        found[:, list(fine_cells.SPANS).index(name[1:].replace("_", "-"))] = cases
    return found


def model(prior, reports, incident=10_000):
    return yearly.Model(prior, 0.6 * EVEN, np.full(len(reports), float(incident)), reports, 0.05, STEEPNESS)


def test_a_merged_group_counts_only_in_place_of_missing_parts():
    given = reported(_0_4=5, _5_9=1, _5_14=7, _0_14=12, _15_24=3, _25_34=4, _15plus=30)
    assert fine_cells.finest(given) == approx(reported(_0_4=5, _5_14=7, _15plus=30), nan_ok=True)


def test_gaps_take_what_their_group_leaves_and_else_follow_the_pattern():
    pattern = EVEN * [1, 1, 3, 1, 1, 1, 1, 1, 1, 1]
    filled = fine_cells.completed(reported(_5_14=8, _0_14=20, _15_24=10, _15plus=60), pattern)
    assert filled[0] == approx([12, 2, 6, 5, 5, 10, 10, 10, 10, 10])
    assert fine_cells.completed(reported(_0_4=6), pattern)[1] == approx(6 * pattern[1])
    assert fine_cells.completed(reported(_0_4=6), pattern, few=100).sum() == 12
    assert np.isnan(fine_cells.completed(reported(), pattern, few=100)).all()


def test_a_year_without_a_breakdown_takes_the_next_or_else_the_last():
    known = np.array([[False, True, False, True, False]])
    assert list(np.arange(5)[None][fine_cells.nearest_years(known)][0]) == [1, 1, 3, 3, 3]


def test_the_energy_is_the_equation_and_the_gradient_its_derivative():
    own = model(EVEN, np.stack([reported(_0_4=600), reported(_15plus=3000)]))
    point = np.concatenate([np.zeros(19), np.full(19, 0.1)])
    adults = 10_000 * 7 * np.exp(0.1) / (1 + 19 * np.exp(0.1))
    penalties = 2 * np.exp(10 * (600 / 501 - 1)) + 2 * np.exp(50 * (3000 / (adults + 1) - 1))
    assert own.energy(point)[0] == approx(19 * 0.1**2 / 2 * (1 / 0.6**2 + 1 / 0.05**2) + penalties)
    for fit in (own, model(EVEN, own.reports, incident=3000)):  # The second is on the parabola.
        numerical = optimize.approx_fprime(point, lambda x, fit=fit: fit.energy(x)[0], 1e-7)
        assert fit.energy(point)[1] == approx(numerical, rel=1e-3, abs=1e-3)


def test_the_sampler_finds_the_mean_of_a_skewed_density_not_its_mode():
    """exp(x) is gamma with shape 2, so x has its mode at ln 2, mean 1 − γ and variance π²/6 − 1."""

    def energy(x):
        return (np.exp(x) - 2 * x).sum(axis=-1), np.exp(x) - 2

    centre = hamiltonian.mode(energy, lambda x: np.diag(np.exp(x)), np.full(3, 5.0))
    draws = hamiltonian.sample(np.random.default_rng(1), energy, centre, np.diag(np.exp(centre)), 16, 50, 600)
    assert centre == approx(np.log(2), abs=1e-3)
    assert (draws.mean(), draws.var()) == approx((1 - np.euler_gamma, np.pi**2 / 6 - 1), abs=0.03)


def test_one_years_posterior_mean_equals_that_of_weighted_prior_draws():
    rng, notified = np.random.default_rng(2), 10_000 * TRUTH * np.where(np.arange(10) == 5, 1.1, 0.3)
    weights = TRUTH.ravel() * rng.lognormal(0, [0] + [0.6] * 19, (200_000, 20))
    shares = weights / weights.sum(axis=1, keepdims=True)
    likelihood = np.exp(-np.exp(10 * (notified.ravel() / (10_000 * shares + 1) - 1)).sum(axis=1))
    drawn = model(TRUTH, fine_cells.with_merged(notified)[None]).draw_shares(rng, 16, 80, 500)
    assert drawn.mean(axis=(0, 1)).ravel() == approx(np.average(shares, 0, likelihood), rel=0.04)


def test_notifications_bring_a_wrong_prior_back_to_the_simulated_truth():
    """Children's share grows over eight years, and 90% of every cell is notified."""
    rng = np.random.default_rng(3)
    growth = np.where(np.arange(10) < 3, 1.04, 1) ** np.arange(8)[:, None, None]
    truth = fine_cells.shares_of(TRUTH * growth)
    reports = fine_cells.with_merged(rng.poisson(0.9 * 50_000 * truth).astype(float))
    prior = fine_cells.shares_of(TRUTH * rng.lognormal(0, 0.5, (2, 10)))
    drawn = model(prior, reports, 50_000).draw_shares(rng, 8, 80, 200)
    error, before = (
        np.abs(x - truth).sum(axis=(-2, -1)).mean() / 2 for x in (drawn.mean(axis=(0, 1)), prior)
    )
    assert before > 0.15 and error < 0.04
    children = drawn[..., fine_cells.CHILD].sum(axis=(-2, -1))
    # The model damps a trend, so only its direction is recovered.
    assert (np.diff(children.mean(axis=(0, 1))[[0, 4, 7]]) > 0).all()
    assert diagnostics.r_hat(children).max() < 1.05


def test_notifications_far_above_incidence_still_give_shares():
    drawn = model(TRUTH, fine_cells.with_merged(1e6 * TRUTH)[None], 100).draw_shares(
        np.random.default_rng(4), 2, 20, 10
    )
    assert drawn.sum(axis=(-2, -1)) == approx(1)


@pytest.mark.parametrize(("factor", "dipped"), [(0.8, True), (0.95, False)])
def test_only_a_real_fall_in_childrens_share_is_a_dip(factor, dipped):
    during = np.array([False, True, False])
    shares = np.stack([TRUTH, TRUTH * np.where(np.arange(10) < 3, factor, 1), TRUTH])
    assert yearly.children_dipped(shares, np.ones(3, bool), during, 0.1) is dipped


def test_deaths_by_hand():
    notified = 50 * EVEN
    notified[0, 0] = 200
    shares = yearly_deaths.by_fatality(100 * EVEN, notified, np.array(0.03), np.full(10, 0.43))
    assert shares[0, :2] == approx(np.array([3, 23]) / (3 + 19 * 23))
    moved = yearly_deaths.towards_child_share(EVEN / 20, np.array(0.06), 5 / 6, EVEN)
    assert moved[0] == approx([0.1 / 6] * 3 + [0.9 / 14] * 7)
    living = yearly_deaths.living_with_hiv(
        np.array([0.06, 0.34, 0.6]), np.array([0.2, 0.3, 0.2, 0.1, 0.1, 0.1])
    )
    assert (living.sum(), living[0, 1], living[1, 3], living[0, 5]) == approx((1, 0.01, 0.06, 0.102))
