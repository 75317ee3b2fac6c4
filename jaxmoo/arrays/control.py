"""Branches and loops that cost little on a CPU, and under `vmap`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.masks import count, where_rows
from jaxmoo.arrays.platforms import by_platform

T = TypeVar("T")


@jax.custom_batching.custom_vmap
def in_any_lane(flag: Array) -> Array:
    """The flag itself. Under `vmap` it is one flag for all lanes, which is true if any lane's is.

    A branch on such a flag stays a branch, and a loop on it does not select its whole carry.
    """
    return flag


@in_any_lane.def_vmap
def _over_lanes(_lanes: int, is_mapped: list[bool], flags: Array) -> tuple[Array, bool]:
    return in_any_lane(flags.any(0) if is_mapped[0] else flags), False


@jax.custom_batching.custom_vmap
def _in_this_lane(flag: Array) -> Array:
    """For code that runs only if `in_any_lane(flag)`: the flag, which without `vmap` is true."""
    return jnp.array(True)


_in_this_lane.def_vmap(lambda _lanes, is_mapped, flags: (flags, is_mapped[0]))


def while_any_lane(test: Callable[[T], Array], body: Callable[[T], T], carry: T) -> T:
    """`lax.while_loop`, for a body that changes nothing once the test is false."""
    return lax.while_loop(lambda carry: in_any_lane(test(carry)), body, carry)


def when(condition: Array, change: Callable[[T], T], value: T) -> T:
    """`change(value)` if the condition holds, otherwise `value`."""
    return lax.cond(condition, change, lambda same: same, value)


def if_needed(condition: Array, change: Callable[[T], T], value: T) -> T:
    """`change(value)`, which changes nothing unless the condition holds.

    Only a CPU skips it. On a GPU some lane nearly always needs it, so a test would be wasted.
    """
    change = jax.jit(partial(change))  # so that it is traced once for both platforms
    return by_platform(value, cpu=partial(when, condition, change), gpu=change)


def when_rare(condition: Array, change: Callable[[T], T], value: T) -> T:
    """`when`, written as a loop that runs at most once.

    Unlike a branch, it copies nothing if the condition is false, and under `vmap` it is skipped
    unless some lane needs it.
    """

    def once(carry: tuple[Array, T]) -> tuple[Array, T]:
        old = carry[1]
        return jnp.array(False), where_tree(_in_this_lane(condition), change(old), old)

    return lax.while_loop(lambda carry: carry[0], once, (in_any_lane(condition), value))[1]


def where_rare(mask: Array, change: Callable[[T], T], value: T) -> T:
    """`where_rows(mask, change(value), value)`, for a small change that is seldom needed.

    A CPU skips it if the mask is all false. On a GPU the test would cost more than the change.
    """

    def changed(value: T) -> T:
        return where_rows(mask, change(value), value)

    return by_platform(value, cpu=partial(when_rare, mask.any(), changed), gpu=changed)


def where_tree(condition: Array, chosen: T, other: T) -> T:
    """`jnp.where` in each leaf that the two trees do not share."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(condition, a, b), chosen, other)


def at_narrowest_width(needed: Array, widths: Sequence[int], work: Callable[[int], T]) -> T:
    """`work(width)` at the first of the rising `widths` that holds `needed` rows.

    The cost then follows the number of live rows. The last width must hold any count, so that no
    row is dropped.
    """
    narrowest = count(needed > jnp.asarray(widths[:-1], jnp.int32))
    branches = [jax.jit(partial(work, width)) for width in widths]  # so that each is traced once
    # On a GPU, runs are mapped and so would take every branch. The widest alone costs little more.
    return by_platform(cpu=lambda: lax.switch(narrowest, branches), gpu=branches[-1])
