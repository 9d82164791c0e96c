"""The tables of deaths averted, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.area_codes import WORLD
from tbcore.inputs.who.files import REPOSITORY, Reader, WhoFiles


def published_deaths_averted(files: WhoFiles) -> pd.DataFrame:
    """The 2025 round has no such figures by country."""
    if files.updated:
        return pd.DataFrame()
    frame = files.rda(f"{REPOSITORY}/lives_saved/output/country_lives_saved.rda")
    people = {f"e_averted_num{end}": 1000 * frame[f"saved{end}"] for end in ("", "_lo", "_hi")}
    return files.estimated(frame.assign(year=pd.to_numeric(frame["year"], errors="coerce"), **people))


def published_deaths_averted_groups(files: WhoFiles) -> pd.DataFrame:
    """The world's yearly figures of the 2025 round, which WHO rounded to three digits."""
    if not files.updated:
        return pd.DataFrame()
    frame = files.rda(files.newest("lives_saved/output/global_saved_2000.rda"), ["year", "saved"])
    years = pd.to_numeric(frame["year"], errors="coerce")
    return frame.assign(group=WORLD, year=years, e_averted_num=1e6 * frame["saved"])[years.notna()]


READERS: dict[str, Reader] = {
    "published_deaths_averted": published_deaths_averted,
    "published_deaths_averted_groups": published_deaths_averted_groups,
}
