"""The example's book as a reader meets it: from a file, with no network."""

import json
import re
import zipfile
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from by_keyboard import PHONE, download, follow, press, search, tab_to
from playwright.sync_api import expect

from tbcore.publish import baselines

PAGES = ["index.html", "03a_surveys.html", "countries.html", "countries/XAB.html"]


@pytest.fixture(scope="module")
def html(example_book):
    return example_book / "html"


@pytest.mark.parametrize("name", ["index.html", "03a_surveys.html", "countries/XAB.html"])
def test_figures_load_and_have_alt_text(visit, name):
    images = visit(name).eval_on_selector_all("article img", "all => all.map(i => [i.naturalWidth, i.alt])")
    assert images
    assert all(width > 0 and alt for width, alt in images)


def test_every_equation_of_every_chapter_is_typeset(visit, html):
    chapters = [
        path.name for path in html.glob("*.html") if 'class="math' in path.read_text(encoding="utf-8")
    ]
    assert "03a_surveys.html" in chapters
    for name in [*chapters, "countries/XAB.html"]:  # A country's equations are all within tables.
        page = visit(name)
        assert page.locator("article .math").count()
        assert (
            page.locator("article .math:has(mjx-container svg)").count()
            == page.locator("article .math").count()
        )
        # MathJax draws an unknown command in red.
        assert page.locator('[data-mml-node="merror"], [data-mml-node="mtext"][fill="red"]').count() == 0, (
            name
        )
        page.close()


def test_code_is_one_click_away(visit):
    fold = visit("03a_surveys.html").locator("details.code").first
    expect(fold.locator("pre")).to_be_hidden()
    fold.locator("summary").click()
    expect(fold.locator("pre")).to_contain_text("Page.open")


def test_the_country_index_searches_sorts_and_leads_to_the_page(visit):
    page = visit("countries.html")
    table = page.locator("table.searchable").first
    rows = table.locator("tbody tr:visible")
    expect(rows).to_have_count(24)
    heading = table.locator("th.n button").first
    for descending in (False, True):
        heading.click()
        values = rows.evaluate_all("rows => rows.map(row => Number(row.querySelector('td.n').dataset.order))")
        assert len(set(values)) > 1
        assert values == sorted(values, reverse=descending)
    page.locator(".table-search input").first.fill("cote d")
    expect(rows).to_have_count(1)
    with page.expect_navigation():
        rows.locator("a").first.click()
    expect(page.locator("article h1")).to_contain_text("Côte d")


def test_the_book_search_finds_a_country(visit):
    expect(
        visit("search.html?q=Zuwanda").locator('#search-results a[href^="countries/XAB.html"]').first
    ).to_be_visible()


@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_a_phone_and_follows_dark_mode(visit, name):
    page = visit(name, viewport={"width": 360, "height": 740}, color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    for element, colour, bright in (
        ("body", "backgroundColor", False),
        ("article p:not([class])", "color", True),
    ):
        value = page.locator(element).first.evaluate(f"element => getComputedStyle(element).{colour}")
        assert all((int(channel) > 128) == bright for channel in re.findall(r"\d+", value)[:3])


def test_on_a_phone_a_table_fits_or_says_that_it_scrolls(visit):
    page = visit("countries/XAB.html", viewport={"width": 360, "height": 740})
    tables = page.eval_on_selector_all(
        "table.result", "all => all.map(t => [t.className, t.offsetWidth - t.parentElement.clientWidth])"
    )
    assert any("stacked" in classes for classes, _ in tables)
    assert all((excess > 1) == ("scrolls" in classes) for classes, excess in tables)


def test_the_contents_open_on_a_phone(visit):
    page = visit("countries/XAB.html", viewport={"width": 360, "height": 740})
    page.locator(".primary-toggle:visible").first.click()
    with page.expect_navigation():
        page.locator('a[href="../03a_surveys.html"].internal:visible').first.click(timeout=20_000)
    expect(page.locator("article h1")).to_contain_text("survey")


def test_a_section_of_the_appendix_is_found_by_its_number(visit):
    page = visit("index.html", **PHONE)
    search(page, "3.1.4")
    follow(page, "#search-results li:first-child a")
    expect(page.locator("article h2", has_text="3.1.4 ")).to_be_in_viewport()


def test_the_contents_lead_to_the_word_file_and_the_pdf(visit, html):
    page = visit("index.html", **PHONE)
    press(page, ".primary-toggle")
    follow(page, 'nav a[href="downloads.html"]')
    word = download(page, 'a[href="methods.docx"]').path()
    assert "word/document.xml" in zipfile.ZipFile(word).namelist()
    tab_to(page, "a[href$=pdf]")  # Not opened: each browser has its own viewer.
    assert (html / page.evaluate("document.activeElement.getAttribute('href')")).read_bytes()[:4] == b"%PDF"


def test_the_concordance_leads_to_a_numbered_table_and_to_where_a_number_is_computed(visit):
    page = visit("22a_concordance.html", **PHONE)
    follow(page, 'td a[href$="#table-5"]')
    expect(page.locator("caption", has_text="Table 5 ")).to_be_in_viewport()
    page = visit("22a_concordance.html", **PHONE)
    tab_to(page, ".table-search input")
    page.keyboard.type("3.1.4")
    follow(page, 'td a[href$="#section-3-1-4"]')
    expect(page.locator("article h2", has_text="3.1.4 ")).to_be_in_viewport()


def test_the_first_releases_addresses_still_open(visit, html):
    released = json.loads((Path(__file__).parents[1] / "run/stored/interface.json").read_bytes())
    pages = {name.removeprefix("page ") for name in released["names"] if name.startswith("page ")}
    pages = pages - {"country", "region"} | {"preface", "definitions", "references", "regions/AFR"}
    assert [name for name in pages if not (html / f"{name}.html").is_file()] == []
    # Its headings had no numbers, and they keep their anchors.
    page = visit("04_mortality.html#case-fatality", **PHONE)
    expect(page.locator("section:target > :is(h2, h3)").first).to_be_in_viewport()


class Links(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.ids, self.links, self.loaded = set(), set(), set()
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        for name, value in attributes:
            if name == "id":
                self.ids.add(value)
            elif name in ("href", "src"):
                (self.links if tag == "a" else self.loaded).add(value)


def test_every_page_exists_and_every_internal_link_leads_somewhere(html):
    files = [path for path in html.rglob("*.html") if "_static" not in path.parts]
    pages = {path: Links(path.read_text(encoding="utf-8")) for path in files}
    chapters = {template.name for template in baselines.templates()} - {"country", "region"}
    assert chapters <= {path.stem for path in pages}
    assert len(list(html.glob("countries/*.html"))) == 24
    assert len(list(html.glob("regions/*.html"))) == 6
    broken = []
    for path, page in pages.items():
        broken += [(path.name, link) for link in page.loaded if urlsplit(link).netloc]
        for link in page.links | page.loaded:
            address = urlsplit(link)
            if not address.scheme:
                target = (path.parent / unquote(address.path)).resolve() if address.path else path
                if not target.is_file() or (
                    address.fragment and unquote(address.fragment) not in pages[target].ids
                ):
                    broken.append((path.name, link))
    assert broken == []
