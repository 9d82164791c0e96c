# %% [markdown]
# # K. Agreement with WHO's estimates
#
# How close does this book come to what WHO published, and how much of the published burden can be derived from primary
# data at all? The published figures serve only for comparison: no estimate here is computed from those of its
# own round.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, NullFormatter

from tbcore.publish import numbers, style
from tbcore.publish.kit import basis, flags, labels, selection
from tbcore.publish.kit.trends import MEASURES as PROGRESS
from tbcore.publish.kit.trends import show_groups
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %% [markdown]
# Everything here starts from one table. It has a row for each area, year and measure that both sides estimate, with
# the two rates as `ours` and `theirs`.

# %%
from tbcore.review import agreement

pairs = agreement.paired(page.run)

# %% tags=["hide-input"]
other, against_truth = labels.other_side(page.run), agreement.reference(page.run) == "truth"
compared, years = not pairs.empty, []
if compared:
    # The last year before the pandemic, and the page's year, as far as both sides have them.
    last = min(page.year, pairs["year"].max())
    years = sorted({min(page.run.edition["run.trend_years"][1], last), last} & set(pairs["year"]))
    years = years or [int(pairs["year"].min())]

if not compared:
    page.say("**This data set holds no published estimates**, so only the last two sections apply to it.")
elif agreement.repeats_who(page.run):
    page.say(
        "**{notice}** Every value is compared here, inherited or not, to show how exactly {doc}`WHO's calculation "
        "</24_published>` is repeated. Those that WHO withholds are compared only within totals.",
        notice=agreement.repetition(page.run),
    )
    exact = agreement.exactness(pairs)
    table = {
        "Measure": exact["measure"].map(labels.MEASURES),
        "Values": exact["values"],
        "Estimates": exact["estimates"].map("{:.2%}".format),
        "Intervals": exact["intervals"].map("{:.2%}".format),
        "Largest difference": exact["largest"].map(numbers.percent),
        "In": exact["country"] + ", " + exact["year"].astype(str),
    }
    caption = f"The share of values within {agreement.EXACT_WITHIN:.1%} of WHO's, over all areas and years."
    page.table(pd.DataFrame(table), caption, "agreement-exactness")
elif against_truth:
    page.say(
        "**WHO has published nothing for these fictional areas.** This chapter compares their estimates with the truth "
        "they were simulated from. A book built on `who-2024` or `who-2025` compares with WHO's figures."
    )

# %% [markdown]
# ## The measures
#
# $$
# d_c = \left|\frac{x_c}{w_c} - 1\right|, \qquad T = \frac{\sum_c P_c\,x_c}{\sum_c P_c\,w_c}
# $$ (agreement-measures)
#
# $x_c$ is this book's rate in area $c$, $w_c$ the rate it is compared with, and $P_c$ the population. The tables give the
# median and 90th percentile of the difference $d_c$, and the ratio of totals $T$, over the areas with $w_c > 0$. "Within
# the interval" is the share of our estimates inside WHO's 95% interval; against a simulated truth, it is the share of
# truths inside ours.
#
# **An inherited value is never evidence.** Under `--history inherited` a run copies part of WHO's previous round, and would
# agree by construction. Such values, and those that continue from them or are calibrated to them, are counted apart,
# except in a book that sets out to repeat WHO's calculation.
#
# ## By quantity

# %%
recent = pairs[pairs["year"].isin(years)]  # The last year before the pandemic, and the page's
by_quantity = agreement.scores(recent, ["measure", "year"])

# %% tags=["hide-input"]
SCORES = {
    "areas": "Areas",
    "inherited": "Inherited, not scored",
    "median": "Median difference",
    "p90": "90th percentile",
    "inside": "Within the interval",
    "total_ratio": "Ratio of totals",
}
FORMATS = {SCORES[name]: numbers.percent for name in ("median", "p90", "inside")} | {"Ratio of totals": ".2f"}
LEAST_RATE = 0.01


def worded(scores):
    """A result of `agreement.scores` under the book's names."""
    names = {"measure": labels.MEASURES, "method": lambda key: labels.method(key).name, "year": str}
    table = scores.assign(
        **{column: scores[column].map(names[column]) for column in names if column in scores}
    )
    if not table["inherited"].any():
        table = table.drop(columns="inherited")
    return table.rename(columns=SCORES | {column: column.capitalize() for column in names})


def scatter(rows, across):
    figure, panels = style.new_figure(2, 2, height=6.4)
    for axes, measure in zip(panels.flat, agreement.MEASURES, strict=True):
        own = rows[(rows["measure"] == measure) & (rows[["ours", "theirs"]].min(axis=1) >= LEAST_RATE)]
        values = own[["ours", "theirs"]].to_numpy() if len(own) else np.array([1.0, 10.0])
        ends = np.array([values.min() / 2, values.max() * 2.5])
        axes.fill_between(ends, ends / 1.5, ends * 1.5, color=style.LIGHT_GREY, alpha=0.6, linewidth=0)
        axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
        derived, inherited = own[~own["inherited"]], own[own["inherited"]]
        axes.plot(derived["theirs"], derived["ours"], "o", color=style.ESTIMATE, alpha=0.65, markersize=3.5)
        if len(inherited):
            label = "Inherited from the previous round: not agreement"
            axes.plot(inherited["theirs"], inherited["ours"], "x", color=style.PURPLE, label=label)
        gaps = ((derived["ours"] - derived["theirs"]) * derived["people"]).abs()
        for position, row in enumerate(derived.loc[gaps.nlargest(3).index].sort_values("ours").itertuples()):
            # In a corner's empty space, where labels cover neither the points nor each other.
            place = (0.9, 0.14 + 0.12 * position) if row.ours < row.theirs else (0.25, 0.74 + 0.09 * position)
            line = {"arrowstyle": "-", "color": style.GREY, "linewidth": 0.5}
            look = {"textcoords": "axes fraction", "arrowprops": line, "fontsize": 8, "parse_math": False}
            axes.annotate(row.iso3, (row.theirs, row.ours), place, **look)
        axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends, xlabel=across, ylabel="This book's rate")
        axes.set_title(labels.MEASURES[measure])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:g}"))
            axis.set_minor_formatter(NullFormatter())
    style.legend(figure)
    return figure


if compared:
    page.table(
        worded(by_quantity), f"Each quantity against {other}.", "agreement-quantities", formats=FORMATS
    )
for one in years:
    page.figure(
        scatter,
        pairs[pairs["year"] == one],
        "True rate" if against_truth else "Published rate",
        caption=f"Rates per 100 000 in {one} against {other}. On the line the two are equal, and within the band "
        "they differ by less than a factor of 1.5. The three largest gaps in people are named. Rates below "
        f"{LEAST_RATE} are not drawn.",
        alt=f"Four log-log scatter plots of this book's rates in {one} against {other}.",
        name=f"agreement-scatter-{one}",
    )

# %% [markdown]
# ### Try it: only the large burdens
#
# A median counts a small island as it counts India. Is the agreement as good where most of the cases are? Edit the
# threshold, or choose the rows in another way, such as by `g_whoregion`.

# %%
least_cases = 10_000

incidence = recent[recent["measure"] == "inc"]
large = incidence.loc[incidence["theirs"] * incidence["people"] >= least_cases, "iso3"]
chosen = agreement.scores(recent[recent["iso3"].isin(large)], ["measure", "year"])

# %% tags=["hide-input"]
if len(chosen):
    caption = f"Each quantity against {other}, in the areas chosen above."
    page.table(worded(chosen), caption, "agreement-experiment", formats=FORMATS)
elif compared:
    page.say("No area is left to compare.")

# %% [markdown]
# ## By method
#
# Methods that multiply notifications by a stated factor can match to the last digit. Those that rest on a trend, on a
# fitted model or on inputs that WHO has not published are new estimates, and differ as two analysts' would.

# %% tags=["hide-input"]
for measure in ("inc", "mort_exc_tbhiv") if compared else ():
    rows = recent[recent["measure"] == measure].sort_values(["method", "year"])
    page.table(
        worded(agreement.scores(rows, ["method", "year"])),
        f"{labels.MEASURES[measure]}, by this book's method, against {other}.",
        f"agreement-methods-{measure.replace('_', '-')}",
        formats=FORMATS,
    )

# %% [markdown]
# ## By year

# %%
by_year = agreement.scores(pairs, ["measure", "year"])


# %% tags=["hide-input"]
def score_lines(scores):
    figure, (left, middle, right) = style.new_figure(1, 3, height=2.9)
    for (measure, rows), dashes in zip(
        scores.groupby("measure", sort=False), ("-", "--", "-", "--"), strict=False
    ):
        rows = rows.sort_values("year")
        left.plot(rows["year"], 100 * rows["median"], dashes, label=labels.MEASURES[measure])
        middle.plot(rows["year"], 100 * rows["inside"], dashes)
        right.plot(rows["year"], rows["total_ratio"], dashes)
    right.axhline(1, color=style.GREY, linewidth=0.8)
    style.by_year(left, "Percent")
    style.by_year(middle, "Percent of areas")
    style.by_year(right, "This book's over the other", from_zero=False)
    middle.set_ylim(top=102)
    for axes, score in zip(figure.axes, ("median", "inside", "total_ratio"), strict=True):
        axes.set_title(SCORES[score])
        axes.locator_params(axis="x", nbins=3)
    style.legend(figure)
    return figure


if compared:
    page.figure(
        score_lines,
        by_year,
        caption=f"Agreement with {other} in each year.",
        alt="Lines by year of the median difference, the share within the interval and the ratio of totals, for "
        "four quantities.",
        name="agreement-years",
    )
    inside = (
        by_year.pivot(index="year", columns="measure", values="inside").filter(agreement.MEASURES).tail(15)
    )
    inside = inside.rename(columns=labels.MEASURES).rename_axis(index="Year", columns=None)
    page.table(
        inside,
        "The share of areas within the interval, in each of the latest years.",
        "agreement-years-inside",
        formats=dict.fromkeys(inside.columns, numbers.whole_percent),
    )

# %% [markdown]
# ## The trends
#
# What gets quoted is less the burden than its change, which decides the End TB milestones ({doc}`/13_totals`). Two series
# can lie within each other's intervals in every year and still disagree on that. A *gap* is this book's change less the
# other side's, in percentage points. The other side's totals are summed here from its areas.

# %%
from tbcore.review import trends

changes = trends.by_area(page.run, page.year)
largest = {measure: trends.largest(changes, measure) for measure in ("incidence", "deaths")}


# %% tags=["hide-input"]
def change_scatter(panels, across):
    figure, grid = style.new_figure(1, len(panels), height=3.6, squeeze=False)
    for axes, (title, rows) in zip(grid.flat, panels.items(), strict=True):
        x, y = 100 * rows["theirs"], 100 * rows["ours"]
        ends = min(x.min(), y.min()) - 10, max(x.max(), y.max()) + 10
        axes.plot(ends, ends, color=style.GREY, linewidth=0.8)
        sizes = 4 + 400 * rows["people"] / rows["people"].max()
        axes.scatter(x, y, sizes, color=style.ESTIMATE, alpha=0.5, linewidths=0)
        for at in (rows["gap"] * rows["people"]).abs().nlargest(5).index:
            axes.annotate(
                rows["iso3"][at], (x[at], y[at]), ha="center", va="center", fontsize=7, parse_math=False
            )
        axes.set(xlim=ends, ylim=ends, xlabel=across, ylabel="This book's change (%)")
        axes.set_title(title)
    return figure


names = page.run.data["areas"].set_index("iso3")["country"]
baseline = page.run.edition["milestones.baseline"]
panels = {PROGRESS[measure]: rows for measure, rows in largest.items() if len(rows) and page.year > baseline}
if panels:
    show_groups(page, "agreement-trends")
    table = []
    for title, rows in panels.items():
        size = 100 * rows["gap"].abs()
        table.append(
            {
                "Measure": title,
                "Areas": len(rows),
                "Mean gap, weighted": np.average(size, weights=rows["people"]),
                "Median gap": size.median(),
                "Largest gap": size.max(),
                "In": names[rows["iso3"][size.idxmax()]],
                "Milestone differs": int(rows["differs"].sum()),
            }
        )
    page.table(
        pd.DataFrame(table),
        f"The size of the gap between the two changes, in percentage points, in the largest burdens of {page.year}. "
        f"The weights are the cases or deaths in {other}.",
        "agreement-trends-largest",
        formats=dict.fromkeys(("Mean gap, weighted", "Median gap", "Largest gap"), ".1f"),
        download=pd.concat(panels.values()),
    )
    page.figure(
        change_scatter,
        panels,
        "True change (%)" if against_truth else "Published change (%)",
        caption="The same changes. A circle's surface is in proportion to the burden, and on the line the two changes "
        "are equal. The largest gaps in people are named.",
        alt="Scatter plots of this book's changes in incidence and in deaths against the other side's.",
        name="agreement-trends-largest-scatter",
    )
else:
    page.say("This needs both sides' estimates for the baseline year and a later one.")

# %% [markdown]
# An area adds to the gap of the total about its own gap times its share of the baseline year's burden. The tables list
# the areas that add most, in either direction, unless the gap is under half a point. Each has its method and the flags of the two years. For deaths they also
# give what our method would make of the other side's incidence: if that closes the gap, its cause lies in incidence.

# %% tags=["hide-input"]
for measure, column in (("incidence", "method_inc"), ("deaths", "method_mort")) if panels else ():
    gaps = trends.largest_gaps(page.run, page.year, measure)
    if gaps.empty:
        continue
    causes = []
    for row in gaps.itertuples():
        methods = selection.of_area(page.run, row.iso3).set_index("year")[column].loc[baseline : page.year]
        sentences = [
            labels.method(key).name + (f" from {since}" if since > baseline else "")
            for since, key in methods.drop_duplicates().items()
        ]
        causes.append(". ".join([*sentences, flags.sentence(row.cause or "nothing is flagged")]) + ".")
    table = {
        "Area": gaps["iso3"].map(names),
        "Ours": gaps["ours"].map(numbers.change),
        "Theirs": gaps["theirs"].map(numbers.change),
        "Points of the total's gap": (100 * gaps["effect"]).map(numbers.signed),
        "Method, and what the record shows": causes,
    }
    page.table(
        pd.DataFrame(table),
        f"{PROGRESS[measure]}, {baseline} to {page.year}: the gaps from {other} that move the total most.",
        f"agreement-trend-gaps-{measure}",
        links={"Area": [country_page(code) for code in gaps["iso3"]]},
    )

# %% [markdown]
# ## What can be derived, and what WHO inherited
#
# WHO starts each round from the last one and recomputes only part of it {cite:p}`gtbreport2024`. The inputs and
# judgements behind a repeated value are often not published, so nobody else can rebuild it exactly.
#
# A published value is **repeated** if it equals the previous round's, to within its rounding. It is **reproduced** if this
# book, from primary data alone, comes within 1% of it, or within its rounding, for at least three years running. Two
# unrelated series meet wherever they cross, so a shorter match does not count; a longer one can still be chance.

# %%
shares = agreement.derivable(pairs)  # Of the published cases or deaths, by measure and year

# %% tags=["hide-input"]
CLASSES = {
    "reproduced": ("Reproduced from primary data", style.BLUE),
    "not_reproduced_carried": ("Not reproduced: WHO repeated its previous round", style.ORANGE),
    "not_reproduced_new": ("Not reproduced: WHO's value is new", style.GREY),
    "inherited": ("Inherited by this run too", style.PURPLE),
}


def stacked(shares):
    figure, panels = style.new_figure(1, 2, height=3.4, sharey=True)
    for axes, measure in zip(panels, ("inc", "mort_exc_tbhiv"), strict=True):
        rows = shares[shares["measure"] == measure]
        below = np.zeros(len(rows))
        for column, (label, colour) in CLASSES.items():
            if shares[column].any():
                axes.bar(rows["year"], 100 * rows[column], bottom=below, color=colour, label=label)
                below += 100 * rows[column].to_numpy()
        axes.set_title(labels.MEASURES[measure])
        style.by_year(axes, "Percent of the published total" if measure == "inc" else "")
        axes.set_ylim(0, 100)
    style.legend(figure, 2)
    return figure


if agreement.repeats_who(page.run):
    page.say(
        "That comparison needs a book from primary data. This one knows what each of its values rests on."
    )
    basis.show_group(page, "global", "agreement-basis", "WHO's calculation, as repeated here")
elif compared and not against_truth and page.run.data.has("previous"):
    headings = {
        "reproduced": "Reproduced",
        "within_10": "Derived to within 10%",
        "carried": "Repeated by WHO",
    }
    if pairs["inherited"].any():
        headings["inherited"] = "Inherited by this run"
    rows = shares[shares["year"].isin(years)].reset_index(drop=True)
    table = pd.DataFrame({"Measure": rows["measure"].map(labels.MEASURES), "Year": rows["year"].astype(str)})
    page.table(
        table.join(rows[list(headings)].rename(columns=headings)),
        "Shares of the published number of cases or deaths. The columns overlap: a value that WHO repeated may still "
        "be reproduced.",
        "agreement-derivable",
        formats=dict.fromkeys(headings.values(), numbers.percent),
    )
    page.figure(
        stacked,
        shares,
        caption="The published burden of each year, by whether this book reproduces it from primary data.",
        alt="Stacked bars by year of the published cases and deaths that are reproduced or inherited.",
        name="agreement-derivable-years",
    )
else:
    page.say("This needs two rounds of WHO's estimates, which this data set does not hold.")

# %% [markdown]
# ## The largest gaps in the level
#
# Each cause below is read from the run's record: whether WHO's value is a repeated one, what our method would give
# from the other side's incidence, and the flags of our own estimate. An area's page gives every step. Gaps of under half a
# percent are left out.

# %%
wanted = [(measure, one) for one in years for measure in ("inc", "mort_exc_tbhiv")]
wanted += [("mort_tbhiv", one) for one in years[-1:]]
gaps = {key: agreement.largest_gaps(page.run, pairs, *key) for key in wanted}

# %% tags=["hide-input"]
for (measure, one), rows in gaps.items():
    if rows.empty:
        continue
    table = {
        "Area": rows["country"],
        "Ours": rows["ours"] * rows["people"],
        "Theirs": rows["theirs"] * rows["people"],
        "Method": [labels.method(key).name for key in rows["method"]],
        "What the record shows": rows["cause"].map(flags.sentence),
    }
    page.table(
        pd.DataFrame(table),
        f"{labels.MEASURES[measure]} in {one}: the largest gaps, in people, from {other}.",
        f"agreement-gaps-{measure.replace('_', '-')}-{one}",
        formats={"Ours": numbers.count, "Theirs": numbers.count},
        links={"Area": [country_page(code) for code in rows["iso3"]]},
    )

# %% [markdown]
# ## Choices made after seeing WHO's figures
#
# Where the appendix is silent, a stand-in had to be chosen. No value was fitted to WHO's series, but some were preferred to
# alternatives after a comparison with it. Agreement is optimistic wherever these apply.

# %% tags=["hide-input"]
choices = agreement.informed_choices(page.run).rename(columns={"parameter": "Parameter", "source": "Why"})
if len(choices):
    page.table(choices, "The entries of the edition that are marked as informed.", "agreement-informed")
else:
    page.say("This edition marks no entry as informed.")

# %% [markdown]
# ## Limits
#
# - Agreement is not accuracy: both sets of estimates share their data and most of their assumptions.
#   {doc}`/31_intervals` tests the methods against a known truth.
# - Which country uses which method was read or inferred from WHO's repositories, and is not itself a finding.
# - WHO's public downloads are rounded, at worst by 5%. Given through `--input` in place of its unrounded files, they set a
#   floor under the differences and make "repeated" and "reproduced" easier to meet.
# - An edition other than that of the data's own round is expected to differ.
# - Drug resistance, age and sex, and the other derived estimates are compared in their own chapters.
