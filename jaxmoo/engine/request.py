"""What all the runs of one call have in common."""

import dataclasses
from typing import NamedTuple

from jaxmoo.core.algorithm import BaseAlgorithm
from jaxmoo.core.problem.definition import Problem
from jaxmoo.engine.spec import RunSpec
from jaxmoo.engine.stopping import Stop
from jaxmoo.engine.target import Until
from jaxmoo.results.info import Info, describe


class Request(NamedTuple):
    spec: RunSpec
    problems: list[Problem]
    stop: Stop
    until: Until | None
    info: Info
    fuse: bool = True  # whether a problem in JAX is compiled into one loop with the algorithm

    @classmethod
    def of(
        cls, spec: RunSpec, problems: list[Problem], stop: Stop, until: Until | None = None
    ) -> "Request":
        if isinstance(spec.algorithm, BaseAlgorithm):
            for problem in problems:
                spec.algorithm._check_problem(problem)
        limits = stop._asdict() | {"patience": spec.patience and spec.patience.evaluations}
        return cls(spec, problems, stop, until, describe(spec.algorithm, problems, limits))

    def after(self, earlier: Info) -> "Request":
        """To go on from earlier runs, whose times it adds to."""
        self.info.check_continues(earlier)
        times = {name: getattr(earlier, name) for name in ("compile_seconds", "run_seconds")}
        return self._replace(info=dataclasses.replace(self.info, **times))
