"""A quantity from what a person typed."""

from __future__ import annotations

import difflib
import re

from tbcore.errors import InputError
from tbcore.inputs.area_lookup import suggesting
from tbcore.review.change import CHANGES
from tbcore.run.results import Run


def find_quantity(run: Run, typed: str) -> str:
    """The recorded series behind a result column. A bound or an sd is explained with its estimate."""
    name = typed.strip().lower().replace(".", "_")
    for candidate in (typed, name, re.sub("_(lo|hi|sd)$", "", name)):
        if candidate in run.trace:
            return candidate
    known = [*quantities(run), *CHANGES]
    near = difflib.get_close_matches(name, known, n=3, cutoff=0.5)
    hint = suggesting(near) or f"; it can explain {', '.join(known)}"
    raise InputError(f"the run has no derivation of {typed!r}{hint}")


def quantities(run: Run) -> list[str]:
    """The results that have a derivation: what has bounds, and what has a column of its own."""
    columns = {column for name in run.tables for column in run.manifest["tables"][name]}
    return [
        name for name in run.trace if name in columns or (run.trace[name].bounds and name.startswith("e_"))
    ]
