"""Limits on how XLA fuses work. None changes a result.

On a CPU, XLA folds gathers and strided reads into the arithmetic that uses them, where they
stop it from being vectorised, and repeats the random number generator inside each consumer.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.platforms import by_platform

T = TypeVar("T")


def isolated(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, with its arguments and results computed once, into memory."""
    traced = jax.jit(function)

    def behind_a_branch(*arguments: Any) -> T:
        # JAX 0.10 fuses through an optimisation barrier, but not through a branch. The barrier
        # only hides from XLA that the branch is always taken.
        shapes = jax.eval_shape(traced, *arguments)
        always = lax.optimization_barrier(jnp.array(True))
        return lax.cond(always, traced, lambda *_: jax.tree.map(jnp.zeros_like, shapes), *arguments)

    return by_platform(*arguments, cpu=behind_a_branch, gpu=traced)


def in_memory(arrays: T) -> T:
    """The arrays, which a GPU then computes once and stores, rather than inside each reader."""
    return by_platform(cpu=lambda: arrays, gpu=lambda: lax.optimization_barrier(arrays))


def copied(array: Array, always: Array) -> Array:
    """The array, for a kernel that gathers from it and whose result takes its place.

    A GPU would copy that result in a kernel of its own. This copy is made instead, by an earlier
    kernel that reads the array anyway. `always` is true, in a way that XLA cannot see.
    """
    return by_platform(cpu=lambda: array, gpu=lambda: in_memory(jnp.where(always, array, 0)))


def elementwise(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function` of the broadcast arrays as one flat loop, since short rows vectorise badly."""
    broadcast = jnp.broadcast_arrays(*arrays)
    flat = isolated(lambda *arrays: function(*map(jnp.ravel, arrays)), *broadcast)
    return flat.reshape(broadcast[0].shape)


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def least_along(values: Array, axis: int) -> Array:
    """`min`, with a safe derivative.

    JAX's derivative looks for the value that equals the least, and finds none if XLA has computed
    it twice and rounded it differently.
    """
    return values.min(axis)


@least_along.defjvp
def _slope(axis: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    place = primals[0].argmin(axis, keepdims=True)
    least, slope = (jnp.take_along_axis(a, place, axis).squeeze(axis) for a in primals + tangents)
    return least, slope
