"""The input tables of mortality."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Table,
    at_most,
    bounds_of,
    count,
    proportion,
    text,
    with_bounds,
)

TABLES = (
    Table(
        "vital_registration",
        "Deaths in the national vital registration system, by underlying cause.",
        (ISO3, YEAR),
        (
            count("tb_deaths", "Deaths from TB (ICD-10 A15-A19)", "deaths", required=True),
            count("sequelae_deaths", "Deaths from sequelae of TB (B90)", "deaths"),
            count("ill_defined_deaths", "Deaths of ill-defined cause (R00-R99)", "deaths"),
            count("all_deaths", "Registered deaths of all causes", "deaths", required=True),
            text("quality", "Grade of the cause-of-death data", "high", "medium", "low"),
        ),
        (at_most("tb_deaths", "all_deaths"), at_most("ill_defined_deaths", "all_deaths")),
    ),
    Table(
        "death_envelope",
        "Estimated deaths of all causes, registered or not.",
        (ISO3, YEAR),
        (count("all_deaths", "Deaths of all causes", "deaths", required=True),),
    ),
    Table(
        "ihme",
        "Deaths as the Institute for Health Metrics and Evaluation estimates them.",
        (ISO3, YEAR),
        (
            *with_bounds(count("tb_deaths", "TB deaths without HIV", "deaths", required=True)),
            count("all_deaths", "IHME's own deaths of all causes", "deaths", required=True),
        ),
        (bounds_of("tb_deaths"), at_most("tb_deaths", "all_deaths")),
    ),
    Table(
        "sample_registration",
        "Causes of death from a sample registration system, such as India's.",
        (ISO3, YEAR),
        (proportion("tb_death_share", "Share of all deaths assigned to TB", required=True),),
    ),
)
