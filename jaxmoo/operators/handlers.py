"""Rules that compare two points, constraints included."""

from typing import Any, NamedTuple

from jax import Array

from jaxmoo.core.options import Options, by_name
from jaxmoo.core.points import Points
from jaxmoo.operators.generation import Generation


class Rival(NamedTuple):
    """One side of many comparisons at once. The two sides' arrays broadcast together."""

    f: Array  # (..., n_obj), as the scalarisation sees it
    violation: Array
    value: Array  # the scalarised value


class Handler(Options):
    """The smaller excess of violation wins, and then the smaller value."""

    def start(self, population: Points) -> Any:
        """The handler's memory, before the population is evaluated."""
        return None

    def excess(self, memory: Any, violation: Array) -> Array:
        """The part of a violation that counts."""
        return violation

    def prefers(self, luck: Array, memory: Any, child: Rival, holder: Rival) -> Array:
        """Where the child may replace the holder. `luck` is uniform in [0, 1) for each pair."""
        mine, theirs = self.excess(memory, child.violation), self.excess(memory, holder.violation)
        return (mine < theirs) | ((mine == theirs) & (child.value <= holder.value))

    def update(self, memory: Any, generation: Generation) -> Any:
        """The memory for the next generation."""
        return memory


class Feasibility(Handler):
    """Constrained dominance: all of a violation counts."""

    name = "feasibility"


HANDLERS = by_name(Feasibility)
