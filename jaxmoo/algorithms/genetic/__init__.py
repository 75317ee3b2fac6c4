"""The genetic algorithms. The named ones are presets of `Genetic`."""

from jaxmoo.algorithms.genetic.base import Genetic
from jaxmoo.algorithms.genetic.chmoea import CHMOEA
from jaxmoo.algorithms.genetic.nsga2 import NSGA2
from jaxmoo.algorithms.genetic.nsga3 import NSGA3
from jaxmoo.algorithms.genetic.sms_emoa import SMSEMOA
from jaxmoo.algorithms.genetic.spea2 import SPEA2

__all__ = ["CHMOEA", "NSGA2", "NSGA3", "SMSEMOA", "SPEA2", "Genetic"]
