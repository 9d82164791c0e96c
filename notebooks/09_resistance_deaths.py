# %% [markdown]
# # Deaths from drug-resistant TB
#
# How many of all TB deaths are from rifampicin-resistant TB (RR-TB)? Death registers rarely say, so section 9 of the
# appendix {cite:p}`who2025` shares out the total, for the last year and for all areas together:
#
# $$
# m = M\,\frac{p R}{1 - p + p R}
# $$ (resistance-deaths)
#
# $m$ is the deaths from RR-TB, $M$ all TB deaths, with or without HIV, and $p$ the proportion of cases with RR-TB. $R$ compares the chance of dying
# from RR-TB with that of dying from other TB. The appendix calls it $r$, a letter that it also uses for relapses.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np
import pandas as pd

from tbcore.flags import in_row
from tbcore.methods.resistance import burden
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.sections.resistance import views as resistance
from tbcore.uncertainty import Uncertain, normal_bounds

page = Page.open(run_dir, iso3, year, overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("resistance")

# %%
if ran:
    if edition["resistance.method"] == "spatial":
        page.say("""The appendix takes $R$ as an odds ratio, and $p$ as a weighted average of the proportions among new and previously
treated patients. Here that is the share of RR-TB in incidence ({doc}`/08_resistance`).""")
    else:
        page.say(
            """The {title} {cite:p}`who2016` take $p$ as the average of the proportions among new and previously treated
patients, weighted by notifications, and $R$ as a relative risk. They give no value for it, so the later one is used.""",
            title=edition.title,
        )
    page.say(
        "WHO's calculation {cite:p}`gtbreport2024` instead holds $p$ at a constant from earlier reports. Both results are given here."
    )
    page.parameters("resistance.deaths", caption="The choice of p, the ratio R, and WHO's fixed value of p.")

# %% tags=["nbval-ignore-output"]
if ran:
    page.say("## The calculation")
    world = run.table("resistance_groups").query("group == 'global'").iloc[-1]
    total = run.table("burden_groups").set_index(["group", "year"]).loc["global", world["year"]]
    deaths = Uncertain(total["e_mort_num"], total["e_mort_num_sd"])
    ratio = edition.uncertain("resistance.deaths.ratio")
    current = Uncertain(world["e_rr_pct_prevalent"], world["e_rr_pct_prevalent_sd"]).scaled(0.01)
    readings = {
        "current": ("The current proportion, as in the appendix", current),
        "fixed": ("WHO's fixed proportion", edition.uncertain("resistance.deaths.fixed_proportion")),
    }
    page.say(
        "In {year} there were {deaths} TB deaths in all.",
        year=str(world["year"]),
        deaths=numbers.estimate(total, "e_mort_num", numbers.count),
    )
    rows, computed, stored = [], [], []
    for name, (label, proportion) in readings.items():
        column = (
            "e_mort_rr_num" if name == edition["resistance.deaths.proportion"] else f"e_mort_rr_{name}_num"
        )
        found = burden.resistant_deaths(deaths, proportion, ratio)
        computed += [found.mean, found.sd]
        stored += [world[column], world[f"{column}_sd"]]
        text = numbers.estimate(world, column, numbers.count)
        rows.append(
            {"label": label, "percent": 100 * float(proportion.mean), "deaths": world[column], "text": text}
        )
    marks = pd.DataFrame(rows)
    names = {"label": "Choice of p", "percent": "p (%)", "text": "Deaths from RR-TB"}
    raised = "; ".join(
        x for x in in_row(world) if not x.matches("total_isoniazid", "total_isoniazid_imputed")
    )
    caption = f"Deaths from RR-TB in {world['year']}, with 95% intervals. Flags: {raised or 'none'}."
    page.table(marks[list(names)].rename(columns=names), caption, "resistance-deaths-table", download=marks)
    page.check("Both estimates and their sds", computed, stored)

    percent = np.linspace(0, 1.5 * marks["percent"].max(), 40)
    along = burden.resistant_deaths(deaths, Uncertain(percent / 100), ratio)
    lo, hi = normal_bounds(along)
    page.figure(
        resistance.draw_deaths,
        pd.DataFrame({"percent": percent, "deaths": along.mean, "lo": lo, "hi": hi}),
        marks,
        caption="Deaths from RR-TB are nearly proportional to p. The band is the uncertainty of M and R alone.",
        alt="A rising curve of deaths against the proportion with RR-TB, with the two choices of p marked on it.",
        name="resistance-deaths-curve",
    )

# %% [markdown]
# ## Agreement with WHO
#
# WHO uses the fixed proportion, so its figure differs from the second row above only as far as total deaths do. In the
# result files, `e_mort_rr_current_num` is the first row and `e_mort_rr_fixed_num` the second. The estimate, `e_mort_rr_num`, is the one
# that `resistance.deaths.proportion` names.

# %% tags=["nbval-ignore-output"]
if ran:
    resistance.show_world(page, "resistance-deaths-world", {"e_mort_rr_num": "Deaths from RR-TB"})

# %% [markdown]
# ## Limits
#
# - Equation {eq}`resistance-deaths` is exact if $R$ is a ratio of risks. An odds ratio above 1 is larger than the risk ratio, so using
#   one overstates the deaths.
# - $R$ comes from studies of multidrug-resistant TB, and is applied to all RR-TB, treated or not.
# - $p$ should be the proportion among prevalent cases. If RR-TB lasts longer than other TB, that is higher than the proportion
#   among incident or notified cases.
