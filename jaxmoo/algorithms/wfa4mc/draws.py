"""A generation's random numbers."""

import enum
from typing import NamedTuple, Self

from jax import Array

from jaxmoo.arrays.masks import indices
from jaxmoo.arrays.random import scramble
from jaxmoo.core.state import State, Stream


class Use(enum.IntEnum):
    MEMBER_A = 0
    MEMBER_B = 1
    CHOICE = 2
    VALUE = 3
    SCALE = 4
    PRIORITY = 5
    SOURCE = 6
    JUMP = 7


class Draws(NamedTuple):
    """A word for each use, row and variable, whatever the size of batches and blocks."""

    salt: Array
    rows: int

    @classmethod
    def of(cls, state: State, rows: int) -> Self:
        return cls(state.generation_key(Stream.GENERATION)[0], rows)

    def places(self, rows: Array, n_var: int) -> Array:
        """A number for each variable of these rows. The first variable's is the row itself."""
        return rows[:, None] + self.rows * indices(n_var)[None]

    def bits(self, use: Use, places: Array) -> Array:
        return scramble(self.salt, places * len(Use) + use.value)
