"""The core stages on WHO's data: independent of its results, and as close to them as their inputs allow."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tbcore.engine.executor import Executor
from tbcore.inputs.sources import pinned
from tbcore.inputs.who.files import WhoFiles
from tbcore.methods import aggregation, case_fatality, registration, time_series
from tbcore.run.pipeline import Job
from tbcore.uncertainty import Uncertain, beta_bounds

ANALYSIS = "gtbreport2024/inc_mort/analysis"


def closed_form_run(data, closed_form):
    return Job.prepare(data, None, "derived", (), closed_form, 1).compute(Executor(1))


@pytest.fixture(scope="module")
def published(who_files):
    """WHO's own intermediate results of 2024, to feed one stage at a time."""
    files = WhoFiles("who-2024", who_files)
    return lambda name: files.rda(f"{ANALYSIS}/{name}.rda")


@pytest.fixture(scope="module")
def ours(who_files, without_draws):
    return closed_form_run("who-2024", without_draws)


def column(table, name):
    return Uncertain(*(table[c].to_numpy(dtype=float, na_value=np.nan) for c in (name, f"{name}_sd")))


def share_within(ours, theirs, tolerance):
    ours, theirs = np.asarray(ours, dtype=float), np.asarray(theirs, dtype=float)
    compared = (theirs > 0) & ~np.isnan(ours)
    assert compared.sum() > 0.9 * (theirs > 0).sum() > 0
    return np.mean(np.abs(ours[compared] / theirs[compared] - 1) < tolerance)


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_results_are_the_same_without_the_published_files(
    data, who_files, closed_form, tmp_path, monkeypatch
):
    with_them = closed_form_run(data, closed_form)
    for source in pinned().values():
        if not source.published:
            (tmp_path / source.name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(who_files / source.name, tmp_path / source.name)
    monkeypatch.setenv("TBCORE_DATA", str(tmp_path))
    without = closed_form_run(data, closed_form)

    assert with_them.data.has("published_burden")
    inputs = [name for name in with_them.data.names if not name.startswith(("published", "previous"))]
    # The fitted stages read only these tables and the results compared below.
    for name in inputs:
        pd.testing.assert_frame_equal(without.data[name], with_them.data[name])
    assert not without.data.has("published_burden") and not without.data.has("previous")
    for name in with_them.tables:
        pd.testing.assert_frame_equal(without.table(name), with_them.table(name), check_exact=True)


def test_every_country_and_year_has_incidence_and_mortality(who_files, without_draws):
    burden = closed_form_run("who-2025", without_draws).burden
    assert (burden["iso3"].nunique(), burden["year"].min(), burden["year"].max()) == (215, 2000, 2024)
    assert burden[["e_inc_100k", "e_mort_100k_lo", "e_mort_100k_hi"]].notna().all(axis=None)
    header = pd.read_csv(who_files / "csv2025/data/TB_burden_countries_20260615.csv", nrows=0)
    assert set(header) <= set(burden)


def test_bounds_from_whos_means_and_sds(published):
    est = published("est").query("year < 2020")
    lo, hi = beta_bounds(column(est, "inc"))
    assert min(share_within(lo, est["inc_lo"], 1e-4), share_within(hi, est["inc_hi"], 1e-4)) > 0.995


def test_the_world_from_whos_countries(published):
    est, world = published("est").query("year == 2023"), published("global").query("year == 2023")
    population = Uncertain(est["pop"].to_numpy(dtype=float))
    cases = aggregation.total(aggregation.count(column(est, "inc"), population))
    rate = aggregation.rate(cases, aggregation.total(population))
    assert [rate.mean, *beta_bounds(rate)] == pytest.approx(
        world[["inc", "inc_lo", "inc_hi"]].iloc[0], rel=1e-9
    )


@pytest.mark.parametrize(("name", "suffix"), [("e_mort_nh", ""), ("e_mort_h", "_hiv")])
def test_case_fatality_from_whos_incidence(published, ours, name, suffix):
    # Where there are no deaths, WHO's sd is a rounding residue.
    est = published("est").query(f"{name} > 1e-6")
    hiv = column(est.fillna({"tbhiv": 0, "tbhiv_sd": 0}), "tbhiv")
    ratios = (
        ours.edition.uncertain(f"mortality.cfr.{status}{suffix}") for status in ("untreated", "treated")
    )
    notified = Uncertain(est["imp_newinc"].to_numpy(dtype=float))
    deaths = case_fatality.deaths(column(est, "inc"), notified, hiv, *ratios, bool(suffix), False)
    assert share_within(deaths.mean, est[name], 1e-5) > 0.99
    assert share_within(deaths.sd, est[f"{name}_sd"], 1e-5) > 0.99


def test_the_trend_rule_from_whos_earlier_years(published):
    est = published("est")
    rates = est[est["meth_inc23"] == "Current trends"].pivot(index="iso3", columns="year", values="inc")
    years = rates.columns.to_numpy(dtype=int)
    continued = [
        time_series.continue_trend(years, Uncertain(row), 2017, 2019, "")[0].mean[-1] for row in rates.values
    ]
    assert share_within(continued, rates[2023], 0.01) >= 63 / 64


def test_adjusted_registration_deaths_equal_whos(published, ours):
    # After 2021 WHO holds the envelope and we hold the coverage; Russia's envelope differs from 2020.
    vr = published("vr").query("year < 2020").dropna(subset=["tb", "ill_def"])
    adjusted = ours.trace["vr_adjusted"]
    vr = vr[[iso3 in adjusted.grid.rows for iso3 in vr["iso3"]]]
    cells = [adjusted.at(iso3, int(year)) for iso3, year in zip(vr["iso3"], vr["year"], strict=True)]
    assert share_within([x.mean for x in cells], vr["tb_adj"], 2e-3) == 1
    assert share_within([x.sd for x in cells], vr["tb_adj_sd"], 2e-3) > 0.97


def test_indias_deaths_from_whos_envelope(published, ours):
    srs = published("srsindia").query("year < 2020")
    share = ours.trace["sample_share"].row("IND")[: len(srs)]
    envelope = Uncertain(srs["ghe_env"].to_numpy(dtype=float))
    deaths = registration.sample_deaths(share, envelope, Uncertain(0.7), Uncertain(0.85), "extremes")
    assert share_within(deaths.mean, srs["mort_nh_num"], 1e-5) == 1
    assert share_within(deaths.relative_sd, srs["mort_nh_sd"] / srs["mort_nh"], 0.01) == 1


def test_observed_hiv_shares_equal_whos(published, ours):
    theirs = published("tbhiv").dropna(subset="tbhiv").query("2000 <= year <= 2023")
    observed = ours.trace["tbhiv_observed"]
    gap = observed.mean - observed.grid.spread(theirs, "tbhiv")
    assert (~np.isnan(gap)).sum() > 2150 and np.mean(np.abs(gap[~np.isnan(gap)]) < 0.001) > 0.97
