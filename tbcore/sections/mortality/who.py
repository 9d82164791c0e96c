"""The tables of mortality, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who.files import (
    ANALYSIS,
    KEY,
    Reader,
    WhoFiles,
)
from tbcore.sections.notifications.who import areas

_GBD = "gtbreport2021/input/IHME/IHME_GBD_{}_all_countries.csv"
_GBD_NAMES = {"Netherlands": "NLD", "Palestine": "PSE", "Turkey": "TUR", "United Kingdom": "GBR"}
"""The areas that IHME names otherwise than WHO does."""


def vital_registration(files: WhoFiles) -> pd.DataFrame:
    names = {
        "tb": "tb_deaths",
        "tb_seq": "sequelae_deaths",
        "ill_def": "ill_defined_deaths",
        "total": "all_deaths",
        "codqual": "quality",
    }
    rows = files.rda(files.newest("inc_mort/analysis/vr.rda"), [*KEY, *names]).rename(columns=names)
    # No method tells WHO's two lowest grades apart.
    return files.estimated(rows.replace({"quality": {"very low": "low"}}))


def death_envelope(files: WhoFiles) -> pd.DataFrame:
    rows = files.rda(f"{ANALYSIS}/ghe2021.rda", [*KEY, "dths"])
    return files.estimated(rows.rename(columns={"dths": "all_deaths"}))


def ihme(files: WhoFiles) -> pd.DataFrame:
    """The Global Burden of Disease of 2019: the release that the appendix names, free of the pandemic."""
    key, names = ["location", "year"], {"val": "tb_deaths", "lower": "tb_deaths_lo", "upper": "tb_deaths_hi"}
    tb = files.csv(_GBD.format("TB"), [*key, "cause", *names]).rename(columns=names)
    everyone = files.csv(_GBD.format("AllCauses"), [*key, "val"]).rename(columns={"val": "all_deaths"})
    # The other causes in the file are parts of this one.
    rows = tb[tb["cause"] == "Tuberculosis"].merge(everyone, on=key, how="left", suffixes=("", "_all_deaths"))
    codes = {**areas(files).set_index("country")["iso3"], **_GBD_NAMES}
    return files.estimated(rows.assign(iso3=rows["location"].map(codes)))


def sample_registration(files: WhoFiles) -> pd.DataFrame:
    rows = files.rda(f"{ANALYSIS}/srsindia.rda", [*KEY, "srs_raw"])
    return rows.dropna(subset="srs_raw").rename(columns={"srs_raw": "tb_death_share"})


READERS: dict[str, Reader] = {
    "vital_registration": vital_registration,
    "death_envelope": death_envelope,
    "ihme": ihme,
    "sample_registration": sample_registration,
}
