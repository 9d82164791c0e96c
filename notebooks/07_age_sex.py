# %% [markdown]
# # Age and sex
#
# Who falls ill with TB, and who dies? Notifications alone mislead, because children and men are missed more often than
# others. This chapter divides each area's cases and deaths by age and sex. The totals never change: only
# their shares are estimated.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np

from tbcore.engine.context import WORLD
from tbcore.methods.age_sex import cells, children, deaths, draws, fine_cells, ratios, sampler, yearly
from tbcore.methods.ensemble import beta_ensemble
from tbcore.publish import numbers
from tbcore.publish.kit import estimates
from tbcore.publish.page import Page
from tbcore.sections.age_sex import deaths as age_sex_deaths
from tbcore.sections.age_sex import priors as age_sex_priors
from tbcore.sections.age_sex import sampling as age_sex_draws
from tbcore.sections.age_sex import views as age_sex
from tbcore.sections.age_sex import yearly_views as age_sex_yearly
from tbcore.sections.age_sex.yearly import incidence as yearly_incidence
from tbcore.uncertainty import Uncertain

page = Page.open(run_dir, iso3, year, prefer=age_sex.sampled_first, overrides=overrides)
run, edition = page.run, page.run.edition
ran, has_cells, last = page.has("age_sex"), age_sex.has_cells(run), estimates.last_year(run)
by_year = age_sex_yearly.is_yearly(run)
sampled = ran and has_cells and not by_year
own = estimates.own_rows(page, "age_sex").query(f"year == {last}") if ran else []


def detail(name):
    """The worked area's first row in a detail table; None if it has none."""
    rows = estimates.own_rows(page, name, detail=True) if len(own) and name in run.details else []
    return rows.iloc[0] if len(rows) else None


def total(measure):
    return run.trace[f"e_{measure}_num"].at(page.iso3, last).mean


if by_year:
    page.say(
        "This run gives 20 cells in every year, by {ref}`the yearly model <age-sex-yearly>` behind WHO's published split. The "
        "sections before that describe the appendix's method {cite:p}`who2025`, which is not run here. It made the previous "
        "round's split, from which the yearly model starts."
    )
elif has_cells:
    page.say(
        "The {title} give 16 cells: two sexes by eight age groups. They follow section 7 of the appendix {cite:p}`who2025`, which "
        "describes the priors only in words; their parameters are those of WHO's code {cite:p}`gtbreport2024`.",
        title=edition.title,
    )
else:
    page.say(
        "The {title} give three groups: children under 15, men and women {cite:p}`who2015,who2016`. Later editions have 16 cells.",
        title=edition.title,
    )
page.say("The worked area is {name}, in {last}.", name=page.name, last=last)

# %%
if has_cells:
    page.say(
        """
## Which route an area takes

Cases are divided **in proportion to notifications** if the area notifies fewer than {least} cases, or if its incidence is an
adjustment of its notifications and it notifies more than {detection:.0%} of them. Every other area goes to the **sampler**,
unless the edition assigns it a route by name. In the areas where WHO found that the sampled pattern lacked face validity, only the children's
cells are sampled and adults keep their notified pattern (`sampler_notified_adults` in the table).

The latest breakdown of notifications by age and sex is used; one from an earlier year is scaled by the change in incidence. Where an area reports only a
total for ages 0–14, it is divided as the region's children are. Where adult cells are missing, the sampler checks the totals
for men and for women instead. An area with no breakdown gets its region's notification rates by age and sex, or the prior
alone. Each of these is flagged in the results.
""",
        least=numbers.fixed(edition["age_sex.notifications.least_cases_to_sample"]),
        detection=edition["age_sex.notifications.detection_above"],
    )
    page.parameters(
        "age_sex.notifications",
        "age_sex.route",
        caption="The rules that choose an area's route.",
        name="age-sex-route-parameters",
    )
if (route := detail("age_sex_routes")) is not None:
    page.say(
        "The cases of {name} are divided {how}, because {reason}.",
        name=page.name,
        how=age_sex.METHODS[route["route"]],
        reason=route["reason"],
    )

# %%
if has_cells:
    page.say(r"""
## The prior for adults

Prevalence surveys give the age pattern. In survey $i$, $y_i$ holds the logarithms of prevalence in the five older age groups
relative to ages 15–24. The true ratios $\theta_i$ of a region's countries resemble one another:

$$
\begin{aligned}
y_i &\sim N(\theta_i, S_i), & \theta_i &\sim N(\mu, \Sigma), \\
\mu &\sim N(0, \Sigma), & \Sigma &\sim \text{inverse-Wishart}(\nu, \Psi)
\end{aligned}
$$ (age-sex-surveys)

$S_i$ holds the survey's sampling variances, $\mu$ and $\Sigma$ are the region's mean and covariance, and $\nu$ and $\Psi$ are
the prior's degrees of freedom and scale. A Gibbs sampler fits each region. A surveyed country takes its own $\theta_i$, and any other a new draw from its region.

Surveys report the sexes only for all adults together. The ratio $F$ of men's prevalence to women's is the survey's own, or
else the region's. Age group $a$ has $M_a$ men, $W_a$ women and the relative prevalence $R_a = e^{\theta_a}$. Women's relative
prevalence is $\rho_a$, and men's is $g$ times that at every age. Both are solved for, so as to reproduce $R_a$ and $F$:

$$
\rho_a = R_a\,\frac{M_a + W_a}{g M_a + W_a}, \qquad g = F\,\frac{\sum_a \rho_a W_a / \sum_a W_a}{\sum_a \rho_a M_a / \sum_a M_a}
$$ (age-sex-combine)

Men's cases are then proportional to $g\rho_a M_a$, and women's to $\rho_a W_a$. In a region without surveys, and in an area
with an inventory study, the prior is centred on the notified shares instead, with the median sd of the other areas.
""")
    page.parameters(
        "age_sex.adults", caption="Parameters of the prior for adults.", name="age-sex-adult-parameters"
    )
if sampled and len(fitted := run.detail("age_sex_surveys")):
    page.figure(
        age_sex.age_ratios,
        fitted,
        caption="Prevalence by age in each region's surveys, on a logarithmic scale. The band is the 95% prediction interval for a country without one.",
        alt="Prevalence ratios by age, in a panel for each region.",
        name="age-sex-survey-ratios",
    )

# %%
page.say(r"""
## The model for children

Surveys leave out children, so their cases are modelled from infection onwards. In each of five age bands (under 1, 1, 2–4,
5–9 and 10–14):

$$
\text{cases} = N \cdot \frac{P s \beta}{100\,000} \cdot (1 - h + hJ) \cdot a \cdot \big[(1 - q)(1 - v e_p) + q(1 - v e_d)\big]
$$ (age-sex-child-model)

- $N$ is the band's population.
- The fraction is the annual risk of infection. $P$ is TB prevalence per 100 000, $s$ its smear-positive share, and $\beta$ the
  number of people whom a smear-positive case infects in a year.
- $h$ is HIV prevalence in children, and $J$ the factor by which HIV raises their risk of TB.
- $a$ is the risk of disease after infection, and $q$ the share of disease that is disseminated.
- BCG has efficacy $e_d$ against disseminated TB and $e_p$ against other forms. Its effective coverage is
  $v = \text{coverage} \times [1 - \ell\,(1 - |\text{latitude}|/90)]$, where $\ell$ is the share of protection lost at the equator.

$P$ is the latest estimate of prevalence, moved to the last year in step with incidence. The model is run with many draws of its parameters.
Children's share of all cases, $k$, is the median number of cases divided by total incidence.
""")
page.parameters(
    "age_sex.children",
    caption="Parameters of the model for children. A log-normal distribution is given by mu and sigma, and a beta by a and b.",
    name="age-sex-child-parameters",
)

# %%
if (child := detail("age_sex_children")) is not None:
    prevalence, hiv = (Uncertain(child[name], child[f"{name}_sd"]) for name in ("prev_100k", "hiv"))
    coverage = children.effective_coverage(
        child["bcg"], child["latitude"], edition["age_sex.children.equator_loss"]
    )
    modelled = children.child_cases(
        draws.generator(int(child["seed"])),
        age_sex_priors.natural_history(edition, int(child["shared_seed"])),
        population=np.array([child["population_0_4"], child["population_5_14"]]),
        prevalence=prevalence,
        hiv=hiv,
        coverage=coverage,
    )
    values = [
        ("TB prevalence per 100 000, P", prevalence.mean, prevalence.sd),
        ("HIV prevalence in children, h", hiv.mean, hiv.sd),
        ("Effective BCG coverage, v", coverage, 0),
        ("Cases under 15", modelled.cases.mean, modelled.cases.sd),
        ("Their share of all cases, k", child["share"], child["share_sd"]),
        ("Share of children's cases that are under 5", modelled.under_five.mean, modelled.under_five.sd),
    ]
    age_sex.show_values(page, values, f"The child model in {page.name}.", "age-sex-child-worked")
    page.check(
        "The model's cases and their sd",
        [modelled.cases.mean, modelled.cases.sd],
        child[["cases", "cases_sd"]],
    )

# %%
if has_cells:
    page.say(r"""
Boys' share of the cases in each child age group is the same everywhere. It is the mean of a random-effects meta-analysis
of the areas' notifications, in which $b_i$ of the $n_i$ children in area $i$ are boys. On the logit scale the areas' true shares
$p_i$ have mean $\mu$ and sd $\tau$:

$$
b_i \sim \text{Binomial}(n_i, p_i), \qquad \operatorname{logit} p_i \sim N(\mu, \tau^2)
$$ (age-sex-boys)
""")
if sampled:
    boys = run.detail("age_sex_boys").set_axis(["Age", "Areas", "Boys' share", "Standard error"], axis=1)
    boys["Age"] = boys["Age"].str.replace("-", "–")
    page.table(
        boys, "Boys' share of notified children.", "age-sex-boys-table", formats={"Standard error": ".3f"}
    )

# %%
if has_cells:
    page.say(
        r"""
## The sampler

Each of {n} draws from these priors gives a share $p_j$ for every cell $j$. A draw is accepted if incidence $I$ then reaches
the notifications $N_j$ in every reported cell, that is, if its shortfall is zero:

$$
\text{shortfall} = \sum_j \max(0,\; N_j - I p_j)^2
$$ (age-sex-shortfall)

The estimate is the mean of the accepted draws. If there is none, it is the mean of the {nearest} with the least shortfall, and
is flagged: some cell may then lie below its notifications.
""",
        n=numbers.fixed(edition["age_sex.sampler.draws"]),
        nearest=numbers.fixed(edition["age_sex.sampler.nearest"]),
    )
    page.parameters(
        "age_sex.sampler", caption="Parameters of the sampler.", name="age-sex-sampler-parameters"
    )

# %%
if route is not None:
    notified = estimates.own_rows(page, "age_sex_notified", detail=True)
    if route["route"] == "notifications":
        stored = age_sex.grid(notified, "notified")
        shares = cells.normalised(stored, np.ones((2, 8))) if stored.any() else None
    else:
        parts = estimates.own_rows(page, "age_sex_priors", detail=True)
        prior = age_sex_draws.as_prior(Uncertain(parts["mean"], parts["sd"]))
        shares = sampler.sample_shares(
            draws.generator(int(route["seed"])),
            prior,
            floor=age_sex.grid(notified, "reported") / total("inc"),
            adult_floor=route[["men_notified", "women_notified"]].to_numpy(dtype=float) / total("inc"),
            n=int(edition["age_sex.sampler.draws"]),
            nearest=int(edition["age_sex.sampler.nearest"]),
        ).shares
        reported = age_sex.grid(notified, "reported")
        page.figure(
            age_sex.pyramids,
            {
                "Prior means": (prior.centre() * total("inc"), reported),
                "After the sampler": (shares * total("inc"), reported),
            },
            caption=f"Incident cases in {page.name}, before and after the condition that they exceed notifications.",
            alt="Two age-sex pyramids with notifications outlined inside the bars.",
            name="age-sex-worked-pyramids",
        )
    if shares is not None:
        # Another processor may round differently, and so accept a few other draws.
        page.check(
            f"Cases by age and sex in {page.name}",
            shares * total("inc"),
            age_sex.grid(own, measure="inc"),
            rtol=1e-3,
        )

# %% tags=["nbval-ignore-output"]
if sampled:
    age_sex.show_acceptance(page)

# %%
if has_cells:
    page.say(r"""
## Deaths

Where an area has a table of registered TB deaths by age and sex, deaths without HIV take its shares. Elsewhere, and for
deaths with HIV everywhere, children's deaths come from case fatality:

$$
\begin{gathered}
D = \sum_{a}\sum_{s} w_s \big[N_a f^{\text{treated}}_{a,s} + \max(0, I_a - N_a)\, f^{\text{untreated}}_{a,s}\big] \\
w_1 : w_2 : w_3 = (1 - h) : hJ(1 - t) : hJzt
\end{gathered}
$$ (age-sex-child-deaths)

$I_a$ and $N_a$ are the incident and notified cases in age group $a$, 0–4 or 5–14, and $f$ is case fatality. $w_s$ is the share
of cases with status $s$: without HIV, with HIV and no ART, or on ART. $h$ and $J$ are as above, $t$ is ART coverage, and $z$ is
the hazard ratio of TB on ART. The deaths $D$ are the median over draws of the parameters. If they would exceed the national
total without HIV, the region's mean share stands in; with HIV they are capped at the total.
""")
    if edition["age_sex.deaths.adults"] == "incidence":
        page.say(r"""
Adults get the rest of each total. Cell $j$, with $I_j$ cases, gets a share in proportion to $(1 - \eta_j) I_j$ without HIV and
$\eta_j I_j$ with it. The weight $\eta_j$ is the product of three shares: HIV's share of incident TB, and the shares of adults with
HIV who are of the cell's sex and of its age. That is WHO's calculation. The appendix's text also tells treated from untreated
adults, which `adults = "case_fatality"` does.
""")
    else:
        page.say(r"""
Adults get the rest of each total. Without HIV, a cell's share is in proportion to its notified cases times the fatality of
treated TB, plus its other cases times that of untreated TB ({doc}`/04_mortality`). With HIV, it is the cell's share of the adults
who live with HIV. That is the appendix's text; WHO's calculation, `adults = "incidence"`, uses no fatality ratio for adults.
""")
    if edition["age_sex.deaths.registration"] == "where_total_is_registered":
        page.say("In this edition a table is used only if the area's total also comes from its register.")
    page.parameters(
        "age_sex.deaths",
        caption="Parameters of deaths by age and sex. The endings 0_4 and 5_14 are ages.",
        name="age-sex-death-parameters",
    )

# %%
if (given := detail("age_sex_child_deaths")) is not None:
    found = deaths.child_deaths(
        age_sex_deaths.child_fatality(edition, int(given["seed"])),
        incident=age_sex.grid(own, measure="inc")[:, cells.CHILD].sum(axis=0),
        notified=given[["notified_0_4", "notified_5_14"]].to_numpy(dtype=float),
        hiv=given["hiv"],
        art=given["art"],
    )
    values = [
        ("ART coverage, t", given["art"], 0),
        ("Child deaths without HIV", found.hiv_negative, 0),
        ("Child deaths with HIV", found.hiv_positive, 0),
        ("Share of child deaths that are under 5", found.under_five, 0),
    ]
    age_sex.show_values(
        page, values, f"Child deaths by case fatality in {page.name}.", "age-sex-deaths-worked"
    )
    page.check("Child deaths", list(vars(found).values()), given[list(vars(found))])

# %%
if not has_cells:
    page.say(r"""
## Cases in children, men and women

A second estimate of children's share comes from the smear-positive cases notified among children and adults, $S_c$ and $S_a$,
and the proportions $p_c$ and $p_a$ of their cases that are expected to be smear-positive:

$$
k = \frac{S_c / p_c}{S_c / p_c + S_a / p_a}
$$ (age-sex-smears)

The appendix prints neither proportion, so the values below are assumptions. The two estimates of $k$ are combined by the beta
ensemble ({doc}`/20_earlier_methods`). Adult cases $I_a$ are then divided by the ratio $r_1$ of men to women among notified cases:

$$
I_m = I_a\,\frac{r_1}{1 + r_1}, \qquad I_w = \frac{I_a}{1 + r_1}
$$ (age-sex-sex-ratio)

## Deaths

Deaths without HIV follow two ratios of death rates: $r_2$ of children to adults, and $r_3$ of men to women. With $c$ children's
share of the population and $M$ the rate at all ages:

$$
M = c\,M_{0\text{–}14} + (1 - c)\,M_{15+}, \qquad r_2 = \frac{M_{0\text{–}14}}{M_{15+}}, \qquad r_3 = \frac{M_m}{M_w}
$$ (age-sex-rate-ratios)

Registers give both ratios directly. For other areas their logarithms are imputed by chained equations from notifications, the
share of people over 65, the region and high-burden status; the mean of the imputations is used. Deaths with HIV are divided as
all AIDS deaths are.
""")
    if edition.section("age_sex.ratios"):
        page.parameters("age_sex.ratios", name="age-sex-ratio-parameters")

# %%
if (row := detail("age_sex_ratios")) is not None and total("inc") > 0:
    from_smears = ratios.child_share_from_smears(
        *(Uncertain(row[name], np.sqrt(row[name])) for name in ("new_sp_014", "new_sp_15plus")),
        *(edition.uncertain(f"age_sex.ratios.smear_positive_{who}") for who in ("children", "adults")),
    )
    share = beta_ensemble(from_smears, Uncertain(row["from_model"], row["from_model_sd"]), scale=1)
    values = [
        ("Children's share, from smears", from_smears.mean, from_smears.sd),
        ("Children's share, from the model", row["from_model"], row["from_model_sd"]),
        ("Children's share, ensemble", share.mean, share.sd),
        ("Men to women among cases, r₁", row["r1"], 0),
        ("Death rate of children to adults, r₂", row["r2"], 0),
        ("Death rate of men to women, r₃", row["r3"], 0),
    ]
    age_sex.show_values(page, values, f"The ratios for {page.name}.", "age-sex-ratios-worked")
    cases = ratios.split_by_sex(share.mean, row["r1"]) * total("inc")
    page.check("Cases in children, men and women", cases, age_sex.broad(own, "inc"))
    if np.isfinite([row["r2"], row["r3"]]).all():
        people = row[[f"population_{who}" for who in ("children", "men", "women")]].to_numpy(dtype=float)
        dying = ratios.split_by_rate_ratios(row["r2"], row["r3"], people) * total("mort_exc_tbhiv")
        page.check("Their deaths without HIV", dying, age_sex.broad(own, "mort_exc_tbhiv"))

# %% [markdown]
# (age-sex-yearly)=
# ## The yearly model behind WHO's published split
#
# The split that WHO published in 2025 does not come from the appendix's sampler, but from a newer model in its repository
# {cite:p}`gtbreport2025`. `age_sex.method = "yearly"` selects it, as the edition `2025-published` does. It halves ages 5–14 and 15–24,
# which makes 20 cells, and covers every year.
#
# ### Cases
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

# %%
page.parameters(
    "age_sex.yearly", caption="Parameters of the yearly method.", name="age-sex-yearly-parameters"
)

# %% tags=["nbval-ignore-output"]
if has_cells and len(own) and (data := age_sex_yearly.model_inputs(run, page.iso3)):
    model = yearly.Model(**data, **yearly_incidence.settings(edition))
    rng = np.random.default_rng(int(age_sex_yearly.route(page)["seed"]) if by_year else 1)
    posterior = model.draw_shares(rng, **yearly_incidence.lengths(edition)).mean(axis=(0, 1))
    if not by_year:
        page.say(
            "This run does not use the model. As an illustration, it is fitted here with the sampler's split as its prior."
        )
    age_sex_yearly.show_worked(page, data, posterior)
    if by_year:
        # Another processor may round differently, and its chains then take another path.
        stored = estimates.cell_array(own.query("measure == 'inc'"), "best", fine_cells.AGES)
        page.check(f"Cases in the 20 cells in {page.name}", posterior[-1] * total("inc"), stored, rtol=0.05)
if ran and by_year:
    age_sex_yearly.show_fits(page)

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

# %% [markdown]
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
#
# ## Results

# %% tags=["nbval-ignore-output"]
if ran:
    groups = estimates.last_rows(run, "age_sex_groups")
    world = groups[groups["group"] == WORLD]
    age_sex.show_counts(
        page,
        world,
        f"Men, women and children under 15 in all areas, {last}, with 95% intervals.",
        "age-sex-world",
    )
    age_sex.show_methods(page)
    age_sex.show_shares(page)
if ran and has_cells:
    age_sex.show_group_pyramids(page)
if ran and by_year:
    age_sex_yearly.show_world_trend(page)

# %% tags=["nbval-ignore-output"]
if sampled:
    totals = age_sex.part(run.table("age_sex").query("measure == 'mort_tbhiv'"), cells.EVERYONE).set_index(
        "iso3"
    )["best"]
    by_area = run.detail("age_sex_child_deaths").set_index("iso3")[["hiv_positive", "hiv_positive_other_art"]]
    if totals.sum() > 0:
        used, other = by_area.clip(upper=totals.fillna(0), axis=0).sum() / totals.sum()
        as_who = edition["age_sex.deaths.art_among"] == "notified"
        page.say(
            "### Sensitivity to ART coverage\n\nChildren's share of the deaths with HIV depends on how their ART coverage $t$ is measured.\n\n"
            "- WHO's code of 2023 divides the TB patients on ART by *all* notified cases, which understates coverage wherever few patients "
            "have HIV. Children then have **{all}** of these deaths.\n"
            "- Dividing by the patients known to have HIV probably overstates coverage among children. They then have **{positive}**.\n\n"
            "This run uses the {which}. The parameter `age_sex.deaths.art_among` chooses between them.",
            all=numbers.percent(used if as_who else other),
            positive=numbers.percent(other if as_who else used),
            which="first" if as_who else "second",
        )

# %% [markdown]
# ## Agreement with WHO

# %% tags=["nbval-ignore-output"]
if ran:
    age_sex.show_agreement(page)
    age_sex.show_group_agreement(page)
if ran and by_year:
    age_sex_yearly.show_gaps(page)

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

# %% [markdown]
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
