"""What is wrong with an input, where, and what to do about it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from tbcore import safe
from tbcore.errors import InputError
from tbcore.spans import each_span

_SHOWN = 20
ALL = 200
"""For `listed`: what was not read is named in full, short of flooding the screen."""
DOUBT = "Doubtful: "
"""How a note on unlikely values begins."""


@dataclass(frozen=True)
class Problem:
    """One fault. `row` counts from 1 as a spreadsheet does, and is None for a fault of the whole file."""

    file: str
    row: int | None
    column: str | None
    problem: str
    remedy: str
    cause: str = ""
    """What the faults of one cause share, where their words differ in more than values and codes."""

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        return safe.line(f"{', '.join(part for part in place if part)}: {self.problem}. {self.remedy}.")


@dataclass
class Findings:
    """Problems stop a run. Notes go into its report."""

    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class BadCell(ValueError):
    """Raised with a problem and its remedy by code that does not know where the cell is."""


class Refused(InputError):
    """Inputs that cannot be used, with every problem found in them."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = in_order(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        said = messages(self.problems)
        if len(said) == 1:
            return said[0]
        lines = [f"{len(said)} problems in the inputs:", *(f"  {each}" for each in said[:_SHOWN])]
        if len(said) > _SHOWN:
            lines.append(f"  ... and {len(said) - _SHOWN} more: 'tbcore check' lists them all.")
        return "\n".join(lines)


def messages(problems: Iterable[Problem]) -> list[str]:
    """One message for each cause in each file: its first fault in full, and where the others are."""
    causes: dict[tuple[str, str], list[Problem]] = {}
    for each in in_order(problems):
        words = re.sub(r"'.*'|\b[A-Z]{3}\b", "", each.problem) + each.remedy if each.row else str(each)
        causes.setdefault((each.file, each.cause or re.sub(r"[-\d.,]", "", words)), []).append(each)
    return [f"{first}{_elsewhere(first, others)}" for first, *others in causes.values()]


def _elsewhere(first: Problem, others: Sequence[Problem]) -> str:
    if not others:
        return ""
    places = [row_ranges(rows)] if (rows := {each.row for each in others if each.row}) else []
    if (columns := list(dict.fromkeys(each.column for each in others if each.column))) not in (
        [],
        [first.column],
    ):
        places.append(f"column{'s' * (len(columns) > 1)} {listed(columns)}")
    cells = (re.search("'.*'", each.problem) for each in (first, *others) if not each.cause)
    if values := list(dict.fromkeys(cell[0] for cell in cells if cell))[1:]:
        places.append(listed(values))
    return f" Likewise {len(others):,} more: {'; '.join(places)}."


def spans(numbers: Collection[int]) -> str:
    """Such as: 2-5, 9. A long list is cut short."""
    return listed(each_span(numbers), _SHOWN)


def row_ranges(rows: Iterable[int]) -> str:
    numbers = set(rows)
    return f"row{'s' * (len(numbers) > 1)} {spans(numbers)}"


def unreadable(file: str, problem: str, remedy: str, row: int | None = None) -> Refused:
    """The error for a file that cannot be read any further."""
    return Refused([Problem(file, row, None, problem, remedy)])


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """Problems by file and row, each once."""
    return sorted(dict.fromkeys(problems), key=lambda each: (each.file, each.row or 0))


def quoted(cell: object) -> str:
    """A cell as a message shows it."""
    text = f"{cell:.12g}" if isinstance(cell, float) else safe.line(cell)
    return f"'{text[:57]}...'" if len(text) > 60 else f"'{text}'"


def listed(items: Sequence[object], most: int = 8, between: str = ", ") -> str:
    """The first few of a list, and how many more there are."""
    shown = between.join(safe.line(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
