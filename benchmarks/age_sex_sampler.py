"""The age-sex sampler against a plain vectorised one that completes every draw at once.

Run: python benchmarks/age_sex_sampler.py
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from tbcore.methods.age_sex import draws, sampler
from tbcore.uncertainty import Array, Uncertain

N, NEAREST = 1_000_000, 10_000
ADULTS = np.outer([1.8, 1], [2.2, 3, 2.6, 1.7, 1.1, 0.9])
PRIOR = sampler.Prior(
    child=Uncertain(0.12, 0.06),
    under_five=Uncertain(0.52, 0.06),
    boys=Uncertain([0.548, 0.5], 0.005),
    adults=Uncertain.relative(ADULTS / ADULTS.sum(), 0.25),
)


def plain(floor: Array) -> tuple[Array, int]:
    rng = np.random.default_rng(1)
    k, u = draws.lognormal(rng, PRIOR.child, N), draws.beta(rng, PRIOR.under_five, N)
    boys, adults = draws.lognormal(rng, PRIOR.boys, N), draws.lognormal(rng, PRIOR.adults, N)
    children = np.stack([boys, 1 - boys], axis=1) * np.column_stack([k * u, k * (1 - u)])[:, None]
    shares = np.dstack([children, adults * ((1 - k) / adults.sum(axis=(1, 2)))[:, None, None]])
    shortfall = (np.maximum(floor - shares, 0) ** 2).sum(axis=(1, 2))
    passed = shortfall == 0
    kept = passed if passed.any() else np.argpartition(shortfall, NEAREST)[:NEAREST]
    return shares[kept].mean(axis=0), int(passed.sum())


def product(floor: Array) -> tuple[Array, int]:
    found = sampler.sample_shares(draws.generator(1), PRIOR, floor, np.full(2, np.nan), N, NEAREST)
    return found.shares, found.accepted


def measured(work: Callable[[], tuple[Array, int]]) -> tuple[float, float, Array, int]:
    """CPU seconds, and peak megabytes from a second run, since tracing memory slows it."""
    start = time.process_time()
    shares, accepted = work()
    seconds = time.process_time() - start
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak, shares, accepted


def main() -> None:
    print(f"{N:,} draws; each pair is plain / tbcore")
    print(f"{'notified':>9}{'CPU seconds':>15}{'ratio':>7}{'peak MB':>12}{'accepted':>20}{'largest gap':>13}")
    for detection in (0.5, 0.8, 1.05):
        floor = detection * PRIOR.centre()
        (t0, m0, p0, a0), (t1, m1, p1, a1) = (measured(partial(f, floor)) for f in (plain, product))
        pairs = f"{t0:.2f} / {t1:.2f}", f"{m0:.0f} / {m1:.0f}", f"{a0:,} / {a1:,}"
        print(
            f"{detection:>9.0%}{pairs[0]:>15}{t0 / t1:>7.1f}{pairs[1]:>12}{pairs[2]:>20}"
            f"{abs(p0 - p1).max():>13.5f}"
        )


if __name__ == "__main__":
    main()
