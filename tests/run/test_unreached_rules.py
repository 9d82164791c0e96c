"""Rules that move no result of the example as it is, so that the baselines cannot guard them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tbcore.editions import load_edition
from tbcore.engine import withholding
from tbcore.engine.executor import Executor
from tbcore.inputs.load import load
from tbcore.run.pipeline import REQUIRED, STAGES, Job
from tbcore.sections.dynamics import covid
from tbcore.sections.plausibility.estimates import Estimates


def core(edition="2025", settings=None, **tables):
    skip = {"run.skip": [stage for stage in STAGES if stage not in REQUIRED]}
    job = Job(
        load("example").replacing(**tables), load_edition(edition, skip | (settings or {})), "derived", 1
    )
    return job.run_stages(Executor(1))[0]


@pytest.fixture(scope="module")
def ctx():
    return core(settings={"covid.targets.trend_sd": 0.02})


def test_a_rejected_register_does_not_guide_the_experts_trend():
    deaths = load("example")["vital_registration"]
    rejected = deaths["iso3"].eq("XAP") & (deaths["year"] < 2010)
    deaths = deaths.assign(quality=deaths["quality"].mask(rejected, "low"))
    tripled = deaths.assign(tb_deaths=deaths["tb_deaths"] * np.where(rejected, 3, 1))
    traces = [core("2024", vital_registration=table).trace for table in (deaths, tripled)]
    assert traces[0]["inc_expert_trend"].choice_at("XAP", 2005)[0].endswith("mortality")
    before, after = (
        {name: trace[name].at("XAP", 2005).mean for name in ("mort_registered", "inc_expert_opinion")}
        for trace in traces
    )
    assert after["mort_registered"] > 2 * before["mort_registered"]
    assert after["inc_expert_opinion"] == approx(before["inc_expert_opinion"])


def test_the_target_for_the_trend_spans_five_years_of_its_sd(ctx, monkeypatch):
    class Asked(Exception):
        pass

    def stop(stage, function, tasks):
        raise Asked(tasks)

    monkeypatch.setattr(ctx, "fits", stop)
    with pytest.raises(Asked) as asked:
        covid.run(ctx)
    (target,) = (x for x in asked.value.args[0]["XAA"]["targets"] if x.output == "inc_trend")
    ratio = ctx.trace["inc"].at("XAA", 2019).mean / ctx.trace["inc"].at("XAA", 2014).mean
    # exp(1.96 × 0.02 × 5) = 1.2165
    assert (target.lo, target.centre, target.hi) == approx((ratio / 1.2165, ratio, ratio * 1.2165), rel=1e-4)


@pytest.mark.parametrize(
    ("measure", "untreated", "treated"), [("mort_exc_tbhiv", 0.43, 0.03), ("mort_tbhiv", 0.78, 0.09)]
)
def test_the_review_implies_deaths_by_the_appendixs_fatality_ratios(ctx, measure, untreated, treated):
    implied = Estimates(ctx.tables["burden"], ctx.trace, ctx.edition).implied_deaths(measure)
    cases, notified = (ctx.trace[name].at("XAA", 2015).mean for name in ("inc", "notified"))
    assert implied[ctx.grid.cell("XAA", 2015)] == approx(untreated * (cases - notified) + treated * notified)


def test_cases_attributable_to_hiv_are_withheld_with_the_cases_that_have_it():
    edition = load_edition("2025-published", {"publication.withheld": {"XAA": "hiv_cases"}})
    table = pd.DataFrame({"iso3": ["XAA", "XAA", "XAB"], "risk_factor": ["hiv", "smk", "hiv"]})
    shown = withholding.without(edition, table.assign(best=[1.0, 2.0, 3.0]), keep_rows=False)
    assert shown["best"].tolist() == [2, 3]


def test_a_step_prints_without_its_ancestors(ctx):
    assert repr(ctx.trace["population"]) == "Series('Population', kind='input')"
    assert len(repr(ctx.trace["notified"])) < 100
