"""Executes the notebooks that are out of date, and keeps each under the digest of what it depends on."""

from __future__ import annotations

import functools
import hashlib
import json
import os
import shlex
import shutil
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from tbcore import safe
from tbcore.editions import as_toml, edition_names
from tbcore.engine.cache import code_digest, digest, file_digest
from tbcore.engine.executor import Executor
from tbcore.errors import ComputationError
from tbcore.inputs.problems import listed
from tbcore.publish.plan import Execution
from tbcore.resources import bundled
from tbcore.run.pipeline import is_current
from tbcore.run.results import Run

if TYPE_CHECKING:
    from nbformat import NotebookNode

FORMAT_VERSION = 1
_MOST_FAILURES = 8
"""A few failures are worth more than the first alone; hundreds of the same are not worth waiting for."""


class Store:
    """Executed notebooks as KEY-SHA256.ipynb. The lock on the output folder guards it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self._files = {path.stem.partition("-")[0]: path for path in folder.glob("*-*.ipynb")}

    def get(self, key: str) -> Path | None:
        """The notebook's file, unless it is absent or was altered."""
        path = self._files.get(key)
        return path if path and file_digest(path) == self.sha256(path) else None

    def put(self, key: str, content: bytes) -> Path:
        path = self.folder / f"{key}-{hashlib.sha256(content).hexdigest()}.ipynb"
        path.unlink(missing_ok=True)  # It may be linked to the previous output.
        path.write_bytes(content)
        return path

    def keep_only(self, files: Sequence[Path]) -> None:
        for path in set(self.folder.glob("*.ipynb")) - set(files):
            path.unlink()

    @staticmethod
    def sha256(path: Path) -> str:
        return path.stem.partition("-")[2]


def execute_all(planned: Sequence[Execution], run: Run, store: Store, executor: Executor) -> dict[str, Path]:
    """The stored file of each planned notebook by its path, executing those that the store lacks."""
    assert run.folder is not None
    keys = _keys(planned, run, store.folder / "areas.json")
    files, batches = {}, dict[str, list[Execution]]()
    for execution in planned:
        if found := store.get(keys[execution.path]):
            files[execution.path] = found
        else:
            # All years of a country go to one kernel, which then reads its data and draws its figures once.
            batches.setdefault(execution.iso3 or execution.label, []).append(execution)
    if not batches:
        return files

    executor.at_exit(_close_kernels)
    # The last chapters compare whole runs and are the slowest, so they start first; countries fill the gaps.
    chapters = [label for label, batch in batches.items() if batch[0].page == label]
    shared = {"origin": _origin(run), "strict": is_current(run)}
    tasks = {label: {"batch": batches[label], **shared} for label in (*reversed(chapters), *batches)}
    title = f"Pages ({len(planned) - len(files)} notebooks)"
    failures = []
    for _, (executed, failure) in executor.map(execute_batch, tasks, title, folder=run.folder / "results"):
        files |= {path: store.put(keys[path], content) for path, content in executed.items()}
        failures += [failure] if failure else []
        if len(failures) == _MOST_FAILURES:
            break
    if failures:
        raise ComputationError(
            "a notebook failed. The previous output is intact, and the next run resumes from here.\n"
            + textwrap.indent("\n".join(sorted(failures)), "  ")
        )
    return files


def execute_batch(
    results: Path, batch: Sequence[Execution], origin: str, strict: bool
) -> tuple[dict[str, bytes], str | None]:
    """A worker's task: the executed notebooks by path, up to the first that fails, and its message."""
    from tbcore.publish import kernel

    executed: dict[str, bytes] = {}
    for execution in batch:
        folder = (results.parent / "notebooks" / execution.path).parent
        folder.mkdir(parents=True, exist_ok=True)
        try:
            notebook = kernel.execute(execution.template, execution.parameters, folder, strict)
        except kernel.NotebookFailed as failure:
            return executed, f"{execution.label}, {failure}"
        _take_as_defaults(notebook, execution, origin)
        executed[execution.path] = kernel.serialise(notebook)
    return executed, None


def _take_as_defaults(notebook: NotebookNode, execution: Execution, origin: str) -> None:
    """Make the injected values the defaults. Else papermill would drop them, and they would undo edits."""
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.tags]
    for cell in notebook.cells:
        if "parameters" in cell.metadata.tags:
            cell.source = execution.template.parameter_cell(execution.parameters, origin)


def _origin(run: Run) -> str:
    """How a reader who has only a notebook gets its run, in one line."""
    manifest = run.manifest
    own = [file["name"] for file in manifest["inputs"] if file["origin"] == "user"]
    own += [] if manifest["edition"] in edition_names() else [f"the edition {manifest['edition']}"]
    if own:  # No command would find these on the reader's computer, or know how they were read.
        return safe.line(
            f"Downloaded alone? This run used its author's own files ({listed(own, 3)}). "
            "Ask for its folder results/, and set run_dir to the folder that you put it in."
        )
    words = ["tbcore", "estimate"]
    for option in ("data", "edition", "history", "seed"):
        words += [f"--{option}", str(manifest[option])]
    for key, value in manifest["overrides"].items():
        words += ["--set", f"{key}={as_toml(value)}"]
    fetch = f"tbcore fetch {manifest['data']}; " if manifest["data"] in ("who-2024", "who-2025") else ""
    return safe.line(f'Downloaded alone? Set run_dir = "out" after: {fetch}{shlex.join(words)}')


def place(files: dict[str, Path], run: Run, folder: Path) -> None:
    """Put stored notebooks in `folder` with their manifest, as hard links where that is possible."""
    for path, stored in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(stored, folder / path)
        except OSError:
            shutil.copyfile(stored, folder / path)
    hashes = {path: Store.sha256(stored) for path, stored in sorted(files.items())}
    manifest = {"format_version": FORMAT_VERSION, "run": run.manifest["key"], "notebooks": hashes}
    folder.mkdir(exist_ok=True)
    (folder / "manifest.json").write_text(
        json.dumps(manifest, indent=1) + "\n", encoding="utf-8", newline="\n"
    )


def _close_kernels() -> None:
    from tbcore.publish import kernel

    kernel.close_kernels()


def _keys(planned: Sequence[Execution], run: Run, memo: Path) -> dict[str, str]:
    """Key each notebook by its source, its parameters, tbcore, and as much of the run as it can see."""
    whole = digest(run.digest(), _software())
    alone = {each.iso3 for each in planned if each.iso3 and "Page.for_country(" in each.template.source}
    areas: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        areas = dict(json.loads(memo.read_text(encoding="utf-8"))[whole])
    if not alone <= areas.keys():
        areas = run.area_digests()
    memo.write_text(json.dumps({whole: areas}), encoding="utf-8")
    seen = {iso3: digest(areas[iso3], _software()) for iso3 in alone}
    return {
        each.path: digest(each.template.source, each.parameters, seen.get(each.iso3 or "", whole))[:32]
        for each in planned
    }


@functools.cache
def _software() -> str:
    """What a notebook can use besides the run: tbcore's code and data, and the libraries that draw."""
    data = [file_digest(path) for path in sorted(bundled("data").rglob("*")) if path.is_file()]
    return digest(code_digest("tbcore"), data, [metadata.version(name) for name in ("matplotlib", "pillow")])
