"""The input tables. Each module here declares those of one topic in `TABLES`."""

import functools

from tbcore.inputs.schema import Table
from tbcore.inputs.topics import modules_with


@functools.cache
def all_tables() -> dict[str, Table]:
    """Every table by name, the core ones first."""
    return {
        table.name: table for module in modules_with(__name__, "TABLES").values() for table in module.TABLES
    }
