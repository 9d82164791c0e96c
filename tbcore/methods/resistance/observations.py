"""Which surveillance returns and surveys are used, and why the others are not (appendix section 8.1).

>>> import pandas as pd
>>> from tbcore.methods.resistance.observations import Criteria, unrepresentative
>>> rows = pd.DataFrame({"tested": [90, 50], "confirmed_new": 100, "confirmed_ret": 0})
>>> unrepresentative(rows.assign(confirmed_unknown=0), "new", Criteria(coverage=0.8)).tolist()
['', 'under 80% of confirmed cases have a rifampicin result']
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tbcore.methods.binomial import exact_interval
from tbcore.uncertainty import WIDTH

COLUMNS = ["iso3", "year", "kind", "test", "resistant", "tested", "proportion", "variance"]
"""An observation: resistant of tested for surveillance, a proportion with its variance for a survey."""
_NEARLY_ZERO = 1e-6


@dataclass(frozen=True)
class Criteria:
    """When routine surveillance is representative of one patient group. All are proportions.

    `coverage` is the least share of confirmed pulmonary cases with a rifampicin result. For new patients,
    `max_unknown` limits the share of all such cases whose treatment history is unknown (2025), and
    `min_new_per_unknown` is the least ratio of new cases to those (2022).
    """

    coverage: float
    max_unknown: float = 1.0
    min_new_per_unknown: float = 0.0


@dataclass(frozen=True)
class Rules:
    """An edition's choice of observations for one patient group ("new" or "ret").

    With `trust_screening`, a verdict recorded in the data stands, and the criteria judge only the other rows.
    `subnational` areas may use data from part of their territory. `discarded` and `blank_is_zero` list years.
    `misclassification` gives, by area and year, the share of a return's resistant patients who truly are.
    """

    patients: str
    criteria: Criteria
    first_year: int
    last_year: int
    trust_screening: bool = True
    subnational: Sequence[str] = ()
    discarded: Mapping[str, Sequence[int]] = field(default_factory=dict)
    blank_is_zero: Mapping[str, Sequence[int]] = field(default_factory=dict)
    misclassification: Mapping[tuple[str, int], float] = field(default_factory=dict)


def first_reason(rows: pd.DataFrame, faults: Mapping[str, pd.Series]) -> pd.Series:
    """For each row the first fault that it has, or empty text."""
    masks = [fault.to_numpy(dtype=bool, na_value=False) for fault in faults.values()]
    return pd.Series(np.select(masks, list(faults), ""), rows.index, dtype=object)


def national_first(rows: pd.DataFrame, reason: pd.Series) -> pd.Series:
    """The reasons, with one for each subnational row whose patients a usable national row counts too."""
    part, usable = (rows["scope"] == "subnational").to_numpy(dtype=bool, na_value=False), reason == ""
    same = [rows[name] for name in ("iso3", "year", "test", "kind") if name in rows]
    covered = (usable & ~part).groupby(same, dropna=False).transform("any")
    return reason.mask(usable & part & covered, "national data of the same year are used")


def unrepresentative(
    rows: pd.DataFrame, patients: str, criteria: Criteria, result: str = "a rifampicin result"
) -> pd.Series:
    """The criterion that each surveillance return fails, or empty text if it is representative.

    Equation: tested ≥ coverage × confirmed; unknown ≤ max_unknown × (new + ret + unknown); new ≥ ratio ×
    unknown

    A blank number of cases with unknown history counts as none.
    """
    new, ret, unknown = (rows[f"confirmed_{name}"].astype(float) for name in ("new", "ret", "unknown"))
    confirmed, unknown = new if patients == "new" else ret, unknown.fillna(0)
    faults = {
        "the number of confirmed cases is not reported, so coverage is unknown": ~(confirmed > 0),
        f"under {criteria.coverage:.0%} of confirmed cases have {result}": (
            rows["tested"].astype(float) / confirmed < criteria.coverage
        ),
    }
    if patients == "new":
        faults[f"over {criteria.max_unknown:.0%} of confirmed cases have an unknown treatment history"] = (
            unknown / (new + ret.fillna(0) + unknown) > criteria.max_unknown
        )
        faults[f"fewer than {criteria.min_new_per_unknown:g} new cases for each of unknown history"] = (
            new < criteria.min_new_per_unknown * unknown
        )
    return first_reason(rows, faults)


def screen_surveillance(rows: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """The group's surveillance returns as observations, each with the `reason` for excluding it, if any.

    Args:
        rows: iso3, year, patients, scope, screening, and the counts resistant, tested, confirmed_new,
            confirmed_ret and confirmed_unknown
    """
    rows = rows[rows["patients"] == rules.patients].astype({"resistant": float, "tested": float})
    rows["resistant"] = rows["resistant"].mask(
        _listed(rows, rules.blank_is_zero) & rows["resistant"].isna(), 0
    )
    verdict = rows["screening"].astype(object).fillna("")
    judged = (verdict == "") | (rows[f"confirmed_{rules.patients}"].notna() & (not rules.trust_screening))
    failed = unrepresentative(rows, rules.patients, rules.criteria)
    faults = {
        **out_of_scope(rows, rules),
        "no patient was tested": ~(rows["tested"] > 0),
        "the number with rifampicin resistance is not reported": rows["resistant"].isna(),
        "older reporting form, and not accepted for isoniazid": verdict == "rejected_for_isoniazid",
        "more resistant than tested": rows["resistant"] > rows["tested"],
        **{text: (judged | (verdict == "rejected")) & (failed == text) for text in failed.unique() if text},
        "meets the criteria, but was rejected when the data were screened": ~judged & (verdict == "rejected"),
    }
    reason = national_first(rows, first_reason(rows, faults))
    for (area, year), factor in rules.misclassification.items():
        own = (rows["iso3"] == area) & (rows["year"] == year)
        rows.loc[own, "resistant"] = np.floor(factor * rows.loc[own, "resistant"])
    return rows.assign(kind="surveillance", proportion=np.nan, variance=np.nan, reason=reason)


def screen_surveys(rows: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """The group's surveys as observations, each with the `reason` for excluding it, if any.

    Where RR-TB is not given, it is the sum of MDR-TB and of other RR-TB. A log-normal likelihood cannot take
    a zero, so a proportion or variance of zero becomes 10⁻⁶.

    Args:
        rows: iso3, year, patients, scope, and rr_pct, mdr_pct and other_rr_pct, each with its _lo and _hi
    """
    rows = rows[rows["patients"] == rules.patients]
    direct = rows["rr_pct"].notna()
    mean, variance = (
        whole.where(direct, mdr + other).clip(lower=0).replace(0, _NEARLY_ZERO)
        for whole, mdr, other in zip(
            *(_moments(rows, name) for name in ("rr_pct", "mdr_pct", "other_rr_pct")), strict=True
        )
    )
    faults = {
        **out_of_scope(rows, rules),
        "the percentage with rifampicin resistance is not reported": mean.isna(),
        "the percentage has no interval": variance.isna(),
    }
    reason = national_first(rows, first_reason(rows, faults))
    return rows.assign(
        kind="survey", resistant=np.nan, tested=np.nan, proportion=mean, variance=variance, reason=reason
    )


def down_weighting(counts: pd.DataFrame, surveys: pd.DataFrame, column: str) -> float:
    """The divisor that makes an area's surveillance as precise, on average, as a column of its surveys.

    Equation: divisor = mean survey variance / mean of k(n − k)/n³

    It is 1 if the counts are already the less precise, or if either source is absent.

    Args:
        counts: surveillance returns, with resistant (k) and tested (n)
        surveys, column: the surveys, and the name of a percentage that has a _lo and a _hi there
    """
    k, n = counts["resistant"], counts["tested"]
    of_surveys, of_counts = _moments(surveys, column)[1].mean(), (k * (n - k) / n**3).mean()
    return float(of_surveys / of_counts) if of_surveys > of_counts > 0 else 1.0


def with_intervals(observations: pd.DataFrame) -> pd.DataFrame:
    """Observations with `observed`, `lo` and `hi` as proportions: exact for counts, else as reported."""
    rows = observations
    lo, hi = exact_interval(rows["resistant"], rows["tested"])
    counted = rows["kind"] == "surveillance"
    reported = {
        end: rows[f"rr_pct_{end}"].astype(float).div(100).where(rows["rr_pct"].notna())
        for end in ("lo", "hi")
    }
    half = WIDTH / 2 * np.sqrt(rows["variance"])
    return rows.assign(
        observed=rows["proportion"].mask(counted, rows["resistant"] / rows["tested"]),
        lo=reported["lo"].fillna((rows["proportion"] - half).clip(lower=0)).mask(counted, lo),
        hi=reported["hi"].fillna((rows["proportion"] + half).clip(upper=1)).mask(counted, hi),
    )


def _moments(rows: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series]:
    mean, lo, hi = (rows[column + end].astype(float) / 100 for end in ("", "_lo", "_hi"))
    return mean, ((hi - lo) / WIDTH) ** 2


def _listed(rows: pd.DataFrame, years: Mapping[str, Sequence[int]]) -> pd.Series:
    listed = [year in years.get(area, ()) for area, year in zip(rows["iso3"], rows["year"], strict=True)]
    return pd.Series(listed, rows.index, dtype=bool)


def out_of_scope(rows: pd.DataFrame, rules: Rules) -> dict[str, pd.Series]:
    """The rows whose year or territory the rules do not take, by reason."""
    return {
        f"outside {rules.first_year}-{rules.last_year}": ~rows["year"].between(
            rules.first_year, rules.last_year
        ),
        "covers only part of the area": (rows["scope"] == "subnational")
        & ~rows["iso3"].isin(rules.subnational),
        "discarded by the edition": _listed(rows, rules.discarded),
    }
