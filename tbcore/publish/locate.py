"""Which run a notebook means."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from tbcore.errors import InputError
from tbcore.publish.example import example_folder
from tbcore.run.results import MANIFEST


def run_folder(run_dir: str) -> Path:
    """The example's folder if `run_dir` is empty. A way up, such as "..", starts at the notebook's file."""
    if not run_dir:
        return example_folder()
    if set(Path(run_dir).parts) != {".."}:
        return Path(run_dir).resolve()
    # Jupyter and a build start the kernel beside the notebook. Papermill starts it where it was called.
    for start in (Path.cwd(), *_notebook_folders()):
        if (start / run_dir / "results" / MANIFEST).is_file():
            return (start / run_dir).resolve()
    raise InputError(
        "this notebook is not in the folder of its run. Set run_dir to that folder; "
        "the comment above run_dir says how to get it."
    )


def _notebook_folders() -> Iterator[Path]:
    """The folders of the notebooks named on the command line that started this kernel."""
    with suppress(psutil.Error):
        for process in psutil.Process(os.getpid()).parents()[:2]:  # Windows puts a launcher in between.
            for argument in process.cmdline():
                if argument.endswith(".ipynb"):
                    yield (Path(process.cwd()) / argument).parent
