"""The spatial model, written so that it mixes well: stated in PyMC, and sampled through its compiled twin.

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

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from tbcore.methods.resistance.spatial import FULL, VARIANTS, Graph, Priors, leroux_log_density, log_normal
from tbcore.uncertainty import Array

if TYPE_CHECKING:
    import pymc as pm

REPORTED = ("level", "trend", "region_level", "region_trend", "spread", "dependence")
"""x·β + φ and x·α + δ by area; β and α; ω and λ, each of the levels and of the trends."""
_FIRST_SPREADS = (0.5, 0.05)
_WORTH_THREADS = 5000
"""Areas and observations. With fewer, chains on several cores would mostly wait their turn for Python."""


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
    """The PyMC model of one patient group, from its `model_data`. A test holds `density_kernel` to it."""
    import pymc as pm
    import pytensor.tensor as pt

    size, regions = graph.design.shape
    neighbours = np.diag(graph.laplacian)
    with pm.Model() as model:
        area, back, rows, guess, spatial = (
            pm.Data(name, data[name]) for name in ("area", "back", "rows", "guess", "spatial")
        )
        guess, spatial = pt.specify_shape(guess, (5, size)), pt.specify_shape(spatial, 2)
        beta = pm.Normal("region_level", priors.level_mean, priors.level_sd, shape=regions)
        alpha = pm.Normal("region_trend", 0, priors.trend_sd, shape=regions)
        spread = pm.HalfNormal("spread", priors.spread_scale, shape=2, initval=np.array(_FIRST_SPREADS))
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


def density(graph: Graph, priors: Priors) -> Callable[..., tuple[float, Array]]:
    """From a point (see `density_kernel`) and `model_data` as keywords to the log density and its gradient.

    The keyword `lines`, a 2 x areas array, receives the point's levels and trends.
    """
    from tbcore.methods.resistance import density_kernel

    fixed = (
        np.array([priors.level_mean, priors.level_sd, priors.trend_sd, priors.spread_scale], dtype=float),
        np.unique(graph.regions, return_inverse=True)[1].astype(np.int64),
        np.ascontiguousarray(graph.ends),
        np.diag(graph.laplacian).copy(),
        graph.eigenvalues,
    )

    def at(
        x: Array,
        area: Any,
        back: Array,
        rows: Array,
        guess: Array,
        spatial: Array,
        lines: Array | None = None,
    ) -> tuple[float, Array]:
        lines = np.empty((2, len(graph.areas))) if lines is None else lines
        return density_kernel.log_density(x, *fixed, area, back, rows, guess, spatial, lines)

    return at


def compiled(graph: Graph, priors: Priors) -> Any:
    """The model as nutpie takes it. Its `with_data` gives it the `model_data` of a fit."""
    from nutpie.compiled_pyfunc import from_pyfunc

    (size, regions), at = graph.design.shape, density(graph, priors)
    centre = np.concatenate(
        [[priors.level_mean] * regions, [0] * regions, np.log(_FIRST_SPREADS), [0] * (2 + 2 * size)]
    )

    def reported(x: Array, **data: Any) -> dict[str, Array]:
        at(x, **data, lines=(lines := np.empty((2, size))))
        beta, alpha, spread, unit, _ = np.split(x.copy(), np.cumsum([regions, regions, 2, 2]))
        values = *lines, beta, alpha, np.exp(spread), special.expit(unit) * data["spatial"]
        return dict(zip(REPORTED, values, strict=True))

    return from_pyfunc(
        len(centre),
        lambda: at,
        lambda *_: reported,
        [np.dtype(float)] * len(REPORTED),
        [(length,) for length in (size, size, regions, regions, 2, 2)],
        list(REPORTED),
        shared_data=dict.fromkeys(("area", "back", "rows", "guess", "spatial")),
        make_initial_point_fn=lambda seed: centre + np.random.default_rng(seed).uniform(-1, 1, len(centre)),
    )


def sample(
    graph: Graph, priors: Priors, data: dict[str, Any], *, seed: int, **settings: Any
) -> tuple[dict[str, Array], int]:
    """Draws of `REPORTED`, each chain x draw x item, and the number of divergent transitions.

    Args:
        data, settings: the result of `model_data`, and options for `nutpie.sample`
    """
    import nutpie

    model = compiled(graph, priors).with_data(**data)
    if len(graph.areas) + len(data["area"]) < _WORTH_THREADS:
        settings.setdefault("cores", 1)
    trace = nutpie.sample(model, seed=seed, save_warmup=False, progress_bar=False, **settings)
    draws = {name: np.asarray(trace["posterior"][name]) for name in REPORTED}
    return draws, int(np.asarray(trace["sample_stats"]["diverging"]).sum())
