# %% [markdown]
# # F. Concordance with the appendix
#
# Where is each numbered item of WHO's appendix {cite:p}`who2025`, and does each number that it prints come out again?
# The printed values below are WHO's. The others come from this run, by the functions that the chapters use.
#
# Two values are the same if ours rounds to WHO's. The test that matters is with the edition `2025-published`, which
# repeats WHO's calculation; any other edition is meant to differ. Parameters, and most lists and counts of
# countries, are read from the edition. Their agreement shows that they were copied correctly, and no more.

# %% tags=["parameters"]
run_dir = ""
overrides = {}  # Such as {"tbhiv.testing_threshold": 0.5}

# %% tags=["hide-input"]
import pandas as pd

from tbcore.publish.kit import concordance
from tbcore.publish.page import Page

page = Page.open(run_dir, overrides=overrides)
printed = concordance.printed()


def places(rows, item):
    """The address of each row's table or figure, or else of its section."""
    anchors = rows[item].where(rows[item].str.match("Table|Fig", na=False), "section " + rows["section"])
    anchors = anchors.str.lower().str.replace("fig.", "figure").str.replace("[ .]", "-", regex=True)
    return list(rows["section"].map(printed["pages"]) + "#" + anchors)


def list_numbers(rows, caption, name):
    table = {
        "Section": rows["section"] + (", " + rows["at"]).fillna(""),
        "Number": rows["what"],
        "WHO prints": rows["printed"],
        "This run": rows["regenerated"],
        "Cause or note": rows["cause"],
    }
    if len(rows):
        table = pd.DataFrame(table).reset_index(drop=True)
        page.table(table, caption, name, links={"Section": places(rows, "at")}, searchable=len(rows) > 20)
    else:
        page.say("There are none in this run.")


# %% [markdown]
# ## Tables, figures and the equation

# %% tags=["hide-input"]
items = pd.DataFrame(printed["items"]).fillna("")
page.table(
    items.rename(columns={"item": "Item", "section": "Section", "what": "Subject", "note": "Note"}),
    "The appendix's numbered items. Each leads to its counterpart here.",
    "concordance-items",
    links={"Item": places(items, "item")},
)

# %% [markdown]
# ## Printed numbers
#
# A row holds one number, or an estimate with its interval, or a list. Its section leads to where it is computed. A number
# that is printed twice is listed once. Not listed are the dates of reports, meetings and data, the limits of age
# groups, and the constants of equations.

# %%
rows = concordance.compared(page.run)
same, different, others = (rows[rows["outcome"] == x] for x in ("Same", "Differs", "Not compared"))

# %% tags=["hide-input"]
page.say(
    "Of {all} rows, {same} are the same, {different} differ and {others} cannot be compared.",
    all=len(rows),
    same=len(same),
    different=len(different),
    others=len(others),
)

# %% [markdown]
# ### Those that differ
#
# For a parameter, the cause is the source that the edition follows. {doc}`/23_differences` says more, and
# {doc}`/25_waterfall` traces how the estimates of an edition part from WHO's.

# %% tags=["hide-input"]
list_numbers(different, "Printed numbers that this run does not give.", "concordance-different")

# %% [markdown]
# ### Those that are the same

# %% tags=["hide-input"]
list_numbers(same, "Printed numbers that this run gives.", "concordance-same")

# %% [markdown]
# ### Those that cannot be compared

# %% tags=["hide-input"]
list_numbers(others, "Printed numbers for which this run has no counterpart.", "concordance-others")
