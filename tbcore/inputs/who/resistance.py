"""WHO's drug-resistance files.

The snapshot holds the returns that passed WHO's screening, and apart from them all routine returns. The 2025
round's download is unscreened, and supplies only the year that the snapshot lacks.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.who.files import REPOSITORY, SNAPSHOT, Reader, WhoFiles, download_2025

_OUTPUT = f"{REPOSITORY}/drtb/output"
_GRAPH = "gtbreport2022/drtb/data"
_SNAPSHOT_YEAR = 2023
_KEY = ["iso3", "year"]
_PATIENTS = ("new", "ret")
_ENDS = ("", "_lo", "_hi")
_CONFIRMED = {
    "pulm_labconf_new": "confirmed_new",
    "pulm_labconf_ret": "confirmed_ret",
    "pulm_labconf_unk": "confirmed_unknown",
}
_ROUTINE = [*_KEY, *_CONFIRMED, "r_rlt_new", "r_rlt_ret", "rr_new", "rr_ret", "rr_dst_rlt_fq", "rr_fqr"]
_FORMS = {
    "mdr": ("mdr_dr_fq", "mdr_dst_rlt"),
    "rr_second_line": ("rr_dr_fq", "rr_dst_rlt"),
    "rr": ("rr_fqr", "rr_dst_rlt_fq"),
}


def _part(rows: pd.DataFrame, **columns: object) -> pd.DataFrame:
    return rows[[*_KEY, *PROVENANCE]].assign(**columns)


def _screened(files: WhoFiles, stem: str, patients: str) -> pd.DataFrame:
    """A file of one patient group, whose name is dropped from the column names."""
    rows = files.rda(f"{SNAPSHOT}/{stem}{patients}.rda").rename(
        columns=lambda c: c.replace(f"_{patients}", "")
    )
    scope = np.where(rows["all_areas_covered"] == 1, "national", "subnational")
    return files.estimated(rows.assign(scope=scope), first_year=1900)


def _latest_returns(files: WhoFiles) -> pd.DataFrame:
    """The unscreened returns of the years after the snapshot."""
    if files.last_year == _SNAPSHOT_YEAR:
        return pd.DataFrame(columns=[*_ROUTINE, *PROVENANCE], dtype=float)
    return files.estimated(files.csv(download_2025("TB_dr_surveillance"), _ROUTINE), _SNAPSHOT_YEAR + 1)


def _possible(files: WhoFiles, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    return files.blank(
        rows, rows["resistant"] > rows["tested"], ["resistant"], "they exceed the number tested"
    )


def _accepted_returns(files: WhoFiles, patients: str) -> pd.DataFrame:
    rows = _screened(files, "dr", patients).query("source != 'Survey'")
    isoniazid = _screened(files, "drh", patients).query("source != 'Survey'")
    current = rows["r_rlt"].notna()
    verified = current | rows.set_index(_KEY).index.isin(isoniazid.set_index(_KEY).index)
    shared = {"scope": rows["scope"], "screening": np.where(verified, "accepted", "rejected_for_isoniazid")}
    tests = {
        "rifampicin": (rows["rr"], rows["r_rlt"], current),
        "both_drugs": (rows["dr_r_nh"] + rows["mdr"], rows["dst_rlt"], ~current),
        "xpert": (rows["xpert_dr_r"], rows["xpert"], ~current & (rows["xpert"] > 0)),
    }
    return pd.concat(
        _part(rows, test=test, resistant=k, tested=n, **shared)[given]
        for test, (k, n, given) in tests.items()
    )


def surveillance(files: WhoFiles) -> pd.DataFrame:
    routine = files.estimated(files.rda(f"{SNAPSHOT}/drroutine.rda", [*_ROUTINE, "all_areas_covered"]))
    routine = routine[
        (routine["all_areas_covered"] == 1) & routine[["r_rlt_new", "r_rlt_ret"]].notna().any(axis=1)
    ]
    returns = pd.concat([routine.assign(screening="rejected"), _latest_returns(files)], ignore_index=True)
    returns = returns.rename(columns=_CONFIRMED).assign(scope="national", test="rifampicin")
    confirmed = returns[[*_KEY, "scope", *_CONFIRMED.values()]].copy()
    for column in _CONFIRMED.values():
        for part in PROVENANCE:
            confirmed[f"{part}_{column}"] = returns[part]
    parts = []
    for patients in _PATIENTS:
        accepted = _accepted_returns(files, patients)
        others = returns.assign(resistant=returns[f"rr_{patients}"], tested=returns[f"r_rlt_{patients}"])
        others = others[
            others["tested"].notna() & ~others.set_index(_KEY).index.isin(accepted.set_index(_KEY).index)
        ]
        both = pd.concat([accepted, others[accepted.columns]]).assign(patients=patients)
        parts.append(both.merge(confirmed, how="left", on=[*_KEY, "scope"], validate="many_to_one"))
    return _possible(files, pd.concat(parts))


def surveys(files: WhoFiles) -> pd.DataFrame:
    parts = []
    for patients in _PATIENTS:
        rows = _screened(files, "dr", patients).query("source == 'Survey'")
        for test, names in (
            ("rifampicin", {"rr_pct": "rr_pcnt", "mdr_pct": "mdr_pcnt", "other_rr_pct": "dr_r_nh_pcnt"}),
            ("xpert", {"rr_pct": "xpert_dr_r_pcnt"}),
        ):
            values = {ours + end: rows[theirs + end] for ours, theirs in names.items() for end in _ENDS}
            part = _part(rows, patients=patients, test=test, scope=rows["scope"], **values)
            parts.append(part[part["rr_pct"].notna() | (test != "xpert")])
    return pd.concat(parts, ignore_index=True)


def fluoroquinolones(files: WhoFiles) -> pd.DataFrame:
    rows = files.estimated(files.rda(f"{SNAPSHOT}/drfq.rda"))
    shared = {"kind": rows["drs_record_type"].str.lower(), "screening": "accepted"}
    parts = [
        _part(rows, form=form, resistant=rows[k], tested=rows[n], **shared)[rows[k].notna() & (rows[n] > 0)]
        for form, (k, n) in _FORMS.items()
    ]
    stated = {f"fqr_pct{end}": rows[f"rr_fqr_pcnt{end}"] for end in _ENDS}
    # A survey that found no resistance gives no interval, but it does give the number tested.
    tested = rows["rr_dst_rlt_fq"].where((rows["rr_fqr_pcnt"] == 0) & rows["rr_fqr_pcnt_hi"].isna())
    percents = _part(rows, form="percent", tested=tested, resistant=0 * tested, **stated, **shared)
    latest = _latest_returns(files).query("rr_dst_rlt_fq > 0")
    added = _part(
        latest,
        kind="surveillance",
        form="rr",
        resistant=latest["rr_fqr"],
        tested=latest["rr_dst_rlt_fq"],
        rr_cases=latest["rr_new"].add(latest["rr_ret"], fill_value=0),
    )
    return _possible(files, pd.concat([*parts, percents[percents["fqr_pct"].notna()], added]))


def relapses(files: WhoFiles) -> pd.DataFrame:
    columns = [*_KEY, "level", "ratio_rel_new", "ratio_rel_new_sd"]
    rows = files.rda(f"{REPOSITORY}/drtb/indata/rel.rda", columns, encoding="latin-1")
    rows = files.estimated(rows[rows["level"] == "national"], first_year=1900)
    return _part(rows, ratio=rows["ratio_rel_new"], ratio_sd=rows["ratio_rel_new_sd"])


def neighbours(files: WhoFiles) -> pd.DataFrame:
    """The graph of the 2022 report. The codes are in the order of the matrix, which is not alphabetical."""
    codes = np.asarray(files.r_objects(f"{_GRAPH}/isoidx5.Rdata")["isoidx"], dtype=str)
    rows, columns = np.nonzero(np.asarray(files.r_objects(f"{_GRAPH}/W5.Rdata")["W"]))
    pairs = pd.DataFrame(
        {
            "iso3": codes[rows],
            "neighbour": codes[columns],
            "source_file": f"{_GRAPH}/W5.Rdata",
            "source_row": rows + 1,
        }
    )
    return pairs[pairs["iso3"] < pairs["neighbour"]]


def published(files: WhoFiles) -> pd.DataFrame:
    if files.last_year > _SNAPSHOT_YEAR:
        return files.estimated(files.csv(download_2025("MDR_RR_TB_burden_estimates")))
    rows = files.estimated(files.rda(f"{_OUTPUT}/db_dr_country.rda"))
    names = [patients + end for patients in _PATIENTS for end in _ENDS]
    return rows.assign(**{f"e_rr_pct_{name}": 100 * rows[f"e_rr_prop_{name}"] for name in names})


def published_fluoroquinolones(files: WhoFiles) -> pd.DataFrame:
    """Only the 2024 round's are public by country."""
    if files.last_year > _SNAPSHOT_YEAR:
        return pd.DataFrame()
    rows = files.rda(f"{_OUTPUT}/FQR_in_RR_country.rda", ["iso3", "FQR_mid"])
    return files.estimated(rows.assign(year=_SNAPSHOT_YEAR, e_fqr_pct=rows["FQR_mid"]))


READERS: dict[str, Reader] = {
    "resistance_surveillance": surveillance,
    "resistance_surveys": surveys,
    "fluoroquinolone_resistance": fluoroquinolones,
    "relapse_resistance": relapses,
    "neighbours": neighbours,
    "published_resistance": published,
    "published_fluoroquinolone": published_fluoroquinolones,
}
