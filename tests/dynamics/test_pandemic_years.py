from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tbcore.dynamics import alignment, selection
from tbcore.dynamics.condition import AboveNotifications
from tbcore.dynamics.disruption import Disruption, Period, follow, periods, undisturbed
from tbcore.dynamics.model import TALLIES
from tbcore.dynamics.projection import implied_underreporting
from tbcore.dynamics.sensitivity import partial_rank_correlations
from tbcore.uncertainty import Uncertain, beta_bounds

TRUE_K = [1, 0.35, 0.6, 0.8, 0.7, 0.55, 0.9, 1]
QUARTERS = 2020 + np.arange(9) / 4


def simulated(model, sets, hidden=0.0):
    """The quarterly notifications that TRUE_K gives, with transmission halved in the second quarter."""
    states = model.simulate(sets)[1]
    columns = [TALLIES.index(name) for name in model.NOTIFIED]
    base, state, made = (states[-1] - states[-2])[0, columns].sum(), states[-1].copy(), []
    for start, k in zip(QUARTERS, TRUE_K, strict=False):
        before = state[0, columns].sum()
        model.advance(
            state, sets, start, start + 0.25, np.array([float(k)]), np.array([0.5 if start == 2020.25 else 1])
        )
        reported = (state[0, columns].sum() - before) * 4 / base * (1 - hidden * (start > 2020))
        made.append(Period(start, start + 0.25, reported, start > 2020))
    return Disruption(tuple(made), ((2020.25, 2020.5),), (0.5, 0.5), onset=2020.25)


@pytest.mark.parametrize("name", ["india", "hiv", "private", "both", "case_finding"])
@pytest.mark.parametrize("hidden", [0, 0.2])
def test_the_fit_recovers_a_simulated_k(setting, name, hidden):
    model, sets = setting(name)
    disruption = replace(simulated(model, sets, hidden), underreporting=(hidden,))
    assert follow(model, sets, disruption, seed=1).k[0] == pytest.approx(TRUE_K, abs=3e-4)


def test_the_recovery_rule_finds_simulated_underreporting(setting):
    model, sets = setting("private")
    assert implied_underreporting(model, sets, simulated(model, sets, 0.15), 2021, 1) == pytest.approx(
        0.15, abs=0.02
    )
    assert implied_underreporting(model, sets, simulated(model, sets), 2021, 1) == 0
    assert np.isnan(implied_underreporting(model, sets, simulated(model, sets), 2022, 1))


def test_a_rebound_beyond_the_cap_stays_unmatched(setting):
    model, sets = setting("private")
    disruption = Disruption(periods({2020: 0.7, 2021: 1.6}, {}, 2021, 2020.25))
    capped, free = (follow(model, sets, replace(disruption, cap=cap), 1) for cap in (1.0, 3.0))
    assert capped.k[0, 1] == 1 and capped.notified[0, 1] < 1.3
    assert free.k[0, 1] > 1 and free.notified[0] == pytest.approx([0.7, 1.6], abs=1e-3)


def test_a_steady_recovery_stops_a_small_shortfall_from_running_away(setting):
    """Nine in ten cases are treated, so a tenth fewer notifications is a large rise in untreated TB."""
    model, sets = setting("case_finding", d_pu=3, g=0)
    free = Disruption(periods({2020: 0.88, 2021: 0.92, 2022: 0.95, 2023: 1}, {}, 2022, 2020))
    away, steady = (follow(model, sets, replace(free, steady_recovery=x), 1) for x in (False, True))
    assert away.k[0, 0] > away.k[0, 1] > away.k[0, 2]
    assert steady.k[0] == pytest.approx(np.linspace(away.k[0, 0], 1, 4))
    assert away.yearly[0, -1, 0] > 1.2 * steady.yearly[0, -1, 0]


def test_a_steady_recovery_leaves_a_deepening_fall_and_a_quick_rebound_alone(setting):
    model, sets = setting("private")
    free = Disruption(periods({2020: 0.8, 2021: 0.5, 2022: 1.25, 2023: 1}, {}, 2022, 2020))
    k = follow(model, sets, replace(free, steady_recovery=True), 1).k
    assert k[0, 1] < k[0, 0] and k == pytest.approx(follow(model, sets, free, 1).k)


def test_a_year_without_notifications_keeps_k_and_later_years_return_to_one(setting):
    model, sets = setting("private")
    k = follow(
        model, sets, Disruption(periods({2020: 0.7, 2021: np.nan, 2022: 0.5}, {}, 2021, 2020.25)), 1
    ).k[0]
    assert k[0] == k[1] < 0.8 and k[2] == 1


def test_the_counterfactual_of_an_equilibrium_is_flat_and_disruption_raises_deaths_first(setting):
    model, sets = setting("case_finding", g=0)
    disruption = Disruption(periods({2020: 0.7, 2021: 0.9}, {}, 2021, 2020.25))
    flat, upset = (
        follow(model, sets, undisturbed(disruption), 1).yearly[0],
        follow(model, sets, disruption, 1).yearly[0],
    )
    assert flat == pytest.approx(np.tile(flat[0], (3, 1)))
    assert 1 < upset[1, 0] / flat[1, 0] < upset[1, 2] / flat[1, 2]


@pytest.mark.parametrize("year", [2011, 2019, 2021])
def test_one_year_below_the_notifications_rules_a_draw_out(setting, year):
    """With care unchanging the model stays at equilibrium, so every year has the incidence of 2019."""
    model, sets = setting("india", 5, 0.1, gamma_growth=1, p_2011=0.6)
    model = replace(model, found=np.zeros(1))
    sets["gamma_growth"], sets["p_2020"] = 1, sets["p_2011"]
    incidence = model.simulate(sets)[0][:, model.OUTPUTS.index("inc")]
    calm = Disruption(periods({2020: np.nan, 2021: np.nan}, {}, 2019, 2020))
    between = np.sort(incidence)[1:3].mean()
    possible = AboveNotifications({2005: 1e4, year: between}, calm)(model, sets, seed=0)
    assert possible.tolist() == (incidence > between).tolist()


def test_a_subnational_lockdown_is_scaled_by_its_share(setting):
    model, sets = setting("private")
    calm = Disruption(periods({2020: np.nan}, {}, 2019, 2020.25), ((2020.3, 2020.6),))
    half = follow(model, sets, replace(calm, reduction=(0.6, 0.6), locked_down=0.5), 1).yearly
    assert half == pytest.approx(follow(model, sets, replace(calm, reduction=(0.3, 0.3)), 1).yearly)
    assert half[0, 1, 0] < follow(model, sets, calm, 1).yearly[0, 1, 0]


def test_provisional_counts_give_only_the_shares_of_a_year():
    divided = periods({2020: 0.8, 2021: 0.9}, {2020: [30, 10, 20, 20], 2021: [1, 2, 3, 4]}, 2020, 2020.25)
    assert [period.notified for period in divided] == pytest.approx([1.2, 0.4, 0.8, 0.8, 0.9])
    assert [period.fitted for period in divided] == [False, True, True, True, False]


def test_quantile_scaling_by_hand():
    first = np.linspace(0, 200, 201)
    ratios = alignment.quantile_ratios(np.column_stack([first, first + 10]))
    assert ratios[:, 1] == pytest.approx([15 / 5, 110 / 100, 205 / 195])
    base = Uncertain(100, 10)
    lo, hi = map(float, beta_bounds(base))
    assert alignment.aligned_bounds(base, 1.1, 1.0, 1.3) == pytest.approx((lo, 1.3 * hi))
    assert alignment.aligned_bounds(base, 1.1, 3.0, 0.5) == pytest.approx((1.1 * lo, 1.1 * hi))


def test_an_exact_estimate_takes_on_the_uncertainty_of_the_draws_change():
    """The draws' levels differ fivefold, which hides their changes of ±10% from quantile scaling."""
    rng = np.random.default_rng(0)
    levels, changes = rng.uniform(1, 5, 2001), rng.permutation(np.linspace(0.9, 1.1, 2001))
    lower, centre, upper = alignment.draw_ratios(np.column_stack([levels, levels * changes]))[:, 1]
    assert alignment.compounded_bounds(Uncertain(100), centre, lower, upper) == pytest.approx((90.5, 109.5))


def test_compounded_margins_add_in_squares():
    base = Uncertain(100, 10)
    lo, hi = beta_bounds(base)
    # Margins in the proportion 3 : 4 give 5.
    ratios = 2, 2 * (lo / 100) ** (4 / 3), 2 * (hi / 100) ** (4 / 3)
    expected = 200 * (lo / 100) ** (5 / 3), 200 * (hi / 100) ** (5 / 3)
    assert alignment.compounded_bounds(base, *ratios) == pytest.approx(expected)
    assert alignment.compounded_bounds(Uncertain(0), *ratios) == (0, 0)


@pytest.mark.parametrize(
    ("notified", "expected"),
    [
        ([50, 50, 40, 60, 80, np.nan], [1] * 6),
        ([99, 50, 40, 96.8, 60, 60], [1, 1, 1.1, 1.21, 1.21, 1.21]),
        ([50, 90, 90, 90, 90, 99], [1, 1, 1.1**0.25, 1.1**0.5, 1.1**0.75, 1.1]),
    ],
    ids=["clear", "one year too close", "closer already in 2019"],
)
def test_the_tilt_by_hand(notified, expected):
    tilt = alignment.tilt(np.arange(2018, 2024), Uncertain([100] * 6), Uncertain(notified), Uncertain(1.25))
    assert tilt.mean == pytest.approx(expected)


def test_excess_over_a_trend_by_hand():
    rates = np.array([500, 100, 90, 81, 81, 70])
    excess = alignment.excess_over_trend(np.arange(2016, 2022), rates, np.full(6, 1e6), first=2017)
    assert excess == pytest.approx([810 - 729, 700 - 656.1])


def test_the_regression_carries_the_wider_interval_forward():
    """If y_t = y_2019 + 20θ with θ near 1, each quantile of the estimate gains 20."""
    rng = np.random.default_rng(0)
    start, theta = rng.normal(100, 2, 4000), rng.normal(1, 0.001, (4000, 1))
    ratios = alignment.regression_ratios(
        np.column_stack([start, start + 20 * theta[:, 0]]), theta, 200, 0.2, 1
    )
    assert ratios[:, 1] == pytest.approx(1 + 20 / (200 * np.exp([-0.392, 0, 0.392])), rel=1e-3)


def test_the_years_before_and_after_a_model():
    years, nan = np.arange(2017, 2024), np.nan
    guide = Uncertain.relative([121, 110, 100, 1, 1, 1, 1], 0.2)
    modelled = Uncertain.relative([nan, nan, 50, 60, 66, 70, 80], 0.1)
    earlier = alignment.backcast(years, modelled, guide, 2019)
    assert earlier.mean[:2] == pytest.approx([60.5, 55]) and earlier.sd[1] == pytest.approx(11)
    resumed = alignment.resume_trend(years, modelled, guide, Uncertain(np.full(7, 2021)), 2017, 2019)
    assert resumed.mean == pytest.approx([nan] * 5 + [60, 60 / 1.1], nan_ok=True)


def test_the_modelled_hiv_share_by_hand():
    share = alignment.hiv_share(Uncertain(50, 20), Uncertain(200, 80), Uncertain(0.3, 0.009), Uncertain(0.04))
    assert (share.mean, share.sd) == pytest.approx((0.25, 0.25 * 0.05))


def test_excess_by_hand():
    excess = alignment.excess(Uncertain(50, 0), Uncertain(0.2, 0.05), Uncertain(2e6))
    assert (excess.mean, excess.sd) == pytest.approx((200, 50))


def test_partial_rank_correlation_is_that_of_the_residuals():
    rng = np.random.default_rng(5)
    inputs = rng.multivariate_normal([0, 0, 0], [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], 500)
    outcome = np.exp(inputs[:, 0] - 0.5 * inputs[:, 2] + rng.normal(0, 0.5, 500))
    x, y = stats.rankdata(inputs, axis=0), stats.rankdata(outcome)
    for j, found in enumerate(partial_rank_correlations(inputs, outcome)):
        others = np.column_stack([np.ones(500), np.delete(x, j, axis=1)])
        residuals = [z - others @ np.linalg.lstsq(others, z)[0] for z in (x[:, j], y)]
        assert found == pytest.approx(stats.pearsonr(*residuals).statistic)


def test_the_selection_criteria_by_hand():
    before, during = (
        np.array([1000.0, 100, 400, 50]),
        np.array([[700, 1100], [80, np.nan], [360, 324], [50, 60]]),
    )
    lost = selection.shortfall(before, during)
    assert lost.tolist() == [300, 20, 116, 0]
    fall = selection.reduction(before[:, None], during)
    assert fall == pytest.approx([0.1, 0.2, 0.145, -0.1])
    earlier = np.outer(before, [1, 1, 1.0])
    earlier[2] = [400 / 0.81, 400 / 0.9, 400]
    explained = selection.explained_by_trend(
        fall, selection.reduction(selection.continued_trend(earlier, 2), during), 0.5
    )
    assert explained.tolist() == [False, False, True, False]
    largest = selection.largest_contributors(lost, ~explained, 0.9)
    assert largest.tolist() == [True, False, False, False]
    assert selection.regional_candidates(fall, largest | explained, 0.1).tolist() == [
        False,
        True,
        False,
        False,
    ]
    assert selection.recovered(before, during).tolist() == [True, False, False, True]
    assert selection.needs_hiv_strata(np.array([0.1, 0.09, np.nan]), 0.1).tolist() == [True, False, False]
