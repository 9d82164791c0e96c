"""Method 3: the cases that no list holds, by log-linear capture-recapture (appendix section 3.1.3).

Three independent lists, each of which holds half of 800 cases:

>>> from tbcore.methods.capture_recapture import capture_recapture
>>> lists = ["A", "B", "C", "AB", "AC", "BC", "ABC"]
>>> found = capture_recapture({frozenset(names): 100 for names in lists})
>>> print(f"{found.observed:.0f} of {found.total.mean:.0f}; dependence: {found.dependence}")
700 of 800; dependence: none
"""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tbcore.uncertainty import Uncertain, Z

LISTS = range(3, 6)
"""Two lists cannot show their dependence; six would give 32 768 models to compare."""
_UNIDENTIFIED_SE = 10.0


@dataclass(frozen=True)
class CaptureRecapture:
    """The chosen model's number of cases with its 95% interval, and all the models, best first.

    Args:
        observed: the cases on at least one list
        dependence: the pairs of lists that the chosen model takes as dependent, or "none"
    """

    total: Uncertain
    lo: float
    hi: float
    observed: float
    dependence: str
    models: pd.DataFrame


def capture_recapture(cases: Mapping[frozenset[str], float]) -> CaptureRecapture:
    """The number of cases, from the counts found on exactly each combination of lists.

    Equation: log E[n(x)] = β₀ + Σβᵢxᵢ + Σβᵢⱼxᵢxⱼ;  unseen = exp(β₀), with variance unseen²·var(β₀) + unseen

    xᵢ says whether a case is on list i. Every set of pairwise dependence terms is fitted by Poisson
    regression, and the least AIC wins; higher interactions are taken as absent. A combination not given had
    no cases. The interval is log-normal in the unseen cases, so that it cannot fall below the observed count.
    """
    from statsmodels.genmod import families, generalized_linear_model

    lists = sorted(set().union(*cases))
    if len(lists) not in LISTS:
        raise ValueError(f"capture-recapture needs {LISTS[0]} to {LISTS[-1]} lists, not {len(lists)}")
    on = np.array(list(itertools.product([0, 1], repeat=len(lists)))[1:])
    counts = np.array([cases.get(frozenset(itertools.compress(lists, row)), 0.0) for row in on])
    pairs = list(itertools.combinations(range(len(lists)), 2))

    rows = []
    for terms in itertools.chain.from_iterable(
        itertools.combinations(pairs, n) for n in range(len(pairs) + 1)
    ):
        design = np.column_stack([np.ones(len(on)), on, *(on[:, i] * on[:, j] for i, j in terms)])
        with warnings.catch_warnings():
            # The saturated model fits perfectly, which statsmodels reports as a fault.
            warnings.simplefilter("ignore")
            fit = generalized_linear_model.GLM(counts, design, families.Poisson()).fit(tol=1e-10)
        # Empty overlaps can send β₀ to infinity.
        if fit.bse[0] < _UNIDENTIFIED_SE:
            unseen = np.exp(fit.params[0])
            rows.append(
                {
                    "dependence": ", ".join(f"{lists[i]} with {lists[j]}" for i, j in terms) or "none",
                    "aic": fit.aic,
                    "deviance": max(fit.deviance, 0.0),
                    "unseen": unseen,
                    "total": counts.sum() + unseen,
                    "total_sd": np.sqrt(unseen**2 * fit.bse[0] ** 2 + unseen),
                }
            )
    if not rows:
        raise ValueError("the lists overlap too little for any model to estimate the unseen cases")
    models = pd.DataFrame(rows).sort_values("aic", kind="stable", ignore_index=True)
    best, observed = models.iloc[0], float(counts.sum())
    spread = np.exp(Z * np.sqrt(np.log1p((best.total_sd / best.unseen) ** 2)))
    lo, hi = observed + best.unseen / spread, observed + best.unseen * spread
    return CaptureRecapture(Uncertain(best.total, best.total_sd), lo, hi, observed, best.dependence, models)
