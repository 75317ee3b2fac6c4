"""Merging: subflows that land close together become one."""

import itertools
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoo.algorithms.wfa4mc.batching import block_by_block
from jaxmoo.algorithms.wfa4mc.draws import Draws, Use
from jaxmoo.algorithms.wfa4mc.flows import Subflows
from jaxmoo.arrays.control import while_any_lane
from jaxmoo.arrays.masks import count, indices, resize, take, take_block, where_rows

_WORD = 32  # bits, and so the most rows in a block
_TILES = 4  # along each side of such a block


class _Groups(NamedTuple):
    """Each subflow starts as a group. One that is collected gives all that it has to its leader."""

    alive: Array
    mass: Array
    priority: Array  # the highest among the members


def merge(draws: Draws, subflows: Subflows, position: Array, radius: Array) -> Subflows:
    """Merge subflows that are within `radius` in every coordinate.

    In order, each subflow not yet taken collects the later ones near it. A group becomes one of
    its members, chosen uniformly, whose row is its source. A subflow whose position is NaN merges
    with no other.

    The live rows must come first.
    """
    row = indices(len(position))
    row_bits = np.uint32(2 ** len(row).bit_length() - 1)  # A priority ends in its row.
    priority = draws.bits(Use.PRIORITY, row) & ~row_bits | row.astype(jnp.uint32)
    groups = _Groups(subflows.alive, subflows.mass, priority)
    groups = block_by_block(len(row), partial(_merge_blocks, groups, position, radius))
    return Subflows((groups.priority & row_bits).astype(jnp.int32), groups.mass, groups.alive)


def _merge_blocks(groups: _Groups, position: Array, radius: Array, size: int) -> _Groups:
    """Merge each block into each earlier one, and then into itself."""
    rows, needed = len(position), count(groups.alive)
    blocks = -(-rows // size)
    lates, earlies = (jnp.asarray(size * a, jnp.int32) for a in np.tril_indices(blocks + 1))

    def merge_a_pair(carry: tuple[Array, _Groups]) -> tuple[Array, _Groups]:
        pair, groups = carry
        early, late = take((earlies, lates), pair)
        others, leaders = (take(position, first + indices(size)) for first in (late, early))
        return pair + 1, _collect(groups, early, late, _near(others, leaders, radius))

    start = (jnp.int32(0), resize(groups, blocks * size))
    _, groups = while_any_lane(lambda carry: take(lates, carry[0]) < needed, merge_a_pair, start)
    return resize(groups, rows)


def _collect(groups: _Groups, early: Array, late: Array, near: Array) -> _Groups:
    """The groups of the block that starts at row `early` collect those from row `late` on."""
    size, blocks = len(near), len(groups.mass) // len(near)
    leaders, others = take_block(groups, early, size), take_block(groups, late, size)
    joins = _joins(near & others.alive[:, None] & leaders.alive[None], early == late)
    collects = joins[None] == _bits(size)[:, None]
    # A sum starts from the leader's mass, so that the size of the blocks does not affect rounding.
    so_far = jnp.where(indices(size)[None] == 0, leaders.mass[:, None], 0)
    mass = (so_far + jnp.where(collects, others.mass[None], 0)).sum(1)
    collected = jnp.where(collects, others.priority[None], 0)
    priority = jnp.maximum(leaders.priority[:, None], collected).max(1)

    first = indices(len(groups.mass)) // size * size
    grown = _Groups(groups.alive, jnp.tile(mass, blocks), jnp.tile(priority, blocks))
    stays = (first != late) | jnp.tile(joins == 0, blocks)
    gone = jax.tree.map(jnp.zeros_like, groups)
    return where_rows(stays, where_rows(first == early, grown, groups), gone)


def _bits(size: int) -> Array:
    return jnp.uint32(1) << jnp.arange(size, dtype=jnp.uint32)


def _joins(near: Array, is_one_block: Array) -> Array:
    """For each row of `near`, a word with the bit of the column that collects it, or else 0.

    The columns are the bits of a word, so that going through them in order needs no loop.
    """
    bit = _bits(len(near))
    near &= ~is_one_block | (bit[None] < bit[:, None])
    words = jnp.where(near, bit[None], 0).sum(1, dtype=jnp.uint32)
    leaders = jnp.uint32(1)
    for row, word in enumerate(jnp.unstack(words)[1:], 1):
        is_free = lax.eq(lax.bitwise_and(word, leaders), np.uint32(0))
        leaders = lax.select(is_free, lax.bitwise_or(leaders, np.uint32(1 << row)), leaders)
    words = jnp.where(is_one_block, words & leaders, words)
    return words & -words


def _near(a: Array, b: Array, radius: Array) -> Array:
    """(len(a), len(b)): whether two positions are within the radius in every coordinate."""

    def within(a: Array, b: Array) -> Array:
        return jnp.abs(a - b) <= radius[None, None]

    if len(a) < _WORD:
        return within(a[:, None], b[None]).all(-1)
    # A GPU is limited by what it reads. So each value that it reads serves several tiles of the
    # result, which are the bits of a word.
    tiles = itertools.product(jnp.split(a[:, None], _TILES), jnp.split(b[None], _TILES, 1))
    word = jnp.uint32(0)
    for place, tile in enumerate(tiles):
        word |= jnp.where(within(*tile), np.uint32(1 << place), 0)
    words = jnp.tile(jnp.bitwise_and.reduce(word, axis=-1), (_TILES, _TILES))
    part = jnp.arange(_WORD, dtype=jnp.uint32) // (_WORD // _TILES)
    return words >> (_TILES * part[:, None] + part[None]) & 1 == 1
