"""Each stage alone: fed WHO's published incidence and mortality, it should give WHO's published splits."""

import pandas as pd
import pytest
from pytest import approx

import tbcore
from tbcore.editions import load_edition
from tbcore.engine.context import MEASURES, Context
from tbcore.engine.executor import Executor
from tbcore.methods import aggregation
from tbcore.methods.age_sex.cells import AGES
from tbcore.publish.kit import estimates
from tbcore.run.order import STAGES
from tbcore.run.pipeline import REQUIRED

SETTINGS = {
    "age_sex.sampler.draws": 100_000,
    "age_sex.sampler.nearest": 1000,
    "risk_factors.hiv_within_cases": False,
}


def feed_published(ctx):
    published = {x: ctx.trace.column(x, "published_burden", f"e_{x}_100k", interval=True) for x in MEASURES}
    # Only a transmission model may replace incidence with HIV, so WHO's enters as a share.
    with_hiv = published.pop("inc_tbhiv")
    ctx.trace["tbhiv"] = ctx.trace.formula(
        "HIV share", aggregation.share, part=with_hiv, whole=published["inc"]
    )
    for measure, series in published.items():
        ctx.override(measure, series, "published")


@pytest.fixture(scope="module")
def ctx(who_data):
    with Executor(1) as executor:
        ctx = Context(who_data("who-2024"), load_edition("2024", SETTINGS), "derived", 1, executor)
        for stage in (*REQUIRED, "age_sex", "deaths_averted", "contacts", "risk_factors"):
            if stage == "burden":
                feed_published(ctx)
            STAGES[stage].run(ctx)
    return ctx


def by_group(table, measure):
    """Men, women and children by country."""
    cells = table[(table["measure"] == measure) & table["age_group"].isin(AGES) & (table["sex"] != "a")]
    group = cells["sex"].where(~cells["age_group"].isin(AGES[:2]), "child")
    return cells.groupby(["iso3", group])["best"].sum().unstack()[["m", "f", "child"]]


def percent(counts):
    return 100 * counts.div(counts.sum(axis=1), axis=0)


def differences(ctx, table, column, keys):
    ours, theirs = (t.set_index(keys)[column] for t in (ctx.tables[table], ctx.data[f"published_{table}"]))
    return pd.concat([ours, theirs], axis=1, keys=["ours", "who"]).dropna()


@pytest.mark.parametrize(
    ("measure", "published"),
    [
        ("inc", [55.16, 33.27, 11.57]),
        ("mort_exc_tbhiv", [52.33, 32.39, 15.28]),
        ("mort_tbhiv", [48.25, 36.06, 15.69]),
    ],
)
def test_world_shares_of_men_women_and_children(ctx, measure, published):
    world = by_group(ctx.tables["age_sex"], measure).sum()
    assert list(100 * world / world.sum()) == approx(published, abs=0.8)


def test_countries_shares_of_incidence(ctx):
    ours, theirs = (
        percent(by_group(t, "inc")) for t in (ctx.tables["age_sex"], ctx.data["published_age_sex"])
    )
    gaps, routes = (ours - theirs).abs(), ctx.details["age_sex_routes"].set_index("iso3")
    sampled = gaps[routes["route"] != "notifications"]
    assert len(sampled) > 85 and (sampled.median() < 1).all() and (sampled.quantile(0.9) < 3).all()
    as_notified = gaps[(routes["route"] == "notifications") & routes["breakdown_year"].notna()].dropna()
    assert len(as_notified) > 100 and (as_notified.max(axis=1) < 0.01).mean() > 0.9


def test_boys_share_and_the_interval_rule(ctx):
    assert list(ctx.details["age_sex_boys"]["share"]) == approx([0.548, 0.5], abs=0.001)
    both = [
        t.query("iso3 == 'BRA' and measure == 'inc'").set_index(["age_group", "sex"])
        for t in (ctx.tables["age_sex"], ctx.data["published_age_sex"])
    ]
    assert both[0]["hi"][both[1].index].to_numpy() == approx(both[1]["hi"].to_numpy(), rel=0.002)


def test_deaths_averted(ctx):
    world = ctx.tables["deaths_averted_groups"].set_index(["group", "year"]).loc["global", 2023]
    assert [world[f"e_averted_cum_num{end}"] for end in ("", "_lo", "_hi")] == approx(
        [48.2e6, 43.1e6, 53.3e6], rel=0.005
    )
    assert world["e_averted_tbhiv_cum_num"] == approx(6.82e6, rel=0.005)
    both = differences(ctx, "deaths_averted", "e_averted_num", ["iso3", "year"]).query("who >= 100")
    assert len(both) > 2000 and (both["ours"] / both["who"] - 1).abs().median() < 0.003


@pytest.mark.parametrize("column", ["e_hh_contacts", "e_prevtx_eligible"])
def test_contacts(ctx, column):
    both = differences(ctx, "contacts", column, ["iso3", "year"]).query("who > 0")
    assert len(both) > 1500 and (both["ours"] / both["who"] - 1).abs().quantile(0.9) < 0.002


@pytest.mark.parametrize(
    ("factor", "median"), [("alc", 0.015), ("dia", 0.015), ("smk", 0.015), ("hiv", 0.01), ("und", 0.04)]
)
def test_attributable_cases(ctx, factor, median):
    both = differences(ctx, "risk_factors", "best", ["risk_factor", "iso3"]).loc[factor].query("who >= 100")
    assert (both["ours"] / both["who"] - 1).abs().median() < median
    assert both["ours"].sum() == approx(both["who"].sum(), rel=0.015)


@pytest.fixture(scope="module")
def published(who_files):
    """The round of 2025 as WHO computed it, with short chains."""
    quick = {
        "run.skip": ["india", "covid", "resistance"],
        "age_sex.yearly.warm_up": 30,
        "age_sex.yearly.chains": 4,
    }
    return tbcore.estimate(
        "who-2025", edition="2025-published", overrides=quick | {"age_sex.yearly.draws": 50}
    )


def test_the_yearly_split_is_whos_in_countries_and_in_every_year(published):
    last = published.table("age_sex").query("year == 2024")
    ours, theirs = (by_group(table, "inc") for table in (last, published.data["published_age_sex"]))
    gaps = (percent(ours) - percent(theirs)).abs().max(axis=1)[theirs.index[theirs.sum(axis=1) > 5000]]
    assert len(gaps) > 80 and gaps.median() < 0.4 and set(gaps.index[gaps > 2]) <= {"RWA", "UGA", "ZWE"}
    tables = published.table("age_sex_groups"), published.data["published_age_sex_groups"]
    ours, theirs = (estimates.people_percent(table, ["measure", "group", "year"]) for table in tables)
    gaps = (ours - theirs).abs()
    assert len(gaps.dropna()) == 3 * 7 * 25 and gaps.loc["inc"].max(axis=None) < 0.6
    assert gaps["Children"].max() < 2


@pytest.mark.parametrize("factor", ["alc", "dia", "hiv", "smk", "und"])
def test_the_attributable_cases_of_2025_and_their_bounds(published, factor):
    tables = published.table("risk_factors"), published.data["published_risk_factors"]
    ours, theirs = (t[t["risk_factor"] == factor].set_index("iso3")[["best", "hi"]] for t in tables)
    errors = (ours / theirs - 1)[theirs["best"].reindex(ours.index.union(theirs.index)) > 500].abs()
    assert len(errors) > 30 and (errors.median() < (1e-5 if factor in ("dia", "und") else 0.005)).all()
