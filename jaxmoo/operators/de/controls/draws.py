"""Distributions by inverse transform: each is a function of one uniform draw.

So a truncated one needs no loop that redraws until the value is inside its limits.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoo.arrays.masks import count, indices
from jaxmoo.arrays.random import hashed_bits, to_open_unit

_LEAST = 1e-6  # keeps a value strictly inside an open limit


def uniforms(key: Array, rows: int, size: int) -> Array:
    """(rows, size) float32 values, strictly between 0 and 1."""
    return to_open_unit(hashed_bits(key, rows * indices(size)[None] + indices(rows)[:, None]))


def pick(unit: Array, chances: Array) -> Array:
    """An index for each draw, with these chances."""
    return count(unit[:, None] >= jnp.cumsum(chances)[None, :-1])


def normal(unit: Array, mean: ArrayLike, deviation: ArrayLike) -> Array:
    return lax.erf_inv(2 * unit - 1) * 2**0.5 * deviation + mean


def normal_within(
    unit: Array, mean: ArrayLike, deviation: ArrayLike, least: float, most: float
) -> Array:
    """A normal value, truncated to lie strictly between the limits."""
    mean, width = jnp.float32(mean), jnp.float32(deviation) * 2**0.5
    low, high = (lax.erf((limit - mean) / width) for limit in (least, most))
    value = mean + width * lax.erf_inv(low + unit * (high - low))
    return jnp.clip(value, least + _LEAST, most - _LEAST)


def normal_cr(unit: Array, mean: ArrayLike, deviation: ArrayLike = 0.1) -> Array:
    return jnp.clip(normal(unit, mean, deviation), 0, 1)


def half_cauchy(unit: Array) -> Array:
    """The absolute value of a standard Cauchy value."""
    return jnp.abs(jnp.tan(jnp.pi / 2 * unit))


def cauchy_within(unit: Array, centre: Array, scale: float, least: float, most: float) -> Array:
    """A Cauchy value, truncated to lie above `least` and at most at `most`."""
    low, high = (jnp.arctan((limit - centre) / scale) for limit in (least, most))
    return jnp.clip(centre + scale * jnp.tan(low + unit * (high - low)), least + _LEAST, most)


def cauchy_f(unit: Array, centre: Array, scale: ArrayLike = 0.1) -> Array:
    """JADE's F: a Cauchy value, truncated to lie above 0, and then clipped at 1."""
    low = jnp.arctan(-centre / scale)
    angle = jnp.minimum(low + unit * (jnp.pi / 2 - low), 1.57)
    return jnp.clip(centre + scale * jnp.tan(angle), _LEAST, 1)
