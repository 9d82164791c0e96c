# %% [markdown]
# # 3.1.2 Incidence from a survey and a model: India
#
# India has about a quarter of the world's TB, and much of it is treated privately, so its notifications say
# little about its trend. Method 2 (section 3.1.2 and Fig. 2 of the appendix {cite:p}`who2025`) instead fits a
# transmission model to the national prevalence survey, notifications, private drug sales and mortality together.
# This chapter first rebuilds the model from the figures printed in its paper {cite:p}`mandal2023`, whatever the data
# of this book: that gives the paper's Figures 1 to 4 and its Tables 1 and S1. It then applies the model to the run's
# own method 2 area.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"india.reduction": 0.25}

# %% tags=["hide-input"]
from dataclasses import replace

import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, labels, selection
from tbcore.publish.page import Page
from tbcore.sections.dynamics import figures, views

page = Page.open(run_dir, iso3, year, overrides=overrides)
run, edition = page.run, page.run.edition
paper = views.Fit(page, paper="full") if page.has("india") else None
views.say_source(page)

# %%
from tbcore.dynamics import disruption, india, projection
from tbcore.dynamics.calibration import parameter_sets
from tbcore.dynamics.model import BASE_YEAR, TALLIES
from tbcore.dynamics.sensitivity import partial_rank_correlations

# %% [markdown]
# ## The model

# %% tags=["hide-input"]
states = {
    "U": (0, 2.1, "Uninfected\n$U$", "well"),
    "L": (0, 1.1, "Latent\n$L_f, L_s$", "well"),
    "I": (1, 1.1, "Active TB\n$I$", "sick"),
    "D": (2, 1.1, "Seeking care\n$D_{pu}, D_{pr}$", "sick"),
    "E": (2, 2.1, "Missed\n$E$", "sick"),
    "T": (3, 1.1, "Treated\n$T_{pu}, T_{pr}$", "treated"),
    "R": (4, 1.1, "Recovered\n$R_{lo}, R_{hi}, R$", "well"),
}
flows = [
    ("U", "L", "λ", 0.5),
    ("L", "U", "$c$", 0.5),
    ("L", "I", "$u, w$", 0),
    ("I", "D", "$kγ$", 0),
    ("D", "E", "$δ(1 - P)$", 0.5),
    ("E", "D", r"$k\tilde{γ}$", 0.5),
    ("D", "T", "$δP$", 0),
    ("T", "R", "τ, ε", 0),
    ("I", "T", "case finding $a$", 0.42),
    ("R", "I", "relapse ρ", -0.5),
]
page.figure(
    figures.diagram,
    states,
    flows,
    caption="The twelve states, in groups. The infectious ones are orange. Births, deaths, self-cure and "
    "reinfection are not drawn.",
    alt="Flows from uninfected through latent and active TB to care-seeking, missed diagnosis, treatment and recovery.",
    name="india-diagram",
    in_appendix=2,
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

# %% tags=["hide-input"]
symbols = {
    "beta": r"$\beta$, infections per case",
    "u": "$u$, progression from recent infection",
    "v": "$v$, stabilisation of infection",
    "w": "$w$, reactivation",
    "c": "$c$, clearance of infection",
    "h": "$h$, protection from reinfection",
    "sigma": r"$\sigma$, self-cure",
    "mu_tb": r"$\mu_{TB}$, death from untreated TB",
    "rho_lo": r"$\rho_{lo}$, relapse after completed treatment",
    "rho_hi": r"$\rho_{hi}$, relapse after self-cure or interruption",
    "rho": r"$\rho$, later relapse",
    "gamma": r"$\gamma$ in 2011, first care-seeking",
    "gamma_growth": r"$\gamma$ in 2020 over that of 2011",
    "gamma_again": r"$\tilde\gamma$ over $\gamma$ of 2011, seeking care again",
    "p_2011": "$p_{pu}$ in 2011, public share of visits",
    "p_2020": "$p_{pu}$ in 2020",
    "diagnosed_pu": "$P_{pu}$, public visits that start treatment",
    "diagnosed_pr": "$P_{pr}$, private visits that start treatment",
    "completion_pu": r"$\tau/(\tau + \varepsilon_{pu})$, public treatments completed",
    "completion_pr": r"$\tau/(\tau + \varepsilon_{pr})$, private treatments completed",
    "mu_pu": r"$\mu_{pu}$, death on public treatment",
    "mu_pr": r"$\mu_{pr}$, death on private treatment",
    "delta": r"$\delta$, reaching a diagnosis",
    "tau": r"$\tau$, completing treatment",
    "s": "$r$, passage to a stable risk of relapse",
    "mu": r"$\mu$, other deaths",
}
page.parameters(
    "india.priors",
    names=symbols,
    caption="The India model's uniform priors and fixed values. Rates are per year.",
    name="india-priors",
)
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
    names={
        "prevalence": "Target: prevalence",
        "on_treatment": "Target: share of prevalent TB on treatment",
        "infected": "Target: share of people infected",
        "public_starts": "Target: public treatment starts",
        "private_starts": "Target: least private treatment starts",
        "mort_2015": "Target: mortality in 2015",
        "public_rise": "Target: change in public starts",
        "private_fall": "Target: fall in private starts",
        "public_trend": "Direction of the change in public starts",
        "care_seeking": r"How $\gamma$ rises",
        "reduced_targets": "Targets of the reduced model",
        "cases_found": "$aI$, people found by active case finding",
        "lockdown_starts": "Starts of the periods of less transmission",
        "lockdown_months": "Their lengths in months",
        "reduction": r"Fall in $\beta$ during them",
        "mortality_target": "Source of an area's mortality targets",
        "above_notifications": "Whether draws below the notifications are dropped",
    },
    caption="The India model's targets, history and options.",
    name="india-parameters",
)

# %% [markdown]
# ## The paper's case
#
# The posterior draws come from the run, since sampling takes minutes. They are set here against the targets,
# as in the paper's Figure 2, and against the posterior of its Table S1.

# %% tags=["hide-input", "nbval-ignore-output"]
if paper:
    paper.say_convergence()
    paper.show_targets("india-targets", figure="india-calibration")
    paper.show_parameters("india-posterior", symbols, edition["india.paper.posterior"])
    paper.show_traces("india-traces")

# %% [markdown]
# Each draw goes through {eq}`india-model` again here, and the rates are their quantiles. They answer to the paper's
# Figure 3 and Table 1. That prints whole numbers, which alone can put its mortality out by 2%.

# %% tags=["nbval-ignore-output"]
if paper:
    model, draws = paper.model(), paper.table("draws")
    history = projection.history(model, parameter_sets(model, draws))
    stored = paper.table("history", stored=True)
    page.compare("The rates of 2011–2019", history["rate"], stored["rate"], rtol=1e-6)


# %% tags=["hide-input", "nbval-ignore-output"]
def against_paper(rates):
    figure, panels = style.new_figure(1, 2, height=3)
    colours = (style.ESTIMATE, style.MORTALITY)
    for axes, (title, rows), colour in zip(panels, rates.items(), colours, strict=True):
        style.band(
            axes, rows.index, rows["rate"], rows["rate_lo"], rows["rate_hi"], colour=colour, label=title
        )
        errors = [rows["paper"] - rows["paper_lo"], rows["paper_hi"] - rows["paper"]]
        axes.errorbar(rows.index, rows["paper"], errors, fmt="o", color=style.PUBLISHED, label="The paper")
        axes.set_title(title)
        style.by_year(axes, labels.RATE)
    style.legend(figure)
    return figure


if paper:
    followed = paper.table("periods")["fitted"].any()  # Only WHO's data hold India's notifications.
    later = paper.table("projections").query("scenario == @projection.DISRUPTED and year > @BASE_YEAR")
    ours = pd.concat([history, later]) if followed else history
    rates = {}
    for measure, title in {"inc": "Incidence", "mort_exc_tbhiv": "Mortality"}.items():
        printed = pd.DataFrame(edition[f"india.paper.{measure}"], ["paper", "paper_lo", "paper_hi"]).T
        own = ours[ours["measure"] == measure].set_index("year")[["rate", "rate_lo", "rate_hi"]]
        both = own.join(printed.rename(index=int), how="outer").rename_axis("year")
        rates[title] = both.assign(gap=both["rate"] / both["paper"] - 1)
    page.figure(
        against_paper,
        rates,
        caption="The fit to the paper's targets, and the paper's Table 1, with 95% intervals.",
        alt="Incidence and mortality in India from 2011: a band for this fit, and points for the paper.",
        name="india-rates",
    )
    page.say(
        "In every year to {last}, incidence is within {inc} of the paper's, and mortality within {mort}.",
        last=rates["Incidence"]["gap"].last_valid_index(),
        inc=numbers.percent(rates["Incidence"]["gap"].abs().max()),
        mort=numbers.percent(rates["Mortality"]["gap"].abs().max()),
    )
    table = {}
    for title, both in rates.items():
        both = both.dropna(subset="gap")
        table[title] = both.apply(numbers.estimate, axis=1, args=("rate", numbers.significant))
        table[f"Paper's {title.lower()}"] = both.apply(numbers.estimate, axis=1, args=("paper",))
    page.table(
        pd.DataFrame(table).rename(index=str).rename_axis("Year"),
        "Rates per 100 000, here and in the paper.",
        "india-table-1",
        download=pd.concat(rates, names=["measure"]).reset_index(),
    )

# %% [markdown]
# ### Try it
#
# What if care-seeking rose linearly, as the paper says, and 85% of private treatments were completed? The draws are
# not fitted again, so they no longer meet the targets; each keeps its force of infection of 2011, and $\beta$ adapts.
# Edit the cell: `assign` takes any key of {numref}`india-priors` but `beta`.

# %% tags=["nbval-ignore-output"]
if paper:
    linear = replace(model, step=False)
    completing = parameter_sets(linear, draws.assign(completion_pr=0.85))
    changed = projection.history(linear, completing)
    here, before = (x.set_index(["measure", "year"])["rate"] for x in (changed, stored))
    for measure in ("inc", "mort_exc_tbhiv"):
        label = f"{labels.MEASURES[measure]} per 100 000 in 2019"
        page.beside(label, here[measure, 2019], before.get((measure, 2019), np.nan))

# %% [markdown]
# ### The pandemic years
#
# The paper's incidence stays almost level from 2020 to 2022, and its stated method, rebuilt here, gives a small fall.
# The table separates the causes. Halving transmission for nine months prevents more cases than the missed diagnoses
# add, and the shortfall itself looks small, because India's notifications were rising before 2020 while the model's
# treatment starts were falling. No factor is added to close the gap.

# %% tags=["hide-input", "nbval-ignore-output"]
if paper:
    scenarios = {projection.COUNTERFACTUAL: "No pandemic", "lockdown alone": "Reduced transmission alone"}
    if followed:
        scenarios["no lockdown"] = "Disrupted care alone"
        scenarios[projection.DISRUPTED] = "Both: the paper's stated method"
        gap = rates["Incidence"]["gap"]
        page.say(
            "By {year} incidence differs from the paper's by {gap}.",
            year=gap.index[-1],
            gap=numbers.percent(gap.iloc[-1], signed=True),
        )
    else:
        page.say(
            "The paper does not print the monthly notifications that it follows, and these data do not hold "
            "India's, so only the scenarios with undisturbed care can be run."
        )
    table = paper.table("projections").query("measure == 'inc' and year > @BASE_YEAR")
    table = table.pivot(index="scenario", columns="year", values="ratio").loc[list(scenarios)]
    table.loc["The paper's Table 1"] = rates["Incidence"]["paper"] / rates["Incidence"]["paper"][BASE_YEAR]
    table = table.rename(index=scenarios, columns=str).rename_axis(index="Scenario", columns=None)
    page.table(
        table, "India's incidence relative to 2019.", "india-pandemic", formats=dict.fromkeys(table, ".2f")
    )

# %% [markdown]
# ### The reduced model
#
# Earlier estimates assumed an equilibrium. For comparison the paper also fits a model in which nothing changes
# over time. Its targets are the survey, the notifications of 2019 and mortality (`reduced_targets`). The paper does not
# say whether the lower limit on private treatment counts among them; it is left out, after comparison with the result.

# %% tags=["hide-input", "nbval-ignore-output"]
if paper:
    reduced = views.Fit(page, paper="reduced")
    lo, median, hi = reduced.table("draws")["out_inc"].quantile([0.025, 0.5, 0.975])
    printed = edition.entries["india.paper.reduced_inc"]
    page.say(
        "Its incidence is {ours} per 100 000, against {theirs} in the paper.",
        ours=numbers.interval(median, lo, hi),
        theirs=numbers.interval(printed.value, printed.lo or printed.value, printed.hi or printed.value),
    )
    reduced.say_convergence()
    reduced.show_targets("india-reduced")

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
# $\Omega$ is the inverse of the matrix of rank correlations among the parameters and the outcome. This is the
# analysis of the paper's Figure 4.

# %%
outcomes = {"inc": "Incidence", "mort_2019": "Mortality", "public_starts": "Public starts"}
if paper:
    varied = draws[paper.table("parameters")["parameter"]]
    correlations = pd.DataFrame(index=varied.columns)
    for output, title in outcomes.items():
        outcome = draws[f"out_{output}"].to_numpy()
        correlations[title] = partial_rank_correlations(varied.to_numpy(), outcome)


# %% tags=["hide-input", "nbval-ignore-output"]
def bars(table):
    figure, panels = style.new_figure(1, table.shape[1], height=1 + 0.19 * len(table), sharey=True)
    for axes, (title, values) in zip(panels, table.items(), strict=True):
        axes.barh(table.index, values, color=np.where(values > 0, style.BLUE, style.VERMILION))
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(title=title, xlim=(-1, 1), xlabel="Partial rank correlation")
        axes.grid(False)
    return figure


if paper:
    page.figure(
        bars,
        correlations.sort_values(correlations.columns[0], key=abs),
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

# %% tags=["hide-input", "nbval-ignore-output"]
areas = list(views.fits(run).query("model == 'india'").index)
case = fit = None
if areas:
    case = page.at(page.iso3 if page.iso3 in areas else areas[0], page.year)
    fit = views.Fit(case)
    rows = selection.of_area(run, case.iso3).set_index("year", drop=False)
    from_fit = rows.loc[BASE_YEAR, "method_inc"] == "survey_model" and run.manifest["history"] == "derived"
    page.say("### {name}", name=case.name)
    if iso3 and case.iso3 != page.iso3:
        page.say(
            "{asked} does not use method 2, so {name} is worked instead.", asked=page.name, name=case.name
        )
    fit.say_convergence()
    fit.show_targets("india-area-targets")
elif paper:
    page.say("No area of these data uses method 2.")

# %% tags=["nbval-ignore-output"]
if fit:
    own = fit.model()
    own_draws = parameter_sets(own, fit.table("draws"))
    outputs, _ = own.simulate(own_draws)  # draw x output
    median = np.median(outputs[:, own.OUTPUTS.index("inc")])
    if from_fit:  # The estimate for 2019 is not inherited.
        label = f"Incidence in {case.name}, 2019"
        case.at(case.iso3, BASE_YEAR).compare(label, median, "e_inc_100k", rtol=1e-6)

# %% tags=["hide-input", "nbval-ignore-output"]
if fit:
    page.figure(
        charts.panels,
        {
            "Incidence": selection.series(rows, "e_inc_100k"),
            "Deaths without HIV": selection.series(rows, "e_mort_exc_tbhiv_100k"),
        },
        caption=f"The estimates for {case.name}, with 95% intervals.",
        alt="Incidence and mortality by year, with notifications and any published estimates.",
        name="india-estimates",
    )
    gap = (rows["e_inc_100k"] / rows["published_e_inc_100k"] - 1).dropna()
    spans = (gap.loc[: india.START - 1], gap.loc[india.START : BASE_YEAR], gap.loc[BASE_YEAR + 1 :])
    gaps = [
        f"{numbers.percent(x.min(), True)} to {numbers.percent(x.max(), True)} in {x.index[0]}–{x.index[-1]}"
        for x in spans
        if len(x)
    ]
    if gaps and gap.abs().max() < 1e-4:
        page.say("Incidence is the same as in {who}.", who=labels.publisher(run))
    elif gaps:
        page.say(
            "Against {who}, incidence differs by {gaps}.", who=labels.publisher(run), gaps="; ".join(gaps)
        )
    views.show_supplied(case, "india-beside-supplied")
    if run.manifest["years"][-1] > BASE_YEAR:
        fit.show_disruption("india-k")
        fit.show_projections("india-projections")

# %% [markdown]
# ### Try it
#
# What if transmission fell by only a quarter in the lockdown and the wave? $k$ is fitted to the notifications again
# for each draw. The rate is the model's own, before it is joined to the estimate of 2019.

# %% tags=["nbval-ignore-output"]
last = run.manifest["years"][-1]
if fit and last > BASE_YEAR:
    milder = replace(fit.disruption(), reduction=(0.25, 0.25))
    course = disruption.follow(own, own_draws, milder, fit.summary["seed"])
    incidence = np.median(course.yearly[:, -1, TALLIES.index("inc")])
    before = fit.projected("inc", stored=True).loc[last, "rate"]
    page.beside(f"The model's incidence per 100 000 in {last}", incidence, before)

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
