"""A finished run, and its folder DIR/results/.

manifest.json      what was run, on what, and the SHA-256 of every other file
NAME.csv           the result tables
detail/NAME.csv    fits, exclusions and other tables behind them
inputs/            the tidy inputs, each row with the file and row it came from
derivation.npz     every step of the closed-form stages
fits.zip           what the sampled stages drew
"""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbcore.editions import Edition
from tbcore.engine import compatibility, fits
from tbcore.engine.cache import digest, file_digest
from tbcore.engine.fits import Fits
from tbcore.engine.record import Record
from tbcore.errors import InputError
from tbcore.inputs.area_lookup import find_area
from tbcore.inputs.dataset import Dataset
from tbcore.run.area import Area, known
from tbcore.safe import read_csv, write_csv

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_FITS = "fits.zip"
_SETTINGS = (
    "data",
    "simulated",
    "edition",
    "history",
    "seed",
    "overrides",
    "inputs",
    "tidy_inputs",
    "code",
    "versions",
    "parameters",
)
_OF_THE_WHOLE_RUN = ("key", "inputs", "tidy_inputs", "results", "changes", "diagnostics", "code")


class Run:
    """The results of `tbcore.estimate`, as DataFrames. Tables are read when first asked for."""

    def __init__(
        self,
        manifest: dict[str, Any],
        read: Callable[[str], pd.DataFrame],
        data: Callable[[], Dataset],
        trace: Callable[[], Record],
        folder: Path | None = None,
        fits: Callable[[], Fits] = dict,
    ) -> None:
        self.manifest = manifest
        self.folder = folder
        """DIR, which holds results/; None for a run that is only in memory."""
        self._read, self._data, self._trace, self._fits = read, data, trace, fits
        self._tables: dict[str, pd.DataFrame] = {}
        self._rows: dict[str, Mapping[Any, Any]] = {}

    def __repr__(self) -> str:
        settings = ", ".join(
            f"{name}={self.manifest[name]!r}" for name in ("data", "edition", "history", "seed")
        )
        return f"Run({settings})"

    @property
    def burden(self) -> pd.DataFrame:
        """Incidence and mortality by area and year."""
        return self.table("burden")

    @property
    def tables(self) -> list[str]:
        """The names that `table` accepts."""
        return [name for name in self.manifest["tables"] if not name.startswith("detail/")]

    @property
    def details(self) -> list[str]:
        return [
            name.removeprefix("detail/") for name in self.manifest["tables"] if name.startswith("detail/")
        ]

    @property
    def left_out(self) -> dict[str, str]:
        """The stages that did not run, with the reason."""
        return self.manifest["left_out"]

    def table(self, name: str) -> pd.DataFrame:
        """A result file, such as "burden_groups" for burden_groups.csv."""
        return self._whole(name).copy()

    def detail(self, name: str) -> pd.DataFrame:
        return self.table(f"detail/{name}")

    @cached_property
    def _india_paper(self) -> Mapping[str, pd.DataFrame]:
        from tbcore.engine.context import Context
        from tbcore.engine.executor import Executor
        from tbcore.sections.dynamics.india import paper_details

        history, seed = self.manifest["history"], self.manifest["seed"]
        return paper_details(Context(self.data, self.edition, history, seed, Executor(1)))

    def _whole(self, name: str) -> pd.DataFrame:
        if name not in self.manifest["tables"]:
            # A run fits the paper's case only if an area has that model. Otherwise it is fitted now.
            if name.startswith("detail/india_paper_") and "india" not in self.left_out:
                return self._india_paper[known(name.removeprefix("detail/"), self._india_paper, "detail")]
            raise InputError(f"the run has no table {name!r}; it has {', '.join(self.tables)}")
        if name not in self._tables:
            self._tables[name] = self._read(name)
        return self._tables[name]

    @cached_property
    def data(self) -> Dataset:
        return self._data()

    @cached_property
    def trace(self) -> Record:
        return self._trace()

    @cached_property
    def edition(self) -> Edition:
        return compatibility.completed(Edition.from_json(self.manifest["parameters"]))

    @cached_property
    def fits(self) -> Fits:
        """The tables of each fit, by stage and label. The first release did not store them."""
        return self._fits()

    def area(self, name: str) -> Area:
        """One area's inputs, parameters and intermediate values. `name` is its code or its name."""
        return Area(self, find_area(self.data, name))

    def values(self, *names: str) -> pd.DataFrame:
        """Named steps of every area and year: iso3, year, and for each NAME a column NAME and NAME_sd."""
        grid = self.trace.grid
        rows, columns = np.nonzero(grid.exists)
        table = {"iso3": np.array(grid.areas)[rows], "year": grid.years[columns]}
        for name in names:
            step = self.trace[known(name, self.trace, "step")]
            table |= {name: step.mean[grid.exists], f"{name}_sd": step.sd[grid.exists]}
        return pd.DataFrame(table)

    def draws(self, *areas: str, overrides: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The joint draws of the sum of some areas or regions, or else of the world, by draw and year.

        They are those behind joint.csv and milestones.csv. Draw 7 is the same possible world in every call,
        so the results of two calls may be compared row by row. `overrides` change entries under "joint".
        """
        from tbcore.run.draws import draws

        return draws(self, areas, overrides)

    def only(self, iso3: str) -> Run:
        """All that concerns one area, and nothing that changes only with another: a country page's input.

        Tables without an iso3 column, and the manifest's hashes and diagnostics, are left out.
        """

        def rows(name: str) -> pd.DataFrame:
            table = self._whole(name)
            if name not in self._rows:
                self._rows[name] = table.groupby("iso3").indices
            return table.iloc[self._rows[name].get(iso3, [])].reset_index(drop=True)

        part = Run(self._manifest_of(iso3), rows, lambda: self.data.only(iso3), lambda: self.trace.only(iso3))
        part.edition = self.edition
        return part

    def _manifest_of(self, iso3: str | None) -> dict[str, Any]:
        manifest = {name: part for name, part in self.manifest.items() if name not in _OF_THE_WHOLE_RUN}
        manifest["tables"] = {name: kinds for name, kinds in manifest["tables"].items() if "iso3" in kinds}
        manifest["warnings"] = [warning for warning in manifest["warnings"] if warning["iso3"] == iso3]
        return manifest

    def area_digests(self) -> dict[str, str]:
        """For each area, a digest of all that `only` keeps of it."""
        shared = self._manifest_of(None) | {"warnings": None}
        common = digest(shared)
        parts: dict[str, list[object]] = {area: [common, own] for area, own in self.trace.digests().items()}
        tables = {name: self._whole(name) for name in shared["tables"]}
        tables |= {f"inputs/{name}": table for name, table in self.data.tables.items() if "iso3" in table}
        tables |= {
            "changes": self.data.changes.astype(str),
            "warned": pd.DataFrame(self.manifest["warnings"]),
        }
        for name, table in tables.items():
            if len(table):
                heading = digest(name, list(table.columns), list(map(str, table.dtypes)))
                rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
                for area, own in table.groupby("iso3").indices.items():
                    parts.get(str(area), []).append(heading.encode() + rows[own].tobytes())
        return {area: digest(own) for area, own in parts.items()}

    def digest(self) -> str:
        """The digest of everything in the run."""
        if "results" in self.manifest:
            return digest(self.manifest)
        tables = [self._whole(name) for name in self.manifest["tables"]]
        return digest(self.manifest, tables, self.data.digest(), self.trace.arrays())

    def copy_to(self, folder: Path) -> Run:
        """Copy a stored run's results, byte for byte, to FOLDER/results/."""
        assert self.folder is not None
        results = self.folder / "results"
        present = file_digests(results)
        for name, recorded in self.manifest["results"].items():
            if present.get(name) != recorded:
                raise InputError(
                    f"{results / name} is missing or altered; 'tbcore verify {self.folder}' lists all such"
                )
        for name in (*self.manifest["results"], MANIFEST):
            (folder / "results" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(results / name, folder / "results" / name)
        return open_run(folder)

    def save(self, folder: Path) -> None:
        """Write FOLDER/results/."""
        results = folder / "results"
        (results / "detail").mkdir(parents=True, exist_ok=True)
        for name in self.manifest["tables"]:
            write_csv(self._whole(name), results / f"{name}.csv")
        self.data.save(results / "inputs")
        self.trace.save(results / "derivation.npz")
        if self.fits:
            fits.save(self.fits, results / _FITS)
        manifest = {**self.manifest, "results": file_digests(results)}
        text = json.dumps(manifest, indent=1, ensure_ascii=False, allow_nan=False)
        (results / MANIFEST).write_text(text + "\n", encoding="utf-8", newline="\n")


def settings_key(manifest: Mapping[str, Any]) -> str:
    """The digest of what a manifest says was run. It is part of the format, so any release can check it."""
    settings = {name: manifest[name] for name in _SETTINGS}
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def file_digests(results: Path) -> dict[str, str]:
    """The SHA-256 of each file of a results folder, but for the manifest."""
    files = sorted(path for path in results.rglob("*") if path.is_file() and path != results / MANIFEST)
    return {path.relative_to(results).as_posix(): file_digest(path) for path in files if path.name[0] != "."}


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """What each column holds, since CSV cannot tell the area code 001 from the number 1."""
    return {str(name): _kind(column) for name, column in table.items()}


def _kind(column: pd.Series) -> str:
    # With a gap, truth values are objects; read back as text, "False" would be true.
    if pd.api.types.infer_dtype(column) == "boolean":
        return "boolean"
    return {"i": "integer", "u": "integer", "f": "number"}.get(column.infer_objects().dtype.kind, "text")


def plain(value: Any) -> Any:
    """A value as strict JSON can hold it: no NumPy types, and null for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def open_run(folder: str | Path) -> Run:
    """Open the folder that `--out` named."""
    folder = Path(folder).resolve()
    if folder.name == "results" and (folder / MANIFEST).is_file():
        folder = folder.parent
    results = folder / "results"
    try:
        manifest = json.loads((results / MANIFEST).read_text(encoding="utf-8"))
        version = manifest["format_version"]
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"{folder} holds no run: make one with 'tbcore estimate --out {folder}'") from error
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{results / MANIFEST} is damaged: {error}") from error
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and this tbcore reads {FORMAT_VERSION}: upgrade it"
        )

    def read(name: str) -> pd.DataFrame:
        kinds, path = manifest["tables"][name], results / f"{name}.csv"
        text = [column for column, kind in kinds.items() if kind == "text"]
        try:
            table = read_csv(path, text) if kinds else pd.DataFrame()
            table = table.astype({column: float for column, kind in kinds.items() if kind == "number"})
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"{path} is damaged ({error}); 'tbcore verify {folder}' says what changed"
            ) from error
        return table.fillna({"flags": "", "flag_codes": "", "rests_on": ""})

    return Run(
        manifest,
        read,
        lambda: Dataset.open(results / "inputs"),
        lambda: Record.load(results / "derivation.npz"),
        folder,
        lambda: fits.load(results / _FITS) if _FITS in manifest.get("results", ()) else {},
    )
