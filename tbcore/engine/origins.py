"""What each recorded value rests on: a data row, an inherited value, a hand edit or a supplied model result.

A method has many arguments, but one principal one, which the stages pass first: the notifications that a
factor raises, or the incidence that a fatality ratio multiplies. Following those leads to one origin. The
last hand edit to set a value counts as its origin, whatever it started from.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tbcore.engine.series import Series
from tbcore.inputs.dataset import Dataset
from tbcore.uncertainty import Array

BASES = {
    "data": "data rows",
    "inherited": "inherited values",
    "hand_edit": "hand edits",
    "supplied_model": "supplied model results",
}
"""Each basis by its name in the result files, with its name in a sentence."""
DATA, INHERITED, HAND_EDIT, SUPPLIED = BASES
_BY_TABLE = {"previous": INHERITED, "previous_age_sex": INHERITED, "model_results": SUPPLIED}


class Origins:
    """The origins of the steps of one record."""

    def __init__(self, data: Dataset) -> None:
        self._data = data
        self._steps: list[Series] = []
        self._found: dict[Series, NDArray[np.int64]] = {}

    def of(self, series: Series) -> NDArray[np.object_]:
        """For each area and year the step that the value rests on, or None where there is no value."""
        positions = np.where(series.known, self._positions(series), -1)
        return np.array([*self._steps, None], dtype=object)[positions]

    def bases(self, series: Series) -> NDArray[np.object_]:
        """For each area and year one of `BASES`, or "" where there is no value."""
        positions = np.where(series.known, self._positions(series), -1)
        return np.array([*map(basis, self._steps), ""], dtype=object)[positions]

    def describe(self, origin: Series, iso3: str) -> str:
        """An origin in a few words, which name the table, the round or the edit."""
        kind = basis(origin)
        if kind == HAND_EDIT:
            return f"the hand edit {origin.detail['edit']}"
        if kind == INHERITED:
            rows = self._data["previous"]
            rounds = rows["report_year"][rows["iso3"] == iso3].dropna()
            return f"a value inherited from the {f'{rounds.max():.0f}' if len(rounds) else 'previous'} round"
        if kind == SUPPLIED:
            return "a supplied model result (model_results)"
        if origin.kind == "input":
            return f"a data row ({origin.detail['table']}.{origin.detail['column']})"
        if origin.kind != "fitted":
            return "data rows, through a parameter"
        row = origin.grid.rows[iso3]
        inherited = bool(origin.carries("inherited")[row].any())
        return f"data rows{' and inherited values' * inherited}, through a fit"

    def _positions(self, step: Series) -> NDArray[np.int64]:
        if step not in self._found:
            self._found[step] = self._follow(step)
        return self._found[step]

    def _follow(self, step: Series) -> NDArray[np.int64]:
        own = np.full(step.mean.shape, len(self._steps))
        self._steps.append(step)
        parents = list(step.parents.values())
        if step.chosen is not None:
            # By its reason, not its place: one area's record keeps only the options that the area took.
            for position, (reason, option) in enumerate(step.parents.items()):
                if not (reason and step.detail.get("sets_value")):
                    own = np.where(step.chosen == position, self._positions(option), own)
            return own
        if not parents or step.kind == "fitted":
            return own
        # A year that the principal argument lacks comes from its nearest earlier year, or else its first.
        known, columns = parents[0].known, np.arange(len(step.grid.years))
        known = known & ~(step.grid.years > _anchor(step))
        latest = np.maximum.accumulate(np.where(known, columns, -1), axis=1)
        source = np.where(latest < 0, known.argmax(axis=1)[:, None], latest)
        carried = np.take_along_axis(self._positions(parents[0]), source, axis=1)
        return np.where(known.any(axis=1, keepdims=True), carried, own)


def _anchor(step: Series) -> Array | float:
    """The year from which a step continues a series, whatever the later years of its argument hold."""
    if "start" in step.parents:
        return step.parents["start"].mean
    constants = step.detail["constants"]
    return float(constants.get("last", constants.get("year", np.inf)))


def basis(origin: Series) -> str:
    """Which of `BASES` an origin is."""
    return HAND_EDIT if "edit" in origin.detail else _BY_TABLE.get(origin.detail.get("table", ""), DATA)
