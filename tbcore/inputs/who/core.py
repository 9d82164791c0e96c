"""The core tables from WHO's files. Values are passed on as reported; only impossible ones are left out."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.tables.core import ESTIMATES, POPULATION_BANDS
from tbcore.inputs.who.files import (
    ANALYSIS,
    DISSOLVED,
    FIRST_YEAR,
    OTHER,
    REPOSITORY,
    Reader,
    WhoFiles,
    download_2025,
)

KEY = ["iso3", "year"]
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
_GBD = "gtbreport2021/input/IHME/IHME_GBD_{}_all_countries.csv"
_GBD_NAMES = {"Netherlands": "NLD", "Palestine": "PSE", "Turkey": "TUR", "United Kingdom": "GBR"}
"""The areas that IHME names otherwise than WHO does."""
_IN_R_FILES = dict(zip(ESTIMATES, ("inc", "inc_h", "tbhiv", "mort_nh", "mort_h", "mort"), strict=True))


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


def hiv(files: WhoFiles) -> pd.DataFrame:
    names = {"hiv_lo_num": "hiv_num_lo", "hiv_hi_num": "hiv_num_hi", "d": "aids_deaths"}
    rows = files.rda(files.newest("inc_mort/analysis/unaids.rda"), [*KEY, "hiv_num", *names]).rename(
        columns=names
    )
    return files.enclosed(files.estimated(rows), "hiv_num")


def tbhiv_surveys(files: WhoFiles) -> pd.DataFrame:
    """Countries report a study again in later years, at times corrected: the latest report is used."""
    file, studies = f"{files.snapshot}/sty.rda", []
    parts = {"yr": "year", "prev": "hiv_pct", "cil": "hiv_pct_lo", "ciu": "hiv_pct_hi"}
    for kind, prefix in (("survey", "tbhiv_surv"), ("sentinel", "tbhiv_sentin")):
        names = {"year": "reported_in", **{f"{prefix}_{part}": name for part, name in parts.items()}}
        rows = files.rda(file, ["iso3", *names]).rename(columns=names)
        studies.append(rows.dropna(subset="hiv_pct").assign(kind=kind))
    rows = pd.concat(studies, ignore_index=True).sort_values("reported_in", kind="stable")
    if undated := int((~(rows["year"] >= FIRST_YEAR)).sum()):
        files.note(f"{file}: {undated} HIV studies were left out because they give no year of measurement.")
    rows = files.estimated(rows).drop_duplicates([*KEY, "kind"], keep="last")
    return files.enclosed(rows, "hiv_pct")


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


def model_results(files: WhoFiles) -> pd.DataFrame:
    """The file that WHO's scripts read in 2025. Its models' output of 2024 serves only for comparison."""
    if not files.updated:
        return pd.DataFrame()
    file = files.newest("dynamic/output/250803_Estimates_Country.csv")
    rows = files.csv(file, names=["iso3", "hiv", "measure", "year", "best", "lo", "hi"])
    measure = rows["measure"] + rows["hiv"].map({"a": "", "pos": "_tbhiv"})
    # The file has no header, so its rows start from 1.
    return files.estimated(rows.assign(measure=measure, source_row=rows["source_row"] - 1))


def previous(files: WhoFiles) -> pd.DataFrame:
    of_2023 = _estimates(files, f"{REPOSITORY}/inc_mort/estimates2023/old.rda").assign(report_year=2023)
    if not files.updated:
        return of_2023
    # The round of 2024 left out the former countries.
    of_2024 = _estimates(files, f"{ANALYSIS}/est.rda").assign(report_year=2024)
    return pd.concat([of_2024, of_2023[of_2023["iso3"].isin(list(DISSOLVED))]])


def published_burden(files: WhoFiles) -> pd.DataFrame:
    return _estimates(files, files.newest("inc_mort/analysis/est.rda"))


def burden_download(files: WhoFiles) -> pd.DataFrame:
    columns = [f"{name}{end}" for name in ESTIMATES for end in ("", "_lo", "_hi")]
    return files.estimated(files.csv(download_2025("TB_burden_countries"), [*KEY, "e_pop_num", *columns]))


def _estimates(files: WhoFiles, file: str) -> pd.DataFrame:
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


READERS: dict[str, Reader] = {
    reader.__name__: reader
    for reader in (
        areas,
        population,
        notifications,
        hiv,
        tbhiv_surveys,
        prevalence_surveys,
        uhc,
        vital_registration,
        death_envelope,
        ihme,
        sample_registration,
        model_results,
        previous,
        published_burden,
    )
}
