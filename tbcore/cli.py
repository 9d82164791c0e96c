"""The `tbcore` command: options in, one call to the API, and a short report out."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import tbcore
from tbcore.system import collect_rarely, print_any_text

app = typer.Typer(
    help="WHO's methods for estimating the burden of tuberculosis, as a reproducible technical appendix.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Data = Annotated[
    str | None,
    Option(
        metavar="NAME|FOLDER",
        help="example, who-2024, who-2025, or a folder of your tables. By default the example, or who-2025 "
        "under --edition 2025-published.",
    ),
]
Inputs = Annotated[
    list[Path] | None,
    Option("--input", metavar="FILE", help="A CSV, TSV or xlsx table to lay over the data. Repeatable."),
]
Read = Annotated[
    list[str] | None,
    Option(
        metavar="HEADER=COLUMN",
        help='Say what a column holds, as in "PopTotal=e_pop_num in thousands", or a table with years across '
        'its columns, as in "cases.csv=c_newinc". Repeatable.',
    ),
]
EditionName = Annotated[
    str | None,
    Option(metavar="NAME|FILE", help="2025, 2025-published, 2025-printed, 2024, 2022, 2016, 2015 or a file."),
]
History = Annotated[
    str | None,
    Option(
        metavar="derived|inherited",
        help="Whether to take underivable years from WHO's previous round. By default they are derived.",
    ),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change an entry of the edition. Repeatable.")
]
Seed = Annotated[int, Option(metavar="N", help="The seed of every random stream.")]
Jobs = Annotated[int | None, Option(min=1, metavar="N", help="Worker processes; by default one a core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run fits and notebooks on this Dask scheduler.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The run's folder.")]
Report = Annotated[Path | None, Option(metavar="DIR", help="Write the CSV files and the page here.")]
Year = Annotated[int | None, Option(metavar="Y", help="The year to report; by default the last.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"tbcore {tbcore.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def fetch(
    name: Annotated[str, Argument(metavar="NAME", help="who-2024, who-2025, or all for the tests.")],
    copies: Annotated[
        list[Path] | None,
        Option("--from", metavar="FOLDER|ZIP", help="Take the files from here, offline. Repeatable."),
    ] = None,
) -> None:
    """Download WHO's files and check their SHA-256."""
    tbcore.fetch(name, copies=copies or ())


@app.command()
def estimate(
    data: Data = None,
    edition: EditionName = None,
    history: History = None,
    inputs: Inputs = None,
    settings: Settings = None,
    seed: Seed = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = Path("out"),
    read: Read = None,
) -> None:
    """Compute every estimate into DIR/results/."""
    run = tbcore.estimate(
        data,
        edition=edition,
        history=history,
        inputs=inputs or (),
        read=_readings(read),
        overrides=_overrides(settings),
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
    )
    _report(run)
    print(f"Results: {out / 'results'}")


@app.command()
def build(
    data: Data = None,
    edition: EditionName = None,
    history: History = None,
    inputs: Inputs = None,
    settings: Settings = None,
    seed: Seed = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = Path("out"),
    countries: Annotated[
        list[str] | None,
        Option("--country", metavar="ISO3", help="Make a country page for this area only. Repeatable."),
    ] = None,
    years: Annotated[
        str | None, Option(metavar="Y|A-B|all", help="Execute the country notebook for these years too.")
    ] = None,
    pdf: Annotated[bool, Option("--pdf", help="Add all other chapters to the appendix's PDF.")] = False,
    from_run: Annotated[
        Path | None,
        Option(
            "--from",
            metavar="RUN",
            help="Renew the notebooks and book of a stored run, and keep its results.",
        ),
    ] = None,
    read: Read = None,
) -> None:
    """Estimate, run the notebooks and build the book into DIR/html/."""
    run = tbcore.build(
        data,
        edition=edition,
        history=history,
        inputs=inputs or (),
        read=_readings(read),
        overrides=_overrides(settings),
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
        countries=countries or (),
        years=years,
        pdf=pdf,
        from_run=from_run,
    )
    _report(run)
    print(f"Book: {out / 'html' / 'index.html'}")


@app.command()
def check(data: Data = None, inputs: Inputs = None, read: Read = None) -> None:
    """List every problem in the inputs, and each table's coverage."""
    report = tbcore.check(data or "example", inputs=inputs or (), read=_readings(read))
    print(report)
    if not report.ok:
        raise typer.Exit(tbcore.InputError.exit_status)


@app.command()
def init(folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Write templates for your own data, and an edition file."""
    tbcore.init(folder)
    print(f"Fill in the tables in {folder}, then run: tbcore check --data {folder}")


@app.command()
def explain(
    area: Annotated[str, Argument(metavar="ISO3", help="An area's code or name.")],
    year: Annotated[int, Argument(metavar="YEAR", help="A year of the run.")],
    quantity: Annotated[
        str, Argument(metavar="QUANTITY", help="A result column, incidence_change or deaths_change.")
    ] = "e_inc_100k",
    out: Out = Path("out"),
    tree: Annotated[bool, Option("--tree", help="Also show every step, down to input rows.")] = False,
) -> None:
    """Say in five lines how one estimate came about."""
    from tbcore.publish.brief import brief

    explained = tbcore.explain(out, area, year, quantity)
    print(brief(explained))
    if tree:
        print(f"\n{explained}")
    else:
        print("Add --tree for every step, down to input rows.", file=sys.stderr)


@app.command()
def compare(
    a: Annotated[Path, Argument(metavar="DIR_A")],
    b: Annotated[Path, Argument(metavar="DIR_B")],
    out: Report = None,
    year: Year = None,
) -> None:
    """Say what differs between two runs, and what that did."""
    print(tbcore.compare(a, b, out=out, year=year))


@app.command()
def what_if(
    run: Annotated[Path, Argument(metavar="DIR")],
    settings: Settings = None,
    out: Report = None,
    year: Year = None,
) -> None:
    """Compare a run with itself under other settings, quickly, with its fits held."""
    if not settings:
        raise tbcore.InputError("what-if needs a change: --set KEY=VALUE")
    print(tbcore.compare(run, tbcore.what_if(run, _overrides(settings)), out=out, year=year))


@app.command()
def guard(
    stored: Annotated[Path, Argument(metavar="STORED", help="The run whose numbers are agreed.")],
    new: Annotated[Path, Argument(metavar="NEW")],
    rtol: Annotated[
        float, Option(min=0, metavar="SHARE", help="The relative difference allowed in closed forms.")
    ] = 1e-6,
) -> None:
    """Exit with 1 if any result of a new run has moved from a stored run's."""
    held = tbcore.guard(stored, new, rtol=rtol)
    print(held)
    if not held.ok:
        raise typer.Exit(tbcore.ComputationError.exit_status)


@app.command()
def plausibility(
    folder: Annotated[Path, Argument(metavar="DIR")],
    everything: Annotated[bool, Option("--all", help="List every finding, not only the largest.")] = False,
) -> None:
    """List the estimates to look at before publishing."""
    print(tbcore.plausibility(folder).report(everything=everything))


@app.command()
def verify(
    folder: Annotated[Path, Argument(metavar="DIR")],
    recompute: Annotated[
        bool, Option("--recompute", help="Also run again, without the cache, and compare.")
    ] = False,
) -> None:
    """Check a run's files against its manifest."""
    verification = tbcore.verify(folder, recompute=recompute)
    print(verification)
    if not verification.ok:
        raise typer.Exit(tbcore.ComputationError.exit_status)


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    from tbcore.editions import parse_setting

    return dict(map(parse_setting, settings or ()))


def _readings(texts: list[str] | None) -> dict[str, list[str]]:
    readings: dict[str, list[str]] = {}
    for header, equals, holds in (text.partition("=") for text in texts or ()):
        if not equals:
            raise tbcore.InputError(f"--read {header!r} should be HEADER=COLUMN or FILE=COLUMN")
        readings.setdefault(header.strip(), []).append(holds)
    return readings


def _report(run: "tbcore.Run") -> None:
    from tbcore.review.summary import summary

    print(summary(run))


def main() -> None:
    """Run a command. Exit status: 0 done, 1 a computation or verification failed, 2 bad input or usage."""
    # A polite kill unwinds like Ctrl-C, so that workers and kernels are stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print_any_text()
    collect_rarely()
    try:
        app(prog_name="tbcore")
    except tbcore.TbcoreError as error:
        print(f"tbcore: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"tbcore: {error}", file=sys.stderr)
        sys.exit(tbcore.ComputationError.exit_status)
    except (SystemError, SystemExit) as error:
        if not _interrupted(error):
            raise
        print("tbcore: stopped. Earlier output is intact, and the next run resumes.", file=sys.stderr)
        sys.exit(130)


def _interrupted(error: BaseException | None) -> bool:
    """Whether Ctrl-C caused an error: Typer makes an exit of it, and compiled code a SystemError."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _interrupted(error.__cause__ or error.__context__)
    )
