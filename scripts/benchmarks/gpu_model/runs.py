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
from jaxmoo.core.problem.definition import anonymous
from jaxmoo.core.state import UNLIMITED
from jaxmoo.engine import loop, segment
from jaxmoo.engine.spec import RunSpec
from jaxmoo.engine.stopping import Counts
from scripts.benchmarks.gpu_model.compiler import compile_for_h100
from scripts.benchmarks.gpu_model.cost import Item, Program
from scripts.benchmarks.gpu_model.turns import CLASHES, numbered, run_and_count

RUNS, STEPS = 1024, 200
LANES = 256  # in the run that counts the turns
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


class Way(NamedTuple):
    """A way to run many seeds, written for one of them."""

    begin: Callable[[Array], Any]  # from a key to the run's arguments
    run: Callable[[Any, Any], tuple[Array, Any]]  # gives its evaluations, and its results
    shared: Any = None  # the first argument of `run`, which all runs share


def step_in_a_scan(case: Case) -> Way:
    """A user's own loop."""
    algorithm, problem = case[:2]

    def run(_: None, state: Any) -> Any:
        step = lambda state, _: (algorithm.step(state, problem), None)  # noqa: E731
        state = lax.scan(step, state, length=case.steps)[0]
        return state.evaluations, state

    return Way(lambda key: algorithm.init(key, problem, case.max_evals), run)


def minimize_with_seeds(case: Case) -> Way:
    """One segment of `minimize(seeds=)`."""
    given = jax.device_put((RunSpec.of(case.algorithm), anonymous(_without_params(case.problem))))
    limit = Counts(case.max_evals, UNLIMITED)

    def begin(key: Array) -> Any:
        run = loop.start(*given, loop.Origin(key), limit)
        pauses = jnp.array([limit] * segment.PAUSES, jnp.int32)
        return run, pauses, jnp.array([1, case.steps, UNLIMITED], jnp.int32)

    def run(given: Any, arguments: Any) -> Any:
        done = segment.advance(*given, *arguments)
        return done.run.evaluations, done

    return Way(begin, run, given)


def _without_params(problem: jm.Problem) -> jm.Problem:
    """A built-in problem branches on its params, which costs a wait that is not the engine's."""
    if problem.params is None or problem.inequalities or problem.equalities:
        return problem
    return problem.replace(fn=lambda x: problem.fn(x, problem.params), params=None)


def minimize_with_key(case: Case) -> Way:
    """`minimize(key=)`, from the first state to the result, for as many generations as the scan."""
    scan = step_in_a_scan(case)
    generations = int(jax.jit(scan.run)(None, scan.begin(keys(1)[0]))[1].generation)

    def run(_: None, key: Array) -> Any:
        limits = {"max_evals": case.max_evals, "max_generations": generations}
        result = jm.minimize(case.problem, case.algorithm, **limits, key=key)
        return result.evaluations, result

    return Way(lambda key: key, run)


class Model(NamedTuple):
    """The items count for 100 evaluations of each run."""

    once: list[Item]  # with one turn for a loop of unknown length, and a branch's dearer side
    true: list[Item]  # with the turns of a real run
    evaluations: float  # of each run
    memory: int  # bytes
    clashes: int  # scatters that wrote twice to one index
    text: str  # of the compiled program


def compiled(way: Way, runs: int = RUNS) -> tuple[Program, int]:
    """The program for so many runs, and the bytes that it needs."""
    with traced_for("gpu"):
        arguments = (way.shared, jax.eval_shape(jax.vmap(way.begin), keys(runs)))
        jaxpr = numbered(jax.make_jaxpr(over_runs(way, runs))(*arguments))[0]
        program = compile_for_h100(jaxpr_as_fun(jaxpr), *jax.tree.leaves(arguments))
    return Program(program.as_text()), _xla.working_bytes(program)


def model(way: Way, runs: int = RUNS, lanes: int = LANES) -> Model:
    """Of so many runs. The turns are counted in a real run of `lanes` of them."""
    program, memory = compiled(way, runs)
    lanes = min(lanes, runs)
    with traced_for("gpu"):
        first = jax.jit(jax.vmap(way.begin))(keys(lanes))
        (made, _), counts = run_and_count(over_runs(way, lanes), way.shared, first)
    evaluations = float(np.mean(made))

    def for_100(items: list[Item]) -> list[Item]:
        return [item._replace(times=item.times * 100 / evaluations) for item in items]

    once, true = for_100(program.items()), for_100(program.items(counts))
    return Model(once, true, evaluations, memory, int(counts[CLASHES]), program.text)


def keys(runs: int) -> np.ndarray:
    return np.stack([np.zeros(runs), np.arange(runs)], axis=1).astype(np.uint32)


def over_runs(way: Way, runs: int) -> Callable[[Any, Any], Any]:
    """As in `minimize`, a single run is not mapped."""

    def alone(shared: Any, arguments: Any) -> Any:
        results = way.run(shared, jax.tree.map(lambda a: a[0], arguments))
        return jax.tree.map(lambda a: a[None], results)

    return jax.vmap(way.run, (None, 0)) if runs > 1 else alone
