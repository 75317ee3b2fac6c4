"""Random numbers, sorting and masks, each against something plainer."""

import jax
import jax.extend.random
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from jaxmoo.arrays import random
from jaxmoo.arrays.control import at_narrowest_width
from jaxmoo.arrays.masks import first_true, gather, live_first
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.arrays.sorting import argsort
from tests.support import grid_points, masks

KEY = jax.random.key(7)


def test_threefry_is_jaxs():
    counter = jnp.arange(200, dtype=jnp.uint32) * 7919
    expected = jax.extend.random.threefry_2x32(jax.random.key_data(KEY), counter)
    np.testing.assert_array_equal(
        jnp.concatenate(random.threefry(KEY, *counter.reshape(2, -1))), expected
    )


def test_padding_does_not_change_random_bits():
    narrow, wide = random.random_bits(KEY, 3, 4, 2), random.random_bits(KEY, 9, 11, 2)
    np.testing.assert_array_equal(narrow, wide[:, :3, :4])
    assert len(np.unique(wide)) == wide.size


def test_split_keys_are_all_different():
    keys = [random.split(KEY, 3, counter) for counter in range(3)]
    keys += [random.split(keys[0][0], 3), random.random_bits(KEY, 3, 2)[0]]
    assert len(np.unique(keys)) == 30


def test_every_kind_of_key_is_taken():
    np.testing.assert_array_equal(random.key_words(KEY), random.key_words(jax.random.PRNGKey(7)))
    assert random.key_words(jax.random.key(7, impl="rbg")).shape == (2,)


def test_floats_and_indices_are_uniform():
    bits = random.random_bits(KEY, 100, 200).ravel()
    assert stats.kstest(np.asarray(random.to_unit(bits, float)), "uniform").pvalue > 0.001
    assert stats.chisquare(np.bincount(random.to_index(bits, 7), minlength=7)).pvalue > 0.001
    assert random.to_unit(jnp.uint32(2**32 - 1), float) < 1
    assert random.to_index(jnp.uint32(2**32 - 1), 1000) == 999


@given(grid_points(2, 30))
def test_argsort_is_lexicographic_and_stable(keys):
    keys[1] = np.choose(keys[1].astype(int) + 1, [-np.inf, -0.0, 0.0, 1e-30, np.inf])
    np.testing.assert_array_equal(jax.jit(argsort)(*keys), np.lexsort(keys[::-1]))


@given(masks(12))
def test_live_rows_come_first_in_order(mask):
    for device in ("cpu", "gpu"):
        with traced_for(device):
            np.testing.assert_array_equal(live_first(mask), np.argsort(~mask, kind="stable"))
    assert first_true(mask) == (mask.argmax() if mask.any() else 11)


def test_each_lane_gathers_its_own_rows():
    values, rows = np.arange(24).reshape(3, 4, 2), np.int32([[3, -1], [9, 1], [0, 0]])
    clipped, lane = rows.clip(0, 3), np.arange(3)[:, None]
    np.testing.assert_array_equal(jax.vmap(gather)(values, rows), values[lane, clipped])
    np.testing.assert_array_equal(jax.vmap(gather, (None, 0))(values[1], rows), values[1, clipped])
    twice = jax.vmap(jax.vmap(gather), (None, 0))(values, np.stack([rows, rows[::-1]]))
    np.testing.assert_array_equal(twice[1], values[lane, clipped[::-1]])


@pytest.mark.parametrize(("needed", "width"), [(0, 4), (4, 4), (5, 16), (17, 20)])
def test_the_narrowest_width_that_fits_is_used(needed, width):
    assert at_narrowest_width(jnp.int32(needed), [4, 16, 20], jnp.int32) == width
