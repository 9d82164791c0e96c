"""Each topic adds its tables, readers and example data as one module of a subpackage."""

import importlib
import pkgutil
from types import ModuleType


def modules_with(package: str, attribute: str) -> dict[str, ModuleType]:
    """The modules of a package that define `attribute`, by topic: core first, then by name."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    names = sorted((m.name for m in found if not m.name.startswith("_")), key=lambda n: (n != "core", n))
    modules = {name: importlib.import_module(f"{package}.{name}") for name in names}
    return {name: module for name, module in modules.items() if attribute in vars(module)}
