"""Whether a run's folder still holds what its manifests record, and can be computed again."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from tbcore.engine.cache import file_digest
from tbcore.engine.executor import Executor
from tbcore.errors import InputError
from tbcore.resources import bundled, download_dir
from tbcore.review.guard import RTOL, guard
from tbcore.run.pipeline import Job, is_current
from tbcore.run.results import MANIFEST, Run, file_digests, open_run, settings_key
from tbcore.safe import line

_MOST_LINES = 20


@dataclass(repr=False)
class Verification:
    """`problems` name what failed, `checked` what was looked at, and `notes` what could not be."""

    problems: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        more = len(self.problems) - _MOST_LINES
        lines = [
            *(f"Checked {text}." for text in self.checked),
            *(f"Note: {text}." for text in self.notes),
            *(f"FAILED {text}" for text in self.problems[:_MOST_LINES]),
            *([f"... and {more} more"] if more > 0 else []),
            "Verified." if self.ok else f"Not verified: {len(self.problems)} failed.",
        ]
        return "\n".join(map(line, lines))

    __repr__ = __str__


def verify(folder: Path, recompute: bool = False) -> Verification:
    """Check a run's folder. Manifests are not signed: only `recompute` catches a forged checksum."""
    run, found = open_run(folder), Verification()
    assert run.folder is not None
    if lacking := [
        name for name in ("results", "inputs", "key", "code", "versions") if name not in run.manifest
    ]:
        return Verification([f"results/{MANIFEST}: altered, since it lacks {', '.join(lacking)}"])
    _check_files("results", run.manifest["results"], file_digests(run.folder / "results"), found)
    inputs_intact = not any(problem.startswith("results/inputs/") for problem in found.problems)
    _check_originals(run, found)
    _check_notebooks(run.folder / "notebooks", run.manifest["key"], found)
    if inputs_intact:
        _check_settings(run, found)
    if recompute and inputs_intact:
        _compare_with(run, _recomputed(run), found)
    elif recompute:
        found.notes.append("nothing was computed again, since the stored inputs are altered")
    return found


def _check_files(
    part: str, recorded: Mapping[str, str], present: Mapping[str, str], found: Verification
) -> None:
    for name in sorted({*recorded, *present}):
        if recorded.get(name) != present.get(name):
            fault = (
                "missing" if name not in present else "altered" if name in recorded else "not in the manifest"
            )
            found.problems.append(f"{part}/{name}: {fault}")
    found.checked.append(f"{len(recorded)} files in {part}/")


def _check_originals(run: Run, found: Verification) -> None:
    """A run carries its tidy inputs. The files they came from are checked too, if they are still here."""
    homes = {"who": download_dir(), "example": bundled("data")}
    absent = 0
    for file in run.manifest["inputs"]:
        path = Path(file["path"]) if "path" in file else homes[file["origin"]] / file["name"]
        try:
            same = file_digest(path) == file["sha256"] if path.is_file() else None
        except OSError:
            same = None
        if file["origin"] == "example" and not same and not is_current(run):
            same = None  # The run read the example of its own release.
        absent += same is None
        if same is False:
            found.problems.append(f"input {path}: altered since the run")
    found.checked.append(f"{len(run.manifest['inputs']) - absent} original input files")
    if absent:
        found.notes.append(
            f"{absent} original input files are not on this computer, so only their copies are checked"
        )


def _check_notebooks(folder: Path, key: str, found: Verification) -> None:
    if not folder.is_dir():
        if (folder.parent / "html").is_dir():
            found.problems.append("notebooks/: missing, although there is a book")
        return
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        recorded = dict(manifest["notebooks"])
    except (OSError, ValueError, KeyError, TypeError):
        found.problems.append(f"notebooks/{MANIFEST}: missing or damaged")
        return
    if manifest.get("run", key) != key:
        found.problems.append("notebooks/: executed on another run than the one in results/; build again")
    # Jupyter leaves checkpoints in hidden folders when someone only reads a notebook.
    present = {name: sha for name, sha in file_digests(folder).items() if "/." not in f"/{name}"}
    _check_files("notebooks", recorded, present, found)


def _check_settings(run: Run, found: Verification) -> None:
    """The manifest's key covers its own parameters, seed and list of inputs."""
    try:
        intact = settings_key(run.manifest) == run.manifest["key"]
    except KeyError:
        intact = False
    if not intact:
        found.problems.append(
            f"results/{MANIFEST}: its parameters, seed, versions or inputs do not give its key"
        )
    found.checked.append("the manifest's settings against its key")


def _recomputed(run: Run) -> Run:
    with Executor(None, None) as executor:
        return Job.of(run).compute(executor, use_cache=False)


def _compare_with(stored: Run, fresh: Run, found: Verification) -> None:
    other_code = stored.manifest["code"] != fresh.manifest["code"]
    if other_code or stored.manifest["versions"] != fresh.manifest["versions"]:
        found.notes.append("the run was made by other code or package versions than these")
    try:
        held = guard(stored, fresh, details=True)
    except InputError as error:
        found.problems.append(str(error))
        return
    if other_code:
        # Another release may word a flag or name a method otherwise. Text that came or went is no rewording.
        moves = held.moves
        words = moves[["stored", "new"]].map(lambda cell: isinstance(cell, str) and cell != "").all(axis=1)
        reworded = replace(held, moves=moves[words], missing=[]).problems()
        found.notes += [f"this version has other words in results/{text}" for text in reworded]
        held = replace(held, moves=moves[~words])
        if not held.ok:
            found.notes.append(
                "what fails when computed again may be a method corrected since, rather than an altered "
                "file: only the version that made the run can tell"
            )
    found.problems += [f"results/{problem}, when computed again" for problem in held.problems()]
    how = "sampled values within Monte Carlo error" if held.sampled else f"to a relative {RTOL:g}"
    found.checked.append(f"the tables against a run without the cache, {how}")
