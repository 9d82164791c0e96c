"""A run's estimates as the review sees them: arrays of areas by years, with the data that bear on each."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics.model import BASE_YEAR
from tbcore.editions import Edition
from tbcore.engine.record import Record
from tbcore.engine.series import Mask
from tbcore.engine.withholding import withheld
from tbcore.methods import case_fatality, plausibility
from tbcore.methods.plausibility import Evidence
from tbcore.spans import spans
from tbcore.uncertainty import Array, Uncertain

_COUNTED_DEATHS = ("mort_registered", "mort_ihme", "mort_sample", "mort_national")


@dataclass(frozen=True)
class Estimates:
    """The values are those of burden.csv, less those withheld: a blank one gives no finding."""

    burden: pd.DataFrame
    trace: Record
    edition: Edition
    _spread: dict[str, Array] = field(default_factory=dict)

    def __getitem__(self, column: str) -> Array:
        if column not in self._spread:
            grid = self.trace.grid
            hidden = grid.among(iso3 for iso3 in grid.areas if withheld(self.edition, iso3, column))
            self._spread[column] = np.where(hidden, np.nan, grid.spread(self.burden, column))
        return self._spread[column]

    def limit(self, key: str) -> Any:
        return self.edition[f"plausibility.{key}"]

    def people(self, measure: str) -> Array:
        return self[f"e_{measure}_num"]

    def matters(self, people: Array) -> Mask:
        return np.abs(people) >= self.limit("least_people")

    def carries(self, measure: str, *wanted: str, of: Collection[str] = ()) -> Mask:
        return self.trace[f"e_{measure}_100k"].carries(*wanted, of=of) & ~np.isnan(self.people(measure))

    def spans(self, cells: Mask) -> str:
        """One area's marked years in short: "2003, 2017–2019"."""
        return spans(self.trace.grid.years[cells], "–")

    @property
    def notified(self) -> Array:
        return self.trace["notified"].mean

    @property
    def surveyed(self) -> Mask:
        """A column mask of the areas with a prevalence survey, which is done where many cases are missed."""
        return np.asarray(self.trace["prevalence"].known.any(axis=1, keepdims=True))

    def evidence(self, measure: str) -> list[Evidence]:
        """The data that a change in an estimate may follow."""
        if measure == "inc":
            # Where many cases are missed, notifications measure case finding as much as incidence.
            notified = np.where(self.surveyed, np.nan, self.notified)
            index = self.trace["uhc_index"].mean
            by_index = self.uses("method_inc", "uhc_direct", "uhc_regression") & (index > 0)
            return [Evidence(notified), Evidence(notified / np.where(by_index, index, np.nan))]
        found = [
            Evidence(self.implied_deaths(measure), np.log1p(self.limit("moves.most_indirect"))),
            Evidence(self["e_inc_100k"]),
        ]
        counted = [name for name in _COUNTED_DEATHS if name in self.trace and measure == "mort_exc_tbhiv"]
        for name in counted:
            bridged = pd.DataFrame(self.trace[name].mean).interpolate(axis=1, limit_area="inside")
            found.append(Evidence(bridged.to_numpy()))
        return found

    def implied_deaths(self, measure: str) -> Array:
        """The mortality that treated and untreated cases imply, at an unchanging HIV share."""
        suffix = "_hiv" if measure == "mort_tbhiv" else ""
        return case_fatality.deaths(
            incidence=Uncertain(self["e_inc_100k"]),
            treated=Uncertain(self.notified),
            hiv_share=Uncertain(1.0),
            cfr_untreated=Uncertain(self.edition[f"mortality.cfr.untreated{suffix}"]),
            cfr_treated=Uncertain(self.edition[f"mortality.cfr.treated{suffix}"]),
            with_hiv=True,
            treated_known=True,
        ).mean

    def uses(self, column: str, *methods: str) -> Mask:
        """The cells whose method_inc or method_mort is one of these."""
        if (key := " ".join([column, *methods])) not in self._spread:
            marked = self.burden[["iso3", "year"]].assign(used=self.burden[column].isin(methods))
            self._spread[key] = self.trace.grid.spread(marked, "used")
        return self._spread[key] == 1

    def modelled(self, measure: str) -> Mask:
        """The cells that a transmission model supplied."""
        column = "method_mort" if measure == "mort_exc_tbhiv" else "method_inc"
        return self.uses(column, *(name for name in self.burden[column].unique() if name.endswith("_model")))

    def after_register(self) -> Mask:
        """The years after the last accepted return, in the areas whose deaths are from their register."""
        later = np.logical_or.accumulate(self.trace["mort_accepted"].known[:, ::-1], axis=1)[:, ::-1]
        return self.uses("method_mort", "vital_registration") & later[:, :1] & ~later

    def disruption(self, measure: str) -> Array:
        """A model of the pandemic may move an estimate either way by as much as notifications have fallen."""
        years = self.trace.grid.years
        if BASE_YEAR not in years:
            return np.zeros_like(self.notified)
        fall = plausibility.deepest_fall(self.notified, int(BASE_YEAR - years[0]))
        return np.where(self.modelled(measure), fall, 0.0)
