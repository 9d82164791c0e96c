"""Building the book: each figure beside its baseline, measured in one run. Use an idle machine.

python benchmarks/book.py [--data who-2025] [--countries 24] [--only rebuilds|notebooks]
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import papermill
import psutil

import tbcore
from tbcore.engine.executor import Executor
from tbcore.publish import execution, kernel
from tbcore.publish.kit import selection
from tbcore.publish.notebook import Template
from tbcore.publish.plan import plan
from tbcore.resources import bundled

JOBS = 2
CELL_TIMER = """# %% tags=["parameters"]
# %%
import sys, time
if not hasattr(sys, "in_cells"):
    sys.in_cells = []
    register = get_ipython().events.register
    register("pre_run_cell", lambda _, s=sys, t=time: s.in_cells.append(-t.perf_counter()))
    register("post_run_cell", lambda _, s=sys, t=time: s.in_cells.append(t.perf_counter()))
else:
    print(sum(sys.in_cells[1:-1]))
"""


def report(work, baseline, product, figure, target, met):
    print(
        f"| {work} | {baseline} | {product} | {figure} | {target} | {'met' if met else 'MISSED'} |",
        flush=True,
    )


@contextmanager
def measured():
    """Yields a dict that ends up with the seconds taken and the peak memory, in GB, of all processes."""
    result, done = {"memory": 0.0}, threading.Event()

    def watch():
        while not done.wait(0.5):
            with suppress(psutil.Error):
                family = [psutil.Process(), *psutil.Process().children(recursive=True)]
                result["memory"] = max(result["memory"], sum(p.memory_info().rss for p in family) / 1e9)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        yield result
    finally:
        result["seconds"] = time.perf_counter() - start
        done.set()
        watcher.join()


def empty_cache(scratch):
    os.environ["TBCORE_CACHE"] = tempfile.mkdtemp(dir=scratch)
    return Path(os.environ["TBCORE_CACHE"])


def rebuilds(data, out, scratch):
    def build(*options):
        command = [sys.executable, "-m", "tbcore", "build", "--data", data, "--out", out, "--jobs", str(JOBS)]
        with measured() as cost:
            subprocess.run([*command, *options], check=True, stdout=subprocess.DEVNULL)
        return cost["seconds"]

    empty_cache(scratch)
    cold, unchanged = build(), build()
    run = tbcore.open_run(out)
    # The country with the most cases among those whose incidence is their notifications, adjusted.
    last = run.burden.groupby("iso3").tail(1).set_index("iso3")
    modelled = run.burden.loc[selection.modelled(run.burden["method_inc"]), "iso3"]
    plain = last[last["method_inc"].str.contains("standard") & ~last.index.isin(modelled)]
    iso3 = plain["e_inc_num"].idxmax()
    year = plain.loc[iso3, "year"]
    notified = run.data["notifications"].set_index(["iso3", "year"])["c_newinc"]
    edit = scratch / "edit.csv"
    edit.write_text(f"iso3,year,c_newinc\n{iso3},{year},{round(1.1 * notified[iso3, year])}\n")
    edited = build("--input", edit)
    for work, seconds, target in (("nothing changed", unchanged, 0.03), (f"{iso3} edited", edited, 0.2)):
        share = seconds / cold
        costs = f"cold {cold:.0f} s", f"{seconds:.1f} s"
        report(f"Rebuild, {work}", *costs, f"{share:.1%}", f"at most {target:.0%}", share <= target)


def warm(planned, run, scratch, jobs=JOBS):
    """Everything from starting the workers to storing the last notebook, with no figure cached."""
    store = execution.Store(empty_cache(scratch) / "store")
    with measured() as cost, Executor(jobs) as executor:
        execution.execute_all(planned, run, store, executor)
    return {**cost, "each": cost["seconds"] / len(planned)}


def stock(planned, run, scratch):
    """Seconds a notebook with papermill as it comes, a kernel each. It too has tbcore's cache of figures."""
    folder, tasks = empty_cache(scratch), {}
    for number, each in enumerate(planned):
        tasks[each.path] = {
            "input_path": each.template.notebook(),
            "output_path": folder / f"{number}.ipynb",
            "parameters": {**each.parameters, "run_dir": str(run.folder)},
            "progress_bar": False,
        }
    with measured() as cost, Executor(JOBS) as executor:
        list(executor.map(papermill.execute_notebook, tasks, "Stock papermill"))
    return cost["seconds"] / len(planned)


def outside_cells(planned, run, scratch):
    """Seconds a notebook on a warm kernel, in all and inside its cells by the kernel's own clock."""
    store, timer = execution.Store(empty_cache(scratch) / "store"), Template("timer", CELL_TIMER)
    with Executor(1) as executor:
        kernel.execute(timer, {}, scratch)
        with measured() as cost:
            execution.execute_all(planned, run, store, executor)
        inside = float(kernel.execute(timer, {}, scratch).cells[-1].outputs[0].text)
    return cost["seconds"] / len(planned), inside / len(planned)


def notebooks(run, size, scratch):
    def some(count, years):
        areas = sorted(set(run.burden["iso3"]))
        chosen = areas[:: max(1, len(areas) // count)][:count]
        return [each for each in plan(bundled("notebooks"), run.data, chosen, years) if each.iso3]

    one_year, all_years, few = some(size, None), some(size // 2, "all"), some(2, "all")
    one, every = warm(one_year, run, scratch), warm(all_years, run, scratch)
    for name, ours, sample in (("one year", one, one_year), ("all years", every, few[::2])):
        theirs = stock(sample, run, scratch)
        ratio, rates = theirs / ours["each"], (f"stock {1 / theirs:.2f}", f"{1 / ours['each']:.2f}")
        report(f"Country notebooks a second, {name}", *rates, f"{ratio:.1f} times", "at least 5", ratio >= 5)
    for name, sample in (("one year", some(size // 3, None)), ("all years", few)):
        whole, inside = outside_cells(sample, run, scratch)
        share, costs = 1 - inside / whole, (f"cells {inside * 1e3:.0f} ms", f"{whole * 1e3:.0f} ms")
        report(f"Time outside the cells, {name}", *costs, f"{share:.0%}", "at most 15%", share <= 0.15)

    alone = warm(all_years, run, scratch, jobs=1)["seconds"]
    ratio, costs = alone / every["seconds"], (f"one {alone:.0f} s", f"two {every['seconds']:.0f} s")
    report("Two workers against one", *costs, f"{ratio:.2f} times", "at least 1.7", ratio >= 1.7)
    ratio, costs = every["each"] / one["each"], (f"one year {one['each']:.2f} s", f"{every['each']:.2f} s")
    report("All years, time a notebook", *costs, f"{ratio:.2f} times", "at most 1", ratio <= 1)
    ratio = every["memory"] / one["memory"]
    costs = f"one year {one['memory']:.2f} GB", f"{every['memory']:.2f} GB"
    met = ratio < 1.2 and every["memory"] < 4
    report("All years, memory", *costs, f"{ratio:.2f} times", "flat, under 4 GB", met)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", default="example")
    parser.add_argument("--countries", type=int, default=24, help="how many the notebook measurements use")
    parser.add_argument("--only", choices=["rebuilds", "notebooks"])
    options = parser.parse_args()
    print(f"{options.data}, {JOBS} workers, {os.cpu_count()} cores, {platform.machine()}\n")
    print("| Work | Baseline | tbcore | Figure | Target | |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        scratch, out = Path(folder), Path(folder, "out")
        if options.only == "notebooks":
            tbcore.estimate(options.data, out=out)
        else:
            rebuilds(options.data, out, scratch)
        if options.only != "rebuilds":
            notebooks(tbcore.open_run(out), max(4, options.countries), scratch)


if __name__ == "__main__":
    main()
