"""Where a subflow lands."""

import jax.numpy as jnp
from jax import Array

from jaxmoo.algorithms.wfa4mc.flows import Flows
from jaxmoo.core.fusion import elementwise
from jaxmoo.core.masks import count, indices, where_rows
from jaxmoo.core.problem import Problem
from jaxmoo.core.random import random_bits, to_index, to_unit
from jaxmoo.operators import NearestArchive

MOVES = ("mixed", "printed")


def anchors(flows: Flows, archive: NearestArchive) -> tuple[Array, Array]:
    """Each flow's position if it is in the archive, or else its parent's; and whether either is."""
    own = archive.contains(flows.points)
    return where_rows(own, flows.points.x, flows.parents.x), own | archive.contains(flows.parents)


def move(
    key: Array, anchor: Array, anchored: Array, archive: NearestArchive, problem: Problem, form: str
) -> Array:
    """Draw each variable around the anchor, or around member a, as widely as member b is far."""
    members, n_free = count(archive.members.mask), problem.n_free.astype(anchor.dtype)
    bits = random_bits(key, *anchor.shape, layers=4)
    picks = jnp.broadcast_to(bits[:1, :, :1], bits[:2].shape) if form == "printed" else bits[:2]
    a, b = archive.members.x.at[to_index(picks, members), indices(problem.n_var)].get(
        mode="promise_in_bounds"
    )

    def draw(centre: Array, b: Array, choice: Array, bits: Array, *box: Array) -> Array:
        lower, upper = box
        width = jnp.abs(centre - b)
        if form == "printed":
            half_way, stays = width == 0, choice & 1 == 0
        else:
            half_way = (width == 0) & (to_unit(choice, b.dtype) * n_free < 2)
            width = jnp.where(width == 0, jnp.minimum(centre - lower, upper - centre), width)
            stays = choice & 3 != 0
        low = jnp.where(half_way, (lower + centre) / 2, jnp.maximum(centre - width, lower))
        high = jnp.where(half_way, (upper + centre) / 2, jnp.minimum(centre + width, upper))
        # With every point so far failed there is no guide, so the whole box is searched.
        low, high = jnp.where(members > 0, low, lower), jnp.where(members > 0, high, upper)
        drawn = jnp.clip(low + to_unit(bits, b.dtype) * (high - low), lower, upper)
        return jnp.where(stays & (members > 0), centre, drawn)

    centre = where_rows(anchored, anchor, a)
    return elementwise(draw, centre, b, bits[2], bits[3], problem.lower, problem.upper)
