"""The standard indicators of each run, and their summary over runs."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoo import metrics
from jaxmoo.core.objectives import flipped
from jaxmoo.core.problem import Problem
from jaxmoo.problems import front_extent, real_world, zdt

FRONT_POINTS = 1000
_PUBLISHED_POINTS = 100
_MOST_EXACT_OBJECTIVES = 5  # beyond, an exact hypervolume can take longer than the run
_SAMPLES = 100_000
_MARGIN = 0.1  # of the front's range, between its nadir and the hypervolume's reference point

LARGER_IS_BETTER = ("hypervolume", "correctness", "coverness", "f_maximised")


class References(NamedTuple):
    """What a problem's runs are scored against."""

    exact: np.ndarray | None  # for IGD
    published: np.ndarray | None  # for the WFA4MC thesis's G, correctness and coverness
    point: np.ndarray  # for hypervolume
    extent: np.ndarray | None = None  # the best and worst values, which indicators see as 0 and 1

    @classmethod
    def of(cls, problem: Problem) -> "References | None":
        """None for one objective, whose value is its own score."""
        if problem.n_obj == 1:
            return None
        name = str(problem.name).partition("-")[0]  # a shifted problem has the same front
        extent = front_extent(name) if name in real_world.PROBLEMS else None
        if extent is None:
            exact = problem.pareto_front(FRONT_POINTS)
            published = (
                zdt.published_front(name, _PUBLISHED_POINTS) if name in zdt.PROBLEMS else None
            )
            return cls(exact, published, exact.max(0) + _MARGIN * np.ptp(exact, axis=0))
        known = problem.pareto_front(FRONT_POINTS) if problem.front else None
        return cls(known, None, extent[1] + _MARGIN * np.ptp(extent, axis=0), extent)

    @classmethod
    def of_own(cls, problem: Problem, runs: Any) -> "References | None":
        """For a user's problem: by the extent of its front, or else of all that the runs found."""
        if problem.n_obj == 1:
            return None
        known = problem.pareto_front(FRONT_POINTS) if problem.front else None
        found = runs.f[runs.feasible_mask][:, : problem.n_obj] if known is None else known
        f = flipped(found if len(found) else np.zeros((1, problem.n_obj)), problem.maximise)
        least, ranges = f.min(0).astype(float), np.ptp(f, axis=0)
        extent = np.stack([least, least + np.where(ranges > 0, ranges, 1)])
        best, worst = extent = flipped(extent, problem.maximise)
        return cls(known, None, worst + _MARGIN * (worst - best), extent)

    @property
    def volume_is_estimated(self) -> bool:
        return len(self.point) > _MOST_EXACT_OBJECTIVES

    def scaled(self, f: np.ndarray) -> np.ndarray:
        return f if self.extent is None else (f - self.extent[0]) / np.diff(self.extent, axis=0)[0]

    def igd(self, f: np.ndarray, mask: np.ndarray) -> np.ndarray:
        assert self.exact is not None
        return np.asarray(metrics.igd(self.scaled(f), self.scaled(self.exact), mask))

    def hypervolume(
        self, f: np.ndarray, mask: np.ndarray, samples: int | None = None
    ) -> np.ndarray:
        """It is estimated if `samples` is given, or the objectives are many."""
        f, point = self.scaled(f), self.scaled(self.point)
        if samples is None and not self.volume_is_estimated:
            return np.asarray(metrics.hypervolume(f, point, mask))
        key, samples = jax.random.key(0), samples or _SAMPLES
        return np.asarray(metrics.hypervolume_estimate(f, point, mask, key=key, samples=samples)[0])


def score_best(fronts: Any, maximised: bool = False) -> dict[str, np.ndarray]:
    """For one objective: its value, which is infinite in a run with no feasible point."""
    f = np.where(
        fronts.feasible_mask[..., 0], fronts.f[..., 0, 0], -np.inf if maximised else np.inf
    )
    violation = np.where(fronts.mask[..., 0], fronts.violation[..., 0], np.inf)
    return {
        "f_maximised" if maximised else "f": f.astype(float),
        "violation": violation.astype(float),
    }


def score(fronts: Any, references: References | None) -> dict[str, np.ndarray]:
    """Each indicator of the feasible points, with one value for each run."""
    if references is None:
        return score_best(fronts, bool(fronts.sole_problem("maximise").maximise))
    (exact, published, point, _), mask = references, fronts.feasible_mask
    f = fronts.f[..., : len(point)]  # a list of problems is padded to the most objectives
    scores: dict[str, Any] = {}
    if exact is not None:
        targets = references.scaled(exact if published is None else published)
        scores["g"] = metrics.gd(references.scaled(f), targets, mask, form="root_sum")
        scores["igd"] = references.igd(f, mask)
    scores["hypervolume"] = references.hypervolume(f, mask)
    scores["spacing"] = metrics.spacing(references.scaled(f), mask)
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
