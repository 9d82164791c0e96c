# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0

# %%
from tbcore.publish import topics
from tbcore.publish.page import Page
from tbcore.publish.topics import area, plausibility, review

page = Page.for_country(run_dir, iso3, year)
area.show_estimates(page)
plausibility.show_area(page)

# %%
# Each step calls the function that the run called, and the notebook stops if a value differs from the result files.
area.show_steps(page)
review.show_budget(page)

# %%
# Contacts and the checks of consistency follow from reported data alone, so WHO's withholding spares them.
topics.country_sections(page, skip=topics.OF_ESTIMATES if area.is_withheld(page) else ())

# %%
area.show_record(page)
