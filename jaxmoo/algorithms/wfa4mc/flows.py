"""Flows, and how they split, merge, evaporate and rain. Each step conserves mass."""

from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoo._base.pytree import Pytree
from jaxmoo.algorithms.wfa4mc.draws import Draws, Use
from jaxmoo.arrays.masks import count, gather, indices, live_first, span, take, where_rows
from jaxmoo.arrays.random import to_index, to_unit, uniform_points
from jaxmoo.core.problem.definition import Problem
from jaxmoo.pareto.points import Points


class Subflows(Pytree):
    """What splitting, merging and evaporation work on. Positions and values stay where they are."""

    source: Array  # the row that has each one's position and values
    mass: Array  # 0 for a dead row
    alive: Array

    def keep(self, alive: Array, mass: Array) -> Self:
        """Only these subflows, with these masses."""
        return self.replace(alive=alive, mass=jnp.where(alive, mass, 0))

    def packed(self, capacity: int) -> Self:
        """The live rows, at the front of `capacity` rows."""
        source, mass, alive = gather(
            (self.source, self.mass, self.alive), live_first(self.alive)[:capacity]
        )
        return type(self)(jnp.where(alive, source, 0), mass, alive)


class Flows(Pytree):
    """Flows in arrays of fixed capacity. Dead rows have no mass."""

    points: Points
    parents: Points
    mass: Array
    family: Array  # the row of the flow that each one split from

    @property
    def alive(self) -> Array:
        return self.points.mask

    @property
    def as_parents(self) -> Self:
        """What the subflows of these flows take from them."""
        return self.replace(parents=self.points, family=indices(len(self.mass)))

    def keep(self, alive: Array, mass: Array) -> Self:
        """Only these flows, with these masses."""
        return self.replace(points=self.points.replace(mask=alive), mass=jnp.where(alive, mass, 0))

    def at(self, x: Array) -> Self:
        """The flows moved to `x`. Their objectives are stale until they are evaluated."""
        return self.replace(points=self.points.replace(x=x))

    def become(self, subflows: Subflows) -> Self:
        """The subflows as flows, if these flows are their sources."""
        return gather(self, subflows.source).keep(subflows.alive, subflows.mass)


def first_flow(key: Array, mass: float, problem: Problem) -> Flows:
    """A flow with all the mass. Its parent needs evaluating too, so it is a second row, of none."""
    x = uniform_points(key, 2, problem.lower, problem.upper)
    points = Points.unevaluated(x, problem).replace(mask=jnp.ones(2, bool))
    return Flows(points, points, jnp.array([mass, 0], x.dtype), indices(2))


def link_first_parent(flows: Flows, is_first: Array) -> Flows:
    """After the first generation, the second row becomes the first's parent and is no flow."""
    is_child = is_first & (indices(len(flows.mass)) == 0)
    parents = where_rows(is_child, take(flows.points, slice(1, 2)), flows.parents)
    alive = flows.alive & ~(is_first & (flows.family == 1))
    return flows.replace(points=flows.points.replace(mask=alive), parents=parents)


def count_subflows(alive: Array, change: Array, threshold: Array, max_splits: int) -> Array:
    """The less a flow's score changed from its parent's, the more subflows it has."""
    exponent = jnp.where(threshold > 0, 1 - change / jnp.where(threshold > 0, threshold, 1), 1)
    subflows = jnp.round(float(max_splits) ** jnp.maximum(exponent, 0)).astype(jnp.int32)
    return jnp.where(alive, subflows, 0)


def split(flows: Flows, counts: Array, capacity: int) -> Subflows:
    """So many subflows of each flow, with equal shares of its mass. They have yet to move."""
    flow, row = indices(len(counts)), indices(capacity)
    ends = jnp.where(flow[None] <= flow[:, None], counts[None], 0).sum(1, dtype=jnp.int32)
    source, alive = count(ends[None, :] <= row[:, None]), row < ends[-1]
    mass = gather(flows.mass / counts.astype(flows.mass.dtype), source)
    return Subflows(source, jnp.where(alive, mass, 0), alive)


def share_by_gain(flows: Flows, gain: Array) -> Subflows:
    """Share each family's mass again, so that the best subflow has twice the worst one's."""
    siblings = flows.alive[:, None] & (flows.family[:, None] == flows.family[None, :])
    least = jnp.where(siblings, gain[:, None], jnp.inf).min(0)
    greatest = jnp.where(siblings, gain[:, None], -jnp.inf).max(0)
    weight = jnp.where(flows.alive, 1 + (gain - least) / span(least, greatest), 0)
    mass = weight * _total(siblings, flows.mass) / _total(siblings, weight)
    return Subflows(indices(len(mass)), jnp.where(flows.alive, mass, 0), flows.alive)


def evaporate(
    flows: Subflows, vapour: Array, rate: ArrayLike, least_mass: ArrayLike
) -> tuple[Subflows, Array]:
    """Turn a share of each mass to vapour, and all of a flow that is left too light.

    The heaviest flow always survives, since the search could not go on without one.
    """
    mass = flows.mass * (1 - rate)
    heaviest = indices(len(mass)) == lax.argmax(
        jnp.where(flows.alive, flows.mass, -1), 0, jnp.int32
    )
    left = flows.keep(flows.alive & ((mass > least_mass) | heaviest), mass)
    return left, vapour + (flows.mass - left.mass).sum()


def count_drops(flows: Flows, vapour: Array, max_flows: int, least_mass: ArrayLike) -> Array:
    """How many new flows fall if it rains."""
    alive = count(flows.alive)
    affordable = jnp.floor(vapour / least_mass).astype(jnp.int32)
    return jnp.minimum(jnp.minimum(alive, max_flows - alive), affordable)


def rain(draws: Draws, flows: Flows, vapour: Array, drops: Array, problem: Problem) -> Flows:
    """Let the vapour fall as `drops` new flows, in the rows after the live ones.

    Each starts from a random flow, and jumps in every variable where the jump fits both ways.
    """
    lower, upper = problem.lower[None], problem.upper[None]
    alive, row = count(flows.alive), indices(len(flows.mass))
    falls = (row >= alive) & (row < alive + drops)
    flows = gather(flows, jnp.where(falls, to_index(draws.bits(Use.SOURCE, row), alive), row))

    x = flows.points.x
    unit = to_unit(draws.bits(Use.JUMP, draws.places(row, problem.n_var)), x.dtype)
    jump = (2 * unit - 1) * (upper - lower)
    fits = falls[:, None] & (x - jnp.abs(jump) >= lower) & (x + jnp.abs(jump) <= upper)
    mass = jnp.where(falls, vapour / drops.astype(vapour.dtype), flows.mass)
    return flows.at(jnp.where(fits, jnp.clip(x + jump, lower, upper), x)).keep(flows.alive, mass)


def _total(members: Array, values: Array) -> Array:
    """For each column of `members`, the sum of the values in its true rows."""
    return jnp.where(members, values[:, None], 0).sum(0)
