"""The step that all particle swarms share."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoo._base.checks import check_count
from jaxmoo._base.pytree import Pytree, static, unchecked_replace
from jaxmoo.algorithms.options import BuiltIn
from jaxmoo.arrays.control import where_rare
from jaxmoo.arrays.fusion import in_memory
from jaxmoo.arrays.masks import count, take, where_rows
from jaxmoo.arrays.random import distinct_indices, random_bits, split, to_unit, uniform_points
from jaxmoo.core.problem.definition import Problem
from jaxmoo.core.state import Proposal, State
from jaxmoo.operators.archives.crowding import CrowdingArchive
from jaxmoo.operators.handlers import Feasibility
from jaxmoo.operators.sizes import check_ranked, check_rows
from jaxmoo.pareto.dominance import crowding
from jaxmoo.pareto.points import Points
from jaxmoo.pareto.ranges import capped


class Search(Pytree):
    """A swarm's part of the state.

    Each x here is a position: any parameters that a particle adapts, and then the variables.
    """

    particles: Points
    velocity: Array
    best: Points  # each particle's personal best
    leaders: Any  # an archive


class Swarm(BuiltIn):
    """Particles are pulled to their personal bests, and to guides from an archive of leaders.

    Attributes:
        pop_size: The number of particles.
        archive_size: The most leaders, which are the result. None is `pop_size`.
    """

    _leaders: ClassVar[Any] = CrowdingArchive
    _parameter_bounds: ClassVar[tuple[tuple[float, float], ...]] = ()  # of those that it adapts
    _rebound: ClassVar[float] = 0  # the share of its speed with which a particle leaves a bound

    pop_size: int = static(default=100)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("pop_size", check_count, 1)

    # What each kind of swarm defines.

    def _guides(self, key: Array, leaders: Points) -> Array:
        """A leader's row for each particle: by default the less crowded of two."""
        n_leaders = count(leaders.mask)
        distance = crowding(capped(leaders.f, leaders.mask), (~leaders.mask).astype(jnp.int32))
        one, other = distinct_indices(key, 2, jnp.full(self.pop_size, n_leaders))
        other_wins = (n_leaders > 1) & (take(distance, other) > take(distance, one))
        return jnp.where(other_wins, other, one)

    def _velocity(self, key: Array, search: Search, guides: Array) -> Array:
        raise NotImplementedError

    def _mutate(self, key: Array, x: Array, state: State, problem: Problem) -> Array:
        """Mutate the variables of particles that have just moved."""
        return x

    # What they share.

    def start(self, key: Array, problem: Problem) -> Search:
        """Particles at rest at uniform positions, and no leaders."""
        space = self._space(problem)
        self._check_sizes(problem)
        particles = Points.unevaluated(
            uniform_points(key, self.pop_size, space.lower, space.upper), space
        )
        leaders = self._leaders.empty(space, self.archive_size or self.pop_size, self.pop_size)
        return Search(particles, jnp.zeros_like(particles.x), particles, leaders)

    def propose(self, key: Array, state: State, problem: Problem) -> Proposal:
        """Each particle's next position, or its first if that has not been evaluated yet."""
        guide_key, pull_key, mutate_key, restart_key = split(key, 4)
        search, space, n_adapted = state.search, self._space(problem), len(self._parameter_bounds)
        x, leaders = search.particles.x, search.leaders.members
        lower, upper = space.lower[None], space.upper[None]

        guides = take(leaders.x, in_memory(self._guides(guide_key, leaders)))
        limit = (upper - lower) / 2
        # Two pulls can overflow with opposite signs. Their sum is NaN, which counts as 0.
        velocity = jnp.clip(jnp.nan_to_num(self._velocity(pull_key, search, guides)), -limit, limit)
        moved = jnp.clip(x + velocity, lower, upper)
        velocity = jnp.where(moved == x + velocity, velocity, -self._rebound * velocity)
        mutated = self._mutate(mutate_key, moved[:, n_adapted:], state, problem)
        moved = moved.at[:, n_adapted:].set(mutated)

        def restart(_: Array) -> Array:
            return uniform_points(restart_key, self.pop_size, space.lower, space.upper)

        # Beyond the papers: a particle at rest on its personal best and its guide would never move
        # again, so it restarts at random. So do all of them while there is no leader to follow.
        at_rest = ((moved == x) & (x == search.best.x) & (x == guides)).all(1)
        restarts = at_rest | ~leaders.mask.any()
        # Known points may fill only a part of the first batch, so this goes by particle.
        evaluated = search.particles.mask
        moved = where_rows(evaluated, where_rare(restarts, restart, moved), x)
        velocity = where_rows(restarts | ~evaluated, jnp.zeros_like(velocity), velocity)
        notes = (moved[:, :n_adapted], velocity)
        return Proposal(moved[:, n_adapted:], jnp.ones(self.pop_size, bool), notes)

    def update(self, key: Array, state: State, problem: Problem, points: Points) -> State:
        """Move the particles to the evaluated points, and update their bests and the leaders.

        A particle whose row was replaced keeps its velocity, as it does after a mutation.
        """
        search, (parameters, velocity) = state.search, state.notes
        points = points.replace(x=jnp.hstack([parameters, points.x]))
        pairs = jax.tree.map(lambda leaf: leaf[:, None], (search.best, points))
        worse = jax.vmap(Points.dominates)(*pairs).ravel()
        search = Search(
            particles=where_rows(points.mask, points, search.particles),
            velocity=velocity,
            best=where_rows(points.mask & ~worse, points, search.best),
            leaders=search.leaders.offer(points),
        )
        return state.replace(search=search, generation=state.generation + 1)

    def candidates(self, state: State) -> Points:
        """The leaders."""
        leaders = state.search.leaders.members
        return leaders.replace(x=leaders.x[:, len(self._parameter_bounds) :])

    def diagnostics(self, state: State) -> dict[str, Array]:
        """The share of the particles that are feasible."""
        return Feasibility().diagnostics(None, state.search.particles)

    def _check_sizes(self, problem: Problem) -> None:
        leaders = self.archive_size or self.pop_size
        distances = 4 * leaders * max(leaders, self.pop_size)
        check_rows(problem, 3 * self.pop_size, "pop_size or archive_size", distances)
        check_ranked(problem, self.pop_size, "pop_size")

    def _space(self, problem: Problem) -> Problem:
        """The problem with a position's bounds. Parameters go first, since stacks pad the end."""
        low, high = jnp.array(self._parameter_bounds, problem.lower.dtype).reshape(-1, 2).T
        lower, upper = jnp.append(low, problem.lower), jnp.append(high, problem.upper)
        return unchecked_replace(problem, lower=lower, upper=upper)


def pull(key: Array, x: Array, *attractors: tuple[Array, Any]) -> Array:
    """Σ c r (target − x) over pairs of a target and a factor c, with r uniform for each value."""
    shares = to_unit(random_bits(key, len(x), x.shape[1], len(attractors)), x.dtype)
    pulls = [
        jnp.asarray(c, x.dtype) * r * (target - x)
        for r, (target, c) in zip(shares, attractors, strict=True)
    ]
    return sum(pulls[1:], pulls[0])
