"""What counts as a penalty, and what does not."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoo as jm
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.archives import ARCHIVES
from jaxmoo.pareto.ranges import follow_ranges, least_unpenalised, unpenalised_extent
from tests.support import points

EVEN, EVERYONE = np.linspace(0, 1, 40), np.ones(40, bool)


def penalised_zdt1(x, penalty):
    g = 1 + 9 * x[1:].mean()
    return [x[0], jnp.where(x[0] < 0.1, penalty, g - jnp.sqrt(x[0] * g))]


def ending_in(*values):
    return np.append(np.linspace(0, 1, 40 - len(values)), values)


@pytest.mark.parametrize(
    ("values", "greatest"),
    [
        (EVEN, 1),
        (ending_in(1e3), 1),
        (ending_in(1e30, 1e30), 1),
        (ending_in(1e3, 1001, 1e10), 1),
        (ending_in(5), 5),
        (ending_in(500, 700, 1000), 1000),  # the rest lie on a boundary of the front
        (EVEN**100, 1),
        (np.append(np.logspace(-30, -3, 39), 1), 1),
        (np.round(EVEN), 1),
    ],
)
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_a_front_loses_only_values_that_lie_together_far_above_the_rest(values, greatest, device):
    with traced_for(device):
        found = jax.jit(unpenalised_extent)(np.float32([values, 1e-6 * values]).T, EVERYONE)[1]
    np.testing.assert_allclose(found, [greatest, 1e-6 * greatest], 1e-6)


def test_a_gpu_finds_the_same_penalties_in_a_front():
    rng, found = np.random.default_rng(0), {}
    levels = np.cumprod(rng.choice([1.1, 2, 9, 11, 1e3, 1e5], (4, 2000)), axis=0)
    f = np.take_along_axis(levels, rng.choice(4, (40, 2000), p=[0.85, 0.05, 0.05, 0.05]), 0)
    f = np.float32(f * rng.choice([1, 0.93, 0.7, 0], f.shape, p=[0.6, 0.25, 0.1, 0.05]))
    for device in ("cpu", "gpu"):
        with traced_for(device):
            found[device] = jax.jit(unpenalised_extent)(f, np.arange(40) % 9 > 0)[1]
    np.testing.assert_array_equal(*found.values())
    assert 200 < (found["cpu"] < f[np.arange(40) % 9 > 0].max(0)).sum() < 1800


@pytest.mark.parametrize(
    ("values", "old", "new"),
    [
        (ending_in(1e3, 2e4, 5e4), 0, -1),
        (ending_in(1e3), -1, -1),
        (ending_in(1e3), 1, 1),
        (ending_in(1e3), 1e3, 1e3),  # a population that has shrunk keeps its pull
        (ending_in(*[1e10] * 38), 0, 0),
    ],
)
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_a_range_leaves_out_penalties(values, old, new, device):
    population = points(np.stack([EVEN, values], axis=1))
    with traced_for(device):
        found = jax.jit(follow_ranges)(np.float32([1, old]), population, jnp.zeros(2), EVERYONE)
    np.testing.assert_allclose(found, [1, new], 1e-6)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_first_range_ends_under_the_lowest_gap_that_is_not_chance(device):
    def plainly(values):
        values, top = np.sort(values), values.max()
        for under, (level, above) in enumerate(itertools.pairwise(values), 1):
            support, is_wide = (10 * values[:under] > level).sum(), 0 < 10 * level < above
            if is_wide and support >= max(4, under / 2, 12 / np.log10(above / level)):
                top = -level
                break
        return 0 if (abs(values - abs(top)) <= 0.01 * abs(top)).mean() > 0.75 else top

    rng, follow, gaps = np.random.default_rng(0), jax.jit(follow_ranges), 0
    for _ in range(100):
        levels = np.append(0, 10 ** rng.uniform(-4, 6, 3))
        f = rng.choice(levels, (40, 8), p=rng.dirichlet([1] * 4)) * rng.choice([1, 3, 7], (40, 8))
        inner = (rng.random(40) < rng.random()) | (np.arange(40) == 0)
        with traced_for(device):
            found = follow(jnp.zeros(8), points(f), jnp.zeros(8), inner)
        np.testing.assert_allclose(found, [plainly(column) for column in f[inner].T], 1e-6)
        gaps += (found < 0).sum()
    assert gaps > 100


def test_a_penalised_point_does_not_set_the_ideal():
    offered, ideal = points([(0, 1e3), (1, 2), (2, 1)]), jnp.zeros(2)
    assert least_unpenalised(offered, ideal, jnp.array([2.0, -2])).tolist() == [1, 1]
    assert least_unpenalised(offered, ideal, jnp.array([2.0, 2])).tolist() == [0, 1]


@pytest.mark.parametrize("kind", ARCHIVES)
def test_an_archive_spreads_its_points_between_two_penalties(kind):
    f = np.vstack([[(-1, 1e10), (1e30, -1)], np.stack([EVEN, 1 - EVEN], axis=1)])
    empty = ARCHIVES[kind].empty(jm.Problem(lambda x: x, [0, 0], [1, 1]), 12)
    members = jax.jit(type(empty).offer)(empty, points(f)).members
    kept = np.asarray(members.f)[np.asarray(members.mask)]
    assert np.abs(EVEN[:, None] - kept[:, 0]).min(1).max() < 0.15


@pytest.mark.parametrize("penalty", [1e3, 1e10])
@pytest.mark.beyond_the_sample
def test_adaptive_moead_on_zdt1_with_a_penalty(penalty):
    problem = jm.Problem(penalised_zdt1, [0] * 8, [1] * 8, params=penalty)
    result = jm.minimize(problem, "amoead_de", 10_000, seeds=4)
    f1 = np.linspace(0.1, 1, 200)
    assert np.median(jm.metrics.igd(result.f, np.stack([f1, 1 - f1**0.5], 1), result.mask)) < 0.004
