# %% tags=["parameters"]
run_dir = ""

# %%
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir)
page.say("# A small book\n\nSee {numref}`rates`, {eq}`rate` and {numref}`series`, after {cite:t}`who2025`.")

# %% [markdown]
# ## Rates
#
# $$ r = 10^5 \frac{I}{N} $$ (rate)

# %%
from tbcore.publish import style


def draw(rows):
    figure, axes = style.new_figure()
    style.band(axes, rows["year"], rows["e_inc_100k"], rows["e_inc_100k_lo"], rows["e_inc_100k_hi"])
    style.by_year(axes, "Per 100 000")
    return figure


burden = page.run.burden
page.figure(draw, burden[burden["iso3"] == page.iso3], caption="Incidence.", alt="A line.", name="series")
latest = burden[burden["year"] == page.year]
page.table(
    latest[["country", "e_inc_100k"]],
    "Rates.",
    "rates",
    links={"country": [country_page(iso3) for iso3 in latest["iso3"]]},
    searchable=True,
)
