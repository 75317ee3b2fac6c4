"""Which subproblems breed, and with whom."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo._base.checks import check_count, check_rate
from jaxmoo._base.options import Options, by_name
from jaxmoo._base.pytree import static
from jaxmoo.arrays.control import when_rare
from jaxmoo.arrays.fusion import in_memory, isolated
from jaxmoo.arrays.masks import indices, invert, span
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.arrays.sorting import argsort, as_integers
from jaxmoo.core.state import UNLIMITED
from jaxmoo.operators.generation import Generation
from jaxmoo.pareto.dominance import crowding

_VARIABLES_AT_ONCE = 5


class Schedule(Options):
    """The base class of the rules that choose which of MOEA/D's subproblems breed.

    A generation cycles through the chosen ones until it has made N children. A subclass writes
    `update`, and `start` if it has a memory.
    """

    def start(self, size: int) -> Any:
        """The schedule's first memory, for `size` subproblems: any pytree, or None."""
        return None

    def update(self, key: Array, memory: Any, generation: Generation) -> tuple[Array, Any]:
        """The (N,) mask of the next generation's breeders, and the new memory.

        It is called when a generation ends. If the mask is all false, every subproblem breeds.
        """
        raise NotImplementedError


class Everyone(Schedule):
    """MOEA/D's usual schedule: each subproblem breeds once in a generation."""

    name = "everyone"

    def update(self, key: Array, memory: None, generation: Generation) -> tuple[Array, None]:
        return jnp.ones_like(generation.replaced), None


class Unsolved(Schedule):
    """MOEA/D-AMS's schedule: a subproblem stops breeding once it seems to be solved.

    The others share its turns. It breeds again if its solution is replaced. If all are solved, all
    breed.

    Attributes:
        patience: The generations without a replacement after which a subproblem is solved.
        isolated: The share of the solutions, by greatest crowding distance, that always breed.
    """

    name = "unsolved"

    patience: int = static(default=5)
    isolated: float = 0.02

    def __post_init__(self) -> None:
        self._check("patience", check_count, 1, UNLIMITED)
        self._check("isolated", check_rate, 0, 1)

    def start(self, size: int) -> Array:
        return jnp.zeros(size, jnp.int32)

    def update(self, key: Array, memory: Array, generation: Generation) -> tuple[Array, Array]:
        idle, population = jnp.where(generation.replaced, 0, memory + 1), generation.population
        distance = crowding(population.f, (~population.valid).astype(jnp.int32))
        place = invert(argsort(jnp.where(population.valid, -distance, 1)))
        isolated = place < jnp.round(self.isolated * len(idle)).astype(jnp.int32)
        unsolved = idle < self.patience
        return unsolved | in_memory(isolated) | ~unsolved.any(), idle


class Mating(Options):
    """The base class of the rules that choose the mates of MOEA/D's subproblems.

    A child's donors come from its subproblem's T mates, unless its pool is the whole population.
    Replacement always uses the neighbours. A subclass writes `update`.
    """

    def update(self, key: Array, mates: Array, generation: Generation) -> Array:
        """The (N, T) indices of each subproblem's mates in the next generation.

        `mates` holds those of the generation that has ended. At first they are the neighbours.
        """
        raise NotImplementedError


class Neighbours(Mating):
    """MOEA/D's usual mates: the T subproblems with the nearest weights."""

    name = "neighbours"

    def update(self, key: Array, mates: Array, generation: Generation) -> Array:
        return mates


class Nearest(Mating):
    """MOEA/D-AMS's mates: first the neighbours, and later the nearest in decision space.

    Distances are Euclidean, with each variable scaled to its bounds.

    Attributes:
        after: The share of the budget from which the T nearest solutions are the mates.
        period: The generations between two searches for the nearest.
    """

    name = "nearest"

    after: float = 0.5
    period: int = static(default=5)

    def __post_init__(self) -> None:
        self._check("after", check_rate, 0, 1)
        self._check("period", check_count, 1, UNLIMITED)

    def update(self, key: Array, mates: Array, generation: Generation) -> Array:
        def nearest(mates: Array) -> Array:
            x = generation.population.x / span(generation.lower, generation.upper)[None]
            return nearest_points(x, mates.shape[1])

        late = generation.share >= jnp.asarray(self.after, jnp.float32)
        return when_rare(late & generation.every(self.period), nearest, mates)


def nearest_points(x: Array, count: int) -> Array:
    """For each point, the indices of the `count` nearest, itself first."""
    size, places = len(x), indices(len(x))
    padded = jnp.pad(x.T, ((0, -x.shape[1] % _VARIABLES_AT_ONCE), (0, 0)))
    blocks = padded.reshape(-1, _VARIABLES_AT_ONCE, size)
    place_mask, limits = 2 ** size.bit_length() - 1, jnp.iinfo(jnp.int32)

    def distances_to(i: Array) -> Array:
        def add(total: Array, block: Array) -> tuple[Array, None]:
            return sum(((column - column[i]) ** 2 for column in block), total), None

        squared = lax.scan(add, jnp.zeros(size, x.dtype), blocks)[0].astype(jnp.float32)
        # The index overwrites the distance's lowest bits, so that one array is enough to sort.
        return jnp.where(places == i, -1, as_integers(squared)) & ~place_mask | i

    def insert(lists: Array, i: Array) -> tuple[Array, None]:
        """Put point i into every point's sorted list at once."""
        shifted = jnp.pad(lists[:-1], ((1, 0), (0, 0)), constant_values=limits.min)
        return jnp.minimum(lists, jnp.maximum(shifted, isolated(distances_to, i)[None])), None

    def one_by_one() -> Array:
        return lax.scan(insert, jnp.full((count, size), limits.max, jnp.int32), places)[0]

    def at_once() -> Array:
        return jnp.sort(jax.vmap(distances_to)(places), axis=0)[:count]

    return by_platform(cpu=one_by_one, gpu=at_once).T & place_mask


SCHEDULES = by_name(Everyone, Unsolved)
MATINGS = by_name(Neighbours, Nearest)
