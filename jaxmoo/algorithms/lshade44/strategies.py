"""The mutations and crossovers of L-SHADE44's four strategies, and their random numbers.

The strategies are numbered: current-to-pbest/1 with binomial (0) or exponential (1) crossover, and
randr1/1 with binomial (2) or exponential (3) crossover.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxmoo.algorithms.lshade44.competition import Trials
from jaxmoo.arrays.masks import indices, take, where_rows
from jaxmoo.arrays.random import branch, distinct_from, random_bits, to_index, to_open_unit
from jaxmoo.core.problem.definition import Problem
from jaxmoo.operators.strategies import cross_and_repair


class Draws(NamedTuple):
    """The random numbers for some children. Those that are not words or keys are in (0, 1)."""

    first_row: Array
    trial: Array  # (4, children), for the strategy, the memory cell, F and CR
    donors: Array  # (3, children), as words
    pbest: Array  # as words
    segment: Array  # for the length of exponential crossover
    comparison: Array  # for a handler that decides by chance
    step_scale: Array  # for variables that are redrawn
    crossover_key: Array
    redraw_key: Array

    @classmethod
    def of(cls, key: Array, first_row: Array, children: int) -> "Draws":
        """Each number depends on its row in the population, and not on the wave that holds it."""
        words_key, crossover_key, redraw_key = branch(key, 3)
        words = random_bits(words_key, children, 11, first_row=first_row)[0].T
        units = to_open_unit(words)
        segment, comparison, step_scale = units[8], units[9], units[10]
        numbers = (units[:4], words[4:7], words[7], segment, comparison, step_scale)
        return cls(first_row, *numbers, crossover_key, redraw_key)

    @property
    def rows(self) -> Array:
        """The row of each child's parent."""
        return self.first_row + indices(len(self.pbest))


def mutate(draws: Draws, trials: Trials, x: Array, size: Array, best_share: ArrayLike) -> Array:
    """Each child's mutant, from the first `size` rows of `x`, which are sorted best first."""
    rows, others = draws.rows, distinct_from(draws.donors, size - 1)
    r1, r2, r3 = (jnp.where(other < rows, other, other + 1) for other in others)
    elite = jnp.round(jnp.float32(best_share) * size.astype(jnp.float32))
    pbest = to_index(draws.pbest, elite.astype(jnp.int32))

    # Both mutations have the form base + F (goal − base + plus − minus).
    best = jnp.minimum(jnp.minimum(r1, r2), r3)
    randr1 = (best, best, *(jnp.where(r == best, r3, r) for r in (r1, r2)))
    current_to_pbest = (rows, pbest, r1, r2)
    donors = where_rows(trials.strategy < 2, current_to_pbest, randr1)
    base, goal, plus, minus = (take(x, donor) for donor in donors)
    return base + trials.F[:, None].astype(base.dtype) * ((goal - base) + (plus - minus))


def cross(
    draws: Draws, trials: Trials, parents: Array, mutants: Array, problem: Problem, repair: str
) -> Array:
    """Each child, inside the bounds.

    Binomial crossover takes one variable from the mutant, and each other with chance CR.
    Exponential crossover takes one segment, which grows by a variable with chance CR.
    """
    exponential = trials.strategy % 2 == 1
    more = jnp.where(exponential, jnp.log(draws.segment) / jnp.log(trials.CR), 0).astype(jnp.int32)
    CR, box = jnp.where(exponential, 0, trials.CR), (problem.lower, problem.upper)
    key, first_row = draws.crossover_key, draws.first_row
    return cross_and_repair(
        key, parents, mutants, CR, *box, repair, run=1 + more, first_row=first_row
    )
