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
# Neighbourhoods are also kept as masks, unless those would be nearly empty or too large.
_MOST_NEIGHBOURHOODS, _MOST_MARKED = 16, 1024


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
    marked: np.ndarray | None  # (N, N): the neighbours as masks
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
    marked = None
    if sizes.population <= min(_MOST_NEIGHBOURHOODS * sizes.neighbours, _MOST_MARKED):
        marked = np.zeros((sizes.population, sizes.population), bool)
        np.put_along_axis(marked, neighbours, True, axis=1)
    return Layout(np.maximum(weights, _LEAST_WEIGHT), neighbours, marked, sizes.wave)
