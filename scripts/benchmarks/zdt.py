"""Runs on ZDT1 with 30 variables, beside genoxide, pygmo, pymoo and jMetalPy."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import jaxmoo as jm
from jaxmoo.algorithms.base import Algorithm
from jaxmoo.operators.de.controls import CONTROLS
from scripts import peers
from scripts.benchmarks import median_and_range, pinned
from scripts.markdown import print_table

PROBLEM, N_VAR, EVALS, SEEDS = "zdt1", 30, 25_000, 64
# The peers written in Python are too slow for all 64. Their time for a run does not depend on it.
PYMOO_SEEDS, FEW_SEEDS = 8, 3


class Timing(NamedTuple):
    seconds_per_run: float
    igd: float
    compile_seconds: float = 0.0


def _problem() -> jm.Problem:
    return jm.get_problem(PROBLEM, n_var=N_VAR)


def time_ours(name: str, **options: Any) -> Timing:
    problem, algorithm = _problem(), jm.get_algorithm(name, **options)
    warm_up = jm.minimize(problem, algorithm, 200, seeds=SEEDS)
    began = time.perf_counter()
    result = jm.minimize(problem, algorithm, EVALS, seeds=SEEDS)
    seconds = time.perf_counter() - began
    igd = jm.metrics.igd(result.f, problem.pareto_front(1000), result.mask).mean()
    return Timing(seconds / SEEDS, float(igd), warm_up.info.compile_seconds)


def time_peer(run: Callable[[int, int], np.ndarray], seeds: int) -> Timing:
    run(200, 0)
    began = time.perf_counter()
    fronts = [run(EVALS, seed) for seed in range(seeds)]
    seconds = time.perf_counter() - began
    return Timing(
        seconds / seeds, float(peers.igd_of_each(_problem().pareto_front(1000), fronts).mean())
    )


def time_twin(twin: Callable[..., np.ndarray], ours: Algorithm, seeds: int) -> Timing:
    return time_peer(partial(twin, ours, _problem()), seeds)


# In the order of their turns: name, cores, and how to time it.
Contestants = list[tuple[str, int, Callable[[], Timing]]]
# Pairs of names. The time of the first is divided by that of the second.
Ratios = list[tuple[str, str]]

CONTESTANTS: Contestants = [
    ("pymoo NSGA-II", 1, partial(time_twin, peers.pymoo_twin, jm.NSGA2(), PYMOO_SEEDS)),
    ("NSGA-II, two cores", 2, partial(time_ours, "nsga2")),
    ("NSGA-II", 1, partial(time_ours, "nsga2")),
    ("pygmo NSGA-II", 1, partial(time_peer, partial(peers.pygmo_nsga2, PROBLEM, N_VAR), SEEDS)),
    ("WFA4MC", 1, partial(time_ours, "wfa4mc")),
    ("WFA4MC, two cores", 2, partial(time_ours, "wfa4mc")),
    ("pygmo MOEA/D", 1, partial(time_peer, partial(peers.pygmo_moead, PROBLEM, N_VAR), SEEDS)),
    ("MOEA/D-DE", 1, partial(time_ours, "moead_de")),
    ("MOEA/D-DE, population 1,000", 1, partial(time_ours, "moead_de", pop_size=1000)),
    ("AMOEA/D-DE", 1, partial(time_ours, "amoead_de")),
    ("MOEA/D-APC", 1, partial(time_ours, "moead_apc")),
]

RATIOS: Ratios = [
    ("pygmo NSGA-II", "NSGA-II"),
    ("pymoo NSGA-II", "NSGA-II"),
    ("WFA4MC", "pygmo NSGA-II"),
    ("NSGA-II", "NSGA-II, two cores"),
    ("WFA4MC", "WFA4MC, two cores"),
    ("pygmo MOEA/D", "MOEA/D-DE"),
    ("MOEA/D-DE, population 1,000", "MOEA/D-DE"),
    ("AMOEA/D-DE", "MOEA/D-DE"),
    ("MOEA/D-APC", "MOEA/D-DE"),
]


def speed(rounds: int) -> None:
    _contest(CONTESTANTS, RATIOS, rounds)


def genoxide(rounds: int) -> None:
    ours = {"NSGA-II": "nsga2", "MOEA/D-DE": "moead_de", "NSGA-III": "nsga3", "SPEA2": "spea2"}
    contestants: Contestants = []
    for title, name in ours.items():
        theirs = partial(time_twin, peers.genoxide_twin, jm.get_algorithm(name), SEEDS)
        contestants += [(f"genoxide {title}", 1, theirs), (title, 1, partial(time_ours, name))]
    _contest(contestants, [(f"genoxide {title}", title) for title in ours], rounds)


def pareto(rounds: int) -> None:
    nsga3 = jm.NSGA3(pop_size=100)
    contestants: Contestants = [
        ("pymoo SPEA2", 1, partial(time_twin, peers.pymoo_twin, jm.SPEA2(), FEW_SEEDS)),
        ("SPEA2", 1, partial(time_ours, "spea2")),
        ("pymoo NSGA-III", 1, partial(time_twin, peers.pymoo_twin, nsga3, FEW_SEEDS)),
        ("NSGA-III", 1, partial(time_ours, "nsga3")),
        ("jMetalPy SMPSO", 1, partial(time_twin, peers.jmetal_smpso, jm.SMPSO(), FEW_SEEDS)),
        ("SMPSO", 1, partial(time_ours, "smpso")),
        ("NSGA-II", 1, partial(time_ours, "nsga2")),
        ("CH-MOEA", 1, partial(time_ours, "chmoea")),
    ]
    pairs = [
        ("pymoo SPEA2", "SPEA2"),
        ("pymoo NSGA-III", "NSGA-III"),
        ("jMetalPy SMPSO", "SMPSO"),
        ("CH-MOEA", "NSGA-II"),
    ]
    _contest(contestants, pairs, rounds)


def _contest(contestants: Contestants, pairs: Ratios, rounds: int) -> None:
    playing = [entry for entry in contestants if entry[1] <= len(os.sched_getaffinity(0))]
    timings: dict[str, list[Timing]] = {name: [] for name, _, _ in playing}
    with pinned(1) as one, pinned(2) as two:
        for number in range(rounds):
            for name, cores, measure in playing:
                print(f"round {number + 1} of {rounds}: {name}", file=sys.stderr)
                timings[name].append((one if cores == 1 else two).submit(measure).result())
    seconds = {name: np.array([t.seconds_per_run for t in ts]) for name, ts in timings.items()}

    def times() -> Iterator[tuple[str, ...]]:
        for name, (first, *_) in sorted(timings.items()):
            run = np.median(seconds[name])
            compiling = f"{first.compile_seconds:.1f}" if first.compile_seconds else ""
            yield name, f"{1 / run:.2f}", f"{1e6 * run / EVALS:.2f}", f"{first.igd:.2e}", compiling

    def ratios() -> Iterator[tuple[str, ...]]:
        for top, bottom in pairs:
            if top in seconds and bottom in seconds:
                yield f"{top} / {bottom}", *median_and_range(seconds[top] / seconds[bottom])

    header = ("", "runs a second", "µs an evaluation", "mean IGD", "compile, s")
    print_table(f"{SEEDS} seeds of {EVALS:,} evaluations, warm", header, times())
    print_table(f"Ratios of time over {rounds} rounds", ("", "median", "range"), ratios())


def cores(rounds: int) -> None:
    """NSGA-II's turns in `speed` last a second or two, which is too short for a steady ratio."""
    with pinned(1) as one, pinned(2) as two:
        seconds = [
            [p.submit(time_ours, "nsga2").result()[0] for p in (one, two)]
            for _ in range(5 * rounds)
        ]
    row = median_and_range(np.divide(*np.transpose(seconds)))
    print_table(f"NSGA-II on two cores, over {5 * rounds} rounds", ("median", "range"), [row])


def controls(rounds: int) -> None:
    def rows(process: ProcessPoolExecutor) -> Iterator[tuple[str, ...]]:
        for control in CONTROLS:
            turns = (
                partial(time_ours, "moead_de"),
                partial(time_ours, "moead_ams", control=control),
            )
            timings = [[process.submit(turn).result() for turn in turns] for _ in range(rounds)]
            ratio = np.median(
                [ours.seconds_per_run / plain.seconds_per_run for plain, ours in timings]
            )
            yield (
                control,
                f"{ratio:.2f}",
                f"{timings[0][1].compile_seconds:.0f}",
            )

    with pinned(1) as process:
        header = ("control", "time over MOEA/D-DE's", "compile, s")
        print_table("MOEA/D-AMS with each control", header, rows(process))
