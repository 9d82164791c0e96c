"""What the notifications rule out: a posterior draw with fewer cases than were reported.

The parameter set of the example in `covid`, whose incidence is 500:

>>> import numpy as np
>>> from tbcore.dynamics import covid
>>> from tbcore.dynamics.condition import AboveNotifications
>>> from tbcore.dynamics.disruption import Disruption
>>> model = covid.build(covid.Structure(), 2024, public_years=(2000, 2010), finding_years=(2014, 2019))
>>> sets = np.zeros(1, model.PARAMETERS)
>>> sets[["foi", "mu", "u", "c", "d_pu", "tau", "completion"]] = (0.02, 0.02, 0.02, 1, 0.98, 2, 1)
>>> print(*(AboveNotifications({2019: n}, Disruption(()))(model, sets, seed=1) for n in (400, 600)))
[ True] [False]
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbcore.dynamics.disruption import Disruption, follow
from tbcore.dynamics.model import BASE_YEAR, TALLIES, Model, Parameters
from tbcore.uncertainty import PER


@dataclass(frozen=True)
class AboveNotifications:
    """Whether each parameter set's incidence is at least the notification rate in every year.

    Equation: I(t) ≥ N(t), with I from 2020 that of the disrupted course

    `notified` is N per 100 000 by year. The appendix has no such condition for its models; it applies the
    same one to the draws by age and sex (section 7).
    """

    notified: Mapping[int, float]
    disruption: Disruption

    def __call__(self, model: Model, parameters: Parameters, seed: int) -> NDArray[np.bool_]:
        tally = TALLIES.index("inc")
        incidence = PER * np.diff(model.simulate(parameters)[1][:, :, tally], axis=0).T
        first = BASE_YEAR + 1 - incidence.shape[1]
        if self.disruption.periods:
            later = follow(model, parameters, self.disruption, seed).yearly[:, 1:, tally]
            incidence = np.hstack([incidence, later])
        least = [self.notified.get(first + n, 0.0) for n in range(incidence.shape[1])]
        return np.asarray((incidence >= least).all(axis=1))
