"""The HIV results of the cases that prevalence surveys found, from the repository of WHO's 2020 round."""

from __future__ import annotations

import pandas as pd

from tbcore.errors import InputError
from tbcore.inputs.who import core
from tbcore.inputs.who.files import Reader, WhoFiles

_FILE = "gtb2020/input/psHIV.csv"


def survey_cases(files: WhoFiles) -> pd.DataFrame:
    """The file has names for codes, and may date a survey by its second year of fieldwork."""
    names = {"surveyTested": "hiv_tested", "surveyHIVpos": "hiv_positive"}
    rows = files.csv(_FILE, ["country", "year", *names]).rename(columns=names)
    surveys = core.prevalence_surveys(files)[core.KEY].drop_duplicates()
    surveys = surveys.merge(core.areas(files)[["iso3", "country"]])
    keys = []
    for name, year in zip(rows["country"], rows["year"], strict=True):
        # Short names differ from WHO's full ones only in what precedes the last word.
        same = surveys["country"].str.split().str[-1] == name.split()[-1]
        found = surveys.loc[same & ((surveys["year"] - year).abs() <= 1), core.KEY]
        if len(found) != 1:
            raise InputError(f"{_FILE}: {name} {year} matches {len(found)} prevalence surveys instead of one")
        keys.append(found)
    return rows.assign(**pd.concat(keys, ignore_index=True))


READERS: dict[str, Reader] = {"survey_cases": survey_cases}
