"""Other libraries' algorithms, with the settings of ours. Each returns one run's objectives."""

import numpy as np

import jaxmoo as jm

OURS = jm.NSGA2()


def pygmo_nsga2(name: str, n_var: int, max_evals: int, seed: int) -> np.ndarray:
    import pygmo

    population = pygmo.population(pygmo.zdt(int(name[-1]), n_var), OURS.pop_size, seed=seed)
    algorithm = pygmo.nsga2(
        gen=max_evals // OURS.pop_size - 1,
        cr=OURS.crossover_rate,
        eta_c=OURS.crossover_eta,
        m=OURS.mutations / n_var,
        eta_m=OURS.mutation_eta,
        seed=seed,
    )
    return pygmo.algorithm(algorithm).evolve(population).get_f()


def pygmo_moead(name: str, n_var: int, max_evals: int, seed: int) -> np.ndarray:
    """Its defaults are those of MOEA/D-DE as published, and so of ours."""
    import pygmo

    population = pygmo.population(pygmo.zdt(int(name[-1]), n_var), OURS.pop_size, seed=seed)
    algorithm = pygmo.moead(gen=max_evals // OURS.pop_size - 1, seed=seed)
    return pygmo.algorithm(algorithm).evolve(population).get_f()


def pymoo_nsga2(
    name: str, max_evals: int, seed: int, eliminate_duplicates: bool = False
) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem(name)
    algorithm = NSGA2(
        pop_size=OURS.pop_size,
        crossover=SBX(prob=OURS.crossover_rate, eta=OURS.crossover_eta),
        mutation=PM(prob=1.0, prob_var=OURS.mutations / problem.n_var, eta=OURS.mutation_eta),
        eliminate_duplicates=eliminate_duplicates,
    )
    return minimize(problem, algorithm, ("n_eval", max_evals), seed=seed).F


def igd_of_each(name: str, fronts: list[np.ndarray]) -> np.ndarray:
    """The IGD of each run's non-dominated points, against 1,000 exact ones."""
    f = np.full((len(fronts), OURS.pop_size, 2), np.nan)
    for padded, front in zip(f, fronts, strict=True):
        padded[: len(front)] = front
    best = jm.nondominated_rank(f) == 0
    return np.asarray(jm.metrics.igd(f, jm.get_problem(name).pareto_front(1000), best))
