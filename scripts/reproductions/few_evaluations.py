"""The default algorithm beside Optuna's TPE, on engineering problems with few evaluations."""

import itertools
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np

import jaxmoo as jm
from scripts import black_box
from scripts.markdown import print_table

SEEDS, BUDGETS = 3, (100, 300)
# Beyond four objectives, TPE's own hypervolumes take most of the time.
MOST_OBJECTIVES = 4


def _tpe(problem: jm.Problem, seed: int) -> np.ndarray:
    """The objectives of each trial in turn, with NaN for an infeasible one."""
    lower, upper = np.asarray(problem.lower).tolist(), np.asarray(problem.upper).tolist()
    found = []

    def objective(trial: Any) -> list[float]:
        box = enumerate(zip(lower, upper, strict=True))
        told = problem.evaluate(np.array([trial.suggest_float(f"x{i}", *ends) for i, ends in box]))
        for number, value in enumerate(np.asarray(told.g).tolist()):
            trial.set_constraint(f"g{number}", np.nan_to_num(value, nan=np.inf))
        found.append(np.where(told.violation <= 0, told.f, np.nan))
        return np.asarray(told.f).tolist()

    black_box.optuna_study("tpe", problem.n_obj, seed).optimize(objective, max(BUDGETS))
    return np.array(found)


def _ours(problems: list[jm.Problem], budget: int) -> np.ndarray:
    """(problem, seed, evaluation, objective), likewise."""
    record = jm.minimize(
        jm.stack_problems(problems), max_evals=budget, seeds=SEEDS, record=True
    ).record
    return np.where((record.violation <= 0)[..., None], record.f, np.nan)


def _median_volumes(*contenders: np.ndarray) -> list[float]:
    """In the ranges of the front of all their points, to a reference point of 1.1."""
    runs = [[f[np.isfinite(f).all(1)].astype(float) for f in each] for each in contenders]
    if not len(pooled := np.vstack(list(itertools.chain(*runs)))):
        return [0.0] * len(runs)
    front = moocore.filter_dominated(pooled)
    least, ranges = front.min(0), np.ptp(front, axis=0)
    ranges, reference = np.where(ranges > 0, ranges, 1), np.full(len(least), 1.1)

    def volume(f: np.ndarray) -> float:
        return moocore.hypervolume((f - least) / ranges, ref=reference) if len(f) else 0

    return [float(np.median([volume(f) for f in each])) for each in runs]


def few_evaluations() -> None:
    suite = [jm.get_problem(name) for name in jm.list_problems() if name.startswith(("re", "cre"))]

    def rows() -> Iterator[tuple[object, ...]]:
        wins, total = np.zeros(len(BUDGETS), int), 0
        for n_obj, is_constrained in itertools.product(
            range(2, MOST_OBJECTIVES + 1), (False, True)
        ):
            problems = [p for p in suite if (p.n_obj, p.n_ineq > 0) == (n_obj, is_constrained)]
            ours = [_ours(problems, budget) for budget in BUDGETS if problems]
            for i, problem in enumerate(problems):
                theirs = np.array([_tpe(problem, seed) for seed in range(SEEDS)])
                pairs = [_median_volumes(f[i], theirs[:, : f.shape[2]]) for f in ours]
                wins, total = wins + [a > b for a, b in pairs], total + 1
                yield problem.name, *(f"{a:.4f}, {b:.4f}" for a, b in pairs)
        yield "auto is ahead on", *(f"{count} of {total}" for count in wins)

    print_table("The median hypervolume of auto, and of TPE", ("", *map(str, BUDGETS)), rows())
