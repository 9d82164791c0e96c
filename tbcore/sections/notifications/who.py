"""The tables of areas, population and notifications, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.who.files import (
    DISSOLVED,
    KEY,
    OTHER,
    Reader,
    WhoFiles,
    download_2025,
)
from tbcore.sections.notifications.tables import POPULATION_BANDS

# WHO changed its case definitions in 2013, and its HIV questions in 2015.
_NEW_BEFORE_2013 = ["new_sp", "new_sn", "new_su", "new_ep", "new_oth", "newret_oth"]
_NEW_SINCE_2013 = ["new_labconf", "new_clindx", "new_ep"]
_RELAPSE = ["ret_rel", "ret_rel_labconf", "ret_rel_clindx", "ret_rel_ep"]
_OTHER_RETREATED = ["ret_taf", "ret_tad", "ret_oth", "ret_nrel"]
_CHILDREN = [
    f"{kind}_{sex}014"
    for kind in ("new_sp", "new_sn", "new_ep", "newrel")
    for sex in ("m", "f", "sexunk")
    if (kind, sex) != ("new_sp", "sexunk")
]
_REPORTED = [
    *("c_newinc", *_NEW_BEFORE_2013, *_NEW_SINCE_2013, *_RELAPSE, *_OTHER_RETREATED, *_CHILDREN),
    *("newrel_hivtest", "newrel_hivpos", "newrel_art"),
]
_HIV_BEFORE_2015 = ["hivtest", "hivtest_pos", "hiv_art"]
_DOWNLOAD_COLUMNS = list(dict.fromkeys([*_REPORTED, *_HIV_BEFORE_2015]))
"""What `notifications_from_download` reads."""


def notifications_from_download(rows: pd.DataFrame) -> pd.DataFrame:
    """The notifications table from WHO's public download, which lacks totals. Absent columns are empty."""
    rows = rows.reindex(columns=[*KEY, *_DOWNLOAD_COLUMNS, *PROVENANCE])

    def total(columns: list[str]) -> pd.Series:
        return rows[columns].sum(axis=1, min_count=1)

    new = total(_NEW_BEFORE_2013).where(rows["year"] < 2013, total(_NEW_SINCE_2013))
    kept = [*KEY, "c_newinc", "ret_nrel", "new_labconf", "ret_rel_labconf", *PROVENANCE]
    return rows[kept].assign(
        c_notified=total(["c_newinc", *_OTHER_RETREATED]),
        c_ret=total([*_RELAPSE, *_OTHER_RETREATED]),
        c_newunk=new,
        c_new_014=total(_CHILDREN),
        c_extrapulmonary=total(["new_ep", "ret_rel_ep"]),
        hiv_tested=rows["hivtest"].where(rows["year"] < 2015, rows["newrel_hivtest"]),
        hiv_positive=rows["hivtest_pos"].where(rows["year"] < 2015, rows["newrel_hivpos"]),
        newrel_art=rows["hiv_art"].where(rows["year"] < 2015, rows["newrel_art"]),
    )


def notifications(files: WhoFiles) -> pd.DataFrame:
    twice = [f"{name}_{stage}" for name in _HIV_BEFORE_2015 for stage in "fp"]
    rows = files.rda(f"{files.snapshot}/tb.rda", [*KEY, *_REPORTED, "c_notified", *twice])
    # Final HIV figures came a year after the provisional ones, if at all. WHO's download joins them so too.
    for name in _HIV_BEFORE_2015:
        rows[name] = rows[f"{name}_f"].fillna(rows[f"{name}_p"])
    table = notifications_from_download(rows).assign(c_notified=rows["c_notified"])
    return _possible(files, files.with_former(table))


def notifications_download(files: WhoFiles) -> pd.DataFrame:
    rows = files.csv(download_2025("TB_notifications"), [*KEY, *_DOWNLOAD_COLUMNS])
    return _possible(files, files.estimated(notifications_from_download(rows)))


def _possible(files: WhoFiles, table: pd.DataFrame) -> pd.DataFrame:
    impossible = table["hiv_positive"] > table["hiv_tested"]
    return files.blank(table, impossible, ["hiv_tested", "hiv_positive"], "more were positive than tested")


def areas(files: WhoFiles) -> pd.DataFrame:
    columns = ["iso3", "country", "iso2", "iso_numeric", "g_whoregion"]
    rows = files.with_former(files.rda(files.newest("data/gtb/other/cty.rda"), columns))
    codes = rows["iso_numeric"].map("{:03.0f}".format)
    return rows.assign(iso_numeric=codes, succeeded_by=rows["iso3"].map(DISSOLVED))


def population(files: WhoFiles) -> pd.DataFrame:
    bands = [column.name for column in POPULATION_BANDS]
    return files.with_former(files.rda(f"{OTHER}/pop.rda", [*KEY, "e_pop_num", *bands]))


READERS: dict[str, Reader] = {"notifications": notifications, "areas": areas, "population": population}
