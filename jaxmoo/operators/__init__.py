"""The parts that algorithms are assembled from. These are the ones that users can swap."""

from jaxmoo.operators import strategies
from jaxmoo.operators.breeding import Variation
from jaxmoo.operators.crossover import SBX, Crossover, OrderCrossover, UniformCrossover
from jaxmoo.operators.de.controls.adea import ADEA
from jaxmoo.operators.de.controls.apc import APC
from jaxmoo.operators.de.controls.auto import Auto
from jaxmoo.operators.de.controls.base import Control, Memory, Settings
from jaxmoo.operators.de.controls.inherited import JDE, JDE2, SDE
from jaxmoo.operators.de.controls.jade import JADE, JADE2, SaJADE
from jaxmoo.operators.de.controls.memoryless import NSDE, Fixed
from jaxmoo.operators.de.controls.sade import SaDE, SaNSDE
from jaxmoo.operators.de.controls.sspde import SspDE
from jaxmoo.operators.de.differential import DE
from jaxmoo.operators.decomposition.mating import (
    Everyone,
    Mating,
    Nearest,
    Neighbours,
    Schedule,
    Unsolved,
)
from jaxmoo.operators.decomposition.scalarisations import (
    PBI,
    Scalarisation,
    Tchebycheff,
    TchebycheffInverse,
    WeightedSum,
)
from jaxmoo.operators.handlers import Feasibility, Handler
from jaxmoo.operators.handlers.chance import ACDP, StochasticRanking
from jaxmoo.operators.handlers.levels import Epsilon, IEpsilon, MeanViolation, PushPull
from jaxmoo.operators.mutation import Inversion, Mutation, PolynomialMutation
from jaxmoo.operators.permutations import inversion_mutation, order_crossover
from jaxmoo.operators.selection import (
    ArchiveMating,
    RandomMating,
    Selection,
    Tournament,
    binary_tournament,
)
from jaxmoo.operators.survival import (
    RankAndCrowding,
    RankAndHypervolume,
    RankWithArchive,
    ReferenceDirections,
    StrengthPareto,
)
from jaxmoo.operators.survival.base import Survival
from jaxmoo.operators.survival.directions import reference_directions
from jaxmoo.operators.variation import polynomial_mutation, simulated_binary_crossover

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
    "ArchiveMating",
    "Auto",
    "Control",
    "Crossover",
    "Epsilon",
    "Everyone",
    "Feasibility",
    "Fixed",
    "Handler",
    "IEpsilon",
    "Inversion",
    "Mating",
    "MeanViolation",
    "Memory",
    "Mutation",
    "Nearest",
    "Neighbours",
    "OrderCrossover",
    "PolynomialMutation",
    "PushPull",
    "RandomMating",
    "RankAndCrowding",
    "RankAndHypervolume",
    "RankWithArchive",
    "ReferenceDirections",
    "SaDE",
    "SaJADE",
    "SaNSDE",
    "Scalarisation",
    "Schedule",
    "Selection",
    "Settings",
    "SspDE",
    "StochasticRanking",
    "StrengthPareto",
    "Survival",
    "Tchebycheff",
    "TchebycheffInverse",
    "Tournament",
    "UniformCrossover",
    "Unsolved",
    "Variation",
    "WeightedSum",
    "binary_tournament",
    "inversion_mutation",
    "order_crossover",
    "polynomial_mutation",
    "reference_directions",
    "simulated_binary_crossover",
    "strategies",
]
