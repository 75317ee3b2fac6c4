"""What the default algorithm itself costs, beside the others."""

import time

import numpy as np

import jaxmoo as jm
from scripts.benchmarks import pinned
from scripts.markdown import print_table

BUDGETS = (300, 100_000)


def _microseconds(name: str, rounds: int) -> list[str]:
    """For an evaluation of ZDT1, which itself takes next to no time."""
    problem = jm.get_problem("zdt1", n_var=10)
    jm.minimize(problem, name, 1)

    def one_run(budget: int, seed: int) -> float:
        began = time.perf_counter()
        jm.minimize(problem, name, budget, seed=seed)
        return 1e6 * (time.perf_counter() - began) / budget

    times = ([one_run(budget, seed) for seed in range(rounds)] for budget in BUDGETS)
    return [name, *(f"{np.median(each):,.1f}" for each in times)]


def default(rounds: int) -> None:
    with pinned(1) as process:
        names = ("auto", "sms_emoa", "mo_cma_es", "nsga2")
        rows = (process.submit(_microseconds, name, rounds).result() for name in names)
        header = ("", *(f"{budget:,}" for budget in BUDGETS))
        print_table("Microseconds for an evaluation, by the length of the run", header, rows)
