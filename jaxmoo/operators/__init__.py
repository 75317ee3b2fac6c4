"""The parts that algorithms are assembled from."""

from jaxmoo.operators.archive import NearestArchive
from jaxmoo.operators.selection import binary_tournament, survive
from jaxmoo.operators.variation import polynomial_mutation, simulated_binary_crossover

__all__ = [
    "NearestArchive",
    "binary_tournament",
    "polynomial_mutation",
    "simulated_binary_crossover",
    "survive",
]
