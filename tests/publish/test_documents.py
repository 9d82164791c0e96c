"""The Word file and the PDF, read with other tools than made them, against the web pages."""

import re
import shutil
import subprocess
import zipfile
from collections import Counter
from html import escape
from xml.etree import ElementTree

import pytest
import yaml
from bs4 import BeautifulSoup

from tbcore.errors import ComputationError
from tbcore.publish.documents import export, typesetting
from tbcore.publish.documents.manuscript import Cover, manuscript
from tbcore.resources import bundled

pytestmark = pytest.mark.slow
needs_pdftotext = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler's pdftotext")

W = "{http://schemas.openxmlformats.org/wordprocessingml/2006/main}"
M = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"
NAME = r"= #panic(1) $c^2$ \(d\) <b>e</b> *f* @g // ] \ Việt"
CHAPTER = rf"""# %% [markdown]
# # 3.1 Surveys
#
# $$
# I = \frac{{P}}{{d}}
# $$ (steady)
#
# See {{eq}}`steady`, {{numref}}`names` and {{doc}}`/index`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
import pandas as pd
from matplotlib.figure import Figure

from tbcore.publish.page import Page

page, name = Page.open(run_dir, iso3, year), {NAME!r}
page.say("{{name}}", name=name)
page.table(pd.DataFrame({{"Area": [name], "Cases": [17]}}), name, "names")
page.figure(lambda: Figure((2, 1)), caption="Nothing.", alt=name, name="blank")
page.check("One", 1, 1)
page.check("Several", [1, 2], [1, 2])

# %% [markdown] tags=["screen-only"]
# The cell above is short.

# %% [markdown]
# ## Try it
#
# Edit the cell.
"""


@pytest.fixture(scope="module")
def html(small_book, small_sources, build_small, tmp_path_factory):
    sources, out = small_sources(), shutil.copytree(small_book, tmp_path_factory.mktemp("documents") / "out")
    (sources / "notebooks" / "03a_surveys.py").write_text(CHAPTER, encoding="utf-8")
    return build_small(out, sources=sources).parent


@pytest.fixture
def again(html, tmp_path):
    """Makes the documents of a copy of the book."""
    copy, source = shutil.copytree(html, tmp_path / "html"), html.parent / ".tbcore" / "sphinx" / "source"
    files = {name: (source / name).read_bytes() for name in ("_config.yml", "_toc.yml")}
    for path in copy.glob("methods.*"):
        path.unlink()
    return lambda **options: export.export(files, tmp_path / "work", copy, 1, **options)


def word(html, part="document"):
    with zipfile.ZipFile(html / "methods.docx") as archive:
        return ElementTree.fromstring(archive.read(f"word/{part}.xml"))


def text(element):
    return "".join(run.text for run in element.iter(f"{W}t"))


def styled(document, style):
    return [text(p) for p in document.iterfind(f".//{W}pStyle[@{W}val='{style}']/../..")]


def pdf_pages(html):
    printed = subprocess.check_output(["pdftotext", "-layout", html / "methods.pdf", "-"], encoding="utf-8")
    return printed.split("\f")[:-1]


def shown(html, pages, selector):
    soups = [BeautifulSoup((html / f"{page}.html").read_bytes(), "html.parser") for page in pages]
    return [each.text.strip("# ") for soup in soups for each in soup.select(f"article {selector}")]


def test_word_has_real_equations_tables_and_captions_and_a_name_stays_text(html):
    document = word(html)
    (fraction,) = document.iter(f"{M}f")
    assert [run.text for run in fraction.iter(f"{M}t")] == ["P", "d"]
    assert len(list(document.iter(f"{M}oMath"))) == 1
    equation, table = ([text(cell) for cell in each.iter(f"{W}tc")] for each in document.iter(f"{W}tbl"))
    assert equation[1:] == shown(html, ["03a_surveys"], ".eqno")
    assert table == ["Area", "Cases", NAME, "17"]
    assert len(list(document.iter(f"{W}cantSplit"))) == len(list(document.iter(f"{W}trPr"))) == 3
    numbers = shown(html, ["03a_surveys"], ".caption-number")
    assert styled(document, "TableCaption") == [f"{numbers[0]} {NAME}"]
    assert styled(document, "ImageCaption") == [f"{numbers[1]} Nothing."]
    assert [each.get("descr") for each in document.iterfind(".//{*}docPr")] == [NAME]
    assert not re.search(r"Page\.open|✓|Several|cell above|Edit the cell|Download|CSV", text(document))
    assert "One: 1.00." in text(document)
    assert "The cell above is short." in shown(html, ["03a_surveys"], "p")


def test_word_says_what_it_is_and_its_links_lead_to_places_in_it(html):
    document = word(html)
    assert re.search("Simulated data.*not a WHO publication.*Data: example.*Contents", text(document))
    assert text(word(html, "header1")).startswith("Simulated data")
    assert word(html, "footer1").find(f".//{W}fldSimple").get(f"{W}instr") == "PAGE"
    assert styled(document, "Heading2") == styled(document, "TOC2") == ["3.1 Surveys"]
    links = [link.get(f"{W}anchor") for link in document.iter(f"{W}hyperlink") if link.get(f"{W}anchor")]
    assert len(links) == 4  # Two chapters, the equation and the table.
    assert set(links) <= {place.get(f"{W}name") for place in document.iter(f"{W}bookmarkStart")}


@needs_pdftotext
def test_the_pdf_says_what_it_is_on_every_page_and_a_name_stays_text(html):
    pages = [" ".join(page.split()) for page in pdf_pages(html)]
    assert all(page.startswith("Simulated data") and "Not a WHO publication" in page for page in pages)
    assert "Data: example" in pages[0]
    assert "".join(pages).count(NAME[:12]) == 3 and "".join(pages).count(NAME) >= 2
    assert b"/Alt" in (html / "methods.pdf").read_bytes()


def test_equal_pages_give_equal_bytes_and_a_damaged_copy_is_made_again(html, again, tmp_path):
    again()
    (tmp_path / "work" / "methods.pdf").write_bytes(b"%PDF")
    again()
    for name in ("methods.docx", "methods.pdf"):
        assert (tmp_path / "html" / name).read_bytes() == (html / name).read_bytes()


def test_an_equation_that_cannot_be_converted_is_named(again, tmp_path):
    page = tmp_path / "html" / "03a_surveys.html"
    page.write_bytes(page.read_bytes().replace(rb"\frac", rb"\fraction"))
    with pytest.raises(ComputationError, match=r"\\fraction"):
        again()


def test_without_pandoc_the_build_warns_unless_it_was_asked_for_a_pdf(again, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(typesetting, "_package", lambda name: tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    again()
    assert "no Word file or PDF" in capsys.readouterr().err
    with pytest.raises(ComputationError, match="install pandoc"):
        again(whole=True)


@pytest.mark.parametrize(
    ("tex", "structure", "symbols"),
    [
        (r"(t - s)^2", "sSup/e/d", "t−s2"),  # The power is of the whole bracket.
        (r"I^+ \text{ (all)}", "sSup/sup", "I+ (all)"),
        (r"\begin{aligned} a &= [b] \\ c &= |d| \end{aligned}", "m/mr/e/d", "a=bc=|d|"),
    ],
)
def test_word_keeps_a_formulas_symbols_and_structure(again, tmp_path, tex, structure, symbols):
    page = tmp_path / "html" / "03a_surveys.html"
    page.write_bytes(page.read_bytes().replace(rb"I = \frac{P}{d}", escape(tex).encode()))
    again()
    (equation,) = word(tmp_path / "html").iter(f"{M}oMath")
    assert equation.find("/".join(M + tag for tag in structure.split("/"))) is not None
    assert "".join(run.text for run in equation.iter(f"{M}t")).replace("\u200b", "") == symbols


HARD = [
    r"\begin{aligned} \dot I &= I^- + f_{<1} \\ y &\sim N(0, 1) \end{aligned}",
    r"\underbrace{\sum_t A_t}_{\text{WHO}} + Z^* \qquad M_{15+} = |x|",
    r"{} + [(a",
    r"{} / {}",
]
WORDS = r"\text{averted} = \operatorname{max} ( 0 , f \times \text{incident} \  \text{cases} - 10\,000 )"


def typeset_hard_formulas(folder, write):
    spans = (rf'<p>one <span class="math">\({escape(tex)}\)</span> two</p>' for tex in [*HARD, WORDS])
    (folder / "page.html").write_text(f"<article><h1>A</h1>{''.join(spans)}</article>", encoding="utf-8")
    cover = Cover("Formulas", "", "")
    write(typesetting.find_pandoc(), manuscript(cover, folder, ["page"]), cover, folder)


def test_word_has_none_of_the_forms_that_libreoffice_marks_as_errors(tmp_path):
    typeset_hard_formulas(tmp_path, typesetting._word)
    document = word(tmp_path)
    assert len(list(document.iter(f"{M}oMath"))) == len(HARD)
    assert "one averted = max(0, f × incident cases − 10\u202f000) two" in text(document)
    for part in (each for tag in ("e", "sup", "sub", "lim") for each in document.iter(M + tag)):
        symbols = "".join(run.text for run in part.iter(f"{M}t"))
        assert not re.search("^[=<∼&]|[+−*]$|⏟", symbols), symbols


@needs_pdftotext
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_libreoffice_draws_the_formulas_without_its_error_mark(tmp_path):
    typeset_hard_formulas(tmp_path, typesetting._word)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--convert-to", "pdf", "methods.docx"], cwd=tmp_path, check=True)
    page = pdf_pages(tmp_path)[-1]
    assert "WHO" in page and "¿" not in page


@needs_pdftotext
def test_a_lone_slash_stays_in_its_line_of_the_pdf(tmp_path):
    typeset_hard_formulas(tmp_path, typesetting._pdf)
    assert re.search("one +/ +two", pdf_pages(tmp_path)[-1])


def test_no_two_tables_or_figures_of_the_examples_chapters_share_a_caption(example_book):
    pages = [path.stem for path in (example_book / "notebooks").glob("*.ipynb")]
    captions = Counter(shown(example_book / "html", pages, ".caption-text"))
    assert len(captions) > 200 and [caption for caption, n in captions.items() if n > 1] == []


def test_the_examples_word_file_numbers_all_as_the_web_pages_do(example_book):
    html, parts = example_book / "html", yaml.safe_load(bundled("_toc.yml").read_bytes())["parts"]
    chapters = [each for part in parts if part["caption"] == export.APPENDIX for each in part["chapters"]]
    pages, document = [each["file"] for each in chapters if "file" in each], word(html)
    for style, kind in (("TableCaption", "table"), ("ImageCaption", "figure")):
        numbers = [" ".join(caption.split()[:2]) for caption in styled(document, style)]
        assert numbers == shown(html, pages, f"{kind} .caption-number") != []
    equations = document.iterfind(f".//{W}tblStyle[@{W}val='Equation']/../..")
    assert [text(each) for each in equations] == shown(html, pages, ".eqno") != []
    assert not re.search(r"\\[a-z(]|\{\w+\}`|Page\.open", text(document))


@needs_pdftotext
def test_the_examples_pdf_has_every_chapter_on_the_page_that_its_contents_give(example_book):
    pages = pdf_pages(example_book / "html")
    entries = re.findall(r"(?m)^ *(\S.*?)(?: *\.){3,}[ \u2060]*(\d+)$", "".join(pages[1:12]))
    entries = [(" ".join(title.split()), int(number)) for title, number in entries]
    for title, number in entries:
        assert title in " ".join(pages[number - 1].split())
    chapters = shown(example_book / "html", ["04_mortality", "references", "index", "32_audit"], "h1")
    assert [title for title, _ in entries if title in chapters][-3:] == chapters[1:]
    assert not re.search(r"\\frac|\\\(|Page\.open", "".join(pages))
