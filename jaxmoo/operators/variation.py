"""Crossover and mutation for real variables, in their bounded forms."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoo.arrays.fusion import elementwise, in_memory, isolated
from jaxmoo.arrays.masks import clipped, indices, span, take
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.arrays.random import hashed_bits, random_bits, scramble, to_unit
from jaxmoo.core.problem.definition import Problem

# Parents that agree to this share of the range do not cross, as is usual. Otherwise a population
# can fill with ever smaller values of one variable.
_LEAST_GAP = 1e-14
_GOLDEN = np.uint32(0x9E3779B1)  # about 2**32 over the golden ratio
# Mutations of a row in one round. At the usual rate, 3 rows in 1,000 need another round.
_AT_ONCE = 4
_Round = tuple[Array, Array, Array, Array]


def _power(base: Array, exponent: ArrayLike) -> Array:
    # XLA vectorises exp and log on a CPU, but not pow.
    return jnp.exp(jnp.log(base) * exponent)


def _power_in_stages(base: Array, exponent: ArrayLike) -> Array:
    # A CPU overlaps the turns of a short loop, but waits on each step of a long formula.
    return jnp.exp(isolated(jnp.log, base) * exponent)


def simulated_binary_crossover(
    key: Array,
    mothers: Array,
    fathers: Array,
    lower: Array,
    upper: Array,
    rate: ArrayLike,
    eta: ArrayLike,
    clip: bool = False,
) -> Array:
    """SBX (Deb and Agrawal, 1995): two children of each pair, shape (2, pairs, n_var).

    In a pair that crosses, each variable does so with probability 1/2.

    Args:
        key: A JAX key.
        mothers: Points, of shape (pairs, n_var).
        fathers: Likewise.
        lower: The bounds, of shape (n_var,).
        upper: Likewise.
        rate: The chance that a pair crosses.
        eta: The distribution index. A larger one keeps children nearer to their parents.
        clip: Whether the spread ignores the bounds, and a value that passes one is set to it.
    """
    pairs, n_var = mothers.shape
    dtype = mothers.dtype
    rate, power = jnp.asarray(rate, dtype), jnp.asarray(eta, dtype) + 1
    for_pair, salt = _two_words_for_each(key, pairs)
    pair_crosses, salt = in_memory((to_unit(for_pair, dtype) < rate, salt))
    bits = scramble(salt, _columns(n_var))
    # The two lowest bits say whether a variable crosses, and which child goes down.
    bits = jnp.where(pair_crosses, bits ^ (bits >> 16), 0)

    def child(is_second: Any, mother: Array, father: Array, bits: Array, *box: Array) -> Array:
        goes_down = (bits & 2 == 2) != is_second
        middle, half_gap = clipped((mother + father) / 2, *box), jnp.abs(mother - father) / 2
        crosses = (bits & 1 == 1) & (2 * half_gap > _LEAST_GAP * (box[1] - box[0]))
        # The spread factor's distribution is cut where the child would leave the box.
        room = jnp.where(goes_down, middle - box[0], box[1] - middle)
        widest = room / jnp.where(crosses, half_gap, 1)
        # Between adjacent floats the middle rounds to one of them, which may leave no room. And XLA
        # divides by way of the reciprocal, which for the greatest gaps is 0.
        widest = jnp.where(widest > 1, widest, 1)
        drawn = to_unit(bits, dtype) * (2 if clip else 2 - _power_in_stages(widest, -power))
        exponent = jnp.where(drawn <= 1, 1 / power, -1 / power)
        spread = _power_in_stages(jnp.where(drawn <= 1, drawn, 2 - drawn), exponent)
        value = clipped(middle + half_gap * jnp.where(goes_down, -spread, spread), *box)
        return jnp.where(crosses, value, jnp.where(is_second, father, mother))

    def in_long_rows(*arrays: Array) -> Array:
        rows = (array.reshape(1, -1) for array in arrays)
        return child(indices(2)[:, None] == 1, *rows)

    def side_by_side(*arrays: Array) -> Array:
        # Two results of one kernel share the reading of the parents, and all that follows from it.
        first, second = in_memory([child(is_second, *arrays) for is_second in (False, True)])
        # Unlike a concatenation, this costs the kernel that reads it next to nothing.
        first, second = jnp.pad(first, [(0, pairs), (0, 0)]), jnp.pad(second, [(pairs, 0), (0, 0)])
        return jnp.where(indices(2 * pairs)[:, None] < pairs, first, second).reshape(2, -1)

    arrays = jnp.broadcast_arrays(mothers, fathers, bits, lower[None], upper[None])
    children = by_platform(*arrays, cpu=partial(isolated, in_long_rows), gpu=side_by_side)
    return children.reshape(2, pairs, n_var)


def _two_words_for_each(key: Array, rows: int) -> list[Array]:
    """Two random columns. `scramble` makes of such a word one for each variable."""
    return [hashed_bits(key, 2 * indices(rows)[:, None] + i) for i in (1, 2)]


def _columns(n_var: int) -> Any:
    """A row of indices for `scramble`. As a constant, it saves a GPU a kernel."""
    return np.arange(n_var)[None]


def mutation_rate(mutations: ArrayLike, problem: Problem) -> Array:
    """The chance for each variable, so that `mutations` of the free ones mutate on average."""
    dtype = problem.lower.dtype
    return jnp.asarray(mutations, dtype) / jnp.maximum(problem.n_free, 1).astype(dtype)


def polynomial_mutation(
    key: Array,
    x: Array,
    lower: Array,
    upper: Array,
    rate: ArrayLike,
    eta: ArrayLike,
    clip: bool = False,
) -> Array:
    """Mutate each variable of each row with probability `rate` (Deb and Goyal, 1996).

    Args:
        key: A JAX key.
        x: Points, of shape (rows, n_var).
        lower: The bounds, of shape (n_var,).
        upper: Likewise.
        rate: The chance for each variable, usually 1 / n_var.
        eta: The distribution index. A larger one gives shorter steps.
        clip: Whether a step ignores the bounds, and a value that passes one is set to it.
    """
    rate, power = jnp.minimum(jnp.asarray(rate, jnp.float32), 1), jnp.asarray(eta, x.dtype) + 1
    for_choice, for_step = _two_words_for_each(key, len(x))

    def mutant(x: Array, bits: Array, lower: Array, upper: Array) -> Array:
        unit = to_unit(bits, x.dtype)
        goes_down = unit < 0.5
        tail = 2 * jnp.where(goes_down, unit, 1 - unit)
        room = jnp.where(goes_down, x - lower, upper - x) / span(lower, upper)
        room = jnp.ones_like(room) if clip else room
        step = 1 - _power(tail + (1 - tail) * _power(1 - room, power), 1 / power)
        # Near a bound float32 rounds 1 - room to 1, so there the formula's limit takes over.
        step = jnp.where(room * power < 1e-3, (1 - tail) * room, step) * (upper - lower)
        return clipped(x + jnp.where(goes_down, -step, step), lower, upper)

    def all_at_once() -> Array:
        bits = scramble(in_memory(for_choice), _columns(x.shape[1]))
        # The words that are chosen are small, and a large odd factor spreads them evenly again.
        mutants = mutant(x, bits * _GOLDEN, lower[None], upper[None])
        return jnp.where(bits >> 8 < jnp.ceil(rate * 2**24).astype(jnp.uint32), mutants, x)

    def only_the_chosen() -> Array:
        return _at_random_places(mutant, for_choice.T, for_step.T, x, lower, upper, rate)

    return by_platform(cpu=only_the_chosen, gpu=all_at_once)


def _at_random_places(
    mutant: Callable[..., Array],
    for_choice: Array,
    for_step: Array,
    x: Array,
    lower: Array,
    upper: Array,
    rate: Array,
) -> Array:
    """Few variables mutate, so this draws the gaps between them, and works on those alone."""
    rows, n_var = x.shape
    row = indices(rows)[None]

    def gap(salt: Array, number: Array) -> Array:
        skipped = jnp.log(1 - to_unit(scramble(salt, number), jnp.float32)) / jnp.log1p(-rate)
        return 1 + jnp.where(skipped < n_var, skipped, n_var).astype(jnp.int32)

    def mutate_a_few(carry: _Round) -> _Round:
        x, numbers, reached, _ = carry
        # One more gap tells whether another round is needed, which then draws the same gap again.
        gaps = elementwise(gap, for_choice, numbers)
        *each, following = itertools.accumulate(gaps, initial=reached)
        columns = jnp.stack(each[1:])
        at = x.at[row, columns]

        def mutant_of(old: Array, salt: Array, column: Array, *box: Array) -> Array:
            return mutant(old, scramble(salt, column), *box)

        old, box = at.get(mode="clip", wrap_negative_indices=False), take((lower, upper), columns)
        new = elementwise(mutant_of, old, for_step, columns, *box)
        x = at.set(new, mode="drop", wrap_negative_indices=False)
        return x, numbers + _AT_ONCE, each[-1], (following < n_var).any()

    start = x, indices(_AT_ONCE + 1)[:, None], jnp.full(rows, -1, jnp.int32), rate > 0
    return lax.while_loop(lambda carry: carry[-1], mutate_a_few, start)[0]


def nonuniform_mutation(
    key: Array, x: Array, lower: Array, upper: Array, rate: Array, reach: Array
) -> Array:
    """Move each variable with probability `rate` some way to either bound (Michalewicz, 1992).

    At a `reach` of 1 any share of the way is as likely, and towards 0 the steps vanish.
    """
    for_choice, for_step = random_bits(key, len(x), x.shape[1], 2)
    bound = jnp.where(for_step & 1 == 1, lower[None], upper[None])
    share = -jnp.expm1(jnp.log1p(-to_unit(for_step, x.dtype)) * reach.astype(x.dtype))
    moved = jnp.clip(x + share * (bound - x), lower[None], upper[None])
    return jnp.where(to_unit(for_choice, x.dtype) < rate, moved, x)
