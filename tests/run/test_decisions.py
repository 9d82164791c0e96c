"""A user's own hand edits and model results, on the example."""

import re
from pathlib import Path

import pytest

import tbcore
from tbcore.errors import InputError

MANUAL = (Path(__file__).parents[2] / "book/manual/published.md").read_text(encoding="utf-8")
HEADER = 'format_version = 1\nextend = "2025"\n'


def block(language):
    return re.search(rf"```{language}\n(.*?)```", MANUAL, re.S)[1]


@pytest.fixture
def edited(tmp_path, closed_form):
    def run(text):
        if not text.startswith("["):
            text = f'[edits.by_hand.mine]\nsource = "A test"\nvalue = [{text}]'
        (tmp_path / "mine.toml").write_text(HEADER + text, encoding="utf-8")
        return tbcore.estimate(edition=tmp_path / "mine.toml", overrides=closed_form)

    return run


def indexed(run):
    return run.burden.set_index(["iso3", "year"])


def test_the_manuals_edit_changes_one_year_and_says_so(edited, closed_form_run):
    run = edited(block("toml"))
    before, after = (indexed(x)["e_inc_100k"] for x in (closed_form_run, run))
    assert after["XAV", 2016] == pytest.approx((before["XAV", 2015] + before["XAV", 2017]) / 2)
    assert list(after.index[(after - before).abs() > 1e-9]) == [("XAV", 2016)]
    assert "hand edit: strike" in indexed(run)["flags"]["XAV", 2016]
    explained = str(tbcore.explain(run, "XAV", 2016))
    assert "rests on the hand edit edits.by_hand.strike" in explained and "reporting stopped" in explained


def test_an_edit_of_the_sd_alone_leaves_the_value_and_its_basis(edited, closed_form_run):
    run = edited('{ of = "incidence", areas = ["XAV"], relative_sd = 0.3, part = "sd" }')
    before, after = (indexed(x).loc["XAV"] for x in (closed_form_run, run))
    assert list(after["e_inc_100k"]) == pytest.approx(list(before["e_inc_100k"]))
    assert list(after["e_inc_100k_sd"]) == pytest.approx(list(0.3 * before["e_inc_100k"]))
    assert set(run.table("basis")["basis"]) == {"data"}


def test_an_edit_that_lacks_its_year_warns_and_changes_nothing(edited, closed_form_run):
    run = edited('{ of = "incidence", areas = ["XAV"], do = "repeat", year = 1990 }')
    assert list(run.burden["e_inc_100k"]) == pytest.approx(list(closed_form_run.burden["e_inc_100k"]))
    assert any("edits.by_hand.mine lacks a value" in warning["text"] for warning in run.manifest["warnings"])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ('of = "cases", areas = ["XAV"]', "of must be one of notified"),
        ('of = "mort"', "it needs areas"),
        ('of = "mort", areas = "XAV"', "areas must be a list"),
        ('of = "mort", areas = ["XAV"], yeers = [1, 2]', "unknown field 'yeers'"),
        ('of = "mort", areas = ["XAV"], years = [2020]', "years must be the first and the last"),
        ('of = "mort", areas = ["XAV"], do = "follow"', "it needs year and guide"),
        ('of = "mort", areas = ["XAV"], over = 0', "over above zero"),
        ('of = "hiv_share", areas = ["XAV"], start = "notified"', "can name no other series"),
        ('of = "mort", areas = ["XAV"], do = "curve", through = [1, 2], shape = "parabola"', "at least 3"),
    ],
)
def test_a_faulty_edit_is_refused_by_name(edited, fields, message):
    with pytest.raises(InputError, match=f"edits.by_hand.mine, operation 1: .*{message}"):
        edited(f"{{ {fields} }}")


@pytest.fixture
def results_file(tmp_path):
    (tmp_path / "model_results.csv").write_text(block("text"), encoding="utf-8")
    return tmp_path / "model_results.csv"


def test_the_manuals_model_results_replace_the_estimates(results_file, closed_form, closed_form_run):
    settings = {**closed_form, "models.supplied": True, "models.areas": ["XAE"]}
    burden = indexed(tbcore.estimate(inputs=results_file, overrides=settings))
    row = burden.loc["XAE", 2020]
    assert list(row[["e_inc_100k", "e_inc_100k_lo", "e_inc_100k_hi", "e_mort_100k"]]) == [310, 240, 390, 41]
    assert row["e_mort_exc_tbhiv_100k"] + row["e_mort_tbhiv_100k"] == pytest.approx(41)
    assert row["method_inc"] == row["method_mort"] == "supplied_model"
    moved = (burden["e_inc_100k"] - indexed(closed_form_run)["e_inc_100k"]).abs() > 1e-9
    assert list(burden.index[moved]) == [("XAE", year) for year in range(2020, 2025)]


def test_model_results_are_never_ignored_or_missed_in_silence(results_file, closed_form, who_files):
    run = tbcore.estimate(inputs=results_file, overrides=closed_form)
    assert any("model_results is not used" in warning["text"] for warning in run.manifest["warnings"])
    with pytest.raises(InputError, match="model_results, which who-2024 lacks"):
        tbcore.estimate("who-2024", edition="2025-published", overrides=closed_form)


def supplied(tmp_path, closed_form, *rows):
    (tmp_path / "model_results.csv").write_text("\n".join(["iso3,year,measure,best,lo,hi", *rows]))
    settings = {**closed_form, "models.supplied": True}
    return tbcore.estimate(inputs=tmp_path / "model_results.csv", overrides=settings)


def test_either_part_of_supplied_deaths_is_the_remainder_and_gaps_are_named(tmp_path, closed_form):
    rows = ("XAD,2020,mort,50,30,70", "XAD,2020,mort_exc_tbhiv,40,25,60", "XAE,2021,inc,300,200,400")
    run = supplied(tmp_path, closed_form, *rows)
    assert indexed(run)["e_mort_tbhiv_100k"]["XAD", 2020] == 10
    warned = {(warning["iso3"], warning["text"][:24]) for warning in run.manifest["warnings"]}
    assert {("XAD", "model_results lacks mort"), ("XAE", "Your model_results stand")} <= warned


@pytest.mark.parametrize(
    "rows", [["XAC,2020,inc_tbhiv,5000,1,6000"], ["XAC,2020,mort,5,1,6", "XAC,2020,mort_tbhiv,9,1,10"]]
)
def test_a_supplied_part_cannot_exceed_its_whole(tmp_path, closed_form, rows):
    with pytest.raises(InputError, match=r"exceeds .* in XAC"):
        supplied(tmp_path, closed_form, *rows)


def test_an_edit_that_reaches_no_value_is_warned_of(edited):
    run = edited('{ of = "incidence", areas = ["XAV", "XZZ"], times = 2 }')
    assert any("edits.by_hand.mine changes nothing in XZZ:" in w["text"] for w in run.manifest["warnings"])


def test_one_small_year_is_warned_of_and_can_be_discarded(tmp_path, closed_form):
    (tmp_path / "zero.csv").write_text("iso3,year,c_newinc\nXAT,2003,0\n")
    small, mended = (
        tbcore.estimate(
            inputs=tmp_path / "zero.csv", overrides={**closed_form, "notifications.discard.XAT": years}
        )
        for years in ([], [2003])
    )
    assert [indexed(run)["method_inc"]["XAT", 2010] for run in (small, mended)] == [
        "no_adjustment",
        "uhc_direct",
    ]
    assert any("makes the area small" in warning["text"] for warning in small.manifest["warnings"])


def test_what_continues_an_inherited_value_rests_on_it(closed_form):
    basis = tbcore.estimate(history="inherited", overrides=closed_form).table("basis")
    assert set(basis.query("iso3 == 'XAB' and measure == 'inc'")["basis"]) == {"inherited"}


def test_an_edit_cannot_raise_the_hiv_share_above_everyone(edited):
    with pytest.raises(InputError, match="above 100% in XAA"):
        edited('{ of = "hiv_share", areas = ["XAA"], times = 5 }')
