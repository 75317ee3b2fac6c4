"""SMPSO (Nebro, Durillo, García-Nieto, Coello Coello, Luna and Alba, 2009)."""

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.checks import check_count, check_rate, optional
from jaxmoo._base.pytree import static
from jaxmoo.algorithms.swarms.base import Search, Swarm
from jaxmoo.arrays.masks import indices, where_rows
from jaxmoo.arrays.random import random_bits, to_unit
from jaxmoo.core.problem.definition import Problem
from jaxmoo.core.state import State
from jaxmoo.operators.variation import mutation_rate, polynomial_mutation

_PERIOD = 6  # One particle in so many is mutated.


class SMPSO(Swarm):
    """The speed-constrained multi-objective particle swarm.

    Each particle x is pulled to its personal best, and to a guide: the less crowded of two leaders
    from an archive of non-dominated points. The leaders are the result. With r1 and r2 uniform in
    [0, 1], c1 and c2 uniform in [1.5, 2.5], and φ = c1 + c2::

        v ← χ (w v + c1 r1 (best − x) + c2 r2 (guide − x))
        χ = 2 / (2 − φ − √(φ² − 4 φ))      if φ > 4, and otherwise 1

    Speed is limited to half of each range, and reverses at a bound. Every sixth particle is then
    mutated. Constraints are handled by constrained dominance.

    Attributes:
        pop_size: The number of particles.
        inertia: The share of its velocity that a particle keeps, w.
        mutations: How many variables are mutated in every sixth particle, on average.
        mutation_eta: Polynomial mutation's distribution index.
        decimals: How many decimals the random factors are rounded to. None does not round, as in
            the paper. jMetalPy rounds to 1.
        archive: A second archive to return: "crowding", "nearest" or "chim". "auto" adds none.
        archive_size: The most leaders, and so the most points in the result. None is `pop_size`.
        gradient_steps: How many rows of each batch are gradient steps from the best points.
        distinct: Whether to avoid evaluating a point twice. None is true for discrete variables.

    Example:
        >>> import jaxmoo as jm
        >>> result = jm.minimize("zdt1", jm.SMPSO(pop_size=20), max_evals=200)
        >>> result.f.shape
        (20, 2)

    References:
        A. J. Nebro, J. J. Durillo, J. García-Nieto, C. A. Coello Coello, F. Luna and E. Alba,
        "SMPSO: A new PSO-based metaheuristic for multi-objective optimization", IEEE Symposium on
        Computational Intelligence in Multi-Criteria Decision-Making, 2009.
    """

    name = "smpso"
    _rebound = 1

    inertia: float = 0.1
    mutations: float = 1.0
    mutation_eta: float = 20.0
    decimals: int | None = static(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("inertia", check_rate, 0, 1)
        self._check("decimals", optional(check_count), 0, 7)
        for option in ("mutations", "mutation_eta"):
            self._check(option, check_rate)

    def _velocity(self, key: Array, search: Search, guides: Array) -> Array:
        x = search.particles.x
        draws = to_unit(random_bits(key, len(x), 1, 4), x.dtype)
        r1, r2, u1, u2 = draws if self.decimals is None else draws.round(self.decimals)
        c1, c2 = 1.5 + u1, 1.5 + u2
        phi = jnp.maximum(c1 + c2, 4)
        # The constriction factor is negative, as published, so half the particles move away
        # from their attractors.
        chi = jnp.where(phi > 4, 2 / (2 - phi - jnp.sqrt(phi * (phi - 4))), 1)
        kept = jnp.asarray(self.inertia, x.dtype) * search.velocity
        return chi * (kept + c1 * r1 * (search.best.x - x) + c2 * r2 * (guides - x))

    def _mutate(self, key: Array, x: Array, state: State, problem: Problem) -> Array:
        rate, box = mutation_rate(self.mutations, problem), (problem.lower, problem.upper)
        mutants = polynomial_mutation(key, x[::_PERIOD], *box, rate, self.mutation_eta)
        # Unlike a scatter, this needs no copy of the swarm.
        spread = jnp.repeat(mutants, _PERIOD, axis=0)[: len(x)]
        return where_rows(indices(len(x)) % _PERIOD == 0, spread, x)
