import json

import pytest

from tbcore import InputError
from tbcore.editions import Edition, edition_names, load_edition, parse_setting

HEADER = 'format_version = 1\nextend = "2025"\n'


@pytest.fixture
def own(tmp_path):
    def load(text, header=HEADER):
        (tmp_path / "own.toml").write_text(header + text)
        return load_edition(tmp_path / "own.toml")

    return load


@pytest.mark.parametrize("name", edition_names())
def test_shipped_editions_survive_strict_json(name):
    edition = load_edition(name)
    assert Edition.from_json(json.loads(json.dumps(edition.to_json(), allow_nan=False))) == edition


def test_a_table_merges_by_area_unless_replaced(own):
    text = '[incidence.method]\ngroups.no_adjustment = ["KEN"]\nsource = "test"\n'
    merged = own(text)["incidence.method"]
    assert (merged["KEN"], merged["UGA"]) == ("no_adjustment", "survey")
    assert own(text + "replace = true")["incidence.method"] == {"KEN": "no_adjustment"}


@pytest.mark.parametrize("value", [0.5, 0.1, 0.9])
def test_a_changed_value_keeps_its_sd(value):
    changed = load_edition("2025", {"mortality.cfr.untreated": value}).uncertain("mortality.cfr.untreated")
    assert (changed.mean, changed.sd) == pytest.approx((value, 0.25 / 3.92))


def test_settings_are_typed_and_area_codes_stay_text():
    assert parse_setting("a.b = 0.5") == ("a.b", 0.5)
    assert parse_setting("a=[1, 2]") == ("a", [1, 2])
    assert parse_setting("a=NO") == ("a", "NO")


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"mortality.cfr.untreted": 0.5}, "did you mean mortality.cfr.untreated"),
        ({"mortality.cfr.untreated": 43}, "between 0 and 1"),
        ({"mortality.cfr.untreated": "high"}, "expected a number"),
        ({"mortality.cfr.untreated.hi": 0.2}, "lo <= value <= hi"),
        ({"milestones.baseline": float("inf")}, "finite"),
        ({"tbhiv.method": "loess"}, "one of annual, local_regression"),
        ({"incidence.survey.duration.treated": [2, 0.2]}, "in rising order"),
        ({"incidence.survey.duration.treated": [1]}, "two numbers"),
        ({"incidence.standard_factor.KEN": [1.5]}, "two numbers"),
    ],
)
def test_bad_settings_are_refused_by_name(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_edition("2025", overrides)


@pytest.mark.parametrize(
    ("header", "text", "cause"),
    [
        (HEADER, 'mortality.cfr.untreatd = { value = 0.5, source = "x" }', "unknown key"),
        (HEADER, "mortality.cfr.untreated = { value = 0.5 }", "a value and a source"),
        (HEADER, "mortality.cfr.untreated = 0.5", "write mortality.cfr.untreated as"),
        (HEADER, 'mortality.cfr.untreated = { value = 0.5, source = "x", sd = nan }', "finite"),
        (HEADER, 'mortality.cfr.untreated = { value = 0.5, source = "x", range = [1] }', "two numbers"),
        (HEADER, 'incidence.method = { groups = 3, source = "x" }', "groups must be a table"),
        (HEADER, 'incidence.method = { groups.survey = [1], source = "x" }', "codes in quotes"),
        (HEADER, 'incidence.method = { value = {}, source = "x", replace = "no" }', "true or false"),
        ('format_version = "1"\nextend = "2025"\n', "", "found '1'"),
        (HEADER, "[broken", "own.toml"),
        ('format_version = 2\nextend = "2025"\n', "", "format_version = 1"),
        ('format_version = 1\nextend = "own.toml"\n', "", "circle"),
    ],
)
def test_bad_files_are_refused_with_their_cause(own, header, text, cause):
    with pytest.raises(InputError, match=cause):
        own(text, header)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_with_text_from_a_web_page_is_read(tmp_path, encoding):
    text = HEADER + 'mortality.cfr.untreated =\xa0{ value = 0.5, source = "é" }\n'
    (tmp_path / "own.toml").write_text(text, encoding=encoding, newline="\r\n")
    entry = load_edition(tmp_path / "own.toml").entries["mortality.cfr.untreated"]
    assert (entry.value, entry.source) == (0.5, "é")


def test_a_table_stays_informed_while_it_keeps_informed_items(tmp_path):
    entry = 'incidence.method = {{ value.KEN = "survey", source = "x"{} }}'
    (tmp_path / "first.toml").write_text(HEADER + entry.format(", informed = true"))
    for more, informed in (("", True), (", replace = true", False)):
        (tmp_path / "second.toml").write_text(HEADER.replace("2025", "first.toml") + entry.format(more))
        assert load_edition(tmp_path / "second.toml").entries["incidence.method"].informed == informed
