"""From `--data` and `--input` to a validated Dataset."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from tbcore.errors import InputError
from tbcore.inputs.columns import Findings
from tbcore.inputs.dataset import Dataset, input_file
from tbcore.inputs.overlay import overlay, read_folder
from tbcore.inputs.sources import ROUNDS
from tbcore.inputs.tables import all_tables
from tbcore.inputs.validate import require_valid
from tbcore.inputs.who.rounds import read_round
from tbcore.resources import bundled, download_dir
from tbcore.safe import read_csv

NAMED = ("example", *ROUNDS)


def load(data: str | Path, inputs: Sequence[Path] = ()) -> Dataset:
    """The example, one of WHO's rounds or a folder of tables, with the files in `inputs` laid over it."""
    findings = Findings()
    return require_valid(assemble(data, inputs, findings), findings.problems)


def assemble(data: str | Path, inputs: Sequence[Path], findings: Findings) -> Dataset:
    """What `load` validates. The faults met in reading the user's files are added to `findings`."""
    if data in NAMED:
        return overlay(named(str(data)), inputs, findings)
    if Path(data).is_file():
        raise InputError(f"--data {data} is a file: give its folder, or lay it over other data with --input")
    if not Path(data).is_dir():
        raise InputError(f"--data {data} is neither a folder nor one of {', '.join(NAMED)}")
    return overlay(read_folder(Path(data), findings), inputs, findings)


def named(name: str) -> Dataset:
    """One of `NAMED`, not yet validated."""
    return _example() if name == "example" else read_round(name, download_dir())


def _example() -> Dataset:
    tables, files = {}, []
    for name, table in all_tables().items():
        if (path := bundled("data", "example", f"{name}.csv")).is_file():
            files.append(input_file(path, f"example/{path.name}", "example"))
            rows = read_csv(path, [column for column in table.names if table[column].kind == "text"])
            tables[name] = table.conform(
                rows.assign(source_file=files[-1]["name"], source_row=rows.index + 2)
            )
    return Dataset("example", tables, simulated=True, files=files)
