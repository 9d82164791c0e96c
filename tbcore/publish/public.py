"""The public names, read from the source: what notebooks may import, and what the reference lists."""

from __future__ import annotations

import ast
import functools
from pathlib import Path

from tbcore.resources import PACKAGE

CORE = ("uncertainty.py", "methods/**/*.py", "dynamics/*.py")
"""Here every name without a leading underscore is public."""
FOR_NOTEBOOKS = (
    "api.py",
    "editions.py",
    "publish/page.py",
    "publish/numbers.py",
    "publish/style.py",
    "publish/kit/*.py",
    "sections/*/views.py",
    "sections/*/figures.py",
    "review/*.py",
)
"""Here only the names in `__all__` are."""


def modules(patterns: tuple[str, ...]) -> dict[str, Path]:
    files = (path for pattern in patterns for path in sorted(PACKAGE.glob(pattern)))
    named = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in files}
    return {name.removesuffix(".__init__"): path for name, path in named.items()}


@functools.cache
def parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))


def definitions(path: Path) -> dict[str, ast.stmt]:
    """A module's functions, classes and constants by name."""
    found: dict[str, ast.stmt] = {}
    for node in parsed(path).body:
        match node:
            case ast.FunctionDef(name) | ast.ClassDef(name) | ast.AnnAssign(ast.Name(name)):
                found[name] = node
            case ast.Assign([target]):
                found |= {part.id: node for part in ast.walk(target) if isinstance(part, ast.Name)}
    return found


@functools.cache
def names() -> dict[str, list[str]]:
    """The public names by module."""
    found = {module: [x for x in definitions(path) if x[0] != "_"] for module, path in modules(CORE).items()}
    for module, path in modules(("__init__.py", *FOR_NOTEBOOKS)).items():
        if isinstance(listed := definitions(path).get("__all__"), ast.Assign):
            found[module] = ast.literal_eval(listed.value)
    return found
