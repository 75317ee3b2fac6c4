"""The points that a run starts from: some to evaluate, and some whose values are known."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoo.arrays.masks import count, live_first, places_of, take, where_rows
from jaxmoo.core.algorithm import Start, after_tell
from jaxmoo.core.problem.definition import Problem
from jaxmoo.core.state import State, Stream, stream_key
from jaxmoo.pareto.points import Batch, Points
from jaxmoo.wrappers.base import Wrapper


class WarmStart(Wrapper):
    """Spends the first evaluations on the initial points, in place of those proposed."""

    def _first_state(self, start: Start, problem: Problem) -> State:
        state = super()._first_state(start, problem)
        if start.initial is None:
            return state
        given = ~jnp.isnan(start.initial).any(1)  # A row with a NaN is padding.
        x = jnp.nan_to_num(start.initial).astype(problem.lower.dtype)
        x = jnp.clip(x, problem.lower[None], problem.upper[None])
        return state.replace(initial=take(Batch(x, given), live_first(given)))

    def _after_ask(self, state: State, problem: Problem) -> State:
        state = super()._after_ask(state, problem)
        if state.initial is None:
            return state
        rows = state.evaluations + places_of(state.batch.mask)
        return state.with_rows(take(state.initial.x, rows), rows < count(state.initial.mask))


class Known(Wrapper):
    """Tells the known points before the first `ask`, as if they had been proposed, at no cost."""

    def _first_state(self, start: Start, problem: Problem) -> State:
        state = super()._first_state(start, problem)
        if start.known is None:
            return state
        known = take(start.known, live_first(start.known.mask))

        def tell_a_batch(carry: tuple[State, Array]) -> tuple[State, Array]:
            state, told = carry
            # The evaluations stay at 0, so these keys are counted downwards from there.
            propose_key, update_key = (
                stream_key(state.key, stream, -1 - told)
                for stream in (Stream.PROPOSE, Stream.UPDATE)
            )
            x, mask, notes = self._search._for_known_points(propose_key, state, problem)
            rows = told + places_of(mask)
            mask &= rows < count(known.mask)
            blank = Points.unevaluated(jnp.where(jnp.isfinite(x), x, state.batch.x), problem)
            points = where_rows(mask, take(known, rows), blank)
            state = state.replace(notes=where_rows(mask, notes, state.notes), replaced=mask)
            state = after_tell(self.algorithm, update_key, state, problem, points)
            return state, told + jnp.maximum(count(mask), 1)

        carry = (state, jnp.int32(0))
        state = lax.while_loop(lambda carry: carry[1] < count(known.mask), tell_a_batch, carry)[0]
        # However many they are, they count as the first population and no more.
        return state.replace(generation=jnp.minimum(state.generation, 1))
