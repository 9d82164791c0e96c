"""The HIV results of the cases that prevalence surveys found, from the repository of WHO's 2020 round."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.who import core
from tbcore.inputs.who.files import Reader, WhoFiles

_FILE = "gtb2020/input/psHIV.csv"


def survey_cases(files: WhoFiles) -> pd.DataFrame:
    """The file has names for codes, and may date a survey by its second year of fieldwork."""
    names = {"surveyTested": "hiv_tested", "surveyHIVpos": "hiv_positive"}
    rows = files.csv(_FILE, ["country", "year", *names]).rename(columns=names)
    surveys = core.prevalence_surveys(files)[core.KEY].drop_duplicates().merge(core.areas(files))

    def with_last_word(table: pd.DataFrame) -> pd.DataFrame:
        # Its short names differ from WHO's full ones only in what comes before.
        return table.assign(country=table["country"].str.split().str[-1])

    found = with_last_word(rows).merge(
        with_last_word(surveys[[*core.KEY, "country"]]), on="country", suffixes=("_given", "")
    )
    found = found[(found["year"] - found["year_given"]).abs() <= 1]
    if unmatched := len(rows) - len(found):
        files.note(f"{_FILE}: {unmatched} rows were left out because they match no prevalence survey.")
    return found


READERS: dict[str, Reader] = {"survey_cases": survey_cases}
