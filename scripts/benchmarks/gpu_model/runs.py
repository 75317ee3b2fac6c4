"""The ways to run many seeds, and the model of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import jaxpr_as_fun

import jaxmoo as jm
from jaxmoo._base import _xla
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.core.state import UNLIMITED
from jaxmoo.engine import loop, segment
from jaxmoo.engine.spec import RunSpec
from jaxmoo.engine.stopping import Counts
from scripts.benchmarks.gpu_model.compiler import compile_for_h100
from scripts.benchmarks.gpu_model.cost import Item, Program
from scripts.benchmarks.gpu_model.turns import CLASHES, numbered, run_and_count

RUNS, STEPS = 1024, 200
_STANDARD_PROBLEMS = {"nsga3": "dtlz2", "lshade44": "pressure_vessel"}


class Case(NamedTuple):
    algorithm: Any
    problem: jm.Problem
    max_evals: int = 25_000
    steps: int = STEPS

    @classmethod
    def standard(cls, name: str) -> "Case":
        problem = _STANDARD_PROBLEMS.get(name.partition("_")[0], "zdt1")
        return cls(jm.get_algorithm(name), jm.get_problem(problem))


# A way gives two functions for one run. The first builds its arguments from a key. The second is
# the one to model, and returns the run's evaluations before anything else.
Way = Callable[[Case], tuple[Callable[[Array], Any], Callable[[Any], Any]]]


def step_in_a_scan(case: Case) -> Any:
    """A user's own loop."""
    algorithm, problem = case[:2]

    def run(state: Any) -> Any:
        step = lambda state, _: (algorithm.step(state, problem), None)  # noqa: E731
        state = lax.scan(step, state, length=case.steps)[0]
        return state.evaluations, state

    return lambda key: algorithm.init(key, problem, case.max_evals), run


def minimize_with_seeds(case: Case) -> Any:
    """One segment of `minimize(seeds=)`."""
    spec, limit = RunSpec.of(case.algorithm), Counts(case.max_evals, UNLIMITED)

    def begin(key: Array) -> Any:
        run = loop.start(spec, case.problem, loop.Origin(key), limit)
        pauses = jnp.array([limit] * segment.PAUSES, jnp.int32)
        return run, pauses, jnp.array([1, case.steps, UNLIMITED], jnp.int32)

    def run(arguments: Any) -> Any:
        done = segment.advance(spec, case.problem, *arguments)
        return done.run.evaluations, done

    return begin, run


def minimize_with_key(case: Case) -> Any:
    """`minimize(key=)`, from the first state to the result."""

    def run(key: Array) -> Any:
        result = jm.minimize(case.problem, case.algorithm, case.max_evals, key=key)
        return result.evaluations, result

    return lambda key: key, run


class Model(NamedTuple):
    """The items count for 100 evaluations of each run."""

    once: list[Item]  # with one turn for a loop of unknown length, and a branch's dearer side
    true: list[Item]  # with the turns of a real run
    evaluations: float  # of each run
    memory: int  # bytes
    clashes: int
    text: str  # of the compiled program


def compiled(way: Way, case: Case, runs: int = RUNS) -> tuple[Program, int]:
    """The program for so many runs, and the bytes that it needs."""
    begin, run = (_over(runs, function) for function in way(case))
    with traced_for("gpu"):
        shapes = jax.eval_shape(begin, _keys(runs))
        jaxpr = numbered(jax.make_jaxpr(run)(shapes))[0]
        program = compile_for_h100(jaxpr_as_fun(jaxpr), *jax.tree.leaves(shapes))
    return Program(program.as_text()), _xla.working_bytes(_xla.executable_of(program))


def model(way: Way, case: Case, runs: int = RUNS, lanes: int = RUNS) -> Model:
    """Of so many runs. The turns are counted in a real run of `lanes` of them."""
    program, memory = compiled(way, case, runs)
    lanes = min(lanes, runs)
    begin, run = (_over(lanes, function) for function in way(case))
    with traced_for("gpu"):
        (made, _), counts = run_and_count(run, jax.jit(begin)(_keys(lanes)))
    evaluations = float(np.mean(made))

    def for_100(items: list[Item]) -> list[Item]:
        return [item._replace(times=item.times * 100 / evaluations) for item in items]

    once, true = for_100(program.items()), for_100(program.items(counts))
    return Model(once, true, evaluations, memory, int(counts[CLASHES]), program.text)


def _keys(runs: int) -> np.ndarray:
    return np.stack([np.zeros(runs), np.arange(runs)], axis=1).astype(np.uint32)


def _over(runs: int, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """As in `minimize`, a single run is not mapped."""
    if runs > 1:
        return jax.vmap(function)
    return lambda given: jax.tree.map(
        lambda a: a[None], function(jax.tree.map(lambda a: a[0], given))
    )
