"""The folder that `--out` names: one run at a time, whose output appears all at once or not at all.

OUT/.tbcore/lock        held while a run writes; the system releases it however the run ends
OUT/.tbcore/new/        the output being made
OUT/.tbcore/swap.json   exists only during the renames, so that the next run can finish them after a kill
OUT/.tbcore/old/        the previous output, between the renames and its removal
OUT/NAME/.tbcore-files  the files that tbcore wrote in NAME/; any other is the user's, and is kept
"""

from __future__ import annotations

import errno
import filecmp
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from tbcore.errors import ComputationError, InputError
from tbcore.system import patiently, remove_folder

FORMAT_VERSION = 1
WORKSPACE = ".tbcore"
LEDGER = ".tbcore-files"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_IN_USE = "close any program that has a file or a window open there, and run again"


@contextmanager
def output_folder(out: Path) -> Iterator[OutputFolder]:
    """Hold `out` against other runs, having finished or cleared whatever a killed run left there."""
    folder = OutputFolder(out)
    lock = filelock.FileLock(folder.workspace / "lock", timeout=0)
    try:
        folder.workspace.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise ComputationError(
            f"another tbcore run is writing to {out}: wait for it to finish, or choose another --out"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write to {out} ({error.strerror}): choose another --out") from error
    try:
        folder.recover()
        yield folder
    except OSError as error:
        # shutil.copytree keeps only the text of the errors it meets.
        causes = [os.strerror(n) for n in _NO_ROOM if n == error.errno or f"[Errno {n}]" in str(error)]
        if not causes:
            raise
        raise ComputationError(
            f"the disk is full ({causes[0]}) while writing {error.filename or out}. "
            "The previous output is intact: free some space and run again"
        ) from error
    finally:
        lock.release()


class OutputFolder:
    """An output folder that this process holds."""

    def __init__(self, out: Path) -> None:
        self.path = out.resolve()
        self.workspace = self.path / WORKSPACE
        self._new, self._old = self.workspace / "new", self.workspace / "old"
        self._journal = self.workspace / "swap.json"

    @contextmanager
    def replacing(self, *names: str) -> Iterator[Path]:
        """Yield an empty staging folder. If the block succeeds, each STAGING/NAME/ replaces OUT/NAME/.

        A name that the block did not create is removed from OUT. All else in the staging folder is discarded.
        """
        for name in names:
            self._check_ours(self.path / name)
        self._new.mkdir()
        try:
            yield self._new
            self._swap({name: self._seal(name) for name in names})
        finally:
            if not self._journal.exists():
                self._return_users_files()
                # After a failure a worker may still be in there, which on Windows keeps it for the next run.
                with suppress(OSError):
                    remove_folder(self._new)

    def recover(self) -> None:
        """Finish the renames of a run that was killed during them, and discard unfinished output."""
        if self._journal.exists():
            self._forward(json.loads(self._journal.read_text(encoding="utf-8"))["made"])
            patiently(self._journal.unlink)
        self._return_users_files()
        try:
            patiently(remove_folder, self._new)
        except PermissionError as error:
            raise ComputationError(f"cannot remove {self._new} ({error.strerror}): {_IN_USE}") from error

    def _check_ours(self, folder: Path) -> None:
        foreign = folder.is_dir() and any(_files(folder)) and not (folder / LEDGER).exists()
        if foreign or folder.is_symlink() or folder.is_file():
            raise InputError(
                f"{folder} exists and tbcore did not write it, so it will not be replaced: "
                "move it away, or choose another --out"
            )

    def _seal(self, name: str) -> bool:
        """List the files of a staged folder in its ledger. Returns whether there is such a folder."""
        staged, current = self._new / name, self.path / name
        if not staged.is_dir():
            return False
        for file in _files(current) - _written(current):
            mine, theirs = staged / file, current / file
            if mine.is_file() and theirs.is_file() and filecmp.cmp(mine, theirs, shallow=False):
                mine.unlink()  # Copied along with earlier output: it stays the user's.
            elif mine.exists() or any(parent.is_file() for parent in mine.parents):
                raise InputError(
                    f"{theirs} is in the way of the new output and tbcore did not write it: "
                    "move it away and run again"
                )
        ledger = {"format_version": FORMAT_VERSION, "files": sorted(_files(staged) - {LEDGER})}
        (staged / LEDGER).unlink(missing_ok=True)  # It may be a hard link to the previous ledger.
        (staged / LEDGER).write_text(json.dumps(ledger, indent=0), encoding="utf-8", newline="\n")
        return True

    def _swap(self, made: Mapping[str, bool]) -> None:
        draft = self._journal.with_suffix(".draft")
        draft.write_text(json.dumps({"format_version": FORMAT_VERSION, "made": made}), encoding="utf-8")
        try:
            patiently(draft.replace, self._journal)
            self._forward(made)
        except BaseException as error:
            self._back(made)
            self._journal.unlink(missing_ok=True)
            if isinstance(error, PermissionError):
                raise ComputationError(
                    f"cannot replace {error.filename} ({error.strerror}): {_IN_USE}. "
                    "The previous output is intact"
                ) from error
            raise
        patiently(self._journal.unlink)

    def _forward(self, made: Mapping[str, bool]) -> None:
        """Move the old folders out and the new ones in. Safe to repeat from any point."""
        self._old.mkdir(exist_ok=True)
        for name, staged in made.items():
            if staged and not (self._new / name).exists():
                continue
            if (self.path / name).exists():
                patiently((self.path / name).rename, self._old / name)
            if staged:
                patiently((self._new / name).rename, self.path / name)

    def _back(self, made: Mapping[str, bool]) -> None:
        for name, staged in made.items():
            if staged and not (self._new / name).exists():
                patiently((self.path / name).rename, self._new / name)
            if (self._old / name).exists():
                patiently((self._old / name).rename, self.path / name)

    def _return_users_files(self) -> None:
        """Take them from the replaced folders, and move those into the staging folder, to go with it."""
        for replaced in list(self._old.iterdir()) if self._old.exists() else ():
            written = _written(replaced)
            for file in _files(replaced) - written:
                home = self.path / replaced.name / file
                home.parent.mkdir(parents=True, exist_ok=True)
                patiently((replaced / file).replace, home)
            # Only tbcore's files are left, so a kill from here on cannot mix them up with the user's.
            self._new.mkdir(exist_ok=True)
            patiently(replaced.rename, self._new / f".replaced-{replaced.name}")
        with suppress(FileNotFoundError):
            self._old.rmdir()


def _files(folder: Path) -> set[str]:
    """The files and links under a folder, as relative POSIX paths."""
    found = set()
    for parent, folders, files in os.walk(folder):
        links = [name for name in folders if Path(parent, name).is_symlink()]
        found |= {Path(parent, name).relative_to(folder).as_posix() for name in files + links}
    return found


def _written(folder: Path) -> set[str]:
    """The files in a folder that tbcore wrote. Without a readable ledger, none is taken to be."""
    try:
        return {LEDGER, *json.loads((folder / LEDGER).read_text(encoding="utf-8"))["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return {LEDGER}
