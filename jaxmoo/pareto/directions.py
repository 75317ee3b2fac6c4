"""A front as seen from its ideal point: its corners, and the direction of each point."""

import functools
from collections.abc import Callable
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoo._base.pytree import Pytree
from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import extent, indices, span, take
from jaxmoo.arrays.sorting import as_integers
from jaxmoo.pareto.dominance import squared_distances
from jaxmoo.pareto.points import Points

_FARTHEST = 1e12  # in ranges, so that a square stays finite
_GROUP = 8  # directions
_BEYOND = 2  # in ranges; only a point that the ranges left out as penalised is so far away


class Corners(Pytree):
    """The ideal point and an extreme point for each objective, among the least violating seen."""

    ideal: Array
    ranges: Array  # from the ideal point to the far side of the front
    f: Array  # (n_obj, n_obj), with a corner in each row
    violation: Array

    @classmethod
    def empty(cls, problem: Any) -> Self:
        zeros = jnp.zeros(problem.n_obj, problem.lower.dtype)
        return cls(zeros, zeros + 1, jnp.diag(zeros), jnp.array(jnp.inf, zeros.dtype))

    def including(
        self, front: Points, scalarise: Callable[[Array], Array], ceiling: ArrayLike = jnp.inf
    ) -> Self:
        """The corners after seeing this front.

        `scalarise` maps scaled objectives to a value for each corner, and the least value wins.
        A point above the `ceiling`, of shape (1, n_obj), is penalised and does not count.
        """
        violation = jnp.where(front.mask, front.violation, jnp.inf).min(initial=self.violation)
        keeps_old = (violation == self.violation) & (violation < jnp.inf)
        f = jnp.vstack([self.f, front.f])
        eligible = jnp.append(
            jnp.full(len(self.f), keeps_old), front.valid & (front.violation == violation)
        )
        penalised = eligible & (f > ceiling).any(1)
        eligible = jnp.where((eligible & ~penalised).any(), eligible & ~penalised, eligible)
        least, greatest = extent(f, eligible)
        # Forget the old ideal if a point is penalised: it may have set the ideal at a time when
        # there were too few points to recognise the penalty.
        ideal = jnp.where(keeps_old & ~penalised.any(), jnp.minimum(self.ideal, least), least)
        ideal = jnp.where(violation < jnp.inf, ideal, 0)
        moved = self.replace(ideal=ideal, ranges=span(ideal, greatest), violation=violation)
        scores = jnp.where(eligible[:, None], scalarise(moved.scaled(f)), jnp.inf)
        return moved.replace(f=f[scores.argmin(0)])

    def scaled(self, f: Array) -> Array:
        return scaled(f, self.ideal, self.ranges)

    def left_out(self, front: Points) -> Array:
        """The points that look penalised. Each may still be the true end of the front."""
        return front.mask & (self.scaled(front.f) > _BEYOND).any(1)


def scaled(f: Array, least: Array, ranges: Array) -> Array:
    """(f − least) / ranges, clipped so that its square is finite."""
    return jnp.clip((f - least[None]) / ranges[None], -_FARTHEST, _FARTHEST)


def unit(vectors: Array) -> Array:
    """Each row at length 1. A row of zeros stays so."""
    lengths = jnp.sqrt((vectors**2).sum(1, keepdims=True))
    return vectors / jnp.where(lengths > 0, lengths, 1)


def nearest_direction(vectors: Array, directions: Array) -> tuple[Array, Array]:
    """For each vector the direction at the least angle, and the squared chord of that angle."""

    @jax.jit
    def chords(directions: Array, vectors: Array, place: int) -> Array:
        # The last bits give way to the direction's place in its group, so a minimum finds both.
        return as_integers(squared_distances(directions, vectors)) & -_GROUP | place

    def least_in_groups(directions: Array, vectors: Array) -> Array:
        each = (chords(directions[place::_GROUP], vectors, place) for place in range(_GROUP))
        return functools.reduce(jnp.minimum, each)

    padded = take(unit(directions), indices(len(directions) + -len(directions) % _GROUP))
    least, group = _min_and_argmin(isolated(least_in_groups, padded, unit(vectors)))
    place = (least % _GROUP).astype(jnp.int32)
    return _GROUP * group + place, lax.bitcast_convert_type(least & -_GROUP, vectors.dtype)


def _min_and_argmin(integers: Array) -> tuple[Array, Array]:
    """Of each column, in one pass. A tie goes to the earlier row."""

    def lesser(a: tuple[Array, Array], b: tuple[Array, Array]) -> tuple[Array, Array]:
        keeps = (a[0] < b[0]) | ((a[0] == b[0]) & (a[1] < b[1]))
        return lax.select(keeps, a[0], b[0]), lax.select(keeps, a[1], b[1])

    rows = lax.broadcasted_iota(jnp.int32, integers.shape, 0)
    start = (jnp.array(jnp.iinfo(integers.dtype).max, integers.dtype), jnp.int32(0))
    return lax.reduce((integers, rows), start, lesser, (0,))


def least_of_each(group: Array, values: Array, mask: Array, groups: int) -> Array:
    """The one live row of each group that has its least value. A tie goes to the earlier row."""

    def is_least(values: Array, mask: Array) -> Array:
        least = jnp.full(groups, values.max()).at[jnp.where(mask, group, groups)]
        return mask & (values == least.min(values, mode="drop")[group])

    return is_least(indices(len(mask)), is_least(values, mask))
