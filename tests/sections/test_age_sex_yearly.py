"""The yearly split on the example, whole and with data taken away or spoiled."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tbcore
from tbcore.editions import load_edition
from tbcore.engine.executor import Executor
from tbcore.inputs.load import load
from tbcore.methods.age_sex import fine_cells
from tbcore.run.pipeline import Job

QUICK = {
    "run.skip": ["india", "covid", "resistance", "prevalence", "consistency"],
    "age_sex.method": "yearly",
    "age_sex.yearly.warm_up": 40,
    "age_sex.yearly.draws": 80,
}
INHERITED = "prior of the age split inherited from WHO's previous round"


def compute(history="inherited", overrides=None, **tables):
    data = load("example")
    data = data.replacing(**{name: change(data[name].copy()) for name, change in tables.items()})
    with Executor(1) as executor:
        return Job(data, load_edition("2025", QUICK | (overrides or {})), history, 1).compute(executor)


def nothing(table):
    return table.iloc[:0]


def spoiled(table):
    """XAG exchanges the sexes in the last year, XAP hides children in the pandemic, and XAS ends in 2020."""
    men, women = ([name for name in table if name.startswith(f"newrel_{sex}")] for sex in "mf")
    last = (table["iso3"] == "XAG") & (table["year"] == 2024)
    table.loc[last, men + women] = table.loc[last, women + men].to_numpy()
    children = [f"newrel_{sex}{band}" for sex in "mf" for band in ("04", "59", "1014", "514", "014")]
    table.loc[(table["iso3"] == "XAP") & table["year"].isin([2020, 2021]), children] = 0
    return table[(table["iso3"] != "XAS") | (table["year"] <= 2020)]


@pytest.fixture(scope="module")
def whole():
    return compute()


@pytest.fixture(scope="module")
def bare():
    """With chains too short to converge."""
    absent = dict.fromkeys(["hiv_age_sex", "hiv_adult_ages", "deaths_age_sex"], nothing)
    settings = {
        "age_sex.yearly.draws": 10,
        "age_sex.yearly.route": dict.fromkeys(["XAP", "XAS"], "notifications"),
        "age_sex.notifications.least_cases_to_sample": 100,
    }
    return compute("derived", settings, notifications_age_sex=spoiled, **absent)


def cells(run, iso3, year, measure="inc", column="best"):
    rows = run.table("age_sex").query(f"iso3 == '{iso3}' and year == {year} and measure == '{measure}'")
    return rows.pivot(index="sex", columns="age_group", values=column).loc[["m", "f"], list(fine_cells.AGES)]


def shares(run, iso3, year, measure="inc"):
    return fine_cells.shares_of(cells(run, iso3, year, measure).to_numpy())


def flags(run, iso3, year=2024, measure="inc"):
    rows = run.table("age_sex").query(f"iso3 == '{iso3}' and year == {year} and measure == '{measure}'")
    return rows.query("age_group == 'all' and sex == 'a'")["flags"].item()


@pytest.mark.parametrize("name", ["whole", "bare"])
def test_cells_add_up_to_subtotals_totals_and_groups_in_every_year(request, name):
    run = request.getfixturevalue(name)
    for key, suffix in (("iso3", ""), ("group", "_groups")):
        table = run.table(f"age_sex{suffix}").dropna(subset="best")
        assert ((table["lo"] >= 0) & (table["lo"] <= table["best"]) & (table["best"] <= table["hi"])).all()
        wide = table.pivot(index=["measure", key, "year"], columns=["sex", "age_group"], values="best")
        assert wide["m", "5-14"].to_numpy() == approx((wide["m", "5-9"] + wide["m", "10-14"]).to_numpy())
        summed = sum(wide[sex, age] for sex in "mf" for age in fine_cells.AGES)
        burden = run.table(f"burden{suffix}").set_index([key, "year"])
        for measure in ("inc", "mort_exc_tbhiv", "mort_tbhiv"):
            expected = burden[f"e_{measure}_num"].dropna().sort_index()
            assert summed[measure].sort_index().to_numpy() == approx(expected.to_numpy())


def test_the_cells_half_widths_add_in_squares_to_the_totals(whole):
    total = whole.table("burden").set_index(["iso3", "year"]).loc["XAA", 2018]
    half = (cells(whole, "XAA", 2018, column="hi") - cells(whole, "XAA", 2018)).to_numpy()
    assert np.sqrt((half**2).sum()) == approx((total["e_inc_num_hi"] - total["e_inc_num_lo"]) / 2)


def test_what_is_inherited_is_flagged_and_passed_on(whole):
    assert INHERITED in flags(whole, "XAA") and INHERITED in flags(whole, "XAA", 2005)
    assert "stands in for the previous age split" in flags(whole, "XAH") and INHERITED not in flags(
        whole, "XAH"
    )
    assert "share of deaths largely inherited" in flags(whole, "XAA", measure="mort_tbhiv")
    assert (
        INHERITED
        in whole.table("risk_factors").query("iso3 == 'XAA' and risk_factor == 'alc'")["flags"].item()
    )
    explanation = str(tbcore.explain(whole, "XAA", 2020, "e_inc_children_num"))
    assert "data rows and inherited values, through a fit" in explanation
    assert "posterior mean" in explanation and "example/previous_age_sex.csv, row" in explanation


def test_the_previous_split_is_read_only_under_inherited_history():
    routes = {
        "age_sex.notifications.least_cases_to_sample": 1e9,
        "age_sex.yearly.route": {"XAA": "yearly_model"},
    }
    given, absent = (compute("derived", routes, **x) for x in ({}, {"previous_age_sex": nothing}))
    pd.testing.assert_frame_equal(given.table("age_sex"), absent.table("age_sex"))
    assert not given.table("age_sex")["flags"].str.contains("inherited").any()


def test_routes_and_the_years_without_a_breakdown(whole):
    routes = whole.detail("age_sex_yearly_routes").set_index("iso3")["route"]
    assert list(routes[["XAA", "XAR", "XAM"]]) == ["yearly_model", "notifications", "regional_pattern"]
    assert shares(whole, "XAA", 2000) == approx(shares(whole, "XAA", 2013))
    row = whole.data["notifications_age_sex"].query("iso3 == 'XAS' and year == 2022").iloc[0]
    total = row[[f"newrel_{sex}{ages}" for sex in "mf" for ages in ("014", "15plus")]].sum()
    assert shares(whole, "XAS", 2022)[1, 5] == approx(row["newrel_f2534"] / total)
    regions = whole.data["areas"].set_index("iso3")["g_whoregion"]
    region = sum(cells(whole, x, 2020).to_numpy() for x in regions.index[regions == regions["XAM"]])
    assert shares(whole, "XAM", 2020) == approx(region / region.sum())


def test_registered_deaths_give_the_shares_and_hiv_moves_deaths_from_children(whole):
    row = whole.data["deaths_age_sex"].set_index("iso3").filter(like="deaths_").loc["XAO"]
    assert shares(whole, "XAO", 2010, "mort_exc_tbhiv")[0, -1] == approx(row["deaths_m65"] / row.sum())
    without, with_hiv = (shares(whole, "XAA", 2024, x)[:, :3].sum() for x in ("mort_exc_tbhiv", "mort_tbhiv"))
    assert with_hiv < without / 2


def test_faults_in_the_data_and_the_fits_are_flagged(whole, bare):
    assert "sexes may be exchanged" in flags(bare, "XAG")
    assert not whole.table("age_sex")["flags"].str.contains("exchanged").any()
    around = np.mean([shares(bare, "XAP", year) for year in (2018, 2019, 2022, 2023)], axis=0)
    assert shares(bare, "XAP", 2021) == approx(around) and "pandemic" in flags(bare, "XAP", 2021)
    assert "another year stands in" in flags(bare, "XAS") and "fills gaps" in flags(bare, "XAD")
    assert "an assumed value stands in for the ages" in flags(bare, "XAA", measure="mort_tbhiv")
    assert "did not converge" in flags(bare, "XAA") and "did not converge" not in flags(whole, "XAA")
    assert "unconverged" in bare.table("age_sex_groups").query("group == 'global'")["flags"].iloc[0]
