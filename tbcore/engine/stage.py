"""One part of a run, with what it reads and gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tbcore.engine.context import Context


@dataclass(frozen=True)
class Stage:
    """tests/run/test_stage_declarations.py holds each stage to what it declares here.

    The names are separated by spaces. In `reads` and `gives`, NAME is a named step of the trace, NAME.csv a
    result table, and "models" the years that transmission models replace.
    """

    name: str
    """As `run.skip` and the manifest call it."""
    run: Callable[[Context], None]
    inputs: str = ""
    """Its input tables, beside the areas and their population."""
    reads: str = ""
    """What it takes from earlier stages, beside the population."""
    gives: str = ""
    """Its result tables, and the steps that later stages take."""
    required: bool = False
    """Whether no edition or user can leave it out."""
    fit_settings: str = ""
    """If it draws Markov chains, how the keys start of the entries that set them up."""
    begin: Callable[[Context], None] | None = None
    """Called before any stage runs, to begin the fits that need only the inputs."""

    @property
    def sampled(self) -> bool:
        """Whether it draws Markov chains, which take nearly all the time and differ between machines."""
        return bool(self.fit_settings)
