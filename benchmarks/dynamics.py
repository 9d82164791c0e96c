"""A log-posterior evaluation of each transmission model, against LSODA on the readable Python derivative.

Both start from the same exact equilibrium, at draws from the example's posteriors. LSODA gets the loosest
tolerance at which its outputs are within 1e-5 of a far tighter solution, and is not charged for the
equilibrium or the likelihood. The compiled model is timed as the sampler calls it, for eight chains at once,
and on its own.

Run: python benchmarks/dynamics.py
"""

import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

import tbcore
from tbcore.dynamics import covid, india, posterior_kernel
from tbcore.dynamics.calibration import Posterior, parameter_sets
from tbcore.dynamics.model import BASE_YEAR
from tbcore.dynamics.targets import Target
from tbcore.publish.example import example_folder
from tbcore.publish.page import Page
from tbcore.sections.dynamics import model_inputs
from tbcore.sections.dynamics.views import Fit, fits

DRAWS, CHAINS, ERROR = 16, 8, 1e-5


def microseconds(work: Callable[[], Any], repeats: int) -> float:
    """The least CPU time of three trials."""
    trials = []
    for _ in range(3):
        start = time.process_time()
        for _ in range(repeats):
            work()
        trials.append((time.process_time() - start) / repeats)
    return 1e6 * min(trials)


def compare(run: tbcore.Run, iso3: str) -> str:
    fit = Fit(Page(run, iso3, BASE_YEAR))
    model: Any = fit.model()
    twin: Any = india if fit.summary["model"] == "india" else covid
    if twin is india:
        priors = run.edition.section("india.priors")
    else:
        structure = covid.STRUCTURES[fit.summary["structure"]]
        priors = model_inputs.covid_priors(run.data, run.edition, fit.unit, structure)
    rows = fit.table("targets")[["output", "centre", "lo", "hi", "family", "weight"]]
    posterior = Posterior(model, priors, [Target(*row) for row in rows.itertuples(index=False)])
    draws = fit.table("draws").sample(DRAWS, random_state=1)
    probits = [
        special.ndtri((draws[name] - priors[name][0]) / np.ptp(priors[name])) for name in posterior.free
    ]
    force = (np.log(draws["foi"]) - posterior_kernel.LOG_FOI) / posterior_kernel.LOG_FOI_SD
    points = np.ascontiguousarray(np.column_stack([*probits, force]))

    sets = parameter_sets(model, draws)
    outputs, states = model.simulate(sets)
    plain = [SimpleNamespace(**dict(zip(x.dtype.names, x.tolist(), strict=True))) for x in sets]

    def lsoda(rtol: float) -> np.ndarray:
        found = (twin.reference_outputs(model, p, y, rtol) for p, y in zip(plain, states[0], strict=True))
        return np.array([[out[name] for name in rows["output"]] for out in found])

    exact = lsoda(1e-12)
    error = np.abs(outputs[:, [model.OUTPUTS.index(name) for name in rows["output"]]] / exact - 1).max()
    rtol = next(x for x in 10.0 ** np.arange(-4, -12, -1) if np.abs(lsoda(x) / exact - 1).max() <= ERROR)
    slow = microseconds(lambda: lsoda(rtol), 1) / DRAWS
    together, alone = (
        microseconds(lambda n=n: [posterior(points[i : i + n]) for i in range(0, DRAWS, n)], 50) / DRAWS
        for n in (CHAINS, 1)
    )
    return (
        f"{fit.summary['structure']:<13}{slow:>9.0f}{rtol:>8.0e}{together:>10.1f}{error:>8.0e}"
        f"{slow / together:>7.0f}x{alone:>9.1f}{slow / alone:>7.0f}x"
    )


def main() -> None:
    run = tbcore.open_run(example_folder())
    print("CPU microseconds an evaluation")
    print(
        f"{'model':<13}{'LSODA':>9}{'rtol':>8}{'compiled':>10}{'error':>8}{'ratio':>8}{'alone':>9}{'ratio':>8}"
    )
    for iso3 in fits(run).drop_duplicates("structure").index:
        print(compare(run, iso3))


if __name__ == "__main__":
    main()
