"""The survival of SPEA2 (Zitzler, Laumanns and Thiele, 2001)."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.control import while_any_lane
from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import count, extent, indices, span, take
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.arrays.sorting import argsort, as_integers
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.sizes import check_measured
from jaxmoo.operators.survival.base import Survival
from jaxmoo.pareto.directions import scaled
from jaxmoo.pareto.dominance import squared_distances
from jaxmoo.pareto.points import Points
from jaxmoo.pareto.ranges import ceiling

_MOST_PASSES = 20  # Beyond so many passes over all distances, a partial sort is faster.
_MOST_IN_A_TABLE = 4096  # A table of all pairs of so many points takes 200 MB.
_BLOCK = 32
_LAST = 2**31 - 3  # This is above any raw fitness, as that counts no pair of points twice.


class StrengthPareto(Survival):
    """SPEA2's survival: by the strengths of a point's dominators, and then by density.

    A front that is too large is truncated exactly, by removing one point at a time: the one whose
    sorted distances to the others are least. Distances are measured in the ranges of the front.
    """

    name = "strength"

    def start(self, problem: Problem, size: int) -> None:
        check_measured(2 * size, "pop_size, which counts twice with the children, or use nsga2")

    def survive(self, key: Array, memory: None, pool: Points, size: int) -> tuple[Array, None]:
        raw = raw_fitness(pool)
        front = pool.valid & (raw == 0)
        kept, kth_distance = _truncated_front(pool, front, size)
        # The density is below 1, so it only breaks the ties of the raw fitness.
        last = _LAST + (~pool.mask).astype(jnp.int32)
        return argsort(jnp.where(pool.valid & (kept | ~front), raw, last), -kth_distance), None


def raw_fitness(points: Points) -> Array:
    """The sum, over a point's dominators, of how many points each of them dominates."""

    def beats(winners: Points, losers: Points) -> Array:
        return isolated(Points.dominates, winners, losers) & losers.valid[None]

    def total(beaten: Array, strength: Array) -> Array:
        return jnp.where(beaten, strength[:, None], 0).sum(0, dtype=jnp.int32)

    size = len(points.mask)
    if size <= _MOST_IN_A_TABLE:
        table = beats(points, points)
        return total(table, count(table))
    strength = _by_blocks(lambda rows: count(beats(take(points, rows), points)), size)
    return _by_blocks(lambda rows: total(beats(points, take(points, rows)), strength), size)


def _truncated_front(pool: Points, front: Array, size: int) -> tuple[Array, Array]:
    """The points of the front that truncation keeps, and each point's k-th least distance."""
    least, greatest = extent(pool.f, front)
    # A far point is left out of the ranges as a penalty only once the front is full. Before that,
    # it is more likely the first point of a new part of the front.
    greatest = jnp.minimum(
        greatest, jnp.where(count(front) > size, ceiling(pool.f, front, 1), jnp.inf)
    )
    ranges = jnp.where(greatest > least, greatest - least, span(*extent(pool.f, pool.valid)))
    f, row, k = scaled(pool.f, least, ranges), indices(len(front)), math.isqrt(len(front))

    def from_rows(rows: Any) -> Array:
        """Squared distances to all points. Those to itself and to invalid points are infinite."""
        chosen, valid, place = take((f, pool.valid, row), rows)
        apart = valid[:, None] & pool.valid[None] & (place[:, None] != row[None])
        return jnp.where(apart, squared_distances(chosen, f), jnp.inf)

    if len(front) <= _MOST_IN_A_TABLE:
        distances = isolated(lambda: from_rows(slice(None)))
        return truncate(distances, front, size), kth_least(distances, k)
    nearest = _by_blocks(lambda i: jnp.where(front[None], from_rows(i), jnp.inf).min(1), len(f))
    kept = _truncate(from_rows, nearest, front, size)
    return kept, _by_blocks(lambda rows: kth_least(from_rows(rows), k), len(f))


def _by_blocks(work: Callable[[Array], Array], size: int) -> Array:
    """`work(rows)` for all rows, a few at a time, so that no table of all pairs is held."""
    return lax.map(work, indices(size + -size % _BLOCK).reshape(-1, _BLOCK)).ravel()[:size]


def kth_least(values: Array, k: int) -> Array:
    """The k-th least value of each row. Equal values count one by one, and none is negative."""

    def level_by_level() -> Array:
        integers = isolated(as_integers, values)
        top, zero = jnp.array(jnp.iinfo(integers.dtype).max, integers.dtype), jnp.int32(0)

        def rise(_: Array, level: Array) -> Array:
            above = integers > level[:, None]
            # XLA makes two reductions in one pass, but writes a table for each single one.
            both = jnp.where(above, integers, top), (~above).astype(jnp.int32)
            following, reached = lax.reduce(both, (top, zero), _min_and_sum, (1,))
            return jnp.where(reached < k, following, level)

        level = lax.fori_loop(zero, jnp.int32(k), rise, jnp.full(len(values), -1, top.dtype))
        return lax.bitcast_convert_type(level, values.dtype)

    def by_partial_sort() -> Array:
        return -lax.top_k(-values, k)[0].min(1)  # a slice here would make XLA sort it all

    return by_platform(
        cpu=level_by_level if k <= _MOST_PASSES else by_partial_sort,
        gpu=lambda: lax.sort(values, is_stable=False)[:, k - 1],
    )


def _min_and_sum(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
    return lax.min(a[0], b[0]), a[1] + b[1]


def truncate(distances: Array, mask: Array, size: int) -> Array:
    """Remove the point whose sorted distances are lexicographically least, until `size` are left.

    Only the rows that tie for the least distance are compared, and none is sorted.
    """
    row = indices(len(mask))
    is_copy = ((distances == 0) & mask[:, None] & (row[:, None] < row[None])).any(0)
    nearest = jnp.where(mask[:, None] & (distances > 0), distances, jnp.inf).min(0)
    # Copies are the first to go, so if all of them must, their order does not matter.
    all_go = count(mask & ~is_copy) >= size
    mask, nearest = mask & ~(is_copy & all_go), jnp.where(all_go, nearest, 0)
    return _truncate(partial(take, distances), nearest, mask, size)


def _truncate(distances: Callable[[Array], Array], nearest: Array, mask: Array, size: int) -> Array:
    """Each turn compares two of the points that tie for the least distance to a neighbour.

    The loser goes if no other point ties. Otherwise the winner is spared until one has gone.
    `nearest` need only be a lower bound of that distance. It is put right when it is the least.
    """
    row = indices(len(mask))

    def compare_two(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        mask, nearest, spared = carry
        least = jnp.where(mask, nearest, jnp.inf).min()
        tied = mask & (nearest == least) & ~spared & (count(mask) > size)
        last = jnp.where(tied, row, 0).max()
        other = jnp.where(tied & (row < last), row, -1).max()
        pair = jnp.stack([jnp.where(other < 0, last, other), last])
        in_pair, found = row[None] == pair[:, None], distances(pair)
        to_others = jnp.where((mask & ~in_pair.any(0))[None] & tied.any(), found, jnp.inf)
        apart, beyond = jnp.where(in_pair[1], found[0], jnp.inf).min(), to_others.min(1)
        is_least = tied.any() & (jnp.minimum(apart, beyond.min()) <= least)

        is_loser = jnp.where(_sorts_before(*to_others), in_pair[0], in_pair[1])
        # A copy of either has the same distances, so it need not be compared too.
        compared = in_pair.any(0) | (to_others == 0).any(0)
        goes = is_least & ~(tied & ~compared).any()
        each = jnp.where(goes, beyond, jnp.minimum(beyond, apart))
        anew = jnp.where(in_pair[0], each[0], each[1])
        nearest = jnp.where(tied & in_pair.any(0), anew, nearest)
        spared = ~goes & (spared | (is_least & compared & ~is_loser))
        return mask & ~(goes & is_loser), nearest, spared

    start = (mask, nearest, jnp.zeros_like(mask))
    return while_any_lane(lambda carry: count(carry[0]) > size, compare_two, start)[0]


def _sorts_before(a: Array, b: Array) -> Array:
    """Whether sorted(a) < sorted(b)."""
    a, b = (jnp.where(a == b, jnp.inf, values) for values in (a, b))

    def lead_at(level: Array) -> tuple[Array, Array]:
        return level, count(a <= level) - count(b <= level)

    def rise(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        above = (jnp.where(values > carry[0], values, jnp.inf) for values in (a, b))
        return lead_at(jnp.minimum(*above).min())

    start = lead_at(jnp.minimum(a, b).min())
    return lax.while_loop(lambda c: (c[1] == 0) & (c[0] < jnp.inf), rise, start)[1] > 0
