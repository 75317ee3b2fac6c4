"""Stable sorting by several keys."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.core.fusion import isolated
from jaxmoo.core.masks import indices, invert

# XLA's CPU sort calls a comparator for each pair. Up to here, counting all pairs is faster.
_COUNTING_LIMIT = 768


def argsort(*keys: Array) -> Array:
    """The order by the first key, then the second, and so on, then by index.

    No key may be NaN, or the greatest integer of its type.
    """
    places = indices(len(keys[0]))
    if len(places) > _COUNTING_LIMIT:
        return lax.sort((*keys, places), num_keys=len(keys), is_stable=True)[-1]
    return invert(isolated(_count_before, *map(_as_integers, keys)))


def _count_before(*keys: Array) -> Array:
    """How many rows come before each row."""
    places = indices(len(keys[0]))
    before = places[:, None] < places[None, :]
    for key in reversed(keys):
        # Between integers, a < b + 1 is a <= b: the later keys decide a tie.
        before = key[:, None] < key[None, :] + before.astype(key.dtype)
    return jnp.sum(before, axis=0, dtype=jnp.int32)


def _as_integers(key: Array) -> Array:
    """Integers in the same order as the key, and below the greatest of their type."""
    if not jnp.issubdtype(key.dtype, jnp.floating):
        return key
    integer = jnp.int64 if key.dtype == jnp.float64 else jnp.int32
    magnitude = lax.bitcast_convert_type(jnp.abs(key), integer)
    return jnp.where(key < 0, -magnitude, magnitude)
