"""What a call compiles, and the memory that many seeds take."""

import resource
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxmoo as jm
from scripts.benchmarks import pinned
from scripts.markdown import print_table

PROBLEM = "zdt1"


def count_compilations() -> list[tuple[str, int]]:
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: events.append(event)
    )
    problem = jm.get_problem(PROBLEM)

    def compilations(**call: Any) -> int:
        events.clear()
        jm.minimize(problem, **{"max_evals": 500, "seeds": 2, **call})
        return sum("backend_compile" in event for event in events)

    rows = []
    for usual, other in (
        (jm.NSGA2(), jm.NSGA2(crossover_rate=0.5, mutations=2)),
        (jm.WFA4MC(), jm.WFA4MC(merge_threshold=0.1, evaporation=0.2)),
        (jm.MOEADDE(), jm.MOEADDE(F=0.7, local_rate=0.5)),
    ):
        rows += [
            (f"{usual.name}: first call", compilations(algorithm=usual)),
            (f"{usual.name}: other seeds", compilations(algorithm=usual, seeds=[7, 8, 9])),
            (f"{usual.name}: other budget", compilations(algorithm=usual, max_evals=777)),
            (f"{usual.name}: other rates", compilations(algorithm=other)),
        ]
    return rows


def recompiles(_rounds: int) -> None:
    with pinned(2) as process:
        rows = process.submit(count_compilations).result()
    print_table("Compilations", ("call", "programs compiled"), rows)


def peak_megabytes(algorithm: str, seeds: int) -> tuple[float, float]:
    """The process's peak, and the size of the fronts that it holds."""
    jm.minimize(PROBLEM, algorithm, 200, seeds=2)
    # Compiling has a peak of its own, which would hide the growth.
    with open("/proc/self/clear_refs", "w") as reset:
        reset.write("5")
    result = jm.minimize(PROBLEM, algorithm, 200, seeds=seeds)
    fronts = sum(array.nbytes for array in (result.x, result.f, result.violation, result.mask))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6, fronts / 1e6


def memory(_rounds: int) -> None:
    def rows() -> Iterator[tuple[str, ...]]:
        for algorithm in ("nsga2", "wfa4mc"):
            measured = []
            for seeds in (1024, 10_240):
                with pinned(2) as process:
                    measured.append(process.submit(peak_megabytes, algorithm, seeds).result())
            peaks, growth = [peak for peak, _ in measured], np.diff(measured, axis=0)[0]
            yield algorithm, *(f"{megabytes:.0f}" for megabytes in (*peaks, *growth))

    header = ("", "1,024 seeds", "10,240 seeds", "growth", "growth of x, f, violation and mask")
    print_table("Peak memory in MB, 200 evaluations", header, rows())
