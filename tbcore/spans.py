"""Years or rows in runs of consecutive ones."""

from __future__ import annotations

import itertools
from collections.abc import Iterable


def runs(numbers: Iterable[int]) -> list[list[int]]:
    """The different numbers in order, in groups of consecutive ones."""
    ordered = sorted({int(number) for number in numbers})
    return [[x for _, x in run] for _, run in itertools.groupby(enumerate(ordered), lambda p: p[1] - p[0])]


def each_span(numbers: Iterable[int], dash: str = "-") -> list[str]:
    return [f"{run[0]}{dash}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs(numbers)]


def spans(values: Iterable[int], dash: str = "-") -> str:
    """Whole numbers with their runs joined: "2003, 2017-2019"."""
    return ", ".join(each_span(values, dash))
