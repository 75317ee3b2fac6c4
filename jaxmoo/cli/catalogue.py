"""`jaxmoo list`."""

import argparse
import json

from rich import box
from rich.console import Console
from rich.table import Table

from jaxmoo.algorithms import get_algorithm, list_algorithms
from jaxmoo.problems import get_problem, list_problems


def catalogue(arguments: argparse.Namespace) -> None:
    algorithms = {name: vars(get_algorithm(name)) for name in list_algorithms()}
    problems = {
        problem.name: {
            size: getattr(problem, size) for size in ("n_var", "n_obj", "n_ineq", "n_eq")
        }
        for problem in map(get_problem, list_problems())
    }
    if arguments.json:
        print(json.dumps({"algorithms": algorithms, "problems": problems}, indent=2))
        return

    options = Table("algorithm", "options and their defaults", box=box.SIMPLE)
    for name, defaults in algorithms.items():
        options.add_row(name, " ".join(f"{option}={value}" for option, value in defaults.items()))
    sizes = Table(
        "problem", "variables", "objectives", "inequalities", "equalities", box=box.SIMPLE
    )
    for problem, counts in problems.items():
        sizes.add_row(problem, *map(str, counts.values()))
    Console(markup=False, highlight=False).print(options, sizes)
