"""The five lines with which `tbcore explain` starts."""

import pandas as pd
import pytest

import tbcore
from tbcore.publish.brief import brief
from tbcore.resources import bundled
from tbcore.review.lookup import quantities


def lines(*question):
    return {x[:12].strip(": "): x[12:] for x in brief(tbcore.explain(*question)).splitlines()}


def test_it_gives_the_value_the_truth_the_method_its_basis_and_its_doubts(closed_form_run):
    said = lines(closed_form_run, "XAO", 2024, "e_inc_num")
    truth = pd.read_csv(bundled("data", "example", "truth.csv")).set_index(["iso3", "year"]).loc["XAO", 2024]
    assert "Incidence, in people = " in said["Value"]
    cases = float(said["Truth"].rstrip(".").replace(" ", ""))
    assert cases == pytest.approx(truth["inc"] * truth["population"] / 1e5, rel=1e-3)
    assert "deaths" in said["Method"]
    assert "notifications.c_newinc" in said["Decided by"]
    assert "stands in" in said["Distrust"]


def test_every_quantity_gets_five_lines(closed_form_run):
    questions = [("XAB", name) for name in (*quantities(closed_form_run), "deaths_change")]
    for place, quantity in [*questions, ("XAR", "e_mort_tbhiv_num"), ("AFR", "e_inc_num")]:
        said = lines(closed_form_run, place, 2024, quantity)
        assert len(said) == 5
        assert all(said.values()), (quantity, said)


def test_it_gives_whos_figure_unless_who_withholds_it(who_closed_form):
    run = who_closed_form("who-2025")
    # WHO's report of 2025 gives Indonesia an incidence of 382 per 100 000.
    assert lines(run, "Indonesia", 2024, "e_inc_100k")["WHO"].startswith("38")
    assert lines(run, "PRK", 2024, "e_inc_100k")["WHO"].startswith("No figure")
