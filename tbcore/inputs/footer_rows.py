"""Which rows of a sheet are totals, sources and remarks, not data."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tbcore.inputs import numbers
from tbcore.inputs.area_codes import AreaCodes
from tbcore.inputs.grid import as_text
from tbcore.inputs.layout import Sheet

_MARKED = re.compile(r"^\W|^(notes?|sources?|total)\b|:", re.IGNORECASE)
# Narrower, for the table of areas: a new code may start with any sign.
_WORDED = re.compile(r"#|\*|(notes?|sources?|total)\b", re.IGNORECASE)


def remark_rows(sheet: Sheet, numeric: Sequence[str], areas: AreaCodes, *, lists_areas: bool) -> list[int]:
    """The numbers of the rows that name no area and hold no data for a year.

    `numeric` names the columns of values. A sheet that `lists_areas` may bring codes not yet in `areas`.
    """
    labels, remarks, below_table = sheet.area_columns, [], True
    positions = {name: sheet.position(name) for name in (*labels, "year") if name in sheet}
    values = [sheet.position(name) for name in numeric]
    for number, row in reversed(sheet.rows.items()):
        cells = {name: row[at] if at < len(row) else "" for name, at in positions.items()}
        if cells.get("iso3") in areas.codes or any(areas.find(as_text(cells[n]), n) for n in labels):
            below_table = False
            continue
        area = next((as_text(cells[name]) for name in labels if cells[name] != ""), "")
        dated = bool(numbers.YEAR.fullmatch(as_text(cells.get("year", ""))))
        marked, prose = bool(_MARKED.search(area)), " " in area or not area
        if lists_areas:
            alone = sum(cell != "" for cell in row) == 1
            set_off = below_table and number - 1 not in sheet.rows and number - 1 != sheet.header_row
            is_remark = bool(_WORDED.match(area)) or (alone and (marked or prose)) or (set_off and prose)
        elif any(numbers.is_number(row[at]) for at in values if at < len(row)):
            is_remark = area[:1] == "#" or (not dated and (marked or ("year" in sheet and not area)))
        else:
            is_remark = not dated or marked or prose
        if is_remark:
            remarks.append(number)
        else:
            below_table = False
    return remarks[::-1]
