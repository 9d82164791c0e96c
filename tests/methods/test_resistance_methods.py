import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tbcore.inputs.tables import all_tables
from tbcore.methods.binomial import exact_interval
from tbcore.methods.resistance import burden, fluoroquinolones, isoniazid, observations, proportions
from tbcore.methods.resistance.observations import Criteria, Rules
from tbcore.uncertainty import Uncertain

U = Uncertain
OF_2025, OF_2022 = Criteria(0.8, max_unknown=0.25), Criteria(0.8, min_new_per_unknown=4)


def table(name, *rows, **shared):
    return all_tables()[name].conform(
        pd.DataFrame([{"iso3": "A", "year": 2020, **shared, **row} for row in rows])
    )


def reason(row, criteria=OF_2025, patients="new", **rules):
    usual = {"tested": 80, "resistant": 4, "confirmed_new": 100, "confirmed_ret": 50, "confirmed_unknown": 0}
    rows = table("resistance_surveillance", row, patients=patients, test="rifampicin", **usual)
    return observations.screen_surveillance(rows, Rules(patients, criteria, 2000, 2024, **rules))[
        "reason"
    ].item()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"tested": 79}, "under 80%"),
        ({"confirmed_unknown": 51}, "over 25%"),
        ({"confirmed_new": None}, "coverage is unknown"),
        ({"resistant": None}, "not reported"),
        ({"tested": 0, "resistant": 0}, "no patient"),
        ({"year": 1999}, "outside 2000-2024"),
        ({"scope": "subnational"}, "part of the area"),
        ({"screening": "rejected"}, "meets the criteria, but"),
        ({"screening": "rejected", "tested": 10}, "under 80%"),
        ({"screening": "rejected_for_isoniazid"}, "isoniazid"),
    ],
)
def test_an_excluded_return_has_its_reason(row, words):
    assert words in reason(row)


@pytest.mark.parametrize(("tested", "used"), [(90, "national"), (10, "subnational")])
def test_subnational_data_give_way_to_usable_national_data_of_their_year(tested, used):
    both = [{"scope": "national", "tested": tested}, {"scope": "subnational", "tested": 85}]
    rows = table(
        "resistance_surveillance", *both, patients="new", test="xpert", resistant=4, confirmed_new=100
    )
    screened = observations.screen_surveillance(rows, Rules("new", OF_2025, 2000, 2024, subnational=["A"]))
    assert list(screened.loc[screened["reason"] == "", "scope"]) == [used]


def test_the_thresholds_themselves_pass():
    assert reason({"tested": 80, "confirmed_unknown": 50}) == ""
    assert reason({"confirmed_unknown": 25}, OF_2022) == ""
    assert reason({"confirmed_unknown": None}) == ""


def test_the_2022_rule_on_unknown_history_is_the_stricter():
    assert reason({"confirmed_unknown": 30}, OF_2025) == ""
    assert "fewer than 4" in reason({"confirmed_unknown": 30}, OF_2022)


def test_previously_treated_patients_need_only_their_own_coverage():
    assert reason({"tested": 40, "confirmed_unknown": 500}, patients="ret") == ""
    assert "under 80%" in reason({"tested": 39}, patients="ret")


def test_an_earlier_verdict_stands_unless_the_edition_judges_again():
    sparse = {"screening": "accepted", "tested": 10}
    assert reason(sparse) == ""
    assert "under 80%" in reason(sparse, trust_screening=False)
    assert reason(sparse | {"confirmed_new": None}, trust_screening=False) == ""
    assert reason({"screening": "rejected"}, trust_screening=False) == ""


def test_the_editions_exceptions():
    assert reason({"scope": "subnational"}, subnational=["A"]) == ""
    assert reason({"resistant": None}, blank_is_zero={"A": [2020]}) == ""
    assert reason({}, discarded={"A": [2020]}) == "discarded by the edition"


def test_a_survey_without_rr_adds_its_parts():
    parts = {"mdr_pct": 3, "mdr_pct_lo": 1, "mdr_pct_hi": 4.92, "other_rr_pct": 1, "other_rr_pct_lo": 0}
    rows = table(
        "resistance_surveys",
        parts | {"other_rr_pct_hi": 3.92},
        {"year": 2021, "rr_pct": 2},
        patients="new",
        test="xpert",
    )
    found = observations.screen_surveys(rows, Rules("new", OF_2025, 2000, 2024))
    assert found.loc[0, ["proportion", "variance"]].tolist() == pytest.approx([0.04, 2e-4])
    assert found["reason"].tolist() == ["", "the percentage has no interval"]


def test_down_weighting_matches_the_surveys_variance_and_never_adds_weight():
    survey = pd.DataFrame({"rr_pct": [10], "rr_pct_lo": [8.04], "rr_pct_hi": [11.96]})  # variance 1e-4
    many, few = (pd.DataFrame({"resistant": [n / 10], "tested": [n]}) for n in (9000, 90))  # 1e-5 and 1e-3
    assert observations.down_weighting(many, survey, "rr_pct") == pytest.approx(10)
    assert observations.down_weighting(few, survey, "rr_pct") == 1


@pytest.mark.parametrize("k", [0, 3, 20])
def test_exact_interval_is_scipys(k):
    assert exact_interval(k, 20) == pytest.approx(tuple(stats.binomtest(k, 20).proportion_ci()))


def test_a_quadratic_passes_through_precise_data():
    def curve(years):
        return -4 + 0.2 * (years - 2000) - 0.008 * (years - 2000) ** 2

    years = np.arange(2002, 2020, 3)
    ends = {
        name: special.expit(curve(years) + gap)
        for name, gap in (("observed", 0), ("lo", -0.002), ("hi", 0.002))
    }
    found = proportions.quadratic(pd.DataFrame({"year": years, **ends}), [2010, 2023], 2000, [1, 1, 100])
    assert found["mean"].tolist() == pytest.approx(special.expit(curve(np.array([2010, 2023]))), rel=1e-3)


def test_moments_of_a_logit_normal_match_simulation():
    draws = special.expit(np.random.default_rng(1).normal(-3, 1.2, 400_000))
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975])]
    assert proportions.from_logit(U([-3.0], 1.2)).iloc[0].tolist() == pytest.approx(expected, rel=0.02)


def test_2016_adds_the_tests_of_the_latest_year():
    rows = pd.DataFrame(
        [
            ("A", 2010, "surveillance", 50, 100, None, None),
            ("A", 2015, "surveillance", 6, 100, None, None),
            ("A", 2015, "surveillance", 2, 60, None, None),
            ("B", 2012, "survey", None, None, 0.1, 0.1 * 0.9 / 400),
        ],
        columns=["iso3", "year", "kind", "resistant", "tested", "proportion", "variance"],
    )
    assert proportions.latest(rows).to_numpy() == pytest.approx(np.array([[2015, 8, 160], [2012, 40, 400]]))


def test_2016_imputes_from_the_group():
    measured = pd.DataFrame({"resistant": [2e4, 2e4, 3e5, 3e5], "tested": 1e6}, list("ABCD"))
    imputed = proportions.impute(
        measured, pd.Series(["low", "low", "high", "high", "high", "low"], list("ABCDEF"))
    )
    assert imputed["mean"].to_dict() == pytest.approx({"E": 0.3, "F": 0.02}, rel=1e-3)


def test_f_and_r_from_treatment_histories():
    counts = U([1000, 0, 50, 1000]), U([280, 0, 60, np.nan]), U([100, 0, 10, np.nan])
    f = burden.retreatment_risk(*counts)
    np.testing.assert_allclose(f.mean, [0.1, 1, 1, np.nan])
    np.testing.assert_allclose(burden.relapse_share(*counts, f).mean, [0.2, 0, 0, np.nan])


def test_recent_average():
    several = burden.recent_average(np.arange(4), U([9, 0.1, np.nan, 0.3]), 3, 0.2)
    assert (several.mean[0], several.sd[0]) == pytest.approx((0.2, 0.02**0.5))
    assert burden.recent_average(np.arange(2), U([0.5, np.nan]), 3, 0.2).sd[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("own", "ret", "expected"),
    [(np.nan, 0.2, (5.5, 0.55)), (3, 0.2, (3, 0.9)), (7, 0.2, (5.5, 0.55)), (1, 0.08, (4, 0.4))],
)
def test_relapse_ratio_is_own_or_default_and_capped(own, ret, expected):
    rho = burden.relapse_risk_ratio([2020], U([5.5], 0.55), U([0.02]), U([ret]), U([own], 0.9))
    assert (rho.mean[0], rho.sd[0]) == pytest.approx(expected)


def test_incidence_by_hand():
    # 0.9 × 0.03 × (0.8 + 0.2 × 5) + 0.1 × 0.2; its slope in p_n is 1.62.
    share = burden.resistant_share(U(0.03, 0.01), U(0.2), U(0.1), U(0.2), U(5))
    cases = burden.resistant_incidence(U(1000, 100), share)
    assert (cases.mean, cases.sd) == pytest.approx((68.6, np.hypot(16.2, 6.86)))


def test_2016_incidence_by_hand():
    # 1000 notified of 2000: 820 new, 180 relapses and 100 others; cdr_u is 0.75.
    share = burden.share_from_notifications(U(0.03), U(0.2), U(0.1), U(0.2), U(5), U(0.5))
    assert 2000 * share.mean == pytest.approx(820 * 0.03 / 0.5 + (180 * 0.15 + 100 * 0.2) / 0.75)
    assert 2000 * share.sd == pytest.approx(47 / 0.75**2 * 0.5 / 12**0.5)


def test_weighted_mean_matches_simulation_and_skips_missing_values():
    rng = np.random.default_rng(2)
    x, w = (
        rng.normal([0.02, 0.3], [0.004, 0.01], (200_000, 2)),
        rng.normal([900, 100], [50, 10], (200_000, 2)),
    )
    draws = np.average(x, axis=1, weights=w)
    found = burden.weighted_mean(U([0.02, 0.3, np.nan], [0.004, 0.01, 1]), U([900, 100, 500], [50, 10, 1]))
    assert (found.mean, found.sd) == pytest.approx((0.048, draws.std()), rel=0.01)


def test_deaths_are_whos_of_2023_from_its_inputs():
    deaths = burden.resistant_deaths(U(1_247_800, 59_687), U(0.05804381, 0.004730819), U(2.26, 0.45))
    assert (deaths.mean, deaths.sd) == pytest.approx((152_530, 30_073), rel=1e-3)


def test_fluoroquinolone_criteria_and_duplicates():
    routine = {"kind": "surveillance", "form": "rr", "tested": 80, "resistant": 8, "rr_cases": 100}
    rows = table(
        "fluoroquinolone_resistance",
        routine | {"year": 2006},
        {"year": 2013, "kind": "survey", "form": "mdr", "tested": 90, "resistant": 60},
        {"year": 2013, "kind": "survey", "form": "rr", "tested": 70, "resistant": 17},
        routine | {"year": 2020},
        routine | {"year": 2021, "tested": 79},
        routine | {"year": 2022},
    )
    settings = (2007, 2024), 0.8, {("A", 2020), ("A", 2021)}
    reasons = fluoroquinolones.screen(rows, *settings)["reason"].str[:9]
    assert reasons.tolist() == ["outside 2", "the same ", "", "", "under 80%", "surveilla"]
    assert fluoroquinolones.screen(rows, *settings, keep_duplicates=True)["reason"][1] == ""


def test_the_printed_ratio_is_binomial():
    # The survey's 20% with a standard error of 4 points is a sample of 100.
    own = pd.DataFrame({"tested": [300, np.nan], "pct": [10, 20], "se": [2, 4]})
    found = fluoroquinolones.simple_ratio(own)
    assert (found.mean, found.sd) == pytest.approx((12.5, 100 * (0.125 * 0.875 / 400) ** 0.5))


def test_a_percentage_may_need_counts_beside_it():
    counted = [{"year": year, "form": "rr", "tested": 20, "resistant": 2} for year in (2018, 2019)]
    stated = {"form": "percent", "fqr_pct": 9, "fqr_pct_lo": 4, "fqr_pct_hi": 16}
    rows = table("fluoroquinolone_resistance", *counted, stated, stated | {"iso3": "B"}, kind="survey")
    screened = fluoroquinolones.screen(rows, (2007, 2024), 0.8, (), counts_beside_percent=2)
    assert (screened["reason"] == "").tolist() == [True, True, True, False]


def test_no_resistance_among_few_tested_has_the_exact_interval():
    # With none of 5, the upper bound solves (1 − p)⁵ = 0.025.
    width = 100 * (1 - 0.025**0.2)
    lo, hi = fluoroquinolones.bounds(U([0, 100], width / 3.92))
    assert [*lo, *hi] == pytest.approx([0, 100 - width, width, 100], rel=1e-4)


def screened_for_isoniazid(*rows, **shared):
    usual = {"kind": "surveillance", "tested": 1000, "resistant": 80, "screening": "accepted"}
    rows = table("isoniazid_resistance", *rows, **{"patients": "new", **usual, **shared})
    rules = (Rules(patients, OF_2025, 2019, 2024) for patients in ("new", "ret"))
    return pd.concat(isoniazid.screen(rows, own, max_share=0.8, min_ratio_to_rr=0.5) for own in rules)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"year": 2018}, "outside 2019-2024"),
        ({"resistant": None}, "neither counts"),
        ({"resistant": None, "hr_pct": 8}, "neither counts"),
        ({"screening": "rejected"}, "rejected"),
        ({"screening": None, "confirmed_new": 1300}, "have an isoniazid result"),
        ({"resistant": 801}, "over 80%"),
        ({"rr_cases": 200}, "far fewer"),
    ],
)
def test_an_excluded_measurement_of_isoniazid_has_its_reason(row, words):
    assert words in screened_for_isoniazid(row)["reason"].item()


def test_a_shortfall_that_chance_explains_is_not_implausible():
    few = screened_for_isoniazid({"tested": 50, "resistant": 0, "rr_cases": 2}).iloc[0]
    assert (few["reason"], few["proportion"]) == ("", 0)
    assert few["sd"] == pytest.approx((1 - 0.025 ** (1 / 50)) / 3.92, rel=1e-4)


@pytest.mark.parametrize(("same_year", "of_ret"), [(False, [["A", "ret", 2021]]), (True, [])])
def test_the_latest_survey_of_isoniazid_displaces_later_surveillance(same_year, of_ret):
    survey = {"kind": "survey", "resistant": None, "hr_pct": 7, "hr_pct_lo": 5, "hr_pct_hi": 9}
    rows = screened_for_isoniazid(
        survey,
        {"year": 2024},
        {"year": 2021, "patients": "ret"},
        {"iso3": "B", "year": 2022},
        {"iso3": "B", "year": 2023},
        {"iso3": "B", "year": 2024, "resistant": 1000},
    )
    used = isoniazid.latest(rows, same_year=same_year).query("reason == ''")
    assert used[["iso3", "patients", "year"]].values.tolist() == [
        ["A", "new", 2020],
        ["B", "new", 2023],
        *of_ret,
    ]


def test_isoniazid_resistant_incidence_by_hand():
    # The share is 0.9 × 0.1 × (0.95 + 0.05 × 3) + 0.1 × 0.2 = 0.119, and its sd 0.99 × 0.02.
    found = burden.isoniazid_resistant_incidence(U(1000, 100), U(0.1, 0.02), U(0.2), U(0.1), U(0.05), U(3))
    assert (found.mean, found.variance) == pytest.approx((119, 11.9**2 + 19.8**2 + 1.98**2))
