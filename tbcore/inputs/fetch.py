"""Fill the download folder with WHO's files, from their addresses or from a copy. The checksum decides.

A file grows as NAME.part, from which a later fetch resumes, and gets its name once its SHA-256 holds.
"""

from __future__ import annotations

import functools
import hashlib
import os
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath

import filelock
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from tbcore.errors import ComputationError, InputError
from tbcore.inputs.sources import ROUNDS, Source, pinned
from tbcore.inputs.transfer import Transfers, Unavailable
from tbcore.resources import download_dir
from tbcore.system import patiently

LOCK = ".tbcore-fetch"
_MOST_LISTED = 10


def fetch(name: str, copies: Sequence[Path] = ()) -> None:
    """Complete the files of "who-2024", "who-2025" or "all": online, or else only from `copies`."""
    if name not in (*ROUNDS, "all"):
        raise InputError(
            f"cannot fetch {name!r}: choose {', '.join(ROUNDS)} or all (the example needs no download)"
        )
    for copy in copies:
        if not copy.is_dir() and not zipfile.is_zipfile(copy):
            raise InputError(f"--from {copy} is neither a folder nor a whole zip file")
    folder = download_dir()
    sources = [source for source in pinned().values() if name in (*source.rounds, "all")]
    wanted = [source for source in sources if not source.is_at(folder / source.name)]
    needed = [source for source in wanted if not source.only_compared_in(name)]
    spare = [source for source in wanted if source.only_compared_in(name)]
    try:
        if wanted:  # A complete folder is only read.
            with _writing(folder, wanted[0]):
                if copies:
                    _take(needed, spare, folder, copies)
                else:
                    _download(needed, spare, folder)
    except (InputError, ComputationError) as error:
        if needed:
            raise
        print(error, file=sys.stderr)
    absent = [source for source in spare if not source.is_at(folder / source.name)]
    print(
        f"{name}: {len(sources) - len(absent)} files in {folder}, checksums verified; "
        f"{len(wanted) - len(absent)} {'copied' if copies else 'downloaded'}"
    )
    if absent:
        print(
            "These files of WHO's results are missing. No estimate depends on them, but the book will lack "
            f"their comparisons until a later fetch brings them:{_listed(absent)}",
            file=sys.stderr,
        )


@contextmanager
def _writing(folder: Path, first: Source) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder / LOCK, timeout=0):
            yield
    except filelock.Timeout:
        raise ComputationError(
            f"another tbcore fetch is writing to {folder}: wait for it to finish"
        ) from None
    except OSError as error:
        raise InputError(
            f"{first.name} is missing, altered or unreadable, and {folder} cannot be written "
            f"({error.strerror}): set TBCORE_DATA to a folder that can"
        ) from error


def _download(needed: list[Source], spare: list[Source], folder: Path) -> None:
    """Stop at the first needed file that no address gives. The spare ones come last, and may fail."""
    wanted, done = [*needed, *spare], 0
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn()
    with closing(Transfers(console.print)) as transfers, Progress(*columns, console=console) as progress:
        task = progress.add_task(f"Downloading {len(wanted)} files", total=sum(x.bytes for x in wanted))

        def show(received: int) -> None:
            progress.update(task, completed=done + received)

        for source in wanted:
            part, failures = _part(folder / source.name), []
            for url in source.urls:
                try:
                    transfers.get(url, source, part, show)
                except Unavailable as cause:
                    failures.append(f"\n  {url}\n    {cause}")
                else:
                    patiently(part.replace, folder / source.name)
                    break
            else:
                failure = f"cannot download {source.name}:{''.join(failures)}"
                if source in needed:
                    raise ComputationError(
                        f"{failure}\nWhat has arrived is kept, and the next fetch resumes. If you get the "
                        "files by other means, use --from. The example (--data example) needs no network."
                    )
                console.print(failure)
            done += source.bytes


def _take(needed: list[Source], spare: list[Source], folder: Path, copies: Sequence[Path]) -> None:
    """Find the files among the user's by their content, whatever their names and places."""
    wanted = [*needed, *spare]
    for name, size, read in (file for copy in copies for file in _files(copy)):
        # Git on Windows may have given a text file other line ends, which at most doubles its size.
        text = [x for x in wanted if name.endswith(".csv") and PurePosixPath(x.name).name == name]
        if not any(x.bytes == size or (x in text and size <= 2 * x.bytes) for x in wanted):
            continue
        try:
            content = read()
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            print(f"{name} cannot be read ({error})", file=sys.stderr)
            continue
        for form in (content, content.replace(b"\r\n", b"\n")) if text else (content,):
            sha256 = hashlib.sha256(form).hexdigest()
            for source in [source for source in wanted if source.sha256 == sha256]:
                part = _part(folder / source.name)
                part.write_bytes(form)
                patiently(part.replace, folder / source.name)
                wanted.remove(source)
    if lacking := [source for source in needed if source in wanted]:
        raise InputError(
            f"--from: {len(needed) + len(spare) - len(wanted)} files were taken, and {len(lacking)} are "
            "still needed. A file counts only if it has the pinned SHA-256. Fetch again without --from, or "
            f"with a copy of these:{_listed(lacking)}"
        )


def _files(copy: Path) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
    """The name, size and reader of each file in a folder or a zip, and in the zips within a folder."""
    if copy.is_dir():
        paths = (Path(parent, name) for parent, _, names in os.walk(copy) for name in sorted(names))
        for path in filter(os.path.isfile, paths):
            if path.suffix.lower() == ".zip":
                yield from _files(path)
            else:
                yield path.name, path.stat().st_size, path.read_bytes
        return
    try:
        archive = zipfile.ZipFile(copy)
    except (OSError, zipfile.BadZipFile) as error:
        print(f"{copy} cannot be read ({error})", file=sys.stderr)
        return
    with archive:
        for entry in archive.infolist():
            yield PurePosixPath(entry.filename).name, entry.file_size, functools.partial(archive.read, entry)


def _part(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f"{target.name}.part")


def _listed(sources: Sequence[Source]) -> str:
    lines = [source.urls[0] for source in sources[:_MOST_LISTED]]
    more = [f"and {len(sources) - _MOST_LISTED} more"] * (len(sources) > _MOST_LISTED)
    return "".join(f"\n  {line}" for line in lines + more)
