"""What the indicators have in common."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.checks import InputError
from jaxmoo.core.sets import as_floats, as_set, for_each_set


def against(
    indicator: Callable[..., Array],
    points: Any,
    mask: Any,
    reference: Any,
    options: tuple[Any, ...] = (),
    scalars: tuple[Array, ...] = (),
) -> Array:
    """`indicator(points, mask, reference, *scalars, *options)` for each set."""
    reference = as_floats("reference", reference)
    if reference.ndim < 2 or 0 in reference.shape[-2:]:
        raise InputError(
            "reference must have shape (..., points, objectives) and at least one point, "
            f"not shape {reference.shape}."
        )
    points, mask = as_set("points", points, mask, reference.shape[-1])
    check_objectives(points, reference, "reference front")
    dtype = jnp.promote_types(points.dtype, reference.dtype)
    arrays = (points.astype(dtype), mask, reference.astype(dtype), *scalars)
    values = for_each_set(indicator, arrays, (2, 1, 2) + (0,) * len(scalars), options)
    return unless_nan(values, points, reference)


def check_objectives(points: Array, other: Array, name: str) -> None:
    if points.shape[-1] != other.shape[-1]:
        raise InputError(
            f"The points have {points.shape[-1]} objectives, but the {name} has {other.shape[-1]}."
        )


def unless_nan(values: Array, *sets: Array) -> Array:
    """NaN for each set that holds one, so that a forgotten mask is noticed."""
    for points in sets:
        holds_nan = jnp.broadcast_to(jnp.isnan(points).any((-2, -1)), values.shape)
        values = jnp.where(holds_nan, jnp.nan, values)
    return values


def gaps(a: Array, b: Array) -> list[Array]:
    """a - b for all pairs: one (len(a), len(b)) array for each objective."""
    return [a[:, j, None] - b[None, :, j] for j in range(a.shape[1])]


def total(terms: list[Array]) -> Array:
    return sum(terms[1:], terms[0])


def squared_distances(a: Array, b: Array) -> Array:
    # Subtract first: in float32, a² - 2ab + b² loses the small distances that matter here.
    return total([gap**2 for gap in gaps(a, b)])


def root(squared: Array) -> Array:
    """The square root, with a gradient of 0 at 0."""
    return jnp.where(squared == 0, 0, jnp.sqrt(jnp.where(squared == 0, 1, squared)))


def mean(values: Array, mask: Array) -> Array:
    """The mean of the live values, or 0 without any."""
    return jnp.where(mask, values, 0).sum() / jnp.maximum(mask.sum(dtype=values.dtype), 1)
