"""A task force member's tasks, on a phone and by keyboard alone, in a small book opened from a file."""

import dataclasses
import shutil

import openpyxl
import pandas as pd
import pytest
from by_keyboard import CLIPBOARD, PHONE, download, follow, press, search, tab_to
from openpyxl.utils.escape import unescape
from PIL import Image
from playwright.sync_api import expect

import tbcore
from tbcore.publish import downloads, explorer, workbook
from tbcore.publish.markdown import Subjects
from tbcore.resources import bundled
from tbcore.run.pipeline import Job

pytestmark = pytest.mark.slow

AWKWARD = '=1+1 <b>x</b> & "y"'
RENAMED = {
    "XAB": ("VNM", "Viet Nam"),
    "XAT": ("TUR", "Türkiye"),
    "XAN": ("COD", "Democratic Republic of the Congo"),
    "XAV": ("TUV", "Tuvalu"),
    "XAW": ("NOR", AWKWARD),  # A province with Norway's code.
    "XAR": ("XAR", "<r>&</r>"),
}
FIVE = {"vietnam": "VNM", "Turkey": "TUR", "drc": "COD", "lotsheni": "XAC", "=1+1": "NOR"}


@pytest.fixture(scope="module")
def job(core_job):
    """The example, in which some areas are real countries and one is withheld."""
    overrides = {"publication.withhold": True, "publication.withheld": {"XAA": "all"}}
    job = Job.prepare(
        "example", None, "derived", (), {"run.skip": core_job.edition["run.skip"], **overrides}, 1
    )
    codes = {"iso3": {old: code for old, (code, _) in RENAMED.items()}}
    tables = {name: table.replace(codes) for name, table in job.data.tables.items()}
    for code, name in RENAMED.values():
        tables["areas"].loc[tables["areas"]["iso3"] == code, "country"] = name
    hiv = tables["hiv"]  # So few AIDS deaths cap the TB deaths with HIV, which raises a severe flag.
    hiv.loc[hiv["iso3"] == "XAC", hiv.filter(regex="death|mort").columns] /= 100
    published = tables["population"][["iso3", "year", "e_pop_num"]].assign(e_inc_100k=200.0)
    published["e_mort_exc_tbhiv_100k"] = published.index / 10 + 1
    tables["published_burden"] = published.reindex(columns=job.data["published_burden"].columns)
    return dataclasses.replace(job, data=job.data.replacing(**tables))


@pytest.fixture(scope="module")
def build(job, small_sources, build_small):
    sources = small_sources()
    for name in ("book/explorer.md", "book/downloads.md", "notebooks/countries.py"):
        shutil.copy(bundled(name), sources / name)
    with (sources / "_config.yml").open("a") as config:
        config.write("    suppress_warnings: [ref.doc]\n")  # The pages link to chapters that it lacks.
    return lambda out: build_small(out, job, sources=sources, countries=["VNM"], years=None).parent


@pytest.fixture(scope="module")
def html(build, tmp_path_factory):
    return build(tmp_path_factory.mktemp("explorer"))


@pytest.fixture(scope="module")
def run(html):
    return tbcore.open_run(html.parent)


def traces(page):
    page.wait_for_selector('.chart[aria-busy="false"]')
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return page.evaluate("document.querySelector('.chart').data")


def test_five_countries_are_compared_shared_and_downloaded(visit, run):
    page = visit("explorer.html", **CLIPBOARD, **PHONE)
    for name, typed in (("measure", "Deaths without"), ("from", "2015")):
        tab_to(page, f"select[name={name}]")
        page.keyboard.type(typed)
    tab_to(page, "input[name=search]")
    for name in FIVE:
        page.keyboard.type(f"{name}\n")

    column, index = "e_mort_exc_tbhiv_100k", [list(FIVE.values()), range(2015, 2025)]
    bounded = [column, f"{column}_lo", f"{column}_hi"]
    expected, published = (
        table.set_index(["iso3", "year"]).reindex(pd.MultiIndex.from_product(index))
        for table in (run.burden, run.data["published_burden"])
    )
    drawn = traces(page)
    for wanted, values in (
        (lambda trace: "hovertext" in trace, expected[column]),
        (lambda trace: trace.get("line", {}).get("dash") and len(trace["x"]) > 1, published[column]),
    ):
        assert [y for trace in drawn if wanted(trace) for y in trace["y"]] == pytest.approx(
            list(values), 1e-5
        )
    band = next(trace for trace in drawn if "fill" in trace)
    vietnam = expected.loc["VNM"]
    assert band["y"] == pytest.approx([*vietnam[f"{column}_hi"], *vietnam[f"{column}_lo"][::-1]], 1e-5)
    assert page.locator(".legendtext").nth(4).text_content() == AWKWARD
    expect(page.locator(".chart")).to_contain_text("Simulated data")
    expect(page.locator("tbody tr:last-child td").first).to_have_text(AWKWARD)

    tab_to(page, "button[name=link]")
    page.keyboard.press("Enter")
    expect(page.locator(".actions output")).to_contain_text("Copied")
    shared = page.evaluate("navigator.clipboard.readText()").rpartition("/")[2]
    assert traces(visit(shared, **PHONE)) == drawn

    table = pd.read_csv(download(page, "button[name=csv]").path())
    assert list(zip(table["code"], table["year"], strict=True)) == list(expected.index)
    assert table[bounded].to_numpy() == pytest.approx(expected[bounded].to_numpy(), 1e-5)
    assert table["name"].iloc[-1] == f"'{AWKWARD}"
    assert table["source"].str.contains(rf"simulated.*{run.manifest['key'][:12]}").all()
    assert Image.open(download(page, "button[name=png]").path()).width > 600


def test_the_map_has_outlines_dots_and_tiles_and_hides_what_is_withheld(visit, run):
    page = visit("explorer.html?area=ZZZ", color_scheme="dark", **PHONE)
    expect(page.locator(".status")).to_contain_text("lacks: area ZZZ")
    for name, typed in (("view", "Map"), ("to", "2020")):
        tab_to(page, f"select[name={name}]")
        page.keyboard.type(typed)
    drawn = traces(page)
    assert traces(visit(page.url.rpartition("/")[2], color_scheme="dark", **PHONE)) == drawn
    table = pd.read_csv(download(page, "button[name=csv]").path())
    assert set(table["year"]) == {2020} and set(table["code"]) == set(run.burden["iso3"])
    expect(page.locator(".choroplethlocation")).to_have_count(3)
    assert {code for trace in drawn for code in trace.get("locations", ())} == {"VNM", "TUR", "COD"}
    dots = [trace for trace in drawn if trace.get("type") == "scattergeo"][-1]
    assert (dots["lat"], dots["lon"]) == (pytest.approx([-8], abs=1), pytest.approx([178], abs=2))  # Tuvalu
    tiles = dict(text.split("<br>") for text in drawn[-1]["text"])
    assert set(tiles) == set(run.burden["iso3"]) - {"VNM", "TUR", "COD", "TUV"}
    assert tiles["XAA"] == "–"
    expect(page.locator(".boundaries")).to_be_visible()
    expect(page.locator("tbody tr", has_text="Kembara")).to_contain_text("Withheld by WHO")

    assert len(run.data["published_burden"].query("iso3 == 'XAA' and e_inc_100k == 200")) == 25
    place = page.evaluate("explorerData.places.findIndex(place => place.code === 'XAA')")
    series = "Object.values(explorerData.measures).flatMap(x => [...x.ours, ...x.published])"
    assert page.evaluate(f"{series}.filter(ends => ends[{place}]).length") == 0


def test_a_published_total_is_the_sum_of_its_areas_withheld_or_not_rounded_as_who_prints_it(run):
    measures = explorer.contents(run)["measures"]
    people = run.data["population"].groupby("year")["e_pop_num"].sum()
    assert measures["e_inc_100k"]["published"][0][0] == pytest.approx([200] * 25)
    assert measures["e_inc_num"]["published"][0][0] == [float(f"{x:.3g}") for x in people / 500]


def test_a_severe_flag_is_shown_with_the_measure_that_it_concerns(visit, run):
    capped = run.burden[run.burden["flag_codes"].str.contains("at_aids_deaths")].iloc[0]
    for measure, count in (("e_mort_tbhiv_num", 1), ("e_inc_num", 0)):
        page = visit(f"explorer.html?area={capped['iso3']}&measure={measure}")
        marked = [x for trace in traces(page) if trace.get("name") == "Severe flag" for x in trace["x"]]
        expect(page.locator("td .severe", has_text="AIDS deaths")).to_have_count(count)
        assert capped["year"] in marked or not count


def test_the_results_reach_excel(visit, run, html, tmp_path):
    page = visit("downloads.html", **PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    download(page, 'a[href$=".xlsx"]').save_as(tmp_path / "results.xlsx")
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert set(book.sheetnames) == {"Notes", *run.tables}
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)
    heading, *rows = book["burden"].values
    sheet, burden = pd.DataFrame(rows, columns=heading), run.burden
    assert list(sheet["country"]) == list(burden["country"])
    pd.testing.assert_series_equal(sheet["e_inc_num"], burden["e_inc_num"], rtol=1e-14)
    notes = list(book["Notes"].values)
    assert "Simulated data" in notes[0][2]
    assert ("burden", "e_inc_num_lo", "Lower bound of the 95% interval of e_inc_num") in notes

    linked = page.eval_on_selector_all("article a[download]", "all => all.map(a => a.getAttribute('href'))")
    offered = {f"results/{name}.csv" for name in run.tables} | {
        "results/manifest.json",
        "results/results.xlsx",
    }
    assert {link for link in linked if link.startswith("results/")} == offered
    assert {path.relative_to(html).as_posix() for path in html.glob("results/**/*")} == offered
    assert all((html / link).is_file() for link in linked)
    assert (html / ".nojekyll").is_file()


def test_a_table_is_cited_and_its_file_says_where_it_is_from(visit, run):
    page = visit("countries/VNM.html", **CLIPBOARD, **PHONE)
    key = run.manifest["key"][:12]
    edition = "edition 2025 with changed settings"
    source = f"tbcore {tbcore.__version__}, data example (simulated), {edition}, run {key}"
    table = pd.read_csv(download(page, "a.csv").path())
    assert list(table)[:3] == ["country", "year", "e_inc_num"]
    assert set(table.iloc[:, 3:].itertuples(index=False, name=None)) == {("Viet Nam", 2024, source)}

    tab_to(page, "caption button.cite")
    page.keyboard.press("Enter")
    expect(page.locator("caption output")).to_contain_text("Copied")
    cited = page.evaluate("navigator.clipboard.readText()")
    assert cited.startswith("Table S1: Incidence in Viet Nam. From: Viet Nam. In: Estimating the global")
    assert source in cited and source in page.locator("aside.cite").inner_text()
    expect(visit(cited.split()[-1]).locator("table:target")).to_contain_text("Incidence in Viet Nam")

    press(page, "aside.cite button")
    expect(page.locator("aside.cite output")).to_contain_text("Copied")
    cited = page.evaluate("navigator.clipboard.readText()")
    assert cited.startswith("Viet Nam. In: ") and source in cited and cited.endswith(" countries/VNM.html")


def test_the_country_index_and_the_books_search_know_common_names(visit):
    page = visit("countries.html", **PHONE)
    tab_to(page, ".table-search input")
    for typed, code in (("turkey", "TUR"), ("DRC", "COD"), ("Norway", None), ("Vietnam", "VNM")):
        page.keyboard.press("ControlOrMeta+A")
        page.keyboard.type(typed)
        expect(page.locator("tbody tr:visible td:nth-child(2)")).to_have_text([code] if code else [])
    follow(page, "tbody a")
    expect(page.locator("article h1")).to_contain_text("Viet Nam")
    search(page, "Vietnam")
    follow(page, '#search-results a[href^="countries/VNM"]')
    expect(page.locator("article h1")).to_contain_text("Viet Nam")


def test_a_figures_text_is_legible_on_a_phone(visit):
    page = visit("index.html", **PHONE)
    image = page.locator("figure img")
    pixels = 9 / 72 * image.bounding_box()["width"] / 7.2  # Of 9-point text in a figure 7.2 inches wide.
    assert pixels >= 11 and page.evaluate("document.documentElement.scrollWidth") <= 360
    tab_to(page, "a.picture")
    page.keyboard.press("ArrowRight")
    page.wait_for_function("document.activeElement.scrollLeft > 0")
    tab_to(page, ".overview button")
    page.keyboard.press("Enter")
    assert image.bounding_box()["width"] <= 360


def test_a_rebuild_redoes_neither_workbook_nor_explorer_unless_damaged(html, build, monkeypatch, tmp_path):
    out = shutil.copytree(html.parent, tmp_path / "out")
    monkeypatch.setattr(explorer, "contents", lambda *_: pytest.fail("the explorer's data was made again"))
    with monkeypatch.context() as patch:
        patch.setattr(workbook, "write", lambda *_: pytest.fail("the workbook was written again"))
        build(out)
    next((out / ".tbcore" / "workbook").iterdir()).write_bytes(b"damaged")
    assert (build(out) / "results/results.xlsx").read_bytes() == (html / "results/results.xlsx").read_bytes()


def test_any_cell_reaches_excel_as_it_is(run, monkeypatch, tmp_path):
    texts = [" a <&> ", "bell\x07", "_x0041_", "", None]
    table = pd.DataFrame({"flags": texts, "best": [1e-300, float("inf"), -0.5, None, 7], "met": True})
    monkeypatch.setattr(run, "table", lambda name: table)
    workbook.write(run, [], tmp_path / "results.xlsx")
    _, *rows = openpyxl.load_workbook(tmp_path / "results.xlsx", read_only=True)["burden"].values
    assert [row[0] and unescape(row[0]) for row in rows] == [*texts[:3], None, None]
    assert [row[1:] for row in rows] == [(x, "True") for x in (1e-300, "inf", -0.5, None, 7)]


def test_a_sheet_that_is_too_long_keeps_whole_years_and_says_so(run, monkeypatch, tmp_path):
    monkeypatch.setattr(workbook, "MOST_ROWS", 60)
    workbook.write(run, [], tmp_path / "results.xlsx")
    sheets = pd.read_excel(tmp_path / "results.xlsx", ["burden", "Notes"], header=None)
    assert sheets["burden"][5][1:].value_counts().to_dict() == {2023: 24, 2024: 24}
    assert sheets["Notes"][2].str.contains("Only 48 of its 600 rows").any()


@pytest.mark.parametrize(
    ("parameters", "caption", "expected"),
    [
        ({}, "Steps to incidence: Viet Nam, 2019. As in Tuvalu.", ("Viet Nam", 2019)),
        ({}, "Calibration of Tuvalu.", ("Tuvalu", 2024)),
        ({}, "Methods since 2015. There is none for Tuvalu.", ("No single area", 2024)),
        ({"region": "AFR"}, "The change from 2015.", ("African Region", 2024)),
    ],
)
def test_a_tables_area_and_year_are_its_captions_or_its_pages(run, parameters, caption, expected):
    columns = Subjects(run).of_table(parameters, caption)
    assert (columns["table_area"], columns["table_year"]) == expected


def test_a_column_that_nobody_declared_is_said_to_be_so():
    assert (
        downloads.meaning("burden", "e_other_lo")
        == downloads.meaning("mine", "best")
        == downloads.UNDESCRIBED
    )
    assert downloads.meaning("age_sex_groups", "hi") == "Upper bound of the 95% interval of best"
