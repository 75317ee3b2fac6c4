"""What a variation is, and what it is given."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.checks import InputError
from jaxmoo._base.options import Options
from jaxmoo._base.pytree import Pytree
from jaxmoo.arrays.masks import clipped, take
from jaxmoo.arrays.random import random_bits, to_index
from jaxmoo.operators.decomposition.pools import Pools
from jaxmoo.operators.decomposition.subproblems import Outcome, Replaceable, Subproblems
from jaxmoo.operators.generation import Generation
from jaxmoo.pareto.points import Points


class Wave(Pytree):
    """W members of the population that each breed one child, from their own mating pools."""

    parent: Array  # (W,): the row of each parent in the population
    turn: Array  # (W,): the child's place among the N of its generation
    pools: Pools
    generation: Array  # its number, from 1
    last_generation: Array  # that the budget allows
    population: Points
    lower: Array
    upper: Array
    subproblems: Any
    problem: Any = None

    def inside(self, children: Array) -> Array:
        """The children within the bounds, with the parent's value in place of a NaN."""
        parents = take(self.population.x, self.parent)
        if jnp.shape(children) != parents.shape:
            raise InputError(f"breed must return children of shape {parents.shape}, and notes.")
        children = jnp.where(jnp.isnan(children), parents, children.astype(parents.dtype))
        return clipped(children, self.lower[None], self.upper[None])

    def draw(self, key: Array, count: int) -> Array:
        """(count, W): distinct members of each pool."""
        return self.pools.draw(key, count, len(self.population.x))

    def best(self, key: Array, few: int = 1) -> Array:
        """(W,): one of each pool's `few` best members, under its own subproblem."""
        few = min(few, self.pools.members.shape[1])
        rank = to_index(random_bits(key, 1, len(self.parent))[0, 0], few)
        return self.subproblems.ranked(self.population, self.pools, self.parent, rank, few)


class Offspring(Pytree):
    """A wave's children, after they have competed for places in the population."""

    parent: Array  # (W,)
    turn: Array  # (W,), or N in a masked-out row
    notes: Any  # what `breed` returned beside the children
    children: Points
    bred: Array  # (W,): false for padding, a starting point, or a child that was replaced
    pools: Pools  # in which they looked for places
    population: Points  # before the contest; masked out where a subproblem is starting
    claims: Replaceable
    outcome: Outcome
    subproblems: Subproblems


class Variation(Options):
    """Makes children from a population. The algorithm then clips and mutates them.

    A subclass writes `breed`, and also `start`, `record` and `update` if it learns, which only
    MOEA/D supports. To combine two parents, `Crossover` is simpler.
    """

    _is_for: ClassVar[str | None] = None  # "numbers" or "permutations"; None fits any variables.
    # Whether order crossover should take over the permutations, in place of their random keys.
    _leaves_permutations: ClassVar[bool] = False

    @property
    def learns(self) -> bool:
        """Whether it needs to be told how its children fared."""
        return (
            type(self).record is not Variation.record or type(self).update is not Variation.update
        )

    @property
    def donors(self) -> int:
        """Distinct members that it draws from a pool."""
        return 1

    @property
    def clips(self) -> bool:
        """Whether a mutation may pass a bound and be set to it. Otherwise it stays inside."""
        return False

    def start(self, key: Array, population: Points) -> Any:
        """The variation's memory, before the population is evaluated."""
        return None

    def breed(self, key: Array, memory: Any, wave: Wave) -> tuple[Array, Any]:
        """(W, n_var) children, and notes for `record`: a pytree with a row for each, or None."""
        raise NotImplementedError

    def withdraws(
        self, places: Array, children: Points, population: Points, subproblems: Subproblems
    ) -> Array:
        """Which of the places that the children claim they give up again."""
        return jnp.zeros(places.shape, bool)

    def record(self, key: Array, memory: Any, brood: Offspring) -> Any:
        """The memory after a wave."""
        return memory

    def update(self, key: Array, memory: Any, generation: Generation) -> Any:
        """The memory after a generation."""
        return memory

    def restarts(self, memory: Any, generation: Generation) -> Array:
        """(N,): the members that start again from random points."""
        return jnp.zeros_like(generation.replaced)

    def diagnostics(self, memory: Any, population: Points) -> dict[str, Array]:
        """Values worth keeping in a history."""
        return {}
