import jax
import numpy as np
import pytest

import jaxmoo as jm
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.archives.chim import ChimArchive
from jaxmoo.operators.archives.crowding import CrowdingArchive
from jaxmoo.operators.archives.nearest import NearestArchive
from jaxmoo.operators.archives.queued import Queued
from jaxmoo.pareto.weights import spread_weights
from tests.support import assert_same, dominates, points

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
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_it_matches_measuring_all_pairs_every_time(n_obj, seed, device):
    rng, archive, kept = np.random.default_rng(seed), empty(12, n_obj), []
    for step in range(80):
        # Points near a simplex that keeps widening, so that the ranges keep changing.
        near = (rng.dirichlet(np.ones(n_obj), 6) - 1 / n_obj) * (1 + step / 20)
        offered = ((near + 0.05 * rng.random((6, n_obj))) * 10.0 ** np.arange(n_obj)).astype("f4")
        mask = rng.random(6) < 0.8
        mask[0] = True
        with traced_for(device):
            archive = offer(archive, points(offered, mask=mask))
        kept = plain_offer(kept, offered[mask], 12)
        np.testing.assert_array_equal(members(archive), kept)
    assert len(kept) == 12


def test_among_ties_a_gpu_thins_a_closest_pair_whatever_the_other_lanes_hold():
    rng = np.random.default_rng(0)
    t = np.array([[0, 32, *rng.permutation(31)[:11] + 1] for _ in range(20)])
    lanes = [points(np.c_[row, -row], mask=np.arange(13) < 13 - i % 3) for i, row in enumerate(t)]
    with traced_for("gpu"):
        run = jax.jit(jax.vmap(empty(12).offer))
        together = run(jax.tree.map(lambda *leaves: np.stack(leaves), *lanes))
        for i, (row, lane) in enumerate(zip(t, lanes, strict=True)):
            alone = offer(empty(12), lane)
            assert_same(alone, jax.tree.map(lambda leaf, i=i: leaf[i], jax.device_get(together)))
            if i % 3 == 0:
                (gone,) = set(row) - set(members(alone)[:, 0])
                assert np.sort(abs(row - gone))[1] == np.diff(np.sort(row)).min()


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


def test_it_finds_only_its_very_members():
    archive = offer(empty(3), points([[1, 2], [2, 1]]))
    asked = points([[1, 2], [2, 1], [0, 0]], x=[[1, 2], [7, 7], [0, 0]])
    assert archive.find(asked).tolist() == [0, -1, -1]
    assert offer(archive, points([[1, 1], [3, 3]])).find(asked).tolist() == [-1] * 3


@jax.jit
def crowded(archive, offered, taken=True):
    """After an offer of points that the population took in, or did not."""
    archive = archive.offer(offered, offered.replace(mask=offered.mask & taken))
    return archive, archive.members


def crowding_archive(capacity):
    return Queued.before(
        CrowdingArchive.empty(jm.Problem(lambda x: x, [0, 0], [1, 1]), capacity), 4
    )


def held(found):
    return sorted(np.asarray(found.f)[np.asarray(found.mask)].tolist())


def test_with_room_to_spare_the_crowding_archive_holds_the_front_of_all_that_it_saw():
    random, archive = np.random.default_rng(0), crowding_archive(40)
    f = random.integers(0, 30, (50, 4, 2)).astype(float)
    f[..., 1] = f[..., 1] // 6 - f[..., 0]
    violation = random.choice([0, 0, 1, np.nan], (50, 4))
    for batch in zip(f, violation, strict=True):
        archive, found = crowded(archive, points(*batch))
    feasible = np.unique(f[violation == 0], axis=0)
    best = [p.tolist() for p in feasible if not any(dominates(q, p) for q in feasible)]
    assert len(best) > 10 and held(found) == best


@pytest.mark.parametrize(("n_obj", "device"), [(2, "cpu"), (3, "cpu"), (2, "gpu")])
def test_the_crowding_archive_admits_one_at_a_time_and_drops_the_most_crowded(n_obj, device):
    def room(f, ranges):
        order, gaps = np.argsort(f, axis=0), np.full(f.shape, np.inf)
        lines = np.take_along_axis(f, order, 0)
        np.put_along_axis(gaps, order[1:-1], (lines[2:] - lines[:-2]) / ranges, 0)
        return gaps.sum(1)

    random = np.random.default_rng(0)
    archive = CrowdingArchive.empty(jm.Problem(lambda x: x, [0] * n_obj, [1] * n_obj), 10)
    # The runs admit different numbers of points, and the first has room to spare.
    fs = np.float32(random.dirichlet(np.ones(n_obj), (6, 30)) * [1e3, 1, 1][:n_obj])
    masks = random.random((6, 30)) < np.linspace(0.2, 1, 6)[:, None]
    offered = jax.tree.map(
        lambda *a: np.stack(a), *(points(f, mask=m) for f, m in zip(fs, masks, strict=True))
    )
    with traced_for(device):
        found = jax.device_get(jax.jit(jax.vmap(archive.offer))(offered).members)
    for run, (f, mask) in enumerate(zip(fs, masks, strict=True)):
        kept = f[mask][:10]
        for point in f[mask][10:]:
            kept = np.vstack([kept, point])
            kept = np.delete(kept, room(kept, np.ptp(f[mask], axis=0)).argmin(), 0)
        np.testing.assert_array_equal(found.f[run][found.mask[run]], kept)


def test_a_point_that_the_population_refused_enters_a_full_archive_only_by_beating_a_member():
    archive, found = crowded(crowding_archive(2), points([(5, 5)] * 4, [3, 2, 4, 5]), False)
    assert found.violation[found.mask].tolist() == [2]
    archive, found = crowded(archive, points([(5, 5), (1, 9), (0, 0), (0, 0)], [0, 0, 1, 1]), False)
    assert held(found) == [[1, 9], [5, 5]]
    offered = points([(9, 1), (4, 5), (6, 6), (6, 6)])
    assert held(crowded(archive, offered, False)[1]) == [[1, 9], [4, 5]]
    assert held(crowded(archive, offered, True)[1]) == [[1, 9], [9, 1]]


chim_offer = jax.jit(ChimArchive.offer)


def chim(capacity, *batches):
    n_obj = np.shape(batches[0])[1]
    archive = ChimArchive.empty(jm.Problem(lambda x: x, [0] * n_obj, [1] * n_obj), capacity)
    for batch in batches:
        archive = chim_offer(archive, points(batch))
    assert not any(np.isnan(leaf).any() for leaf in jax.tree.leaves(archive))
    return np.array(held(archive.members))


def test_chim_keeps_the_point_nearest_to_each_direction_in_any_units():
    t = np.random.default_rng(0).permutation(np.linspace(0, 1, 41))
    line = np.stack([t, 1 - t], axis=1) * [1000, 1] - 5
    expected = np.array([(k / 4, 1 - k / 4) for k in range(5)]) * [1000, 1] - 5
    np.testing.assert_allclose(chim(5, line), expected, 1e-6)


def test_chim_assigns_its_members_again_when_a_minimum_moves():
    near = [(0, 4), (1, 3), (2, 2), (3, 1), (4, 0)]
    assert len(chim(5, near)) == 5
    assert chim(5, near, [(400, -1)] * 5).tolist() == [
        [0, 4],
        [400, -1],
    ]  # the rest lie near the first


def test_chim_follows_a_hull_whose_corners_are_off_the_axes():
    corners = np.array([(0, 1, 2), (2, 0, 1), (1, 2, 0)])
    on_lattice = spread_weights(6, 3) @ corners
    others = np.random.default_rng(0).dirichlet(np.ones(3), 30) @ corners
    np.testing.assert_allclose(
        chim(6, np.vstack([others, on_lattice])), sorted(on_lattice.tolist())
    )


def test_a_singular_hull_neither_fails_nor_stalls():
    assert chim(6, [(1, 1, 1)] * 36).tolist() == [[1, 1, 1]]
    assert chim(6, [(1, 1, 1)] * 36, [(1, 0, 1)] * 36).tolist() == [[1, 0, 1]]
    t = np.linspace(0, 1, 36)
    shared_minimum = chim(6, np.stack([t, t, 1 - t], axis=1))
    assert len(shared_minimum) >= 3 and np.ptp(shared_minimum[:, 0]) > 0.9
