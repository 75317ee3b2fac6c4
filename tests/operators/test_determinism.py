"""No part sends two values to one place, which a GPU would do in no fixed order."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.de.controls import CONTROLS
from jaxmoo.operators.de.controls.base import Report, Request
from jaxmoo.operators.generation import Generation
from jaxmoo.operators.handlers import HANDLERS, Scores
from scripts.benchmarks.gpu_model.turns import CLASHES, run_and_count
from tests.support import points

KEY, SIZE = jax.random.PRNGKey(0), 12


def clashes(use):
    """In `use(generation)` as a GPU runs it, with many ties in rank, value and violation."""

    def at_the_end(f, violation):
        population = points(f, violation)
        population = population.replace(g=population.violation[:, None])
        return use(Generation(jnp.int32(1), jnp.int32(9), population, population.mask, 0, 1))

    row = np.arange(SIZE, dtype=np.float32)
    given = np.stack([row // 2, -(row // 2)], axis=1), row // 9
    with traced_for("gpu"):
        if "scatter" not in str(jax.make_jaxpr(at_the_end)(*given)):
            return 0
        return run_and_count(at_the_end, *given)[1][CLASHES]


def test_the_count_sees_a_clash():
    assert clashes(lambda g: jnp.zeros(2).at[g.replaced.astype(int)].add(g.population.violation))


@pytest.mark.parametrize("name", CONTROLS)
def test_controls(name):
    def use(generation):
        control, row = CONTROLS[name](), jnp.arange(SIZE)
        memory = control.start(KEY, SIZE)
        settings = control.propose(KEY, memory, Request(row, row, generation.number))
        for_each = {
            n: jnp.broadcast_to(getattr(settings, n), SIZE) for n in ("F", "CR", "strategy")
        }
        report = Report(settings._replace(**for_each), row >= 0, row > 2, jnp.ones(SIZE))
        return control.update(KEY, memory, report, generation), control.restarts(generation)

    assert clashes(use) == 0


@pytest.mark.parametrize("name", HANDLERS)
def test_handlers(name):
    def use(generation):
        handler, population = HANDLERS[name](), generation.population
        memory = handler.update(handler.record(handler.start(population), population), generation)
        rival = Scores(population.f, handler.measure(memory, population), population.f[:, 0])
        return memory, handler.prefers(jnp.zeros(SIZE), memory, rival, rival)

    assert clashes(use) == 0
