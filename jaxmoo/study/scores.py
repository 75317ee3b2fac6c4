"""The indicators of each run, by name, and their summary over runs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoo import metrics
from jaxmoo.core.objectives import flipped, signs
from jaxmoo.core.problem import Problem
from jaxmoo.problems import front_extent, real_world, zdt

FRONT_POINTS = 1000
_PUBLISHED_POINTS = 100
_MOST_EXACT_OBJECTIVES = 5  # beyond, an exact hypervolume can take longer than the run
_SAMPLES = 100_000
_MARGIN = 0.1  # of the front's range, between its nadir and the hypervolume's reference point
_BATCH = 8  # fronts at a time, so that any number of runs shares one program


class References(NamedTuple):
    """What a problem's runs are scored against."""

    exact: Any  # the reference front, or None
    published: Any  # in its place for the WFA4MC thesis's G, correctness and coverness, or None
    point: Any  # for hypervolume
    extent: Any = None  # the best and worst values, which indicators see as 0 and 1

    @classmethod
    def of(cls, problem: Problem, front: np.ndarray | None = None) -> "References | None":
        """By the problem's front, or this one. None for one objective, which is its own score."""
        if problem.n_obj == 1:
            return None
        name = str(problem.name).partition("-")[0]  # a shifted problem has the same front
        known = problem.pareto_front(FRONT_POINTS) if front is None and problem.front else front
        if name in real_world.PROBLEMS:
            extent = front_extent(name)
            return cls(known, None, extent[1] + _MARGIN * np.ptp(extent, axis=0), extent)
        assert known is not None
        printed = front is None and name in zdt.PROBLEMS
        return cls.around(known, problem.maximise, scaled=False)._replace(
            published=zdt.published_front(name, _PUBLISHED_POINTS) if printed else None
        )

    @classmethod
    def of_own(cls, problem: Problem, runs: Any) -> "References | None":
        """For a user's problem: by the extent of its front, or else of all that the runs found."""
        if problem.n_obj == 1:
            return None
        known = problem.pareto_front(FRONT_POINTS) if problem.front else None
        found = runs.f[runs.feasible_mask][:, : problem.n_obj] if known is None else known
        return cls.around(found, problem.maximise, scaled=True)._replace(exact=known)

    @classmethod
    def around(cls, front: np.ndarray, maximise: tuple[int, ...], scaled: bool) -> "References":
        f = flipped(front if len(front) else np.zeros((1, front.shape[1])), maximise)
        least, ranges = f.min(0).astype(float), np.ptp(f, axis=0)
        extent = np.stack([least, least + np.where(ranges > 0, ranges, 1)])
        best, worst = extent = flipped(extent, maximise)
        references = cls(front, None, worst + _MARGIN * (worst - best), extent)
        return references if scaled else references.unscaled(maximise)

    def unscaled(self, maximise: tuple[int, ...]) -> "References":
        only_signs = np.outer([0.0, 1.0], signs(maximise, len(self.point)))
        return self._replace(extent=only_signs if maximise else None)

    @property
    def is_scaled(self) -> bool:
        return self.extent is not None and (np.abs(self.extent) != [[0], [1]]).any()

    @property
    def volume_is_estimated(self) -> bool:
        return len(self.point) > _MOST_EXACT_OBJECTIVES

    @property
    def usual_indicators(self) -> list[str]:
        names = ["g", "igd"] * (self.exact is not None) + ["hypervolume", "spacing"]
        return names + ["correctness", "coverness"] * (self.published is not None)

    def scaled(self, f: Any) -> Any:
        if self.extent is None or f is None:
            return f
        best, worst = self.extent.reshape(2, *(1,) * (f.ndim - 1), -1)
        return (f - best) / (worst - best)

    def front_for(self, indicator: str) -> Any:
        printed = self.published is not None and indicator in ("g", "correctness", "coverness")
        return self.published if printed else self.exact


class Indicator(NamedTuple):
    label: str
    method: str
    measure: Callable[..., Any] | None = None  # of points, a reference front and a mask
    larger_is_better: bool = False
    style: str = ".3e"


INDICATORS = {
    "igd": Indicator("IGD", "mean", metrics.igd),
    "igd_plus": Indicator("IGD+", "mean", metrics.igd_plus),
    "gd": Indicator("GD", "mean", metrics.gd),
    "gd_plus": Indicator("GD+", "mean", metrics.gd_plus),
    "g": Indicator("G", "root_sum", partial(metrics.gd, form="root_sum")),
    "epsilon": Indicator("epsilon", "additive", metrics.epsilon),
    "spread": Indicator("spread", "generalised", metrics.spread),
    "correctness": Indicator("correctness %", "not dominated", metrics.correctness, True, ".1f"),
    "coverness": Indicator("coverness", "claimed share", metrics.coverness, True, ".3f"),
    "hypervolume": Indicator("hypervolume", "dominated volume", None, True, "#.5g"),
    "spacing": Indicator("spacing", "Schott's"),
    "points": Indicator("points", "feasible, on the front", None, True, ".1f"),
}
OF_ONE_OBJECTIVE = {
    "f": Indicator("f", "best feasible", style=".7g"),
    "f_maximised": Indicator("f", "best feasible, maximised", None, True, ".7g"),
    "violation": Indicator("violation", "least"),
}
ALL_INDICATORS = INDICATORS | OF_ONE_OBJECTIVE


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


def score(
    fronts: Any,
    references: References | None,
    indicators: Sequence[str] | None = None,
    samples: int | None = None,
    maximised: bool | None = None,
) -> dict[str, np.ndarray]:
    """Indicators of the feasible points of each front. With `samples`, hypervolume is estimated."""
    if references is None:
        if maximised is None:  # a history does not know
            maximised = bool(fronts.sole_problem("maximise").maximise)
        return score_best(fronts, maximised)
    names, mask = tuple(indicators or references.usual_indicators), np.asarray(fronts.feasible_mask)
    shape, n_obj = mask.shape[:-1], len(references.point)
    mask = mask.reshape(-1, mask.shape[-1])
    f = np.asarray(fronts.f)[..., :n_obj].reshape(*mask.shape, n_obj)  # it may have been padded
    samples = samples or (_SAMPLES if references.volume_is_estimated else None)
    batches = np.resize(np.arange(len(f)), (-(-len(f) // _BATCH), _BATCH))
    with jax.enable_x64(bool(f.dtype == np.float64)):
        given = jax.device_put(references)
        found = [_measure(f[rows], mask[rows], given, names, samples) for rows in batches]
    values = np.concatenate(found, axis=1, dtype=float)[:, : len(f)]
    return {name: own.reshape(shape) for name, own in zip(names, values, strict=True)}


@partial(jax.jit, static_argnums=(3, 4))
def _measure(
    f: Any, mask: Any, references: References, names: tuple[str, ...], samples: int | None
) -> Any:
    f, point = references.scaled(f), references.scaled(references.point)

    def one(name: str) -> Any:
        if measure := INDICATORS[name].measure:
            return measure(f, references.scaled(references.front_for(name)), mask)
        if name == "hypervolume" and samples:
            key = jax.random.key(0)
            return metrics.hypervolume_estimate(f, point, mask, key=key, samples=samples).value
        if name == "hypervolume":
            return metrics.hypervolume(f, point, mask)
        return metrics.spacing(f, mask) if name == "spacing" else mask.sum(-1, dtype=f.dtype)

    return jax.numpy.stack([one(name) for name in names])


class Summary(NamedTuple):
    """Of all runs: one without a front makes the mean of a distance infinite, and is not hidden."""

    mean: float
    deviation: float  # of the sample; NaN for one run
    median: float
    best: float
    worst: float

    @classmethod
    def of(cls, indicator: str, values: np.ndarray) -> "Summary":
        extremes = (values.min(), values.max())
        best, worst = extremes[::-1] if ALL_INDICATORS[indicator].larger_is_better else extremes
        has_deviation = values.size > 1 and np.isfinite(values).all()
        deviation = values.std(ddof=1) if has_deviation else np.nan
        return cls(*map(float, (values.mean(), deviation, np.median(values), best, worst)))
