"""The standard indicators of each run, and their summary over runs."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoo import metrics
from jaxmoo.core.problem import Problem
from jaxmoo.problems import zdt

FRONT_POINTS = 1000
_PUBLISHED_POINTS = 100
_MOST_EXACT_OBJECTIVES = 5  # beyond, an exact hypervolume can take longer than the run
_MARGIN = 0.1  # of the front's range, between its nadir and the hypervolume's reference point

LARGER_IS_BETTER = ("hypervolume", "correctness", "coverness")


class References(NamedTuple):
    """What a problem's runs are scored against."""

    exact: np.ndarray  # for IGD
    published: np.ndarray | None  # for the WFA4MC thesis's G, correctness and coverness
    point: np.ndarray  # for hypervolume

    @classmethod
    def of(cls, problem: Problem) -> "References | None":
        """None for one objective, whose value is its own score."""
        if problem.n_obj == 1:
            return None
        exact = problem.pareto_front(FRONT_POINTS)
        point = exact.max(0) + _MARGIN * np.ptp(exact, axis=0)
        in_thesis = problem.name in zdt.PROBLEMS
        published = zdt.published_front(str(problem.name), _PUBLISHED_POINTS) if in_thesis else None
        return cls(exact, published, point)

    @property
    def volume_is_estimated(self) -> bool:
        return len(self.point) > _MOST_EXACT_OBJECTIVES


def score_best(fronts: Any) -> dict[str, np.ndarray]:
    """For one objective: its value, which is infinite in a run with no feasible point."""
    f = np.where(fronts.feasible_mask[..., 0], fronts.f[..., 0, 0], np.inf)
    violation = np.where(fronts.mask[..., 0], fronts.violation[..., 0], np.inf)
    return {"f": f.astype(float), "violation": violation.astype(float)}


def score(fronts: Any, references: References | None) -> dict[str, np.ndarray]:
    """Each indicator of the feasible points, with one value for each run."""
    if references is None:
        return score_best(fronts)
    (exact, published, point), mask = references, fronts.feasible_mask
    f = fronts.f[..., : len(point)]  # a list of problems is padded to the most objectives
    if references.volume_is_estimated:
        volume = metrics.hypervolume_estimate(f, point, mask, key=jax.random.key(0)).value
    else:
        volume = metrics.hypervolume(f, point, mask)
    scores = {
        "g": metrics.gd(f, exact if published is None else published, mask, form="root_sum"),
        "igd": metrics.igd(f, exact, mask),
        "hypervolume": volume,
        "spacing": metrics.spacing(f, mask),
    }
    if published is not None:
        scores["correctness"] = metrics.correctness(f, published, mask)
        scores["coverness"] = metrics.coverness(f, published, mask)
    return {name: np.asarray(values, float) for name, values in scores.items()}


class Summary(NamedTuple):
    """Of all runs: one without a front makes the mean of a distance infinite, and is not hidden."""

    mean: float
    deviation: float  # of the sample; NaN for one run
    median: float
    best: float
    worst: float

    @classmethod
    def of(cls, indicator: str, values: np.ndarray) -> "Summary":
        best, worst = (np.max, np.min) if indicator in LARGER_IS_BETTER else (np.min, np.max)
        has_deviation = values.size > 1 and np.isfinite(values).all()
        deviation = values.std(ddof=1) if has_deviation else np.nan
        found = (values.mean(), deviation, np.median(values), best(values), worst(values))
        return cls(*map(float, found))
