import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from tbcore.methods.resistance import fit, sampler, spatial
from tbcore.methods.resistance.spatial import Graph, Priors

PRIORS = Priors(2.5, 0.05, 2.5)
SMALL = Graph.of({"D": "y", "A": "x", "B": "x", "C": "y"}, [("A", "B"), ("B", "A"), ("C", "B"), ("A", "Z")])
ADJACENCY = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]])
ROWS = pd.DataFrame(
    [
        ("A", 2015, "surveillance", 30, 900, np.nan, np.nan),
        ("A", 2020, "surveillance", 55, 1000, np.nan, np.nan),
        ("B", 2018, "surveillance", 0, 12, np.nan, np.nan),
        ("C", 2012, "survey", np.nan, np.nan, 0.04, 1e-4),
    ],
    columns=["iso3", "year", "kind", "resistant", "tested", "proportion", "variance"],
)


def dense(adjacency, spread, dependence):
    precision = (1 - dependence) * np.eye(len(adjacency)) + dependence * (
        np.diag(adjacency.sum(1)) - adjacency
    )
    return stats.multivariate_normal(cov=spread**2 * np.linalg.inv(precision))


@pytest.mark.parametrize("dependence", [0, 0.4, 0.99])
@pytest.mark.parametrize(
    ("graph", "adjacency"), [(SMALL, ADJACENCY), (Graph(SMALL.areas, SMALL.regions, ()), 0 * ADJACENCY)]
)
def test_leroux_density_is_the_dense_multivariate_normal(graph, adjacency, dependence):
    z = np.array([0.3, -1.2, 0.8, 2.0])
    expected = dense(adjacency, 0.7, dependence).logpdf(z)
    assert spatial.leroux_log_density(z, 0.7, dependence, graph) == pytest.approx(expected)


def test_regions_follow_the_area_and_not_the_order():
    assert SMALL.areas == ("A", "B", "C", "D")
    assert SMALL.design.tolist() == [[1, 0], [1, 0], [1, 1], [1, 1]]


def test_likelihoods_are_scipys():
    p, s2 = np.array([0.03, 0.05, 0.1, 0.05]), np.log(1 + 1e-4 / 0.04**2)
    survey = stats.norm.logpdf(np.log(0.04) - s2 / 2, np.log(0.05), np.sqrt(s2))
    expected = [*stats.binom.logpmf([30, 55, 0], [900, 1000, 12], p[:3]), survey]
    assert spatial.log_likelihood(ROWS, special.logit(p)) == pytest.approx(expected)


def test_the_sampled_density_is_the_printed_model_in_other_variables():
    """Up to a constant, PyMC's density is the plain posterior times a Jacobian, here found numerically."""
    model = sampler.build_model(SMALL, PRIORS, sampler.model_data(ROWS, SMALL, 2020))
    outputs = [model.logp(jacobian=False), *model.replace_rvs_by_values([model[n] for n in sampler.REPORTED])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    rng, gaps = np.random.default_rng(0), []
    for _ in range(3):
        point = {v.name: rng.normal(0, 0.5, v.type.shape) for v in model.value_vars}
        density, level, trend, beta, alpha, spread, dependence = evaluate(point)
        moved = [
            evaluate(point | {"distance": point["distance"] + step.reshape(2, 4)})[1:3] for step in np.eye(8)
        ]
        jacobian = np.reshape(moved, (8, 8)) - np.concatenate([level, trend])
        area = [0, 0, 1, 2]
        plain = (
            spatial.log_likelihood(ROWS, level[area] + (2020 - ROWS["year"].to_numpy()) * trend[area]).sum()
            + dense(ADJACENCY, spread[0], dependence[0]).logpdf(level - SMALL.design @ beta)
            + dense(ADJACENCY, spread[1], dependence[1]).logpdf(trend - SMALL.design @ alpha)
            + stats.norm.logpdf([beta, alpha], scale=[[2.5], [0.05]]).sum()
            + stats.halfnorm.logpdf(spread, scale=2.5).sum()
        )
        gaps.append(density - plain - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("variant", ["spatial intercept and trend", "spatial intercept only"])
def test_the_compiled_twin_has_pymcs_density_and_its_gradient(variant):
    priors, data = Priors(2.5, 0.05, 1.5, level_mean=-3), sampler.model_data(ROWS, SMALL, 2020, variant)
    model, twin = sampler.build_model(SMALL, priors, data), sampler.density(SMALL, priors)
    outputs = [model.logp(), *model.replace_rvs_by_values([model["level"], model["trend"]])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")
    rng, gaps = np.random.default_rng(0), []
    for _ in range(3):
        point = {v.name: rng.normal(0, 0.5, v.type.shape) for v in model.value_vars}
        x, lines = np.concatenate([part.ravel() for part in point.values()]), np.empty((2, 4))
        (theirs, *their_lines), (ours, gradient) = evaluate(point), twin(x, **data, lines=lines)
        assert lines == pytest.approx(np.array(their_lines))
        slopes = [(twin(x + h, **data)[0] - twin(x - h, **data)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))]
        assert gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)
        gaps.append(ours - theirs)
    assert np.ptp(gaps) < 1e-8


def test_the_reported_curves_run_back_from_the_last_year(monkeypatch):
    """Odds of 1 in 9 in 2020, which double with each year before it, as the likelihood has them."""
    sizes = {"level": 4, "trend": 4, "region_level": 2, "region_trend": 2, "spread": 2, "dependence": 2}
    rng = np.random.default_rng(0)
    draws = {name: rng.normal(0, 1e-6, (2, 50, size)) for name, size in sizes.items()}
    draws["level"] += np.log(1 / 9)
    draws["trend"] += np.log(2)
    monkeypatch.setattr(fit, "_sample", lambda *_: (draws, 0))
    sampling = fit.Sampling(chains=2, tune=0, draws=50, target_accept=0.9, max_rhat=2, min_ess=0)
    curves = fit.fit({"new": ROWS}, SMALL, [2018, 2019, 2020], 2018, PRIORS, sampling, seed=1)["proportions"]
    assert curves.query("iso3 == 'A'")["mean"].tolist() == pytest.approx([4 / 13, 2 / 11, 1 / 10], rel=1e-4)


def test_predictive_quantiles_are_uniform_under_the_true_model_and_pile_up_otherwise():
    rng = np.random.default_rng(5)
    rows = ROWS.iloc[[0] * 400].assign(tested=60, resistant=rng.binomial(60, 0.05, 400))
    right, wrong = (
        spatial.predictive_check(rows, np.full((500, 400), special.logit(p)), rng) for p in (0.05, 0.2)
    )
    assert stats.kstest(right["quantile"], "uniform").pvalue > 0.01
    assert wrong["quantile"].mean() < 0.05


def test_convergence_tells_mixed_chains_from_stuck_ones():
    draws = np.random.default_rng(1).normal(size=(4, 500, 2))
    draws[0, :, 1] += 3
    mixed, stuck = fit.convergence(draws).itertuples()
    assert mixed.rhat < 1.01 and 1600 < mixed.ess < 2400
    assert stuck.rhat > 1.3 and stuck.ess < 50


def test_leave_one_out_matches_the_exact_result_for_a_normal_mean():
    rng = np.random.default_rng(4)
    y = rng.normal(size=20)
    means = rng.normal(y.mean(), 20**-0.5, (4, 2000, 1))
    pointwise, pareto_k = fit.leave_one_out(stats.norm.logpdf(y, means))
    assert pointwise == pytest.approx(stats.norm.logpdf(y, (y.sum() - y) / 19, np.sqrt(1 + 1 / 19)), abs=0.03)
    assert pareto_k.max() < 0.7
