"""Numbers as the book prints them. The result files are never rounded."""

from __future__ import annotations

import math
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

__all__ = [
    "MISSING",
    "change",
    "count",
    "estimate",
    "fixed",
    "interval",
    "is_missing",
    "percent",
    "rounded",
    "signed",
    "significant",
    "whole_percent",
]

MISSING = "–"
_THOUSANDS = "\u202f"
_MINUS = "−"


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value.
        return True


def fixed(value: float, decimals: int = 0) -> str:
    """A number to so many decimals, halves rounded up and thousands spaced: `fixed(12345.5)` is "12 346"."""
    if is_missing(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else f"{_MINUS}∞"
    if abs(value) >= 1e15:
        return f"{value:.2e}"
    near = Decimal(f"{value:.15g}").quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
    return (_MINUS if near < 0 else "") + f"{abs(near):,f}".replace(",", _THOUSANDS)


def significant(value: float, digits: int = 3) -> str:
    """A number to so many significant figures."""
    if is_missing(value) or math.isinf(value) or value == 0:
        return fixed(value)
    # The exponent after rounding, so that 9.96 gives 10 and not 10.0.
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{digits - 1}e}" if exponent < -6 else fixed(value, digits - 1 - exponent)


def rounded(value: float) -> str:
    """An estimate in WHO's style: two significant figures below 100, three from there on."""
    if not is_missing(value) and 0 < value < 0.01:
        return "<0.01"
    return significant(value, 2 if is_missing(value) or abs(value) < 100 else 3)


def count(value: float) -> str:
    """An estimated number of people: `rounded`, but whole, and in words from a million on."""
    if is_missing(value) or abs(value) < 10:
        return "<1" if not is_missing(value) and 0 < value < 0.5 else fixed(value)
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= 0.9995 * size:
            return f"{significant(value / size)} {word}"
    return rounded(value)


def percent(proportion: float, signed: bool = False) -> str:
    """A proportion as a percentage: `percent(0.123)` is "12%"."""
    if is_missing(proportion):
        return MISSING
    return f"{'+' if signed and proportion > 0 else ''}{rounded(100 * proportion)}%"


def whole_percent(proportion: float) -> str:
    """A percentage without decimals, for a figure too rough to have any."""
    return MISSING if is_missing(proportion) else f"{fixed(100 * proportion)}%"


def span(lo: float, hi: float) -> str:
    """A parameter's range as it is given, such as "0.00006 to 0.012"."""
    return " to ".join(f"{Decimal(f'{end:g}'):f}" for end in (lo, hi))


def signed(value: float, decimals: int = 1) -> str:
    """A difference with its sign, unless it rounds to zero: `signed(1.26)` is "+1.3"."""
    text = fixed(value, decimals)
    return f"+{text}" if not is_missing(value) and value > 0 and text.strip("0.") else text


def change(proportion: float, decimals: int = 1) -> str:
    """A relative change as a `signed` percentage: `change(-0.123)` is "−12.3%"."""
    return MISSING if is_missing(proportion) else f"{signed(100 * proportion, decimals)}%"


def interval(best: float, lo: float, hi: float, form: Any = rounded) -> str:
    """An estimate with its uncertainty interval, each number through `form`: "131 (122–141)".

    A `count` in millions says so once: "1.10 (0.962–1.26) million".
    """
    if is_missing(best) or is_missing(lo) or is_missing(hi):
        return form(best)
    if form is count and lo >= 0 and form(best).endswith(" million"):
        return f"{interval(best / 1e6, lo / 1e6, hi / 1e6, significant)} million"
    return f"{form(best)} ({form(lo)}{' to ' if lo < 0 else '–'}{form(hi)})"


def estimate(row: Any, column: str, form: Any = rounded) -> str:
    """The `interval` of a result column in one row: `estimate(row, "e_inc_num", count)`."""
    return interval(row[column], row[f"{column}_lo"], row[f"{column}_hi"], form)
