# %% [markdown]
# # I. From WHO's figures to primary data
#
# The {term}`edition` `2025-published` repeats the calculation behind WHO's report of 2025
# ({doc}`/24_published`). The default edition applies the appendix's methods {cite:p}`who2025` to the primary data
# alone. The two differ in the burden and in how fast it falls. This chapter goes from the first to the second,
# changing one kind of decision at a time.
#
# Slips
# : Where WHO's code for incidence and deaths appears not to do what was meant, or leaves an inconsistency open, it
#   is corrected. {doc}`/23_differences` has each case, with its place in that code.
#
# Hand edits
# : WHO's changes to single countries' series are no longer made, so that each country follows its general method.
#
# Supplied models
# : WHO reads the results of its transmission models from a file. Our own fits ({doc}`/03b_india`,
#   {doc}`/06_covid`) take their place.
#
# Inherited history
# : WHO keeps much of its previous report's series. Those years are now derived from surveys, notifications and
#   death registers.
#
# Rules and scope
# : All that still differs, such as the rule for the last years of a death register, and what becomes of TB deaths
#   that exceed all AIDS deaths. Where the default edition has a general rule in place of a hand edit, as for the pandemic's
#   dip in notifications, this step gives back some of what the second took away.
#
# **A step is not a measure of WHO's error.** Hand edits, models and earlier reports carry knowledge of countries
# that the primary data lack, and what replaces them here has faults of its own. A large step shows that a
# figure depends on that kind of decision, and not which side is nearer the truth.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import math

import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import labels
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %%
from tbcore import InputError
from tbcore.review import waterfall

try:
    steps = waterfall.waterfall(page.run)  # A run for each step, cached after the first time
except InputError as error:
    steps = None
    page.say("**These data cannot go through the steps:** {error}.", error=str(error))

# %% tags=["hide-input"]
run, names = page.run, page.run.data["areas"].set_index("iso3")["country"]
from_who, is_start, lacking = (
    waterfall.starts_from_who(run),
    waterfall.is_published(run),
    waterfall.lacking(run),
)
STEPS = {
    "start": "WHO's calculation" if from_who else "WHO's rules",
    "slips": "Slips",
    "edits": "Hand edits",
    "models": "Supplied models",
    "history": "Inherited history",
    "rest": "Rules and scope",
}
END = "Default edition" if is_start else "This book"

if steps:
    if is_start:
        page.say("The waterfall starts from this book's own run, and ends at the default edition's.")
        cause = "it does without the book's own fits of the transmission models"
    else:
        page.say(
            "The waterfall starts from `2025-published` on this book's data, and ends at the book's own run: the "
            "{title}, with {history} history{changed}.",
            title=run.edition.title,
            history=run.manifest["history"],
            changed=" and the settings changed for it" if run.edition.overrides.keys() - {"run.skip"} else "",
        )
        cause = "it was computed again, by another release or on another machine"
    if not steps.meets(run):
        page.say("**That run's totals here differ from the rest of the book's,** since {cause}.", cause=cause)
    if not from_who:
        page.say(
            "**The start is not WHO's published figure,** since the data or settings are not that report's."
        )
    elif caveats := waterfall.ends(run)[0]["models.caveats"]:
        page.say(
            "The start differs a little from WHO's report in {areas}, whose supplied results are not the very ones "
            "that WHO used ({doc}`/24_published`).",
            areas=labels.listed(names[names.index.isin(list(caveats))]),
        )
    for step, table in lacking.items():
        text = "There is no step for **{step}**: the data lack the table {table}, so the start does without."
        page.say(text, step=STEPS[step].lower(), table=table)
    if "models" not in lacking and "covid" in run.edition["run.skip"] + run.edition["run.lacks"]:
        page.say(
            "**This run fits no model of the pandemic.** Where the supplied results are taken away, each area keeps "
            "its ordinary method instead."
        )

# %% [markdown]
# ## How the steps are computed
#
# Each step is a whole run of incidence and deaths, with the decisions so far changed and the others still WHO's. Its
# size is its result less that of the run before, so the steps add up to the difference between the two ends.
#
# The transmission models are calibrated only once, for the run at the end. The earlier steps that use our
# models hold those fits, and apply their ratios to 2019 to the step's own estimate for 2019. Calibrating to each
# step's estimates would move some of the effect between that step and the later ones, and leave both ends as they are.
# Until the supplied results are taken away no fit of ours is used, so an area that has none of those results keeps
# its ordinary method. In WHO's data every modelled country has them.
#
# ## All areas together
#
# Changes are measured as the End TB Strategy measures them: in the rate for incidence, and in the number for deaths.


# %% tags=["hide-input"]
def signed_count(people):
    if abs(people) >= 1000:
        return ("+" if people > 0 else "") + numbers.significant(people)
    return numbers.signed(people, 0)


def way(rows, measure, column):
    """One group's figure after each step, with the last repeated as the end, and what to print beside each."""
    rows = rows[rows["measure"] == measure]
    values = [*rows[column], rows[column].iloc[-1]]
    if column == "number":
        first, moves, last = (
            numbers.count(values[0]),
            map(signed_count, np.diff(values[:-1])),
            numbers.count(values[-1]),
        )
    else:
        first, last = numbers.change(values[0] / 100), numbers.change(values[-1] / 100)
        moves = map(numbers.signed, np.diff(values[:-1]))
    return pd.DataFrame({"value": values, "text": [first, *moves, last]}, [*rows["step"].map(STEPS), END])


def bars(panels, columns):
    """A waterfall for each titled `way`: points for the ends, bars for the steps, and their figures on the right."""
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure, grid = style.new_figure(rows, columns, height=0.3 + 2.1 * rows, squeeze=False, sharey=True)
    for axes, (title, panel) in zip(grid.flat, panels.items(), strict=False):
        values, places = panel["value"].to_numpy(dtype=float), np.arange(len(panel))
        moves = np.diff(values[:-1])
        axes.barh(
            places[1:-1], moves, 0.62, left=values[:-2], color=np.where(moves > 0, style.VERMILION, style.SKY)
        )
        axes.vlines(values[:-1], places[:-1], places[1:], color=style.GREY, linewidth=0.7)
        axes.scatter(values[[0, -1]], places[[0, -1]], 40, [style.PUBLISHED, style.ESTIMATE], zorder=3)
        for place, text in enumerate(panel["text"]):
            weight = "bold" if place in places[[0, -1]] else "normal"
            axes.text(
                1.02, place, text, transform=axes.get_yaxis_transform(), va="center", size=8, weight=weight
            )
        axes.set_yticks(places, panel.index)
        axes.use_sticky_edges = False
        axes.margins(0.08)
        axes.set_xticks([])
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        axes.set_title(title, fontsize=9, parse_math=False)
    grid[0, 0].invert_yaxis()
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    return figure


if steps:
    headings = {
        ("inc", "number"): f"Cases in {steps.year}",
        ("mort", "number"): f"Deaths in {steps.year}",
        ("inc", "change_pct"): f"Incidence rate, change since {steps.baseline} (%)",
        ("mort", "change_pct"): f"Deaths, change since {steps.baseline} (%)",
    }
    world = steps.groups[steps.groups["group"] == "global"]
    panels = {heading: way(world, *key) for key, heading in headings.items()}
    page.figure(
        bars,
        panels,
        columns=2,
        caption="All areas, from the start to the end. Each bar runs from the figure before a step to the figure "
        "after it, and each panel's scale covers only that range. Deaths include those with HIV.",
        alt="Four waterfalls: cases and deaths in the last year, and the change in each since the baseline.",
        name="waterfall-world",
    )
    page.table(
        pd.DataFrame({heading: panel["text"] for heading, panel in panels.items()}).rename_axis("Step"),
        "All areas: the figures at both ends, and what each step adds. A step in a change is in percentage points. "
        "The download has the figures after every step, for every region too.",
        "waterfall-steps",
        download=steps.groups.assign(baseline=steps.baseline, year=steps.year),
    )

# %% [markdown]
# ## By region
#
# A step that is small for the world can be large in its regions, if they move in opposite directions.

# %% tags=["hide-input"]
if steps and len(regions := steps.groups[steps.groups["group"] != "global"]):
    for measure in ("inc", "mort"):
        for column in ("number", "change_pct"):
            page.figure(
                bars,
                {labels.group(code): way(rows, measure, column) for code, rows in regions.groupby("group")},
                columns=3,
                caption=f"{headings[measure, column]}, by region. Each panel has its own scale.",
                alt=f"{headings[measure, column]}: a waterfall for each region.",
                name=f"waterfall-regions-{measure}-{column}",
            )

# %% [markdown]
# ## The countries that move most
#
# A figure that WHO withholds is counted in the totals above, but is left out of these tables and their downloads.

# %%
moved = {measure: steps.most_moved(measure, 5) for measure in ("inc", "mort") if steps}

# %% tags=["hide-input"]
for measure, rows in moved.items():
    people = "cases" if measure == "inc" else "deaths"
    if rows.empty:
        page.say("No step moves any area's {people} by as much as one.", people=people)
        continue
    before, since = rows["number"] - rows["number_step"], f"Change since {steps.baseline} (%)"
    table = {
        "Step": rows["step"].map(STEPS),
        "Area": rows["iso3"].map(names),
        f"{people.capitalize()} added in {steps.baseline}": rows["base_number_step"].map(signed_count),
        f"{people.capitalize()} added in {steps.year}": rows["number_step"].map(signed_count),
        f"Added in {steps.year} (%)": (100 * rows["number_step"] / before.where(before > 0)).map(
            numbers.signed
        ),
        f"{since}, before": (rows["change_pct"] - rows["change_pct_step"]).map(numbers.signed),
        f"{since}, after": rows["change_pct"].map(numbers.signed),
    }
    page.table(
        pd.DataFrame(table),
        f"What each step adds to the {people} of the areas that it moves most in either year. The percentage is of "
        f"the area's {people} in {steps.year} before the step. The download has every area.",
        f"waterfall-areas-{measure}",
        links={"Area": [country_page(code) for code in rows["iso3"]]},
        download=steps.areas[steps.areas["measure"] == measure],
    )

# %% [markdown]
# ### Try it: one area's waterfall
#
# Unless `iso3` names an area at the top, this is the one whose cases a single step moves most. Put another's code
# in its place.

# %%
if steps:
    largest = steps.areas.loc[steps.areas["number_step"].abs().fillna(0).idxmax(), "iso3"]
    code = page.iso3 if iso3 else largest
    own = steps.areas[steps.areas["iso3"] == code]

# %% tags=["hide-input"]
if steps and own.empty:
    page.say(
        "The steps have no estimate for {code} in {year}, or WHO withholds it.", code=code, year=steps.year
    )
elif steps:
    page.figure(
        bars,
        {heading: way(own, *key) for key, heading in headings.items() if key[0] in set(own["measure"])},
        columns=2,
        caption=f"{names[code]}, from the start to the end.",
        alt=f"Waterfalls of the cases and deaths of {names[code]}, and of the change in each since the baseline.",
        name="waterfall-area",
    )

# %% [markdown]
# ## The order matters
#
# The decisions act on each other, so the difference has no single division among them. A model's results are tied to
# an estimate for 2019, which may be inherited. A hand edit may mend an inherited series, and have nothing to mend
# once that is gone. A step is therefore credited with whatever it shares with the steps before it. Here the
# steps are taken again in the opposite order, with rules and scope still last. Where the two orders agree, the size
# of a step says something about that kind of decision alone.

# %% tags=["hide-input"]
if steps:
    orders = pd.concat({"as above": steps.groups, "reversed": steps.reverse}, names=["order"]).reset_index(0)
    between = orders[(orders["group"] == "global") & ~orders["step"].isin(["start", "rest"])]
    table = {}
    for (measure, column), heading in headings.items():
        added = between[between["measure"] == measure].set_index(["step", "order"])[f"{column}_step"]
        table[heading] = added.map(signed_count if column == "number" else numbers.signed)
    table = pd.DataFrame(table).loc[between["step"].unique()].rename(index=STEPS, level="step")
    page.table(
        table.rename_axis(["Step", "Order"]),
        "What each step adds to all areas, in the order above and in the opposite one. Both orders have the same "
        "sum. The download has the regions too.",
        "waterfall-orders",
        download=orders.reset_index(drop=True),
    )

# %% [markdown]
# ## Limits
#
# - Only the two ends are estimates. The runs between them mix two sets of decisions, and can have breaks that neither has:
#   in the opposite order, for example, supplied results from 2020 follow a derived history that they were not fitted to.
# - The steps are differences between best estimates, and have no intervals. A slip that changes only an interval
#   does not show here.
# - What WHO's earlier reports decided, their own edits and models included, counts as inherited history.
# - The start repeats WHO's calculation, and is no independent evidence for its figures. {doc}`/30_agreement`
#   compares this book's run with the published figures themselves.
