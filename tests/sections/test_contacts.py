"""Household contacts: on the example, against WHO's figures, and on the pages."""

import pandas as pd
import pytest

LAST = 2024


def test_contacts_start_in_2015_sum_to_the_total_and_stay_missing_without_data(quick_run):
    table, groups = quick_run.table("contacts"), quick_run.table("contacts_groups")
    columns = ["e_hh_contacts", "e_prevtx_eligible"]
    world = groups[groups["group"] == "global"].set_index("year")[columns]
    pd.testing.assert_frame_equal(table.groupby("year")[columns].sum(), world)
    assert world.index[0] == 2015
    for iso3, flag in (("XAR", "no household size"), ("XAX", "no confirmed cases")):
        row = table.set_index(["iso3", "year"]).loc[iso3, LAST]
        assert row[columns].isna().all() and flag in row["flags"]


@pytest.mark.parametrize("column", ["e_hh_contacts", "e_prevtx_eligible"])
def test_contacts_are_whos_given_its_burden(beside_who, column):
    both = beside_who("contacts", column, ["iso3", "year"]).query("who > 0")
    assert len(both) > 1500 and (both["ours"] / both["who"] - 1).abs().quantile(0.9) < 0.002


@pytest.mark.parametrize(
    ("iso3", "year", "said"), [("XAA", 2018, "household contacts."), ("XAR", LAST, "no household size")]
)
def test_the_country_page_gives_the_estimate_or_why_there_is_none(notebook, quick_run, iso3, year, said):
    assert said in notebook("country", quick_run, "Household contacts", iso3=iso3, year=year)


def test_the_country_page_has_no_contacts_before_they_are_estimated(notebook, quick_run):
    assert notebook("country", quick_run, "Household contacts", iso3="XAA", year=2005) == ""


def test_the_chapter_turns_to_the_first_year_with_an_estimate(notebook, quick_run):
    text = notebook("11_contacts", quick_run, iso3="XAA", year=2005)
    assert f"**{quick_run.area('XAA').name} in 2015** is worked instead" in text
    assert "✓ Eligible contacts under 5" in text and "✓ Contacts of all ages" in text
