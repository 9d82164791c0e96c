"""The tables of the transmission models, from WHO's files."""

from __future__ import annotations

import pandas as pd

from tbcore.inputs.schema import PROVENANCE
from tbcore.inputs.who.files import (
    KEY,
    REPOSITORY,
    Reader,
    WhoFiles,
)
from tbcore.sections.dynamics.tables import MONTHS, QUARTERS

DYNAMIC = f"{REPOSITORY}/dynamic"
_SHEETS = {
    "new_infections": "New_infections.xlsx",
    "living_with_hiv": "HIV prevalence.xlsx",
    "art_pct": "ART coverage.xlsx",
}
# The spreadsheets are keyed by name, and these names have since changed.
_OLD_NAMES = {"Netherlands": "NLD", "Turkey": "TUR", "United Kingdom": "GBR", "United States": "USA"}
_UNAIDS = {
    "inchiv_num": "new_infections",
    "hiv_num": "living_with_hiv",
    "hiv_lo_num": "living_with_hiv_lo",
    "hiv_hi_num": "living_with_hiv_hi",
}
_ESTIMATE = r"^(<?[\d ]+)\[(<?[\d ]+)- (<?[\d ]+)\]"


def model_results(files: WhoFiles) -> pd.DataFrame:
    """The file that WHO's scripts read in 2025. Its models' output of 2024 serves only for comparison."""
    if not files.updated:
        return pd.DataFrame()
    file = files.newest("dynamic/output/250803_Estimates_Country.csv")
    rows = files.csv(file, names=["iso3", "hiv", "measure", "year", "best", "lo", "hi"])
    measure = rows["measure"] + rows["hiv"].map({"a": "", "pos": "_tbhiv"})
    # The file has no header, so its rows start from 1.
    return files.estimated(rows.assign(measure=measure, source_row=rows["source_row"] - 1))


def parse_estimates(cells: pd.Series) -> pd.DataFrame:
    """Value, lower and upper bound from text such as "42 000 [27 000 - 65 000]", with any remark after it.

    "<1000" is read as 1000, the nearest value known to hold, and "..." as missing.
    """
    parts = cells.astype(str).str.extract(_ESTIMATE)
    return parts.apply(lambda part: pd.to_numeric(part.str.replace(r"[< ]", "", regex=True))).astype(float)


def provisional_notifications(files: WhoFiles) -> pd.DataFrame:
    names = {f"{period[0]}_{period[1:]}": period for period in (*MONTHS, *QUARTERS)}
    wide = files.estimated(files.rda(f"{files.snapshot}/monthly.rda", ["iso3", "year", *names]))
    wide = wide.rename(columns=names)
    long = wide.melt(["iso3", "year", *PROVENANCE], var_name="period", value_name="provisional_cases")
    return long.dropna(subset="provisional_cases")


def hiv_epidemic(files: WhoFiles) -> pd.DataFrame:
    """The spreadsheets of WHO's models. In 2025 they give only what that round's UNAIDS file lacks."""
    countries = files.rda(files.newest("data/gtb/other/cty.rda"), ["country", "iso3"])
    codes = dict(zip(countries["country"], countries["iso3"], strict=True)) | _OLD_NAMES
    parts = [_unaids(files)] if files.updated else []
    for name, file in _SHEETS.items():
        sheet = files.xlsx(f"{DYNAMIC}/Data/HIV data/{file}")
        rows = sheet.melt(["Country", *PROVENANCE], var_name="year", value_name="text")
        rows[[name, f"{name}_lo", f"{name}_hi"]] = parse_estimates(rows["text"]).to_numpy()
        rows = rows.assign(iso3=rows["Country"].map(codes), year=rows["year"].astype(int))
        rows = rows.drop(columns=["Country", "text"]).dropna(subset=["iso3", name])
        parts.append(
            rows[[*KEY, name, *PROVENANCE]] if name == "new_infections" else files.enclosed(rows, name)
        )

    reported = files.csv(
        f"{DYNAMIC}/Data/TB Notifications/TB_notifications_2024-06-23.csv",
        ["iso3", "year", "hiv_elig_new_tpt", "hiv_elig_all"],
    ).query("year == 2020 and hiv_elig_all > 0 and hiv_elig_new_tpt <= hiv_elig_all")
    # WHO's ratio, although its two counts refer to different groups.
    coverage = 100 * reported["hiv_elig_new_tpt"] / reported["hiv_elig_all"]
    parts.append(reported[[*KEY, *PROVENANCE]].assign(tpt_pct=coverage))
    # Each cell comes from the first part that has it.
    return files.estimated(pd.concat(parts).groupby(KEY, as_index=False).first(), first_year=1980)


def _unaids(files: WhoFiles) -> pd.DataFrame:
    """It starts in 2000, and has no coverage of antiretroviral therapy."""
    rows = files.rda(files.newest("inc_mort/analysis/unaids.rda"), [*KEY, *_UNAIDS]).rename(columns=_UNAIDS)
    return files.enclosed(rows.dropna().query("year <= 2019").astype({"year": int}), "living_with_hiv")


def income_groups(files: WhoFiles) -> pd.DataFrame:
    rows = files.rda(files.newest("data/gtb/other/grpmbr.rda"), ["iso3", "group_type", "group_name"])
    return files.estimated(rows[rows["group_type"] == "g_income"]).rename(columns={"group_name": "g_income"})


def published_projections(files: WhoFiles) -> pd.DataFrame:
    """WHO has published the models' output for the 2024 round only."""
    if files.updated:
        return pd.DataFrame()
    names = ["iso3", "scenario", "hiv", "measure", "year", "projected_100k", "lo", "hi"]
    rows = pd.concat(
        files.csv(f"{DYNAMIC}/output/{file}", sep=separator, names=names, na_values=["NaN"])
        for file, separator in (("240808_Countries_modelled.csv", ";"), ("240702_Regional_modelled.csv", ","))
    )
    rows = rows[rows["hiv"] == "a"].dropna(subset="projected_100k")
    scenario = rows["scenario"].map({"COVID": "disrupted", "Baseline": "no disruption"})
    # These files have no header, so their rows start from 1.
    rows = rows.assign(scenario=scenario, source_row=rows["source_row"] - 1)
    return files.estimated(rows).drop_duplicates(["iso3", "year", "scenario", "measure"])


READERS: dict[str, Reader] = {
    "model_results": model_results,
    "provisional_notifications": provisional_notifications,
    "hiv_epidemic": hiv_epidemic,
    "income_groups": income_groups,
    "published_projections": published_projections,
}
