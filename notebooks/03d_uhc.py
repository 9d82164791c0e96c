# %% [markdown]
# # 3.1.4–3.1.5 Incidence from the UHC index
#
# Most countries have neither a survey nor an inventory study. For them, the 2025 appendix {cite:p}`who2025`
# takes the reach of health services in general, measured by the universal health coverage (UHC) service
# coverage index, as a guide to the share of TB that is found. Method 4 (section 3.1.4) replaced expert
# opinion, and method 5 (section 3.1.5) replaced a standard factor.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"incidence.uhc.error_scale": "points"}

# %% tags=["hide-input"]
from tbcore.publish import style
from tbcore.publish.kit import agreement_table, concordance, labels, selection, steps
from tbcore.publish.page import Page
from tbcore.sections.incidence import figures, views

page = Page.open(
    run_dir,
    iso3,
    year,
    prefer=lambda run: selection.areas_using(run, "method_inc", "uhc_regression"),
    overrides=overrides,
)
run, settings = page.run, page.run.edition.section("incidence.uhc")
before = concordance.methods_before(run).reindex(["uhc_regression", "standard_adjustment"], fill_value=0)
if not run.manifest["simulated"] and before["share"].iloc[0] > 0:
    page.say(
        "By the lists of the edition `2024`, expert opinion served {experts} of these areas, with {share:.0f}% of the "
        "cases of 2019, and the standard factor {standard}.",
        experts=before["areas"].iloc[0],
        share=before["share"].iloc[0],
        standard=before["areas"].iloc[1],
    )

# %%
from tbcore.methods import edits, uhc
from tbcore.uncertainty import Uncertain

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
# in domain $k$, and $K$ the number of domains. {numref}`uhc-tracers` names the tracers.
# One is TB treatment coverage, which is itself computed
# from estimated incidence. To avoid that circle WHO computes the index without it, and its data of 2025 hold
# that version. Where the inputs hold the tracers, the same is done here. Elsewhere the index is used as
# published, and the estimates are flagged as circular.
#
# The index is interpolated between the years that have one, or between those of `index_years`, and held
# constant after the last. An area with none takes the mean of its region, without the areas whose method
# `mean_leaves_out` lists.


# %% tags=["hide-input"]
def tracers(domains):
    figure, axes = style.new_figure(height=2.3)
    for x, (domain, names) in enumerate(domains.items()):
        axes.text(x + 0.5, -0.3, domain, ha="center", va="center", weight="bold", fontsize=8.5)
        for y, name in enumerate(names, 1):
            axes.bar(x + 0.5, 0.85, 0.94, y - 0.425, color=style.ORANGE if "TB" in name else "#E8F1F8")
            axes.text(x + 0.5, y, name, ha="center", va="center", fontsize=8.5)
    axes.set(xlim=(0, len(domains)), ylim=(4.5, -1))
    axes.set_axis_off()
    return figure


domains = {
    "Reproductive, maternal\nand child health": [
        "Family planning",
        "Antenatal care",
        "Child immunisation",
        "Care for pneumonia",
    ],
    "Infectious\ndiseases": ["TB treatment", "HIV treatment", "Treated bed nets", "Basic sanitation"],
    "Noncommunicable\ndiseases": ["Hypertension", "Diabetes", "Tobacco"],
    "Service capacity\nand access": ["Hospital beds", "Health workers", "Health security"],
}
page.figure(
    tracers,
    domains,
    caption="The subjects of the UHC index's tracers, by domain. The one in orange is left out. The list is from general "
    "knowledge of the index, and has not been checked against the figure that WHO reproduces.",
    alt="Fourteen tracers in four columns, with TB treatment highlighted.",
    name="uhc-tracers",
    in_appendix=3,
)

# %% tags=["hide-input"]
indices = run.data["uhc"].dropna(subset="uhc_index")
circular = indices["tb_tracer"] != "removed"
without_tb = set(run.data["uhc_tracers"]["iso3"]) | set(indices["iso3"][~circular])
with_tb = set(indices["iso3"][circular]) - without_tb
page.say(
    "Areas in this data set with an index without TB: {without}; with only an index that includes it: "
    "{with_tb}; with neither: {neither}.",
    without=len(without_tb),
    with_tb=len(with_tb),
    neither=len(set(run.burden["iso3"]) - without_tb - with_tb),
)

# %% [markdown]
# ## 3.1.4 Method 4: coverage predicted by regression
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
# Predicted coverage is kept between `least_coverage` and 100%.
# A region without surveys has no $\gamma$, so method 5 stands in there, with a flag. With `bounds` set to
# `inverted`, as in WHO's code, the bounds of $I$ are $100\,N$ over those of $\hat y$.
#
# WHO's code then smooths each series, which the appendix does not mention. With `smooth`, so does this book:
# by loess, a local quadratic over the nearest three quarters of the years, scaled to meet the unsmoothed last
# year. The `spline` of WHO's later code is the other `smoother`. Where method 4 only stands in for expert
# opinion, `level_if_rising` replaces a series that rose over `run.trend_years` by a level one through the last
# of those years.

# %% tags=["hide-input"]
if run.manifest["history"] == "inherited":
    page.say("The regression is trained on the incidence of WHO's previous round, as WHO's own is.")
else:
    page.say(
        "The regression is trained on this book's {doc}`survey series </03a_surveys>`, whereas WHO trains it "
        "on its earlier published estimates. Years in which a series rests on the least ratio of incidence "
        "to notifications are {treated}.",
        treated="kept" if settings["train_on_raised_years"] else "left out",
    )
if settings["stands_in"]:
    page.say("**In this edition, method 4 only stands in for expert opinion that WHO has not published.**")
if names := list(views.flagged(page, "inc", "method_5_for_4")["country"]):
    page.say("In {year} method 5 stands in for {areas}.", year=page.year, areas=labels.listed(names))

# %% [markdown]
# ## 3.1.5 Method 5: the index as coverage
#
# $$
# I = \frac{100\,N}{u}
# $$ (uhc-direct)
#
# Here the index $u$ is itself taken as treatment coverage, and the sd is a fixed share of $I$. The index does
# not register a sudden disruption, so a fall in notifications during the pandemic would pass straight into
# incidence. The appendix has no rule against that, but WHO's code of 2026 bridges such a dip: if notifications
# fell by more than `fall` and then rose from their low by more than `rebound`, incidence from `first` to `last`
# is interpolated from the other years. The income groups of `except_incomes` keep their dip.

# %% tags=["hide-input"]
page.say("This edition bridges such dips." if settings["bridge.apply"] else "This edition bridges no dip.")

# %% [markdown]
# ## Parameters

# %% tags=["hide-input"]
names = {
    "direct_sd": "Method 5's sd, as a share of $I$",
    "least_coverage": "Least $\\hat y$, in percent",
    "training_region": "Region $g$ for the regression, where not the area's own",
    "index_years": "Years whose index $u$ is used",
    "use_earlier_index": "Use an index from before an area's first year",
    "mean_leaves_out": "Methods whose areas are not in a region's mean index",
    "error_scale": "Scale of the errors in $\\hat y$",
    "bounds": "How method 4's bounds are found",
    "train_on_raised_years": "Train on years that rest on the least ratio",
    "smooth": "Smooth method 4's series",
    "smoother": "The smoother",
    "joined_years": "Years over which the spline joins the last one",
    "level_if_rising": "Level a rising series of method 4",
    "stands_in": "Method 4 stands in for expert opinion",
    "bridge.apply": "Bridge a dip in method 5",
    "bridge.except_incomes": "Income groups that keep their dip",
    "bridge.first": "First year bridged",
    "bridge.last": "Last year bridged",
    "bridge.fall": "Least fall in notifications, as a share",
    "bridge.rebound": "Least rise from their low, as a share",
}
page.parameters("incidence.uhc", names=names, caption="Parameters of methods 4 and 5.", name="uhc-parameters")

# %% [markdown]
# ## The fitted regression
#
# Equation {eq}`uhc-regression` is fitted to a row for each year of each survey country, and again without each country.

# %%
if fitted := "uhc_training" in run.details:
    training = run.detail("uhc_training")  # iso3, year, region, uhc_index, coverage
    model = uhc.CoverageModel.fit(training)
    errors = uhc.leave_one_out_errors(training)  # In points of coverage
    if "uhc_training" in page.stored.details:
        stored = page.stored.detail("uhc_training")["fitted"]
        page.compare("The fitted coverage", model.predict(training), stored, rtol=1e-6)

# %% tags=["hide-input"]
if fitted:
    page.say(
        "The model has {terms} coefficients, fitted to {rows} country-years from {areas} countries. It "
        "explains {explained:.0%} of the variance of coverage in those data. For a country left out, its "
        "errors have an sd of {error:.0f} percentage points; coverage itself has an sd of {spread:.0f} points. "
        "The nearer these two are, the less the model adds to knowing the average.",
        terms=len(model.terms),
        **concordance.training(run),
        explained=run.manifest["diagnostics"]["uhc_regression"]["r_squared"],
        error=errors.std(),
        spread=training["coverage"].std(),
    )
    page.figure(
        figures.coverage_fit,
        training,
        caption="Treatment coverage in the survey countries, against the UHC index and against the "
        "prediction of a model fitted without the country. Each point is a country-year.",
        alt="Two scatter plots of treatment coverage by region, each with the line of equality.",
        name="uhc-fit",
    )
else:
    page.say("The regression is not fitted in this run: no area needs it, or too few have surveys.")

# %% [markdown]
# ## A worked area for method 4
#
# The area's notification rate and its predicted coverage go into {eq}`uhc-predicted`.

# %% tags=["hide-input"]
predicted = selection.measured(run, "uhc_coverage")
four = selection.worked_area(page, "method_inc", "uhc_regression", suits=predicted, introduce=True)

# %%
if four:
    given = {
        "notified": four.area.value("notified", four.year),  # N, per 100 000 a year
        "coverage": four.area.value("uhc_coverage", four.year),  # ŷ, percent
        "least": four.area.uncertain("incidence.uhc.least_coverage"),
    }
    incidence, _ = uhc.modelled_adjustment(**given)
    if run.edition["slips.coverage_sd_as_incidence_sd"]:  # A slip in WHO's code
        incidence = edits.with_sd_of(incidence, given["coverage"])
    four.compare("Incidence per 100 000 before any smoothing", incidence, "inc_regression")

# %% tags=["hide-input"]
if four:
    steps.show_result(four, "e_inc_100k", "incidence", "uhc-regression-steps")

# %% [markdown]
# ### Try it: a better programme than predicted
#
# What if the area found 75% of its cases, give or take 10 points? To carry a change through the whole chapter,
# put it in `overrides` at the top. A change to the surveys' parameters there refits the regression.

# %%
coverage = Uncertain(75, sd=10)

if four:
    changed, _ = uhc.modelled_adjustment(**given | {"coverage": coverage})
    four.beside("Incidence per 100 000 before any smoothing", changed, "inc_regression")

# %% [markdown]
# ## A worked area for method 5
#
# The area's notification rate and its index go into {eq}`uhc-direct`, in a year that is neither bridged nor
# edited by hand.


# %% tags=["hide-input"]
def untouched(code, year):
    raised = {flag.code for flag in run.area(code).flags("inc_uhc_direct", year)}
    return not raised & {"interpolated_over", "value_by_hand", "interval_by_hand"}


five = selection.worked_area(page, "method_inc", "uhc_direct", suits=untouched, introduce=True)

# %%
if five:
    notified = five.area.value("notified", five.year)  # N, per 100 000 a year
    index = five.area.value("uhc_index", five.year)  # u
    relative_sd = five.area.uncertain("incidence.uhc.direct_sd")
    incidence = uhc.direct_adjustment(notified, index, relative_sd)
    five.compare("Incidence per 100 000", incidence, "inc_uhc_direct")

# %% tags=["hide-input"]
if five:
    steps.show_result(five, "e_inc_100k", "incidence", "uhc-direct-steps")

# %% [markdown]
# ### Try it: another index
#
# What if the index were 90?

# %%
if five:
    changed = uhc.direct_adjustment(notified, Uncertain(90), relative_sd)
    five.beside("Incidence per 100 000", changed, "inc_uhc_direct")

# %% [markdown]
# ## Results

# %% tags=["hide-input"]
views.show_series(page, ["uhc_regression"], "uhc-regression-series", most=6)
views.show_series(page, ["uhc_direct"], "uhc-direct-series", most=6)

# %% [markdown]
# ## Agreement with WHO
#
# WHO first used these methods in its 2025 report. If the data set's published estimates are from an earlier
# report, the table compares different methods.

# %% tags=["hide-input"]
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
