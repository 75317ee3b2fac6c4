"""Score the default algorithm and its peers on COCO's bbob-biobj, in the box [-5, 5].

A run's score is the share of 58 targets that the hypervolume of all its evaluated points reaches,
by COCO's own logger. COCO has best known hypervolumes for instances 1 to 10 alone. `auto` was
designed on instance 6, and is reported on 7 to 10.
"""

import argparse
import contextlib
import itertools
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jaxmoo as jm
from jaxmoo.engine.devices import cores
from scripts import black_box
from scripts.markdown import print_table

TARGETS = np.array([*-np.logspace(-4, -5, 6), 0, *np.logspace(-5, 0, 51)])


def _ours(algorithm: Any, function: Any, lower: Any, upper: Any, budget: int, seed: int) -> None:
    problem = jm.host_problem(lambda x: function(x), lower, upper, n_obj=2)
    jm.minimize(problem, algorithm, budget, seed=seed)


# These plan by their budget, so each budget is a run of its own.
PLANNERS = {
    "auto": partial(_ours, jm.Auto()),
    "auto-8": partial(_ours, jm.Auto(batch_size=8)),
}
# These do not, so a short run is the start of the longest.
OTHERS = {
    "tpe": black_box.tpe,
    "como-3": partial(black_box.como_cma_es, kernels=3),
    "como-10": partial(black_box.como_cma_es, kernels=10),
    "pymoo-nsga2": black_box.pymoo_nsga2,
    "moead_de": partial(_ours, jm.MOEADDE()),
    "sms_emoa": partial(_ours, jm.SMSEMOA(offspring=10)),
    "mo_cma_es": partial(_ours, jm.MOCMAES(pop_size=20)),
}


def scores(name: str, n_var: int, budgets: list[int], case: tuple[int, int]) -> list[float]:
    """At each budget, on one function and instance."""
    if name in PLANNERS and len(budgets) > 1:
        return [scores(name, n_var, [budget], case)[0] for budget in budgets]
    import cocoex

    cocoex.log_level("error")
    number, instance = case
    options = f"dimensions:{n_var} function_indices:{number}"
    suite = cocoex.Suite("bbob-biobj", f"instances:{instance}", options)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        observer = cocoex.Observer("bbob-biobj", "log_nondominated: none")
        function, box = suite.get_problem(0, observer), np.full(n_var, 5.0)
        (PLANNERS | OTHERS)[name](function, -box, box, max(budgets), 100 * number + instance)
        function.free()
        # Each line has the evaluations so far, and the gap to the best known hypervolume.
        (log,) = Path().rglob("*_hyp.dat")
        evaluations, gaps = np.loadtxt(log, comments="%", usecols=(0, 1), ndmin=2).T
    return [(gaps[evaluations <= b].min(initial=np.inf) <= TARGETS).mean() for b in budgets]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/coco", description=__doc__)
    names = [*PLANNERS, *OTHERS]
    parser.add_argument("--only", choices=names, nargs="+", default=names)
    parser.add_argument("--variables", type=int, choices=(2, 3, 5, 10, 20, 40), default=10)
    parser.add_argument("--budgets", type=int, nargs="+", default=[30, 100, 1000], help="times n")
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 56))
    parser.add_argument(
        "--instances", type=int, choices=range(1, 11), nargs="+", default=range(7, 11)
    )
    parser.add_argument("--one-each", action="store_true", help="the instances take turns")
    parser.add_argument("--processes", type=int, default=cores())
    given = parser.parse_args()
    budgets = [each * given.variables for each in given.budgets]
    cases = [(number, instance) for number in given.functions for instance in given.instances]
    if given.one_each:
        cases = list(zip(given.functions, itertools.cycle(given.instances)))

    def row(name: str) -> list[str]:
        # TPE's time grows with the square of the budget, so it gets only the least.
        chosen = [min(budgets)] if name == "tpe" else budgets
        found = np.array(list(pool.map(partial(scores, name, given.variables, chosen), cases)))
        means = dict(zip(chosen, found.mean(0), strict=True))
        return [name, *(f"{means[budget]:.3f}" if budget in means else "" for budget in budgets)]

    with ProcessPoolExecutor(given.processes, multiprocessing.get_context("spawn")) as pool:
        title = f"Share of targets, over {len(cases)} problems of {given.variables} variables"
        print_table(title, ["", *(f"{budget:,}" for budget in budgets)], map(row, given.only))


if __name__ == "__main__":
    main()
