"""What the sampler and the projection need from a transmission model.

The reference solver, on a state that halves every year:

>>> import numpy as np
>>> from tbcore.dynamics.model import solve_by_year
>>> states = solve_by_year(lambda t, y: -np.log(2) * y, np.array([8.0]), 2017, rtol=1e-8, restart=False)
>>> print(states.ravel().round(3))
[8. 4. 2. 1.]
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from itertools import pairwise
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from tbcore.uncertainty import Array

BASE_YEAR = 2019
"""The last year before the pandemic. Year Y is the interval [Y, Y + 1)."""
PANDEMIC = BASE_YEAR + 1

LANES = 8

TALLIES = ("inc", "inc_tbhiv", "mort_exc_tbhiv", "mort_tbhiv", "public_starts", "private_starts")
"""A state vector starts with these running totals per person; the compartments follow."""

Parameters = NDArray[Any]
"""Parameter sets as a one-dimensional record array, with the fields of the model's `PARAMETERS`."""


class Model(Protocol):
    """A model in one setting.

    Its first two parameters are `foi`, the force of infection at the starting equilibrium, and `beta`. The
    equilibrium is explicit given `foi`, so that is what is chosen, and `simulate` fills in the `beta` that
    sustains it. The first two outputs are `beta` and `beta_slope`, its derivative by log `foi`.
    """

    PARAMETERS: ClassVar[np.dtype[Any]]
    OUTPUTS: ClassVar[tuple[str, ...]]
    FITTED: ClassVar[tuple[str, ...]]
    """The parameters that the targets determine, given the others and those before them here."""
    NOTIFIED: ClassVar[tuple[str, ...]]
    """The tallies that follow the notifications during the pandemic."""

    def simulate(self, parameters: Parameters) -> tuple[Array, Array]:
        """The outputs (set x output) and the states on each 1 January to 2020 (year x set x state)."""

    def advance(
        self, states: Array, parameters: Parameters, start: float, end: float, k: Array, contact: Array
    ) -> None:
        """Move the states on within one year, with care times `k` and transmission times `contact`.

        Args:
            states: set x state, changed in place
            start, end: calendar times, such as 2020.25 and 2020.5
            k, contact: a multiplier for each set; 1 is no disruption
        """


def record_type(*names: str) -> np.dtype[Any]:
    """The dtype of `Parameters`: `foi`, `beta` and then these names."""
    return np.dtype([(name, np.float64) for name in ("foi", "beta", *names)])


@functools.cache
def block_type(parameters: np.dtype[Any], states: int) -> np.dtype[Any]:
    """The working memory of a kernel: eight parameter sets side by side, with their states.

    Within one record every offset is known when compiling, so each equation is computed for several sets by
    one vector instruction. That makes the kernels several times faster than a loop over the sets.
    """
    rows = [(name, np.float64, (LANES,)) for name in (*(parameters.names or ()), "k", "contact")]
    grids = [(name, np.float64, (states, LANES)) for name in ("y", "trial", "slope", "total")]
    return np.dtype(rows + grids)


def workspace(parameters: Parameters, states: int) -> tuple[Array, Any, Array]:
    """What a kernel takes first: the sets as numbers, and one block both as a record and as numbers."""
    block = np.zeros(1, block_type(parameters.dtype, states))
    return parameters.view(np.float64).reshape(len(parameters), -1), block, block.view(np.float64)


def solve_by_year(
    derivative: Callable[[float, Array], list[float]], state: Array, first: int, rtol: float, restart: bool
) -> Array:
    """The states on each 1 January from `first` to 2020 by LSODA: the reference for the compiled models.

    With `restart`, each year is solved apart, for a derivative that jumps at the new year.
    """
    from scipy.integrate import odeint

    years = np.arange(first, PANDEMIC + 1.0)
    options = {"tfirst": True, "rtol": rtol, "atol": 1e-5 * rtol, "mxstep": 100_000}
    if not restart:
        return odeint(derivative, state, years, **options)
    states = [state]
    for start, end in pairwise(years):
        inside = np.nextafter(end, start)
        states.append(odeint(derivative, states[-1], [start, inside], tcrit=[inside], **options)[-1])
    return np.array(states)
