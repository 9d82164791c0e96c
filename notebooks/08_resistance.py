# %% [markdown]
# # 8 Drug-resistant TB
#
# What share of people with TB have a strain that resists rifampicin (RR-TB, which includes multidrug-resistant TB), and
# how many fall ill with it each year? Some areas test nearly every patient, some have a survey every ten years, and some
# have nothing. The method turns these into an estimate for each, with new and previously treated patients kept apart.
#
# This chapter covers section 8 of the appendix {cite:p}`who2025`: the proportions (8.1), incidence (8.2) and resistance to
# fluoroquinolones (8.3). That section has no numbered table or figure. The chapter also gives the simpler methods of 2016, and
# WHO's estimate of resistance to isoniazid, which the appendix does not describe.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"resistance.history.years": 3}

# %% tags=["hide-input"]
import numpy as np
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import charts, concordance, estimates, flags, labels, selection, steps
from tbcore.publish.page import Page, Tex
from tbcore.sections.resistance import views as resistance
from tbcore.sections.resistance.views import MEASURES, PATIENTS


def best_observed(run):
    """The areas that show most: modelled, with surveys and surveillance, one point a year, and most data."""
    if "resistance" in run.left_out:
        return []
    observed, curves = run.detail("resistance_observations"), run.detail("resistance_curves")
    areas = observed.groupby("iso3")["kind"].agg(["nunique", "size"])
    areas["plain"] = ~observed.duplicated(["iso3", "patients", "year"]).groupby(observed["iso3"]).any()
    areas["modelled"] = ~areas.index.isin(curves.loc[curves["method"] != "spatial model", "iso3"])
    return list(
        areas.sort_values(["modelled", "nunique", "plain", "size"], ascending=False, kind="stable").index
    )


def ranked(rows):
    """Rows in that order of areas."""
    rank = {area: n for n, area in enumerate(best_observed(run))}
    return rows.sort_values("iso3", key=lambda areas: areas.map(rank), kind="stable")


def titled(rows, headings):
    """Some columns of a table under their headings, with the patients in words."""
    return rows.replace({"patients": PATIENTS})[list(headings)].rename(columns=headings)


def reasons(excluded):
    """The number of rows excluded for each reason."""
    counts = excluded["reason"].map(flags.sentence).value_counts().sort_index()
    return counts.rename_axis("Reason").reset_index(name="Observations")


page = Page.open(run_dir, iso3, year, prefer=best_observed, overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("resistance")
spatial = ran and edition["resistance.method"] == "spatial"
if ran and not spatial:
    page.say("**This run follows {ref}`the methods of 2016 <resistance-2016>`**, and not the spatial model.")

# %%
from tbcore.methods.resistance import burden, fluoroquinolones, proportions
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## 8.1 The proportions with RR-TB

# %% tags=["hide-input"]
if covered := concordance.resistance(run):
    page.say("Areas with an estimate: {areas}. Regions in the model: {regions}.", **covered)

# %% [markdown]
# ### Which data count
#
# While testing is rare it goes to the patients most at risk, and overstates resistance. So a year of routine surveillance
# counts only if enough of the confirmed pulmonary cases were tested. For new patients, the treatment history must also be
# known often enough, or previously treated patients would be mixed in. A survey counts if it gives a percentage with its
# interval.
#
# The table gives the thresholds. Where the data already carry a verdict on these criteria, as WHO's snapshot does,
# `trust_screening` lets it stand. The entries under `observations` are exceptions for single areas. A factor for
# misclassification lowers one year's resistant count before the fit.

# %% tags=["hide-input"]
if ran:
    by_patients = {
        "coverage": "Least share of confirmed cases tested",
        "discard": "Years not used",
        "blank_is_zero": "Years in which a blank count is zero",
        "misclassification": "Factor on the resistant count",
        "down_weight": "Survey whose precision surveillance is given",
    }
    page.parameters(
        "resistance.criteria",
        "resistance.observations",
        caption="The criteria for data on rifampicin resistance.",
        names={
            "max_unknown": "Greatest share of cases with unknown history",
            "min_new_per_unknown": "Least new cases for each with unknown history",
            "trust_screening": "Whether a verdict in the data stands",
            "first_year": "First year of data used",
            "subnational": "Areas whose subnational data count",
        }
        | {
            f"{key}_{x}": f"{name}: {PATIENTS[x].lower()}"
            for key, name in by_patients.items()
            for x in PATIENTS
        },
    )
    used, excluded = run.detail("resistance_observations"), run.detail("resistance_excluded")
    fates = [("Used: " + used["kind"], used["patients"])]
    if len(excluded):
        fates.append(("Excluded: " + excluded["reason"], excluded["patients"]))
    counts = pd.concat(pd.crosstab(*fate) for fate in fates).reindex(columns=list(PATIENTS))
    page.table(
        counts.fillna(0).astype(int).rename(columns=PATIENTS).rename_axis("Use"),
        "How many observations are used, and why the others are not. The web page's download lists every excluded one.",
        "resistance-fates",
        download=excluded,
    )

# %% [markdown]
# ### The spatial model
#
# Each area's proportion $p$ follows a straight line on the logit scale:
#
# $$
# \operatorname{logit} p_c(d) = x_c \cdot \beta + \phi_c + d\,(x_c \cdot \alpha + \delta_c)
# $$ (resistance-line)
#
# $d$ counts years back from the last, and the vector $x_c$ indicates the region of area $c$. So $\beta$ and $\alpha$ give the
# regions' levels and trends, and $\phi_c$ and $\delta_c$ the area's departures from them. The appendix speaks of a softmax and a
# multinomial, which for two outcomes are this logit and a binomial. Surveillance and surveys enter the fit differently:
#
# $$
# \begin{gathered}
# k \sim \operatorname{Binomial}(n, p) \\
# \ln m - \tfrac{1}{2}s^2 \sim \operatorname{Normal}(\ln p, s^2), \qquad s^2 = \ln(1 + v/m^2)
# \end{gathered}
# $$ (resistance-likelihood)
#
# Surveillance finds $k$ resistant among $n$ tested. A survey gives a proportion $m$ with variance $v$.
#
# $\phi$ and $\delta$ each have a Leroux prior, which makes neighbours alike:
#
# $$
# \phi \sim \operatorname{Normal}\left(0,\ \omega^2 \left[(1 - \lambda) I + \lambda (D - W)\right]^{-1}\right)
# $$ (resistance-leroux)
#
# $I$ is the identity matrix, $W$ marks the pairs of neighbours, and the diagonal matrix $D$ holds each area's number of
# neighbours. The spread $\omega$ has a half-normal prior. The spatial dependence $\lambda$ is uniform between 0, where
# neighbours say nothing, and 1, where an area's expected departure is the mean of theirs. The appendix gives neither priors nor
# neighbours. WHO's graph {cite:p}`gtbreport2024` mostly links nearest countries, whether or not they share a border.
#
# The entries under `replace` name areas that do not take the model's value: a quadratic through an area's own data, a
# copy of another area, or its region's mean. Each is flagged in the results.

# %% tags=["hide-input"]
if spatial:
    page.parameters(
        "resistance.model",
        "resistance.sampling",
        "resistance.replace",
        caption="Parameters of the spatial model and its sampler.",
        names={
            "level_sd": r"Prior sd of $\beta$, a region's level",
            "slipped_level": r"WHO's prior of $\beta$",
            "trend_sd": r"Prior sd of $\alpha$, a region's trend",
            "spread_scale": r"Scale of the prior of $\omega$, the areas' spread",
            "neighbours": "$W$, where it replaces the input's neighbours",
            "compare": "Whether simpler models are fitted too",
            "regions": "$x_c$, where it is not the WHO region",
            "chains": "Chains",
            "tune": "Warm-up draws of a chain",
            "draws": "Kept draws of a chain",
            "target_accept": "Acceptance rate aimed at",
            "max_rhat": "Greatest R-hat of a converged fit",
            "min_ess": "Least effective sample of a converged fit",
            "quadratic_new": "Areas with a quadratic: new",
            "quadratic_ret": "Areas with a quadratic: previously treated",
            "quadratic_origin": "Year zero of the quadratic",
            "quadratic_precisions": "Prior precisions of its coefficients",
            "copy": "Areas that copy another",
            "regional_mean": "Areas that take their region's mean",
        },
    )

# %% [markdown]
# (resistance-2016)=
# ### In 2016: the latest measurement, or an imputation
#
# The methods of 2016 {cite:p}`who2016` have no such model, and estimate the last year only. An area's proportion is its most
# recent measurement, however old, with all kinds of test added together:
#
# $$
# p = \frac{\text{MDR-TB} + \text{other RR-TB} + \text{RR-TB by Xpert}}{\text{tested for both drugs} + \text{tested by Xpert}}
# $$ (resistance-latest)
#
# An area without one is imputed from similar areas. The text names multiple imputation, but neither a model nor the
# groups. Here the measured logits are regressed on the group, and a missing one follows
#
# $$
# \operatorname{logit} p \sim \operatorname{Normal}(\mu_g,\ \operatorname{var} \mu_g + \tau^2)
# $$ (resistance-imputation)
#
# where $\mu_g$ is the mean of its group and $\tau^2$ the variance between areas. Integrating over this gives what very many
# imputations would.
#
# ### A worked area
#
# The spatial model is sampled once for all areas, so its value is read from the run's fit. A quadratic or a latest measurement
# is computed again from the area's observations.

# %% tags=["hide-input", "nbval-ignore-output"]
case = None
if ran:
    results = ranked(run.table("resistance"))
    case = estimates.worked_case(page, results, "an estimate of drug resistance")
if case:
    resistance.show_fit(case, "resistance-fit-example")

# %% tags=["nbval-ignore-output"]
if case:
    area, year = case.area, case.year
    observed = area.results("detail/resistance_observations")
    curves = area.results("detail/resistance_curves").set_index(["patients", "year"])
    origin = area.parameter("resistance.replace.quadratic_origin")
    precisions = area.parameter("resistance.replace.quadratic_precisions")
    for patients, words in PATIENTS.items():
        own = observed[observed["patients"] == patients]
        p, method = curves.loc[(patients, year), ["mean", "method"]]
        if method == "own quadratic":
            p = proportions.quadratic(own, [year], origin, precisions)["mean"]
        elif method == "latest measurement":
            p = proportions.latest(own).eval("resistant / tested")
        label = f"Percent of {words.lower()} patients with RR-TB in {year} ({method})"
        case.compare(label, 100 * p, f"e_rr_pct_{patients}")

# %% [markdown]
# ### Try it
#
# What do the area's own data say, with no help from its region or its neighbours? The cell takes its latest measurement, and then
# a quadratic through all of them. Edit it, to change the patients or to leave out the older years.

# %% tags=["nbval-ignore-output"]
if case:
    patients, since = "new", 2000
    own = observed[(observed["patients"] == patients) & (observed["year"] >= since)]
    if len(own):
        latest = proportions.latest(own).eval("resistant / tested")
        case.beside("Percent by the latest measurement", 100 * latest, f"e_rr_pct_{patients}")
        curve = proportions.quadratic(own, [year], origin, precisions)
        case.beside("Percent by a quadratic", 100 * curve["mean"], f"e_rr_pct_{patients}")
    else:
        page.say("{name} has no such observation.", name=case.name)

# %% [markdown]
# ### Checking the spatial model
#
# #### An area without data
#
# An area without data starts from its region's line and moves towards its neighbours' departures from their own regions'
# lines, the further the larger $\lambda$ is. Its interval is wide, because areas differ much even so. The estimate is the
# posterior mean, which a wide interval on the logit scale lifts above the median. Of the areas with fewest observations, the
# figure shows the one whose neighbours have most.


# %% tags=["hide-input", "nbval-ignore-output"]
def borrowing(curves, name):
    figure, pair = style.new_figure(1, 2, height=3.1)
    dashed = {"region": ("The region's line", style.BLACK), "alone": ("No spatial term", style.VERMILION)}
    for axes, (patients, title) in zip(pair, PATIENTS.items(), strict=True):
        own = {key: rows[rows["patients"] == patients] for key, rows in curves.items()}
        for _, rows in own["neighbours"].groupby("iso3"):
            axes.plot(rows["year"], 100 * rows["mean"], color=style.OBSERVED, linewidth=1, label="Neighbours")
        band = (100 * own["area"][column] for column in ("mean", "lo", "hi"))
        style.band(axes, own["area"]["year"], *band, label=style.literal(name))
        for key, (label, colour) in dashed.items():
            if key in own:
                axes.plot(own[key]["year"], 100 * own[key]["mean"], "--", color=colour, label=label)
        axes.set_title(title)
        style.by_year(axes, "Percent with RR-TB")
    style.legend(figure)
    return figure


if spatial:
    graph, fitted = run.detail("resistance_graph").set_index("iso3"), run.detail("resistance_curves")
    seen = used["iso3"].value_counts().reindex(graph.index, fill_value=0)
    linked = graph.index[(graph["neighbours"].fillna("") != "") & graph.index.isin(fitted["iso3"])]
    if linked.empty:
        page.say("No area has neighbours in these data, so each borrows only from its region.")
    else:
        near = graph["neighbours"].str.split("; ")
        borrower = max(linked[seen[linked] == seen[linked].min()], key=lambda x: seen[near[x]].sum())
        names, regions = estimates.area_names(run), run.detail("resistance_regions")
        lines = {
            "area": fitted[fitted["iso3"] == borrower],
            "neighbours": fitted[fitted["iso3"].isin(near[borrower])],
            "region": regions[regions["region"] == graph.loc[borrower, "region"]],
        }
        if "resistance_variants" in run.details:
            variants = run.detail("resistance_variants")
            lines["alone"] = variants[
                (variants["iso3"] == borrower) & (variants["variant"] == "no spatial term")
            ]
        remark = " The region's line is lifted by WHO's prior, which this run repeats."
        page.figure(
            borrowing,
            {key: rows[rows["year"] >= edition["resistance.first_year"]] for key, rows in lines.items()},
            names[borrower],
            caption=f"{names[borrower]} ({seen[borrower] or 'no'} observations) with its 95% interval, and its "
            f"neighbours in the model: {', '.join(names[near[borrower]])}."
            + (remark if edition["slips.resistance_prior"] else ""),
            alt=f"The wide interval of {names[borrower]}, the lines of its neighbours and the line of its region.",
            name="resistance-borrowing",
        )
elif ran:
    page.say("This run has no spatial model, so these checks have nothing to show.")

# %% [markdown]
# #### Did the sampler converge?
#
# R-hat is near 1 when the chains agree, and ESS is the effective sample size. A fit has converged if every reported proportion
# meets `max_rhat` and `min_ess`, and no transition diverged. One that misses this standard is repeated once, with smaller steps
# and twice the draws.

# %% tags=["hide-input", "nbval-ignore-output"]
if spatial:
    verdicts = run.detail("resistance_diagnostics")
    headings = {
        "patients": "Patients",
        "observations": "Observations",
        "draws": "Draws a chain",
        "rhat": "Worst R-hat",
    }
    headings |= {"ess": "Least bulk ESS", "divergences": "Divergences", "converged": "Converged"}
    caption = "Diagnostics over every reported proportion."
    page.table(titled(verdicts, headings), caption, "resistance-diagnostics", formats={"Worst R-hat": ".3f"})
    if not verdicts["converged"].all():
        page.say(
            ":::{warning}\nA fit did not converge. Its estimates are flagged, and should not be relied on.\n:::"
        )
    headings = {"patients": "Patients", "parameter": "Parameter", "mean": "Mean", "lo": "2.5%", "hi": "97.5%"}
    page.table(
        titled(run.detail("resistance_parameters"), headings | {"rhat": "R-hat", "ess": "Bulk ESS"}),
        "The spread ω and spatial dependence λ of the areas' departures. The standard of convergence does not apply to these.",
        "resistance-hyperparameters",
        formats={"R-hat": ".3f"} | dict.fromkeys(("Mean", "2.5%", "97.5%"), ".2f"),
    )

# %% [markdown]
# #### Does the model reproduce the data?
#
# Each posterior draw simulates every observation again. If the model is right, the real ones fall evenly among their
# replicates, or a little towards the middle since they also informed the fit. Piles at both ends mean that the data vary
# more than a straight line with binomial errors allows, and that the intervals of well-tested areas are too narrow.


# %% tags=["hide-input", "nbval-ignore-output"]
def predictive_quantiles(checks):
    figure, pair = style.new_figure(1, 2, height=2.6)
    for axes, (patients, title) in zip(pair, PATIENTS.items(), strict=True):
        quantiles = checks.loc[checks["patients"] == patients, "quantile"]
        axes.hist(quantiles, np.linspace(0, 1, 21), color=style.ESTIMATE, edgecolor="white")
        axes.axhline(len(quantiles) / 20, color=style.BLACK, linestyle="--", label="Even spread")
        axes.set(title=title, xlabel="Share of replicates below the observation", ylabel="Observations")
    style.legend(figure)
    return figure


if spatial:
    checks = run.detail("resistance_checks")
    page.figure(
        predictive_quantiles,
        checks,
        caption="Posterior predictive check: where each observation falls among its replicates.",
        alt="Two histograms of predictive quantiles, each with the level of an even spread.",
        name="resistance-checks",
    )
    inside = checks["observed"].between(checks["lo"], checks["hi"])
    by_source = (100 * inside).groupby([checks["patients"].map(PATIENTS), checks["kind"].str.capitalize()])
    table = by_source.agg(["size", "mean"]).reset_index()
    table.columns = ["Patients", "Source", "Observations", "Inside the interval (%)"]
    caption = "Observations inside the 95% interval of their replicates."
    page.table(table, caption, "resistance-coverage", download=checks)
    verdict = ": **the data vary more than the model allows.**" if inside.mean() < 0.92 else "."
    page.say(
        "In all, {share:.0%} of the observations lie inside their 95% interval" + verdict, share=inside.mean()
    )

# %% [markdown]
# #### Is the spatial structure needed?
#
# `--set resistance.model.compare=true` adds a leave-one-out comparison with two simpler models: one without a spatial term, and
# one with a spatial intercept only. A higher expected log predictive density (elpd) is better, and a difference within two
# standard errors is no evidence. The approximation fails for an observation with a large Pareto $k$, such as an area's only one,
# and those are just where neighbours matter.

# %% tags=["hide-input", "nbval-ignore-output"]
if "resistance_comparison" in run.details:
    headings = {"patients": "Patients", "variant": "Model", "elpd": "elpd", "difference": "Difference"}
    headings |= {
        "difference_se": "Its SE",
        "unreliable": "Pareto k > 0.7",
        "rhat": "R-hat",
        "divergences": "Divergences",
    }
    page.table(
        titled(run.detail("resistance_comparison"), headings),
        "Leave-one-out comparison of the model with two simpler ones.",
        "resistance-comparison",
        formats=dict.fromkeys(("elpd", "Difference", "Its SE"), ".1f") | {"R-hat": ".3f"},
    )
elif spatial:
    page.say("This run does not make that comparison.")

# %% [markdown]
# ## 8.2 Incidence
#
# $$
# I_{rr} = I \left[(1 - f)\, p_n\, (1 - r + r\rho) + f\, p_r\right]
# $$ (resistance-incidence)
#
# $I_{rr}$ and $I$ are the numbers of incident cases of RR-TB and of all TB, and $p_n$ and $p_r$ the proportions with RR-TB among
# new and previously treated patients. $f$ is the risk of being treated again after a failed or interrupted treatment, $r$ the
# share of relapses among the other cases, and $\rho$ the risk of RR-TB in a relapse relative to a new case.
#
# $f$ and $r$ are averages over the last years' notifications. Where one is missing or always zero, it is the random-effects mean
# of similar areas. $\rho$ is the area's own last measurement if that lies between 1 and the default in the table, and otherwise
# the default. Relapses are a part of the previously treated, so $\rho$ is capped at $p_r / p_n$. All errors are taken as
# independent and propagated to first order.
#
# The methods of 2016 start from notifications instead:
#
# $$
# I_{rr} = \frac{\mathit{new} \times p_n}{\mathit{cdr}}
# + \frac{\mathit{rel} \times p_n \rho + \mathit{ret} \times p_r}{\mathit{cdr}_u}
# $$ (resistance-notified)
#
# *cdr* is the case detection ratio. People treated before are more likely to be found, so theirs, $\mathit{cdr}_u$, is uniform
# between *cdr* and 1. Of $N$ new and relapse notifications, $\mathit{rel} = r(1 - f)N$ are relapses and the rest are *new*; the
# other retreatments number $\mathit{ret} = fN$.

# %% tags=["hide-input"]
if ran:
    page.parameters(
        "resistance.history",
        "resistance.similar",
        caption="Parameters of RR-TB incidence.",
        names={
            "years": "Years over which $f$ and $r$ are averaged",
            "lone_relative_sd": "Relative sd of an $f$ or $r$ from one year",
            "relapse_ratio": r"$\rho$ by default, the risk ratio in relapses",
            "similar": "Groups of similar areas, other than WHO regions",
        },
    )

# %% [markdown]
# ### The worked area's cases
#
# Its two proportions and its treatment histories give the share in brackets, which multiplies its incident cases. The table
# traces each term to the inputs.

# %% tags=["nbval-ignore-output"]
if case:
    given = {
        "new": area.value("rr_new", year),  # p_n
        "ret": area.value("rr_ret", year),  # p_r
        "f": area.value("rr_f", year),
        "r": area.value("rr_r", year),
        "rho": area.value("rr_rho", year),
    }
    share = burden.resistant_share
    if not spatial:
        share = burden.share_from_notifications
        given["detection"] = area.value("rr_detection", year)  # cdr
    incidence = area.value("e_inc_num", year)  # I
    cases = burden.resistant_incidence(incidence, share(**given))
    case.compare(f"Incident cases of RR-TB in {case.name}, {year}", cases, "e_inc_rr_num")

# %% tags=["hide-input", "nbval-ignore-output"]
if case:
    row = area.results("resistance").set_index("year").loc[year]
    elsewhere = dict.fromkeys(("e_inc_num", "inc"), "The chapters on incidence")
    steps.show(case, {"e_inc_rr_num": row["e_inc_rr_num"]}, "RR-TB incidence", "resistance-steps", elsewhere)

# %% [markdown]
# ### Try it
#
# The appendix gives no value for $\rho$. What if a relapse were no more likely to resist rifampicin than a new case? Edit the
# cell. To carry a change through the whole chapter, put it in `overrides` at the top.

# %% tags=["nbval-ignore-output"]
if case:
    changed = burden.resistant_incidence(incidence, share(**given | {"rho": Uncertain(1.0)}))
    case.beside("Incident cases of RR-TB", changed, "e_inc_rr_num")

# %% [markdown]
# ## 8.3 Resistance to fluoroquinolones
#
# RR-TB that also resists a fluoroquinolone is pre-XDR-TB. A year of surveillance counts if it meets the criteria for rifampicin,
# and enough of its RR-TB cases were tested for a fluoroquinolone. The appendix estimates the percentage $q$ as a plain ratio
# (`method = "ratio"`):
#
# $$
# q = \frac{\sum k_i}{\sum n_i}
# $$ (resistance-fluoroquinolone-ratio)
#
# In year $i$, $k_i$ of $n_i$ patients with RR-TB resisted a fluoroquinolone. Errors are binomial. An area without data has
# no estimate, and no weight in the totals.
#
# WHO's calculation (`method = "pooled"`) instead pools an area's yearly percentages $y_i$ by random effects:
#
# $$
# q = \frac{\sum w_i y_i}{\sum w_i}, \qquad w_i = \frac{1}{s_i^2 + \tau^2}
# $$ (resistance-fluoroquinolones)
#
# $s_i$ is the standard error of $y_i$, from its exact interval, and $\tau^2$ the variance between years, estimated by
# restricted maximum likelihood. An area without data takes the mean of similar areas, pooled in the same way.
#
# Neither way prefers recent years, so a trend is averaged away. Totals weight each area by its RR-TB incidence in the last year.

# %% tags=["hide-input"]
tested = None
if "fluoroquinolone_observations" in run.details:
    page.parameters(
        "resistance.fluoroquinolones",
        caption="Parameters of fluoroquinolone resistance.",
        names={
            "method": "How an area's years give $q$",
            "first_year": "First year of data used",
            "coverage": "Least share of RR-TB cases tested",
            "keep_duplicates": "Whether a survey counts once for each form",
            "counts_beside_percent": "Counts that an area needs for a survey's percentage to be used",
        },
    )
    if len(unused := run.detail("fluoroquinolone_excluded")):
        caption = "Data on fluoroquinolones that are not used."
        page.table(reasons(unused), caption, "resistance-fq-excluded", download=unused)
    with_data = results["iso3"].isin(run.detail("fluoroquinolone_observations")["iso3"])
    tested = estimates.worked_case(
        page, results[with_data].dropna(subset="e_fqr_pct"), "measured fluoroquinolone resistance"
    )
elif ran:
    page.say("The {title} make no such estimate.", title=edition.title)
if tested:
    headings = {
        "year": "Year",
        "resistant": "Resistant",
        "tested": "Tested",
        "pct": "Percent",
        "se": "Standard error",
    }
    page.table(
        titled(tested.area.results("detail/fluoroquinolone_observations"), headings),
        f"Fluoroquinolone resistance among patients with RR-TB in {tested.name}.",
        "resistance-fq-area",
        formats={
            "Year": str,
            "Resistant": numbers.fixed,
            "Tested": numbers.fixed,
            "Percent": ".1f",
            "Standard error": ".1f",
        },
    )

# %%
if tested:
    measured = tested.area.results("detail/fluoroquinolone_observations")
    ways = {"pooled": fluoroquinolones.pooled, "ratio": fluoroquinolones.simple_ratio}
    q = ways[edition["resistance.fluoroquinolones.method"]](measured)
    tested.compare(f"The percentage over these years, used for {tested.year}", q, "e_fqr_pct")

# %% [markdown]
# ### Try it
#
# What does the plain ratio give over the last three measurements alone? Edit the cell.

# %%
if tested:
    recent = fluoroquinolones.simple_ratio(measured.tail(3))
    tested.beside("Percent of RR-TB with fluoroquinolone resistance", recent, "e_fqr_pct")

# %% [markdown]
# ## Resistance to isoniazid
#
# The appendix does not describe it, but since 2025 WHO's code also estimates how many incident cases resist isoniazid,
# whatever their result for rifampicin. It does so for the last year only, and without a model of time or neighbours.
#
# An area's proportion, $h_n$ among new and $h_r$ among previously treated patients, is that of its latest recent survey or,
# without one, of its latest recent year of representative surveillance. Its sd is the width of its interval over 3.92. An area
# with neither takes the random-effects mean of similar areas. The formula of RR-TB then gives the cases, with the same
# $f$, $r$ and $\rho$, and a variance of second order:
#
# $$
# I_{hr} = I \left[(1 - f)\, h_n\, (1 - r + r\rho) + f\, h_r\right]
# $$ (resistance-isoniazid)
#
# Some returns that passed WHO's screening are hard to believe. In some, nearly everyone tested is resistant. In others, far
# fewer resist isoniazid than rifampicin, although most RR-TB resists both. `max_share` and `min_ratio_to_rr` set them aside. WHO
# uses them, which widens its intervals for every imputed area, and `2025-published` does the same.

# %% tags=["hide-input", "nbval-ignore-output"]
isoniazid = None
if "isoniazid_observations" in run.details:
    page.parameters(
        "resistance.isoniazid",
        caption="Parameters of isoniazid resistance.",
        names={
            "method": "How $h_n$ and $h_r$ are chosen",
            "years": "Years for which a measurement is recent",
            "same_year": "Whether both groups must share the latest year",
            "max_share": "Greatest plausible share resistant",
            "min_ratio_to_rr": "Least plausible ratio to RR-TB",
            "left_out": "Areas without an estimate",
        },
    )
    if len(unused := run.detail("isoniazid_excluded")):
        page.table(
            reasons(unused), "Data on isoniazid that are not used.", "resistance-hr-excluded", download=unused
        )
    estimated = results.dropna(subset="e_inc_hr_num")
    if estimated["e_inc_hr_num"].sum() > 0:
        with_data = estimated["iso3"].isin(
            run.detail("isoniazid_observations").query("patients == 'new'")["iso3"]
        )
        page.say(
            "Of {areas} areas, {own} have a usable measurement in new patients. They account for {share:.0%} "
            "of the estimated cases; the rest is imputed.",
            areas=len(estimated),
            own=int(with_data.sum()),
            share=estimated["e_inc_hr_num"][with_data].sum() / estimated["e_inc_hr_num"].sum(),
        )
    isoniazid = estimates.worked_case(page, estimated, "an estimate of isoniazid resistance")
else:
    page.say("This run has no estimate of it: either the edition or the data leave isoniazid out.")

# %% tags=["nbval-ignore-output"]
if isoniazid:
    value, last = isoniazid.area.value, isoniazid.year
    terms = {
        "incidence": value("e_inc_num", last),  # I
        "new": value("hr_new", last),  # h_n
        "ret": value("hr_ret", last),  # h_r
        "f": value("rr_f", last),
        "r": value("rr_r", last),
        "rho": value("rr_rho", last),
    }
    resistant = burden.isoniazid_resistant_incidence(**terms)
    isoniazid.compare(
        f"Incident cases of isoniazid-resistant TB in {isoniazid.name}", resistant, "e_inc_hr_num"
    )

# %% tags=["hide-input", "nbval-ignore-output"]
if isoniazid:
    symbols = {
        "incidence": "$I$, incident cases",
        "new": "$h_n$, proportion of new patients with isoniazid resistance",
        "ret": "$h_r$, proportion of previously treated patients with it",
        "f": "$f$, risk of retreatment other than for relapse",
        "r": "$r$, share of relapses",
        "rho": r"$\rho$, risk ratio of RR-TB in relapses",
    }
    page.table(
        pd.DataFrame(
            {"Term": Tex(symbols[name]), "Value": float(x.mean), "sd": float(x.sd)}
            for name, x in terms.items()
        ),
        f"The terms of isoniazid-resistant incidence: {isoniazid.name}, {last}.",
        "resistance-hr-terms",
        formats=dict.fromkeys(("Value", "sd"), lambda x: f"{x:.3g}" if x < 100 else numbers.count(x)),
    )

# %% [markdown]
# This estimate is rougher than that of RR-TB. One year's tests decide an area's value, however few they are. An imputed area
# gets the error of its group's mean, not the spread between areas, and totals take the imputed areas as independent. $\rho$ was
# measured for rifampicin, and is probably too high for isoniazid.
#
# ### Try it
#
# What if $\rho$ were 1.5 for isoniazid? Edit the cell.

# %% tags=["nbval-ignore-output"]
if isoniazid:
    changed = burden.isoniazid_resistant_incidence(**terms | {"rho": Uncertain(1.5, 0.2)})
    isoniazid.beside("Incident cases of isoniazid-resistant TB", changed, "e_inc_hr_num")

# %% [markdown]
# ## Results

# %% tags=["hide-input", "nbval-ignore-output"]
if ran:
    groups = run.table("resistance_groups")
    if groups["year"].nunique() > 1:
        by_group = sorted(groups.groupby("group", sort=False), key=lambda pair: pair[0] != "global")
        page.figure(
            charts.panels,
            {labels.group(group): selection.series(rows, "e_inc_rr_num") for group, rows in by_group},
            units="Cases of RR-TB",
            caption="Incident cases of RR-TB, with 95% intervals. Each panel has its own scale.",
            alt="A time series of RR-TB incidence for all areas and for each region.",
            name="resistance-series",
        )
    totals = groups[groups["year"] == groups["year"].max()]
    filled = totals.dropna(axis="columns", how="all")
    table = estimates.with_intervals(
        totals, {column: MEASURES[column] for column in MEASURES if column in filled}
    )
    table.insert(0, "Region", totals["group"].map(labels.group))
    weights = (
        "As in WHO's totals, new patients include relapses"
        if spatial
        else "Proportions are weighted by notifications"
    )
    raised = sorted({flag for row in groups.to_dict("records") for flag in estimates.flags_of(row)})
    caption = f"Drug-resistant TB in {groups['year'].max()}, with 95% intervals. {weights}. Flags: {'; '.join(raised) or 'none'}."
    page.table(table, caption, "resistance-totals", download=groups)

# %% [markdown]
# ## Agreement with WHO
#
# WHO's code has four slips that reach its figures ({doc}`/23_differences`). Each is a switch: `2025-published` repeats
# them, and the other editions do not. A fifth, the returns on an older form that drop out unnoticed, needs no switch,
# because every edition leaves those returns out and lists them. Figures that WHO's files hold but that it does not publish are
# neither shown nor compared.


# %% tags=["hide-input", "nbval-ignore-output"]
def against_published(pairs):
    figure, panels = style.new_figure(1, 2, height=3.3)
    for axes, (patients, title) in zip(panels, PATIENTS.items(), strict=True):
        if (both := pairs.get(f"e_rr_pct_{patients}")) is not None:
            last = both[both["year"] == both["year"].max()]
            axes.plot(last["published"], last["ours"], "o", color=style.ESTIMATE, alpha=0.5)
        axes.axline((1, 1), (10, 10), color=style.GREY, linewidth=1)
        for scale, axis in ((axes.set_xscale, axes.xaxis), (axes.set_yscale, axes.yaxis)):
            scale("symlog", linthresh=1)
            axis.set_ticks([0, 1, 3, 10, 30, 100], ["0", "1", "3", "10", "30", "100"])
        axes.set(title=title, xlabel="Published (%)", ylabel="This run (%)", xlim=(0, 100), ylim=(0, 100))
    return figure


pairs = {}
if ran:
    slips = {
        "slips.resistance_regions": "Areas in another area's region",
        "slips.resistance_prior": r"A prior of $\beta$ centred above zero",
        "slips.resistance_intervals": "Wider intervals of the totals' percentages",
        "slips.fluoroquinolone_duplicates": "Surveys counted once for each form",
    }
    page.parameters(
        *slips, caption="Which of WHO's slips this run repeats.", name="resistance-slips", names=slips
    )
    sources = {"e_fqr_pct": "published_fluoroquinolone", "e_inc_hr_num": "published_isoniazid"}
    for column in MEASURES:
        if len(both := estimates.paired(run, "resistance", column, published=sources.get(column, ""))):
            pairs[column] = both
    if not pairs:
        page.say(
            "This data set does not include WHO's own estimates of drug resistance, so there is no comparison."
        )
if pairs:
    rows = []
    for column, both in pairs.items():
        gap, bounded = (both["ours"] - both["published"]).abs(), both.dropna(subset="published_lo")
        inside = bounded["ours"].between(bounded["published_lo"], bounded["published_hi"])
        rows.append((MEASURES[column], len(both), gap.median(), gap.quantile(0.9), 100 * inside.mean()))
    formats = dict.fromkeys(("Median difference", "90th percentile"), numbers.rounded)
    page.table(
        pd.DataFrame(rows, columns=["Measure", "Area-years", *formats, "Inside WHO's interval (%)"]),
        "Differences from WHO's published estimates, in either direction: in percentage points, or in cases.",
        "resistance-agreement",
        formats=formats,
    )
    resistance.show_world(page, "resistance-world")
    page.figure(
        against_published,
        pairs,
        caption="Each area's percentage with RR-TB in the last year, against WHO's. Scales are logarithmic above 1%.",
        alt="Two scatter plots of this run's percentages against the published ones, with the line of equality.",
        name="resistance-scatter",
    )

# %% [markdown]
# Numbers of cases inherit any difference in total incidence. Even with WHO's incidence and all its slips, four
# differences remain.
#
# - The proportions are means of random draws, here and at WHO. Areas with few data vary most from one sample to the next,
#   and so do the bounds.
# - The quadratics of Nepal's new and Georgia's previously treated patients differ slightly, for a reason that is not known.
# - WHO's graph of neighbours and its order of areas were last stored in 2022. They stand in for the later ones.
# - WHO's file on fluoroquinolones of 2025 has two rows each for Ethiopia and Timor-Leste, and its world figure counts both.
#   Here each area has one value, which moves that figure and the imputed areas a little. Where several counts all found
#   no resistance, WHO's interval starts above zero; here it starts at zero.
#
# ## Limits
#
# - The spatial model has no term for variation between years, so an area with many tests gets a very narrow interval around a
#   line that its data may not follow.
# - A trend learnt long ago, or from two points, is extended without limit.
# - Totals add areas as if they were independent, though areas without data share their region's or group's error and most share
#   $\rho$. Their intervals are too narrow.
# - Resistance among notified, confirmed pulmonary cases is applied to all incident cases, including children and those
#   never diagnosed.
# - The methods of 2016 use a measurement as if it were current, and however few patients it rests on. Its year is flagged. Their
#   groups of similar areas, $\rho$ and the averaging of $f$ and $r$ are those of WHO's later calculation.
