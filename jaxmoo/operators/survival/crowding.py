"""The survival of NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import operator

import jax.numpy as jnp
from jax import Array

from jaxmoo.arrays.sorting import sort_by
from jaxmoo.operators.survival.base import Survival
from jaxmoo.pareto.dominance import crowding, gaps_within
from jaxmoo.pareto.fronts import sort_into_fronts
from jaxmoo.pareto.points import Points


class RankAndCrowding(Survival):
    """NSGA-II's survival: by non-dominated front, and within a front by crowding distance."""

    name = "crowding"

    def survive(self, key: Array, memory: None, pool: Points, size: int) -> tuple[Array, None]:
        return best_first(pool, size), None


def best_first(points: Points, enough: int | None = None) -> Array:
    """The order by front and then by crowding distance, right for at least the first `enough`.

    A point with the same objectives as another comes last in its front, and does not count as a
    neighbour. Otherwise two copies of one end could both count as ends, and push out the other end.
    """
    f, violation, mask = points.f, points.violation, points.mask
    row, objectives, _, front, is_copy = sort_into_fronts(f, violation, mask, enough or len(f))
    front = 2 * front + is_copy.astype(jnp.int32)
    if len(objectives) == 2 and not (points.g.size or points.h.size):
        # Along a front the first objective rises and the second falls, so one order serves both.
        # That does not hold for a front of equally infeasible points.
        front, row, *objectives = sort_by([front], row, *objectives)
        distance = operator.add(*map(gaps_within(front), objectives))
    else:
        distance = crowding(jnp.stack(objectives, axis=1), front)
    return sort_by([front, -distance, row])[-1]
