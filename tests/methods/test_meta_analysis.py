import numpy as np
import pytest
from scipy import linalg, stats

from tbcore.errors import ComputationError
from tbcore.methods.meta_analysis import meta_regression, pool, pool_by_group
from tbcore.uncertainty import Uncertain


def test_equal_errors_leave_the_sample_variance_less_their_own():
    studies = Uncertain([1.0, 3.0, 8.0], 1.0)  # mean 4, sample variance 13
    assert meta_regression(studies, np.ones((3, 1))).between_variance == pytest.approx(12, rel=1e-6)
    assert (pool(studies).mean, pool(studies).sd) == pytest.approx((4, np.sqrt(13 / 3)), rel=1e-6)


def test_studies_that_agree_are_pooled_by_inverse_variance():
    pooled = pool(Uncertain([1.0, 1.5], [1.0, 2.0]))
    assert (pooled.mean, pooled.sd) == pytest.approx((1.375 / 1.25, 1.25**-0.5))


def test_a_single_study_stands():
    pooled = pool(Uncertain([2.0], [0.3]))
    assert (pooled.mean, pooled.sd) == pytest.approx((2, 0.3))


def test_between_variance_maximises_the_likelihood_of_the_error_contrasts():
    rng = np.random.default_rng(3)
    x = np.column_stack([np.ones(15), rng.normal(size=15)])
    sd = rng.uniform(0.1, 1, 15)
    y = x @ [1, 2] + rng.normal(0, np.hypot(sd, 0.7))
    contrasts = linalg.null_space(x.T).T
    grid = np.linspace(0, 2, 401)
    likelihood = [
        stats.multivariate_normal(cov=contrasts * (sd**2 + t) @ contrasts.T).logpdf(contrasts @ y)
        for t in grid
    ]
    fit = meta_regression(Uncertain(y, sd), x)
    assert 0 < fit.between_variance == pytest.approx(grid[np.argmax(likelihood)], abs=0.005)


def test_groups_share_one_between_variance_and_an_unseen_group_takes_the_overall_mean():
    studies, groups = Uncertain([0.0, 4.0, 10.0, 14.0], 1.0), ["a", "a", "b", "b"]  # variance within: 8
    means = pool_by_group(studies, groups, ["b", "a", "c"])
    assert means.mean == pytest.approx([12, 2, 7])
    assert means.sd[:2] == pytest.approx([2, 2], rel=1e-6)
    assert pool_by_group(studies, groups, ["a"], new_study=True).variance == pytest.approx([4 + 7], rel=1e-6)


@pytest.mark.parametrize("studies", [Uncertain([]), Uncertain([1, 2], [1, 0]), Uncertain([1, np.nan], 1)])
def test_unusable_studies_are_refused(studies):
    with pytest.raises(ComputationError):
        pool(studies)
