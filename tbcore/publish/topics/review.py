"""The derivation tree and the uncertainty budget of an estimate, as `tbcore explain` prints them."""

from __future__ import annotations

import shlex

import pandas as pd

from tbcore import safe
from tbcore.publish import numbers
from tbcore.publish.page import Markup, Page
from tbcore.review.explain import explain

_EXPLAINED = {"e_inc_100k": "Incidence", "e_mort_100k": "Mortality"}
_LEAST_SHARE = 0.005
_KINDS = {"input": "Input", "parameter": "Parameter", "fit": "Fitted model", "method": "The method's own sd"}


def country_section(page: Page) -> None:
    explained = {name: explain(page.run, page.iso3, page.year, column) for column, name in _EXPLAINED.items()}
    trees = [folded(f"{name} in {page.year}, step by step", e.tree(96)) for name, e in explained.items()]
    page.say(
        "## Audit trail\n\nEach tree leads from an estimate down to the rows of the input files and to the "
        "parameters, with their sources. For any other result, run `tbcore explain` with {arguments} and its "
        "column.\n\n{trees}",
        arguments=f"{shlex.quote(page.iso3)} {page.year}",
        trees=Markup("\n\n".join(trees)),
    )
    rows = []
    for name, explanation in explained.items():
        shown = [row for row in explanation.shares if row[2] >= _LEAST_SHARE]
        rows += [(name, origin, _KINDS[kind], share) for origin, kind, share, _ in shown]
        if rest := explanation.shares[len(shown) :]:
            rows.append((name, "All others", "", sum(row[2] for row in rest)))
    if rows:
        page.table(
            pd.DataFrame(rows, columns=["Estimate", "Origin", "Kind", "Share of variance"]),
            f"Where the uncertainty comes from: {page.name}, {page.year}.",
            "uncertainty-budget",
            formats={"Share of variance": numbers.percent},
        )


def folded(title: str, text: str) -> Markup:
    """Lines of plain text in a box that opens on a click."""
    # On one line, so that no text in it can end the HTML block.
    lines = "&#10;".join(map(safe.html, text.split("\n")))
    style = "font-size:0.72em;line-height:1.25;white-space:pre;overflow-x:auto"
    return Markup(
        f'<details><summary>{safe.html(title)}</summary><pre style="{style}">{lines}</pre></details>'
    )
