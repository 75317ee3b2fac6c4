"""Crossover and mutation for real variables, in their bounded forms."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxmoo.core.fusion import elementwise
from jaxmoo.core.masks import span
from jaxmoo.core.random import random_bits, to_unit

# Parents that agree to this share of the range do not cross, as is usual. Otherwise a population
# can fill with ever smaller values of one variable.
_LEAST_GAP = 1e-14


def _power(base: Array, exponent: ArrayLike) -> Array:
    # XLA vectorises exp and log on a CPU, but not pow.
    return jnp.exp(jnp.log(base) * exponent)


def simulated_binary_crossover(
    key: Array,
    mothers: Array,
    fathers: Array,
    lower: Array,
    upper: Array,
    rate: ArrayLike,
    eta: ArrayLike,
) -> Array:
    """SBX (Deb and Agrawal, 1995): two children of each pair, shape (2, pairs, n_var).

    A pair crosses with probability `rate`, and then each variable with probability 1/2.
    A larger `eta` keeps children nearer to their parents.
    """
    pairs, n_var = mothers.shape
    dtype = mothers.dtype
    rate, power = jnp.asarray(rate, dtype), jnp.asarray(eta, dtype) + 1
    bits = random_bits(key, pairs, n_var + 1)[0]
    crosses = (to_unit(bits[:, :1], dtype) < rate) & (bits[:, 1:] & 1 == 1)

    def child(parent: Array, mate: Array, crosses: Array, bits: Array, *box: Array) -> Array:
        # Both children of a pair read the same bit, and so go to opposite sides.
        goes_down = (parent < mate) == (bits & 2 == 2)
        middle, half_gap = (parent + mate) / 2, jnp.abs(parent - mate) / 2
        crosses &= 2 * half_gap > _LEAST_GAP * (box[1] - box[0])
        # The spread factor's distribution is cut where the child would leave the box.
        room = jnp.where(goes_down, middle - box[0], box[1] - middle)
        widest = room / jnp.where(crosses, half_gap, room)
        drawn = to_unit(bits, dtype) * (2 - _power(widest, -power))
        spread = _power(jnp.where(drawn <= 1, drawn, 1 / (2 - drawn)), 1 / power)
        value = middle + half_gap * jnp.where(goes_down, -spread, spread)
        return jnp.where(crosses, jnp.clip(value, *box), parent)

    parents, mates = jnp.stack([mothers, fathers]), jnp.stack([fathers, mothers])
    return elementwise(child, parents, mates, crosses, bits[:, 1:], lower, upper)


def polynomial_mutation(
    key: Array, x: Array, lower: Array, upper: Array, rate: ArrayLike, eta: ArrayLike
) -> Array:
    """Mutate each variable of each row with probability `rate` (Deb and Goyal, 1996)."""
    rate, power = jnp.minimum(jnp.asarray(rate, x.dtype), 1), jnp.asarray(eta, x.dtype) + 1

    def mutant(x: Array, bits: Array, lower: Array, upper: Array) -> Array:
        # A draw that falls below the rate is still uniform there, so it also sets the step.
        draw = (bits >> 1).astype(jnp.int32).astype(x.dtype) * 2.0**-31
        unit = jnp.minimum(draw / jnp.where(rate > 0, rate, 1), 1)
        goes_down = unit < 0.5
        tail = 2 * jnp.where(goes_down, unit, 1 - unit)
        room = jnp.where(goes_down, x - lower, upper - x) / span(lower, upper)
        step = 1 - _power(tail + (1 - tail) * _power(1 - room, power), 1 / power)
        # Near a bound float32 rounds 1 - room to 1, so there the formula's limit takes over.
        step = jnp.where(room * power < 1e-3, (1 - tail) * room, step) * (upper - lower)
        moved = jnp.clip(x + jnp.where(goes_down, -step, step), lower, upper)
        return jnp.where(draw < rate, moved, x)

    return elementwise(mutant, x, random_bits(key, *x.shape)[0], lower, upper)
