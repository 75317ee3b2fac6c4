"""Differential evolution as a variation, with a control for its parameters."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoo._base.checks import InputError, check_choice
from jaxmoo._base.options import check_part
from jaxmoo._base.pytree import static
from jaxmoo.arrays.masks import extent, indices, put, span, take, where_rows
from jaxmoo.arrays.random import branch, typed_key
from jaxmoo.operators.breeding import Offspring, Variation, Wave
from jaxmoo.operators.de.controls import CONTROLS
from jaxmoo.operators.de.controls.base import Control, Memory, Report, Request, Settings
from jaxmoo.operators.de.controls.draws import uniforms
from jaxmoo.operators.de.parameter_log import ParameterLog
from jaxmoo.operators.decomposition.subproblems import Subproblems
from jaxmoo.operators.generation import Generation
from jaxmoo.operators.strategies import (
    CURRENT_1,
    CURRENT_TO_RAND_1,
    RAND_1,
    RAND_2,
    REPAIRS,
    Donors,
    chosen,
    cross_binomially,
)
from jaxmoo.pareto.points import Points

_BEST_FEW = 3
_WITHOUT_THE_BEST = (CURRENT_1, RAND_1, RAND_2, CURRENT_TO_RAND_1)


class _Memory(NamedTuple):
    control: Memory
    parameter_log: ParameterLog
    notes: Any  # the control's notes on this generation's children, in the order of their turns
    results: Array | None  # (N, 2): each child's replacements and gain, if the control has `update`
    displaced: Array | None  # (N, n_var): what each member replaced, if a strategy uses that


class DE(Variation):
    """Differential evolution: a mutant, and then binomial crossover with the parent x.

    The control chooses F, CR and the strategy for each child. By default the mutant is
    `x + F (a - b)`, where a and b are distinct members of the pool, with F = 0.5 and CR = 1. Each
    variable comes from the mutant with the chance CR, and at least one does.

    Attributes:
        control: A `Control`, or the name of one, such as "fixed", "jade" or "auto".
        repair: What happens to a value outside its bounds: "redraw" draws it between that bound and
            the parent's value, and "clip" sets it to the bound.
    """

    name = "de"
    _is_for = "numbers"
    _leaves_permutations = True

    control: Any = "fixed"
    repair: str = static(default="redraw")

    def __post_init__(self) -> None:
        self._check("control", check_part, Control, CONTROLS)
        check_choice("repair", self.repair, REPAIRS)

    @property
    def donors(self) -> int:
        return max(strategy.donors for strategy in self.control.strategies)

    @property
    def clips(self) -> bool:
        return self.repair == "clip"

    @property
    def learns(self) -> bool:
        """Whether it needs to be told how its children fared.

        It is false for a control with no memory, such as "fixed" or "nsde". Then `start` and
        `breed` are the only methods that have to be called.
        """
        hooks = (_overrides(self.control, name) for name in ("start", "update", "restarts"))
        return any(hooks) or self._uses_archive

    @property
    def _uses_archive(self) -> bool:
        return any(strategy.archives for strategy in self.control.strategies)

    @property
    def _control(self) -> Control:
        """The control with float32 rates, so that its memory keeps one dtype."""

        def narrow(leaf: Any) -> Any:
            return jnp.asarray(leaf, jnp.float32) if jnp.result_type(leaf).kind == "f" else leaf

        return jax.tree.map(narrow, self.control)

    def start(self, key: Array, population: Points) -> _Memory:
        size, control = len(population.x), self._control
        if size < control.least_population:
            raise InputError(
                f"Control {control.name} needs a pop_size of at least {control.least_population}."
            )
        memory = control.start(typed_key(key), size)
        if not isinstance(memory, Memory):
            raise InputError(f"{control.name}.start must return a Memory, not {memory!r}.")
        request = Request(indices(size), indices(size), jnp.int32(1))
        notes = jax.tree.map(jnp.zeros_like, self._settings(key, memory, request).note)
        return _Memory(
            memory,
            ParameterLog.empty(size),
            notes,
            jnp.zeros((size, 2), jnp.float32) if _overrides(control, "update") else None,
            population.x if self._uses_archive else None,
        )

    def breed(self, key: Array, memory: _Memory, wave: Wave) -> tuple[Array, Settings]:
        control_key, donor_key, cross_key = branch(key, 3)
        request = Request(wave.parent, wave.turn, wave.generation)
        settings = self._settings(control_key, memory.control, request)
        donors, strategies = self._donors(donor_key, memory, wave), self.control.strategies

        F = settings.F[:, None].astype(donors.current.dtype)
        mutants = chosen(settings.strategy, [each.mutant(donors, F) for each in strategies])
        crosses = take(jnp.array([each.crosses for each in strategies]), settings.strategy)
        CR, box = jnp.where(crosses, settings.CR, 1), (wave.lower, wave.upper)
        return cross_binomially(cross_key, donors.current, mutants, CR, *box, self.repair), settings

    def _settings(self, key: Array, memory: Memory, request: Request) -> Settings:
        """What the control proposes, with a row for each child."""
        proposed = self._control.propose(typed_key(key), memory, request)
        if not isinstance(proposed, Settings):
            raise InputError(f"{self.control.name}.propose must return Settings, not {proposed!r}.")

        def for_each(name: str, dtype: Any) -> Array:
            values = jnp.asarray(getattr(proposed, name)).astype(dtype)
            if values.shape not in ((), (request.size,)):
                raise InputError(
                    f"{self.control.name}.propose must give one {name}, or one for each of "
                    f"request.size children, not shape {values.shape}."
                )
            return jnp.broadcast_to(values, (request.size,))

        return proposed._replace(
            F=for_each("F", jnp.float32),
            CR=for_each("CR", jnp.float32),
            strategy=for_each("strategy", jnp.int32),
            own=take(memory.own, request.parent) if proposed.own is None else proposed.own,
        )

    def _donors(self, key: Array, memory: _Memory, wave: Wave) -> Donors:
        draw_key, best_key, unit_key = branch(key, 3)
        x, drawn = wave.population.x, wave.draw(draw_key, self.donors)
        unit, coin = uniforms(unit_key, 2, len(wave.parent))
        current, random = take(x, wave.parent), take(x, drawn)
        archived = random[1 % self.donors]
        if memory.displaced is not None:
            archived = where_rows(coin < 0.5, take(memory.displaced, drawn[1]), archived)
        best = pbest = current
        # XLA would drop the search for the best where nothing reads it, but tracing it takes time.
        if any(strategy not in _WITHOUT_THE_BEST for strategy in self.control.strategies):
            best, pbest = (take(x, wave.best(best_key, few)) for few in (1, _BEST_FEW))
        return Donors(current, random, best, pbest, archived, unit[:, None].astype(x.dtype))

    def withdraws(
        self, places: Array, children: Points, population: Points, subproblems: Subproblems
    ) -> Array:
        none = super().withdraws(places, children, population, subproblems)
        if not self.control.ties_by_crowding:
            return none
        child, incumbent = subproblems.score_pairs(places, children, population)
        tied = (child.value == incumbent.value) & (child.violation == incumbent.violation)
        trade_off = (child.f < incumbent.f).any(-1) & (child.f > incumbent.f).any(-1)
        tied &= trade_off & (places < len(population.f))
        return lax.cond(
            tied.any(), lambda: tied & ~_less_crowded(places, children, population), lambda: none
        )

    def record(self, key: Array, memory: _Memory, brood: Offspring) -> _Memory:
        settings, outcome = brood.notes, brood.outcome
        results, displaced = memory.results, memory.displaced
        if results is not None:
            both = [values.astype(jnp.float32).sum(1) for values in (outcome.won, outcome.drop)]
            results = put(results, brood.turn, jnp.stack(both, axis=1))
        if displaced is not None:
            displaced = where_rows(outcome.taken, brood.population.x, displaced)
        # Only a bred child passes on its parameters. Under any other, a place keeps those it had.
        inherits = outcome.taken & take(brood.bred, outcome.winner)
        inherited = where_rows(inherits, take(settings.own, outcome.winner), memory.control.own)
        return _Memory(
            memory.control._replace(own=inherited),
            memory.parameter_log.record(brood, *settings[:3]),
            put(memory.notes, brood.turn, settings.note),
            results,
            displaced,
        )

    def update(self, key: Array, memory: _Memory, generation: Generation) -> _Memory:
        if memory.results is None:
            return memory
        (F, CR, strategy), (places, gain) = memory.parameter_log.children.T, memory.results.T
        tried = strategy >= 0
        settings = Settings(F, CR, strategy.astype(jnp.int32), note=memory.notes)
        report = Report(settings, tried, tried & (places > 0), jnp.where(tried, gain, 0))
        control = self._control.update(typed_key(key), memory.control, report, generation)
        return memory._replace(control=control)

    def restarts(self, memory: _Memory, generation: Generation) -> Array:
        return self._control.restarts(generation)

    def diagnostics(self, memory: _Memory, population: Points) -> dict[str, Array]:
        return memory.parameter_log.diagnostics(len(self.control.strategies), population)


def _overrides(control: Control, method: str) -> bool:
    return getattr(type(control), method) is not getattr(Control, method)


def _less_crowded(places: Array, children: Points, population: Points) -> Array:
    """Whether each child is farther from its nearest other member than the incumbent is."""
    scale = span(*extent(population.f, population.valid))

    def nearest_distance(f: Array, place: Array) -> Array:
        others = population.valid & (indices(len(population.f)) != place)
        return jnp.where(
            others, (((population.f - f[None]) / scale[None]) ** 2).sum(1), jnp.inf
        ).min()

    def is_farther(f: Array, place: Array) -> Array:
        return nearest_distance(f, place) > nearest_distance(take(population.f, place), place)

    return jax.vmap(jax.vmap(is_farther, (None, 0)))(children.f, places)
