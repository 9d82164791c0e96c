"""Tables of the chapter on surveys: the HIV ratio, the trends that notifications move, and the back-test."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tbcore.methods import surveys
from tbcore.publish import numbers
from tbcore.publish.kit import selection
from tbcore.publish.page import Page, country_page
from tbcore.sections.incidence import back_test
from tbcore.uncertainty import Uncertain, Z


def show_hiv_ratios(page: Page, pooled: Uncertain, name: str) -> None:
    """Each survey's HIV ratio, and that `pooled` over them on the log scale."""
    trace = page.run.trace
    measured = trace["survey_log_hiv_ratio"]
    rows, columns = np.nonzero(measured.known)
    logs = [*(measured.value[cell] for cell in zip(rows, columns, strict=True)), pooled]
    names, years = _names(page)[np.array(trace.grid.areas)[rows]], trace.grid.years[columns]
    table = {
        "Survey": [*map("{} {}".format, names, years), "Pooled, for a further survey"],
        "Ratio": [f"{np.exp(x.mean):.2f}" for x in logs],
        "95% interval": [f"{np.exp(x.mean - Z * x.sd):.2f}–{np.exp(x.mean + Z * x.sd):.2f}" for x in logs],
    }
    page.table(pd.DataFrame(table), "The HIV share of a survey's cases over that of notified cases.", name)


def show_cleared(page: Page, name: str) -> None:
    """The areas whose trend was moved to stay above notifications, and by how much."""
    cleared, areas = page.run.trace["inc_surveys"], selection.areas_using(page.run, "method_inc", "survey")
    areas = [iso3 for iso3 in areas if surveys.CLEARED in cleared.flags_at(iso3, page.year)]
    if not areas:
        return
    before, after = (
        np.array([float(step.at(iso3, page.year).mean) for iso3 in areas])
        for step in (cleared.parents["trend"], cleared)
    )
    page.table(
        pd.DataFrame({"Area": _names(page)[areas].to_numpy(), "Before": before, "After": after}),
        f"Areas where the least ratio, and not the survey alone, sets the trend: incidence per 100 000 in "
        f"{page.year} before and after step 4, without any transmission model.",
        name,
        formats=dict.fromkeys(["Before", "After"], numbers.rounded),
        links={"Area": [country_page(iso3) for iso3 in areas]},
    )


def show_back_test(page: Page, errors: pd.DataFrame, name: str) -> None:
    """The errors of `repeat_surveys.back_test`, survey by survey."""
    if errors.empty:
        page.say("No area of this run has two surveys.")
        return
    table = pd.DataFrame(
        {
            "Area": errors["iso3"].map(_names(page)),
            "Surveys": errors["earlier"].astype(str) + ", " + errors["year"].astype(str),
            "Comparable": np.where(errors["comparable"], "Yes", "No"),
            **{label: errors[rule].map("{:+.2f}".format) for rule, label in back_test.RULES.items()},
        }
    )
    page.table(table, "The error in predicting each repeat survey, by rule.", name, download=errors)


def show_coverage(page: Page, errors: pd.DataFrame, decline_sds: Iterable[float], name: str) -> None:
    """Each rule's mean absolute error, and the surveys inside its interval at each sd of the decline."""
    if errors.empty:
        return
    rules = back_test.RULES
    table = {
        "Rule": list(rules.values()),
        "Mean absolute error": [f"{errors[r].abs().mean():.2f}" for r in rules],
    }
    for sd in decline_sds:
        table[f"Inside, sd {sd:g}"] = [back_test.covered(errors, rule, sd).sum() for rule in rules]
    page.table(pd.DataFrame(table), f"How well each rule predicts the {len(errors)} repeat surveys.", name)


def _names(page: Page) -> pd.Series:
    return page.run.data["areas"].set_index("iso3")["country"]
