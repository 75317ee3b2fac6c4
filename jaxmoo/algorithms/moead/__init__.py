"""The MOEA/D family."""

from jaxmoo.algorithms.moead.adaptive import AMOEADDE
from jaxmoo.algorithms.moead.ams import MOEADAMS, MOEADAPC
from jaxmoo.algorithms.moead.constrained import (
    CMOEAD,
    MOEADACDP,
    MOEADCDP,
    MOEADPPS,
    MOEADSR,
    MOEADEpsilon,
    MOEADIEpsilon,
)
from jaxmoo.algorithms.moead.moead import MOEAD, MOEADDE

__all__ = [
    "AMOEADDE",
    "CMOEAD",
    "MOEAD",
    "MOEADACDP",
    "MOEADAMS",
    "MOEADAPC",
    "MOEADCDP",
    "MOEADDE",
    "MOEADPPS",
    "MOEADSR",
    "MOEADEpsilon",
    "MOEADIEpsilon",
]
