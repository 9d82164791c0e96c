"""The tables of the burden that WHO published, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who.files import (
    KEY,
    Reader,
    WhoFiles,
    download_2025,
)
from tbcore.sections.history.tables import ESTIMATES
from tbcore.sections.history.who import estimates


def published_burden(files: WhoFiles) -> pd.DataFrame:
    return estimates(files, files.newest("inc_mort/analysis/est.rda"))


def burden_download(files: WhoFiles) -> pd.DataFrame:
    columns = [f"{name}{end}" for name in ESTIMATES for end in ("", "_lo", "_hi")]
    return files.estimated(files.csv(download_2025("TB_burden_countries"), [*KEY, "e_pop_num", *columns]))


READERS: dict[str, Reader] = {"published_burden": published_burden}
