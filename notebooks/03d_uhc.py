# %% [markdown]
# # Incidence from the UHC index
#
# Most countries have neither a survey nor an inventory study. For them, the 2025 appendix {cite:p}`who2025`
# takes the reach of health services in general, measured by the universal health coverage (UHC) service
# coverage index, as a guide to the share of TB that is found. Method 4 (section 3.1.4) replaced expert
# opinion, and method 5 (section 3.1.5) replaced a standard factor.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.methods import edits, uhc
from tbcore.publish.kit import agreement_table, labels, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import views as incidence

page = Page.open(run_dir, iso3, year, prefer=selection.by_size, overrides=overrides)
run, edition = page.run, page.run.edition

# %% [markdown]
# ## The index
#
# The {term}`UHC index` is a geometric mean of the coverage of tracer services, taken first within domains of
# care and then across them:
#
# $$
# u = \Bigl(\prod_{k=1}^{K} \bigl(\prod_{j \in k} x_j\bigr)^{1/m_k}\Bigr)^{1/K}
# $$ (uhc-index)
#
# $u$ is the index, from 0 to 100. $x_j$ is the coverage of tracer $j$ in percent, $m_k$ the number of tracers
# in domain $k$, and $K$ the number of domains. One tracer is TB treatment coverage, which is itself computed
# from estimated incidence. To avoid that circle WHO computes the index without it, and its data of 2025 hold
# that version. Where the inputs hold the tracers, the same is done here. Elsewhere the index is used as
# published, and the estimates are flagged as circular.
#
# The index is interpolated between the years that have one, or between those of `index_years`, and held
# constant after the last. An area with none takes the mean of its region, without the areas whose method
# `mean_leaves_out` lists.

# %%
given = run.data["uhc"].dropna(subset="uhc_index")
circular = given["tb_tracer"] != "removed"
without_tb = set(run.data["uhc_tracers"]["iso3"]) | set(given["iso3"][~circular])
with_tb = set(given["iso3"][circular]) - without_tb
page.say(
    "Areas in this data set with an index without TB: {without}; with only an index that includes it: "
    "{with_tb}; with neither: {neither}.",
    without=len(without_tb),
    with_tb=len(with_tb),
    neither=len(set(run.trace.grid.areas) - without_tb - with_tb),
)

# %% [markdown]
# ## Method 4: coverage predicted by regression
#
# In the countries with a prevalence survey, treatment coverage is $y = 100\,N/I$, where $N$ is the
# notification rate and $I$ incidence. It is regressed on the index, time and region by least squares:
#
# $$
# y = \sum_{p=0}^{2} \bigl(\alpha_p + \beta_p\,u + \gamma_{p,g}\bigr)\,t^p + \varepsilon
# $$ (uhc-regression)
#
# $t$ counts the years from the start of the series, and $g$ is the WHO region. $\alpha_p$, $\beta_p$ and
# $\gamma_{p,g}$ are coefficients, with $\gamma = 0$ in the first region, and $\varepsilon$ is the residual.
# For an area without a survey, the predicted coverage $\hat y$ gives
#
# $$
# I = \frac{100\,N}{\hat y}, \qquad \operatorname{sd}(I) = I\,\frac{\operatorname{sd}(\hat y)}{\hat y}
# $$ (uhc-predicted)
#
# The appendix prints this without the factor of 100. The sd of $\hat y$ comes from fitting the model again
# without each survey country in turn: it is the sd of that year's errors in predicting the country left out.
# With `error_scale` set to `logit`, the errors are those of $\operatorname{logit}(y/100)$, and their sd $s$ gives
#
# $$
# \operatorname{sd}(\hat y) = \hat y\,(1 - \hat y/100)\,s
# $$ (uhc-error)
#
# with coverage kept between 5 and 95%. WHO takes the errors in points of coverage. Where coverage is low those
# reach past zero, and the interval of incidence then spans many orders of magnitude.
#
# A region without surveys has no $\gamma$, so method 5 stands in there, with a flag. With `bounds` set to
# `inverted`, as in WHO's code, the bounds of $I$ are $100\,N$ over those of $\hat y$.
#
# WHO's code then smooths each series, which the appendix does not mention. With `smooth`, so does this book:
# by loess, a local quadratic over the nearest three quarters of the years, scaled to meet the unsmoothed last
# year. The `spline` of WHO's later code is the other `smoother`. Where method 4 only stands in for expert
# opinion, `level_if_rising` replaces a series that rose over `run.trend_years` by a level one through the last
# of those years.

# %%
settings = edition.section("incidence.uhc")
if run.manifest["history"] == "inherited":
    page.say("The regression is trained on the incidence of WHO's previous round, as WHO's own is.")
else:
    page.say(
        "The regression is trained on this book's {doc}`survey series </03a_surveys>`, whereas WHO trains it "
        "on its earlier published estimates. Years in which a series rests on the least ratio of incidence "
        "to notifications are {treated}.",
        treated="kept" if settings["train_on_raised_years"] else "left out",
    )
page.say(
    "Predicted coverage is kept between {least:g}% and 100%."
    + " **In this edition, method 4 only stands in for expert opinion that WHO has not published.**"
    * settings["stands_in"],
    least=settings["least_coverage"],
)
if len(unsurveyed := incidence.flagged(page, "inc", "method_5_for_4")):
    page.say(
        "In {year} method 5 stands in for {areas}.",
        year=page.year,
        areas=labels.listed(unsurveyed["country"]),
    )

# %% [markdown]
# ## Method 5: the index as coverage
#
# $$
# I = \frac{100\,N}{u}
# $$ (uhc-direct)
#
# Here the index $u$ is itself taken as treatment coverage. It does not register a sudden disruption, so a
# fall in notifications during the pandemic would pass straight into incidence.

# %%
bridge = edition.section("incidence.uhc.bridge")
page.say(
    (
        "As in WHO's code of 2026, though not in the appendix, such a dip is bridged. If notifications fell by more "
        "than {fall:.0%} and then rose from their low by more than {rebound:.0%}, incidence from {first} to "
        "{last} is interpolated from the other years."
        + " The income groups of `except_incomes` keep their dip."
        * bool(bridge["except_incomes"])
        if bridge["apply"]
        else "This edition has no general rule against that, and neither has the appendix."
    )
    + " The sd is fixed at {sd:.0%} of $I$.",
    sd=settings["direct_sd"],
    **bridge,
)

# %% [markdown]
# ## Parameters

# %%
page.parameters("incidence.uhc", name="uhc-parameters")

# %% [markdown]
# ## The fitted regression

# %%
if "uhc_training" in run.details:
    training, fit = run.detail("uhc_training"), run.manifest["diagnostics"]["uhc_regression"]
    model = uhc.CoverageModel.fit(training)
    page.say(
        "The model has {terms} coefficients, fitted to {rows} country-years from {countries} countries. It "
        "explains "
        "{explained:.0%} of the variance of coverage in those data. For a country left out, its errors have "
        "an sd of "
        "{error:.0f} percentage points; coverage itself has an sd of {spread:.0f} points. The nearer these "
        "two are, the "
        "less the model adds to knowing the average.",
        terms=len(model.terms),
        rows=len(training),
        countries=fit["countries"],
        explained=fit["r_squared"],
        error=uhc.leave_one_out_errors(training).std(),
        spread=training["coverage"].std(),
    )
    page.check("The fitted coverage", model.predict(training), training["fitted"], rtol=1e-6)
    page.figure(
        incidence.coverage_fit,
        training,
        caption="Treatment coverage in the survey countries, against the UHC index and against the "
        "prediction of a model "
        "fitted without the country. Each point is a country-year.",
        alt="Two scatter plots of treatment coverage by region, each with the line of equality.",
        name="uhc-fit",
    )
else:
    page.say("The regression is not fitted in this run: no area needs it, or too few have surveys.")

# %% [markdown]
# ## A worked area for method 4
#
# The area's notification rate and its predicted coverage go into {eq}`uhc-predicted`.

# %%
if area := selection.worked_area(
    page, "method_inc", "uhc_regression", suits=selection.measured(run, "uhc_coverage")
):
    estimate, _ = uhc.modelled_adjustment(
        selection.value(area, "notified"),
        selection.value(area, "uhc_coverage"),
        least=edition.uncertain("incidence.uhc.least_coverage"),
    )
    if edition["slips.coverage_sd_as_incidence_sd"]:
        estimate = edits.with_sd_of(estimate, selection.value(area, "uhc_coverage"))
    steps.check(area, "Incidence per 100 000 before any smoothing", estimate, "inc_regression")
    steps.show_result(area, "e_inc_100k", "incidence", "uhc-regression-steps")
incidence.show_series(page, ["uhc_regression"], "uhc-regression-series", most=6)

# %% [markdown]
# ## A worked area for method 5
#
# The area's notification rate and its index go into {eq}`uhc-direct`.

# %%
if area := selection.worked_area(page, "method_inc", "uhc_direct"):
    steps.show_result(area, "e_inc_100k", "incidence", "uhc-direct-steps")
incidence.show_series(page, ["uhc_direct"], "uhc-direct-series", most=6)

# %% [markdown]
# ## Agreement with WHO
#
# WHO first used these methods in its 2025 report. If the data set's published estimates are from an earlier
# report, the table compares different methods.

# %%
agreement_table.show_by_method(page, "inc", "uhc-agreement", ["uhc_regression", "uhc_direct"])

# %% [markdown]
# ## Limits
#
# - The index describes health services in general. A strong TB programme in a weak health system has its
#   incidence overestimated, and a weak one in a strong system underestimated.
# - A programme that finds more of its cases appears to have more TB, unless the index rises in step.
# - The training data are fewer than they look. Each country has one or two surveys, and its other years come
#   from an assumed trend, which the regression's terms in time partly reproduce.
# - The regression inherits any error in the survey series on which it is trained, and passes it to every area
#   that uses method 4.
# - Countries that carry out a survey have a high burden, and may not resemble those to which the model is
#   applied.
# - The interval of method 4 follows from its sd alone, so its lower bound can lie below the notified cases.
# - The sd of method 5 is a convention that continues the earlier intervals. It is not an estimate of error.
