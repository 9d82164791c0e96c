"""A notebook's jupytext source, and the parameters that it takes."""

from __future__ import annotations

import ast
import difflib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbcore.errors import InputError

if TYPE_CHECKING:
    from nbformat import NotebookNode

KERNELSPEC = {"name": "python3", "display_name": "Python 3", "language": "python"}
STRICT = "TBCORE_STRICT"
"""Set in a build's kernels, where a page that disagrees with the results is an error, not an experiment."""
FOLDED = "hide-input"
"""Jupyter Book's tag, for a cell that only formats."""
_PARAMETERS = re.compile(
    r'^# %%[^\n]*tags=[^\n]*"parameters"[^\n]*(.*?)(?=^# %%|\Z)', re.MULTILINE | re.DOTALL
)


@dataclass(frozen=True)
class Template:
    """A notebook before it is executed. `source` is in jupytext's percent format."""

    name: str
    source: str
    written: tuple[tuple[str, str], ...] = ()
    """Cells of `source`, each with the code that takes its place and is always shown."""

    @classmethod
    def read(cls, path: Path) -> Template:
        return cls(path.stem, path.read_text(encoding="utf-8"))

    @classmethod
    def read_all(cls, folder: Path) -> list[Template]:
        """A folder's notebooks in order of name, but for those whose names start with _ or a dot."""
        return [cls.read(path) for path in sorted(folder.glob("[!_.]*.py"))]

    def notebook(self) -> NotebookNode:
        """The cells, with ids that are the same every time."""
        import nbformat  # Slow to import, and a build with nothing to execute does without.

        notebook = nbformat.from_dict(_parsed(self.source))
        notebook.metadata = nbformat.from_dict({"kernelspec": KERNELSPEC})
        for number, cell in enumerate(notebook.cells, 1):
            cell.id = f"cell-{number}"
            cell.metadata = nbformat.from_dict({"tags": cell.metadata.get("tags", [])})
            if code := dict(self.written).get(cell.source):
                cell.source, cell.metadata.tags = code, []
            if FOLDED in cell.metadata.tags:
                cell.metadata.jupyter = nbformat.from_dict({"source_hidden": True})
        return notebook

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The assignments in the cell tagged "parameters"."""
        cells = _PARAMETERS.findall(self.source)
        if len(cells) != 1:
            raise InputError(f'notebook {self.name} needs one cell tagged "parameters", not {len(cells)}')
        defaults = {}
        for statement in ast.parse(cells[0]).body:
            match statement:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                    ast.Name(name), _, ast.expr() as value
                ):
                    defaults[name] = ast.literal_eval(value)
        return defaults

    def parameter_cell(self, parameters: Mapping[str, Any], remark: str) -> str:
        """The cell tagged "parameters", with these values as its defaults, and a remark above them."""
        lines = [f"# {remark}"]
        for line in _PARAMETERS.findall(self.source)[0].strip().splitlines():
            name = re.split("[ :=]", line)[0]
            comment = "".join(line.partition("  # ")[1:])
            lines.append(f"{name} = {_literal(parameters[name])}{comment}" if name in parameters else line)
        return "\n".join(lines)

    def check(self, parameters: Mapping[str, Any]) -> None:
        """Refuse an unknown or mistyped parameter, which papermill would pass on with at most a warning."""
        for name, value in parameters.items():
            if name not in self.defaults:
                near = difflib.get_close_matches(name, list(self.defaults), n=1)
                hint = f"did you mean {near[0]}?" if near else f"it takes {', '.join(self.defaults)}"
                raise InputError(f"notebook {self.name} has no parameter {name!r}; {hint}")
            if type(value) is not (kind := type(self.defaults[name])):
                raise InputError(
                    f"notebook {self.name}: {name} must be of type {kind.__name__}, not {value!r}"
                )


@lru_cache(maxsize=4)
def _parsed(source: str) -> NotebookNode:
    import jupytext

    return jupytext.reads(source, "py:percent")


def _literal(value: Any) -> str:
    return json.dumps(value) if isinstance(value, str) else repr(value)
