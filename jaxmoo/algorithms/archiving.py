"""Algorithms with a constraint handler, and an archive for the points that it may lose."""

from typing import Any

from jaxmoo.core.algorithm import Algorithm, State
from jaxmoo.core.checks import check_choice, check_count, optional
from jaxmoo.core.options import check_part
from jaxmoo.core.problem import Problem
from jaxmoo.core.pytree import static
from jaxmoo.operators.archives.crowding import CrowdingArchive
from jaxmoo.operators.archives.queued import Queued
from jaxmoo.operators.handlers import HANDLERS, Handler


class Archiving(Algorithm):
    """The archive does not steer the search.

    Attributes:
        handler: The rule that compares two points: a `Handler`, or the name of one.
        archive: "crowding", None, or "auto" for one if the handler can lose feasible points.
        archive_size: None is the size of the population.
    """

    handler: Any = "feasibility"
    archive: str | None = static(default="auto")
    archive_size: int | None = static(default=None)

    def __post_init__(self) -> None:
        self._check("handler", check_part, Handler, HANDLERS)
        optional(check_choice)("archive", self.archive, ("auto", "crowding"))
        self._check("archive_size", optional(check_count), 1)

    def start_archive(self, state: State, problem: Problem) -> Any:
        if self.archive is None or (self.archive == "auto" and not self.handler.relaxes):
            return None
        capacity = self.archive_size or len(self.candidates(state).mask)
        return Queued.before(CrowdingArchive.empty(problem, capacity), len(state.batch.mask))
