"""The list of differences from WHO's text and calculation, with their effects on this run's data."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import pandas as pd

from tbcore import safe
from tbcore.errors import InputError
from tbcore.publish import numbers
from tbcore.publish.kit import labels
from tbcore.publish.page import Markup, Page
from tbcore.review.differences import KINDS, Difference, Effect, Place, effects, takes_other_reading
from tbcore.review.misprints import DEMONSTRATIONS
from tbcore.run.results import Run

Outcome = list[Effect] | str
"""The computed effects of an entry, or the reason why there are none."""
_VISIBLE = 0.0005
"""The least change that shows as a percentage with one decimal."""
_MEASURES = {
    **{f"e_{key}_num": name for key, name in labels.MEASURES.items()},
    "e_averted_num": "Deaths averted",
    "e_hh_contacts": "Household contacts",
    "e_prevtx_eligible": "Contacts under five",
    "best": "Attributable cases, summed over the risk factors",
}


def outcome(run: Run, difference: Difference) -> Outcome:
    if not difference.other:
        return ""
    if difference.stages:
        return "Not computed here, since a model would have to be fitted again."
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
        for effect in _noticeable(found)
    ]
    changes = ["Total, last year", "Width of its interval", "Total, any year"]
    table = pd.DataFrame(rows, columns=["Difference", "Measure", *changes, "Areas moved"])
    table = table.sort_values(changes[-1], key=lambda x: -x.abs().round(4), kind="stable", ignore_index=True)
    page.table(
        table.drop_duplicates("Difference", ignore_index=True),
        "What the other reading would change, for the measure that each difference moves most: the total of "
        "all areas in the last year, the width of that total's 95% interval, and the total in the year that "
        "moves most. An area counts as moved if its estimate changes by over 1% in some year. The download "
        "has every measure.",
        "differences-effects",
        formats=dict.fromkeys(changes, _signed),
        download=table,
    )


def show_entries(page: Page, differences: Sequence[Difference], outcomes: Sequence[Outcome]) -> None:
    for topic, entries in itertools.groupby(
        zip(differences, outcomes, strict=True), lambda pair: pair[0].topic
    ):
        page.say("## {topic}", topic=topic)
        for difference, found in entries:
            effect = _effect_text(page.run, difference, found)
            page.say(
                "{title}\n: *{kind}. {where}.* {theirs}\n: **Our reading:** {ours}"
                + "\n: **Effect:** {effect}{changes}" * bool(effect)
                + "\n: **In WHO's code:** {code}" * bool(difference.code)
                + "\n: **To try it:** {options}" * bool(difference.other),
                **{name: getattr(difference, name) for name in ("title", "where", "theirs", "ours")},
                kind=difference.kind.capitalize(),
                effect=effect,
                changes=Markup("".join(f"\n  - {_change_text(x)}" for x in _noticeable(found))),
                code=Markup("; ".join(map(_place_text, difference.code)) + "."),
                options=Markup(f"`{difference.options}`"),
            )


def _place_text(place: Place) -> str:
    """The file and each range of its lines as links, after the year of its report."""
    lines = ", ".join(
        f"[{first}{f'–{last}' * (last > first)}]({place.url((first, last))})" for first, last in place.lines
    )
    return (
        f"{place.source.removeprefix('gtbreport')}, [{safe.myst(place.file)}]({place.url()}) {lines}".strip()
    )


def _effect_text(run: Run, difference: Difference, found: Outcome) -> str:
    parts = [
        DEMONSTRATIONS[difference.demonstration](run) if difference.demonstration else "",
        difference.effect,
        "This run's edition takes the other reading." * takes_other_reading(run.edition, difference),
    ]
    if isinstance(found, str):
        parts.append(found)
    elif _noticeable(found):
        parts.append("The other reading changes the total of all areas as follows.")
    else:
        parts.append("The other reading changes nothing noticeable in this run.")
    return " ".join(filter(None, parts))


def _change_text(effect: Effect) -> str:
    text = f"{_MEASURES.get(effect.column, effect.column)}: {_signed(effect.change)} in {effect.year}"
    if _signed(effect.peak) != _signed(effect.change):
        text += f", and {_signed(effect.peak)} in {effect.peak_year}, the year that moves most"
    if abs(effect.width) >= _VISIBLE:
        direction = "wider" if effect.width > 0 else "narrower"
        text += f". The interval for {effect.year} is {abs(effect.width):.1%} {direction}"
    return f"{text}."


def _noticeable(found: Outcome) -> list[Effect]:
    if isinstance(found, str):
        return []
    return [x for x in found if x.areas or abs(x.peak) >= _VISIBLE or abs(x.width) >= _VISIBLE]


def _signed(change: float) -> str:
    if numbers.is_missing(change):
        return numbers.MISSING
    return f"{'+' if change >= _VISIBLE else ''}{numbers.fixed(100 * change, 1)}%"
