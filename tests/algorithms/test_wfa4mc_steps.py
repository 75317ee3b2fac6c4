"""Each step of a generation, on worked examples."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoo as jm
from jaxmoo.algorithms.wfa4mc import flows as steps
from jaxmoo.algorithms.wfa4mc.draws import Draws
from jaxmoo.algorithms.wfa4mc.merge import merge
from jaxmoo.algorithms.wfa4mc.move import anchors, move
from jaxmoo.algorithms.wfa4mc.score import Ranges
from jaxmoo.arrays.platforms import traced_for
from jaxmoo.operators.archives.nearest import NearestArchive
from tests.support import assert_same, points

DRAWS = Draws(jnp.uint32(7), 4000)
SALTS = np.random.default_rng(0).integers(2**32, size=3000, dtype=np.uint32)


def with_each_salt(step):
    return jax.jit(jax.vmap(lambda salt: step(Draws(salt, 5))))(SALTS)


def subflows_of(mass):
    return steps.Subflows(jnp.arange(len(mass)), jnp.asarray(mass, float), np.array(mass) > 0)


def box(n_var=2, **constraints):
    return jm.Problem(lambda x: x[:2], [0] * n_var, [10] * n_var, **constraints)


def flows_of(mass, x=None, family=None):
    mass = jnp.asarray(mass, float)
    x = np.arange(2 * len(mass)).reshape(-1, 2) if x is None else np.asarray(x)
    family = jnp.arange(len(mass)) if family is None else jnp.asarray(family)
    return steps.Flows(points(x, mask=mass > 0), points(x + 100), mass, family)


def test_the_score():
    seen = points([[0, 5], [4, 5], [1, 5], [2, 5], [np.nan, -9]], violation=[0, 0, 8, 2, 0])
    scores = Ranges.empty(box()).including(seen).score(seen, jnp.array([0.75, 0.25]))
    assert scores.tolist() == [0, 0.75, 2, 1.25, 2]


def test_only_after_the_first_generation_is_the_second_row_the_parent_of_the_first():
    flows = flows_of([5, 1, 0])
    linked = steps.link_first_parent(flows, jnp.array(True))
    assert linked.alive.tolist() == [True, False, False]
    assert linked.parents.x[0].tolist() == linked.parents.f[0].tolist() == [2, 3]
    assert_same(steps.link_first_parent(flows, jnp.array(False)), flows)


def test_the_less_a_flow_gains_the_more_it_splits():
    alive, change = jnp.arange(6) < 5, jnp.array([0, 0.25, 0.5, 1, 3, 0])
    assert steps.count_subflows(alive, change, jnp.array(1.0), 5).tolist() == [5, 3, 2, 1, 1, 0]
    assert steps.count_subflows(alive[:1], change[:1], jnp.array(0.0), 5).tolist() == [5]


def test_subflows_share_equally_and_have_the_flow_as_parent():
    flows = flows_of([6, 0, 4])
    subflows = flows.as_parents.become(steps.split(flows, jnp.array([3, 0, 1]), 6))
    assert subflows.mass.tolist() == [2, 2, 2, 4, 0, 0]
    assert subflows.alive.tolist() == [True] * 4 + [False] * 2
    assert subflows.parents.x[:4, 0].tolist() == [0, 0, 0, 4]


def test_the_best_subflow_gets_twice_the_worst():
    flows = flows_of([3, 3, 3, 2, 2, 0], family=[0, 0, 0, 1, 1, 1])
    shared = steps.share_by_gain(flows, jnp.array([-1, 0, 1, 7, 7, 99.0]))
    np.testing.assert_allclose(shared.mass, [2, 3, 4, 2, 2, 0])


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_merging_matches_the_literal_loop(device):
    rng, radius = np.random.default_rng(0), np.float32([1, 2])
    places = rng.integers(0, rng.integers(1, 25, (76, 1, 1)), (76, 75, 2)).astype("f4")
    places[rng.random((76, 75)) < 0.05] = np.nan
    masses = np.tril(rng.integers(1, 10**5, (76, 75)), -1)  # from no live row to all

    def run(mass, place):
        return merge(DRAWS, steps.Subflows(None, mass, mass > 0), place, radius)

    with traced_for(device):
        merged = jax.device_get(jax.jit(jax.vmap(run))(masses.astype("f4"), places))
    for lane, (place, mass) in enumerate(zip(places, masses, strict=True)):
        left, groups = list(np.flatnonzero(mass)), []
        while left:
            near = [j for j in left[1:] if (np.abs(place[j] - place[left[0]]) <= radius).all()]
            groups.append([left[0], *near])
            left = [j for j in left[1:] if j not in near]
        alive = merged.alive[lane]
        assert merged.mass[lane, alive].tolist() == [mass[group].sum() for group in groups]
        assert all(row in g for row, g in zip(merged.source[lane, alive], groups, strict=True))
        assert not merged.mass[lane, ~alive].any()


def test_a_group_becomes_any_of_its_members():
    subflows = subflows_of([1, 2, 3, 0])
    merged = with_each_salt(lambda draws: merge(draws, subflows, jnp.zeros((4, 1)), jnp.zeros(1)))
    shares = np.bincount(merged.source[merged.alive], minlength=4) / len(SALTS)
    np.testing.assert_allclose(shares, [1 / 3, 1 / 3, 1 / 3, 0], atol=0.03)


@pytest.mark.parametrize(
    ("mass", "left", "vapour"), [([20, 8, 12], [10, 0, 6], 25), ([2, 6, 6], [0, 3, 0], 12)]
)
def test_light_flows_evaporate_but_the_heaviest_survives(mass, left, vapour):
    flows, risen = steps.evaporate(subflows_of(mass), jnp.array(1.0), 0.5, 4)
    assert (flows.mass.tolist(), risen) == (left, vapour)


@pytest.mark.parametrize(
    ("alive", "vapour", "drops"), [(2, 45, 2), (4, 45, 2), (3, 7, 1), (6, 45, 0)]
)
def test_how_many_drops_fall(alive, vapour, drops):
    flows = flows_of([1] * alive + [0] * (6 - alive))
    assert steps.count_drops(flows, jnp.array(float(vapour)), 6, 5) == drops


def test_rain():
    flows = flows_of([3, 2, 0, 0, 0], x=[[2, 0], [5, 10], [0, 0], [0, 0], [0, 0]])
    after = with_each_salt(
        lambda draws: steps.rain(draws, flows, jnp.array(45.0), jnp.int32(2), box())
    )
    assert after.mass[0].tolist() == [3, 2, 22.5, 22.5, 0]
    assert (after.points.x[:, :2] == flows.points.x[None, :2]).all()
    source = np.asarray(after.parents.x[:, 2]) - 100
    jump = np.asarray(after.points.x[:, 2]) - source
    assert (source[:, 0] == 2).mean() == pytest.approx(0.5, abs=0.03)
    assert not jump[:, 1].any()  # at a bound, no jump fits both ways
    for x, gap in ((2, 2), (5, 5)):
        jumps = jump[source[:, 0] == x, 0]
        assert np.abs(jumps).max() <= gap
        np.testing.assert_allclose([(jumps < 0).mean(), (jumps > 0).mean()], gap / 20, atol=0.035)


def test_the_anchor_is_the_flow_or_else_its_parent():
    archive = NearestArchive.empty(box(), 4).offer(points([[1, 3], [3, 1]]))
    flows = flows_of([1, 1, 1], x=[[1, 3], [5, 5], [6, 6]])
    flows = flows.replace(parents=points([[3, 1], [3, 1], [7, 7]]))
    assert jax.jit(anchors)(flows, archive).tolist() == [0, 1, -1]


def moves(form, members, anchored=True, problem=None):
    """Where subflows anchored at 2 land, in 8 variables, around members at these values."""
    problem = problem or box(8)
    guides = jnp.tile(jnp.float32([*members, 2])[:, None], 8)
    anchor = jnp.full(4000, len(members) if anchored else -1)
    return np.asarray(
        move(DRAWS, jnp.arange(4000), anchor, guides, jnp.int32(len(members)), problem, form)
    )


@pytest.mark.parametrize(
    ("form", "member", "stays", "low", "high"),
    [
        ("printed", 3, 0.5, 1, 3),
        ("printed", 7, 0.5, 0, 7),
        ("printed", 2, 0.5, 1, 6),
        ("mixed", 3, 0.75, 1, 3),
        ("mixed", 2, 0.75, 0, 6),
    ],
)
@pytest.mark.beyond_the_sample
def test_the_interval_of_a_move(form, member, stays, low, high):
    x = moves(form, [member])
    assert (x == 2).mean() == pytest.approx(stays, abs=0.01)
    np.testing.assert_allclose([x.min(), x.max()], [low, high], atol=0.02)


def test_the_mixed_move_goes_half_way_with_probability_two_over_n():
    x = moves("mixed", [2])
    # Only the half-way interval [1, 6] reaches beyond 4, with 2/5 of its length.
    assert (x[x != 2] > 4).mean() == pytest.approx(2 / 8 * 2 / 5, abs=0.012)


def test_only_the_mixed_move_draws_a_member_for_each_variable():
    def share_with_both(x):
        return ((x == 1).any(1) & (x == 9).any(1)).mean()

    assert share_with_both(moves("printed", [1, 9], anchored=False)) == 0
    assert share_with_both(moves("mixed", [1, 9], anchored=False)) > 0.9


def test_without_a_guide_the_whole_box_is_searched():
    x = moves("mixed", [], anchored=False)
    np.testing.assert_allclose(np.percentile(x, [0, 25, 50, 100]), [0, 2.5, 5, 10], atol=0.1)


def test_small_steps_are_added_only_beyond_the_thesis():
    def share_of_small_steps(x):
        return (np.abs(x[x != 2] - 2) < 1e-3).mean()

    assert share_of_small_steps(moves("mixed", [2])) < 0.002
    assert share_of_small_steps(moves("mixed", [2], problem=box(8, inequalities=jnp.sum))) > 0.1
