"""How much of one set another set dominates."""

import operator
from typing import Any

from jax import Array

from jaxmoo.core.dominance import all_objectives, pareto_dominates
from jaxmoo.core.sets import as_floats, as_set, for_each_set
from jaxmoo.metrics._shared import against, check_objectives, mean, unless_nan


def coverage(points: Any, other: Any, mask: Any = None, other_mask: Any = None) -> Array:
    """The share of `other` that some point dominates or equals. It is 0 if either set is empty."""
    other = as_floats("other", other)
    points, mask = as_set("points", points, mask, max(other.shape[-1:], default=1) or 1)
    other, other_mask = as_set("other", other, other_mask, points.shape[-1])
    check_objectives(points, other, "other set")
    values = for_each_set(_coverage, (points, mask, other, other_mask), (2, 1, 2, 1))
    return unless_nan(values, points, other)


def correctness(points: Any, reference: Any, mask: Any = None) -> Array:
    """The percentage of the points that no reference point dominates. It is 0 for none."""
    return against(_correctness, points, mask, reference)


def _coverage(points: Array, mask: Array, other: Array, other_mask: Array) -> Array:
    covered = (mask[:, None] & all_objectives(operator.le, points, other)).any(0)
    return mean(covered.astype(points.dtype), other_mask)


def _correctness(points: Array, mask: Array, reference: Array) -> Array:
    return mean(100 * (~pareto_dominates(reference, points).any(0)).astype(points.dtype), mask)
