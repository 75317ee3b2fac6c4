import jax
import numpy as np
import pytest

import jaxmoo as jm
from jaxmoo.operators.archives.nearest import NearestArchive
from tests.support import dominates, points

offer = jax.jit(NearestArchive.offer)


def empty(capacity, n_obj=2):
    return NearestArchive.empty(jm.Problem(lambda x: x, [0] * n_obj, [1] * n_obj), capacity)


def members(archive):
    return np.asarray(archive.members.f)[np.asarray(archive.members.mask)]


def plain_offer(kept, offered, capacity):
    for point in offered:
        if not any((member <= point).all() for member in kept):
            kept = [member for member in kept if not dominates(point, member)] + [point]
    scale = np.ptp(kept, axis=0)
    while len(kept) > capacity:
        distance = (np.abs(np.array(kept)[:, None] - kept) / scale).sum(-1)
        np.fill_diagonal(distance, np.inf)
        del kept[min(range(len(kept)), key=lambda i: sorted(distance[i])[:2])]
    return kept


@pytest.mark.parametrize("n_obj", [2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_it_matches_measuring_all_pairs_every_time(n_obj, seed):
    rng, archive, kept = np.random.default_rng(seed), empty(12, n_obj), []
    for step in range(80):
        # Points near a simplex that keeps widening, so that the ranges keep changing.
        near = (rng.dirichlet(np.ones(n_obj), 6) - 1 / n_obj) * (1 + step / 20)
        offered = ((near + 0.05 * rng.random((6, n_obj))) * 10.0 ** np.arange(n_obj)).astype("f4")
        mask = rng.random(6) < 0.8
        mask[0] = True
        archive, kept = (
            offer(archive, points(offered, mask=mask)),
            plain_offer(kept, offered[mask], 12),
        )
        np.testing.assert_array_equal(members(archive), kept)
    assert len(kept) == 12


def test_thinning_keeps_the_ends():
    archive = offer(empty(3), points([[0, 10], [0.1, 9.9], [5, 5], [9.8, 0.2], [10, 0]]))
    assert members(archive).tolist() == [[0, 10], [5, 5], [10, 0]]


def test_repeated_and_failed_points_stay_out():
    batch = points([[1, 2], [1, 2], [np.nan, 0], [-np.inf, 0], [2, 1]])
    assert members(offer(offer(empty(3), batch), batch)).tolist() == [[1, 2], [2, 1]]


def test_the_smaller_violation_wins():
    archive = offer(empty(3), points([[0, 0], [5, 5]], violation=[2, 1]))
    assert members(archive).tolist() == [[5, 5]]
    assert members(offer(archive, points([[9, 9], [0, 0]], violation=[0, 0.5]))).tolist() == [
        [9, 9]
    ]


def test_it_contains_only_its_very_members():
    archive = offer(empty(3), points([[1, 2], [2, 1]]))
    asked = points([[1, 2], [2, 1], [0, 0]], x=[[1, 2], [7, 7], [0, 0]])
    assert archive.contains(asked).tolist() == [True, False, False]
    assert not offer(archive, points([[1, 1], [3, 3]])).contains(asked).any()
