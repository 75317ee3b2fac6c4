"""SMS-EMOA (Beume, Naujoks and Emmerich, 2007)."""

from typing import Any

from jaxmoo._base.pytree import static
from jaxmoo.algorithms.docstrings import with_inherited_options
from jaxmoo.algorithms.genetic.base import Genetic


@with_inherited_options
class SMSEMOA(Genetic):
    """The S-metric selection algorithm, which maximises its population's hypervolume.

    Two random members have one child, by crossover and mutation. The population and the child are
    sorted into non-dominated fronts, and the last front loses the point s that adds least to it::

        Δ(s) = hypervolume(front) − hypervolume(front without s)

    Δ is exact for two and three objectives, and estimated beyond.

    Attributes:
        pop_size: Members of the population, at least 2.
        offspring: Children in a generation. The paper has 1. More, or None for `pop_size`, run
            faster and can be evaluated together, and the survival then removes as many in turn.

    Example:
        >>> import jaxmoo as jm
        >>> result = jm.minimize("zdt1", jm.SMSEMOA(pop_size=20), max_evals=200)
        >>> result.f.shape
        (20, 2)

    References:
        Beume, Naujoks and Emmerich (2007). SMS-EMOA: multiobjective selection based on dominated
        hypervolume.
    """

    name = "sms_emoa"

    offspring: int | None = static(default=1)
    selection: Any = "random"
    survival: Any = "hypervolume"
