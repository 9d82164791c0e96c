"""The tables of WHO's previous round, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.who.files import (
    ANALYSIS,
    DISSOLVED,
    KEY,
    REPOSITORY,
    Reader,
    WhoFiles,
)
from tbcore.sections.history.tables import ESTIMATES

_IN_R_FILES = dict(zip(ESTIMATES, ("inc", "inc_h", "tbhiv", "mort_nh", "mort_h", "mort"), strict=True))


def previous(files: WhoFiles) -> pd.DataFrame:
    of_2023 = estimates(files, f"{REPOSITORY}/inc_mort/estimates2023/old.rda").assign(report_year=2023)
    if not files.updated:
        return of_2023
    # The round of 2024 left out the former countries.
    of_2024 = estimates(files, f"{ANALYSIS}/est.rda").assign(report_year=2024)
    return pd.concat([of_2024, of_2023[of_2023["iso3"].isin(list(DISSOLVED))]])


def estimates(files: WhoFiles, file: str) -> pd.DataFrame:
    ends = ("", "_lo", "_hi", "_sd")
    names = {f"{theirs}{end}": f"{ours}{end}" for ours, theirs in _IN_R_FILES.items() for end in ends}
    # The round of 2025 stores no bounds of the HIV share.
    rows = files.rda(file).reindex(columns=[*KEY, "pop", *names, *PROVENANCE])
    rows = rows.rename(columns={**names, "pop": "e_pop_num"})
    rows[[f"e_tbhiv_prct{end}" for end in ends]] *= 100
    rows = files.with_former(rows)
    for bound in (f"{name}_lo" for name in ESTIMATES):
        rows = files.blank(rows, rows[bound] < 0, [bound], "they are negative")
    return rows


READERS: dict[str, Reader] = {"previous": previous}
