"""The compiled programs for one algorithm and one kind of problem."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmoo.core.checks import check_memory
from jaxmoo.core.problem import Problem
from jaxmoo.engine import checkpoint, kernel, loop
from jaxmoo.engine.checkpoint import Checkpoint
from jaxmoo.engine.loop import Mark, Run, Solver
from jaxmoo.engine.outputs import SIZES, size_in_bytes
from jaxmoo.engine.result import History

# Every core has runs of its own, so splitting one kernel across cores only adds hand-overs.
_ONE_CORE_FOR_EACH_RUN = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def _over_lanes(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` with a leading axis of lanes on all but the solver and the problem."""

    def on_lanes(solver: Solver, problem: Problem, *lanes: Any) -> Any:
        on_one = partial(function, solver, problem)
        if len(jax.tree.leaves(lanes)[0]) > 1:
            return jax.vmap(on_one)(*lanes)
        # Without vmap, a branch not taken costs nothing.
        return jax.tree.map(lambda a: a[None], on_one(*jax.tree.map(lambda a: a[0], lanes)))

    on_lanes.__name__ = function.__name__
    return jax.jit(on_lanes, compiler_options=_ONE_CORE_FOR_EACH_RUN | options)


@_over_lanes
def _begin(
    solver: Solver, problem: Problem, key: Any, limit: Mark, initial: Any, stored: Checkpoint | None
) -> tuple[Run, Mark]:
    run = jax.tree.map(jax.numpy.asarray, loop.start(solver, problem, key, limit, initial))
    run = run if stored is None else checkpoint.unpack(stored, run)
    return run, Mark(run.evaluations, run.generations)


_advance = _over_lanes(loop.advance)
_advance_in_one_kernel = _over_lanes(kernel.as_one_kernel(loop.advance), **kernel.COMPILER_OPTIONS)


def _lower_in_one_kernel(
    solver: Solver, problem: Problem, run: Run, limit: Mark, steps: Any
) -> Any:
    """The advance as one kernel, or None where that is slower or cannot be."""
    on_cpu = all(device.platform == "cpu" for device in jax.device_put(0).devices())
    wanted = getattr(solver.algorithm, "small_steps", False) and on_cpu and len(steps) == 1
    if not (wanted and kernel.AVAILABLE):
        return None
    lowered = _advance_in_one_kernel.lower(solver, problem, run, limit, steps)
    return lowered if kernel.fits_one_kernel(lowered) else None


@_over_lanes
def _report(solver: Solver, problem: Problem, run: Run) -> dict[str, Any]:
    return {**loop.observe(solver, problem, run), "checkpoint": checkpoint.pack(run)}


class Program:
    """Begins, advances and reports a chunk of `lanes` runs.

    Seeds, budgets, bounds and rates are arguments, so none of them compiles it again.
    """

    def __init__(
        self,
        solver: Solver,
        problem: Problem,
        lanes: int,
        initial: np.ndarray | None,
        stored: Checkpoint | None,
        pool: Executor,
    ) -> None:
        counts = np.zeros(lanes, np.int32)
        keys, limit = np.zeros((lanes, 2), np.uint32), Mark(counts, counts)
        initial = None if initial is None else initial[counts]
        begin = _begin.lower(solver, problem, keys, limit, initial, None)
        run = _shapes(begin)[0]
        check_memory(sum(map(size_in_bytes, jax.tree.leaves(run))), SIZES)
        self._lower_plainly = partial(_advance.lower, solver, problem, run, limit, counts)
        advance = _lower_in_one_kernel(solver, problem, run, limit, counts) or self._lower_plainly()
        advancing = pool.submit(advance.compile)
        report = _report.lower(solver, problem, run)
        self.shapes = _shapes(report)
        if stored is not None:
            checkpoint.check_fits(stored, self.shapes["checkpoint"])
            chunk = {name: np.zeros((lanes, *a.shape[1:]), a.dtype) for name, a in stored.items()}
            begin = _begin.lower(solver, problem, keys, limit, initial, chunk)
        self._compiling = [pool.submit(begin.compile), advancing, pool.submit(report.compile)]

    def wait(self) -> None:
        """Finish compiling."""
        begin, advance, report = self._compiling
        self.begin, self.report = begin.result(), report.result()
        # If XLA refuses one kernel, the plain program serves. Any other error comes up again.
        self.advance = self._lower_plainly().compile() if advance.exception() else advance.result()

    @property
    def working_bytes(self) -> int:
        usage = (part.memory_analysis() for part in (self.advance, self.report))
        return max((u.temp_size_in_bytes + u.output_size_in_bytes for u in usage if u), default=0)

    def output_shapes(self, snapshots: int) -> dict[str, Any]:
        def with_snapshots(leaf: Any) -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct((leaf.shape[0], snapshots, *leaf.shape[1:]), leaf.dtype)

        history = jax.tree.map(with_snapshots, History.fields_of(self.shapes)) if snapshots else {}
        return {**self.shapes, "history": history}


def _shapes(lowered: Any) -> Any:
    return jax.tree.map(lambda out: jax.ShapeDtypeStruct(out.shape, out.dtype), lowered.out_info)
