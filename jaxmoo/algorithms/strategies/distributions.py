"""The search distribution of the (1+1)-CMA-ES, of which each member of a population has one.

The updates are those of Igel, Hansen and Roth (2007). The covariance is kept as a factor and its
inverse (Suttorp, Hansen and Igel, 2009), so that neither sampling nor learning decomposes a matrix.
"""

from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxmoo._base.pytree import Pytree

_TARGET_RATE = 1 / (5 + 0.5**0.5)
_SMOOTHING = _TARGET_RATE / (2 + _TARGET_RATE)
_THRESHOLD = 0.44  # Above this success rate the steps are too short to tell a direction.
_LEAST_STEP, _GREATEST_STEP = 1e-20, 1.0


class Distributions(Pytree):
    """N(0, σ² A Aᵀ) for each row, in units of the variables' ranges."""

    step_size: Array  # σ
    success_rate: Array
    path: Array  # a running mean of the successful steps
    factor: Array  # A
    inverse: Array  # of A

    @classmethod
    def start(cls, x: Array, step_size: Array | float) -> Self:
        """A round distribution for each of these points."""
        rows, n_var = x.shape
        identity = jnp.tile(jnp.eye(n_var, dtype=x.dtype), (rows, 1, 1))
        sizes, rates = (jnp.full(rows, value, x.dtype) for value in (step_size, _TARGET_RATE))
        return cls(sizes, rates, jnp.zeros_like(x), identity, identity)

    def steps(self, normal: Array) -> Array:
        """A step for each row, from standard normal values."""
        return self.step_size[:, None] * _times(self.factor, normal)

    def after_trials(self, trials: Array, successes: Array) -> Self:
        """Lengthen the steps where they succeed more often than the target, and else shorten them.

        Several trials of one row count as that many updates with their mean success.
        """
        trials, successes = (a.astype(self.step_size.dtype) for a in (trials, successes))
        weight = 1 - (1 - _SMOOTHING) ** trials
        rate = self.success_rate + weight * (successes / jnp.maximum(trials, 1) - self.success_rate)
        damping = 1 + self.path.shape[1] / 2
        change = jnp.exp(trials * (rate - _TARGET_RATE) / (damping * (1 - _TARGET_RATE)))
        return self.scaled(change).replace(success_rate=rate)

    def scaled(self, factor: Array) -> Self:
        return self.replace(
            step_size=jnp.clip(self.step_size * factor, _LEAST_STEP, _GREATEST_STEP)
        )

    def towards(self, steps: Array) -> Self:
        """Make the path's direction more likely: C ← α C + β p pᵀ. The steps are divided by σ."""
        n_var = steps.shape[1]
        fading, beta = 2 / (n_var + 2), 2 / (n_var**2 + 6)
        variance, is_stalled = fading * (2 - fading), self.success_rate[:, None] >= _THRESHOLD
        path = (1 - fading) * self.path + jnp.where(is_stalled, 0, variance**0.5 * steps)
        alpha = 1 - beta + beta * variance * is_stalled.astype(steps.dtype)

        # With w = A⁻¹ p, the new factor is √α A (I + k w wᵀ), where 1 + k |w|² = root.
        w = _times(self.inverse, path)
        root = jnp.sqrt(1 + beta / alpha * (w**2).sum(1, keepdims=True))
        k, scale = beta / alpha / (1 + root), jnp.sqrt(alpha)[:, None]
        factor = self.factor + _outer(k * path, w)
        inverse = self.inverse - _outer(k / root * w, _times(self.inverse.mT, w))
        return self.replace(path=path, factor=factor * scale, inverse=inverse / scale)

    @property
    def spread(self) -> Array:
        """The root of each distribution's mean variance."""
        return self.step_size * jnp.sqrt((self.factor**2).sum(2).mean(1))


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors[:, None]).sum(2)


def _outer(columns: Array, rows: Array) -> Array:
    return columns[:, :, None] * rows[:, None]
