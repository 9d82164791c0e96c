"""The book against what WHO's appendix prints."""

import re

import pytest

from tbcore.editions import load_edition
from tbcore.publish.kit import concordance, maps
from tbcore.resources import bundled
from tbcore.run.what_if import what_if

PRINTED = concordance.printed()


def source(section):
    page = PRINTED["pages"][section]
    paths = (bundled("notebooks", f"{page}.py"), bundled("book", f"{page}.md"))
    return next(path for path in paths if path.exists()).read_text(encoding="utf-8")


def test_every_section_that_is_linked_has_a_heading_with_its_number():
    assert {row["section"] for row in PRINTED["items"] + PRINTED["numbers"]} == set(PRINTED["pages"])
    for section in PRINTED["pages"]:
        assert re.search(rf"^[# ]+ {re.escape(section)} \w", source(section), re.MULTILINE), section


def test_other_data_are_not_compared_but_parameters_are(closed_form_run):
    rows = concordance.compared(closed_form_run)
    assert set(rows.dropna(subset="count")["outcome"]) == {"Not compared"}
    assert set(rows.query("at in ('Table 1', 'Table 3', 'Table 4', 'Table 6', 'Table 8')")["outcome"]) == {
        "Same"
    }

    changed = what_if(closed_form_run, {"incidence.survey.duration.untreated": [2, 5]})
    row = concordance.compared(changed).set_index("entry").loc["incidence.survey.duration.untreated"]
    assert list(row[["printed", "regenerated", "outcome"]]) == ["1–4", "2–5", "Differs"]


def test_a_small_island_is_a_dot_and_a_fictional_area_has_no_place():
    longitude, latitude = maps.located("TUV")["point"]
    assert 176 < longitude < 180 and -11 < latitude < -5
    assert maps.located("TUV")["small"] and not maps.located("KEN")["small"]
    assert maps.located("XAA") == {}


def test_whos_calculation_gives_the_printed_numbers_but_for_the_recorded_differences(replayed):
    recorded = {row["count"] for row in PRINTED["numbers"] if "cause" in row}
    rows = concordance.compared(replayed)
    counts = rows.dropna(subset="count").set_index("count")["outcome"]
    # Those of the sampled stages are tested in tests/sections, whose fixtures have the stages.
    counts = counts[~counts.index.str.startswith(("resistance.", "risk.alc", "risk.smk"))]
    assert counts.to_dict() == {key: "Differs" if key in recorded else "Same" for key in counts.index}
    assert set(rows.query("outcome == 'Differs'")["entry"].dropna()) == {
        "tbhiv.testing_threshold",
        "covid.underreporting.shares",
        "age_sex.sampler.nearest",
        "risk_factors.relative_risk.und",
    }


def test_the_withheld_country_explains_the_share_of_method_1(replayed):
    world = replayed.table("burden_groups").query("group == 'global' and year == 2024")["e_inc_num"].item()
    cases = replayed.burden.query("year == 2024").set_index("iso3")["e_inc_num"]
    others = cases[concordance.counted_methods(replayed).loc[lambda method: method != "survey"].index]
    assert 100 * (1 - others.sum() / world) == pytest.approx(40, abs=0.5)


def test_the_round_of_2024_explains_the_share_of_expert_opinion(replayed):
    earlier = replayed.data["previous"].query("year == 2019").set_index("iso3")
    cases = earlier["e_inc_100k"] * earlier["e_pop_num"]
    methods = cases.index.map(load_edition("2024")["incidence.method"])
    assert 100 * cases[methods == "uhc_regression"].sum() / cases.sum() == pytest.approx(10.8, abs=0.1)


def test_every_link_of_the_concordance_reaches_its_table_figure_or_section(example_book):
    html = example_book / "html"
    page = (html / "22a_concordance.html").read_text(encoding="utf-8")
    links = set(re.findall(r'href="(\w+\.html)#((?:table|figure|section)-[\d-]+)"', page))
    assert len([anchor for _, anchor in links if not anchor.startswith("section")]) == 9 + 5
    for name, anchor in links:
        assert f'id="{anchor}"' in (html / name).read_text(encoding="utf-8"), (name, anchor)
