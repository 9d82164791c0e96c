"""The manifest of a run as the tables of the audit page."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.page import Page, country_page

_LONG = 15
"""A table of more rows gets a search box."""


def show(
    page: Page, rows: Any, columns: list[str], caption: str, name: str, otherwise: str, **options: Any
) -> None:
    """A table, or a sentence if it would be empty."""
    table = pd.DataFrame(list(rows), columns=columns)
    if table.empty:
        page.say(otherwise)
    else:
        page.table(table, caption, f"audit-{name}", searchable=len(table) > _LONG, **options)


def show_settings(page: Page) -> None:
    manifest, edition = page.run.manifest, page.run.edition
    rows = {
        "Data": manifest["data"] + " (simulated)" * manifest["simulated"],
        "Areas and years": f"{len(page.run.trace.grid.areas)} areas, {'–'.join(map(str, manifest['years']))}",
        "Edition": f"{edition.title} (from the files {', '.join(edition.lineage)})",
        "History": manifest["history"],
        "Seed": str(manifest["seed"]),
    }
    show(page, rows.items(), ["Setting", "Value"], "What was run.", "settings", "")
    overrides = ((key, json.dumps(value, ensure_ascii=False)) for key, value in manifest["overrides"].items())
    show(
        page,
        overrides,
        ["Parameter", "Set to"],
        "Overrides of the edition.",
        "overrides",
        "No parameter was overridden.",
    )
    left_out = page.run.left_out.items()
    show(page, left_out, ["Stage", "Reason"], "Stages that did not run.", "left-out", "Every stage ran.")


def show_files(page: Page) -> None:
    files = [(f["name"], f["role"], f["bytes"], _groups(f["sha256"])) for f in page.run.manifest["inputs"]]
    whole = pd.DataFrame(page.run.manifest["inputs"], columns=["name", "role", "bytes", "sha256"])
    columns, caption = ["File", "Role", "Bytes", "SHA-256"], "Every file that was read."
    show(
        page,
        files,
        columns,
        caption,
        "files",
        "No file was read.",
        download=whole,
        formats={"Bytes": numbers.fixed},
    )


def show_changes(page: Page) -> None:
    changes = page.run.data.changes
    rows = [
        (file, table, int(own["old"].notna().sum()), int(own["old"].isna().sum()))
        for (file, table), own in changes.groupby(["source_file", "table"])
    ]
    caption = "Values from files laid over the data. The download lists each one."
    columns = ["File", "Table", "Replaced", "Added"]
    show(page, rows, columns, caption, "changes", "No value was changed by `--input`.", download=changes)


def show_versions(page: Page) -> None:
    manifest = page.run.manifest
    rows = [*manifest["versions"].items(), ("SHA-256 of the computing code", _groups(manifest["code"]))]
    show(page, rows, ["Package", "Version"], "The code that computed the results.", "versions", "")


def show_diagnostics(page: Page) -> None:
    rows = [
        (stage, *leaf)
        for stage, found in page.run.manifest["diagnostics"].items()
        for leaf in _leaves(found, ())
    ]
    show(
        page,
        rows,
        ["Stage", "Of", "Diagnostics"],
        "Diagnostics of the fits.",
        "diagnostics",
        "Nothing was fitted.",
    )


def show_warnings(page: Page) -> None:
    warnings = page.run.manifest["warnings"]
    rows = [(warning["iso3"] or "All", warning["text"]) for warning in warnings]
    links = {
        "Area": [country_page(w["iso3"]) if w["iso3"] in page.run.trace.grid.rows else None for w in warnings]
    }
    show(
        page,
        rows,
        ["Area", "Warning"],
        "Every warning of the run.",
        "warnings",
        "There were none.",
        links=links,
    )


def show_flags(page: Page) -> None:
    rows = []
    for name in page.run.tables:
        if {"flags", "iso3"} <= set(page.run.manifest["tables"][name]):
            table = page.run.table(name)
            flags = table.assign(flag=table["flags"].fillna("").str.split("; ")).explode("flag")
            counts = flags[flags["flag"] != ""].groupby("flag")["iso3"].agg(["nunique", "size"])
            rows += [
                (f"{name}.csv", *row) for row in counts.sort_values("size", ascending=False).itertuples()
            ]
    caption = "Every flag in the result files."
    show(page, rows, ["File", "Flag", "Areas", "Rows"], caption, "flags", "No estimate is flagged.")


def _groups(sha256: str) -> str:
    """A checksum with spaces at which a narrow column can break it."""
    return " ".join(sha256[start : start + 16] for start in range(0, len(sha256), 16))


def _leaves(found: Any, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """A row for each innermost table of diagnostics."""
    if not isinstance(found, Mapping):
        yield " / ".join(path), _text(found)
        return
    if plain := [
        f"{name}: {_text(value)}" for name, value in found.items() if not isinstance(value, Mapping)
    ]:
        yield " / ".join(path), "; ".join(plain)
    for name, value in found.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, name))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    if isinstance(value, Mapping):
        return "(" + ", ".join(f"{name} {_text(item)}" for name, item in value.items()) + ")"
    return (
        numbers.significant(value, 4)
        if isinstance(value, float)
        else numbers.MISSING
        if value is None
        else str(value)
    )
