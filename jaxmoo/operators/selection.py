"""Which members of a genetic algorithm's population become parents."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoo._base.errors import InputError
from jaxmoo._base.options import Options, by_name
from jaxmoo.arrays.masks import count as count_true
from jaxmoo.arrays.masks import indices, take, where_rows
from jaxmoo.arrays.random import branch, distinct_indices, hashed_bits
from jaxmoo.arrays.sorting import argsort
from jaxmoo.pareto.points import Points


class Selection(Options):
    """Chooses parents. A subclass writes `select`."""

    def select(self, key: Array, population: Points, count: int) -> Array:
        """The rows of `count` parents. The first two mate, then the next two, and so on.

        The population is sorted best first, and its violations are as the handler counts them.
        """
        raise NotImplementedError

    def _rows(self, key: Array, population: Points, count: int) -> Array:
        rows = jnp.asarray(self.select(key, population, count))
        if rows.shape != (count,) or rows.dtype.kind not in "iu":
            raise InputError(
                f"{self.name}.select must return `count` = {count} integers, not {rows.dtype} of "
                f"shape {rows.shape}."
            )
        return rows

    def _couples(
        self, key: Array, population: Points, archive: Points | None, children: int
    ) -> tuple[Array, Array]:
        """The x of enough mothers and fathers. All first children are used before any second."""
        rows = self._rows(key, population, children + children % 2)
        return population.x[rows[0::2]], population.x[rows[1::2]]


class Tournament(Selection):
    """The better of two members, in the survival's order. Every member competes equally often."""

    name = "tournament"

    def select(self, key: Array, population: Points, count: int) -> Array:
        return binary_tournament(key, len(population.x), count)


class RandomMating(Selection):
    """NSGA-III's selection: the less violating of two members, and otherwise either."""

    name = "random"

    def select(self, key: Array, population: Points, count: int) -> Array:
        one, other = contestants(key, len(population.x), count).T
        return jnp.where(population.violation[other] < population.violation[one], other, one)


class ArchiveMating(Selection):
    """CH-MOEA's selection: each member mates with a point of the archive other than itself.

    It needs the survival `RankWithArchive`, and a `Crossover` as the variation.
    """

    name = "archive"

    def select(self, key: Array, population: Points, count: int) -> Array:
        raise InputError('The selection "archive" gives pairs, so variation must be a crossover.')

    def _couples(
        self, key: Array, population: Points, archive: Points | None, children: int
    ) -> tuple[Array, Array]:
        if archive is None:
            raise InputError('The selection "archive" needs the archive of survival="chim".')
        x, held = population.x, count_true(archive.mask)
        if children != len(x):
            x = x[contestants(branch(key, 1)[0], len(x), children)[:, 0]]
        first, second = take(archive.x, distinct_indices(key, 2, jnp.full(children, held)))
        # If the archive holds nothing else, a member mates with the one before it.
        other = jnp.where(held > 1, second, jnp.roll(x, 1, axis=0))
        return x, where_rows((first != x).any(1) & (held > 0), first, other)


def contestants(key: Array, size: int, pairs: int) -> Array:
    """(pairs, 2): indices from random permutations, so that all members enter equally often."""
    rounds = -(-2 * pairs // size)
    words = hashed_bits(key, 1 + indices(rounds * size).reshape(rounds, size))
    permutations = jax.vmap(argsort)((words >> 2).astype(jnp.int32))
    return permutations.ravel()[: 2 * pairs].reshape(pairs, 2)


def binary_tournament(key: Array, size: int, winners: int) -> Array:
    """The rows of `winners` parents, from a population of `size` that is sorted best first."""
    return contestants(key, size, winners).min(1)


SELECTIONS = by_name(Tournament, RandomMating, ArchiveMating)
