import numpy as np
import pytest

from tbcore.methods import plausibility
from tbcore.methods.plausibility import Evidence


def series(*values):
    return np.array(values, dtype=float)


def test_only_evidence_in_the_same_direction_supports_a_change_and_only_so_far():
    halved = series(100, 50)

    def left(*evidence, **options):
        return np.exp(plausibility.unsupported(halved, evidence, 1, **options)[1])

    assert left() == pytest.approx(2)
    assert left(Evidence(series(10, 8)), Evidence(series(1, 3))) == pytest.approx(2 / 1.25)
    assert left(Evidence(series(10, 5), most=np.log(1.6))) == pytest.approx(2 / 1.6)
    assert left(Evidence(series(np.nan, 5)), leeway=np.log(1.25)) == pytest.approx(2 / 1.25)


def test_a_jump_is_found_in_its_year_and_not_across_a_zero_or_a_gap():
    values = series(100, 114, 132, 0, 50, np.nan, 200, 170)
    assert plausibility.jumps(values, [], 0.15).span.tolist() == [0, 0, 1, 0, 0, 0, 0, 1]
    assert not plausibility.jumps(values, [Evidence(values / 2)], 0.15).span.any()


@pytest.mark.parametrize(
    ("values", "spans"),
    [
        ((110, 105, 100, 109, 119, 130), [0, 0, 0, 0, 0, 3]),
        ((100, 100, 100, 112, 125, 125), [0, 0, 0, 0, 2, 0]),
        ((84, 92, 100, 109, 119, 130), [0] * 6),
        ((110, 105, 100, 101, 102, 130), [0] * 6),
    ],
    ids=["after a fall", "after a flat course", "a lasting rise", "a jump"],
)
def test_a_turn_is_a_steady_move_against_the_earlier_course(values, spans):
    assert plausibility.turns(series(*values), [], 0.2, within=3, before=2).span.tolist() == spans


def test_the_deepest_fall_counts_from_the_start_and_outlasts_a_recovery():
    fall = plausibility.deepest_fall(series(10, 100, 80, np.nan, 50, 120), start=1)
    assert np.exp(fall) == pytest.approx([1, 1, 1.25, 1.25, 2, 2])


def test_a_percentage_is_out_of_range_only_beyond_chance():
    # At most 60 of 100 are expected, so 3 sd are 23.2; at least 100 of 1 000, so 3 sd are 30.
    count, cases = series(83, 84, 71, 69, 5), series(100, 100, 1000, 1000, 0)
    assert plausibility.out_of_range(count, cases, 10, 60, 3) == pytest.approx([0, 24, 0, 3.1, 0])


def test_the_last_measured_year_is_the_last_that_is_not_predicted():
    predicted = np.array([[1, 0, 1, 0, 1], [0, 0, 0, 0, 0], [1, 1, 1, 1, 1]], dtype=bool)
    assert plausibility.last_measured(predicted).tolist() == [3, 4, -1]
