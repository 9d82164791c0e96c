# %% [markdown]
# # B. How sure are we of a change?
#
# Did a country meet the End TB milestones, and how sure is that? A mean and an sd for each year
# ({doc}`/05_uncertainty`) cannot say, because they do not tell how much of their error two years share. If all
# of it, the change is certain; if none, it is vaguer than either year.
#
# This chapter goes beyond the appendix {cite:p}`who2025`. It computes each country's recorded derivation again on
# many draws of its inputs, through the same functions. Each draw is one possible history of the whole world. The
# estimates, and the appendix's intervals in `burden.csv`, stay as they are. The *first milestone* is the fall that
# was due by 2020 ({doc}`/13_totals`).

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"joint.half_life.coverage": 5}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import labels, selection, trends
from tbcore.publish.page import Page, country_page, region_page
from tbcore.review.trends import by_area
from tbcore.sections.joint import views

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run, baseline = page.run, page.run.edition["milestones.baseline"]
drawn = "joint" in run.tables
if page.has("joint") and not drawn:
    page.say("**This run has no joint draws:** it was made by an earlier release.")
changes = run.table("milestones").query("year == @page.year and year > @baseline")
largest = [x for x in selection.in_year(run, page.year)["iso3"] if (changes["iso3"] == x).sum() == 2]
if drawn and not largest:
    page.say(
        "Progress is measured from {then}, and this run cannot compare {now} with it.",
        then=baseline,
        now=page.year,
    )
names = run.data["areas"].set_index("iso3")["country"]

# %%
import tbcore
from tbcore.editions import load_edition
from tbcore.methods import joint, uhc
from tbcore.review import joint_coverage

# %% [markdown]
# ## What a draw assumes
#
# | Input | Over the years | Between countries |
# |---|---|---|
# | Durations of disease, case fatality ratios | One value | Partly shared |
# | A prevalence survey, a year's HIV tests | Its own sampling error, kept in all years that rest on it | Independent |
# | The UHC index or any other factor on notifications; a register's adjustment | Drifts | Partly shared |
# | Inherited and supplied values, and IHME's | Drift slowly, with their stated sd | Partly shared |
# | Years that are filled, predicted or on an assumed trend | Stray from the nearest year with data | Partly shared |
# | Registered deaths, and cases not notified | Vary by chance | Independent |
# | A transmission model | One of its own posterior draws, and its trend strays | Shared within a regional model |
#
# An error that **drifts** keeps the sd that the appendix gives it, and forgets its past with a half-life $h$:
#
# $$
# \operatorname{corr}\bigl[e(t),\, e(u)\bigr] = 0.5^{\,|t - u|/h}
# $$ (joint-drift)
#
# No method's error drifts by less than `least_sd`, so no change looks certain merely because a factor cancels.
# A series that **strays** is off, $n$ years after its last data, by a wrong slope and a random walk:
#
# $$
# \operatorname{Var}\bigl[\log x(n)\bigr] = \sigma_b^2\,n^2 + \sigma_y^2\,n
# $$ (joint-stray)
#
# Between two years with data the slope cancels. An error that is **partly shared** has the share $s$ of its
# variance in common with all other countries:
#
# $$
# e = \sqrt{s}\;e_\text{world} + \sqrt{1 - s}\;e_\text{country}
# $$ (joint-shared)
#
# Notifications are known, so **no draw has fewer cases than were notified**, unless its method allows for
# overdiagnosis, or the edition's own estimate has. A draw that falls short is moved up to a possible value
# under the estimate, and its other years follow as far as they share that error. In every draw the parts add up
# to their wholes, and countries to regions and the world.
#
# Nothing is published on the errors of an inherited or supplied value over time. Those of one country's
# incidence are taken to be one drifting error, which goes on from the inherited years to the supplied ones;
# likewise those of its deaths.

# %% [markdown]
# ## A worked country
#
# `run.draws` gives the draws of any sum of areas. A change is taken within each draw, and the probability of a
# milestone is the share of draws that reach it.

# %% tags=["hide-input"]
case = page.at(page.iso3 if page.iso3 in largest else largest[0], page.year) if drawn and largest else None
if case:
    page.say(
        "The worked area is **{name}**, from {then} to {now}.", name=case.name, then=baseline, now=case.year
    )
    stored = page.stored.table("milestones").set_index(["iso3", "year", "measure"])
    stored = stored.reindex(
        [(case.iso3, case.year, "incidence")], columns=["change_pct_lo", "change_pct_hi", "p_2020"]
    )
    stored = stored.iloc[0]

# %%
if case:
    rates = run.draws(case.iso3)["e_inc_100k"].unstack()  # A row for each draw
    change = joint.change_pct(rates[[baseline, case.year]].to_numpy(), 0)[:, 1]
    fall = run.edition["milestones.incidence"]["2020"]
    chance = (change <= -fall).mean()
    case.compare("Bounds of the change (%)", joint.percentiles(change), stored.iloc[:2])
    case.compare("Probability of the first milestone", chance, stored["p_2020"])


# %% tags=["hide-input"]
def possible_courses(rates, estimates, change, falls):
    figure, (left, right) = style.new_figure(1, 2, width_ratios=[3, 2])
    left.plot(rates.columns, rates.head(30).T, color=style.ESTIMATE, alpha=0.25, linewidth=0.7)
    left.plot(estimates["year"], estimates["e_inc_100k"], color=style.ESTIMATE, label="Estimate")
    left.plot(estimates["year"], estimates["c_newinc_100k"], color=style.NOTIFIED, label="Notified")
    left.set_title("Thirty draws")
    style.by_year(left, "Incidence per 100 000")
    right.hist(change, bins=40, range=tuple(np.quantile(change, [0, 0.995])), color=style.ESTIMATE, alpha=0.5)
    for (milestone, fall), dashes in zip(falls.items(), ("--", ":"), strict=False):
        right.axvline(-fall, color=style.GREY, linestyle=dashes, label=f"Milestone of {milestone}")
    right.set(title="The change in each draw", xlabel="Change (%)", yticks=[])
    right.spines["left"].set_visible(False)
    style.legend(figure)
    return figure


if case:
    page.figure(
        possible_courses,
        rates,
        case.area.results()[["year", "e_inc_100k", "c_newinc_100k"]],
        change,
        run.edition["milestones.incidence"],
        caption=f"{case.name}: possible courses of incidence, and their changes from {baseline} to {case.year}. "
        f"The first milestone is {joint.verdict(chance)}.",
        alt="Thin lines around the estimate and above the notifications, and a histogram of their changes.",
        name="joint-draws",
    )

# %% [markdown]
# `explain` lets each input vary alone, to find where the uncertainty of the change comes from.

# %%
if case:
    budget = tbcore.explain(run, case.iso3, case.year, "incidence_change").budget

# %% tags=["hide-input"]
if case:
    shown = budget[budget["share"] >= 0.005][["origin", "kind", "share"]]
    page.table(
        shown.set_axis(["Input", "Kind", "Share of variance"], axis=1),
        f"{case.name}: the inputs behind the uncertainty of the change in incidence.",
        "joint-budget",
        formats={"Share of variance": ".0%"},
    )

# %% [markdown]
# ### Try it
#
# What if errors drifted faster, and assumed trends were twice as uncertain? Edit the cell.

# %%
if case:
    doubts = {"joint.half_life.coverage": 3, "joint.trend_sd": 0.05}
    doubted = run.draws(case.iso3, overrides=doubts)["e_inc_100k"].unstack()
    met = doubted[case.year] <= doubted[baseline] * (1 - fall / 100)
    case.beside("Probability of the first milestone", met.mean(), stored["p_2020"])

# %% [markdown]
# ## Results
#
# A milestone is *almost certainly* met at a probability of 95% or more, and *probably* at two in three. The
# same words serve for its being missed, and between them it is *too close to call*.


# %% tags=["hide-input"]
def ranges(rows, falls, other):
    figure, panels = style.new_figure(1, 2, height=1.1 + 0.19 * len(rows["incidence"]), sharey=True)
    for axes, (measure, own) in zip(panels, rows.items(), strict=True):
        places = [style.literal(name) for name in own["name"]]
        axes.hlines(places, own["change_pct_lo"], own["change_pct_hi"], color=style.ESTIMATE, alpha=0.5)
        axes.plot(own["change_pct"], places, "o", color=style.ESTIMATE, label="Estimate, with 95% interval")
        if own["theirs"].notna().any():
            axes.plot(100 * own["theirs"], places, "D", color=style.PUBLISHED, markersize=3.5, label=other)
        axes.axvline(-falls[measure], color=style.GREY, linestyle="--", linewidth=1, label="First milestone")
        axes.axvline(0, color=style.LIGHT_GREY, linewidth=1, zorder=0)
        axes.set(
            title=trends.MEASURES[measure], xlabel="Change (%)", xlim=(-100, 120), ylim=(len(own) - 0.3, -0.7)
        )
    style.legend(figure)
    return figure


if case:
    both = changes.merge(by_area(run, page.year)[["iso3", "measure", "theirs"]])
    both = both.assign(name=names[both["iso3"]].to_numpy()).set_index(["measure", "iso3"])
    page.figure(
        ranges,
        {
            m: both.loc[m].loc[largest[:30]].select_dtypes("number").join(both.loc[m]["name"])
            for m in trends.MEASURES
        },
        {m: run.edition[f"milestones.{m}"]["2020"] for m in trends.MEASURES},
        "Truth" if run.manifest["simulated"] else "WHO",
        caption=f"Changes from {baseline} to {page.year} in the areas with most cases. The axis ends at +120%.",
        alt="A line for each area's interval, with its estimate and the first milestone.",
        name="joint-changes",
    )
    verdicts = changes["p_2020"].map(joint.verdict).str.partition(" (")[0]
    tally = pd.crosstab(verdicts, changes["measure"]).reindex(joint.VERDICTS.values(), fill_value=0)
    page.table(
        tally[list(trends.MEASURES)].rename(columns=trends.MEASURES).rename_axis("Verdict").reset_index(),
        f"The number of areas with each verdict on the milestones of 2020, as of {page.year}.",
        "joint-verdicts",
    )

# %% [markdown]
# The draws also give intervals for the burden itself, in `joint.csv`. Those of totals are wider than the
# appendix's, which takes countries to err independently. They also lean upwards: an estimate that is close to
# the notifications can be much too low, but only a little too high, and in a sum such errors do not cancel.

# %% tags=["hide-input"]
if drawn:
    sides = {"appendix": "burden", "joint": "joint"}
    totals = {side: run.table(f"{table}_groups").query("year == @page.year") for side, table in sides.items()}
    counted = {"e_inc_num": "Cases", "e_mort_num": "Deaths"}
    groups = list(totals["joint"]["group"]) * len(counted)
    table = {
        "Region": list(map(labels.group, groups)),
        "Measure": np.repeat(list(counted.values()), len(totals["joint"])),
    }
    for title, rows in zip(("As in the appendix", "By joint draws"), totals.values(), strict=True):
        table[title] = [
            numbers.estimate(x, column, numbers.count) for column in counted for _, x in rows.iterrows()
        ]
    links = {"Region": [None if group == "global" else region_page(group) for group in groups]}
    page.table(
        pd.DataFrame(table),
        f"Totals for {page.year}, with both kinds of interval.",
        "joint-totals",
        links=links,
    )
    over = {
        side: (run.table(x).query("year == @page.year")["c_cdr_hi"] > 100.001).sum()
        for side, x in sides.items()
    }
    page.say(
        "Areas whose interval for {year} reaches under their notifications: {appendix} by the appendix's method, "
        "and {joint} here.",
        year=page.year,
        **over,
    )

# %% [markdown]
# ## How much the assumptions matter

# %% tags=["hide-input"]
page.parameters(
    "joint",
    caption="The assumptions of the joint draws. Nearly all are judgements.",
    names={
        "joint.draws": "Number of draws",
        "least_sd": "Least relative sd of a method's drifting error",
        "trend_sd": r"$\sigma_b$, yearly error of an assumed trend",
        "yearly_sd": r"$\sigma_y$, yearly step away from it",
        "unseen_cases": "Cases missed where none is expected",
        "few_events": "Count under which a verdict is marked",
        "overdiagnosis": "Methods that allow for overdiagnosis",
        "half_life.coverage": "$h$, years, for factors on notifications",
        "half_life.registration": "$h$ for death registration",
        "half_life.hiv": "$h$ for the HIV share",
        "half_life.inherited": "$h$ for inherited and supplied values",
        "shared.parameters": "$s$ for durations and fatality",
        "shared.methods": "$s$ for methods and trends",
        "survey_size": "Effective size of a new survey",
        "inventory_sd": "Relative sd of a new inventory study",
        "inventory_finds": "Share of the missed cases that it finds",
        "registration_sd": "Relative sd of a new register",
        "parameter_sd": "Share of a parameter's sd left after research",
    },
)

# %% [markdown]
# Each row of the next table changes one assumption, and gives the widths of some 95% intervals. An
# assumption on drift or trend acts on changes; one on sharing acts on sums. The trend of a survey country has an
# sd of its own, `incidence.survey.annual_decline`, which is not varied here.

# %% tags=["hide-input"]
if case:
    methods = selection.in_year(run, page.year).set_index("iso3")["method_inc"][largest]
    looks = [
        ("Five largest: cases", largest[:5], "e_inc_num", False),
        ("Five largest: change", largest[:5], "e_inc_100k", True),
    ]
    for method in methods[methods.isin(["survey", "uhc_direct"])].drop_duplicates().index:
        looks.append((f"{names[method]}: change", [method], "e_inc_100k", True))
    registers = selection.in_year(run, page.year).query(
        "method_mort == 'vital_registration' and method_inc == 'uhc_direct' and iso3 in @largest"
    )
    looks += [(f"{names[x]}: change in deaths", [x], "e_mort_num", True) for x in registers["iso3"][:1]]

    half_lives = [f"half_life.{name}" for name in ("coverage", "registration", "inherited")]
    alternatives = {"As assumed": {}}
    for text, keys, ends in [
        ("Every half-life {} years", half_lives, (3, 50)),
        ("Least sd {}", ["least_sd"], (0, 0.15)),
        ("Trend and yearly sd {}", ["trend_sd", "yearly_sd"], (0, 0.05)),
        ("Shared part of parameters {}", ["shared.parameters"], (0, 1)),
        ("Shared part of methods {}", ["shared.methods"], (0, 1)),
    ]:
        alternatives |= {text.format(end): {f"joint.{key}": end for key in keys} for end in ends}

    widths = []
    for text, alternative in alternatives.items():
        sums = {tuple(areas): None for _, areas, _, _ in looks}
        sums = {areas: run.draws(*areas, overrides={**alternative, "joint.draws": 399}) for areas in sums}
        widths.append({"Assumption": text})
        for title, areas, column, of_change in looks:
            ends = sums[tuple(areas)][column].unstack()[[baseline, page.year]].to_numpy()
            values = (
                joint.change_pct(ends, 0)[:, 1] if of_change else 100 * ends[:, 1] / np.median(ends[:, 1])
            )
            widths[-1][title] = np.ptp(joint.percentiles(values))
    page.table(
        pd.DataFrame(widths),
        f"Widths of intervals for {page.year} under other assumptions, from 399 draws: of cases in percent of the "
        "median, and of changes in percentage points. A change is of the incidence rate, unless it says deaths. "
        "Each country is the largest that uses its method.",
        "joint-sensitivity",
        formats=dict.fromkeys((title for title, *_ in looks), ".0f"),
    )

# %% [markdown]
# One assumption can be held against data. Method 4 predicts the treatment coverage of the survey countries from
# their UHC index, so its errors there show how fast such an error is forgotten. Their own trends are partly
# assumed, so this is weak evidence.

# %%
persistence = np.nan
if "uhc_training" in run.details:
    training = run.detail("uhc_training")
    predicted = training["coverage"] - training["loo_error"]
    training["error"] = uhc.logit_errors(training["coverage"], predicted)
    later = training.assign(year=training["year"] - 10)
    pairs = training.merge(later, on=["iso3", "year"])
    persistence = pairs["error_x"].corr(pairs["error_y"]) if len(pairs) > 20 else np.nan

# %% tags=["hide-input"]
page.say(
    "Two errors ten years apart have a correlation of {found} in this run; the edition assumes {assumed}.",
    found=numbers.fixed(persistence, 2),
    assumed=numbers.fixed(0.5 ** (10 / run.edition["joint.half_life.coverage"]), 2),
)

# %% [markdown]
# ## Do the intervals hold?
#
# A **simulated** world has ten countries, which between them use every closed-form method of 2025. Its truth is
# made first, by code that shares nothing with the draws, and is then observed with error. The run's own stages
# estimate it. A few worlds are tried here, and {doc}`the manual </manual/joint>` gives each method's coverage in many.
# To break another assumption, set `broken` to another key of `joint_coverage.BROKEN`.

# %%
edition, broken = load_edition("2025"), "trends are twice as uncertain"
trials = {
    "Assumptions hold": joint_coverage.trials(edition, worlds=10, seed=1),
    broken.capitalize(): joint_coverage.trials(edition, 10, 1, joint_coverage.BROKEN[broken]),
}

# %% tags=["hide-input"]
held = pd.concat(trials, names=["Worlds"]).query("method != 'the world' and year == year.max()")
held = held.groupby(["Worlds", "measure"], sort=False)[["appendix", "level", "change"]].mean().reset_index()
titles = ["Level, appendix's interval", "Level, joint interval", "Change, joint interval"]
page.table(
    held.set_axis(["Worlds", "Measure", *titles], axis=1),
    "The share of 95% intervals that hold the truth, in 100 simulated countries under the default edition. Chance "
    "alone moves each figure by a few points.",
    "joint-coverage",
    formats=dict.fromkeys(titles, ".0%"),
)

# %% [markdown]
# ## What would narrow the intervals most?
#
# Each draw is a possible truth, so it says what a new study would find if that draw were true. The part of a
# result's variance that those findings predict, $R^2$, is the part that the study would remove. The interval then
# narrows by
#
# $$
# 1 - \sqrt{1 - R^2}
# $$ (joint-narrowing)
#
# Four studies are tried, each in the run's last year. A **prevalence survey** counts prevalent cases, and so
# still needs the durations. An **inventory study** counts the treated, and so still misses the undiagnosed.
# **Death registration** counts deaths without HIV. Better known **durations and fatality** need research, not
# surveillance.
#
# The ranking depends on the precision assumed for each study, and ignores their cost. It takes the methods'
# equations to be right: where deaths come from case fatality, a register then also tells how many go untreated.

# %% tags=["hide-input"]
if drawn:
    world = run.detail("joint_studies_world")
    views.show_studies(
        page,
        world[world["made_in"] == "everywhere"],
        "The world, if every area made the study",
        "joint-studies",
    )
    own = run.detail("joint_studies").query("of == 'level'").sort_values("narrowing_pct", ascending=False)
    best = own.drop_duplicates(["iso3", "measure"]).set_index(["measure", "iso3"])
    worth = world.sort_values("narrowing_pct", ascending=False).drop_duplicates(["made_in", "measure"])
    worth = worth.set_index(["measure", "made_in"])
    areas = [x for x in selection.in_year(run, run.manifest["years"][-1])["iso3"] if x in set(own["iso3"])]
    areas = areas[:30]
    table = {"Area": list(names[areas])}
    for whose, rows in {"its own": best, "the world's": worth}.items():
        for measure, noun in {"incidence": "cases", "deaths": "deaths"}.items():
            chosen = rows.reindex([(measure, x) for x in areas])
            table[f"For {whose} {noun}"] = [
                f"{study} ({percent:.0f}%)" if percent >= 0.5 else numbers.MISSING
                for study, percent in chosen[["study", "narrowing_pct"]].to_numpy()
            ]
    page.table(
        pd.DataFrame(table),
        "The study that would narrow an interval most, and by how much, in the areas with most cases. The CSV file "
        "has every area. For the world it counts only what the study tells of that area's own burden.",
        "joint-ranking",
        links={"Area": list(map(country_page, areas))},
        download=own,
    )

# %% [markdown]
# ## Limits
#
# - **The intervals are as good as the assumptions,** and most of those are judgements. They do not cover a wrong
#   method, such as counting everyone who is not notified as untreated.
# - **The draws stay around the estimate.** A run's choices, such as each year's source and any rule that moves a
#   trend, stay as they were made. A step that works along the years, such as a smoother, is applied to the draws
#   through its measured response, which is exact for lines and log-linear trends.
# - **Nothing says that true changes are small.** Where the data are weak, as with a handful of deaths, the interval
#   includes changes that an epidemiologist would rule out, and a verdict is too ready to follow chance. In simulated
#   worlds whose countries all decline alike, the intervals still cover, but *probably met* is often wrong.
# - **Notifications are taken as they are.** A fall in 2020 that a method reads as less TB gets no wider interval
#   for being in the pandemic, and a small island's change is that of the cases which happened to occur.
# - **A model's draws are independent of the 2019 estimate that they carry forward.** The simulated worlds have no
#   transmission models, and no inherited or supplied values.
