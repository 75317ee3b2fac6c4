"""Runs many seeds and problems in chunks of one width, on every core or device."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoo.core.algorithm import UNLIMITED
from jaxmoo.core.checks import InputError, check_memory
from jaxmoo.core.problem import Problem, anonymous
from jaxmoo.core.stack import signature
from jaxmoo.engine.checkpoint import Checkpoint
from jaxmoo.engine.chunk import Chunk
from jaxmoo.engine.devices import Placement, cores, is_out_of_memory
from jaxmoo.engine.loop import Solver
from jaxmoo.engine.outputs import SIZES
from jaxmoo.engine.program import Program, shared_by
from jaxmoo.engine.stopping import Stop

_SEGMENT_SECONDS = 0.25  # between the host's looks at the clock, progress and Ctrl-C

# Takes some rows of the jobs, and their chunk, whose further lanes were padding.
Sink = Callable[[np.ndarray, Chunk], Any]


class Jobs(NamedTuple):
    """One row for each run."""

    problem_index: np.ndarray
    seed: np.ndarray
    stored: Checkpoint | None = None  # to go on from
    initial: np.ndarray | None = None  # points to start from


class Scheduler:
    """One call's work. If a device runs out of memory, it goes on with half the lanes."""

    def __init__(
        self,
        solver: Solver,
        problems: list[Problem],
        jobs: Jobs,
        stop: Stop,
        placement: Placement,
        progress: Callable[[float], Any],
    ) -> None:
        given = (solver, [anonymous(problem) for problem in problems])
        self.solver, self.problems = jax.device_put(given, shared_by(placement))
        self.jobs, self.stop, self.placement, self.progress = jobs, stop, placement, progress
        self.x64, self.lock = jax.enable_x64.value, threading.Lock()
        self.finished = np.zeros(len(jobs.seed), bool)
        self.done = 0.0  # runs, and shares of runs
        self.step_seconds: dict[int, float] = {}  # by problem

    @property
    def description(self) -> str:
        return self.placement.describe(self.workers)

    def compile(self) -> None:
        """For as many lanes as fit the device's memory."""
        while True:
            with self._narrowing_if_out_of_memory():
                working = max(program.working_bytes for program in self._compile_programs())
                if (fitting := self.placement.fitted(working)) == self.placement:
                    break
                self.placement = fitting
        chunks = self._chunks(np.arange(len(self.finished)))
        self.workers = min(self.placement.most_threads, len(chunks))
        if self.placement.on_cpu:
            check_memory(self.workers * len(self.placement.devices) * working, SIZES)

    def run(self, sink: Sink, snapshots: int, rows: np.ndarray | None = None) -> None:
        """Run these rows of the jobs, or all."""
        rows = np.arange(len(self.finished)) if rows is None else rows
        while True:
            self.done = self.finished.sum()
            self.progress(self.done / len(self.finished))
            with self._narrowing_if_out_of_memory():
                self._run_chunks(self._chunks(rows[~self.finished[rows]]), sink, snapshots)
                break
            self.compile()
        self.progress(self.finished.mean())

    @contextlib.contextmanager
    def _narrowing_if_out_of_memory(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            if self.placement.lanes == 1:
                raise InputError(f"One run does not fit the device. Reduce {SIZES}.") from error
            self.placement = self.placement.narrowed()
            self.step_seconds.clear()

    def _compile_programs(self) -> list[Program]:
        kinds: dict[Any, Program] = {}
        signatures = list(map(signature, self.problems))
        starts = (self.jobs.initial, self.jobs.stored)
        with _threads(cores()) as pool, jax.default_device(self.placement.devices[0]):
            for kind, problem in zip(signatures, self.problems, strict=True):
                if kind not in kinds:
                    kinds[kind] = Program((self.solver, problem), self.placement, *starts, pool)
            for program in kinds.values():
                program.wait()
        self.programs = [kinds[kind] for kind in signatures]
        return list(kinds.values())

    def _chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        index, width = self.jobs.problem_index[rows], self.placement.width
        by_problem = (rows[index == i] for i in range(len(self.problems)))
        return [own[at : at + width] for own in by_problem for at in range(0, len(own), width)]

    def _run_chunks(self, chunks: list[np.ndarray], sink: Sink, snapshots: int) -> None:
        queue, stop, cancelled = iter(chunks), self.stop, threading.Event()
        if stop.max_seconds is not None:
            rounds = math.ceil(len(chunks) / self.workers)
            stop = stop._replace(max_seconds=stop.max_seconds / rounds)

        def work() -> None:
            try:
                # These settings belong to the calling thread, and a new one lacks them.
                with jax.enable_x64(self.x64), jax.default_device(self.placement.devices[0]):
                    while not cancelled.is_set() and (rows := next(queue, None)) is not None:
                        chunk = self._run_chunk(rows, stop, snapshots, cancelled)
                        if not cancelled.is_set():
                            sink(rows, chunk)
                            self.finished[rows] = True
            except BaseException:
                cancelled.set()
                raise

        with _threads(self.workers) as pool:
            try:
                for worker in [pool.submit(work) for _ in range(self.workers)]:
                    worker.result()
            finally:
                cancelled.set()

    def _run_chunk(
        self, rows: np.ndarray, stop: Stop, snapshots: int, cancelled: threading.Event
    ) -> Chunk:
        index = self.jobs.problem_index[rows[0]]
        lanes = np.resize(rows, self.placement.width)  # the last chunk repeats runs to fill up
        starts = jax.tree.map(lambda leaf: leaf[lanes], (self.jobs.initial, self.jobs.stored))
        program, given = self.programs[index], (self.solver, self.problems[index])

        share = 0.0
        began = now = time.perf_counter()
        chunk = Chunk(program, given, self.jobs.seed[lanes], starts, stop, snapshots)
        while not (chunk.finished or cancelled.is_set()):
            left = began + stop.pause_seconds(chunk.passed.min() + 1, chunk.parts) - now
            # Every run takes a step, so that even a very short time gives a result.
            if left <= 0 and share > 0:
                chunk.pause_now()
                continue
            steps = self._segment_steps(index, left)
            before, ran_out, now = now, chunk.advance(steps), time.perf_counter()
            if ran_out:
                self.step_seconds[index] = (now - before) / steps
                by_time = (now - began) / (stop.max_seconds or math.inf)
                share = self._report(rows, share, min(max(chunk.share_done, by_time, 1e-9), 1))
        self._report(rows, share, 1.0 if chunk.finished else share)
        return chunk

    def _segment_steps(self, index: int, seconds_left: float) -> int:
        """Steps that should fill a segment, but only half of the time that is left."""
        seconds = min(_SEGMENT_SECONDS, seconds_left / 2)
        return int(min(max(seconds / self.step_seconds.get(index, math.inf), 1), UNLIMITED))

    def _report(self, rows: np.ndarray, old_share: float, share: float) -> float:
        with self.lock:
            self.done += (share - old_share) * len(rows)
            self.progress(min(float(self.done) / len(self.finished), 1.0))
        return share


def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix="jaxmoo")
