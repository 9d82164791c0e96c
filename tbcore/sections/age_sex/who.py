"""The tables of the split by age and sex, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.schema import AGE_BANDS
from tbcore.inputs.who.files import REPOSITORY, Reader, WhoFiles, download_2025, with_bounds
from tbcore.sections.age_sex.tables import HALF_BANDS, SURVEY_AGES

CHILD_MODEL = "gtbreport2023/disaggregation/R/02children/data"
SPLITS = f"{REPOSITORY}/disaggregation/output"
_AGES = ("0-4", "5-14", *SURVEY_AGES)
_BAND_OF = dict(zip(_AGES, AGE_BANDS, strict=True))
_ADULT_BANDS = list(AGE_BANDS)[2:]
_FIRST_PROVENANCE = {"source_file": "first", "source_row": "min"}
# As in WHO's repository, a survey's broad age band stands for each of its halves.
_STRATA = {age.replace("-", "_"): [age] for age in SURVEY_AGES} | {
    "15_34": ["15-24", "25-34"],
    "35_54": ["35-44", "45-54"],
    "55plus": ["55-64", "65plus"],
}
_NOTIFIED = [
    *(f"newrel_{sex}{band}" for sex in "mf" for band in (*AGE_BANDS, *HALF_BANDS, "014", "15plus")),
    *("newrel_sexunk04", "newrel_sexunk514"),
]
_SMEARS = {
    "new_sp_014": ["new_sp_m014", "new_sp_f014"],
    "new_sp_15plus": [f"new_sp_{sex}{band}" for sex in "mf" for band in _ADULT_BANDS],
}
_BREAKDOWN = ["iso3", "year", *_NOTIFIED, *_SMEARS["new_sp_014"], *_SMEARS["new_sp_15plus"]]


def notifications_age_sex(files: WhoFiles) -> pd.DataFrame:
    return _breakdown(files, files.rda(f"{files.snapshot}/tb.rda", _BREAKDOWN))


def notifications_age_sex_download(files: WhoFiles) -> pd.DataFrame:
    return _breakdown(files, files.csv(download_2025("TB_notifications"), _BREAKDOWN))


def _breakdown(files: WhoFiles, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.assign(**{name: frame[parts].sum(axis=1, min_count=1) for name, parts in _SMEARS.items()})
    return files.estimated(frame).dropna(subset=[*_NOTIFIED, *_SMEARS], how="all")


def prevalence_age_sex(files: WhoFiles) -> pd.DataFrame:
    """National surveys of confirmed TB, or of smear-positive TB where only that is given by age."""
    rows = files.rda(files.newest("data/gtb/other/svy.prev.rda"))
    rows = rows[(rows["area_type"] == "a") & rows["case_type"].isin(["b", "s"])]
    by_age = rows[rows["sex"] == "a"].assign(stratum=lambda r: r["age_group"].map(_STRATA.get))
    by_age = by_age.dropna(subset="stratum").explode("stratum")
    by_sex = rows[(rows["sex"] != "a") & (rows["age_group"] == "15plus")].assign(stratum=lambda r: r["sex"])
    survey = ["iso3", "year", "case_type"]
    chosen = by_age[survey].sort_values(survey).drop_duplicates(["iso3", "year"])
    frame = with_bounds(pd.concat([by_age, by_sex]).merge(chosen), "prev_100k", "prev", "prev_lo", "prev_hi")
    return files.enclosed(files.estimated(frame), "prev_100k")


def prevalence_estimates(files: WhoFiles) -> pd.DataFrame:
    frame = files.rda(f"{CHILD_MODEL}/eprev.Rdata", ["iso3", "year", "prev", "prev_lo", "prev_hi"])
    frame = with_bounds(
        files.estimated(frame).dropna(subset="prev"), "prev_100k", "prev", "prev_lo", "prev_hi"
    )
    return files.enclosed(frame, "prev_100k")


def latitudes(files: WhoFiles) -> pd.DataFrame:
    frame = files.rda(f"{CHILD_MODEL}/LAT.Rdata", ["iso3", "LAT"])
    return files.estimated(frame).rename(columns={"LAT": "latitude"}).dropna(subset="latitude")


def bcg(files: WhoFiles) -> pd.DataFrame:
    frame = files.rda(files.newest("data/gho/bcg_gho_country.rda"), ["iso3", "year", "bcg_coverage"])
    return files.estimated(frame).rename(columns={"bcg_coverage": "bcg_pct"})


def hiv_age_sex(files: WhoFiles) -> pd.DataFrame:
    names = {
        **{f"h014{end}": f"hiv_014{end}" for end in ("", "_lo", "_hi")},
        **{f"h15{sex}": f"hiv_{sex}15plus" for sex in "mf"},
        **{f"d15{sex}": f"aids_deaths_{sex}15plus" for sex in "mf"},
        "d014": "aids_deaths_014",
    }
    frame = files.rda(files.newest("inc_mort/analysis/unaids.rda"), ["iso3", "year", *names])
    frame = files.estimated(frame.rename(columns=names)).dropna(subset=list(names.values()), how="all")
    # Only the last year's bounds are used; earlier ones would add nothing but notes on their faults.
    frame.loc[frame["year"] < frame["year"].max(), ["hiv_014_lo", "hiv_014_hi"]] = float("nan")
    return files.enclosed(frame, "hiv_014")


def hiv_adult_ages(files: WhoFiles) -> pd.DataFrame:
    rows = files.rda(f"{CHILD_MODEL}/U.Rdata", ["iso3", "year", "age", "hiv_A"])
    rows = files.estimated(rows)
    youngest = rows["age"].str.extract(r"(\d+)")[0].astype(int)
    band = pd.cut(youngest, [15, 25, 35, 45, 55, 65, 200], right=False, labels=_ADULT_BANDS)
    return _wide(rows.assign(column="hiv_" + band.astype(str))[band.notna()], ["iso3", "year"], "hiv_A")


def deaths_age_sex(files: WhoFiles) -> pd.DataFrame:
    """The 2022 repository's table, since the 2024 one is not public. Rows without `g` are not adjusted."""
    rows = files.rda("gtbreport2022/disaggregation/output/mortsplits/VR.Rdata")
    rows = files.estimated(rows.dropna(subset="g"))
    column = "deaths_" + rows["sex"].str.lower() + rows["age_group"].str.replace("_", "-").map(_BAND_OF)
    return _wide(rows.assign(column=column), ["iso3"], "value")


def _wide(rows: pd.DataFrame, key: list[str], value: str) -> pd.DataFrame:
    cells = rows.groupby([*key, "column"])[value].sum(min_count=1).unstack()
    return cells.join(rows.groupby(key).agg(_FIRST_PROVENANCE)).reset_index()


def previous_age_sex(files: WhoFiles) -> pd.DataFrame:
    """The 2023 round's split is not among the files."""
    return _split_of_2024(files).drop(columns="year") if files.updated else pd.DataFrame()


def published_age_sex(files: WhoFiles) -> pd.DataFrame:
    """The copy of the 2025 repository lacks the countries' file, so the rounded public download serves."""
    if not files.updated:
        return _split_of_2024(files)
    frame = files.csv(download_2025("TB_burden_age_sex"))
    return files.estimated(_cells(frame[frame["risk_factor"] == "all"], (*_AGES, *HALF_BANDS.values())))


def published_age_sex_groups(files: WhoFiles) -> pd.DataFrame:
    if not files.updated:
        return pd.DataFrame()
    stems = {"inc": "estimates", "mort_exc_tbhiv": "hn_mortality", "mort_tbhiv": "hp_mortality"}
    parts = [
        files.rda(files.newest(f"disaggregation/output/db_{stem}_group_all.Rdata")).assign(measure=measure)
        for measure, stem in stems.items()
    ]
    return _cells(pd.concat(parts, ignore_index=True), _AGES).rename(columns={"group_name": "group"})


def _split_of_2024(files: WhoFiles) -> pd.DataFrame:
    deaths = files.rda(f"{SPLITS}/db_hn_mortality_disaggregated.Rdata").assign(measure="mort_exc_tbhiv")
    frame = pd.concat([files.rda(f"{SPLITS}/db_estimates_country.Rdata"), deaths], ignore_index=True)
    return files.estimated(_cells(frame, _AGES))


def _cells(frame: pd.DataFrame, ages: tuple[str, ...]) -> pd.DataFrame:
    return frame[frame["age_group"].isin(ages) & frame["sex"].isin(["m", "f"])]


READERS: dict[str, Reader] = {
    "notifications_age_sex": notifications_age_sex,
    "prevalence_age_sex": prevalence_age_sex,
    "prevalence_estimates": prevalence_estimates,
    "latitudes": latitudes,
    "bcg": bcg,
    "hiv_age_sex": hiv_age_sex,
    "hiv_adult_ages": hiv_adult_ages,
    "deaths_age_sex": deaths_age_sex,
    "previous_age_sex": previous_age_sex,
    "published_age_sex": published_age_sex,
    "published_age_sex_groups": published_age_sex_groups,
}
