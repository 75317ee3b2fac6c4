"""An archive beside a search. It is read only for a result, so its updates can be delayed."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.pytree import Pytree
from jaxmoo.arrays.control import when_rare
from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import count, places_of, put, resize
from jaxmoo.pareto.points import Points

_QUEUE = 0.25  # of the capacity


def queue_size(capacity: int, batch_size: int) -> int:
    return int(_QUEUE * capacity) + batch_size


class Queued(Pytree):
    """Collects new points, and offers them in bulk, since each offer compares all pairs."""

    ignores_empty_batch: ClassVar[bool] = True

    settled: Any  # an archive, with `members` and `offer(points)`
    queue: Points  # with the live rows first

    @classmethod
    def before(cls, empty: Any, batch_size: int) -> Self:
        return cls(empty, resize(empty.members, queue_size(len(empty.members.mask), batch_size)))

    def offer(self, points: Points, population: Points) -> Self:
        """Queue the points that no member dominates or equals.

        A full archive takes only those that entered the population or dominate a member. Most of
        the others are poor points that happen to lie in a gap between the members.
        """
        size, members = len(self.queue.mask), self.settled.members
        new = points.valid & _is_wanted(points, members, population)
        place = count(self.queue.mask) + places_of(new)
        archive = self.replace(queue=put(self.queue, jnp.where(new, place, size), points))
        return when_rare(place[-1] + len(new) >= size, type(self)._flushed, archive)

    @property
    def members(self) -> Points:
        return self._flushed().settled.members

    def _flushed(self) -> Self:
        emptied = self.queue.replace(mask=jnp.zeros_like(self.queue.mask))
        return type(self)(self.settled.offer(self.queue), emptied)


def _is_wanted(points: Points, members: Points, population: Points) -> Array:
    taken = isolated(Points.equals, points, population) & population.mask[None]
    beats = isolated(Points.dominates, points, members).any(1)
    covered = isolated(Points.covered_by, points, members).any(1)
    return (taken.any(1) | beats | ~members.valid.all()) & ~covered
