"""The quality of the code that only a GPU takes, which is run here on the CPU."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import mannwhitneyu

import jaxmoo as jm
from jaxmoo.arrays.platforms import traced_for
from scripts.markdown import print_table

SEEDS, LANES = 30, 5
# Each algorithm gets a problem and a budget from its own paper.
CASES = {
    "nsga2": ("zdt1", 25_000),
    "nsga3": ("dtlz2", 25_000),
    "spea2": ("zdt1", 25_000),
    "chmoea": ("zdt1", 10_000),
    "wfa4mc": ("zdt3", 30_000),
    "smpso": ("zdt4", 25_000),
    "moead_de": ("zdt1", 25_000),
    "amoead_de": ("zdt2", 25_000),
    "moead_apc": ("lz09_f2", 150_000),
    "moead_acdp": ("lircmop1", 150_000),
    "lshade44_iepsilon": ("pressure_vessel", 10_000),
}


def _scores(algorithm: str, device: str) -> np.ndarray:
    """Each run's IGD × 1,000, or with one objective its least value."""
    name, max_evals = CASES[algorithm]
    problem, lanes = jm.get_problem(name), LANES if device == "gpu" else 1
    with traced_for(device):
        result = jm.minimize(problem, algorithm, max_evals, seeds=SEEDS, lanes=lanes, device="cpu")
    if problem.n_obj == 1:
        return np.where(result.feasible, result.f[:, 0, 0], np.inf)
    front = problem.pareto_front(1000)
    return 1e3 * np.asarray(jm.metrics.igd(result.f, front, result.feasible_mask))


def gpu_code() -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for algorithm, (name, max_evals) in CASES.items():
            cpu, gpu = _scores(algorithm, "cpu"), _scores(algorithm, "gpu")
            p = mannwhitneyu(gpu, cpu, alternative="greater").pvalue
            medians = (f"{np.median(scores):.4g}" for scores in (cpu, gpu))
            yield algorithm, name, f"{max_evals:,}", *medians, f"{p:.2f}"

    header = ("algorithm", "problem", "evaluations", "CPU's code", "GPU's", "p that it is worse")
    print_table("The median IGD × 1,000, or the median objective", header, rows())
