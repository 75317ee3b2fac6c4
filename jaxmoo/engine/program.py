"""The compiled programs for one algorithm and one kind of problem."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmoo.core.problem import Problem
from jaxmoo.engine import checkpoint, loop
from jaxmoo.engine.checkpoint import Checkpoint
from jaxmoo.engine.loop import Mark, Run, Solver
from jaxmoo.engine.outputs import SIZES, check_memory, size_in_bytes
from jaxmoo.engine.result import History

# Every core has runs of its own, so splitting one kernel across cores only adds hand-overs.
_ONE_CORE_FOR_EACH_RUN = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


def _over_lanes(function: Callable[..., Any]) -> Any:
    """Compile `function` with a leading axis of lanes on all but the solver and the problem."""

    def on_lanes(solver: Solver, problem: Problem, *lanes: Any) -> Any:
        on_one = partial(function, solver, problem)
        if len(jax.tree.leaves(lanes)[0]) > 1:
            return jax.vmap(on_one)(*lanes)
        # Without vmap, a branch not taken costs nothing.
        return jax.tree.map(lambda a: a[None], on_one(*jax.tree.map(lambda a: a[0], lanes)))

    on_lanes.__name__ = function.__name__
    return jax.jit(on_lanes, compiler_options=_ONE_CORE_FOR_EACH_RUN)


@_over_lanes
def _begin(
    solver: Solver, problem: Problem, key: Any, max_evals: Any, stored: Checkpoint | None
) -> tuple[Run, Mark]:
    run = jax.tree.map(jax.numpy.asarray, loop.start(solver, problem, key, max_evals))
    run = run if stored is None else checkpoint.unpack(stored, run)
    return run, Mark(run.evaluations, run.generations)


_advance = _over_lanes(loop.advance)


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
        stored: Checkpoint | None,
        pool: Executor,
    ) -> None:
        counts = np.zeros(lanes, np.int32)
        keys = np.zeros((lanes, 2), np.uint32)
        begin = _begin.lower(solver, problem, keys, counts, None)
        run = _shapes(begin)[0]
        check_memory(sum(map(size_in_bytes, jax.tree.leaves(run))), SIZES)
        advance = _advance.lower(solver, problem, run, Mark(counts, counts), counts)
        advancing = pool.submit(advance.compile)
        report = _report.lower(solver, problem, run)
        self.shapes = _shapes(report)
        if stored is not None:
            checkpoint.check_fits(stored, self.shapes["checkpoint"])
            chunk = {name: np.zeros((lanes, *a.shape[1:]), a.dtype) for name, a in stored.items()}
            begin = _begin.lower(solver, problem, keys, counts, chunk)
        self._compiling = [pool.submit(begin.compile), advancing, pool.submit(report.compile)]

    def wait(self) -> None:
        """Finish compiling."""
        self.begin, self.advance, self.report = (job.result() for job in self._compiling)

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
