"""The spatial model in PyMC, written so that it compiles once and mixes well.

Some areas have millions of test results and others none. Sampling their effects directly is slow for those
without data (a funnel in ω), and sampling standardised effects is slow for those with much. So each area's
trend, and its logit in the middle of its data, is sampled as a standardised distance from a rough guess at
its conditional posterior: the precision-weighted mean of a least-squares line and the regional line. This is
an exact change of variables. The guess affects only the speed, never the posterior.

Call it through `fit.fit`. This only builds the data of a fit:

>>> import numpy as np
>>> import pandas as pd
>>> from tbcore.methods.resistance.sampler import model_data
>>> from tbcore.methods.resistance.spatial import Graph
>>> graph = Graph.of({"XAA": "AFR", "XAB": "AFR"}, [("XAA", "XAB")])
>>> row = {"iso3": "XAB", "year": 2020, "kind": "surveillance", "resistant": 5, "tested": 100}
>>> data = model_data(pd.DataFrame([row]).assign(proportion=np.nan, variance=np.nan), graph, last_year=2024)
>>> print(data["area"], data["back"])  # the second area, four years back
[1] [4.]
"""

from __future__ import annotations

import functools
import warnings
from typing import Any

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import special

from tbcore.methods.resistance.spatial import FULL, VARIANTS, Graph, Priors, leroux_log_density, log_normal
from tbcore.uncertainty import Array

REPORTED = ("level", "trend", "region_level", "region_trend", "spread", "dependence")
"""x·β + φ and x·α + δ by area; β and α; ω and λ, each of the levels and of the trends."""


def model_data(
    observations: pd.DataFrame, graph: Graph, last_year: int, variant: str = FULL
) -> dict[str, Any]:
    """All that differs between patient groups and between variants, for the model's data containers."""
    area = graph.positions(observations["iso3"])
    back = last_year - observations["year"].to_numpy(dtype=float)
    survey = (observations["kind"] == "survey").to_numpy()
    k, n = (observations[name].fillna(0).to_numpy(dtype=float) for name in ("resistant", "tested"))
    centre, sd = log_normal(observations["proportion"], observations["variance"])
    centre, precision = np.where(survey, centre, 0), np.where(survey, sd**-2, 0)

    p = np.where(survey, np.minimum(np.exp(centre), 0.99), (k + 0.5) / (n + 1))
    weight = np.where(survey, precision * (1 - p) ** 2, k * (n - k) / np.maximum(n, 1))
    return {
        "area": area,
        "back": back,
        "rows": np.stack([k, n, centre, precision]),
        "guess": _least_squares(area, back, special.logit(p), weight, len(graph.areas)),
        "spatial": np.array(VARIANTS[variant]),
    }


def _least_squares(area: Any, back: Array, logit: Array, weight: Array, size: int) -> Array:
    """By area: the middle of its data, then the logit there and the slope, each followed by its precision."""

    def total(x: Array | float) -> Array:
        return np.bincount(area, weight * x, size).astype(float)

    def over(x: Array, y: Array) -> Array:
        return np.divide(x, y, out=np.zeros(size), where=y > 1e-9)

    middle = over(total(back), total(1.0))
    offset = back - middle[area]
    level, slope = over(total(logit), total(1.0)), over(total(offset * logit), total(offset**2))
    return np.stack([middle, level, total(1.0), slope, total(offset**2)])


def build_model(graph: Graph, priors: Priors, data: dict[str, Any]) -> pm.Model:
    """The PyMC model of one patient group, from its `model_data`."""
    size, regions = graph.design.shape
    neighbours = np.diag(graph.laplacian)
    with pm.Model() as model:
        area, back, rows, guess, spatial = (
            pm.Data(name, data[name]) for name in ("area", "back", "rows", "guess", "spatial")
        )
        guess, spatial = pt.specify_shape(guess, (5, size)), pt.specify_shape(spatial, 2)
        beta = pm.Normal("region_level", priors.level_mean, priors.level_sd, shape=regions)
        alpha = pm.Normal("region_trend", 0, priors.trend_sd, shape=regions)
        spread = pm.HalfNormal("spread", priors.spread_scale, shape=2, initval=np.array([0.5, 0.05]))
        dependence = pm.Deterministic("dependence", pm.Uniform("unit", 0, 1, shape=2) * spatial)
        distance = pm.Flat("distance", shape=(2, size))

        def effect(i: int, regional: Any, own: Any, own_precision: Any) -> Any:
            """The departure from the regional line. Its prior and its Jacobian join the model."""
            precision = own_precision + (1 + dependence[i] * (neighbours - 1)) / spread[i] ** 2
            z = (own - regional) * own_precision / precision + distance[i] / pt.sqrt(precision)
            prior = leroux_log_density(z, spread[i], dependence[i], graph, pt)
            pm.Potential(f"leroux_{i}", prior - pt.log(precision).sum() / 2)
            return z

        regional_level, regional_trend = (pt.sum(graph.design * b, axis=1) for b in (beta, alpha))
        trend = regional_trend + effect(1, regional_trend, guess[3], guess[4])
        level = regional_level + effect(0, regional_level + guess[0] * trend, guess[1], guess[2])
        pm.Deterministic("level", level)
        pm.Deterministic("trend", trend)

        # One expression serves both kinds of row: a survey has n = 0, and surveillance a precision of 0.
        k, n, centre, precision = (rows[i] for i in range(4))
        logit = level[area] + back * trend[area]
        log_p = -pt.softplus(-logit)
        pm.Potential(
            "likelihood", pt.sum(n * log_p - (n - k) * logit - precision * (centre - log_p) ** 2 / 2)
        )
    return model


@functools.lru_cache(maxsize=1)
def compiled(graph: Graph, priors: Priors) -> Any:
    """The model as machine code. Its data are swapped in afterwards, so every fit on this graph shares it."""
    placeholder = {
        "area": np.zeros(2, dtype=np.int64),
        "back": np.zeros(2),
        "rows": np.zeros((4, 2)),
        "guess": np.zeros((5, len(graph.areas))),
        "spatial": np.ones(2),
    }
    model = build_model(graph, priors, placeholder)
    # Fast maths rounds differently in fresh and in cached code, and one seed would give two samples.
    # numba needs no C++ compiler, and PyTensor fails if it tries one that lacks Python's headers.
    with pytensor.config.change_flags(numba__fastmath=False, cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # It then keeps several loops.
        return nutpie.compile_pymc_model(model, var_names=REPORTED, freeze_model=False)


def sample(
    graph: Graph, priors: Priors, data: dict[str, Any], *, seed: int, **settings: Any
) -> tuple[dict[str, Array], int]:
    """Draws of `REPORTED`, each chain x draw x item, and the number of divergent transitions.

    Args:
        data, settings: the result of `model_data`, and options for `nutpie.sample`
    """
    model = compiled(graph, priors).with_data(**data)
    trace = nutpie.sample(model, seed=seed, save_warmup=False, progress_bar=False, **settings)
    draws = {name: np.asarray(trace["posterior"][name]) for name in REPORTED}
    return draws, int(np.asarray(trace["sample_stats"]["diverging"]).sum())
