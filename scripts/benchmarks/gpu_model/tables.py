"""The tables of `scripts/bench --only gpu-model`."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np

import jaxmoo as jm
from jaxmoo.engine.devices import cores
from scripts.benchmarks.gpu_model import compiler, runs
from scripts.benchmarks.gpu_model.cost import Cost
from scripts.markdown import print_table

FAMILIES = ("nsga2", "nsga3", "wfa4mc", "smpso", "moead_de", "lshade44_iepsilon")
MEMBERS, GENERATIONS = 16_384, 10


def compilers(processes: int) -> ProcessPoolExecutor:
    """New processes that can compile for CUDA, and that run everything on the CPU."""
    compiler.install()
    return ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), compiler.load)


def _scan_row(name: str) -> tuple[object, ...]:
    model = runs.model(runs.step_in_a_scan(runs.Case.standard(name)))
    once, true = Cost.of(model.once), Cost.of(model.true)
    figures = (once.kernels, once.waits, once.written / runs.RUNS / 1e3, model.memory / 1e6)
    figures += (once.microseconds, true.microseconds, model.clashes)
    jax.clear_caches()
    return name, *(f"{figure:,.0f}" for figure in figures)


def _engine_row(name: str) -> tuple[object, ...]:
    ways = (runs.step_in_a_scan, runs.minimize_with_seeds, runs.minimize_with_key)
    scan, *others = (Cost.of(runs.model(way(runs.Case.standard(name))).true) for way in ways)
    jax.clear_caches()
    ratios = (f"{cost.microseconds / scan.microseconds:.2f}" for cost in others)
    return name, *ratios, f"{scan.waits:.1f}", f"{others[0].waits:.1f}"


def _large_row(name: str) -> tuple[object, ...]:
    algorithm, problem = jm.get_algorithm(name, pop_size=MEMBERS), jm.get_problem("dtlz2")
    case = runs.Case(algorithm, problem, MEMBERS * GENERATIONS, GENERATIONS)
    model = runs.model(runs.step_in_a_scan(case), runs=1)
    milliseconds = Cost.of(model.true).microseconds * MEMBERS / 100 / 1e3
    return name, f"{milliseconds:.1f}", f"{model.memory / 1e9:.2f}"


def _measured(name: str, rounds: int) -> float:
    """Microseconds for 100 evaluations of each run of the scan, on the default device."""
    way, count = runs.step_in_a_scan(runs.Case.standard(name)), runs.RUNS
    first, run = jax.vmap(way.begin)(runs.keys(count)), jax.jit(runs.over_runs(way, count))
    seconds = []
    for _ in range(1 + rounds):  # The first round compiles.
        began = time.perf_counter()
        evaluations, _ = jax.block_until_ready(run(None, first))
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds[1:]) * 1e6 * 100 / np.mean(evaluations))


def gpu_model(rounds: int) -> None:
    header = ("", "kernels", "waits", "kB written a run", "MB in all", "µs", "µs with true turns")
    header += ("clashing scatters",)
    with compilers(min(cores(), 4)) as pool:
        rows = pool.map(_scan_row, jm.list_algorithms())
        if jax.default_backend() == "gpu":
            header += (f"µs measured on {jax.devices()[0].device_kind}",)
            # All are modelled first, so that the CPU is idle during the timing.
            rows = ((*row, f"{_measured(row[0], rounds):,.0f}") for row in list(rows))
        title = f"A model of an H100: 100 evaluations of each of {runs.RUNS:,} runs, in a scan"
        print_table(title, header, rows)

        header = (
            "",
            "seeds= / scan",
            "key= / scan",
            "waits of the scan",
            "of seeds=",
        )
        print_table(
            "minimize in the model, with true turns", header, pool.map(_engine_row, FAMILIES)
        )

        title = f"One run of {MEMBERS:,} members on DTLZ2 in the model, with true turns"
        print_table(title, ("", "ms a generation", "GB"), pool.map(_large_row, ("nsga2", "nsga3")))
