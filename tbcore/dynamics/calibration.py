"""Bayesian calibration of either model to its targets (appendix 2025, section 6.1.4).

A fit is `calibrate(model, priors, targets, settings, seed)`, and is slow. This only builds its
posterior, and reads the parameters at the centre of the priors:

>>> import numpy as np
>>> from tbcore.dynamics import covid
>>> from tbcore.dynamics.calibration import Posterior
>>> from tbcore.dynamics.targets import Target
>>> model = covid.build(covid.Structure(), 2024, public_years=(2000, 2010), finding_years=(2014, 2019))
>>> priors = {"beta": [0, 30], "d_pu": [1, 3], "tau": 2}
>>> posterior = Posterior(model, priors, [Target.of("inc", 200, 150, 260)])
>>> print(posterior.free, posterior.parameters(np.zeros((1, 2)))["d_pu"])
['d_pu'] [2.]
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from tbcore.dynamics.diagnostics import effective_size, r_hat
from tbcore.dynamics.model import Model, Parameters
from tbcore.dynamics.sampler import Sampler
from tbcore.dynamics.targets import FAMILIES, Target
from tbcore.errors import ComputationError, InputError
from tbcore.uncertainty import TAILS, Array

Priors = Mapping[str, float | Sequence[float]]
"""By parameter: the two ends of a uniform prior, or a fixed value. Parameters not named are zero."""
Condition = Callable[[Model, Parameters, int], NDArray[np.bool_]]
"""Which parameter sets are possible at all, given a seed for anything that it draws."""

_KEPT = 500
_LEAST_POSSIBLE = 0.02
"""A condition is given up if a chain has a smaller share of draws that meet it."""
_TRACED, _TRACED_CHAINS = 100, 4
_RIDGE, _STRETCH_RIDGE = 1e-3, 0.1


@dataclass(frozen=True)
class Settings:
    """How long to sample. `walkers` of the `starts` points adapt the proposals, in `warm_up` rounds.

    Then `chains` of them each make `iterations` steps. A fit has converged when every parameter and target
    has an R-hat under `r_hat` and an effective sample size of at least `effective_size`. Until then the
    chains double in length, up to `extensions` times.

    `draws` is the number of parameter sets that the fit returns.
    """

    starts: int
    walkers: int
    warm_up: int
    chains: int
    iterations: int
    extensions: int
    r_hat: float
    effective_size: float
    draws: int


class Posterior:
    """The log posterior of a model, in coordinates without bounds.

    In plain coordinates the posterior is a thin, curved ridge, along which a chain crawls. Three changes,
    none of which alters it, make it nearly normal:

    - Each parameter with a uniform prior has the probit z of its place in that range.
    - β gives way to the log of the force of infection that it sustains, and keeps its prior by the Jacobian.
      Near the epidemic threshold a small change in β changes the burden many times over.
    - The model's `FITTED` parameters, and that force, are measured from their regression on the earlier ones
      (on z, the place and the log of each). This bend is a shear, and so has no Jacobian.
    """

    def __init__(self, model: Model, priors: Priors, targets: Sequence[Target]) -> None:
        from tbcore.dynamics import posterior_kernel

        self.model, self._kernel = model, posterior_kernel
        names = list(model.PARAMETERS.names or ())
        ranges = {name: np.atleast_1d(np.asarray(prior, dtype=float)) for name, prior in priors.items()}
        beta = ranges.pop("beta")
        if beta[0] >= beta[-1]:
            raise InputError("the prior of beta must be a range, such as [0, 30]")
        if backwards := [name for name, ends in ranges.items() if ends[0] > ends[-1]]:
            raise InputError(f"the prior of {backwards[0]} must give its lower end first")
        free = [name for name in names if name in ranges and ranges[name][0] < ranges[name][-1]]
        loose = [name for name in free if name not in model.FITTED]
        self.free, self._loose = loose + [name for name in model.FITTED if name in free], len(loose)
        self._bend = np.zeros((2, len(self.free) + 1, 1 + 3 * len(self.free)))
        self._layout = (
            np.array([ranges[name][0] if name in ranges else 0.0 for name in names]),
            np.array([names.index(name) for name in self.free], dtype=np.int64),
            np.array([ranges[name][0] for name in self.free]),
            np.array([np.ptp(ranges[name]) for name in self.free]),
        )
        self._terms = np.array(
            [
                (model.OUTPUTS.index(x.output), FAMILIES.index(x.family), *x.shapes(), x.weight)
                for x in (Target("beta", np.nan, beta[0], beta[-1], "limits"), *targets)
            ]
        )

    def parameters(self, points: Array) -> Parameters:
        """The parameter sets at these points, a row for each. `beta` is zero until they are simulated."""
        return self._unfold(points)[1]

    def __call__(self, points: Array) -> Array:
        z, parameters, _, jacobian = self._unfold(points)
        return self._kernel.log_density(z, jacobian, self.model.simulate(parameters)[0], self._terms)

    def straighten(self, points: Array) -> Array:
        """Refit the bend to these points, and return them in the new coordinates."""
        z, _, features, _ = self._unfold(points)
        mean, scale = features[:, 1:].mean(axis=0), features[:, 1:].std(axis=0) + 1e-12
        x = (features[:, 1:] - mean) / scale
        gram = x.T @ x / len(x)

        def regress(y: Array, count: int, ridge: float) -> Array:
            slopes = np.linalg.solve(gram[:count, :count] + ridge * np.eye(count), y @ x[:, :count] / len(x))
            slopes = np.pad(slopes / scale[:count], (0, len(scale) - count))
            return np.concatenate([[y.mean() - slopes @ mean], slopes])

        straight = z.copy()
        for j in range(self._loose, z.shape[1]):
            shift = regress(z[:, j], 3 * j, _RIDGE)
            residual = z[:, j] - features @ shift
            stretch = regress(np.log(np.abs(residual) + 0.2 * residual.std() + 1e-12), 3 * j, _STRETCH_RIDGE)
            self._bend[:, j], straight[:, j] = (shift, stretch), residual / np.exp(features @ stretch)
        return straight

    def possible(self, densities: Array) -> bool:
        """Whether all these log densities are inside the support of every target."""
        return bool(densities.min() > self._kernel.IMPOSSIBLE / 2)

    def _unfold(self, points: Array) -> tuple[Array, Parameters, Array, Array]:
        z, sets, features, jacobian = self._kernel.unfold(points, self._bend, *self._layout)
        return z, sets.view(self.model.PARAMETERS)[:, 0], features, jacobian

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> Array:
        """Points that cover each prior evenly."""
        strata = rng.permuted(np.tile(np.arange(count), (1 + len(self.free), 1)), axis=1).T
        even = (strata + rng.uniform(0.001, 0.999, strata.shape)) / count
        return np.ascontiguousarray(special.ndtri(even))


def calibrate(
    model: Model,
    priors: Priors,
    targets: Sequence[Target],
    settings: Settings,
    seed: int,
    condition: Condition | None = None,
) -> dict[str, pd.DataFrame]:
    """Sample the posterior, starting from a Latin hypercube over the priors.

    The tables: `draws` (parameter sets, with their outputs as out_NAME), `parameters` and `targets` (each
    against its posterior, with R-hat and effective sample size), `trace` (the first chains, thinned), and
    `summary`.

    Draws that fail a `condition` are dropped. What remains of a chain is a Markov chain on the conditional
    posterior, so the diagnostics are those of the draws kept. The summary then has the share `possible`, and
    `conditioned` is false if that was too small to use.
    """
    rng = np.random.default_rng(seed)
    posterior = Posterior(model, priors, targets)
    starts = posterior.latin_hypercube(settings.starts, rng)
    starts = starts[np.isfinite(posterior(starts)[:, 1])]
    if len(starts) < settings.starts / 10:
        raise ComputationError(
            "the priors of the transmission model give no endemic equilibrium to start from"
        )
    sampler = Sampler(posterior, starts, rng, posterior.straighten)
    sampler.warm_up(max(settings.walkers, settings.chains), settings.warm_up, settings.chains)

    names = ["beta", *posterior.free]
    watched = list(dict.fromkeys([*(target.output for target in targets), "inc"]))
    thin = max(settings.iterations // _KEPT, 1)
    z, levels = sampler.sample(settings.iterations, thin)
    for extensions in range(settings.extensions + 1):
        parameters = posterior.parameters(z.swapaxes(0, 1).reshape(-1, z.shape[2]))
        outputs = pd.DataFrame(model.simulate(parameters)[0], columns=list(model.OUTPUTS))
        table = pd.DataFrame(parameters).join(outputs.add_prefix("out_"))
        conditioning = {}
        if condition:
            possible = condition(model, parameters, seed).reshape(settings.chains, -1)
            kept = _evenly_kept(possible)
            conditioning = {"possible": possible.mean(), "conditioned": kept.any()}
            table = table[kept] if kept.any() else table
        described = _describe(table[names + [f"out_{name}" for name in watched]], settings.chains)
        worst, least = described["r_hat"].max(skipna=False), described["ess"].min(skipna=False)
        converged = posterior.possible(levels) and bool(
            worst < settings.r_hat and least >= settings.effective_size
        )
        if converged or extensions == settings.extensions:
            break
        z = sampler.adapt(z)
        more, more_levels = sampler.sample(len(z) * thin, thin)
        # Thinning saves memory, but would starve a condition that drops most draws.
        every = 1 if condition and len(table) < settings.chains * _KEPT / 2 else 2
        z, levels = (np.concatenate(pair)[every - 1 :: every] for pair in ((z, more), (levels, more_levels)))
        thin *= every

    fitted = pd.DataFrame([vars(target) for target in targets])
    fitted = fitted.join(described.loc["out_" + fitted["output"]].reset_index(drop=True))
    fitted["met"] = fitted["posterior"].between(fitted["lo"], fitted["hi"])
    ranges = pd.DataFrame([priors[name] for name in names], names, ["lo", "hi"], dtype=float)
    summary = {
        "converged": converged,
        "r_hat": worst,
        "ess": least,
        "chains": settings.chains,
        "iterations": len(z) * thin,
        "extensions": extensions,
        "acceptance": sampler.acceptance,
        **conditioning,
    }
    chosen = np.linspace(0, len(table) - 1, settings.draws).astype(int)
    return {
        "draws": table.iloc[chosen].reset_index(drop=True),
        "parameters": ranges.join(described).rename_axis("parameter").reset_index(),
        "targets": fitted,
        "trace": _trace(levels.T, outputs["inc"].to_numpy().reshape(levels.T.shape), thin),
        "summary": pd.DataFrame([summary]),
    }


def parameter_sets(model: Model, draws: pd.DataFrame) -> Parameters:
    """The table `draws` as the model takes it."""
    columns = draws[list(model.PARAMETERS.names or ())].to_numpy(dtype=float)
    return np.array(columns, order="C").view(model.PARAMETERS)[:, 0]


def _evenly_kept(possible: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """As many of each chain's possible draws as the poorest chain has, or none if those are too few."""
    count = possible.sum(axis=1).min()
    enough = count >= max(_LEAST_POSSIBLE * possible.shape[1], 10)
    return np.asarray(possible & (possible.cumsum(axis=1) <= count) & enough).ravel()


def _describe(table: pd.DataFrame, chains: int) -> pd.DataFrame:
    values = table.to_numpy()
    by_chain = values.reshape(chains, -1, values.shape[1])
    lo, median, hi = np.quantile(values, [TAILS[0], 0.5, TAILS[1]], axis=0)
    columns = {"posterior": median, "posterior_lo": lo, "posterior_hi": hi}
    return pd.DataFrame({**columns, "r_hat": r_hat(by_chain), "ess": effective_size(by_chain)}, table.columns)


def _trace(levels: Array, incidence: Array, thin: int) -> pd.DataFrame:
    shown = np.unique(np.linspace(0, levels.shape[1] - 1, _TRACED).astype(int))
    chain, draw = (
        x.ravel() for x in np.meshgrid(np.arange(len(levels))[:_TRACED_CHAINS], shown, indexing="ij")
    )
    return pd.DataFrame(
        {
            "chain": chain + 1,
            "iteration": (draw + 1) * thin,
            "log_posterior": levels[chain, draw],
            "inc": incidence[chain, draw],
        }
    )
