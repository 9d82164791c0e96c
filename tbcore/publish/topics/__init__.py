"""Each topic's figures, and its part of the country page: a module with `country_section(page)`."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tbcore.publish.page import Page

ORDER = (
    "incidence",
    "india",
    "tbhiv",
    "mortality",
    "covid",
    "dynamics",
    "age_sex",
    "resistance",
    "prevalence",
    "deaths_averted",
    "contacts",
    "risk_factors",
)
"""The appendix's order. Any other topic follows, by name."""
OF_ESTIMATES = tuple(name for name in ORDER if name != "contacts")
"""The topics whose sections follow from an area's incidence or deaths."""


def country_sections(page: Page, *, skip: Sequence[str] = ()) -> None:
    """Show every topic's part of a country page."""
    for name, section in _sections().items():
        if name not in skip:
            section(page)


@functools.cache
def _sections() -> dict[str, Callable[[Page], None]]:
    found = sorted(module.name for module in pkgutil.iter_modules(__path__))
    names = [name for name in ORDER if name in found] + [name for name in found if name not in ORDER]
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in names}
    return {name: m.country_section for name, m in modules.items() if hasattr(m, "country_section")}
