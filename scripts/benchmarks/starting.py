"""Start-up time: the first call, which compiles, and whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import jaxmoo as jm
from scripts import peers
from scripts.benchmarks import median_and_range, run_python
from scripts.markdown import print_table

PROBLEMS, SEEDS, EVALS = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"], 30, 25_000

# A user's script on two cores. Each slope is another edit of the objective, which is ZDT1 at 9.
SCRIPT = """
import os, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
import jax.numpy as jnp
from jaxmoo import Problem, minimize

for slope in {slopes}:
    def objectives(x):
        g = 1 + slope * x[1:].mean()
        return [x[0], g - jnp.sqrt(x[0] * g)][-{n_obj}:]

    began = time.perf_counter()
    problem = Problem(objectives, [0] * 30, [1] * 30)
    minimize(problem, {name!r}, 2000, fuse={fuse})
    print(time.perf_counter() - began)

began = time.perf_counter()
minimize(problem, {name!r}, 2000, fuse={fuse})
print(time.perf_counter() - began)
"""
_CACHE_SETTINGS = ("JAXMOO_CACHE", "JAX_ENABLE_COMPILATION_CACHE", "JAX_COMPILATION_CACHE_DIR")


def _time_script(cache: str, name: str, fuse: bool, *slopes: int) -> list[float]:
    """The seconds for each slope in a new process, and then those of the last call once more."""
    n_obj = 1 if name.startswith("lshade44") else 2
    script = SCRIPT.format(name=name, fuse=fuse, slopes=slopes, n_obj=n_obj)
    environment = {key: value for key, value in os.environ.items() if key not in _CACHE_SETTINGS}
    environment["XDG_CACHE_HOME"] = cache
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment)
    return list(map(float, printed.split()))


def _first_calls(name: str) -> tuple[str, ...]:
    with tempfile.TemporaryDirectory() as cache:
        cold, _ = _time_script(cache, name, True, 9)
        again, warm = _time_script(cache, name, True, 9)
    with tempfile.TemporaryDirectory() as cache:
        cold_apart, edited_here, _ = _time_script(cache, name, False, 9, 8)
        edited_anew, warm_apart = _time_script(cache, name, False, 7)
    return (
        name,
        *(f"{cold:.1f}", f"{again:.2f}", f"{warm:.3f}"),
        *(f"{cold_apart:.1f}", f"{edited_anew:.2f}", f"{edited_here:.2f}", f"{warm_apart:.3f}"),
    )


def first_call(rounds: int) -> None:
    header = (
        *("", "nothing cached", "the script again", "a second call"),
        *("`fuse=False`: nothing cached", "edited", "edited in one process", "a second call"),
    )
    title = "Seconds to build a problem and make 2,000 evaluations, on two cores, after the imports"
    print_table(title, header, map(_first_calls, jm.list_algorithms()))
    _time_command("list", rounds)


def _time_command(argument: str, rounds: int) -> None:
    seconds = np.array([run_python("-m", "jaxmoo", argument)[0] for _ in range(5 * rounds)])
    print_table(f"Seconds of jaxmoo {argument}", ("median", "range"), [median_and_range(seconds)])


def _pymoo_run(name: str, seed: int) -> np.ndarray:
    return peers.pymoo_twin(jm.NSGA2(), jm.get_problem(name), EVALS, seed)


def whole_process(rounds: int) -> None:
    _time_command("--help", rounds)

    with tempfile.TemporaryDirectory() as folder:
        call = f"jm.minimize({PROBLEMS}, 'nsga2', {EVALS}, seeds={SEEDS}).save('{folder}/r.npz')"
        ours = run_python("-c", f"import jaxmoo as jm; {call}")[0]
        result = jm.load(f"{folder}/r.npz")
    began = time.perf_counter()
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        fronts = list(
            pool.map(_pymoo_run, np.repeat(PROBLEMS, SEEDS).tolist(), [*range(SEEDS)] * 5)
        )
    theirs = time.perf_counter() - began

    exact = [jm.get_problem(name).pareto_front(1000) for name in PROBLEMS]
    our_igd = [jm.metrics.igd(result.f[i], front, result.mask[i]) for i, front in enumerate(exact)]
    their_igd = [peers.igd_of_each(f, fronts[i * SEEDS :][:SEEDS]) for i, f in enumerate(exact)]
    cells = (f"{s:.1f}, {np.mean(igd):.2e}" for s, igd in ((ours, our_igd), (theirs, their_igd)))
    row = (*cells, f"{theirs / ours:.1f}")
    title = f"{SEEDS} seeds of NSGA-II on five ZDT problems, from a cold start, on two cores"
    print_table(title, ("our s, IGD", "pymoo's", "ratio"), [row])
