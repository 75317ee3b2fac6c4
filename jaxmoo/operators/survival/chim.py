"""The survival of CH-MOEA."""

from jax import Array

from jaxmoo._base.checks import check_count, optional
from jaxmoo._base.pytree import static
from jaxmoo.arrays.random import tie_breakers
from jaxmoo.arrays.sorting import sort_by
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.archives.chim import ChimArchive
from jaxmoo.operators.survival.base import Survival
from jaxmoo.pareto.fronts import sort_into_fronts
from jaxmoo.pareto.points import Points


class RankWithArchive(Survival):
    """CH-MOEA's survival: by front, with ties broken at random, beside an archive of directions.

    The archive has one point for each direction through the convex hull of the individual minima
    (CHIM), and is the result.

    Attributes:
        directions: How many. None is one for each member.
    """

    name = "chim"

    directions: int | None = static(default=None)

    def __post_init__(self) -> None:
        self._check("directions", optional(check_count), 1)

    def start(self, problem: Problem, size: int) -> ChimArchive:
        return ChimArchive.empty(problem, self.directions or size, size)

    def survive(
        self, key: Array, memory: ChimArchive, pool: Points, size: int
    ) -> tuple[Array, ChimArchive]:
        row, _, _, front, _ = sort_into_fronts(pool.f, pool.violation, pool.mask, size)
        return sort_by([front, tie_breakers(key, 1, len(row))[0]], row)[-1], memory

    def _after_children(self, memory: ChimArchive, children: Points) -> ChimArchive:
        return memory.offer(children)

    def _archive(self, memory: ChimArchive) -> Points:
        return memory.members
