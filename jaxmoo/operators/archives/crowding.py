"""An archive of non-dominated points, thinned by crowding distance."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo._base.pytree import Pytree
from jaxmoo.arrays.control import while_any_lane
from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import (
    concatenate,
    count,
    extent,
    first_least,
    indices,
    live_first,
    span,
    take,
)
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.arrays.sorting import running_minimum, sort_by
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.sizes import check_rows
from jaxmoo.pareto.points import Points
from jaxmoo.pareto.ranges import capped

_GREATEST_VALUE, _NO_NEIGHBOUR = 2**29, 2**30
_BETWEEN_TESTS = 4  # admissions, since a GPU waits while the host reads a loop's test
_Carry = tuple[Array, Array, Array]


class CrowdingArchive(Pytree):
    """Distinct non-dominated points, with the live rows first."""

    members: Points

    @classmethod
    def empty(cls, problem: Problem, capacity: int, offered: int = 0) -> Self:
        neighbours = 8 * problem.n_obj * capacity * (capacity + offered)
        check_rows(problem, capacity, "pop_size or archive_size", neighbours)
        return cls(Points.unevaluated(jnp.tile(problem.lower, (capacity, 1)), problem))

    def offer(self, points: Points) -> Self:
        """Admit the points that nothing dominates or equals, and drop the most crowded."""
        # Points that dominate a member enter first, so that they get the places that they free.
        beats = (isolated(Points.dominates, points, self.members) & self.members.mask[None]).any(1)
        pool, capacity = concatenate(self.members, points), len(self.members.mask)
        order = concatenate(indices(capacity), capacity + live_first(beats))
        mask = _thin(*take((pool.f, isolated(Points.nondominated, pool)), order), capacity)
        kept = live_first(mask)[:capacity]
        return type(self)(take(pool, take(order, kept)).replace(mask=take(mask, kept)))


def _thin(f: Array, mask: Array, capacity: int) -> Array:
    """Admit the live rows in turn. Beyond `capacity`, each evicts the most crowded point.

    That spreads points more evenly than admitting all of them first, which would disturb the
    spacing that the members have reached.
    """
    f = capped(f, mask)
    size, (least, greatest) = len(mask), extent(f, mask)
    row, queue, total = indices(size), live_first(mask), count(mask)
    scaled = jnp.where(mask[:, None], (f - least[None]) / span(least, greatest)[None], 0)
    scaled = jnp.stack(jnp.unstack(scaled, axis=1))  # After `.T` a GPU would transpose every f.
    # Each value becomes an integer that no other row has, so a value identifies its row.
    values = (scaled * (_GREATEST_VALUE // size - 1)).astype(jnp.int32) * size + row[None]
    # (2, n_obj, size). With both signs, the neighbour on either side is the next greater value.
    sides = jnp.stack([-values, values])

    def column(array: Array, i: Array) -> Array:
        return lax.dynamic_index_in_dim(array, i, -1, allow_negative_indices=False)

    def admit(_: Array | int, carry: _Carry) -> _Carry:
        # Under vmap all runs share the turn. One that has admitted all its rows keeps those it has.
        (turn, kept, nearest), goes_on = carry, carry[0] < total
        admitted = column(queue, turn)[0]
        kept, new = kept | (goes_on & (row == admitted)), column(sides, admitted)
        nearest = jnp.where(new > sides, jnp.minimum(nearest, new), nearest)
        gaps = jnp.where(nearest == _NO_NEIGHBOUR, jnp.inf, (nearest - sides).astype(jnp.float32))
        distance = jnp.minimum(sum(gaps[0] + gaps[1]), jnp.finfo(jnp.float32).max)
        evicted = first_least(jnp.where(kept, distance, jnp.inf))
        nearest = jnp.where(nearest == column(sides, evicted), column(nearest, evicted), nearest)
        return turn + 1, kept & ~(goes_on & (row == evicted)), nearest

    def admit_a_few(carry: _Carry) -> _Carry:
        return by_platform(
            cpu=lambda: admit(0, carry), gpu=lambda: lax.fori_loop(0, _BETWEEN_TESTS, admit, carry)
        )

    kept = mask & (jnp.cumsum(mask, dtype=jnp.int32) <= capacity)
    nearest = by_platform(
        cpu=lambda: _next_by_pairs(sides, sides[:, :, queue[:capacity]]),
        gpu=lambda: jax.vmap(jax.vmap(_next_by_sorting, (0, None)), (0, None))(sides, kept),
    )
    start = (jnp.int32(capacity), kept, nearest)
    return while_any_lane(lambda carry: carry[0] < total, admit_a_few, start)[1]


def _next_by_pairs(values: Array, kept: Array) -> Array:
    """For each value along the last axis, the least of the kept values that is greater."""
    return jnp.where(kept[..., None] > values[..., None, :], kept[..., None], _NO_NEIGHBOUR).min(-2)


def _next_by_sorting(values: Array, is_kept: Array) -> Array:
    """The same for one line of distinct values."""
    values, is_kept, rows = sort_by([values], is_kept, indices(len(values)))
    above = jnp.append(jnp.where(is_kept, values, _NO_NEIGHBOUR)[1:], _NO_NEIGHBOUR)
    return sort_by([rows], running_minimum(above, reverse=True))[1]
