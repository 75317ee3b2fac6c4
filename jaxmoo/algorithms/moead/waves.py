"""How a generation of MOEA/D is cut into batches.

A generation has N turns, and at each turn one subproblem makes one child. The paper evaluates the
children one by one. Here a wave of W turns is one batch, whose live rows come first. The first
population arrives in waves too: a subproblem that is "starting" spends its turn on a random point.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoo.algorithms.moead.layout import Layout
from jaxmoo.algorithms.moead.search import Search
from jaxmoo.arrays.control import when_rare, where_rare
from jaxmoo.arrays.masks import count, indices, live_first, take, where_rows
from jaxmoo.arrays.random import hashed_bits, to_unit
from jaxmoo.core.state import Proposal, State
from jaxmoo.operators.breeding import Offspring, Wave
from jaxmoo.operators.decomposition.pools import Pools
from jaxmoo.operators.decomposition.subproblems import Replaceable, Subproblems
from jaxmoo.pareto.points import Points


class Notes(NamedTuple):
    """What is remembered of each child while it is evaluated."""

    parent: Array
    everywhere: Array  # whether its pool is the whole population
    variation: Any


def spread(turn: Any, total: Any, wave_size: int) -> Any:
    """Which of `total` breeders has each turn.

    The breeders are cut into `wave_size` stretches, and a wave takes the next of each. So the
    children of a wave are far apart, and each stretch is bred in the published order.
    """
    (step, stretch), (length, longer) = divmod(turn, wave_size), divmod(total, wave_size)
    return stretch * length + stretch.clip(max=longer) + step


def breeding_order(breeders: Array, wave_size: int, generation: Array) -> Array:
    """(N,): the subproblem that breeds at each turn of a generation.

    With fewer than N breeders it cycles through them, and goes on where the last generation
    stopped. If there are none, all breed.
    """
    size = len(breeders)
    total = jnp.where(breeders.any(), count(breeders), size)
    turn = (indices(size) + generation % total * (size % total)) % total
    return take(live_first(breeders), spread(turn, total, wave_size))


def next_turns(search: Search, wave_size: int) -> tuple[Array, Array]:
    """The turns of the next wave, of which the last may be beyond N, and who breeds at each."""
    turn = search.turn + indices(wave_size)
    return turn, take(search.order, turn)


def last_generation(state: State) -> Array:
    """The number of the last generation that the budget allows."""
    size, last_evaluation = len(state.search.order), state.max_evals - 1
    # Known points take turns but no evaluations, so they add generations to those paid for.
    to_come = (last_evaluation - state.evaluations + state.search.turn) // size
    return jnp.maximum(last_evaluation // size, state.generation + to_come)


def as_proposal(key: Array, search: Search, wave: Wave, x: Array, notes: Any) -> Proposal:
    """The children `x` as a batch, with random points for the subproblems that are starting."""

    def starting_points(x: Array) -> Array:
        unit = to_unit(hashed_bits(key, indices(x.size).reshape(x.shape)), x.dtype)
        lower, upper = wave.lower[None], wave.upper[None]
        later = jnp.minimum(lower + unit * (upper - lower), upper)
        return jnp.where(wave.generation == 0, take(search.population.x, wave.parent), later)

    x = where_rare(take(search.starting, wave.parent), starting_points, x)
    live = wave.turn < len(search.order)
    return Proposal(x, live, Notes(wave.parent, wave.pools.everywhere, notes))


class EvaluatedWave(NamedTuple):
    """A wave that has come back, with its padding and its starting points told apart."""

    children: Points
    notes: Notes
    turn: Array  # N in a row of padding
    competes: Array  # false for padding, and for a starting point
    bred: Array  # It competes, and it is the very point that the variation made.
    incumbents: Points  # the population, masked out where a subproblem is starting

    @classmethod
    def of(cls, state: State, children: Points) -> "EvaluatedWave":
        search, notes = state.search, state.notes
        turn = search.turn + indices(len(children.mask))
        competes = children.mask & ~take(search.starting, notes.parent)
        return cls(
            children=children,
            notes=notes,
            turn=jnp.where(children.mask, turn, len(search.order)),
            competes=competes,
            bred=competes & ~state.replaced,
            incumbents=search.population.replace(mask=~search.starting),
        )

    def pools(self, layout: Layout) -> Pools:
        """Where each child looks for solutions to replace."""
        parent, everywhere = self.notes.parent, self.notes.everywhere & self.competes
        neighbours, pools = jax.tree.map(jnp.asarray, (layout.neighbours, layout.pools))
        in_place = take(pools, jnp.where(everywhere, layout.size, parent))
        return Pools(take(neighbours, parent), everywhere, in_place)

    def offspring(self, found: Replaceable, pools: Pools, subproblems: Subproblems) -> Offspring:
        """The replacements that happen. A starting point takes its subproblem, and no other."""
        nowhere, first = len(self.incumbents.mask), indices(found.places.shape[1]) == 0
        live = self.children.mask[:, None]
        starting_places = jnp.where(live & first[None], self.notes.parent[:, None], nowhere)
        places = where_rows(self.competes, found.places, starting_places)
        return Offspring(
            parent=self.notes.parent,
            turn=self.turn,
            notes=self.notes.variation,
            children=self.children,
            bred=self.bred,
            pools=pools,
            population=self.incumbents,
            claims=found._replace(places=places),
            outcome=subproblems.pick_winners(places, self.children, self.incumbents),
            subproblems=subproblems,
        )


def advance(
    state: State, offspring: Offspring, end_generation: Callable[[State], Search], is_brief: bool
) -> State:
    """Move on by the turns of this wave, and end the generation if they were its last.

    If the ending `is_brief`, a GPU works it out after each wave, rather than wait for a test.
    """
    search, taken = state.search, offspring.outcome.taken
    search = search.replace(
        starting=search.starting & ~taken,
        turn=search.turn + count(offspring.children.mask),
        changed=search.changed | taken,
    )
    ends = search.turn == len(search.order)
    if_so = where_rare if is_brief else when_rare
    search = if_so(ends, lambda search: end_generation(state.replace(search=search)), search)
    return state.replace(search=search, generation=state.generation + ends.astype(jnp.int32))
