"""A model of a problem's values around one point, fitted to the evaluated points near it.

It is the mean of a Gaussian process. Its kernel is a quadratic polynomial's plus a Matérn one, so
it fits a quadratic closely and still follows other shapes. Each output takes the mixture of
kernels, and the power transform of its values, under which the data are most likely.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoo.arrays.linear import product, solve_positive_definite
from jaxmoo.arrays.masks import count, extent, first_least

# The weights of the terms in `_kernels`, and last the noise.
_MIXTURES = (
    (1, 1, 1, 0, 0, 0, 1e-5),  # a separable quadratic
    (1, 1, 0.1, 1, 0, 0, 1e-5),  # any quadratic
    (1, 1, 0.3, 0.3, 0.3, 0, 1e-4),  # nearly a quadratic
    (1, 0.3, 0.03, 0.03, 3, 0, 1e-4),  # any smooth shape
    (1, 1, 0.1, 0, 0, 0.03, 3e-2),  # a rugged bowl
    (0.3, 0.3, 0, 0, 0, 1, 1e-3),  # a hilly landscape
)
_POWERS = (1, 0.5, 0)  # Box and Cox's, of which 0 stands for the logarithm
_OFFSET = 0.2  # in median heights, by which the least value is above 0 before the transform
_PENALTY = 1e3  # A value so many median heights above the least is no part of the landscape.


class Model(NamedTuple):
    predict: Callable[[Array], Array]
    mask: Array  # the points that it was fitted to
    scale: Array  # of each output


def fit(z: Array, y: Array, mask: Array, is_unordered: Array | None) -> Model:
    """`z` has the points relative to the centre, scaled to a mean squared length of 1."""
    least, scale = _least_and_median_height(y, mask)
    heights = (y - least[None]) / scale[None]
    mask &= (heights < _PENALTY).all(1)
    heights = jnp.where(mask[:, None], heights, 0) + _OFFSET
    size = jnp.maximum(count(mask), 1).astype(z.dtype)
    # (points, powers, outputs)
    warped = jnp.stack([heights**p / p if p else jnp.log(heights) for p in _POWERS], axis=1)
    mean = jnp.where(mask[:, None, None], warped, 0).sum(0) / size
    targets = jnp.where(mask[:, None, None], warped - mean[None], 0)

    mixtures, solve = jnp.asarray(_MIXTURES, z.dtype), jax.vmap(solve_positive_definite, (0, None))
    covariances = _covariances(mixtures, z, mask, is_unordered)
    weights, pivots = solve(covariances, targets.reshape(len(z), -1))
    weights = weights.reshape(len(mixtures), *targets.shape)

    # The negative log-likelihood of (mixture, power, output), with the variance at its best.
    misfit = size / 2 * jnp.log((weights * targets[None]).sum(1) + 1e-20)
    volume = jnp.log(pivots).sum(1)[:, None, None] / 2
    logarithms = jnp.where(mask[:, None], jnp.log(heights), 0).sum(0)
    stretch = (jnp.asarray(_POWERS, z.dtype)[:, None] - 1) * logarithms[None]
    loss = jnp.nan_to_num(misfit + volume - stretch[None], nan=jnp.inf)
    mixture, power = divmod(first_least(loss.reshape(-1, y.shape[1]), axis=0), len(_POWERS))

    output = np.arange(y.shape[1], dtype=np.int32)
    weights, mean = jnp.nan_to_num(weights[mixture, :, power, output]), mean[power, output]
    coefficients = mixtures[mixture, :-1].T[:, None] * weights.T[None]

    def predict(candidates: Array) -> Array:
        warped = sum(map(product, _kernels(candidates, z, is_unordered), coefficients), mean[None])
        inverses = (warped, warped * jnp.abs(warped) / 4, jnp.exp(jnp.minimum(warped, 20)))
        heights = lax.select_n(jnp.broadcast_to(power[None], warped.shape), *inverses)
        return least[None] + (heights - _OFFSET) * scale[None]

    return Model(predict, mask, scale)


def separations(a: Array, b: Array, is_unordered: Array | None) -> Array:
    """The squared distances. Any two options of a choice are equally far apart."""
    squared = (a**2).sum(1)[:, None] + (b**2).sum(1)[None] - 2 * product(a, b.T)
    if is_unordered is not None:
        gaps = jnp.where(is_unordered[None, :, None], (a[:, :, None] - b.T[None]) ** 2, 0)
        squared += jnp.where(gaps > 0, 1 / a.shape[1] - gaps, 0).sum(1)
    return jnp.maximum(squared, 0)


def _kernels(a: Array, b: Array, is_unordered: Array | None) -> list[Array]:
    """A plane, a round bowl, a separable bowl, any bowl, and a long and a short Matérn kernel."""
    inner, distance = product(a, b.T), jnp.sqrt(5 * separations(a, b, is_unordered))
    round_bowl = (a**2).sum(1)[:, None] * (b**2).sum(1)[None]
    separable = product(a**2, b.T**2) * a.shape[1] / 3
    materns = ((1 + d + d**2 / 3) * jnp.exp(-d) for d in (distance / 2, distance / 0.7))
    return [1 + inner, round_bowl, separable, inner**2, *materns]


def _covariances(mixtures: Array, z: Array, mask: Array, is_unordered: Array | None) -> Array:
    """Of each mixture. A masked-out point gets a row of the identity, and so changes nothing."""
    terms = jnp.where(
        (mask[:, None] & mask[None])[None], jnp.stack(_kernels(z, z, is_unordered)), 0
    )
    # Far points are trusted less, as the model is used only near the centre.
    noise = jnp.where(mask[None], mixtures[:, -1:] * (0.3 + (z**2).sum(1))[None] ** 2, 1)
    diagonal = noise[:, None] * jnp.eye(len(z), dtype=z.dtype)[None]
    mixed = product(mixtures[:, :-1], terms.reshape(len(terms), -1))
    return mixed.reshape(diagonal.shape) + diagonal


def _least_and_median_height(y: Array, mask: Array) -> tuple[Array, Array]:
    """Of each column. Values that tie with the least, as a clipped one's do, have no height."""
    least = jnp.where(mask.any(), extent(y, mask)[0], 0)
    heights = jnp.where(mask[None], y.T - least[:, None], 0)
    is_above = heights > 0
    places = count(is_above[:, None] & (heights[:, None] <= heights[:, :, None]))
    is_upper_half = is_above & (2 * places >= count(is_above)[:, None])
    median = jnp.where(is_upper_half, heights, jnp.inf).min(1)
    return least, jnp.where(median < jnp.inf, median, 1)
