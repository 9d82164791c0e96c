"""The finished steps of a run by name, and their file, results/derivation.npz."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tbcore.engine.cache import digest
from tbcore.engine.series import Grid, Series
from tbcore.flags import Flag
from tbcore.uncertainty import Uncertain


class Record:
    """Named Series. Result columns go by their own names; intermediate values by short ones."""

    def __init__(self, grid: Grid, named: dict[str, Series]) -> None:
        self.grid, self.named = grid, named

    def __getitem__(self, name: str) -> Series:
        return self.named[name]

    def __setitem__(self, name: str, series: Series) -> None:
        self.named[name] = series

    def __contains__(self, name: str) -> bool:
        return name in self.named

    def __iter__(self) -> Iterator[str]:
        return iter(self.named)

    def steps(self) -> list[Series]:
        """Every step behind a named series, each after its parents."""
        ordered: dict[Series, None] = {}

        def visit(step: Series) -> None:
            if step not in ordered:
                for parent in step.parents.values():
                    visit(parent)
                ordered[step] = None

        for series in self.named.values():
            visit(series)
        return list(ordered)

    def fitted_steps(self) -> dict[str, list[Series]]:
        """By label, the steps with a value that no recorded function gives."""
        found: dict[str, list[Series]] = {}
        for step in self.steps():
            if step.kind == "fitted" and step.known.any():
                found.setdefault(step.label, []).append(step)
        return found

    def only(self, iso3: str) -> Record:
        """One area's record. Options that no year of it took are dropped, so it depends on no other area."""
        row = slice(self.grid.rows[iso3], self.grid.rows[iso3] + 1)
        grid = Grid((iso3,), self.grid.years, self.grid.exists[row])
        sliced: dict[Series, Series] = {}

        def cut(step: Series) -> Series:
            if step not in sliced:
                parents, chosen = list(step.parents.items()), None
                if step.chosen is not None:
                    taken = np.unique(step.chosen[row][step.chosen[row] >= 0])
                    parents = [parents[position] for position in taken]
                    chosen = np.where(step.chosen[row] < 0, -1, np.searchsorted(taken, step.chosen[row]))
                sliced[step] = replace(
                    step,
                    grid=grid,
                    value=step.value[row],
                    parents={name: cut(parent) for name, parent in parents},
                    flags={
                        text: cells[row] for text, cells in sorted(step.flags.items()) if cells[row].any()
                    },
                    notes={iso3: step.notes[iso3]} if iso3 in step.notes else {},
                    chosen=None if chosen is None else chosen.astype(np.int16),
                    bounds=step.bounds and (step.bounds[0][row], step.bounds[1][row]),
                )
            return sliced[step]

        return Record(grid, {name: cut(series) for name, series in self.named.items()})

    def digests(self) -> dict[str, str]:
        """For each area, a digest of all that `only` keeps of it."""
        steps, areas = self.steps(), self.grid.areas
        number, named = {step: position for position, step in enumerate(steps)}, set(self.named.values())
        start = digest(self.grid.years, {name: number[step] for name, step in self.named.items()}).encode()
        hashers = [hashlib.sha256(start + exists.tobytes()) for exists in self.grid.exists]
        kept = {step: np.full(len(areas), step in named) for step in steps}
        for step in reversed(steps):
            for position, parent in enumerate(step.parents.values()):
                kept[parent] |= kept[step] & (step.chosen is None or (step.chosen == position).any(axis=1))
            parents = [(name, number[parent]) for name, parent in step.parents.items()]
            about = digest(number[step], step.kind, step.label, parents, step.detail).encode()
            layers = [
                step.mean,
                step.sd,
                *(step.bounds or ()),
                *([] if step.chosen is None else [step.chosen]),
            ]
            values = np.hstack(layers)
            values[np.isnan(values)] = np.nan  # NaN has many bit patterns.
            for row in np.flatnonzero(kept[step]).tolist():
                hashers[row].update(about + values[row].tobytes() + repr(step.notes.get(areas[row])).encode())
            for text, cells in sorted(step.flags.items()):
                for row in np.flatnonzero(kept[step] & cells.any(axis=1)).tolist():
                    hashers[row].update(text.encode() + cells[row].tobytes())
        return {area: hasher.hexdigest() for area, hasher in zip(areas, hashers, strict=True)}

    def arrays(self) -> dict[str, Any]:
        """The record as plain arrays, with its structure as JSON in "index"."""
        steps = self.steps()
        number = {step: position for position, step in enumerate(steps)}
        described = [
            {
                "kind": step.kind,
                "label": step.label,
                "parents": {name: number[parent] for name, parent in step.parents.items()},
                "detail": step.detail,
                "flags": list(step.flags),
                "flag_codes": [(flag.code, flag.of) for flag in map(Flag.read, step.flags)],
                "notes": step.notes,
                "bounded": step.bounds is not None,
            }
            for step in steps
        ]
        named = {name: number[series] for name, series in self.named.items()}
        index = json.dumps({"areas": self.grid.areas, "steps": described, "named": named}, ensure_ascii=False)
        stacks = {
            "values": ([x for s in steps for x in (s.mean, s.sd, *(s.bounds or ()))], float),
            "flags": ([cells for step in steps for cells in step.flags.values()], bool),
            "chosen": ([step.chosen for step in steps if step.chosen is not None], np.int16),
        }
        return {
            "index": np.frombuffer(index.encode(), dtype=np.uint8),
            "years": self.grid.years,
            "exists": self.grid.exists,
            **{name: np.array(layers, dtype=dtype) for name, (layers, dtype) in stacks.items()},
        }

    def save(self, path: Path) -> None:
        np.savez_compressed(path, **self.arrays())

    @staticmethod
    def load(path: Path) -> Record:
        with np.load(path, allow_pickle=False) as stored:
            index = json.loads(stored["index"].tobytes())
            grid = Grid(tuple(index["areas"]), stored["years"], stored["exists"])
            values, flags, chosen = (iter(stored[name]) for name in ("values", "flags", "chosen"))
        steps: list[Series] = []
        for step in index["steps"]:
            raised = [Flag.read(text) for text in step["flags"]]
            if "flag_codes" in step:
                raised = [Flag.stored(x, *code) for x, code in zip(raised, step["flag_codes"], strict=True)]
            steps.append(
                Series(
                    grid,
                    step["kind"],
                    step["label"],
                    Uncertain(next(values), next(values)),
                    {name: steps[position] for name, position in step["parents"].items()},
                    step["detail"],
                    {flag: next(flags) for flag in raised},
                    step["notes"],
                    next(chosen) if step["kind"] == "choice" else None,
                    (next(values), next(values)) if step["bounded"] else None,
                )
            )
        return Record(grid, {name: steps[position] for name, position in index["named"].items()})
