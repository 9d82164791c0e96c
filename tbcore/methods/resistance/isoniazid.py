"""The proportions of patients with isoniazid resistance, as in WHO's 2025 code. The appendix has none.

>>> import pandas as pd
>>> from tbcore.methods.resistance.isoniazid import latest
>>> rows = pd.DataFrame({"year": [2015, 2018, 2022], "kind": ["survey", "survey", "surveillance"]})
>>> latest(rows.assign(iso3="XAA", patients="new", reason=""))["reason"].tolist()
['the area has a later measurement', '', 'a survey is preferred']
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.methods.binomial import exact_interval
from tbcore.methods.resistance.observations import (
    Rules,
    first_reason,
    national_first,
    out_of_scope,
    unrepresentative,
)
from tbcore.uncertainty import WIDTH


def screen(
    rows: pd.DataFrame, rules: Rules, max_share: float = 1.0, min_ratio_to_rr: float = 0.0
) -> pd.DataFrame:
    """One patient group's rows, each with its `proportion` and `sd`, and any `reason` for excluding it.

    The sd is the width of the interval over 3.92: the exact binomial one for counts, or else as stated.
    Surveillance that has not been screened must meet the criteria for rifampicin. A row is implausible if its
    proportion is above `max_share`, or its whole interval below `min_ratio_to_rr` times its share with RR-TB.

    Args:
        rows: as for `observations.screen_surveillance`, with kind, the count rr_cases, and hr_pct with its
            _lo and _hi
    """
    rows = rows[rows["patients"] == rules.patients]
    k, n, rr = (rows[name].astype(float) for name in ("resistant", "tested", "rr_cases"))
    counted = (n > 0) & (k <= n)
    proportion, lo, hi = (
        (rows[f"hr_pct{end}"].astype(float) / 100).mask(counted, of_counts)
        for end, of_counts in zip(("", "_lo", "_hi"), (k / n, *exact_interval(k, n)), strict=True)
    )
    judged = (rows["kind"] == "surveillance") & rows["screening"].isna()
    failed = unrepresentative(rows, rules.patients, rules.criteria, "an isoniazid result")
    faults = {
        **out_of_scope(rows, rules),
        "neither counts nor a percentage with an interval": proportion.isna() | ~(hi > lo),
        "rejected when the data were screened": rows["screening"] == "rejected",
        **{text: judged & (failed == text) for text in failed.unique() if text},
        f"implausible: over {max_share:.0%} are resistant": proportion > max_share,
        "implausible: far fewer resist isoniazid than rifampicin": hi < min_ratio_to_rr * rr / n,
    }
    reason = national_first(rows, first_reason(rows, faults))
    return rows.assign(proportion=proportion, sd=(hi - lo) / WIDTH, reason=reason)


def latest(screened: pd.DataFrame, *, same_year: bool = False) -> pd.DataFrame:
    """The rows of `screen`, with a `reason` for all but one measurement of each area and patient group.

    That is its latest survey or, without one, its latest surveillance. With `same_year`, the latest year of
    each kind is taken over both patient groups, so a group with only earlier rows is left without any.
    """
    rows = screened.reset_index(drop=True)
    usable = rows["reason"] == ""
    key = ["iso3", "kind"] if same_year else ["iso3", "kind", "patients"]
    last = rows["year"].where(usable).groupby([rows[name] for name in key]).transform("max")
    current = usable & (rows["year"] == last)
    survey = current & (rows["kind"] == "survey")
    surveyed = survey.groupby([rows["iso3"], rows["patients"]]).transform("any")
    faults = {"the area has a later measurement": ~current, "a survey is preferred": surveyed & ~survey}
    return rows.assign(reason=np.where(usable, first_reason(rows, faults), rows["reason"]))
