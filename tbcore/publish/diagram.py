"""The architecture page's diagram and table of stages, from what the stages declare."""

from __future__ import annotations

from collections.abc import Sequence

from tbcore.engine.stage import Stage

_ROW, _LEFT, _BOX = 30, 250, 130
"""In pixels: from one stage to the next, the room for arrows, and a stage's width."""


def suppliers(stages: Sequence[Stage]) -> dict[str, set[str]]:
    """For each stage, those that it reads from: the latest to give a name, and all that give "models"."""
    found: dict[str, set[str]] = {}
    for position, stage in enumerate(stages):
        found[stage.name] = set()
        for name in stage.reads.split():
            givers = [other.name for other in stages[:position] if name in other.gives.split()]
            found[stage.name].update(givers if name == "models" else givers[-1:])
    return found


def direct(stages: Sequence[Stage]) -> dict[str, set[str]]:
    """`suppliers`, without those that a stage also reaches through another."""
    reached: dict[str, set[str]] = {}
    nearest = {}
    for name, own in suppliers(stages).items():
        through = set().union(*(reached[other] for other in own))
        reached[name], nearest[name] = own | through, own - through
    return nearest


def markdown(stages: Sequence[Stage]) -> str:
    """The diagram, and under a fold all that each stage declares."""
    rows = [
        f"| `{stage.name}` | {_section(stage)} | {stage.inputs} | {stage.reads} | {stage.gives} |"
        for stage in stages
    ]
    table = "\n".join(["| Stage | Section | Input tables | Reads | Gives |", "|---|---|---|---|---|", *rows])
    return f"```{{raw}} html\n{_svg(stages)}\n```\n\n:::{{dropdown}} What each stage declares\n{table}\n:::"


def _section(stage: Stage) -> str:
    return stage.run.__module__.split(".")[2]


def _svg(stages: Sequence[Stage]) -> str:
    middle = {stage.name: _ROW * (position + 0.5) for position, stage in enumerate(stages)}
    parts = []
    for name, sources in direct(stages).items():
        for source in sorted(sources):
            start, end = middle[source] + 4, middle[name] - 4
            bend = _LEFT - 20 - min(0.9 * (end - start), 1.2 * _LEFT)
            parts.append(
                f'<path d="M{_LEFT},{start:g} C{bend:g},{start:g} {bend:g},{end:g} {_LEFT - 2},{end:g}"/>'
            )
    for stage in stages:
        y, kind = (
            middle[stage.name],
            "sampled" if stage.sampled else "required" if stage.required else "optional",
        )
        files = [name for name in stage.gives.split() if name.endswith(".csv") and "_groups" not in name]
        parts += [
            f'<rect class="{kind}" x="{_LEFT}" y="{y - 11:g}" width="{_BOX}" height="22" rx="4"/>',
            f'<text x="{_LEFT + 8}" y="{y + 5:g}">{stage.name}</text>',
            f'<text class="files" x="{_LEFT + _BOX + 10}" y="{y + 5:g}">{", ".join(files)}</text>',
        ]
    arrow = (
        '<marker id="arrow" viewBox="0 0 6 6" refX="5" refY="3" markerWidth="6" markerHeight="6" '
        'orient="auto"><polygon points="0,0 6,3 0,6"/></marker>'
    )
    label = "The stages in order, with an arrow from each to those that read from it"
    size = f'viewBox="0 0 {_LEFT + _BOX + 260} {_ROW * len(stages)}"'
    return f'<svg class="stages" {size} role="img" aria-label="{label}">{arrow}{"".join(parts)}</svg>'
