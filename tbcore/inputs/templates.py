"""`tbcore init`: empty tables to fill in, a guide to their columns, and an edition file."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path

from tbcore.editions import FORMAT_VERSION, load_edition
from tbcore.errors import InputError
from tbcore.inputs.dictionary import holds
from tbcore.inputs.problems import listed
from tbcore.inputs.schema import Table
from tbcore.inputs.tables import all_tables

_BASE = "2025"
_GUIDE = """\
Fill in {required}, and any other table that you have data for.
A table left empty is ignored, and so is an empty column. An empty cell means unknown, which is not zero.

    tbcore check --data FOLDER
    tbcore build --data FOLDER --edition FOLDER/edition.toml

Columns marked * are the key: a table has one row for each of its values.
"""
_EDITION = """\
# Your methods and parameters. Use this file with --edition.
# It changes only the entries it names: remove the # before a line to change that entry.
# The book prints each source beside its value.
format_version = {version}
extend = "{base}"
title = "Own methods, based on those of {base}"

# An area that is not listed gets the best method that its data allow: an inventory study, a prevalence
# survey, the UHC index, or else the standard adjustment of its notifications.
# The {base} edition lists countries by their ISO codes. If one of your areas shares a code with a country
# (NOR, CAF), give it another code, or it will get that country's method and parameters.
#
# [incidence.method]
# source = "Why these methods suit these areas"
# groups.standard_adjustment = ["NORTH", "EAST"]
# groups.no_adjustment = ["CAPITAL"]
#
# The standard adjustment: the lowest and highest plausible ratio of incidence to notifications.
#
# [incidence.standard_factor]
# source = "Where the ratios come from"
# value.default = {default_factor}
# value.NORTH = [1.2, 1.8]
#
# Mortality comes from vital registration where that passes the quality rule, and else from case fatality.
#
# [mortality.method]
# source = "Why these methods suit these areas"
# groups.case_fatality = ["NORTH"]
#
# Case fatality ratios, with their 95% bounds. These are the values of {base}.
#
# [mortality.cfr]
{ratios}
#
# Every other entry can be changed in the same way. The manifest of a run lists them all under "parameters".
"""


def init(folder: Path) -> None:
    """Write the templates into a folder, unless that would replace any file."""
    tables = [table for table in all_tables().values() if not table.published]
    files = {f"{table.name}.csv": ",".join(table.names) + "\n" for table in tables}
    files |= {"README.txt": _guide(tables), "edition.toml": _edition()}
    if present := [name for name in files if (folder / name).exists()]:
        raise InputError(f"{folder} already has {listed(present, 3)}: choose a new folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_text(content, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder} ({error.strerror})") from error


def _guide(tables: list[Table]) -> str:
    lines = [_GUIDE.format(required=", ".join(f"{table.name}.csv" for table in tables if table.required))]
    for table in tables:
        lines += [
            f"{table.name}.csv",
            *textwrap.wrap(table.description, 100, initial_indent="  ", subsequent_indent="  "),
        ]
        for column in (*table.key, *table.columns):
            name = column.name + "*" * (column in table.key)
            lines.append(f"    {name:<22}{column.description} ({holds(column)})")
        lines.append("")
    return "\n".join(lines)


def _edition() -> str:
    base, ratios = load_edition(_BASE), []
    for name in ("untreated", "treated", "untreated_hiv", "treated_hiv"):
        entry = base.entries[f"mortality.cfr.{name}"]
        fields = ", ".join(
            f"{key} = {json.dumps(getattr(entry, key))}" for key in ("value", "lo", "hi", "source")
        )
        ratios.append(f"# {name} = {{ {fields} }}")
    factor = base["incidence.standard_factor"]["default"]
    return _EDITION.format(
        version=FORMAT_VERSION, base=_BASE, default_factor=factor, ratios="\n".join(ratios)
    )
