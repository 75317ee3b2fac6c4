"""Mutation of discrete variables, which algorithms otherwise search as reals."""

from jaxmoo.core.discrete import hop
from jaxmoo.core.problem.definition import Problem
from jaxmoo.core.state import State, Stream
from jaxmoo.wrappers.base import Wrapper


class Hops(Wrapper):
    """Now and then, moves a proposed integer to a neighbour, or a choice to another option."""

    def _after_ask(self, state: State, problem: Problem) -> State:
        state = super()._after_ask(state, problem)
        if problem._levels is None or self._search._own_mutation is not None:
            return state
        x = hop(state.step_key(Stream.HOPS), state.batch.x, problem)
        return state.with_rows(x, self._search._may_hop(state))
