# %% [markdown]
# # Deaths averted
#
# How many more people would have died without TB treatment, and without ART for those with HIV? The estimate compares the deaths
# that occurred with those expected if no case had been treated. This is section 10 of the appendix {cite:p}`who2025`.
#
# $$
# A = \max(0,\; f^- I^- - M^-) + \max(0,\; f^+ I^+ - M^+)
# $$ (averted)
#
# $A$ is the number of deaths averted in a year, $I$ the incident cases, $M$ the TB deaths and $f$ the case fatality of untreated
# TB. The superscripts $-$ and $+$ mark people without and with HIV. The errors of $I$, $M$ and $f$ are taken as independent, and
# the interval is the estimate ± 1.96 sd, with a floor of zero.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.methods import aggregation
from tbcore.methods import deaths_averted as methods
from tbcore.publish.kit import estimates, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.deaths_averted import views as deaths_averted
from tbcore.sections.deaths_averted.stage import fatality

page = Page.open(run_dir, iso3, year, prefer=["KEN", "XAB"], overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("deaths_averted")

# %%
page.parameters(
    "deaths_averted",
    "mortality.cfr.untreated",
    "mortality.cfr.untreated_hiv",
    caption="Parameters of deaths averted. The last two are f without and with HIV.",
    name="averted-parameters",
)

# %% [markdown]
# ## A worked area
#
# {eq}`averted` is applied to people without HIV and then to people with it.

# %%
if ran:
    parts = [
        methods.averted(
            cases=aggregation.count(
                selection.value(page, f"inc_{part}"), selection.value(page, "population")
            ),
            deaths=selection.value(page, f"e_mort_{part}_num"),
            fatality=fatality(edition, part),
        )[0]
        for part in ("exc_tbhiv", "tbhiv")
    ]
    averted, _ = methods.both_groups(*parts)
    stored = estimates.own_row(page, "deaths_averted")
    elsewhere = dict.fromkeys(("inc_exc_tbhiv", "inc_tbhiv"), "The chapters on incidence")
    elsewhere |= dict.fromkeys(("e_mort_exc_tbhiv_num", "e_mort_tbhiv_num"), "The chapter on mortality")
    steps.show(page, {"e_averted_num": stored["e_averted_num"]}, "deaths averted", "averted-steps", elsewhere)
    page.check(f"Deaths averted in {page.name}, {page.year}", averted.mean, stored["e_averted_num"])

# %% [markdown]
# ## The total over years, and its two intervals
#
# The running total is the sum of the yearly estimates. WHO adds their variances {cite:p}`gtbreport2024`, as if each year had its
# own, independent fatality ratio. But there is one ratio for all years: if it is too high, it is too high in every one. In each
# HIV group that adds the covariance between years:
#
# $$
# \operatorname{Var}\sum_t A_t = \underbrace{\sum_t \operatorname{Var} A_t}_{\text{WHO}} + \operatorname{Var}(f)\Big[\Big(\sum_t I_t\Big)^2 - \sum_t I_t^2\Big]
# $$ (averted-shared)
#
# The sums are over the years $t$. For $n$ years the second term widens the interval by a factor of up to $\sqrt{n}$. Both intervals
# are given: WHO's, for comparison with its reports, and the wider one, which better reflects what is known.
#
# For the same reason, the areas' variances are not added. A region's estimate is the sum of its areas', and its sd
# comes from applying {eq}`averted` to its total cases and deaths.
#
# ## Results

# %%
if ran:
    deaths_averted.show_world(page)
    deaths_averted.show_regions(page)

# %% [markdown]
# ## Agreement with WHO

# %%
if ran:
    both = estimates.paired(
        run.table("deaths_averted"), run.data["published_deaths_averted"], "e_averted_num"
    )
    years = sorted({min(edition["run.trend_years"][1], page.year), page.year})
    pairs = {f"Deaths averted in {one}": both[both["year"] == one] for one in years}
    if run.data.has("published_deaths_averted_groups"):
        deaths_averted.show_group_agreement(page)
    else:
        estimates.show_agreement(
            page,
            pairs,
            "Deaths averted against WHO's figures.",
            "averted-agreement",
            "The formula is WHO's, so differences come from this run's incidence and mortality.",
        )

# %% [markdown]
# ## Limits
#
# - The estimate is conservative: it leaves out the cases, and so the deaths, that treatment prevents by stopping transmission.
# - Where mortality is itself estimated from incidence and case fatality, $M$ is not independent of $I$ and $f$. The yearly interval
#   is then too wide.
# - Errors in incidence also persist from year to year. Neither interval of the total allows for that.
