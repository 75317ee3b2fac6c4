"""The MOEA/D family."""

from jaxmoo.algorithms.moead.adaptive import AMOEADDE
from jaxmoo.algorithms.moead.ams import MOEADAMS, MOEADAPC
from jaxmoo.algorithms.moead.moead import MOEAD, MOEADDE

__all__ = ["AMOEADDE", "MOEAD", "MOEADAMS", "MOEADAPC", "MOEADDE"]
