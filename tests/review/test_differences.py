import shlex

import pytest
from pytest import approx

import tbcore
from tbcore.editions import edition_names, load_edition, parse_setting
from tbcore.errors import InputError
from tbcore.review import misprints, variants
from tbcore.review.differences import Difference, effects, load_differences, takes_other_reading

SWITCHABLE = [difference for difference in load_differences() if difference.other]
SLIP = """format_version = 1
title = "Topic"
[[difference]]
title = "Title"
kind = "slip"
where = "Where"
theirs = "Theirs"
ours = "Ours"
"""


def entry(other, measure=""):
    return Difference("Topic", "Title", "departure", "Where", "Theirs", "Ours", other, measure)


@pytest.mark.parametrize("difference", SWITCHABLE, ids=lambda difference: difference.title)
def test_the_printed_options_give_the_other_reading(difference):
    settings = dict(map(parse_setting, shlex.split(difference.options)[1::2]))
    assert settings == difference.other
    assert takes_other_reading(load_edition("2025", settings), difference)
    assert not takes_other_reading(load_edition("2025"), difference)


def test_the_options_name_only_the_areas_of_the_data():
    rule = entry({"mortality.after_2019": {"IND": "trend", "XAI": "trend", "default": "trend"}, "x": 2})
    assert rule.among({"IND", "KEN"}).options == (
        """--set 'mortality.after_2019={IND = "trend", default = "trend"}' --set 'x=2'"""
    )


def test_no_two_entries_share_a_title():
    titles = [entry.title for entry in load_differences()]
    assert len(set(titles)) == len(titles)


def test_every_claim_about_whos_code_has_lines_to_check():
    claims = [entry for entry in load_differences() if entry.kind in ("slip", "choice")]
    assert {entry.kind for entry in claims} == {"slip", "choice"}
    assert [entry.title for entry in claims if not any(place.lines for place in entry.code)] == []


def test_every_slip_that_can_be_repeated_has_an_entry():
    published = load_edition("2025-published")
    repeated = {key for entry in SWITCHABLE if takes_other_reading(published, entry) for key in entry.other}
    assert {f"slips.{name}" for name in published.section("slips")} - repeated == set()


def test_a_place_in_the_copy_of_2025_links_to_its_lines(tmp_path):
    (tmp_path / "topic.toml").write_text(SLIP + 'code.gtbreport2025."R code/a.R" = "3-6, 12"')
    ((place,),) = [entry.code for entry in load_differences(tmp_path)]
    assert place.lines == ((3, 6), (12, 12))
    assert place.url((3, 6)) == (
        "https://github.com/hssling/drtb_projections_modelling/blob/97e62c6c15782c794d5eab6211c3ac27a69b6218/"
        "SOURCES%20DATA/gtbreport2025-main/gtbreport2025-main/R%20code/a.R#L3-L6"
    )


def test_every_demonstration_is_listed_and_every_listed_one_exists():
    assert {entry.demonstration for entry in load_differences()} - {""} == set(misprints.DEMONSTRATIONS)


def test_taylor_misprint_against_the_exact_variance(closed_form_run):
    # √(4 x 2.25 + 9 x 1 + 2.25) and, without the last term, √18.
    assert "4.50, the square of the trace 4.24, and simulation 4.5" in misprints.taylor_trace(closed_form_run)


def test_effect_of_doubling_both_fatality_ratios(closed_form_run):
    edition = closed_form_run.edition
    doubled = {
        f"mortality.cfr.{name}": 2 * edition[f"mortality.cfr.{name}"] for name in ("treated", "untreated")
    }
    burden = closed_form_run.burden
    latest = burden[burden["year"] == 2024].groupby("method_mort")["e_mort_exc_tbhiv_num"]
    (effect,) = effects(closed_form_run, entry(doubled, "burden:e_mort_exc_tbhiv_num"))
    assert effect.change == approx(latest.sum()["case_fatality"] / latest.sum().sum())
    assert (effect.year, effect.areas) == (2024, latest.size()["case_fatality"])


def test_effect_has_one_sign_whichever_reading_the_run_takes(closed_form_run, closed_form):
    art = entry({"mortality.art.strata": True}, "burden:e_mort_tbhiv_num")
    other = tbcore.estimate(overrides={**closed_form, **art.other})
    assert effects(other, art) == effects(closed_form_run, art)
    assert effects(other, art)[0].change < 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format_version = 2\ntitle = "T"', "format_version"),
        ("format_version = 1\ntitle = ", "topic.toml"),
        (SLIP, "must give a file and its lines"),
        (SLIP + 'code.gtbreport2024."a.rda" = ""', "must give a file and its lines"),
        (SLIP + 'code.gtbreport2024."a.R" = "6-3"', "lines of a.R"),
        (SLIP + 'code.gtbreport1999."a.R" = "3"', "no source 'gtbreport1999'"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    (tmp_path / "topic.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_differences(tmp_path)


def test_every_edition_is_compared_on_the_runs_data(closed_form_run):
    tables, refused = variants.by_edition(closed_form_run)
    cases = tables["burden"].groupby("edition")["e_inc_num"].sum()
    assert not refused and list(cases.index) == edition_names() and cases.is_unique
    assert cases["2025"] == approx(closed_form_run.burden["e_inc_num"].sum())
