"""The joint draws: their cost as the areas grow in number, or their coverage in simulated worlds.

python benchmarks/joint.py                 CPU time and memory, for copies of the example's areas
python benchmarks/joint.py --data who-2025 the same, for that data set with its transmission models
python benchmarks/joint.py --worlds 600    coverage and calibration; each broken assumption gets a sixth
"""

import argparse
import platform
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pandas as pd
from scaling import for_copies, write_copies

from tbcore.editions import load_edition
from tbcore.engine.executor import Executor
from tbcore.review import joint_coverage
from tbcore.run.order import SAMPLED, STAGES
from tbcore.run.pipeline import Job

COPIES = (1, 3, 9)  # Of 24 areas: the last is about WHO's number.


def cost(job: Job) -> dict[str, float]:
    """The job skips the stage, which is then run by itself: once for its time, and once for its memory."""
    with Executor(1) as executor:
        ctx, _ = job.run_stages(executor)
    tables, start = dict(ctx.tables), time.process_time()
    STAGES["joint"].run(ctx)
    seconds, areas = time.process_time() - start, len(ctx.grid.areas)
    ctx.tables = tables
    tracemalloc.start()
    STAGES["joint"].run(ctx)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"Areas": areas, "CPU, s": seconds, "An area, ms": 1000 * seconds / areas, "Peak, MB": peak / 1e6}


def of_copies(copies: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        write_copies(Path(folder), copies)
        job = Job.prepare(folder, None, None, (), {"run.skip": [*SAMPLED, "joint"]}, 1)
        return cost(replace(job, edition=for_copies(job.edition, list(job.data["areas"]["iso3"]))))


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(1).to_string(index=False)}", flush=True)


def coverage(worlds: int) -> None:
    edition = load_edition("2025")
    trials = joint_coverage.trials(edition, worlds, seed=1)
    show("Coverage in simulated worlds (%)", joint_coverage.coverage(trials))
    show("Calibration (%)", joint_coverage.calibration(trials))
    for name, truly in joint_coverage.BROKEN.items():
        broken = joint_coverage.trials(edition, max(worlds // 6, 1), 1, truly)
        pooled = broken.assign(method=broken["method"].where(broken["method"] == joint_coverage.WORLD, "all"))
        show(f"Broken: {name}", joint_coverage.coverage(pooled))
        show("Its calibration", joint_coverage.calibration(broken))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data")
    parser.add_argument("--worlds", type=int)
    options = parser.parse_args()
    if options.worlds:
        coverage(options.worlds)
        return
    skipped = {"run.skip": ["resistance", "age_sex", "joint"]}
    rows = (
        [cost(Job.prepare(options.data, None, None, (), skipped, 1))]
        if options.data
        else map(of_copies, COPIES)
    )
    show(f"1000 draws on {platform.machine()}, Python {platform.python_version()}", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
