"""Effective samples per second: tbcore's model against the obvious one under PyMC's default sampler.

python benchmarks/resistance.py [DATA] [DRAWS]

Both fit the new patients of DATA (default: example) with two chains on one core. The score is the bulk
effective sample size of the worst-mixing parameter over the CPU seconds of warm-up and sampling; compilation
is apart.
"""

import logging
import sys
import time

import numpy as np
import pandas as pd
import pymc as pm

from tbcore.engine.context import Context
from tbcore.engine.executor import Executor
from tbcore.methods.resistance import fit, sampler, spatial
from tbcore.run.pipeline import Job
from tbcore.sections.resistance import observations as resistance_observations
from tbcore.sections.resistance import proportions as resistance_proportions

CHAINS = 2


def obvious_model(
    rows: pd.DataFrame, graph: spatial.Graph, priors: spatial.Priors, last_year: int
) -> pm.Model:
    """The equations as they are printed, with multivariate normal priors on the area effects."""
    size, regions = graph.design.shape
    with pm.Model() as model:
        spread = pm.HalfNormal("spread", priors.spread_scale, shape=2)
        dependence = pm.Uniform("dependence", 0, 1, shape=2)
        lines = []
        for i, (name, sd) in enumerate((("level", priors.level_sd), ("trend", priors.trend_sd))):
            structure = (1 - dependence[i]) * np.eye(size) + dependence[i] * graph.laplacian
            effect = pm.MvNormal(f"effect_{name}", np.zeros(size), tau=structure / spread[i] ** 2)
            regional = pm.Normal(f"region_{name}", 0, sd, shape=regions)
            lines.append(pm.Deterministic(name, pm.math.dot(graph.design, regional) + effect))

        def proportion(own: pd.DataFrame):
            area = graph.positions(own["iso3"])
            return pm.math.invlogit(lines[0][area] + (last_year - own["year"].to_numpy()) * lines[1][area])

        counts, surveys = (rows[rows["kind"] == kind] for kind in ("surveillance", "survey"))
        k, n = (counts[name].to_numpy(dtype=int) for name in ("resistant", "tested"))
        pm.Binomial("counts", n, proportion(counts), observed=k)
        centre, sd = spatial.log_normal(surveys["proportion"], surveys["variance"])
        pm.Normal("surveys", pm.math.log(proportion(surveys)), sd, observed=centre)
    return model


def score(name: str, draws: dict[str, np.ndarray], divergences: int, seconds: float) -> float:
    ess = {key: fit.convergence(draws[key])["ess"].min() for key in sampler.REPORTED}
    worst = min(ess, key=ess.get)
    print(
        f"{name:34} {seconds:7.1f} s  least ESS {ess[worst]:5.0f} ({worst})"
        f"  {ess[worst] / seconds:7.2f} a second  {divergences} divergences",
        flush=True,
    )
    return ess[worst] / seconds


def main(data: str = "example", draws: str = "500") -> None:
    logging.getLogger("pymc").setLevel(logging.CRITICAL)
    job = Job.prepare(data, None, "derived", (), None, 1)
    ctx = Context(job.data, job.edition, job.history, job.seed, Executor(1))
    reported = ctx.grid.exists & (ctx.years >= ctx.edition["resistance.first_year"])
    observations = resistance_observations.select(ctx, reported)
    graph = resistance_proportions.graph_of(ctx, reported)
    settings = resistance_proportions.model_arguments(ctx, observations, graph)
    rows, last_year = observations["new"], ctx.years[-1]
    priors, sampling = settings["priors"], settings["sampling"]
    effort = {"chains": CHAINS, "cores": 1, "tune": sampling.tune, "draws": int(draws)}
    print(f"{data}: {len(graph.areas)} areas, {len(rows)} observations; {effort}")

    values = sampler.model_data(rows, graph, last_year)
    sampler.sample(graph, priors, values, seed=1, chains=1, tune=10, draws=10)  # Compiling is not timed.
    start = time.process_time()
    ours = sampler.sample(graph, priors, values, seed=1, target_accept=sampling.target_accept, **effort)
    product = score("tbcore, nutpie", *ours, time.process_time() - start)

    ticks = []
    with obvious_model(rows, graph, priors, last_year):
        trace = pm.sample(
            nuts_sampler="pymc",
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: ticks.append(time.process_time()),
            **effort,
        )
    theirs = {name: np.asarray(trace["posterior"][name]) for name in sampler.REPORTED}
    divergences = int(np.asarray(trace["sample_stats"]["diverging"]).sum())
    baseline = score("obvious model, PyMC's own sampler", theirs, divergences, ticks[-1] - ticks[0])
    levels = ours[0]["level"]
    gap = np.abs(levels.mean(axis=(0, 1)) - theirs["level"].mean(axis=(0, 1))) / levels.std(axis=(0, 1))
    print(f"ratio {product / baseline:.1f}; the areas' levels agree to {gap.max():.2f} posterior sd at worst")


if __name__ == "__main__":
    main(*sys.argv[1:])
