"""Differential evolution's mutation strategies, its crossover, and its repairs.

A `Control` lists those that it uses in its `strategies`. Below, x is the parent and a to e are
distinct random members of its pool. best is the pool's best member under the parent's subproblem,
and pbest one of its three best. b' is b or, half of the time, the solution that b replaced.
Binomial crossover with the parent follows, except where noted.

- `CURRENT_1`: `x + F (a - b)`.
- `RAND_1`: `c + F (a - b)`.
- `RAND_2`: `e + F (a - b) + F (c - d)`.
- `CURRENT_TO_RAND_1`: `x + u (c - x) + F (a - b)`, with u uniform in [0, 1) and no crossover.
- `CURRENT_TO_BEST_2`: `x + F (best - x) + F (a - b) + F (c - d)`.
- `RAND_TO_BEST_2`: `e + F (best - e) + F (a - b) + F (c - d)`.
- `CURRENT_TO_PBEST_1`: `x + F (pbest - x) + F (a - b)`.
- `RAND_TO_PBEST_1`: `c + F (pbest - c) + F (a - b)`.
- `CURRENT_TO_PBEST_1_ARCHIVE`: `x + F (pbest - x) + F (a - b')`.
- `RAND_TO_PBEST_1_ARCHIVE`: `c + F (pbest - c) + F (a - b')`.

`REPAIRS` names what can be done with a value outside its bounds.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmoo.arrays.control import where_rare
from jaxmoo.arrays.fusion import elementwise
from jaxmoo.arrays.masks import clipped, indices, places_of
from jaxmoo.arrays.random import hashed_bits, random_bits, scramble, to_index, to_unit


class Donors(NamedTuple):
    """The points that W mutants are made from, each of shape (W, n_var).

    One that a strategy does not read is never computed.

    Attributes:
        current: The parents.
        random: Distinct members of each pool, of shape (count, W, n_var).
        best: The pool's best member under the parent's subproblem.
        pbest: One of its three best.
        archived: `random[1]` or, half of the time, the solution that it replaced.
        unit: One uniform value in [0, 1) for each mutant, of shape (W, 1).
    """

    current: Array
    random: Array
    best: Array
    pbest: Array
    archived: Array
    unit: Array


class Strategy(NamedTuple):
    """A rule by which differential evolution makes a mutant.

    Attributes:
        mutant: `mutant(donors, F)` returns (W, n_var) mutants, given `Donors` and F of shape
            (W, 1).
        donors: How many of `donors.random` it reads.
        crosses: Whether binomial crossover with the parent follows, or the mutant is the child.
        archives: Whether it reads `donors.archived`.
    """

    mutant: Callable[[Donors, Array], Array]
    donors: int
    crosses: bool = True
    archives: bool = False


def _step(d: Donors, F: Array, first: int = 0) -> Array:
    return F * (d.random[first] - d.random[first + 1])


def _archive_step(d: Donors, F: Array) -> Array:
    return F * (d.random[0] - d.archived)


def _towards(base: Array, goal: Array, share: Array) -> Array:
    return base + share * (goal - base)


CURRENT_1 = Strategy(lambda d, F: d.current + _step(d, F), 2)
RAND_1 = Strategy(lambda d, F: d.random[2] + _step(d, F), 3)
RAND_2 = Strategy(lambda d, F: d.random[4] + _step(d, F) + _step(d, F, 2), 5)
CURRENT_TO_RAND_1 = Strategy(
    lambda d, F: _towards(d.current, d.random[2], d.unit) + _step(d, F), 3, crosses=False
)
CURRENT_TO_BEST_2 = Strategy(
    lambda d, F: _towards(d.current, d.best, F) + _step(d, F) + _step(d, F, 2), 4
)
RAND_TO_BEST_2 = Strategy(
    lambda d, F: _towards(d.random[4], d.best, F) + _step(d, F) + _step(d, F, 2), 5
)
CURRENT_TO_PBEST_1 = Strategy(lambda d, F: _towards(d.current, d.pbest, F) + _step(d, F), 2)
RAND_TO_PBEST_1 = Strategy(lambda d, F: _towards(d.random[2], d.pbest, F) + _step(d, F), 3)
CURRENT_TO_PBEST_1_ARCHIVE = Strategy(
    lambda d, F: _towards(d.current, d.pbest, F) + _archive_step(d, F), 2, archives=True
)
RAND_TO_PBEST_1_ARCHIVE = Strategy(
    lambda d, F: _towards(d.random[2], d.pbest, F) + _archive_step(d, F), 3, archives=True
)


def chosen(strategy: Array, options: Sequence[Array]) -> Array:
    """Each row from the option that its `strategy` names."""
    result = options[0]
    for index, option in enumerate(options[1:], 1):
        result = jnp.where(strategy[:, None] == index, option, result)
    return result


REPAIRS = ("redraw", "clip")


def cross_and_repair(
    key: Array,
    parents: Array,
    mutants: Array,
    CR: Array,
    lower: Array,
    upper: Array,
    repair: str,
    run: Array | int = 1,
    first_row: Array | int = 0,
) -> Array:
    """Cross each mutant with its parent, and bring the child inside the bounds.

    From a random variable on, `run` free variables in a row come from the mutant, and each other
    one does with the chance `CR`. So a `run` of 1 is binomial crossover, and a geometrically
    distributed `run` with a `CR` of 0 is exponential crossover.

    A value outside its bounds is clipped, or redrawn between that bound and the parent's value.
    Where the mutant is NaN, as when two steps overflow in opposite directions, the parent's value
    is kept.
    """
    bits = random_bits(key, len(parents), len(lower) + 1, first_row=first_row)[0]
    forced = _in_run(bits[:, :1], run, upper > lower)
    rate = jnp.where(forced, 1, CR[:, None].astype(parents.dtype))
    return elementwise(partial(_child, repair), parents, mutants, rate, bits[:, 1:], lower, upper)


def cross_binomially(
    key: Array, parents: Array, mutants: Array, CR: Array, lower: Array, upper: Array, repair: str
) -> Array:
    """`cross_and_repair` with a `run` of 1. It hashes its draws, so that it can be one kernel."""
    row = indices(len(parents))[:, None]
    bits = scramble(hashed_bits(key, 2 * row), indices(len(lower))[None])
    free = upper > lower
    # Counting the free variables takes longer than the rest, and usually all are free.
    places = where_rare(
        ~free.all(), lambda _: jnp.where(free, places_of(free), -1), indices(len(free))
    )
    forced = places[None] == to_index(hashed_bits(key, 2 * row + 1), places.max() + 1)
    rate = jnp.where(forced, 1, CR[:, None].astype(parents.dtype))
    return _child(repair, parents, mutants, rate, bits, lower[None], upper[None])


def _child(
    repair: str, parents: Array, mutants: Array, rate: Array, bits: Array, *box: Array
) -> Array:
    draw = to_unit(bits, parents.dtype)
    inside = clipped(mutants, *box)
    if repair == "redraw":
        # Given that draw < rate, draw / rate is uniform too, so the repair needs no new draw.
        redrawn = clipped(_towards(inside, parents, draw / rate), *box)
        inside = jnp.where(inside == mutants, mutants, redrawn)
    return jnp.where((draw < rate) & ~jnp.isnan(inside), inside, parents)


def _in_run(bits: Array, run: Array | int, free: Array) -> Array:
    """(rows, n_var): `run` free variables from a random one on, going round at the end."""
    free_so_far = jnp.cumsum(free, dtype=jnp.int32)
    after = free_so_far[None] - 1 - to_index(bits, free_so_far[-1])
    after = jnp.where(after < 0, after + free_so_far[-1], after)
    return free[None] & (after < jnp.reshape(jnp.int32(run), (-1, 1)))
