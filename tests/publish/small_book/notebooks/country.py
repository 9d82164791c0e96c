# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
from tbcore.publish.page import Page

page = Page.for_country(run_dir, iso3, year)
page.say("# {name}\n\n{name} in {year}.", name=page.name, year=page.year)

# %%
rows = page.run.burden.query("year <= @page.year")
page.table(rows[["country", "year", "e_inc_num"]], f"Incidence in {page.name}.", "incidence")
