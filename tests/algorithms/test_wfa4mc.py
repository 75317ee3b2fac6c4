"""Whole runs of WFA4MC."""

import jax
import numpy as np
import pytest
from jax import lax

import jaxmoo as jm
from jaxmoo.algorithms.wfa4mc import batching
from tests.support import assert_same, beyond_the_sample, bowls, small

MERGINGS = ["location", "objective"]


def trace(algorithm, problem, steps):
    """The state after each step."""

    def step(state, _):
        state = algorithm.step(state, problem)
        return state, state

    start = algorithm.init(jax.random.key(0), problem, 10**6)
    return jax.device_get(lax.scan(step, start, length=steps)[1])


@pytest.mark.parametrize(
    "options",
    [
        {"merging": "location", "max_flows": 50, "merge_threshold": 1e-4},
        {"merging": "objective", "move": "printed", "archive_subflows": False},
        beyond_the_sample(
            {"max_flows": 300, "evaporation": 0.02, "merge_threshold": 0, "batch_size": 64}
        ),
    ],
    ids=["fifty", "as-printed", "hundreds"],
)
@pytest.mark.beyond_the_sample
def test_mass_is_conserved_and_no_subflow_is_dropped(options):
    algorithm = jm.WFA4MC(**options)
    search = trace(algorithm, jm.get_problem("zdt1", n_var=5), 2000).search
    np.testing.assert_allclose(search.flows.mass.sum(1) + search.vapour, 50, rtol=1e-4)
    assert (search.flows.mass[1:][search.flows.alive[1:]] > 0).all()
    assert (np.diff(search.vapour) < 0).any(), "it never rained"
    assert (
        search.last_flows.min() >= 1
        and algorithm.max_flows / 3 < search.last_flows.max() <= algorithm.max_flows
    )


@pytest.mark.parametrize("merging", ["location", beyond_the_sample("objective")])
@pytest.mark.beyond_the_sample
def test_padding_changes_nothing(merging, monkeypatch):
    def run(problem, batch_size, block):
        monkeypatch.setattr(batching, "_CPU_BLOCK", block)
        result = jm.minimize(
            problem, small("wfa4mc", merging=merging, batch_size=batch_size), 300, seeds=3
        )
        return result.generations, result.mask, result.x[..., :3], result.f

    # Few rows and many blocks, against more rows than can ever be used and two more variables.
    narrow = run(bowls(), 2, 3)
    wide = run(bowls(lower=[-1, -1, -1, 0.3, 0.3], upper=[2, 1, 1, 0.3, 0.3]), 30, 24)
    for a, b in zip(narrow, wide, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-5)


@pytest.mark.beyond_the_sample
def test_the_start():
    problem, algorithm = bowls(), small("wfa4mc", weights=[0.25, 0.75])
    batch, state = algorithm.ask(algorithm.init(jax.random.key(1), problem, 99), problem)
    assert batch.mask.sum() == 2
    told = problem.evaluate(batch.x)
    search = algorithm.tell(state, problem, told).search
    # Two points span each range, so each objective adds or takes away its whole weight.
    change = abs(np.sign(told.f[0] - told.f[1]) @ np.array([0.25, 0.75]))
    assert search.threshold == pytest.approx(change) and search.total_flows == 1
    assert search.flows.mass.tolist() == [45] + [0] * 7
    np.testing.assert_array_equal(search.flows.parents.x[0], batch.x[0])


@pytest.mark.parametrize("algorithm", ["wfa4mc", "wfa4mc-objective"], indirect=True)
@pytest.mark.beyond_the_sample
def test_it_resumes_exactly_in_the_middle_of_a_generation(algorithm):
    result = jm.minimize(bowls(), algorithm, 1, seeds=3)
    for budget in (2, 33, 34, 200):
        result = jm.minimize(bowls(), algorithm, budget, resume=result)
    assert_same(result, jm.minimize(bowls(), algorithm, 200, seeds=3))


@pytest.mark.parametrize(
    ("merging", "g", "correctness"),
    [("location", 5.08e-4, 65.5), beyond_the_sample("objective", 7.15e-4, 64.7)],
)
@pytest.mark.beyond_the_sample
def test_it_reaches_the_thesis_on_zdt1(merging, g, correctness):
    result = jm.minimize("zdt1", jm.WFA4MC(merging=merging), 30_000, seeds=4)
    published = jm.problems.published_front("zdt1", 100)
    assert jm.metrics.gd(result.f, published, result.mask, form="root_sum").mean() < 1.5 * g
    assert jm.metrics.correctness(result.f, published, result.mask).mean() > correctness - 3
    assert jm.metrics.igd(result.f, jm.get_problem("zdt1").pareto_front(), result.mask).max() < 5e-3
