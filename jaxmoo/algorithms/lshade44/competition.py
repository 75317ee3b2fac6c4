"""Four strategies that compete by their successes, each with a history of F and CR."""

from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoo.arrays.masks import count, indices
from jaxmoo.operators.de.controls.draws import cauchy_within, normal_within

STRATEGIES = 4
NO_STRATEGY = -1

_PRIOR_SUCCESSES = 2
_LEAST_CHANCE = 0.05
_SPREAD = 0.1


class Trials(NamedTuple):
    """How each of some children was made."""

    strategy: Array
    F: Array
    CR: Array

    def without_credit(self, replaced: Array) -> "Trials":
        """A replaced row is not its strategy's child, so its success must teach nothing."""
        return self._replace(strategy=jnp.where(replaced, NO_STRATEGY, self.strategy))


class Competition(NamedTuple):
    """Each strategy's count of successes, and its memory of successful F and CR."""

    successes: Array  # (4,)
    F: Array  # (4, cells)
    CR: Array
    next_cell: Array  # (4,)

    @classmethod
    def start(cls, cells: int) -> "Competition":
        zeros = jnp.zeros(STRATEGIES, jnp.int32)
        halves = jnp.full((STRATEGIES, cells), 0.5, jnp.float32)
        return cls(zeros, halves, halves, zeros)

    @property
    def chances(self) -> Array:
        shares = (self.successes + _PRIOR_SUCCESSES).astype(jnp.float32)
        return shares / sum(shares)

    def draw(self, units: Array) -> Trials:
        """A strategy, F and CR for each child, from uniform `units` of shape (4, children)."""
        edges = accumulate(self.chances[:-1])
        strategy = jnp.asarray(sum((units[0] >= edge).astype(jnp.int32) for edge in edges))
        cell = (units[1] * self.F.shape[1]).astype(jnp.int32)
        F, CR = (cells.at[strategy, cell].get(mode="clip") for cells in (self.F, self.CR))
        return Trials(
            strategy,
            cauchy_within(units[2], F, _SPREAD, 0, 1),
            normal_within(units[3], CR, _SPREAD, 0, 1),
        )

    def learn(self, trials: Trials, success: Array, gain: Array) -> "Competition":
        """Count a generation's successes, and write the next cell of each strategy with a gain.

        The cell gets the Lehmer mean of the successful F and the mean of the CR, weighted by gain.
        All counts start again from 0 once any strategy's chance is too small.
        """
        won = success[None] & (trials.strategy[None] == indices(STRATEGIES)[:, None])
        gains = jnp.where(won & (gain < jnp.inf)[None], gain[None], 0)
        greatest = gains.max(1, keepdims=True)
        weights = (gains / greatest).astype(jnp.float32)

        def total(values: Array) -> Array:
            return (weights * values[None]).sum(1, keepdims=True)

        cells, writes = self.F.shape[1], greatest > 0
        written = writes & (indices(cells)[None] == self.next_cell[:, None])
        learnt = Competition(
            self.successes + count(won),
            jnp.where(written, total(trials.F**2) / total(trials.F), self.F),
            jnp.where(written, total(trials.CR) / weights.sum(1, keepdims=True), self.CR),
            (self.next_cell + writes[:, 0].astype(jnp.int32)) % cells,
        )
        resets = reduce(jnp.minimum, learnt.chances) < _LEAST_CHANCE
        return learnt._replace(successes=jnp.where(resets, 0, learnt.successes))
