"""The input tables of TB and HIV."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Column,
    Table,
    bounds_of,
    count,
    percent,
    text,
    with_bounds,
)

TABLES = (
    Table(
        "hiv",
        "HIV in the general population, all ages, as UNAIDS estimates it.",
        (ISO3, YEAR),
        (
            *with_bounds(count("hiv_num", "People with HIV", "persons", required=True)),
            count("aids_deaths", "AIDS deaths", "deaths"),
        ),
        (bounds_of("hiv_num"),),
    ),
    Table(
        "tbhiv_surveys",
        "HIV among TB patients from surveys and sentinel sites, under the year of measurement.",
        (ISO3, YEAR, text("kind", "Type of study", "survey", "sentinel", required=True)),
        (
            *with_bounds(percent("hiv_pct", "TB patients with HIV", required=True)),
            Column("reported_in", "integer", "The year whose report last gave the result", minimum=1990),
        ),
        (bounds_of("hiv_pct"),),
    ),
)
