"""Files in the shape of public ones: each changes only what it means to, and says what it left unread."""

import gzip
import zipfile
from types import SimpleNamespace

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import tbcore
from tbcore.cli import app
from tbcore.errors import InputError
from tbcore.inputs.load import load
from tbcore.inputs.problems import DOUBT
from tbcore.review import causes

BASE = {
    "areas.csv": "iso3,country,g_whoregion\nGHA,Ghana,AFR\nVNM,Viet Nam,WPR\nTLS,Timor-Leste,SEA\n",
    "counts.csv": "iso3,year,e_pop_num,c_newinc\n"
    "GHA,2021,32000000,13000\nGHA,2022,33000000,14000\nGHA,2023,34000000,15000\n"
    "VNM,2021,98000000,80000\nVNM,2022,99000000,100000\nVNM,2023,100000000,104000\n"
    "TLS,2022,1300000,5000\nTLS,2023,1400000,6000\n",
    "uhc.csv": "iso3,year,uhc_index,tb_tracer\nGHA,2021,45,removed\n",
}
WHO = "country,iso2,iso3,iso_numeric,g_whoregion,year"


@pytest.fixture
def base(tmp_path):
    (tmp_path / "base").mkdir()
    for name, text in BASE.items():
        (tmp_path / "base" / name).write_text(text)
    return tmp_path / "base"


@pytest.fixture
def file(tmp_path):
    def write(text, name="new.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def lay(base, file):
    return lambda text, read=None, name="new.csv": load(base, [file(text, name)], read)


def changed(data):
    """The new values, by words such as "population GHA 2023 e_pop_num"."""
    cells = data.changes.astype({"year": "Int64"})
    places = cells[["table", "iso3", "year", "key", "column"]].astype(object).fillna("").map(str)
    return {
        " ".join(filter(None, place)): new for place, new in zip(places.to_numpy(), cells["new"], strict=True)
    }


def said(data):
    return "\n".join(data.notes)


@pytest.mark.parametrize(
    ("text", "name", "read"),
    [
        (
            "iso3,region,2022,2023\nGHA,West,14100,15100\nVNM,East,,\nTotal,,14100,15100",
            "new.csv",
            "c_newinc",
        ),
        ("iso3,country,X2022,X2023\nGHA,Gold Coast,14100,15100\n", "c_newinc.csv", None),
        (
            'Country,item,2022 [YR2022],2023 [YR2023]\nGhana,c_newinc,"14,100","15,100"\nGhana,x,n,o',
            "a.csv",
            None,
        ),
        ("iso3,region,c_newinc_2022,c_newinc_2023\nGHA,West,14100,15100\n", "new.csv", None),
        ("iso3;2022;2023\nGHA;14,1;15,1\n", "new.csv", "c_newinc in thousands"),
        ("iso3,Sex,2022,2023\nGHA,Male,1,2\nGHA,All,14100,15100\n", "new.csv", "c_newinc where sex=all"),
    ],
)
def test_years_across_are_read_where_the_quantity_is_named_and_no_area_changes(lay, text, name, read):
    assert changed(lay(text, read and {name: read}, name)) == {
        "notifications GHA 2022 c_newinc": 14100,
        "notifications GHA 2023 c_newinc": 15100,
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("iso3,country,2022,2023\nGHA,Gold Coast,1,2\n", 'years are across.*--read "new.csv=c_newinc"'),
        ("iso3,region,2023\nGHA,West,1\n", "years are across"),
        ("iso3,region,lending\nGHA,West,IDA\n", 'no values.*--read "new.csv=areas"'),
        ("iso3,country,notified\nGHA,Gold Coast,9\n", "no values"),
        ("iso3,country,notified\nPER,Peru,9\n", "no values"),
        ("SERIES,PLACE,WHEN,KIND,VALUE\nA,Ghana,2021,YEAR,1.5\n", "row 1: the columns 'SERIES'"),
        ("Country Code,Indicator Name,2022\nGHA,GDP,7\n", "no row .* Indicator Name is GDP"),
    ],
)
def test_labels_beside_unread_data_are_refused(lay, text, cause):
    with pytest.raises(InputError, match=cause):
        lay(text)


def test_one_year_of_a_wide_table_can_be_chosen(lay):
    data = lay("iso3,2022,2023\nGHA,1,15100\n", {"new.csv": "c_newinc where Year=2023"})
    assert changed(data) == {"notifications GHA 2023 c_newinc": 15100} and "not used: 2022" in said(data)


def test_a_column_that_is_mostly_off_by_a_unit_is_refused_and_one_such_cell_is_questioned(lay, base):
    with pytest.raises(InputError, match="too large by a factor of about 1 000"):
        lay("iso3,year,c_newinc\nGHA,2021,13000000\nGHA,2022,14100000\nVNM,2023,99000000\n")
    (base / "deaths.csv").write_text("iso3,year,all_deaths\nGHA,2021,200000\nGHA,2022,205\nGHA,2023,210000\n")
    assert "GHA 2022 all_deaths is 205 against 200000" in said(load(base))


def test_neither_a_description_of_something_else_nor_a_word_in_its_name_makes_it_the_areas(lay):
    with pytest.raises(InputError, match="no values"):
        lay("iso3,Pays,n\nGHA,Gold Coast,9\n", {"Pays": "country"}, "cases by areas.csv")


def test_a_table_that_clearly_is_of_areas_still_changes_them(lay, base, file):
    moved = {"areas TLS g_whoregion": "WPR"}
    assert changed(lay("iso3,region,comment\nTLS,WPR,what if\n")) == moved
    assert changed(lay("iso3,region,km2\nTLS,WPR,14874\n", name="areas (new).csv")) == moved
    assert changed(lay("iso3,region,km2\nTLS,WPR,14874\n", {"new.csv": "areas"})) == moved
    files = [file("iso3,country,km2\nP1,Nord,5\n"), file("iso3,year,e_pop_num\nP1,2023,900\n", "people.csv")]
    assert changed(load(base, files))["areas P1 country"] == "Nord"


def test_a_folders_list_of_areas_may_have_other_columns_and_a_second_list_changes_nothing(base, file):
    (base / "areas.csv").unlink()
    file("iso3,name,region,km2\nGHA,Ghana,AFR,1\nVNM,Viet Nam,WPR,2\nTLS,Timor,SEA,3\n", "base/places.csv")
    file("iso3,region,lending\nGHA,West,IDA\n", "base/a_list.csv")
    file("{}", "base/more.json")
    data = load(base)
    assert list(data["areas"]["g_whoregion"]) == ["AFR", "SEA", "WPR"]
    assert "a_list.csv was not used" in said(data) and "more.json" in said(data)


def test_the_user_names_columns_units_and_what_the_file_leaves_out(lay):
    read = {"Pays": "country", "An": "year", "Code": "unused", "Hab": "e_pop_num in millions"}
    data = lay("Code,Pays,An,Hab,c_newinc\nTLS,Vietnam,2023,100.3,105000\nx,Monde,2023,8000,7\n", read)
    assert changed(data) == {
        "population VNM 2023 e_pop_num": 100_300_000,
        "notifications VNM 2023 c_newinc": 105_000,
    }
    assert "Hab as e_pop_num in millions" in said(data) and "not in the data: Monde" in said(data)
    assert changed(
        lay("iso3,share\nGHA,0.5\n", {"new.csv:share": "uhc_index in proportion where year=2021"})
    ) == {"uhc GHA 2021 uhc_index": 50}
    read = {
        "n": ["ihme.tb_deaths where of=Tuberculosis and leprosy and sex=a", "ihme.all_deaths where of=all"]
    }
    text = "iso3,year,of,sex,n\nGHA,2021,Tuberculosis and leprosy,a,9\nGHA,2021,all,a,200\n"
    assert changed(lay(text, read)) == {"ihme GHA 2021 tb_deaths": 9, "ihme GHA 2021 all_deaths": 200}


@pytest.mark.parametrize(
    ("read", "cause"),
    [
        ({"n": "c_newnic"}, "did you mean c_newinc"),
        ({"n": "c_newinc in dozens"}, "unit 'dozens' is not one of"),
        ({"n": "c_newinc in percent"}, "c_newinc is in cases, which percent cannot give"),
        ({"n": "c_newinc", "m": "c_ret"}, "'m' is neither a column"),
        ({"n": "c_newinc where sx=f"}, "has a column sx"),
        ({"n": "c_newinc where year=1999"}, "no row .* year is 2023"),
        ({"n": "tb_deaths"}, "vital_registration and ihme equally"),
        ({"n": "hiv_pct"}, "needs the column kind"),
        ({"n": "hiv_pct where kind=routine"}, "one of survey, sentinel"),
        ({"n": "thousands"}, "name the column too"),
        ({"n": "c_newinc", "new.csv": "c_ret"}, "nor a file with years across"),
    ],
)
def test_a_description_that_does_not_fit_is_refused(lay, read, cause):
    with pytest.raises(InputError, match=cause):
        lay("iso3,year,n\nGHA,2023,15\n", read)


def test_the_command_takes_a_description(base, file):
    wide = file("iso3,2023\nGHA,15.5\n")
    result = CliRunner().invoke(
        app, ["check", "--data", base, "--input", wide, "--read", f"{wide}=c_newinc in thousands"]
    )
    assert result.exit_code == 0 and "GHA 2023 c_newinc: 15000 to 15500" in result.output


def test_population_in_thousands_is_refused_once_by_its_factor_until_the_unit_is_given(base, file):
    thousands = file("iso3,year,e_pop_num\nGHA,2023,34100.5\nVNM,2023,100200.25\nTLS,2024,1420.0\n")
    [message] = tbcore.check(base, inputs=thousands).messages
    assert 'about 1 000. If it is in thousands, add --read "new.csv:e_pop_num=thousands"' in message
    assert "Likewise 2 more: rows 3-4" in message
    assert (
        load(base, [thousands], {"new.csv:e_pop_num": "thousands"})["population"]["e_pop_num"].max()
        == 100_200_250
    )
    assert (
        changed(load(base, [thousands], {"new.csv:e_pop_num": "thousands"}))["population GHA 2023 e_pop_num"]
        == 34_100_500
    )
    small = file("iso3,2023\nGHA,34100\n", "population.csv")
    assert changed(load(base, [small], {"population.csv:e_pop_num": "ones"})) == {
        "population GHA 2023 e_pop_num": 34100
    }


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("c_newinc\nGHA,2023,150000", "GHA 2023 c_newinc is 150000 against 15000 in the data"),
        ("c_newinc\nGHA,2023,0", "GHA 2023 c_newinc is 0 against 15000"),
        (
            "c_newinc,e_pop_num\nGHA,2024,1500,35000000\nGHA,2025,1510,36000000",
            "2 values .* in a neighbouring year",
        ),
        ("e_pop_num\nGHA,2023,43000000", "e_pop_num is 43000000 against 34000000"),
        ("uhc_index\nGHA,2022,85", "uhc_index is 85 against 45 in a neighbouring year"),
        ("hiv_num\nGHA,2021,3000\nGHA,2022,31000\nGHA,2023,3200", "a value is .* GHA 2022 hiv_num is 31000"),
        ("c_newinc\nGHA,2023,19000", None),
        ("hiv_num\nGHA,2020,900\nGHA,2021,1000\nGHA,2022,3000\nGHA,2023,9000\nGHA,2024,9900", None),
        ("hiv_num\nGHA,2021,2\nGHA,2022,9\nGHA,2023,1", None),
    ],
)
def test_a_value_far_from_the_old_one_or_from_its_neighbours_is_questioned(base, file, rows, doubt):
    report = tbcore.check(base, inputs=file(f"iso3,year,{rows}\n"))
    doubts = pd.Series([note for note in report.notes if note.startswith(DOUBT)], dtype=str)
    assert report.ok and list(doubts.str.contains(doubt or "")) == ([True] if doubt else [])
    assert ("doubtful" in str(report).splitlines()[-1]) == bool(doubt)


def test_a_folder_in_thousands_throughout_is_questioned(base, file):
    file("iso3,year,e_pop_num,c_newinc\nGHA,2023,34000,15000\n", "base/counts.csv")
    assert "over 2% of the population was notified with TB in GHA 2023" in said(load(base))


def test_one_cause_gives_one_message_and_every_cell_is_still_listed(base, file):
    rows = "".join(f"GHA,{year},-,-,-{year}\n" for year in (2021, 2022, 2023))
    report = tbcore.check(base, inputs=file(f"iso3,year,c_ret,c_notified,hiv_tested\n{rows}Ghnaa,2023,1,1,1"))
    assert (len(report.problems), len(report.messages)) == (10, 3)
    assert (
        "zero or unknown" in report.messages[0] and "Likewise 5 more: rows 2-4; columns" in report.messages[0]
    )


def test_all_that_is_left_unread_is_named(base, tmp_path):
    book = openpyxl.Workbook()
    extra = [f"extra{letter}" for letter in "abcdefghij"]
    for row in (["Draft"], ["iso3", "year", "c_newinc", "region", *extra], ["GHA", 2023, 15001, *"x" * 12]):
        book.active.append(row)
    book.create_sheet("Old figures").sheet_state = "hidden"
    book.save(tmp_path / "book.xlsx")
    notes = said(load(base, [tmp_path / "book.xlsx"]))
    assert f"columns not used: region, {', '.join(extra)}, number 15 (no header)." in notes
    assert "above the header: row 1" in notes and "hidden sheets not used: Old figures" in notes


def test_former_countries_are_skipped_with_one_note(lay):
    data = lay("country,year,c_newinc\nGHA,2023,15001\nANT,2005,4\nANT,2006,5\nYugoslavia,2001,900\n")
    assert list(changed(data)) == ["notifications GHA 2023 c_newinc"]
    assert "skipped former countries not in the data: ANT, Yugoslavia." in said(data)


@pytest.mark.parametrize("note", ["Twice.\nWas 14,500, then 14,800,000 by a slip, then 14,900.", "a\nb,c,d"])
def test_a_comment_may_run_over_two_lines(lay, note):
    assert len(changed(lay(f'iso3,year,c_newinc,comment\nGHA,2023,15001,"{note}"\n'))) == 1


def test_rows_between_two_stray_quotation_marks_are_not_a_comment(lay):
    with pytest.raises(InputError, match="row 2: a quotation mark"):
        lay('iso3,year,c_newinc,comment\nGHA,2022,14001,"a\nGHA,2023,15001,b"\n')


def test_a_download_of_whos_moves_a_region_unless_it_is_older_than_the_data(lay):
    text = f"{WHO},e_inc_num\nTimor-Leste,TL,TLS,626,WPR,{{}},6800\n"
    data = lay(text.format(2023))
    assert changed(data) == {"areas TLS g_whoregion": "WPR"} and "moves TLS from SEA to WPR" in said(data)
    data = lay(text.format(2022))
    assert not changed(data) and "stays in SEA" in said(data)


def test_an_earlier_name_of_the_total_is_read_and_a_missing_total_is_noted(lay):
    text = f"{WHO},new_labconf,new_clindx,new_ep,{{}}\nGhana,GH,GHA,288,AFR,2022,9000,3000,1000,13900\n"
    assert changed(lay(text.format("tot_newrel")))["notifications GHA 2022 c_newinc"] == 13900
    notes = said(lay(text.format("all_cases")))
    assert "c_newinc, which stay as they were" in notes and "columns not used: all_cases" in notes


@pytest.mark.parametrize("date", ["May-14", "14-mai", "5/14/2026", "2014-05-01"])
def test_an_age_group_that_became_a_date_is_read_and_an_unknown_one_is_named(lay, date):
    rows = "".join(
        f"Ghana,GH,GHA,288,AFR,2023,inc,num,{age},f,all,{n}\n" for age, n in ((date, 7), ("kids", 8))
    )
    data = lay(f"{WHO},measure,unit,age_group,sex,risk_factor,best\n{rows}")
    assert changed(data) == {"published_age_sex GHA 2023 inc/5-14/f best": 7}
    assert "was read as 5-14" in said(data) and "1 of 2: those of inc/num/kids/f/all" in said(data)


def test_whos_provisional_notifications(lay):
    data = lay(
        f"{WHO},report_frequency,m_01,m_02,q_1,q_2\n"
        "Ghana,GH,GHA,288,AFR,2021,70,900,0,,\nViet Nam,VN,VNM,704,WPR,2021,71,,,20000,\n"
        "Peru,PE,PER,604,AMR,2021,71,,,7000,\nGhana,GH,GHA,288,AFR,2024,70,950,,,\n"
    )
    assert changed(data) == {
        "provisional_notifications GHA 2021 m01 provisional_cases": 900,
        "provisional_notifications GHA 2021 m02 provisional_cases": 0,
        "provisional_notifications VNM 2021 q1 provisional_cases": 20000,
    }
    assert "not in the data: PER" in said(data) and "for them: 2024" in said(data)


@pytest.mark.parametrize("value", ["INDEX_N", "VALUE_NUMERIC"])
def test_the_data_hubs_uhc_index_counts_tb_and_its_sub_indices_are_not_it(lay, value):
    data = lay(
        f"IND_CODE,DIM_TIME,DIM_TIME_TYPE,GEO_NAME_SHORT,{value}\nUHC_INDEX_REPORTED,2021,YEAR,Ghana,48\n"
        "UHC_SCI_NCD,2021,YEAR,Ghana,70\nUHC_INDEX_REPORTED,2021,YEAR,World,68\n"
    )
    assert changed(data) == {"uhc GHA 2021 uhc_index": 48, "uhc GHA 2021 tb_tracer": "included"}
    assert "IND_CODE is UHC_SCI_NCD" in said(data)


@pytest.mark.parametrize("end", ["", "_name"])
def test_ihmes_deaths_are_picked_from_its_other_results(lay, end):
    header = ",".join(name + end for name in ("measure", "location", "sex", "age", "cause", "metric"))
    data = lay(
        f"{header},year,val,upper,lower\n"
        "Deaths,Vietnam,Both,All ages,Tuberculosis,Rate,2021,19.1,22,16\n"
        "Deaths,Vietnam,Both,All ages,All causes,Number,2021,600000.5,7e5,5e5\n"
        "Deaths,Vietnam,Both,All ages,Tuberculosis,Number,2021,18000.125,21000,15000\n"
        "Deaths,Vietnam,Male,All ages,Tuberculosis,Number,2021,12000,14000,10000\n"
        "Deaths,Vietnam,Both,All ages,Drug-susceptible tuberculosis,Number,2021,17000,20000,14000\n"
    )
    cells = data.changes.set_index("column")[["new", "source_row"]]
    assert cells.T.to_dict("list") == {
        "tb_deaths": [18000.125, 4],
        "tb_deaths_lo": [15000, 4],
        "tb_deaths_hi": [21000, 4],
        "all_deaths": [600000.5, 3],
    }
    assert "rows not used: 3 of 5" in said(data) and "is Rate" in said(data)


def test_un_population_is_in_thousands_and_adds_only_a_year_that_has_notifications(base, file, tmp_path):
    (tmp_path / "wpp.csv.gz").write_bytes(
        gzip.compress(
            b"LocID,ISO3_code,LocTypeName,Location,Variant,Time,PopMale,PopTotal\n900,,World,World,Medium,2024,4,8\n"
            b"288,GHA,Country/Area,Ghana,Medium,1950,2500,5000\n288,GHA,Country/Area,Ghana,High,2024,1,36000\n"
            b"288,GHA,Country/Area,Ghana,Medium,2024,1,34.427e3\n288,GHA,Country/Area,Ghana,Medium,2100,1,67000\n"
            b"626,TLS,Country/Area,Timor-Leste,Medium,2021,1,1250.139\n"
        )
    )
    data = load(base, [tmp_path / "wpp.csv.gz", file("iso3,year,c_newinc\nGHA,2024,16000\n")])
    assert changed(data) == {
        "population GHA 2024 e_pop_num": 34_427_000,
        "notifications GHA 2024 c_newinc": 16000,
    }
    assert all(words in said(data) for words in ("Variant is High", "1950, 2100", "TLS before 2022"))


def test_the_uns_workbook(base, tmp_path):
    book = openpyxl.Workbook()
    people = [f"Total Population, as of 1 {month} (thousands)" for month in ("January", "July")]
    for row in (
        ["United Nations"],
        [None, None, None, None, None, "Population"],
        ["Variant", "Region, subregion, country or area *", "ISO3 Alpha-code", "Type", "Year", *people],
        ["Estimates", "Regions", None, "Label/Separator", None, "...", "..."],
        ["Estimates", "Ghana", "GHA", "Country/Area", 2023, 33500.5, 33787.914],
    ):
        book.active.append(row)
    book.create_sheet("NOTES").append(["(1) Including islands."])
    book.save(tmp_path / "wpp.xlsx")
    assert changed(load(base, [tmp_path / "wpp.xlsx"])) == {"population GHA 2023 e_pop_num": 33_787_914}


def test_the_world_banks_zip_with_its_preamble_aggregates_and_list_of_regions(base, tmp_path):
    with zipfile.ZipFile(tmp_path / "bank.zip", "w") as archive:
        archive.writestr(
            "Metadata_Country.csv", '"Country Code","Region","IncomeGroup",\n"GHA","South","Low",\n'
        )
        archive.writestr(
            "API.csv",
            '\ufeff"Data Source","World Development Indicators",\n\n"Last Updated Date","2025-01-01",\n\n'
            '"Country Name","Country Code","Indicator Name","Indicator Code","1960","2023","2024",\n'
            '"Ghana","GHA","Population, total","SP.POP.TOTL","6900000","33800000","",\n'
            '"World","WLD","Population, total","SP.POP.TOTL","3e9","8e9","",\n',
        )
    data = load(base, [tmp_path / "bank.zip"])
    assert changed(data) == {"population GHA 2023 e_pop_num": 33_800_000}
    assert "[Metadata_Country] was not used" in said(data) and "not in the data: WLD" in said(data)


def test_vaccine_coverage_gives_bcg_alone(lay):
    data = lay("Region,ISO_code,Vaccine,2023\nAFRO,GHA,BCG,94\nAFRO,GHA,DTP3,80\n")
    assert changed(data) == {"bcg GHA 2023 bcg_pct": 94}


def test_a_year_may_have_a_national_and_a_subnational_return(base, file):
    header = "iso3,year,patients,test,scope,tested,resistant\n"
    part = file(f"{header}GHA,2022,new,rifampicin,subnational,100,9\n", "base/returns.csv")
    columns = ["scope", "tested", "resistant"]

    def returns(rows):
        return load(base, [file(header + rows)])["resistance_surveillance"][columns].to_numpy().tolist()

    assert returns("GHA,2022,new,rifampicin,national,900,20") == [
        ["subnational", 100, 9],
        ["national", 900, 20],
    ]
    assert returns("GHA,2022,new,rifampicin,,101,") == [["subnational", 101, 9]]
    assert returns("GHA,2022,new,rifampicin,national,,") == [["national", 100, 9]]
    part.write_text(part.read_text() + "GHA,2022,new,rifampicin,national,900,20\n")
    assert returns("GHA,2022,new,rifampicin,,901,") == [["subnational", 100, 9], ["national", 901, 20]]
    with pytest.raises(
        InputError, match=r"new\.csv, row 2, column resistant: GHA 2022 new rifampicin subnational"
    ):
        returns("GHA,2022,new,rifampicin,subnational,,101")


def test_runs_with_both_returns_are_compared_row_by_row(base, file):
    header = "iso3,year,patients,test,scope,tested,resistant\n"
    file(f"{header}GHA,2022,new,xpert,,900,20\n", "base/returns.csv")
    more = file(f"{header}GHA,2022,new,xpert,subnational,100,9\n")
    cells = causes.inputs(*(SimpleNamespace(data=load(base, files)) for files in ([], [more])))
    assert list(cells["b"]) == [100, 9] and cells["key"].str.contains("subnational").all()


def test_ihmes_own_files_give_the_values_that_the_round_takes_from_them(who_files):
    data = load("who-2025", sorted(who_files.glob("gtbreport2021/input/IHME/*.csv")))
    assert data.changes.empty and said(data).count("no value differs from ihme") == 2
    assert "skipped areas not in the data: Taiwan (Province of China), United States Virgin Islands." in said(
        data
    )
