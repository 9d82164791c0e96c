"""A run's estimates beside WHO's published ones or, for the simulated example, beside the truth.

Agreement is earned only by a value derived from primary data: one that the run inherited from WHO's previous
round, or that follows from such a value, is counted apart and never scored. A run that repeats WHO's own
calculation earns none: there every value is scored, to show how exactly it is repeated.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbcore.editions import Edition, load_edition
from tbcore.engine.series import Series
from tbcore.engine.withholding import without
from tbcore.flags import Flag
from tbcore.resources import bundled
from tbcore.review.replay import replay
from tbcore.review.text import number
from tbcore.run.results import Run
from tbcore.safe import read_csv
from tbcore.uncertainty import PER, Array, Uncertain

__all__ = [
    "EXACT_WITHIN",
    "MEASURES",
    "derivable",
    "exactness",
    "informed_choices",
    "largest_gaps",
    "paired",
    "reference",
    "repeats_who",
    "repetition",
    "scores",
]

MEASURES = {
    "inc": "method_inc",
    "inc_tbhiv": "method_inc",
    "mort_exc_tbhiv": "method_mort",
    "mort_tbhiv": "method_inc",
}
"""Each measure with the column of the method that decides it. Deaths with HIV follow from incidence."""
REPRODUCED_WITHIN = 0.01
REPRODUCED_YEARS = 3
EXACT_WITHIN = 0.005
"""The relative difference below which a figure counts as repeated exactly."""
_WITH_HIV = ("inc_tbhiv", "mort_tbhiv")
_KEY = ["iso3", "year"]
_SAME_WITHIN = 1e-6


def reference(run: Run) -> str | None:
    """What the run can be compared with: "published", "truth" or nothing."""
    if run.data.has("published_burden"):
        return "published"
    return "truth" if run.manifest["data"] == "example" else None


def repeats_who(run: Run) -> bool:
    """Whether the run follows WHO's own calculation of real data, and so is no independent evidence."""
    return "2025-published" in run.edition.lineage and not run.manifest["simulated"]


def repetition(run: Run) -> str:
    """What every page of a book that follows WHO's own calculation says of itself."""
    manifest = run.manifest
    as_shipped = (manifest["data"], manifest["edition"]) == ("who-2025", "2025-published")
    if as_shipped and run.data.changes.empty and set(manifest["overrides"]) <= {"run.skip"}:
        return "This book reproduces WHO's published figures, and is no independent evidence for them."
    return (
        "This book repeats WHO's calculation with changed inputs or settings. Its figures may differ from "
        "WHO's, and are no independent evidence for them."
    )


def paired(run: Run) -> pd.DataFrame:
    """A row for each area, year and measure that both sides estimate. Rates are per 100 000.

    `ours` and `theirs` have `_lo` and `_hi`. `people` turns a rate into a count. `inherited` is true of our
    value, and `carried` of WHO's if it repeats the previous round's. `rounding` is how far WHO's may have
    been rounded. An area's years are in order.
    """
    theirs, burden = reference_table(run), run.burden
    previous = run.data["previous"] if reference(run) == "published" else run.data["previous"].iloc[:0]
    keys = burden[_KEY]
    theirs, previous = (keys.merge(table, on=_KEY, how="left") for table in (theirs, previous))
    parts = []
    for measure, method in MEASURES.items():
        column = f"e_{measure}_100k"
        part = burden[[*_KEY, "country", "g_whoregion", "flags"]].assign(
            measure=measure,
            method=burden[method],
            people=burden["e_pop_num"] / PER,
            inherited=_inherited(run, column, burden[method])[run.trace.grid.exists] & (not repeats_who(run)),
        )
        for end in ("", "_lo", "_hi"):
            part[f"ours{end}"], part[f"theirs{end}"] = burden[column + end], theirs.get(column + end, np.nan)
        # WHO's public downloads, which have no sd, are rounded; its R files are not.
        rounded = reference(run) == "published" and theirs[f"{column}_sd"].isna().all()
        part["rounding"] = _half_a_digit(part["theirs"]) if rounded else 0.0
        slack = part["rounding"] + _SAME_WITHIN * part["theirs"]
        part["carried"] = (part["theirs"] - previous[column]).abs() <= slack
        parts.append(part.dropna(subset=["ours", "theirs"]))
    return pd.concat(parts, ignore_index=True)


def scores(pairs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Agreement within each group of the derived values whose reference is above zero. All are proportions.

    `inside` is the share of ours within WHO's interval or, against the truth, of truths within ours.
    """
    rows = []
    for key, group in pairs[pairs["theirs"] > 0].groupby(list(by), sort=False):
        own = group[~group["inherited"]]
        error = (own["ours"] / own["theirs"] - 1).abs()
        point, ends = ("ours", "theirs") if own["theirs_lo"].notna().any() else ("theirs", "ours")
        inside = own[point].between(own[f"{ends}_lo"] - own["rounding"], own[f"{ends}_hi"] + own["rounding"])
        ratio = own["ours"] @ own["people"] / (own["theirs"] @ own["people"]) if len(own) else np.nan
        rows.append(
            (*key, len(own), len(group) - len(own), error.median(), error.quantile(0.9), inside.mean(), ratio)
        )
    return pd.DataFrame(rows, columns=[*by, "areas", "inherited", "median", "p90", "inside", "total_ratio"])


def exactness(pairs: pd.DataFrame) -> pd.DataFrame:
    """By measure, the share of all years' estimates, and of their intervals, within `EXACT_WITHIN`.

    `largest` is the greatest relative difference of an estimate, in `country` and `year`.
    """

    def close(end: str) -> pd.Series:
        ours, theirs = pairs[f"ours{end}"], pairs[f"theirs{end}"]
        slack = np.maximum(EXACT_WITHIN * theirs, pairs["rounding"]) + _SAME_WITHIN
        return ((ours - theirs).abs() <= slack) | (ours.isna() & theirs.isna())

    error = (pairs["ours"] / pairs["theirs"].where(pairs["theirs"] > 0) - 1).abs().fillna(0)
    rows = pairs.assign(estimates=close(""), intervals=close("_lo") & close("_hi"), largest=error)
    groups = rows.groupby("measure", sort=False)
    worst = rows.loc[groups["largest"].idxmax()].set_index("measure")[["largest", "country", "year"]]
    return groups[["estimates", "intervals"]].mean().assign(values=groups.size()).join(worst).reset_index()


def derivable(pairs: pd.DataFrame) -> pd.DataFrame:
    """Shares of the published count, by measure and year.

    `reproduced`, `not_reproduced_carried`, `not_reproduced_new` and `inherited` sum to one. `carried` is
    all that WHO repeated from its previous round, and `within_10` all that we derive to within 10%.
    """
    gap = (pairs["ours"] - pairs["theirs"]).abs()
    derived = ~pairs["inherited"]
    close = derived & (gap <= np.maximum(REPRODUCED_WITHIN * pairs["theirs"], pairs["rounding"]))
    # Two unrelated series are close wherever they cross, so one year proves nothing.
    series = [pairs["measure"], pairs["iso3"]]
    streak = close.groupby([*series, (~close).groupby(series).cumsum()]).transform("sum")
    reproduced = close & (streak >= REPRODUCED_YEARS)
    classes = {
        "reproduced": reproduced,
        "not_reproduced_carried": derived & ~reproduced & pairs["carried"],
        "not_reproduced_new": derived & ~reproduced & ~pairs["carried"],
        "inherited": pairs["inherited"],
        "carried": pairs["carried"],
        "within_10": derived & (gap <= 0.1 * pairs["theirs"]),
    }
    count, groups = pairs["theirs"] * pairs["people"], [pairs["measure"], pairs["year"]]
    sums = pd.DataFrame(classes).mul(count, axis=0).groupby(groups, sort=False).sum()
    return sums.div(count.groupby(groups, sort=False).sum(), axis=0).reset_index()


def largest_gaps(run: Run, pairs: pd.DataFrame, measure: str, year: int, most: int = 8) -> pd.DataFrame:
    """The derived values furthest from the reference in people, each with what the record says of why."""
    rows = pairs[(pairs["measure"] == measure) & (pairs["year"] == year) & ~pairs["inherited"]]
    rows = rows.assign(gap=(rows["ours"] - rows["theirs"]) * rows["people"])
    rows = rows[(rows["ours"] - rows["theirs"]).abs() > EXACT_WITHIN * rows["theirs"]]
    rows = rows.loc[rows["gap"].abs().nlargest(most).index]
    incidence = pairs[(pairs["measure"] == "inc") & (pairs["year"] == year)].set_index("iso3")
    causes = []
    for row in rows.itertuples():
        series = run.trace[f"e_{measure}_100k"]
        said = ["WHO repeated its previous round's value"] * row.carried
        if measure != "inc" and row.iso3 in incidence.index:
            rates = given_incidence(run, series, row.iso3, incidence.at[row.iso3, "theirs"])
            rate = rates[series.grid.cell(row.iso3, year)[1]]
            if abs(rate - row.ours) > _SAME_WITHIN * row.ours:
                said.append(
                    f"with their incidence, our method gives {number(float(f'{rate * row.people:.3g}'))}"
                )
        flags = series.flags_at(row.iso3, year)
        said += flags if measure in _WITH_HIV else not_of_hiv_share(run, flags)
        causes.append("; ".join(said) or "nothing is flagged: the method or its inputs differ")
    return rows.assign(cause=causes).reset_index(drop=True)


def not_of_hiv_share(run: Run, flags: Iterable[Flag]) -> list[Flag]:
    """The flags less those on the HIV share, which hardly bear on a total."""
    of_share = {(flag.code, flag.of) for flag in run.trace["tbhiv_or_none"].flags}
    return [flag for flag in flags if (flag.code, flag.of) not in of_share]


def given_incidence(run: Run, series: Series, iso3: str, incidence: ArrayLike) -> Array:
    """An area's series by year with another incidence, which shows how much of a gap comes from upstream."""

    def leaf(step: Series) -> Uncertain | None:
        return Uncertain(incidence, step.row(iso3).sd) if step is run.trace["inc"] else None

    return replay(series, iso3, leaf).mean


def informed_choices(run: Run) -> pd.DataFrame:
    """The edition's entries that were chosen after seeing WHO's figures."""
    rows = [(key, entry.source) for key, entry in run.edition.entries.items() if entry.informed]
    return pd.DataFrame(rows, columns=["parameter", "source"])


def by_model(methods: pd.Series) -> pd.Series:
    """Which of the names in method_inc or method_mort are those of a transmission model."""
    return methods.str.endswith("_model", na=False)


def published_rates(run: Run) -> pd.DataFrame:
    """WHO's published rates of incidence and mortality, by area and year."""
    return published_table(run, "published_burden")


def published_table(run: Run, name: str) -> pd.DataFrame:
    """An input table of WHO's estimates by area, less what its files of 2025 hold but it does not publish."""
    table = run.data[name]
    return without(_as_published(), table, keep_rows=True) if run.manifest["data"] == "who-2025" else table


@functools.cache
def _as_published() -> Edition:
    return load_edition("2025-published")


def reference_table(run: Run, *, for_totals: bool = False) -> pd.DataFrame:
    """The other side's rates, under the names of the result columns. It is empty if there is none."""
    if reference(run) != "truth":
        return run.data["published_burden"] if for_totals else published_rates(run)
    truth = read_csv(bundled("data", "example", "truth.csv"), ["iso3"])
    return truth[[*_KEY, *MEASURES]].rename(columns={measure: f"e_{measure}_100k" for measure in MEASURES})


def _inherited(run: Run, column: str, methods: pd.Series) -> np.ndarray:
    """Cells flagged as resting on the previous round, and all later years, which continue from them."""
    grid = run.trace.grid

    def flagged(name: str) -> np.ndarray:
        return np.logical_or.accumulate(run.trace[name].carries("inherited"), axis=1)

    # A transmission model is calibrated to earlier incidence, whatever it estimates.
    modelled = np.zeros_like(grid.exists)
    modelled[grid.exists] = by_model(methods)
    return flagged(column) | (modelled & flagged("e_inc_100k"))


def _half_a_digit(rates: pd.Series) -> pd.Series:
    """The downloads give two figures below 100 and three from there on, but at most two decimals."""
    magnitude = np.floor(np.log10(rates.clip(lower=0.1)))
    return 0.5 * 10 ** (magnitude - np.where(rates < 100, 1, 2))
