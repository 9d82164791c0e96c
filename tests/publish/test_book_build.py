import dataclasses
import hashlib
import json
import shutil

import pytest
from bs4 import BeautifulSoup

from tbcore.errors import ComputationError, InputError
from tbcore.publish import execution, site
from tbcore.publish.plan import country_page, plan
from tbcore.resources import bundled

pytestmark = pytest.mark.slow


@pytest.fixture
def executed(monkeypatch):
    """The notebooks that are executed from here on."""
    paths, execute = [], execution.execute_batch

    def recording(results, batch, **options):
        paths.extend(each.path for each in batch)
        return execute(results, batch, **options)

    monkeypatch.setattr(execution, "execute_batch", recording)
    return paths


@pytest.fixture
def out(small_book, tmp_path):
    return shutil.copytree(small_book, tmp_path / "out")


def test_every_year_is_kept_hashed_and_linked_from_its_country_but_not_from_the_sidebar(small_book):
    manifest = json.loads((small_book / "notebooks" / "manifest.json").read_text())
    years = [f"countries/{iso3}/{year}.ipynb" for iso3 in ("XAS", "XAV") for year in (2023, 2024)]
    assert list(manifest["notebooks"]) == [*years, "index.ipynb"]
    for path, sha256 in manifest["notebooks"].items():
        assert hashlib.sha256((small_book / "notebooks" / path).read_bytes()).hexdigest() == sha256
    assert "in 2023." in (small_book / "html" / "notebooks" / years[0]).read_text()

    country = BeautifulSoup((small_book / "html" / "countries" / "XAS.html").read_text(), "html.parser")
    assert {link["href"] for link in country.select(".page-tools a")} == {
        f"../notebooks/{y}" for y in years[:2]
    }
    assert "Simulated data" in country.text
    front = BeautifulSoup((small_book / "html" / "index.html").read_text(), "html.parser")
    assert not front.select('.bd-sidebar-primary a[href*="countries/"]')
    assert [link["href"] for link in front.select("td a")] == ["countries/XAS.html", "countries/XAV.html"]
    assert "See Table S1, (S1) and Fig. S1" in front.text


def test_a_rebuild_with_nothing_changed_executes_and_typesets_nothing(
    out, small_book, build_small, executed, contents, monkeypatch
):
    monkeypatch.setattr(site, "_run_sphinx", lambda *_: pytest.fail("Sphinx ran"))
    monkeypatch.setattr("tbcore.publish.documents.export.Worker", lambda: pytest.fail("pandoc ran"))
    build_small(out)
    assert executed == []
    assert contents(out) == contents(small_book)


def test_editing_one_country_redoes_only_it_and_equals_a_clean_build(
    tmp_path, core_job, build_small, executed, contents
):
    out, clean = tmp_path / "out", tmp_path / "clean"
    build_small(out)
    before = contents(out)
    untouched = out / ".tbcore" / "sphinx" / "html" / "countries" / "XAS.html"
    written = untouched.stat().st_mtime_ns
    table = core_job.data["notifications"]
    table.loc[(table["iso3"] == "XAV") & (table["year"] == 2024), "c_newinc"] *= 2
    edited = dataclasses.replace(core_job, data=core_job.data.replacing(notifications=table))
    executed.clear()

    build_small(out, edited)
    assert sorted(executed) == ["countries/XAV/2023.ipynb", "countries/XAV/2024.ipynb", "index.ipynb"]
    assert untouched.stat().st_mtime_ns == written
    after = contents(out)
    assert after["html/countries/XAV.html"] != before["html/countries/XAV.html"]
    build_small(clean, edited)
    expected = contents(clean)
    assert [path for path in after | expected if after.get(path) != expected.get(path)] == []


def test_a_new_table_renumbers_the_references_to_others_and_leaves_the_countries_alone(
    tmp_path, small_sources, build_small, contents
):
    sources, out, clean = small_sources(), tmp_path / "out", tmp_path / "clean"
    (sources / "book" / "preface.md").write_text("# Preface\n\nSee {numref}`rates`.\n")
    build_small(out, sources=sources)
    untouched = out / ".tbcore" / "sphinx" / "html" / "countries" / "XAS.html"
    written, index = untouched.stat().st_mtime_ns, sources / "notebooks" / "index.py"
    first = '# A comment.\npage.table(latest[["country"]], "Areas.", "areas")\npage.table(\n'
    index.write_text(index.read_text().replace("page.table(\n", first))

    build_small(out, sources=sources)
    assert untouched.stat().st_mtime_ns == written
    assert "See Table S2" in BeautifulSoup((out / "html" / "preface.html").read_text(), "html.parser").text
    build_small(clean, sources=sources)
    after, expected = contents(out), contents(clean)
    assert [path for path in after | expected if after.get(path) != expected.get(path)] == []


def test_the_sidebar_leads_to_each_page_from_any_folder_and_marks_the_open_one(small_book):
    def links(page):
        html = BeautifulSoup((small_book / "html" / page).read_text(), "html.parser")
        return {link["href"]: "current" in link["class"] for link in html.select(".bd-links p + ul a")}

    assert links("countries/XAS.html") == {"../references.html": False}
    assert links("references.html") == {"#": True}


def test_a_damaged_stored_notebook_is_executed_again(out, small_book, build_small, executed, contents):
    stored = next((out / ".tbcore" / "notebooks").glob("*.ipynb"))
    stored.write_bytes(stored.read_bytes()[:-50])
    build_small(out)
    assert len(executed) == 1
    assert contents(out) == contents(small_book)


def test_a_failing_notebook_is_named_leaves_the_output_and_the_next_run_resumes(
    out, small_sources, build_small, executed, contents, tmp_path
):
    sources, broken = small_sources(), tmp_path / "broken"
    with (sources / "notebooks" / "country.py").open("a") as file:
        file.write(
            "\n# %%\nimport os\n"
            f"assert (iso3, year) != ('XAV', 2024) or not os.path.exists({str(broken)!r})\n"
        )
    broken.touch()
    before = contents(out)
    with pytest.raises(ComputationError, match=r"country XAV 2024, cell 4 \(`import os`\): AssertionError"):
        build_small(out, sources=sources)
    assert contents(out) == before

    broken.unlink()
    executed.clear()
    build_small(out, sources=sources)
    assert executed == ["countries/XAV/2024.ipynb"]


def test_a_warning_fails_every_build_until_it_is_mended(out, small_sources, build_small, contents):
    sources, before = small_sources(), contents(out)
    (sources / "book" / "extra.md").write_text("# Extra\n\nSee {doc}`/nowhere`.\n")
    for _ in range(2):
        with pytest.raises(ComputationError, match=r"extra.md:3: .*nowhere"):
            build_small(out, sources=sources)
    assert contents(out) == before


def test_a_name_or_code_never_becomes_markup_or_a_path(tmp_path, core_job, build_small):
    code, name = (
        "../<i>'x",
        '=<script>alert("a")</script> *b* $c^2$ {doc}`d` [e](f) <a data-page="index">g</a> ```',
    )
    tables = {n: table.replace({"iso3": {"XAV": code}}) for n, table in core_job.data.tables.items()}
    tables["areas"].loc[tables["areas"]["iso3"] == code, "country"] = name
    job = dataclasses.replace(core_job, data=core_job.data.replacing(**tables))
    html = build_small(tmp_path / "out", job, countries=[code], years=None).parent

    page = BeautifulSoup((html / f"{country_page(code)}.html").read_text(), "html.parser")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert page.select_one("article h1").text.replace("“", '"').replace("”", '"') == f"{name}#"
    assert page.select_one("article td").text == name
    assert name in page.select_one("article caption").text
    assert not page.select("article script, article em, article .math")
    assert not any("alert" in script.text for script in page.select("script"))
    assert "<script>" not in (html / "searchindex.js").read_text()
    assert "\"'=<script>" in (html / "tables" / country_page(code) / "incidence.csv").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"countries": ["KEN"]}, "no area 'KEN'"),
        ({"years": "recent"}, "--years must be"),
        ({"years": "1990-2001"}, "from 2000 up to 2024"),
        ({"years": "2020-2010"}, "from 2000 up to 2024"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, cause, tmp_path, build_small):
    with pytest.raises(InputError, match=cause):
        build_small(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_country_is_chosen_by_code_or_name_and_a_slip_gets_a_suggestion(core_job):
    planned = plan(bundled("notebooks"), core_job.data, ["xaa", "cote d'ambre"], None)
    assert [each.iso3 for each in planned if each.iso3] == ["XAA", "XAL"]
    with pytest.raises(InputError, match=r"--country: .* did you mean XAA \(Kembara\)"):
        plan(bundled("notebooks"), core_job.data, ["Kembra"], None)


def test_all_years_plans_a_notebook_for_each_row_but_a_page_for_each_country(core_job):
    planned = [each for each in plan(bundled("notebooks"), core_job.data, (), "all") if each.iso3]
    assert (len(planned), sum(each.page is not None for each in planned)) == (24 * 25, 24)


def test_every_page_that_the_contents_name_exists():
    pages = {path.stem for path in [*bundled("notebooks").glob("*.py"), *bundled("book").glob("*.md")]}
    pages |= {"manual/data-dictionary", "manual/flags", "manual/core", "manual/reference"} | {
        f"manual/{path.stem}" for path in bundled("book", "manual").glob("*.md")
    }
    named = {
        line.split("file:")[1].strip()
        for line in bundled("_toc.yml").read_text().splitlines()
        if "file:" in line
    }
    assert named <= pages
