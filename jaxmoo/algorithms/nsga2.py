"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import jax.numpy as jnp
from jax import Array

from jaxmoo.core.algorithm import Algorithm, Proposal, State, unevaluated
from jaxmoo.core.checks import check_count, check_rate
from jaxmoo.core.masks import concatenate
from jaxmoo.core.points import Points
from jaxmoo.core.problem import Problem
from jaxmoo.core.pytree import static
from jaxmoo.core.random import split, uniform_points
from jaxmoo.operators.selection import binary_tournament, survive
from jaxmoo.operators.variation import (
    mutation_rate,
    polynomial_mutation,
    simulated_binary_crossover,
)


class NSGA2(Algorithm):
    """The elitist non-dominated sorting genetic algorithm.

    `state.search` is the population, sorted best first.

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
        self._check("pop_size", check_count, 2)
        self._check("crossover_rate", check_rate, 0, 1)
        for option in ("crossover_eta", "mutations", "mutation_eta"):
            self._check(option, check_rate)

    def start(self, key: Array, problem: Problem) -> Points:
        x = uniform_points(key, self.pop_size, problem.lower, problem.upper)
        return unevaluated(x, problem)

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
        # Children go first and so win ties, which lets the population drift across a plateau.
        population = survive(concatenate(points, state.search), self.pop_size)
        return state.replace(search=population, generation=state.generation + 1)

    def candidates(self, state: State) -> Points:
        return state.search
