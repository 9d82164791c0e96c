"""The tables of household contacts, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who.files import Reader, WhoFiles, download_2025

_CONTACTS = [f"{name}{end}" for name in ("e_hh_contacts", "e_prevtx_eligible") for end in ("", "_lo", "_hi")]


def households(files: WhoFiles) -> pd.DataFrame:
    rows = files.rda(f"{files.snapshot}/ltbi.rda", ["iso3", "year", "e_hh_size", "low_burden_country"])
    return _latest_sizes(files, rows).rename(columns={"low_burden_country": "low_burden"})


def households_download(files: WhoFiles) -> pd.DataFrame:
    """The download does not say which countries count as low-burden."""
    return _latest_sizes(files, files.csv(download_2025("LTBI_estimates"), ["iso3", "year", "e_hh_size"]))


def _latest_sizes(files: WhoFiles, rows: pd.DataFrame) -> pd.DataFrame:
    known = files.estimated(rows).dropna(subset="e_hh_size")
    return known.sort_values("year").drop_duplicates("iso3", keep="last")


def published_contacts(files: WhoFiles) -> pd.DataFrame:
    frame = files.rda(f"{files.snapshot}/ltbi.rda", ["iso3", "year", *_CONTACTS])
    return files.estimated(frame).dropna(subset=_CONTACTS, how="all")


def published_contacts_download(files: WhoFiles) -> pd.DataFrame:
    frame = files.csv(download_2025("LTBI_estimates"), ["iso3", "year", *_CONTACTS])
    return files.estimated(frame).dropna(subset=_CONTACTS, how="all")


READERS: dict[str, Reader] = {"households": households, "published_contacts": published_contacts}
