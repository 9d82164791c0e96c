import csv
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from markdown_it.renderer import RendererHTML
from matplotlib.text import Text
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser

from tbcore import safe

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
awkward = st.text(
    st.sampled_from([*"\\`*_{}[]()<>|$&~:@#%=^+-.!'\",;/ \t\r\n", *"a1é"]), min_size=1, max_size=12
)
EXTENSIONS = {
    "dollarmath",
    "amsmath",
    "substitution",
    "colon_fence",
    "deflist",
    "strikethrough",
    "attrs_inline",
}
MYST = create_md_parser(MdParserConfig(enable_extensions=EXTENSIONS), RendererHTML)


@seeded
@given(awkward.filter(str.strip))
@example("<script>alert(1)</script>")
@example("{ref}`x` {{ y }} $z$ [a](b)")
@example("1. one")
@example("(label)=")
def test_myst_parses_escaped_text_back_as_one_plain_paragraph(text):
    opening, inline, _ = MYST.parse(safe.myst(text))
    assert opening.type == "paragraph_open"
    assert [(token.type, token.content) for token in inline.children] == [("text", safe.line(text).strip())]


def test_a_label_is_not_mathematics_and_html_is_not_markup():
    assert Text()._preprocess_math(safe.label(r"from $1 to $\frac{2")) == (r"from $1 to $\frac{2", False)
    assert safe.html('<a href="x">&') == "&lt;a href=&quot;x&quot;&gt;&amp;"


def test_file_names_are_plain_and_distinct_even_where_case_is_not():
    codes = [
        "KEN",
        "ken",
        "../KEN",
        "..\\KEN",
        "KEN.",
        "CON",
        "index",
        "INDEX",
        "Север",
        "Юг",
        "x" * 400,
        "..",
    ]
    names = [safe.file_name(code) for code in codes]
    assert names[0] == "KEN"
    assert len({name.lower() for name in names} - {"con", "index"}) == len(codes)
    assert all(re.fullmatch(r"[\w-]{1,50}", name, re.ASCII) for name in names)


@seeded
@given(st.lists(awkward | st.sampled_from(["NA", "001", "'=1", "'s-Hertogenbosch"]), min_size=1, max_size=4))
def test_csv_holds_no_formula_and_reads_back_the_same(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    frame = pd.DataFrame({"=name": [*texts, np.nan], "value": -np.pi / np.arange(1, len(texts) + 2) ** 9})
    safe.write_csv(frame, path)
    with path.open(newline="", encoding="utf-8") as file:
        assert not [row for row in csv.reader(file) if row[0].lstrip().startswith(tuple("=+-@"))]
    pd.testing.assert_frame_equal(safe.read_csv(path, ["=name"]), frame, check_exact=True, check_dtype=False)


@pytest.mark.parametrize("cell", [-1.5, "Kenya", "'s-Hertogenbosch"])
def test_harmless_cells_are_written_as_they_are(cell):
    assert safe.defuse(cell) == cell
