import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmoo.arrays.masks import take
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.selection import binary_tournament
from jaxmoo.operators.survival.crowding import best_first
from tests.support import points


def survive(given, size):
    return take(given, best_first(given, size)[:size])


def test_survivors_go_by_front_then_by_crowding():
    f = [[9, 9], [1, 9], [2, 8], [2.5, 7.5], [6, 4], [9, 1], [0, 0]]
    assert survive(points(f), 4).f.tolist() == [[0, 0], [1, 9], [9, 1], [6, 4]]


def test_infeasible_then_failed_then_masked_points_come_last():
    f = [[0, 0], [np.nan, 0], [1, 1], [2, 2], [3, 3]]
    given = points(f, [0, 0, 2, 1, 0], [False, True, True, True, True], x=np.arange(5)[:, None])
    assert survive(given, 5).x[:, 0].tolist() == [4, 3, 2, 1, 0]


def test_every_member_enters_two_tournaments():
    keys = jax.random.split(jax.random.key(0), 2000)
    winners = np.asarray(jax.vmap(lambda key: binary_tournament(key, 10, 10))(keys))
    wins = (winners[..., None] == np.arange(10)).sum(1)
    assert (wins[:, 0] == 2).all() and (wins[:, 9] == 0).all()
    np.testing.assert_allclose(wins.mean(0), np.linspace(2, 0, 10), atol=0.06)


def test_a_copy_of_one_end_does_not_push_out_the_other():
    assert survive(points([[0, 9], [0, 9], [9, 0]]), 2).f.tolist() == [[0, 9], [9, 0]]


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@pytest.mark.parametrize("n_obj", [2, 3])
def test_copies_come_last_in_their_front_and_crowd_nobody(n_obj, device):
    random, rank = np.random.default_rng(0), np.arange(40) % 2
    distinct = (random.dirichlet(np.ones(n_obj), 40) + rank[:, None]).astype(np.float32)
    distance = np.zeros(40)
    for rows in (np.flatnonzero(rank == front) for front in (0, 1)):
        for values in distinct[rows].T:
            line = np.sort(values)
            gaps = (line[2:] - line[:-2]) / np.ptp(line)
            distance[rows[values.argsort()]] += [np.inf, *gaps, np.inf]
    with traced_for(device):
        given = points(jnp.vstack([distinct, distinct[:10]]))
        order = np.asarray(jax.jit(best_first)(given))
    np.testing.assert_array_equal(order[order < 40], np.lexsort([-distance, rank]))
    assert sorted(order[20:25]) == [40, 42, 44, 46, 48] and (order[45:] > 40).all()
