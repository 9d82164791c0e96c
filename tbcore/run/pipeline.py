"""From inputs and an edition to a results folder."""

from __future__ import annotations

import logging
import platform
import shutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from tbcore import __version__
from tbcore.editions import Edition, edition_names, is_area_code, load_edition
from tbcore.engine import edits, withholding
from tbcore.engine.cache import code_digest
from tbcore.engine.context import Context, Fits, LeftOut
from tbcore.engine.executor import Executor
from tbcore.errors import InputError
from tbcore.flags import Flag, with_codes
from tbcore.inputs.dataset import Dataset
from tbcore.inputs.load import load
from tbcore.inputs.readings import Read
from tbcore.run.order import ORDER, REQUIRED, SAMPLED, STAGES
from tbcore.run.results import FORMAT_VERSION, Run, column_kinds, file_digests, open_run, plain, settings_key

__all__ = ["HISTORIES", "REQUIRED", "SAMPLED", "STAGES", "Job", "is_current"]
HISTORIES = ("derived", "inherited")
_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "numba", "pymc", "nutpie", "rdata")


@dataclass(frozen=True)
class Job:
    """All that decides the results of a run."""

    data: Dataset
    edition: Edition
    history: str
    seed: int

    def __post_init__(self) -> None:
        # The edition has a say in the history and the areas, also where it replaces another job's.
        if self.edition["history.inherit"] == "round":
            object.__setattr__(self, "history", "inherited")
        if self.history == "inherited" and not self.data.has("previous"):
            cause = (
                f"edition {self.edition.name}"
                if self.edition["history.inherit"] == "round"
                else "--history inherited"
            )
            raise InputError(
                f"{cause} needs the previous round (the table 'previous'), which {self.data.name} lacks"
            )
        if not self.edition["run.count_former_areas"]:
            object.__setattr__(self, "data", self.data.without_former_areas())

    @classmethod
    def prepare(
        cls,
        data: str | Path | None,
        edition: str | Path | None,
        history: str | None,
        inputs: Sequence[str | Path],
        overrides: Mapping[str, Any] | None,
        seed: int,
        read: Read | None = None,
    ) -> Job:
        """Load and check the user's choices, the quick ones first. The edition settles any that is None."""
        if history not in (None, *HISTORIES):
            raise InputError(f"--history must be {' or '.join(HISTORIES)}, not {history!r}")
        methods = load_edition(edition or ("2024" if data == "who-2024" else "2025"), overrides)
        data = methods["run.data"] if data is None else data
        if methods["history.inherit"] == "round" and history == "derived":
            raise InputError(
                f"edition {methods.name} inherits its history: leave out --history, "
                "or add --set history.inherit=none"
            )
        _check_edition(methods)
        dataset = load(data, [Path(file) for file in inputs], read)
        _check_areas_set(methods, dataset)
        for warning in _unused_areas(methods, dataset):
            logging.getLogger("tbcore").warning("%s.", warning)
        return cls(dataset, methods, history or "derived", seed)

    @classmethod
    def of(cls, run: Run) -> Job:
        """The job that gave a run, from the inputs and parameters stored with it."""
        return cls(run.data, run.edition, run.manifest["history"], run.manifest["seed"])

    def check_choices(self) -> None:
        """Refuse what `prepare` would, in a job whose edition was replaced."""
        _check_edition(self.edition)
        _check_areas_set(self.edition, self.data)

    def settings(self) -> dict[str, Any]:
        """The part of the manifest that is known before the run, with its key."""
        stated = plain(
            {
                "data": self.data.name,
                "simulated": self.data.simulated,
                "edition": self.edition.name,
                "history": self.history,
                "seed": self.seed,
                "overrides": self.edition.overrides,
                "inputs": self.data.files,
                "tidy_inputs": self.data.digest(),
                "code": code_digest("tbcore.run"),
                "versions": _versions(),
                "parameters": self.edition.to_json(),
            }
        )
        return {**stated, "key": settings_key(stated)}

    def key(self) -> str:
        return self.settings()["key"]

    def run_stages(
        self,
        executor: Executor,
        *,
        use_cache: bool = True,
        held: Fits | None = None,
        only: Collection[str] = STAGES,
    ) -> tuple[Context, dict[str, str]]:
        """What `only` these stages produced, and why any were left out. `held` fits are not made again."""
        ctx = Context(self.data, self.edition, self.history, self.seed, executor, use_cache)
        ctx.held = held or {}
        stages, left_out = [stage for stage in ORDER if stage.name in only], {}
        for stage in () if executor.is_serial else stages:
            if stage.begin and stage.name not in self.edition["run.lacks"] + self.edition["run.skip"]:
                with suppress(LeftOut, InputError):  # The stage will say so in its turn.
                    stage.begin(ctx.unrecorded())
        threads = ThreadpoolController()
        for stage in stages:
            try:
                if stage.name in self.edition["run.lacks"]:
                    raise LeftOut(f"Not part of the {self.edition.title}.")
                if stage.name in self.edition["run.skip"]:
                    raise LeftOut("Skipped by run.skip.")
                # The matrices are small, and more threads would only spin on the workers' cores.
                with threads.limit(limits=1, user_api="blas"):
                    stage.run(ctx)
            except LeftOut as reason:
                left_out[stage.name] = str(reason)
        edits.warn_of_unused(ctx)
        withholding.apply(ctx)
        raised: dict[str, Flag] = {flag: flag for step in ctx.trace.steps() for flag in step.flags}
        ctx.tables.update({name: with_codes(x, raised) for name, x in ctx.tables.items() if "flags" in x})
        return ctx, left_out

    def compute(self, executor: Executor, *, use_cache: bool = True, held: Fits | None = None) -> Run:
        """Run the stages. The run is in memory until it is saved."""
        ctx, left_out = self.run_stages(executor, use_cache=use_cache, held=held)
        tables = {**ctx.tables, **{f"detail/{name}": table for name, table in ctx.details.items()}}
        return Run(
            self._manifest(ctx, tables, left_out),
            tables.__getitem__,
            lambda: self.data,
            lambda: ctx.trace,
            fits=lambda: ctx.fitted,
        )

    def write(self, folder: Path, executor: Executor, *, earlier: Path | None = None) -> Run:
        """Write FOLDER/results/, copying it from `earlier` if that holds this very run, unaltered."""
        if earlier is not None and self.is_in(earlier):
            shutil.copytree(earlier / "results", folder / "results", dirs_exist_ok=True)
        else:
            self.compute(executor).save(folder)
        return open_run(folder)

    def is_in(self, folder: Path) -> bool:
        """Whether FOLDER/results/ holds this very run, unaltered."""
        try:
            manifest = open_run(folder).manifest
        except InputError:
            return False
        same_job = manifest.get("key") == self.key()
        return same_job and manifest.get("results") == file_digests(folder / "results")

    def _manifest(
        self, ctx: Context, tables: Mapping[str, pd.DataFrame], left_out: dict[str, str]
    ) -> dict[str, Any]:
        notes = [*self.data.notes, *_unused_areas(self.edition, self.data)]
        manifest = {
            "format_version": FORMAT_VERSION,
            **self.settings(),
            "years": [ctx.years[0], ctx.years[-1]],
            "left_out": left_out,
            "warnings": [*({"iso3": None, "text": note} for note in notes), *ctx.warnings],
            "diagnostics": ctx.diagnostics,
            "tables": {name: column_kinds(table) for name, table in tables.items()},
        }
        return plain(manifest)


def is_current(run: Run) -> bool:
    """Whether this code made the run. If not, a method may have been corrected since."""
    return run.manifest["code"] == code_digest("tbcore.run")


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _PACKAGES}
    return {"tbcore": __version__, "python": platform.python_version(), **packages}


def _absent_areas(table: Any, items: Iterable[str], data: Dataset) -> list[str]:
    """Those of the items that name no area or region of the data, if the table's other items are areas."""
    if not isinstance(table, dict):
        return []
    known = {"default", *data["areas"]["iso3"], *data["areas"]["g_whoregion"]}
    others = table.keys() - set(items)
    by_area = others and all(name in known or is_area_code(name) for name in others)
    return [item for item in items if by_area and item not in known]


def _check_edition(edition: Edition) -> None:
    list(edits.planned(edition))
    optional = [stage for stage in STAGES if stage not in REQUIRED]
    for key in ("run.skip", "run.lacks"):
        if unknown := [stage for stage in edition[key] if stage not in optional]:
            raise InputError(f"{key}: {unknown[0]!r} is not one of {', '.join(optional)}")


def _check_areas_set(edition: Edition, data: Dataset) -> None:
    """Refuse `--set KEY.AREA=...` for an area that the data lack, which would do nothing."""
    for setting in edition.overrides:
        key, _, item = setting.rpartition(".")
        if key in edition and _absent_areas(edition[key], [item], data):
            raise InputError(f"--set {setting}: {data.name} has no area {item!r}")


def _unused_areas(edition: Edition, data: Dataset) -> list[str]:
    """Warnings of areas in a user's edition that the data lack. It may serve other data too, so it stands."""
    names = edition_names()
    if edition.name in names:
        return []
    shipped, warnings = load_edition(next(name for name in edition.lineage if name in names)), []
    for key, entry in shipped.entries.items():
        if isinstance(entry.value, dict):
            own = [item for item, value in edition[key].items() if entry.value.get(item) != value]
            if absent := _absent_areas(entry.value | edition[key], own, data):
                listed = ", ".join(map(repr, absent))
                warnings.append(f"Edition {edition.name} sets {key} for {listed}, which {data.name} lacks")
    return warnings
