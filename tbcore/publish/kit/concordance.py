"""The counts and shares of WHO's appendix of 2025, computed from a run and set beside the printed ones.

The chapters and the concordance call the same functions. Shares are in percent, and of the run's last year.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.selection import shortfall
from tbcore.editions import load_edition
from tbcore.publish.kit import labels, selection
from tbcore.resources import bundled
from tbcore.run.results import Run

__all__ = [
    "by_method",
    "compared",
    "counted_methods",
    "direct_deaths",
    "india_shares",
    "methods_before",
    "models",
    "printed",
    "registers",
    "resistance",
    "shortfall_share",
    "training",
    "unadjusted",
]

SAME, DIFFERENT, NOT_COMPARED = "Same", "Differs", "Not compared"
_COUNTED = {"method_inc": "e_inc_num", "method_mort": "e_mort_exc_tbhiv_num"}
_LISTS = {"method_inc": "incidence.method", "method_mort": "mortality.method"}
_NUMBER = re.compile(r"\d+(?:\.(\d+))?")


def counted_methods(run: Run, column: str = "method_inc") -> pd.Series:
    """The method under which the appendix counts each area of the last year: never a pandemic model.

    An area that is listed for method 4 counts there, even if method 5 stands in.
    """
    own = selection.own_methods(run, column)[_year(run).index]
    listed = own.index.to_series().map(run.edition[_LISTS[column]])
    replaced = own.isin(list(labels.MODELS)) | (own.eq("uhc_direct") & listed.eq("uhc_regression"))
    return own.mask(replaced & listed.notna(), listed)


def by_method(run: Run, column: str = "method_inc") -> pd.DataFrame:
    """By method, the `areas` and their `share` of cases or, for "method_mort", of deaths without HIV."""
    table = _shares(_year(run)[_COUNTED[column]], counted_methods(run, column))
    return table.reindex([key for key in (*labels.METHODS[column], *labels.MODELS) if key in table.index])


def unadjusted(run: Run) -> dict[str, int]:
    """How many of the areas without an adjustment notified `few` cases, by the edition's rule, and `more`."""
    areas = counted_methods(run).loc[lambda methods: methods == "no_adjustment"].index
    cases = run.values("notified_count").groupby("iso3")["notified_count"]
    least = cases.min() if run.edition["incidence.few_cases_in"] == "any_year" else cases.last()
    few = int((least[areas] < run.edition["incidence.least_cases_to_adjust"]).sum())
    return {"few": few, "more": len(areas) - few}


def methods_before(run: Run) -> pd.DataFrame:
    """As `by_method`, for 2019 and the lists of the edition 2024, where method 4 means expert opinion."""
    edition, cases = load_edition("2024"), _year(run, BASE_YEAR)["e_inc_num"]
    listed = cases.index.to_series().map(edition["incidence.method"])
    return _shares(cases, listed.fillna(edition["incidence.default_method"]))


def training(run: Run) -> dict[str, int]:
    """The `areas` and the country-year `rows` to which method 4 is fitted. Empty if it is not fitted."""
    if "uhc_training" not in run.details:
        return {}
    rows = run.detail("uhc_training")
    return {"areas": rows["iso3"].nunique(), "rows": len(rows)}


def direct_deaths(run: Run) -> dict[str, float]:
    """The `areas` with data on deaths, their `share` of deaths without HIV, and those that use `ihme`."""
    table = by_method(run, "method_mort").drop(["case_fatality", *labels.MODELS], errors="ignore")
    return {
        "areas": table["areas"].sum(),
        "share": table["share"].sum(),
        "ihme": table["areas"].get("ihme", 0),
    }


def registers(run: Run) -> dict[str, int]:
    """The country-years of registered deaths: the input's `rows`, and those `accepted` for quality."""
    accepted = run.values("mort_accepted")["mort_accepted"]
    return {"rows": len(run.data["vital_registration"]), "accepted": int(accepted.count())}


def india_shares(run: Run) -> pd.DataFrame:
    """Table 2, by year: TB's share of India's deaths, `reported` and by `ihme`, and their ratio `theta`."""
    years = sorted(map(int, run.edition["mortality.sample_registration.printed_shares"]))
    reported, ihme = (
        run.data[name].query("iso3 == 'IND'").set_index("year").reindex(years)
        for name in ("sample_registration", "ihme")
    )
    shares = {"reported": reported["tb_death_share"], "ihme": ihme["tb_deaths"] / ihme["all_deaths"]}
    return (100 * pd.DataFrame(shares, dtype=float)).eval("theta = reported / ihme")


def models(run: Run) -> pd.DataFrame:
    """Tables 5 and 7, by area: its `model` (a structure, or a region), and which estimates that gives."""
    edition, methods = run.edition, counted_methods(run)
    own = dict.fromkeys(methods.index[methods == "survey_model"], "private") | edition["covid.structure"]
    table = pd.DataFrame({"model": pd.Series(edition["covid.regional.members"] | own, dtype=object)})
    table = table[table.index.isin(methods.index) & (table["model"] != "none")]
    return table.assign(
        regional=~table.index.isin(list(own)),
        incidence=~table.index.isin(edition["covid.keep_incidence"]),
        mortality=~table.index.isin(edition["covid.keep_mortality"]),
    )


def shortfall_share(run: Run) -> float:
    """Of the notifications by which 2020–2022 fell short of 2019, the share in areas with their own model."""
    cases = run.data["notifications"].pivot(index="iso3", columns="year", values="c_newinc")
    values = cases.reindex(columns=range(BASE_YEAR, BASE_YEAR + 4)).to_numpy(float)
    lost = shortfall(values[:, 0], values[:, 1:])
    own = cases.index.isin(models(run).query("~regional").index)
    return 100 * lost[own].sum() / lost.sum() if lost.any() else np.nan


def resistance(run: Run) -> dict[str, int]:
    """The `areas` with a proportion of RR-TB in the last year, and their `regions` in the spatial model."""
    if "resistance" not in run.tables:
        return {}
    rows = run.table("resistance").dropna(subset="e_rr_pct_new")
    areas = rows["iso3"][rows["year"] == rows["year"].max()]
    own = areas.map(run.data["areas"].set_index("iso3")["g_whoregion"])
    regions = areas.map(run.edition["resistance.model.regions"]).fillna(own)
    return {"areas": len(areas), "regions": regions.nunique()}


def printed() -> dict[str, Any]:
    """What the appendix prints: its numbered `items` and its `numbers`, with the `pages` of its sections."""
    return tomllib.loads(bundled("data", "concordance.toml").read_text(encoding="utf-8"))


def compared(run: Run) -> pd.DataFrame:
    """Each printed number's `section`, `what`, `printed`, `regenerated`, `outcome` and `cause`."""
    counts, rows = _counts(run), []
    for row in printed()["numbers"]:
        value = _entry(run, row) if "entry" in row else counts.get(row.get("count", ""))
        text, same = _beside(value, row)
        outcome, cause = (SAME, row.get("note", "")) if same else (DIFFERENT, _cause(run, row))
        if "entry" not in row and "count" not in row:
            outcome, cause = (
                NOT_COMPARED,
                row.get("note", "Quoted from other work; nothing here computes it."),
            )
        elif not text:
            outcome, cause = NOT_COMPARED, "This run has no such value."
        elif "count" in row and run.manifest["data"] != "who-2025":
            outcome, cause = NOT_COMPARED, "This run has other data than WHO's of 2025."
        rows.append({**row, "regenerated": text, "outcome": outcome, "cause": cause})
    return pd.DataFrame(rows)


def _year(run: Run, year: int = 0) -> pd.DataFrame:
    return selection.in_year(run, year or run.manifest["years"][-1]).set_index("iso3")


def _shares(counts: pd.Series, methods: pd.Series) -> pd.DataFrame:
    groups = counts.groupby(methods)
    return pd.DataFrame({"areas": groups.size(), "share": 100 * groups.sum() / counts.sum()})


def _counts(run: Run) -> dict[str, Any]:
    """Everything that a `count` of the data file can name, such as incidence.survey.share."""
    methods, listed = counted_methods(run), models(run)
    own, regional = listed.query("~regional"), listed.query("regional")
    first_tested = run.edition["resistance.fluoroquinolones.first_year"]
    found: dict[str, Any] = {
        "incidence": by_method(run).to_dict("index"),
        "lists": {key: set(areas) for key, areas in methods.groupby(methods).groups.items()},
        "unadjusted": unadjusted(run),
        "before": methods_before(run).to_dict("index"),
        "training": training(run),
        "deaths": direct_deaths(run),
        "registers": registers(run),
        "india": india_shares(run).to_dict("index"),
        "structures": {key: set(areas) for key, areas in listed.groupby("model").groups.items()},
        "models": {
            "own": len(own),
            "shortfall": shortfall_share(run),
            "own_incidence": set(own.query("~incidence").index),
            "own_mortality": set(own.query("~mortality").index),
            "regional_incidence": regional["incidence"].sum(),
            "regional_mortality": regional["mortality"].sum(),
        },
        "resistance": resistance(run),
        "fluoroquinolone_years": run.manifest["years"][-1] + 1 - first_tested,
        "risk": {},
    }
    if "risk_factors_groups" in run.tables:
        for row in run.table("risk_factors_groups").query("group == 'global'").to_dict("records"):
            found["risk"][row["risk_factor"]] = {
                "rr": [row["rr"], row["rr_lo"], row["rr_hi"]],
                "exposed": row["exposed_num"] / 1e6,
                "paf": 100 * row["paf"],
                "cases": [row[end] / 1e6 for end in ("best", "lo", "hi")],
            }
    return pd.json_normalize(found).iloc[0].to_dict()


def _entry(run: Run, row: Mapping[str, Any]) -> Any:
    """An entry of the edition with any bounds, or the `part` of it that the appendix prints."""
    entry = run.edition.entries[row["entry"]]
    value: Any = entry.value if entry.lo is None else [entry.value, entry.lo, entry.hi]
    match row.get("part"):
        case "bounds":
            return [entry.lo, entry.hi]
        case "mean":
            return np.mean(value)
        case "middle":
            return [np.mean(value), *value]
        case "extremes":
            shares = [share for each in value.values() for share in np.ravel(each) if share]
            return [min(shares), max(shares)] if shares else None
        case str(key):
            return value.get(key)
    return value


def _beside(value: Any, row: Mapping[str, Any]) -> tuple[str, bool]:
    """The value as text, if any, and whether it is the printed one when rounded alike."""
    if isinstance(value, set):
        return ", ".join(sorted(value)) or "none", value == set(row["printed"].split(", "))
    values = np.ravel(np.array(value, float)) * (100 if row.get("percent") else 1)
    if not values.size or np.isnan(values).any():
        return "", False
    theirs = list(_NUMBER.finditer(row["printed"]))
    ours = [
        f"{x:.0f}" if x.is_integer() else f"{float(f'{x:.3g}' if x < 100 else f'{x:.0f}'):g}" for x in values
    ]
    if len(ours) != len(theirs):
        return ", ".join(ours), False
    steps = np.array([row.get("step", 10.0 ** -len(each[1] or "")) for each in theirs])
    gaps = abs(values - [float(each[0]) for each in theirs])
    in_turn = iter(ours)
    return _NUMBER.sub(lambda _: next(in_turn), row["printed"]), bool((gaps <= steps * 0.500001).all())


def _cause(run: Run, row: Mapping[str, Any]) -> str:
    """A recorded cause holds for WHO's own calculation. Under another there may be more to it."""
    if "entry" in row:
        return f"The edition's source: {run.edition.source(row['entry'])}."
    if run.manifest["edition"] == "2025-published" and not run.manifest["overrides"]:
        return row.get("cause", "The cause is not known.")
    there = f"differs too. {row['cause']}" if "cause" in row else "agrees."
    return f"This run is not WHO's own calculation. That calculation {there}"
