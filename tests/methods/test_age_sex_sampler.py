"""The rejection sampler, against properties, exact answers and a plain implementation of the same thing."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from tbcore.errors import ComputationError
from tbcore.methods.age_sex import draws, sampler
from tbcore.uncertainty import Uncertain

NO_FLOOR, NO_TOTALS = np.full((2, 8), np.nan), np.full(2, np.nan)


def random_prior(rng):
    return sampler.Prior(
        child=Uncertain.relative(rng.uniform(0.05, 0.2), 0.5),
        under_five=Uncertain(0.5, 0.06),
        boys=Uncertain([0.55, 0.5], 0.005),
        adults=Uncertain.relative(rng.dirichlet(np.full(12, 8)).reshape(2, 6), 0.25),
    )


def plain_draws(rng, prior, n):
    """Every draw in full and in double precision, from scipy's distributions."""

    def lognormal(x):
        s = np.sqrt(np.log(1 + (x.sd / x.mean) ** 2))
        return stats.lognorm(s, scale=x.mean / np.exp(s**2 / 2)).rvs((n, *x.mean.shape), rng)

    m, sd = prior.under_five.mean, prior.under_five.sd
    size = m * (1 - m) / sd**2 - 1
    k, u = lognormal(prior.child), stats.beta(m * size, (1 - m) * size).rvs(n, rng)
    boys, adults = lognormal(prior.boys), lognormal(prior.adults)
    children = np.stack([boys, 1 - boys], axis=1) * np.column_stack([k * u, k * (1 - u)])[:, None]
    return np.dstack([children, adults * ((1 - k) / adults.sum(axis=(1, 2)))[:, None, None]])[k < 1]


@pytest.mark.parametrize("seed", range(20))
def test_accepted_draws_exceed_notifications_and_add_up(seed):
    rng = np.random.default_rng(seed)
    prior = random_prior(rng)
    floor = np.where(rng.random((2, 8)) < 0.2, np.nan, prior.centre() * rng.uniform(0.2, 0.8, (2, 8)))
    totals = 0.75 * prior.centre()[:, 2:].sum(axis=1)
    batches = list(sampler.kept_draws(draws.generator(seed), prior, floor, totals, 20_000, 100))
    kept = np.concatenate([shares for shares, _ in batches], axis=-1)
    assert all(passed for _, passed in batches) and 0 < kept.shape[-1] < 20_000
    assert (kept >= np.nan_to_num(floor)[..., None] * (1 - 1e-6)).all()
    assert (kept[:, 2:].sum(axis=1) >= totals[:, None] * (1 - 1e-6)).all()
    assert np.allclose(kept.sum(axis=(0, 1)), 1, atol=1e-5)


def test_abandoning_draws_early_changes_neither_the_rate_nor_the_mean():
    prior, n = random_prior(np.random.default_rng(1)), 200_000
    floor = 0.7 * prior.centre()
    full = plain_draws(np.random.default_rng(2), prior, n)
    accepted = full[(full >= floor).all(axis=(1, 2))]
    found = sampler.sample_shares(draws.generator(3), prior, floor, NO_TOTALS, n, 100)
    assert abs(found.accepted - len(accepted)) < 4 * np.sqrt(2 * len(accepted))
    error = accepted.std(axis=0) * np.sqrt(2 / len(accepted))
    assert (abs(found.shares - accepted.mean(axis=0)) < 4.5 * error).all()


def test_the_fallback_keeps_the_draws_of_least_shortfall():
    prior, n, nearest = random_prior(np.random.default_rng(4)), 200_000, 2000
    floor = 1.05 * prior.centre() * np.linspace(0.6, 1.4, 8)
    full = plain_draws(np.random.default_rng(5), prior, n)
    best = full[np.argsort((np.maximum(floor - full, 0) ** 2).sum(axis=(1, 2)))[:nearest]]
    found = sampler.sample_shares(draws.generator(6), prior, floor, NO_TOTALS, n, nearest)
    assert (found.accepted, found.kept) == (0, nearest)
    assert (abs(found.shares - best.mean(axis=0)) < 4.5 * best.std(axis=0) * np.sqrt(2 / nearest)).all()
    assert abs(found.shares - prior.centre()).max() > 0.005


def test_one_floor_on_children_gives_a_truncated_lognormal():
    adults = np.arange(1.0, 13).reshape(2, 6)
    prior = sampler.Prior(Uncertain(0.1, 0.05), Uncertain(0.5), Uncertain([0.5, 0.5]), Uncertain(adults))
    floor = NO_FLOOR.copy()
    floor[0, 0] = 0.12 / 4
    found = sampler.sample_shares(draws.generator(7), prior, floor, NO_TOTALS, 200_000, 100)
    k = stats.lognorm(np.sqrt(np.log(1.25)), scale=0.1 / np.sqrt(1.25))
    assert found.accepted / 200_000 == pytest.approx(k.sf(0.12), abs=0.004)
    assert found.shares[:, :2].sum() == pytest.approx(k.expect(lb=0.12, conditional=True), rel=0.005)
    assert found.shares[:, 2:] / found.shares[:, 2:].sum() == pytest.approx(adults / 78, rel=1e-4)


def test_a_million_draws_with_no_floor_are_all_accepted_in_little_memory():
    prior = random_prior(np.random.default_rng(8))
    tracemalloc.start()
    found = sampler.sample_shares(draws.generator(8), prior, NO_FLOOR, NO_TOTALS, 1_000_000, 10_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.accepted > 999_900 and peak < 20e6
    assert found.shares[:, :2].sum() == pytest.approx(prior.child.mean, rel=0.003)


def test_a_prior_that_leaves_adults_nothing_is_an_error():
    prior = sampler.Prior(Uncertain(2.0), Uncertain(0.5), Uncertain([0.5, 0.5]), Uncertain(np.ones((2, 6))))
    with pytest.raises(ComputationError, match="children all the cases"):
        sampler.sample_shares(draws.generator(0), prior, NO_FLOOR, NO_TOTALS, 100, 10)


def test_the_fast_normals_are_normal_and_independent():
    z = sampler.standard_normals(draws.generator(9), 400_001)
    assert len(z) == 400_001 and stats.kstest(z, "norm").pvalue > 0.01
    assert np.mean(abs(z) > 3) == pytest.approx(0.0027, rel=0.12)
    sines, cosines = z[:200_000], z[200_001:]
    assert abs(np.corrcoef([sines, cosines, sines**2, cosines**2]) - np.eye(4)).max() < 0.01
