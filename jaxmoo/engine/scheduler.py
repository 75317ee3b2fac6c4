"""Runs many seeds and problems in chunks of one width, on every core."""

import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoo.core.algorithm import UNLIMITED
from jaxmoo.core.checks import check_memory
from jaxmoo.core.problem import Problem, anonymous
from jaxmoo.core.stack import signature
from jaxmoo.engine.checkpoint import Checkpoint
from jaxmoo.engine.loop import Mark, Solver
from jaxmoo.engine.outputs import SIZES, Outputs
from jaxmoo.engine.program import Program
from jaxmoo.engine.result import History
from jaxmoo.engine.stopping import Stop

_SEGMENT_SECONDS = 0.25  # between the host's looks at the clock, progress and Ctrl-C
_MOST_GPU_LANES = 1024


class Jobs(NamedTuple):
    """One row for each run."""

    problem_index: np.ndarray
    seed: np.ndarray
    stored: Checkpoint | None  # to go on from
    initial: np.ndarray | None  # points to start from


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Scheduler:
    """One call's work. A run's bits do not depend on where its segments end."""

    def __init__(
        self,
        solver: Solver,
        problems: list[Problem],
        jobs: Jobs,
        stop: Stop,
        snapshots: int,
        lanes: int | None,
        progress: Callable[[float], Any],
    ) -> None:
        self.device = next(iter(jax.device_put(0).devices()))
        on_cpu = self.device.platform == "cpu"
        by_problem = {i: np.flatnonzero(jobs.problem_index == i) for i in range(len(problems))}
        most_runs = max(map(len, by_problem.values()))
        # On a CPU one run at a time is fastest, as it skips the work that it does not need.
        self.lanes = lanes or (
            1 if on_cpu else min(1 << (most_runs - 1).bit_length(), _MOST_GPU_LANES)
        )
        self.chunks = [
            (i, rows[first : first + self.lanes])
            for i, rows in by_problem.items()
            for first in range(0, len(rows), self.lanes)
        ]
        self.workers = min(cores(), len(self.chunks)) if on_cpu else 1
        if stop.max_seconds is not None:
            rounds = math.ceil(len(self.chunks) / self.workers)
            stop = stop._replace(max_seconds=stop.max_seconds / rounds)

        self.solver, self.problems = jax.device_put((solver, [anonymous(p) for p in problems]))
        self.jobs, self.stop, self.snapshots, self.progress = jobs, stop, snapshots, progress
        self.x64 = jax.enable_x64.value
        self.lock, self.cancelled = threading.Lock(), threading.Event()
        self.done = 0.0  # chunks
        self.step_seconds: dict[int, float] = {}  # by problem

    @property
    def description(self) -> str:
        """The device, and how much of it is used."""
        if self.device.platform != "cpu":
            return f"{self.device.platform} ({self.device.device_kind})"
        return f"cpu ({self.workers} {'core' if self.workers == 1 else 'cores'})"

    def compile(self) -> None:
        kinds: dict[Any, Program] = {}
        signatures = list(map(signature, self.problems))
        starts = (self.jobs.initial, self.jobs.stored)
        with self._threads(cores()) as pool:
            for kind, problem in zip(signatures, self.problems, strict=True):
                if kind not in kinds:
                    kinds[kind] = Program(self.solver, problem, self.lanes, *starts, pool)
            for program in kinds.values():
                program.wait()
        if self.device.platform == "cpu":
            working = self.workers * max(program.working_bytes for program in kinds.values())
            check_memory(working, SIZES)
        self.programs = [kinds[kind] for kind in signatures]
        shapes = [program.output_shapes(self.snapshots) for program in kinds.values()]
        self.outputs = Outputs(shapes, len(self.jobs.seed))

    def run(self) -> dict[str, Any]:
        """Nested dictionaries of arrays, with a row for each job."""
        queue = iter(self.chunks)

        def work() -> None:
            try:
                # These settings belong to the calling thread, and a new one lacks them.
                with jax.enable_x64(self.x64), jax.default_device(self.device):
                    while not self.cancelled.is_set() and (chunk := next(queue, None)):
                        self._run_chunk(*chunk)
            except BaseException:
                self.cancelled.set()
                raise

        self.progress(0.0)
        with self._threads(self.workers) as pool:
            try:
                for worker in [pool.submit(work) for _ in range(self.workers)]:
                    worker.result()
            finally:
                self.cancelled.set()
        self.progress(1.0)
        return self.outputs.finish()

    @staticmethod
    def _threads(count: int) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(count, thread_name_prefix="jaxmoo")

    def _run_chunk(self, index: int, rows: np.ndarray) -> None:
        program, given = self.programs[index], (self.solver, self.problems[index])
        lanes = np.resize(rows, self.lanes)  # the last chunk repeats runs to fill its width
        keys = np.stack([np.zeros(self.lanes), self.jobs.seed[lanes]], axis=1).astype(np.uint32)
        starts = jax.tree.map(lambda leaf: leaf[lanes], (self.jobs.initial, self.jobs.stored))

        began, share = time.perf_counter(), 0.0
        run, origin = program.begin(*given, keys, Mark(*map(self._each, self.stop.limit)), *starts)
        origin = Mark(*map(np.asarray, origin))
        parts, history = self.snapshots or 1, []
        for part in range(1, parts + 1):
            limit = Mark(*map(self._each, self.stop.pause(origin, part, parts)))
            deadline = began + self.stop.pause_seconds(part, parts)
            now = time.perf_counter()
            # Every run takes a step, so that even a very short time gives a result.
            while now < deadline or share == 0:
                if self.cancelled.is_set():
                    return
                steps = self._segment_steps(index, deadline - now)
                run, at, finished = program.advance(*given, run, limit, self._each(steps))
                finished, before, now = np.asarray(finished).all(), now, time.perf_counter()
                share = self._advance_progress(share, self._share_done(origin, at, now - began))
                if finished:
                    break
                self.step_seconds[index] = (now - before) / steps
            report = program.report(*given, run)
            if self.snapshots:
                history.append(jax.tree.map(np.array, History.fields_of(report)))

        chunk = jax.tree.map(np.asarray, report)
        chunk["history"] = jax.tree.map(lambda *s: np.stack(s, axis=1), *history) if history else {}
        self.outputs.put(rows, chunk)
        self._advance_progress(share, 1.0)

    def _each(self, count: Any) -> np.ndarray:
        return np.full(self.lanes, count, np.int32)

    def _segment_steps(self, index: int, seconds_left: float) -> int:
        """Steps that should fill a segment, but only half of the time that is left."""
        seconds = min(_SEGMENT_SECONDS, seconds_left / 2)
        return int(min(max(seconds / self.step_seconds.get(index, math.inf), 1), UNLIMITED))

    def _share_done(self, origin: Mark, at: Mark, seconds: float) -> float:
        shares = [
            ((np.asarray(now) - start) / np.maximum(end - start, 1)).min()
            for start, now, end in zip(origin, at, self.stop.limit, strict=True)
        ]
        return float(np.clip(max(*shares, seconds / (self.stop.max_seconds or math.inf)), 1e-9, 1))

    def _advance_progress(self, old_share: float, share: float) -> float:
        with self.lock:
            self.done += share - old_share
            self.progress(min(self.done / len(self.chunks), 1.0))
        return share
