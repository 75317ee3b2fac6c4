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
    # (W, N), if N is small: each pool with its members in their own columns, and -1 in the others.
    in_place: Array | None = None

    def draw(self, key: Array, count: int, size: int) -> Array:
        """(count, W): distinct members of each pool, in a population of `size`."""
        sizes = jnp.where(self.everywhere, size, self.members.shape[1]).astype(jnp.int32)
        row = indices(len(sizes))[None]
        places = distinct_from(hashed_bits(key, count * row + indices(count)[:, None]), sizes)
        members = self.members.at[row, places].get(mode="clip")
        return isolated(_either, self.everywhere, places, members)

    def for_each(self, work: Callable[[View, View, Array], T], size: int) -> T:
        """Run `work(child, member, places)` on every pair of a child and a member of its pool.

        `child(tree)` takes a pytree with a row for each child, and `member(tree)` one with a row
        for each of the `size` members. What they return broadcasts with `places`, which holds the
        members' indices, or -1 for a pair to ignore. `work` returns a row for each child.

        With `in_place`, every child meets every member, which is cheaper than gathering the pools.
        Otherwise a CPU works on the few pools that are the whole population one at a time.
        """
        row, everyone = indices(len(self.members)), indices(size)[None]

        def of_rows(rows: Any) -> View:
            return lambda tree: jax.tree.map(lambda leaf: leaf[:, None], take(tree, rows))

        def of_everyone(tree: Any) -> Any:
            return jax.tree.map(lambda leaf: leaf[None], tree)

        all_rows = of_rows(slice(None))
        if self.in_place is not None:
            return work(all_rows, of_everyone, self.in_place.astype(jnp.int32))

        def next_whole_pool(carry: tuple[Array, T]) -> tuple[Array, T]:
            pending, results = carry
            next_row = first_true(pending)[None]
            result = work(of_rows(next_row), of_everyone, everyone)
            return pending & (row != next_row), where_rows(row == next_row, result, results)

        local = work(all_rows, lambda tree: isolated(take, tree, self.members), self.members)

        def one_by_one() -> T:
            return lax.while_loop(
                lambda carry: carry[0].any(), next_whole_pool, (self.everywhere, local)
            )[1]

        def at_once() -> T:
            return where_rows(self.everywhere, work(all_rows, of_everyone, everyone), local)

        return by_platform(cpu=one_by_one, gpu=at_once)


def _either(columns: Array, chosen: Array, other: Array) -> Array:
    return jnp.where(columns[None], chosen, other)
