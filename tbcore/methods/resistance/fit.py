"""Fit the spatial model to each patient group, and reduce the draws to tables (appendix section 8.1).

A fit is slow; `sampler` shows its inputs. This is only its test of convergence, on chains that agree:

>>> import numpy as np
>>> from tbcore.methods.resistance.fit import convergence
>>> mixing = convergence(np.random.default_rng(1).normal(size=(4, 1000, 1)))
>>> print(f"{mixing['rhat'].item():.2f}")
1.00
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tbcore.dynamics import diagnostics
from tbcore.methods.resistance import sampler, spatial
from tbcore.methods.resistance.spatial import FULL, Graph, Priors
from tbcore.uncertainty import TAILS, Array

Tables = dict[str, pd.DataFrame]
_CAREFUL_ACCEPTANCE = 0.98
_UNRELIABLE_PARETO_K = 0.7
_ITEMS_AT_ONCE, _ROWS_AT_ONCE = 32, 500
"""So that memory does not grow with the draws times the areas or observations."""


@dataclass(frozen=True)
class Sampling:
    """The sampler's effort, with draws by chain, and the standard that reported proportions must meet.

    Args:
        tune, draws, target_accept: each chain's steps of adaptation and draws kept, and NUTS's acceptance
            rate
        max_rhat, min_ess: the largest R-hat and the least effective sample size that count as converged
    """

    chains: int
    tune: int
    draws: int
    target_accept: float
    max_rhat: float
    min_ess: float


def fit(
    observations: Mapping[str, pd.DataFrame],
    graph: Graph,
    years: Sequence[int],
    first_reported: int,
    priors: Priors,
    sampling: Sampling,
    seed: int,
) -> Tables:
    """Posterior summaries of the appendix's model, with the keys of `observations` in the column `patients`.

    The tables are `proportions` by area and year, `regions` (each region's line, without area effects),
    `parameters`, `checks` (see `spatial.predictive_check`) and `diagnostics`. A fit that misses the standard
    is repeated once, with smaller steps and twice the draws, and `diagnostics` says whether it then
    converged.

    Args:
        observations: by patient group, a table with the columns `observations.COLUMNS`
        years: the calendar years to estimate, in order
        first_reported: the first of them whose proportions must meet the standard
    """
    parts = []
    back = years[-1] - np.asarray(years, dtype=float)
    for patients, rows in observations.items():
        rng = np.random.default_rng([seed, *patients.encode()])
        for attempt in (1, 2):
            draws, divergences = _sample(rows, graph, years[-1], FULL, priors, sampling, rng, attempt)
            reported = back[np.asarray(years) >= first_reported]
            level, trend = draws["level"], draws["trend"]
            mixing = pd.concat(convergence(special.expit(level + trend * x)) for x in reported)
            rhat, ess = mixing["rhat"].max(skipna=False), mixing["ess"].min(skipna=False)
            converged = bool(rhat <= sampling.max_rhat and ess >= sampling.min_ess and divergences == 0)
            if converged:
                break
        verdict = {"rhat": rhat, "ess": ess, "divergences": divergences, "converged": converged}
        effort = {"chains": sampling.chains, "draws": attempt * sampling.draws, "attempts": attempt}
        regions, first = np.unique(graph.regions, return_index=True)
        lines = (draws[f"region_{name}"] @ graph.design[first].T for name in ("level", "trend"))
        tables = {
            "proportions": _summary("iso3", graph.areas, years, level, trend),
            "regions": _summary("region", list(regions), years, *lines),
            "parameters": _parameters(draws),
            "checks": pd.concat(
                spatial.predictive_check(some, _logits(some, graph, years[-1], draws), rng)
                for _, some in rows.groupby(np.arange(len(rows)) // _ROWS_AT_ONCE)
            ),
            "diagnostics": pd.DataFrame([{"observations": len(rows), **effort, **verdict}]),
        }
        parts.append({name: table.assign(patients=patients) for name, table in tables.items()})
    return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}


def compare(
    observations: Mapping[str, pd.DataFrame],
    graph: Graph,
    years: Sequence[int],
    priors: Priors,
    sampling: Sampling,
    seed: int,
) -> Tables:
    """Score each of `spatial.VARIANTS` by Pareto-smoothed leave-one-out cross-validation.

    `comparison` has the expected log predictive density (elpd), its difference from the appendix's model with
    a standard error, and the number of observations too influential for the approximation. `variants` has the
    proportions under each.
    """
    scores, curves = [], []
    for patients, rows in observations.items():
        rng = np.random.default_rng([seed, *patients.encode()])
        pointwise = {}
        for variant in spatial.VARIANTS:
            draws, divergences = _sample(rows, graph, years[-1], variant, priors, sampling, rng)
            density = spatial.log_likelihood(rows, _logits(rows, graph, years[-1], draws))
            pointwise[variant], pareto_k = leave_one_out(density.reshape(sampling.chains, -1, len(rows)))
            gap = pointwise[variant] - pointwise[FULL]
            labels = {"patients": patients, "variant": variant}
            score = {
                "elpd": pointwise[variant].sum(),
                "difference": gap.sum(),
                "difference_se": np.sqrt(len(gap) * gap.var()),
                "observations": len(rows),
                "unreliable": int(np.sum(~(pareto_k <= _UNRELIABLE_PARETO_K))),
                "rhat": convergence(draws["level"])["rhat"].max(skipna=False),
                "divergences": divergences,
            }
            scores.append(labels | score)
            curves.append(
                _summary("iso3", graph.areas, years, draws["level"], draws["trend"]).assign(**labels)
            )
    return {"comparison": pd.DataFrame(scores), "variants": pd.concat(curves, ignore_index=True)}


def convergence(draws: Array) -> pd.DataFrame:
    """Rank-normalised split R-hat and bulk effective sample size of each item of chain x draw x ... draws."""
    items = draws.reshape(*draws.shape[:2], -1)
    parts = np.array_split(items, -(-items.shape[2] // _ITEMS_AT_ONCE), axis=2)
    measures = {"rhat": diagnostics.r_hat, "ess": diagnostics.effective_size}
    table = pd.DataFrame({name: np.concatenate(list(map(x, parts))) for name, x in measures.items()})
    return table.mask(pd.Series(np.isnan(items).any(axis=(0, 1))), axis=0)


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array]:
    """Each observation's leave-one-out log density and Pareto k, from chain x draw x observation."""
    az = _arviz()
    groups = {"posterior": {"total": log_likelihood.sum(axis=-1)}, "log_likelihood": {"y": log_likelihood}}
    old = az.__version__.startswith("0.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Large values of k are returned, and reported by the caller.
        result = az.loo(az.from_dict(**groups) if old else az.from_dict(groups), pointwise=True)
    return np.asarray(result.loo_i if old else result.elpd_i), np.asarray(result.pareto_k)


def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", FutureWarning
        )  # ArviZ 0.23 announces version 1, which works here too.
        import arviz

    return arviz


def _sample(
    rows: pd.DataFrame,
    graph: Graph,
    last_year: int,
    variant: str,
    priors: Priors,
    sampling: Sampling,
    rng: np.random.Generator,
    attempt: int = 1,
) -> tuple[dict[str, Array], int]:
    _arviz()  # Before nutpie imports it.
    return sampler.sample(
        graph,
        priors,
        sampler.model_data(rows, graph, last_year, variant),
        seed=int(rng.integers(2**31)),
        chains=sampling.chains,
        tune=attempt * sampling.tune,
        draws=attempt * sampling.draws,
        target_accept=max(sampling.target_accept, _CAREFUL_ACCEPTANCE * (attempt > 1)),
    )


def _logits(rows: pd.DataFrame, graph: Graph, last_year: int, draws: Mapping[str, Array]) -> Array:
    area, back = graph.positions(rows["iso3"]), last_year - rows["year"].to_numpy(dtype=float)
    return (draws["level"][..., area] + back * draws["trend"][..., area]).reshape(-1, len(rows))


def _described(draws: Array) -> dict[str, Array]:
    flat = np.ascontiguousarray(draws.reshape(draws.shape[0] * draws.shape[1], -1).T)
    lo, hi = np.quantile(flat, TAILS, axis=1)
    return {"mean": flat.mean(axis=1), "sd": flat.std(axis=1, ddof=1), "lo": lo, "hi": hi}


def _summary(
    key: str, names: Sequence[str], years: Sequence[int], level: Array, trend: Array
) -> pd.DataFrame:
    by_year = [
        pd.DataFrame(
            {key: names, "year": year, **_described(special.expit(level + trend * (years[-1] - year)))}
        )
        for year in years
    ]
    return pd.concat(by_year).sort_values([key, "year"])


def _parameters(draws: Mapping[str, Array]) -> pd.DataFrame:
    both = np.concatenate([draws["spread"], draws["dependence"]], axis=-1)
    names = ["ω of levels", "ω of trends", "λ of levels", "λ of trends"]
    return pd.DataFrame({"parameter": names, **_described(both)}).join(convergence(both))
