# %% [markdown]
# # 6 The COVID-19 pandemic
#
# In 2020 TB notifications fell sharply in many countries. Methods that scale up notifications would read that as
# less TB, when it mostly meant less diagnosis: people stayed ill and infectious for longer. What did that do to
# incidence and mortality? Section 6 of the appendix {cite:p}`who2025` answers with a transmission model, which is
# calibrated to each country's estimates for 2019 and then made to follow its notifications. India has a model of
# its own ({doc}`/03b_india`), whose pandemic years are treated in the same way.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"covid.lockdown.reduction": [0.1, 0.3]}

# %% tags=["hide-input"]
from dataclasses import replace

import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import concordance, labels, selection
from tbcore.publish.page import Page, country_page
from tbcore.sections.dynamics import figures, views

page = Page.open(run_dir, iso3, year, overrides=overrides)
run, edition = page.run, page.run.edition
countries, last = run.data["areas"].set_index("iso3")["country"], run.manifest["years"][-1]
modelled = page.has("covid")
views.say_source(page)

# %%
from tbcore.dynamics import alignment, disruption, projection
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.model import BASE_YEAR, TALLIES
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## 6.1 Country-specific models
#
# ### Which countries
#
# A country has a model of its own if it is among those that together lost most of the world's notifications,
# unless its earlier trend explains the fall. Other countries with a large fall share a model for their region,
# unless they have a high income.
#
# From the 2025 round, a country leaves the models once its bacteriologically confirmed cases have recovered. The
# text says to their level before the pandemic. WHO's code asks that their rate $x$, new and relapse together, reach
# its own earlier trend in any of the `recovery_years`:
#
# $$
# x(t) \ge \operatorname{expit}(a + b\,t)
# $$ (covid-recovered)
#
# $a$ and $b$ are a quasi-binomial fit to the years `recovery_trend`. The rule applies to countries with either kind
# of model, but only to those that have a method based on the UHC index to return to.
#
# The edition's lists decide what is modelled: {numref}`covid-structures` and {numref}`covid-regions`. They also reflect WHO's
# discussions with countries, so the criteria need not reproduce them: WHO kept Peru and Ukraine, which meet
# {eq}`covid-recovered`.

# %% tags=["hide-input"]
with_model = concordance.models(run).join(countries).sort_values("country")
separate, pooled = with_model.query("~regional"), with_model.query("regional")
page.say("Areas with a model of their own: {n}.", n=len(separate))
if np.isfinite(share := concordance.shortfall_share(run)):
    page.say("They had {share:.0f}% of the notifications by which 2020–2022 fell short of 2019.", share=share)
page.parameters(
    "covid.selection",
    names={
        "coverage": "Share of the world's shortfall in the countries with their own model",
        "least_fall": "Least fall in notifications for a regional model",
        "explained": "Share of a fall above which the trend explains it",
        "recovery_years": "$t$, years in which a recovery counts",
        "recovery_trend": "Years to which $a$ and $b$ are fitted",
        "recovery_methods": "Methods that a recovered country can return to",
        "hiv_share": "Least HIV share for HIV strata",
    },
    caption="The criteria for a model.",
    name="covid-selection-parameters",
)

# %% tags=["hide-input"]
yes_no = {True: "yes", False: "no"}
if modelled:
    chosen = run.detail("dynamics_selection").query("by_criteria != 'none' or by_edition != 'none'")
    chosen = chosen.sort_values("shortfall", ascending=False, kind="stable", ignore_index=True)
    listed = chosen.query("by_edition != 'none'")
    page.say(
        "The edition models {listed} of these data's areas. The criteria give the same kind of model to {same} "
        "of them, and a model to {others} that the edition leaves out.",
        listed=len(listed),
        same=len(listed.query("by_criteria == by_edition")),
        others=len(chosen) - len(listed),
    )
    reasons = {
        "explained_by_trend": "trend",
        "high_income": "high income",
        "confirmed_recovered": "recovered",
    }
    strata = chosen["structure"].isin(["hiv", "both"])
    table = {
        "Area": chosen["iso3"].map(countries),
        "Shortfall": chosen["shortfall"].map(numbers.fixed),
        "Fall": chosen["fall"].map(numbers.percent),
        "Exclusions": [", ".join(reasons[x] for x in reasons if row[x]) for _, row in chosen.iterrows()],
        "Criteria": chosen["by_criteria"],
        "Edition": chosen["by_edition"],
        "HIV strata: criteria, edition": chosen["hiv_by_criteria"].map(yes_no) + ", " + strata.map(yes_no),
    }
    page.table(
        pd.DataFrame(table),
        "Areas that the criteria or the edition give a model. The fall is that of 2020 and 2021 together.",
        "covid-selection",
        links={"Area": [country_page(code) for code in chosen["iso3"]]},
        searchable=len(chosen) > 20,
        download=chosen,
    )

# %% [markdown]
# ### 6.1.1 The model
#
# People pass from infection through disease to treatment ({numref}`covid-diagram`). The pandemic acts at one point: a
# multiplier $k$ slows the passage from active TB to treatment. It stands for every delay at once, whether in seeking
# care, in diagnosis or in starting the drugs.

# %% tags=["hide-input"]
states = {
    "U": (0, 1, "Uninfected\n$U$", "well"),
    "Lf": (1, 1, "Latent, fast\n$L^{fast}$", "well"),
    "Ls": (1, 2, "Latent, slow\n$L^{slow}$", "well"),
    "I": (2, 1, "Active TB\n$I$", "sick"),
    "Tpu": (3, 1.6, "Treated, public\n$T_{pu}$", "treated"),
    "Tpr": (3, 0.7, "Treated, private\n$T_{pr}$", "treated"),
    "R": (4, 1.15, "Recovered\n$R^{lo}, R^{hi}, R^{st}$", "well"),
}
flows = [
    ("U", "Lf", "λ", 0),
    ("Lf", "Ls", "$v$", 0),
    ("Lf", "I", "$u$", 0),
    ("Ls", "I", "$w$", 0),
    ("I", "Tpu", "$k(d_{pu} + g)$", 0),
    ("I", "Tpr", r"$k\,d_{pr}$", 0),
    ("Tpu", "R", "τ, δ", 0),
    ("Tpr", "R", "τ, δ", 0),
    ("R", "I", "relapse ρ", -0.75),
]
page.figure(
    figures.diagram,
    states,
    flows,
    caption="The states of one HIV stratum. Births, deaths, self-cure and reinfection are not drawn.",
    alt="Flows from uninfected through latent and active TB to public or private treatment and recovery.",
    name="covid-diagram",
    in_appendix=4,
)

# %% [markdown]
# ### 6.1.2 Equations
#
# Every state is a share of the population. Each HIV stratum $h$ (0 without HIV, 1 with HIV and not on
# antiretroviral therapy, or ART, and 2 on ART) follows
#
# $$
# \begin{aligned}
# \dot U &= b\,[h = 0] - (\epsilon\lambda + \mu)\,U \\
# \dot L^{fast} &= \epsilon\lambda\,U + \lambda'(L^{slow} + R^{lo} + R^{hi} + R^{st}) - (u + v + \mu)\,L^{fast} \\
# \dot L^{slow} &= v L^{fast} - (w + \mu + \lambda')\,L^{slow} \\
# \dot I &= u L^{fast} + w L^{slow} + \rho^{lo} R^{lo} + \rho^{hi} R^{hi} + \rho^{st} R^{st}
#          - [k(d_{pu} + g + d_{pr}) + \sigma + \mu^{TB} + \mu]\,I \\
# \dot T_{pu} &= k(d_{pu} + g)\,I - (\tau + \delta + \mu)\,T_{pu} \\
# \dot T_{pr} &= k\,d_{pr}\,I - (\tau + \delta + \mu)\,T_{pr} \\
# \dot R^{lo} &= \tau\,(T_{pu} + T_{pr}) - (\rho^{lo} + r + \mu + \lambda')\,R^{lo} \\
# \dot R^{hi} &= \sigma I + \delta\,(T_{pu} + T_{pr}) - (\rho^{hi} + r + \mu + \lambda')\,R^{hi} \\
# \dot R^{st} &= r\,(R^{lo} + R^{hi}) - (\rho^{st} + \mu + \lambda')\,R^{st}
# \end{aligned}
# $$ (covid-model)
#
# | Symbol | Meaning (rates are per year) |
# |---|---|
# | $\lambda = \beta(I_0 + m I_1 + I_2)$ | Force of infection; $m$ is the relative infectiousness with untreated HIV |
# | $\epsilon$; $\lambda' = (1 - c)\epsilon\lambda$ | Relative exposure with HIV; force of reinfection, with protection $c$ |
# | $u$, $v$, $w$ | Progression from recent infection, stabilisation, and reactivation |
# | $d_{pu}$, $d_{pr}$, $g$ | Starting treatment in the notifying and the other sector, and through case finding |
# | $k$ | The pandemic's multiplier on those three |
# | $\tau$, $\delta$ | Completing and interrupting treatment; $\delta = \tau(1 - P)/P$ for a completed share $P$ |
# | $\sigma$, $\mu^{TB}$, $\mu$ | Self-cure, death from untreated TB, and other deaths |
# | $\rho$, $r$ | Relapse at low, high and stable risk, and the passage to stable risk |
# | $b$ | Births, equal to all deaths |
#
# People in every state acquire HIV and start ART at rates that follow the country's epidemic. Untreated HIV
# multiplies $u$ and $w$ by `k_ltbi` and $\mu^{TB}$ by `k_mort`, and sets $v$, $\sigma$ and $c$ to zero. Incidence
# is the flow into $I$, mortality is $\mu^{TB} I$, and notifications are the flow into $T_{pu}$. The appendix's
# equations, as printed, do not conserve the population; {doc}`/23_differences` lists the readings used here.
#
# ### 6.1.3 Implementation
#
# The model starts at an equilibrium, which is solved for exactly, and then lives through one of four histories. Their
# years are in {numref}`covid-parameters`, with the priors.
#
# | Structure | Before 2020 |
# |---|---|
# | HIV strata | HIV spreads from `hiv_start`; the rate of starting ART rises linearly |
# | Public and private sectors | $d_{pu}$ rises linearly from zero over `public_years` |
# | Both | Both of these |
# | Case finding | No HIV and no private sector; $g$ rises linearly from zero over `finding_years` |
#
# WHO gives HIV strata to a country whose HIV share in 2019 reached `hiv_share`, and a private sector to its priority
# countries for engaging private providers and to others in South-East Asia {cite:p}`who2018`.


# %% tags=["hide-input"]
def list_models(areas, titles, heading, caption, name, number):
    names = areas["country"].astype(str)
    for measure, note in {"mortality": " (a)", "incidence": " (b)"}.items():
        names = names.where(areas[measure], names + note)
    rows = {title: ", ".join(names[areas["model"] == key]) or "No area" for key, title in titles.items()}
    if not areas["mortality"].all():
        caption += " (a) Its deaths do not come from the model."
    if not areas["incidence"].all():
        caption += " (b) Its incidence does not come from the model."
    table = pd.DataFrame(list(rows.items()) or [("Any", "No area")], columns=[heading, "Areas"])
    page.table(table, caption, name, in_appendix=number)


structures = {
    "hiv": "HIV strata",
    "private": "Public and private sectors",
    "both": "Both",
    "case_finding": "Case finding",
}
caption = "The areas with a model of their own, by its structure. An area with method 2 has the model of section 3.1.2."
list_models(separate, structures, "Structure", caption, "covid-structures", 5)

# %% tags=["hide-input"]
symbols = {
    "beta": r"$\beta$, infections per case",
    "u": "$u$, progression from recent infection",
    "v": "$v$, stabilisation of infection",
    "w": "$w$, reactivation",
    "sigma": r"$\sigma$, self-cure",
    "mu_tb": r"$\mu^{TB}$, death from untreated TB",
    "rho_lo": r"$\rho^{lo}$, relapse after completed treatment",
    "rho_hi": r"$\rho^{hi}$, relapse after self-cure or interruption",
    "rho_st": r"$\rho^{st}$, later relapse",
    "c": "$c$, protection from reinfection",
    "completion": "$P$, share of treatments completed",
    "d_pu": "$d_{pu}$, starting public treatment",
    "d_pr": "$d_{pr}$, starting private treatment",
    "g": "$g$, case finding in 2019",
    "m": "$m$, relative infectiousness with untreated HIV",
    "k_ltbi": "$k_{LTBI}$, relative progression with untreated HIV",
    "k_mort": "$k_{mort}$, relative TB mortality with untreated HIV",
    "exposure": r"$\epsilon$, relative exposure with HIV",
    "mu_hiv": r"$\mu_1$, death from untreated HIV",
    "r_art": "$r_{ART}$, starting ART in 2019",
    "tau": r"$\tau$, completing treatment",
    "r": "$r$, passage to a stable risk of relapse",
    "mu": r"$\mu$, other deaths",
}

# %% [markdown]
# ### 6.1.4 Calibration
#
# The targets are this run's own estimates, so a change in any earlier method carries through. With
# uniform priors,
#
# $$
# \log p(\theta \mid \text{targets}) = \sum_j a_j \log f_j\big(y_j(\theta)\big) + \text{constant}
# $$ (covid-posterior)
#
# where $y_j(\theta)$ is the model's value of target $j$ under the parameters $\theta$, and $f_j$ a log-normal
# density for a rate or a beta density for a proportion, fitted to the target's interval. The weight $a_j$ is 1,
# except for the public share of treatment. A region's targets are its countries' means, weighted by population.
#
# Without a private sector the model leaves every unnotified case untreated. Some estimates have too few deaths for
# that: $M < f\,(I - N)$, for mortality $M$, incidence $I$, notifications $N$ and the lowest fatality $f$ of untreated
# TB that the priors allow. With `unnotified_treatment`, such a model gains a sector that treats without notifying,
# and its estimates are flagged.
#
# Several chains of adaptive Metropolis {cite:p}`haario2001` sample {eq}`covid-posterior`. They double in length until every parameter
# and target passes the limits on R-hat and effective sample size; a fit that runs out of extensions is flagged in
# `burden.csv`, in the manifest and on its country's page.

# %% tags=["hide-input"]
page.parameters(
    "covid.targets",
    "dynamics.sampler",
    names={
        "notification_margin": "Relative half-width of the target for notifications",
        "public_share": "Target for the public share of treatment",
        "public_share_weight": "$a_j$, the weight of that target",
        "mortality_2014": "Whether mortality in 2014 is a target",
        "trend_sd": "Sd of a target for the trend, or 0 for none",
        "unnotified_treatment": "Whether a sector that does not notify may be added",
        "starts": "Starting points",
        "walkers": "Points that adapt the proposals",
        "warm_up": "Rounds of adaptation",
        "chains": "Chains",
        "iterations": "Steps of each chain at first",
        "extensions": "Most doublings of the chains",
        "r_hat": "Greatest R-hat",
        "effective_size": "Least effective sample size",
        "draws": "Draws kept",
    },
    caption="The settings of the targets and of the sampler.",
    name="covid-calibration-parameters",
)

# %% tags=["hide-input", "nbval-ignore-output"]
fits = views.fits(run)
own_model = set(fits.query("model == 'covid'").index) - set(selection.withheld(run, "e_inc_100k"))
areas = [code for code in selection.by_size(run) if code in own_model]
case = fit = None
if areas:
    largest = min(areas, key=lambda code: code in edition["covid.keep_incidence"])
    case = page.at(page.iso3 if iso3 and page.iso3 in areas else largest, max(page.year, BASE_YEAR + 1))
    fit = views.Fit(case)
    page.say("#### A worked country: {name}", name=case.name)
    if iso3 and case.iso3 != page.iso3:
        page.say(
            "{asked} has no such model to show, so {name} is worked instead.", asked=page.name, name=case.name
        )
    page.say("The model has {structure}.", structure=fit.summary["structure_name"])
    fit.say_convergence()
    fit.show_targets("covid-targets", figure="covid-calibration")
    fit.show_parameters("covid-posterior-table", symbols)
    fit.show_traces("covid-traces")

# %% [markdown] tags=["screen-only"]
# Sampling takes too long for a page, so the posterior draws come from the run. All that follows from them is computed
# here, beginning with each draw's course through {eq}`covid-model` up to 2020.

# %% tags=["nbval-ignore-output"]
if fit:
    model = fit.model()
    draws = parameter_sets(model, fit.table("draws"))
    outputs, _ = model.simulate(draws)  # draw x output
    in_2019 = outputs[:, model.OUTPUTS.index("inc")]
    stored = fit.table("draws", stored=True)["out_inc"]
    page.compare("Each draw's incidence in 2019", in_2019, stored, rtol=1e-6)

# %% [markdown]
# ### 6.1.5 The disruption
#
# From 2020, each draw of the parameters gets the $k$ in each period that reproduces the notifications:
#
# $$
# (1 - x) \int_{\text{period}} k\,(d_{pu} + g) \sum_h I_h \, dt = \frac{N}{N_{2019}}\, n_{2019}\, \Delta t,
# \qquad 0 \le k \le k_{max}
# $$ (covid-k)
#
# $N$ is the reported rate in the period, of length $\Delta t$, and $N_{2019}$ that of 2019. $n_{2019}$ is the
# draw's own rate in 2019, and $x$ the share of treatment starts that went unreported. A period is a year, or a
# month or quarter if the edition uses provisional counts and the year's are complete. During a lockdown $\beta$
# falls by a share drawn anew for each draw. The counterfactual has $k = 1$ and no lockdown.
#
# $x$ is zero unless the edition lists the country: the appendix allows for under-reporting only where a programme
# confirmed that its services had recovered. After the year `fitted_until`, $k$ is 1.
#
# Equation {eq}`covid-k` is unstable. While treatment is below incidence, untreated TB grows and infects more people,
# so the same notifications imply an ever lower $k$. It can then go on falling while notifications return to normal.
# WHO edits such series by hand. With `steady_recovery`, $k$ instead has a floor after the period $t_0$ with the
# fewest notifications:
#
# $$
# k(t) \ge k(t_0) + \big(1 - k(t_0)\big)\,\frac{t - t_0}{t_1 - t_0}
# $$ (covid-recovery)
#
# $t_1$ is the middle of the first year with $k = 1$. The floor and the cap are this book's additions.

# %% tags=["hide-input"]
page.parameters(
    "dynamics.k",
    "covid.steady_recovery",
    "covid.lockdown",
    "covid.underreporting",
    names={
        "resolution": r"$\Delta t$, by year or as the provisional counts",
        "fitted_until": "Last year in which $k$ is fitted",
        "beyond_provisional": "Whether $k$ is fitted after the provisional counts end",
        "cap": "$k_{max}$, the cap",
        "free_cap": "$k_{max}$ in the scenario “k above 1”",
        "onset": "Start of the disruption",
        "steady_recovery": "Whether $k$ has a floor",
        "start": "Start of the lockdown",
        "months": "Its length in months",
        "population": "Share of people locked down",
        "reduction": r"Fall in $\beta$ during it",
        "rule": "Whether $x$ is listed, or implied by a recovery",
        "shares": "$x$, share of treatment starts not reported",
        "recovery_year": "Year by whose end care has recovered",
        "most": "Greatest implied $x$",
    },
    caption="The parameters of the disruption.",
    name="covid-disruption-parameters",
)

# %% [markdown] tags=["screen-only"]
# `follow` solves {eq}`covid-k` by bisection, period by period. The comparison allows for its last step, which can differ
# between processors.

# %% tags=["nbval-ignore-output"]
if fit:
    pandemic, seed = fit.disruption(), fit.summary["seed"]
    unreported = edition.section("covid.underreporting")
    if unreported["rule"] == "recovery":
        by = unreported["recovery_year"]
        implied = projection.implied_underreporting(model, draws, pandemic, by, seed)
        pandemic = projection.recovering(pandemic, implied, unreported["most"])

    course = disruption.follow(model, draws, pandemic, seed)
    k, stored = np.median(course.k, axis=0), fit.table("periods", stored=True)["k"]
    page.compare("The median of k in each period", k, stored, rtol=1e-3)

# %% tags=["hide-input", "nbval-ignore-output"]
if fit:
    fit.show_disruption("covid-k-figure")

# %% [markdown]
# #### Joining the estimates of 2019
#
# The model ties incidence, mortality and notifications together, so its intervals for 2019 are not those of the
# targets. Only its changes are used. Each draw gives a ratio $r = y_t / y_{2019}$ of the model's rates, and
#
# $$
# Z(t) = Z(2019)\,\tilde r, \qquad
# \ln^2 \frac{Z_q(t)}{Z(t)} = \ln^2 \frac{Z_q(2019)}{Z(2019)} + \ln^2 \frac{r_q}{\tilde r}
# $$ (covid-alignment)
#
# $Z$ is the estimate and $Z_q$ one of its bounds; $\tilde r$ is the median over the draws and $r_q$ the matching
# quantile. So the interval carries the uncertainty of both the level and the change. The countries of a region each
# apply its ratios to their own $Z(2019)$.
#
# Earlier editions keep WHO's two ways. Its 2024 code multiplies each $Z_q(2019)$ by $Q_q(y_t)/Q_q(y_{2019})$, the ratio
# of that quantile in the two years. On a narrow interval this could take a bound past the estimate, so here no
# interval becomes relatively narrower than in 2019. The 2022 appendix
# {cite:p}`who2022` first replaces each draw's $y_{2019}$ by a draw $z$ from the estimate of 2019, through a
# regression on the parameters $\theta_i$:
#
# $$
# y_t \approx b_0(t)\,y_{2019} + \sum_i b_i(t)\,\theta_i, \qquad z_t = b_0(t)\,z + \sum_i b_i(t)\,\theta_i
# $$ (covid-regression)
#
# Where notifications outgrow a model, its incidence could fall to them, or below. So incidence keeps a least ratio
# $\rho$ to notifications: that of {doc}`/03a_surveys` in a survey country, `least_ratio` elsewhere, or the country's
# ratio of 2019 if that is lower. Any year $s$
# that is short by a factor $g_s = \rho N(s)/Z(s) > 1$ raises the whole trend towards it, and the series stays raised:
#
# $$
# Z^*(t) = Z(t)\,\max_s\, g_s^{\,\min\left(1,\ \frac{t - 2019}{s - 2019}\right)}
# $$ (covid-tilt)
#
# The counterfactual and the incidence with HIV take the same factor, and the years are flagged. Modelled deaths do
# not, since the added cases are those being treated.
#
# A model without HIV strata gives total incidence and deaths without HIV; the rates with HIV then follow from the
# new incidence as in {doc}`/03f_tbhiv` and {doc}`/04_mortality`. A model with HIV strata gives the {term}`HIV share`
# too, in place of any measured from 2020. Its relative sd combines that of 2019 with that of the change in the draws.

# %% tags=["hide-input"]
page.parameters(
    "covid.alignment",
    "dynamics.tilt",
    "covid.keep_incidence",
    "covid.keep_mortality",
    "covid.mortality_trend_after",
    names={
        "alignment": "How $r$ is found and joined to $Z(2019)$",
        "apply": "Whether notifications can raise the trend",
        "least_ratio": r"$\rho$, least ratio of incidence to notifications",
        "keep_incidence": "Areas whose incidence is not their model's",
        "keep_mortality": "Areas whose mortality is not their model's",
        "mortality_trend_after": "Last year of modelled mortality, where the trend resumes",
    },
    caption="How the models are joined to the estimates.",
    name="covid-alignment-parameters",
)

# %% [markdown] tags=["screen-only"]
# The worked country's draws give the ratios, as a lower bound, a median and an upper bound for each year. Those of
# {eq}`covid-regression` need the estimate's own draws too, and are read from the run.

# %% tags=["nbval-ignore-output"]
way, quantiles = edition["covid.alignment"], ["ratio_lo", "ratio", "ratio_hi"]
if fit and way == "regression":
    ratios = fit.projected("inc")[quantiles].to_numpy().T
elif fit:
    incidence = course.yearly[:, :, TALLIES.index("inc")]  # draw x year from 2019
    to_2019 = alignment.draw_ratios if way == "draws" else alignment.quantile_ratios
    ratios = to_2019(incidence)
    stored = fit.projected("inc", stored=True)[quantiles].T
    page.compare("The ratios to 2019", ratios, stored, rtol=1e-4)

# %% [markdown]
# Where the fit gives the estimate, the worked country's ratios go into {eq}`covid-alignment`, with any factor from
# {eq}`covid-tilt`.

# %% tags=["hide-input"]
joined = fit and selection.result(case)["method_inc"] in ("country_model", "regional_model")
first_release = "dynamics.tilt.apply" not in page.stored.manifest["parameters"]["entries"]
if joined and first_release:
    page.say(
        "The release that made this run let an interval become narrower than in 2019, so its bounds can differ."
    )

# %% tags=["nbval-ignore-output"]
if joined:
    area = case.area
    lower, centre, upper = ratios[:, case.year - BASE_YEAR]
    tilt = area.value("model_tilt", case.year) if "model_tilt" in area else Uncertain(1)
    base = area.value("inc", BASE_YEAR).scaled(tilt.mean)  # Z(2019)
    case.compare(f"Incidence in {case.year}", base.mean * centre, "e_inc_100k", rtol=1e-4)

    bounds = alignment.compounded_bounds if way == "draws" else alignment.aligned_bounds
    stored = page.stored.burden.set_index(["iso3", "year"]).loc[case.iso3, case.year]
    both = bounds(base, centre, lower, upper), stored[["e_inc_100k_lo", "e_inc_100k_hi"]]
    if first_release:
        case.beside("Its bounds", *both)
    else:
        case.compare("Its bounds", *both, rtol=1e-4)

# %% tags=["hide-input", "nbval-ignore-output"]
if joined:
    page.say(
        "Incidence in {name} was {base} per 100 000 in 2019, and the model's ratio for {year} is {ratio:.3f}.",
        name=case.name,
        base=numbers.rounded(float(area.value("inc", BASE_YEAR).mean)),
        year=case.year,
        ratio=centre,
    )
elif fit:
    page.say(
        "In this run it does not give the incidence of {name}. Its ratio for {year} would be {ratio:.3f}.",
        name=case.name,
        year=case.year,
        ratio=ratios[1, case.year - BASE_YEAR],
    )
if fit:
    fit.show_projections("covid-projections")
    views.show_supplied(case, "covid-beside-supplied")

# %% [markdown]
# #### Try it
#
# What if the lockdown had lasted from April to December 2020, and a fifth of treatment starts had gone unreported?
# $k$ is fitted again for each draw. The rates are the model's own, before {eq}`covid-alignment`. Edit the cell: `cap`,
# `reduction` and `steady_recovery` can be changed too.

# %% tags=["nbval-ignore-output"]
if fit:
    changed = replace(pandemic, lockdowns=((2020.25, 2021.0),), underreporting=(0.2,))
    yearly = disruption.follow(model, draws, changed, seed).yearly
    for measure in ("inc", "mort_exc_tbhiv"):
        rate = np.median(yearly[:, case.year - BASE_YEAR, TALLIES.index(measure)])
        before = fit.projected(measure, stored=True).loc[case.year, "rate"]
        label = f"{labels.MEASURES[measure]} per 100 000 in the model, {case.year}"
        page.beside(label, rate, before)

# %% [markdown]
# ### 6.1.6 Limits of the model
#
# The model reads a fall in notifications as delayed diagnosis, apart from the lockdown and any under-reporting. It has
# no ages, and it disrupts the care of people with and without HIV alike. {numref}`covid-hiv-disruption` tests that:
# had people with HIV been spared, most points would lie above the diagonal. The chapter's last section gives the limits
# that the fits reveal.


# %% tags=["hide-input"]
def by_hiv(changes):
    figure, axes = style.new_figure(height=3.6)
    axes.axline((1, 1), slope=1, linestyle="--", color=style.GREY, linewidth=1, label="Equal disruption")
    for (when, rows), mark, colour in zip(
        changes.groupby("year"), "o^", (style.BLUE, style.ORANGE), strict=False
    ):
        axes.plot(rows["c_newinc"], rows["hiv_positive"], mark, color=colour, ms=4, label=str(when))
    axes.set(xlabel="All notifications, relative to 2019", ylabel="Those with HIV, relative to 2019")
    style.legend(figure)
    return figure


least = edition["covid.selection.hiv_share"]
high = run.burden.query("year == @BASE_YEAR and e_tbhiv_prct > 100 * @least")["iso3"]
notified = run.data["notifications"].query("iso3 in @high").set_index(["iso3", "year"])
notified = notified[["c_newinc", "hiv_positive"]].astype(float)
earlier = notified.query("year == @BASE_YEAR and hiv_positive > 0 and c_newinc > 0").droplevel("year")
changes = notified.query("year in (2020, 2021)").reset_index("year")
changes[list(earlier)] /= earlier.reindex(changes.index).to_numpy()
changes = changes.dropna()
if len(changes):
    page.say(
        "Of {n} country-years in {areas} areas, {above} lie above the diagonal and {below} below it.",
        n=len(changes),
        areas=changes.index.nunique(),
        above=len(changes.query("hiv_positive > c_newinc")),
        below=len(changes.query("hiv_positive < c_newinc")),
    )
else:
    page.say("No area of these data has the notifications for this test, so the figure is empty.")
page.figure(
    by_hiv,
    changes,
    caption=f"Notifications in 2020 and 2021 relative to 2019, with HIV and overall, in the areas where over {least:.0%} "
    "of incident cases had HIV in 2019. A change in HIV testing also moves a point.",
    alt="A scatter plot of the two ratios, with the line of equality.",
    name="covid-hiv-disruption",
    in_appendix=5,
)

# %% [markdown]
# The priors of {numref}`covid-parameters` rest on studies of progression {cite:p}`menzies2018`, of untreated disease
# {cite:p}`tiemersma2011`, of reinfection {cite:p}`andrews2012` and of relapse
# {cite:p}`romanowski2019,menzies2009,weis1994,guerra2015`.

# %% tags=["hide-input"]
page.parameters(
    "covid.priors",
    "covid.protection",
    "covid.history",
    names=symbols
    | {
        "art": "Fall in progression on ART",
        "tpt": "Further fall on preventive therapy",
        "public_years": "Years over which $d_{pu}$ rises",
        "finding_years": "Years over which $g$ rises",
        "hiv_start": "First year of HIV",
        "extrapolate_hiv": "Whether the trends in HIV and ART go on after 2019",
    },
    caption="The model's uniform priors, fixed values and history. Rates are per year.",
    name="covid-parameters",
    in_appendix=6,
)

# %% [markdown]
# ## 6.2 Regional models
#
# Countries with a large fall but few cases share a model. Their rates are averaged by population, the model of
# section 6.1 is fitted to the average, and each country's estimates for 2019 then change in the same proportion as its
# region's.

# %% tags=["hide-input"]
page.say(
    "Areas that take a regional model's deaths: {mortality}. Areas that take its incidence: {incidence}.",
    **pooled[["mortality", "incidence"]].sum().astype(int),
)
regions = {code: labels.group(code) for code in sorted(set(pooled["model"]))}
list_models(pooled, regions, "Region", "The areas that share a regional model.", "covid-regions", 7)

# %% [markdown]
# ## All the models
#
# Any model of {doc}`/03b_india` is listed too.

# %% tags=["hide-input", "nbval-ignore-output"]
if modelled:
    # A row for each model, under one of its areas. The tables below all follow its order.
    models = fits.reset_index().drop_duplicates("unit").set_index("unit", drop=False)
    models["name"] = models["iso3"].map(countries).mask(models["regional"], models["unit"].map(labels.group))
    models = models.sort_values(["regional", "name"])
    links = {"Model": [None if x.regional else country_page(x.iso3) for x in models.itertuples()]}

    def by_model(columns):
        return pd.DataFrame({"Model": models["name"], **columns}, models.index).reset_index(drop=True)

    table = {
        "Structure": models["structure_name"],
        "Steps": models["iterations"].map(numbers.fixed),
        "R-hat": models["r_hat"].map("{:.3f}".format),
        "Effective size": models["ess"].map(numbers.fixed),
        "Converged": models["converged"].map(yes_no),
        "Targets missed": models["missed_names"].replace("", "none"),
    }
    caption = "Every fit: each chain's steps, and the worst diagnostics of any parameter or target."
    page.table(by_model(table), caption, "covid-fits", links=links)

# %% tags=["hide-input"]
# Rates relative to 2019, as model x year: each scenario's, and the median of the published ones over the areas
# that take the model's.
relative, published = {}, {}
if modelled:
    projected = run.detail("dynamics_projections").drop_duplicates(["unit", "scenario", "measure", "year"])
    in_2020 = selection.in_year(run, BASE_YEAR + 1).set_index("iso3")
    for measure, method in {"inc": "method_inc", "mort_exc_tbhiv": "method_mort"}.items():
        relative[measure] = {
            scenario: rows.pivot(index="unit", columns="year", values="ratio").reindex(models.index)
            for scenario, rows in projected[projected["measure"] == measure].groupby("scenario", sort=False)
        }
        taking = in_2020.index[in_2020[method].str.endswith("_model", na=False)]
        rates = run.data["published_burden"].pivot(index="iso3", columns="year", values=f"e_{measure}_100k")
        rates = rates.reindex(index=taking, columns=range(BASE_YEAR, last + 1)).astype(float)
        rates = rates.div(rates[BASE_YEAR].where(rates[BASE_YEAR] > 0), axis=0)
        published[measure] = rates.groupby(fits["unit"]).median().reindex(models.index)


# %% tags=["hide-input", "nbval-ignore-output"]
def small_panels(ours, theirs):
    columns = min(len(models), 5)
    rows = -(-len(models) // columns)
    figure, panels = style.new_figure(rows, columns, height=0.8 + 1.35 * rows, squeeze=False, sharey=True)
    for axes in panels.flat[len(models) :]:
        axes.set_axis_off()
    for axes, x in zip(panels.flat, models.itertuples(), strict=False):
        without = ours[projection.COUNTERFACTUAL].loc[x.unit]
        axes.plot(without, "--", color=style.COUNTERFACTUAL, label="No disruption")
        axes.plot(ours[projection.DISRUPTED].loc[x.unit], color=style.ESTIMATE, label="Model")
        if theirs.loc[x.unit].notna().any():
            axes.plot(theirs.loc[x.unit], "o", color=style.PUBLISHED, ms=3, label="Published")
        axes.set_title(x.unit if x.regional or len(x.name) > 16 else x.name, fontsize=8.5, parse_math=False)
        axes.set_xticks([BASE_YEAR + 1, last - 1])
    figure.supylabel("Incidence relative to 2019", fontsize=9)
    style.legend(figure)
    return figure


if modelled:
    page.figure(
        small_panels,
        relative["inc"],
        published["inc"],
        caption="Each model's incidence relative to 2019, with and without the pandemic.",
        alt="A small panel for each model, from 2019 to the last year.",
        name="covid-ratios",
    )

# %% [markdown]
# ## Excess cases and deaths
#
# A model's excess is its estimate less its counterfactual. It can be negative in 2020, when a lockdown prevents more
# cases than the missed diagnoses have yet caused. `covid_impact.csv` holds it by country and year.

# %% tags=["hide-input", "nbval-ignore-output"]
if modelled:
    groups = run.table("covid_impact_groups")
    excess = groups.query("group == 'global'").set_index("year")
    titles = {"inc": "Cases", "mort_exc_tbhiv": "Deaths without HIV", "mort_tbhiv": "Deaths with HIV"}
    table = pd.DataFrame({"Year": excess.index.astype(str)})
    for measure, title in titles.items():
        values = excess[[f"e_excess_{measure}_num{end}" for end in ("", "_lo", "_hi")]].to_numpy()
        table[title] = [
            np.nan if np.isnan(row[0]) else "{} ({} to {})".format(*(numbers.significant(x, 2) for x in row))
            for row in values
        ]
    caption = "The pandemic's net effect, summed over the models fitted here."
    page.table(table, caption, "covid-excess", download=groups)

# %% [markdown]
# WHO's figure for excess deaths has another definition: all the world's deaths above a continuation of its own
# earlier trend,
#
# $$
# E(t) = \big(M(t) - e^{a + b t}\big)\,P(t)
# $$ (covid-excess-trend)
#
# where $M$ is mortality with and without HIV, $P$ the population, and $a$ and $b$ a line through $\ln M$ from
# `excess_trend_from` to 2019. This counts every country, modelled or not. It also assumes that the earlier decline
# would have gone on at the same pace, whereas each model has a counterfactual of its own. The two definitions are not estimates of one quantity.

# %% tags=["hide-input"]
page.parameters(
    "covid.excess_trend_from",
    names={"excess_trend_from": "First year to which $a$ and $b$ are fitted"},
    caption="The trend behind WHO's definition of excess deaths.",
    name="covid-excess-parameters",
)

# %%
first = edition["covid.excess_trend_from"]
world = run.table("burden_groups").query("group == 'global'")
years, mortality, people = world[["year", "e_mort_100k", "e_pop_num"]].to_numpy(float).T
has_trend = set(range(first, BASE_YEAR + 1)) <= set(years[mortality > 0])
if modelled and has_trend:
    above_trend = alignment.excess_over_trend(years, mortality, people, first)

# %% tags=["hide-input", "nbval-ignore-output"]
if modelled and has_trend:
    above_models = excess.filter(regex="excess_mort.*_num$").sum(axis=1)
    table = {"Above the models' counterfactuals": above_models, "Above the trend": above_trend}
    table = pd.DataFrame(table, range(BASE_YEAR + 1, last + 1)).rename(index=str).rename_axis("Year")
    table.loc["All"] = table.sum()
    page.table(
        table,
        "Excess TB deaths in the world, by each definition.",
        "covid-excess-definitions",
        formats=dict.fromkeys(table, lambda deaths: numbers.significant(deaths, 2)),
    )
elif modelled:
    page.say("These data lack the mortality of {first}–2019 for a trend.", first=first)

# %% [markdown]
# ## Notifications that the fit leaves unmatched
#
# Some countries now notify far more cases than in 2019. The backlog of undiagnosed people explains part of that.
# To explain the rest, $k$ would have to exceed 1 year after year, which would drain the model's pool of untreated
# TB and cut its mortality steeply. But such a rise can as well come from better reporting of patients who were
# treated all along, which changes nothing in the burden, or from an estimate for 2019 that was too low.
# Notifications alone cannot tell these apart, so $k$ is capped and the rest is shown as unmatched. Where it is
# less than the treatment that the model has outside the notifying sector, better reporting could account for all of it.
#
# Elsewhere notifications have not returned, and the model treats more people than were reported, so the unmatched
# share is negative. That happens wherever {eq}`covid-recovery` binds or $k$ is back at 1. It is no evidence of
# under-reporting: disruption may have lasted, or incidence may be lower than the model's. The last column gives the
# under-reporting at which the median draw's $k$ would return to 1 by the end of `recovery_year` without any floor,
# which is how the appendix derives its shares.

# %% tags=["hide-input", "nbval-ignore-output"]
if modelled:
    periods = run.detail("dynamics_periods")
    periods = periods[periods["start"].astype(int) == last]
    means = periods.groupby("unit")[["notified", "k", "unmatched", "unnotified"]].mean()
    table = {
        "Notified": means["notified"].map(numbers.percent),
        "k": means["k"].map("{:.2f}".format),
        "Unmatched": means["unmatched"].map(numbers.whole_percent),
        "Treated, not notified": means["unnotified"].map(numbers.whole_percent),
        "Under-reporting used": models["underreporting_assumed"].map(numbers.whole_percent),
        "Implied": models["underreporting_implied"].map(numbers.whole_percent),
    }
    caption = (
        f"Notifications in {last}, and the model's treatment outside them, as shares of the notification rate "
        "of 2019; and the under-reporting, as a share of treatment starts."
    )
    page.table(by_model(table), caption, "covid-unmatched", links=links)

# %% [markdown]
# ## Sensitivity
#
# Each scenario changes one assumption and fits $k$ again. "Lockdown alone" keeps $k = 1$, "Care recovers" uses
# the implied under-reporting, "k may keep falling" drops {eq}`covid-recovery`, and "k above 1" raises the cap to
# `free_cap`. The ratios are the models' own, before {eq}`covid-tilt`.

# %% tags=["hide-input", "nbval-ignore-output"]
for measure, scenarios in relative.items():
    table = {
        name if name.startswith("k ") else name.capitalize(): by_year[last]
        for name, by_year in scenarios.items()
    }
    page.table(
        by_model(table),
        f"{labels.MEASURES[measure]} in {last} relative to 2019, in each scenario.",
        f"covid-scenarios-{measure.replace('_', '-')}",
        formats=dict.fromkeys(table, ".2f"),
        links=links,
    )

# %% [markdown]
# ## Supplied models
#
# The input table `model_results` holds the results of models that were run elsewhere: for `who-2025`, WHO's own. With
# `models.supplied`, as in the edition `2025-published`, they give the estimates, and the fits above only show what this
# book's model makes of the same countries. Otherwise they are for comparison. The excess is always that of the fits,
# since the table has no counterfactual. A model without HIV strata is compared by its change in deaths without HIV.

# %% tags=["hide-input"]
page.parameters(
    "models",
    names={
        "supplied": "Whether supplied results give the estimates",
        "areas": "Areas that take them, if not all",
        "first_year": "First year that they replace",
        "correlation": "Correlation of the errors of a total and of its part with HIV",
        "keep_incidence": "Areas that keep their own incidence",
        "keep_mortality": "Areas that keep their own deaths",
        "caveats": "Flags for an area's supplied results",
    },
    caption="How supplied results are used.",
    name="covid-supplied-parameters",
)


# %% tags=["hide-input", "nbval-ignore-output"]
def pairs(ours, theirs):
    return [f"{numbers.fixed(a, 2)} / {numbers.fixed(b, 2)}" for a, b in zip(ours, theirs, strict=True)]


supplied = {}
for code, name in countries[countries.index.isin(run.data["model_results"]["iso3"])].sort_values().items():
    if sources := views.source_names(run, code):
        both = views.beside_supplied(run, code).query("year == @last")
        both = both.set_index("measure").reindex(["inc", "mort"])
        supplied[code] = [name, *pairs(both["fitted"], both["supplied"]), *sources]
if supplied:
    columns = ["Area", "Incidence", "Deaths", "Incidence comes from", "Deaths come from"]
    page.table(
        pd.DataFrame(supplied.values(), columns=columns),
        f"Rates in {last} relative to 2019, fitted here / supplied, and the source of the estimates.",
        "covid-supplied",
        links={"Area": [country_page(code) for code in supplied]},
    )
else:
    page.say("These data hold no supplied results, so all modelled estimates are fitted here.")

# %% [markdown]
# ## Agreement with WHO
#
# The comparison is of the models' own changes since 2019, since the level of 2019 comes from the other chapters. WHO's posterior
# samples, its $k(t)$ after editing by hand, and the course of its under-reporting are unpublished, so its figures
# can only be approached. The agreement is not independent validation: the entries marked † were chosen after
# seeing them. No country has a factor of its own.

# %% tags=["hide-input", "nbval-ignore-output"]
if modelled and published["inc"].drop(columns=BASE_YEAR).notna().any(axis=None):
    table, gaps = {}, {}
    for measure, title in {"inc": "Incidence", "mort_exc_tbhiv": "Deaths"}.items():
        ours, theirs = relative[measure][projection.DISRUPTED], published[measure]
        gaps[measure] = (ours / theirs - 1).drop(columns=BASE_YEAR).abs().max(axis=1)
        table[f"{title}, {last}"] = pairs(ours[last], theirs[last])
        table[f"{title}: largest gap"] = gaps[measure].map(numbers.whole_percent)
    without = run.data["published_projections"].query("scenario == 'no disruption' and measure == 'inc'")
    if last in set(without["year"]):
        theirs = without.pivot(index="iso3", columns="year", values="projected_100k").reindex(models["iso3"])
        ours = relative["inc"][projection.COUNTERFACTUAL]
        table["Incidence without disruption"] = pairs(ours[last], theirs[last] / theirs[BASE_YEAR])
    page.say(
        "Against {publisher}, the median model's largest gap in any year is {inc} for incidence and {mort} for "
        "deaths without HIV. Incidence is within 10% in every year for {near} of {all} models.",
        publisher=labels.publisher(run),
        inc=numbers.percent(gaps["inc"].median()),
        mort=numbers.percent(gaps["mort_exc_tbhiv"].median()),
        near=int((gaps["inc"] <= 0.1).sum()),
        all=int(gaps["inc"].count()),
    )
    caption = "Rates relative to 2019, here / published, and the largest gap between the two in any year."
    page.table(by_model(table), caption, "covid-agreement", links=links)
elif modelled:
    page.say("This data set holds no published estimates to compare the models with.")

# %% [markdown]
# ## Limits
#
# The tables above give the size of each limit in this run.
#
# - **The floor on $k$ assumes that care recovers.** Without it Brazil and Peru, which treat most of their cases, drift
#   far above WHO's figures: see the scenario "k may keep falling". With it, and with $k = 1$ afterwards, a lasting
#   collapse of care is understated. That is likely in Myanmar, where WHO's figure is higher.
# - **The trend before 2020 decides how large a shortfall looks.** The targets leave it to the structure, which can
#   hardly produce a flat or rising trend. With a private sector the counterfactual always falls, so Indonesia and the
#   Philippines end below WHO's figures, and the pooled Americas can miss their target for 2014. `trend_sd` adds a
#   target for the trend, but the structures cannot meet it there, and no edition uses it.
# - **Some targets contradict the structure.** Mongolia's estimates have very few deaths among very many unnotified
#   cases, so much of its modelled treatment lies in the added sector, for which there is no other evidence. Thailand
#   notifies so much of its incidence that there is little room for the private sector that the prior expects.
# - **The cap on $k$ ignores real gains in diagnosis,** so it may overstate recent mortality where notifications
#   have surged, as in Indonesia.
# - Every country has the same lockdown unless the edition says otherwise. HIV services, preventive therapy,
#   treatment completion and determinants such as undernutrition are taken as undisturbed.
# - The intervals carry the uncertainty of 2019, of the parameters and of the lockdown. They omit that of the
#   structure, the limits on $k$ and the under-reporting, which the scenarios show to be larger.
