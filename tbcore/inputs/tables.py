"""The input tables, which each section declares in the `TABLES` of its tables.py."""

import functools

from tbcore import outline
from tbcore.inputs.schema import Table


@functools.cache
def all_tables() -> dict[str, Table]:
    """Every table by name, in the order of the sections."""
    return {table.name: table for module in outline.parts("tables").values() for table in module.TABLES}
