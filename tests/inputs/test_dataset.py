import numpy as np
import pandas as pd
import pytest

from tbcore.errors import InputError
from tbcore.inputs.dataset import CHANGE_COLUMNS, Dataset
from tbcore.inputs.tables import all_tables


@pytest.fixture
def data():
    areas = pd.DataFrame({"iso3": ["NAM", "001"], "country": ["Namibia", "=Côte"], "iso2": ["NA", None]})
    cases = pd.DataFrame({"iso3": "NAM", "year": [2021.0, 2020.0], "c_newinc": [0.1 + 0.2, None]})
    tables = {
        name: all_tables()[name].conform(rows.assign(source_file=f"{name}.csv", source_row=[2, 3]))
        for name, rows in {"areas": areas, "notifications": cases}.items()
    }
    change = ["notifications", "NAM", 2021, "", "c_newinc", np.nan, 0.3, "fix.xlsx", 7]
    return Dataset("mine", tables, changes=pd.DataFrame([change], columns=CHANGE_COLUMNS), notes=["a note"])


def test_saving_and_opening_loses_nothing(data, tmp_path):
    data.save(tmp_path)
    opened = Dataset.open(tmp_path)
    for name, table in data.tables.items():
        pd.testing.assert_frame_equal(opened[name], table, check_exact=True)
    assert opened["areas"]["iso3"].tolist() == ["001", "NAM"]
    assert opened["areas"]["iso2"][1] == "NA"
    assert opened.digest() == data.digest()


def test_an_absent_table_is_empty_with_its_columns(data):
    assert not data.has("uhc")
    assert list(data["uhc"]) == ["iso3", "year", "uhc_index", "tb_tracer", "source_file", "source_row"]


def test_one_area_does_not_depend_on_another(data):
    changed = data.replacing(areas=data["areas"].replace("=Côte", "Coast"))
    assert changed.only("NAM").digest() == data.only("NAM").digest()
    assert changed.only("001").digest() != data.only("001").digest()


def test_a_replaced_cell_is_traced_to_the_file_that_replaced_it(data):
    before, replaced = data["notifications"].to_dict("records")
    assert data.origin("notifications", replaced, "c_newinc") == ("fix.xlsx", 7)
    assert data.origin("notifications", replaced, "c_ret") == ("notifications.csv", 2)
    assert data.origin("notifications", before, "c_newinc") == ("notifications.csv", 3)


def test_a_lost_table_is_named_when_it_is_read(data, tmp_path):
    data.save(tmp_path)
    (tmp_path / "areas.csv").unlink()
    opened = Dataset.open(tmp_path)
    assert len(opened["notifications"]) == 2
    with pytest.raises(InputError, match=r"areas\.csv is damaged"):
        opened["areas"]
