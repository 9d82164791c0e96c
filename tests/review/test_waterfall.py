import numpy as np
import pandas as pd
import pytest
from pytest import approx

import tbcore
from tbcore.editions import load_edition
from tbcore.engine.cache import Cache
from tbcore.engine.executor import Executor
from tbcore.review import waterfall
from tbcore.run.pipeline import Job


@pytest.fixture(scope="module")
def published(closed_form):
    return tbcore.estimate("example", edition="2025-published", overrides=closed_form)


@pytest.fixture(scope="module")
def steps(example_run, tmp_path_factory):
    """The example's waterfall, computed afresh. It must take the stored run's fits, and make none."""

    def refuse(self, function, tasks, title, begun):
        assert not tasks, f"{title} fitted again"
        return ()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(waterfall, "Cache", lambda kind: Cache(kind, tmp_path_factory.mktemp("cache")))
        patch.setattr(Executor, "map", refuse)
        patch.setattr(Cache, "get", lambda self, key: None)
        return waterfall.waterfall(tbcore.open_run(example_run.folder))


def figures(run, table, key):
    """Each measure's number in 2024 and change since 2015, straight from a run's result files."""
    last = run.table(table).query("year == 2024").set_index(key)
    changes = (
        run.table(table.replace("burden", "milestones")).query("year == 2024").set_index(["measure", key])
    )
    parts = {
        measure: pd.DataFrame({"number": last[f"e_{measure}_num"], "change_pct": changes["change_pct"][name]})
        for measure, name in (("inc", "incidence"), ("mort", "deaths"))
    }
    return pd.concat(parts, names=["measure", key]).sort_index()


def test_steps_by_hand():
    def burden(cases, rates, deaths):
        keys = {"iso3": ["A", "A", "B", "B"], "year": [2015, 2024] * 2}
        return pd.DataFrame({**keys, "e_inc_num": cases, "e_inc_100k": rates, "e_mort_num": deaths})

    start = burden([100, 120, 10, 10], [50, 40, 5, 5], [20, 10, np.nan, np.nan])
    after = burden([100, 150, 40, 10], [50, 50, 20, 5], [25, 10, 2, 1])
    table = waterfall.steps_table({"start": start, "edits": after}, "iso3", 2015, 2024)
    moved = table[table["step"] == "edits"].set_index(["measure", "iso3"]).filter(like="_step")
    assert moved.loc["inc", "A"].tolist() == approx([30, 0, 20])
    assert moved.loc["inc", "B"].tolist() == approx([0, 30, -75])
    assert moved.loc["mort", "A"].tolist() == approx([0, 5, -10])
    assert ("mort", "B") not in moved.index
    found = waterfall.Waterfall(2015, 2024, table, table, table)
    assert found.most_moved("mort", 5)[["step", "iso3"]].to_numpy().tolist() == [["edits", "A"]]


@pytest.mark.parametrize(
    ("part", "table", "key"),
    [
        ("groups", "burden_groups", "group"),
        ("reverse", "burden_groups", "group"),
        ("areas", "burden", "iso3"),
    ],
)
def test_the_steps_sum_to_the_difference_of_two_real_runs(steps, published, example_run, part, table, key):
    rows = getattr(steps, part)
    assert set(rows["step"]) == {"start", "slips", "edits", "models", "history", "rest"}
    first, last = figures(published, table, key), figures(example_run, table, key)
    start = rows[rows["step"] == "start"].set_index(["measure", key])
    for column in ("number", "change_pct"):
        difference = (last - first)[column].dropna()
        assert difference.abs().max() > 1
        sums = rows.groupby(["measure", key])[f"{column}_step"].sum()
        assert sums[difference.index].to_numpy() == approx(difference.to_numpy(), abs=1e-6)
        assert start[column][difference.index].to_numpy() == approx(
            first[column][difference.index].to_numpy()
        )


def test_an_end_that_is_not_the_runs_is_noticed(steps, example_run, closed_form_run):
    assert steps.meets(example_run) and not steps.meets(closed_form_run)


def test_a_step_between_is_the_run_that_its_settings_give(steps, published, closed_form):
    slips = {f"slips.{name}": False for name in published.edition.section("slips")}
    run = tbcore.estimate(
        "example", edition="2025-published", overrides={**closed_form, **slips, "edits.apply": False}
    )
    after = steps.groups.query("step == 'edits'").set_index(["measure", "group"]).sort_index()
    assert after["number"].to_numpy() == approx(figures(run, "burden_groups", "group")["number"].to_numpy())


def test_a_published_run_starts_the_waterfall_and_shows_no_withheld_area(closed_form, closed_form_run):
    withheld = {"publication.withheld.XAA": "all"}
    run = tbcore.estimate("example", edition="2025-published", overrides={**closed_form, **withheld})
    found = waterfall.waterfall(run)
    assert found.meets(run) and found.meets(closed_form_run)
    assert set(found.areas["iso3"]) == set(run.burden["iso3"]) - {"XAA"}
    ends = found.groups.set_index(["step", "measure", "group"]).sort_index()["number"]
    for step, real in (("start", run), ("rest", closed_form_run)):
        assert ends[step].to_numpy() == approx(figures(real, "burden_groups", "group")["number"].to_numpy())


def test_the_start_needs_no_former_country(who_data, closed_form):
    """A default run does not store them, and its book starts from what it stored."""
    data, edition = who_data("who-2025"), load_edition("2025-published", closed_form)
    whole, stored = (
        Job(tables, edition, "inherited", 1).compute(Executor(1))
        for tables in (data, data.without_former_areas())
    )
    assert set(whole.burden["iso3"]) - set(stored.burden["iso3"]) == {"ANT", "SCG"}
    pd.testing.assert_frame_equal(
        *(figures(run, "burden_groups", "group") for run in (whole, stored)), rtol=1e-9
    )
