"""Access to WHO's files of one round, keeping the file and row of everything read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbcore.errors import InputError
from tbcore.inputs.dataset import InputFile, input_file
from tbcore.inputs.schema import PROVENANCE, bounds_of
from tbcore.inputs.sources import pinned
from tbcore.inputs.who import rda

REPOSITORY = "gtbreport2024"
SNAPSHOT = f"{REPOSITORY}/data/gtb/snapshot_2024-07-29"
OTHER = f"{REPOSITORY}/data/gtb/other"
ANALYSIS = f"{REPOSITORY}/inc_mort/analysis"
_SNAPSHOTS = {"who-2024": SNAPSHOT, "who-2025": "gtbreport2025/data/gtb/snapshot_2025-07-30"}
FIRST_YEAR = 2000
KEY = ["iso3", "year"]
DISSOLVED = {"ANT": "CUW SXM", "SCG": "MNE SRB"}
"""The Netherlands Antilles and Serbia and Montenegro, with the areas that are estimated in their place."""


def download_2025(name: str) -> str:
    """The path of one of the 2025 round's public CSV files, such as "TB_notifications"."""
    return f"csv2025/data/{name}_20260615.csv"


class MissingFile(InputError):
    """One of WHO's files is not in the download folder."""


class WhoFiles:
    """The files of the round `name`, by their paths in data/sources.toml.

    Frames have source_file and source_row, and column names with `_` where R has `.`. Asking for `columns`
    keeps only those, and names any that is missing.
    """

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.used: dict[str, InputFile] = {}
        self.notes: list[str] = []
        self._checked: dict[str, InputFile] = {}
        self._frames: dict[tuple[str, str], dict[str, pd.DataFrame]] = {}

    @property
    def last_year(self) -> int:
        """The last year that the round estimates."""
        return int(self.name.removeprefix("who-")) - 1

    @property
    def updated(self) -> bool:
        """Whether the round is that of 2025."""
        return self.name == "who-2025"

    @property
    def snapshot(self) -> str:
        """The folder of the countries' reports, as they stood when the round was computed."""
        return _SNAPSHOTS[self.name]

    def newest(self, path: str) -> str:
        """A file by its path in WHO's repositories: the round's own, or else that of 2024."""
        own = f"gtbreport{self.last_year + 1}/{path}"
        return own if own in pinned() else f"{REPOSITORY}/{path}"

    def describe(self, file: str) -> InputFile:
        """The file's size and checksum as it is now."""
        if file not in self._checked:
            if not (self.folder / file).is_file():
                raise MissingFile(
                    f"{self.folder / file} is missing: run 'tbcore fetch {self.name}', "
                    "or set TBCORE_DATA to a folder that holds WHO's files"
                )
            with self._reading(file):
                self._checked[file] = input_file(self.folder / file, file, "who", pinned()[file].role)
        return self._checked[file]

    def path(self, file: str) -> Path:
        """Where the file is. It is recorded as used."""
        self.used[file] = self.describe(file)
        return self.folder / file

    def rda(
        self, file: str, columns: Iterable[str] | None = None, *, name: str = "", encoding: str = "utf-8"
    ) -> pd.DataFrame:
        """The data frame of an R file, or the one called `name` if it holds several. Numbers are floats."""
        path = self.path(file)
        if (file, encoding) not in self._frames:
            with self._reading(file):
                self._frames[file, encoding] = rda.frames(path, self.used[file]["sha256"], encoding)
        found = self._frames[file, encoding]
        if name not in found and (name or len(found) != 1):
            raise InputError(f"{path} should hold the data frame {name!r}, but holds {sorted(found)}")
        return self._located(found[name or next(iter(found))], file, 1, columns)

    def r_objects(self, file: str, *, encoding: str = "utf-8") -> dict[str, Any]:
        """Everything in an R file as rdata gives it, for matrices, vectors and lists."""
        path = self.path(file)
        with self._reading(file):
            return rda.objects(path, encoding)

    def csv(self, file: str, columns: Iterable[str] | None = None, **options: Any) -> pd.DataFrame:
        """A CSV file, in which only an empty cell is missing: NA is Namibia. `options` go to pandas."""
        path = self.path(file)
        options = {"encoding": "utf-8-sig", "keep_default_na": False, "na_values": [""], **options}
        with self._reading(file):
            frame = pd.read_csv(path, low_memory=False, skip_blank_lines=False, **options)
        return self._located(frame, file, 2, columns)

    def xlsx(
        self, file: str, columns: Iterable[str] | None = None, *, sheet: str | int = 0, header: int | None = 0
    ) -> pd.DataFrame:
        """A sheet whose column names are in row `header`, counted from 0; with None they are "0", "1", ..."""
        path = self.path(file)
        with self._reading(file):
            frame = pd.read_excel(path, sheet, header=header, keep_default_na=False, na_values=[""])
        return self._located(frame, file, 1 if header is None else header + 2, columns)

    def areas(self) -> list[str]:
        """The codes of the 215 areas that WHO estimates."""
        return sorted(set(self.rda(self.newest("data/gtb/other/cty.rda"), ["iso3"])["iso3"]) - set(DISSOLVED))

    def estimated(self, frame: pd.DataFrame, first_year: int = FIRST_YEAR) -> pd.DataFrame:
        """The rows of the estimated areas and, if there is a year column, of the round's years."""
        keep = frame["iso3"].isin(self.areas())
        if "year" in frame:
            keep &= frame["year"].between(first_year, self.last_year)
        return frame[keep]

    def with_former(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The `estimated` rows and, in 2025, those of the former countries that WHO's totals count."""
        former = frame["iso3"].isin(list(DISSOLVED)) & self.updated
        if "year" in frame:
            former &= frame["year"] >= FIRST_YEAR
        return frame[frame.index.isin(self.estimated(frame).index) | former]

    def note(self, text: str) -> None:
        """Tell the reader of the manifest and the audit page something about the data."""
        self.notes.append(text)

    def blank(self, frame: pd.DataFrame, rows: pd.Series, columns: Sequence[str], why: str) -> pd.DataFrame:
        """Empty impossible values, and note which. `why` completes "... were left out because"."""
        for file, found in frame[rows].groupby("source_file"):
            keys = found[[name for name in ("iso3", "year") if name in found]].drop_duplicates()
            cells = [
                " ".join(f"{x:.0f}" if isinstance(x, float) else str(x) for x in key) for key in keys.values
            ]
            self.note(f"{file}: {', '.join(columns)} of {', '.join(cells)} were left out because {why}.")
        return frame.assign(**{column: frame[column].mask(rows) for column in columns})

    def enclosed(self, frame: pd.DataFrame, name: str) -> pd.DataFrame:
        """The frame without the bounds of `name` that do not enclose it."""
        wrong = bounds_of(name).broken(frame)
        return self.blank(frame, wrong, [f"{name}_lo", f"{name}_hi"], f"they do not enclose {name}")

    def _located(
        self, frame: pd.DataFrame, file: str, first_row: int, columns: Iterable[str] | None
    ) -> pd.DataFrame:
        frame = frame.rename(columns=lambda name: str(name).replace(".", "_"))
        frame = frame.loc[:, ~frame.columns.duplicated()]
        if columns is not None:
            wanted = list(dict.fromkeys(name.replace(".", "_") for name in columns))
            if missing := [name for name in wanted if name not in frame]:
                raise InputError(f"{self.folder / file} has no column {', '.join(missing)}")
            frame = frame[wanted]
        rows = np.arange(len(frame)) + first_row
        return pd.concat([frame, pd.DataFrame(dict(zip(PROVENANCE, (file, rows), strict=True)))], axis=1)

    @contextmanager
    def _reading(self, file: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each parser has its own errors for a damaged file.
            raise InputError(
                f"{self.folder / file} cannot be read ({error}); "
                f"'tbcore fetch {self.name}' replaces a damaged file"
            ) from error


Reader = Callable[[WhoFiles], pd.DataFrame]


def with_bounds(frame: pd.DataFrame, name: str, best: str, lo: str, hi: str) -> pd.DataFrame:
    return frame.rename(columns={best: name, lo: f"{name}_lo", hi: f"{name}_hi"})
