"""WHO's methods for estimating the global burden of tuberculosis, as a reproducible technical appendix.

    import tbcore
    run = tbcore.estimate("example")
    run.burden

The names here are public, and so is all that the manual's reference lists. The rest may change.
"""

from typing import TYPE_CHECKING, Any

from tbcore.errors import ComputationError, InputError, TbcoreError
from tbcore.system import house_libraries

if TYPE_CHECKING:
    from tbcore.api import (
        Area,
        Run,
        build,
        check,
        compare,
        estimate,
        explain,
        fetch,
        guard,
        init,
        open_run,
        plausibility,
        verify,
        what_if,
    )

__version__ = "0.1.0"
__all__ = [
    "Area",
    "ComputationError",
    "InputError",
    "Run",
    "TbcoreError",
    "build",
    "check",
    "compare",
    "estimate",
    "explain",
    "fetch",
    "guard",
    "init",
    "open_run",
    "plausibility",
    "verify",
    "what_if",
]

house_libraries()  # Here, since any module may be the first to import one of them.


def __getattr__(name: str) -> Any:
    # Importing on first use keeps pandas out of `tbcore --help`.
    if name in __all__:
        import importlib

        return getattr(importlib.import_module("tbcore.api"), name)
    raise AttributeError(f"module 'tbcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
