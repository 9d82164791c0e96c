"""The whole example as commit ba51a52 built it, with its notebooks' first code cells. Never remake it."""

import ast
import json
import zipfile
from pathlib import Path

import pytest

import tbcore


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(Path(__file__).parent / "stored" / "sampled" / "format-1.zip") as archive:
        archive.extractall(folder)
    return tbcore.open_run(folder)


def test_it_opens_and_verifies(stored):
    assert tbcore.verify(stored.folder).problems == []
    assert all(len(stored.table(name).columns) for name in stored.manifest["tables"])
    assert not {"india", "covid", "resistance", "age_sex"} & set(stored.left_out)


@pytest.mark.parametrize("quantity", ["e_inc_100k", "e_mort_num", "e_inc_rr_num", "e_inc_children_num"])
def test_its_sampled_estimates_are_explained(stored, quantity):
    modelled = stored.burden.query("year == 2024 and method_inc.str.contains('model')")["iso3"]
    assert len(modelled) > 1
    for iso3 in modelled:
        value = stored.area(iso3).value(quantity, 2024).mean
        assert tbcore.explain(stored, iso3, 2024, quantity).recompute().mean == pytest.approx(value)


def test_it_compares_with_todays(stored, example_run):
    assert "incidence.survey.trend" in str(tbcore.compare(stored, example_run))


def test_its_notebooks_say_how_to_renew_them(stored):
    notebooks = json.loads((stored.folder / "code.json").read_text(encoding="utf-8"))
    assert len(notebooks) > 25
    for cells in notebooks.values():
        imports = [x for x in ast.parse("\n".join(cells)).body if isinstance(x, ast.Import | ast.ImportFrom)]
        with pytest.raises(ImportError, match="tbcore build --from RUN"):
            exec("\n".join(map(ast.unparse, imports)), {})


@pytest.mark.slow
def test_its_book_is_renewed_and_its_results_stay(stored, tmp_path):
    renewed = tbcore.build(from_run=stored.folder, out=tmp_path, countries=["XAA", "XAV"], jobs=1)
    for name in (*stored.manifest["results"], "manifest.json"):
        assert (tmp_path / "results" / name).read_bytes() == (stored.folder / "results" / name).read_bytes()
    assert tbcore.verify(renewed.folder).problems == []
    assert "results that other code computed" in (tmp_path / "html/countries/XAA.html").read_text("utf-8")


def test_an_altered_run_or_other_options_are_refused(stored, tmp_path):
    with pytest.raises(tbcore.InputError, match="leave out the options"):
        tbcore.build(edition="2016", from_run=stored.folder, out=tmp_path / "book")
    altered = stored.copy_to(tmp_path / "altered")
    (altered.folder / "results" / "contacts.csv").write_text("iso3\n")
    with pytest.raises(tbcore.InputError, match=r"contacts\.csv is missing or altered"):
        tbcore.build(from_run=altered.folder, out=tmp_path / "book")
