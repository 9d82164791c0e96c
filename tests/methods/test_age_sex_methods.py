import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

from tbcore.methods.age_sex import adults, cells, children, deaths, draws, notified, ratios
from tbcore.uncertainty import Uncertain

NAN = np.nan
SCALE = 1 + 0.5 * np.eye(5)


def test_every_partition_adds_up_to_the_total():
    counts = np.random.default_rng(0).gamma(1, 100, (5, 2, 8))
    partitions = cells.partitions(counts)
    assert [len(partition) for partition in partitions] == [16, 8, 4, 2, 2, 1]
    for partition in partitions:
        assert sum(partition.values()) == approx(counts.sum(axis=(1, 2)))
    assert partitions[2][cells.WOMEN] == approx(counts[:, 1, 2:].sum(axis=1))


def test_bounds_of_parts_by_hand():
    # Parts of 30 and 40 have length 50, so a half-width of 20 gives 12 and 16; one of 60 gives 36 and 48.
    assert np.ravel(cells.part_bounds(np.array([30.0, 40]), 55, 95)) == approx([18, 24, 42, 56])
    assert np.ravel(cells.part_bounds(np.array([30.0, 40]), 20, 140)) == approx([0, 0, 66, 88])
    assert np.ravel(cells.part_bounds(np.array([70.0]), 55, 95)) == approx([55, 95])
    assert not np.any(cells.part_bounds(np.zeros(2), 0, 0))


@pytest.mark.parametrize("draw", [draws.lognormal, draws.beta, draws.gamma])
def test_draws_have_the_moments_asked_for(draw):
    x = draw(draws.generator(1), Uncertain(0.3, 0.1), 200_000)
    assert (x.mean(), x.std()) == approx((0.3, 0.1), rel=0.01)
    assert draw(draws.generator(1), Uncertain(0.3), 3) == approx([0.3] * 3)


def test_a_lognormal_about_its_median():
    x = draws.lognormal_about(draws.generator(1), Uncertain(0.3, 0.15), 400_000)
    assert (np.median(x), x.std()) == approx((0.3, 0.15), rel=0.01)


def test_gaps_in_a_breakdown_by_hand():
    pattern = np.tile([1.0, 3, 2, 2, 2, 1, 1, 2], (2, 1))
    given = np.array([[NAN, NAN, 20, 20, 20, NAN, NAN, NAN], [5, 5, 10, 10, 10, 10, 10, NAN]])
    with_children = notified.with_children(given, np.array([40, 10]), pattern)
    assert with_children[:, :2] == approx(np.array([[10, 30], [5, 5]]))
    # 40 men are left over. The known cells hold 200 cases against a pattern of 26, and the last has 2.
    full = notified.completed(with_children, np.array([100, NAN]), pattern)
    assert full[0, 5:] == approx([10, 10, 20]) and full[1, 7] == approx(2 * 200 / 26)
    assert notified.share_out(np.array([7, NAN]), 5, np.ones(2)) == approx([7, 0])


def test_the_pooled_proportion_matches_a_fit_by_quadrature():
    rng = np.random.default_rng(3)
    n = rng.integers(20, 400, 25)
    y = rng.binomial(n, special.expit(rng.normal(0.2, 0.3, 25)))
    z = np.linspace(-6, 6, 601)

    def deviance(x):
        each = stats.binom.pmf(y[:, None], n[:, None], special.expit(x[0] + x[1] * z)) * stats.norm.pdf(z)
        return -np.log(integrate.trapezoid(each, z)).sum()

    mu, tau = optimize.minimize(deviance, [0, 0.2], method="Nelder-Mead").x
    curvature = (deviance([mu + 0.01, tau]) - 2 * deviance([mu, tau]) + deviance([mu - 0.01, tau])) / 1e-4
    p, found = special.expit(mu), notified.pooled_proportion(y, n)
    assert found.mean == approx(p, abs=2e-4) and found.sd == approx(p * (1 - p) / curvature**0.5, rel=0.02)
    assert np.isnan(notified.pooled_proportion(np.zeros(2), np.zeros(2)).mean)


def test_log_age_ratios_by_hand():
    found = adults.log_age_ratios(Uncertain([100, 200, 0, NAN, 100, 100], [30, 80, 0, 0, 500, 0]))
    assert (found.mean[0], found.sd[0]) == approx((np.log(2), np.arctanh(0.5)))
    assert np.isnan(found.mean[1:3]).all() and np.isfinite(found.sd[3])


def test_the_gibbs_sampler_has_the_conjugate_predictive_when_surveys_are_exact():
    theta = np.random.default_rng(4).normal(0.8, 0.4, (4, 5))
    new = adults.sample_age_ratios(draws.generator(4), Uncertain(theta, 1e-3), 10, SCALE, 4000, 10)[:, -1]
    spread = SCALE + 3 * np.cov(theta.T) + 4 / 5 * np.outer(theta.mean(axis=0), theta.mean(axis=0))
    assert new.mean(axis=0) == approx(theta.sum(axis=0) / 5, abs=0.035)
    assert np.cov(new.T) == approx(spread / (14 - 5 - 1) * (1 + 1 / 5), abs=0.04)


def test_the_survey_model_recovers_simulated_ratios_better_than_the_surveys_alone():
    rng = np.random.default_rng(5)
    truth = rng.multivariate_normal(np.linspace(0.3, 1.2, 5), SCALE / 12, 30)
    observed = truth + rng.normal(0, 0.4, truth.shape)
    observed[0, 2] = NAN
    fit = adults.sample_age_ratios(draws.generator(5), Uncertain(observed, 0.4), 10, SCALE, 600, 50)[:, :-1]
    lo, hi = np.quantile(fit, [0.025, 0.975], axis=0)
    assert np.mean((lo < truth) & (truth < hi)) > 0.9
    assert np.mean((fit.mean(axis=0) - truth) ** 2) < 0.6 * np.nanmean((observed - truth) ** 2)


def test_adult_shares_reproduce_both_the_age_ratios_and_the_sex_ratio():
    people = np.array([[90.0, 80, 60, 40, 20, 8], [70, 70, 60, 50, 35, 25]])
    by_age = np.array([1, 1.5, 2, 2.5, 3, 5])
    (shares,) = adults.adult_shares(np.log(by_age[None, 1:]), np.array([2.5]), people)
    rates = shares.sum(axis=0) / people.sum(axis=0)
    men, women = shares.sum(axis=1) / people.sum(axis=1)
    assert rates / rates[0] == approx(by_age) and men / women == approx(2.5) and shares.sum() == approx(1)


def fixed_history(n=1):
    def bands(*values):
        return np.tile(np.resize(values, 5), (n, 1))

    return children.NaturalHistory(
        np.full(n, 2.5),
        bands(0.5, 0.25, 0.05, 0.02, 0.15),
        bands(0.2),
        np.full(n, 21.0),
        bands(0.8),
        bands(0.5),
    )


def test_the_child_model_by_hand():
    # The risk of infection is 1%, and HIV multiplies cases by 1.2. BCG leaves 1 − 0.5·(0.4 + 0.16) = 0.72.
    # Progression averages (0.5 + 0.25 + 3·0.05)/5 = 0.18 under 5 and 0.085 at 5-14.
    people, expected = np.array([1e5, 2e5]), np.array([180, 170]) * 1.2 * 0.72
    assert children.cases_by_age(fixed_history(), people, np.array([400]), 0.01, 0.5)[0] == approx(expected)
    found = children.child_cases(
        draws.generator(0), fixed_history(9), people, Uncertain(400), Uncertain(0.01), 0.5
    )
    assert (found.cases.mean, found.under_five.mean) == approx((expected.sum(), 18 / 35))
    share = children.child_share(Uncertain(100, 30), Uncertain(1000, 400))
    assert (share.mean, share.sd) == approx((0.1, 0.05))


def test_bcg_is_as_good_south_of_the_equator_as_north():
    found = [children.effective_coverage(0.8, latitude, 0.4) for latitude in (-45, 0, 45, 90)]
    assert found == approx([0.64, 0.48, 0.64, 0.8])


def test_child_deaths_by_hand():
    fatality = deaths.ChildFatality(
        treated=np.array([[[0.02, 0.01], [0.2, 0.1], [0.1, 0.05]]]),
        untreated=np.array([[[0.4, 0.1], [0.9, 0.7], [0.5, 0.5]]]),
        hiv_rate_ratio=np.array([12.0]),
        art_hazard_ratio=np.array([1 / 3]),
    )
    # Statuses are as 0.8 : 1.2 : 0.4. Under 5, 60 are untreated; at 5-14 notifications exceed incidence.
    young = np.array([0.8 + 24, 8 + 54, 4 + 30]) * [1 / 3, 1 / 2, 1 / 6]
    older = np.array([0.6, 6, 3]) * [1 / 3, 1 / 2, 1 / 6]
    found = deaths.child_deaths(fatality, np.array([100, 50]), np.array([40, 60]), hiv=0.2, art=0.5)
    both = young + older
    assert vars(found) == approx(
        {"hiv_negative": both[0], "hiv_positive": both[1:].sum(), "under_five": young.sum() / both.sum()}
    )


def test_hiv_and_art_act_on_the_odds_of_death_in_treatment():
    found = deaths.draw_child_fatality(
        draws.generator(0),
        20_000,
        treated=Uncertain([0.2, 0.5]),
        untreated=Uncertain([0.4, 0.1]),
        untreated_hiv_shapes=np.array([[9, 1], [7, 3]]),
        untreated_art_shapes=np.array([[6, 4], [5, 5]]),
        log_odds_mean=np.log([4, 0.5]),
        log_odds_covariance=np.zeros((2, 2)),
        log_hiv_rate_ratio=(3, 0.1),
        art_hazard_ratio=Uncertain(0.3),
    )
    assert found.treated[0] == approx(np.array([[0.2, 0.5], [0.5, 0.8], [1 / 3, 2 / 3]]))
    assert found.untreated.mean(axis=0) == approx(np.array([[0.4, 0.1], [0.9, 0.7], [0.6, 0.5]]), abs=0.005)


def test_death_shares_by_hand():
    incidence = np.array([[3.0, 1, 10, 10, 0, 0, 0, 0], [1, 1, 10, 10, 0, 0, 0, 0]]) / 46
    living = np.outer([0.25, 0.75], [0.2, 0.8, 0, 0, 0, 0])
    _, eta = deaths.adults_by_incidence(incidence[:, 2:], 0.5, living)
    found = deaths.death_shares(incidence, 0.2, 0.8, eta)
    assert found[:, :4] == approx(np.array([[0.12, 0.02, 0.04, 0.16], [0.04, 0.02, 0.12, 0.48]]))
    assert deaths.death_shares(incidence, 0, 0, 0 * eta)[:, 2:4] == approx(np.full((2, 2), 0.25))


def test_adult_deaths_by_hand_under_both_readings():
    incident, living = np.array([100.0, 100, 50]), np.array([0.5, 0.3, 0.2])
    assert deaths.adults_by_incidence(incident, 0.4, living) == approx(np.array([[80, 88, 46], [20, 12, 4]]))
    found = deaths.adults_by_fatality(incident, np.array([50, 100, 70]), 0.04, 0.4, living)
    assert found == approx(np.array([[2 + 20, 4, 2], [0.5, 0.3, 0.2]]))


def test_the_earlier_editions_splits_by_hand():
    # 10 smear-positive children stand for 200 cases, and 900 adults for 1800.
    share = ratios.child_share_from_smears(
        Uncertain(10), Uncertain(900), Uncertain(0.05, 0.01), Uncertain(0.5)
    )
    assert (share.mean, share.sd) == approx((0.1, 0.1 * 0.9 * 0.2))
    assert ratios.split_by_sex(np.array(0.1), np.array(2.0)) == approx([0.1, 0.6, 0.3])
    assert ratios.split_by_sex(np.array(0.1), np.array(np.inf)) == approx([0.1, 0.9, 0])
    # Rates of 1, 6 and 1 in 300 children, 200 men and 300 women: adults' rate is 3.
    found = ratios.split_by_rate_ratios(np.array(1 / 3), np.array(6.0), np.array([300.0, 200, 300]))
    assert found == approx(np.array([300, 1200, 300]) / 1800)


def test_chained_imputation_recovers_values_and_their_spread():
    rng = np.random.default_rng(6)
    x = np.column_stack([rng.normal(size=(200, 2)), np.ones(200)])
    truth = x @ np.array([[1, 0.5], [-1, 0], [2, 1]]) + rng.normal(0, 0.3, (200, 2))
    gaps = rng.random(truth.shape) < 0.3
    copies = ratios.impute_chained(draws.generator(6), np.where(gaps, NAN, truth), x, 30)
    assert (copies[:, ~gaps] == truth[~gaps]).all()
    assert np.sqrt(np.mean((copies.mean(axis=0) - truth)[gaps] ** 2)) == approx(0.3, rel=0.2)
    assert copies.std(axis=0)[gaps].mean() == approx(0.3, rel=0.2)
