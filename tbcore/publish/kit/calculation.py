"""An area's own calculation as code on its page.

The code differs by area, so the notebook's source only marks its place, with `calculation.show(PART)`. A
build puts the code itself there. Where it has not, or wrote it for another area, the code is shown and run.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from tbcore.errors import InputError
from tbcore.publish.listing import EXPERIMENT, IMPORTS, PARTS, Listing
from tbcore.publish.markdown import fenced
from tbcore.publish.page import Markup, Page
from tbcore.uncertainty import Uncertain

__all__ = [
    "Calculation",
]

_listing = functools.lru_cache(maxsize=1)(Listing)


class Calculation:
    """The calculation of a `Page.for_country`. Its variables go into `names`, the notebook's globals."""

    def __init__(self, page: Page, names: dict[str, Any]) -> None:
        self._page, self._names = page, names
        self._listing = _listing(page.run, page.iso3)

    def show(self, part: str) -> None:
        """Show one part's code and run it."""
        if code := self._listing.parts[part]:
            self._page.say("{code}", code=Markup(fenced("python", code)))
            exec(code, self._names)
        elif part == IMPORTS:
            return
        elif any(map(self._listing.is_withheld, PARTS.get(part, ["e_inc_100k"]))):
            self._page.say("This part is not shown, since it holds values that WHO withholds.")
        elif part == EXPERIMENT:
            self._page.say("There is no estimate to experiment with.")
        else:
            self._page.say("No estimate for this area comes from this part.")

    def cells(self) -> tuple[tuple[str, str], ...]:
        """Each cell of the notebook that shows a part, with the code that a build puts in its place."""
        return self._listing.cells()

    def is_as_written(self, part: str, key: str) -> bool:
        """Whether a cell that a build wrote is still the calculation. If not, `show` the part."""
        if key != self._listing.key:
            self._page.say(
                "**The code in this cell was skipped:** it was written for another area or other "
                "parameters. This is the calculation for {name}.",
                name=self._page.name,
            )
            self.show(part)
        return key == self._listing.key

    def again(self, **changed: Uncertain) -> dict[str, Any]:
        """The variables of the unedited calculation, done again with some of them replaced."""
        if unknown := changed.keys() - self._listing.statements.keys():
            raise InputError(f"the calculation of {self._page.name} has no variable {min(unknown)!r}")
        names: dict[str, Any] = {"page": self._page}
        with np.errstate():
            exec(self._listing.parts[IMPORTS], names)
            for name, statement in self._listing.statements.items():
                if name in changed:
                    names[name] = self._page.area.each_year(changed[name])
                else:
                    exec(statement, names)
        return names
