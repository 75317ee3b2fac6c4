"""How far a set is from a reference front. All of these are infinite for an empty set."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.checks import check_choice
from jaxmoo.core.fusion import least_along
from jaxmoo.metrics._shared import against, gaps, mean, root, total

_FORMS = ("mean", "root_sum", "rms")


def gd(points: Any, reference: Any, mask: Any = None, *, form: str = "mean") -> Array:
    """Generational distance, from each point's distance d to its nearest reference point.

    The `form` is the "mean" of d, "rms", or "root_sum": sqrt(Σ d²) / n, the WFA4MC thesis's G.

    >>> float(gd([[3, 4], [0, 0]], [[0, 0]]))
    2.5
    """
    return _measure(points, reference, mask, form, inverted=False, plus=False)


def igd(points: Any, reference: Any, mask: Any = None, *, form: str = "mean") -> Array:
    """Inverted generational distance: `gd` from each reference point to its nearest point."""
    return _measure(points, reference, mask, form, inverted=True, plus=False)


def gd_plus(points: Any, reference: Any, mask: Any = None, *, form: str = "mean") -> Array:
    """`gd` over only the objectives in which a point is worse than the reference point."""
    return _measure(points, reference, mask, form, inverted=False, plus=True)


def igd_plus(points: Any, reference: Any, mask: Any = None, *, form: str = "mean") -> Array:
    """`igd` over only the objectives in which a point is worse than the reference point."""
    return _measure(points, reference, mask, form, inverted=True, plus=True)


def epsilon(points: Any, reference: Any, mask: Any = None) -> Array:
    """Additive ε: the least shift after which every reference point is dominated or equalled."""
    return against(_epsilon, points, mask, reference)


def _measure(
    points: Any, reference: Any, mask: Any, form: str, inverted: bool, plus: bool
) -> Array:
    check_choice("form", form, _FORMS)
    return against(_distance, points, mask, reference, (form, inverted, plus))


def _distance(
    points: Array, mask: Array, reference: Array, form: str, inverted: bool, plus: bool
) -> Array:
    squared = total(
        [(jnp.maximum(gap, 0) if plus else gap) ** 2 for gap in gaps(points, reference)]
    )
    if inverted:
        nearest = least_along(jnp.where(mask[:, None], squared, jnp.inf), 0)
        counted = jnp.ones(len(reference), bool)
    else:
        nearest, counted = least_along(squared, 1), mask
    value = mean(root(nearest), counted) if form == "mean" else root(mean(nearest, counted))
    if form == "root_sum":
        value /= jnp.sqrt(jnp.maximum(counted.sum(dtype=value.dtype), 1))
    return jnp.where(mask.any(), value, jnp.inf)


def _epsilon(points: Array, mask: Array, reference: Array) -> Array:
    shift = functools.reduce(jnp.maximum, gaps(points, reference))
    return jnp.where(mask[:, None], shift, jnp.inf).min(0).max()
