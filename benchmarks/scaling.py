"""Ten times the areas: CPU time and memory of reading, the closed-form stages and writing.

python benchmarks/scaling.py

The areas are copies of the simulated example's, each under its own code and with its original's methods.
"""

import argparse
import json
import platform
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tbcore import safe
from tbcore.editions import Edition
from tbcore.engine.executor import Executor
from tbcore.inputs.load import load
from tbcore.inputs.tables import all_tables
from tbcore.run.pipeline import SAMPLED, Job

COPIES = (9, 90)  # Of 24 areas: about WHO's number, and ten times that.
CLOSED_FORM = {"run.skip": [*SAMPLED, "joint"]}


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


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(folder: Path) -> dict[str, float]:
    """One run, after one on the example that pays for imports."""
    Job.prepare("example", None, "derived", (), CLOSED_FORM, 1).compute(Executor(1))
    before, clock = peak_mb(), [time.process_time()]
    job = Job.prepare(folder, None, "derived", (), CLOSED_FORM, 1)
    clock.append(time.process_time())
    codes = list(job.data["areas"]["iso3"])
    run = replace(job, edition=for_copies(job.edition, codes)).compute(Executor(1))
    clock.append(time.process_time())
    run.save(folder / "out")
    clock.append(time.process_time())
    steps = ("Read and check, s", "Closed-form stages, s", "Write results, s")
    seconds = {step: clock[i + 1] - clock[i] for i, step in enumerate(steps)}
    return {
        "Areas": len(codes),
        **seconds,
        "Total, s": clock[-1] - clock[0],
        "Added memory, MB": peak_mb() - before,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    if step := parser.parse_args().step:
        folder = Path(step[1])
        print(json.dumps(measure(folder) if step[0] == "measure" else write_copies(folder, int(step[0]))))
        return
    sizes = []
    for copies in COPIES:
        with tempfile.TemporaryDirectory() as folder:
            # A process for each step, since peak memory only rises, and is inherited.
            for name in (str(copies), "measure"):
                printed = subprocess.check_output([sys.executable, __file__, "--step", name, folder])
            sizes.append(json.loads(printed))
    print(f"{platform.machine()}, Python {platform.python_version()}, CPU time of one process")
    print(f"{'':<24}{'Baseline':>10}{'Tenfold':>10}{'Ratio':>8}")
    for name, small in sizes[0].items():
        print(f"{name:<24}{small:>10.1f}{sizes[1][name]:>10.1f}{sizes[1][name] / small:>8.1f}")


if __name__ == "__main__":
    main()
