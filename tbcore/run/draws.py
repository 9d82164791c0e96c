"""A finished run's joint draws, which are made again from its derivation, its fits and its seed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tbcore.engine.context import WORLD
from tbcore.engine.withholding import withheld
from tbcore.errors import InputError
from tbcore.inputs.area_lookup import find_area
from tbcore.sections.joint.draws import Joint
from tbcore.uncertainty import PER, Array

if TYPE_CHECKING:
    from tbcore.run.results import Run


def joint_of(run: Run, overrides: Mapping[str, Any] | None = None) -> Joint:
    if other := [key for key in overrides or {} if not key.startswith("joint.")]:
        raise InputError(f"{other[0]} would change the estimates too: take the draws of tbcore.what_if")
    models = run.detail("dynamics_fits") if "dynamics_fits" in run.details else None
    if not run.fits and any("paths" in step.detail and step.known.any() for step in run.trace.steps()):
        raise InputError("draws need the fits of the transmission models, which only the whole run has")
    edition = run.edition.with_overrides(overrides or {})
    return Joint(run.trace, edition, run.manifest["seed"], run.fits, models)


def members(run: Run, names: Sequence[str]) -> list[str]:
    """The areas that some codes, names or regions cover, each once and in the run's order."""
    regions = run.data["areas"].set_index("iso3")["g_whoregion"].fillna("")
    wanted = {find_area(run.data, name, or_group=True) for name in names}
    return [iso3 for iso3 in run.trace.grid.areas if wanted & {iso3, regions[iso3], WORLD}]


def draws(run: Run, names: Sequence[str], overrides: Mapping[str, Any] | None) -> pd.DataFrame:
    areas, joint = members(run, names or [WORLD]), joint_of(run, overrides)
    total, columns = joint.total(areas), dict[str, Array]()
    for name, counts in total.counts.items():
        hidden = all(withheld(run.edition, iso3, name) for iso3 in areas)
        shown = np.full_like(counts, np.nan) if hidden else counts
        columns |= {
            f"e_{name}_num": shown.ravel(),
            f"e_{name}_100k": (PER * shown / total.people[name]).ravel(),
        }
    index = pd.MultiIndex.from_product([range(joint.count), joint.grid.years], names=["draw", "year"])
    return pd.DataFrame(columns, index)
