"""Which parameters matter to an outcome (Mandal, Rao and Joshi 2023, Figure 4).

With one input it is Spearman's correlation, here 1 − 6 × 2/(4 × 15):

>>> import numpy as np
>>> from tbcore.dynamics.sensitivity import partial_rank_correlations
>>> print(partial_rank_correlations(np.array([[1], [2], [3], [4]]), np.array([10, 30, 20, 40])).round(2))
[0.8]
"""

import numpy as np

from tbcore.dynamics.diagnostics import ranks
from tbcore.uncertainty import Array


def partial_rank_correlations(inputs: Array, outcome: Array) -> Array:
    """The rank correlation of each input (draw x input) with the outcome, allowing for the other inputs.

    Equation: PRCC_i = −P_iy / √(P_ii P_yy), where P is the inverse of the matrix of rank correlations.
    """
    precision = np.linalg.pinv(np.corrcoef(ranks(np.column_stack([inputs, outcome])), rowvar=False))
    return -precision[:-1, -1] / np.sqrt(np.diag(precision)[:-1] * precision[-1, -1])
