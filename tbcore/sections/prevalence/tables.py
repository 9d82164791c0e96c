"""The input tables of prevalence."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Table,
    bounds_of,
    percent,
    with_bounds,
)

TABLES = (
    Table(
        "tuberculin_surveys",
        "The annual risk of TB infection, from tuberculin surveys of children",
        (ISO3, YEAR),
        with_bounds(percent("risk_pct", "People infected in a year", required=True)),
        (bounds_of("risk_pct"),),
    ),
)
