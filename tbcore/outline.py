"""The list of sections. Through it alone, code that knows no topic reaches their tables and readers."""

import importlib
import importlib.util
from types import ModuleType

SECTIONS = (
    "notifications",
    "history",
    "tbhiv",
    "incidence",
    "mortality",
    "dynamics",
    "burden",
    "joint",
    "prevalence",
    "plausibility",
    "resistance",
    "age_sex",
    "deaths_averted",
    "contacts",
    "risk_factors",
)
"""The folders of tbcore/sections/. `tbcore.run.pipeline.STAGES` has the order in which they compute."""


def parts(role: str) -> dict[str, ModuleType]:
    """The module of one role, such as "tables", of each section that has it."""
    names = {section: f"tbcore.sections.{section}.{role}" for section in SECTIONS}
    return {s: importlib.import_module(name) for s, name in names.items() if importlib.util.find_spec(name)}
