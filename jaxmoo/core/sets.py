"""Sets of points as users pass them: any leading axes, and an optional mask."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.core.checks import InputError

_PAIRS_AT_ONCE = 2**21  # bounds the memory, however many sets there are


def as_floats(name: str, values: Any) -> Array:
    try:
        values = jnp.asarray(values if isinstance(values, list | tuple) else _plain(values))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    return values if values.dtype in (jnp.float32, jnp.float64) else values.astype(float)


def _plain(values: Any) -> Any:
    return values.to_numpy() if hasattr(values, "to_numpy") else values


def as_set(name: str, points: Any, mask: Any = None, n_obj: int = 1) -> tuple[Array, Array]:
    """Points (..., n, n_obj) and a mask (..., n), with at least one row, and zeros where masked.

    `n_obj` is the width that an empty list is taken to have.
    """
    points = as_floats(name, points)
    points = points.reshape(0, n_obj) if points.shape == (0,) else points
    if points.ndim < 2 or points.shape[-1] == 0:
        raise InputError(f"{name} must have shape (..., points, objectives), not {points.shape}.")
    mask = as_column("mask", jnp.ones(points.shape[:-1]) if mask is None else mask, points) != 0
    if mask.shape[-1] == 0:
        mask = jnp.zeros((*mask.shape[:-1], 1), bool)
        return jnp.zeros((*mask.shape, points.shape[-1]), points.dtype), mask
    return jnp.where(mask[..., None], _with_rank(points, mask.ndim + 1), 0), mask


def as_column(name: str, values: Any, points: Array) -> Array:
    """One value for each point."""
    values, wanted = as_floats(name, values), points.shape[:-1]
    if values.shape[-1:] != wanted[-1:]:
        raise InputError(
            f"{name} must have shape {wanted}, one for each point, not {values.shape}."
        )
    return jnp.broadcast_to(values, (*leading_axes(values.shape[:-1], wanted[:-1]), wanted[-1]))


def leading_axes(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return jnp.broadcast_shapes(*shapes)
    except ValueError:
        listed = " and ".join(map(str, shapes))
        raise InputError(f"The leading axes {listed} do not broadcast together.") from None


def _with_rank(array: Array, rank: int) -> Array:
    return array.reshape((1,) * (rank - array.ndim) + array.shape)


@partial(jax.jit, static_argnames=("function", "ranks", "options"))
def for_each_set(
    function: Callable[..., Any],
    arrays: tuple[Array, ...],
    ranks: tuple[int, ...],
    options: tuple[Any, ...] = (),
) -> Any:
    """`function(*arrays, *options)` for each set. Each array keeps its last `rank` axes."""
    cores = [array.shape[array.ndim - rank :] for array, rank in zip(arrays, ranks, strict=True)]
    leads = [array.shape[: array.ndim - rank] for array, rank in zip(arrays, ranks, strict=True)]
    lead = leading_axes(*leads)
    if not lead:
        return function(*arrays, *options)
    # An array without leading axes, such as one reference front, is shared and not copied.
    mapped = {
        i: jnp.broadcast_to(array, lead + cores[i]).reshape(math.prod(lead), *cores[i])
        for i, array in enumerate(arrays)
        if leads[i]
    }
    size = max(core[0] for core in cores if core)
    values = lax.map(
        lambda own: function(*(own.get(i, array) for i, array in enumerate(arrays)), *options),
        mapped,
        batch_size=max(_PAIRS_AT_ONCE // size**2, 1),
    )
    return jax.tree.map(lambda leaf: leaf.reshape(lead + leaf.shape[1:]), values)
