"""The input tables of the burden that WHO published."""

from tbcore.inputs.schema import (
    ISO3,
    YEAR,
    Table,
)
from tbcore.sections.history.tables import BURDEN

TABLES = (
    Table(
        "published_burden",
        "WHO's estimates of the same round, for comparison only.",
        (ISO3, YEAR),
        BURDEN,
    ),
)
