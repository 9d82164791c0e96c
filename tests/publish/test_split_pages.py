"""The four topics' parts of the country page, for areas with and without data."""

import pytest

import tbcore
from tbcore.publish import page as pages
from tbcore.publish.notebook import Template
from tbcore.resources import bundled
from tbcore.sections.age_sex import views as age_sex
from tbcore.sections.contacts import views as contacts
from tbcore.sections.deaths_averted import views as deaths_averted
from tbcore.sections.risk_factors import views as risk_factors

SETTINGS = {
    "run.skip": ["india", "covid", "resistance"],
    "age_sex.sampler.draws": 2000,
    "age_sex.sampler.nearest": 20,
}
HEADINGS = ["## Age and sex", "## Deaths averted", "## Household contacts", "## Risk factors"]


@pytest.fixture(scope="module")
def run():
    return tbcore.estimate(overrides=SETTINGS, jobs=1)


@pytest.fixture(scope="module")
def yearly_run(tmp_path_factory):
    quick = {"age_sex.method": "yearly", "age_sex.yearly.warm_up": 40, "age_sex.yearly.draws": 80}
    out = tmp_path_factory.mktemp("yearly")
    return tbcore.estimate(history="inherited", overrides=SETTINGS | quick, jobs=1, out=out)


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


@pytest.mark.parametrize(
    ("iso3", "year", "said"),
    [
        ("XAA", 2005, "prior is **inherited**"),
        ("XAH", 2024, "stands in as its prior"),
        ("XAM", 2024, "rest of the"),
    ],
)
def test_the_yearly_split_is_on_the_page_of_every_year(monkeypatch, yearly_run, iso3, year, said):
    text, figures = shown(monkeypatch, yearly_run, iso3, year)
    assert said in text and "10–14" in text and figures == 2 and "nan" not in text.split()


def test_the_chapter_repeats_the_yearly_fit(monkeypatch, yearly_run):
    said, names = [], {}
    monkeypatch.setattr(pages, "display", lambda data, **_: said.append(data.get("text/markdown", "")))
    monkeypatch.setattr(pages.Page, "figure", lambda *_, **__: None)
    for cell in Template.read(bundled("notebooks", "07_age_sex.py")).notebook().cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
            names["run_dir"] = str(yearly_run.folder)
    assert any(text.startswith("✓ Cases in the 20 cells") for text in said)
