"""From `--data` and `--input` to a validated Dataset."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tbcore.editions import edition_names, load_edition
from tbcore.errors import InputError
from tbcore.inputs.countries import common_names
from tbcore.inputs.dataset import Dataset, InputFile, input_file
from tbcore.inputs.doubts import high_notification_rates
from tbcore.inputs.overlay import overlay, read_folder
from tbcore.inputs.problems import Findings, listed
from tbcore.inputs.readings import Read, Said
from tbcore.inputs.sources import ROUNDS
from tbcore.inputs.tables import all_tables
from tbcore.inputs.validate import require_valid
from tbcore.inputs.who.rounds import read_round
from tbcore.resources import bundled, download_dir
from tbcore.safe import read_csv

NAMED = ("example", *ROUNDS)


def load(data: str | Path, inputs: Sequence[Path] = (), read: Read | None = None) -> Dataset:
    """The example, one of WHO's rounds or a folder of tables, with the files in `inputs` laid over it.

    `read` says what columns and wide tables of the user's files hold.
    """
    if data == "example" and not inputs and not read:
        return _example()  # The tests validate it.
    findings = Findings()
    return require_valid(assemble(data, inputs, findings, read), findings.problems)


def assemble(
    data: str | Path, inputs: Sequence[Path], findings: Findings, read: Read | None = None
) -> Dataset:
    """What `load` validates. The faults met in reading the user's files are added to `findings`."""
    said = Said(read or {})
    if data in NAMED:
        base = _example() if data == "example" else read_round(str(data), download_dir())
    elif Path(data).is_dir():
        base = read_folder(Path(data), findings, said)
    elif Path(data).is_file():
        raise InputError(f"--data {data} is a file: give its folder, or lay it over other data with --input")
    else:
        raise InputError(f"--data {data} is neither a folder nor one of {', '.join(NAMED)}")
    dataset = overlay(base, inputs, findings, said)
    if all(problem.row for problem in findings.problems):  # Else a file may not have been opened at all.
        findings.problems += said.unused()
    if any(file["origin"] == "user" for file in dataset.files):
        dataset.notes += high_notification_rates(dataset)
    dataset.notes += _taken_codes(dataset)
    return dataset


def _taken_codes(data: Dataset) -> list[str]:
    """A note on the user's areas whose codes the editions list: a province CAF is not the country CAF."""
    areas = data["areas"]
    shipped = [file["name"] for file in data.files if file["origin"] != "user"]
    listed_by_user = areas[~areas["source_file"].isin(shipped)].itertuples()
    own = [row for row in listed_by_user if not common_names(row.iso3, str(row.country))]
    if not own:
        return []
    values = (entry.value for name in edition_names() for entry in load_edition(name).entries.values())
    items = {x for value in values if isinstance(value, dict | list) for x in value if isinstance(x, str)}
    taken = [f"{row.iso3} ({row.country})" for row in own if row.iso3 in items - {"default"}]
    note = (
        f"The editions have methods or parameters for the country codes {listed(taken)}. "
        "If such an area is not that country, give it another code."
    )
    return [note] if taken else []


def _example() -> Dataset:
    tables, files = _example_tables()
    return Dataset("example", tables, simulated=True, files=files)


@functools.cache
def _example_tables() -> tuple[dict[str, pd.DataFrame], list[InputFile]]:
    tables, files = {}, []
    for name, table in all_tables().items():
        if (path := bundled("data", "example", f"{name}.csv")).is_file():
            files.append(input_file(path, f"example/{path.name}", "example"))
            rows = read_csv(path, table.text_names)
            tables[name] = table.conform(
                rows.assign(source_file=files[-1]["name"], source_row=rows.index + 2)
            )
    return tables, files
