"""Every column of every result file, under every edition, against tests/baselines/.

These notice change; they do not show that a number is right. `make baselines` refreshes them.
"""

import dataclasses
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest

import tbcore
from tbcore.editions import edition_names, load_edition
from tbcore.engine.cache import digest
from tbcore.engine.executor import Executor
from tbcore.publish import downloads, stored_fits
from tbcore.review.guard import guard_tables
from tbcore.run.order import STAGES
from tbcore.run.pipeline import Job


@pytest.fixture
def baseline(request):
    """Call it with a name and tables. With --refresh-baselines, it stores those that have moved."""

    def hold(name, tables):
        # Single precision is ten times finer than the tolerance, and halves the files.
        single = {
            key: t.astype(dict.fromkeys(t.select_dtypes(float), "float32")) for key, t in tables.items()
        }
        stored = stored_fits.store().get(name) or {}
        stored = {
            key: t.astype(dict.fromkeys(t.select_dtypes("float32"), float)) for key, t in stored.items()
        }
        held = guard_tables(stored, tables)
        added = [
            f"{key}, {column}"
            for key, t in tables.items()
            for column in t
            if column not in stored.get(key, ())
        ]
        # The default serves tests/faults/seed.py, which leaves out conftest.py where it can.
        if request.config.getoption("--refresh-baselines", False) and (added or not held.ok):
            stored_fits.store().put(name, single)
            print(f"\ntests/baselines/{name}.zip: {held}")
        else:
            assert held.ok, (
                f"{held}\nIf the change is meant, run 'make baselines', and say why in the commit."
            )
            assert not added, f"No baseline holds {added[0]}: run 'make baselines'."

    return hold


def leaves(value, path):
    """The numbers and words in a fit's arguments, each with its place."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, pd.DataFrame | pd.Series):
        value = value.to_dict()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from leaves(item, f"{path}.{key}")
    elif isinstance(value, int | float | np.number):
        yield path, float(value), ""
    else:
        yield path, np.nan, str(value)


def questions(ctx):
    """What the chains were asked. The stored draws answer any question, so this is held as well."""
    asked = {name: fit.arguments for name, fit in ctx.asked.items() if name[0] in stored_fits.CHAINS}
    rows = [leaf for name, arguments in asked.items() for leaf in leaves(arguments, " ".join(name))]
    return pd.DataFrame(rows, columns=["measure", "number", "text"])


class _Unfitted(Exception):
    pass


class NoChains(Executor):
    """Stops a stage at its first chain that is not held."""

    def map(self, function, tasks, stage, begun):
        if tasks and stage in stored_fits.CHAINS:
            raise _Unfitted
        return super().map(function, tasks, stage)


def undescribed(tables):
    """The columns that data/result_files.toml does not explain."""
    columns = ((name, column) for name, table in tables.items() for column in table)
    return [column for column in columns if downloads.meaning(*column) == downloads.UNDESCRIBED]


def test_the_example(baseline, example_run):
    tables = {name: example_run.table(name) for name in example_run.tables}
    ctx, _ = Job.of(example_run).run_stages(Executor(1))
    assert undescribed(tables) == []
    baseline("2025", {**tables, "arguments of the fits": questions(ctx)})


@pytest.mark.parametrize("edition", [name for name in edition_names() if name != "2025"])
def test_the_example_under_another_edition(baseline, edition):
    """The stored draws stand in for this edition's, and its transmission models are only set up."""
    job = Job.prepare("example", edition, None, (), {"run.skip": ["india", "covid"]}, 1)
    ctx, _ = job.run_stages(Executor(1), held=stored_fits.read())
    for stage in ("india", "covid"):
        if stage not in job.edition["run.lacks"]:
            ctx.executor, ctx.held, ctx.use_cache = NoChains(1), {}, False
            with pytest.raises(_Unfitted):
                STAGES[stage].run(ctx)
    assert undescribed(ctx.tables) == []
    baseline(edition, {**ctx.tables, "arguments of the fits": questions(ctx)})


def test_the_example_with_an_inherited_history(baseline, closed_form):
    run = tbcore.estimate(history="inherited", overrides=closed_form)
    baseline(
        "2025-inherited", {name: run.table(name) for name in ("burden", "burden_groups", "basis_groups")}
    )


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_our_totals_from_whos_data(baseline, who_closed_form, data):
    """These are tbcore's own estimates for the regions, and no copy of WHO's."""
    run = who_closed_form(data)
    baseline(data, {name: run.table(name) for name in run.tables if name.endswith("_groups")})


def test_the_entries_of_every_edition(baseline):
    """The example reaches no decision on a real country, and stored draws hide those on the projections."""
    rows = [
        leaf
        for name in edition_names()
        for key, entry in load_edition(name).entries.items()
        for part in ("value", "lo", "hi", "sd")
        if getattr(entry, part) is not None
        for leaf in leaves(getattr(entry, part), f"{name} {key} {part}")
    ]
    baseline("editions", {"entries": pd.DataFrame(rows, columns=["measure", "number", "text"])})


@pytest.mark.parametrize("data", ["who-2024", "who-2025"])
def test_the_tables_read_from_whos_files(baseline, who_data, data):
    """Some reach only the sampled stages. A checksum of each column holds them, and copies nothing."""

    def checksum(column):
        text = column.map("{:.9g}".format) if column.dtype.kind == "f" else column.astype(str).fillna("")
        return digest(list(text))[:12]

    rows = [
        (f"{name}.{column}", checksum(table[column]))
        for name, table in who_data(data).tables.items()
        for column in table
    ]
    baseline(f"inputs-{data}", {"columns": pd.DataFrame(rows, columns=["measure", "checksum"])})


@pytest.mark.slow
def test_a_seed_gives_the_same_chains_whether_or_not_they_had_to_compile(tmp_path):
    """Short chains of one transmission model and of drug resistance. The wheel's test runs whole ones.

    They run without a home, so that compiled code goes to the new cache, and with a g++ that cannot compile.
    """
    (tmp_path / "g++").write_text('#!/bin/sh\ncase "$1" in -v|-dumpversion) echo 12;; *) exit 1;; esac\n')
    (tmp_path / "g++").chmod(0o755)
    environment = {
        name: x for name, x in os.environ.items() if not name.startswith(("NUMBA", "PYTENSOR", "XDG"))
    }
    environment |= dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path / "g++" / "home"))
    environment |= {"TBCORE_CACHE": str(tmp_path), "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    settings = [
        'run.skip=["india", "age_sex"]',
        'covid.structure={XAS = "case_finding"}',
        "covid.regional.members={}",
        "dynamics.sampler.extensions=0",
        *(f"resistance.sampling.{name}=60" for name in ("tune", "draws")),
    ]
    for name in ("first", "later"):
        command = [sys.executable, "-m", "tbcore", "estimate", "--jobs", "1", "--out", tmp_path / name]
        done = subprocess.run(
            [*command, *(f"--set={x}" for x in settings)], env=environment, capture_output=True
        )
        assert done.returncode == 0 and b"Warning" not in done.stderr, done.stderr
        shutil.rmtree(tmp_path / "fits")
    first, later = (tbcore.open_run(tmp_path / name) for name in ("first", "later"))
    assert {"covid", "resistance"} <= set(first.manifest["diagnostics"])
    assert first.manifest["results"] == later.manifest["results"]
