"""The hierarchical model of the proportion with RR-TB: graph, priors, densities (appendix section 8.1).

    logit p(c, d) = x_c·β + φ_c + d (x_c·α + δ_c)

c is an area, x_c indicates its region and d counts years back from the last. φ and δ have Leroux priors.
Observations are a table of iso3, year, kind and either resistant of tested ("surveillance") or a proportion
with its variance ("survey").

>>> import numpy as np
>>> from tbcore.methods.resistance.spatial import Graph, leroux_log_density
>>> graph = Graph.of({"XAA": "AFR", "XAB": "AFR"}, pairs=[("XAA", "XAB")])
>>> density = leroux_log_density(np.zeros(2), spread=1.0, dependence=0.5, graph=graph)
>>> print(f"{density:.3f}")  # ln(0.75)/2 − ln(2π)
-1.982
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tbcore.uncertainty import Array

VARIANTS = {
    "spatial intercept and trend": (1.0, 1.0),
    "spatial intercept only": (1.0, 0.0),
    "no spatial term": (0.0, 0.0),
}
"""Whether the intercepts and the trends borrow from neighbours. The first is the appendix's model."""
FULL = next(iter(VARIANTS))


@dataclass(frozen=True)
class Graph:
    """Areas, their regions, and each pair of neighbours once, as positions in `areas`."""

    areas: tuple[str, ...]
    regions: tuple[str, ...]
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, regions: Mapping[str, str], pairs: Iterable[tuple[str, str]]) -> Graph:
        """The graph of the areas in `regions`. A pair counts both ways, or not at all if it names others."""
        areas = tuple(sorted(regions))
        position = {area: i for i, area in enumerate(areas)}
        links = [(position[a], position[b]) for a, b in pairs if a != b and a in position and b in position]
        edges = sorted({(min(link), max(link)) for link in links})
        return cls(areas, tuple(regions[area] for area in areas), tuple(edges))

    @cached_property
    def ends(self) -> NDArray[np.int64]:
        """The edges as two rows of positions."""
        return np.array(self.edges, dtype=np.int64).reshape(-1, 2).T

    @cached_property
    def laplacian(self) -> Array:
        """D − W, where W is the adjacency matrix and D counts each area's neighbours."""
        adjacency = np.zeros((len(self.areas),) * 2)
        adjacency[*self.ends] = adjacency[*self.ends[::-1]] = 1
        return np.diag(adjacency.sum(axis=1)) - adjacency

    @cached_property
    def eigenvalues(self) -> Array:
        """Those of `laplacian`, in rising order."""
        return np.maximum(np.linalg.eigvalsh(self.laplacian), 0)

    @cached_property
    def design(self) -> Array:
        """x: an intercept, which is the alphabetically first region, and an indicator for each other."""
        indicators = (np.array(self.regions)[:, None] == np.unique(self.regions)).astype(float)
        indicators[:, 0] = 1
        return indicators

    def positions(self, areas: Sequence[str] | pd.Series) -> NDArray[np.int64]:
        """The position of each of these areas in the graph, or −1 if it is not there."""
        return pd.Index(self.areas).get_indexer(pd.Index(areas)).astype(np.int64)


@dataclass(frozen=True)
class Priors:
    """The sds of the normal priors on β and α, the scale of the half-normal on each ω, and the mean of β.

    All are on the logit scale: `level_` is of β, and `trend_sd` of α, a change a year.
    """

    level_sd: float
    trend_sd: float
    spread_scale: float
    level_mean: float = 0.0


def leroux_log_density(z: Any, spread: Any, dependence: Any, graph: Graph, xp: Any = np) -> Any:
    """The log density of area effects z with spread ω and spatial dependence λ.

    Equation: z ~ Normal(0, ω²Q⁻¹), Q = (1 − λ)I + λ(D − W)

    The determinant of Q follows from the eigenvalues of D − W, and zᵀQz from the list of edges. λ = 0 gives
    independent effects. `xp` is numpy or pytensor.tensor.
    """
    log_determinant = xp.log1p(dependence * (graph.eigenvalues - 1)).sum()
    form = (1 - dependence) * (z**2).sum()
    if graph.edges:
        form += dependence * ((z[graph.ends[0]] - z[graph.ends[1]]) ** 2).sum()
    size = len(graph.areas)
    return (log_determinant - form / spread**2 - size * np.log(2 * np.pi)) / 2 - size * xp.log(spread)


def log_normal(proportion: ArrayLike, variance: ArrayLike) -> tuple[Array, Array]:
    """The centre and sd on the log scale of a survey result with this mean m and variance v.

    Equation: s² = ln(1 + v/m²);  centre = ln m − s²/2
    """
    m = np.asarray(proportion, dtype=float)
    squared = np.log1p(np.asarray(variance, dtype=float) / m**2)
    return np.log(m) - squared / 2, np.sqrt(squared)


def log_likelihood(observations: pd.DataFrame, logit: Array) -> Array:
    """The log density of each observation (last axis) given the logit of its proportion.

    Equation: k ~ Binomial(n, p) for surveillance;  centre ~ Normal(ln p, s) for a survey
    """
    k, n = (observations[name].to_numpy(dtype=float) for name in ("resistant", "tested"))
    centre, sd = log_normal(observations["proportion"], observations["variance"])
    log_p = special.log_expit(logit)
    choose = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    counted = choose + k * log_p + (n - k) * (log_p - logit)
    surveyed = -(((centre - log_p) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
    return np.where(observations["kind"] == "survey", surveyed, counted)


def predictive_check(observations: pd.DataFrame, logit: Array, rng: np.random.Generator) -> pd.DataFrame:
    """Each observation against its replicates, one for each draw (row) of `logit`.

    `observed`, `lo` and `hi` are proportions; for a survey, `observed` is the centre that the likelihood
    uses. `quantile` is the share of replicates below the observation, with ties split at random: uniform if
    the model is right.
    """
    survey = (observations["kind"] == "survey").to_numpy()
    k, n = (observations[name].fillna(1).to_numpy(dtype=np.int64) for name in ("resistant", "tested"))
    centre, sd = log_normal(observations["proportion"][survey], observations["variance"][survey])
    p = special.expit(logit)
    observed, replicates = k / n, rng.binomial(n, p) / n
    observed[survey], replicates[:, survey] = np.exp(centre), rng.lognormal(np.log(p[:, survey]), sd)
    ties = (replicates == observed).mean(axis=0)
    quantile = (replicates < observed).mean(axis=0) + rng.random(len(k)) * ties
    lo, hi = np.quantile(replicates, [0.025, 0.975], axis=0, method="nearest")
    return observations[["iso3", "year", "kind"]].assign(observed=observed, lo=lo, hi=hi, quantile=quantile)
