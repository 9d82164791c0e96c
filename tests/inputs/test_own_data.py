"""The two stories: an analyst's correction laid over the data, and a programme's folder of provinces."""

import re
import shutil

import pandas as pd
import pytest

import tbcore
from tbcore.editions import load_edition
from tbcore.errors import InputError
from tbcore.inputs import dictionary, limits
from tbcore.inputs.load import load
from tbcore.inputs.tables import all_tables
from tbcore.publish.preview import preview
from tbcore.resources import bundled

PROVINCES = {
    "areas": "code;name;region\n01;=Nord;Hills\n../x;<b>Süd</b>;Coast\nNA;Ost;\n\nSource: census;2020\n",
    "population": "iso3,year,e_pop_num\n1,2024,100000\n../x,2024,200000\nna,2024,50000\n",
    "notifications": "area,year,c_newinc\n=Nord,2024,100\n../x,2024,300\nOst,2024,4\n",
}


@pytest.fixture
def file(tmp_path):
    def write(text, name="fix.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def provinces(tmp_path, file):
    tbcore.init(tmp_path / "own")
    for name, text in PROVINCES.items():
        file(text, f"own/{name}.csv")
    return tmp_path / "own"


def cell(data, table, iso3, year, column):
    return data[table].set_index(["iso3", "year"]).loc[(iso3, year), column]


def test_a_correction_replaces_only_its_filled_cells_and_is_reported(file):
    before = load("example")
    old, kept = cell(before, "notifications", "XAB", 2023, ["c_newinc", "c_ret"])
    first = file("iso3,year,c_newinc,c_ret\nXAB,2023,7,\n", "a/fix.csv")
    data = load("example", [first, file(f"iso3,year,c_newinc,c_ret\n\nxab,2023,9,{kept}\n", "b/fix.csv")])
    assert data.changes[["old", "new", "source_file", "source_row"]].to_numpy().tolist() == [
        [old, 7, "a/fix.csv", 2],
        [7, 9, "b/fix.csv", 3],
    ]
    assert data.notes[-1] == "b/fix.csv: replaced 1 value in notifications (XAB 2023 c_newinc: 7 to 9)."
    assert data["notifications"].compare(before["notifications"]).to_numpy().tolist() == [[9, old]]


def test_a_later_year_extends_the_series_only_with_population(file, closed_form, tmp_path, capsys):
    cases = file("iso3,year,c_newinc\nXAP,2025,5000\n")
    with pytest.raises(InputError, match=r"fix\.csv, row 2, column year: XAP 2025: there is no population"):
        load("example", [cases])
    people = file("iso3,year,e_pop_num\nXAP,2025,10000000\n", "people.csv")
    run = tbcore.estimate(inputs=[cases, people], overrides=closed_form, jobs=1, out=tmp_path / "out")
    assert "no population for this year" in run.table("burden_groups")["flags"].iloc[-1]
    assert run.table("milestones_groups")["year"].max() == 2024
    # This area's notifications are not adjusted.
    assert run.burden.query("year == 2025")[["iso3", "e_inc_100k"]].to_numpy().tolist() == [
        ["XAP", pytest.approx(50)]
    ]

    region = {"run_dir": str(run.folder), "region": "AFR"}
    assert preview(bundled("notebooks", "region.py"), tmp_path / "figures", region)
    assert "African Region, 2024" in capsys.readouterr().out


def test_check_lists_every_problem_with_its_place_in_the_users_file(file):
    report = tbcore.check(
        inputs=[
            file(
                "iso3,year,c_newinc,hiv_positive\nXAA,2023,-5,\nXAB,2023,,9e9\nZZZ,2023,1,\nXAC,2023,many,\n"
            ),
            file(
                "iso3,year,kind,hiv_pct,hiv_pct_lo,hiv_pct_hi\nXAA,2020,survey,20,30,10\nXAA,2021,survey,120,,",
                "hiv.csv",
            ),
        ]
    )
    expected = [
        ("fix.csv", 2, "c_newinc", "-5 is negative"),
        ("fix.csv", 3, "hiv_positive", "must not exceed hiv_tested"),
        ("fix.csv", 4, "iso3", "unknown area 'ZZZ'"),
        ("fix.csv", 5, "c_newinc", "'many' is not a number"),
        ("hiv.csv", 2, "hiv_pct_lo", "swapped"),
        ("hiv.csv", 3, "hiv_pct", "120 is above 100"),
    ]
    assert not report.ok
    assert report.problems[["file", "row", "column"]].to_numpy().tolist() == [list(e[:3]) for e in expected]
    assert all(cause in str(report) for *_, cause in expected)


def test_provinces_need_three_tables_and_the_rest_is_left_out_with_reasons(provinces, tmp_path):
    report = tbcore.check(provinces)
    assert report.ok
    assert (
        report.coverage.query("rows > 0")[["areas", "last_year"]].to_numpy().tolist()[1:] == [[3, 2024]] * 2
    )
    run = tbcore.estimate(
        provinces,
        edition=provinces / "edition.toml",
        overrides={"run.skip": ["india"]},
        out=tmp_path / "out",
        jobs=1,
    )
    # The standard factor is uniform on 1 to 1.3, and under 10 cases there is none.
    assert dict(run.burden[["iso3", "e_inc_num"]].to_numpy()) == pytest.approx(
        {"01": 115, "../x": 345, "NA": 4}
    )
    assert set(run.table("burden_groups")["group"]) == {"Hills", "Coast", "global"}
    assert "households" in run.left_out["contacts"]
    assert "=Nord" in set(run.burden["country"])
    assert not [
        p for p in (tmp_path / "out").rglob("*.csv") if re.search(r"(^|,)=", p.read_text("utf-8"), re.M)
    ]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("population.csv", "iso3,year,e_pop_num\n", "the table population is missing"),
        ("population.csv", PROVINCES["population"].replace("100000", "90"), "persons, not thousands"),
        ("population.csv", PROVINCES["population"].replace("100000", ""), "e_pop_num is missing"),
        ("areas.csv", PROVINCES["areas"].replace("Coast", "hills"), "elsewhere written"),
        ("areas.csv", PROVINCES["areas"].replace("Coast", "Global"), "name of the total"),
        ("copy.csv", "iso3,year,c_newinc\n01,2024,99\n", "'100' here but '99' in copy.csv, row 2"),
        ("hiv.csv", "where,when,many\n", "hiv.csv, row 1: the columns .* hold no values"),
    ],
)
def test_a_faulty_folder_is_refused(provinces, file, name, text, cause):
    file(text, f"own/{name}")
    with pytest.raises(InputError, match=cause):
        load(provinces)


def test_a_province_with_a_countrys_code_is_warned_of(provinces, file):
    assert "country codes" not in str(tbcore.check(provinces))
    added = file("iso3,country\nbra,Bas-Rhin\n")
    for data in (provinces, "example"):
        assert "the country codes BRA (Bas-Rhin). If" in load(data, [added]).notes[-1]


def test_too_many_areas_are_refused(provinces, monkeypatch):
    monkeypatch.setattr(limits, "AREAS", 2)
    with pytest.raises(InputError, match="3 areas are over the limit of 2"):
        load(provinces)


def test_what_is_not_read_is_noted(provinces, file):
    file("who,phone\nme,1\n", "own/contacts.csv")
    file("iso3,year,c_newinc,hiv_testd\n01,2024,100,5\nTotal,,100,5\n", "own/more.csv")
    notes = " ".join(load(provinces).notes)
    assert "contacts.csv was not used" in notes and "did you mean hiv_tested" in notes and "row 3" in notes


def test_a_copy_of_the_example_is_read_as_the_example_under_any_file_names(tmp_path):
    for number, path in enumerate(bundled("data", "example").glob("*.csv")):
        shutil.copy(path, tmp_path / (path.name if path.stem in ("truth", "previous") else f"{number}.csv"))
    example, copy = load("example"), load(tmp_path)
    assert copy.names == example.names
    for name in example.names:
        pd.testing.assert_frame_equal(*(data[name].drop(columns="source_file") for data in (example, copy)))


def test_the_edition_templates_examples_are_valid_and_init_replaces_nothing(provinces):
    path = provinces / "edition.toml"
    path.write_text(re.sub(r"(?m)^# (\[.*|[\w.]+ = .*)$", r"\1", path.read_text()))
    assert load_edition(path)["incidence.standard_factor"]["NORTH"] == [1.2, 1.8]
    with pytest.raises(InputError, match="already has"):
        tbcore.init(provinces)
    assert (provinces / "areas.csv").read_text("utf-8") == PROVINCES["areas"]


def test_the_dictionary_has_every_column_and_rule():
    sections = {text.split("`")[0]: text for text in dictionary.markdown().split("### `")}
    for table in all_tables().values():
        assert all(f"`{name}`" in sections[table.name] for name in table.names)
        assert ("Rules:" in sections[table.name]) == bool(table.checks)


def test_the_manuals_files_give_what_it_prints(tmp_path, file, monkeypatch, closed_form):
    manual = bundled("book", "manual", "own-data.md").read_text("utf-8")
    for name, text in re.findall(r":caption: (\S+)\n\n(.*?)```", manual, re.DOTALL):
        file(text, name)
    monkeypatch.chdir(tmp_path)
    corrected = tbcore.estimate(inputs="corrections.csv", overrides=closed_form)
    assert corrected.data.notes[0].split(" c_newinc")[0] in manual
    area, year = re.findall(r"tbcore explain (\w+) (\d+)", manual)[0]
    assert "corrections.csv, row 3" in str(tbcore.explain(corrected, area, int(year)))
    read = dict(re.findall(r'--read "(.+?)=(.+?)"', manual))
    assert load("example", [tmp_path / "census.csv"], read).changes["new"].tolist() == [29_100_000]
    run = tbcore.estimate("provinces", edition="provinces/edition.toml", overrides={"run.skip": ["india"]})
    assert run.burden["e_inc_num"].iloc[-1] == pytest.approx(650 * 1.7)


def test_a_trimmed_download_gives_no_total_that_lacks_a_part(file):
    header = "iso3,year,c_newinc,new_labconf,new_clindx,new_ep,newrel_hivtest,newrel_hivpos"
    text = f"{header}\nXAB,2023,61,10,20,30,9,"
    changes = load("example", [file(text + "8")]).changes
    assert dict(changes[["column", "new"]].to_numpy()) == {
        "c_newinc": 61,
        "new_labconf": 10,
        "c_newunk": 60,
        "hiv_tested": 9,
        "hiv_positive": 8,
    }
    with pytest.raises(InputError, match="hiv_positive must not exceed hiv_tested"):
        load("example", [file(text + "10")])


@pytest.mark.parametrize("name", ["who-2024", "who-2025"])
def test_whos_own_data_pass_every_rule(who_files, name):
    assert tbcore.check(name).problems.to_dict("records") == []


def test_whos_downloads_bring_the_reports_after_the_snapshot_and_an_edited_cell(who_files, tmp_path):
    paths = sorted((who_files / "csv2025" / "data").glob("*.csv"))
    [notified] = [path for path in paths if "notifications" in path.name]
    rows = pd.read_csv(notified, dtype=str, keep_default_na=False)
    rows.loc[(rows["iso2"] == "NA") & (rows["year"] == "2024"), "c_newinc"] = "12 345"
    rows.to_csv(tmp_path / "edited.txt", sep=";", encoding="cp1252", index=False)
    others = [path for path in paths if path != notified and "dictionary" not in path.name]
    data = load("who-2025", [*others, tmp_path / "edited.txt"])
    changes = data.changes.query("column == 'c_newinc' and year == 2024").set_index("iso3")["new"]
    assert changes["NAM"] == 12345
    reported = rows[(rows["year"] == "2024") & (rows["c_newinc"] != "")].set_index("iso3")["c_newinc"]
    ours = data["notifications"].query("year == 2024").set_index("iso3")["c_newinc"]
    assert 1 < len(changes) < 30 and list(ours[reported.index]) == list(
        reported.str.replace(" ", "").astype(float)
    )


def test_a_later_rounds_downloads_add_its_year(who_files):
    paths = [
        next(who_files.glob(f"csv2025/data/TB_{name}_*")) for name in ("notifications", "burden_countries")
    ]
    data, later = load("who-2024", paths), load("who-2025", paths)
    for table, column in (("notifications", "c_newinc"), ("population", "e_pop_num")):
        ours, theirs = (
            d[table].query("year == 2024").set_index("iso3")[column].dropna() for d in (data, later)
        )
        pd.testing.assert_series_equal(ours, theirs)
