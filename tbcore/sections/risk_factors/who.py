"""The tables of risk factors, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who.files import Reader, WhoFiles, download_2025, with_bounds
from tbcore.sections.risk_factors.tables import RISK_FACTORS

_FACTORS = dict(zip(("alcohol", "diabetes", "hiv", "smoking", "undernutrition"), RISK_FACTORS, strict=True))


def exposure(files: WhoFiles) -> pd.DataFrame:
    columns = ["iso3", "year", "ind", "sex", "value", "lo", "hi"]
    rows = files.rda(files.newest("data/gtb/other/sdg.rda"), columns)
    rows = rows[(rows["sex"] == "a") & rows["ind"].isin(["alcohol", "diabetes", "smoking"])]
    parts = [rows.rename(columns={"ind": "exposure", "value": "val"})]
    own_files = {"wasting": "malnut_u5", "thinness": "malnut_childado", "underweight": "malnut_adult"}
    if files.updated:
        own_files["diabetes"] = "diabetes_18plus"
    for name, file in own_files.items():
        parts.append(files.rda(files.newest(f"data/gho/prev_{file}.rda")).assign(exposure=name))
    frame = files.estimated(pd.concat(parts, ignore_index=True).dropna(subset="val"), 1900)
    frame = frame.sort_values("year").drop_duplicates(["iso3", "exposure"], keep="last")
    return files.enclosed(with_bounds(frame, "exposed_pct", "val", "lo", "hi"), "exposed_pct")


def published_risk_factors(files: WhoFiles) -> pd.DataFrame:
    frame = files.rda(files.newest("inc_mort/analysis/rf.rda"))
    return _attributable(files, frame.assign(risk_factor=frame["risk_factor"].map(_FACTORS)))


def published_risk_factors_download(files: WhoFiles) -> pd.DataFrame:
    return _attributable(files, files.csv(download_2025("TB_burden_age_sex")))


def _attributable(files: WhoFiles, frame: pd.DataFrame) -> pd.DataFrame:
    return files.estimated(frame[frame["risk_factor"].isin(RISK_FACTORS)]).dropna(subset="best")


READERS: dict[str, Reader] = {"exposure": exposure, "published_risk_factors": published_risk_factors}
