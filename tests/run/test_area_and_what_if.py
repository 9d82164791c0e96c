"""One area's values from Python, and a run computed again with a change."""

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.engine.executor import Executor
from tbcore.methods import surveys

LONGER = {"incidence.survey.duration.untreated": [2, 5]}


def test_an_area_gives_its_inputs_parameters_and_steps(closed_form_run):
    area = closed_form_run.area("zuwanda")
    cases, people = (area.inputs(name).set_index("year") for name in ("notifications", "population"))
    rate = 1e5 * cases["c_newinc"] / people["e_pop_num"]
    assert area.values("notified")["notified"].to_numpy() == pytest.approx(rate.to_numpy(dtype=float))
    assert area.value("notified", 2010).mean == pytest.approx(rate[2010])
    everywhere = closed_form_run.values("notified").set_index(["iso3", "year"])
    assert everywhere.loc[("XAB", 2010), "notified"] == pytest.approx(rate[2010])
    assert area.parameter("incidence.method") == "survey"
    assert area.parameter("milestones.incidence")["2020"] == 20
    untreated = area.uncertain("incidence.survey.duration.untreated")  # Uniform from 1 to 4 years.
    assert (untreated.mean, untreated.sd) == pytest.approx((2.5, 3 / np.sqrt(12)))
    assert ("prevalence" in area, "prevalence" in closed_form_run.area("XAV")) == (True, False)
    assert "prevalence" in area.steps().index


def test_a_steps_arguments_give_its_value(closed_form_run):
    area = closed_form_run.area("XAB")
    again, _ = surveys.incidence_from_prevalence(**area.arguments("inc_by_durations", 2017))
    assert again.mean == pytest.approx(area.value("inc_by_durations", 2017).mean)


@pytest.mark.parametrize(
    ("call", "name", "meant"),
    [("value", "notifed", "notified"), ("inputs", "hvi", "hiv"), ("parameter", "run.skips", "run.skip")],
)
def test_a_mistyped_name_gets_a_suggestion(closed_form_run, call, name, meant):
    with pytest.raises(tbcore.InputError, match=f"did you mean {meant}"):
        getattr(closed_form_run.area("XAB"), call)(name)


def test_a_what_if_of_closed_forms_is_the_run_with_that_change(closed_form_run, closed_form):
    changed = tbcore.what_if(closed_form_run, LONGER)
    pd.testing.assert_frame_equal(changed.burden, tbcore.estimate(overrides=closed_form | LONGER).burden)


def test_a_what_if_holds_the_stored_fits_and_says_so(example_run, tmp_path, monkeypatch):
    def no_fits(self, function, tasks, title, begun):
        assert not tasks
        return []

    monkeypatch.setenv("TBCORE_CACHE", str(tmp_path))
    monkeypatch.setattr(Executor, "map", no_fits)
    changed = tbcore.what_if(example_run.folder, LONGER)
    assert changed.area("XAB").value("inc", 2017).mean < example_run.area("XAB").value("inc", 2017).mean
    before, after = (run.table("resistance") for run in (example_run, changed))
    assert after["e_rr_pct_new"].to_numpy() == pytest.approx(before["e_rr_pct_new"].to_numpy())
    assert "keep their fits" in changed.manifest["warnings"][-1]["text"]
    assert changed.manifest["code"] != example_run.manifest["code"]


def test_a_what_if_refuses_an_area_that_the_run_lacks(closed_form_run):
    with pytest.raises(tbcore.InputError, match="no area 'KEN'"):
        tbcore.what_if(closed_form_run, {"incidence.method.KEN": "survey"})


def test_a_model_whose_settings_change_is_fitted_again(example_run, monkeypatch):
    def refuse(self, function, tasks, stage, begun):
        if tasks:
            raise RuntimeError(stage)
        return []

    monkeypatch.setattr(Executor, "map", refuse)
    with pytest.raises(RuntimeError, match=r"^covid$"):
        tbcore.what_if(example_run, {"covid.structure.XAA": "both"})


def test_a_table_by_area_may_list_codes_of_any_form_that_the_run_does_not_hold(without_draws, tmp_path):
    file = tmp_path / "own.toml"
    file.write_text(
        'format_version = 1\nextend = "2025"\n[incidence.inventory.ratio]\nsource = "Made up"\n'
        "value = { XAK = [1.1, 1.3], North = [1, 2] }\n"
    )
    run = tbcore.estimate(edition=file, overrides=without_draws)
    assert run.only("XAK").area("XAK").uncertain("incidence.inventory.ratio", 1).mean == 1.3
    assert run.only("XAV").area("XAV").parameter("incidence.inventory.ratio") is None
