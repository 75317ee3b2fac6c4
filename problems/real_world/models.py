"""The engineering models of the RE and CRE suites, with the oddities of the authors' code.

Each gives its objectives, and its conditions, which hold where they are at most 0.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

Values = tuple[list[Array], list[Array]]

_ROOT2 = 2**0.5
# fmt: off
_STEEL_AREAS = (
    0.2, 0.31, 0.4, 0.44, 0.6, 0.62, 0.79, 0.8, 0.88, 0.93, 1, 1.2, 1.24, 1.32, 1.4, 1.55, 1.58,
    1.6, 1.76, 1.8, 1.86, 2, 2.17, 2.2, 2.37, 2.4, 2.48, 2.6, 2.64, 2.79, 2.8, 3, 3.08, 3.16, 3.41,
    3.52, 3.6, 3.72, 3.95, 3.96, 4, 4.03, 4.2, 4.34, 4.4, 4.65, 4.74, 4.8, 4.84, 5, 5.28, 5.4, 5.53,
    5.72, 6, 6.16, 6.32, 6.6, 7.11, 7.2, 7.8, 7.9, 8, 8.4, 8.69, 9, 9.48, 10, 10.27, 11, 11.06,
    11.85, 12, 13, 14, 15,
)
_WIRES = (
    0.092, 0.105, 0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307,
    0.331, 0.362, 0.394, 0.4375, 0.5,
)
# fmt: on


def _nearest(x: Array, choices: tuple[float, ...]) -> Array:
    values = jnp.array(choices, x.dtype)
    return values[jnp.abs(values - x).argmin()]


def four_bar_truss(x: Any) -> Values:
    x1, x2, x3, x4 = x
    volume = 200 * (2 * x1 + _ROOT2 * x2 + x3**0.5 + x4)
    return [volume, 0.02 * (1 / x1 + _ROOT2 / x2 - _ROOT2 / x3 + 1 / x4)], []


def concrete_beam(x: Array) -> Values:
    area, width, depth = _nearest(x[0], _STEEL_AREAS), x[1], x[2]
    limits = [180 + 7.735 * area**2 / width - area * depth, depth / width - 4]
    return [29.4 * area + 0.6 * width * depth], limits


def pressure_vessel(x: Array) -> Values:
    (s, h), (R, L) = jnp.round(x[:2]) / 16, x[2:]
    cost = 0.6224 * s * R * L + 1.7781 * h * R**2 + s**2 * (3.1661 * L + 19.84 * R)
    return [cost], [0.0193 * R - s, 0.00954 * R - h, 1_296_000 - jnp.pi * R**2 * (L + 4 * R / 3)]


def hatch_cover(x: Array) -> Values:
    flange, height = x
    bend = 4500 / (flange * height)
    ratios = (bend / 700, 4 / height, 562 / (1050 * flange * height**2), bend / (7000 * flange**2))
    return [flange + 120 * height], [ratio - 1 for ratio in ratios]


def coil_spring(x: Array) -> Values:
    coils, diameter, wire = jnp.round(x[0]), x[1], _nearest(x[2], _WIRES)
    c = diameter / wire
    wahl = (4 * c - 1) / (4 * c - 4) + 0.615 / c
    stiffness = 11.5e6 * wire**4 / (8 * coils * diameter**3)
    return [jnp.pi**2 * diameter * wire**2 * (coils + 2) / 4], [
        8000 * wahl * diameter / (jnp.pi * wire**3) - 189_000,
        1000 / stiffness + 1.05 * (coils + 2) * wire - 14,
        3 - c,
        300 / stiffness - 6,
        700 / stiffness - 1.25,
    ]


def two_bar_truss(x: Array) -> Values:
    x1, x2, x3 = x
    long, short = jnp.sqrt(16 + x3**2), jnp.sqrt(1 + x3**2)
    weight, stress = x1 * long + x2 * short, 20 * long / (x1 * x3)
    return [weight, stress], [weight - 0.1, stress - 1e5, 80 * short / (x2 * x3) - 1e5]


def welded_beam(x: Array) -> Values:
    weld, length, height, width = x
    h = (weld + height) / 2
    R = jnp.sqrt(length**2 / 4 + h**2)
    J = 2 * _ROOT2 * weld * length * (length**2 / 12 + h**2)
    direct, twist = 6000 / (_ROOT2 * weld * length), 6000 * (14 + length / 2) * R / J
    buckling = 4.013 * 30e6 / 1176 * height * width**3 * (1 - height * 0.625**0.5 / 28)
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    return [cost, 2.1952 / (width * height**3)], [
        jnp.sqrt(direct**2 + direct * twist * length / R + twist**2) - 13_600,
        504_000 / (width * height**2) - 30_000,
        weld - width,
        6000 - buckling,
    ]


def disc_brake(x: Array) -> Values:
    inner, outer, force, surfaces = x
    Q, C = outer**2 - inner**2, outer**3 - inner**3
    return [4.9e-5 * Q * (surfaces - 1), 9.82e6 * Q / (force * surfaces * C)], [
        20 + inner - outer,
        force / (3.14 * Q) - 0.4,
        2.22e-3 * force * C / Q**2 - 1,
        900 - 0.0266 * force * surfaces * C / Q,
    ]


def speed_reducer(x: Array) -> Values:
    x1, x2, _, x4, x5, x6, x7 = x
    teeth = jnp.round(x[2])
    p = x2 * teeth
    volume = (
        0.7854 * x1 * x2**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
        - 1.508 * x1 * (x6**2 + x7**2)
        + 7.477 * (x6**3 + x7**3)
        + 0.7854 * (x4 * x6**2 + x5 * x7**2)
    )
    stress = 10 * jnp.sqrt((745 * x4 / p) ** 2 + 1.69e7) / x6**3
    return [volume, stress], [
        1 / (x1 * x2 * p) - 1 / 27,
        1 / (x1 * p**2) - 1 / 397.5,
        x4**3 / (p * x6**4) - 1 / 1.93,
        x5**3 / (p * x7**4) - 1 / 1.93,
        p - 40,
        x1 / x2 - 12,
        5 - x1 / x2,
        1.9 + 1.5 * x6 - x4,
        1.9 + 1.1 * x7 - x5,
        stress - 1300,
        10 * jnp.sqrt((745 * x5 / p) ** 2 + 1.575e8) / x7**3 - 1100,
    ]


GEAR_RATIO = 6.931


def gear_train(x: Array) -> Values:
    teeth = jnp.round(x)
    error = jnp.abs(GEAR_RATIO - teeth[2] * teeth[3] / (teeth[0] * teeth[1]))
    return [error, teeth.max()], [error / GEAR_RATIO - 0.5]


def bulk_carrier(x: Array) -> Values:
    length, beam, depth, draught, knots, block = x
    displacement = 1.025 * length * beam * draught * block
    froude = 0.5144 * knots / jnp.sqrt(9.8065 * length)
    admiralty = 4456.51 - 8105.61 * block + 4977.06 * block**2
    admiralty += froude * (-6960.32 + 12817 * block - 10847.2 * block**2)
    power = displacement ** (2 / 3) * knots**3 / admiralty
    steel = 0.034 * length**1.7 * beam**0.7 * depth**0.4 * block**0.5
    outfit = length**0.8 * beam**0.6 * depth**0.3 * block**0.1
    empty = steel + outfit + 0.17 * power**0.9
    dead = displacement - empty
    days = 5000 * knots / 24  # the authors multiply by the speed, so the cargo is negative
    burn = 0.00456 * power + 0.2
    cargo = dead - burn * (days + 5) - 2 * jnp.sqrt(dead)
    trips = 350 / (days + cargo / 4000 + 1)
    cost = 0.26 * (2000 * steel**0.85 + 3500 * outfit + 2400 * power**0.8) + 40_000 * dead**0.3
    cost += trips * (105 * burn * days + 6.3 * dead**0.8)
    stability = 0.53 * draught + (0.085 * block - 0.002) * beam**2 / (draught * block)
    return [cost / (cargo * trips), empty, -cargo * trips], [
        6 - length / beam,
        length / depth - 15,
        length / draught - 19,
        draught - 0.45 * dead**0.31,
        draught - 0.7 * depth - 0.7,
        dead - 500_000,
        3000 - dead,
        froude - 0.32,
        1 + 0.07 * beam + 0.52 * depth - stability,
    ]


def storm_drainage(x: Array) -> Values:
    x1, x2, x3 = x
    p = x1 * x2
    return [
        106_780.37 * (x2 + x3) + 61_704.67,
        3000 * x1,
        699_747_300 / 137.34**0.65 * x2,
        572_250 * jnp.exp(2.74 - 39.75 * x2 + 9.9 * x3),
        34.75 / p + 123_500 * x3 - 2000,
    ], [
        0.00139 / p + 4.94 * x3 - 1.08,
        0.000306 / p + 1.082 * x3 - 1.0986,
        12.307 / p + 49_408.24 * x3 - 45_948.98,
        2.098 / p + 8046.33 * x3 - 16_696.71,
        2.138 / p + 7883.39 * x3 - 10_705.04,
        0.417 * p + 1721.26 * x3 - 2136.54,
        0.164 / p + 631.13 * x3 - 604.48,
    ]


# The rest are fitted polynomials.
# fmt: off
def crashworthiness(x: Array) -> Values:
    x1, x2, x3, x4, x5 = x
    return [
        1640.2823 + 2.3573285 * x1 + 2.3220035 * x2 + 4.5688768 * x3 + 7.7213633 * x4
        + 4.4559504 * x5,
        6.5856 + x1 * (1.15 - 0.1106 * x1 - 0.3695 * x4 + 0.0861 * x5) + x2 * (0.3628 * x4 - 1.0427)
        + x3 * (0.9738 - 0.3437 * x3) + x4 * (0.8364 + 0.1764 * x4),
        -0.0551 + x1 * (0.0181 - 0.0073 * x2)
        + x2 * (0.1024 - 0.0241 * x2 + 0.024 * x3 - 0.0118 * x4)
        + x3 * (0.0421 - 0.0204 * x4 - 0.008 * x5) + 0.0109 * x4**2,
    ], []


def rocket_injector(x: Array) -> Values:
    x1, x2, x3, x4 = x
    return [
        0.692 + x1 * (0.477 - 0.167 * x1 - 0.0129 * x2 - 0.0634 * x3 - 0.0521 * x4)
        + x2 * (-0.687 + 0.0796 * x2 - 0.0257 * x3 + 0.00156 * x4)
        + x3 * (-0.08 + 0.0877 * x3 + 0.00198 * x4) + x4 * (-0.065 + 0.0184 * x4),
        0.153 + x1 * (-0.322 + 0.175 * x1 + 0.0185 * x2 - 0.251 * x3 + 0.0134 * x4)
        + x2 * (0.396 - 0.0701 * x2 + 0.179 * x3 + 0.0296 * x4)
        + x3 * (0.424 + 0.015 * x3 + 0.0752 * x4) + x4 * (0.0226 + 0.0192 * x4),
        0.37 + x1 * (-0.205 - 0.135 * x1 + 0.0141 * x2 + 0.208 * x3 + 0.353 * x4)
        + x2 * (0.0307 + 0.0998 * x2 - 0.0301 * x3)
        + x3 * (0.108 - 0.226 * x3 - 0.0497 * x4) + x4 * (1.019 - 0.423 * x4)
        + x1 * (0.202 * x1 * x2 - 0.281 * x1 * x3 - 0.342 * x2**2 - 0.281 * x2 * x3 - 0.184 * x4**2)
        + x2 * x3 * (0.281 * x3 - 0.245 * x2),
    ], []


def side_impact(x: Array) -> Values:
    x1, x2, x3, x4, x5, x6, x7 = x
    pillar = 10.58 - 0.674 * x1 * x2 - 0.67275 * x2
    door = 16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6
    weight = 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 1e-5 * x6 + 2.73 * x7
    force = 4.72 - 0.5 * x4 - 0.19 * x2 * x3
    return [weight, force, (pillar + door) / 2], [
        0.16 - 0.3717 * x2 * x4 - 0.0092928 * x3,
        -0.059 - 0.06486 * x1 + 0.0154464 * x6 - 0.0159 * x1 * x2 - 0.019 * x2 * x7
        + 0.0144 * x3 * x5,
        -0.106 - 0.0587118 * x1 + 0.030408 * x3 + 0.00817 * x5
        + x2 * (0.03099 * x6 - 0.018 * x7 - 0.018 * x2) - 0.00364 * x5 * x6,
        0.42 - 0.61 * x2 + 0.227 * x2**2 - 0.031296 * x3 - 0.031872 * x7,
        -3.02 + 3.818 * x3 + 1.27296 * x6 - 2.68065 * x7 - 4.2 * x1 * x2,
        3.31728 - 3.795 * x2 + 2.95 * x3 - 3.4431 * x7 - 5.057 * x1 * x2,
        14.36 - 4.4505 * x1 - 9.9 * x2,
        force - 4,
        pillar - 9.9,
        door - 15.7,
    ]


def car_cab(x: Array, z: Array) -> list[Array]:
    """The weight, and eight responses over their limits, at four standard normal draws."""
    x1, x2, x3, x4, x5, x6, x7 = x
    a, b, u, v = 0.345 + 0.006 * z[0], 0.192 + 0.006 * z[1], 10 * z[2], 10 * z[3]
    weight = 1.98 + 4.9 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.75 * x5 + 1e-5 * x6 + 2.73 * x7
    responses = (
        1.16 - 0.3717 * x2 * x4 - 0.484 * b * x3 + u * (0.01343 * x6 - 0.00931 * x2),
        0.261 - 0.0159 * x1 * x2 - 0.019 * x2 * x7 + 0.0144 * x3 * x5 - 0.188 * a * x1
        + 0.08045 * b * x6 + 0.87570001 * u * x5 + v * (0.00139 * a + 1.575e-5 * u),
        0.214 + 0.00817 * x5 - 0.00364 * x5 * x6 + x2 * (0.03099 * x6 - 0.018 * x7 - 0.018 * x2)
        + a * (0.0208 * x3 - 0.131 * x1 + 0.00121 * v) + b * (0.121 * x3 - 0.0704 * x1)
        + u * (0.0007715 * x5 - 0.0005354 * x6 + 0.00184 * b),
        0.74 - 0.61 * x2 + 0.227 * x2**2 - 0.163 * a * x3 - 0.166 * b * x7 + 0.001232 * u * x3,
        28.98 + 3.818 * x3 - 4.2 * x1 * x2 + 6.63 * b * x6 - 7.77 * a * x7
        + u * (0.0207 * x5 + 0.32 * b)
        + 33.86 + 2.95 * x3 - 5.057 * x1 * x2 + a * (22 * b - 11 * x2 - 9.98 * x7)
        + u * (0.1792 - 0.0215 * x5)
        + 46.36 - 9.9 * x2 - 12.9 * a * x1 + 0.1107 * u * x3,
        4.72 - 0.5 * x4 - 0.19 * x2 * x3 + u * (0.009325 * x6 - 0.0122 * x4) + 0.000191 * v**2,
        10.58 - 0.674 * x1 * x2 - 1.95 * a * x2 + u * (0.02054 * x3 - 0.0198 * x4 + 0.028 * x6),
        16.45 - 0.489 * x3 * x7 - 0.843 * x5 * x6 + b * (0.0432 * u - 0.0556 * v) - 0.000786 * v**2,
    )
    limits = (1, 0.32, 0.32, 0.32, 96, 4, 9.9, 15.7)
    return [weight, *(jnp.maximum(r, 0) / most for r, most in zip(responses, limits, strict=True))]
# fmt: on
