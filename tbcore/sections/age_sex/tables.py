"""The input tables of the split by age and sex."""

from tbcore.inputs.schema import (
    AGE_BANDS,
    GROUP,
    ISO3,
    PUBLISHED,
    YEAR,
    Check,
    Column,
    Table,
    bounds_of,
    count,
    percent,
    rate,
    text,
    with_bounds,
)

SURVEY_AGES = ("15-24", "25-34", "35-44", "45-54", "55-64", "65plus")
HALF_BANDS = {"59": "5-9", "1014": "10-14", "1519": "15-19", "2024": "20-24"}
"""The halves of ages 5-14 and 15-24, which only notifications have."""
_SEXES = {"m": "males", "f": "females"}
_BROAD = {"014": "0-14", "15plus": "15 and over"}
_AGES = ("0-4", "5-14", *SURVEY_AGES)
_MEASURE = text("measure", "What is counted", "inc", "mort_exc_tbhiv", required=True)
_SEX = text("sex", "Sex", *_SEXES, required=True)


def _by_sex(prefix: str, what: str, ages: dict[str, str], unit: str) -> tuple[Column, ...]:
    return tuple(
        count(f"{prefix}_{sex}{band}", f"{what}, {people} aged {label}", unit)
        for sex, people in _SEXES.items()
        for band, label in ages.items()
    )


TABLES = (
    Table(
        "notifications_age_sex",
        "Notified cases by age and sex. Give the broad totals where the finer groups are not known.",
        (ISO3, YEAR),
        (
            *_by_sex("newrel", "New and relapse cases", AGE_BANDS | HALF_BANDS | _BROAD, "cases"),
            count("newrel_sexunk04", "New and relapse cases of unknown sex aged 0-4"),
            count("newrel_sexunk514", "New and relapse cases of unknown sex aged 5-14"),
            count("new_sp_014", "New smear-positive cases aged 0-14 (2015 and 2016 editions)"),
            count("new_sp_15plus", "New smear-positive cases aged 15 and over (2015 and 2016 editions)"),
        ),
    ),
    Table(
        "prevalence_age_sex",
        "Prevalence in national surveys, by age (both sexes) and by sex (all adults).",
        (ISO3, YEAR, text("stratum", "An age group, or a sex", *SURVEY_AGES, *_SEXES, required=True)),
        with_bounds(rate("prev_100k", "Prevalence of confirmed pulmonary TB", required=True)),
        (bounds_of("prev_100k"),),
    ),
    Table(
        "prevalence_estimates",
        "An estimate of TB prevalence at all ages, which sets children's risk of infection.",
        (ISO3, YEAR),
        with_bounds(rate("prev_100k", "Prevalence of all forms of TB", required=True)),
        (bounds_of("prev_100k"),),
    ),
    Table(
        "latitudes",
        "Where each area lies. BCG protects less near the equator.",
        (ISO3,),
        (Column("latitude", "number", "Latitude of the area's centre", "degrees", -90, 90, required=True),),
    ),
    Table(
        "bcg",
        "BCG vaccination.",
        (ISO3, YEAR),
        (percent("bcg_pct", "Infants vaccinated", required=True),),
    ),
    Table(
        "hiv_age_sex",
        "People with HIV, and AIDS deaths, among children, men and women.",
        (ISO3, YEAR),
        (
            *with_bounds(count("hiv_014", "People with HIV aged 0-14", "persons")),
            *_by_sex("hiv", "People with HIV", {"15plus": _BROAD["15plus"]}, "persons"),
            count("aids_deaths_014", "AIDS deaths at ages 0-14", "deaths"),
            *_by_sex("aids_deaths", "AIDS deaths", {"15plus": _BROAD["15plus"]}, "deaths"),
        ),
        (bounds_of("hiv_014"),),
    ),
    Table(
        "hiv_adult_ages",
        "Adults with HIV by age. Only the proportions are used.",
        (ISO3, YEAR),
        tuple(
            count(f"hiv_{band}", f"People with HIV aged {label}", "persons")
            for band, label in list(AGE_BANDS.items())[2:]
        ),
    ),
    Table(
        "deaths_age_sex",
        "Registered TB deaths in a recent year, adjusted for ill-defined causes. Only shares are used.",
        (ISO3,),
        _by_sex("deaths", "TB deaths without HIV", AGE_BANDS, "deaths"),
    ),
    Table(
        "previous_age_sex",
        "The previous round's cases and deaths by age and sex in its last year. They are an input only to "
        "the yearly split, under inherited history.",
        (ISO3, _MEASURE, text("age_group", "Age group", *_AGES, required=True), _SEX),
        PUBLISHED,
        (Check("lo must not exceed hi", ("lo", "hi"), lambda rows: rows["lo"] > rows["hi"]),),
    ),
    Table(
        "published_age_sex",
        "WHO's cases and deaths by age and sex, for comparison only. Ages 5-14 and 15-24 may also be halved.",
        (
            ISO3,
            YEAR,
            _MEASURE,
            text("age_group", "Age group", *_AGES, *HALF_BANDS.values(), required=True),
            _SEX,
        ),
        PUBLISHED,
    ),
    Table(
        "published_age_sex_groups",
        "WHO's cases and deaths by age and sex in regions and the world, for comparison only.",
        (
            GROUP,
            YEAR,
            text("measure", "What is counted", *_MEASURE.allowed, "mort_tbhiv", required=True),
            text("age_group", "Age group", *_AGES, required=True),
            _SEX,
        ),
        PUBLISHED,
    ),
)
