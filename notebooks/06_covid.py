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

# %%
import numpy as np

from tbcore.dynamics import alignment, covid, disruption, projection
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.model import BASE_YEAR
from tbcore.publish import numbers
from tbcore.publish.page import Page
from tbcore.publish.topics import dynamics, dynamics_figures, dynamics_overview, selection
from tbcore.run.stages import model_inputs, model_labels

page = Page.open(run_dir, iso3, year)
run = page.run
modelled = page.has("covid")

# %% [markdown]
# ## Which countries
#
# A country has a model of its own if it is among those that together lost most of the world's notifications,
# unless its earlier trend explains the fall. Other countries with a large fall share a model for their region,
# unless they have a high income or their confirmed cases have recovered. The edition's lists decide what is
# modelled. They also reflect WHO's discussions with countries, so the criteria need not reproduce them.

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

# %%
page.parameters("dynamics.k", "covid.lockdown", "covid.underreporting", name="covid-disruption-parameters")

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
# targets. Only its changes are used:
#
# $$
# Z_q(t) = Z_q(2019)\,\frac{Q_q(y_t)}{Q_q(y_{2019})}
# $$ (covid-alignment)
#
# $Z_q$ is the estimate's centre or one of its bounds, and $Q_q(y_t)$ the matching quantile of the model's rate
# over the draws. The countries of a region each apply its ratios to their own $Z_q(2019)$. The 2022 appendix
# {cite:p}`who2022` first replaces each draw's $y_{2019}$ by a draw $z$ from the estimate of 2019, through a
# regression on the parameters $\theta_i$:
#
# $$
# y_t \approx b_0(t)\,y_{2019} + \sum_i b_i(t)\,\theta_i, \qquad z_t = b_0(t)\,z + \sum_i b_i(t)\,\theta_i
# $$ (covid-regression)
#
# A model without HIV strata gives total incidence and deaths without HIV; the rates with HIV then follow from the
# new incidence as in {doc}`/03f_tbhiv` and {doc}`/04_mortality`. A model with HIV strata gives the {term}`HIV share`
# too, in place of any measured from 2020. Its relative sd combines that of 2019 with that of the change in the draws.

# %%
page.parameters(
    "covid.alignment",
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
        if run.edition["covid.alignment"] == "quantiles":
            page.check(
                "The ratios to 2019", alignment.quantile_ratios(course.yearly[:, :, 0]), ratios, rtol=1e-4
            )
        lower, centre, upper = ratios[:, worked.year - BASE_YEAR]
        base, result = run.trace["inc"].at(area, BASE_YEAR), selection.result(worked)
        page.say(
            "Incidence in {name} was {base} per 100 000 in 2019, and the model's ratio for {year} is {ratio:.3f}.",
            name=worked.name,
            base=numbers.rounded(float(base.mean)),
            year=worked.year,
            ratio=centre,
        )
        page.check(f"Incidence in {worked.year}", base.mean * centre, result["e_inc_100k"])
        bounds = alignment.aligned_bounds(base, centre, lower, upper)
        page.check("Its bounds", bounds, result[["e_inc_100k_lo", "e_inc_100k_hi"]])
    dynamics.show_projections(worked, "covid-projections")
    dynamics.say_excess(worked)

# %% [markdown]
# ## All the models
#
# The excess is the estimate less its counterfactual. It can be negative in 2020, when a lockdown prevents more
# cases than the missed diagnoses have yet caused. `covid_impact.csv` holds it by country and year.

# %% tags=["nbval-ignore-output"]
if modelled:
    dynamics_overview.show_fits(page)
    dynamics_overview.show_ratios(page)
    dynamics_overview.show_excess(page)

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
# Elsewhere notifications have not returned. The last column gives the median draw's under-reporting at which $k$ would
# be back at 1 by the end of `recovery_year`. That is the appendix's rule, and the 2025 edition uses it. Where it
# exceeds the share used, the model takes the remainder for continuing disruption, and the estimates go on rising.

# %% tags=["nbval-ignore-output"]
if modelled:
    dynamics_overview.show_unmatched(page)

# %% [markdown]
# ## Sensitivity
#
# Each scenario changes one assumption and fits $k$ again. "Lockdown alone" keeps $k = 1$, "Care recovers" uses
# the implied under-reporting, and "k above 1" raises the cap to `free_cap`.

# %% tags=["nbval-ignore-output"]
if modelled:
    for measure in ("inc", "mort_exc_tbhiv"):
        name = f"covid-scenarios-{measure.replace('_', '-')}"
        dynamics_overview.show_scenarios(page, measure, run.manifest["years"][-1], name)

# %% [markdown]
# ## Agreement with WHO
#
# The comparison is of changes since 2019, since the level of 2019 comes from the other chapters. WHO's posterior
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
# - **Following notifications is unstable.** If treatment is held below the model's incidence, untreated TB grows,
#   infects more people, and so widens the gap. A shortfall of a few percent that lasts can double incidence within
#   five years, the more so where TB is mostly from recent infection. This, and not the calibration, is why Brazil,
#   Peru and Mongolia drift far above WHO's figures when no under-reporting is allowed for: compare the scenarios "No
#   under-reporting" and "Care recovers". WHO avoids it by editing $k$ by hand and by its recovery rule. The 2024 and
#   2022 editions, which use WHO's listed shares or none, keep this drift.
# - **The recovery rule cannot tell under-reporting from lasting disruption.** Where care has not recovered, as is
#   likely in Myanmar and Ukraine, it understates the burden, and WHO's figures are higher.
# - **The trend before 2020 decides how large a shortfall looks.** WHO's targets leave it almost free, so that with
#   HIV strata the counterfactual can rise or fall steeply, which made Zimbabwe drift. Here the run's own trend over
#   2014–2019 is a target. But the structures can hardly produce a rising or, with much TB, a flat trend. The
#   Philippines and the Americas then miss it, and the Philippines' fit gives up its incidence target in trying.
# - **Some targets contradict the structure.** Mongolia's estimates have so few deaths among so many unnotified
#   cases that no untreated fatality in the priors allows them. Its model therefore gets a sector that treats without
#   notifying, but its incidence still lies at or below the lower bound of the target. Kyrgyzstan has a
#   milder form of the same conflict. Thailand notifies four fifths of its incidence, which leaves no room for the
#   private sector that the prior on the public share expects; with WHO's weak weight on that prior its other targets
#   are met.
# - **The cap on $k$ ignores real gains in diagnosis,** so it may overstate recent mortality where notifications
#   have surged, as in Indonesia.
# - Every country has the same lockdown unless the edition says otherwise. HIV services, preventive therapy,
#   treatment completion and determinants such as undernutrition are taken as undisturbed.
# - The intervals carry the uncertainty of 2019, of the parameters and of the lockdown. They omit that of the
#   structure, the cap and the under-reporting, which the scenarios show to be larger.
