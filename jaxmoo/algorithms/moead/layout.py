"""What is fixed before a MOEA/D run: its weights, neighbourhoods and sizes."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoo._base.checks import InputError
from jaxmoo.pareto.weights import Weights, neighbourhoods, weights_for

_LEAST_WEIGHT = 1e-6
_WAVES = 10  # in a generation, by default
# Pools are also spread over rows of N places, unless those would be nearly empty or too large.
_MOST_NEIGHBOURHOODS, _MOST_PLACES = 16, 1024


class Sizes(NamedTuple):
    """N, T and W: of the population, a neighbourhood and a wave."""

    population: int
    neighbours: int
    wave: int

    @classmethod
    def checked(cls, size: int, neighbours: int, wave_size: int | None, donors: int) -> "Sizes":
        for name, value in (("pop_size", size), ("neighbours", neighbours)):
            if value < donors:
                raise InputError(
                    f"{name} must be at least {donors}, not {value}, as a child needs {donors} "
                    "distinct donors from its pool."
                )
        wave_size = wave_size or -(-size // _WAVES)
        for name, value in (("neighbours", neighbours), ("wave_size", wave_size)):
            if value > size:
                raise InputError(f"{name} is {value}, but the population has only {size} members.")
        return cls(size, neighbours, wave_size)


class Layout(NamedTuple):
    weights: np.ndarray  # (N, n_obj)
    neighbours: np.ndarray  # (N, T)
    pools: np.ndarray | None  # (N + 1, N): `Pools.in_place` for each subproblem, and for everyone
    wave_size: int

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def inner(self) -> Array:
        """(N,): true for the subproblems that have no zero weight."""
        return jnp.asarray((self.weights > _LEAST_WEIGHT).all(1))


@functools.lru_cache(maxsize=32)
def lay_out(n_obj: int, given: Weights | None, sizes: Sizes) -> Layout:
    weights = weights_for(given, sizes.population, n_obj)
    neighbours = neighbourhoods(weights, sizes.neighbours)
    size, pools = sizes.population, None
    if size <= min(_MOST_NEIGHBOURHOODS * sizes.neighbours, _MOST_PLACES):
        pools = np.vstack([np.full((size, size), -1), np.arange(size)]).astype(np.int16)
        np.put_along_axis(pools[:size], neighbours, neighbours, axis=1)
    return Layout(np.maximum(weights, _LEAST_WEIGHT), neighbours, pools, sizes.wave)
