"""The input tables of deaths averted."""

from tbcore.inputs.schema import (
    GROUP,
    ISO3,
    YEAR,
    Table,
    count,
    with_bounds,
)

TABLES = (
    Table(
        "published_deaths_averted",
        "WHO's deaths averted, for comparison only.",
        (ISO3, YEAR),
        with_bounds(count("e_averted_num", "Deaths averted", "deaths")),
    ),
    Table(
        "published_deaths_averted_groups",
        "WHO's deaths averted in regions or the world, for comparison only.",
        (GROUP, YEAR),
        (count("e_averted_num", "Deaths averted", "deaths"),),
    ),
)
