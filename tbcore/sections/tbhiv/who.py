"""The tables of TB and HIV, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who.files import (
    FIRST_YEAR,
    KEY,
    Reader,
    WhoFiles,
)


def hiv(files: WhoFiles) -> pd.DataFrame:
    names = {"hiv_lo_num": "hiv_num_lo", "hiv_hi_num": "hiv_num_hi", "d": "aids_deaths"}
    rows = files.rda(files.newest("inc_mort/analysis/unaids.rda"), [*KEY, "hiv_num", *names]).rename(
        columns=names
    )
    return files.enclosed(files.estimated(rows), "hiv_num")


def tbhiv_surveys(files: WhoFiles) -> pd.DataFrame:
    """Countries report a study again in later years, at times corrected: the latest report is used."""
    file, studies = f"{files.snapshot}/sty.rda", []
    parts = {"yr": "year", "prev": "hiv_pct", "cil": "hiv_pct_lo", "ciu": "hiv_pct_hi"}
    for kind, prefix in (("survey", "tbhiv_surv"), ("sentinel", "tbhiv_sentin")):
        names = {"year": "reported_in", **{f"{prefix}_{part}": name for part, name in parts.items()}}
        rows = files.rda(file, ["iso3", *names]).rename(columns=names)
        studies.append(rows.dropna(subset="hiv_pct").assign(kind=kind))
    rows = pd.concat(studies, ignore_index=True).sort_values("reported_in", kind="stable")
    if undated := int((~(rows["year"] >= FIRST_YEAR)).sum()):
        files.note(f"{file}: {undated} HIV studies were left out because they give no year of measurement.")
    rows = files.estimated(rows).drop_duplicates([*KEY, "kind"], keep="last")
    return files.enclosed(rows, "hiv_pct")


READERS: dict[str, Reader] = {"hiv": hiv, "tbhiv_surveys": tbhiv_surveys}
