"""Building the book, against the first release in the same run. Use an idle machine and a full clone.

python benchmarks/book.py [--data example|who-2025]... [--countries 24] [--only rebuilds|notebooks]

Every cold build has an empty cache. The first of each version also compiles its code, as after installing.
"""

import argparse
import compileall
import io
import json
import os
import platform
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

import papermill
from _cost import command, show_phases

import tbcore
from tbcore.engine.cache import digest
from tbcore.engine.executor import Executor
from tbcore.publish import execution
from tbcore.publish.kit import selection
from tbcore.publish.plan import plan
from tbcore.resources import bundled, download_dir

JOBS = 2
DOWNLOADS = download_dir()
RELEASE = "ba51a529ad7af65a656b62a147a21104e481d17d"
CHECKOUT = Path(__file__).parents[1]


def report(work, baseline, product, figure, target, met):
    print(
        f"| {work} | {baseline} | {product} | {figure} | {target} | {'met' if met else 'MISSED'} |",
        flush=True,
    )


def empty_cache(scratch):
    os.environ["TBCORE_CACHE"] = tempfile.mkdtemp(dir=scratch)
    return Path(os.environ["TBCORE_CACHE"])


def unpacked_release(folder):
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASE])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def build(source, scratch, data, *options):
    """`tbcore build` by the code in `source`, whose cache, compiled code and output are in `scratch`."""
    environment = {
        **os.environ,
        "PYTHONPATH": str(source),
        "TBCORE_DATA": str(DOWNLOADS),
        "TBCORE_CACHE": str(scratch / data / "cache"),
        "NUMBA_CACHE_DIR": str(scratch / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={scratch / 'pytensor'}",
    }
    arguments = ["build", "--data", data, "--out", scratch / data / "out", "--jobs", str(JOBS), *options]
    return command(arguments, environment)


def one_edit(run, file):
    """10% more cases in the last year of the largest country that takes the standard adjustment."""
    last = run.burden.groupby("iso3").tail(1).set_index("iso3")
    modelled = run.burden.loc[selection.modelled(run.burden["method_inc"]), "iso3"]
    plain = last[last["method_inc"].str.contains("standard") & ~last.index.isin(modelled)]
    iso3 = plain["e_inc_num"].idxmax()
    year = plain.loc[iso3, "year"]
    notified = run.data["notifications"].set_index(["iso3", "year"])["c_newinc"]
    file.write_text(f"iso3,year,c_newinc\n{iso3},{year},{round(1.1 * notified[iso3, year])}\n")
    return iso3


def outputs(out):
    """The digest of what each notebook shows, by its path."""
    folder = out / "notebooks"
    return {
        path.relative_to(folder): digest(
            [cell.get("outputs") for cell in json.loads(path.read_bytes())["cells"]]
        )
        for path in folder.rglob("*.ipynb")
    }


def builds(data, release, scratch):
    """Returns each build's cost by its name."""
    versions = (release, scratch / "before"), (CHECKOUT, scratch / "now")

    def compared(work, most, *options):
        before, now = (build(*version, data, *options) for version in versions)
        ratio, costs = now.seconds / before.seconds, (f"{x.seconds:.0f} s" for x in (before, now))
        report(work, *costs, f"{ratio:.2f}", f"at most {most}", ratio <= most)
        return {f"{work}, first release": before, work: now}

    costs = compared(f"Cold {data} book", 0.5 if data == "example" else 0.55)
    if data != "example":
        before, now = (cost.gigabytes for cost in costs.values())
        report("Its peak memory", f"{before:.1f} GB", f"{now:.1f} GB", "", "under 4 GB", now < 4)
        costs["Rebuild, nothing changed"] = build(*versions[1], data)
        out = scratch / "now" / data / "out"
        iso3, earlier = one_edit(tbcore.open_run(out), edit := scratch / "edit.csv"), outputs(out)
        costs |= compared(f"Rebuild, {iso3} edited", 0.35, "--input", edit)
        # No rule for leaving notebooks alone could spare these.
        changed = [path for path, shown in outputs(out).items() if shown != earlier[path]]
        countries = sum(path.parts[0] == "countries" for path in changed)
        print(f"| Notebooks that the edit changes | | {len(changed)}, {countries} of countries | | | |")
    return costs


def warm(planned, run, scratch):
    """Seconds a notebook, from starting the workers to storing the last, with no figure cached."""
    store, start = execution.Store(empty_cache(scratch) / "store"), time.perf_counter()
    with Executor(JOBS) as executor:
        execution.execute_all(planned, run, store, executor)
    return (time.perf_counter() - start) / len(planned)


def stock(planned, run, scratch):
    """The same with papermill as it comes, which starts a kernel for each."""
    folder, tasks = empty_cache(scratch), {}
    for number, each in enumerate(planned):
        tasks[each.path] = {
            "input_path": each.template.notebook(),
            "output_path": folder / f"{number}.ipynb",
            "parameters": {**each.parameters, "run_dir": str(run.folder)},
            "progress_bar": False,
        }
    start = time.perf_counter()
    with Executor(JOBS) as executor:
        list(executor.map(papermill.execute_notebook, tasks, "Stock papermill"))
    return (time.perf_counter() - start) / len(planned)


def notebooks(run, size, scratch):
    """Stock papermill costs as much for each notebook however many there are, so a sample serves."""
    every = [each for each in plan(bundled("notebooks"), run.data, (), None) if each.iso3]
    some = every[:: max(1, len(every) // size)][:size]
    years = [
        each for each in plan(bundled("notebooks"), run.data, [x.iso3 for x in some[:2]], "all") if each.iso3
    ]
    theirs = stock(some[::2], run, scratch)
    samples = {f"first notebook, {len(x)} countries": x for x in (some, every)}
    for name, sample in (samples | {"notebook, all years of 2 countries": years}).items():
        ours = warm(sample, run, scratch)
        ratio, costs = theirs / ours, (f"stock {theirs:.2f} s", f"{ours:.2f} s")
        report(f"A country's {name}", *costs, f"{ratio:.1f} times", "at least 5", ratio >= 5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", action="append", help="by default the example, and who-2025 if it is fetched"
    )
    parser.add_argument("--countries", type=int, default=24, help="how many are in the notebooks' sample")
    parser.add_argument("--only", choices=["rebuilds", "notebooks"])
    options = parser.parse_args()
    fetched = (DOWNLOADS / "gtbreport2025").is_dir()
    names = options.data or ["example", *["who-2025"] * fetched]
    print(f"{' and '.join(names)}, {JOBS} workers, {os.cpu_count()} cores, {platform.machine()}\n")
    print("| Work | Baseline | tbcore | Ratio | Aim | |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        scratch, costs = Path(folder), {}
        out = scratch / "now" / names[-1] / "out"
        if options.only == "notebooks":
            tbcore.estimate(names[-1], out=out)
        else:
            release = unpacked_release(scratch / "release")
            for source in (release, CHECKOUT):
                compileall.compile_dir(source / "tbcore", quiet=1)
            for data in names:
                costs |= builds(data, release, scratch)
        if options.only != "rebuilds":
            notebooks(tbcore.open_run(out), max(4, options.countries), scratch)
    if costs:
        show_phases(costs)


if __name__ == "__main__":
    main()
