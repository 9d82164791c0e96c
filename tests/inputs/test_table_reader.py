"""Ordinary files give the same table as clean ones, and doubtful ones a message."""

import csv
import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbcore.inputs import limits
from tbcore.inputs.problems import Findings, Refused
from tbcore.inputs.reader import combined, read_files

AREAS = pd.DataFrame(
    {
        "iso3": ["CIV", "NAM", "NOR", "007"],
        "iso2": ["CI", "NA", "NO", None],
        "country": ["Côte d'Ivoire", "Namibia", "Norway", "Süd, Ost"],
    }
)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="file.csv"):
        if isinstance(content, openpyxl.Workbook):
            content.save(folder / name)
        else:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        findings = Findings()
        parts = read_files({name: folder / name}, AREAS, findings)
        tables = {part.table: combined(part.table, parts, findings) for part in parts}
        if findings.problems:
            raise Refused(findings.problems)
        return tables

    return read


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


@st.composite
def saved(draw):
    """Rows of (iso3, year, count, number with decimals), and a file of them as some program would save it."""

    def pick(*options):
        return draw(st.sampled_from(options))

    keys = st.tuples(st.integers(0, 3), st.integers(2000, 2024))
    rows = draw(
        st.dictionaries(keys, st.tuples(st.integers(0, 10**8), st.integers(0, 10**8)), min_size=1, max_size=5)
    )
    decimal, group = pick(*((d, g) for d in ".," for g in ("", ".", ",", " ", "\xa0", "'") if d != g))
    marks = str.maketrans({".": decimal, ",": group})
    spell = pick(
        str, str.upper, lambda name: name.replace("_", "."), lambda name: f" {name.replace('_', ' ')} "
    )
    by, case, year_format = pick("iso3", "iso2", "country"), pick(str, str.lower), pick("{}", "{}.0")
    order = draw(st.permutations(range(5)))
    lines = [[spell(name) for name in (pick("iso3", by), "year", "hiv_num", "aids_deaths", "remark")]]
    expected = []
    for (area, year), (count, cents) in rows.items():
        label = AREAS[by].fillna(AREAS["iso3"])[area]
        numbers = f"{count:,}".translate(marks), f"{cents / 100:,.2f}".translate(marks)
        lines.append([case(label), year_format.format(year), *numbers, pick("", 'a "b"; c, d', "x\ny")])
        expected.append([AREAS["iso3"][area], year, count, cents / 100])
    lines = [[line[i] for i in order] for line in lines]
    lines.insert(draw(st.integers(1, len(lines))), pick([], [""] * 5))
    above, below = (
        pick([], [["HIV by year, 2024"], []]),
        pick([], [[], ["Source: régie", "2024"], ["* draft"]]),
    )
    text = io.StringIO()
    csv.writer(text, delimiter=pick(*",;\t"), quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)).writerows(
        above + lines + below
    )
    content = text.getvalue().replace("\r\n", pick("\n", "\r\n", "\r"))
    return sorted(expected), content.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))


@seeded
@given(saved())
def test_any_way_of_saving_gives_the_same_values(read, case):
    expected, content = case
    assert read(content)["hiv"][["iso3", "year", "hiv_num", "aids_deaths"]].to_numpy().tolist() == expected


@seeded
@given(saved(), st.integers(0, 400), st.integers(0, 9), st.binary(max_size=6))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, case, at, cut, noise):
    content = case[1][:at] + noise + case[1][at + cut :]
    try:
        tables = read(content)
    except Refused as error:
        assert all(problem.file == "file.csv" and problem.remedy for problem in error.problems)
    else:
        assert all(
            set(table["iso3"]) <= set(AREAS["iso3"]) for name, table in tables.items() if name != "areas"
        )


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["12.345", "13.456", "987"], [12345, 13456, 987]),
        (["1,23,456", "1\u202f234"], [123456, 1234]),
        (["0,125", "2.1034E+04"], [0.125, 21034]),
    ],
)
def test_other_cells_settle_a_separator(read, cells, values):
    text = "iso3;year;c_newinc\n" + "".join(f"NAM;{2000 + i};{cell}\n" for i, cell in enumerate(cells))
    assert read(text)["notifications"]["c_newinc"].tolist() == values


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ('iso3,year,c_newinc\nNAM,2023,"1,234"', 2, "'1,234' is ambiguous.*Write 1234 for thousands"),
        ("iso3;year;c_newinc\nNAM;2023;1,234", 2, "ambiguous"),
        ("iso3,year,c_newinc\nNAM,2023,12.000", 2, "ambiguous"),
        ("iso3,year,c_newinc\nNAM,2023,1,234", 2, "4 cells but the header has 3"),
        ("iso3,year,c_newinc\nNAM,2023,1.23E+06", 2, "has rounded"),
        ("iso3,year,c_newinc\nNAM,2023,-", 2, "zero or unknown"),
        ("iso3,year,c_newinc\nNAM,2023,120²", 2, "not a number"),
        ("iso3,year,c_newinc\nNAM,2023,12%", 2, "is a percentage"),
        ("iso3,year,uhc_index\nNAM,2023,0.62", 2, "percent or a proportion.*write 62, or write 0.62%"),
        (
            "iso3,year,c_newinc\nNAM,2023,1\n\nna,2023,2",
            4,
            "duplicate: NAM 2023 is '2' here but '1' in row 2",
        ),
        ("Title\niso3,year,c_newinc\nNambia,2023,1", 3, "unknown area 'Nambia'. Did you mean NAM"),
        ("iso3,country,year,c_newinc\nNOR,Namibia,2023,1", 2, "code is NOR but the name is that of NAM"),
        ("iso3,year,c_newinc\nNAM,2022,1\n,2023,2", 3, "area is missing"),
        ("iso3,year,c_newinc\nNAM,2022/23,1", 2, "not a year"),
        ("iso3,year,c_newinc\nNAM,2203,1", 2, "outside the limits 1900-2100"),
        ("iso3,year,kind,hiv_pct\nNAM,2023,routine,9", 2, "one of survey, sentinel"),
        ("iso3,year,c_newinc,C NEWINC\nNAM,2023,1,2", 1, "two columns have this name"),
        ('iso3,year,c_newinc,note\nNAM,2022,1,"a\nNAM,2023,2,b\n', 2, "never closed"),
        ("iso3,year,c_newnic\nNAM,2023,1", 1, "did you mean c_newinc"),
        ("iso3,c_newinc\nNAM,1", 1, "needs the column year"),
        ("iso3,2022,2023\nNAM,1,2", 1, "years are across the columns"),
        ("iso3,year,tb_deaths\nNAM,2023,1", 1, "vital_registration and ihme equally"),
        ("iso3,year,c_newinc\nNAM,2023,1\n\niso3,year,c_ret\nNOR,2023,1", 4, "second header"),
        ("", None, "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), None, r"old \(.xls\)"),
        (b"PK\x03\x04 cut short", None, "damaged"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_row_and_cause(read, text, row, cause):
    with pytest.raises(Refused, match=cause) as refusal:
        read(text)
    assert [problem.row for problem in refusal.value.problems] == [row]


def test_repeated_rows_merge_if_they_agree_and_totals_are_not_data(read):
    text = "iso3,year,c_newinc,c_ret\nNAM,2023,9,\nNAM,2023,9,2\nTotal,,9,2\n"
    assert read(text)["notifications"][["c_newinc", "c_ret", "source_row"]].to_numpy().tolist() == [[9, 2, 2]]


def test_columns_choose_the_table_and_the_name_only_breaks_a_tie(read):
    assert set(read("iso3,year,c_newinc,e_pop_num\nNAM,2023,1,9", "hiv.csv")) == {
        "notifications",
        "population",
    }
    assert set(read("iso3,year,all_deaths\nNAM,2023,9", "misnamed.xlsx")) == {"death_envelope"}
    assert set(read("iso3,year,tb_deaths\nNAM,2023,1", "IHME (new).csv")) == {"ihme"}


def test_a_workbook_gives_each_table_among_its_sheets(read):
    book = workbook(
        cover=[["Prepared for the task force"]],
        cases=[["Corrections"], [], ["ISO3", "Year", "c_newinc"], ["NA", 2023.0, 1234], [7, "2022", " 56 "]],
        shares=[["country", "year", "uhc_index", "tb_death_share"], ["Cote d’Ivoire", 2021, 0.007, 0.05]],
    )
    book["shares"]["C2"].number_format = book["shares"]["D2"].number_format = "0.0%"
    tables = read(book, "book.xlsx")
    assert tables["notifications"][["iso3", "c_newinc", "source_file", "source_row"]].to_numpy().tolist() == [
        ["007", 56, "book.xlsx [cases]", 5],
        ["NAM", 1234, "book.xlsx [cases]", 4],
    ]
    assert (tables["uhc"]["uhc_index"][0], tables["sample_registration"]["tb_death_share"][0]) == (0.7, 0.05)


def test_a_formula_is_read_by_its_stored_result_and_refused_without_one(read):
    book, plain, computed = (
        workbook(a=[["iso3", "year", "c_newinc"], ["NAM", 2023, "=1+2"]]),
        io.BytesIO(),
        io.BytesIO(),
    )
    with pytest.raises(
        Refused, match="row 2, column c_newinc: the cell is a formula without a stored result"
    ):
        read(book)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(computed, "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"</f><v ?/>|</f><v></v>", b"</f><v>3</v>", source.read(name)))
    assert read(computed.getvalue())["notifications"]["c_newinc"].tolist() == [3]


@pytest.mark.parametrize(
    ("limit", "most", "cause"),
    [
        ("FILE_BYTES", 1000, "file is over the limit"),
        ("UNPACKED_BYTES", 10_000, "unpacks to more than the limit"),
        ("ROWS", 2, "limit of 2 rows"),
        ("COLUMNS", 2, "limit of 2 columns"),
        ("CELLS", 8, "limit of 8 cells"),
    ],
)
def test_a_file_beyond_a_limit_is_refused(read, monkeypatch, limit, most, cause):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(Refused, match=cause):
        read(workbook(a=[["iso3", "year", "c_newinc"], ["NAM", 2022, 1], ["NAM", 2023, 2]]))


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("서울", "cp949")])
@pytest.mark.parametrize("layout", ["iso3,country\n01,{}\n", "country,year,c_newinc\n{},2023,5\n"])
def test_a_name_in_a_regional_encoding_is_refused_not_garbled(read, layout, name, encoding):
    with pytest.raises(Refused, match=r"row 2, column country: .* another script.* CSV UTF-8"):
        read(layout.format(name).encode(encoding))
