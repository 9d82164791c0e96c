"""WHO's drug-resistance files.

The snapshot holds the returns that passed WHO's screening, and apart from them all routine returns. The 2025
round's download is unscreened, and supplies only the year that the snapshot lacks.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.who.files import FIRST_YEAR, REPOSITORY, SNAPSHOT, Reader, WhoFiles, download_2025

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


def _downloaded(files: WhoFiles, first_year: int) -> pd.DataFrame:
    rows = files.estimated(files.csv(download_2025("TB_dr_surveillance"), _ROUTINE))
    return rows[rows["year"] >= first_year]


def _by_patients(returns: pd.DataFrame) -> pd.DataFrame:
    """National routine returns as rows of resistance_surveillance."""
    confirmed = {ours: returns[theirs] for theirs, ours in _CONFIRMED.items()}
    rows = pd.concat(
        _part(
            returns,
            patients=name,
            resistant=returns[f"rr_{name}"],
            tested=returns[f"r_rlt_{name}"],
            **confirmed,
        )
        for name in _PATIENTS
    )
    return rows[rows["tested"].notna()].assign(test="rifampicin", scope="national").reset_index(drop=True)


def surveillance_download(files: WhoFiles, first_year: int = FIRST_YEAR) -> pd.DataFrame:
    """The unscreened returns of WHO's public download, which a user may also pass as an input."""
    return _possible(files, _by_patients(_downloaded(files, first_year)))


def fluoroquinolones_download(files: WhoFiles, first_year: int = FIRST_YEAR) -> pd.DataFrame:
    rows = _downloaded(files, first_year).query("rr_dst_rlt_fq > 0")
    counts = {"resistant": rows["rr_fqr"], "tested": rows["rr_dst_rlt_fq"]}
    cases = rows["rr_new"].add(rows["rr_ret"], fill_value=0)
    return _possible(files, _part(rows, kind="surveillance", form="rr", rr_cases=cases, **counts))


def _updated(
    files: WhoFiles, rows: pd.DataFrame, download: Callable[[WhoFiles, int], pd.DataFrame]
) -> pd.DataFrame:
    """The snapshot's rows, and any later year of the round from its download."""
    later = [download(files, _SNAPSHOT_YEAR + 1)] if files.updated else []
    return pd.concat([_possible(files, rows), *later], ignore_index=True)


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
    routine = _by_patients(routine[routine["all_areas_covered"] == 1])
    accepted = pd.concat(_accepted_returns(files, name).assign(patients=name) for name in _PATIENTS)
    key = [*_KEY, "patients"]
    rejected = routine[~routine.set_index(key).index.isin(accepted.set_index(key).index)]
    key.append("scope")  # National denominators do not belong to a subnational return.
    origins = {f"{part}_{column}": routine[part] for column in _CONFIRMED.values() for part in PROVENANCE}
    confirmed = routine[[*key, *_CONFIRMED.values()]].assign(**origins)
    rows = pd.concat([accepted, rejected.assign(screening="rejected")[accepted.columns]])
    return _updated(
        files, rows.merge(confirmed, how="left", on=key, validate="many_to_one"), surveillance_download
    )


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
    found = pd.concat(parts, ignore_index=True)
    ends = ["other_rr_pct_lo", "other_rr_pct_hi"]
    swapped = found[ends[0]] > found[ends[1]]
    found.loc[swapped, ends] = found.loc[swapped, ends[::-1]].to_numpy()
    for row in found[swapped].itertuples():
        files.note(
            f"{row.source_file}: the bounds of other_rr_pct of {row.iso3} {row.year:.0f} were put in order."
        )
    return found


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
    return _updated(
        files, pd.concat([*parts, percents[percents["fqr_pct"].notna()]]), fluoroquinolones_download
    )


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
    if files.updated:
        return files.estimated(files.csv(download_2025("MDR_RR_TB_burden_estimates")))
    rows = files.estimated(files.rda(f"{_OUTPUT}/db_dr_country.rda"))
    names = [patients + end for patients in _PATIENTS for end in _ENDS]
    return rows.assign(**{f"e_rr_pct_{name}": 100 * rows[f"e_rr_prop_{name}"] for name in names})


def published_fluoroquinolones(files: WhoFiles) -> pd.DataFrame:
    """Only the 2024 round's are public by country."""
    if files.updated:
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
