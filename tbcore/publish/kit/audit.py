"""The diagnostics in a run's manifest, under the book's names for the models and their targets."""

from __future__ import annotations

import pandas as pd

from tbcore.publish.kit import labels
from tbcore.run.results import Run
from tbcore.sections.dynamics.model_labels import TARGETS

__all__ = [
    "SAMPLED",
    "sampled_fits",
]

SAMPLED = {"india": "Survey and model", "covid": "COVID-19", "resistance": "RR-TB"}
"""The stages that fit by Markov chain Monte Carlo, each with the name of its model."""


def sampled_fits(run: Run) -> pd.DataFrame:
    """A row for each fit of those stages: whether it converged, and the targets that it missed."""
    names = dict(run.data["areas"].set_index("iso3")["country"])
    names |= {"new": "New patients", "ret": "Previously treated patients"}
    rows = [
        (
            model,
            names.get(unit, labels.group(unit)),
            fit["converged"],
            fit.get("r_hat", fit.get("rhat")),
            fit["ess"],
            "; ".join(TARGETS.get(target, target) for target in fit.get("missed_targets", ())),
        )
        for stage, model in SAMPLED.items()
        for unit, fit in run.manifest["diagnostics"].get(stage, {}).items()
    ]
    columns = ["Model", "Fitted to", "Converged", "Worst R-hat", "Least effective sample", "Targets missed"]
    return pd.DataFrame(rows, columns=columns)
