"""The public functions, one for each command. Each imports its layer only when called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbcore.errors import InputError
from tbcore.run.area import Area
from tbcore.run.results import Run, open_run

if TYPE_CHECKING:
    from tbcore.inputs.check import Report
    from tbcore.review.compare import Comparison
    from tbcore.review.explain import Explanation
    from tbcore.review.guard import Guard
    from tbcore.review.plausibility import Review
    from tbcore.review.verify import Verification

__all__ = [
    "Area",
    "Run",
    "build",
    "check",
    "compare",
    "estimate",
    "explain",
    "fetch",
    "guard",
    "init",
    "open_run",
    "plausibility",
    "verify",
    "what_if",
]

Read = Mapping[str, str | Sequence[str]]
Files = str | Path | Sequence[str | Path]


def estimate(
    data: str | Path | None = None,
    *,
    edition: str | Path | None = None,
    history: str | None = None,
    inputs: Files = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    read: Read | None = None,
) -> Run:
    """Compute every estimate, and write OUT/results/ if `out` is given.

    `data` is "example", "who-2024", "who-2025" or a folder of tables, and `inputs` are files laid over it.
    `read` says what their columns or wide tables hold, as in {"PopTotal": "e_pop_num in thousands"}.
    By default `data` is the example, with a derived `history`; "2025-published" takes "who-2025".
    `overrides` change entries of the edition by key. `jobs` processes, by default one a core, run the fits,
    unless `scheduler` is the address of a Dask scheduler.
    """
    from tbcore.engine.executor import Executor
    from tbcore.run.output import output_folder
    from tbcore.run.pipeline import Job

    job = Job.prepare(data, edition, history, _paths(inputs), overrides, seed, read)
    with Executor(jobs, scheduler) as executor:
        if out is None:
            return job.compute(executor)
        with output_folder(Path(out)) as folder, folder.replacing("results") as staging:
            job.write(staging, executor, earlier=Path(out))
    return open_run(out)


def build(
    data: str | Path | None = None,
    *,
    edition: str | Path | None = None,
    history: str | None = None,
    inputs: Files = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path = "out",
    countries: str | Sequence[str] = (),
    years: str | int | None = None,
    pdf: bool = False,
    from_run: str | Path | None = None,
    read: Read | None = None,
) -> Run:
    """Do what `estimate` does, execute the notebooks, and build the book at OUT/html/index.html.

    Country pages are made for `countries`, by default all, in the report year and in `years`: a year, "A-B"
    or "all". With `from_run`, the book is that of a stored run, whose results stay as they are.
    """
    from tbcore.engine.executor import Executor
    from tbcore.publish import book
    from tbcore.run.pipeline import Job

    job: Job | Run
    if from_run is None:
        job = Job.prepare(data, edition, history, _paths(inputs), overrides, seed, read)
    elif any((data, edition, history, inputs, read, overrides, seed != 1)):
        raise InputError("--from keeps the run's results: leave out the options for data, edition and seed")
    else:
        job = open_run(from_run)
    with Executor(jobs, scheduler) as executor:
        areas = [countries] if isinstance(countries, str) else countries
        span = None if years is None else str(years)
        book.build(job, Path(out), countries=areas, years=span, executor=executor, pdf=pdf)
    return open_run(out)


def fetch(name: str, *, copies: Files = ()) -> None:
    """Download the absent files of "who-2024", "who-2025" or "all", and check their SHA-256.

    With `copies`, folders or zip files, they are taken from there and the network is not used.
    """
    from tbcore.inputs import fetch

    fetch.fetch(name, _paths(copies))


def check(data: str | Path = "example", *, inputs: Files = (), read: Read | None = None) -> Report:
    """Every problem in the inputs, and each table's coverage: `.ok`, `.problems` and `.coverage`."""
    from tbcore.inputs import check

    return check.check(data, _paths(inputs), read)


def init(folder: str | Path) -> None:
    """Write templates of the input tables, and a commented edition file."""
    from tbcore.inputs import templates

    templates.init(Path(folder))


def explain(run: Run | str | Path, area: str, year: int, quantity: str = "e_inc_100k") -> Explanation:
    """How one estimate came about: `.steps` and its variance `.budget`. `area` is a code or a name.

    `quantity` is a result column, or "incidence_change" or "deaths_change" for the change since 2015.
    """
    from tbcore.review import explain

    return explain.explain(_opened(run), area, year, quantity)


def compare(
    a: Run | str | Path, b: Run | str | Path, *, out: str | Path | None = None, year: int | None = None
) -> Comparison:
    """What differs between two runs, and what that did in `year`. `out` receives CSV files and a page."""
    from tbcore.review import compare

    comparison = compare.compare(_opened(a), _opened(b), year)
    if out is not None:
        from tbcore.publish.comparison import render

        comparison.write(Path(out))
        render(comparison, Path(out))
    return comparison


def what_if(run: Run | str | Path, overrides: Mapping[str, Any]) -> Run:
    """The run computed again in seconds, with entries of its edition changed and its fits held."""
    from tbcore.run import what_if

    return what_if.what_if(_opened(run), overrides)


def plausibility(run: Run | str | Path) -> Review:
    """The estimates to look at before publishing, the largest burdens first: `.findings`."""
    from tbcore.review import plausibility

    return plausibility.review(_opened(run))


def guard(stored: Run | str | Path, new: Run | str | Path, *, rtol: float = 1e-6) -> Guard:
    """Whether any result has moved from a stored run's: `.ok`, and the `.moves` beyond their tolerance."""
    from tbcore.review import guard

    return guard.guard(_opened(stored), _opened(new), rtol)


def verify(folder: str | Path, *, recompute: bool = False) -> Verification:
    """Check a run against its manifest, and if asked a new computation: `.ok` says whether it holds."""
    from tbcore.review import verify

    return verify.verify(Path(folder), recompute=recompute)


def _opened(run: Run | str | Path) -> Run:
    return run if isinstance(run, Run) else open_run(run)


def _paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | Path) else [Path(file) for file in files]
