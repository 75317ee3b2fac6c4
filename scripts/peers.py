"""Other libraries' algorithms, with the settings of ours."""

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


def pygmo_sade(n_var: int, max_evals: int) -> int:
    """Self-adaptive DE on pygmo's compiled Rosenbrock function. Gives its count of evaluations."""
    import pygmo

    population = pygmo.population(pygmo.rosenbrock(n_var), 10 * n_var, seed=0)
    algorithm = pygmo.sade(gen=max_evals // len(population) - 1, ftol=0, xtol=0, seed=0)
    return pygmo.algorithm(algorithm).evolve(population).problem.get_fevals()


def scipy_de_on_c01(shift: np.ndarray, vectorised: bool, max_evals: int) -> int:
    """Gives its count of trial points, though it skips the objective of an infeasible one."""
    from scipy.optimize import NonlinearConstraint, differential_evolution

    def objective(x: np.ndarray) -> np.ndarray:
        return (np.cumsum(x.T - shift, axis=-1) ** 2).sum(-1)

    def constraint(x: np.ndarray) -> np.ndarray:
        y = x.T - shift
        return (y**2 - 5000 * np.cos(np.pi / 10 * y) - 4000).sum(-1)[None]

    size = 10 * len(shift)
    found = differential_evolution(
        objective,
        [(-100, 100)] * len(shift),
        constraints=NonlinearConstraint(constraint, -np.inf, 0),
        popsize=10,
        maxiter=max_evals // size - 1,
        tol=0,
        polish=False,
        rng=0,
        vectorized=vectorised,
        updating="deferred" if vectorised else "immediate",
    )
    return (found.nit + 1) * size


def igd_of_each(name: str, fronts: list[np.ndarray]) -> np.ndarray:
    """The IGD of each run's non-dominated points, against 1,000 exact ones."""
    f = np.full((len(fronts), OURS.pop_size, 2), np.nan)
    for padded, front in zip(f, fronts, strict=True):
        padded[: len(front)] = front
    best = jm.nondominated_rank(f) == 0
    return np.asarray(jm.metrics.igd(f, jm.get_problem(name).pareto_front(1000), best))
