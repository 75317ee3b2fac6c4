"""XLA's own faults, and the memory that compiled programs hold."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxmoo as jm
from jaxmoo._base import compiling
from jaxmoo.engine.chunk import Chunk
from tests.support import bowls, small


def trips_the_emitter(rows, table, i):
    """XLA gives the plain slices and the mapped one, which it makes itself, the same names."""
    mapped = jax.vmap(lambda row: lax.dynamic_slice_in_dim(row, i, 2))(table)
    plain = [lax.dynamic_slice_in_dim(row, i, 2) for row in rows]
    return sum(p[0] * table + p[1] for p in plain) + mapped[:, :1] * table + mapped[:, 1:]


@pytest.fixture(autouse=True)
def _nothing_reported_yet(monkeypatch):
    monkeypatch.setattr(compiling, "_faults_reported", set())


@pytest.mark.default_compiler
def test_a_program_that_xla_fails_on_runs_all_the_same(recwarn):
    arguments = ([jnp.ones(8)] * 8, jnp.ones((2, 8)), 1)
    function, lowered = (
        compiling.jit(trips_the_emitter),
        jax.jit(trips_the_emitter).lower(*arguments),
    )
    for _ in range(2):
        assert (np.asarray(function(*arguments)) == 18).all()
        assert (np.asarray(compiling.compiled(lowered)(*arguments)) == 18).all()
    assert len(recwarn) <= 1  # none where XLA has been mended


def test_minimize_compiles_again_and_warns_once(monkeypatch):
    compile, failures = jax.stages.Lowered.compile, []

    def failing(lowered, options=None):
        if options is None:
            failures.append(lowered)
            raise jax.errors.JaxRuntimeError("INTERNAL: Failed to translate module to LLVM IR.")
        return compile(lowered, options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", failing)
    monkeypatch.setenv("JAXMOO_CACHE", "off")
    problem = jm.Problem(lambda x: x, [0], [1])
    with pytest.warns(RuntimeWarning, match="XLA failed inside itself") as told:
        for _ in range(2):
            assert jm.minimize(problem, jm.NSGA2(pop_size=4), 200).f[0, 0] < 0.1
    assert len(told) == 1 and len(failures) == 2


@pytest.mark.parametrize("name", ["moead_de", "wfa4mc"])
def test_small_steps_are_one_kernel_where_that_exists(name, monkeypatch):
    steps, begin = [], Chunk.__init__
    monkeypatch.setattr(Chunk, "__init__", lambda *a: steps.append(a[1].advance) or begin(*a))
    jm.minimize(bowls(), small(name), 50)
    text = steps[0].compiled.as_text()
    assert steps[0].is_one_kernel == (jax.__version_info__[:2] == (0, 10))
    # XLA marks tiny loops by itself too, under other names.
    ours = [line for line in text.splitlines() if line.lstrip().startswith("%jit_call")]
    assert not steps[0].is_one_kernel or sum("xla_cpu_small_call" in line for line in ours) == 1


MANY_PROBLEMS = """
import gc, weakref, jax, jax.numpy as jnp, jaxmoo as jm
from jaxmoo._base import compiling
compiling.MOST_PROGRAMS, compiling._MOST_TRACES = 1, 1

class Still(jm.Algorithm):
    def start(self, key, problem):
        return jm.Points.unevaluated(problem.lower[None], problem)
    def propose(self, key, state, problem):
        return jm.Proposal(state.search.x, jnp.ones(1, bool))
    def update(self, key, state, problem, points):
        return state.replace(search=points)
    def candidates(self, state):
        return state.search

functions, programs = [], []
for i in range(6):
    problem = jm.Problem(lambda x, i=i: x + i, [0], [1])
    assert jm.minimize(problem, Still(), 1).f[0, 0] == i
    gc.collect()
    functions.append(weakref.ref(problem.fn))
    programs.append(len(jax.devices()[0].client.live_executables()))
assert programs[-1] == programs[1], programs
assert functions[0]() is None
"""


def test_old_programs_and_their_functions_are_let_go(same_compiler):
    subprocess.run([sys.executable, "-c", MANY_PROBLEMS], env=same_compiler, check=True)


SOLVING = """
import jax.numpy as jnp, jaxmoo as jm

def springs(x):
    return [x[0], jnp.linalg.solve(jnp.eye(60) * (1 + x[0]) + x[1], jnp.ones(60)).sum()]

for fuse in (True, False):
    result = jm.minimize(jm.Problem(springs, [0, 0], [1, 1]), "nsga2", 3000, seeds=8, fuse=fuse)
    assert (result.evaluations == 3000).all()
"""


@pytest.mark.beyond_the_sample
def test_runs_that_solve_linear_systems_do_not_deadlock(same_compiler):
    for _ in ("compiled", "loaded from disk"):
        subprocess.run([sys.executable, "-c", SOLVING], env=same_compiler, check=True, timeout=300)
