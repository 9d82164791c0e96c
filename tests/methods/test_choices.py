"""The core refuses a name that it does not know, and takes no other in its place."""

import numpy as np
import pytest

from tbcore.errors import InputError
from tbcore.methods import curves, joint, monte_carlo, registration
from tbcore.uncertainty import Uncertain

X = Uncertain([0.5, 0.5], 0.1)


@pytest.mark.parametrize(
    ("call", "choices"),
    [
        (lambda name: curves.through_years(np.arange(2), X, [0, 1], name), "shape .* line, parabola"),
        (lambda name: registration.sample_deaths(X, X, X, X, name), "reading .* uniform, extremes"),
        (lambda name: joint.realise(X.mean, X.sd, X.mean, name), "family .* gamma"),
        (lambda name: monte_carlo.sample(X, name, (2,), np.random.default_rng(1)), "family .* rate"),
    ],
)
def test_an_unknown_choice_is_refused_with_the_known_ones(call, choices):
    with pytest.raises(InputError, match=f"{choices}.*, not 'other'"):
        call("other")
