import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoo as jm
from jaxmoo.metrics import hypervolume, hypervolume_estimate
from tests.support import grid_points, masks


def test_worked_examples():
    assert hypervolume([[0.5, 0.5], [2, 0]], [1, 1]) == 0.25
    assert hypervolume([[-1, -2, -3], [-3, -2, -1]], [0, 0, 0]) == 10
    assert hypervolume([[3], [1]], [5]) == 4
    assert hypervolume([], [1, 1]) == 0


@pytest.mark.parametrize("n_obj", [2, 3, 4, 6])
@given(data=st.data())
def test_ties_repeats_and_dominated_points_match_moocore(n_obj, data):
    f, mask = data.draw(grid_points(12, n_obj, levels=6)), data.draw(masks(12))
    point = 3 + np.arange(n_obj) / 2
    expected = moocore.hypervolume(f[mask], ref=point) if mask.any() else 0
    assert hypervolume(np.where(mask[:, None], f, np.nan), point, mask) == pytest.approx(expected)


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_leading_axes_under_jit_and_vmap(n_obj):
    f, point = np.random.default_rng(0).dirichlet(np.ones(n_obj), (2, 2, 300)), np.ones(n_obj)
    expected = [[moocore.hypervolume(one, ref=point) for one in row] for row in f]
    np.testing.assert_allclose(
        jax.jit(jax.vmap(lambda f: hypervolume(f, point)))(f), expected, rtol=1e-5
    )


@pytest.mark.parametrize("n_obj", [2, 3])
def test_the_gradient_matches_finite_differences(n_obj):
    f, point = np.random.default_rng(0).dirichlet(np.ones(n_obj), 6), np.ones(n_obj)
    steps = 1e-6 * np.eye(f.size).reshape(-1, *f.shape)
    slopes = [
        moocore.hypervolume(f + h, ref=point) - moocore.hypervolume(f - h, ref=point) for h in steps
    ]
    np.testing.assert_allclose(
        jax.grad(hypervolume)(f, point).ravel(), np.divide(slopes, 2e-6), atol=1e-5
    )


def test_the_estimate_knows_its_error():
    f, point = np.random.default_rng(0).dirichlet(np.ones(5), 30), np.ones(5)
    keys = jax.random.split(jax.random.key(0), 200)
    value, error = jax.vmap(lambda key: hypervolume_estimate(f, point, key=key, samples=2000))(keys)
    assert value.mean() == pytest.approx(
        moocore.hypervolume(f, ref=point), abs=4 * float(error.mean()) / 200**0.5
    )
    assert value.std() == pytest.approx(float(error.mean()), rel=0.2)


def test_values_that_are_not_finite():
    assert np.isnan(hypervolume([[0, 0], [np.nan, 0]], [1, 1]))
    assert hypervolume([[0, 0], [np.inf, -5]], [1, 1]) == 1
    assert hypervolume([[0, 0], [-np.inf, 0]], [1, 1]) == np.inf


def test_a_bad_reference_point():
    with pytest.raises(jm.InputError, match="have 2 objectives, but the reference point has 3"):
        hypervolume([[0, 0]], [1, 1, 1])
    with pytest.raises(jm.InputError, match="must be finite"):
        hypervolume([[0, 0]], [1, np.nan])
