"""Every row of burden.csv on WHO's data, and the inputs that once made some of them absurd."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tbcore
from tbcore.editions import load_edition
from tbcore.errors import InputError
from tbcore.inputs.who.files import WhoFiles
from tbcore.sections.notifications import who

RATES = [f"e_{name}_100k" for name in ("inc", "inc_tbhiv", "mort_exc_tbhiv", "mort_tbhiv", "mort")]
CEILINGS = {"e_tbhiv_prct": 100, "cfr": 1, **dict.fromkeys(RATES, 1e5)}


@pytest.fixture(scope="module")
def burden(who_closed_form):
    return who_closed_form("who-2025").burden.set_index(["iso3", "year"])


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_every_interval_means_something(who_run, data):
    table = who_run(data).burden.set_index(["iso3", "year"])
    no_cases = table["e_inc_100k"] == 0
    none_registered = (table["e_mort_exc_tbhiv_100k"] == 0) & table["method_mort"].str.contains(
        "registration"
    )
    for column, ceiling in CEILINGS.items():
        best, lo, hi = (table[column + end] for end in ("", "_lo", "_hi"))
        counted_zero = (no_cases & (column != "e_tbhiv_prct")) | (
            none_registered & (column in ("e_mort_exc_tbhiv_100k", "e_mort_100k", "cfr"))
        )
        sound = ((lo < best) | (best == 0)) & ((best < hi) | (best == ceiling)) & (lo < hi)
        sound &= (best == 0) | (hi < 1e4 * lo)
        assert list(table.index[best.notna() & ~sound & ~counted_zero]) == [], column


def test_one_sentinel_value_decides_nothing(burden, who_closed_form):
    share = burden["e_tbhiv_prct"]
    assert share["PAK", 2021] < share["PAK", 2020] < share["PAK", 2019]
    reports = who_closed_form("who-2025").data["notifications"].set_index(["iso3", "year"])
    tested = 100 * reports["hiv_positive"] / reports["hiv_tested"]
    assert share["SDN", 2019] == approx(tested["SDN", 2019])
    assert "testing of a minority" in burden["flags"]["SDN", 2019]
    # Argentina tests its patients at risk, and their share is no guide to the others'.
    assert share["ARG", 2022] < tested["ARG", 2022] / 2


def test_hiv_reports_before_2015_are_those_of_whos_download(who_files):
    files, columns = WhoFiles("who-2025", who_files), ["hiv_tested", "hiv_positive", "newrel_art"]
    snapshot, download = (
        reader(files).query("year < 2015").astype({"year": int}).set_index(["iso3", "year"])[columns]
        for reader in (who.notifications, who.notifications_download)
    )
    pd.testing.assert_frame_equal(snapshot.loc[download.index], download, check_dtype=False)
    on_art = snapshot["newrel_art"] / snapshot["hiv_positive"]
    assert on_art["MOZ", 2011] == approx(0.29, abs=0.005)


def test_every_area_on_ihmes_route_has_its_series(who_closed_form):
    run = who_closed_form("who-2025")
    listed = {iso3 for iso3, name in run.edition["mortality.method"].items() if name == "ihme"} - {"XAQ"}
    last = run.data["ihme"].groupby("iso3")["year"].max()
    assert len(last) == 202 and listed <= set(last.index) and set(last) == {2019}


def test_china_has_its_published_death_rates(burden):
    china = burden.loc["CHN"]
    assert list(china.loc[[2004, 2017], "e_mort_exc_tbhiv_100k"]) == approx([5.40, 2.62])
    assert set(china["method_mort"]) == {"national_rates"}
    assert (np.diff(china.loc[2017:, "e_mort_exc_tbhiv_100k"]) < 0).all()


def test_any_area_can_be_given_national_rates(closed_form):
    def estimate(rates):
        given = {"mortality.national.rates.XAV": rates, "mortality.method.XAV": "national_rates"}
        return tbcore.estimate(overrides=closed_form | given, jobs=1).burden.query("iso3 == 'XAV'")

    rates = estimate({"2010": 8, "2014": 4}).set_index("year")["e_mort_exc_tbhiv_100k"]
    assert list(rates[[2005, 2010, 2013, 2018]]) == approx([8, 8, 5, 4])
    with pytest.raises(InputError, match=r"mortality\.national\.rates"):
        estimate({"last": 4})


@pytest.mark.parametrize(("edition", "share"), [("2015", 1), ("2022", 0.6), ("2024", 1), ("2025", 0.8)])
def test_each_edition_has_its_rounds_aids_limit(edition, share):
    settings = load_edition(edition).section("mortality")
    assert settings["limit_to_aids_deaths"] and settings["aids_limit_share"] == share
