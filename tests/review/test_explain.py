"""Explained trees lead to the right rows, recompute to the result files, and share out the variance."""

import re

import numpy as np
import pytest

import tbcore
from tbcore.errors import InputError
from tbcore.resources import bundled
from tbcore.review.explain import explain
from tbcore.review.lookup import quantities


def check(run, iso3, year, quantity, stored):
    explanation = explain(run, iso3, year, quantity)
    again, where = explanation.recompute(), (iso3, year, quantity)
    expected = [stored[quantity], stored[f"{quantity}_sd"]]
    assert [again.mean, again.sd] == pytest.approx(expected, rel=1e-9, nan_ok=True), where
    assert explanation.steps["value"][0] == pytest.approx(stored[quantity], nan_ok=True), where
    assert explanation.budget["share"].sum() == pytest.approx(float(expected[1] > 0)), where
    assert (explanation.budget["share"] > 0).all(), where


def test_every_area_of_the_example_recomputes(example_run):
    burden = example_run.burden
    for row in burden[burden["year"].isin([2004, 2024])].to_dict("records"):
        for quantity in ("e_inc_100k", "e_mort_num"):
            check(example_run, row["iso3"], row["year"], quantity, row)


def test_a_sample_of_whos_countries_recomputes(who_run):
    run = who_run("who-2025")
    burden = run.burden
    sample = burden.groupby(["method_inc", "method_mort"]).sample(1, random_state=1)
    late_starters = burden[burden["iso3"].isin(["SSD", "TLS"]) & (burden["year"] == 2012)]
    for row in (*sample.to_dict("records"), *late_starters.to_dict("records")):
        for quantity in ("e_inc_num", "e_mort_100k"):
            check(run, row["iso3"], row["year"], quantity, row)


def test_every_derived_quantity_recomputes(example_run):
    names = quantities(example_run)
    assert {"cfr", "c_cdr", "e_averted_num", "e_hh_contacts", "e_inc_rr_num"} <= set(names)
    for quantity in names:
        explanation, stored = (
            explain(example_run, "XAB", 2024, quantity),
            example_run.trace[quantity].at("XAB", 2024),
        )
        assert explanation.recompute().mean == pytest.approx(stored.mean, nan_ok=True), quantity
        assert explanation.budget["share"].sum() == pytest.approx(float(stored.sd > 0)), quantity


def test_recomputing_reads_the_stored_inputs_and_not_the_record(closed_form_run):
    run = tbcore.open_run(closed_form_run.folder)
    cases = run.data["notifications"]
    run.data = run.data.replacing(notifications=cases.assign(c_newinc=2 * cases["c_newinc"]))
    stored = run.trace["e_inc_100k"].at("XAQ", 2015).mean
    assert explain(run, "XAQ", 2015).recompute().mean == pytest.approx(2 * stored)


def test_each_input_cites_the_line_that_holds_it(closed_form_run):
    steps = explain(closed_form_run, "XAV", 2019, "e_mort_100k").steps
    inputs = steps[(steps["kind"] == "input") & steps["how"].str.contains(", row ")]
    assert len(inputs) > 8
    for step in inputs.itertuples():
        column, file, row = re.fullmatch(r"\w+\.(\w+): (.+), row (\d+)", step.how).groups()
        lines = bundled("data", file).read_text(encoding="utf-8").splitlines()
        cells = dict(zip(lines[0].split(","), lines[int(row) - 1].split(","), strict=True))
        assert (cells["iso3"], int(cells["year"]), float(cells[column])) == ("XAV", step.year, step.value)


def test_a_filled_gap_leads_to_the_years_around_it(closed_form):
    # XAX reported nothing for 2003 and 2004.
    steps = explain(
        tbcore.estimate(overrides={**closed_form, "notifications.fill": "linear"}), "XAX", 2003
    ).steps
    assert steps.loc[steps["how"].str.startswith("notifications.c_newinc"), "year"].tolist() == [2002, 2005]
    assert steps["flags"].str.contains("notifications interpolated").sum() == 1


def test_the_budget_of_case_fatality_is_as_worked_by_hand(closed_form_run):
    explanation = explain(closed_form_run, "XAU", 2015, "e_mort_exc_tbhiv_100k")
    given = explanation.steps[explanation.steps["depth"] == 1].set_index("argument")
    incidence, treated, h = given.loc[["incidence", "treated", "hiv_share"], "value"]
    untreated = incidence - treated
    # First-order terms of (0.43 U + 0.03 T)(1 - H), where the UHC method gives U and T an sd of 10%.
    terms = np.array(
        [
            (untreated * 0.25 / 3.92) ** 2,
            (treated * 0.07 / 3.92) ** 2,
            (0.043 * untreated) ** 2 + (0.003 * treated) ** 2,
            ((0.43 * untreated + 0.03 * treated) * given.at["hiv_share", "sd"] / (1 - h)) ** 2,
        ]
    )
    budget = explanation.budget
    shares = [
        budget["share"][budget["source"].str.startswith(start)].sum()
        for start in ("mortality.cfr.untreated:", "mortality.cfr.treated:", "I = 100", "H = ")
    ]
    assert shares == pytest.approx(terms / terms.sum(), abs=0.01)


def test_a_fit_is_named_with_its_diagnostics(closed_form_run):
    steps = explain(closed_form_run, "XAL", 2024).steps
    assert steps.loc[steps["kind"] == "fit", "how"].str.contains("R²").any()


def test_a_country_page_gets_the_same_tree(closed_form_run):
    whole, own = (
        explain(run, "XAB", 2023, "e_mort_100k") for run in (closed_form_run, closed_form_run.only("XAB"))
    )
    assert str(own) == str(whole)


def test_a_total_is_the_sum_of_its_areas(closed_form_run):
    explanation = explain(closed_form_run, "world", 2024, "e_inc_num")
    root, *parts = explanation.steps["value"]
    assert sum(parts) == pytest.approx(root)
    assert explanation.budget["share"].sum() == pytest.approx(1)


@pytest.mark.parametrize("typed", ["xal", "Côte d'Ambre", "cote d’ambre"])
def test_an_area_is_found_by_code_or_name(closed_form_run, typed):
    explanation = explain(closed_form_run, typed, 2020, "E_INC_100K_HI")
    assert (explanation.iso3, explanation.quantity) == ("XAL", "e_inc_100k")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("Kembra", 2020), r"did you mean XAA \(Kembara\)"),
        (("Palmerin", 2020), r"did you mean XAX"),
        (("XAA", 2020, "e_mort_100"), "did you mean e_mort_100k"),
        (("XAA", 1990), "2000-2024"),
        (("AFR", 2020, "cfr"), "a sum over areas"),
    ],
)
def test_a_slip_gets_a_suggestion(closed_form_run, arguments, message):
    with pytest.raises(InputError, match=message):
        explain(closed_form_run, *arguments)
