"""A step's equation, which a run stores as plain text, typeset for a table.

Formulae become TeX, and the words around them stay text, so that a long line still wraps. The text may come
from any stored run, so only the characters listed here ever enter the mathematics.
"""

from __future__ import annotations

import itertools
import re

from tbcore.publish.tables import Tex

_GREEK = dict(
    zip("εθκλμπρΔ", ("varepsilon", "theta", "kappa", "lambda", "mu", "pi", "rho", "Delta"), strict=True)
)
_OPERATORS = {
    **{sign: sign for sign in "=+/<>"},
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\le",
    "≥": r"\ge",
    "±": r"\pm",
    "~": r"\sim",
}
_SIGNS = {
    **_OPERATORS,
    **{bracket: bracket for bracket in "()[]"},
    **{letter: f"\\{name}" for letter, name in _GREEK.items()},
    "|": r"\vert",
    "Σ": r"\sum",
    "∫": r"\int",
    "ŷ": r"\hat y",
    "″": r"^{\prime\prime}{}",
    **{raised: f"^{{{plain}}}" for raised, plain in zip("²³⁴⁺⁻", "234+-", strict=True)},
    **{lowered: f"_{{{plain}}}" for lowered, plain in zip("₀₁₂₃₄ₐᵢ", "01234ai", strict=True)},
}
_FUNCTIONS = {"exp", "ln", "log", "logit", "max", "min", "sd", "var", "loess", "Beta"}
_PRODUCTS = {"rH"}
"""Symbols side by side, which would pass for a word."""
_PROSE = {
    *("a", "and", "are", "at", "by", "each", "for", "if", "in", "is", "it", "minimises", "of", "on", "or"),
    *("over", "the", "through", "to", "where", "with", "without", "variance"),
}
"""Words that are never part of a quantity's name."""
_TOKEN = re.compile(
    r"“.*?”|[0-9]+%|[0-9]+(?:\.[0-9]+| 000)?|[A-Za-z]_[A-Za-z]+|[A-Za-z]+(?:[-'][A-Za-z]*)*|.",
    flags=re.DOTALL,
)
_LONGEST_NAME = 3
"""Words in the name of a quantity, such as "least ratio"."""
_LONGEST_PIECE = 12
"""Tokens after which a formula may be broken, before its next operator."""


def typeset(equation: str, remark: str = "") -> Tex:
    """The equation, followed by a remark in plain text."""
    tokens = _TOKEN.findall(equation)
    pieces = []
    for is_formula, run in itertools.groupby(zip(tokens, _formulae(tokens), strict=True), lambda x: x[1]):
        own = [token for token, _ in run]
        pieces.append("".join(f"${_tex(x)}$" for x in _broken(own)) if is_formula else _plain("".join(own)))
    return Tex("".join(pieces).replace("$$", "$\u200b$") + _plain(remark))


def _plain(text: str) -> str:
    return text.replace("$", "\N{FULLWIDTH DOLLAR SIGN}")


def _is_word(token: str) -> bool:
    return bool(re.fullmatch("[A-Za-z][-'A-Za-z]+", token)) and token not in _FUNCTIONS | _PRODUCTS


def _formulae(tokens: list[str]) -> list[bool]:
    """Whether each token belongs to a formula."""
    places = [place for place, token in enumerate(tokens) if token != " "]
    solid = [*(tokens[place] for place in places), ""]  # The last stands both before and after the text.
    inside = []
    for n, token in enumerate(solid[:-1]):
        before, after = solid[n - 1], solid[n + 1]
        if token == "a":  # The article, or a symbol.
            inside.append(after == "and" or not _is_word(after))
        elif token in _FUNCTIONS or token[0] in "0123456789":  # "The last sd" and "in 2019" are prose.
            symbol = token in _FUNCTIONS and len(after) == 1 and after.isalpha() and after != "a"
            inside.append(
                "%" not in token and (symbol or before in _OPERATORS or after in _SIGNS or before in _SIGNS)
            )
        else:
            inside.append(
                token in _SIGNS or token in _PRODUCTS or bool(re.fullmatch(r"[A-Za-z](_\w+)?|\^", token))
            )

    # A few words that an operator or a bracket touches are the name of a quantity.
    for is_name, run in itertools.groupby(range(len(inside)), lambda n: _is_word(solid[n])):
        first, last = (words := list(run))[0], words[-1]
        before, after = solid[first - 1], solid[last + 1]
        if (
            is_name
            and len(words) <= _LONGEST_NAME
            and "%" not in before
            and not _PROSE & set(solid[first : last + 1])
        ):
            touched = {before, after} & {*_OPERATORS, "Σ", "^"} or before == "(" or after in ("(", ")", "]")
            inside[first : last + 1] = [bool(touched)] * len(words)

    flags = dict(zip(places, inside, strict=True))
    depth = 0
    for n, place in enumerate(places):
        depth += (solid[n] in "([") - (solid[n] in ")]")
        if solid[n] in ",;" and depth > 0 and n + 1 < len(places):
            flags[place] = inside[n - 1] and inside[n + 1]
    # A space belongs to a formula only between two of its parts.
    return [flags.get(n, flags.get(n - 1, False) and flags.get(n + 1, False)) for n in range(len(tokens))]


def _broken(tokens: list[str]) -> list[list[str]]:
    """A formula in pieces, since MathJax does not break a line within one."""
    pieces: list[list[str]] = [[]]
    depth = 0
    for before, token in itertools.pairwise(["", *tokens]):
        depth += (token == "(") - (token == ")")
        if before == " " and token in _OPERATORS and depth == 0 and len(pieces[-1]) > _LONGEST_PIECE:
            pieces.append([])
        pieces[-1].append(token)
    return pieces


def _tex(tokens: list[str]) -> str:
    parts = ["{}"] if tokens[0] in _OPERATORS else []  # An operator is spaced only between two things.
    depth, exponent = 0, None
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        depth += (token == "(") - (token == ")")
        if token == "^":
            parts.append("^{")
            exponent = depth
        elif token == " ":
            spaced = _is_word(before) and after[:1].isalnum()
            parts.append(r"\ " if spaced else "")
        else:
            parts.append(_symbol(token))
            if exponent == depth and after != "(":
                parts.append("}")
                exponent = None
    if tokens[-1] in _OPERATORS:
        parts.append("{}")
    return " ".join(filter(None, parts)) + ("" if exponent is None else "}")


def _symbol(token: str) -> str:
    if token in _FUNCTIONS - {"sd"}:
        return rf"\operatorname{{{token}}}"
    if _is_word(token) or token == "sd":
        return rf"\text{{{token}}}"
    letter, _, index = token.partition("_")
    if index:
        return f"{letter}_{index}" if len(index) == 1 else rf"{letter}_\text{{{index}}}"
    return _SIGNS.get(token, token.replace(" ", r"\,"))
