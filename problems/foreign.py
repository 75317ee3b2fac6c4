"""Problems written for pymoo. It is never imported here: the user's object does the work."""

from functools import partial
from typing import Any

import numpy as np

from jaxmoo.core.checks import InputError
from jaxmoo.core.functions import Values
from jaxmoo.core.host import host_problem
from jaxmoo.core.problem import Problem
from jaxmoo.core.variables import Binary, Choice, Integer, Real, Variable

_NEEDED = ("evaluate", "n_obj", "n_ieq_constr", "n_eq_constr", "xl", "xu")


def from_pymoo(problem: Any, **options: Any) -> Problem:
    """A host problem from a pymoo problem. The `options` are those of `host_problem`.

    An elementwise problem, or any with an `executor`, is called for one point at a time.
    """
    if isinstance(problem, type) or not all(hasattr(problem, name) for name in _NEEDED):
        raise InputError(f"from_pymoo takes an instance of a pymoo problem, not {problem!r}.")
    named = getattr(problem, "vars", None)
    batched = not (named or problem.elementwise or options.get("executor"))
    counts = {"n_obj": problem.n_obj, "n_ineq": problem.n_ieq_constr, "n_eq": problem.n_eq_constr}
    defaults = {"name": type(problem).__name__, "batched": batched, **counts, **_space(problem)}
    return host_problem(partial(_evaluate, problem), **defaults | options)


def _space(problem: Any) -> dict[str, Any]:
    if named := getattr(problem, "vars", None):
        return {"variables": {name: _variable(own) for name, own in named.items()}}
    if problem.vtype is bool:
        return {"variables": Binary(problem.n_var)}
    if problem.xl is None or problem.xu is None:
        raise InputError("The pymoo problem needs bounds, in xl and xu.")
    if problem.vtype is int:
        return {"variables": Integer(problem.xl, problem.xu)}
    return {"lower": problem.xl, "upper": problem.xu}


def _variable(own: Any) -> Variable:
    if hasattr(own, "options"):
        return Choice(own.options)
    if own.vtype is bool:
        return Binary()
    return (Integer if own.vtype is int else Real)(*own.bounds)


def _evaluate(problem: Any, x: Any) -> Values:
    single = isinstance(x, dict) or x.ndim == 1
    found = problem.evaluate(np.array([x]) if single else x, return_values_of=["F", "G", "H"])
    return Values(*(values[0] if single else values for values in found))
