"""MOEPSO, reconstructed from its description in the WFA4MC thesis."""

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.checks import check_rate
from jaxmoo.algorithms.swarms.base import Search, Swarm, pull
from jaxmoo.arrays.fusion import isolated
from jaxmoo.arrays.masks import first_least, span, take
from jaxmoo.pareto.directions import scaled
from jaxmoo.pareto.dominance import squared_distances
from jaxmoo.pareto.points import Points
from jaxmoo.pareto.ranges import unpenalised_extent


class MOEPSO(Swarm):
    """A particle swarm without mutation, and with a third pull towards the nearest leader.

    The leaders are an archive of non-dominated points, and are the result. Each particle x is
    pulled to its personal best, to a guide that is the less crowded of two leaders, and to the
    leader nearest to it in the objectives. With each r uniform in [0, 1] for each variable::

        v ← w v + c1 r1 (best − x) + c2 r2 (guide − x) + c3 r3 (nearest − x)

    Constraints are handled by constrained dominance.

    This is a reconstruction from a description in words, so its details and defaults are jaxmoo's.
    Do not cite its results as those of the original algorithm.

    Attributes:
        pop_size: The number of particles.
        inertia: The share of its velocity that a particle keeps, w.
        own_pull: The acceleration factor towards the particle's personal best, c1.
        guide_pull: The acceleration factor towards its guide, c2.
        nearest_pull: The acceleration factor towards the nearest leader, c3.
        archive: A second archive to return: "crowding", "nearest" or "chim". "auto" adds none.
        archive_size: The most leaders, and so the most points in the result. None is `pop_size`.
        gradient_steps: How many rows of each batch are gradient steps from the best points.
        distinct: Whether to avoid evaluating a point twice. None is true for discrete variables.

    Example:
        >>> import jaxmoo as jm
        >>> result = jm.minimize("zdt1", jm.MOEPSO(pop_size=20), max_evals=200)
        >>> result.f.shape
        (20, 2)

    References:
        The WFA4MC thesis, which describes it as a rival. See the manual's bibliography.
    """

    name = "moepso"

    inertia: float = 0.4
    own_pull: float = 1.0
    guide_pull: float = 1.0
    nearest_pull: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("inertia", check_rate, 0, 1)
        for option in ("own_pull", "guide_pull", "nearest_pull"):
            self._check(option, check_rate)

    def _velocity(self, key: Array, search: Search, guides: Array) -> Array:
        x, leaders = search.particles.x, search.leaders.members
        nearest = take(leaders.x, _nearest(search.particles, leaders))
        best, guide = (search.best.x, self.own_pull), (guides, self.guide_pull)
        pulls = pull(key, x, best, guide, (nearest, self.nearest_pull))
        return jnp.asarray(self.inertia, x.dtype) * search.velocity + pulls


def _nearest(particles: Points, leaders: Points) -> Array:
    """The row of the leader nearest to each particle, in scaled objectives."""
    least, greatest = unpenalised_extent(leaders.f, leaders.mask)
    leader_f, f = (scaled(p.f, least, span(least, greatest)) for p in (leaders, particles))
    # Computed once: XLA could round two copies differently, and then none would equal the least.
    distances = jnp.where(leaders.mask[:, None], isolated(squared_distances, leader_f, f), jnp.inf)
    return first_least(distances, axis=0)
