"""Multi-objective and constrained evolutionary optimisation in JAX."""

from jaxmoo import choose, metrics, operators, problems, testing
from jaxmoo.algorithms import (
    AMOEADDE,
    AMOPSO,
    CHMOEA,
    CMOEAD,
    LSHADE44,
    MOEAD,
    MOEADACDP,
    MOEADAMS,
    MOEADAPC,
    MOEADCDP,
    MOEADDE,
    MOEADPPS,
    MOEADSR,
    MOEPSO,
    NSGA2,
    NSGA3,
    SMPSO,
    SPEA2,
    WFA4MC,
    LSHADE44Epsilon,
    LSHADE44IEpsilon,
    MOEADEpsilon,
    MOEADIEpsilon,
    get_algorithm,
    list_algorithms,
)
from jaxmoo.core.algorithm import Algorithm, Proposal, State
from jaxmoo.core.checks import InputError
from jaxmoo.core.functions import Values
from jaxmoo.core.host import host_problem
from jaxmoo.core.points import Batch, Evaluation, Points
from jaxmoo.core.problem import Problem
from jaxmoo.core.pytree import static
from jaxmoo.core.ranking import crowding_distance, nondominated_rank
from jaxmoo.core.stack import stack_problems
from jaxmoo.core.variables import Binary, Choice, Integer, Real
from jaxmoo.core.version import __version__
from jaxmoo.engine.checkpoint import load_state, save_state
from jaxmoo.engine.minimize import minimize
from jaxmoo.engine.refine import refine
from jaxmoo.engine.result import Result, load
from jaxmoo.problems import get_problem, list_problems
from jaxmoo.problems.foreign import from_pymoo

__all__ = [
    "AMOEADDE",
    "AMOPSO",
    "CHMOEA",
    "CMOEAD",
    "LSHADE44",
    "MOEAD",
    "MOEADACDP",
    "MOEADAMS",
    "MOEADAPC",
    "MOEADCDP",
    "MOEADDE",
    "MOEADPPS",
    "MOEADSR",
    "MOEPSO",
    "NSGA2",
    "NSGA3",
    "SMPSO",
    "SPEA2",
    "WFA4MC",
    "Algorithm",
    "Batch",
    "Binary",
    "Choice",
    "Evaluation",
    "InputError",
    "Integer",
    "LSHADE44Epsilon",
    "LSHADE44IEpsilon",
    "MOEADEpsilon",
    "MOEADIEpsilon",
    "Points",
    "Problem",
    "Proposal",
    "Real",
    "Result",
    "State",
    "Values",
    "__version__",
    "choose",
    "crowding_distance",
    "from_pymoo",
    "get_algorithm",
    "get_problem",
    "host_problem",
    "list_algorithms",
    "list_problems",
    "load",
    "load_state",
    "metrics",
    "minimize",
    "nondominated_rank",
    "operators",
    "problems",
    "refine",
    "save_state",
    "stack_problems",
    "static",
    "testing",
]
