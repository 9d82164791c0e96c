"""What must hold for any valid data: seeded random provinces, and the example."""

import numpy as np
import pandas as pd
import pytest

import tbcore

PARTS = {
    "burden": ["e_inc_num", "e_inc_tbhiv_num", "e_mort_exc_tbhiv_num", "e_mort_tbhiv_num", "e_mort_num"],
    "deaths_averted": ["e_averted_num"],
    "contacts": ["e_hh_contacts", "e_prevtx_eligible"],
}


def provinces(rng):
    """Few or many years, sizes from a village to a large country, gaps, zeros and absent tables."""
    count, first = rng.integers(1, 8), rng.choice([1995, 2000, 2012, 2019, 2023, 2024])
    years = np.arange(first, first + rng.choice([1, 2, 7, 25]))
    areas = pd.DataFrame({"iso3": [f"{i:02}" for i in range(count)], "country": list("ABCDEFG")[:count]})
    areas["g_whoregion"] = rng.choice(["Hills", "Coast", "AFR", ""], count)
    grid = pd.MultiIndex.from_product([areas["iso3"], years], names=["iso3", "year"]).to_frame(index=False)

    def by_area(low, high):
        return np.repeat(np.exp(rng.uniform(np.log(low), np.log(high), count)), len(years))

    def some(share, **columns):
        """Some rows of some areas."""
        return grid.assign(**columns)[(rng.random(len(grid)) < share) & (by_area(1, 2) < 1.7)]

    people = (by_area(2e3, 2e8) * rng.uniform(0.98, 1.02, len(grid))).round()
    cases = rng.poisson(people * by_area(1e-6, 1e-2) * rng.uniform(0.5, 1.5, len(grid)))
    tested = rng.binomial(cases, rng.uniform(0, 1, len(grid)))
    hiv, deaths, prevalence = people * by_area(1e-4, 0.2), (people * 0.008).round(), by_area(30, 1200)
    notified = grid.assign(
        c_newinc=cases, hiv_tested=tested, hiv_positive=rng.binomial(tested, by_area(0.001, 0.8))
    )
    registered = {
        "all_deaths": deaths,
        "tb_deaths": rng.binomial(deaths.astype(int), 0.01),
        "quality": "high",
    }
    surveyed = {"prev_100k": prevalence, "prev_100k_lo": prevalence * 0.6, "prev_100k_hi": prevalence * 1.5}
    optional = {
        "hiv": some(0.9, hiv_num=hiv, hiv_num_lo=hiv * 0.8, hiv_num_hi=hiv * 1.3),
        "uhc": some(0.4, uhc_index=rng.uniform(15, 95, len(grid))),
        "vital_registration": some(0.7, **registered, ill_defined_deaths=(deaths * 0.1).round()),
        "death_envelope": some(1, all_deaths=deaths * 1.1),
        "prevalence_surveys": some(0.1, scope="all_forms", **surveyed),
        "households": areas[["iso3"]].assign(e_hh_size=rng.uniform(2, 8, count)),
        "exposure": some(0.2, exposure="smoking", exposed_pct=rng.uniform(2, 40, len(grid))),
    }
    return {
        "areas": areas,
        "population": grid.assign(e_pop_num=people),
        "notifications": notified[(rng.random(len(grid)) < 0.85) | (grid.index == 0)],
        **{name: table for name, table in optional.items() if rng.random() < 0.6},
    }


@pytest.fixture(scope="module", params=[*range(9), "example"])
def run(request, tmp_path_factory):
    if request.param == "example":  # It has the sampled stages too.
        return request.getfixturevalue("example_run")
    folder = tmp_path_factory.mktemp("provinces")
    for name, table in provinces(np.random.default_rng(request.param)).items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return tbcore.estimate(folder, overrides={"run.skip": ["india"]}, jobs=1)


def test_bounds_enclose_every_estimate(run):
    checked = 0
    for name in run.tables:
        table = run.table(name)
        for best in table.columns:
            lo, hi = ("lo", "hi") if best == "best" else (f"{best}_lo", f"{best}_hi")
            if lo in table:
                rows = table[[lo, best, hi]].dropna(subset=best)
                assert np.isfinite(rows).all(axis=None), (name, best)
                assert ((rows[lo] <= rows[best]) & (rows[best] <= rows[hi])).all(), (name, best)
                checked += len(rows)
    assert checked
    assert not (run.burden.filter(regex="^e_") < 0).any(axis=None)


def test_parts_sum_to_totals(run):
    burden = run.burden
    parts = burden[["e_mort_exc_tbhiv_num", "e_mort_tbhiv_num"]].sum(axis=1, skipna=False)
    np.testing.assert_allclose(burden["e_mort_num"][parts.notna()], parts.dropna())
    assert not (burden["e_inc_tbhiv_num"] > burden["e_inc_num"] * (1 + 1e-9)).any()
    for name in set(PARTS) & set(run.tables):
        areas = run.table(name).drop(columns="g_whoregion", errors="ignore").merge(run.data["areas"])
        for group, totals in run.table(f"{name}_groups").groupby("group"):
            members = areas if group == "global" else areas[areas["g_whoregion"] == group]
            sums = members.groupby("year")[PARTS[name]].sum(min_count=1).reindex(totals["year"])
            np.testing.assert_allclose(totals[PARTS[name]], sums, atol=1e-9, err_msg=f"{name} {group}")


def test_no_estimate_is_missing_without_a_flag(run):
    assert len(run.burden) == len(run.data["population"])
    for name in set(PARTS) & set(run.tables):
        table = run.table(name)
        assert table["flags"][table[PARTS[name]].isna().any(axis=1)].str.len().gt(0).all(), name
