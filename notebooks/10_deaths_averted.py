# %% [markdown]
# # 10 Deaths averted
#
# How many more people would have died without TB treatment, and without ART for those with HIV? The estimate compares the deaths
# that occurred with those expected if no case had been treated. This chapter covers section 10 of the appendix
# {cite:p}`who2025`, which has no table or figure of its own: the fatality ratios are those of its Tables 3 and 4.
#
# $$
# A = \max(0,\; f^- I^- - M^-) + \max(0,\; f^+ I^+ - M^+)
# $$ (averted)
#
# $A$ is the number of deaths averted in a year, $I$ the incident cases, $M$ the TB deaths and $f$ the case fatality of untreated
# TB. The superscripts $-$ and $+$ mark people without and with HIV. The errors of $I$, $M$ and $f$ are taken as independent, and
# the interval is the estimate ± 1.96 sd, with a floor of zero.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers, style
from tbcore.publish.kit import estimates, labels, selection, steps
from tbcore.publish.page import Page

page = Page.open(run_dir, iso3, year, prefer=["KEN", "XAB"], overrides=overrides)
run, edition = page.run, page.run.edition
ran = page.has("deaths_averted")

# %%
from tbcore.methods import aggregation, deaths_averted
from tbcore.uncertainty import Uncertain

# %% [markdown]
# ## Parameters

# %% tags=["hide-input"]
page.parameters(
    "deaths_averted",
    "mortality.cfr.untreated",
    "mortality.cfr.untreated_hiv",
    caption="Parameters of deaths averted.",
    name="averted-parameters",
    names={
        "since": "First year of the running total",
        "sds_in_interval": "Standard deviations that the interval of $f$ is taken to span",
        "untreated": "$f^-$, case fatality of untreated TB without HIV",
        "untreated_hiv": "$f^+$, case fatality of untreated TB with HIV",
    },
)

# %% [markdown]
# ## A worked area
#
# Equation {eq}`averted` is applied to people without HIV and then to people with it. Where HIV status is unknown, every case is in the
# first group.

# %% tags=["hide-input"]
case = None
if ran:
    shown = run.table("deaths_averted").dropna(subset="e_averted_num")
    shown = shown[~shown["iso3"].isin(selection.withheld(run, "e_averted_tbhiv_num"))]
    case = estimates.worked_case(
        page, shown.sort_values("e_averted_num", ascending=False), "deaths averted by HIV status"
    )

# %%
if case:
    area, year = case.area, case.year
    population = area.value("population", year)
    span = area.parameter("deaths_averted.sds_in_interval")
    given = {}
    for part, key in {"exc_tbhiv": "untreated", "tbhiv": "untreated_hiv"}.items():
        untreated = area.uncertain(f"mortality.cfr.{key}")
        given[part] = {
            "cases": aggregation.count(area.value(f"inc_{part}", year), population),  # I
            "deaths": area.value(f"e_mort_{part}_num", year),  # M
            "fatality": deaths_averted.narrowed(untreated, span),  # f
        }
    negative, _ = deaths_averted.averted(**given["exc_tbhiv"])
    positive, _ = deaths_averted.averted(**given["tbhiv"])
    averted, _ = deaths_averted.both_groups(negative, positive)
    case.compare(f"Deaths averted in {case.name}, {year}", averted, "e_averted_num")

# %% tags=["hide-input"]
if case:
    row = area.results("deaths_averted").set_index("year").loc[year]
    elsewhere = dict.fromkeys(("inc_exc_tbhiv", "inc_tbhiv"), "The chapters on incidence")
    elsewhere |= dict.fromkeys(("e_mort_exc_tbhiv_num", "e_mort_tbhiv_num"), "The chapter on mortality")
    steps.show(case, {"e_averted_num": row["e_averted_num"]}, "deaths averted", "averted-steps", elsewhere)

# %% [markdown]
# ### Try it
#
# What if untreated TB killed only 30% of people without HIV? Edit the cell: the deaths that occurred stay as they are. Where
# those too are estimated from case fatality, a change in `overrides` at the top moves both.

# %%
if case:
    milder = given["exc_tbhiv"] | {"fatality": Uncertain(0.30, 0.05)}
    fewer, _ = deaths_averted.averted(**milder)
    changed, _ = deaths_averted.both_groups(fewer, positive)
    case.beside("Deaths averted", changed, "e_averted_num")

# %% [markdown]
# ## The total over years, and its two intervals
#
# The running total is the sum of the yearly estimates. WHO adds their variances {cite:p}`gtbreport2024`, as if each year had its
# own, independent fatality ratio. But there is one ratio for all years: if it is too high, it is too high in every one. In each
# HIV group that adds the covariance between years:
#
# $$
# \operatorname{Var}\sum_t A_t = \underbrace{\sum_t \operatorname{Var} A_t}_{\text{WHO}} + \operatorname{Var}(f)\Big[\Big(\sum_t I_t\Big)^2 - \sum_t I_t^2\Big]
# $$ (averted-shared)
#
# The sums are over the years $t$. For $n$ years the second term widens the interval by a factor of up to $\sqrt{n}$. Both intervals
# are given: WHO's, for comparison with its reports, and the wider one, which better reflects what is known.

# %%
if case:
    years, since = area.years, area.parameter("deaths_averted.since")
    independent, shared = [], []
    for part in given:
        yearly = area.value(f"e_averted_{part}_num")
        cases, f = area.value(f"averted_cases_{part}"), given[part]["fatality"]
        independent.append(deaths_averted.cumulative(years, yearly, since))
        shared.append(deaths_averted.cumulative_shared(years, yearly, cases, f, since))
    total, _ = deaths_averted.both_groups(*independent)
    case.compare(f"Total in {case.name} since {since}", total[years == year], "e_averted_cum_num")
    total, _ = deaths_averted.both_groups(*shared)
    case.compare("The same, with shared ratios", total[years == year], "e_averted_cum_shared_num")

# %% [markdown]
# For the same reason, the areas' variances are not added. A region's estimate is the sum of its areas', and its sd
# comes from applying {eq}`averted` to its total cases and deaths.
#
# ## Results


# %% tags=["hide-input"]
def yearly_and_cumulative(rows):
    def band(name):
        return [rows["year"], *(rows[f"e_averted_{name}_num{end}"] for end in ("", "_lo", "_hi"))]

    figure, (yearly, total) = style.new_figure(1, 2, height=3.3)
    style.band(yearly, *band("exc_tbhiv"), label="Without HIV")
    style.band(yearly, *band("tbhiv"), colour=style.TBHIV, label="With HIV")
    years, best, lo, hi = band("cum_shared")
    total.fill_between(years, lo, hi, color=style.LIGHT_GREY, linewidth=0, label="Ratios shared across years")
    years, best, lo, hi = band("cum")
    total.fill_between(years, lo, hi, color=style.PURPLE, linewidth=0, label="Years independent, as WHO")
    total.plot(years, best, color=style.BLACK, marker="o" if len(years) == 1 else "")
    for axes, title in ((yearly, "Each year"), (total, "Running total")):
        axes.set_title(title)
        style.by_year(axes, "Deaths averted")
    style.legend(figure)
    return figure


def in_units(rows, total, titles):
    """Columns in millions or thousands, as the largest total needs, and the words that say which."""
    unit, words = 1, ""
    if rows[total].max() >= 1e6:
        unit, words = 1e6, ", in millions"
    elif rows[total].max() >= 1e4:
        unit, words = 1e3, ", in thousands"
    return estimates.with_intervals(rows, titles, lambda x: numbers.rounded(x / unit)), words


if ran:
    groups = run.table("deaths_averted_groups")
    world = groups.query("group == 'global'").dropna(subset="e_averted_cum_num")
    if world.empty:
        page.say("The run ends before the first year of the total.")
    else:
        last = world.iloc[-1]
        page.say(
            "From {first} to {last}, TB treatment and ART averted an estimated **{total}** deaths. The 95% interval is "
            "{lo} to {hi} as WHO computes it, and {wide_lo} to {wide_hi} with the fatality ratios shared across years.",
            first=int(world["year"].iloc[0]),
            last=int(last["year"]),
            total=numbers.count(last["e_averted_cum_num"]),
            **{end: numbers.count(last[f"e_averted_cum_num_{end}"]) for end in ("lo", "hi")},
            **{f"wide_{end}": numbers.count(last[f"e_averted_cum_shared_num_{end}"]) for end in ("lo", "hi")},
        )
        page.figure(
            yearly_and_cumulative,
            world,
            caption="Deaths averted in all areas together, with 95% intervals.",
            alt="Yearly deaths averted by HIV status, and the running total inside a narrow and a wide interval.",
            name="averted-world",
        )
        titles = {
            "e_averted_exc_tbhiv_num": "Without HIV",
            "e_averted_tbhiv_num": "With HIV",
            "e_averted_num": "Total",
        }
        table, words = in_units(world, "e_averted_num", titles)
        table.insert(0, "Year", world["year"])
        caption = f"Deaths averted each year in all areas{words}, with 95% intervals."
        page.table(table, caption, "averted-years", download=world)

# %% tags=["hide-input"]
if ran:
    regions, since = groups[groups["year"] == page.year], edition["deaths_averted.since"]
    titles = {
        "e_averted_exc_tbhiv_cum_num": "Without HIV",
        "e_averted_tbhiv_cum_num": "With HIV",
        "e_averted_cum_num": "Total",
        "e_averted_cum_shared_num": "Total, ratios shared",
    }
    table, words = in_units(regions, "e_averted_cum_num", titles)
    table.insert(0, "Region", regions["group"].map(labels.group))
    caption = f"Deaths averted from {since} to {page.year}{words}, with 95% intervals."
    page.table(table, caption, "averted-regions", download=regions)

# %% [markdown]
# ## Agreement with WHO
#
# The formula is WHO's, so any difference comes from this run's incidence and mortality. For a round that has no figures by
# country, the totals are compared.

# %% tags=["hide-input"]
if ran and len(published := run.data["published_deaths_averted_groups"]):
    published = published[published["year"].between(since, page.year)]
    both, rows = groups.merge(published, on=["group", "year"], suffixes=("", "_who")), []
    for group, own in both.groupby("group"):
        for period in (own.tail(1), own):
            ours, theirs = period[["e_averted_num", "e_averted_num_who"]].sum()
            rows.append(
                (labels.group(group), selection.year_ranges(period["year"]), ours, theirs, ours / theirs - 1)
            )
    formats = {"Here": numbers.count, "WHO": numbers.count, "Difference": "+.1%"}
    table = pd.DataFrame(rows, columns=["Areas", "Years", *formats])
    page.table(table, "Deaths averted against WHO's rounded figures.", "averted-agreement", formats=formats)
elif ran:
    both = estimates.paired(run, "deaths_averted", "e_averted_num")
    compared = sorted({min(edition["run.trend_years"][1], page.year), page.year})
    pairs = {f"Deaths averted in {one}": both[both["year"] == one] for one in compared}
    estimates.show_agreement(page, pairs, "Deaths averted against WHO's figures.", "averted-agreement")

# %% [markdown]
# ## Limits
#
# - The estimate is conservative: it leaves out the cases, and so the deaths, that treatment prevents by stopping transmission.
# - Where mortality is itself estimated from incidence and case fatality, $M$ is not independent of $I$ and $f$. The yearly interval
#   is then too wide.
# - Errors in incidence also persist from year to year. Neither interval of the total allows for that.
