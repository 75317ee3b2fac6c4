"""Other libraries' optimisers for a plain function. Each makes at least `budget` calls of it."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]


def optuna_study(sampler: str, n_obj: int, seed: int) -> Any:
    """With the sampler's default settings."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    make = {"tpe": optuna.samplers.TPESampler, "gp": optuna.samplers.GPSampler}[sampler]
    return optuna.create_study(directions=["minimize"] * n_obj, sampler=make(seed=seed))


def tpe(function: Function, lower: np.ndarray, upper: np.ndarray, budget: int, seed: int) -> None:
    def objective(trial: Any) -> list[float]:
        box = enumerate(zip(lower, upper, strict=True))
        return list(function(np.array([trial.suggest_float(f"x{i}", *ends) for i, ends in box])))

    optuna_study("tpe", 2, seed).optimize(objective, budget)


def como_cma_es(
    function: Function, lower: np.ndarray, upper: np.ndarray, budget: int, seed: int, kernels: int
) -> None:
    """It needs a reference point, and gets the one that COCO scores with."""
    with warnings.catch_warnings(action="ignore"):
        import comocma

        starts = np.random.default_rng(seed).uniform(lower, upper, (kernels, len(lower)))
        options = {"verbose": -9, "verb_log": 0, "seed": seed + 1}
        solvers = comocma.get_cmas(list(starts), 0.2 * (upper - lower).mean(), inopts=options)
        reference = list(function.largest_fvalues_of_interest)
        search = comocma.Sofomore(solvers, reference_point=reference, opts={"archive": False})
        while budget > 0 and not search.stop():
            points = search.ask()
            search.tell(points, [list(function(x)) for x in points])
            budget -= len(points)


def pymoo_nsga2(
    function: Function, lower: np.ndarray, upper: np.ndarray, budget: int, seed: int
) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any]) -> None:
            out["F"] = np.array([function(row) for row in x])

    problem = Wrapped(n_var=len(lower), n_obj=2, xl=lower, xu=upper)
    minimize(problem, NSGA2(), ("n_eval", budget), seed=seed)
