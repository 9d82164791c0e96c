"""Download WHO's files from their pinned commits. Nothing else in tbcore uses the network."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import urlsplit

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn

from tbcore.engine.cache import file_digest
from tbcore.errors import ComputationError, InputError
from tbcore.inputs.sources import ROUNDS, Source, pinned
from tbcore.resources import download_dir

TIMEOUT_S = 30


def fetch(name: str) -> None:
    """Make the files of "who-2024" or "who-2025" complete in the download folder, or "all" files."""
    if name not in (*ROUNDS, "all"):
        raise InputError(
            f"cannot fetch {name!r}: choose {', '.join(ROUNDS)} or all (the example needs no download)"
        )
    folder = download_dir()
    sources = [source for source in pinned().values() if name in (*source.rounds, "all")]
    fetched = download(sources, folder)
    print(f"{name}: {len(sources)} files in {folder}, checksums verified; {len(fetched)} downloaded")


def download(sources: Iterable[Source], folder: Path) -> list[Source]:
    """Fetch the files that are absent or differ from their checksums. A complete folder is only read."""
    wanted = [source for source in sources if not _is_intact(source, folder / source.name)]
    if wanted:
        columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn()
        with Progress(*columns, console=Console(stderr=True)) as progress:
            progress.add_task(
                f"Downloading {len(wanted)} files", total=sum(source.bytes for source in wanted)
            )
            for source in wanted:
                _retrieve(source, folder, progress)
    return wanted


def _is_intact(source: Source, path: Path) -> bool:
    try:
        return file_digest(path) == source.sha256
    except OSError:
        return False


class _Meter:
    """What pooch expects of a progress bar. It also stops a response that outgrows the pinned file."""

    def __init__(self, progress: Progress, size: int) -> None:
        self.progress, self.size, self.received, self.total = progress, size, 0, 0
        self.finished = False

    def update(self, amount: int) -> None:
        if not self.finished:
            self.progress.advance(self.progress.task_ids[0], max(min(amount, self.size - self.received), 0))
            self.received += amount
            # pooch counts whole chunks, so the last one overshoots.
            if self.received > 2 * (self.size + amount):
                raise ValueError("too long")

    def reset(self) -> None:
        self.finished = True

    def close(self) -> None:
        pass


def _retrieve(source: Source, folder: Path, progress: Progress) -> None:
    """pooch downloads to a temporary name, and renames the file only once its checksum holds."""
    import pooch
    import requests

    pooch.get_logger().setLevel(logging.WARNING)
    target = folder / source.name
    downloader = pooch.HTTPDownloader(progressbar=_Meter(progress, source.bytes), timeout=TIMEOUT_S)
    kept = "Files already downloaded are kept"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        pooch.retrieve(
            source.url, f"sha256:{source.sha256}", target.name, target.parent, downloader=downloader
        )
    except requests.HTTPError as error:
        raise ComputationError(f"{source.name} was refused ({error}). {kept}.") from error
    except requests.RequestException as error:
        raise ComputationError(
            f"cannot download {source.name} from {urlsplit(source.url).netloc}: you are offline, or the "
            f"connection broke ({type(error).__name__}). {kept}: try again, or set TBCORE_DATA to a copy of "
            "the files. The example (--data example) needs no network."
        ) from error
    except ValueError as error:
        raise ComputationError(
            f"{source.url} is not the pinned file (its SHA-256 is not {source.sha256}), so it was discarded"
        ) from error
    except OSError as error:
        raise InputError(
            f"{source.name} is missing or altered, and {folder} cannot be written ({error.strerror}): "
            "set TBCORE_DATA to a writable folder, or unset it"
        ) from error
