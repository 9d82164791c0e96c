"""The HIV share beside the published one."""

from __future__ import annotations

import pandas as pd

from tbcore.flag_catalogue import HIV_SHARE
from tbcore.flags import rows_with
from tbcore.publish.kit import selection
from tbcore.review.agreement import repeats_who
from tbcore.run.results import Run

__all__ = ["comparable_shares"]


def comparable_shares(run: Run) -> pd.DataFrame:
    """The estimates whose e_tbhiv_prct can be held against published_e_tbhiv_prct."""
    table = selection.estimates(run)
    table = table[(table["published_e_tbhiv_prct"] > 0) & table["e_tbhiv_prct"].notna()]
    # An inherited share is WHO's own, and would agree by construction.
    return table[~rows_with(table, "inherited_value", of=[HIV_SHARE]) | repeats_who(run)]
