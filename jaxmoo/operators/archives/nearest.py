"""An archive of non-dominated points, thinned where neighbours are closest."""

import operator
from functools import partial
from typing import Self

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo._base.pytree import Pytree
from jaxmoo.arrays.control import if_needed, where_rare, while_any_lane
from jaxmoo.arrays.fusion import in_memory, isolated
from jaxmoo.arrays.masks import (
    count,
    extent,
    first_true,
    gather,
    indices,
    live_first,
    resize,
    span,
    where_rows,
)
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.sizes import check_ranked, check_rows
from jaxmoo.pareto.dominance import all_objectives
from jaxmoo.pareto.points import Points
from jaxmoo.pareto.ranges import capped, unpenalised_extent

_MEASURED_AT_ONCE = 8  # on a GPU, where a turn of a loop costs more than its arithmetic


class NearestArchive(Pytree):
    """Distinct non-dominated points, with the live rows first.

    Distance is the sum of the gaps in each objective, each divided by its range in the archive.
    To avoid measuring all pairs at each change, every member keeps a clearance. Of any two members,
    at least one has a clearance that is no more than their distance. So only the members with the
    least clearance need to be measured.
    """

    members: Points
    clearance: Array  # (capacity,)
    scale: Array  # (n_obj,), the ranges under which they hold

    @classmethod
    def empty(cls, problem: Problem, capacity: int, offered: int = 0) -> Self:
        check_rows(
            problem, capacity, "pop_size or archive_size", 4 * offered * (capacity + offered)
        )
        check_ranked(problem, capacity, "pop_size or archive_size")
        members = Points.unevaluated(jnp.tile(problem.lower, (capacity, 1)), problem)
        dtype = problem.lower.dtype
        return cls(members, jnp.zeros(capacity, dtype), jnp.ones(problem.n_obj, dtype))

    def find(self, points: Points) -> Array:
        """The row of the member with each point's x and values, or -1 if there is none now."""
        # Members differ in their objectives, so the first with a point's is the only candidate.
        equal = isolated(partial(all_objectives, operator.eq), points.f, self.members.f)
        row = first_true(equal)
        match = gather(self.members, row)
        same_values = (match.f == points.f).all(1) & (match.violation == points.violation)
        is_member = points.mask & match.mask & same_values & (match.x == points.x).all(1)
        return jnp.where(is_member, row, -1)

    def offer(self, points: Points) -> Self:
        """Admit each point that nothing dominates or equals, drop what it dominates, and thin."""
        # All members have one violation, so only their objectives are compared in pairs.
        members = self.members
        theirs = jnp.where(members.mask[0], members.violation[0], jnp.inf)
        no_better = (all_objectives(operator.ge, points.f, members.f) & members.mask[None]).any(1)
        covered = (theirs < points.violation) | ((theirs == points.violation) & no_better)
        newcomers = points.replace(mask=points.nondominated() & ~covered)
        return if_needed(newcomers.mask.any(), lambda archive: archive._admit(newcomers), self)

    def _admit(self, newcomers: Points) -> Self:
        capacity, members = len(self.clearance), self.members
        stays = members.mask & ~isolated(Points.dominates, newcomers, members).any(0)
        mask = jnp.concatenate([stays, newcomers.mask])
        # A row for each objective keeps the long axis innermost.
        pairs = zip(jnp.unstack(members.f, axis=1), jnp.unstack(newcomers.f, axis=1), strict=True)
        columns = in_memory(jnp.concatenate(sum(pairs, ()))).reshape(-1, len(mask))

        scale = jnp.where(newcomers.mask.any(), span(*extent(columns.T, mask)), self.scale)
        # Looking for penalties is slow, so it is done only when an offer changes the ranges.
        moved = scale != self.scale
        scale = where_rare(moved, lambda _: span(*unpenalised_extent(columns.T, mask)), scale)
        # A distance shrinks by at most the factor by which a range grew, so the clearances still
        # hold when scaled by that factor. The margin covers rounding. A newcomer's is 0.
        shrink = jnp.where((scale == self.scale).all(), 1, 0.9999 * (self.scale / scale).min())
        clearance = jnp.pad(self.clearance * shrink, (0, len(newcomers.mask)))

        thin = partial(_thin, columns, scale, mask, _as_integers(clearance), capacity)
        mask, clearance = by_platform(cpu=partial(thin, 1), gpu=partial(thin, _MEASURED_AT_ONCE))
        kept = live_first(mask)[:capacity]
        # Joining the two sets first would copy every x once more.
        members = where_rows(
            kept < capacity, gather(members, kept), gather(newcomers, kept - capacity)
        )
        mask, clearance = gather((mask, clearance), kept)
        clearance = lax.bitcast_convert_type(clearance, scale.dtype)
        return type(self)(members.replace(mask=mask), clearance, scale)


def isolation(points: Points) -> Array:
    """Each point's distance to its nearest neighbour; 0 for a masked or a lone one."""
    f = capped(points.f, points.mask)
    distances = _distances(f.T, f.T, span(*extent(f, points.mask)))
    others = points.mask[:, None] & ~jnp.eye(len(distances), dtype=bool)
    nearest = jnp.where(others, distances, jnp.inf).min(0)
    return jnp.where(points.mask & (nearest < jnp.inf), nearest, 0)


def _distances(a: Array, b: Array, scale: Array) -> Array:
    """Between the points of a and those of b, which have a row for each objective."""
    gaps = [jnp.abs(a[j, :, None] - b[j, None, :]) / scale[j] for j in range(len(scale))]
    return sum(gaps[1:], gaps[0])


def _as_integers(distances: Array) -> Array:
    """The bits of each distance. They have the same order, and a CPU compares them faster."""
    return lax.bitcast_convert_type(jnp.abs(distances), f"int{8 * distances.dtype.itemsize}")


def _only(mask: Array, integers: Array) -> Array:
    """For taking a minimum over those in the mask."""
    return jnp.where(mask, integers, jnp.iinfo(integers.dtype).max)


def _least(values: Array, axis: int) -> tuple[Array, Array]:
    """The least integer along an axis, and its first place."""

    def in_two_passes() -> tuple[Array, Array]:
        least = values.min(axis)
        return least, first_true(values == jnp.expand_dims(least, axis), axis)

    def lesser(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        return where_rows((a[0] < b[0]) | ((a[0] == b[0]) & (a[1] < b[1])), a, b)

    def in_one_pass() -> tuple[Array, Array]:
        pairs = values, lax.broadcasted_iota(jnp.int32, values.shape, axis)
        greatest = tuple(jnp.array(jnp.iinfo(a.dtype).max, a.dtype) for a in pairs)
        return lax.reduce(pairs, greatest, lesser, (axis,))

    return by_platform(cpu=in_two_passes, gpu=in_one_pass)


def _thin(
    columns: Array, scale: Array, mask: Array, clearance: Array, capacity: int, groups: int
) -> tuple[Array, Array]:
    """Remove one of the closest pair, again and again, until `capacity` points are left.

    The rows are dealt into `groups`, and each turn measures the point with the least clearance in
    each. If the least of all is then a measured one, that point is one of the closest pair.
    """
    size = len(mask)

    def distances_from(rows: Array) -> Array:
        places = indices(len(scale))[:, None] * size + rows[None]
        return _as_integers(_distances(gather(columns.ravel(), places), columns, scale))

    def turn(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        mask, clearance, members = carry
        row, is_too_full = indices(size), members > capacity
        dealt = _only(*resize((mask, clearance), size + -size % groups)).reshape(-1, groups)
        suspects = _least(dealt, 0)[1] * groups + indices(groups)
        others = mask[None] & (row[None] != suspects[:, None])
        nearest, neighbour = _least(_only(others, distances_from(suspects)), 1)
        measured = (row == jnp.resize(suspects, (size,))) & is_too_full
        clearance = jnp.where(measured, jnp.resize(nearest, (size,)), clearance)

        least = _least(_only(mask, clearance), 0)[1]
        suspect, partner = gather((suspects, neighbour), least % groups)
        # Of the pair, remove the one whose second neighbour is closer. That keeps the front's ends.
        i, j = jnp.minimum(least, partner), jnp.maximum(least, partner)
        rest = mask & (row != i) & (row != j)
        second_of_i, second_of_j = (_only(rest, distances_from(k[None])[0]).min() for k in (i, j))
        evicted = jnp.where(second_of_i <= second_of_j, i, j)
        mask &= ~((row == evicted) & (suspect == least) & is_too_full)
        return mask, clearance, count(mask)

    start = (mask, clearance, count(mask))
    return while_any_lane(lambda carry: carry[2] > capacity, turn, start)[:2]
