"""The parts that algorithms are assembled from. These are the ones that users can swap."""

from jaxmoo.operators import strategies
from jaxmoo.operators.breeding import SBX, Variation
from jaxmoo.operators.controls.adea import ADEA
from jaxmoo.operators.controls.apc import APC
from jaxmoo.operators.controls.auto import Auto
from jaxmoo.operators.controls.base import Control, Memory, Settings
from jaxmoo.operators.controls.inherited import JDE, JDE2, SDE
from jaxmoo.operators.controls.jade import JADE, JADE2, SaJADE
from jaxmoo.operators.controls.memoryless import NSDE, Fixed
from jaxmoo.operators.controls.sade import SaDE, SaNSDE
from jaxmoo.operators.controls.sspde import SspDE
from jaxmoo.operators.differential import DE
from jaxmoo.operators.handlers import Feasibility, Handler
from jaxmoo.operators.handlers.chance import ACDP, StochasticRanking
from jaxmoo.operators.handlers.levels import Epsilon, IEpsilon, MeanViolation, PushPull
from jaxmoo.operators.mating import Everyone, Mating, Nearest, Neighbours, Schedule, Unsolved
from jaxmoo.operators.scalarisations import (
    PBI,
    Scalarisation,
    Tchebycheff,
    TchebycheffInverse,
    WeightedSum,
)

__all__ = [
    "ACDP",
    "ADEA",
    "APC",
    "DE",
    "JADE",
    "JADE2",
    "JDE",
    "JDE2",
    "NSDE",
    "PBI",
    "SBX",
    "SDE",
    "Auto",
    "Control",
    "Epsilon",
    "Everyone",
    "Feasibility",
    "Fixed",
    "Handler",
    "IEpsilon",
    "Mating",
    "MeanViolation",
    "Memory",
    "Nearest",
    "Neighbours",
    "PushPull",
    "SaDE",
    "SaJADE",
    "SaNSDE",
    "Scalarisation",
    "Schedule",
    "Settings",
    "SspDE",
    "StochasticRanking",
    "Tchebycheff",
    "TchebycheffInverse",
    "Unsolved",
    "Variation",
    "WeightedSum",
    "strategies",
]
