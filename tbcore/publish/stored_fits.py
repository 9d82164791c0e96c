"""The example's Markov chains as the repository stores them, on which its regression baselines rest.

A chain's draws differ between machines, and take minutes. Held fixed, they leave every other number of the
example the same everywhere, so that it can be compared exactly. To refresh them:
python -m tbcore.publish.stored_fits
"""

from __future__ import annotations

import os
import shutil

from tbcore.engine.cache import Cache, Tables, digest
from tbcore.engine.context import Fits
from tbcore.engine.executor import Executor
from tbcore.resources import bundled, cache_dir
from tbcore.run.pipeline import Job

CHAINS = ("india", "covid", "resistance")
"""The stages whose fits are stored."""
_OWN_CACHE = "with-stored-fits"


def store() -> Cache:
    """The folder tests/baselines/ of a checkout, whose entries have plain names."""
    return Cache("baselines", bundled("tests"))


def read() -> Fits:
    fits: dict[tuple[str, str], Tables] = {}
    for name, table in (store().get("fits") or {}).items():
        stage, label, part = name.split("/")
        fits.setdefault((stage, label), {})[part] = table
    return fits


def refresh() -> None:
    """Fit the example's chains on this machine, and store them if they differ from the stored ones."""
    with Executor() as executor:
        ctx, _ = _example().run_stages(executor)
    chains = {name: fit for name, fit in ctx.fitted.items() if name[0] in CHAINS}
    if digest(list(chains.values())) != digest(list(read().values())):
        store().put(
            "fits", {"/".join((*name, part)): t for name, fit in chains.items() for part, t in fit.items()}
        )
        print("tests/baselines/fits.zip")


def install() -> None:
    """Give this process and its children a cache of their own, in which the stored fits are the example's."""
    if cache_dir().name != _OWN_CACHE:
        os.environ["TBCORE_CACHE"] = str(cache_dir() / _OWN_CACHE)
    job, held = _example(), read()

    def put() -> Tables:
        ctx, _ = job.run_stages(Executor(1), held=held)
        for name in held.keys() & ctx.asked.keys():
            Cache("fits").put(ctx.asked[name].key, held[name])
        # A run of the example that was made from other draws has the same key.
        shutil.rmtree(cache_dir() / "example", ignore_errors=True)
        return {}

    Cache("installed").fetch(digest(job.key(), list(held.values())), put)


def _example() -> Job:
    return Job.prepare("example", None, None, (), None, 1)


if __name__ == "__main__":
    refresh()
