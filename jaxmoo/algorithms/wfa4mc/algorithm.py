"""WFA4MC's options and its generation. `batching` fits the flows into arrays of fixed size."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoo._base.checks import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_rate,
    is_traced,
)
from jaxmoo._base.pytree import static
from jaxmoo.algorithms.base import ignores_empty_batch
from jaxmoo.algorithms.options import BuiltIn
from jaxmoo.algorithms.wfa4mc import batching
from jaxmoo.algorithms.wfa4mc.draws import Draws
from jaxmoo.algorithms.wfa4mc.flows import (
    Flows,
    Subflows,
    count_drops,
    count_subflows,
    evaporate,
    first_flow,
    link_first_parent,
    rain,
    share_by_gain,
    split,
)
from jaxmoo.algorithms.wfa4mc.merge import merge
from jaxmoo.algorithms.wfa4mc.move import MOVES, anchors, move
from jaxmoo.algorithms.wfa4mc.score import Ranges
from jaxmoo.algorithms.wfa4mc.search import Search
from jaxmoo.arrays.control import if_needed, when, when_rare, where_tree
from jaxmoo.arrays.masks import count, gather, resize, where_rows
from jaxmoo.arrays.platforms import by_platform
from jaxmoo.core.problem.definition import Problem
from jaxmoo.core.state import Proposal, State
from jaxmoo.operators.archives.nearest import NearestArchive
from jaxmoo.operators.handlers import Feasibility
from jaxmoo.operators.sizes import check_rows
from jaxmoo.pareto.points import Points


class WFA4MC(BuiltIn):
    """The water flow-like algorithm: flows split, merge, evaporate and rain around an archive.

    A flow is a point with a mass. An archive of non-dominated points guides the flows, and is the
    result. A generation evaluates only a few points, so each one builds on the latest archive. A
    flow's score S, its change Δ and its number of subflows are::

        S = Σ w (f − least) / (greatest − least)      over the objectives
        Δ = |S(flow) − S(parent)|
        subflows = round(s ^ max(1 − Δ / θ, 0))       θ is the mean Δ so far

    Each subflow moves to a random point near an archive member, and subflows that land close
    together merge. A share of each mass then evaporates, and flows of mass M / z or less vanish.
    Once the vapour reaches ρ M it rains down as new flows. Constraints are handled by constrained
    dominance.

    Attributes:
        merging: Whether subflows merge by "location", before they are evaluated, or by
            "objective", which evaluates all of them.
        move: "mixed" or "printed". The printed move follows the equations of the WFA4MC thesis,
            and does not reach its results. The mixed move is jaxmoo's correction, and does.
        mass: The total mass of flows and vapour, M.
        max_splits: The most subflows of one flow, s.
        max_flows: The most flows, z.
        evaporation: The share of each flow's mass that turns to vapour in a generation, α.
        saturation: The share of the mass that must be vapour for rain to fall, ρ.
        merge_threshold: The share of each range within which subflows merge, β.
        weights: The objectives' weights in the score, w. They sum to 1. None makes them equal.
        archive_subflows: Whether merging by objective offers the archive every subflow that it
            evaluates. The WFA4MC thesis offers only those that survive merging and evaporation.
        batch_size: The rows that `ask` returns. It changes the speed, and not the search.
        archive: A second archive to return: "crowding", "nearest" or "chim". "auto" adds none.
        archive_size: The most points in each archive, and so in the result.
        gradient_steps: How many rows of each batch are gradient steps from the best points.
        distinct: Whether to avoid evaluating a point twice. None is true for discrete variables.

    Example:
        >>> import jaxmoo as jm
        >>> result = jm.minimize("zdt1", jm.WFA4MC(archive_size=20), max_evals=200)
        >>> result.f.shape
        (20, 2)

    References:
        The WFA4MC thesis, on the water flow-like algorithm for multi-objective continuous
        problems. See the manual's bibliography.
    """

    name = "wfa4mc"

    merging: str = static(default="location")
    move: str = static(default="mixed")
    mass: float = 50.0
    max_splits: int = static(default=5)
    max_flows: int = static(default=15)
    evaporation: float = 0.1
    saturation: float = 0.9
    merge_threshold: float = 0.01
    archive_size: int = static(default=100)
    weights: Any = None
    archive_subflows: bool = static(default=True)
    batch_size: int = static(default=5)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("merging", self.merging, ("location", "objective"))
        check_choice("move", self.move, MOVES)
        self._check("archive_subflows", check_flag)
        self._check("mass", check_rate, positive=True)
        self._check("max_flows", check_count, 2)
        for option in ("max_splits", "archive_size", "batch_size"):
            self._check(option, check_count, 1)
        for option in ("evaporation", "saturation", "merge_threshold"):
            self._check(option, check_rate, 0, 1)
        if self.weights is not None and not is_traced(self.weights):
            self._check("weights", check_rate, 0, 1)
            if np.ndim(self.weights) != 1 or not np.isclose(self.weights.sum(), 1, atol=1e-3):
                raise InputError(f"weights must be a list that sums to 1, not {self.weights}.")

    # A generation.

    def _next_generation(
        self,
        draws: Draws,
        problem: Problem,
        is_first: Array,
        archive: NearestArchive,
        search: Search,
    ) -> Search:
        """Split and move the flows. Then merge, evaporate and rain."""
        flows = link_first_parent(resize(search.flows, self.max_flows), is_first)
        change = jnp.abs(self._gain(flows, search.ranges))
        search = search.with_changes(flows, change)

        splits = count_subflows(flows.alive, change, search.threshold, self.max_splits)
        subflows = split(flows, splits, self._most_subflows)
        anchor = gather(anchors(flows, archive), subflows.source)
        guides, members = archive.members.x, count(archive.members.mask)

        def moved(rows: Array) -> Array:
            return move(draws, rows, gather(anchor, rows), guides, members, problem, self.move)

        x = batching.positions(subflows.alive, moved, problem.lower)
        if self.merging == "objective":  # `_merge_by_objective` goes on once these are evaluated.
            flows = flows.as_parents.become(subflows).at(jnp.where(subflows.alive[:, None], x, 0))
            return batching.enqueue(search.replace(unmerged=jnp.array(True)), flows)
        merged = merge(draws, subflows, x, self.merge_threshold * (problem.upper - problem.lower))
        survivors, vapour = self._evaporate(merged, search.vapour)
        family, x = gather((subflows.source, x), survivors.source)
        flows = flows.as_parents.become(survivors.replace(source=family)).at(x)
        flows, vapour = self._rain(draws, flows, vapour, problem)
        return batching.enqueue(search.replace(vapour=vapour), flows)

    def _merge_by_objective(self, draws: Draws, problem: Problem, search: Search) -> Search:
        """Share the mass among the evaluated subflows. Then merge, evaporate and rain."""
        flows = search.flows
        subflows = share_by_gain(flows, self._gain(flows, search.ranges))
        f = where_rows(flows.points.valid, flows.points.f, jnp.array(jnp.nan))
        merged = merge(draws, subflows, f, self.merge_threshold * search.ranges.width)
        survivors, vapour = self._evaporate(merged, search.vapour)
        flows, vapour = self._rain(draws, flows.become(survivors), vapour, problem)
        search = search.replace(vapour=vapour, unmerged=jnp.array(False))
        return batching.enqueue(search, flows, evaluated=count(survivors.alive))

    def _evaporate(self, subflows: Subflows, vapour: Array) -> tuple[Subflows, Array]:
        survivors, vapour = evaporate(subflows, vapour, self.evaporation, self._least_mass)
        # Each survivor has more than 1 / max_flows of the mass, so all of them fit.
        return survivors.packed(self.max_flows), vapour

    def _rain(
        self, draws: Draws, flows: Flows, vapour: Array, problem: Problem
    ) -> tuple[Flows, Array]:
        """The flows and the vapour after rain, which falls only if the air is saturated."""
        drops = count_drops(flows, vapour, self.max_flows, self._least_mass)
        drops = jnp.where(vapour >= self.saturation * self.mass, drops, 0)
        flows = if_needed(drops > 0, lambda dry: rain(draws, dry, vapour, drops, problem), flows)
        return flows, jnp.where(drops > 0, 0, vapour)

    def _gain(self, flows: Flows, ranges: Ranges) -> Array:
        """How far each flow's score is below its parent's."""
        n_obj, dtype = len(ranges.least), ranges.least.dtype
        equal = jnp.full(n_obj, 1 / n_obj, dtype)
        weights = equal if self.weights is None else jnp.asarray(self.weights, dtype)
        if weights.shape != (n_obj,):
            raise InputError(f"The problem has {n_obj} objectives, but {weights.size} weights.")
        return ranges.score(flows.parents, weights) - ranges.score(flows.points, weights)

    @property
    def _least_mass(self) -> float:
        return self.mass / self.max_flows

    # Departures from the WFA4MC thesis. Those in the move are in `move.py`.

    def _archive_subflows(self, search: Search, ready: Array) -> Search:
        """Offer the archive every evaluated subflow, since merging throws most of them away."""
        if not self.archive_subflows:
            return search
        return search.replace(archive=batching.offer_evaluated(search, self.max_flows, ready))

    def _archive_replaced(self, search: Search, points: Points, replaced: Array) -> Search:
        """Even without `archive_subflows`, merging must not lose a point that the user gave."""
        if self.archive_subflows:
            return search
        given = points.replace(mask=points.mask & replaced)
        archive = when_rare(given.mask.any(), lambda archive: archive.offer(given), search.archive)
        return search.replace(archive=archive)

    # The contract of an algorithm.

    def start(self, key: Array, problem: Problem) -> Search:
        """One flow with all the mass, at a random point, and its parent at another."""
        subflows = self._most_subflows  # Merging compares all pairs of them.
        check_rows(problem, subflows, "max_flows or max_splits", 8 * subflows**2)
        check_rows(problem, self.batch_size, "batch_size")
        # Merging by objective has to evaluate every subflow, and by location only the survivors.
        queue = subflows if self.merging == "objective" else self.max_flows
        flows = resize(first_flow(key, self.mass, problem), queue)
        archive = NearestArchive.empty(problem, self.archive_size, self.max_flows)
        return Search.start(flows, archive, Ranges.empty(problem))

    def propose(self, key: Array, state: State, problem: Problem) -> Proposal:
        """The next `batch_size` flows that wait to be evaluated."""
        return batching.next_batch(state.search, self.batch_size)

    @ignores_empty_batch(*(field.name for field in dataclasses.fields(Search)))
    def update(self, key: Array, state: State, problem: Problem, points: Points) -> State:
        """Take in a batch, and go on with the generation once no flow is left waiting."""
        draws, search = Draws.of(state, self._most_subflows), batching.record(state.search, points)
        if self.merging == "objective":
            search = self._archive_replaced(search, points, state.replaced)
            ready = search.all_evaluated & search.unmerged
            search = self._archive_subflows(search, ready)
            search = _beside_archive(
                ready, partial(self._merge_by_objective, draws, problem), search
            )
        ended, is_first = search.all_evaluated, state.generation == 0
        points = resize(search.flows.points, self.max_flows)
        archive = search.archive.offer(points.replace(mask=points.mask & ended))
        generation = partial(self._next_generation, draws, problem, is_first, archive)
        search = _beside_archive(ended, generation, search.replace(archive=archive))
        return state.replace(search=search, generation=state.generation + ended.astype(jnp.int32))

    def candidates(self, state: State) -> Points:
        """The archive, with the evaluated flows of a generation that is not complete."""
        return batching.offer_evaluated(state.search, self.max_flows).members

    def diagnostics(self, state: State) -> dict[str, Array]:
        """The feasible share, the last and the total number of flows, the vapour and θ."""
        search: Search = state.search
        return Feasibility().diagnostics(None, search.flows.points) | {
            "flows": search.last_flows,
            "total_flows": search.total_flows,
            "vapour": search.vapour,
            "threshold": search.threshold,
        }

    @property
    def small_steps(self) -> bool:
        """A hint to the compiler: whether a step is many operations on small arrays."""
        return max(self.archive_size, self._most_subflows) <= batching.MOST_SMALL_ROWS

    @property
    def _most_subflows(self) -> int:
        return self.max_flows * self.max_splits


def _beside_archive(condition: Array, change: Callable[[Search], Search], search: Search) -> Search:
    """`when`, for a change that leaves the archive alone. A branch would copy it."""
    change, rest = jax.jit(change), search.replace(archive=None)
    rest = by_platform(
        cpu=lambda: when(condition, change, rest),
        gpu=lambda: where_tree(condition, change(rest), rest),
    )
    return rest.replace(archive=search.archive)
