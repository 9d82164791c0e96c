"""The four topics' parts of the country page, for areas with and without data."""

import pytest

import tbcore
from tbcore.publish import page as pages
from tbcore.publish.topics import age_sex, contacts, deaths_averted, risk_factors

SETTINGS = {
    "run.skip": ["india", "covid", "resistance"],
    "age_sex.sampler.draws": 2000,
    "age_sex.sampler.nearest": 20,
}
HEADINGS = ["## Age and sex", "## Deaths averted", "## Household contacts", "## Risk factors"]


@pytest.fixture(scope="module")
def run():
    return tbcore.estimate(overrides=SETTINGS, jobs=1)


def shown(monkeypatch, run, iso3, year):
    outputs = []
    monkeypatch.setattr(pages, "display", lambda data, **_: outputs.append(data))
    page = pages.Page(run.only(iso3), iso3, year)
    for topic in (age_sex, deaths_averted, contacts, risk_factors):
        topic.country_section(page)
    text = "\n".join(data.get("text/markdown", data.get("text/html", "")) for data in outputs)
    return text, sum("image/png" in data for data in outputs)


@pytest.mark.parametrize("iso3", ["XAA", "XAD", "XAM", "XAP", "XAR"])
def test_the_last_year_has_every_section_filled_in(monkeypatch, run, iso3):
    text, figures = shown(monkeypatch, run, iso3, 2024)
    assert [line for line in text.splitlines() if line.startswith("## ")] == HEADINGS
    assert figures == 1 and "{" not in text and "nan" not in text.split()
    assert ("The sampler accepted" in text) == (iso3 not in ("XAP", "XAR"))
    assert ("no household size" in text) == (iso3 == "XAR")


@pytest.mark.parametrize(("year", "headings"), [(2005, HEADINGS[1:2]), (2018, HEADINGS[1:3])])
def test_an_earlier_year_has_only_what_is_estimated_for_it(monkeypatch, run, year, headings):
    text, figures = shown(monkeypatch, run, "XAA", year)
    assert [line for line in text.splitlines() if line.startswith("## ")] == headings and figures == 0
    assert ("total since 2010" in text) == (year >= 2010)
