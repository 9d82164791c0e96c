"""What two runs, A and B, were given differently: settings, files, input values and parameters."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from tbcore.editions import Entry, is_area_code
from tbcore.inputs.tables import all_tables
from tbcore.review.cells import differing, listed, side_by_side
from tbcore.run.results import Run


def settings(a: Run, b: Run) -> pd.DataFrame:
    """The choices, code and package versions that differ."""
    return _unequal("setting", _settings(a, b), _settings(b, a))


def files(a: Run, b: Run) -> pd.DataFrame:
    """The input files whose checksums differ."""
    return _unequal("file", *({f["name"]: f["sha256"] for f in run.manifest["inputs"]} for run in (a, b)))


def inputs(a: Run, b: Run) -> pd.DataFrame:
    """The input cells that differ."""
    found = []
    for name in sorted({*a.data.names, *b.data.names}):
        schema = all_tables()[name]
        sides, key = [run.data[name][schema.names] for run in (a, b)], schema.key_names
        if schema.variant and any(rows.duplicated(key).any() for rows in sides):
            usual, key = schema[schema.variant].allowed[0], [*key, schema.variant]
            sides = [rows.fillna({schema.variant: usual}) for rows in sides]
        x, y = side_by_side(sides[0], sides[1], key)
        if len(cells := listed(x, y, differing(x, y, rtol=0))):
            found.append(cells.assign(table=name))
    columns = ["table", "key", "column", "a", "b"]
    return pd.concat(found, ignore_index=True)[columns] if found else pd.DataFrame(columns=columns)


def parameters(a: Run, b: Run) -> pd.DataFrame:
    """Editions list real and fictional areas together: only the entries of these runs' areas can matter."""

    places = {code for run in (a, b) for name in ("iso3", "g_whoregion") for code in run.data["areas"][name]}

    def relevant(item: Any) -> bool:
        return item in places or not is_area_code(item)

    def flat(run: Run) -> Iterator[tuple[str, str, str]]:
        for key, entry in run.edition.entries.items():
            if isinstance(entry.value, dict):
                for item in filter(relevant, entry.value):
                    yield f"{key}.{item}", as_text(entry.value[item]), key
            elif isinstance(entry.value, list) and all(isinstance(item, str) for item in entry.value):
                yield key, as_text(sorted(filter(relevant, entry.value))), key
            else:
                yield key, as_text(entry.value) + _spread(entry), key

    first, second = list(flat(a)), list(flat(b))
    table = _unequal("parameter", *({name: text for name, text, _ in side} for side in (first, second)))
    keys = {name: key for name, _, key in (*first, *second)}
    table["entry"] = [keys[name] for name in table["parameter"]]
    for side, run in (("a", a), ("b", b)):
        table[f"source_{side}"] = [run.edition.source(k) if k in run.edition else "" for k in table["entry"]]
    return table


def as_text(value: Any) -> str:
    """A parameter or input value as it is compared and shown."""
    match value:
        case bool() | dict():
            return json.dumps(value)
        case int() | float():
            return f"{value:.12g}"
        case list():
            return f"[{', '.join(map(as_text, value))}]"
    return str(value)


def _settings(run: Run, other: Run) -> dict[str, str]:
    manifest = run.manifest
    own = sorted(set(run.burden["iso3"]) - set(other.burden["iso3"]))
    return {
        **{name: str(manifest[name]) for name in ("data", "edition", "history", "seed")},
        "years": "-".join(map(str, manifest["years"])),
        "areas that the other lacks": ", ".join(own),
        "stages left out": ", ".join(run.left_out),
        "code": manifest["code"][:12],
        **manifest["versions"],
    }


def _unequal(name: str, a: dict[str, str], b: dict[str, str]) -> pd.DataFrame:
    rows = [(key, a.get(key, ""), b.get(key, "")) for key in a | b]
    return pd.DataFrame([row for row in rows if row[1] != row[2]], columns=[name, "a", "b"])


def _spread(entry: Entry) -> str:
    bounds = "" if entry.lo is None else f" ({as_text(entry.lo)} to {as_text(entry.hi)})"
    return bounds + (f" (sd {entry.sd:.6g})" if entry.sd else "")
