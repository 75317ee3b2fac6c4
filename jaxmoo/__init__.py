"""Multi-objective and constrained evolutionary optimisation in JAX."""

from jaxmoo import metrics, operators, problems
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
from jaxmoo.core.checks import InputError
from jaxmoo.core.points import Batch, Evaluation
from jaxmoo.core.problem import Problem
from jaxmoo.core.ranking import crowding_distance, nondominated_rank
from jaxmoo.core.stack import stack_problems
from jaxmoo.core.version import __version__
from jaxmoo.engine.minimize import minimize
from jaxmoo.engine.result import Result, load
from jaxmoo.problems import get_problem, list_problems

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
    "Batch",
    "Evaluation",
    "InputError",
    "LSHADE44Epsilon",
    "LSHADE44IEpsilon",
    "MOEADEpsilon",
    "MOEADIEpsilon",
    "Problem",
    "Result",
    "__version__",
    "crowding_distance",
    "get_algorithm",
    "get_problem",
    "list_algorithms",
    "list_problems",
    "load",
    "metrics",
    "minimize",
    "nondominated_rank",
    "operators",
    "problems",
    "stack_problems",
]
