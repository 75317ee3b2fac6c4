import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import jaxmoo as jm
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.pareto.dominance import rank_fronts
from jaxmoo.pareto.fronts import fronts_and_copies
from jaxmoo.pareto.points import Front
from tests.support import assert_same, beyond_the_sample, dominates, grid_points, masks, points

N = 37  # more than one word of packed bits


def plain_ranks(f, violation, mask):
    rank, left, front = np.full(len(f), len(f)), set(np.flatnonzero(mask)), 0
    while left:
        best = {
            j
            for j in left
            if not any(dominates(f[i], f[j], violation[i], violation[j]) for i in left)
        }
        rank[list(best)], left, front = front, left - best, front + 1
    return rank


def plain_crowding(f):
    if len(f) <= 2:
        return np.full(len(f), np.inf)
    distance = np.zeros(len(f))
    for column in f.T:
        order = np.argsort(column, kind="stable")
        if np.ptp(column) > 0:
            distance[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / np.ptp(column)
            distance[order[[0, -1]]] = np.inf
    return distance


@given(grid_points(N, 3), grid_points(N, 1, levels=4), masks(N))
def test_ranks_match_plain_peeling(f, violation, mask):
    expected = plain_ranks(f, violation[:, 0].clip(0), mask)
    np.testing.assert_array_equal(jm.nondominated_rank(f, violation[:, 0], mask), expected)


@given(grid_points(N, 3, levels=9), masks(N))
def test_crowding_matches_plain_sorting(f, mask):
    distance = np.asarray(jm.crowding_distance(f, mask))
    np.testing.assert_allclose(distance[mask], plain_crowding(f[mask]), rtol=1e-6)
    assert not distance[~mask].any()


def test_crowding_of_a_large_set():
    f = np.random.default_rng(0).integers(50, size=(1000, 2)).astype(float)
    np.testing.assert_allclose(jm.crowding_distance(f), plain_crowding(f), rtol=1e-6)


def test_equal_points_do_not_dominate_each_other():
    assert jm.nondominated_rank([[1, 1], [1, 1], [2, 2], [2, 2]]).tolist() == [0, 0, 1, 1]


def test_failed_points_rank_last_and_crowd_nobody():
    f = [[np.nan, 0], [0, 4], [-np.inf, 0], [1, 2], [np.inf, 0], [4, 0]]
    assert jm.nondominated_rank(f, [0, 0, 0, 7, 0, np.nan]).tolist() == [2, 0, 2, 1, 2, 2]
    assert jm.crowding_distance(f).tolist() == [0, np.inf, 0, 2, 0, np.inf]


def test_a_constant_objective_adds_no_crowding():
    assert jm.crowding_distance([[0, 5], [4, 5], [1, 5]]).tolist() == [np.inf, np.inf, 1]
    assert jm.crowding_distance(np.ones((3, 2))).tolist() == [0, 0, 0]


def test_leading_axes_and_jit():
    f = np.random.default_rng(0).random((2, 3, 6, 2))
    for function in (jm.nondominated_rank, jm.crowding_distance):
        np.testing.assert_allclose(jax.jit(function)(f)[1, 2], function(f[1, 2]), rtol=1e-6)
        assert function(np.zeros((0, 2))).shape == (0,)


def test_peeling_stops_when_enough_have_a_rank():
    f = jnp.array([[0.0, 1], [1, 0], [2, 2], [3, 3], [4, 4]])
    assert rank_fronts(f, jnp.zeros(5), jnp.ones(5, bool), enough=3).tolist() == [0, 0, 1, 5, 5]


def test_a_front_is_distinct_packed_and_sorted():
    front = Front.of(
        points([[3, 0], [3, 3], [0, 3], [3, 0], [np.nan, -1], [-1, -1]], mask=[True] * 5 + [False])
    )
    assert front.mask.tolist() == [True, True, False, False, False, False]
    assert front.f[:2].tolist() == [[0, 3], [3, 0]]
    assert np.isnan(front.f[2:]).all() and np.isnan(front.x[2:]).all()


def test_an_infeasible_front_is_one_point():
    front = Front.of(points([[0, 0], [2, 1], [1, 2]], violation=[2, 1, 1]))
    assert front.mask.tolist() == [True, False, False]
    assert front.violation[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3],), r"shape \(..., points, objectives\)"),
        (([[1, 2], [3]],), "rectangular"),
        (([[1, 2]], [0, 0]), r"violation must have shape \(1,\)"),
        (([[1, 2]], None, [True, True]), r"mask must have shape \(1,\)"),
    ],
)
def test_bad_shapes(arguments, message):
    with pytest.raises(jm.InputError, match=message):
        jm.nondominated_rank(*arguments)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize(("n_obj", "size"), [(1, N), (2, N), (4, N), beyond_the_sample(3, 1600)])
def test_ranks_and_copies_are_those_of_comparing_all_pairs(n_obj, size, device):
    @jax.jit
    def find(f, violation, mask):
        ranks = [rank_fronts(f, violation, mask, enough) for enough in (None, size // 5)]
        return *ranks, fronts_and_copies(f, violation, mask, 1)[1]

    random = np.random.default_rng(n_obj)
    for least_violation in (0, 0, 1):
        f = random.integers(-size // 100 - 1, size // 100 + 2, (size, n_obj)).astype(np.float32)
        f *= random.choice([-1, 1], f.shape)  # for zeros of both signs
        violation = least_violation + random.choice(np.float32([0, 0, 0, 0, 1, 2, np.inf]), size)
        mask = random.random(size) < 0.9
        with traced_for(device):
            ranks, first_ranks, copies = find(f, violation, mask)

        no_worse, level = (f[:, None] <= f[None]).all(2), violation[:, None]
        beats = (level < level.T) | ((level == 0) & no_worse & ~no_worse.T)
        expected, left = np.where(mask, 0, size), mask
        while left.any():
            left = left & beats[left].any(0)
            expected += left
        np.testing.assert_array_equal(ranks, expected)
        last_needed = np.sort(expected)[size // 5 - 1]
        np.testing.assert_array_equal(first_ranks, np.where(expected > last_needed, size, expected))
        equal = no_worse & no_worse.T & (level == level.T) & mask[:, None]
        np.testing.assert_array_equal(copies[mask], np.triu(equal, 1).any(0)[mask])


@pytest.mark.parametrize("n_obj", [1, 2, 3])
@pytest.mark.beyond_the_sample
def test_thousands_of_points_are_filtered_as_by_all_pairs(n_obj, monkeypatch):
    random = np.random.default_rng(n_obj)
    f = random.integers(-15, 15, (1600, n_obj)).astype(np.float32)  # with many ties and copies
    violation = random.choice([0, 0, 0, 0, 1, 2, np.inf], 1600).astype(np.float32)
    cases = [(violation, random.random(1600) < 0.9), (violation + 1, np.ones(1600, bool))]

    def findings():
        find = jax.jit(lambda violation, mask: points(f, violation, mask).nondominated())
        return [find(*case) for case in cases]

    by_sorting = findings()
    monkeypatch.setattr("jaxmoo.pareto.points.MOST_FOR_ALL_PAIRS", 1600)
    assert_same(by_sorting, findings())
