"""How evenly and how widely a set is spread."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.core.checks import check_rate
from jaxmoo.core.masks import count, extent, indices, span
from jaxmoo.core.sets import as_set, for_each_set
from jaxmoo.metrics._shared import against, gaps, mean, root, squared_distances, total, unless_nan


def spacing(points: Any, mask: Any = None) -> Array:
    """Schott's spacing: the sample deviation of each point's L1 distance to its nearest other.

    It is 0 for one point, and infinite for none.
    """
    points, mask = as_set("points", points, mask)
    return unless_nan(for_each_set(_spacing, (points, mask), (2, 1)), points)


def spread(points: Any, reference: Any, mask: Any = None) -> Array:
    """Generalised spread, (Σ e + Σ |d - mean d|) / (Σ e + n mean d). 0 is best.

    d is a point's distance to its nearest other, and e the distance to the set from the reference
    point that is greatest in an objective. It is 1 for one point, and infinite for none.
    """
    return against(_spread, points, mask, reference)


def coverness(points: Any, reference: Any, mask: Any = None, *, radius: Any = None) -> Array:
    """The share of the reference that is claimed, from the WFA4MC thesis.

    In order, each point claims the nearest unclaimed reference point within `radius`, by default
    1 / len(reference), with each objective scaled to [0, 1] over both sets. It is 0 for none.
    """
    scalars = () if radius is None else (jnp.asarray(check_rate("radius", radius)),)
    return against(_coverness, points, mask, reference, scalars=scalars)


def _to_nearest_other(distances: Array, mask: Array) -> Array:
    """0 where there is no other."""
    others = mask[:, None] & ~jnp.eye(len(mask), dtype=bool)
    return jnp.where(mask & others.any(0), jnp.where(others, distances, jnp.inf).min(0), 0)


def _spacing(points: Array, mask: Array) -> Array:
    nearest = _to_nearest_other(total([jnp.abs(gap) for gap in gaps(points, points)]), mask)
    size = mask.sum(dtype=points.dtype)
    variance = mean((nearest - mean(nearest, mask)) ** 2, mask) * size / jnp.maximum(size - 1, 1)
    return jnp.where(mask.any(), root(variance), jnp.inf)


def _spread(points: Array, mask: Array, reference: Array) -> Array:
    to_extremes = squared_distances(points, reference[reference.argmax(0)])
    ends = root(jnp.where(mask[:, None], to_extremes, jnp.inf).min(0)).sum()
    nearest = root(_to_nearest_other(squared_distances(points, points), mask))
    unevenness = jnp.where(mask, jnp.abs(nearest - mean(nearest, mask)), 0).sum()
    whole = ends + nearest.sum()
    value = jnp.where(whole == 0, 1, (ends + unevenness) / jnp.where(whole == 0, 1, whole))
    return jnp.where(mask.any(), value, jnp.inf)


def _coverness(points: Array, mask: Array, reference: Array, radius: Any = None) -> Array:
    size = len(reference)
    radius = 1 / size if radius is None else radius.astype(points.dtype)
    counted = jnp.concatenate([mask & jnp.isfinite(points).all(1), jnp.ones(size, bool)])
    scale = span(*extent(jnp.concatenate([points, reference]), counted))
    distances = root(
        total([(gap / scale[j]) ** 2 for j, gap in enumerate(gaps(points, reference))])
    )

    def claim(claimed: Array, row: Array) -> tuple[Array, None]:
        free = jnp.where(claimed, jnp.inf, row)
        return claimed | (
            (indices(size) == free.argmin().astype(jnp.int32)) & (free < jnp.inf)
        ), None

    within = jnp.where(mask[:, None] & (distances <= radius), distances, jnp.inf)
    return count(lax.scan(claim, jnp.zeros(size, bool), within)[0]).astype(points.dtype) / size
