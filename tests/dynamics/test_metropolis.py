import numpy as np
import pytest
from scipy import signal, stats

from tbcore.dynamics.calibration import Posterior, Settings, calibrate
from tbcore.dynamics.covid import STRUCTURES
from tbcore.dynamics.diagnostics import effective_size, r_hat, ranks
from tbcore.dynamics.sampler import Sampler
from tbcore.dynamics.targets import Target
from tbcore.errors import InputError

SETTINGS = Settings(
    starts=1000,
    walkers=128,
    warm_up=6,
    chains=8,
    iterations=1500,
    extensions=3,
    r_hat=1.05,
    effective_size=400,
    draws=400,
)


def test_the_sampler_recovers_a_known_skewed_and_correlated_distribution():
    """x is the log of a Gamma(3), and y given x is N(5 + 2x, 0.3²)."""

    def log_density(z):
        x, y = z.T
        reference = -0.5 * (z**2).sum(axis=1)
        return np.column_stack(
            [reference, 3 * x - np.exp(x) - 0.5 * ((y - 5 - 2 * x) / 0.3) ** 2 - reference]
        )

    rng = np.random.default_rng(1)
    sampler = Sampler(log_density, rng.standard_normal((1000, 2)), rng)
    sampler.warm_up(walkers=256, rounds=5, chains=8)
    draws, _ = sampler.sample(8000, thin=20)
    x, y = draws.reshape(-1, 2).T
    assert stats.kstest(np.exp(x), stats.gamma(3).cdf).pvalue > 0.01
    assert stats.kstest(y - 5 - 2 * x, stats.norm(0, 0.3).cdf).pvalue > 0.01
    assert r_hat(draws.swapaxes(0, 1)).max() < 1.01


def test_the_diagnostics_match_arviz():
    arviz = pytest.importorskip("arviz")
    rng = np.random.default_rng(2)
    chains = signal.lfilter([1], [1, -0.9], rng.standard_normal((4, 1000, 3)), axis=1)
    chains[0, :, 1] += 2
    chains[1, :, 2] *= 3
    for j in range(3):
        assert r_hat(chains)[j] == pytest.approx(float(arviz.rhat(chains[:, :, j])), rel=1e-4)
        assert effective_size(chains)[j] == pytest.approx(float(arviz.ess(chains[:, :, j])), rel=0.03)


def test_the_effective_size_of_an_autoregression():
    chains = signal.lfilter([1], [1, -0.8], np.random.default_rng(3).standard_normal((4, 20_000, 1)), axis=1)
    assert effective_size(chains)[0] == pytest.approx(80_000 * 0.2 / 1.8, rel=0.1)


def test_chains_that_never_move_have_not_converged():
    assert r_hat(np.arange(4.0)[:, None, None] * np.ones((4, 50, 1)))[0] > 100
    assert ranks(np.array([[3.0], [1], [3]])).ravel().tolist() == [2.5, 1, 2.5]


def test_a_target_has_its_interval():
    mu, sigma = Target.of("inc", 100, 80, 125).shapes()
    assert stats.lognorm(sigma, scale=np.exp(mu)).ppf([0.025, 0.5, 0.975]) == pytest.approx(
        [80, 100, 125], rel=1e-4
    )
    quantiles = stats.beta(7, 20).ppf([0.5, 0.025, 0.975])
    assert Target.of("share", *quantiles, "beta").shapes() == pytest.approx((7, 20), rel=1e-3)
    assert Target.of("inc", 10, 10, 12).lo == 9.5


@pytest.mark.parametrize(
    "values",
    [(5, 6, 7, "lognormal"), (0, 0, 1, "lognormal"), (12, 9, 16, "beta"), (5, np.nan, 7, "lognormal")],
)
def test_an_impossible_target_is_refused(values):
    with pytest.raises(InputError, match="the target x needs"):
        Target.of("x", *values)


@pytest.fixture
def priors(edition):
    return lambda name: {key: edition[f"covid.priors.{key}"] for key in STRUCTURES[name].parameters}


def test_the_change_of_coordinates_leaves_the_posterior_alone(setting, priors):
    """Against importance sampling from the priors, with β uniform on a grid and no Jacobian anywhere."""
    model, sets = setting("case_finding")
    fixed = {key: float(sets[key][0]) for key in priors("case_finding")}
    ranges = {"beta": [0, 30], "u": [0.04, 0.12], "d_pu": [0.1, 4]}
    targets = [Target.of("inc", 150, 60, 375), Target.of("mort_exc_tbhiv", 15, 7, 32)]
    fit = calibrate(model, fixed | ranges, targets, Settings(**vars(SETTINGS) | {"iterations": 6000}), seed=1)

    rng, forces = np.random.default_rng(0), np.geomspace(1e-4, 1, 60)
    grid = np.repeat(sets, 1000 * len(forces))
    grid["foi"] = np.tile(forces, 1000)
    for key in ("u", "d_pu"):
        grid[key] = np.repeat(rng.uniform(*ranges[key], 1000), len(forces))
    outputs = dict(zip(model.OUTPUTS, model.simulate(grid)[0].T, strict=True))
    weights = np.gradient(outputs["beta"].reshape(1000, -1), axis=1).ravel() * (outputs["beta"] < 30)
    for x in targets:
        weights *= stats.lognorm(np.log(x.hi / x.lo) / 3.92, scale=x.centre).pdf(outputs[x.output])
    for column, values in (("out_inc", outputs["inc"]), ("beta", outputs["beta"]), ("d_pu", grid["d_pu"])):
        sampled = fit["draws"][column]
        assert sampled.mean() == pytest.approx(np.average(values, weights=weights), abs=0.2 * sampled.std())


def test_calibration_recovers_simulated_parameters(setting, priors):
    model, truth = setting("private")
    outputs = dict(zip(model.OUTPUTS, model.simulate(truth)[0][0], strict=True))
    names = ("inc", "mort_exc_tbhiv", "public_starts", "private_starts", "inc_trend")
    targets = [Target.of(name, *outputs[name] * np.array([1, 0.96, 1.04])) for name in names]
    # With the natural history of untreated TB known, the targets identify the care rates.
    given = priors("private") | {"sigma": 0.17, "mu_tb": 0.16}
    fit = calibrate(model, given, targets, SETTINGS, seed=4)
    assert fit["summary"]["converged"].item()
    assert fit["targets"]["met"].all()
    found = fit["parameters"].set_index("parameter")
    for name in ("d_pu", "d_pr"):
        assert found.loc[name, "posterior"] == pytest.approx(truth[name][0], rel=0.04)
        assert found.loc[name, "posterior_hi"] < 1.25 * found.loc[name, "posterior_lo"]
    assert found.loc["beta", "posterior_lo"] < truth["beta"][0] < found.loc["beta", "posterior_hi"]


def test_a_chain_is_extended_up_to_the_limit_and_then_reported(setting, priors):
    model, _ = setting("case_finding")
    short = Settings(**vars(SETTINGS) | {"iterations": 20, "extensions": 2, "effective_size": 5000})
    arguments = (model, priors("case_finding"), [Target.of("inc", 100, 90, 110)], short)
    fit = calibrate(*arguments, seed=1)
    assert fit["summary"][["converged", "iterations", "extensions"]].values.tolist() == [[False, 80, 2]]
    assert fit["draws"].equals(calibrate(*arguments, seed=1)["draws"])


def test_a_condition_truncates_the_posterior_or_is_given_up(setting, priors):
    """The priors are nearly flat across so narrow a target, which leaves a log-normal cut at its median."""
    model, _ = setting("case_finding")
    target = Target.of("inc", 100, 95, 100**2 / 95)

    def fit(least):
        def above(model, parameters, seed):
            return model.simulate(parameters)[0][:, model.OUTPUTS.index("inc")] >= least

        return calibrate(model, priors("case_finding"), [target], SETTINGS, seed=2, condition=above)

    cut, hopeless = fit(100), fit(200)
    upper_quartile = stats.lognorm(np.log(100 / 95) / 1.96, scale=100).ppf(0.75)
    assert cut["summary"][["converged", "conditioned"]].all(axis=None)
    assert cut["summary"]["possible"].item() == pytest.approx(0.5, abs=0.07)
    assert cut["draws"]["out_inc"].min() >= 100
    assert cut["targets"]["posterior"].item() == pytest.approx(upper_quartile, abs=0.3)
    assert not hopeless["summary"]["conditioned"].item()
    assert hopeless["targets"]["posterior"].item() == pytest.approx(100, abs=0.5)


def test_contradictory_targets_are_reported_as_missed(setting, priors):
    model, _ = setting("case_finding")
    targets = [Target.of("inc", 100, 80, 125), Target.of("public_starts", 300, 290, 310)]
    fit = calibrate(
        model, priors("case_finding"), targets, Settings(**vars(SETTINGS) | {"extensions": 0}), seed=1
    )
    assert not fit["targets"]["met"][0]


def test_a_prior_given_backwards_is_refused(setting, priors):
    with pytest.raises(InputError, match="prior of u"):
        Posterior(setting("case_finding")[0], priors("case_finding") | {"u": [0.2, 0.1]}, [])
