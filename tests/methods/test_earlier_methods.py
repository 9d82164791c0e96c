"""The methods that only the 2015, 2016 and 2022 editions have."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from tbcore.methods import (
    consistency,
    expert_opinion,
    prevalence,
    rate_ratio,
    styblo,
    survey_cases,
    surveys,
    tbhiv,
)
from tbcore.methods.ensemble import beta_ensemble
from tbcore.methods.monte_carlo import sample, simulate
from tbcore.uncertainty import Uncertain

NAN = np.nan
YEARS = np.arange(2000, 2005)
LIMITS = {"threshold": 0.2, "least_z": 3}
DURATIONS = [Uncertain.uniform(*ends) for ends in ((0.2, 2), (1, 4), (0.01, 1), (0.01, 0.2))]


def beta(a, b):
    return Uncertain(stats.beta.mean(a, b), stats.beta.std(a, b))


def raised(flags):
    return {text: np.flatnonzero(cells).tolist() for text, cells in flags.items() if np.any(cells)}


class TestEnsemble:
    def test_shapes_add_less_one(self):
        pooled = beta_ensemble(beta(3, 9), beta(5, 7), scale=1)
        assert (pooled.mean, pooled.sd) == approx((7 / 22, stats.beta.std(7, 15)))

    def test_is_the_normalised_product_of_the_densities(self):
        def moment(power):
            return integrate.quad(
                lambda x: x**power * stats.beta.pdf(x, 4, 60) * stats.beta.pdf(x, 9, 50), 0, 1
            )[0]

        pooled = beta_ensemble(beta(4, 60).scaled(1e5), beta(9, 50).scaled(1e5))
        assert pooled.mean == approx(1e5 * moment(1) / moment(0))

    def test_missing_members_are_passed_over_and_exact_ones_win(self):
        pooled = beta_ensemble(Uncertain([NAN, NAN, 10], [1, 1, 0]), Uncertain([20, NAN, 30], 4))
        assert pooled.mean == approx([20, NAN, 10], nan_ok=True)
        assert pooled.sd == approx([4, NAN, 0], nan_ok=True)

    def test_refuses_a_rate_above_its_scale(self):
        with pytest.raises(ValueError, match="between 0 and 1"):
            beta_ensemble(Uncertain(2, 0.1), Uncertain(0.5, 0.1), scale=1)


class TestExpertOpinion:
    def test_incidence_has_the_moments_of_the_beta_gap(self):
        # Beta(4, 6): E[1/(1-g)] = 9/5, and the second moment is 9/5 x 8/4.
        incidence, flags = expert_opinion.incidence_from_gap(Uncertain(100), beta(4, 6))
        assert (incidence.mean, incidence.sd) == approx((180, 60))
        assert incidence.mean == approx(stats.beta(4, 6).expect(lambda g: 100 / (1 - g)))
        assert not raised(flags)

    def test_an_exact_gap_divides_and_a_vague_one_is_flagged(self):
        incidence, flags = expert_opinion.incidence_from_gap(Uncertain(100), Uncertain([0.2, 0.5], [0, 0.25]))
        assert incidence.mean == approx([125, 100 * (2 + 0.25**2 / 0.5**3)])
        assert raised(flags) == {"detection gap too vague for its beta moments": [1]}

    def test_natural_spline_through_three_reference_years(self):
        # Logits 0, -1, 0: halfway to the middle knot, a natural spline has gone 11/16 of the way.
        elicited = Uncertain([0.5, NAN, 1 / (1 + np.e), NAN, 0.5, NAN], 0.05)
        gap, flags = expert_opinion.gap_series(np.arange(2000, 2006), elicited)
        assert gap.mean[[1, 3, 5]] == approx([1 / (1 + np.exp(11 / 16))] * 2 + [0.5])
        assert gap.sd == approx(0.05)
        assert raised(flags) == {"detection gap held constant": [5]}

    def test_spline_stays_a_proportion_where_a_plain_one_would_not(self):
        elicited = Uncertain([0.9, 0.02, *[NAN] * 8, 0.02], [0.02, 0.01, *[NAN] * 8, 0.01])
        gap, _ = expert_opinion.gap_series(np.arange(11), elicited)
        assert ((gap.mean > 0) & (gap.mean < 1) & (gap.sd > 0)).all()

    def test_only_fluctuating_notifications_are_smoothed(self):
        years = np.arange(2000, 2021)
        steady = 100 * 0.9 ** (years - 2000)
        kept, flags = expert_opinion.smooth_notifications(years, Uncertain(steady), 0.1, 10)
        assert (kept.mean == steady).all() and not flags
        jagged = steady * np.exp(0.2 * (-1) ** years)
        assert expert_opinion.fluctuation(jagged) == approx(0.4)
        smooth, flags = expert_opinion.smooth_notifications(years, Uncertain(jagged), 0.1, 10)
        assert smooth.mean[3:-3] == approx(steady[3:-3], rel=0.02)
        assert flags["notifications smoothed"].all()

    def test_both_printed_forms_of_the_hiv_fraction_agree(self):
        h, rho = 0.05, 21
        share = h * rho / (1 + h * (rho - 1))
        assert expert_opinion.hiv_fraction(Uncertain(share), Uncertain(h)).mean == approx(0.5)

    @pytest.mark.parametrize(
        ("whole", "expected"), [(True, [120, 150, 240, 300, 200]), (False, [160, 200, 250, 300, 350])]
    )
    def test_hiv_trajectory(self, whole, expected):
        incidence, elicited = Uncertain([150, 200, 250, 300, 350]), Uncertain([NAN, 0.4, NAN, 0.3, NAN])
        fraction = Uncertain([0, 0.2, 0.5, 0.6, 0.4])
        assert expert_opinion.hiv_trajectory(YEARS, incidence, elicited, fraction, whole)[0].mean == approx(
            expected
        )

    def test_trend_of_two_tuberculin_surveys(self):
        risk, elicited = Uncertain([0.04, NAN, 0.01, NAN, NAN]), Uncertain([NAN, NAN, NAN, 0.3, NAN])
        trend, _ = expert_opinion.guided_trend(YEARS, Uncertain([100] * 5, 20), elicited, risk, "risk")
        assert trend.mean == approx([800, 400, 200, 100, 50])
        assert trend.relative_sd == approx(0.2)

    def test_exponential_interpolation_and_the_horizontal_trend(self):
        incidence = Uncertain([7, 400, 7, 100, 7])
        two, one = Uncertain([NAN, 0.3, NAN, 0.3, NAN]), Uncertain([NAN, NAN, NAN, 0.3, NAN])
        assert expert_opinion.exponential_trend(YEARS, incidence, two)[0].mean == approx(
            [400, 400, 200, 100, 100]
        )
        assert expert_opinion.exponential_trend(YEARS, incidence, one)[0].mean == approx(100)

    @pytest.mark.parametrize(("deaths", "expected"), [(0.95, 0.95), (0.8, 0.9), (1 / 0.95, 0.95)])
    def test_incidence_changes_no_faster_than_mortality(self, deaths, expected):
        elapsed, elicited = YEARS - 2002, Uncertain([NAN, NAN, 0.3, NAN, NAN])
        limited, flags = expert_opinion.within_mortality_trend(
            YEARS, Uncertain(100 * 0.9**elapsed), elicited, Uncertain(10 * deaths**elapsed)
        )
        assert limited.mean == approx(100 * expected**elapsed)
        assert bool(raised(flags)) == (expected != 0.9)


class TestSurveyCases:
    @pytest.mark.parametrize(
        ("untreated", "treated", "per_1000", "years", "incidence"),
        [(260, 42, 12, 2.9, 4), (205, 80, 8.3, 1.2, 6.7), (300, 79, 6.1, 1.8, 3.3), (136, 60, 2.5, 1.1, 2.3)],
    )
    def test_table_2(self, untreated, treated, per_1000, years, incidence):
        duration = survey_cases.untreated_duration(
            Uncertain(untreated), Uncertain(treated), Uncertain.uniform(0, 0.1), Uncertain(0.5)
        )
        assert round(float(duration.mean), 1) == years
        # The table's prevalences and incidences are themselves rounded to two figures.
        assert survey_cases.incidence_from_duration(Uncertain(per_1000), duration).mean == approx(
            incidence, abs=0.12
        )

    def test_duration_has_poisson_errors_and_needs_treated_cases(self):
        duration = survey_cases.untreated_duration(
            Uncertain(100), Uncertain([25, 0]), Uncertain(0), Uncertain(0.5)
        )
        assert duration.mean == approx([2, NAN], nan_ok=True)
        assert duration.sd[0] == approx(2 * np.sqrt(1 / 100 + 1 / 25))

    def test_log_hiv_ratio(self):
        ratio = survey_cases.log_hiv_ratio(Uncertain([20, 0, 0]), Uncertain([100, 49, 0]), Uncertain(0.5))
        assert np.exp(ratio.mean) == approx([0.4, 0.02, NAN], nan_ok=True)
        assert ratio.sd[0] == approx(0.2)

    def test_pooling_equally_precise_studies(self):
        # The mean is the plain mean, and REML gives their sample variance (0.25) less their own (0.09).
        studies, shares = Uncertain([-1.5, -1, -0.5], 0.3), np.array([0.2, 0.4, 0.6])
        ratio, fit = survey_cases.predicted_log_ratio(studies, shares, np.array([0.1]), regress=False)
        assert fit.between_variance == approx(0.16, rel=1e-5)
        assert (ratio.mean[0], ratio.variance[0]) == approx((-1, 0.16 + 0.25 / 3), rel=1e-5)

    def test_meta_regression_is_not_extended_beyond_its_studies(self):
        studies, shares = Uncertain([-1.5, -1, -0.5], 0.3), np.array([0.2, 0.4, 0.6])
        ratio, fit = survey_cases.predicted_log_ratio(studies, shares, np.array([0.5, 0.9]), regress=True)
        assert fit.coefficients == approx([-2, 2.5])
        assert ratio.mean == approx([-0.75, -0.5])

    def test_no_more_than_all_prevalent_cases_have_hiv(self):
        ratio, flags = survey_cases.hiv_ratio(Uncertain(np.log([0.5, 2])), Uncertain(0.8))
        assert ratio.mean == approx([0.5, 1.25])
        assert list(raised(flags).values()) == [[1]]


def test_styblo_rule_gives_50_for_a_risk_of_one_percent():
    incidence = styblo.smear_positive_incidence(Uncertain(0.01, 0.002), Uncertain(10), Uncertain(2))
    assert (incidence.mean, incidence.sd) == approx((50, 10))


def test_annex_2_takes_the_geometric_mean_of_the_rate_ratios():
    h = Uncertain([0.01, 0.02, 0.05, 0.1, 0.1])
    # Rate ratios of 10 and 40.
    share = Uncertain([0.1 / 1.09, NAN, NAN, 4 / 4.9, NAN])
    log_ratio = rate_ratio.constant_log_ratio(YEARS, tbhiv.log_rate_ratio(share, h))
    assert np.exp(log_ratio.mean) == approx(20)
    assert log_ratio.sd == approx(np.log(2) * np.sqrt(3))
    assert tbhiv.share_from_rate_ratio(log_ratio, h).mean[2] == approx(1 / 1.95)


class TestPrevalence:
    CASES = Uncertain(200, 30), Uncertain(150), Uncertain(0.2, 0.02)

    def test_sums_the_four_kinds_of_case(self):
        by_hand = 120 * 1.1 + 40 * 2.5 + 30 * 0.505 + 10 * 0.105
        assert prevalence.indirect_prevalence(*self.CASES, *DURATIONS).mean == approx(by_hand)

    def test_inverts_the_survey_method(self):
        exact = [Uncertain(d.mean) for d in DURATIONS]
        found = prevalence.indirect_prevalence(*self.CASES, *exact)
        back, _ = surveys.incidence_from_prevalence(found, *self.CASES[1:], Uncertain(1), *exact)
        assert back.mean == approx(200)

    def test_no_cases_and_more_notified_than_incident(self):
        found = prevalence.indirect_prevalence(
            Uncertain([0, 10]), Uncertain([0, 20]), Uncertain(0), *DURATIONS
        )
        assert found.mean == approx([0, 11])

    def test_simulation_agrees_with_the_expansion(self):
        simulated = prevalence.simulated_prevalence(*self.CASES, *DURATIONS, draws=100_000, seed=1)
        expanded = prevalence.indirect_prevalence(*self.CASES, *DURATIONS)
        assert (simulated.value.mean, simulated.value.sd) == approx((248.2, float(expanded.sd)), rel=0.01)

    def test_passes_through_each_survey(self):
        surveyed = Uncertain([NAN, 200, NAN, 400, NAN], [NAN, 60, NAN, 120, NAN])
        found, flags = prevalence.through_surveys(
            YEARS, surveyed, Uncertain([90, 100, 70, 50, 40]), Uncertain(0.4)
        )
        assert found.mean == approx([180, 200, 280, 400, 320])
        assert found.relative_sd == approx([0.5, 0.3, 0.5, 0.3, 0.5])
        assert list(raised(flags).values()) == [[0, 2, 4]]


class TestMonteCarlo:
    @pytest.mark.parametrize(
        ("family", "x", "reference"),
        [
            ("proportion", beta(2, 5), stats.beta(2, 5)),
            ("rate", beta(4, 996).scaled(1e5), stats.beta(4, 996, scale=1e5)),
            ("uniform", Uncertain.uniform(1, 4), stats.uniform(1, 3)),
            ("gamma", Uncertain(8, 4), stats.gamma(4, scale=2)),
            ("normal", Uncertain(-1, 2), stats.norm(-1, 2)),
        ],
    )
    def test_percentiles_of_each_family(self, family, x, reference):
        found = simulate(lambda draws: draws, (x, family), draws=100_000, seed=1)
        assert reference.cdf([found.lo, found.hi]) == approx([0.025, 0.975], abs=0.002)

    def test_product_has_its_exact_variance(self):
        found = simulate(
            np.multiply, (Uncertain(2, 1), "normal"), (Uncertain(3, 1.5), "gamma"), draws=200_000, seed=1
        )
        assert (found.value.mean, found.value.sd) == approx((6, 4.5), rel=0.01)

    @pytest.mark.parametrize("family", ["proportion", "gamma", "uniform"])
    def test_exact_and_missing_values_stay_so(self, family):
        draws = sample(Uncertain([0, 0.3, NAN]), family, (2, 3), np.random.default_rng(1))
        assert draws[1] == approx([0, 0.3, NAN], nan_ok=True)


class TestConsistency:
    def test_a_change_must_be_both_large_and_beyond_chance(self):
        cases = np.array([[1000, 1100, 700, NAN, 2000], [10, 11, 7, 14, 9], [50, 0, 0, 0, 0]], dtype=float)
        found = consistency.sudden_changes(cases, np.ones(5), base_is_count=False, **LIMITS)
        assert np.argwhere(found.sudden).tolist() == [[0, 2], [2, 1]]
        assert found.z[0, 2] == approx(np.log(700 / 1100) / np.sqrt(1 / 700 + 1 / 1100), rel=1e-3)

    def test_population_growth_is_no_change(self):
        cases = np.array([1000.0, 2000.0])
        assert not consistency.sudden_changes(cases, cases * 50, base_is_count=False, **LIMITS).sudden.any()

    def test_deaths_over_notifications_have_the_error_of_both_counts(self):
        deaths, cases = np.array([99.5, 199.5]), np.array([99.5, 99.5])
        found = consistency.sudden_changes(deaths, cases, base_is_count=True, **LIMITS)
        assert found.z[1] == approx(np.log(2) / np.sqrt(0.035))

    def test_deaths_above_notifications(self):
        z, found = consistency.excess_deaths(np.array([70.0, 2, 0]), np.array([30.0, 1, 0]), 3)
        assert z[0] == 4 and found.tolist() == [True, False, False]


def test_an_impossible_incidence_is_not_combined():
    assert np.isnan(survey_cases.combined_incidence(Uncertain(2e5, 1e4), Uncertain(300, 30)).mean)
