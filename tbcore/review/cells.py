"""The cells in which two versions of a table differ."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

RTOL = 1e-9
"""Below this, a relative difference is rounding in the last bits."""
_RESULT_KEYS = ("iso3", "group", "year", "measure", "age_group", "sex", "risk_factor", "basis", "check")


def result_key(a: pd.DataFrame, b: pd.DataFrame) -> list[str]:
    """The columns that identify a row of a result table; none if rows can only be paired by position."""
    key = [name for name in _RESULT_KEYS if name in a and name in b]
    return key if key and not (a.duplicated(key).any() or b.duplicated(key).any()) else []


def side_by_side(a: pd.DataFrame, b: pd.DataFrame, key: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both tables with the same rows and columns, indexed by key. What one lacks is missing."""
    if key:
        return a.set_index(list(key)).align(b.set_index(list(key)))
    return a.reset_index(drop=True).align(b.reset_index(drop=True))


def differing(a: pd.DataFrame, b: pd.DataFrame, rtol: float = RTOL) -> pd.DataFrame:
    """True in each cell where aligned tables differ. Missing equals missing, and empty text."""
    cells = {}
    for name in a:
        if a[name].dtype.kind in "iuf" and b[name].dtype.kind in "iuf":
            x, y = (side[name].to_numpy(dtype=float, na_value=np.nan) for side in (a, b))
            cells[name] = ~np.isclose(x, y, rtol=rtol, atol=1e-12 * bool(rtol), equal_nan=True)
        else:
            x, y = (side[name].astype(object).where(side[name].notna(), "").to_numpy() for side in (a, b))
            cells[name] = x != y
    return pd.DataFrame(cells, index=a.index, dtype=bool)


def listed(a: pd.DataFrame, b: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The marked cells of aligned tables as rows of key, column, a and b."""
    rows, columns = np.nonzero(cells.to_numpy())
    keys = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in a.index[rows]]
    values = {side: t.to_numpy(dtype=object)[rows, columns] for side, t in (("a", a), ("b", b))}
    return pd.DataFrame({"key": keys, "column": cells.columns[columns], **values})
