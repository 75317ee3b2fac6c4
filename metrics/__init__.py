"""Quality indicators.

Each takes points of shape (..., n, n_obj) and an optional `mask` of shape (..., n), and works
under `jit` and `vmap`. Objectives are minimised, apart from those in `maximise`. In place of
points each takes a result, which brings its own signs and feasible mask. References are in the
points' signs. A NaN among the points that are not masked out makes the value NaN.
CEC 2017's statistics differ: they take only a result.
"""

from jaxmoo.metrics.competition import CEC2017Statistics, cec2017_ranks, cec2017_statistics
from jaxmoo.metrics.distance import epsilon, gd, gd_plus, igd, igd_plus
from jaxmoo.metrics.diversity import coverness, spacing, spread
from jaxmoo.metrics.dominance import correctness, coverage
from jaxmoo.metrics.volume import hypervolume, hypervolume_estimate

__all__ = [
    "CEC2017Statistics",
    "cec2017_ranks",
    "cec2017_statistics",
    "correctness",
    "coverage",
    "coverness",
    "epsilon",
    "gd",
    "gd_plus",
    "hypervolume",
    "hypervolume_estimate",
    "igd",
    "igd_plus",
    "spacing",
    "spread",
]
