"""Deaths averted: on the example, against WHO's figures, and on the pages."""

import pytest
from pytest import approx

import tbcore

LAST = 2024


def test_deaths_averted_follow_from_the_burden_file(quick_run):
    run = quick_run
    burden, averted = (
        t.set_index(["iso3", "year"]).loc["XAA"] for t in (run.burden, run.table("deaths_averted"))
    )
    expected = 0.78 * burden["e_inc_tbhiv_num"] - burden["e_mort_tbhiv_num"]
    assert averted["e_averted_tbhiv_num"].to_numpy() == approx(expected.to_numpy())
    assert averted["e_averted_cum_num"][LAST] == approx(averted["e_averted_num"].loc[2010:].sum())
    assert averted["e_averted_cum_shared_num_sd"][LAST] > 1.2 * averted["e_averted_cum_num_sd"][LAST]
    without_hiv_data = run.table("deaths_averted").query("iso3 == 'XAR'")
    assert (
        without_hiv_data["e_averted_num"].notna().all()
        and without_hiv_data["e_averted_tbhiv_num"].isna().all()
    )


def test_deaths_averted_are_whos_given_its_burden(fed_whos_burden, beside_who):
    world = fed_whos_burden.tables["deaths_averted_groups"].set_index(["group", "year"]).loc["global", 2023]
    assert [world[f"e_averted_cum_num{end}"] for end in ("", "_lo", "_hi")] == approx(
        [48.2e6, 43.1e6, 53.3e6], rel=0.005
    )
    assert world["e_averted_tbhiv_cum_num"] == approx(6.82e6, rel=0.005)
    both = beside_who("deaths_averted", "e_averted_num", ["iso3", "year"]).query("who >= 100")
    assert len(both) > 2000 and (both["ours"] / both["who"] - 1).abs().median() < 0.003


@pytest.mark.parametrize("year", [2005, 2018])
def test_the_country_page_has_a_total_from_its_first_year(notebook, quick_run, year):
    text = notebook("country", quick_run, "Deaths averted", iso3="XAA", year=year)
    assert f"deaths in {year}" in text and ("total since 2010" in text) == (year >= 2010)


def test_the_chapter_checks_its_case_and_shows_an_override_beside_it(notebook, quick_run):
    assert "✓ Deaths averted in" in notebook("10_deaths_averted", quick_run)
    text = notebook("10_deaths_averted", quick_run, overrides={"mortality.cfr.untreated": 0.5})
    [line] = [line for line in text.splitlines() if line.startswith("Deaths averted in") and "here" in line]
    assert "in the run (+" in line


def test_the_chapter_works_no_area_whose_hiv_parts_are_withheld(notebook, closed_form, tmp_path):
    hidden = {"publication.withhold": True, "publication.withheld.XAB": "hiv_parts"}
    run = tbcore.estimate(overrides=closed_form | hidden, jobs=1, out=tmp_path)
    text, name = notebook("10_deaths_averted", run, iso3="XAB"), run.area("XAB").name
    assert "is worked instead" in text and text.count(name) == 1
