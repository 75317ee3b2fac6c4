"""The formulas of CEC 2017's constrained suite, as in its MATLAB code of September 2024.

Each takes the shifted point, and gives the objective, the inequalities and the equalities.
"""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoo.arrays.fusion import least_along
from jaxmoo.arrays.platforms import by_platform

Values = tuple[Array, list[Array], list[Array]]


def rotate(matrix: Array, y: Array) -> Array:
    """M y. On a CPU a loop is as fast as a product, and XLA can keep the run in one kernel."""

    def by_columns(matrix: Array, y: Array) -> Array:
        def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
            return total + term[0] * term[1], None

        return lax.scan(add, jnp.zeros_like(y), (matrix.T, y), unroll=10)[0]

    product = partial(jnp.matmul, precision=lax.Precision.HIGHEST)
    return by_platform(matrix, y, cpu=by_columns, gpu=product)


def _squares(v: Array) -> Array:
    return (v**2).sum()


def _cumulative(v: Array) -> Array:
    def add(sums: tuple[Array, Array], value: Array) -> tuple[tuple[Array, Array], None]:
        return (sums[0] + value, sums[1] + (sums[0] + value) ** 2), None

    # XLA's own cumsum is several times slower on rows this short.
    return lax.scan(add, (jnp.zeros_like(v[0]),) * 2, v, unroll=10)[0][1]


def _wavy(v: Array, height: float, frequency: float, depth: float) -> Array:
    return (v**2 - height * jnp.cos(frequency * v) - depth).sum()


def _rastrigin(v: Array) -> Array:
    return _wavy(v, 10, 2 * np.pi, -10)


def _valley(v: Array) -> Array:
    return _squares(v[:-1] ** 2 - v[1:])


def _rosenbrock(v: Array) -> Array:
    return 100 * _valley(v) + _squares(v[:-1] - 1)


def _weighted(y: Array, weights: Array) -> Array:
    return (y * weights).sum()


def c01(y: Array) -> Values:
    return _cumulative(y), [_wavy(y, 5000, np.pi / 10, 4000)], []


def c02(y: Array, M: Array) -> Values:
    return _cumulative(y), c01(rotate(M, y))[1], []


def c03(y: Array) -> Values:
    return *c01(y)[:2], [-_weighted(y, jnp.sin(np.pi / 10 * y))]


def c04(y: Array) -> Values:
    return _rastrigin(y), [-_weighted(y, jnp.sin(2 * y)), _weighted(y, jnp.sin(y))], []


def c05(y: Array, M1: Array, M2: Array) -> Values:
    return _rosenbrock(y), [_wavy(rotate(M, y), 50, 2 * np.pi, 40) for M in (M1, M2)], []


def c06(y: Array) -> Values:
    waves = (-jnp.sin(y), jnp.sin(np.pi * y), -jnp.cos(y), jnp.cos(np.pi * y))
    h = [_weighted(y, wave) for wave in (*waves, jnp.sin(2 * jnp.sqrt(jnp.abs(y))))]
    return _rastrigin(y), [], [*h, -h[-1]]


def c07(y: Array) -> Values:
    h = (y + 100 - 100 * jnp.cos(y / 2)).sum()
    return _weighted(y, jnp.sin(y)), [], [h, -h]


def c08(y: Array) -> Values:
    return y.max(), [], [_cumulative(y[0::2]), _cumulative(y[1::2])]


def c09(y: Array) -> Values:
    return y.max(), [y[1::2].prod()], [_valley(y[0::2])]


def c10(y: Array) -> Values:
    return y.max(), [], [_cumulative(y), _squares(jnp.diff(y))]


def c11(y: Array) -> Values:
    return y.sum(), [y.prod()], [_squares(jnp.diff(y))]


def c12(u: Array) -> Values:
    return _rastrigin(u), [4 - jnp.abs(u).sum(), _squares(u) - 4], []


def c13(u: Array) -> Values:
    return _rosenbrock(u), [_rastrigin(u) - 100, u.sum() - 2 * len(u), 5 - u.sum()], []


def c14(u: Array) -> Values:
    funnel = 20 - 20 * jnp.exp(-0.2 * jnp.sqrt((u**2).mean()))
    ackley = funnel + np.e - jnp.exp(jnp.cos(2 * np.pi * u).mean())
    return ackley, [1 - jnp.abs(u[0]) + _squares(u[1:])], [_squares(u) - 4]


def c15(u: Array) -> Values:
    f = -least_along(-jnp.abs(u), 0)
    return f, [_squares(u) - 100 * len(u)], [jnp.sin(f) + jnp.cos(f)]


def c16(u: Array) -> Values:
    f = jnp.abs(u).sum()
    t = jnp.sin(f) + jnp.cos(f)
    return f, [_squares(u) - 100 * len(u)], [t**2 - jnp.exp(t) + np.e - 1]


def c17(u: Array) -> Values:
    griewank = 1 + _squares(u) / 4000 - jnp.cos(u / np.sqrt(np.arange(1, len(u) + 1))).prod()
    signs = jnp.sign(jnp.abs(u) - (_squares(u) - u**2) - 1)
    return griewank, [1 - signs.sum()], [_squares(u) - 4 * len(u)]


def c18(u: Array) -> Values:
    halves = lax.round(2 * u, lax.RoundingMethod.AWAY_FROM_ZERO) / 2
    f = _rastrigin(jnp.where(jnp.abs(u) < 0.5, u, halves))
    h = 100 * _valley(u) + (jnp.sin(np.pi * (u - 1)) ** 2).prod()
    return f, [1 - jnp.abs(u).sum(), _squares(u) - 100 * len(u)], [h]


def c19(u: Array) -> Values:
    f = (jnp.sqrt(jnp.abs(u)) + 2 * jnp.sin(u**3)).sum()
    decays = jnp.exp(-0.2 * jnp.sqrt(u[:-1] ** 2 + u[1:] ** 2))
    g1 = 10 * (len(u) - 1) * np.e**5 - 10 * decays.sum()
    return f, [g1, _squares(jnp.sin(2 * u)) - len(u) / 2], []


def c20(u: Array) -> Values:
    r, c = jnp.sqrt(u**2 + jnp.roll(u, -1) ** 2), jnp.cos(u.sum())
    f = (0.5 + (jnp.sin(r) ** 2 - 0.5) / (1 + r / 1000) ** 2).sum()
    return f, [c**2 - c / 4 - 1 / 8, jnp.exp(c) - np.e**0.25], []
