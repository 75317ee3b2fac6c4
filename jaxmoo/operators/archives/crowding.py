"""An archive of non-dominated points, cut by crowding distance."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.algorithm import unevaluated
from jaxmoo.core.dominance import crowding
from jaxmoo.core.fusion import isolated
from jaxmoo.core.masks import concatenate, count, put, rarely, take
from jaxmoo.core.points import Points
from jaxmoo.core.problem import Problem
from jaxmoo.core.pytree import Pytree
from jaxmoo.core.sorting import argsort

_QUEUE = 0.25  # of the capacity


class CrowdingArchive(Pytree):
    """The best points seen by constrained dominance: feasible ones, once there are any.

    A cut compares all pairs, so newcomers queue until there are enough to be worth one.
    """

    members: Points
    queue: Points  # packed to the top

    @classmethod
    def empty(cls, problem: Problem, capacity: int, batch_size: int) -> Self:
        sizes = (capacity, int(_QUEUE * capacity) + batch_size)
        return cls(*(unevaluated(jnp.tile(problem.lower, (n, 1)), problem) for n in sizes))

    def offer(self, points: Points, population: Points) -> Self:
        """Queue each new point. Once full, only one that the population took, or beats a member.

        The rest are mostly strays that no member is near enough to dominate.
        """
        room, members = len(self.queue.mask), self.members
        taken = isolated(Points.equals, points, population) & population.mask[None]
        wanted = taken.any(1) | ~members.valid.all()
        wanted |= isolated(Points.dominates, points, members).any(1)
        new = points.valid & wanted & ~isolated(Points.covered_by, points, members).any(1)
        place = count(self.queue.mask) + jnp.cumsum(new, dtype=jnp.int32) - 1
        archive = self.replace(queue=put(self.queue, jnp.where(new, place, room), points))
        return rarely(place[-1] + len(new) >= room, type(self)._settled, archive)

    @property
    def points(self) -> Points:
        return self._settled().members

    def _settled(self) -> Self:
        """The archive with its queue taken in."""
        pool = concatenate(self.members, self.queue)
        best = isolated(Points.nondominated, pool)
        kept = argsort(-_room(pool.f, best))[: len(self.members.mask)]
        emptied = self.queue.replace(mask=jnp.zeros_like(self.queue.mask))
        return type(self)(take(pool.replace(mask=best), kept), emptied)


def _room(f: Array, mask: Array) -> Array:
    return jnp.where(mask, crowding(f, (~mask).astype(jnp.int32)), -1)
