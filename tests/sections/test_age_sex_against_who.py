"""Fed WHO's published incidence and mortality, the split by age and sex should be WHO's."""

import pytest
from pytest import approx

from tbcore.methods.age_sex.cells import AGES
from tbcore.sections.age_sex import views as age_sex


def by_group(table, measure):
    """Men, women and children by country."""
    cells = table[(table["measure"] == measure) & table["age_group"].isin(AGES) & (table["sex"] != "a")]
    group = cells["sex"].where(~cells["age_group"].isin(AGES[:2]), "child")
    return cells.groupby(["iso3", group])["best"].sum().unstack()[["m", "f", "child"]]


def percent(counts):
    return 100 * counts.div(counts.sum(axis=1), axis=0)


@pytest.mark.parametrize(
    ("measure", "published"),
    [
        ("inc", [55.16, 33.27, 11.57]),
        ("mort_exc_tbhiv", [52.33, 32.39, 15.28]),
        ("mort_tbhiv", [48.25, 36.06, 15.69]),
    ],
)
def test_world_shares_of_men_women_and_children(fed_whos_burden, measure, published):
    world = by_group(fed_whos_burden.tables["age_sex"], measure).sum()
    assert list(100 * world / world.sum()) == approx(published, abs=0.8)


def test_countries_shares_of_incidence(fed_whos_burden):
    ours, theirs = (
        percent(by_group(t, "inc"))
        for t in (fed_whos_burden.tables["age_sex"], fed_whos_burden.data["published_age_sex"])
    )
    gaps, routes = (ours - theirs).abs(), fed_whos_burden.details["age_sex_routes"].set_index("iso3")
    sampled = gaps[routes["route"] != "notifications"]
    assert len(sampled) > 85 and (sampled.median() < 1).all() and (sampled.quantile(0.9) < 3).all()
    as_notified = gaps[(routes["route"] == "notifications") & routes["breakdown_year"].notna()].dropna()
    assert len(as_notified) > 100 and (as_notified.max(axis=1) < 0.01).mean() > 0.9


def test_boys_share_and_the_interval_rule(fed_whos_burden):
    assert list(fed_whos_burden.details["age_sex_boys"]["share"]) == approx([0.548, 0.5], abs=0.001)
    both = [
        t.query("iso3 == 'BRA' and measure == 'inc'").set_index(["age_group", "sex"])
        for t in (fed_whos_burden.tables["age_sex"], fed_whos_burden.data["published_age_sex"])
    ]
    assert both[0]["hi"][both[1].index].to_numpy() == approx(both[1]["hi"].to_numpy(), rel=0.002)


def test_the_yearly_split_is_whos_in_countries_and_in_every_year(round_of_2025):
    last = round_of_2025.table("age_sex").query("year == 2024")
    ours, theirs = (by_group(table, "inc") for table in (last, round_of_2025.data["published_age_sex"]))
    gaps = (percent(ours) - percent(theirs)).abs().max(axis=1)[theirs.index[theirs.sum(axis=1) > 5000]]
    assert len(gaps) > 80 and gaps.median() < 0.4 and set(gaps.index[gaps > 2]) <= {"RWA", "UGA", "ZWE"}
    tables = round_of_2025.table("age_sex_groups"), round_of_2025.data["published_age_sex_groups"]
    ours, theirs = (age_sex.percent(age_sex.people(table, ["measure", "group", "year"])) for table in tables)
    gaps = (ours - theirs).abs()
    assert len(gaps.dropna()) == 3 * 7 * 25 and gaps.loc["inc"].max(axis=None) < 0.6
    assert gaps["Children"].max() < 2
