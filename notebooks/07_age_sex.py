# %% [markdown]
# # 7 Age and sex
#
# Who falls ill with TB, and who dies? Notifications alone mislead, because children and men are missed more often than
# others. This chapter divides each area's cases and deaths by age and sex. The totals never change: only
# their shares are estimated.
#
# It covers section 7 of the appendix {cite:p}`who2025`, on incidence (7.1) and mortality (7.2), which has no numbered table or
# figure. That section describes the priors only in words, so their parameters are those of WHO's code {cite:p}`gtbreport2024`.
# The method was published separately {cite:p}`dodd2021`, and builds on a review of sex ratios {cite:p}`horton2016` and on models
# of children's cases and deaths {cite:p}`dodd2014,dodd2017`. Two other methods follow it, and `age_sex.method` chooses among the three.
#
# | Method | Gives | Source |
# |---|---|---|
# | `sampler` | 16 cells in the last year: two sexes by eight age groups | The appendix |
# | {ref}`ratios <age-sex-ratios>` | Children under 15, men and women | The appendices of 2015 and 2016 {cite:p}`who2015,who2016` |
# | {ref}`yearly <age-sex-yearly>` | 20 cells in every year | The code behind WHO's published split of 2025 {cite:p}`gtbreport2025`. It starts from the previous round's split, which the sampler made |

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"age_sex.deaths.art_among": "hiv_positive"}

# %% tags=["hide-input"]
import textwrap

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates, labels
from tbcore.publish.page import Page, Tex, country_page
from tbcore.sections.age_sex import figures
from tbcore.sections.age_sex import views as age_sex
from tbcore.sections.age_sex.views import MEASURES, as_cells


def fitted_areas(run):
    """The areas that are sampled or modelled. Those that show the most of the method come first."""
    if "age_sex_yearly_routes" in run.details:
        codes = list(run.detail("age_sex_yearly_routes").query("route == 'yearly_model'")["iso3"])
    elif "age_sex_routes" in run.details:
        routes = run.detail("age_sex_routes").dropna(subset="accepted")
        codes = list(routes.sort_values(["route", "adult_prior"], kind="stable")["iso3"])
    else:
        return ["KEN", "XAG"]
    return sorted(codes, key=lambda code: code not in ("KEN", "XAG"))


def worked(rows, subject):
    """The reader's area if it is among these rows of a detail table, and otherwise the best that is."""
    rank = {code: n for n, code in enumerate(fitted_areas(run))}
    rows = rows.sort_values("iso3", key=lambda codes: codes.map(rank), kind="stable")
    return estimates.worked_case(page, rows, subject)


def stored(case, measure="inc"):
    """The worked area's rows of age_sex.csv, as the run stored them."""
    rows = estimates.stored_rows(case, "age_sex")
    return rows[rows["measure"] == measure]


def stored_detail(case, name, column):
    """One value of the worked area in a detail table, as the run stored it."""
    return estimates.stored_rows(case, f"detail/{name}")[column].mean()


def values_table(values):
    """Named means with their sds, coarsely enough not to show sampling noise."""
    rows = [
        (Tex(name), numbers.significant(float(mean), 2), numbers.significant(float(sd), 1) if sd > 0 else "")
        for name, mean, sd in values
    ]
    table = pd.DataFrame(rows, columns=["Quantity", "Value", "sd"])
    return table if table["sd"].any() else table.drop(columns="sd")


page = Page.open(run_dir, iso3, year, prefer=fitted_areas, overrides=overrides)
run, edition, last = page.run, page.run.edition, estimates.last_year(page.run)
method = edition["age_sex.method"] if page.has("age_sex") else None
if method:
    page.say("This run uses the method **{method}**.", method=method)

# %%
from dataclasses import replace

from tbcore.methods.age_sex import cells, children, deaths, draws, fine_cells, ratios, sampler
from tbcore.methods.ensemble import beta_ensemble
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## 7.1 Incidence
#
# ### Which route an area takes
#
# Cases are divided **in proportion to notifications** if the area notifies few cases, or if its incidence is an adjustment of its
# notifications and it notifies nearly all of them; the table gives both limits. Every other area goes to the **sampler**, unless
# the edition assigns it a route by name. In the areas where WHO found that the sampled pattern lacked face validity, only the
# children's cells are sampled and adults keep their notified pattern (`sampler_notified_adults` in the table).
#
# The latest breakdown of notifications by age and sex is used; one from an earlier year is scaled by the change in incidence. Where an area reports only a
# total for ages 0–14, it is divided as the region's children are. Where adult cells are missing, the sampler checks the totals
# for men and for women instead. An area with no breakdown gets its region's notification rates by age and sex, or the prior
# alone. Each of these is flagged in the results.

# %% tags=["hide-input"]
if edition["age_sex.method"] != "ratios":
    page.parameters(
        "age_sex.notifications",
        "age_sex.route",
        caption="The rules that choose an area's route.",
        name="age-sex-route-parameters",
        names={
            "least_cases_to_sample": "Notified cases below which an area follows its notifications",
            "detection_above": "Share of cases notified above which it does",
            "methods": "Methods of incidence to which the share notified applies",
            "sex_shift_above": "Yearly shift in men's share that may be flagged",
            "empty_is_zero_below": "Cases below which a blank cell is zero",
            "route": "Routes assigned by name",
        },
    )
as_notified = None
if method == "sampler":
    routes = run.detail("age_sex_routes")
    for route in routes[routes["iso3"] == page.iso3].itertuples():
        how = age_sex.METHODS[route.route]
        page.say(
            "The cases of {name} are divided {how}, because {why}.", name=page.name, how=how, why=route.reason
        )
        if route.route == "notifications" and page.area.results("detail/age_sex_notified")["notified"].any():
            as_notified = page.at(page.iso3, last)

# %%
if as_notified:
    notified = as_cells(as_notified.area.results("detail/age_sex_notified"), "notified")
    incidence = as_notified.area.value("e_inc_num", last).mean
    divided = incidence * cells.normalised(notified, np.ones((2, 8)))
    page.compare(f"Cases by age and sex in {page.name}", divided, as_cells(stored(as_notified)))

# %% [markdown]
# ### The prior for adults
#
# Prevalence surveys give the age pattern. In survey $i$, $y_i$ holds the logarithms of prevalence in the five older age groups
# relative to ages 15–24. The true ratios $\theta_i$ of a region's countries resemble one another:
#
# $$
# \begin{aligned}
# y_i &\sim N(\theta_i, S_i), \qquad & \theta_i &\sim N(\mu, \Sigma), \\
# \mu &\sim N(0, \Sigma), & \Sigma &\sim \text{inverse-Wishart}(\nu, \Psi)
# \end{aligned}
# $$ (age-sex-surveys)
#
# $S_i$ holds the survey's sampling variances, $\mu$ and $\Sigma$ are the region's mean and covariance, and $\nu$ and $\Psi$ are
# the prior's degrees of freedom and scale. A Gibbs sampler fits each region. A surveyed country takes its own $\theta_i$, and any other a new draw from its region.
#
# Surveys report the sexes only for all adults together. The ratio $F$ of men's prevalence to women's is the survey's own, or
# else the region's. Age group $a$ has $M_a$ men, $W_a$ women and the relative prevalence $R_a = e^{\theta_a}$. Women's relative
# prevalence is $\rho_a$, and men's is $g$ times that at every age. Both are solved for, so as to reproduce $R_a$ and $F$:
#
# $$
# \rho_a = R_a\,\frac{M_a + W_a}{g M_a + W_a}, \qquad g = F\,\frac{\sum_a \rho_a W_a / \sum_a W_a}{\sum_a \rho_a M_a / \sum_a M_a}
# $$ (age-sex-combine)
#
# Men's cases are then proportional to $g\rho_a M_a$, and women's to $\rho_a W_a$. In a region without surveys, and in an area
# with an inventory study, the prior is centred on the notified shares instead, with the median sd of the other areas.


# %% tags=["hide-input"]
def age_ratios(summary):
    regions, ages = summary.groupby("region"), np.arange(1, 6)
    figure, panels = style.new_figure(1, len(regions), height=3.3, sharey=True, squeeze=False)
    for axes, (region, rows) in zip(panels.flat, regions, strict=True):
        for _, fit in rows.groupby("survey"):
            if fit["observed"].isna().all():
                style.band(axes, ages, fit["ratio"], fit["lo"], fit["hi"], label="Country without a survey")
            else:
                axes.plot(ages, fit["ratio"], color=style.GREY, linewidth=0.6, label="A survey, fitted")
                axes.plot(ages, fit["observed"], ".", color=style.OBSERVED, label="A survey, observed")
        axes.set_xticks(ages, [figures.age_label(age) for age in cells.AGES[3:]], rotation=45)
        axes.set_title(textwrap.fill(style.literal(labels.group(str(region))), 21), fontsize=9)
        axes.set(xlabel="Age", yscale="log")
    panels.flat[0].set_ylabel("Ratio to ages 15–24")
    panels.flat[0].yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    style.spaced_thousands(panels.flat[0].yaxis)
    style.legend(figure)
    return figure


if edition["age_sex.method"] != "ratios":
    page.parameters(
        "age_sex.adults",
        caption="Parameters of the prior for adults.",
        name="age-sex-adult-parameters",
        names={
            "degrees": r"$\nu$, degrees of freedom",
            "scale_shared": r"$\Psi$, every element",
            "scale_own": r"$\Psi$, added on the diagonal",
            "iterations": "Draws of the Gibbs sampler",
            "burn_in": "Draws discarded first",
            "notified_methods": "Methods of incidence whose prior is the notified pattern",
            "assumed_sd": "Relative sd where none is given",
            "sex_ratio": "$F$, men's prevalence over women's",
        },
    )
if method == "sampler" and len(surveys := run.detail("age_sex_surveys")):
    page.figure(
        age_ratios,
        surveys,
        caption="Prevalence by age in each region's surveys, on a logarithmic scale. The band is the 95% prediction interval for a country without one.",
        alt="Prevalence ratios by age, in a panel for each region.",
        name="age-sex-survey-ratios",
    )

# %% [markdown]
# ### The model for children
#
# Surveys leave out children, so their cases are modelled from infection onwards. In each of five age bands (under 1, 1, 2–4,
# 5–9 and 10–14):
#
# $$
# \text{cases} = N \cdot \frac{P s \beta}{100\,000} \cdot (1 - h + hJ) \cdot a \cdot \big[(1 - q)(1 - v e_p) + q(1 - v e_d)\big]
# $$ (age-sex-child-model)
#
# - $N$ is the band's population.
# - The fraction is the annual risk of infection. $P$ is TB prevalence per 100 000, $s$ its smear-positive share, and $\beta$ the
#   number of people whom a smear-positive case infects in a year.
# - $h$ is HIV prevalence in children, and $J$ the factor by which HIV raises their risk of TB.
# - $a$ is the risk of disease after infection, and $q$ the share of disease that is disseminated.
# - BCG has efficacy $e_d$ against disseminated TB and $e_p$ against other forms. Its effective coverage is
#   $v = \text{coverage} \times [1 - \ell\,(1 - |\text{latitude}|/90)]$, where $\ell$ is the share of protection lost at the equator.
#
# $P$ is the latest estimate of prevalence, moved to the last year in step with incidence. The model is run with many draws of its parameters.
# Children's share of all cases, $k$, is the median number of cases divided by total incidence.

# %% tags=["hide-input"]
page.parameters(
    "age_sex.children",
    caption="Parameters of the model for children. A log-normal distribution is given by mu and sigma, and a beta by a and b.",
    name="age-sex-child-parameters",
    names={
        "draws": "Draws of the parameters",
        "smear_positive": "$s$, smear-positive share of prevalent TB",
        "log_transmission": r"$\beta$, infections a year from one such case",
        "log_hiv_rate_ratio": "$J$, rate ratio of TB with HIV",
        "progression": "$a$, risk of disease after infection",
        "progression_range": "Relative range of $a$",
        "disseminated": "$q$, share of disease that is disseminated",
        "disseminated_range": "Range of $q$",
        "bcg_failure": "$1 - e_d$, failure of BCG against disseminated TB",
        "bcg_other": "$e_p / e_d$, its relative efficacy against other forms",
        "equator_loss": r"$\ell$, share of protection lost at the equator",
        "greatest_share": "Upper limit of $k$",
        "stand_in.duration": "Years of illness, where $P$ is missing",
        "stand_in.latitude": "Latitude, where no area has one",
        "stand_in.bcg": "BCG coverage, where no area has one",
    },
)
child = None
if "age_sex_children" in run.details:
    child = worked(run.detail("age_sex_children"), "a model of children's cases")
else:
    page.say("This run's method does not use the model for children, so no area is worked through it.")
if child:
    page.say(
        "The area's population, prevalence and BCG coverage go into {eq}`age-sex-child-model`, with the run's own "
        "random draws."
    )

# %%
if child:
    row = child.area.results("detail/age_sex_children").iloc[0]
    loss = edition["age_sex.children.equator_loss"]
    exposure = {
        "history": age_sex.natural_history(child.area),  # draws of s, β, J, a, q and e
        "population": np.array([row["population_0_4"], row["population_5_14"]]),  # N
        "prevalence": Uncertain(row["prev_100k"], row["prev_100k_sd"]),  # P
        "hiv": Uncertain(row["hiv"], row["hiv_sd"]),  # h
        "coverage": children.effective_coverage(row["bcg"], row["latitude"], loss),  # v
    }
    child_seed = int(row["seed"])
    modelled = children.child_cases(draws.generator(child_seed), **exposure)

# %% tags=["hide-input"]
if child:
    values = [
        ("$P$, TB prevalence per 100 000", exposure["prevalence"].mean, exposure["prevalence"].sd),
        ("$h$, HIV prevalence in children", exposure["hiv"].mean, exposure["hiv"].sd),
        ("$v$, effective BCG coverage", exposure["coverage"], 0),
        ("Cases under 15", modelled.cases.mean, modelled.cases.sd),
        ("$k$, their share of all cases", row["share"], row["share_sd"]),
        ("Share of children's cases that are under 5", modelled.under_five.mean, modelled.under_five.sd),
    ]
    page.table(values_table(values), f"The child model in {child.name}.", "age-sex-child-worked")
    in_run = Uncertain(
        *(stored_detail(child, "age_sex_children", column) for column in ("cases", "cases_sd"))
    )
    page.compare("The model's cases under 15", modelled.cases, in_run)

# %% [markdown]
# #### Try it
#
# How many children would fall ill without BCG? Edit the cell. To carry a change of a parameter through the whole chapter, put it
# in `overrides` at the top.

# %%
if child:
    changed = children.child_cases(draws.generator(child_seed), **exposure | {"coverage": 0})
    page.beside("The model's cases under 15", changed.cases, in_run)

# %% [markdown]
# #### Boys and girls
#
# Boys' share of the cases in each child age group is the same everywhere. It is the mean of a random-effects meta-analysis
# of the areas' notifications, in which $b_i$ of the $n_i$ children in area $i$ are boys. On the logit scale the areas' true shares
# $p_i$ have mean $\mu$ and sd $\tau$:
#
# $$
# b_i \sim \text{Binomial}(n_i, p_i), \qquad \operatorname{logit} p_i \sim N(\mu, \tau^2)
# $$ (age-sex-boys)

# %% tags=["hide-input"]
if method == "sampler":
    boys = run.detail("age_sex_boys").set_axis(["Age", "Areas", "Boys' share", "Standard error"], axis=1)
    boys["Age"] = boys["Age"].map(figures.age_label)
    page.table(
        boys, "Boys' share of notified children.", "age-sex-boys-table", formats={"Standard error": ".3f"}
    )

# %% [markdown]
# ### The sampler
#
# Each draw from these priors gives a share $p_j$ for every cell $j$. A draw is accepted if incidence $I$ then reaches
# the notifications $N_j$ in every reported cell, that is, if its shortfall is zero:
#
# $$
# \text{shortfall} = \sum_j \max(0,\; N_j - I p_j)^2
# $$ (age-sex-shortfall)
#
# The estimate is the mean of the accepted draws. If there is none, it is the mean of those with the least shortfall, and
# is flagged: some cell may then lie below its notifications.

# %% tags=["hide-input"]
if edition["age_sex.method"] != "ratios":
    page.parameters(
        "age_sex.sampler",
        caption="Parameters of the sampler.",
        name="age-sex-sampler-parameters",
        names={
            "draws": "Draws from the prior",
            "nearest": "Draws kept if none is accepted",
            "few": "Accepted draws below which an area is flagged",
        },
    )
sampled = worked(routes.dropna(subset="accepted"), "a sampled split") if method == "sampler" else None

# %%
if sampled:
    area = sampled.area
    route = area.results("detail/age_sex_routes").iloc[0]
    incidence = area.value("e_inc_num", last).mean  # I
    reported = as_cells(area.results("detail/age_sex_notified"), "reported")  # N
    given = {
        "prior": age_sex.sampler_prior(area),
        "floor": reported / incidence,
        "adult_floor": np.array([route["men_notified"], route["women_notified"]]) / incidence,
        "n": int(edition["age_sex.sampler.draws"]),
        "nearest": int(edition["age_sex.sampler.nearest"]),
    }
    shares = sampler.sample_shares(draws.generator(int(route["seed"])), **given).shares

# %% tags=["hide-input"]
if sampled:
    page.figure(
        figures.pyramids,
        {
            "Prior means": (given["prior"].centre() * incidence, reported),
            "After the sampler": (shares * incidence, reported),
        },
        caption=f"Incident cases in {sampled.name}, before and after the condition that they exceed notifications.",
        alt="Two age-sex pyramids with notifications outlined inside the bars.",
        name="age-sex-worked-pyramids",
    )
    # Another processor may round differently, and so accept a few other draws.
    stored_cells = as_cells(stored(sampled))
    page.compare(f"Cases by age and sex in {sampled.name}", shares * incidence, stored_cells, rtol=1e-3)

# %% [markdown]
# #### Try it
#
# How much do the notifications move the prior? The cell asks the draws to reach only half of them. Edit `kept`: at 0 the prior
# stands alone, and above 1 ever fewer draws pass.

# %% tags=["nbval-ignore-output"]
if sampled:
    kept = 0.5
    looser = given | {name: kept * given[name] for name in ("floor", "adult_floor")}
    found = sampler.sample_shares(draws.generator(1), **looser)
    young = incidence * found.shares[:, cells.CHILD].sum()
    page.beside("Cases in children", young, stored_cells[:, cells.CHILD].sum())
    page.say("{share:.1%} of the draws are accepted.", share=found.accepted / given["n"])

# %% [markdown]
# #### How many draws are accepted
#
# The nearer notifications come to incidence, the fewer patterns fit between them. An area that accepts few draws, or none, is flagged.

# %% tags=["hide-input", "nbval-ignore-output"]
if sampled:
    tried = routes.dropna(subset="accepted").sort_values("accepted", kind="stable")
    least, fewest = int(edition["age_sex.sampler.few"]), tried.head(15)
    page.say(
        "Of {areas} sampled areas, {none} accepted no draw, and {few} more accepted fewer than {least}. "
        "The median area accepted {median} of its draws.",
        areas=len(tried),
        none=int((tried["accepted"] == 0).sum()),
        few=int(tried["accepted"].between(1, least - 1).sum()),
        least=least,
        median=numbers.percent(tried["acceptance"].median()),
    )
    table = {
        "Area": fewest["iso3"].map(estimates.area_names(run)),
        "Adult prior from": fewest["adult_prior"],
        "Notified / incident": fewest["detection"],
        "Draws accepted": fewest["accepted"],
    }
    page.table(
        pd.DataFrame(table),
        "The areas with the fewest accepted draws. The web page's download has them all.",
        "age-sex-acceptance",
        formats={"Notified / incident": numbers.percent, "Draws accepted": numbers.fixed},
        links={"Area": [country_page(code) for code in fewest["iso3"]]},
        download=tried,
    )
elif method != "sampler":
    page.say("This run's method does not use the sampler, so it has no such draws to count.")

# %% [markdown]
# ## 7.2 Deaths
#
# Where an area has a table of registered TB deaths by age and sex, deaths without HIV take its shares. Elsewhere, and for
# deaths with HIV everywhere, children's deaths come from case fatality:
#
# $$
# \begin{gathered}
# D = \sum_{a}\sum_{s} w_s \big[N_a f^{\text{treated}}_{a,s} + \max(0, I_a - N_a)\, f^{\text{untreated}}_{a,s}\big] \\
# w_1 : w_2 : w_3 = (1 - h) : hJ(1 - t) : hJzt
# \end{gathered}
# $$ (age-sex-child-deaths)
#
# $I_a$ and $N_a$ are the incident and notified cases in age group $a$, 0–4 or 5–14, and $f$ is case fatality. $w_s$ is the share
# of cases with status $s$: without HIV, with HIV and no ART, or on ART. $h$ and $J$ are as above, $t$ is ART coverage, and $z$ is
# the hazard ratio of TB on ART. The deaths $D$ are the median over draws of the parameters. If they would exceed the national
# total without HIV, the region's mean share stands in; with HIV they are capped at the total.
#
# Adults get the rest of each total, in one of two ways.
#
# - **WHO's calculation** (`adults = "incidence"`) uses no fatality ratio. Cell $j$, with $I_j$ cases, gets a share in proportion to
#   $(1 - \eta_j) I_j$ without HIV and $\eta_j I_j$ with it. The weight $\eta_j$ is the product of three shares: HIV's share of
#   incident TB, and the shares of adults with HIV who are of the cell's sex and of its age.
# - **The appendix's text** (`adults = "case_fatality"`) tells treated from untreated adults. Without HIV, a cell's share is in
#   proportion to its notified cases times the fatality of treated TB, plus its other cases times that of untreated TB
#   ({doc}`/04_mortality`). With HIV, it is the cell's share of the adults who live with HIV.
#
# With `registration = "where_total_is_registered"`, a table of registered deaths is used only if the area's total also comes from
# its register.

# %% tags=["hide-input"]
if edition["age_sex.method"] != "ratios":
    fatalities = {
        "treated": r"$f^{\text{treated}}$ without HIV",
        "untreated": r"$f^{\text{untreated}}$ without HIV",
        "untreated_hiv": r"$f^{\text{untreated}}$ with HIV and no ART",
        "untreated_art": r"$f^{\text{untreated}}$ on ART",
    }
    page.parameters(
        "age_sex.deaths",
        caption="Parameters of deaths by age and sex.",
        name="age-sex-death-parameters",
        names={
            "registration": "Where registered deaths are used",
            "adults": "How adults' deaths are divided",
            "draws": "Draws of the parameters",
            "art_among": "The denominator of $t$, ART coverage",
            "art_hazard_ratio": "$z$, hazard ratio of TB on ART",
            "log_odds_hiv": "Log odds ratio of death in treatment, with HIV",
            "log_odds_art": "The further log odds ratio on ART",
            "log_odds_correlation": "Correlation of these two",
        }
        | {
            f"{key}_{age}": f"{name}, ages {age.replace('_', '–')}"
            for key, name in fatalities.items()
            for age in ("0_4", "5_14")
        },
    )
dying = (
    worked(run.detail("age_sex_child_deaths"), "child deaths by case fatality")
    if method == "sampler"
    else None
)
if dying:
    page.say("The area's children, notified or not, go into {eq}`age-sex-child-deaths`.")
elif method != "sampler":
    page.say("This run's method divides deaths in its own way, which is described below.")

# %%
if dying:
    row = dying.area.results("detail/age_sex_child_deaths").iloc[0]
    cases = as_cells(dying.area.results("age_sex").query("measure == 'inc'"))
    care = {
        "fatality": age_sex.child_fatality(dying.area),  # draws of f, J and z
        "incident": cases[:, cells.CHILD].sum(axis=0),  # I, at ages 0-4 and 5-14
        "notified": np.array([row["notified_0_4"], row["notified_5_14"]]),  # N
        "hiv": row["hiv"],  # h
        "art": row["art"],  # t
    }
    died = deaths.child_deaths(**care)

# %% tags=["hide-input"]
if dying:
    values = [
        ("$t$, ART coverage", care["art"], 0),
        ("Child deaths without HIV", died.hiv_negative, 0),
        ("Child deaths with HIV", died.hiv_positive, 0),
        ("Share of child deaths that are under 5", died.under_five, 0),
    ]
    page.table(
        values_table(values), f"Child deaths by case fatality in {dying.name}.", "age-sex-deaths-worked"
    )
    died_in_run = {name: stored_detail(dying, "age_sex_child_deaths", name) for name in vars(died)}
    page.compare("Child deaths", list(vars(died).values()), list(died_in_run.values()))

# %% [markdown]
# ### Try it
#
# How many children would die if every child with TB were found and treated? Edit the cell.

# %%
if dying:
    changed = deaths.child_deaths(**care | {"notified": care["incident"]})
    page.beside("Child deaths without HIV", changed.hiv_negative, died_in_run["hiv_negative"])

# %% [markdown]
# ### Sensitivity to ART coverage
#
# Children's share of the deaths with HIV depends on how their ART coverage $t$ is measured. WHO's code of 2023 divides the TB
# patients on ART by *all* notified cases, which understates coverage wherever few patients have HIV. Dividing by the patients known
# to have HIV probably overstates coverage among children. The parameter `age_sex.deaths.art_among` chooses between them.

# %% tags=["hide-input", "nbval-ignore-output"]
if method == "sampler":
    totals = run.table("age_sex").query("measure == 'mort_tbhiv' and age_group == 'all' and sex == 'a'")
    totals = totals.set_index("iso3")["best"]
    by_area = run.detail("age_sex_child_deaths").set_index("iso3")[["hiv_positive", "hiv_positive_other_art"]]
    if totals.sum() > 0:
        used, other = by_area.clip(upper=totals.fillna(0), axis=0).sum() / totals.sum()
        as_who = edition["age_sex.deaths.art_among"] == "notified"
        page.say(
            "Children have **{first}** of these deaths by the first measure, and **{second}** by the second. This run uses the {which}.",
            first=numbers.percent(used if as_who else other),
            second=numbers.percent(other if as_who else used),
            which="first" if as_who else "second",
        )
else:
    page.say("This run's method does not use $t$, so the choice changes none of its results.")

# %% [markdown]
# (age-sex-ratios)=
# ## In 2015 and 2016: children, men and women
#
# ### Cases
#
# The model for children gives one estimate of their share $k$.
# A second comes from the smear-positive cases notified among children and adults, $S_c$ and $S_a$,
# and the proportions $p_c$ and $p_a$ of their cases that are expected to be smear-positive:
#
# $$
# k = \frac{S_c / p_c}{S_c / p_c + S_a / p_a}
# $$ (age-sex-smears)
#
# The appendix prints neither proportion, so the editions assume values for them. The two estimates of $k$ are combined by the beta
# ensemble ({doc}`/20_earlier_methods`). Adult cases $I_a$ are then divided by the ratio $r_1$ of men to women among notified cases:
#
# $$
# I_m = I_a\,\frac{r_1}{1 + r_1}, \qquad I_w = \frac{I_a}{1 + r_1}
# $$ (age-sex-sex-ratio)
#
# ### Deaths by ratios
#
# Deaths without HIV follow two ratios of death rates: $r_2$ of children to adults, and $r_3$ of men to women. With $c$ children's
# share of the population and $M$ the rate at all ages:
#
# $$
# M = c\,M_{0\text{–}14} + (1 - c)\,M_{15+}, \qquad r_2 = \frac{M_{0\text{–}14}}{M_{15+}}, \qquad r_3 = \frac{M_m}{M_w}
# $$ (age-sex-rate-ratios)
#
# Registers give both ratios directly. For other areas their logarithms are imputed by chained equations from notifications, the
# share of people over 65, the region and high-burden status; the mean of the imputations is used. Deaths with HIV are divided as
# all AIDS deaths are.

# %% tags=["hide-input"]
if edition.section("age_sex.ratios"):
    page.parameters(
        "age_sex.ratios",
        caption="Parameters of the split into children, men and women.",
        name="age-sex-ratio-parameters",
        names={
            "smear_positive_children": "$p_c$, share of children's cases that are smear-positive",
            "smear_positive_adults": "$p_a$, share of adults' cases that are",
            "imputations": "Imputations of $r_2$ and $r_3$",
            "continuity": "Deaths added to each group",
            "high_burden": "High-burden areas",
        },
    )
broad = None
if method == "ratios":
    with_cases = run.table("age_sex").query("measure == 'inc' and best > 0")["iso3"]
    rows = run.detail("age_sex_ratios")
    broad = worked(rows[rows["iso3"].isin(with_cases)], "cases divided by ratios")

# %%
if broad:
    row = broad.area.results("detail/age_sex_ratios").iloc[0]
    child_smears, adult_smears = row["new_sp_014"], row["new_sp_15plus"]
    smears = {
        "children": Uncertain(child_smears, np.sqrt(child_smears)),  # S_c, a Poisson count
        "adults": Uncertain(adult_smears, np.sqrt(adult_smears)),  # S_a
        "child_positive": edition.uncertain("age_sex.ratios.smear_positive_children"),  # p_c
        "adult_positive": edition.uncertain("age_sex.ratios.smear_positive_adults"),  # p_a
    }
    from_smears = ratios.child_share_from_smears(**smears)
    from_model = Uncertain(row["from_model"], row["from_model_sd"])
    k = beta_ensemble(from_smears, from_model, scale=1)
    cases = broad.area.value("e_inc_num", last).mean * ratios.split_by_sex(k.mean, row["r1"])

# %%
if broad and np.isfinite([row["r2"], row["r3"]]).all():
    people = np.array([row[f"population_{who}"] for who in ("children", "men", "women")])
    total = broad.area.value("e_mort_exc_tbhiv_num", last).mean
    without_hiv = total * ratios.split_by_rate_ratios(row["r2"], row["r3"], people)

# %% tags=["hide-input"]
if broad:
    values = [
        ("$k$, children's share, from smears", from_smears.mean, from_smears.sd),
        ("$k$, from the model", from_model.mean, from_model.sd),
        ("$k$, their ensemble", k.mean, k.sd),
        ("$r_1$, men to women among cases", row["r1"], 0),
        ("$r_2$, death rate of children to adults", row["r2"], 0),
        ("$r_3$, death rate of men to women", row["r3"], 0),
    ]
    page.table(values_table(values), f"The ratios for {broad.name}.", "age-sex-ratios-worked")
    groups = age_sex.people(estimates.stored_rows(broad, "age_sex"), ["measure"])
    groups = groups.reindex(list(MEASURES))[["Children", "Men", "Women"]]
    page.compare("Cases in children, men and women", cases, groups.loc["inc"])
    if np.isfinite([row["r2"], row["r3"]]).all():
        page.compare("Their deaths without HIV", without_hiv, groups.loc["mort_exc_tbhiv"])
    k_in_run = Uncertain(
        *(stored_detail(broad, "age_sex_ratios", x) for x in ("child_share", "child_share_sd"))
    )

# %% [markdown]
# ### Try it
#
# $p_c$ is an assumption. What if 15% of children's cases were smear-positive? Edit the cell. It needs a run of the edition 2015
# or 2016.

# %%
if broad:
    more_positive = smears | {"child_positive": Uncertain(0.15, 0.03)}
    changed = ratios.child_share_from_smears(**more_positive)
    page.beside("Children's share", beta_ensemble(changed, from_model, scale=1), k_in_run)

# %% [markdown]
# (age-sex-yearly)=
# ## The yearly model behind WHO's published split
#
# The split that WHO published in 2025 does not come from the appendix's sampler, but from a newer model in its repository
# {cite:p}`gtbreport2025`. `age_sex.method = "yearly"` selects it, as the edition `2025-published` does. It halves ages 5–14 and 15–24,
# which makes 20 cells, and covers every year.
#
# ### Cases in every year
#
# Each modelled area is fitted alone, over the years since its first notifications by age and sex. Earlier years repeat the first.
# $Y_{jt}$ is the logarithm of the cases in cell $j$ over those in boys aged 0–4, in year $t$. Its posterior is
#
# $$
# -\log p(Y) = \sum_{j,t} \frac{(Y_{jt} - m_j)^2}{2 s_j^2} + \sum_{j,t} \frac{(Y_{jt} - Y_{j,t-1})^2}{2\sigma^2}
#   + \sum_{g,t} \exp\Big[k\,w_g\Big(\frac{n_{gt}}{c_{gt} + 1} - 1\Big)\Big] + \text{constant}
# $$ (age-sex-yearly-posterior)
#
# - The first sum is the prior. $m_j$ is the cell's log ratio in the **previous round's published split**, and $s_j$ its relative sd
#   there. The result is therefore inherited, and no independent evidence for that split. Under derived history, or where there is
#   no previous split, the latest notified pattern stands in, with a flag.
# - The second keeps the yearly changes to about $\sigma$.
# - The third penalises a split that gives a reported group $g$ few cases $c$ against its notifications $n$. It is slight until $c$ comes
#   near $n$, and then steep, by the factor $k$. The weight $w_g$ is 1 for a single cell. Where some cells are not reported, their merged
#   group counts instead, with a greater weight.
#
# The estimate is the posterior mean of the shares, from Hamiltonian Monte Carlo.
#
# Areas that notify few cases, or whose incidence is an adjustment of their notifications, are not modelled but **follow their
# notifications**. Gaps in that series are filled backwards, and its end is held. Where children's share fell in the pandemic, the
# years around it stand in. An area with no breakdown at all takes the pattern of the rest of its region.

# %% tags=["hide-input"]
page.parameters(
    "age_sex.yearly",
    caption="Parameters of the yearly method.",
    name="age-sex-yearly-parameters",
    names={
        "route": "Routes assigned by name",
        "swapped": "Years in which ages 5–9 and 10–14 are exchanged",
        "change_sd": r"$\sigma$, sd of a yearly change",
        "steepness": "$k$, steepness of the penalty",
        "weights": "$w_g$, weight of a merged group",
        "assumed_sd": "$s_j$, where the prior has no bounds",
        "chains": "Chains",
        "warm_up": "Warm-up draws of a chain",
        "draws": "Kept draws of a chain",
        "most_r_hat": "Greatest R-hat of a converged fit",
        "least_ess": "Least effective sample of a converged fit",
        "pandemic.years": "Years of the pandemic",
        "pandemic.reference": "Years that stand in for them",
        "pandemic.dip": "Fall in children's share at which they do",
        "deaths.registered_above": "Deaths above which a register is used",
        "deaths.treated": r"$f^{\text{treated}}$",
        "deaths.untreated_0_4": r"$f^{\text{untreated}}$, ages 0–4",
        "deaths.untreated_5_14": r"$f^{\text{untreated}}$, ages 5–14",
        "deaths.untreated_15plus": r"$f^{\text{untreated}}$, adults",
        "deaths.previous_weight": "Weight of the previous round in children's share of deaths",
    },
)
yearly, seed = None, 1
if method == "yearly":
    fits = run.detail("age_sex_yearly_routes").dropna(subset="seed")
    if yearly := worked(fits, "a fit of the yearly model"):
        seed = int(fits.set_index("iso3")["seed"][yearly.iso3])
elif sampled and age_sex.yearly_model(sampled.area):
    yearly = sampled
    page.say(
        "This run does not use the model. As an illustration, it is fitted here with the sampler's split as its prior."
    )

# %% [markdown] tags=["screen-only"]
# One area's fit takes about a second, so it is made here in full. The model holds the prior $m$ and $s$, the area's cases and
# notifications $n$ in each year, and the parameters above.

# %%
if yearly:
    model = age_sex.yearly_model(yearly.area)
    effort = {x: int(edition[f"age_sex.yearly.{x}"]) for x in ("chains", "warm_up", "draws")}
    posterior = model.draw_shares(np.random.default_rng(seed), **effort).mean(axis=(0, 1))
    incident = posterior * model.incident[:, None, None]  # year x sex x age

# %% tags=["hide-input", "nbval-ignore-output"]
if yearly:
    lines = {}
    for label, counts in {
        "Incident": incident,
        "Notified": fine_cells.completed(model.reports, posterior),
    }.items():
        men, women = counts[..., fine_cells.ADULT].sum(axis=-1).T
        by_year = {"Men": men, "Women": women, "Children": counts[..., fine_cells.CHILD].sum(axis=(1, 2))}
        lines[label] = pd.DataFrame(by_year, yearly.area.years[-len(counts) :])
    page.figure(
        figures.over_time,
        lines,
        "Cases",
        caption=f"The yearly model in {yearly.name}: posterior means against notifications.",
        alt="Lines of incident and notified cases by year, in panels for men, women and children.",
        name="age-sex-yearly-worked",
    )
    children_in_run = age_sex.people(stored(yearly), ["year"])["Children"].mean()
if yearly and method == "yearly":
    # Another processor may round differently, and its chains then take another path.
    fine = as_cells(stored(yearly), "best", fine_cells.AGES)
    page.compare(f"Cases in the 20 cells in {yearly.name}", incident[-1], fine, rtol=0.05)
    failed = fits["iso3"][~fits["converged"].astype(bool)].map(estimates.area_names(run))
    page.say(
        "This run models {areas} areas, {inherited} of them from an inherited prior. The worst R-hat is "
        "{r_hat:.2f} and the least effective sample {ess:.0f}. "
        + (
            "**These fits did not converge, and are flagged: {failed}.**" if len(failed) else "All converged."
        ),
        areas=len(fits),
        inherited=int((fits["prior"] == "previous round").sum()),
        r_hat=fits["r_hat"].max(),
        ess=fits["ess"].min(),
        failed=", ".join(failed),
    )

# %% [markdown]
# ### Try it
#
# What if the prior were twice as wide, so that the notifications counted for more? Edit the cell. `yearly_sd` is $\sigma$, and can
# be replaced in the same way.

# %% tags=["nbval-ignore-output"]
if yearly:
    looser = replace(model, relative_sd=2 * model.relative_sd)
    changed = looser.draw_shares(np.random.default_rng(seed), **effort).mean(axis=(0, 1))
    young = model.incident[-1] * changed[-1, :, fine_cells.CHILD].sum()
    page.beside(f"Cases in children in {last}", young, children_in_run)

# %% [markdown]
# ### Deaths under the yearly method
#
# Deaths without HIV follow the area's table of registered deaths, in every year, if it has enough of them. Elsewhere cell $j$, with
# $I_j$ incident and $N_j$ notified cases, gets a share in proportion to
#
# $$
# T_j f^{\text{treated}} + (I_j - T_j) f_j^{\text{untreated}}, \qquad T_j = \min(I_j, N_j)
# $$ (age-sex-yearly-deaths)
#
# where $f$ is case fatality. Children's share is then averaged with that of the previous round, which gets most of the weight; so it
# too is inherited. Deaths with HIV follow the same pattern, times each cell's share of the people with HIV. Few of those are
# children, so children get a far smaller share of these deaths than the appendix's method gives them.
#
# ## Intervals
#
# As in WHO's code {cite:p}`gtbreport2024`, the spread of the shares is not used. If a total's interval has half-width $H$ and its
# parts have shares $p_j$, then part $j$ has half-width
#
# $$
# H_j = H\,\frac{p_j}{\sqrt{\sum_i p_i^2}}
# $$ (age-sex-interval)
#
# so that the parts' variances add up to the total's. Lower bounds stop at zero. The rule is applied afresh to each way of dividing
# the total, and to each region, whose cells are the sums of its areas' cells. The yearly method applies it once, to each
# area's 20 cells; subtotals and regions then add the squares of their cells' half-widths.

# %%
if sampled:
    total = sampled.area.results("burden").set_index("year").loc[last]
    best = as_cells(sampled.area.results("age_sex").query("measure == 'inc'")).ravel()
    lo, hi = cells.part_bounds(best, total["e_inc_num_lo"], total["e_inc_num_hi"])
    page.compare("Upper bounds of the cells", hi, as_cells(stored(sampled), "hi").ravel())

# %% [markdown]
# ## Results


# %% tags=["hide-input", "nbval-ignore-output"]
def stacked_shares(shares):
    rows = len(next(iter(shares.values())))
    figure, panels = style.new_figure(1, len(shares), height=1.2 + 0.27 * rows, sharey=True, squeeze=False)
    for axes, (title, table) in zip(panels.flat, shares.items(), strict=True):
        starts = table.cumsum(axis=1) - table
        for who, colour in figures.COLOURS.items():
            axes.barh(range(rows), table[who], left=starts[who], color=colour, label=who)
        axes.set(title=title, xlim=(0, 100), xlabel="Percent", ylim=(rows - 0.5, -0.5))
        axes.set_yticks(range(rows), [style.literal(labels.group(group)) for group in table.index])
        axes.grid(visible=False)
    style.legend(figure)
    return figure


if method:
    every_year = run.table("age_sex_groups")
    areas, groups = (rows[rows["year"] == last] for rows in (run.table("age_sex"), every_year))
    world = groups[groups["group"] == "global"]
    caption = f"Men, women and children under 15 in all areas, {last}, with 95% intervals."
    age_sex.show_counts(page, world, caption, "age-sex-world")

    totals = areas.query("age_group == 'all' and sex == 'a'").dropna(subset="best")
    ways = totals.groupby(["measure", "method"], as_index=False)["best"].agg(["size", "sum"])
    table = {
        "Measure": ways["measure"].map(MEASURES),
        "Divided": ways["method"].map(age_sex.METHODS),
        "Areas": ways["size"],
        "Share of the total": ways["sum"] / ways.groupby("measure")["sum"].transform("sum"),
    }
    formats = {"Share of the total": numbers.percent}
    page.table(pd.DataFrame(table), "How each measure was divided.", "age-sex-methods", formats=formats)

    percents = age_sex.percent(age_sex.people(groups, ["measure", "group"]))
    page.figure(
        stacked_shares,
        {
            title: percents.loc[measure].reindex(groups["group"].unique())
            for measure, title in MEASURES.items()
        },
        caption=f"Shares of men, women and children under 15, {last}.",
        alt="Stacked bars for each region, one panel for cases and two for deaths.",
        name="age-sex-shares",
    )

# %% tags=["hide-input", "nbval-ignore-output"]
if method in ("sampler", "yearly"):
    notified, panels = run.detail("age_sex_notified"), {}
    regions = notified["iso3"].map(run.data["areas"].set_index("iso3")["g_whoregion"])
    for group, rows in groups.query("measure == 'inc'").groupby("group", sort=False):
        members = notified if group == "global" else notified[regions == group]
        sums = members.groupby(["sex", "age_group"], as_index=False)["notified"].sum()
        panels[labels.group(group)] = (as_cells(rows), as_cells(sums, "notified"))
    for measure, words in {"mort_exc_tbhiv": "without HIV", "mort_tbhiv": "with HIV"}.items():
        panels[f"All areas: deaths {words}"] = (as_cells(world[world["measure"] == measure]), None)
    page.figure(
        figures.pyramids,
        panels,
        caption=f"Incident cases against notifications in {last}, and deaths. Gaps in the notifications are filled by the "
        "regional pattern. Notifications can exceed the estimate where no split covers them. k is thousand and M million.",
        alt="Age-sex pyramids by region.",
        name="age-sex-pyramids",
    )
if method == "yearly":
    sides = {"This run": every_year, "WHO": run.data["published_age_sex_groups"]}
    sides = {label: rows[rows["group"] == "global"] for label, rows in sides.items()}
    age_sex.show_trend(page, sides, "All areas", "age-sex-yearly-world")

# %% [markdown]
# ## Agreement with WHO
#
# The shares depend on this run's own totals. WHO's code for the sampler's priors seems to have slips, which are not repeated here
# ({doc}`/23_differences`), and its split of 2025 comes from the yearly model.

# %% tags=["hide-input", "nbval-ignore-output"]
if method:
    published = run.data["published_age_sex"].query(f"year == {last}")
    ours, theirs = (age_sex.people(rows, ["measure", "iso3"]) for rows in (areas, published))
    both = ours.dropna().index.intersection(theirs.index[theirs.sum(axis=1) >= 100])
    rows = []
    for measure in both.unique("measure"):
        pair = [counts.loc[both].loc[measure] for counts in (ours, theirs)]
        gaps = (age_sex.percent(pair[0]) - age_sex.percent(pair[1])).abs()
        for who in gaps:
            overall = (100 * counts[who].sum() / counts.sum().sum() for counts in pair)
            rows.append((MEASURES[measure], who, len(gaps), *overall, *gaps[who].quantile([0.5, 0.9])))
    formats = dict.fromkeys(("Share here (%)", "WHO's share (%)", "Median gap", "90th percentile"), ".1f")
    if rows:
        page.table(
            pd.DataFrame(rows, columns=["Measure", "Group", "Areas", *formats]),
            "Shares against WHO's, over the areas with a published total of 100 or more. A gap is an area's absolute "
            "difference, in percentage points.",
            "age-sex-agreement",
            formats=formats,
        )
    else:
        page.say(
            "This data set does not include WHO's own figures by age and sex, so there is no comparison."
        )

# %% tags=["hide-input", "nbval-ignore-output"]
if method in ("sampler", "yearly") and len(of_groups := run.data["published_age_sex_groups"]):
    pair = [
        age_sex.percent(age_sex.people(rows, ["measure", "group", "year"]))
        for rows in (every_year, of_groups)
    ]
    gaps, rows = (pair[0] - pair[1]).dropna().abs(), []
    for measure, title in MEASURES.items():
        for who in gaps if (measure, "global", last) in gaps.index else ():
            own = gaps.loc[measure, who]
            group, when = own.idxmax()
            of_world = (shares.loc[(measure, "global", last), who] for shares in pair)
            rows.append((title, who, *of_world, own.median(), own.max(), f"{labels.group(group)}, {when}"))
    formats = dict.fromkeys(("Share here (%)", "WHO's share (%)", "Median gap", "Largest gap"), ".1f")
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Group", *formats, "Where"]),
        f"The world's shares in {last} against WHO's. The gaps, in percentage points, are over the regions, the world and "
        "the years that this run divides.",
        "age-sex-group-agreement",
        formats=formats,
    )


# %% tags=["hide-input", "nbval-ignore-output"]
def misfit(code, rows):
    """Minus the log density of an area's split, under its yearly model of the last year alone."""
    model = age_sex.yearly_model(run.area(code))
    cases = as_cells(rows[rows["iso3"] == code], "best", fine_cells.AGES).ravel()
    if model is None or not (cases > 0).all():
        return np.nan
    alone = replace(model, incident=model.incident[-1:], reports=model.reports[-1:])
    return float(alone.energy(np.log(cases[1:] / cases[0]))[0])


if method == "yearly":
    ours, theirs = (
        rows[(rows["measure"] == "inc") & rows["iso3"].isin(fits["iso3"])] for rows in (areas, published)
    )
if method == "yearly" and len(theirs):
    here, there = (age_sex.percent(age_sex.people(rows, ["iso3"])) for rows in (ours, theirs))
    gaps = (here - there).dropna().abs().max(axis=1).sort_values(ascending=False)
    wide = gaps[gaps > 2]
    page.say(
        "In {areas} modelled areas, the largest of the three gaps has a median of {median:.2f} points. It exceeds 2 points "
        "in {wide} of them.",
        areas=len(gaps),
        median=gaps.median(),
        wide=len(wide),
    )
    if len(wide):
        table = {"Area": wide.index.map(estimates.area_names(run)), "Gap": wide.to_numpy()}
        for title, rows in (("Misfit here", ours), ("Misfit of WHO's", theirs)):
            table[title] = [misfit(code, rows) for code in wide.index]
        page.table(
            pd.DataFrame(table),
            "The modelled areas furthest from WHO's split. The misfit is minus the model's log density of the last year "
            "alone: each unit makes a split e times less probable.",
            "age-sex-yearly-gaps",
            formats={"Gap": ".1f", "Misfit here": numbers.rounded, "Misfit of WHO's": numbers.rounded},
            links={"Area": [country_page(code) for code in wide.index]},
        )

# %% [markdown]
# On WHO's data of 2025, the yearly method differs from the published split for these reasons:
#
# - WHO's cells for **Equatorial Guinea, Rwanda and Zimbabwe** are improbable under the model itself, and swing between
#   neighbouring ages and between the sexes. Chains that had not converged would look so. WHO's
#   diagnostics are not among the files, so this is an inference.
# - **Uganda** left out its older age groups for several years. Here only its adult totals count in those years; WHO's result
#   implies some other treatment.
# - Where an area does not halve **ages 5–14 and 15–24**, WHO's cells have one fraction for both groups and both sexes of a
#   region. We could not derive that fraction from the notifications, and use the region's own for each. Only the halves differ.
# - WHO's table of **registered deaths** by age and sex is not public, and that of its 2022 repository stands in. It has no usable
#   rows for South Africa, whose deaths here follow its notifications. In 2024 those appear to have the sexes exchanged, which is
#   flagged, and which moves the African Region's deaths with HIV towards men.
# - UNAIDS' figures by age are not public either. The adults' ages in WHO's 2023 repository stand in, the same for both sexes.
#
# ## Limits
#
# - The intervals reflect only the total's uncertainty, so they are too narrow for children.
# - The yearly model learns from notifications only where they come near the cases, and it damps changes over time. Where many cases are
#   missed, it returns little more than the previous round's split.
# - Children's cases are modelled, not measured. On WHO's data the model starts from WHO's estimate of prevalence in 2016, the
#   last that its repository holds.
# - On WHO's data, registered deaths by age and sex are those of WHO's 2022 repository, which gives no year. Adults with HIV by
#   age are from its 2023 repository.
# - Where notifications come close to estimated incidence or exceed it, no room is left for missed children, whatever the method.
#   Few children are then untreated, so their deaths come out too low. The world's share is therefore sensitive to India's
#   estimate ({doc}`/03b_india`), which lies close to its notifications.
