"""The manifest of a run as the tables of the audit page."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tbcore.publish import numbers
from tbcore.publish.kit import estimates, flags, labels
from tbcore.publish.page import Page, country_page
from tbcore.sections.dynamics.model_labels import TARGETS
from tbcore.sections.resistance import views as resistance

_LONG = 15
"""A table of more rows gets a search box."""
_SAMPLED = {"india": "Survey and model", "covid": "COVID-19", "resistance": "RR-TB"}
_TERMS = {
    "r_squared": "R²",
    "leave_one_out_sd": "sd of leave-one-out errors",
    "country_years": "country-years",
}
_STAGES = {"uhc_regression": "UHC regression", "survey_hiv_ratio": "HIV among prevalent cases"}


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
        "Edition": edition.title + f" (files: {', '.join(edition.lineage)})" * (len(edition.lineage) > 1),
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
    files = [(f["name"], f["role"], f["bytes"], f["sha256"][:8]) for f in page.run.manifest["inputs"]]
    whole = pd.DataFrame(page.run.manifest["inputs"], columns=["name", "role", "bytes", "sha256"])
    columns, caption = (
        ["File", "Role", "Bytes", "Checksum"],
        "Every file that was read, with the start of its SHA-256 checksum. The download has it in full.",
    )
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
    """The sampled fits in one table, and what the other stages recorded in another."""
    found = dict(page.run.manifest["diagnostics"])
    names = dict(estimates.area_names(page.run))
    names |= {key: f"{words} patients" for key, words in resistance.PATIENTS.items()}
    fits = [
        (
            title,
            names.get(unit, labels.group(unit)),
            fit["converged"],
            fit.get("r_hat", fit.get("rhat")),
            fit["ess"],
            "; ".join(TARGETS.get(target, target) for target in fit.get("missed_targets", ())),
        )
        for stage, title in _SAMPLED.items()
        for unit, fit in found.pop(stage, {}).items()
    ]
    show(
        page,
        fits,
        ["Model", "Fitted to", "Converged", "Worst R-hat", "Least effective sample", "Targets missed"],
        "The fits by Markov chain Monte Carlo. R-hat is near 1 when the chains agree.",
        "fits",
        "No model was fitted by sampling.",
        formats={"Worst R-hat": ".3f", "Least effective sample": numbers.rounded},
    )
    found.pop("age_sex", None)  # Its chapter has a table of the sampler's acceptance.
    others = [
        (
            _STAGES.get(stage, stage),
            "; ".join(
                f"{_TERMS.get(name, name.replace('_', ' '))}: {_text(value)}" for name, value in own.items()
            ),
        )
        for stage, own in found.items()
    ]
    if others:
        show(page, others, ["Fit", "Diagnostics"], "Diagnostics of the other fits.", "diagnostics", "")


def show_warnings(page: Page) -> None:
    warnings, names = page.run.manifest["warnings"], estimates.area_names(page.run)
    rows = [(names.get(w["iso3"], w["iso3"] or "All"), w["text"]) for w in warnings]
    links = {"Area": [country_page(w["iso3"]) if w["iso3"] in names else None for w in warnings]}
    caption = "Every warning of the run. A name in brackets is the edition's entry that caused it."
    show(page, rows, ["Area", "Warning"], caption, "warnings", "There were none.", links=links)


def show_flags(page: Page) -> None:
    rows = [
        (x.text.severity.capitalize(), x.subject, flags.sentence(x.text), x.text.code, len(x.areas))
        for x in flags.raised(page.run)
    ]
    caption = (
        "Every flag, the severe first, under the estimate that first carries it, with its number of areas."
    )
    show(
        page,
        rows,
        ["Severity", "Estimate", "Flag", "Code", "Areas"],
        caption,
        "flags",
        "No estimate is flagged.",
    )


def _groups(sha256: str) -> str:
    """A checksum with spaces at which a narrow column can break it."""
    return " ".join(sha256[start : start + 16] for start in range(0, len(sha256), 16))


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
