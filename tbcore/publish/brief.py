"""An explanation in five lines: the value, WHO's, the method, what decides it, and what to distrust."""

from __future__ import annotations

import math
import re

import pandas as pd

from tbcore.flags import rank, severe
from tbcore.publish.kit import labels
from tbcore.review import agreement, trends
from tbcore.review.change import CHANGES
from tbcore.review.explain import Explanation
from tbcore.review.text import number
from tbcore.safe import line
from tbcore.uncertainty import PER

_MEASURE = re.compile(rf"e_({'|'.join(labels.MEASURES)})_(100k|num)")
_MOST = 2


def brief(explained: Explanation) -> str:
    parts = {
        "Value": _value(explained),
        "Truth" if agreement.reference(explained.run) == "truth" else "WHO": _theirs(explained),
        "Method": _method(explained),
        "Decided by": _decided(explained),
        "Distrust": _distrust(explained),
    }
    return "\n".join(f"{title + ':':<12}{line(text)}" for title, text in parts.items())


def _value(explained: Explanation) -> str:
    """The headline, with words in place of the column's name."""
    quantity, words = explained.quantity, explained.root.label
    if found := _MEASURE.fullmatch(quantity):
        words = labels.MEASURES[found[1]] + (" per 100 000" if found[2] == "100k" else ", in people")
    elif quantity in CHANGES:
        words = f"Change in {CHANGES[quantity][0]} since {explained.run.edition['milestones.baseline']}"
    return " ".join([explained.headline.replace(quantity, words, 1), *explained.verdicts])


def _theirs(explained: Explanation) -> str:
    run, place, year, quantity = explained.run, explained.iso3, explained.year, explained.quantity
    if agreement.reference(run) is None:
        return "These data hold no published figures."
    best, bounds = math.nan, ""
    if quantity in CHANGES:
        key, table = ("iso3", trends.by_area) if _is_area(explained) else ("group", trends.by_group)
        changes = table(run, year).set_index([key, "measure"])["theirs"]
        best = 100 * changes.get((place, CHANGES[quantity][0]), math.nan)
    elif not _is_area(explained):
        return "Totals are set beside the published ones in the book's chapter on agreement."
    else:
        rows = agreement.reference_table(run).query("iso3 == @place and year == @year")
        rate, people = quantity.replace("_num", "_100k"), float(run.trace["population"].at(place, year).mean)
        if rate == "e_mort_100k" and rate not in rows:
            rows = rows.assign(e_mort_100k=rows["e_mort_exc_tbhiv_100k"] + rows["e_mort_tbhiv_100k"])
        found = rows.reindex(columns=[rate, f"{rate}_lo", f"{rate}_hi"]).astype(float).max()
        best, lo, hi = found * (1 if rate == quantity else people / PER)
        bounds = f" (95% interval {number(lo)} to {number(hi)})" if lo < hi else ""
    if math.isnan(best):
        return "No figure to set beside it here."
    repeated = "; this edition repeats WHO's calculation" if agreement.repeats_who(run) else ""
    return f"{number(best)}{bounds}{repeated}."


def _is_area(explained: Explanation) -> bool:
    return explained.iso3 in explained.run.trace.grid.rows


def _rows(explained: Explanation, table: str) -> pd.DataFrame:
    rows = explained.run.table(table)
    return rows[(rows["iso3"] == explained.iso3) & (rows["year"] == explained.year)]


def _measure(explained: Explanation) -> str:
    """Which of `labels.MEASURES` is explained, if any."""
    found = _MEASURE.fullmatch(CHANGES.get(explained.quantity, ("", explained.quantity))[1])
    return found[1] if found else ""


def _method(explained: Explanation) -> str:
    measure = _measure(explained)
    if not _is_area(explained):
        return "The sum of its areas' estimates."
    if not measure:
        return f"{explained.root.how or explained.root.label}."
    row = _rows(explained, "burden").iloc[0]
    key = row["method_mort" if measure in ("mort", "mort_exc_tbhiv") else "method_inc"]
    method = labels.method(key) if isinstance(key, str) else None
    if method is None:
        return "None: the inputs give no estimate."
    subject = "Deaths without HIV are" if measure in ("mort", "mort_exc_tbhiv") else "Incidence is"
    further = {
        "inc_tbhiv": " The HIV share is applied to that.",
        "mort_tbhiv": " Deaths with HIV follow from it.",
    }
    return f"{method.name}. {subject} {method.summary}.{further.get(measure, '')}"


def _decided(explained: Explanation) -> str:
    basis = f"It rests on {explained.rests_on}. " if explained.rests_on else ""
    largest = [f"{row.origin} ({row.share:.0%})" for row in explained.shares[:_MOST] if row.share >= 0.05]
    return (
        f"{basis}Its uncertainty comes mostly from: {'; '.join(largest)}."
        if largest
        else basis.strip() or "Nothing uncertain."
    )


def _distrust(explained: Explanation) -> str:
    doubts: list[str] = [flag for flag in sorted(explained.flags, key=rank) if flag.severity != "note"]
    if _is_area(explained) and "plausibility" in explained.run.tables:
        findings, measure = _rows(explained, "plausibility"), _measure(explained)
        own = (
            findings["measure"].str.startswith("mort")
            if measure == "mort"
            else findings["measure"] == measure
        )
        worst = len(severe(doubts))
        doubts[worst:worst] = findings["finding"][own].str.rstrip(".")
    if not doubts:
        return (
            "Nothing is flagged." if not explained.flags else "Only routine gaps in its inputs were filled."
        )
    more = f"; and {len(doubts) - _MOST} more" if len(doubts) > _MOST else ""
    text = "; ".join(doubts[:_MOST])
    return f"{text[0].upper()}{text[1:]}{more}."
