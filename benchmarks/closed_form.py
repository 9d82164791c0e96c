"""The closed-form stages for WHO's countries: time, memory, and the gain from vectorising."""

import resource
import time

import numpy as np

from tbcore.engine.executor import Executor
from tbcore.methods.case_fatality import deaths
from tbcore.run.pipeline import SAMPLED, Job


def seconds(work):
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def main():
    job = Job.prepare("who-2025", None, "derived", (), {"run.skip": [*SAMPLED, "joint"]}, 1)
    elapsed, run = seconds(lambda: job.compute(Executor(1)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"Closed-form stages, {len(run.burden)} country-years: {elapsed:.1f} s, peak {peak:.2f} GB")

    step = run.trace["mort_cfr"]
    inputs, constants = (
        {name: parent.value for name, parent in step.parents.items()},
        step.detail["constants"],
    )
    together, _ = seconds(lambda: deaths(**inputs, **constants))
    cells = list(zip(*np.nonzero(step.known), strict=True))
    singly, _ = seconds(
        lambda: [deaths(**{n: x[cell] for n, x in inputs.items()}, **constants) for cell in cells]
    )
    print(f"Case fatality: singly {singly:.2f} s, vectorised {together:.4f} s, ratio {singly / together:.0f}")


if __name__ == "__main__":
    main()
