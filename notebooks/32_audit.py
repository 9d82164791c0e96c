# %% [markdown]
# # M. Audit
#
# Everything that decided the numbers in this book, from the run's manifest. `tbcore verify DIR` checks a copy of the run
# against it, and with `--recompute` computes it again: see {doc}`/manual/reviewing`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %% tags=["hide-input"]
import json
import textwrap

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import audit, flags
from tbcore.publish.page import Page, country_page

page = Page.open(run_dir, iso3, year, overrides=overrides)
names = page.run.data["areas"].set_index("iso3")["country"]
LONG = 15  # A table of more rows gets a search box

# %%
manifest = page.run.manifest  # results/manifest.json
edition = page.run.edition  # Such as edition["mortality.cfr.untreated"], or its .source(key)

# %% [markdown]
# ## Settings
#
# The chapters list the edition's parameters with their sources, and `results/manifest.json` holds them all.

# %% tags=["hide-input"]
settings = {
    "Data": f"{manifest['data']} (simulated)" if manifest["simulated"] else manifest["data"],
    "Areas and years": f"{page.run.burden['iso3'].nunique()} areas, {manifest['years'][0]}–{manifest['years'][1]}",
    "Edition": edition.title
    + (f" (files: {', '.join(edition.lineage)})" if len(edition.lineage) > 1 else ""),
    "History": manifest["history"],
    "Seed": str(manifest["seed"]),
}
page.table(pd.DataFrame(settings.items(), columns=["Setting", "Value"]), "What was run.", "audit-settings")

rows = [(key, json.dumps(value, ensure_ascii=False)) for key, value in manifest["overrides"].items()]
if rows:
    table = pd.DataFrame(rows, columns=["Parameter", "Set to"])
    page.table(table, "Overrides of the edition.", "audit-overrides", searchable=len(rows) > LONG)
else:
    page.say("No parameter was overridden.")

if page.run.left_out:
    table = pd.DataFrame(page.run.left_out.items(), columns=["Stage", "Reason"])
    page.table(table, "Stages that did not run.", "audit-left-out")
else:
    page.say("Every stage ran.")

# %% [markdown]
# ## Data files
#
# A file whose role starts with `published` holds WHO's results. It serves for comparison and, under the inherited history, as the
# previous round. Of a `mixed` file, only the input columns reach the methods. A `model-output` file holds the results of WHO's
# transmission models, which only an edition with `models.supplied` uses.

# %%
files = pd.DataFrame(manifest["inputs"], columns=["name", "role", "bytes", "sha256"])
changes = page.run.data.changes  # Every value that --input replaced or added

# %% tags=["hide-input"]
if len(files):
    page.table(
        files.assign(sha256=files["sha256"].str[:8]).set_axis(["File", "Role", "Bytes", "Checksum"], axis=1),
        "Every file that was read, with the start of its SHA-256 checksum. The download has it in full.",
        "audit-files",
        formats={"Bytes": numbers.fixed},
        searchable=len(files) > LONG,
        download=files,
    )
else:
    page.say("No file was read.")

rows = [
    (file, table, int(own["old"].notna().sum()), int(own["old"].isna().sum()))
    for (file, table), own in changes.groupby(["source_file", "table"])
]
if rows:
    table = pd.DataFrame(rows, columns=["File", "Table", "Replaced", "Added"])
    caption = "Values from files laid over the data. The download lists each one."
    page.table(table, caption, "audit-changes", searchable=len(rows) > LONG, download=changes)
else:
    page.say("No value was changed by `--input`.")

# %% [markdown]
# ## Code

# %% tags=["hide-input", "nbval-ignore-output"]
checksum = " ".join(textwrap.wrap(manifest["code"], 16))  # So that a narrow column can break it
rows = [*manifest["versions"].items(), ("SHA-256 of the computing code", checksum)]
page.table(
    pd.DataFrame(rows, columns=["Package", "Version"]),
    "The code that computed the results.",
    "audit-versions",
)

# %% [markdown]
# ## Diagnostics
#
# The chapters show each fit in more detail, and {doc}`/07_age_sex` reports on the sampler for age and sex.

# %%
fits = audit.sampled_fits(page.run)  # From manifest["diagnostics"]

# %% tags=["hide-input"]
FITS = {"uhc_regression": "UHC regression", "survey_hiv_ratio": "HIV among prevalent cases"}
TERMS = {
    "r_squared": "R²",
    "leave_one_out_sd": "sd of leave-one-out errors",
    "country_years": "country-years",
}


def in_words(value):
    if isinstance(value, list):
        return ", ".join(map(in_words, value)) or "none"
    if isinstance(value, dict):
        return "(" + ", ".join(f"{name} {in_words(item)}" for name, item in value.items()) + ")"
    return numbers.significant(value, 4) if isinstance(value, float | None) else str(value)


if len(fits):
    page.table(
        fits,
        "The fits by Markov chain Monte Carlo. R-hat is near 1 when the chains agree.",
        "audit-fits",
        formats={"Worst R-hat": ".3f", "Least effective sample": numbers.rounded},
        searchable=len(fits) > LONG,
    )
else:
    page.say("No model was fitted by sampling.")

rows = []
for stage, found in manifest["diagnostics"].items():
    if stage not in (*audit.SAMPLED, "age_sex"):
        terms = [
            f"{TERMS.get(name, name.replace('_', ' '))}: {in_words(value)}" for name, value in found.items()
        ]
        rows.append((FITS.get(stage, stage), "; ".join(terms)))
if rows:
    page.table(
        pd.DataFrame(rows, columns=["Fit", "Diagnostics"]),
        "Diagnostics of the other fits.",
        "audit-diagnostics",
    )

# %% [markdown]
# ## Warnings

# %% tags=["hide-input"]
if warned := manifest["warnings"]:
    page.table(
        pd.DataFrame(
            [{"Area": names.get(x["iso3"], x["iso3"] or "All"), "Warning": x["text"]} for x in warned]
        ),
        "Every warning of the run. A name in brackets is the edition's entry that caused it.",
        "audit-warnings",
        links={"Area": [country_page(x["iso3"]) if x["iso3"] in names else None for x in warned]},
        searchable=len(warned) > LONG,
    )
else:
    page.say("There were none.")

# %% [markdown]
# ## Flags
#
# A flag marks an estimate that rests on a filled gap, a stand-in, a doubtful fit, an inherited value or a hand edit. Whatever is computed
# from that estimate carries the flag too. An area's page lists its own flags, with their years.

# %%
raised = flags.raised(page.run)  # From every result file, the severe first

# %% tags=["hide-input"]
rows = [
    (x.text.severity.capitalize(), x.subject, flags.sentence(x.text), x.text.code, len(x.areas))
    for x in raised
]
if rows:
    page.table(
        pd.DataFrame(rows, columns=["Severity", "Estimate", "Flag", "Code", "Areas"]),
        "Every flag, the severe first, under the estimate that first carries it, with its number of areas.",
        "audit-flags",
        searchable=len(rows) > LONG,
    )
else:
    page.say("No estimate is flagged.")

# %% [markdown]
# ### Try it: where is a flag raised?
#
# This names the areas of the table's first code. Put any other in its place.

# %%
if raised:
    code = raised[0].text.code
    areas = sorted({area for flag in raised if flag.text.code == code for area in flag.areas})
    page.say("*{code}*: {areas}.", code=code, areas=", ".join(names[areas]) or "no area")
