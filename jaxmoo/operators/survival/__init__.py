"""Which of the parents and children form a genetic algorithm's next population."""

from jaxmoo._base.options import by_name
from jaxmoo.operators.survival.chim import RankWithArchive
from jaxmoo.operators.survival.crowding import RankAndCrowding
from jaxmoo.operators.survival.directions import ReferenceDirections
from jaxmoo.operators.survival.hypervolume import RankAndHypervolume
from jaxmoo.operators.survival.strength import StrengthPareto

SURVIVALS = by_name(
    RankAndCrowding, ReferenceDirections, StrengthPareto, RankWithArchive, RankAndHypervolume
)
