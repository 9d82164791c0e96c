import math

import pandas as pd
import pytest

from tbcore.publish import numbers, tables


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0, "0"),
        (0.004, "<0.01"),
        (0.125, "0.13"),
        (2.5, "2.5"),
        (9.96, "10"),
        (99.6, "100"),
        (134.5, "135"),
        (1_234_567, "1 230 000"),
        (-3.21, "−3.2"),
        (math.nan, "–"),
        (pd.NA, "–"),
    ],
)
def test_estimates_have_two_figures_below_100_and_three_above(value, text):
    assert numbers.rounded(value).replace("\u202f", " ") == text


def test_a_rough_percentage_has_no_decimals():
    shown = [numbers.whole_percent(x) for x in (0.094, 0.025, -0.001, 1.8, float("nan"))]
    assert shown == ["9%", "3%", "0%", "180%", "–"]


def test_a_difference_has_a_sign_unless_it_rounds_to_zero():
    values = (1.26, -1.26, 0.04, -0.04, 100, float("nan"))
    assert list(map(numbers.signed, values)) == ["+1.3", "−1.3", "0.0", "0.0", "+100.0", "–"]
    assert (numbers.change(-0.123), numbers.change(0.1, 0), numbers.change(None)) == ("−12.3%", "+10%", "–")


def test_people_are_whole_and_millions_are_words():
    counts = [numbers.count(value) for value in (0, 0.3, 2.5, 47.3, 999_600, 10_740_000)]
    assert counts == ["0", "<1", "3", "47", "1.00 million", "10.7 million"]


def test_intervals():
    assert numbers.interval(131.2, 121.6, 141.4) == "131 (122–141)"
    assert numbers.interval(1.0, -2.0, 3.0) == "1.0 (−2.0 to 3.0)"
    assert numbers.interval(math.nan, 1, 2) == "–"
    assert numbers.percent(0.123, signed=True) == "+12%"


def test_an_interval_in_millions_says_so_once_and_sorts_as_millions():
    text = numbers.interval(1_104_000, 962_000, 1_258_000, numbers.count)
    assert text == "1.10 (0.962–1.26) million"
    html = tables.html({"Deaths": [text]}, {}, {}, sortable=True)
    assert 'data-order="1.1e+06"><span>1.10 million</span> <span>(0.962–1.26)</span>' in html


def test_a_narrow_column_may_break_a_cell_only_where_it_still_reads_well():
    cells = {
        "Rate": ["131 (122–141)"],
        "Key": ["mortality.cfr.untreated_hiv"],
        "File": ["snapshot/2024/drnew.rda"],
    }
    html = tables.html(cells, {}, {}, sortable=False)
    assert "<span>131</span> <span>(122–141)</span>" in html
    assert "mortality.cfr.<wbr>untreated_hiv" in html and "snapshot/<wbr>2024/<wbr>drnew.rda" in html


def test_a_table_is_rounded_and_its_download_is_not():
    columns = tables.columns_of(
        pd.DataFrame({"year": [2000, 2001], "x": [1.23456, None], "note": ["=1+1", "<b>"]})
    )
    html = tables.html(columns, {}, {}, sortable=False)
    assert '<tr><td class="n">2000</td><td class="n">1.23</td><td>=1+1</td></tr>' in html
    assert '<td class="n">–</td><td>&lt;b&gt;</td>' in html
    assert tables.as_csv(columns).splitlines() == ["year,x,note", "2000,1.23456,'=1+1", "2001,,<b>"]


def test_printed_estimates_sort_by_their_number():
    html = tables.html({"Cases": ["2.70 million (2.3–3.1)", "12\u202f300 (1–2)", "–"]}, {}, {}, sortable=True)
    assert [part.split('"')[0] for part in html.split('data-order="')[1:]] == ["2.7e+06", "12300", ""]


def test_a_format_for_no_column_is_refused():
    with pytest.raises(ValueError, match="no column 'y'"):
        tables.html({"x": [1]}, {"y": ".1f"}, {}, sortable=False)
