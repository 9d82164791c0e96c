# %% [markdown]
# # Drug-resistant TB
#
# What share of people with TB have a strain that resists rifampicin (RR-TB, which includes multidrug-resistant TB), and
# how many fall ill with it each year? Some areas test nearly every patient, some have a survey every ten years, and some
# have nothing. Section 8 of the appendix {cite:p}`who2025` turns these into an estimate for each, with new and
# previously treated patients kept apart.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.methods.resistance import burden, proportions
from tbcore.publish import numbers
from tbcore.publish.kit import steps
from tbcore.publish.page import Page
from tbcore.sections.resistance import views as resistance
from tbcore.sections.resistance.fluoroquinolones import METHODS

page = Page.open(run_dir, iso3, year, prefer=resistance.best_observed, overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("resistance")
spatial = ran and edition["resistance.method"] == "spatial"
stored = resistance.result(page) if ran else None

# %%
if ran:
    page.say("""## Which data count

While testing is rare it goes to the patients most at risk, and overstates resistance. So a year of routine surveillance
counts only if enough of the confirmed pulmonary cases were tested. For new patients, the treatment history must also be
known often enough, or previously treated patients would be mixed in. A survey counts if it gives a percentage with its
interval.

The table gives the thresholds. Where the data already carry a verdict on these criteria, as WHO's snapshot does,
`trust_screening` lets it stand. The entries under `observations` are exceptions for single areas; those ending in `_new`
concern new patients, and those in `_ret` previously treated ones. A factor for misclassification lowers one year's
resistant count before the fit.""")
    page.parameters(
        "resistance.criteria",
        "resistance.observations",
        caption="The criteria for data on rifampicin resistance.",
    )
    page.table(
        resistance.fates(run),
        "How many observations are used, and why the others are not. The download lists every excluded one.",
        "resistance-fates",
        download=run.detail("resistance_excluded"),
    )

# %%
if spatial:
    page.say(r"""## The spatial model

Each area's proportion $p$ follows a straight line on the logit scale:

$$
\operatorname{logit} p_c(d) = x_c \cdot \beta + \phi_c + d\,(x_c \cdot \alpha + \delta_c)
$$ (resistance-line)

$d$ counts years back from the last, and the vector $x_c$ indicates the region of area $c$. So $\beta$ and $\alpha$ give the
regions' levels and trends, and $\phi_c$ and $\delta_c$ the area's departures from them. The appendix speaks of a softmax and a
multinomial, which for two outcomes are this logit and a binomial. Surveillance and surveys enter the fit differently:

$$
\begin{gathered}
k \sim \operatorname{Binomial}(n, p) \\
\ln m - \tfrac{1}{2}s^2 \sim \operatorname{Normal}(\ln p, s^2), \qquad s^2 = \ln(1 + v/m^2)
\end{gathered}
$$ (resistance-likelihood)

Surveillance finds $k$ resistant among $n$ tested. A survey gives a proportion $m$ with variance $v$.

$\phi$ and $\delta$ each have a Leroux prior, which makes neighbours alike:

$$
\phi \sim \operatorname{Normal}\left(0,\ \omega^2 \left[(1 - \lambda) I + \lambda (D - W)\right]^{-1}\right)
$$ (resistance-leroux)

$I$ is the identity matrix, $W$ marks the pairs of neighbours, and the diagonal matrix $D$ holds each area's number of
neighbours. The spread $\omega$ has a half-normal
prior. The spatial dependence $\lambda$ is uniform between 0, where neighbours say nothing, and 1, where an area's
expected departure is the mean of theirs. The appendix gives neither priors nor neighbours. WHO's graph
{cite:p}`gtbreport2024` mostly links nearest countries, whether or not they share a border.

The entries under `replace` name areas that do not take the model's value: a quadratic through an area's own data, a
copy of another area, or its region's mean. Each is flagged in the results.""")
    page.parameters(
        "resistance.model",
        "resistance.sampling",
        "resistance.replace",
        caption="Parameters of the spatial model and its sampler.",
    )
elif ran:
    page.say(
        r"""## The latest measurement, or an imputation

The {title} {cite:p}`who2016` estimate the last year only. An area's proportion is its most recent measurement, however
old, with all kinds of test added together:

$$
p = \frac{\text{MDR-TB} + \text{other RR-TB} + \text{RR-TB by Xpert}}{\text{tested for both drugs} + \text{tested by Xpert}}
$$ (resistance-latest)

An area without one is imputed from similar areas. The text names multiple imputation, but neither a model nor the
groups. Here the measured logits are regressed on the group, and a missing one follows

$$
\operatorname{logit} p \sim \operatorname{Normal}(\mu_g,\ \operatorname{var} \mu_g + \tau^2)
$$ (resistance-imputation)

where $\mu_g$ is the mean of its group and $\tau^2$ the variance between areas. Integrating over this gives what very many
imputations would.""",
        title=edition.title,
    )

# %% tags=["nbval-ignore-output"]
if ran:
    page.say("### A worked area")
    resistance.show_fit(page, "resistance-fit-example")
if stored is not None:
    curves = resistance.of_area(run, "resistance_curves", page.iso3).set_index(["patients", "year"])
    observed = resistance.of_area(run, "resistance_observations", page.iso3)
    for patients, words in resistance.PATIENTS.items():
        curve, own = curves.loc[patients, page.year], observed[observed["patients"] == patients]
        proportion = curve["mean"]  # A sampled value is read from the fit. Any other is computed again.
        if curve["method"] == "own quadratic":
            prior = [edition[f"resistance.replace.quadratic_{key}"] for key in ("origin", "precisions")]
            proportion = proportions.quadratic(own, [page.year], *prior)["mean"]
        elif curve["method"] == "latest measurement":
            proportion = proportions.latest(own).eval("resistant / tested")
        label = f"Percent of {words.lower()} patients with RR-TB in {page.year} ({curve['method']})"
        page.check(label, 100 * proportion, stored[f"e_rr_pct_{patients}"])

# %% tags=["nbval-ignore-output"]
if spatial:
    page.say("""### An area without data

An area without data starts from its region's line and moves towards its neighbours' departures from their own regions'
lines, the further the larger $\\lambda$ is. Its interval is wide, because areas differ much even so. The estimate is the
posterior mean, which a wide interval on the logit scale lifts above the median.""")
    resistance.show_borrowing(page)

    page.say("### Did the sampler converge?")
    verdicts = run.detail("resistance_diagnostics")
    names = {
        "patients": "Patients",
        "observations": "Observations",
        "draws": "Draws a chain",
    }
    names |= {
        "rhat": "Worst R-hat",
        "ess": "Least bulk ESS",
        "divergences": "Divergences",
        "converged": "Converged",
    }
    page.table(
        verdicts.replace({"patients": resistance.PATIENTS})[list(names)].rename(columns=names),
        "Diagnostics over every reported proportion. R-hat is near 1 when the chains agree, and ESS is the effective sample "
        "size. A fit that misses the standard is repeated once, with smaller steps and twice the draws.",
        "resistance-diagnostics",
        formats={"Worst R-hat": ".3f"},
    )
    if not verdicts["converged"].all():
        page.say(
            ":::{warning}\nA fit did not converge. Its estimates are flagged, and should not be relied on.\n:::"
        )
    names = {"patients": "Patients", "parameter": "Parameter", "mean": "Mean", "lo": "2.5%", "hi": "97.5%"}
    names |= {"rhat": "R-hat", "ess": "Bulk ESS"}
    page.table(
        run.detail("resistance_parameters")
        .replace({"patients": resistance.PATIENTS})[list(names)]
        .rename(columns=names),
        "The spread ω and spatial dependence λ of the areas' departures. The standard of convergence does not "
        "apply to these.",
        "resistance-hyperparameters",
        formats={"R-hat": ".3f"} | dict.fromkeys(("Mean", "2.5%", "97.5%"), ".2f"),
    )

# %% tags=["nbval-ignore-output"]
if spatial:
    page.say("""### Does the model reproduce the data?

Each posterior draw simulates every observation again. If the model is right, the real ones fall evenly among their
replicates, or a little towards the middle since they also informed the fit. Piles at both ends mean that the data vary
more than a straight line with binomial errors allows, and that the intervals of well-tested areas are too narrow.""")
    checks = run.detail("resistance_checks")
    page.figure(
        resistance.draw_checks,
        checks,
        caption="Posterior predictive check: where each observation falls among its replicates.",
        alt="Two histograms of predictive quantiles, each with the level of an even spread.",
        name="resistance-checks",
    )
    caption = "Observations inside the 95% interval of their replicates."
    page.table(resistance.coverage(checks), caption, "resistance-coverage", download=checks)
    inside = checks["observed"].between(checks["lo"], checks["hi"]).mean()
    page.say(
        "In all, {inside:.0%} of the observations lie inside their 95% interval"
        + (": **the data vary more than the model allows.**" if inside < 0.92 else "."),
        inside=inside,
    )

    if "resistance_comparison" in run.details:
        page.say("### Is the spatial structure needed?")
        names = {"patients": "Patients", "variant": "Model", "elpd": "elpd", "difference": "Difference"}
        names |= {
            "difference_se": "Its SE",
            "unreliable": "Pareto k > 0.7",
            "rhat": "R-hat",
            "divergences": "Divergences",
        }
        page.table(
            run.detail("resistance_comparison")
            .replace({"patients": resistance.PATIENTS})[list(names)]
            .rename(columns=names),
            "Leave-one-out comparison. A higher expected log predictive density (elpd) is better; a difference within "
            "two standard errors is no evidence. The approximation fails for an observation with a large Pareto k, such "
            "as an area's only one, and those are just where neighbours matter.",
            "resistance-comparison",
            formats=dict.fromkeys(("elpd", "Difference", "Its SE"), ".1f") | {"R-hat": ".3f"},
        )
    else:
        page.say("""This run does not test whether the spatial structure is needed. `--set resistance.model.compare=true` adds a
leave-one-out comparison with two simpler models: one without a spatial term, and one with a spatial intercept only.""")

# %%
if spatial:
    page.say(r"""## Incidence

$$
I_{rr} = I \left[(1 - f)\, p_n\, (1 - r + r\rho) + f\, p_r\right]
$$ (resistance-incidence)

$I_{rr}$ and $I$ are the numbers of incident cases of RR-TB and of all TB, and $p_n$ and $p_r$ the proportions with RR-TB among new and previously treated
patients. $f$ is the risk of being treated again after a failed or interrupted treatment, $r$ the share of relapses among
the other cases, and $\rho$ the risk of RR-TB in a relapse relative to a new case.""")
elif ran:
    page.say(r"""## Incidence

$$
I_{rr} = \frac{\mathit{new} \times p_n}{\mathit{cdr}}
+ \frac{\mathit{rel} \times p_n \rho + \mathit{ret} \times p_r}{\mathit{cdr}_u}
$$ (resistance-notified)

$p_n$ and $p_r$ are the proportions with RR-TB among new and previously treated patients, and $\rho$ the risk in a
relapse relative to a new case. *cdr* is the case detection ratio. People treated before are more likely to be found, so
theirs, $\mathit{cdr}_u$, is uniform between *cdr* and 1. Of $N$ new and relapse notifications,
$\mathit{rel} = r(1 - f)N$ are relapses and the rest are *new*; the other retreatments number $\mathit{ret} = fN$. So $f$ is the
risk of being treated again after a failed or interrupted treatment, and $r$ the share of relapses among the other cases.""")
if ran:
    page.say(r"""$f$ and $r$ are averages over the last years' notifications. Where one is missing or always zero, it is the
random-effects mean of similar areas. $\rho$ is the area's own last measurement if that lies between 1 and the default
in the table, and otherwise the default. Relapses are a part of the previously treated, so $\rho$ is capped at $p_r / p_n$. All errors are taken as independent and propagated to first order.""")
    page.parameters("resistance.history", "resistance.similar", caption="Parameters of RR-TB incidence.")

# %% tags=["nbval-ignore-output"]
if stored is not None:
    given = {"e_inc_num": "The chapters on incidence", "inc": "The chapters on incidence"}
    steps.show(page, {"e_inc_rr_num": stored["e_inc_rr_num"]}, "RR-TB incidence", "resistance-steps", given)
    terms = {name: step.at(page.iso3, page.year) for name, step in run.trace["rr_share"].parents.items()}
    share = (burden.resistant_share if spatial else burden.share_from_notifications)(**terms)
    cases = burden.resistant_incidence(run.trace["e_inc_num"].at(page.iso3, page.year), share)
    page.check(f"Incident cases of RR-TB in {page.name}, {page.year}", cases.mean, stored["e_inc_rr_num"])
    page.check("Their sd", cases.sd, stored["e_inc_rr_num_sd"])
elif ran:
    page.say("Drug resistance is not estimated for {year}.", year=str(page.year))

# %%
way = edition["resistance.fluoroquinolones.method"] if ran else "none"
if way == "pooled":
    page.say(r"""## Resistance to fluoroquinolones

RR-TB that also resists a fluoroquinolone is pre-XDR-TB. The appendix estimates its percentage $q$ as a plain ratio, but WHO's
calculation pools an area's yearly percentages $y_i$ by random effects:

$$
q = \frac{\sum w_i y_i}{\sum w_i}, \qquad w_i = \frac{1}{s_i^2 + \tau^2}
$$ (resistance-fluoroquinolones)

$s_i$ is the standard error of $y_i$, from its exact interval, and $\tau^2$ the variance between years, estimated by
restricted maximum likelihood. An area without data takes the mean of similar areas, pooled in the same way.""")
elif way == "ratio":
    page.say(r"""## Resistance to fluoroquinolones

$$
q = \frac{\sum k_i}{\sum n_i}
$$ (resistance-fluoroquinolone-ratio)

In year $i$, $k_i$ of $n_i$ patients with RR-TB resisted a fluoroquinolone. Errors are binomial. An area without data has
no estimate, and no weight in the totals.""")
if way != "none":
    page.say("""A year of surveillance counts if it meets the criteria for rifampicin, and enough of its RR-TB cases were tested for a
fluoroquinolone. No preference is given to recent years, so a trend is averaged away. Totals weight each area by its RR-TB
incidence in the last year.""")
    page.parameters("resistance.fluoroquinolones", caption="Parameters of fluoroquinolone resistance.")
    left = run.detail("fluoroquinolone_excluded")
    if len(left):
        caption = "Data on fluoroquinolones that are not used."
        page.table(resistance.reasons(left), caption, "resistance-fq-excluded", download=left)
    measured = resistance.of_area(run, "fluoroquinolone_observations", page.iso3)
    if len(measured):
        names = {
            "year": "Year",
            "resistant": "Resistant",
            "tested": "Tested",
            "pct": "Percent",
            "se": "Standard error",
        }
        caption = f"Fluoroquinolone resistance among patients with RR-TB in {page.name}."
        table = measured[list(names)].rename(columns=names)
        page.table(
            table,
            caption,
            "resistance-fq-area",
            formats={
                "Year": str,
                "Resistant": numbers.fixed,
                "Tested": numbers.fixed,
                "Percent": ".1f",
                "Standard error": ".1f",
            },
        )
        last = run.table("resistance").set_index("iso3").loc[[page.iso3]].iloc[-1]
        page.check(
            f"The percentage over these years, which is used for {last['year']}",
            METHODS[way](measured).mean,
            last["e_fqr_pct"],
        )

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

# %% tags=["nbval-ignore-output"]
if resistance.has_isoniazid(run):
    page.parameters("resistance.isoniazid", caption="Parameters of isoniazid resistance.")
    resistance.show_isoniazid_data(page)
    estimated = run.table("resistance").dropna(subset="e_inc_hr_num")
    for last in estimated[estimated["iso3"] == page.iso3].to_dict("records"):
        terms = resistance.show_isoniazid_terms(page, last["year"])
        cases = burden.isoniazid_resistant_incidence(**terms)
        label = f"Incident cases of isoniazid-resistant TB in {page.name}, {last['year']}"
        page.check(label, cases.mean, last["e_inc_hr_num"])
        page.check("Their sd", cases.sd, last["e_inc_hr_num_sd"])
else:
    page.say("This run has no estimate of it: either the edition or the data leave isoniazid out.")

# %% [markdown]
# This estimate is rougher than that of RR-TB. One year's tests decide an area's value, however few they are. An imputed area
# gets the error of its group's mean, not the spread between areas, and totals take the imputed areas as independent. $\rho$ was
# measured for rifampicin, and is probably too high for isoniazid.

# %% tags=["nbval-ignore-output"]
if ran:
    page.say("## Results")
    groups = run.table("resistance_groups")
    last_year = int(groups["year"].max())
    if groups["year"].nunique() > 1:
        page.figure(
            resistance.draw_totals,
            groups,
            caption="Incident cases of RR-TB, with 95% intervals. Each panel has its own scale.",
            alt="A time series of RR-TB incidence for all areas and for each region.",
            name="resistance-series",
        )
    weights = (
        "As in WHO's totals, new patients include relapses"
        if spatial
        else "Proportions are weighted by notifications"
    )
    raised = sorted({text for texts in groups["flags"].dropna() for text in texts.split("; ") if text})
    caption = f"Drug-resistant TB in {last_year}, with 95% intervals. {weights}. Flags: {'; '.join(raised) or 'none'}."
    page.table(resistance.totals(groups, last_year), caption, "resistance-totals", download=groups)

# %% [markdown]
# ## Agreement with WHO
#
# WHO's code has four slips that reach its figures ({doc}`/23_differences`). Each is a switch: `2025-published` repeats
# them, and the other editions do not. A fifth, the returns on an older form that drop out unnoticed, needs no switch,
# because every edition leaves those returns out and lists them.

# %% tags=["nbval-ignore-output"]
if ran:
    page.parameters(
        *resistance.SLIPS, caption="Which of WHO's slips this run repeats.", name="resistance-slips"
    )
    if pairs := resistance.beside_published(run):
        resistance.show_agreement(page, pairs)
    else:
        page.say(
            "This data set does not include WHO's own estimates of drug resistance, so there is no comparison."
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

# %%
if spatial:
    page.say("""## Limits

- The model has no term for variation between years, so an area with many tests gets a very narrow interval around a line
  that its data may not follow.
- A trend learnt long ago, or from two points, is extended without limit.
- Totals add areas as if they were independent, though areas without data share their region's error and most share
  $\\rho$. Their intervals are too narrow.
- Resistance among notified, confirmed pulmonary cases is applied to all incident cases, including children and those
  never diagnosed.""")
elif ran:
    page.say("""## Limits

- A measurement is used as if it were current, and however few patients it rests on. Its year is flagged.
- The groups of similar areas, $\\rho$ and the averaging of $f$ and $r$ are those of WHO's later calculation.
- Totals add areas as if they were independent, though imputed ones share their group's error.""")
