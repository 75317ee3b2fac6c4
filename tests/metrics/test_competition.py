import numpy as np
import pytest

import jaxmoo as jm
from jaxmoo.metrics import CEC2017Statistics, cec2017_ranks, cec2017_statistics

# A point is its own f, g and h.
NARROW = jm.Problem(lambda x: x[0], [0] * 3, [1] * 3, lambda x: x[1], lambda x: x[2])
WIDE = jm.Problem(lambda x: x[0], [0] * 3, [1] * 3, lambda x: x, lambda x: x)


@pytest.fixture(scope="module")
def result():
    return jm.minimize(jm.stack_problems([NARROW, WIDE]), "lshade44", 60, seeds=5, history=2)


def test_statistics_of_a_worked_example(result):
    f, g, h = np.array(
        [(5, -1, 1e-4), (1, 2, -0.02), (9, 0, 0), (0, 4, 0), (3, 3e-4, -0.5)]
    ).T.reshape(3, 5, 1, 1)
    found = cec2017_statistics(result[0].replace(f=f, g=g * [1, 0, 0], h=h * [1, 0, 0]))
    assert found.violated == (0, 1, 1)
    # v is a mean over the problem's own two constraints, and not the stack's six.
    expected = (5, 3, 0, 3.6, 12.8**0.5, 0.25015, 0.4, (1.01 + 2 + 0.25015) / 5)
    np.testing.assert_allclose(found[:6] + found[7:], expected)


def test_a_snapshot_has_the_statistics_of_its_moment(result):
    assert cec2017_statistics(result[1], -1) == cec2017_statistics(result[1])
    assert cec2017_statistics(result[1], 0).mean_violation > cec2017_statistics(result[1])[-1]


def test_both_rankings():
    def statistics(rate, mean_violation, mean, median_violation, median):
        return CEC2017Statistics(
            0, median, 0, mean, 0, median_violation, (0, 0, 0), rate, mean_violation
        )

    rows = [(1, 0, 9, 0, 9), (1, 0, 9, 0, 2), (0.6, 1, 0, 0, 1), (0, 2, 1, 3, 7), (0, 1, 5, 3, 0)]
    assert cec2017_ranks([statistics(*row) for row in rows]) == ([1, 1, 3, 5, 4], [3, 2, 1, 4, 4])


def test_mistakes(result):
    for arguments, message in (
        ((result,), "seeds of one problem"),
        ((result[:, 0],), "seeds of one problem"),
        ((result.f,), "a result of minimize"),
        ((result[0].replace(history=None), 0), "history="),
    ):
        with pytest.raises(jm.InputError, match=message):
            cec2017_statistics(*arguments)
