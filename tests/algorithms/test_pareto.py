"""SPEA2, NSGA-III and CH-MOEA, beside plain versions of their rules."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

import jaxmoo as jm
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.survival import strength
from jaxmoo.operators.survival.directions import _achievement, _plane_through, intercepts, niching
from jaxmoo.operators.survival.strength import kth_least, raw_fitness, truncate
from jaxmoo.pareto.directions import Corners, nearest_direction
from tests.support import beyond_the_sample, bowls, dominates, grid_points, masks, points, small

raw_fitness, truncate = jax.jit(raw_fitness), jax.jit(truncate)
kth_least = jax.jit(kth_least, static_argnums=1)


@given(grid_points(12, 2), grid_points(12, 1, 3), masks(12))
def test_raw_fitness_adds_up_the_strengths_of_dominators(f, violation, mask):
    violation, live = violation.clip(0).ravel(), np.flatnonzero(mask)
    beats = {i: [j for j in live if dominates(f[i], f[j], *violation[[i, j]])] for i in live}
    expected = [sum(len(beaten) for beaten in beats.values() if j in beaten) for j in live]
    assert np.asarray(raw_fitness(points(f, violation, mask)))[live].tolist() == expected


@pytest.mark.parametrize("device", ["cpu", "gpu"])
@given(grid_points(4, 25), st.sampled_from([1, 3, 9, 22]))
def test_the_kth_least_counts_equal_values(device, values, k):
    values = np.where(values < 0, np.inf, values)
    with traced_for(device):
        np.testing.assert_array_equal(kth_least(values, k), np.sort(values)[:, k - 1])


@given(grid_points(14, 2, 7), masks(14))
def test_each_truncation_removes_a_point_with_the_least_sorted_distances(f, mask):
    distances, before = ((f[:, None] - f[None]) ** 2).sum(-1), mask
    np.fill_diagonal(distances, np.inf)
    np.testing.assert_array_equal(truncate(distances, mask, 14), mask)
    for size in range(mask.sum() - 1, 0, -1):
        after, lists = np.asarray(truncate(distances, mask, size)), np.sort(distances[:, before])
        (removed,) = lists[before != after].tolist()
        assert removed == min(lists[before].tolist()) and after.sum() == size
        before = after


def test_mapped_truncations_each_keep_what_they_would_alone():
    random = np.random.default_rng(0)
    f, mask = random.integers(0, 5, (40, 14, 2)), random.random((40, 14)) < random.random((40, 1))
    distances = ((f[:, :, None] - f[:, None]) ** 2).sum(-1) + np.diag(np.full(14, np.inf))
    alone = [truncate(*run, 5) for run in zip(distances, mask, strict=True)]
    np.testing.assert_array_equal(jax.vmap(truncate, (0, 0, None))(distances, mask, 5), alone)


def test_truncation_keeps_the_first_of_equal_points():
    f = np.array([0, 1, 0, 1, 0, 3.0])
    distances = (f[:, None] - f[None]) ** 2 + np.diag(np.full(6, np.inf))
    for size, kept in ((3, [0, 1, 5]), (4, [0, 1, 2, 5]), (5, [0, 1, 2, 3, 5])):
        assert np.flatnonzero(truncate(distances, np.ones(6, bool), size)).tolist() == kept


def test_spea2_chooses_the_same_in_blocks_as_from_a_table(monkeypatch):
    rng = np.random.default_rng(0)
    f = rng.dirichlet([1, 1, 1], 70) + (rng.random((70, 1)) < 0.3)
    pool = points(f, rng.random(70) < 0.1, rng.random(70) < 0.9)

    def order():
        return jax.jit(lambda pool: strength.StrengthPareto().survive(None, None, pool, 20)[0])(
            pool
        )

    expected = order()
    monkeypatch.setattr(strength, "_MOST_IN_A_TABLE", 0)
    np.testing.assert_array_equal(order(), expected)


def test_spea2_holds_no_table_of_all_pairs_of_many_members():
    algorithm, problem = jm.SPEA2(pop_size=20_000), jm.get_problem("zdt1")
    state = jax.eval_shape(lambda: algorithm.init(jax.random.key(0), problem, 10**5))
    compiled = jax.jit(algorithm.step).lower(state, problem).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 2e8


@jax.jit
def _intercepts(pool):
    front = pool.nondominated()
    empty = Corners.empty(jm.Problem(lambda x: x, [0] * 3, [1] * 3))
    return intercepts(empty.including(pool.replace(mask=front), _achievement), pool, front)


@pytest.mark.parametrize(
    ("front", "expected"),
    [
        ([(2, 0, 0), (0, 30, 0), (0, 0, 0.4), (0.5, 5, 0.1)], (2, 30, 0.4)),
        ([(6, 1, 0), (0, 6, 1), (1, 0, 6), (2, 2, 2)], (7, 7, 7)),  # beyond the front
        ([(0, 0, 2), (1, 1, 1), (3, 3, 0), (3, 3, 0)], (3, 3, 2)),  # a line has no plane
        ([(0, 2, 0), (1, 1, 0), (3, 0, 0), (3, 0, 0)], (3, 2, 50)),  # the front is flat
        ([(0, 0, 0)] * 4, (50, 50, 50)),  # one point
    ],
)
def test_intercepts_with_and_without_a_plane(front, expected):
    found = _intercepts(points(np.vstack([front, [50, 50, 50]]) - [3, 0, -7]))
    np.testing.assert_allclose(found, expected, 1e-4)


@pytest.mark.parametrize("size", [1, 3, 6])
def test_the_plane_goes_through_its_points(size):
    corners = np.random.default_rng(0).random((size, size)) + np.eye(size)[::-1]
    corners[0, 0] = size == 1  # so that the rows must be swapped
    expected = np.linalg.solve(corners, np.ones(size))
    np.testing.assert_allclose(jax.jit(_plane_through)(corners), expected, atol=1e-4)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_nearest_direction_has_the_least_chord(device):
    directions, vectors = np.split(np.random.default_rng(0).random((80, 3)), [21])
    directions[20], vectors[:2] = directions[4], 2 * directions[[4, 19]]
    with traced_for(device):
        nearest, chord = jax.jit(nearest_direction)(vectors, directions)
    a, b = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in (directions, vectors))
    chords = ((a[:, None] - b[None]) ** 2).sum(2)
    np.testing.assert_array_equal(nearest, chords.argmin(0))
    np.testing.assert_allclose(chord, chords.min(0), atol=1e-6)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_niching_fills_the_emptiest_niches_first(device):
    # The first front holds two of niche 0 and one of niche 1. The last row has no rank.
    rank = jnp.array([0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 11])
    niche = jnp.array([0, 0, 1, 0, 1, 1, 2, 2, 2, 3, 3])
    off_line = jnp.array([0, 0, 0, 0, 1, 9, 5, 2, 7, 8, 0.0])
    keys = jax.random.split(jax.random.key(0), 600)
    with traced_for(device):
        order = jax.vmap(lambda key: niching(key, jnp.arange(11), rank, niche, off_line))
        orders = np.asarray(jax.jit(order)(keys))
    assert (np.sort(orders[:, :3]) == [0, 1, 2]).all() and (orders[:, -1] == 10).all()
    assert (np.sort(orders[:, 3:5]) == [7, 9]).all()  # the nearest of each empty niche
    assert (np.sort(np.asarray(niche)[orders[:, 5:7]]) == [1, 2]).all()
    assert chisquare(np.bincount(orders[:, 5])[[4, 5, 6, 8]]).pvalue > 0.01


@pytest.mark.beyond_the_sample
def test_nsga3_finds_the_points_on_its_own_directions():
    weights = np.array([(1, 0), (0.9, 0.1), (0.8, 0.2), (0.5, 0.5), (0, 1)])
    result = jm.minimize(bowls(), jm.NSGA3(weights=weights), 8000, seeds=3)
    shares = result.f[..., 0] / result.f.sum(-1)
    np.testing.assert_allclose(np.sort(shares), np.tile(weights[::-1, 0], (3, 1)), atol=0.02)
    with pytest.raises(jm.InputError, match="number of weights"):
        jm.NSGA3(weights=[(1, 0)])
    with pytest.raises(jm.InputError, match="weights"):
        jm.minimize("dtlz2", jm.NSGA3(weights=weights), 100)


@pytest.mark.parametrize(
    ("name", "n_obj", "size"), [("nsga3", 3, 91), ("nsga3", 8, 156), ("chmoea", 3, 300)]
)
def test_the_published_sizes_are_the_defaults(name, n_obj, size):
    problem = jm.get_problem("dtlz2", n_obj=n_obj)
    state = jax.eval_shape(jm.get_algorithm(name).init, jax.random.key(0), problem, 100)
    assert state.batch.mask.shape == (size,)


@pytest.mark.beyond_the_sample
def test_chmoea_reaches_the_published_hypervolume():
    result = jm.minimize("zdt1", "chmoea", max_generations=100, seeds=5)
    assert jm.metrics.hypervolume(result.f, [0.9998, 5.7764], result.mask).mean() > 0.995 * 5.4173


@pytest.mark.parametrize(
    ("name", "archive"),
    [("nsga2", "chim"), ("moead", "nearest"), beyond_the_sample("wfa4mc", "crowding")],
)
@pytest.mark.beyond_the_sample
def test_an_archive_at_the_side_gives_the_result_and_does_not_steer(name, archive):
    size = {} if name == "wfa4mc" else {"archive_size": 12}
    plain, kept = (
        jm.minimize(bowls(least_x0=0.2), algorithm, 2000, seeds=2, history=5)
        for algorithm in (small(name), small(name, archive=archive, **size))
    )
    for own, values in plain.history.diagnostics.items():
        np.testing.assert_allclose(kept.history.diagnostics[own], values, 1e-5)
    assert kept.f.shape[-2] == size.get("archive_size", 21) and (kept.mask.sum(-1) > 8).all()
    assert kept.feasible.all() and np.nanmax(np.sqrt(kept.f).sum(-1)) < 1.2
