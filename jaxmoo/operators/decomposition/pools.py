"""The pools of a wave of children: each is a few members, or else the whole population."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import first_true, indices, take, where_rows
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.arrays.random import distinct_from, hashed_bits

T = TypeVar("T")
View = Callable[[Any], Any]


class Pools(NamedTuple):
    members: Array  # (W, T)
    everywhere: Array  # (W,): whether the pool is the whole population instead
    marked: Array | None = None  # (W, N): `members` as a mask, where N is not much more than T

    def draw(self, key: Array, count: int, size: int) -> Array:
        """(count, W): distinct members of each pool, in a population of `size`."""
        sizes = jnp.where(self.everywhere, size, self.members.shape[1]).astype(jnp.int32)
        row = indices(len(sizes))[None]
        places = distinct_from(hashed_bits(key, count * row + indices(count)[:, None]), sizes)
        members = self.members.at[row, places].get(mode="clip")
        return jnp.where(self.everywhere[None], places, members)

    def for_each(self, work: Callable[[View, View, Any], T]) -> T:
        """Run `work(child, member, in_pool)` on every pair of a child and a member of its pool.

        `child(tree)` takes a pytree with a row for each child, and `member(tree)` one with a row
        for each member of the population. What they return broadcasts to (children, members), as
        does `in_pool`, which is false for the pairs to ignore. `work` returns a row for each child.

        With `marked`, every child meets every member, which is cheaper than gathering the pools.
        Otherwise a CPU works on the few pools that are the whole population one at a time.
        """
        row = indices(len(self.members))

        def of_rows(rows: Any) -> View:
            return lambda tree: jax.tree.map(lambda leaf: leaf[:, None], take(tree, rows))

        def of_everyone(tree: Any) -> Any:
            return jax.tree.map(lambda leaf: leaf[None], tree)

        if self.marked is not None:
            return work(of_rows(slice(None)), of_everyone, self.marked | self.everywhere[:, None])

        def next_whole_pool(carry: tuple[Array, T]) -> tuple[Array, T]:
            pending, results = carry
            next_row = first_true(pending)[None]
            result = work(of_rows(next_row), of_everyone, True)
            return pending & (row != next_row), where_rows(row == next_row, result, results)

        local = work(of_rows(slice(None)), lambda tree: isolated(take, tree, self.members), True)

        def one_by_one() -> T:
            return lax.while_loop(
                lambda carry: carry[0].any(), next_whole_pool, (self.everywhere, local)
            )[1]

        def at_once() -> T:
            return where_rows(self.everywhere, work(of_rows(slice(None)), of_everyone, True), local)

        return by_platform(cpu=one_by_one, gpu=at_once)
