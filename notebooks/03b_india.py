# %% [markdown]
# # Incidence from a survey and a model: India
#
# India has about a quarter of the world's TB, and much of it is treated privately, so its notifications say
# little about its trend. Method 2 (section 3.1.2 of the appendix {cite:p}`who2025`) instead fits a transmission
# model to the national prevalence survey, notifications, private drug sales and mortality together. This chapter
# first rebuilds the model from the figures printed in its paper {cite:p}`mandal2023`, whatever the data of this
# book, and then applies it to the run's own method 2 area.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
import numpy as np

from tbcore.dynamics import projection
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.sensitivity import partial_rank_correlations
from tbcore.publish.kit import charts, selection
from tbcore.publish.page import Page
from tbcore.sections.dynamics import figures as dynamics_figures
from tbcore.sections.dynamics import india
from tbcore.sections.dynamics import overview_views as dynamics_overview
from tbcore.sections.dynamics import paper_views as dynamics_paper
from tbcore.sections.dynamics import views as dynamics

page = Page.open(run_dir, iso3, year, overrides=overrides)
run = page.run
fitted = page.has("india")
dynamics_overview.say_source(page)

# %% [markdown]
# ## The model

# %%
page.figure(
    dynamics_figures.diagram,
    "india",
    caption="The twelve states, in groups. The infectious ones are orange. Births, deaths, self-cure and "
    "reinfection are not drawn.",
    alt="Flows from uninfected through latent and active TB to care-seeking, missed diagnosis, treatment and recovery.",
    name="india-diagram",
)

# %% [markdown]
# Every state is a share of the population, and $s$ stands for the public or the private sector:
#
# $$
# \begin{aligned}
# \dot U &= b + c\,(L_f + L_s) - (\lambda + \mu)\,U \\
# \dot L_f &= \lambda U + \lambda'(R_{lo} + R_{hi} + R) - (u + v + c + \mu)\,L_f \\
# \dot L_s &= v L_f - (w + c + \mu)\,L_s \\
# \dot I &= u L_f + w L_s + \rho_{lo} R_{lo} + \rho_{hi} R_{hi} + \rho R - (k\gamma + a + \nu)\,I \\
# \dot D_s &= p_s\,k\,(\gamma I + \tilde\gamma E) - (\delta + \nu)\,D_s \\
# \dot E &= \textstyle\sum_s \delta\,(1 - P_s)\,D_s - (k\tilde\gamma + \nu)\,E \\
# \dot T_s &= \delta P_s D_s + a I\,[s = pu] - (\tau + \varepsilon_s + \mu_s + \mu)\,T_s \\
# \dot R_{lo} &= \textstyle\sum_s \tau\,T_s - (\lambda' + \rho_{lo} + r + \mu)\,R_{lo} \\
# \dot R_{hi} &= \sigma A + \textstyle\sum_s \varepsilon_s T_s - (\lambda' + \rho_{hi} + r + \mu)\,R_{hi} \\
# \dot R &= r\,(R_{lo} + R_{hi}) - (\lambda' + \rho + \mu)\,R
# \end{aligned}
# $$ (india-model)
#
# | Symbol | Meaning (rates are per year) |
# |---|---|
# | $A = I + D_{pu} + D_{pr} + E$ | Untreated TB: before seeking care, awaiting diagnosis, and missed |
# | $\lambda = \beta A$; $\lambda' = (1 - h)\lambda$ | Force of infection, and of reinfection with protection $h$ |
# | $u$, $v$, $w$, $c$ | Progression, stabilisation, reactivation and clearance of infection |
# | $\gamma$, $\tilde\gamma$ | Seeking care for the first time, and again |
# | $p_s$, $P_s$, $\delta$ | Share of visits to a sector, its chance of starting treatment, and the rate of deciding |
# | $a$ | Active case finding, such that $aI$ is the number reported |
# | $\tau$, $\varepsilon_s$ | Completing and interrupting treatment |
# | $\nu = \sigma + \mu_{TB} + \mu$ | Self-cure, death from untreated TB, and other deaths |
# | $\mu_s$ | Death from TB on treatment |
# | $\rho$, $r$ | Relapse, and the passage to a stable risk (`s` among the parameters) |
# | $k$, $b$ | The pandemic's multiplier on care-seeking; births, equal to all deaths |
#
# The model is at equilibrium at the start of 2011. From then to 2020, $p_s$ changes linearly, and in the paper so does
# $\gamma$. But one of its targets is a fall in public notifications from 2011 to 2019, and under steadily rising
# care-seeking the fit cannot reconcile that with the paper's results. It can if $\gamma$ takes its whole rise as a step at the
# start of 2011, so that the first years treat a backlog. India's fit departs from the paper in this way (`care_seeking`).
#
# From 2020, $k$ follows the notifications as in {doc}`/06_covid`, here against the treatment starts of both sectors, and
# transmission is reduced during the lockdown of 2020 and the wave of 2021. The sampler is also that chapter's.
#
# The paper's equations lose people and omit some deaths, and it gives no prior for several parameters;
# {doc}`/23_differences` lists the readings used here.

# %%
page.parameters("india.priors", name="india-priors")
page.parameters(
    "india.targets",
    "india.public_trend",
    "india.care_seeking",
    "india.reduced_targets",
    "india.paper.cases_found",
    "india.lockdown_starts",
    "india.lockdown_months",
    "india.reduction",
    "india.mortality_target",
    "india.above_notifications",
    name="india-parameters",
)

# %% [markdown]
# ## The paper's case

# %% tags=["nbval-ignore-output"]
if fitted:
    dynamics.say_convergence(page, dynamics_paper.part(run, "summary").iloc[0].to_dict())
    targets = dynamics_paper.part(run, "targets")
    page.figure(
        dynamics_figures.calibration,
        dynamics.labelled(targets),
        caption="The paper's targets and their posteriors, with 95% intervals.",
        alt="Pairs of intervals, a target's and its posterior's, about a line at 1.",
        name="india-calibration",
    )
    dynamics.show_targets(page, targets, "the paper's case", "india-targets")
    dynamics_paper.show_parameters(page)
    dynamics.show_traces(page, dynamics_paper.part(run, "trace"), "the paper's case", "india-traces")

# %% [markdown]
# The draws come from the run. Each is simulated again here, and the rates are their quantiles.

# %% tags=["nbval-ignore-output"]
if fitted:
    model = india.paper_tasks(run.edition)[india.PAPER]["model"]
    draws = dynamics_paper.part(run, "draws")
    history = projection.history(model, parameter_sets(model, draws))
    page.check(
        "The rates of 2011–2019", history["rate"], dynamics_paper.part(run, "history")["rate"], rtol=1e-6
    )
    dynamics_paper.show_rates(page)

# %% [markdown]
# ### The pandemic years
#
# The paper's incidence stays almost level from 2020 to 2022, and its stated method, rebuilt here, gives a small fall.
# The table separates the causes. Halving transmission for nine months prevents more cases than the missed diagnoses
# add, and the shortfall itself looks small, because India's notifications were rising before 2020 while the model's
# treatment starts were falling. No factor is added to close the gap.

# %% tags=["nbval-ignore-output"]
if fitted:
    dynamics_paper.show_pandemic(page)

# %% [markdown]
# ### The reduced model
#
# Earlier estimates assumed an equilibrium. For comparison the paper also fits a model in which nothing changes
# over time. Its targets are the survey, the notifications of 2019 and mortality (`reduced_targets`). The paper does not
# say whether the lower limit on private treatment counts among them; it is left out, after comparison with the result.

# %% tags=["nbval-ignore-output"]
if fitted:
    dynamics_paper.show_reduced(page)

# %% [markdown]
# ### Which parameters matter
#
# The partial rank correlation of a parameter $i$ with an outcome $y$ is their rank correlation over the posterior
# draws, once all the other parameters are allowed for:
#
# $$
# \text{PRCC}_i = -\frac{\Omega_{iy}}{\sqrt{\Omega_{ii}\,\Omega_{yy}}}
# $$ (india-prcc)
#
# $\Omega$ is the inverse of the matrix of rank correlations among the parameters and the outcome.

# %% tags=["nbval-ignore-output"]
if fitted:
    inputs = draws[list(dynamics_paper.part(run, "parameters")["parameter"])]
    outcomes = {"out_inc": "Incidence", "out_mort_2019": "Mortality", "out_public_starts": "Public starts"}
    correlations = draws[list(outcomes)].apply(
        lambda y: partial_rank_correlations(inputs.to_numpy(), y.to_numpy())
    )
    page.figure(
        dynamics_figures.correlations,
        correlations.set_axis(inputs.columns),
        list(outcomes.values()),
        caption="Partial rank correlations of the parameters with three rates of 2019.",
        alt="Horizontal bars between minus one and one, for each parameter and outcome.",
        name="india-prcc-figure",
    )

# %% [markdown]
# ## Method 2 in this run
#
# An area's targets come from the input table `model_targets`, and its active case finding from `case_finding`;
# India's default to the paper's. With `mortality_target = "registration"`, the run's own mortality for 2015 and
# 2019 ({doc}`/04_mortality`) replaces the paper's target.
#
# The paper's targets end in 2019, and nothing in them stops the model from later having fewer cases than were
# notified. Should its median do so, {eq}`covid-tilt` raises its trend. The option `above_notifications` goes further,
# and keeps only the draws whose incidence is at least the notification rate in every year. No edition needs it.
#
# The estimates are:
#
# | Years | Incidence | Deaths without HIV |
# |---|---|---|
# | Before 2011 | The model's value for 2011, carried back along the trend of {doc}`/03a_surveys`, and flagged | As without the model |
# | 2011–2019 | The posterior median; its sd is the width of the 95% interval over 3.92 | As without the model |
# | From 2020 | The value for 2019, times the model's ratio to 2019 | Likewise |
#
# The model says nothing about the years before it starts, and WHO has not published how it fills them. Under
# `--history inherited`, incidence up to 2019 is that of WHO's previous round instead. With `models.supplied`, the
# years from 2020 come from the input table `model_results`. The edition `2025-published` does both, so none of its
# estimates comes from the fit.

# %% tags=["nbval-ignore-output"]
areas = list(dynamics.fits(run, "india")["iso3"])
if fitted and not areas:
    page.say("No area of these data uses method 2.")
if areas:
    area = iso3 if iso3 in areas else areas[0]
    worked = Page(run, area, page.year)
    page.say("### {name}", name=worked.name)
    dynamics.say_convergence(page, dynamics.fit_of(run, area))
    dynamics.show_targets(page, dynamics.part(run, "targets", area), worked.name, "india-area-targets")
    rows = selection.of_area(run, area).set_index("year", drop=False)
    if rows.loc[BASE_YEAR, "method_inc"] == india.METHOD and run.manifest["history"] == "derived":
        own = india.model_of(run.data, run.edition, area)
        outputs, _ = own.simulate(parameter_sets(own, dynamics.part(run, "draws", area)))
        median = np.median(outputs[:, own.OUTPUTS.index("inc")])
        page.check(f"Incidence in {worked.name}, 2019", median, rows.loc[BASE_YEAR, "e_inc_100k"], rtol=1e-6)
    page.figure(
        charts.panels,
        {
            "Incidence": selection.series(rows, "e_inc_100k"),
            "Deaths without HIV": selection.series(rows, "e_mort_exc_tbhiv_100k"),
        },
        caption=f"The estimates for {worked.name}, with 95% intervals.",
        alt="Incidence and mortality by year, with notifications and any published estimates.",
        name="india-estimates",
    )
    dynamics_paper.say_agreement(worked)
    dynamics.show_supplied(worked, "india-beside-supplied")
    if run.manifest["years"][-1] > BASE_YEAR:
        dynamics.show_disruption(page, dynamics.part(run, "periods", area), worked.name, "india-k")
        dynamics.show_projections(worked, "india-projections")

# %% [markdown]
# ## Limits
#
# - The step in care-seeking is a reconstruction, chosen because it reproduces the paper, whose code is not public.
#   Nothing suggests that care changed overnight, so the model's first years, and above all its deaths in them, should
#   not be read as history. Those deaths are not used.
# - The paper has a target for under-reporting, but gives no value for it. It is left out.
# - WHO's 2025 fit also uses registered mortality for 2020 and 2022, which is not in its public files. WHO's
#   published series come from later versions of the model, whose code is not public.
# - The model's treatment starts fall while India's notifications rise, and the gap is shown as unmatched. By the last
#   year notifications come near the estimate, and above its lower bound. That is possible only if some notified people
#   do not have TB.
# - Transmission is halved for nine months, as the paper assumes. That prevents more cases than the missed diagnoses
#   cause, so the pandemic's net effect on India's incidence comes out negative. It rests on that assumption.
# - The two mortality targets share their adjustment for misclassified deaths, and are treated as independent.
# - The model has no age, HIV or drug resistance, and its population is constant. It starts at equilibrium, so its
#   first years understate any decline that was already under way.
