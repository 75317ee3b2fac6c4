"""SPEA2 (Zitzler, Laumanns and Thiele, 2001)."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.algorithms.genetic import Genetic
from jaxmoo.core.dominance import squared_distances
from jaxmoo.core.fusion import isolated
from jaxmoo.core.masks import count, extent, indices, span
from jaxmoo.core.points import Points
from jaxmoo.core.sorting import argsort
from jaxmoo.operators.directions import scaled
from jaxmoo.operators.ranges import unpenalised_extent

_MOST_PASSES = 20  # over all distances, beyond which a partial sort is faster


class SPEA2(Genetic):
    """The strength Pareto evolutionary algorithm. Its options are those of `Genetic`.

    The population is what the paper calls the archive.
    """

    name = "spea2"

    def _survive(self, key: Array, pool: Points, memory: None, size: int) -> tuple[Array, None]:
        raw = raw_fitness(pool)
        front = pool.valid & (raw == 0)
        distances = isolated(_distances, pool.f, pool.valid, front)
        dropped = front & ~truncate(distances, front, size)
        room = kth_least(distances, math.isqrt(len(raw)))
        # The density is below 1, so it only breaks the ties of the raw fitness.
        last = len(raw) ** 2 + (~pool.mask).astype(jnp.int32)
        return argsort(jnp.where(pool.valid & ~dropped, raw, last), -room), None


def raw_fitness(points: Points) -> Array:
    """The sum, over a point's dominators, of how many points each of them dominates."""
    beats = isolated(Points.dominates, points, points) & points.valid[None]
    return jnp.where(beats, count(beats)[:, None], 0).sum(0, dtype=jnp.int32)


def _distances(f: Array, valid: Array, front: Array) -> Array:
    """Squared, in the front's ranges, and infinite to the point itself and to one not valid."""
    least, greatest = unpenalised_extent(f, front)
    ranges = jnp.where(greatest > least, greatest - least, span(*extent(f, valid)))
    f, row = scaled(f, least, ranges), indices(len(f))
    apart = valid[:, None] & valid[None] & (row[:, None] != row[None])
    return jnp.where(apart, squared_distances(f, f), jnp.inf)


def kth_least(values: Array, k: int) -> Array:
    """Of each column, where equal values count one by one."""
    if k > _MOST_PASSES:
        return -lax.top_k(-values.T, k)[0].min(1)  # a slice here would make XLA sort it all

    def rise(_: Array, level: Array) -> Array:
        above = values > level[None]
        reached = len(values) - above.sum(0, dtype=jnp.int32)
        return jnp.where(reached < k, jnp.where(above, values, jnp.inf).min(0), level)

    return lax.fori_loop(jnp.int32(1), jnp.int32(k), rise, values.min(0))


def truncate(distances: Array, mask: Array, size: int) -> Array:
    """Remove the point whose sorted distances are lexicographically least, until `size` are left.

    Only the rows that tie for the least distance are compared, and none is sorted.
    """
    row = indices(len(mask))

    def last(flags: Array) -> Array:
        return jnp.where(flags, row, 0).max()

    def remove(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        mask, nearest = carry

        def from_point(i: Array) -> Array:
            return jnp.where(mask, lax.dynamic_index_in_dim(distances, i, keepdims=False), jnp.inf)

        def challenge(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            tied, loser = carry
            rival = last(tied)
            own = from_point(rival)
            loser = jnp.where(_sorts_before(own, from_point(loser), least), rival, loser)
            return tied & (row != rival) & (own > 0), loser  # a copy would fare the same

        def measure(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            stale, nearest = carry
            i = last(stale)
            anew = jnp.where(row == loser, jnp.inf, from_point(i)).min()
            return stale & (row != i), jnp.where(row == i, anew, nearest)

        least = jnp.where(mask, nearest, jnp.inf).min()
        tied = mask & (nearest == least)
        first = last(tied)
        loser = lax.while_loop(_any_left, challenge, (tied & (row != first), first))[1]
        stale = mask & (from_point(loser) == nearest)
        return mask & (row != loser), lax.while_loop(_any_left, measure, (stale, nearest))[1]

    nearest = jnp.where(mask[:, None], distances, jnp.inf).min(0)
    return lax.fori_loop(jnp.int32(size), count(mask), remove, (mask, nearest))[0]


def _any_left(carry: tuple[Array, Array]) -> Array:
    return carry[0].any()


def _sorts_before(a: Array, b: Array, least: Array) -> Array:
    """Whether sorted(a) < sorted(b), given their least value."""

    def lead_at(level: Array) -> tuple[Array, Array]:
        return level, ((a <= level).astype(jnp.int32) - (b <= level).astype(jnp.int32)).sum()

    def rise(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        above = (jnp.where(values > carry[0], values, jnp.inf) for values in (a, b))
        return lead_at(jnp.minimum(*above).min())

    return lax.while_loop(lambda c: (c[1] == 0) & (c[0] < jnp.inf), rise, lead_at(least))[1] > 0
