"""Ranks and crowding distances of users' own arrays."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.dominance import crowding, rank_fronts
from jaxmoo.core.points import failed
from jaxmoo.core.sets import as_column, as_floats, as_set, for_each_set


def nondominated_rank(f: Any, violation: Any = None, mask: Any = None) -> Array:
    """Each point's front, from 0, by constrained dominance. `f` has shape (..., n, n_obj).

    Points with a NaN or an infinity form a last front of their own. Masked-out rows get n.

    >>> nondominated_rank([[1, 1], [1, 1], [2, 2], [2, 2]]).tolist()
    [0, 0, 1, 1]
    """
    given = as_floats("f", f)
    f, mask = as_set("f", given, mask)
    if given.size == 0:
        return jnp.zeros(given.shape[:-1] or 0, jnp.int32)
    violation = jnp.zeros(mask.shape) if violation is None else as_column("violation", violation, f)
    return for_each_set(_rank, (f, violation, mask), (2, 1, 1))


def _rank(f: Array, violation: Array, mask: Array) -> Array:
    bad = failed(f, violation)
    violation = jnp.where(bad, jnp.inf, jnp.maximum(violation, 0))
    return rank_fronts(jnp.where(bad[:, None], 0, f), violation, mask)


def crowding_distance(f: Any, mask: Any = None) -> Array:
    """The sum over objectives of the gap between each point's neighbours, divided by the range.

    The ends are infinite. Masked-out rows, and points with a NaN or an infinity, get 0.

    >>> crowding_distance([[0, 4], [1, 2], [4, 0]]).tolist()
    [inf, 2.0, inf]
    """
    given = as_floats("f", f)
    f, mask = as_set("f", given, mask)
    if given.size == 0:
        return jnp.zeros(given.shape[:-1] or 0, f.dtype)
    return for_each_set(_crowding, (f, mask), (2, 1))


def _crowding(f: Array, mask: Array) -> Array:
    live = mask & jnp.isfinite(f).all(1)
    return jnp.where(live, crowding(jnp.where(live[:, None], f, 0), (~live).astype(jnp.int32)), 0)
