"""The area that a person means, from what they typed."""

from __future__ import annotations

import difflib
import unicodedata

from tbcore.errors import InputError
from tbcore.inputs.area_codes import WORLD, AreaCodes
from tbcore.inputs.dataset import Dataset
from tbcore.safe import line


def find_area(data: Dataset, typed: str, *, or_group: bool = False) -> str:
    """The code of the area with this code, ISO2 code, name or common name, whatever its case and accents.

    With `or_group`, a region or the world is found too.
    """
    populated = data["population"]["iso3"].unique().tolist()
    if typed in populated:
        return typed
    areas = data["areas"]
    areas = areas[areas["iso3"].isin(populated)]
    names = dict(zip(areas["iso3"], areas["country"].fillna(areas["iso3"]), strict=True))
    spellings = [
        *((code, code) for code in names),
        *((name, code) for code, name in names.items()),
        *areas[["iso2", "iso3"]].dropna().itertuples(index=False),
    ]
    if or_group:
        spellings += [(group, group) for group in (WORLD, *areas["g_whoregion"].dropna().unique())]
        spellings.append(("world", WORLD))
    folded, wanted = [(_fold(text), code) for text, code in spellings], _fold(typed)
    found = list(dict.fromkeys(code for text, code in folded if text == wanted))
    found = found or sorted(AreaCodes(areas).by_common_name(typed))
    if len(found) == 1:
        return found[0]
    similar = difflib.get_close_matches(wanted, [text for text, _ in folded], n=3)
    within = [code for text, code in folded if len(wanted) > 3 and wanted in text]
    near = found or list(dict.fromkeys([*within, *(dict(folded)[text] for text in similar)]))[:5]
    problem = "has several areas called" if found else "has no area"
    hints = [line(f"{code} ({names[code]})" if code in names else code) for code in near]
    raise InputError(f"{line(data.name)} {problem} {typed!r}{suggesting(hints)}")


def suggesting(near: list[str]) -> str:
    return f"; did you mean {' or '.join(near)}?" if near else ""


def _fold(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text).casefold() if letter.isalnum())
