"""The route that one area takes through a run's derivation, with no step that it can do without."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass, field

import numpy as np

from tbcore.engine.record import Record
from tbcore.engine.series import Mask, Series
from tbcore.uncertainty import Uncertain


@dataclass(eq=False)
class Value:
    """A step on the route. `given` are its arguments or, for a choice, its options."""

    step: Series
    given: dict[str, Value] = field(default_factory=dict)
    name: str = ""
    """Its variable in the code. Empty if it is written out in the one place that uses it."""

    @property
    def key(self) -> object:
        """Equal for steps that are the same, as when two stages read one parameter."""
        step = self.step
        if step.kind in ("fitted", "choice") or not step.known.any():
            return step
        own = () if self.given else (step.sd.tobytes(),)
        return json.dumps(step.detail, sort_keys=True), *self.given.items(), *own


class Route:
    """The steps to some named ones, in a record of one area."""

    def __init__(self, trace: Record, names: list[str]) -> None:
        self._trace, self._years, self._exists = trace, trace.grid.years, trace.grid.exists[0]
        self.needed = self.behind(names)
        self.values: dict[Series, Value] = {}
        """What stands for each needed step."""
        self.distinct: dict[object, Value] = {}
        """Each value once, after those that it is given."""
        self.ends = {name: self._value(trace[name]) for name in names}

    def behind(self, names: list[str]) -> dict[Series, Mask]:
        """The steps behind some named ones, each with the years in which it matters."""
        needed = {self._trace[name]: self._exists for name in names}
        for step in reversed(self._trace.steps()):
            if step in needed:
                for _, parent, years in self._used(step, needed[step]):
                    needed[parent] = needed.get(parent, years) | years
        return needed

    def _used(self, step: Series, years: Mask) -> list[tuple[str, Series, Mask]]:
        """The arguments or options that give a step its values in some years, each with its own years."""
        if step.kind == "fitted" or not step.known.any():
            return []
        if is_idle(step):
            return [(*next(iter(step.parents.items())), years)]
        if step.kind == "along_years":
            year = _year_read(step)
            years = self._exists if year is None else self._years == year
        if step.chosen is None:
            return [(name, parent, years) for name, parent in step.parents.items()]
        options = [(*option, step.chosen[0] == n) for n, option in enumerate(step.parents.items())]
        options.sort(key=lambda option: not option[0])  # The usual one, which has no reason, comes last.
        taken = [option for option in options if (option[2] & years).any()] or options[-1:]
        # The last option also stands for the years in which none is taken.
        taken[-1] = (*taken[-1][:2], taken[-1][2] | ~step.known[0])
        return [(reason, option, on & years) for reason, option, on in taken]

    def _value(self, step: Series) -> Value:
        """What stands for a step: itself, an earlier one that is the same, or the one that it passes on."""
        if step not in self.values:
            years = self.needed[step]
            given = {name: self._value(parent) for name, parent, _ in self._used(step, years)}
            value = Value(step, given)
            if len(given) == 1 and (is_idle(step) or (step.kind == "choice" and not self.blanked(value))):
                (value,) = given.values()
            elif step.kind == "formula" and (twin := self._twin(value, years)):
                value = twin
            else:
                value = self.distinct.setdefault(value.key, value)
            self.values[step] = value
        return self.values[step]

    def _twin(self, value: Value, years: Mask) -> Value | None:
        """An earlier call of the same function, on arguments that are the same in the years that matter."""

        def within(given: Value) -> Value:
            step = given.step
            if step.chosen is None or len(taken := set(step.chosen[0][years])) != 1 or -1 in taken:
                return given
            option = given.given.get(list(step.parents)[taken.pop()])
            return within(option) if option else given

        return self.distinct.get(Value(value.step, {k: within(x) for k, x in value.given.items()}).key)

    def blanked(self, choice: Value) -> list[int]:
        """The years in which a choice is without a value, although its last option has one."""
        step = choice.step
        offered = step.parents[list(choice.given)[-1]].known[0]
        return list(self._years[self.needed[step] & offered & ~step.known[0]])

    def origin(self, name: str) -> Value | None:
        """What the latest value of a named step rests on, through the first argument of each step."""
        if not (value := self.ends.get(name)):
            return None
        year = self._years[value.step.known[0]][-1]
        while value.given:
            year = _year_read(value.step) or year
            choice = value.step.choice_at(self._trace.grid.areas[0], year)
            value = value.given.get(choice[0] if choice else "") or next(iter(value.given.values()))
        return value


@functools.lru_cache(maxsize=2048)
def is_idle(step: Series) -> bool:
    """Whether a function returned its first argument as it was. A product with zero does not count."""
    first = next(iter(step.parents.values()), None)
    if first is None or "function" not in step.detail or not np.nan_to_num(step.mean).any():
        return False
    return same(step.value, first.value)


def _year_read(step: Series) -> int | None:
    """The year that a step takes from its argument, if that is all it does."""
    if step.detail.get("function") != "tbcore.dynamics.alignment.in_year":
        return None
    year = step.detail["constants"]["year"]
    return year if year in step.grid.years else None


def same(x: Uncertain, y: Uncertain, rtol: float = 1e-13) -> bool:
    return np.allclose([x.mean, x.sd], [y.mean, y.sd], rtol=rtol, atol=0, equal_nan=True)
