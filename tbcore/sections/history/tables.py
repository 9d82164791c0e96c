"""The input tables of WHO's previous round."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Column,
    Table,
    count,
    percent,
    rate,
    with_bounds,
)

_ESTIMATES = (
    rate("e_inc_100k", "Incidence, all forms"),
    rate("e_inc_tbhiv_100k", "Incidence of TB with HIV"),
    percent("e_tbhiv_prct", "Incident cases with HIV"),
    rate("e_mort_exc_tbhiv_100k", "TB mortality without HIV"),
    rate("e_mort_tbhiv_100k", "TB mortality with HIV"),
    rate("e_mort_100k", "TB mortality with or without HIV"),
)
ESTIMATES = tuple(column.name for column in _ESTIMATES)
BURDEN = (
    *(column for best in _ESTIMATES for column in with_bounds(best, sd=True)),
    count("e_pop_num", "Population that the rates refer to", "persons"),
)


TABLES = (
    Table(
        "previous",
        "The previous round's estimates. They are an input only where the history is inherited.",
        (ISO3, YEAR),
        (*BURDEN, Column("report_year", "integer", "The round that published the row", minimum=1990)),
    ),
)
