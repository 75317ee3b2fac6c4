"""The survival of SMS-EMOA and MO-CMA-ES."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxmoo.arrays.control import while_any_lane
from jaxmoo.arrays.masks import count, extent, first_least, indices, span
from jaxmoo.arrays.sorting import sort_by
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.sizes import check_rows
from jaxmoo.operators.survival.base import Survival
from jaxmoo.pareto.contributions import (
    DIRECTIONS,
    Contributions,
    areas,
    hypervolume_contributions,
)
from jaxmoo.pareto.fronts import sort_into_fronts
from jaxmoo.pareto.points import Points
from jaxmoo.pareto.ranges import capped

# From objectives in the order of the first, and the mask of one front.
Measure = Callable[[Array, Array], Contributions]


class RankAndHypervolume(Survival):
    """SMS-EMOA's survival: by front, and within a front by contribution to the hypervolume.

    The last front that fits in part loses its least contributing point, again and again. With two
    objectives its ends stay. With more, the reference point is one range beyond its worst values.
    Contributions are exact for two and three objectives, and estimated beyond.
    """

    name = "hypervolume"

    def start(self, problem: Problem, size: int) -> None:
        tables = 0 if problem.n_obj < 3 else 4 if problem.n_obj == 3 else DIRECTIONS
        check_rows(problem, size, "pop_size", tables * problem.lower.itemsize * (2 * size) ** 2)

    def survive(self, key: Array, memory: None, pool: Points, size: int) -> tuple[Array, None]:
        return least_contributors_last(pool, size, size, by_hypervolume), None


def by_hypervolume(f: Array, mask: Array) -> Contributions:
    if f.shape[1] == 2:
        return areas(f, jnp.full(2, jnp.inf, f.dtype))
    f = capped(f, mask)
    least, greatest = extent(f, mask)
    scaled = jnp.where(mask[:, None], (f - least[None]) / span(least, greatest)[None], 1)
    return hypervolume_contributions(scaled, jnp.full(f.shape[1], 2, f.dtype))


def least_contributors_last(
    points: Points, size: Array | int, most: int, measure: Measure
) -> Array:
    """The order of the points, which begins with the `size` that survive. `most` bounds `size`."""
    row, objectives, _, front, is_copy = sort_into_fronts(
        points.f, points.violation, points.mask, most
    )
    # A copy comes last in its front, so that it does not hide what its original contributes.
    front, place = 2 * front + is_copy.astype(jnp.int32), indices(len(row))
    members = jnp.zeros(2 * len(row), jnp.int32).at[front].add(1, mode="drop")
    last_front = count(jnp.cumsum(members, dtype=jnp.int32) < size)
    contested = (front == last_front) & (front < 2 * len(row))
    room = size - count(front < last_front)
    contributions = measure(jnp.stack(objectives, axis=1), contested)

    def remove_one(left: Array) -> Array:
        worth = jnp.nan_to_num(contributions(left))  # An end is then finite, and can go too.
        # Of equal contributors the last goes, so that a child wins a tie with its parent.
        least = len(row) - 1 - first_least(jnp.where(left, worth, jnp.inf)[::-1])
        return left & ((place != least) | (count(left) <= room))

    left = while_any_lane(lambda left: count(left) > room, remove_one, contested)
    return sort_by([2 * front + (contested & ~left).astype(jnp.int32), row])[-1]
