import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.review import agreement


@pytest.fixture
def pairs():
    rows = pd.DataFrame(
        {
            "ours": [100.5, 130, 45, 10],
            "theirs": [100, 100, 50, 10],
            "people": [1, 2, 4, 50],
            "carried": [True, True, False, True],
            "inherited": [False, False, False, True],
        }
    )
    bounds = {"theirs_lo": 0.8 * rows["theirs"], "theirs_hi": 1.2 * rows["theirs"]}
    return rows.assign(iso3=list("ABCD"), measure="inc", year=2019, rounding=0.0, **bounds)


def test_scores_by_hand_leave_out_the_inherited_value(pairs):
    found = agreement.scores(pairs, ["measure"]).iloc[0]
    assert (found["areas"], found["inherited"]) == (3, 1)
    assert found[["median", "inside", "total_ratio"]].tolist() == pytest.approx([0.1, 2 / 3, 540.5 / 500])


def test_shares_of_the_published_burden_by_hand(pairs):
    assert agreement.derivable(pairs)["reproduced"].item() == 0  # One close year may be chance.
    found = agreement.derivable(pd.concat([pairs.assign(year=y) for y in (1, 2, 3)], ignore_index=True)).iloc[
        0
    ]
    # The published counts are 100, 200, 200 and 500.
    columns = [
        "reproduced",
        "not_reproduced_carried",
        "not_reproduced_new",
        "inherited",
        "carried",
        "within_10",
    ]
    assert found[columns].tolist() == pytest.approx([0.1, 0.2, 0.2, 0.5, 0.8, 0.3])


def test_what_follows_from_an_inherited_value_is_not_scored(closed_form, closed_form_run):
    pairs = agreement.paired(tbcore.estimate(history="inherited", overrides=closed_form))
    inherited = pairs.groupby(["iso3", "measure"])["inherited"]
    assert inherited.all()["XAA"].all()  # A survey area, whose deaths follow from incidence.
    assert not inherited.any()["XAV"][["inc", "mort_exc_tbhiv"]].any()  # UHC index, registration.
    assert not agreement.paired(closed_form_run)["inherited"].any()


def test_whos_repeated_values_are_found(who_closed_form, who_data):
    shares = agreement.derivable(agreement.paired(who_closed_form("who-2024"))).set_index(["measure", "year"])
    now, before = (
        who_data("who-2024")[name].query("year == 2019").set_index("iso3")
        for name in ("published_burden", "previous")
    )
    cases = now["e_inc_100k"] * now["e_pop_num"]
    same = np.isclose(now["e_inc_100k"], before["e_inc_100k"].reindex(now.index), rtol=1e-6)
    assert shares.at[("inc", 2019), "carried"] == pytest.approx(cases[same].sum() / cases.sum())
    assert shares.at[("inc", 2023), "carried"] == 0  # The previous round ends in 2022.


def test_exactness_by_hand(pairs):
    rows = pairs.assign(country=pairs["iso3"], ours=[100.4, 130, 50, 10])
    rows = rows.assign(
        ours_lo=rows["theirs_lo"] * [1, 1, 1.01, 1], ours_hi=rows["theirs_hi"] * [1, 1.3, 1, 1]
    )
    found = agreement.exactness(rows).iloc[0]
    assert found[["estimates", "intervals", "largest"]].tolist() == pytest.approx([0.75, 0.5, 0.3])
    assert found["country"] == "B"


def test_no_comparison_by_area_shows_what_who_withholds(who_closed_form):
    run = who_closed_form("who-2025")
    shown = agreement.paired(run).groupby("iso3")["measure"].unique().map(set)
    assert "PRK" not in shown and shown["ISL"] == {"inc"} and "inc_tbhiv" not in shown["KOR"]
