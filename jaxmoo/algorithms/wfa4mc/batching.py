"""How WFA4MC's changing number of flows fits into arrays of fixed size.

A generation has two or three flows on average, but can have `max_flows * max_splits` subflows. So
the flows wait in a queue, `ask` hands them out a narrow batch at a time, and the generation ends
when all are evaluated. Subflows move and merge a block at a time, for as many blocks as are in use.
None of this changes the search.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from jaxmoo.algorithms.wfa4mc.flows import Flows
from jaxmoo.algorithms.wfa4mc.search import Search
from jaxmoo.arrays.control import while_any_lane
from jaxmoo.arrays.masks import count, gather, indices, put_block, resize, where_rows
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.core.state import Proposal
from jaxmoo.operators.archives.nearest import NearestArchive
from jaxmoo.pareto.points import Points

T = TypeVar("T")

# One block holds most generations of one run on a CPU, and of a thousand runs on a GPU.
_CPU_BLOCK, _GPU_BLOCK = 8, 32
MOST_SMALL_ROWS = 128


def positions(alive: Array, locate: Callable[[Array], Array], like: Array) -> Array:
    """`locate(rows)` for the live rows, which come first. The other rows may hold anything."""
    size, rows = _CPU_BLOCK, len(alive)

    def fill(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        first, x = carry
        return first + size, put_block(x, first, locate(first + indices(size)))

    def in_blocks() -> Array:
        needed, x = count(alive), jnp.zeros((rows + -rows % size, len(like)), like.dtype)
        return while_any_lane(lambda carry: carry[0] < needed, fill, (jnp.int32(0), x))[1][:rows]

    return by_platform(cpu=in_blocks, gpu=lambda: locate(indices(rows)))


def block_by_block(rows: int, work: Callable[[int], T]) -> T:
    """`work(block size)`, with the size that suits the device and so many rows."""
    on_a_cpu = _CPU_BLOCK if rows <= MOST_SMALL_ROWS else _GPU_BLOCK
    return by_platform(cpu=partial(work, on_a_cpu), gpu=partial(work, _GPU_BLOCK))


def enqueue(search: Search, flows: Flows, evaluated: Array | int = 0) -> Search:
    """Make these the current flows. All but the first `evaluated` wait for a batch."""
    flows = resize(flows, len(search.flows.mass))
    return search.replace(flows=flows, evaluated=jnp.int32(evaluated))


def next_batch(search: Search, batch_size: int) -> Proposal:
    rows = search.evaluated + indices(batch_size)
    return Proposal(gather(search.flows.points.x, rows), rows < count(search.flows.alive))


def record(search: Search, batch: Points) -> Search:
    """Give the flows at the head of the queue their objectives.

    They take the batch's x too, so a flow whose row was replaced moves to the evaluated point.
    """
    points = search.flows.points
    offset = indices(len(points.mask)) - search.evaluated
    told = (offset >= 0) & (offset < count(batch.mask))
    points = where_rows(told, gather(batch, offset), points).replace(mask=points.mask)
    return search.replace(
        flows=search.flows.replace(points=points),
        evaluated=search.evaluated + count(batch.mask),
        ranges=search.ranges.including(batch),
    )


def offer_evaluated(search: Search, block_size: int, wanted: Array | bool = True) -> NearestArchive:
    """The archive after every evaluated flow is offered to it, a block of them at a time."""
    evaluated = jnp.where(wanted, search.evaluated, 0)

    def offer(carry: tuple[Array, NearestArchive]) -> tuple[Array, NearestArchive]:
        first, archive = carry
        rows = first + indices(block_size)
        points = gather(search.flows.points, rows).replace(mask=rows < evaluated)
        return first + block_size, archive.offer(points)

    start = (jnp.int32(0), search.archive)
    return while_any_lane(lambda carry: carry[0] < evaluated, offer, start)[1]
