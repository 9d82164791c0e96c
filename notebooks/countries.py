# %% [markdown]
# # Countries and areas
#
# Each area's page shows its inputs, its methods, every step to its estimates, and its flags. Search by name, code,
# region or method, or click a heading to sort. An area that no longer exists is listed with its last year.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import flags, labels, selection
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %%
burden = page.run.burden  # burden.csv: a row for each area and year
latest = burden[burden["year"] <= page.year].sort_values("year").groupby("iso3").tail(1)

# %% tags=["hide-input"]
rows = latest.sort_values(["country", "iso3"], key=lambda names: names.str.normalize("NFD").str.casefold())
regions = sorted(set(rows["g_whoregion"].dropna()))
if named := [f"{code}, {labels.group(code)}" for code in regions if labels.group(code) != code]:
    page.say("The regions are {regions}.", regions="; ".join(named))

with_year = rows["country"] + " (" + rows["year"].astype(str) + ")"
index = {
    "Area": rows["country"].where(rows["year"] == page.year, with_year),
    "Code": rows["iso3"],
    "Region": rows["g_whoregion"],
    "Cases": rows["e_inc_num"],
    "Incidence": rows["e_inc_100k"],
    "Mortality": rows["e_mort_100k"],
    "Incidence method": [labels.method(key).name for key in rows["method_inc"]],
    "Severe flags": ["; ".join(own) for own in flags.severe(rows)],
}
estimates = [name + end for name in ("e_inc_num", "e_inc_100k", "e_mort_100k") for end in ("", "_lo", "_hi")]
described = ["method_inc", "method_mort", "flags", "flag_codes"]
page.table(
    pd.DataFrame(index).reset_index(drop=True),
    f"Best estimates for {page.year}: incident cases, and incidence and mortality per 100 000, including people "
    "with HIV. The uncertainty intervals and lesser flags are on each area's page and in the download.",
    "country-index",
    formats={"Cases": numbers.count, "Incidence": numbers.rounded, "Mortality": numbers.rounded},
    links={"Area": [country_page(code) for code in rows["iso3"]]},
    searchable=True,
    download=rows.filter(["iso3", "country", "g_whoregion", "year", *estimates, *described]),
)
selection.say_withheld(page, rows)
