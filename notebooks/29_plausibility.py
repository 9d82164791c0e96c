# %% [markdown]
# # J. Plausibility review
#
# Which estimates should be looked at before this book is published? A method can be computed correctly and
# still give a series that no epidemiologist would accept. So every run checks its estimates against their own
# data, and never against WHO's results. **A finding is a question, not a verdict, and it changes no estimate.**

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page
from tbcore.sections.plausibility import views

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %% [markdown]
# The review is the result file `plausibility.csv`, which `tbcore plausibility` prints too. It has three parts. Each
# leads with a few areas, and the rest of its findings come at the end of this page.

# %%
from tbcore.review import plausibility

review = plausibility.review(page.run)
parts = {name: review.part(name) for name in ("recent", "predicted", "earlier")}

# %% tags=["hide-input"]
most, leading, captions = plausibility.MOST_AREAS, {}, {}
for name, rows in parts.items():
    areas = rows["iso3"].nunique()
    which = f"the first {most} of {areas} areas" if areas > most else "the largest burden first"
    leading[name], captions[name] = rows[rows["place"] < most], f"{review.titles[name]}: {which}."

# %% [markdown]
# ## Look at these first
#
# These findings concern the years from which progress is measured. Each list is in order of burden: the
# estimate's share of all cases, or of all deaths, in that year. An area's page has its series and every step.

# %% tags=["hide-input"]
views.show_findings(page, leading["recent"], captions["recent"], "plausibility-recent")

first, frames = parts["recent"].drop_duplicates("iso3").head(6), {}
for row in first.itertuples():
    frame = selection.series(selection.of_area(page.run, row.iso3), f"e_{row.measure}_100k")
    frame["marked"] = False
    for span in row.years.split(", "):  # Such as "2016–2018, 2021"
        ends = span.split("–")
        frame["marked"] |= frame["year"].between(int(ends[0]), int(ends[-1]))
    frames[f"{row.country}: {labels.MEASURES[row.measure]}"] = frame.filter(regex="^(?!published)")
if frames:
    page.figure(
        charts.panels,
        frames,
        colours=[style.ESTIMATE if name.startswith("inc") else style.MORTALITY for name in first["measure"]],
        caption="The first of those series. Shaded years are those of the finding.",
        alt=f"Time series with uncertainty bands for {'; '.join(frames)}.",
        name="plausibility-recent-series",
    )

# %% [markdown]
# ## Changes that rest on predicted years
#
# After the last survey, register or report, a series continues by assumption. Its progress towards the End TB
# milestones then repeats that assumption, and should not be quoted as a measurement.

# %% tags=["hide-input"]
views.show_findings(page, leading["predicted"], captions["predicted"], "plausibility-predicted")

# %% [markdown]
# ## Earlier years
#
# These do not bear on the milestones, but they do on the long trends and on the deaths averted.

# %% tags=["hide-input"]
views.show_findings(page, leading["earlier"], captions["earlier"], "plausibility-earlier")

# %% [markdown]
# ## The checks
#
# | Check | What it finds |
# |---|---|
# | Jump | A rate that moves in one year much further than its data |
# | Turn | A rate that reverses its course over a few years, and goes much further than its data |
# | Floor or cap | A series that a limit sets, in place of its method |
# | Treatment coverage | More cases notified than estimated, almost all in a survey country, or hardly any |
# | Case fatality | Fewer deaths than if every case were treated, or as many as if none were |
# | Interval | A bound that equals its estimate, or bounds that are orders of magnitude apart |
# | Predicted years | A change whose milestone they decide, or which has many of them |
#
# Jumps and turns are judged by the part of a change that the data leave unsupported:
#
# $$
# u = |\Delta x| - \max_e \Delta e, \qquad \Delta x = \log \frac{x(t)}{x(s)}
# $$ (plausibility-support)
#
# $x$ is the rate, $s$ and $t$ are the years at the ends of the move, and $e$ is each series that $x$ may follow,
# with its change counted in the direction of $x$.
#
# - **Incidence** may follow notifications, and the UHC index where its method uses that. An area with a prevalence
#   survey is the exception. Many cases are missed there, so notifications measure case finding as much as
#   incidence.
# - **Deaths** may follow a count of deaths, or incidence. They may follow the untreated cases only so far,
#   because that small difference of two large numbers magnifies any error in either.
# - **A model of the pandemic** may move an estimate either way by as much as notifications have fallen.

# %% tags=["hide-input"]
counts = views.by_check(review.findings)
page.table(counts, "The areas with a finding, by check.", "plausibility-counts")
page.parameters(
    "plausibility",
    caption="The thresholds of the plausibility review.",
    name="plausibility-parameters",
    names={
        "least_people": "Fewest people that a finding concerns",
        "least_z": "Standard errors beyond a limit",
        "moves.jump": "$e^u - 1$, the least jump",
        "moves.turn": "$e^u - 1$, the least turn",
        "moves.turn_years": "Longest turn, in years",
        "moves.course_years": "Years that give the earlier course",
        "moves.most_indirect": "Most that untreated cases may move deaths",
        "limits.least_years": "Years that a floor or cap must set",
        "limits.least_lift": "Least lift of a survey's trend",
        "coverage.least": "Lowest treatment coverage, in percent",
        "coverage.most": "Highest treatment coverage",
        "coverage.most_surveyed": "Highest coverage in a survey country",
        "fatality.least": "Lowest case fatality, in percent",
        "fatality.most": "Highest case fatality",
        "intervals.most_span": "Highest ratio of an interval's bounds",
        "predicted.least_years": "Predicted years that make a finding",
    },
)

# %% [markdown]
# ### Try it: stricter thresholds
#
# How many more areas would be listed if smaller jumps in incidence counted, and fewer predicted years? The estimates
# stay as they are, so only the checks run again.

# %%
thresholds = {
    "plausibility.moves.jump.inc": 0.05,
    "plausibility.predicted.least_years": 3,
}
stricter = plausibility.review(page.run, thresholds)

# %% tags=["hide-input"]
both = {"In this run": counts["Areas"], "With those thresholds": views.by_check(stricter.findings)["Areas"]}
page.table(
    pd.DataFrame(both),
    "The areas with a finding under the two sets of thresholds.",
    "plausibility-experiment",
)

# %% [markdown]
# ## Findings in smaller burdens

# %% tags=["hide-input"]
others = pd.concat(parts.values()).sort_index().query("place >= @most")
if others.empty:
    page.say("The tables above hold every finding.")
else:
    caption = "The other findings, the largest burden first."
    views.show_findings(page, others, caption, "plausibility-others", searchable=True)

# %% [markdown]
# ## Limits
#
# - The thresholds are judgements. They were set so that faults known from earlier runs are found and the lists
#   stay short. Change them with `--set`.
# - A series can pass every check and be wrong: a level that is too high in every year, or a slow drift, is not seen.
# - An estimate that follows a faulty report is supported by its data. Sudden changes in the reports themselves
#   are found by the consistency checks of {doc}`/20_earlier_methods`.
# - An area has one finding for each check and estimate. It describes the worst case, or a move into the last
#   year, and lists the years of all.
# - Only incidence, the HIV share and deaths are reviewed.
