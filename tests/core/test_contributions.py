"""Contributions to the hypervolume, beside their definition."""

import jax
import moocore
import numpy as np
import pytest
from hypothesis import given

from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.survival.hypervolume import RankAndHypervolume
from jaxmoo.pareto.contributions import hypervolume_contributions, margins
from tests.support import grid_points, masks, points

contributions = jax.jit(lambda f, reference, mask: hypervolume_contributions(f, reference)(mask))


def by_definition(f, reference):
    def volume(f):
        return moocore.hypervolume(f, ref=reference) if len(f) else 0

    return np.array([volume(f) - volume(np.delete(f, i, 0)) for i in range(len(f))])


def on_a_sphere(size, n_obj, seed):
    f = np.abs(np.random.default_rng(seed).normal(size=(size, n_obj)))
    return np.float32(f / np.linalg.norm(f, axis=1, keepdims=True))


@pytest.mark.parametrize("n_obj", [1, 2, 3])
@given(grid_points(12, 3), masks(12))
def test_exact_with_ties_copies_and_masked_rows(n_obj, f, mask):
    f, reference = f[:, :n_obj], np.full(n_obj, 4, np.float32)
    mask = mask & ~((f[:, None] <= f).all(2) & (f[:, None] < f).any(2) & mask[:, None]).any(0)
    found = np.asarray(contributions(f, reference, mask))[mask]
    np.testing.assert_allclose(found, by_definition(f[mask], reference))


def test_small_contributions_keep_their_digits():
    f, reference = on_a_sphere(150, 3, 0), np.full(3, 2, np.float32)
    found = contributions(f, reference, np.ones(150, bool))
    np.testing.assert_allclose(found, by_definition(f.astype(float), reference), rtol=1e-3)


def test_beyond_three_objectives_they_are_estimated():
    f, reference = on_a_sphere(30, 5, 1), np.full(5, 1.2, np.float32)
    ratios = contributions(f, reference, np.ones(30, bool)) / by_definition(f, reference)
    assert 0.8 < np.median(ratios) < 1.25 and ratios.min() > 0.3 and ratios.max() < 3


def test_a_margin_is_the_least_distance_by_which_another_point_is_worse():
    f = np.float32([[0, 4], [3, 0], [1, 2], [1, 5]])
    assert margins(f)(np.array([True, True, True, False]))[:3].tolist() == [1, 4, 4]
    assert margins(f)(np.ones(4, bool))[3] == 0


@pytest.mark.parametrize(("n_obj", "device"), [(2, "cpu"), (3, "cpu"), (2, "gpu"), (3, "gpu")])
def test_the_survival_removes_the_least_contributor_again_and_again(n_obj, device):
    best, front = on_a_sphere(3, n_obj, 2) - 2, on_a_sphere(20, n_obj, 3) * [1, 1e4, 1e-3][:n_obj]
    pool = points(np.vstack([front + 9e4, front, best]))
    with traced_for(device):
        order = jax.jit(lambda pool: RankAndHypervolume().survive(None, None, pool, 12)[0])(pool)

    scaled, left = (front - front.min(0)) / np.ptp(front, axis=0), list(range(20))
    while len(left) > 9:
        left.pop(by_definition(scaled[left], [1e6 if n_obj == 2 else 2] * n_obj).argmin())
    assert sorted(order[:3].tolist()) == [40, 41, 42]
    assert sorted(order[3:12].tolist()) == [20 + row for row in left]
