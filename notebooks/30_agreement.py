# %% [markdown]
# # Agreement with WHO's estimates
#
# How close does this book come to what WHO published, and how much of the published burden can be derived from primary
# data at all? The published figures serve only for comparison: no estimate here is computed from those of its
# own round.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.engine.context import WORLD
from tbcore.publish.kit import agreement as shown
from tbcore.publish.kit import basis, trends
from tbcore.publish.page import Page
from tbcore.review import agreement

page = Page.open(run_dir, iso3, year, overrides=overrides)
pairs = agreement.paired(page.run)
compared = not pairs.empty
years = shown.years_shown(page, pairs) if compared else []
published = agreement.reference(page.run) == "published"
if not compared:
    page.say("**This data set holds no published estimates**, so only the last two sections apply to it.")
elif agreement.repeats_who(page.run):
    page.say(
        "**{notice}** Every value is compared here, inherited or not, to show how exactly {doc}`WHO's calculation "
        "</24_published>` is repeated. Those that WHO withholds are compared only within totals.",
        notice=agreement.repetition(page.run),
    )
    shown.show_exactness(page, pairs, "agreement-exactness")
elif not published:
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
if compared:
    recent = pairs[pairs["year"].isin(years)]
    shown.show_scores(page, recent, ["measure", "year"], "Each quantity", "agreement-quantities")
    for one in years:
        shown.show_scatter(page, pairs, one, f"agreement-scatter-{one}")

# %% [markdown]
# ## By method
#
# Methods that multiply notifications by a stated factor can match to the last digit. Those that rest on a trend, on a
# fitted model or on inputs that WHO has not published are new estimates, and differ as two analysts' would.

# %%
if compared:
    for measure, subject in (("inc", "Incidence"), ("mort_exc_tbhiv", "Deaths without HIV")):
        rows = recent[recent["measure"] == measure].sort_values(["method", "year"])
        name = f"agreement-methods-{measure.replace('_', '-')}"
        shown.show_scores(page, rows, ["method", "year"], f"{subject}, by this book's method,", name)

# %% [markdown]
# ## By year

# %%
if compared:
    shown.show_years(page, pairs, "agreement-years")

# %% [markdown]
# ## The trends
#
# What gets quoted is less the burden than its change, which decides the End TB milestones ({doc}`/13_totals`). Two series
# can lie within each other's intervals in every year and still disagree on that. A *gap* is this book's change less the
# other side's, in percentage points. The other side's totals are summed here from its areas.

# %%
if trends.comparable(page):
    trends.show_groups(page, "agreement-trends")
    trends.show_largest(page, "agreement-trends-largest")
else:
    page.say("This needs both sides' estimates for the baseline year and a later one.")

# %% [markdown]
# An area adds to the gap of the total about its own gap times its share of the baseline year's burden. The tables list
# the areas that add most, in either direction, unless the gap is under half a point. Each has its method and the flags of the two years. For deaths they also
# give what our method would make of the other side's incidence: if that closes the gap, its cause lies in incidence.

# %%
if trends.comparable(page):
    for measure in trends.MEASURES:
        trends.show_gaps(page, measure, f"agreement-trend-gaps-{measure}")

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
if agreement.repeats_who(page.run):
    page.say(
        "That comparison needs a book from primary data. This one knows what each of its values rests on."
    )
    basis.show_group(page, WORLD, "agreement-basis")
elif compared and published and page.run.data.has("previous"):
    shown.show_derivable(page, pairs, years)
else:
    page.say("This needs two rounds of WHO's estimates, which this data set does not hold.")

# %% [markdown]
# ## The largest gaps in the level
#
# Each cause below is read from the run's record: whether WHO's value is a repeated one, what our method would give
# from the other side's incidence, and the flags of our own estimate. An area's page gives every step. Gaps of under half a
# percent are left out.

# %%
for one in years:
    for measure in ("inc", "mort_exc_tbhiv"):
        shown.show_gaps(page, pairs, measure, one)
if compared:
    shown.show_gaps(page, pairs, "mort_tbhiv", years[-1])

# %% [markdown]
# ## Choices made after seeing WHO's figures
#
# Where the appendix is silent, a stand-in had to be chosen. No value was fitted to WHO's series, but some were preferred to
# alternatives after a comparison with it. Agreement is optimistic wherever these apply.

# %%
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
