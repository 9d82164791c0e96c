"""What is wrong with an input, where, and what to do about it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from tbcore import safe
from tbcore.errors import InputError

_SHOWN = 20


@dataclass(frozen=True)
class Problem:
    """One fault. `row` counts from 1 as a spreadsheet does, and is None for a fault of the whole file."""

    file: str
    row: int | None
    column: str | None
    problem: str
    remedy: str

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
        count = len(self.problems)
        if count == 1:
            return str(self.problems[0])
        lines = [f"{count} problems in the inputs:", *(f"  {each}" for each in self.problems[:_SHOWN])]
        if count > _SHOWN:
            lines.append(f"  ... and {count - _SHOWN} more: 'tbcore check' lists them all.")
        return "\n".join(lines)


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


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few of a list, and how many more there are."""
    shown = ", ".join(safe.line(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
