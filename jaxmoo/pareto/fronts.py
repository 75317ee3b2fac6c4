"""Non-dominated sorting.

Once the points are sorted by violation and then by each objective, a point's dominators all come
before it, and its copies straight after it. The first objective then needs no further look.
"""

import functools
import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.control import in_any_lane
from jaxmoo.arrays.fusion import in_memory, isolated
from jaxmoo.arrays.masks import count, indices, put_block, resize, take, take_block
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.arrays.sorting import (
    as_integers,
    first_of_run,
    following,
    previous,
    running_minimum,
    sort_by,
    unsorted,
)

_WORD, _BYTE = 32, 8
_BLOCK = 512
# The most points for a table with a bit for each pair. The larger table takes 512 MB.
_MOST_ON_A_CPU, _MOST_ON_A_GPU = 1536, 2**16


class Fronts(NamedTuple):
    """Points in the order of their violations and objectives."""

    row: Array  # where each came from
    objectives: list[Array]
    violation: Array  # infinite if masked out
    front: Array  # 0 for the best and more for a worse one, with gaps; `len(row)` if masked out
    is_copy: Array  # whether an earlier row equals it


def sort_into_fronts(f: Array, violation: Array, mask: Array, enough: int) -> Fronts:
    """The fronts that hold the best `enough` points are exact. Later ones may be merged."""
    size, level = len(f), as_integers(violation)
    level = jnp.where(mask, jnp.maximum(level, 0), masked := jnp.iinfo(level.dtype).max - 1)
    level, *objectives, row = sort_by([level, *jnp.unstack(f, axis=1)], indices(size))
    same_level = (indices(size) > 0) & (level == previous(level))
    is_copy = functools.reduce(operator.and_, (v == previous(v) for v in objectives), same_level)

    feasible = level == 0
    rank = _pareto_ranks(objectives[1:], feasible, is_copy, enough)
    # Each violation is a front of its own. Its first place is beyond any rank of a feasible point.
    front = jnp.where(feasible, rank, jnp.where(level == masked, size, first_of_run(same_level)))
    violation = lax.bitcast_convert_type(level, violation.dtype)
    return Fronts(row, objectives, jnp.where(level == masked, jnp.inf, violation), front, is_copy)


def fronts_and_copies(f: Array, violation: Array, mask: Array, enough: int) -> tuple[Array, Array]:
    """The `front` and `is_copy` of `sort_into_fronts`, in the points' own order."""
    found = sort_into_fronts(f, violation, mask, enough)
    return unsorted(found.row, found.front), unsorted(found.row, found.is_copy)


def _pareto_ranks(columns: list[Array], feasible: Array, is_copy: Array, enough: int) -> Array:
    """Of the sorted feasible points, from their objectives after the first."""
    if not columns:
        return first_of_run(is_copy)
    # Of equal points only the last counts as a dominator, so that none dominates another.
    counts = feasible & ~following(is_copy)
    if len(columns) == 1:
        return _peel(partial(_has_lower_before, as_integers(columns[0])), feasible, counts, enough)

    def up_to(most: int) -> Array:
        if len(counts) > most:
            return take(_by_blocks(columns, feasible & ~is_copy), first_of_run(is_copy))
        return _peel(partial(_has_any_of, _dominators(columns)), feasible, counts, enough)

    return by_platform(cpu=lambda: up_to(_MOST_ON_A_CPU), gpu=lambda: up_to(_MOST_ON_A_GPU))


def _peel(is_beaten_by: Callable[[Array], Array], mask: Array, counts: Array, enough: int) -> Array:
    """Take off one front after another. The points that are left share the next rank."""

    def take_off_a_front(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        depth, left, _ = carry
        left &= is_beaten_by(left & counts)
        # Under vmap a run may take off more fronts than it needs, which changes none of those.
        needs_more = in_any_lane(left.any() & (count(mask & ~left) < enough))
        return depth + left.astype(jnp.int32), left, needs_more

    start = (mask.astype(jnp.int32), mask, jnp.array(True))
    return lax.while_loop(lambda carry: carry[2], take_off_a_front, start)[0] - 1


def _has_lower_before(values: Array, rivals: Array) -> Array:
    """Whether an earlier rival has a value as low."""
    least = running_minimum(jnp.where(rivals, values, jnp.iinfo(values.dtype).max))
    return (indices(len(rivals)) > 0) & (previous(least) <= values)


def _dominators(columns: list[Array]) -> Array:
    """(words, points): a bit for each earlier point that is nowhere worse."""
    size = len(columns[0])

    @jax.jit
    def beats(places: Array, others: list[Array], columns: list[Array]) -> Array:
        flags = places[..., None] < indices(size)[None, None]
        for other, column in zip(others, columns, strict=True):
            flags &= other[..., None] <= column[None, None]
        return flags.astype(jnp.uint32)

    def compare(others: list[Array], columns: list[Array]) -> Array:
        # XLA makes faster code of several comparisons in each step of a sum than of one.
        places = indices(others[0].size).reshape(others[0].shape)
        bits = (
            beats(places[..., bit], [other[..., bit] for other in others], columns) << bit
            for bit in range(_BYTE)
        )
        octets = functools.reduce(operator.or_, bits)
        shifts = _BYTE * lax.broadcasted_iota(jnp.uint32, octets.shape, 1)
        return (octets << shifts).sum(1, dtype=jnp.uint32)

    padded = in_memory(resize(columns, size + -size % _WORD))
    return isolated(compare, [v.reshape(-1, _WORD // _BYTE, _BYTE) for v in padded], columns)


def _has_any_of(dominators: Array, rivals: Array) -> Array:
    flags = resize(rivals, _WORD * len(dominators)).reshape(-1, _WORD).astype(jnp.uint32)
    words = (flags << lax.broadcasted_iota(jnp.uint32, flags.shape, 1)).sum(1, dtype=jnp.uint32)
    return (dominators & words[:, None]).any(0)


def _by_blocks(columns: list[Array], counts: Array) -> Array:
    """Without a table: a point's front is one more than the worst front that dominates it."""
    size = len(counts)
    blocks = -(-size // _BLOCK)
    columns, counts = resize((columns, counts), blocks * _BLOCK)

    def rank_block(number: Array, depth: Array) -> Array:
        """`depth` is each row's front plus 1, or 0 for a row that does not count."""
        first = number * _BLOCK
        block_columns, live = take_block((columns, counts), first, _BLOCK)

        def against(block: Array, rank: Array, depth: Array) -> Array:
            others, fronts = take_block((columns, depth), block * _BLOCK, _BLOCK)
            half, lead = _BLOCK // 2, first - block * _BLOCK

            def dominating(start: int) -> Array:
                beats = (indices(half) + start)[None] < indices(_BLOCK)[:, None] + lead
                for column, other in zip(block_columns, others, strict=True):
                    beats &= other[None, start : start + half] <= column[:, None]
                return jnp.where(beats, fronts[None, start : start + half], 0)

            return jnp.maximum(rank, _row_maxima(dominating(0), dominating(half)))

        def within(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            _, rank, depth = carry
            depth = put_block(depth, first, jnp.where(live, rank + 1, 0))
            return rank, against(number, rank, depth), depth

        none = jnp.zeros(_BLOCK, jnp.int32)
        rank = lax.fori_loop(jnp.int32(0), number, functools.partial(against, depth=depth), none)
        return lax.while_loop(lambda c: (c[0] != c[1]).any(), within, (rank - 1, rank, depth))[2]

    start = jnp.zeros(blocks * _BLOCK, jnp.int32)
    return lax.fori_loop(jnp.int32(0), jnp.int32(blocks), rank_block, start)[:size] - 1


def _row_maxima(*halves: Array) -> Array:
    """The greatest value in each row of two tables.

    XLA writes a single table to memory and reduces it in stages, but reduces two in one pass.
    """
    zeros = (jnp.int32(0),) * 2
    return jnp.maximum(*lax.reduce(halves, zeros, lambda a, b: tuple(map(lax.max, a, b)), (1,)))
