# %% [markdown]
# # G. Differences from WHO's text and calculation
#
# WHO's methods have two public sources: the appendix {cite:p}`who2025`, and the code behind a report
# {cite:p}`gtbreport2024`. They do not always agree, both leave things unsaid, and like any work of their size
# they have slips. This chapter lists the places that were found, our reading of each, and what the other
# reading would do. It is possible only because WHO publishes its code.
#
# **WHO has not confirmed these entries.** Each choice and slip links to its lines at a fixed commit, so that
# you can judge it. Those places, and the figures quoted in the entries' own words, come from a second reading
# of the code, by a language model like the first; the code was not opened again to write this chapter. The
# links for 2025 lead to a third party's copy of WHO's repository, whose own commit is unknown. A statement about
# one report's code may not hold for another's. WHO's fits of the transmission models are not public, so what is
# said of their code could not be traced to a published figure.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import itertools

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import labels
from tbcore.publish.page import Markup, Page

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %%
from tbcore.review import differences

entries = differences.load_differences()  # From the files of data/differences/

# %% tags=["hide-input"]
kinds = [entry.kind for entry in entries]
rows = [(kind.capitalize(), meaning, kinds.count(kind)) for kind, meaning in differences.KINDS.items()]
page.table(
    pd.DataFrame(rows, columns=["Kind", "Meaning", "Entries"]), "Kinds of difference.", "differences-kinds"
)

# %% [markdown]
# "Our reading" is that of the default edition, `2025`, whichever edition this book was built with. It corrects
# misprints, and slips unless their entry says otherwise. In a departure it mostly follows WHO's calculation,
# where `2025-printed` follows the text. **`2025-published` follows WHO instead of our reading** wherever that is needed
# to give WHO's incidence and deaths of 2025, and with the values that it inherits or is supplied it also takes
# over whatever shaped them.
#
# ## What matters most
#
# Each effect comes from estimating the burden twice on this book's data, with only that entry's settings
# changed. These runs leave out the transmission models and the other fitted models, so the effects on a whole
# run will differ, and the differences that concern those models are missing from the table. The effects do
# not add up. Each entry below gives the options of `tbcore estimate` with which to try it.

# %%
from tbcore import InputError

effects, refused = {}, {}
for entry in entries:
    if entry.other and not entry.stages:  # It has settings, and needs no fitted model
        try:
            effects[entry.title] = differences.effects(page.run, entry)
        except InputError as error:  # These data cannot serve the other reading
            refused[entry.title] = error

# %% tags=["hide-input"]
VISIBLE = 0.0005  # The least change that shows as a percentage with one decimal
MEASURES = {
    **{f"e_{key}_num": name for key, name in labels.MEASURES.items()},
    "e_averted_num": "Deaths averted",
    "e_hh_contacts": "Household contacts",
    "e_prevtx_eligible": "Contacts under five",
    "best": "Attributable cases, summed over the risk factors",
}
noticeable = {
    title: [x for x in found if x.areas or abs(x.peak) >= VISIBLE or abs(x.width) >= VISIBLE]
    for title, found in effects.items()
}
rows = [
    (title, MEASURES.get(x.column, x.column), x.change, x.width, x.peak, x.areas)
    for title, found in noticeable.items()
    for x in found
]
changes = ["Total, last year", "Width of its interval", "Total, any year"]
table = pd.DataFrame(rows, columns=["Difference", "Measure", *changes, "Areas moved"])
table = table.sort_values(changes[-1], key=lambda x: -x.abs().round(4), kind="stable", ignore_index=True)
page.table(
    table.drop_duplicates("Difference", ignore_index=True),
    "What the other reading would change, for the measure that each difference moves most: the total of all areas "
    "in the last year, the width of that total's 95% interval, and the total in the year that moves most. An area "
    "counts as moved if its estimate changes by over 1% in some year. The download has every measure.",
    "differences-effects",
    formats=dict.fromkeys(changes, numbers.change),
    download=table,
)

# %% [markdown]
# ### Try it: a reading of your own
#
# Any settings can be weighed in the same way, such as those of two entries together. What if half of the untreated
# people without HIV died of their TB?

# %%
from dataclasses import replace

settings = {"mortality.cfr.untreated": 0.5}

mine = differences.effects(page.run, replace(entries[0], other=settings, measure=""))


# %% tags=["hide-input"]
def in_words(effect):
    """An effect as an item of a list."""
    change, peak = numbers.change(effect.change), numbers.change(effect.peak)
    text = f"- {MEASURES.get(effect.column, effect.column)}: {change} in {effect.year}"
    if peak != change:
        text += f", and {peak} in {effect.peak_year}, the year that moves most"
    if abs(effect.width) >= VISIBLE:
        direction = "wider" if effect.width > 0 else "narrower"
        text += f". The interval for {effect.year} is {abs(effect.width):.1%} {direction}"
    return f"{text}."


page.say("\n".join(map(in_words, mine)))

# %% tags=["hide-input"]
areas = set(page.run.data["areas"]["iso3"])
for topic, own in itertools.groupby(entries, lambda entry: entry.topic):
    page.say("## {topic}", topic=topic)
    for entry in own:
        said = [differences.demonstrated(page.run, entry), entry.effect]
        if differences.takes_other_reading(page.run.edition, entry):
            said.append("This run's edition takes the other reading.")
        if entry.other and entry.stages:
            said.append("Not computed here, since a model would have to be fitted again.")
        elif entry.title in refused:
            said.append(f"The other reading cannot run on these data: {refused[entry.title]}.")
        elif noticeable.get(entry.title):
            said.append("The other reading changes the total of all areas as follows.")
        elif effects.get(entry.title):
            said.append("The other reading changes nothing noticeable in this run.")
        elif entry.other:
            said.append("This run has no estimate for it to change.")
        effect = " ".join(filter(None, said))

        lines = ["{title}", ": *{kind}. {where}.* {theirs}", ": **Our reading:** {ours}"]
        if effect:
            lines += [
                ": **Effect:** {effect}",
                *(f"  {in_words(x)}" for x in noticeable.get(entry.title, [])),
            ]
        if entry.code:
            lines.append(": **In WHO's code:** {code}.")
        if entry.other:
            lines.append(": **To try it:** {options}")
        page.say(
            "\n".join(lines),
            title=entry.title,
            kind=entry.kind.capitalize(),
            where=entry.where,
            theirs=entry.theirs,
            ours=entry.ours,
            effect=effect,
            code=Markup("; ".join(place.links for place in entry.code)),
            options=Markup(f"`{entry.among(areas).options}`"),
        )
