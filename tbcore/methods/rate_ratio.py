"""The HIV share of TB from one incidence rate ratio for each country (appendix 2015, Annex 2).

>>> import numpy as np
>>> from tbcore.methods.rate_ratio import constant_log_ratio
>>> from tbcore.uncertainty import Uncertain
>>> observed = Uncertain([2, np.nan, 4], 0.1)
>>> constant_log_ratio(np.arange(2010, 2013), observed)[1]  # variance 2 × (1 + 1/2)
3 (sd 1.73)
"""

import numpy as np

from tbcore.methods.time_series import Years
from tbcore.uncertainty import Uncertain


def constant_log_ratio(years: Years, observed: Uncertain) -> Uncertain:
    """One log rate ratio for all years: the regression of logit H on logit h whose slope is fixed at 1.

    Equation: log ρ = mean of (logit H − logit h) over the observed years

    The sd is that of one more year about this mean, and no less than the sampling error of the mean.

    Args:
        observed: logit H − logit h in each year, from `tbhiv.log_rate_ratio`
    """
    seen = ~np.isnan(observed.mean)
    n = seen.sum()
    if not n:
        return observed
    scatter = observed.mean[seen].var(ddof=1) * (1 + 1 / n) if n > 1 else 0.0
    sampling = observed.variance[seen].sum() / n**2
    return Uncertain(np.full(len(years), observed.mean[seen].mean()), np.sqrt(max(scatter, sampling)))
