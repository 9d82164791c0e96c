# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% [markdown]
# # Countries and areas
#
# Each area's page shows its inputs, its methods, every step to its estimates, and its flags. Search by name, code,
# region or method, or click a heading to sort.

# %%
import pandas as pd

from tbcore.flags import in_row, severe
from tbcore.publish import numbers
from tbcore.publish.kit import labels, selection
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir, iso3, year, overrides=overrides)
burden = page.run.burden
# An area that no longer exists is listed with its last year.
rows = burden[burden["year"] <= page.year].sort_values("year", kind="stable").groupby("iso3").tail(1)
rows = rows.sort_values(["country", "iso3"], key=lambda names: names.str.normalize("NFD").str.casefold())
index = pd.DataFrame(
    {
        "Area": rows["country"].where(
            rows["year"] == page.year, rows["country"] + " (" + rows["year"].astype(str) + ")"
        ),
        "Code": rows["iso3"],
        "Region": rows["g_whoregion"],
        "Cases": rows["e_inc_num"],
        "Incidence": rows["e_inc_100k"],
        "Mortality": rows["e_mort_100k"],
        "Incidence method": [labels.method(key).name for key in rows["method_inc"]],
        "Severe flags": ["; ".join(severe(in_row(row))) for row in rows.to_dict("records")],
    }
)
estimates = [
    f"{name}{end}" for name in ("e_inc_num", "e_inc_100k", "e_mort_100k") for end in ("", "_lo", "_hi")
]
described = ["method_inc", "method_mort", "flags", "flag_codes"]
regions = {code: labels.group(code) for code in sorted(set(rows["g_whoregion"].dropna()))}
if named := [f"{code}, {name}" for code, name in regions.items() if name != code]:
    page.say("The regions are {regions}.", regions="; ".join(named))
page.table(
    index.reset_index(drop=True),
    f"Best estimates for {page.year}: incident cases, and incidence and mortality per 100 000, including people with HIV. "
    "The uncertainty intervals and lesser flags are on each area's page and in the download.",
    "country-index",
    formats={"Cases": numbers.count, "Incidence": numbers.rounded, "Mortality": numbers.rounded},
    links={"Area": [country_page(code) for code in rows["iso3"]]},
    searchable=True,
    download=rows.filter(["iso3", "country", "g_whoregion", "year", *estimates, *described]),
)
selection.say_withheld(page, rows)
