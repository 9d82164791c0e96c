"""The list of differences from WHO's text and calculation, with their effects on this run's data."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import pandas as pd

from tbcore.errors import InputError
from tbcore.publish import numbers
from tbcore.publish.page import Markup, Page
from tbcore.publish.topics import labels
from tbcore.review.differences import KINDS, Difference, Effect, effects, takes_other_reading
from tbcore.review.misprints import DEMONSTRATIONS
from tbcore.run.results import Run

Outcome = list[Effect] | str
"""The computed effects of an entry, or the reason why there are none."""
_MEASURES = {
    **{f"e_{key}_num": name for key, name in labels.MEASURES.items()},
    "e_averted_num": "Deaths averted",
    "e_hh_contacts": "Household contacts",
    "e_prevtx_eligible": "Contacts under five",
    "best": "Attributable cases",
}


def outcome(run: Run, difference: Difference) -> Outcome:
    if not difference.other:
        return ""
    if difference.stages:
        return "Its effect needs a fit, and is not computed on this page."
    try:
        return effects(run, difference) or "This run has no estimate for it to change."
    except InputError as error:
        return f"The other reading cannot run on these data: {error}."


def show_counts(page: Page, differences: Sequence[Difference]) -> None:
    kinds = [difference.kind for difference in differences]
    rows = [(kind.capitalize(), meaning, kinds.count(kind)) for kind, meaning in KINDS.items()]
    page.table(
        pd.DataFrame(rows, columns=["Kind", "Meaning", "Entries"]),
        "Kinds of difference.",
        "differences-kinds",
    )


def show_effects(page: Page, differences: Sequence[Difference], outcomes: Sequence[Outcome]) -> None:
    rows = [
        (
            difference.title,
            _MEASURES.get(effect.column, effect.column),
            effect.change,
            effect.width,
            effect.peak,
            effect.areas,
        )
        for difference, found in zip(differences, outcomes, strict=True)
        if not isinstance(found, str)
        for effect in _noticeable(found)
    ]
    table = pd.DataFrame(
        rows, columns=["Difference", "Measure", "Last year", "Its interval", "Largest", "Areas moved"]
    )
    page.table(
        table.sort_values("Largest", key=lambda x: -x.abs().round(4), kind="stable", ignore_index=True),
        "What the other reading would change: the total of all areas in the last year, the width of its "
        "interval, and the total in the year that moves most."
        " An area has moved if it does by 1% in any year.",
        "differences-effects",
        formats=dict.fromkeys(["Last year", "Its interval", "Largest"], _signed),
        searchable=True,
    )


def show_entries(page: Page, differences: Sequence[Difference], outcomes: Sequence[Outcome]) -> None:
    for topic, entries in itertools.groupby(
        zip(differences, outcomes, strict=True), lambda pair: pair[0].topic
    ):
        page.say("## {topic}", topic=topic)
        for difference, found in entries:
            text = "**{title}** · {kind} · *{where}*\n: {theirs}\n: **Here:** {ours}"
            effect = _effect_text(page.run, difference, found)
            page.say(
                text + "\n: **Effect:** {effect}" * bool(effect) + "\n: {options}" * bool(difference.other),
                **{name: getattr(difference, name) for name in ("title", "kind", "where", "theirs", "ours")},
                effect=effect,
                options=Markup(f"`{difference.options}`"),
            )


def _effect_text(run: Run, difference: Difference, found: Outcome) -> str:
    parts = [
        DEMONSTRATIONS[difference.demonstration](run) if difference.demonstration else "",
        difference.effect,
    ]
    if isinstance(found, str):
        parts.append(found)
    elif moved := _noticeable(found):
        changes = (
            f"{_MEASURES.get(x.column, x.column)}: {_signed(x.change)} in {x.year} "
            f"(interval width {_signed(x.width)}; largest {_signed(x.peak)}, in {x.peak_year})."
            for x in moved
        )
        parts += ["With the other reading:", *changes]
    else:
        parts.append("The other reading changes nothing noticeable in this run.")
    if takes_other_reading(run.edition, difference):
        parts.append("This run's edition takes the other reading.")
    return " ".join(filter(None, parts))


def _noticeable(found: list[Effect]) -> list[Effect]:
    return [x for x in found if x.areas or abs(x.peak) >= 0.0005 or abs(x.width) >= 0.0005]


def _signed(change: float) -> str:
    if numbers.is_missing(change):
        return numbers.MISSING
    return f"{'+' if change >= 0.0005 else ''}{numbers.fixed(100 * change, 1)}%"
