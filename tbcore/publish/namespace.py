"""Runs inside a warm kernel: makes each notebook start as it would in a new one."""

from __future__ import annotations

import gc
import os
import warnings

import matplotlib as mpl
import numpy as np
import pandas as pd
from IPython.core.interactiveshell import InteractiveShell

import tbcore.publish.page  # noqa: F401  Every notebook needs it, and importing is what makes a kernel slow.
from tbcore.engine.executor import progress
from tbcore.publish.notebook import STRICT

_PRINT_OPTIONS, _ERRORS = np.get_printoptions(), np.geterr()
_RC = dict(dict.items(mpl.rcParams))
_FILTERS = list(warnings.filters)
_DISPLAY = {
    f"display.{name}": pd.get_option(f"display.{name}")
    for name in ("precision", "float_format", "width", "max_rows", "max_columns", "max_colwidth")
}
progress.silence()
gc.freeze()  # The collector need not walk the libraries again and again.


def start_afresh(folder: str, strict: bool) -> None:
    """Forget the last notebook's names and its settings of the libraries, and move to `folder`."""
    os.chdir(folder)  # First, since the last one may be gone.
    os.environ[STRICT] = "1" if strict else ""
    shell = InteractiveShell.instance()
    shell.reset(new_session=False)
    shell.execution_count = 1
    np.set_printoptions(**_PRINT_OPTIONS)
    np.seterr(**_ERRORS)
    dict.update(mpl.rcParams, _RC)
    for name, value in _DISPLAY.items():
        pd.set_option(name, value)
    # Filters that libraries add on import stay; those that a notebook sets for everything do not.
    warnings.filters[:] = [  # type: ignore[index]
        rule for rule in warnings.filters if rule in _FILTERS or rule[1] or rule[3] or _is_own(rule[2])
    ]


def _is_own(category: object) -> bool:
    return category.__module__ != "builtins"
