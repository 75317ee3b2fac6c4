"""How L-SHADE44's shrinking population fits into arrays of fixed size.

The population ends at a small part of its first size, so a batch as wide as that would be mostly
padding. A generation is therefore evaluated in waves of a few rows. Every wave breeds from the
population as it was when the generation started, so their size does not change the search.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoo._base.pytree import Pytree
from jaxmoo.algorithms.lshade44.competition import Competition, Trials
from jaxmoo.arrays.control import at_narrowest_width
from jaxmoo.arrays.masks import count, indices, put, put_block, take, take_block, where_rows
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.pareto.points import Points

T = TypeVar("T")

_WAVES = 8  # in the first generation, by default
_LEAST_WAVE = 8
_LEAST_SORTED = 32
_MOST_REWRITTEN = 1200  # values of an array, beyond which a GPU gains by writing only a wave


class Members(NamedTuple):
    """The population, and how each member's child fared in this generation."""

    points: Points
    trials: Trials
    success: Array
    gain: Array

    @classmethod
    def start(cls, points: Points) -> "Members":
        zeros = jnp.zeros(len(points.mask), jnp.float32)
        trials = Trials(zeros.astype(jnp.int32), zeros, zeros)
        return cls(points, trials, points.mask, points.f[:, 0])


class Search(Pytree):
    """The live members are the first `size` rows, which are best first when a generation starts."""

    members: Members
    parents: Array  # their x when the generation started
    size: Array
    turn: Array  # the first row of the next wave
    competition: Competition
    handler: Any
    best: Points  # one row: the best point seen, by constrained dominance

    def next_wave(self, rows: int) -> Points:
        """The members whose children come next."""
        return by_platform(
            cpu=lambda: take_block(self.members.points, self.turn, rows),
            gpu=lambda: take(self.members.points, self.turn + indices(rows)),
        )

    def after_wave(self, wave: Members, survives: Array) -> Self:
        """Store how the live children fared, and those that survive. The live rows come first."""
        live = wave.points.mask
        points = _with_block(self.members.points, self.turn, wave.points, live & survives)
        outcomes = _with_block(self.members[1:], self.turn, wave[1:], live)
        return self.replace(members=Members(points, *outcomes), turn=self.turn + count(live))


class Rows(NamedTuple):
    """The sizes of the arrays that hold members."""

    population: int  # at its largest
    wave: int

    @classmethod
    def of(cls, population: int, wave_size: int | None) -> "Rows":
        wave = wave_size or max(math.ceil(population / _WAVES), _LEAST_WAVE)
        return cls(population, min(wave, population))

    @property
    def stored(self) -> int:
        """Enough for a whole wave to start at the last member."""
        return self.population + self.wave - 1

    def sort(self, population: Points, size: Array, order_of: Callable[[Points], Array]) -> Points:
        """The population in `order_of` its rows. Fewer rows are sorted as its `size` shrinks."""

        def order(width: int) -> Array:
            head = order_of(take(population, slice(width)))
            return jnp.concatenate([head, indices(self.stored)[width:]])

        widths = [self.stored // part for part in (9, 3) if self.stored // part >= _LEAST_SORTED]
        return take(population, at_narrowest_width(size, [*widths, self.stored], order))


def _with_block(tree: T, first: Array, block: T, chosen: Array) -> T:
    """Every leaf with the chosen rows of a block, which starts at row `first` and fits."""
    rows = len(chosen)

    def as_a_slice() -> T:
        return put_block(tree, first, where_rows(chosen, block, take_block(tree, first, rows)))

    def by_rows(old: Array, new: Array) -> Array:
        if old.size > _MOST_REWRITTEN:
            return put(old, jnp.where(chosen, first + indices(rows), len(old)), new)
        # Each scatter is a kernel of its own, whereas selections share one.
        place = indices(len(old)) - first
        is_chosen = (place >= 0) & (place < rows) & take(chosen, place)
        return where_rows(is_chosen, take(new, place), old)

    return by_platform(cpu=as_a_slice, gpu=lambda: jax.tree.map(by_rows, tree, block))
