"""Countries are found by what people call them, and provinces are not taken for countries."""

import pandas as pd
import pytest

from tbcore.errors import InputError
from tbcore.inputs.area_codes import AreaCodes
from tbcore.inputs.area_lookup import find_area
from tbcore.inputs.countries import common_names
from tbcore.inputs.dataset import Dataset
from tbcore.inputs.load import load
from tbcore.inputs.tables import all_tables

NAMES = {
    "VNM": "Viet Nam",
    "TUR": "Türkiye",
    "COD": "Democratic Republic of the Congo",
    "COG": "Congo",
    "KOR": "Republic of Korea",
    "PRK": "Democratic People's Republic of Korea",
    "LCA": "Saint Lucia",
    "DEU": "Germany",
    "NOR": "Nord",
}


@pytest.fixture(scope="module")
def data():
    rows = pd.DataFrame({"iso3": list(NAMES), "country": list(NAMES.values()), "year": 2024})
    return Dataset("some", {name: all_tables()[name].conform(rows) for name in ("areas", "population")})


@pytest.mark.parametrize(
    ("typed", "code"),
    [
        ("Vietnam", "VNM"),
        ("turkey", "TUR"),
        ("DRC", "COD"),
        ("Congo, Dem. Rep.", "COD"),
        ("Congo, Rep.", "COG"),
        ("Congo", "COG"),
        ("South Korea", "KOR"),
        ("Korea, Dem. People's Rep.", "PRK"),
        ("St Lucia", "LCA"),
        ("Allemagne", "DEU"),
        ("Германия", "DEU"),
    ],
)
def test_files_and_commands_know_a_common_name(data, typed, code):
    assert AreaCodes(data["areas"]).find(typed, "country") == {code}
    assert find_area(data, typed) == code


@pytest.mark.parametrize("typed", ["Norway", "Korea", "Kenya"])
def test_a_province_half_a_name_and_an_absent_country_are_not_found(data, typed):
    assert AreaCodes(data["areas"]).find(typed, "country") == set()
    with pytest.raises(InputError, match="has no area"):
        find_area(data, typed)


def test_a_folder_of_real_countries_is_not_told_to_change_their_codes(tmp_path):
    (tmp_path / "a.csv").write_text("iso3,country\nBRA,Brazil\nVNM,Vietnam\nIND,Indre\n")
    (tmp_path / "b.csv").write_text("iso3,year,e_pop_num,c_newinc\nBRA,2024,900000,50\n")
    assert "the country codes IND (Indre). If" in load(tmp_path).notes[-1]


def test_each_of_whos_names_is_known_and_no_name_means_two_countries(who_files):
    areas = load("who-2025")["areas"]
    codes = AreaCodes(areas)
    for row in areas.itertuples():
        names = common_names(row.iso3, row.country)
        assert names and all(codes.find(name, "country") == {row.iso3} for name in names), row.country
