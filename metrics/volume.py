"""The hypervolume that a set dominates."""

import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoo.core.checks import InputError, check_count, is_traced
from jaxmoo.core.dominance import all_objectives
from jaxmoo.core.masks import count, indices, invert
from jaxmoo.core.sets import as_floats, as_set, for_each_set
from jaxmoo.core.sorting import argsort
from jaxmoo.metrics._shared import check_objectives, unless_nan

_BLOCK = 256  # slices or samples at a time, which bounds the memory


class Estimate(NamedTuple):
    value: Array
    standard_error: Array


def hypervolume(points: Any, point: Any, mask: Any = None) -> Array:
    """The exact volume that the points dominate below the reference `point`. It is 0 for none.

    Up to 3 objectives it is pure JAX and differentiable. From 4 on it calls moocore on the host,
    whose time grows quickly with the objectives: see `hypervolume_estimate`.

    >>> float(hypervolume([[0.5, 0.5], [2, 0]], [1, 1]))
    0.25
    """
    points, mask, point = _check(points, point, mask)
    return unless_nan(for_each_set(_exact, (points, mask, point), (2, 1, 1)), points)


def hypervolume_estimate(
    points: Any, point: Any, mask: Any = None, *, key: Array, samples: int = 100_000
) -> Estimate:
    """A Monte Carlo estimate of the hypervolume, with its standard error."""
    points, mask, point = _check(points, point, mask)
    blocks = -(-check_count("samples", samples, 1) // _BLOCK)
    arrays = (points, mask, point, key)
    estimate = for_each_set(_sample, arrays, (2, 1, 1, key.ndim), (blocks,))
    return Estimate(*(unless_nan(values, points) for values in estimate))


def _check(points: Any, point: Any, mask: Any) -> tuple[Array, Array, Array]:
    with jax.ensure_compile_time_eval():
        point = jnp.atleast_1d(as_floats("point", point))
    points, mask = as_set("points", points, mask, point.shape[-1])
    check_objectives(points, point, "reference point")
    if not is_traced(point) and not np.isfinite(point).all():
        raise InputError(f"The reference point must be finite, not {point}.")
    dtype = jnp.promote_types(points.dtype, point.dtype)
    return points.astype(dtype), mask, point.astype(dtype)


def _inside(points: Array, mask: Array, point: Array) -> Array:
    """Points that add nothing move to the reference point itself."""
    counts = mask & (points < point[None]).all(1)
    return jnp.where(counts[:, None], points, point[None])


def _exact(points: Array, mask: Array, point: Array) -> Array:
    points = _inside(points, mask, point)
    unbounded = jnp.isinf(points).any()
    points = jnp.where(unbounded, point[None], points)
    if len(point) == 1:
        volume = point[0] - points.min()
    elif len(point) > 3:
        shape = jax.ShapeDtypeStruct((), points.dtype)
        volume = jax.pure_callback(_moocore, shape, points, point, vmap_method="sequential")
    else:
        volume = _sweep(points[argsort(points[:, 0])], point)
    return jnp.where(unbounded, jnp.inf, volume)


def _sweep(points: Array, point: Array) -> Array:
    """The area, or the volume slice by slice, of points sorted by their first objective."""
    widths = jnp.diff(points[:, 0], append=point[:1])

    def area(present: Array) -> Array:
        return (
            widths * (point[1] - _running_min(jnp.where(present, points[:, 1], point[1])))
        ).sum()

    if len(point) == 2:
        return area(jnp.array(True))
    order = argsort(points[:, 2])
    levels, place = points[order, 2], invert(order)
    areas = lax.map(lambda slab: area(place <= slab), indices(len(points)), batch_size=_BLOCK)
    return (areas * jnp.diff(levels, append=point[2:])).sum()


def _running_min(values: Array) -> Array:
    return lax.associative_scan(lambda a, b: jnp.where(b < a, b, a), values)


def _moocore(points: np.ndarray, point: np.ndarray) -> np.ndarray:
    import moocore

    points, point = np.asarray(points), np.asarray(point)
    inside = points[(points < point).all(1)].astype(float)
    volume = moocore.hypervolume(inside, ref=point.astype(float)) if len(inside) else 0
    return np.asarray(volume, points.dtype)


def _sample(points: Array, mask: Array, point: Array, key: Array, blocks: int) -> Estimate:
    points = _inside(points, mask, point)
    corner = points.min(0)

    def hits(key: Array) -> Array:
        unit = jax.random.uniform(key, (_BLOCK, len(point)), points.dtype)
        samples = corner[None] + unit * (point - corner)[None]
        return count(all_objectives(operator.le, points, samples).any(0))

    share = lax.map(hits, jax.random.split(key, blocks)).astype(points.dtype).mean() / _BLOCK
    box = (point - corner).prod()
    return Estimate(box * share, box * jnp.sqrt(share * (1 - share) / (blocks * _BLOCK)))
