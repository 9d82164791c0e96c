# %% [markdown]
# # Audit
#
# Everything that decided the numbers in this book, from the run's manifest. `tbcore verify DIR` checks a copy of the run
# against it, and with `--recompute` computes it again: see {doc}`/manual/reviewing`.

# %% tags=["parameters"]
run_dir = ""
iso3 = ""
year = 0
overrides = {}  # Such as {"mortality.cfr.untreated": 0.5}

# %%
from tbcore.publish.kit import audit
from tbcore.publish.page import Page

page = Page.open(run_dir, iso3, year, overrides=overrides)

# %% [markdown]
# ## Settings
#
# The chapters list the edition's parameters with their sources, and `results/manifest.json` holds them all.

# %%
audit.show_settings(page)

# %% [markdown]
# ## Data files
#
# A file whose role starts with `published` holds WHO's results. It serves for comparison and, under the inherited history, as the
# previous round. Of a `mixed` file, only the input columns reach the methods. A `model-output` file holds the results of WHO's
# transmission models, which only an edition with `models.supplied` uses.

# %%
audit.show_files(page)
audit.show_changes(page)

# %% [markdown]
# ## Code

# %% tags=["nbval-ignore-output"]
audit.show_versions(page)

# %% [markdown]
# ## Diagnostics
#
# The chapters show each fit in more detail, and {doc}`/07_age_sex` reports on the sampler for age and sex.

# %%
audit.show_diagnostics(page)

# %% [markdown]
# ## Warnings

# %%
audit.show_warnings(page)

# %% [markdown]
# ## Flags
#
# A flag marks an estimate that rests on a filled gap, a stand-in, a doubtful fit, an inherited value or a hand edit. Whatever is computed
# from that estimate carries the flag too. An area's page lists its own flags, with their years.

# %%
audit.show_flags(page)
