"""The input tables of household contacts."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Column,
    Table,
    count,
    with_bounds,
)

TABLES = (
    Table(
        "households",
        "Household size, and whether child contacts need a positive test for infection to be eligible.",
        (ISO3,),
        (
            Column("e_hh_size", "number", "Average household size", "persons", 1, 50, required=True),
            Column(
                "low_burden", "integer", "1 for a low-burden area, where the test is needed; else 0", "", 0, 1
            ),
        ),
    ),
    Table(
        "published_contacts",
        "WHO's household contacts, for comparison only.",
        (ISO3, YEAR),
        (
            *with_bounds(count("e_hh_contacts", "Contacts of all ages", "persons")),
            *with_bounds(count("e_prevtx_eligible", "Eligible contacts under 5", "persons")),
        ),
    ),
)
