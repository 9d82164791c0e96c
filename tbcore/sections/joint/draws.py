"""A run's recorded derivation, computed again on draws of its uncertain inputs.

Each error has a random stream of its own, from the seed, its name and the area. So an area's draws are the
same alone or among others, and a stored run gives them again without having kept them.
"""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine.fits import Fits
from tbcore.engine.record import Record
from tbcore.engine.series import Mask, Series
from tbcore.flag_catalogue import NOTIFICATIONS
from tbcore.methods import joint
from tbcore.sections.joint import rules
from tbcore.sections.joint.rules import Error, Rule
from tbcore.uncertainty import PER, Array, Uncertain

MEASURES = ("inc", "inc_tbhiv", "mort_exc_tbhiv", "mort_tbhiv", "mort")
_LOGS = ("HIV rate ratio",)
"""The filled series that are logarithms already."""


class Joint:
    """The draws of a run. `models` is its table dynamics_fits, if it has one."""

    def __init__(
        self, record: Record, edition: Edition, seed: int, fits: Fits, models: pd.DataFrame | None
    ) -> None:
        self.record, self.edition, self.seed = record, edition, seed
        self.settings, self.grid = edition.section("joint"), record.grid
        self.count = int(self.settings["draws"])
        units = [] if models is None else zip(models["iso3"], models["model"], models["unit"], strict=True)
        self.paths = {
            iso3: (unit, fits[f"{model} projections", unit]["paths"])
            for iso3, model, unit in units
            if "paths" in fits.get((f"{model} projections", unit), {})
        }
        """By area, the name of its transmission model and the course of each of that model's draws."""
        self._common: dict[tuple[str, int], Array] = {}
        self._rules: dict[Series, Rule] = {}
        self._courses: dict[tuple[str, str, int | None], Array] = {}

    def area(self, iso3: str) -> AreaDraws:
        return AreaDraws(self, iso3)

    def total(self, areas: Iterable[str]) -> Total:
        total = Total(self)
        for iso3 in areas:
            total.add(self.area(iso3))
        return total

    def rule(self, step: Series) -> Rule:
        if step not in self._rules:
            rule = rules.rule_of(step, self.edition)
            self._rules[step] = rules.BY_QUANTILES if rule is rules.BY_MODEL and not self.paths else rule
        return self._rules[step]

    def generator(self, *names: str) -> np.random.Generator:
        return np.random.default_rng([self.seed % 2**64, *(zlib.crc32(name.encode()) for name in names)])

    def scores(self, stream: str, iso3: str, shared: str, years: int) -> Array:
        """Standard normal draw x year, independent between years. A later year changes no earlier one."""
        own = self.generator(stream, iso3).standard_normal((years, self.count)).T
        if not shared:
            return own
        if (stream, years) not in self._common:
            self._common[stream, years] = self.generator(stream).standard_normal((years, self.count)).T
        return joint.partly_shared(self._common[stream, years], own, self.settings[f"shared.{shared}"])

    def course(self, iso3: str, measure: str, since: int | None) -> Array:
        """A fitted value in each of the model's own draws, over their median. Its areas share the draws."""
        unit, paths = self.paths[iso3]
        if (key := (unit, measure, since)) not in self._courses:
            years = [str(year) for year in self.grid.years]
            rates = paths[paths["measure"] == measure].reindex(columns=years).to_numpy(dtype=float)
            if since:
                rates = rates / rates[:, [years.index(str(since))]]
            order = np.resize(self.generator(rules.MODEL, unit).permutation(len(rates)), self.count)
            self._courses[key] = np.asfortranarray((rates / np.median(rates, axis=0))[order])
        return self._courses[key]


class AreaDraws:
    """One area's draws. Choices of method, and of each year's source, stay as the run made them."""

    def __init__(
        self, run: Joint, iso3: str, only: Collection[str] | None = None, like: AreaDraws | None = None
    ) -> None:
        self.run, self.iso3, self.row = run, iso3, run.grid.rows[iso3]
        self.inputs: dict[str, tuple[str, str]] = {}
        """The source and the label of each error met so far, by its stream."""
        self.failed: dict[str, int] = {}
        """By the label of a step, the number of draws in which it had no value, and kept the recorded one."""
        self._only, self._shape = only, (run.count, len(run.grid.years))
        self._drawn: dict[Series, Array | None] = {}
        self._scored: dict[tuple[str, str, int], Array] = like._scored if like else {}
        self._responses: dict[Series, joint.Response] = like._responses if like else {}
        self._shortfalls: dict[Series, Array] = like._shortfalls if like else {}

    def alone(self, *streams: str) -> AreaDraws:
        """The same draws with every other error at its centre. Ask for `counts` first."""
        return AreaDraws(self.run, self.iso3, streams, self)

    @cached_property
    def counts(self) -> dict[str, Array]:
        """Each of `MEASURES` in people, as draw x year, and NaN where the run has no estimate."""
        rates = {name: np.maximum(self.of(self.run.record[name]), 0) for name in MEASURES}
        rates["inc_tbhiv"] = np.minimum(rates["inc_tbhiv"], rates["inc"])
        # A fragment of a register, scaled up, could otherwise have far more deaths than there are cases.
        most = (
            self.run.record["mort"].mean[self.row]
            + rates["inc"]
            + PER * self.run.settings["few_events"] / self.people
        )
        rates["mort"] = np.where(rates["mort"] > most, most, rates["mort"])
        # A total that a supplied model or a hand edit sets is divided as its parts are.
        parts = rates["mort_exc_tbhiv"] + np.nan_to_num(rates["mort_tbhiv"])
        scale = rates["mort"] / np.where(parts > 0, parts, np.inf)
        rates["mort_tbhiv"] = rates["mort_tbhiv"] * scale
        rest = np.maximum(rates["mort"] - np.nan_to_num(rates["mort_tbhiv"]), 0)
        rates["mort_exc_tbhiv"] = np.where(np.isnan(parts), np.nan, rest)
        return {name: rate * self.people / PER for name, rate in rates.items()}

    @property
    def people(self) -> Array:
        return np.asarray(self.run.record["population"].mean[self.row])

    def of(self, step: Series) -> Array:
        """The draws of any recorded step, in its own units."""
        self._draws(self.run.record["inc"])  # First, since its floor revises the steps behind it.
        drawn = self._draws(step)
        return np.broadcast_to(step.mean[self.row] if drawn is None else drawn, self._shape)

    def parameter(self, key: str) -> Array:
        """The area's value of a parameter in each draw, whether or not its methods use it."""
        value, error = self.run.edition.uncertain(key), rules.parameter_error(key, self.run.edition)
        return self._with_error(value.mean, value.sd, error, key)[:, 0]

    def _draws(self, step: Series) -> Array | None:
        """None for a step without any error. One column stands for the same value in all years."""
        if step not in self._drawn:
            known, drawn = ~np.isnan(step.mean[self.row]), None
            if known.any():
                drawn = self._computed(step, known) if step.chosen is None else self._chosen(step, known)
            self._drawn[step] = self._limited(step, drawn)
        return self._drawn[step]

    def _chosen(self, step: Series, known: Mask) -> Array | None:
        assert step.chosen is not None
        result = None
        for position, option in enumerate(step.parents.values()):
            taken = step.chosen[self.row] == position
            if taken.any() and (drawn := self._draws(option)) is not None:
                if (taken == known).all() and (taken != np.isnan(option.mean[self.row])).all():
                    return drawn
                result = np.where(taken, drawn, step.mean[self.row] if result is None else result)
        return result

    def _computed(self, step: Series, known: Mask) -> Array | None:
        rule, recorded = self.run.rule(step), step.row(self.iso3)
        given = {}
        for name in rules.arguments(step, rule):
            if (drawn := self._draws(step.parents[name])) is not None:
                centre = step.parents[name].mean[self.row]
                given[name] = joint.off_the_ends(drawn, centre) if name in rule.logits else drawn
        if step.kind == "parameter":
            value = recorded[known][:1]
            if rule.error and value.sd[0] > 0:
                return self._with_error(value.mean, value.sd, rule.error, step.label)
            return None

        mean, sd = recorded.mean, np.fmax(recorded.sd, 0)
        if "paths" in step.detail and self.run.paths:
            mean, sd = mean * self._posterior(step), np.zeros_like(sd)
        elif given and rule.by != "call":
            mean = self._in_proportion(step, given, rule)
        elif given and step.kind == "formula":
            mean, sd = self._called(step, given, known)
        elif given:
            mean = self._responded(step, given)
        if rule.strays and (given or rules.fills(step, NOTIFICATIONS) or rule.mark):
            mean = self._strayed(step, mean)
        if error := rule.error:
            if rule.by == "restated":
                sd = self._shortfall(step, mean) * mean
            if error.at_least:
                sd = np.maximum(sd, self.run.settings["least_sd"] * mean)
            if error.family == "count" or (sd > 0).any():
                mean = self._with_error(mean, sd, error, step.label)
        if mean.ndim == 1:
            return None
        finite = np.isfinite(mean)
        if finite.all() and known.all() and mean.shape == self._shape:
            return mean
        if failed := np.count_nonzero((known & ~finite).any(axis=1)):
            self.failed[step.label] = int(failed)
        return np.where(finite & known, mean, recorded.mean)

    def _called(self, step: Series, given: Mapping[str, Array], known: Mask) -> tuple[Array, Array]:
        """A formula on exact draws. Any sd that it still gives is the method's own."""
        columns = slice(None) if known.all() else known
        exact = {name: parent.mean[self.row][columns] for name, parent in step.parents.items()}
        exact |= {name: np.broadcast_to(drawn, self._shape)[:, columns] for name, drawn in given.items()}
        value = step.call(**{name: Uncertain(values) for name, values in exact.items()})
        if known.all() and value.mean.shape == self._shape:
            return value.mean, value.sd
        mean, sd = np.full(self._shape, np.nan, order="F"), np.zeros(self._shape, order="F")
        mean[:, columns], sd[:, columns] = value.mean, value.sd
        return mean, sd

    def _responded(self, step: Series, given: Mapping[str, Array]) -> Array:
        """A function of whole series. It keeps the recorded sds, by which some weigh their years."""
        first, observed = next(iter(step.parents.items()))
        seen, method = ~np.isnan(observed.mean[self.row]), rules.function_of(step)
        if method in ("fill_gaps", "carry_gaps") and seen.all():
            return given[first]
        if method == "fill_gaps":  # Most of these steps, and its response is known without measuring it.
            return joint.from_anchors(np.broadcast_to(given[first], self._shape), seen)
        recorded = {name: parent.row(self.iso3) for name, parent in step.parents.items()}

        def function(**values: Array) -> Array:
            moved = {name: Uncertain(mean, recorded[name].sd) for name, mean in values.items()}
            return step.call(**(recorded | moved)).mean

        if step not in self._responses:
            centre = {name: recorded[name].mean for name in given}
            self._responses[step] = joint.Response(function, centre, given)
        drawn = self._responses[step](given)
        return drawn if rules.fills(step, *_LOGS) else np.maximum(drawn, 0)

    def _in_proportion(self, step: Series, given: Mapping[str, Array], rule: Rule) -> Array:
        mean = step.mean[self.row]
        for name, drawn in given.items():
            centre = step.parents[name].mean[self.row]
            # Where the argument is zero there is no proportion, and the step moves by as much as it does.
            factor = np.where(centre > 0, drawn / np.where(centre > 0, centre, 1), 1)
            shift = np.where(centre == 0, drawn, 0)
            if rule.by == "anchors" and (kept := rules.anchors(step, self.row)).any():
                factor, shift = joint.from_anchors(factor, kept), joint.from_anchors(shift, kept)
            mean = mean * factor + shift
        return np.asarray(mean)

    def _shortfall(self, step: Series, mean: Array) -> Array:
        """The relative sd that would bring the draws up to the step's recorded sd."""
        if step not in self._shortfalls:
            value = step.row(self.iso3)
            missing = np.maximum(value.variance - np.atleast_2d(mean).var(axis=0), 0)
            self._shortfalls[step] = np.nan_to_num(Uncertain(value.mean, np.sqrt(missing)).relative_sd)
        return self._shortfalls[step]

    def _strayed(self, step: Series, mean: Array) -> Array:
        kept = rules.anchors(step, self.row)
        if not kept.any() or (kept | np.isnan(step.mean[self.row])).all():
            return mean
        # All that a model projects shares its trend.
        modelled = self.run.rule(step).mark == rules.MODELLED
        label = "The trend beneath the transmission model" if modelled else step.label
        stream = label if modelled else f"{rules.function_of(step)}: {label}"
        z = self._scores(Error(rules.TREND, "yearly", stream=stream), label)
        away = joint.stray(z, kept, self.run.settings["trend_sd"], self.run.settings["yearly_sd"])
        return np.asarray(mean + away if rules.fills(step, *_LOGS) else mean * np.exp(away))

    def _posterior(self, step: Series) -> Array:
        label = "The posterior draws of the transmission model"
        if not self._meet(label, rules.MODEL, label):
            return np.ones(self._shape)
        return self.run.course(self.iso3, step.detail["paths"], step.detail.get("since"))

    def _with_error(self, mean: Array, sd: Array, error: Error, label: str) -> Array:
        z = self._scores(error, label)
        if error.over_time not in ("lasting", "yearly"):
            z = joint.drifting(z, self.run.settings[f"half_life.{error.over_time}"])
        # A stream of incidence has the opposite sign in coverage.
        return joint.realise(mean, sd, -z if error.family == "coverage" else z, error.family)

    def _scores(self, error: Error, label: str) -> Array:
        stream, years = error.stream or label, 1 if error.over_time == "lasting" else self._shape[1]
        if not self._meet(stream, error.source, label):
            return np.zeros((self.run.count, years))
        if (key := (stream, error.shared, years)) not in self._scored:
            self._scored[key] = self.run.scores(stream, self.iso3, error.shared, years)
        return self._scored[key]

    def _meet(self, stream: str, source: str, label: str) -> bool:
        """Note an error, and say whether it varies."""
        self.inputs.setdefault(stream, (source, label))
        return self._only is None or stream in self._only

    def _limited(self, step: Series, drawn: Array | None) -> Array | None:
        """What holds of the truth, whatever the method: a share is at most 1, and notified cases occurred."""
        record = self.run.record
        if drawn is not None and step in (record["tbhiv"], record["hiv_share"]):
            return np.minimum(drawn, 1)
        if step is not record["inc"]:
            return drawn
        estimate, notified = step.mean[self.row], record["notified"].mean[self.row]
        notified = np.where(notified == record["reported"].mean[self.row], notified, np.nan)
        drawn = np.broadcast_to(estimate if drawn is None else drawn, self._shape)
        if self.run.edition["incidence.method"].get(self.iso3) not in self.run.settings["overdiagnosis"]:
            drawn = joint.not_below(drawn, notified, estimate)
        drawn = self._with_chance(drawn, np.nan_to_num(notified))
        # The deaths of 2019 that a model carries forward follow from an earlier step with the same values.
        for earlier, own in self._drawn.items():
            if earlier.label == step.label and own is not None:
                self._drawn[earlier] = np.where(earlier.mean[self.row] == estimate, drawn, own)
        return drawn

    def _with_chance(self, incidence: Array, notified: Array) -> Array:
        """The cases that were not reported are a count too, which matters where they are few."""
        missed = np.maximum(incidence - notified, 0) * self.people / PER
        expected = missed + self.run.settings["unseen_cases"]
        error = Error(rules.CHANCE, "yearly", shared="")
        drawn = self._with_error(expected, np.sqrt(expected), error, "The number of cases not reported")
        return incidence + (drawn - missed) * PER / self.people


class Total:
    """The sum of some areas, in `counts`. As in burden_groups.csv, `people` omits those without a value."""

    def __init__(self, run: Joint) -> None:
        years = len(run.grid.years)
        self._sums = {name: np.zeros((run.count, years), order="F") for name in MEASURES}
        self.people = {name: np.zeros(years) for name in MEASURES}

    def add(self, area: AreaDraws) -> None:
        for name, counts in area.counts.items():
            known = ~np.isnan(counts[0])
            self._sums[name] += counts if known.all() else np.where(known, counts, 0)
            self.people[name] += np.where(known, area.people, 0)

    @property
    def counts(self) -> dict[str, Array]:
        return {name: np.where(self.people[name] > 0, sums, np.nan) for name, sums in self._sums.items()}
