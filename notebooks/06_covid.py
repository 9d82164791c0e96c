# %% [markdown]
# # The COVID-19 pandemic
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
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np

from tbcore.dynamics import alignment, covid, disruption, projection
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.model import BASE_YEAR
from tbcore.publish import numbers
from tbcore.publish.kit import selection
from tbcore.publish.page import Page
from tbcore.sections.dynamics import figures as dynamics_figures
from tbcore.sections.dynamics import model_inputs, model_labels, model_results
from tbcore.sections.dynamics import overview_views as dynamics_overview
from tbcore.sections.dynamics import views as dynamics

page = Page.open(run_dir, iso3, year, overrides=overrides)
run = page.run
modelled = page.has("covid")
dynamics_overview.say_source(page)

# %% [markdown]
# ## Which countries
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
# The edition's lists decide what is modelled. They also reflect WHO's discussions with countries, so the criteria
# need not reproduce them: WHO kept Peru and Ukraine, which meet {eq}`covid-recovered`.

# %%
page.parameters("covid.selection", name="covid-selection-parameters")
if modelled:
    dynamics_overview.show_selection(page)

# %% [markdown]
# ## The model

# %%
page.figure(
    dynamics_figures.diagram,
    "covid",
    caption="The states of one HIV stratum. Births, deaths, self-cure and reinfection are not drawn.",
    alt="Flows from uninfected through latent and active TB to public or private treatment and recovery.",
    name="covid-diagram",
)

# %% [markdown]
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
# The model starts at an equilibrium, which is solved for exactly, and then lives through one of four histories:
#
# | Structure | Before 2020 |
# |---|---|
# | HIV strata | HIV spreads from `hiv_start`; the rate of starting ART rises linearly |
# | Public and private sectors | $d_{pu}$ rises linearly from zero over `public_years` |
# | Both | Both of these |
# | Case finding | No HIV and no private sector; $g$ rises linearly from zero over `finding_years` |

# %%
page.parameters("covid.priors", "covid.protection", "covid.history", name="covid-parameters")

# %% [markdown]
# ## Calibration
#
# The targets are this run's own estimates, so a change in any earlier method carries through. With uniform priors,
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
# Several chains of adaptive Metropolis sample {eq}`covid-posterior`. They double in length until every parameter
# and target passes the limits on R-hat and effective sample size; a fit that runs out of extensions is flagged in
# `burden.csv`, in the manifest and on its country's page.

# %%
page.parameters("covid.targets", "dynamics.sampler", name="covid-calibration-parameters")

# %% tags=["nbval-ignore-output"]
areas = [area for area in selection.by_size(run) if area in set(dynamics.fits(run, "covid")["iso3"])]
worked = None
if areas:
    preferred = [area for area in areas if area not in run.edition["covid.keep_incidence"]] or areas
    area = iso3 if iso3 in areas else preferred[0]
    worked = Page(run, area, max(page.year, BASE_YEAR + 1))
    fit, unit = dynamics.fit_of(run, area), dynamics.unit_of(run, area)
    subject = f"the pooled countries of {unit.name}" if unit.regional else worked.name
    page.say(
        "### A worked country: {name}\n\nThe model has {structure}.",
        name=worked.name,
        structure=model_labels.STRUCTURES[fit["structure"]],
    )
    dynamics.say_convergence(page, fit)
    targets = dynamics.part(run, "targets", area)
    page.figure(
        dynamics_figures.calibration,
        dynamics.labelled(targets),
        caption=f"The targets of {subject} and their posteriors, with 95% intervals.",
        alt="Pairs of intervals, a target's and its posterior's, about a line at 1.",
        name="covid-calibration",
    )
    dynamics.show_targets(page, targets, subject, "covid-targets")
    dynamics.show_parameters(page, dynamics.part(run, "parameters", area), subject, "covid-posterior-table")
    dynamics.show_traces(page, dynamics.part(run, "trace", area), subject, "covid-traces")

# %% [markdown]
# ## The disruption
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

# %%
page.parameters(
    "dynamics.k",
    "covid.steady_recovery",
    "covid.lockdown",
    "covid.underreporting",
    name="covid-disruption-parameters",
)

# %% tags=["nbval-ignore-output"]
if worked:
    model = model_inputs.covid_model(run.data, run.edition, unit, covid.STRUCTURES[fit["structure"]])
    pandemic = model_inputs.covid_disruption(run.data, run.edition, unit)
    draws = parameter_sets(model, dynamics.part(run, "draws", area))
    rule = run.edition.section("covid.underreporting")
    if rule["rule"] == "recovery":
        implied = projection.implied_underreporting(
            model, draws, pandemic, rule["recovery_year"], fit["seed"]
        )
        pandemic = projection.recovering(pandemic, implied, rule["most"])
    course = disruption.follow(model, draws, pandemic, fit["seed"])
    periods = dynamics.part(run, "periods", area)
    # The tolerance is that of the bisection, whose last step can differ between processors.
    page.check("The median of k in each period", np.median(course.k, axis=0), periods["k"], rtol=1e-3)
    dynamics.show_disruption(page, periods, subject, "covid-k-figure")

# %% [markdown]
# ## Joining the estimates of 2019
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

# %%
page.parameters(
    "covid.alignment",
    "dynamics.tilt",
    "covid.keep_incidence",
    "covid.keep_mortality",
    "covid.mortality_trend_after",
    name="covid-alignment-parameters",
)

# %% tags=["nbval-ignore-output"]
if worked:
    if area not in run.edition["covid.keep_incidence"]:
        stored = dynamics.part(run, "projections", area).query("scenario == 'disrupted' and measure == 'inc'")
        ratios = stored[["ratio_lo", "ratio", "ratio_hi"]].to_numpy().T
        ways = {"draws": alignment.draw_ratios, "quantiles": alignment.quantile_ratios}
        if way := ways.get(run.edition["covid.alignment"]):
            page.check("The ratios to 2019", way(course.yearly[:, :, 0]), ratios, rtol=1e-4)
    if selection.result(worked)["method_inc"] in ("country_model", "regional_model"):
        lower, centre, upper = ratios[:, worked.year - BASE_YEAR]
        base, result = run.trace["inc"].at(area, BASE_YEAR), selection.result(worked)
        page.say(
            "Incidence in {name} was {base} per 100 000 in 2019, and the model's ratio for {year} is {ratio:.3f}.",
            name=worked.name,
            base=numbers.rounded(float(base.mean)),
            year=worked.year,
            ratio=centre,
        )
        if "model_tilt" in run.trace:
            base = base.scaled(selection.value(worked, "model_tilt").mean)
        page.check(f"Incidence in {worked.year}", base.mean * centre, result["e_inc_100k"])
        bounds = model_results.joining(run.edition)[1](base, centre, lower, upper)
        page.check("Its bounds", bounds, result[["e_inc_100k_lo", "e_inc_100k_hi"]])
    dynamics.show_projections(worked, "covid-projections")
    dynamics.say_excess(worked)
    dynamics.show_supplied(worked, "covid-beside-supplied")

# %% [markdown]
# ## All the models

# %% tags=["nbval-ignore-output"]
if modelled:
    dynamics_overview.show_fits(page)
    dynamics_overview.show_ratios(page)

# %% [markdown]
# ## Excess cases and deaths
#
# A model's excess is its estimate less its counterfactual. It can be negative in 2020, when a lockdown prevents more
# cases than the missed diagnoses have yet caused. `covid_impact.csv` holds it by country and year.

# %% tags=["nbval-ignore-output"]
if modelled:
    dynamics_overview.show_excess(page)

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

# %% tags=["nbval-ignore-output"]
if modelled:
    page.parameters("covid.excess_trend_from", name="covid-excess-parameters")
    dynamics_overview.show_excess_definitions(page)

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

# %% tags=["nbval-ignore-output"]
if modelled:
    dynamics_overview.show_unmatched(page)

# %% [markdown]
# ## Sensitivity
#
# Each scenario changes one assumption and fits $k$ again. "Lockdown alone" keeps $k = 1$, "Care recovers" uses
# the implied under-reporting, "k may keep falling" drops {eq}`covid-recovery`, and "k above 1" raises the cap to
# `free_cap`. The ratios are the models' own, before {eq}`covid-tilt`.

# %% tags=["nbval-ignore-output"]
if modelled:
    for measure in ("inc", "mort_exc_tbhiv"):
        name = f"covid-scenarios-{measure.replace('_', '-')}"
        dynamics_overview.show_scenarios(page, measure, run.manifest["years"][-1], name)

# %% [markdown]
# ## Supplied models
#
# The input table `model_results` holds the results of models that were run elsewhere: for `who-2025`, WHO's own. With
# `models.supplied`, as in the edition `2025-published`, they give the estimates, and the fits above only show what this
# book's model makes of the same countries. Otherwise they are for comparison. The excess is always that of the fits,
# since the table has no counterfactual. A model without HIV strata is compared by its change in deaths without HIV.

# %% tags=["nbval-ignore-output"]
page.parameters("models", name="covid-supplied-parameters")
dynamics_overview.show_supplied(page)

# %% [markdown]
# ## Agreement with WHO
#
# The comparison is of the models' own changes since 2019, since the level of 2019 comes from the other chapters. WHO's posterior
# samples, its $k(t)$ after editing by hand, and the course of its under-reporting are unpublished, so its figures
# can only be approached. The agreement is not independent validation: the entries marked † were chosen after
# seeing them. No country has a factor of its own.

# %% tags=["nbval-ignore-output"]
if modelled:
    dynamics_overview.show_agreement(page)

# %% [markdown]
# ## Limits
#
# The tables above give the size of each of these in this run.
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
