"""Who breeds and who survives."""

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.dominance import crowding, rank_fronts
from jaxmoo.core.points import Points
from jaxmoo.core.random import permutations
from jaxmoo.core.sorting import argsort


def best_first(points: Points, enough: int | None = None) -> Array:
    """The order by front and then by crowding distance, right for at least the first `enough`.

    Copies come last in their front and crowd nobody. Otherwise two copies of one end could both
    count as ends, and push out the other end.
    """
    rank = rank_fronts(points.f, points.violation, points.mask, enough)
    return argsort(rank, -crowding(points.f, rank, skip_copies=True))


def binary_tournament(key: Array, size: int, winners: int) -> Array:
    """Indices of `winners` parents from a population of `size` that is sorted best first.

    Contestants are dealt from shuffled decks, so all members enter equally often.
    """
    decks = -(-2 * winners // size)
    contestants = permutations(key, decks, size).ravel()
    return jnp.min(contestants[: 2 * winners].reshape(winners, 2), axis=1)
