import numpy as np
from pytest import approx

from tbcore.methods import attributable, contacts, deaths_averted
from tbcore.uncertainty import Uncertain

NAN = np.nan
CLUSTER = Uncertain.from_interval(1.06, 1.04, 1.08)
DISEASED = Uncertain.from_interval(0.061, 0.01, 0.163)
INFECTED = Uncertain.from_interval(0.276, 0.192, 0.38)


def test_deaths_averted_by_hand():
    found, flags = deaths_averted.averted(
        Uncertain(1000, 100), Uncertain([100, 500], 30), Uncertain(0.4, 0.05)
    )
    assert found.mean == approx([300, 0]) and found.variance[0] == approx(40**2 + 50**2 + 5**2 + 30**2)
    assert [list(cells) for cells in flags.values()] == [[False, True]]
    both, flags = deaths_averted.both_groups(Uncertain([300, 300], 4), Uncertain([50, NAN], 3))
    assert both.mean == approx([350, 300]) and both.sd == approx([5, 4])
    assert [list(cells) for cells in flags.values()] == [[False, True]]


def test_both_intervals_of_the_running_total_match_simulation():
    years, fatality = np.arange(2008, 2020), Uncertain(0.43, 0.0625)
    cases, deaths = Uncertain(np.linspace(1000, 700, 12), 60), Uncertain(np.full(12, 90), 10)
    yearly, _ = deaths_averted.averted(cases, deaths, fatality)
    rng = np.random.default_rng(0)
    i, m = (rng.normal(x.mean, x.sd, (100_000, 12))[:, 2:] for x in (cases, deaths))
    f = rng.normal(0.43, 0.0625, i.shape)
    apart = deaths_averted.cumulative(years, yearly, 2010)
    shared = deaths_averted.cumulative_shared(years, yearly, cases, fatality, 2010)
    for found, simulated in ((apart, (f * i - m).sum(axis=1)), (shared, (f[:, :1] * i - m).sum(axis=1))):
        assert np.isnan(found.mean[:2]).all()
        assert (found.mean[-1], found.sd[-1]) == approx((simulated.mean(), simulated.std()), rel=0.01)


def test_contacts_by_hand():
    cases = contacts.confirmed_cases(Uncertain([1000, NAN, NAN]), Uncertain([60, 53, NAN]))
    assert cases.mean == approx([1060, 53, NAN], nan_ok=True)
    everyone = contacts.all_ages(cases[0], Uncertain([5, 1]), CLUSTER)
    assert everyone.mean == approx([3940, 0]) and everyone.sd[0] == approx(
        5000 / 1.06 * 0.04 / 3.92, rel=1e-3
    )
    given = (cases[0], Uncertain(5), Uncertain(0.1), CLUSTER, DISEASED)
    high, low = (contacts.under_five(*given, infected) for infected in (Uncertain(1), INFECTED))
    assert (high.mean, low.mean) == approx((469.5, 469.5 * 0.276))
    # Relative errors of 0.96%, 4.16% and 17.4% in quadrature.
    assert (high.relative_sd, low.relative_sd) == approx((0.0427, 0.1791), abs=2e-4)


def test_a_total_of_contacts_keeps_the_error_of_the_shared_parameters():
    total = contacts.under_five_total(Uncertain(53_000), Uncertain(0), CLUSTER, DISEASED, INFECTED)
    assert (total.mean, total.relative_sd) == approx((46_950, 0.0427), rel=2e-3)


def test_the_attributable_fraction_by_hand():
    assert attributable.fraction(Uncertain(0.25), Uncertain(3))[0].mean == approx(1 / 3)
    # The second derivative in RR is −2P²/1.5³.
    assert attributable.fraction(Uncertain(0.25), Uncertain(3, 0.5))[0].mean == approx(
        1 / 3 - 0.25**3 / 1.5**3
    )
    protective, flags = attributable.fraction(Uncertain(0.25), Uncertain(0.5))
    assert protective.mean == 0 and all(flags.values())
    cases = attributable.attributable_cases(Uncertain(0.2, 0.05), Uncertain(1000, 100))
    assert (cases.mean, cases.variance) == approx((200, 50**2 + 20**2 + 5**2))


def test_the_relative_risk_of_hiv_by_hand():
    # 50 cases in the 2000 people with HIV, and 196 in the other 98 000.
    risk = attributable.hiv_relative_risk(Uncertain(50), Uncertain(196), Uncertain([0.02, 0]))
    assert risk.mean == approx([12.5, NAN], nan_ok=True)
    assert attributable.fraction(Uncertain(0.02), risk[0])[0].mean == approx((50 - 4) / 246)
    uncertain = attributable.hiv_relative_risk(Uncertain(50, 15), Uncertain(196, 78.4), Uncertain(0.02))
    assert (uncertain.mean, uncertain.sd) == approx((12.5 * 1.16, 12.5 * 0.5))
    held, flags = attributable.within_exposed(Uncertain([0.1, 0.3]), Uncertain(0.2))
    assert held.mean == approx([0.1, 0.2]) and [list(cells) for cells in flags.values()] == [[False, True]]


def test_exposure_is_the_latest_figure_and_says_its_year():
    held, flags = attributable.latest_exposure(np.arange(2013, 2017), Uncertain([NAN, 5, NAN, 7]), "smoking")
    assert held.mean == approx([NAN, 5, 5, 7], nan_ok=True)
    assert list(flags["smoking held at its 2014 value"]) == [False, False, True, False]
    mixed = attributable.undernutrition(*(Uncertain(x, x / 10) for x in (0.1, 0.2, 0.05, 0.1, 0.3)))
    assert (mixed.mean, mixed.sd) == approx((0.01 + 0.06 + 0.03, 0.01))


def test_undernutrition_without_wasting_or_with_overlapping_weights():
    def mean(wasting, **options):
        parts = (Uncertain(x) for x in (wasting, 0.2, 0.1, 0.1, 0.3))
        return attributable.undernutrition(*parts, **options).mean

    assert np.isnan(mean(np.nan))
    assert mean(np.nan, wasting_needed=False) == approx((0.3 * 0.2 + 0.6 * 0.1) / 0.9)
    assert mean(0.05, share_adult=Uncertain(0.7)) == approx((0.005 + 0.06 + 0.07) / 1.1)
