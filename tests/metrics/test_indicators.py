"""Every indicator but hypervolume, against a few obvious lines of NumPy."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import assume, given
from scipy.spatial.distance import cdist

import jaxmoo as jm
from jaxmoo import metrics
from tests.support import dominates, grid_points, masks

FORMS = {
    "mean": np.mean,
    "root_sum": lambda d: np.sqrt((d**2).sum()) / len(d),
    "rms": lambda d: np.sqrt((d**2).mean()),
}


def plus(a, r):
    return np.linalg.norm(np.maximum(a[:, None] - r, 0), axis=-1)


def nearest_other(a, metric):
    return np.sort(cdist(a, a, metric), axis=1)[:, 1]


def plain_spread(a, r):
    e, d = cdist(r[r.argmax(0)], a).min(1).sum(), nearest_other(a, "euclidean")
    return (e + np.abs(d - d.mean()).sum()) / (e + len(a) * d.mean()) if e + d.sum() else 1


def plain_coverness(a, r, radius):
    scale = np.ptp(np.concatenate([a, r]), axis=0)
    claimed = set()
    for row in cdist(*(p / np.where(scale > 0, scale, 1) for p in (a, r))).round(6):
        free = [j for j in np.argsort(row, kind="stable") if row[j] <= radius and j not in claimed]
        claimed.update(free[:1])
    return len(claimed) / len(r)


# Each has our function, the plain one, and the value for no points.
CASES = {
    "epsilon": (metrics.epsilon, lambda a, r: (a[:, None] - r).max(-1).min(0).max(), np.inf),
    "spacing": (
        lambda a, r, mask=None: metrics.spacing(a, mask),
        lambda a, r: nearest_other(a, "cityblock").std(ddof=1),
        np.inf,
    ),
    "spread": (metrics.spread, plain_spread, np.inf),
    "coverage": (metrics.coverage, lambda a, r: (a[:, None] <= r).all(-1).any(0).mean(), 0),
    "correctness": (
        metrics.correctness,
        lambda a, r: 100 * np.mean([not any(dominates(q, p) for q in r) for p in a]),
        0,
    ),
    "coverness": (metrics.coverness, lambda a, r: plain_coverness(a, r, 1 / len(r)), 0),
}
for form, reduce in FORMS.items():
    for name, distances, axis in [
        ("gd", cdist, 1),
        ("igd", cdist, 0),
        ("gd_plus", plus, 1),
        ("igd_plus", plus, 0),
    ]:
        CASES[f"{name}-{form}"] = (
            partial(getattr(metrics, name), form=form),
            lambda a, r, d=distances, axis=axis, reduce=reduce: reduce(d(a, r).min(axis)),
            np.inf,
        )

each_case = pytest.mark.parametrize("case", CASES)
RNG = np.random.default_rng(0)
A, R = RNG.random((2, 3, 9, 3)), RNG.random((7, 3))


@each_case
@given(a=grid_points(9, 3), r=grid_points(7, 3), mask=masks(9))
def test_values(case, a, r, mask):
    assume(mask.sum() >= 2)
    ours, plain, _ = CASES[case]
    expected = plain(a[mask].astype(float), r.astype(float))
    assert ours(np.where(mask[:, None], a, np.nan), r, mask=mask) == pytest.approx(
        expected, abs=1e-5
    )


@each_case
def test_leading_axes_under_jit_and_vmap(case):
    ours, plain, _ = CASES[case]
    mask = A[..., 0] < 0.8
    expected = [
        [plain(a[m], R) for a, m in zip(*row, strict=True)] for row in zip(A, mask, strict=True)
    ]
    np.testing.assert_allclose(
        jax.jit(jax.vmap(ours, (0, None, 0)))(A, R, mask), expected, atol=1e-5
    )


@each_case
def test_no_points_and_a_forgotten_mask(case):
    ours, _, empty = CASES[case]
    assert (
        ours(A[0, 0], R, mask=np.zeros(9, bool))
        == ours(np.zeros((0, 3)), R)
        == ours([], R)
        == empty
    )
    assert np.isnan(ours(np.where(np.arange(9)[:, None] > 7, np.nan, A[0, 0]), R))


@pytest.mark.parametrize("case", sorted(set(CASES) - {"spacing"}))
def test_the_wrong_number_of_objectives(case):
    with pytest.raises(jm.InputError, match=r"have 3 objectives, but the .* has 2"):
        CASES[case][0](A, R[:, :2])


def test_one_point():
    assert metrics.spacing([[1, 2]]) == 0
    assert metrics.spread([[1, 2]], [[0, 3], [3, 0]]) == metrics.spread([[1, 2]], [[1, 2]]) == 1


def test_a_reference_for_each_problem():
    references = np.stack([R, R + 1])[:, None]
    np.testing.assert_allclose(metrics.igd(A, references)[1], metrics.igd(A[1], R + 1), rtol=1e-6)
    with pytest.raises(jm.InputError, match="do not broadcast"):
        metrics.igd(A, references[:, 0])


def test_coverness_claims_each_reference_point_once():
    reference = [[0, 1], [0.5, 0.5], [0.6, 0.4], [1, 0]]
    assert metrics.coverness([[0.5, 0.5]] * 3, reference) == 0.5
    assert metrics.coverness([[0.5, 0.5]] * 3, reference, radius=0.1) == 0.25


def test_coverage_masks_both_sets():
    assert (
        metrics.coverage([[1, 1]], [[2, 2], [0, 0], [1, 1]], other_mask=[False, True, True]) == 0.5
    )


def test_small_distances_survive_float32():
    reference = 100 + np.arange(8.0).reshape(4, 2)
    assert metrics.gd(reference + np.array([2**-13, 0]), reference) == 2**-13


def test_mistakes():
    with pytest.raises(jm.InputError, match="Did you mean 'root_sum'"):
        metrics.gd(A, R, form="rootsum")
    with pytest.raises(jm.InputError, match="at least one point"):
        metrics.igd(A, R[:0])


@pytest.mark.parametrize("n_obj", [2, 3])
@pytest.mark.parametrize("name", ["gd", "igd", "gd_plus", "igd_plus", "hypervolume"])
def test_gradients_with_masks_repeated_points_and_zero_distances(name, n_obj):
    random = np.random.default_rng(0)
    reference, f = random.dirichlet(np.ones(n_obj), 9), random.dirichlet(np.ones(n_obj), 7) + 0.05
    f[1], f[2], f[6] = f[0], reference[0], np.nan
    against = np.full(n_obj, 1.2) if name == "hypervolume" else reference
    way = random.standard_normal(f.shape)
    way[1], way[2] = way[0], 0  # copies move together, and a distance has a kink at 0

    def score(f):
        return getattr(jm.metrics, name)(f, against, np.arange(7) < 6)

    with jax.enable_x64():
        found = np.asarray(jax.jit(jax.grad(score))(f))
        expected = float(score(f + 1e-7 * way) - score(f - 1e-7 * way)) / 2e-7
    assert np.isfinite(found).all() and not found[6].any()
    assert (found * way).sum() == pytest.approx(expected, rel=1e-5) and expected != 0
