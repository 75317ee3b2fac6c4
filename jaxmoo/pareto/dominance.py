"""Constrained dominance, non-dominated sorting and crowding, on one set of points.

The smaller violation wins; between feasible points, Pareto dominance decides. Values must be
clean, as in `Points`: no NaN, and an infinite violation for a failed point.
"""

import functools
import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoo.arrays.masks import count, indices, places_of, take
from jaxmoo.arrays.sorting import (
    first_of_run,
    following,
    last_of_run,
    previous,
    sort_by,
    unsorted,
)
from jaxmoo.pareto.fronts import fronts_and_copies

MOST_FOR_ALL_PAIRS = 1536  # beyond, sorting first is faster


def all_objectives(compare: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    """(len(a), len(b)): whether `compare` holds in every objective."""
    # One objective at a time keeps the long axis innermost, where the CPU vectorises.
    each = (compare(a[:, j, None], b[None, :, j]) for j in range(a.shape[1]))
    return functools.reduce(operator.and_, each)


def squared_distances(a: Array, b: Array) -> Array:
    """(len(a), len(b)), with exactly 0 between equal points."""
    each = ((a[:, j, None] - b[None, :, j]) ** 2 for j in range(a.shape[1]))
    return functools.reduce(operator.add, each)


def pareto_dominates(a: Array, b: Array) -> Array:
    """(len(a), len(b)): whether a is nowhere worse than b, and somewhere better."""
    return all_objectives(operator.le, a, b) & ~all_objectives(operator.ge, a, b)


def dominates(a: Array, a_violation: Array, b: Array, b_violation: Array) -> Array:
    """(len(a), len(b)): whether a beats b by constrained dominance."""
    of_a, of_b = a_violation[:, None], b_violation[None, :]
    return (of_a < of_b) | ((of_a <= 0) & pareto_dominates(a, b))


def rank_fronts(f: Array, violation: Array, mask: Array, enough: int | None = None) -> Array:
    """Each point's front, from 0. Masked rows get `len(f)`.

    Ranking stops once `enough` points have a rank, and the others then get `len(f)` too.
    """
    size = len(f)
    front = fronts_and_copies(f, violation, mask, enough or size)[0]
    members = jnp.zeros(size, jnp.int32).at[front].add(1, mode="drop")
    last_needed = count(jnp.cumsum(members, dtype=jnp.int32) < (enough or size))
    rank = take(places_of(members > 0), front)
    return jnp.where(mask & (front <= last_needed), rank, size)


def crowding(f: Array, front: Array) -> Array:
    """Deb's crowding distance of each point within its own front. `f` must be finite.

    The ends of a front are infinite. An objective that is constant on a front adds nothing,
    and a front of one or two points is all ends.
    """

    def sorted_by(values: Array) -> list[Array]:
        return sort_by([front, values], indices(len(f)))

    fronts, lines, rows = jax.vmap(sorted_by, 1)(f)
    # Sorted by front first, a front fills the same places for every objective.
    gaps = jax.vmap(gaps_within(fronts[0]))(lines)
    return jax.vmap(unsorted)(rows, gaps).sum(0)


def gaps_within(front: Array) -> Callable[[Array], Array]:
    """For points in the order of their fronts, what an objective adds to the crowding distance.

    Within each front, the objective's values must rise or fall.
    """
    first, last = first_of_run(front == previous(front)), last_of_run(front == following(front))
    is_end = (indices(len(front)) == first) | (indices(len(front)) == last)

    def gaps(values: Array) -> Array:
        whole = jnp.abs(take(values, last) - take(values, first))
        gap = jnp.abs(following(values) - previous(values)) / jnp.where(whole > 0, whole, 1)
        gap = jnp.where(whole > 0, jnp.where(is_end, jnp.inf, gap), 0)
        return jnp.where(last - first < 2, jnp.inf, gap)

    return gaps
