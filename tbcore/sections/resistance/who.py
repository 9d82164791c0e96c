"""WHO's drug-resistance files.

A round's snapshot holds the returns that passed WHO's screening, and apart from them all routine returns. The
readers named `*_download` convert a user's copy of WHO's public CSV files, which are unscreened.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.who.files import REPOSITORY, Reader, WhoFiles, download_2025

_GRAPH = "gtbreport2022/drtb/data/W5.Rdata"
_GRAPH_ORDER = "gtbreport2022/drtb/data/isoidx5.Rdata"
_KEY = ["iso3", "year"]
_PATIENTS = ("new", "ret")
_ENDS = ("", "_lo", "_hi")
_CONFIRMED = {
    "pulm_labconf_new": "confirmed_new",
    "pulm_labconf_ret": "confirmed_ret",
    "pulm_labconf_unk": "confirmed_unknown",
}
_ROUTINE = [*_KEY, *_CONFIRMED, "r_rlt_new", "r_rlt_ret", "rr_new", "rr_ret"]
_RIFAMPICIN = {"tested": "r_rlt", "resistant": "rr"}
_ISONIAZID = {"tested": "dst_rlt", "resistant": "dst_rlt_hr", "rr_cases": "dst_rlt_rr"}
_PRE_XDR = {"FQR_mid": "e_fqr_pct", "FQR_lo": "e_fqr_pct_lo", "FQR_hi": "e_fqr_pct_hi"}
_FORMS = {
    "mdr": ("mdr_dr_fq", "mdr_dst_rlt"),
    "rr_second_line": ("rr_dr_fq", "rr_dst_rlt"),
    "rr": ("rr_fqr", "rr_dst_rlt_fq"),
}


def _part(rows: pd.DataFrame, **columns: object) -> pd.DataFrame:
    return rows[[*_KEY, *PROVENANCE]].assign(**columns)


def _screened(files: WhoFiles, stem: str, patients: str) -> pd.DataFrame:
    """A file of one patient group, whose name is dropped from the column names."""
    rows = files.rda(f"{files.snapshot}/{stem}{patients}.rda").rename(
        columns=lambda c: c.replace(f"_{patients}", "")
    )
    scope = np.where(rows["all_areas_covered"] == 1, "national", "subnational")
    return files.estimated(rows.assign(scope=scope), first_year=1900)


def _downloaded(files: WhoFiles, columns: Sequence[str]) -> pd.DataFrame:
    return files.estimated(files.csv(download_2025("TB_dr_surveillance"), columns))


def _by_patients(returns: pd.DataFrame, counts: Mapping[str, str]) -> pd.DataFrame:
    """National routine returns as a row for each patient group. `counts` gives the stems of WHO's columns."""
    confirmed = {ours: returns[theirs] for theirs, ours in _CONFIRMED.items()}
    rows = pd.concat(
        _part(returns, patients=name, **{ours: returns[f"{stem}_{name}"] for ours, stem in counts.items()})
        for name in _PATIENTS
    ).assign(scope="national", **confirmed)
    return rows[rows["tested"].notna()].reset_index(drop=True)


def surveillance_download(files: WhoFiles) -> pd.DataFrame:
    """The unscreened returns of WHO's public download."""
    return _possible(files, _by_patients(_downloaded(files, _ROUTINE), _RIFAMPICIN).assign(test="rifampicin"))


def fluoroquinolones_download(files: WhoFiles) -> pd.DataFrame:
    rows = _downloaded(files, [*_ROUTINE, "rr_dst_rlt_fq", "rr_fqr"]).query("rr_dst_rlt_fq > 0")
    counts = {"resistant": rows["rr_fqr"], "tested": rows["rr_dst_rlt_fq"]}
    cases = rows["rr_new"].add(rows["rr_ret"], fill_value=0)
    return _possible(files, _part(rows, kind="surveillance", form="rr", rr_cases=cases, **counts))


def isoniazid_download(files: WhoFiles) -> pd.DataFrame:
    counts = [f"{stem}_{name}" for stem in _ISONIAZID.values() for name in _PATIENTS]
    rows = _by_patients(_downloaded(files, [*_KEY, *_CONFIRMED, *counts]), _ISONIAZID)
    return _possible(files, rows.assign(kind="surveillance"), ("resistant", "rr_cases"))


def _possible(files: WhoFiles, rows: pd.DataFrame, parts: Sequence[str] = ("resistant",)) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    for part in parts:
        rows = files.blank(rows, rows[part] > rows["tested"], [part], "they exceed the number tested")
    return rows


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
    routine = files.estimated(files.rda(f"{files.snapshot}/drroutine.rda", [*_ROUTINE, "all_areas_covered"]))
    routine = _by_patients(routine[routine["all_areas_covered"] == 1], _RIFAMPICIN).assign(test="rifampicin")
    accepted = pd.concat(_accepted_returns(files, name).assign(patients=name) for name in _PATIENTS)
    key = [*_KEY, "patients"]
    rejected = routine[~routine.set_index(key).index.isin(accepted.set_index(key).index)]
    key.append("scope")  # National denominators do not belong to a subnational return.
    origins = {f"{part}_{column}": routine[part] for column in _CONFIRMED.values() for part in PROVENANCE}
    confirmed = routine[[*key, *_CONFIRMED.values()]].assign(**origins)
    rows = pd.concat([accepted, rejected.assign(screening="rejected")[accepted.columns]])
    return _possible(files, rows.merge(confirmed, how="left", on=key, validate="many_to_one"))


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
    rows = files.estimated(files.rda(f"{files.snapshot}/drfq.rda"))
    shared = {"kind": rows["drs_record_type"].str.lower(), "screening": "accepted"}
    parts = [
        _part(rows, form=form, resistant=rows[k], tested=rows[n], **shared)[rows[k].notna() & (rows[n] > 0)]
        for form, (k, n) in _FORMS.items()
    ]
    stated = {f"fqr_pct{end}": rows[f"rr_fqr_pcnt{end}"] for end in _ENDS}
    # A survey that found no resistance gives no interval, but it does give the number tested.
    tested = rows["rr_dst_rlt_fq"].where((rows["rr_fqr_pcnt"] == 0) & ~(rows["rr_fqr_pcnt_hi"] > 0))
    percents = _part(rows, form="percent", tested=tested, resistant=0 * tested, **stated, **shared)
    return _possible(files, pd.concat([*parts, percents[percents["fqr_pct"].notna()]]))


def isoniazid(files: WhoFiles) -> pd.DataFrame:
    parts = []
    for patients in _PATIENTS:
        rows = _screened(files, "drh", patients)
        survey = rows["source"] == "Survey"
        shared = {"patients": patients, "scope": rows["scope"], "screening": "accepted"}
        counts = {ours: rows[theirs] for ours, theirs in _ISONIAZID.items()}
        # The older forms count resistance to isoniazid with and without that to rifampicin.
        counts["resistant"] = counts["resistant"].fillna(rows["dr_h_nr"] + rows["mdr"])
        stated = {f"hr_pct{end}": rows[f"dst_rlt_hr_pcnt{end}"] for end in _ENDS}
        parts += [
            _part(rows, kind="surveillance", **counts, **shared)[~survey],
            _part(rows, kind="survey", tested=rows["dst_rlt"], **stated, **shared)[survey],
        ]
    return files.enclosed(_possible(files, pd.concat(parts), ("resistant", "rr_cases")), "hr_pct")


def relapses(files: WhoFiles) -> pd.DataFrame:
    columns = [*_KEY, "level", "ratio_rel_new", "ratio_rel_new_sd"]
    rows = files.rda(f"{REPOSITORY}/drtb/indata/rel.rda", columns, encoding="latin-1")
    rows = files.estimated(rows[rows["level"] == "national"], first_year=1900)
    return _part(rows, ratio=rows["ratio_rel_new"], ratio_sd=rows["ratio_rel_new_sd"])


def _graph_codes(files: WhoFiles) -> NDArray[np.str_]:
    """The areas in the order of the matrix of neighbours, which is not alphabetical."""
    return np.asarray(files.r_objects(_GRAPH_ORDER)["isoidx"], dtype=str)


def neighbours(files: WhoFiles) -> pd.DataFrame:
    """The graph of the 2022 report: the later repositories do not hold theirs."""
    codes = _graph_codes(files)
    rows, columns = np.nonzero(np.asarray(files.r_objects(_GRAPH)["W"]))
    pairs = pd.DataFrame(
        {"iso3": codes[rows], "neighbour": codes[columns], "source_file": _GRAPH, "source_row": rows + 1}
    )
    return pairs[pairs["iso3"] < pairs["neighbour"]]


def graph_order(files: WhoFiles) -> pd.DataFrame:
    rows = pd.DataFrame({"iso3": _graph_codes(files), "source_file": _GRAPH_ORDER})
    return rows.assign(graph_row=rows.index + 1, source_row=rows.index + 1)


def _output(files: WhoFiles, name: str) -> pd.DataFrame:
    return files.rda(files.newest(f"drtb/output/{name}.rda"))


def _in_percent(rows: pd.DataFrame) -> pd.DataFrame:
    names = [patients + end for patients in _PATIENTS for end in _ENDS]
    return rows.assign(**{f"e_rr_pct_{name}": 100 * rows[f"e_rr_prop_{name}"] for name in names})


def published(files: WhoFiles) -> pd.DataFrame:
    return _in_percent(files.estimated(_output(files, "db_dr_country")))


def published_download(files: WhoFiles) -> pd.DataFrame:
    return files.estimated(files.csv(download_2025("MDR_RR_TB_burden_estimates")))


def published_fluoroquinolones(files: WhoFiles) -> pd.DataFrame:
    rows = _output(files, "FQR_in_RR_country").rename(columns=_PRE_XDR)
    twice = rows.duplicated("iso3", keep=False)
    rows = files.blank(rows, twice, list(_PRE_XDR.values()), "the file gives two values for each")
    return files.estimated(rows[~twice].assign(year=files.last_year))


def published_isoniazid(files: WhoFiles) -> pd.DataFrame:
    """WHO first estimated it in 2025."""
    if not files.updated:
        return pd.DataFrame()
    return files.estimated(_output(files, "HR_country").assign(year=files.last_year))


def published_groups(files: WhoFiles) -> pd.DataFrame:
    """RR-TB by region and year; its deaths, and the other drugs, for the world in the last year."""
    groups = _in_percent(_output(files, "db_dr_group")).rename(columns={"group_name": "group"})
    (deaths,) = files.r_objects(files.newest("drtb/output/global.mort.rr.rda")).values()
    best, _, lo, hi = np.asarray(deaths)
    others = {"e_mort_rr_num": best, "e_mort_rr_num_lo": lo, "e_mort_rr_num_hi": hi}
    fluoroquinolone = _output(files, "FQR_in_RR_global").iloc[0]
    others |= {ours: fluoroquinolone[theirs] for theirs, ours in _PRE_XDR.items()}
    if files.updated:
        isoniazid = _output(files, "HR_global").iloc[0]
        others |= {f"e_inc_hr_num{end}": isoniazid[f"inc_H{end}"] for end in _ENDS}
    world = pd.DataFrame([{"group": "global", "year": files.last_year, **others}])
    return groups.merge(world, how="left", on=["group", "year"])


READERS: dict[str, Reader] = {
    "resistance_surveillance": surveillance,
    "resistance_surveys": surveys,
    "fluoroquinolone_resistance": fluoroquinolones,
    "isoniazid_resistance": isoniazid,
    "relapse_resistance": relapses,
    "neighbours": neighbours,
    "graph_order": graph_order,
    "published_resistance": published,
    "published_fluoroquinolone": published_fluoroquinolones,
    "published_isoniazid": published_isoniazid,
    "published_resistance_groups": published_groups,
}
