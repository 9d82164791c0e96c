"""The outputs that nbval holds the chapters to. To refresh them: python -m tbcore.publish.baselines [NAME]...

They are made on the whole example with its `stored_fits`, so the sampled chapters' numbers are compared too.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tbcore.engine.executor import progress
from tbcore.errors import InputError, TbcoreError
from tbcore.publish import stored_fits
from tbcore.publish.example import example_folder
from tbcore.publish.notebook import Template
from tbcore.resources import bundled

RUN_VARIABLE = "TBCORE_BASELINE_RUN"
"""The environment variable that names another run to hold against the baselines."""
_IGNORED = "nbval-ignore-output"


def run_folder() -> str:
    """The run that a baseline opens."""
    progress.silence()
    if named := os.environ.get(RUN_VARIABLE):
        return named
    stored_fits.install()
    return str(example_folder())


def templates() -> list[Template]:
    return Template.read_all(bundled("notebooks"))


def code(template: Template) -> list[str]:
    """The cells of a notebook's baseline: its code, with the run chosen after the parameters."""
    sources = []
    for cell in template.notebook().cells:
        if cell.cell_type == "code":
            sources.append(cell.source)
        if "parameters" in cell.metadata.tags:
            sources.append(f"from {__spec__.name} import run_folder\n\nrun_dir = run_folder()")
    return sources


def refresh(names: Sequence[str] = ()) -> None:
    """Write notebooks/regression/NAME.ipynb for the named notebooks, or for all."""
    import nbformat

    known = {template.name: template for template in templates()}
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"there is no notebook {unknown[0]!r}; there are {', '.join(known)}")
    folder = bundled("notebooks", "regression")
    folder.mkdir(exist_ok=True)
    for name in names or known:
        nbformat.write(_baseline(known[name]), folder / f"{name}.ipynb")
        print(f"notebooks/regression/{name}.ipynb")
    for path in folder.glob("*.ipynb"):
        if path.stem not in known:
            path.unlink()


def _baseline(template: Template) -> Any:
    notebook = _executed(template, run_folder())
    for cell, source in zip(notebook.cells, code(template), strict=True):
        cell.source = source
        if _IGNORED in cell.metadata.tags:
            cell.metadata.tags, cell.outputs = [_IGNORED], []
    return notebook


def _executed(template: Template, run_dir: str) -> Any:
    """The code cells with the text of their outputs. nbval cannot compare pictures."""
    from tbcore.publish import kernel

    try:
        notebook = kernel.execute(template, {"run_dir": run_dir}, Path(run_dir))
    except kernel.NotebookFailed as failure:
        raise kernel.NotebookFailed(f"{template.name}, {failure}") from None
    del notebook.metadata["papermill"]
    notebook.cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in enumerate(notebook.cells, 1):
        cell.id = f"cell-{number}"
        del cell.metadata["papermill"]
        for output in cell.outputs:
            if "data" in output:
                output.data.pop("image/png", None)
                output.metadata.clear()
    return notebook


if __name__ == "__main__":
    try:
        refresh(sys.argv[1:])
    except TbcoreError as error:
        sys.exit(str(error))
