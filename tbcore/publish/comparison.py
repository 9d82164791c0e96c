"""A comparison of two runs as one HTML page that needs no other file."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.errors import InputError
from tbcore.publish import images, numbers, style, tables
from tbcore.review.compare import HEADLINES, QUANTITIES, Comparison, describe, rankings

_MOST_ROWS = 60
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 56rem; margin: 2rem auto }
html { padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd } img { max-width: 100%; height: auto }
div { overflow-x: auto } table { border-collapse: collapse; font-size: 0.9em; width: 100% }
th, td { text-align: left; vertical-align: top; padding: 0.25rem 0.6rem; border-bottom: 1px solid #e8e8e8 }
td { overflow-wrap: break-word; max-width: 22rem; min-width: 4rem } .note { color: #595959; font-size: 0.9em }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
"""


def render(comparison: Comparison, folder: Path) -> Path:
    """Write FOLDER/comparison.html."""
    runs = "<br>".join(
        f"<b>{side}</b>: {safe.html(describe(run))}"
        for side, run in (("A", comparison.a), ("B", comparison.b))
    )
    same = ["<p>No difference in settings, inputs, parameters, methods or results.</p>"]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Two runs compared</title><style>{_STYLE}</style><h1>Two runs compared</h1><p>{runs}</p>",
        *(f"<p><b>Warning:</b> {safe.html(text)}</p>" for text in comparison.warnings),
        *(same if comparison.identical else [*_causes(comparison), *_effects(comparison)]),
        '<p class="note">Made by tbcore, which is independent work and not a WHO publication.</p></html>',
    ]
    path = folder / "comparison.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(parts) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def _causes(c: Comparison) -> Iterator[str]:
    yield "<h2>What differs</h2>"
    sides = {"a": "A", "b": "B"}
    files = c.files.assign(a=c.files["a"].str[:12], b=c.files["b"].str[:12]) if len(c.files) else c.files
    moves = c.methods.groupby(["measure", "a", "b"])["iso3"].agg(", ".join).reset_index()
    inputs, described = c.inputs, {"table": "Table", "key": "Row", "column": "Column", **sides}
    if len(inputs) > _MOST_ROWS:
        inputs = inputs.groupby("table")["key"].agg(["size", "nunique"]).reset_index()
        described = {
            "table": "Table",
            "size": "Values that differ (see comparison_inputs.csv)",
            "nunique": "Rows",
        }
    # One row for all the areas that an entry moves from one value to another.
    items = [name.removeprefix(entry)[1:] for name, entry in c.parameters[["parameter", "entry"]].to_numpy()]
    parameters = (
        c.parameters.assign(items=items)
        .replace({"a": {"": "not set"}, "b": {"": "not set"}})
        .groupby(["entry", "a", "b"], sort=False)["items"]
    )
    for title, name, table, columns in (
        ("Settings", "settings", c.settings, {"setting": "Setting", **sides}),
        ("Input files, by checksum", "files", files, {"file": "File", **sides}),
        ("Input values", "inputs", inputs, described),
        (
            "Parameters",
            "parameters",
            parameters.agg(", ".join).reset_index().sort_values("entry", kind="stable"),
            {"entry": "Parameter", "items": "For", **sides},
        ),
        ("Methods", "methods", moves, {"measure": "Of", **sides, "iso3": "Areas"}),
    ):
        yield f"<h3>{title}</h3>"
        yield _table(table[list(columns)].rename(columns=columns), name, "The same in both.")


def _effects(c: Comparison) -> Iterator[str]:
    yield f"<h2>What that did</h2><h3>The world and its regions in {c.year}</h3>"
    totals = c.totals()
    yield _changes(
        totals, {"Group": totals["group"], "Quantity": totals["quantity"].map(QUANTITIES)}, "groups"
    )
    world = c.groups[c.groups["group"] == WORLD].reset_index(drop=True)
    picture = base64.b64encode(images.png(world_totals, [world], {})).decode()
    alt = "Cases and deaths of all areas by year in runs A and B, with 95% intervals."
    yield f'<p><img src="data:image/png;base64,{picture}" alt="{alt}" width="860"></p>'
    yield f'<p class="note">{alt}</p>'
    for title, rows in rankings(c, 15):
        yield f"<h3>{title}</h3>"
        yield _changes(rows, {"Area": rows["country"]}, "countries")
    yield f"<h3>Changes in the End TB milestone reached by {c.year}</h3>"
    rows = c.milestones[c.milestones["year"] == c.year]
    status = {"Area": rows["country"], "Measure": rows["measure"]}
    for side in "ab":
        moved = rows[f"change_pct_{side}"].map(lambda change: numbers.percent(change / 100, signed=True))
        status |= {f"Milestone in {side.upper()}": rows[side], f"Change in {side.upper()}": moved}
    yield _table(pd.DataFrame(status), "milestones", "None.", figures=("Change in A", "Change in B"))
    yield "<h3>Result tables that changed</h3>"
    columns = {"table": "Table", "changed_rows": "Rows changed", "rows": "Of"}
    yield _table(c.results[list(columns)].rename(columns=columns), "results", "None.", ("Rows changed", "Of"))


def _changes(rows: pd.DataFrame, labels: Mapping[str, pd.Series], name: str) -> str:
    records = rows.to_dict("records")
    figures = {
        "A": [numbers.estimate(row, "a") for row in records],
        "B": [numbers.estimate(row, "b") for row in records],
        "Change": [numbers.percent(row["change_pct"] / 100, signed=True) for row in records],
    }
    table = pd.DataFrame({**{title: values.tolist() for title, values in labels.items()}, **figures})
    return _table(table, name, "None changed.", tuple(figures))


def _table(table: pd.DataFrame, name: str, otherwise: str, figures: tuple[str, ...] = ()) -> str:
    if table.empty:
        return f"<p>{otherwise}</p>"

    def row(tag: str, cells: list[object]) -> str:
        looks = [' class="number"' * (column in figures) for column in table]
        texts = (safe.html(tables.text(cell, ".10g" if isinstance(cell, float) else None)) for cell in cells)
        return (
            "<tr>"
            + "".join(f"<{tag}{a}>{text}</{tag}>" for a, text in zip(looks, texts, strict=True))
            + "</tr>"
        )

    body = "\n".join(row("td", cells) for cells in table.head(_MOST_ROWS).to_numpy(dtype=object).tolist())
    more = len(table) - _MOST_ROWS
    note = f'<p class="note">{more} more rows are in comparison_{name}.csv.</p>' if more > 0 else ""
    return f"<div><table>{row('th', list(table))}\n{body}</table></div>{note}"


def world_totals(world: pd.DataFrame) -> Figure:
    figure, panels = style.new_figure(1, 2)
    for axes, quantity in zip(panels, HEADLINES, strict=True):
        rows = world[world["quantity"] == quantity].sort_values("year")
        for side, colour, dashes in (("a", style.BLUE, "-"), ("b", style.VERMILION, "--")):
            series = (rows[side + end] for end in ("", "_lo", "_hi"))
            style.band(axes, rows["year"], *series, colour=colour, label=side.upper(), linestyle=dashes)
        axes.set_title(QUANTITIES[quantity])
        style.by_year(axes, "People a year")
    style.legend(figure)
    return figure
