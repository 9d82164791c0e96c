"""Cases attributable to risk factors: on the example, against WHO's figures, and on the pages."""

import pytest
from pytest import approx

from tbcore.editions import load_edition
from tbcore.publish.kit import concordance

LAST = 2024


def test_risk_factors_state_their_years_and_use_the_right_cases(quick_run):
    run = quick_run
    table = run.table("risk_factors").set_index(["iso3", "risk_factor"])
    own, split = table.loc["XAA"], run.table("age_sex").query("iso3 == 'XAA' and measure == 'inc'")
    cases = split.set_index(["sex", "age_group"])["best"]
    assert own["exposure_year"].to_dict() == {"alc": 2019, "dia": 2022, "hiv": LAST, "smk": 2022, "und": 2022}
    assert own["best"]["smk"] == approx(own["paf"]["smk"] * cases["a", "15plus"])
    assert own["best"]["und"] == approx(own["paf"]["und"] * cases["a", "all"])
    with_hiv = run.burden.query(f"year == {LAST}").set_index("iso3")["e_inc_tbhiv_num"]
    assert not (table["best"].xs("hiv", level=1) > with_hiv * (1 + 1e-9)).any()
    assert table.loc["XAR", "best"].isna().all() and table.loc["XAR", "flags"].str.contains("no figure").all()


@pytest.mark.parametrize(
    ("edition", "diabetes", "undernutrition"), [("2025", 1.6, 1.96), ("2024", 1.5, 1.95), ("2022", 1.5, 3.2)]
)
def test_each_edition_has_its_relative_risks(edition, diabetes, undernutrition):
    risks = load_edition(edition).section("risk_factors.relative_risk")
    assert (risks["dia"], risks["und"]) == (diabetes, undernutrition)


@pytest.mark.parametrize(
    ("factor", "median"), [("alc", 0.015), ("dia", 0.015), ("smk", 0.015), ("hiv", 0.01), ("und", 0.04)]
)
def test_attributable_cases_are_whos_given_its_burden(beside_who, factor, median):
    both = beside_who("risk_factors", "best", ["risk_factor", "iso3"]).loc[factor].query("who >= 100")
    assert (both["ours"] / both["who"] - 1).abs().median() < median
    assert both["ours"].sum() == approx(both["who"].sum(), rel=0.015)


@pytest.mark.parametrize("factor", ["alc", "dia", "hiv", "smk", "und"])
def test_the_attributable_cases_of_2025_and_their_bounds(round_of_2025, factor):
    tables = round_of_2025.table("risk_factors"), round_of_2025.data["published_risk_factors"]
    ours, theirs = (t[t["risk_factor"] == factor].set_index("iso3")[["best", "hi"]] for t in tables)
    errors = (ours / theirs - 1)[theirs["best"].reindex(ours.index.union(theirs.index)) > 500].abs()
    assert len(errors) > 30 and (errors.median() < (1e-5 if factor in ("dia", "und") else 0.005)).all()


@pytest.mark.parametrize(("iso3", "said"), [("XAA", "Smoking (adults)|"), ("XAR", "allow no estimate")])
def test_only_the_last_years_country_page_has_them(notebook, quick_run, iso3, said):
    assert said in notebook("country", quick_run, "Risk factors", iso3=iso3)
    assert notebook("country", quick_run, "Risk factors", iso3=iso3, year=2018) == ""


def test_the_chapter_computes_all_five_again(notebook, quick_run):
    text = notebook("12_risk_factors", quick_run)
    assert all(f"✓ {name}" in text for name in ("Alcohol", "Diabetes", "Smoking", "Undernutrition", "HIV"))


def test_table_9_has_the_printed_numbers_among_adults_but_for_the_recorded_differences(round_of_2025):
    rows = concordance.compared(round_of_2025).dropna(subset="count").set_index("count")
    outcomes = rows["outcome"].filter(regex=r"risk\.(alc|smk)")
    assert outcomes.value_counts().to_dict() == {"Same": 6, "Differs": 2}
    assert list(outcomes.index[outcomes == "Differs"]) == ["risk.smk.paf", "risk.smk.cases"]
