import pandas as pd
import pytest

import tbcore
from tbcore.publish.comparison import render
from tbcore.review.compare import compare


@pytest.fixture(scope="module")
def corrected(closed_form, closed_form_run, tmp_path_factory):
    """XAQ's notifications of 2024 halved, a hostile name, and another method for XAW."""
    folder = tmp_path_factory.mktemp("corrections")
    cases = closed_form_run.data["notifications"].query("iso3 == 'XAQ' and year == 2024")["c_newinc"].item()
    (folder / "cases.csv").write_text(f"iso3,year,c_newinc\nXAQ,2024,{cases // 2:.0f}\n")
    (folder / "names.csv").write_text("iso3,country\nXAQ,=<script>x</script>\n")
    overrides = closed_form | {"incidence.method.XAW": "no_adjustment"}
    run = tbcore.estimate(inputs=[folder / "cases.csv", folder / "names.csv"], overrides=overrides)
    return compare(closed_form_run, run), cases


def test_a_run_does_not_differ_from_itself(example_run):
    comparison = compare(example_run, tbcore.open_run(example_run.folder))
    assert comparison.identical
    assert (comparison.groups["change"] == 0).all()
    assert "No difference" in str(comparison)


def test_a_changed_fatality_ratio_is_named_and_moves_deaths_by_the_formula(closed_form_run, closed_form):
    comparison = compare(
        closed_form_run, tbcore.estimate(overrides=closed_form | {"mortality.cfr.untreated": 0.5})
    )
    assert comparison.parameters["parameter"].tolist() == ["mortality.cfr.untreated"]
    assert comparison.settings.empty and comparison.inputs.empty and comparison.methods.empty
    # Only XAO's incidence is estimated from its deaths.
    assert set(comparison.countries.query("quantity == 'e_inc_num'")["iso3"]) == {"XAO"}
    row = closed_form_run.burden.query("iso3 == 'XAE' and year == 2015").iloc[0]
    untreated = row["e_inc_num"] * (1 - row["c_cdr"] / 100) * (1 - row["e_tbhiv_prct"] / 100)
    moved = comparison.countries.query("iso3 == 'XAE' and year == 2015 and quantity == 'e_mort_num'")
    assert moved["change"].item() == pytest.approx((0.5 - 0.43) * untreated)
    assert "mortality.cfr.untreated: 0.43 (0.28 to 0.53) → 0.5" in str(comparison)


def test_inputs_methods_and_milestones_are_named(corrected):
    comparison, cases = corrected
    assert comparison.inputs.query("table == 'notifications'").to_numpy().tolist() == [
        ["notifications", "XAQ 2024", "c_newinc", cases, cases // 2]
    ]
    assert comparison.methods[["iso3", "a", "b", "years"]].to_numpy().tolist() == [
        ["XAW", "uhc_direct", "no_adjustment", "2000-2024"]
    ]
    assert comparison.most_affected("e_inc_num")["iso3"].tolist() == ["XAQ", "XAW"]
    # XAQ falls by 1% a year, so halving 2024 takes it past the 50% milestone.
    status = comparison.milestones.query("area == 'XAQ' and measure == 'incidence'")
    assert status[["year", "a", "b"]].to_numpy().tolist() == [[2024, "none", "2025"]]
    region = comparison.totals().query("group == 'EMR' and quantity == 'e_inc_num'")
    assert region["change"].item() == pytest.approx(1.25 * (cases // 2 - cases))


def test_the_files_and_the_page_keep_text_as_text(corrected, tmp_path):
    comparison, _ = corrected
    comparison.write(tmp_path)
    page = render(comparison, tmp_path).read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page
    assert "http" not in page.replace(page[page.index("base64,") : page.index('" alt=')], "")
    assert "'=<script>x</script>" in pd.read_csv(tmp_path / "comparison_countries.csv")["country"].tolist()


def test_a_stage_that_one_run_lacks_is_reported(closed_form_run, example_run):
    results = compare(closed_form_run, example_run).results.set_index("table")
    assert results.at["age_sex", "columns"] == "only in B"


def test_the_most_affected_are_ranked_in_one_year_by_people_and_by_percent(closed_form_run):
    changed = tbcore.what_if(closed_form_run, {"mortality.cfr.untreated": 0.5})
    comparison = tbcore.compare(closed_form_run, changed, year=2010)
    a, b = (
        run.burden.query("year == 2010").set_index("iso3")["e_mort_num"] for run in (closed_form_run, changed)
    )
    for by, moves in (("change", b - a), ("change_pct", b / a - 1)):
        rows = comparison.most_affected("e_mort_num", 5, by)
        assert (set(rows["year"]), list(rows["iso3"])) == ({2010}, list(moves.abs().nlargest(5).index))
    assert "Most affected in 2010: all deaths, in percent" in str(comparison)
    assert comparison.warnings == []
    with pytest.raises(tbcore.InputError, match="2000-2024"):
        tbcore.compare(closed_form_run, changed, year=1990)


def test_a_run_without_the_models_against_one_with_them_is_warned_of(example_run, closed_form_run, tmp_path):
    comparison = tbcore.compare(example_run, closed_form_run, out=tmp_path)
    assert "Warning: Only B skips india and covid" in str(comparison)
    assert "Only B skips" in (tmp_path / "comparison.html").read_text(encoding="utf-8")
