"""The result files as the book offers them: copies in html/results/, each with its columns explained."""

from __future__ import annotations

import functools
import re
import shutil
import tomllib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from tbcore import safe
from tbcore.resources import bundled
from tbcore.run.results import MANIFEST, Run

FOLDER = "results"
UNDESCRIBED = "Not described: a stage of your own, or of another release, wrote it"
_COMMON = "every_file"
_ENDS = {"lo": "Lower bound of the 95% interval", "hi": "Upper bound of the 95% interval"}
_ENDS |= {"sd": "Standard deviation"}


@functools.cache
def _declared() -> dict[str, dict[str, Any]]:
    return tomllib.loads(bundled("data", "result_files.toml").read_text(encoding="utf-8"))


def holds(table: str) -> str:
    """What a result table, such as "burden_groups", is about."""
    text = _declared().get(table.removesuffix("_groups"), {}).get("holds", UNDESCRIBED)
    return (
        f"For the regions and all areas: {text[0].lower()}{text[1:]}" if table.endswith("_groups") else text
    )


def meaning(table: str, column: str) -> str:
    """What a column of a result table holds."""
    own = _declared().get(table.removesuffix("_groups"), {})
    columns = _declared()[own["like"]]["columns"] if "like" in own else own.get("columns", {})
    for pattern, text in (_declared()[_COMMON]["columns"] | columns).items():
        if fnmatchcase(column, pattern):
            return text
    estimate = _estimate(column)
    if estimate != column and meaning(table, estimate) != UNDESCRIBED:
        return f"{_ENDS[column[-2:]]} of {estimate}"
    return UNDESCRIBED


def _estimate(column: str) -> str:
    """The column whose bound or sd this is, or else itself."""
    return "best" if column in _ENDS else re.sub(f"_({'|'.join(_ENDS)})$", "", column)


def tables(run: Run) -> list[str]:
    """The run's result tables in the order of their declaration, each before its twin."""
    order = {name: place for place, name in enumerate(_declared())}
    return sorted(run.tables, key=lambda name: (order.get(name.removesuffix("_groups"), len(order)), name))


def copy(run: Run, html: Path) -> None:
    """Put the result tables in the book. The run's other files stay out, since they hold WHO's data."""
    assert run.folder is not None
    shutil.rmtree(html / FOLDER, ignore_errors=True)
    (html / FOLDER).mkdir(parents=True)
    for name in (*(f"{table}.csv" for table in run.tables), MANIFEST):
        shutil.copyfile(run.folder / "results" / name, html / FOLDER / name)


def listing(run: Run) -> str:
    """MyST for the page of downloads: each file and its twin, with links and the columns that they have."""
    assert run.folder is not None
    twins: dict[str, list[str]] = {}
    for table in tables(run):
        twins.setdefault(table.removesuffix("_groups"), []).append(table)
    blocks = []
    for name, own in twins.items():
        links, columns = [], dict[str, dict[str, None]]()
        for table in own:
            size = (run.folder / "results" / f"{table}.csv").stat().st_size
            shown = f"{size / 1e6:.1f} MB" if size >= 1e6 else f"{max(1, size // 1000)} kB"
            file = safe.html(f"{table}.csv")
            links.append(f'<a href="{FOLDER}/{file}" download>{file}</a> ({shown})')
            for column in run.manifest["tables"][table]:
                columns.setdefault(_estimate(column), {})[column] = None
        rows = ((", ".join(map(_code, names)), meaning(name, first)) for first, names in columns.items())
        blocks += [
            f"### {safe.myst(name)}",
            f"{safe.myst(holds(name))}.",
            f'<p class="page-tools files">{" ".join(f"<span>{link}</span>" for link in links)}</p>',
            f'<details class="columns"><summary>The columns of {safe.html(name)}</summary>',
            _table(rows),
            "</details>",
        ]
    return "\n\n".join(blocks)


def manual() -> str:
    """MyST for the manual: every declared file and column, whatever the run."""
    blocks = []
    for name, own in _declared().items():
        blocks.append(
            "### In any file" if name == _COMMON else f"### `{name}.csv`\n\n{safe.myst(own['holds'])}."
        )
        if columns := own.get("columns"):
            blocks.append(_table((_code(key.replace("[0-9]", "Y")), text) for key, text in columns.items()))
    return "\n\n".join(blocks)


def _code(column: str) -> str:
    return f"`{column}`" if column.isidentifier() else safe.myst(column)


def _table(rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join(["| Column | Meaning |", "|---|---|", *(f"| {a} | {safe.myst(b)} |" for a, b in rows)])
