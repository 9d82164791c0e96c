"""What a command of tbcore costs, with all the processes that it starts."""

import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import psutil

PHASES = {
    "Reading, closed forms": "",
    "Fits, other stages": r": \d+ to do",
    "Notebooks": r"^Pages ",
    "Typesetting": r"^Pages .* done in",
    "Word, PDF": r"^Typesetting the Word",
}
"""Each part of a build, with the first line that it prints."""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float
    """The peak of the processes' resident memory added up, so what they share counts several times."""
    lines: list[tuple[float, str]]
    """What it printed, each line after its time."""
    pace: float
    """The mean CPU microseconds of a fixed loop meanwhile. A shared machine's speed can change by half."""


def fixed_loop():
    start = time.thread_time()
    sum(n * n for n in range(10_000))
    return 1e6 * (time.thread_time() - start)


def command(arguments, environment):
    start, lines, cpu, peak, loops = time.perf_counter(), [], {}, 0, []
    process = psutil.Popen(
        [sys.executable, "-P", "-m", "tbcore", *arguments],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    reader = threading.Thread(
        target=lambda: lines.extend((time.perf_counter() - start, line) for line in process.stdout)
    )
    reader.start()
    while reader.is_alive():
        memory = 0
        with suppress(psutil.Error):
            for each in [process, *process.children(recursive=True)]:
                with suppress(psutil.Error):
                    cpu[each.pid] = sum(each.cpu_times()[:2])
                    memory += each.memory_info().rss
        peak = max(peak, memory)
        loops.append(fixed_loop())
        reader.join(0.5)
    if process.wait():
        sys.exit("".join(line for _, line in lines[-20:]))
    return Cost(time.perf_counter() - start, sum(cpu.values()), peak / 1e9, lines, np.mean(loops))


def show_phases(costs):
    """Where each build's seconds went, as a table."""
    headings = ["Seconds", *PHASES, "All", "CPU", "Notebooks run", "Peak, GB", "Fixed loop, µs"]
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for work, cost in costs.items():
        starts = [cost.seconds]
        for first in reversed(list(PHASES.values())[1:]):
            starts.insert(0, min([starts[0], *(at for at, line in cost.lines if re.search(first, line))]))
        parts = [*np.diff([0, *starts]), cost.seconds, cost.cpu_seconds]
        executed = re.findall(r"Pages \((\d+)", " ".join(line for _, line in cost.lines)) or ["0"]
        cells = [work, *(f"{x:.0f}" for x in parts), executed[0], f"{cost.gigabytes:.1f}", f"{cost.pace:.0f}"]
        print(f"| {' | '.join(cells)} |")
