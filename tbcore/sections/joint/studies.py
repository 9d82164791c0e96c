"""What would narrow an interval most: the expected value of a new study, in the run's last year.

Each draw is a possible truth, so it says what a study would find if that draw were true. The part of a
result's variance that those findings predict is the part that the study would remove.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.methods import joint, prevalence
from tbcore.sections.joint.draws import AreaDraws, Joint
from tbcore.uncertainty import PER, Array, Uncertain

STUDIES = ("prevalence survey", "inventory study", "death registration", "durations and fatality")
MEASURES = {"incidence": "inc", "deaths": "mort"}
_DURATIONS = tuple(
    f"incidence.survey.duration.{name}" for name in ("treated", "untreated", "treated_hiv", "untreated_hiv")
)
_FATALITY = tuple(
    f"mortality.cfr.{name}" for name in ("untreated", "treated", "untreated_hiv", "treated_hiv")
)
_TARGETS = [(measure, of) for of in ("level", "change") for measure in MEASURES]
_HALF = 0.5
"""People added to a count, so that none has a logarithm."""


class Ranking:
    """Each study's worth to each area that is added, and then to the world."""

    def __init__(self, run: Joint) -> None:
        years = run.grid.years
        self._run, self._columns = (
            run,
            [len(years) - 1, *np.flatnonzero(years == run.edition["milestones.baseline"])],
        )
        self._rows: list[tuple[str, str, str, str, float]] = []
        self._learned: list[tuple[str, str, Array]] = []
        self._everywhere: dict[str, Array] = {}
        """The sum over areas of what each study says of their burden, and of its findings. From the second,
        the world learns of the errors that all areas share."""

    def add(self, area: AreaDraws) -> None:
        counts = self._ends(area.counts)
        if np.isnan(counts[:, :2]).any():
            return
        for study, found in zip(STUDIES, findings(area), strict=True):
            self._rows += _narrowing(area.iso3, study, counts, found)
            expected = joint.predicted(np.nan_to_num(counts), found)
            self._everywhere[study] = self._everywhere.get(study, 0) + np.hstack([expected, found])
            self._learned.append((area.iso3, study, expected[:, :2].var(axis=0)))

    def by_area(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=["iso3", "measure", "of", "study", "narrowing_pct"])

    def for_the_world(self, counts: dict[str, Array]) -> pd.DataFrame:
        """Each study made "everywhere", and in each area alone, where it counts only for its own burden."""
        world = self._ends(counts)
        rows = [
            row
            for study, found in self._everywhere.items()
            for row in _narrowing("everywhere", study, world, found)
        ]
        variances = world[:, :2].var(axis=0)
        for iso3, study, learned in self._learned:
            narrowing = 100 * (1 - np.sqrt(np.maximum(1 - learned / variances, 0)))
            rows += [
                (iso3, measure, "level", study, x) for measure, x in zip(MEASURES, narrowing, strict=True)
            ]
        return pd.DataFrame(rows, columns=["made_in", "measure", "of", "study", "narrowing_pct"])

    def _ends(self, counts: dict[str, Array]) -> Array:
        """Cases and deaths in the last year, and then in the baseline year if the run has it."""
        return np.array([counts[name][:, at] for at in self._columns for name in MEASURES.values()]).T


def _narrowing(name: str, study: str, counts: Array, found: Array) -> list[tuple[str, str, str, str, float]]:
    logs = np.log(counts + _HALF)
    if logs.shape[1] > len(MEASURES):
        logs[:, 2:] = logs[:, :2] - logs[:, 2:]
    narrowing = joint.narrowing_pct(logs, found)
    return [
        (name, *target, study, x) for target, x in zip(_TARGETS, narrowing, strict=False) if not np.isnan(x)
    ]


def findings(area: AreaDraws) -> list[Array]:
    """What each of `STUDIES` would report in each draw, with its own error: draw x finding."""
    record, settings = area.run.record, area.run.edition.section("joint.studies")
    rng, count = area.run.generator("studies", area.iso3), area.run.count
    incidence, notified, share = (
        area.of(record[name])[:, -1] for name in ("inc", "notified", "hiv_share_or_none")
    )
    parameters = np.array([area.parameter(key) for key in (*_DURATIONS, *_FATALITY)]).T

    def measured(value: Array, relative_sd: float = 0.0) -> Array:
        return (np.log(value + _HALF) + relative_sd * rng.standard_normal(count))[:, None]

    def counted(expected: Array, relative_sd: float = 0.0) -> Array:
        return measured(expected, np.sqrt(relative_sd**2 + 1 / (expected.mean() + _HALF)))

    exact = map(Uncertain, (incidence, notified, share, *parameters.T[: len(_DURATIONS)]))
    prevalent = prevalence.indirect_prevalence(*exact).mean
    least, most = settings["inventory_finds"]
    treated = notified + rng.uniform(least, most, count) * np.maximum(incidence - notified, 0)
    # A measurement with this sd, in units of the present one, leaves the wanted share of it.
    noise = settings["parameter_sd"] / np.sqrt(1 - settings["parameter_sd"] ** 2)
    return [
        counted(prevalent * settings["survey_size"] / PER),
        measured(treated * area.people[-1] / PER, settings["inventory_sd"]),
        counted(np.nan_to_num(area.counts["mort_exc_tbhiv"][:, -1]), settings["registration_sd"]),
        parameters + noise * parameters.std(axis=0) * rng.standard_normal(parameters.shape),
    ]
