"""WHO's real files as tidy tables."""

import shutil

import pandas as pd
import pytest

from tbcore.errors import InputError
from tbcore.inputs.sources import pinned
from tbcore.inputs.tables import all_tables
from tbcore.inputs.who.files import SNAPSHOT, WhoFiles
from tbcore.inputs.who.rounds import read_round
from tbcore.sections.notifications import who

SURVEYS = "gtb2020/input/psHIV.csv"


@pytest.fixture
def copy_without(who_files, tmp_path):
    def link(leave_out):
        for name, source in pinned().items():
            if not leave_out(source) and (who_files / name).exists():
                (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(who_files / name, tmp_path / name)
        (tmp_path / SURVEYS).parent.mkdir(parents=True, exist_ok=True)
        return tmp_path

    return link


@pytest.mark.parametrize(
    ("name", "rows", "indonesia"), [("who-2024", 5117, "SEA"), ("who-2025", 5332, "WPR")]
)
def test_each_round_has_its_own_grid_and_regions(who_data, name, rows, indonesia):
    data = who_data(name).without_former_areas()
    areas = data["areas"].set_index("iso3")
    assert (len(areas), len(data["population"])) == (215, rows)
    assert areas.at["IDN", "g_whoregion"] == indonesia
    assert areas.at["NAM", "iso2"] == "NA"
    assert areas.at["AFG", "iso_numeric"] == "004"
    assert areas.loc[["CIV", "CUW", "TUR"], "country"].tolist() == ["Côte d'Ivoire", "Curaçao", "Türkiye"]


@pytest.mark.parametrize("name", ["who-2024", "who-2025"])
def test_a_round_downloads_just_the_files_that_it_reads(who_data, name):
    fetched = {file for file, source in pinned().items() if name in source.rounds}
    assert fetched == {file["name"] for file in who_data(name).files}


def test_nothing_that_the_2025_round_has_is_read_from_that_of_2024(who_data):
    names = [file["name"] for file in who_data("who-2025").files]
    assert not [name for name in names if "snapshot_2024" in name]


def test_totals_derived_from_their_parts_equal_whos(who_files):
    files = WhoFiles("who-2024", who_files)
    snapshot = files.estimated(files.rda(f"{SNAPSHOT}/tb.rda"))
    totals = ["c_notified", "c_ret", "c_newunk", "c_new_014"]
    pd.testing.assert_frame_equal(who.notifications_from_download(snapshot)[totals], snapshot[totals])


def test_a_row_points_to_its_line_in_the_file(who_data, who_files):
    row = who_data("who-2025")["model_results"].query("iso3 == 'KEN' and year == 2024").iloc[0]
    line = (who_files / row["source_file"]).read_text(encoding="utf-8").splitlines()[row["source_row"] - 1]
    assert line.startswith("KEN,a,inc,2024,") and float(line.split(",")[4]) == pytest.approx(row["best"])


def test_impossible_values_are_left_out_with_a_note_and_outliers_are_kept(who_data):
    data = who_data("who-2024")
    cases = data["notifications"].set_index(["iso3", "year"])
    assert cases.loc[("HUN", 2008), ["hiv_tested", "hiv_positive"]].isna().all()
    assert any("HUN 2008" in note and "more were positive" in note for note in data.notes)
    assert cases.at[("KHM", 2014), "c_newinc"] > 0


@pytest.mark.parametrize("name", ["who-2024", "who-2025"])
def test_primary_tables_do_not_need_the_published_files(who_data, copy_without, name):
    whole, bare = who_data(name), read_round(name, copy_without(lambda source: source.published))
    assert not bare.has("published_burden") and not bare.has("previous")
    for table in (table for table in whole.names if not all_tables()[table].published):
        pd.testing.assert_frame_equal(bare[table], whole[table])


def test_a_missing_file_is_named_with_the_remedy(copy_without):
    with pytest.raises(InputError, match=r"pop\.rda is missing: run 'tbcore fetch who-2024'"):
        read_round("who-2024", copy_without(lambda source: source.name.endswith("/pop.rda")))


def test_a_damaged_file_is_named(copy_without):
    folder = copy_without(lambda source: source.name.endswith("/tb.rda"))
    (folder / SNAPSHOT / "tb.rda").write_bytes(b"RDX2\nX\nbroken")
    with pytest.raises(InputError, match=r"tb\.rda cannot be read"):
        read_round("who-2024", folder)


def test_an_edited_file_is_read_again_and_checked(who_data, who_files, copy_without):
    before = who_data("who-2025")["survey_cases"]
    folder = copy_without(lambda source: source.name == SURVEYS)
    text = (who_files / SURVEYS).read_text(encoding="utf-8")
    (folder / SURVEYS).write_text("\n".join(text.splitlines()[:-1]), encoding="utf-8")
    data = read_round("who-2025", folder)
    assert len(data["survey_cases"]) == len(before) - 1
    assert f"{SURVEYS} is not the pinned file: its checksum differs." in data.notes
    (folder / SURVEYS).write_text(text.replace("surveyTested", "n", 1), encoding="utf-8")
    with pytest.raises(InputError, match="has no column surveyTested"):
        read_round("who-2025", folder)
