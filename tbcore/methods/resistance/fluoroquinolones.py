"""The percentage of RR-TB that is also resistant to a fluoroquinolone (appendix section 8.3).

>>> import pandas as pd
>>> from tbcore.methods.resistance.fluoroquinolones import simple_ratio
>>> rows = pd.DataFrame({"pct": [10.0, 30.0], "se": [1.7, 4.6], "tested": [300, 100]})
>>> simple_ratio(rows)  # 60 of 400
15 (sd 1.79)
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from tbcore.methods.binomial import exact_interval
from tbcore.methods.meta_analysis import pool
from tbcore.methods.resistance.observations import first_reason
from tbcore.uncertainty import WIDTH, Array, Uncertain, beta_bounds

FORMS = ("percent", "rr", "rr_second_line", "mdr")
"""How a result was reported, best first: a survey's own estimate, then counts from newer to older forms."""


def screen(
    rows: pd.DataFrame,
    years: tuple[int, int],
    coverage: float,
    representative: Collection[tuple[str, int]],
    *,
    keep_duplicates: bool = False,
    counts_beside_percent: int = 0,
) -> pd.DataFrame:
    """The rows, each with the `reason` for excluding it, if any.

    Surveillance that has not been screened must be `representative` for rifampicin in that area and year, and
    have a fluoroquinolone result for at least `coverage` of its RR-TB cases. A study that is reported in
    several forms counts once, unless `keep_duplicates`. A survey's percentage is used if its area also has
    `counts_beside_percent` measurements from counts.

    Args:
        rows: iso3, year, kind, form, screening, the counts resistant, tested and rr_cases, and fqr_pct with
            its _lo and _hi
        years, coverage: the first and last year to use, and a share from 0 to 1
    """
    rows = rows.astype(
        dict.fromkeys(("resistant", "tested", "rr_cases", "fqr_pct", "fqr_pct_lo", "fqr_pct_hi"), float)
    )
    counted = (rows["tested"] > 0) & rows["resistant"].notna()
    stated = rows["fqr_pct"].notna() & (rows["fqr_pct_hi"] > rows["fqr_pct_lo"])
    judged = (rows["kind"] == "surveillance") & rows["screening"].isna()
    passed = pd.Series(
        [key in representative for key in zip(rows["iso3"], rows["year"], strict=True)],
        rows.index,
        dtype=bool,
    )
    faults = {
        f"outside {years[0]}-{years[1]}": ~rows["year"].between(*years),
        "neither counts nor a percentage with an interval": ~(counted | stated),
        "more resistant than tested": rows["resistant"] > rows["tested"],
        "rejected when the data were screened": rows["screening"] == "rejected",
        "surveillance of rifampicin resistance is not representative": judged & ~passed,
        "the number of RR-TB cases is not reported, so coverage is unknown": judged & ~(rows["rr_cases"] > 0),
        f"under {coverage:.0%} of RR-TB cases have a fluoroquinolone result": (
            judged & (rows["tested"] / rows["rr_cases"] < coverage)
        ),
    }
    reason = first_reason(rows, faults)
    if not keep_duplicates:
        ranked = rows[reason == ""].sort_values("form", key=lambda form: form.map(FORMS.index), kind="stable")
        reason[ranked.index[ranked.duplicated(["iso3", "year", "kind"])]] = "the same study, in another form"
    percent = rows["form"] == "percent"
    counts = rows[(reason == "") & ~percent].drop_duplicates(["iso3", "year", "form"])["iso3"].value_counts()
    alone = percent & (rows["iso3"].map(counts).astype(float).fillna(0) < counts_beside_percent)
    reason[alone & (reason == "")] = f"a percentage, in an area with under {counts_beside_percent} counts"
    return rows.assign(reason=reason)


def measurements(rows: pd.DataFrame) -> pd.DataFrame:
    """One percentage for each area, year and form, with its standard error: its interval's width over 3.92.

    Counts are summed, and take the exact binomial interval.
    """
    counted = (rows["tested"] > 0) & rows["resistant"].notna()
    sums = rows[counted].groupby(["iso3", "year", "form"], as_index=False)[["resistant", "tested"]].sum()
    lo, hi = exact_interval(sums["resistant"], sums["tested"])
    sums = sums.assign(pct=100 * sums["resistant"] / sums["tested"], se=100 * (hi - lo) / WIDTH)
    stated = rows[~counted]
    stated = stated[["iso3", "year", "form"]].assign(
        pct=stated["fqr_pct"], se=(stated["fqr_pct_hi"] - stated["fqr_pct_lo"]) / WIDTH
    )
    return pd.concat([sums, stated]).sort_values(["iso3", "year", "form"], ignore_index=True)


def pooled(own: pd.DataFrame) -> Uncertain:
    """An area's percentage as WHO computes it: the random-effects mean of its `measurements`.

    Equation: Σwᵢyᵢ / Σwᵢ, where wᵢ = 1/(sᵢ² + τ²)
    """
    return pool(Uncertain(own["pct"], own["se"]))


def bounds(percent: Uncertain) -> tuple[Array, Array]:
    """The 95% bounds of a percentage: those of a beta distribution, which has no spread at 0% or 100%.

    There the interval is 3.92 sds wide, which for a single count is its exact interval.
    """
    lo, hi = beta_bounds(percent, scale=100)
    width = np.minimum(WIDTH * percent.sd, 100)
    none, every = np.isclose(percent.mean, 0), np.isclose(percent.mean, 100)
    return np.where(every, 100 - width, lo), np.where(none, width, hi)


def simple_ratio(own: pd.DataFrame) -> Uncertain:
    """An area's percentage as the appendix words it: all who were resistant over all who were tested.

    Equation: p = Σk / Σn, with variance p(1 − p)/Σn

    A survey given only as a percentage counts as the simple sample that has its standard error, and at least
    one.
    """
    m = own["pct"] / 100
    tested = own["tested"].fillna((m * (1 - m) / (own["se"] / 100) ** 2).clip(lower=1))
    p = np.average(m, weights=tested)
    return Uncertain(p, np.sqrt(p * (1 - p) / tested.sum())).scaled(100)
