"""Where the uncertainty of an area's estimates comes from, as `tbcore explain` finds it."""

from __future__ import annotations

import shlex

import pandas as pd

from tbcore.publish.kit import selection
from tbcore.publish.page import Page, link
from tbcore.review.explain import explain

_EXPLAINED = {"e_inc_100k": "Incidence", "e_mort_100k": "Mortality"}
_LEAST_SHARE = 0.01
_KINDS = {"input": "an input", "parameter": "a parameter", "fit": "a fit", "method": "the method's own sd"}


def show_budget(page: Page) -> None:
    rows = []
    for column, name in _EXPLAINED.items():
        if page.iso3 in selection.withheld(page.run, column):
            continue
        shares = explain(page.run, page.iso3, page.year, column).shares
        shown = [row for row in shares if row[2] >= _LEAST_SHARE]
        rows += [(name, f"{origin} ({_KINDS[kind]})", share) for origin, kind, share, _ in shown]
        if (rest := sum(row[2] for row in shares[len(shown) :])) >= _LEAST_SHARE / 2:
            rows.append((name, "All others", rest))
    if not rows:
        return
    page.say(
        "## Sources of uncertainty\n\nA better value for the first entry of each estimate would narrow its "
        "interval most. For any other result, {command} prints its derivation and these shares.",
        command=link(f"tbcore explain {shlex.quote(page.iso3)} {page.year} COLUMN", "manual/reviewing"),
    )
    page.table(
        pd.DataFrame(rows, columns=["Estimate", "Source", "Share of variance"]),
        f"Where the uncertainty comes from: {page.name}, {page.year}.",
        "uncertainty-budget",
        formats={"Share of variance": "{:.0%}".format},
    )
