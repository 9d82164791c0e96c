"""Runs inside a warm kernel: makes each notebook start as it would in a new one."""

from __future__ import annotations

import functools
import gc
import os
import sys
import warnings
from pathlib import Path
from typing import Any, TextIO

import matplotlib as mpl
import numpy as np
import pandas as pd
from IPython.core.interactiveshell import InteractiveShell

from tbcore.engine.executor import progress
from tbcore.publish.kit.calculation import Calculation
from tbcore.publish.notebook import STRICT
from tbcore.publish.page import Page
from tbcore.system import collect_rarely


class _Stream:
    """Flushed only if it was written to. Else every output would wait twice for another thread."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._written = stream, True

    def __getattr__(self, name: str) -> Any:
        self._written |= name == "writelines"
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._written = True
        return self._stream.write(text)

    def flush(self) -> None:
        if self._written:
            self._written = False
            self._stream.flush()


_PRINT_OPTIONS, _ERRORS = np.get_printoptions(), np.geterr()
_RC = dict(dict.items(mpl.rcParams))
_FILTERS = list(warnings.filters)
_DISPLAY = {
    f"display.{name}": pd.get_option(f"display.{name}")
    for name in ("precision", "float_format", "width", "max_rows", "max_columns", "max_colwidth")
}
progress.silence()
gc.freeze()  # The collector need not walk the libraries again and again.
collect_rarely()
if InteractiveShell.initialized():
    sys.stdout, sys.stderr = _Stream(sys.stdout), _Stream(sys.stderr)
    _inputs = InteractiveShell.instance().input_transformer_manager  # Every country has the same cells.
    _inputs.transform_cell = functools.lru_cache(maxsize=128)(_inputs.transform_cell)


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


def calculation(run_dir: str, iso3: str) -> tuple[tuple[str, str], ...]:
    """`Template.written` for an area. It is made here, where its page will need the same."""
    return Calculation(Page.for_country(run_dir, iso3), {}).cells()


def leave() -> None:
    """Windows cannot rename or remove a folder while a process is in it."""
    os.chdir(Path.cwd().anchor)


def _is_own(category: object) -> bool:
    return category.__module__ != "builtins"
