"""Ten times the areas: a cold build with every stage, at about WHO's number of areas and at ten times that.

python benchmarks/scaling.py [--copies 9 90] [--pages 24]

The areas are copies of the simulated example's, each under its own code and with its original's methods. Only
the first copy has transmission models, since each is a fit of its own, whatever the number of areas. The
book has every chapter, and the pages of some areas.
"""

import argparse
import json
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
from _cost import command, show_phases

from tbcore import safe
from tbcore.editions import Edition, as_toml, load_edition
from tbcore.inputs.load import load
from tbcore.inputs.tables import all_tables


def write_copies(folder: Path, copies: int) -> None:
    for name, rows in load("example").tables.items():
        rows = rows[all_tables()[name].names]
        codes = [column for column in ("iso3", "neighbour") if column in rows]
        parts = [rows.assign(**{column: rows[column] + str(n) for column in codes}) for n in range(copies)]
        safe.write_csv(pd.concat(parts), folder / f"{name}.csv")


def for_copies(edition: Edition, codes: list[str]) -> Edition:
    """The edition with each copy listed wherever its original is."""
    entries = {
        key: replace(
            entry, value=entry.value | {c: entry.value[c[:3]] for c in codes if c[:3] in entry.value}
        )
        for key, entry in edition.entries.items()
        if isinstance(entry.value, dict)
    }
    return replace(edition, entries={**edition.entries, **entries})


def write_edition(file: Path, codes: list[str]) -> None:
    shipped = load_edition("2025")
    edition, lines = for_copies(shipped, codes), ['format_version = 1\nextend = "2025"']
    for key, entry in edition.entries.items():
        if entry.value != shipped[key]:
            own = {code: entry.value[code] for code in codes if code in entry.value}
            for code in [code for code in own if code[3:] != "0"]:
                if key.startswith("covid."):
                    del own[code]
                elif own[code] == "survey_model":
                    own[code] = "survey"
            lines.append(f'[{key}]\nvalue = {as_toml(shipped[key] | own)}\nsource = "As for the original"')
    file.write_text("\n".join(lines), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[9, 90], help="of the example's 24 areas")
    parser.add_argument("--pages", type=int, default=24, help="how many areas get a page")
    options, costs = parser.parse_args(), {}
    for copies in options.copies:
        with tempfile.TemporaryDirectory() as name:
            data, edition, out = (Path(name, part) for part in ("data", "copies.toml", "out"))
            data.mkdir()
            write_copies(data, copies)
            codes = list(pd.read_csv(data / "areas.csv")["iso3"])
            write_edition(edition, codes)
            pages = [f"--country={code}" for code in codes[: options.pages]]
            arguments = ["build", "--data", data, "--edition", edition, "--out", out, "--jobs", "2", *pages]
            costs[f"{len(codes)} areas"] = command(arguments, {**os.environ, "TBCORE_CACHE": f"{name}/cache"})
            fits = json.loads((out / "results" / "manifest.json").read_bytes())["diagnostics"]["resistance"]
            print(f"{len(codes)} areas; the resistance model: {fits}", flush=True)
    show_phases(costs)


if __name__ == "__main__":
    main()
