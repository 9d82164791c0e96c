"""The manual's data dictionary, written from the tables' declarations so that the two cannot differ."""

from __future__ import annotations

from collections.abc import Sequence

from tbcore import safe
from tbcore.inputs import limits
from tbcore.inputs.downloads import all_downloads
from tbcore.inputs.layout import ALIASES
from tbcore.inputs.readings import all_exports
from tbcore.inputs.schema import Column, Table
from tbcore.inputs.tables import all_tables

_INTRODUCTION = """\
# Data dictionary

Each table has one row for each value of its **key**, whose columns are in bold. Other columns may be left
out, and their cells may be empty; a method cannot use a row that lacks those marked *needed*.
Only {required} must be given. {{doc}}`/manual/own-data` shows how to supply them.
"""


def markdown() -> str:
    """The whole page, as MyST."""
    tables = all_tables().values()
    required = ", ".join(f"`{table.name}`" for table in tables if table.required)
    aliases = [(f"`{name}`", _code(others)) for name, others in ALIASES.items()]
    downloads = [(f"`{d.name}`", _code(tuple(dict.fromkeys([*d.tables, *d.as_is])))) for d in all_downloads()]
    exports = [
        (e.name[0].upper() + e.name[1:], _code(tuple(dict.fromkeys(r.name for r in e.readings))))
        for e in all_exports()
    ]
    sections = [
        _INTRODUCTION.format(required=required),
        "## Inputs",
        *(_section(table) for table in tables if not table.published),
        "## WHO's estimates",
        *(_section(table) for table in tables if table.published),
        "## WHO's downloads",
        _table(("File", "Tables it supplies"), downloads),
        "## Other exports",
        _table(("File", "Columns it supplies"), exports),
        "## Other names for columns",
        _table(("Column", "Also read as"), aliases),
        "## Limits",
        _table(("What", "Limit"), _limits()),
    ]
    return "\n\n".join(section.strip() for section in sections) + "\n"


def holds(column: Column) -> str:
    """What a column accepts, in a few words."""
    if column.kind == "text":
        return ", ".join(column.allowed) or "text"
    low, high = column.minimum, column.maximum
    span = "" if low is None else f"{low:g} or more" if high is None else f"{low:g} to {high:g}"
    return ", ".join(part for part in (column.unit, span) if part) or "number"


def _section(table: Table) -> str:
    rows = [(f"**`{c.name}`**", safe.myst(c.description), safe.myst(holds(c))) for c in table.key]
    rows += [
        (f"`{c.name}`{' *needed*' * c.required}", safe.myst(c.description), safe.myst(holds(c)))
        for c in table.columns
    ]
    rules = "; ".join(safe.myst(check.rule) for check in table.checks)
    parts = [
        f"### `{table.name}`",
        safe.myst(table.description.rstrip(".")) + ".",
        _table(("Column", "Meaning", "Values"), rows),
        rules and f"Rules: {rules}.",
    ]
    return "\n\n".join(part for part in parts if part)


def _limits() -> list[tuple[str, str]]:
    return [
        ("Size of a file", f"{limits.FILE_BYTES / 1e6:g} MB"),
        ("Unpacked size of a workbook", f"{limits.UNPACKED_BYTES / 1e6:g} MB"),
        ("Size of a table", f"{limits.ROWS:,} rows, {limits.COLUMNS:,} columns, {limits.CELLS:,} cells"),
        ("Rows down to the header", f"{limits.HEADER_WITHIN_ROWS}"),
        ("Areas", f"{limits.AREAS:,}"),
        ("Years", f"{limits.FIRST_YEAR} to {limits.LAST_YEAR}"),
        ("Length of a code or name", f"{limits.TEXT_CHARACTERS} characters"),
    ]


def _code(names: tuple[str, ...]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _table(header: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))
