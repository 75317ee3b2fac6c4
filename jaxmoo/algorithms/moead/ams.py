"""MOEA/D with adaptive mating selection, and with adaptive parameter control too."""

from typing import Any

from jaxmoo.algorithms.moead.moead import MOEADDE


class MOEADAMS(MOEADDE):
    """MOEA/D-DE in which solved subproblems rest, and mates are later near in decision space."""

    name = "moead_ams"

    schedule: Any = "unsolved"
    mating: Any = "nearest"

    def _published_size(self, n_obj: int) -> int:
        return 300 if n_obj <= 2 else 595


class MOEADAPC(MOEADAMS):
    """MOEA/D-AMS with three values of F that race each other."""

    name = "moead_apc"

    control: Any = "apc"
