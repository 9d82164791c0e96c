"""A run stored by an earlier release: four simulated areas, without the sampled stages. Never remake it."""

import dataclasses
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import tbcore
from tbcore.editions import load_edition
from tbcore.engine.compatibility import completed
from tbcore.engine.executor import Executor
from tbcore.review.explain import explain
from tbcore.review.verify import verify
from tbcore.run.pipeline import Job


@pytest.fixture(params=sorted(Path(__file__).parent.glob("stored/*.zip")), ids=lambda path: path.stem)
def stored(request, tmp_path):
    with zipfile.ZipFile(request.param) as archive:
        archive.extractall(tmp_path)
    return tbcore.open_run(tmp_path)


def test_it_opens_whole_and_has_every_entry_that_the_stages_read(stored):
    assert verify(stored.folder).problems == []
    assert all(len(stored.table(name).columns) for name in stored.manifest["tables"])
    assert set(load_edition("2025").entries) <= set(stored.edition.entries)


def test_a_method_that_it_predates_gets_todays_constants_and_no_other_entry_does():
    today = load_edition("2025")
    lacking = ("incidence.styblo.", "incidence.uhc.direct_sd", "incidence.unadjusted_sd")
    entries = {key: entry for key, entry in today.entries.items() if not key.startswith(lacking)}
    edition = completed(dataclasses.replace(today, entries=entries))
    assert edition.section("incidence.styblo") == {"contacts": 10, "years": 2}
    assert set(today.entries) - set(edition.entries) == set(lacking[1:])


@pytest.mark.parametrize(
    "quantity", ["e_mort_num", "e_prevtx_eligible", "e_averted_num", "e_inc_smk_num", "e_inc_und_num"]
)
def test_its_estimates_are_explained_and_follow_again_from_its_inputs(stored, quantity):
    for iso3 in ("XAA", "XAV"):
        explained = explain(stored, iso3, 2024, quantity)
        assert explained.budget["share"].sum() == pytest.approx(1)
        assert explained.recompute().mean == pytest.approx(stored.trace[quantity].at(iso3, 2024).mean)


def test_recomputing_it_notes_changed_words_and_fails_on_a_changed_number(stored):
    found = verify(stored.folder, recompute=True)
    assert found.problems == []
    assert "method_inc of XAI 2011 went from 'survey_model' to 'survey'" in str(found)
    assert "corrected since" not in str(found)
    path = stored.folder / "results" / "contacts.csv"
    table = pd.read_csv(path)
    table.assign(e_hh_contacts=2 * table["e_hh_contacts"]).to_csv(path, index=False)
    report = str(verify(stored.folder, recompute=True))
    assert "FAILED results/contacts.csv: e_hh_contacts" in report and "corrected since" in report


def test_its_job_gives_the_same_numbers(stored):
    again = Job.of(stored).compute(Executor(1))
    for name in ("burden", "burden_groups", "contacts", "deaths_averted", "risk_factors"):
        before = stored.table(name).select_dtypes("number")
        pd.testing.assert_frame_equal(again.table(name)[before.columns], before, check_dtype=False, rtol=1e-6)
