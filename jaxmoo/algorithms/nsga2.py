"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoo.algorithms.archiving import Archiving
from jaxmoo.core.algorithm import Proposal, State, evaluations_in, unevaluated
from jaxmoo.core.checks import InputError, check_count, check_rate
from jaxmoo.core.masks import concatenate, take
from jaxmoo.core.points import Points
from jaxmoo.core.problem import Problem
from jaxmoo.core.pytree import static
from jaxmoo.core.random import split, uniform_points
from jaxmoo.operators.generation import Generation
from jaxmoo.operators.handlers import Feasibility, Handler
from jaxmoo.operators.selection import best_first, binary_tournament
from jaxmoo.operators.variation import (
    mutation_rate,
    polynomial_mutation,
    simulated_binary_crossover,
)


class Search(Points):
    """The population, sorted best first, and the handler's memory."""

    handler: Any = None

    @property
    def population(self) -> Points:
        return Points(self.x, self.f, self.g, self.h, self.violation, self.mask)


class NSGA2(Archiving):
    """The elitist non-dominated sorting genetic algorithm.

    Attributes:
        pop_size: Members, and children in each generation.
        crossover_rate: The chance that a pair of parents crosses.
        crossover_eta: SBX's distribution index.
        mutations: Variables mutated in a child, on average: 1 is the usual rate of 1/n.
        mutation_eta: Polynomial mutation's distribution index.
    """

    name = "nsga2"

    pop_size: int = static(default=100)
    crossover_rate: float = 0.9
    crossover_eta: float = 20.0
    mutations: float = 1.0
    mutation_eta: float = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if type(self.handler).prefers is not Handler.prefers:
            raise InputError(
                f"{self.name} sorts its population, and the handler {self.handler.name} only "
                "compares pairs. Use it in MOEA/D, or choose epsilon or iepsilon."
            )
        self._check("pop_size", check_count, 2)
        self._check("crossover_rate", check_rate, 0, 1)
        for option in ("crossover_eta", "mutations", "mutation_eta"):
            self._check(option, check_rate)

    def start(self, key: Array, problem: Problem) -> Search:
        x = uniform_points(key, self.pop_size, problem.lower, problem.upper)
        population = unevaluated(x, problem)
        return Search(**vars(population), handler=self.handler.start(population))

    def propose(self, key: Array, state: State, problem: Problem) -> Proposal:
        select_key, cross_key, mutate_key = split(key, 3)
        x, box = state.search.x, (problem.lower, problem.upper)
        pairs = -(-self.pop_size // 2)

        parents = binary_tournament(select_key, self.pop_size, 2 * pairs)
        mothers, fathers = x[parents[0::2]], x[parents[1::2]]
        children = simulated_binary_crossover(
            cross_key, mothers, fathers, *box, self.crossover_rate, self.crossover_eta
        ).reshape(-1, problem.n_var)[: self.pop_size]
        rate = mutation_rate(self.mutations, problem)
        children = polynomial_mutation(mutate_key, children, *box, rate, self.mutation_eta)
        return Proposal(jnp.where(state.generation == 0, x, children), jnp.ones(len(x), bool))

    def update(self, key: Array, state: State, problem: Problem, points: Points) -> State:
        memory = self.handler.record(state.search.handler, points)
        # Children go first and so win ties, which lets the population drift across a plateau.
        pool = concatenate(points, state.search.population)
        as_judged = pool.replace(violation=self.handler.counted(memory, pool))
        kept = best_first(as_judged, self.pop_size)[: self.pop_size]
        population, last = take(pool, kept), (state.max_evals - 1) // self.pop_size
        generation = Generation.of(state, problem, population, kept < self.pop_size, last)
        search = Search(**vars(population), handler=self.handler.update(memory, generation))
        return state.replace(search=search, generation=state.generation + 1)

    def candidates(self, state: State) -> Points:
        return state.search.population

    def diagnostics(self, state: State) -> dict[str, Array]:
        return self.handler.diagnostics(state.search.handler, state.search.population)

    def budget_for(self, generations: Array, problem: Problem) -> Array:
        if type(self.handler) is Feasibility:  # which needs no plan
            return super().budget_for(generations, problem)
        return evaluations_in(generations, self.pop_size)
