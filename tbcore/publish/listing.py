"""One area's recorded derivation as plain Python, which computes its estimates again from its inputs.

A stored run is data. Its text enters the code only as a comment, a literal or a checked identifier, and
`Series.function` admits only the core's functions.
"""

from __future__ import annotations

import collections
import hashlib
import itertools
import json
import keyword
import math
import re
import textwrap
from typing import Any

import numpy as np

from tbcore import safe
from tbcore.engine import origins
from tbcore.engine.series import Mask, Outcome, Series
from tbcore.engine.withholding import withheld
from tbcore.errors import InputError
from tbcore.publish.route import Route, Value, is_idle, same
from tbcore.run.results import Run
from tbcore.spans import runs, spans
from tbcore.uncertainty import MISSING, Uncertain

PARTS = {
    "notifications": {"notified": "Notifications per 100 000"},
    "HIV share": {"tbhiv": "HIV share"},
    "incidence": {"e_inc_100k": "Incidence per 100 000"},
    "incidence with HIV": {
        "e_inc_tbhiv_100k": "Incidence with HIV per 100 000",
        "e_tbhiv_prct": "HIV share in percent",
    },
    "mortality": {
        "e_mort_exc_tbhiv_100k": "Deaths without HIV per 100 000",
        "e_mort_tbhiv_100k": "Deaths with HIV per 100 000",
        "e_mort_100k": "All deaths per 100 000",
    },
    "counts": {"e_inc_num": "People who fell ill", "e_mort_num": "People who died"},
}
"""The cells in order, each with the named steps that it arrives at."""
IMPORTS, EXPERIMENT = "imports", "experiment"
MARK = "calculation.show("
"""How a cell of the notebook's source begins that stands for a part."""
TAKEN = {
    *("run_dir", "iso3", "year", "overrides", "page", "area", "years", "np", "changed", "calculation"),
    *("country", "withheld", "steps", "estimates", "reported", "contacts"),
}
"""Names that the notebook has another use for."""

_WIDTH = 88
_LONGEST_NAME, _LONGEST_ARGUMENT = 30, 66
_RESULT = re.compile("^e_|_100k$")
_SHORT = {
    "hiv-negative tb mortality": "mort exc tbhiv",
    "hiv-positive tb mortality": "mort tbhiv",
    "tb incidence with hiv": "inc tbhiv",
    "hiv share of incident tb": "hiv share",
    "incidence": "inc",
    "mortality": "mort",
    "notification rate": "notified",
    "notifications": "notified",
    "by the model": "",
    "'s": "",
}
"""Labels in the words of the result files' columns."""
_FILLERS = {"a", "an", "and", "any", "as", "at", "for", "from", "in", "its", "of", "on", "tb", "the", "to"}
_BASES = {
    origins.INHERITED: "inherited from WHO's previous round",
    origins.SUPPLIED: "a model's result, as supplied",
}


class Listing:
    """`parts` has each cell's code; it is empty where there is no estimate, or WHO withholds it."""

    def __init__(self, run: Run, iso3: str) -> None:
        """`run` is `Run.only` that area."""
        self._run, self._iso3, self._trace = run, iso3, run.trace
        self._years, self._exists = run.trace.grid.years, run.trace.grid.exists[0]
        self._fitted = run.trace.fitted_steps()
        self._modules: dict[str, str] = {}

        shown = [name for names in PARTS.values() for name in names if self._is_shown(name)]
        results = [name for name in shown if name.startswith("e_")]
        behind = Route(run.trace, results).needed
        self._route = Route(run.trace, [name for name in shown if run.trace[name] in behind])
        self._ends = self._route.ends
        self._origin = self._route.origin("e_inc_100k")
        self._name_values()

        self.statements: dict[str, str] = {}
        """The code that sets each variable, in order."""
        self._idle_said: set[str] = set()
        self.parts = {IMPORTS: self._imports() if self._ends else ""}
        self.parts |= {part: self._part(part) for part in PARTS} | {EXPERIMENT: self._experiment()}
        self.key = hashlib.sha256(json.dumps(self.parts).encode()).hexdigest()[:8]
        """By this a notebook knows whether the cells that it holds are this code."""

    def is_withheld(self, name: str) -> bool:
        """The steps to deaths pass through the HIV share, which may be withheld where deaths are not."""
        names = [name, "e_tbhiv_prct"] if "mort" in name else [name]
        return any(withheld(self._run.edition, self._iso3, each) for each in names)

    def _is_shown(self, name: str) -> bool:
        return name in self._trace and bool(self._trace[name].known.any()) and not self.is_withheld(name)

    def _name_values(self) -> None:
        values = list(self._route.distinct.values())
        uses = collections.Counter(given for value in values for given in value.given.values())
        called = (x.step.function() for x in values if x.given and x.step.kind != "choice")
        for module in sorted({function.__module__ for function in called}):
            short = module.rpartition(".")[2]
            clashes = short in (*self._modules.values(), *TAKEN)
            self._modules[module] = "_".join(module.split(".")[-2:]) if clashes else short
        taken = {*TAKEN, *self._modules.values(), *keyword.kwlist}
        for name, value in self._ends.items():
            if not value.name:
                value.name = _RESULT.sub("", name) if name != "tbhiv" else "tbhiv_share"
                taken.add(value.name)
        recorded = collections.defaultdict(list)
        for name, step in self._trace.named.items():
            if not name.startswith(("e_", "c_")) and not name.endswith("_or_none"):
                recorded[self._route.values.get(step)].append(_slug(name))
        named = {
            self._origin,
            *(x for value in values if value.step.kind == "choice" for x in value.given.values()),
        }
        for value in values:
            fits = not value.given and len(self._use(value, single=True)) <= _LONGEST_ARGUMENT
            if not value.name and not (fits and uses[value] == 1 and value not in named):
                # A recorded name is kept for the step that bears it.
                made = [name for name in _names(value.step) if name not in self._trace]
                numbered = (f"{_slug(value.step.label)}_{number}" for number in itertools.count(2))
                value.name = next(
                    x for x in itertools.chain(recorded[value], made, numbered) if x not in taken
                )
                taken.add(value.name)

    def _part(self, part: str) -> str:
        names = [name for name in PARTS[part] if name in self._ends]
        before = len(self.statements)
        for name in names:
            self._state(self._ends[name])
        blocks = list(self.statements.values())[before:]
        if idle := self._idle(names):
            blocks.append(_comment(f"Left out, since they change nothing here: {', '.join(idle)}"))
        compared = [
            _call("page.compare", [_literal(PARTS[part][name]), self._ends[name].name, _literal(name)])
            for name in names
        ]
        return "\n".join([*blocks, *([""] if blocks else []), *compared])

    def _idle(self, names: list[str]) -> list[str]:
        """The rules that a part leaves out, but for those that only say what a missing value counts as."""
        steps = [step for step in self._route.behind(names) if is_idle(step) and len(step.parents) > 1]
        found = {step.function().__name__ for step in steps} - self._idle_said
        self._idle_said |= found
        return sorted(found)

    def _state(self, value: Value) -> None:
        if value.name in self.statements:
            return
        for given in value.given.values():
            self._state(given)
        if not value.name:
            return
        if not value.given:
            method, arguments = self._read(value.step)
            about = _comment(": ".join(filter(None, [value.step.label, self._source(value.step)])))
            code = _call(f"{value.name} = {method}", arguments)
            beside = len(line := f"{code}  {about}") <= _WIDTH
            self.statements[value.name] = line if beside else f"{about}\n{code}"
        elif value.step.chosen is not None:
            self.statements[value.name] = self._choice(value)
        else:
            self.statements[value.name] = self._computed(value)

    def _computed(self, value: Value) -> str:
        step, function = value.step, value.step.function()
        for name in (*step.parents, *step.detail["constants"]):
            if not name.isidentifier() or keyword.iskeyword(name):
                raise InputError(f"the run's derivation is damaged: {name!r} cannot name an argument")
        outcome = self._with_single_parameters(value)
        single = outcome is not None
        arguments = {name: self._use(given, single) for name, given in value.given.items()}
        arguments |= {name: _literal(constant) for name, constant in step.detail["constants"].items()}
        if step.kind == "along_years":
            arguments = {"years": "years", **arguments}
        keywords = [f"{name}={text}" for name, text in arguments.items()]
        outcome = outcome or step.outcome(**_arguments(step))
        target = f"{value.name}, _" if isinstance(outcome, tuple) else value.name
        called = f"{self._modules[function.__module__]}.{function.__name__}"
        code = _call(f"{target} = {called}", keywords)
        result = _result(outcome)
        if result.mean.shape != self._years.shape or not np.isnan(result.mean[~self._exists]).all():
            code += f"\n{value.name} = area.each_year({value.name})"
        about = [step.label, *self._sources(value)]
        if not self._is_as_recorded(outcome, step):
            about.append("This function has changed since the run was made, and now gives other values")
        return "\n".join([*map(_comment, about), code])

    def _with_single_parameters(self, value: Value) -> Outcome | None:
        """What a formula gives with each parameter as one number, if that is what it gave in the run."""
        step, first = value.step, self._years[self._exists][0]
        parameters = {
            k: x.step.at(self._iso3, first) for k, x in value.given.items() if x.step.kind == "parameter"
        }
        if step.kind != "formula" or not parameters:
            return None
        try:
            outcome = step.outcome(**_arguments(step) | parameters)
            return outcome if self._is_as_recorded(outcome, step) else None
        except (ValueError, IndexError):  # It takes only arrays of one shape.
            return None

    def _is_as_recorded(self, outcome: Outcome, step: Series) -> bool:
        return same(_result(outcome).where(self._exists, MISSING), step.value[0], rtol=1e-8)

    def _choice(self, value: Value) -> str:
        step, reasons = value.step, list(value.step.parents)
        assert step.chosen is not None
        years = {reason: step.chosen[0] == reasons.index(reason) for reason in value.given}
        about = [step.label, *(f"{spans(self._years[on])}: {why}" for why, on in years.items() if why)]
        options = [(option.name, years[why]) for why, option in value.given.items()]
        if blanked := self._route.blanked(value):
            about.append(f"{spans(blanked)}: the value is not used")
        rest, lines = "MISSING" if blanked else options.pop()[0], []
        for option, on in reversed(options):
            lines.append(_call(f"{value.name} = {option}.where", [self._condition(on), rest]))
            rest = value.name
        if all(option.step.kind == "parameter" for option in value.given.values()):
            lines.append(f"{value.name} = area.each_year({value.name})")
        return "\n".join([*map(_comment, about), *lines])

    def _condition(self, on: Mask) -> str:
        """The shortest way to say in which years an option is taken."""
        years, others = self._years[on].tolist(), self._years[~on].tolist()
        if len(years) == 1:
            return f"years == {years[0]}"
        if len(others) == 1:
            return f"years != {others[0]}"
        if len(groups := runs(years)) == 1 and years[0] == self._years[0]:
            return f"years <= {years[-1]}"
        if len(groups) == 1 and years[-1] == self._years[-1]:
            return f"years >= {years[0]}"
        listed = [f"*range({x[0]}, {x[-1] + 1})" if len(x) > 3 else ", ".join(map(str, x)) for x in groups]
        return f"np.isin(years, [{', '.join(listed)}])"

    def _use(self, value: Value, single: bool) -> str:
        """The expression for an argument. With `single`, a parameter may be one number for all years."""
        if not (code := value.name):
            method, arguments = self._read(value.step)
            code = f"{method}({', '.join(arguments)})"
        return f"area.each_year({code})" if value.step.kind == "parameter" and not single else code

    def _read(self, step: Series) -> tuple[str, list[str]]:
        """The method and arguments that give a step which is not computed here."""
        detail = step.detail
        if step.kind == "input":
            arguments = [_literal(detail["table"]), _literal(detail["column"])]
            if (step.sd[step.known] != 0).any():
                arguments.append("interval=True")
            if detail["where"]:
                arguments.append(f"where={_literal(detail['where'])}")
            return "area.column", arguments
        if step.kind == "parameter":
            item = [] if detail["item"] is None else [f"item={_literal(detail['item'])}"]
            return "area.uncertain", [_literal(detail["key"]), *item]
        if not step.known.any():
            return "area.each_year", ["MISSING"]
        alike = self._fitted[step.label]
        return "area.from_run", [_literal(step.label), *([str(alike.index(step) + 1)] if alike[1:] else [])]

    def _source(self, step: Series) -> str:
        """Where a value comes from, if not from this area's data or the edition."""
        if step.kind == "fitted" and step.known.any():
            note = re.split(r"\. |, with |; ", step.notes.get(self._iso3, "A fitted model"))[0]
            return f"taken from the run. {note.rstrip('.')}"
        return _BASES.get(origins.basis(step), "") if step.kind == "input" else ""

    def _sources(self, value: Value) -> list[str]:
        """`_source` for what is written out within a statement. Of one fit's results, the first speaks."""
        said: dict[str, tuple[list[str], str]] = {}
        for name, given in value.given.items():
            if not given.name and (source := self._source(given.step)):
                said.setdefault(given.step.label.partition(":")[0], ([], source))[0].append(name)
        return [f"{', '.join(names)}: {source}" for names, source in said.values()]

    def _experiment(self) -> str:
        if not self._origin:
            return ""
        name = self._origin.name
        lines = [
            _comment(f"What if this were 10% higher? {self._origin.step.label}"),
            _call("changed = calculation.again", [f"{name}={name}.scaled(1.1)"]),
        ]
        for column, label in PARTS["counts"].items():
            if column in self._ends:
                result = f"changed[{_literal(self._ends[column].name)}][years == page.year]"
                lines.append(_call("page.beside", [_literal(label), result, _literal(column)]))
        return "\n".join(lines)

    def _imports(self) -> str:
        packages = collections.defaultdict(list)
        for module, name in self._modules.items():
            package, _, short = module.rpartition(".")
            packages[package].append(short if short == name else f"{short} as {name}")
        lines = ["import numpy as np", ""]
        for package, names in packages.items():
            line = f"from {package} import {', '.join(names)}"
            lines.append(line if len(line) <= _WIDTH else _call(f"from {package} import ", names))
        lines += ["from tbcore.uncertainty import MISSING, Uncertain", ""]
        lines.append('np.seterr(divide="ignore", invalid="ignore")  # As in the run, 0/0 is a missing value.')
        return "\n".join([*lines, "area, years = page.area, page.area.years"])

    def cells(self) -> tuple[tuple[str, str], ...]:
        """For each cell of the notebook that shows a part, the cell that is that part."""
        return tuple(
            (
                f'{MARK}"{part}")',
                f'if calculation.is_as_written("{part}", "{self.key}"):\n{textwrap.indent(code, "    ")}',
            )
            for part, code in self.parts.items()
            if code
        )


def _arguments(step: Series) -> dict[str, Uncertain]:
    return {name: parent.value[0] for name, parent in step.parents.items()}


def _result(outcome: Outcome) -> Uncertain:
    return outcome[0] if isinstance(outcome, tuple) else outcome


def _names(step: Series) -> list[str]:
    """Names for a step's variable, the best first."""
    if step.kind == "parameter":
        return [_slug(" ".join(step.detail["key"].split(".")[-count:])) for count in (2, 3)]
    subject = _slug(step.label.partition(",")[0])
    how = step.detail.get("function", step.detail.get("table", "chosen" if step.parents else "given"))
    return [_slug(step.label), f"{subject}_{_slug(how.rpartition('.')[2])}"]


def _slug(label: str) -> str:
    text = label.lower()
    for long, short in _SHORT.items():
        text = text.replace(long, short)
    words = [word for word in re.findall("[a-z0-9]+", text) if word not in _FILLERS] or ["value"]
    while len(words) > 1 and (len("_".join(words)) > _LONGEST_NAME or words[-1] in ("by", "with", "or")):
        words.pop()
    return "_".join(["value", *words] if words[0][0].isdigit() else words)


def _literal(value: Any) -> str:
    match value:
        case str():
            return json.dumps(value, ensure_ascii=False) if value.isprintable() else repr(value)
        case dict():
            return "{" + ", ".join(f"{_literal(key)}: {_literal(x)}" for key, x in value.items()) + "}"
        case list() | tuple():
            return f"[{', '.join(map(_literal, value))}]"
        case float():
            return repr(float(value)) if math.isfinite(value) else f'float("{value}")'
        case _:
            return repr(value)


def _comment(text: str) -> str:
    lines = textwrap.wrap(safe.line(text), _WIDTH - 2, break_on_hyphens=False)
    # jupytext would read a comment that starts with % or ! as a command, or as the start of a cell.
    return "\n".join(f"# {line.lstrip('%!? ')}" for line in lines) or "#"


def _call(opening: str, arguments: list[str]) -> str:
    """A call on one line or, if that is too long, with as many arguments to a line as fit."""
    if len(line := f"{opening}({', '.join(arguments)})") <= _WIDTH:
        return line
    lines: list[str] = []
    for argument in arguments:
        # What is read from the run gets a line of its own, where it is easy to find and to edit.
        if lines and "area." not in lines[-1] + argument and len(f"{lines[-1]} {argument},") <= _WIDTH:
            lines[-1] += f" {argument},"
        else:
            lines.append(f"    {argument},")
    return "\n".join([f"{opening}(", *lines, ")"])
