import pandas as pd
import pytest

import tbcore
from tbcore.review import trends


@pytest.fixture(scope="module")
def run(tmp_path_factory, closed_form):
    """Two provinces whose incidence is their notifications, and one of which doubles its population."""
    folder = tmp_path_factory.mktemp("trends")
    (folder / "areas.csv").write_text("iso3,country,g_whoregion\nP-1,North,Hills\nP-2,South,Coast\n")
    keys = pd.DataFrame({"iso3": ["P-1", "P-1", "P-2", "P-2"], "year": [2015, 2016] * 2})
    keys.assign(e_pop_num=[1e5, 2e5, 1e5, 1e5]).to_csv(folder / "population.csv", index=False)
    keys.assign(c_newinc=[100, 150, 300, 330]).to_csv(folder / "notifications.csv", index=False)
    theirs = keys.assign(e_inc_100k=[100, 90, 300, 300], e_mort_exc_tbhiv_100k=[10, 2, 30, 30])
    theirs.assign(e_mort_tbhiv_100k=[2, 1, None, None]).to_csv(folder / "published_burden.csv", index=False)
    return tbcore.estimate(folder, overrides=closed_form | {"incidence.default_method": "no_adjustment"})


def test_changes_are_of_the_incidence_rate_and_of_the_number_of_deaths(run):
    north = trends.by_area(run, 2016).set_index(["iso3", "measure"]).loc["P-1"]
    assert north.loc["incidence", ["ours", "theirs"]].tolist() == pytest.approx([-0.25, -0.1])
    assert north.loc["deaths", ["ours", "theirs"]].tolist() == pytest.approx([0.5, -0.5])
    assert north["ours_reached"].tolist() == ["2020", "none"]
    assert north["theirs_reached"].tolist() == ["none", "2020"]


def test_a_total_is_summed_from_counts_and_counts_the_differing_milestones(run):
    world = trends.by_group(run, 2016).set_index(["group", "measure"]).loc["global"]
    # 400 cases in 200 000 people become 480 in 300 000 on both sides; their 42 deaths become 36.
    assert world.loc["incidence", ["ours", "theirs"]].tolist() == pytest.approx([-0.2, -0.2])
    assert world.loc["deaths", "theirs"] == pytest.approx(36 / 42 - 1)
    assert world[["differing", "compared"]].to_numpy().tolist() == [[1, 2], [1, 2]]


def test_gaps_are_ranked_by_their_effect_on_the_total_and_given_causes(run):
    gaps = trends.largest_gaps(run, 2016, "incidence")
    assert gaps["effect"].tolist() == pytest.approx([0.1 * 300 / 400, -0.15 * 100 / 400])
    assert gaps["cause"][0] == "notifications change by +10%; their rate is constant"
    # With their incidence North has 30 untreated cases in 2016 beside 150 treated, and none in 2015.
    deaths = trends.largest_gaps(run, 2016, "deaths").set_index("iso3")
    expected = (30 * 0.43 + 150 * 0.03) / (100 * 0.03) - 1
    assert f"with their incidence, our method gives {expected:+.0%}" in deaths["cause"]["P-1"]


def test_a_total_is_not_compared_with_a_part_of_itself(run):
    partial = run.data["published_burden"].query("iso3 == 'P-1'")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trends.agreement, "reference_table", lambda _, **options: partial)
        known = trends.by_group(run, 2016).dropna(subset="theirs")
    assert set(known["group"]) == {"Hills"}
