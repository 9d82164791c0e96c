"""The tables of incidence, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who.files import (
    KEY,
    OTHER,
    Reader,
    WhoFiles,
)
from tbcore.sections.notifications.who import areas

_FILE = "gtb2020/input/psHIV.csv"


def prevalence_surveys(files: WhoFiles) -> pd.DataFrame:
    names = {"prev": "prev_100k", "prev_lo": "prev_100k_lo", "prev_hi": "prev_100k_hi"}
    file = files.newest("data/gtb/other/svy.prev.rda")
    rows = files.rda(file, [*KEY, "sex", "area_type", "case_type", "age_group", *names])
    rows = files.estimated(rows[(rows["sex"] == "a") & (rows["area_type"] == "a")]).rename(columns=names)
    scopes = {"a all": "all_forms", "b 15plus": "adult_confirmed"}
    rows = rows.assign(scope=(rows["case_type"] + " " + rows["age_group"]).map(scopes))
    return files.enclosed(rows.dropna(subset=["scope", "prev_100k"]), "prev_100k")


def uhc(files: WhoFiles) -> pd.DataFrame:
    if files.updated:
        rows = files.rda(files.newest("inc_mort/analysis/uhcsciddi.rda"), [*KEY, "uhcsci_mod"])
        return files.estimated(rows.rename(columns={"uhcsci_mod": "uhc_index"})).assign(tb_tracer="removed")
    rows = files.rda(f"{OTHER}/sdg.rda", [*KEY, "indicator_id", "value"])
    rows = rows[rows["indicator_id"] == "UHC_INDEX_REPORTED"]
    return files.estimated(rows.rename(columns={"value": "uhc_index"}))


def survey_cases(files: WhoFiles) -> pd.DataFrame:
    """The file has names for codes, and may date a survey by its second year of fieldwork."""
    names = {"surveyTested": "hiv_tested", "surveyHIVpos": "hiv_positive"}
    rows = files.csv(_FILE, ["country", "year", *names]).rename(columns=names)
    surveys = prevalence_surveys(files)[KEY].drop_duplicates().merge(areas(files))

    def with_last_word(table: pd.DataFrame) -> pd.DataFrame:
        # Its short names differ from WHO's full ones only in what comes before.
        return table.assign(country=table["country"].str.split().str[-1])

    found = with_last_word(rows).merge(
        with_last_word(surveys[[*KEY, "country"]]), on="country", suffixes=("_given", "")
    )
    found = found[(found["year"] - found["year_given"]).abs() <= 1]
    if unmatched := len(rows) - len(found):
        files.note(f"{_FILE}: {unmatched} rows were left out because they match no prevalence survey.")
    return found


READERS: dict[str, Reader] = {
    "prevalence_surveys": prevalence_surveys,
    "uhc": uhc,
    "survey_cases": survey_cases,
}
