"""The operators' distributions, against the formulas as their papers give them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.strategies import cross_binomially
from jaxmoo.operators.variation import polynomial_mutation, simulated_binary_crossover

KEY, N, ETA = jax.random.key(0), 20_000, 2.0
LOWER, UPPER = jnp.array([0.0, 5]), jnp.array([2.0, 5])
U = np.linspace(0, 1, 200_000, endpoint=False)


@pytest.fixture(params=["cpu", "gpu"])
def mutate(request):
    with traced_for(request.param):
        yield jax.jit(polynomial_mutation)


@pytest.fixture(params=["cpu", "gpu"])
def cross(request):
    with traced_for(request.param):
        yield jax.jit(simulated_binary_crossover)


def rows(value):
    return jnp.tile(jnp.array([value, 5.0]), (N, 1))


def alike(sample, expected):
    return stats.ks_2samp(np.asarray(sample), expected).pvalue > 0.001


def test_sbx_has_the_bounded_distribution(cross):
    children = np.asarray(cross(KEY, rows(0.2), rows(1.0), LOWER, UPPER, 0.8, ETA))
    assert (children[..., 1] == 5).all()
    crossed = children[0, :, 0] != np.float32(0.2)
    assert crossed.mean() == pytest.approx(0.4, abs=0.015)
    first, second = children[:, crossed, 0]
    assert (first < second).mean() == pytest.approx(0.5, abs=0.02)

    def spread(room):
        alpha = 2 - (1 + 2 * room / 0.8) ** -(ETA + 1)
        return np.where(1 / alpha >= U, U * alpha, 1 / (2 - U * alpha)) ** (1 / (ETA + 1))

    assert alike(np.minimum(first, second), 0.6 - 0.4 * spread(0.2))
    assert alike(np.maximum(first, second), 0.6 + 0.4 * spread(1.0))


@pytest.mark.parametrize("value", [0.0, 0.7, 2.0])
def test_equal_parents_have_equal_children(value):
    children = simulated_binary_crossover(KEY, rows(value), rows(value), LOWER, UPPER, 1, ETA)
    assert (children == rows(value)[None]).all()


@pytest.mark.parametrize("bound", [1.0, 0.7, -1.0, 1001.0, 3e38])
@pytest.mark.parametrize("share", [0, 1.1])
def test_sbx_of_a_bound_and_the_next_float(bound, share):
    end, other = np.float32([bound, share * bound])
    lower, upper = jnp.array([min(end, other), 5]), jnp.array([max(end, other), 5])
    parents = rows(end), rows(np.nextafter(end, other))
    children = np.asarray(simulated_binary_crossover(KEY, *parents, lower, upper, 1, ETA))[..., 0]
    assert (children >= min(end, other)).all() and (children <= max(end, other)).all()


def test_mutation_has_the_bounded_distribution(mutate):
    mutants = np.asarray(mutate(KEY, rows(0.5), LOWER, UPPER, 0.3, ETA))
    assert (mutants[:, 1] == 5).all()
    changed = mutants[mutants[:, 0] != 0.5, 0]
    assert len(changed) / N == pytest.approx(0.3, abs=0.015)
    power, low, high = ETA + 1, U[U < 0.5], U[U >= 0.5]
    down = (2 * low + (1 - 2 * low) * 0.75**power) ** (1 / power) - 1
    up = 1 - (2 * (1 - high) + (2 * high - 1) * 0.25**power) ** (1 / power)
    assert alike(changed, 0.5 + 2 * np.concatenate([down, up]))


@pytest.mark.parametrize("value", [0.0, 2.0])
def test_mutation_at_a_bound(mutate, value):
    mutants = mutate(KEY, rows(value), LOWER, UPPER, 1.0, ETA)[:, 0]
    assert 0 <= mutants.min() < mutants.max() <= 2
    assert (mutate(KEY, rows(value), LOWER, UPPER, 0.0, ETA) == rows(value)).all()


def test_mutation_still_approaches_a_bound_that_is_very_near(mutate):
    mutants = np.asarray(mutate(KEY, rows(1e-12), LOWER, UPPER, 1.0, 20.0)[:, 0])
    lower = mutants[mutants < np.float32(1e-12)]
    assert len(lower) / N == pytest.approx(0.5, abs=0.015) and alike(lower * 1e12, U)


def test_variables_mutate_independently(mutate):
    x, lower, upper = jnp.full((3 * N, 30), 0.5), jnp.zeros(30), jnp.ones(30)
    steps = np.asarray(mutate(KEY, x, lower, upper, 0.3, ETA)) - 0.5
    assert alike((steps != 0).sum(1), stats.binom.ppf(U[1:], 30, 0.3))
    np.testing.assert_allclose((steps != 0).mean(0), 0.3, atol=0.015)
    assert np.abs(np.corrcoef(np.hstack([steps, steps != 0]).T) - np.eye(60)).max() < 0.035


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_binomial_crossover_takes_one_free_variable_and_the_others_by_chance(device):
    parents, mutants = np.zeros((N, 5), np.float32), np.full((N, 5), 2, np.float32)
    lower, CR = np.zeros(5, np.float32), np.repeat(np.float32([0, 0.3]), N // 2)
    for upper in np.float32([[1, 1, 1, 1, 1], [0, 1, 0, 1, 1]]):
        with traced_for(device):
            cross = jax.jit(cross_binomially, static_argnums=6)
            children = np.asarray(cross(KEY, parents, mutants, CR, lower, upper, "redraw"))
        never, sometimes = np.split(children > 0, 2)
        forced = upper / upper.sum()
        assert (never.sum(1) == 1).all()
        np.testing.assert_allclose(never.mean(0), forced, atol=0.02)
        np.testing.assert_allclose(sometimes.mean(0), upper * (0.3 + 0.7 * forced), atol=0.02)
        assert alike(children[children > 0], U)  # redrawn between the parent and the bound
