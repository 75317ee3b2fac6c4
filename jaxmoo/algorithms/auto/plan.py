"""The sizes and the stages that suit a problem and a budget."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoo.core.discrete import permutations_in
from jaxmoo.core.problem.definition import Problem
from jaxmoo.core.state import UNLIMITED, USUAL_BUDGET

LOCAL_CAPACITY = 48
_GLOBAL_SIZES = (10, 15, 21, 28, 45, 66, 100)
_MOST_MODELLED_VARIABLES = 64
_MOST_ROWS = 32
_LEAST_ARCHIVE = 100  # Parents come from it, so it does not shrink with the result.


@dataclasses.dataclass(frozen=True)
class Plan:
    """Its shapes follow the problem alone, so another budget needs no other program.

    It computes with `xp`, which is NumPy when the plan is only put into words.
    """

    options: Any
    problem: Problem
    max_evals: Any = UNLIMITED
    evaluations: Any = 0
    xp: Any = jnp

    @property
    def budget(self) -> Any:
        budget = self.xp.where(self.max_evals == UNLIMITED, USUAL_BUDGET, self.max_evals)
        return budget.astype(np.float32)

    @property
    def spent(self) -> Any:
        return self.xp.float32(self.evaluations) / self.budget

    @property
    def n_free(self) -> Any:
        is_free = self.xp.asarray(self.problem.upper) > self.xp.asarray(self.problem.lower)
        return self.xp.maximum(is_free.sum(dtype=np.int32), 1)

    @property
    def has_models(self) -> bool:
        """Models and covariances cost the square of the variables, and mean nothing for orders."""
        return self.problem.n_var <= _MOST_MODELLED_VARIABLES and not permutations_in(self.problem)

    @property
    def rows(self) -> int:
        return self.options.batch_size or _MOST_ROWS

    @property
    def live_rows(self) -> Any:
        """Early points each learn from the last. Later a wide batch loses little, and is faster."""
        rows = (self.xp.sqrt(self.xp.float32(self.evaluations)) / 7).astype(np.int32)
        return self.options.batch_size or self.xp.clip(rows, 1, _MOST_ROWS)

    @property
    def archive_size(self) -> int:
        return max(self.options.archive_size, _LEAST_ARCHIVE)

    @property
    def design_size(self) -> int:
        """The random points that it starts from."""
        return max(min(self.problem.n_var, _MOST_MODELLED_VARIABLES) + 2, 8)

    @property
    def opening(self) -> Any:
        """Until it knows so many points, the models alone choose."""
        return self.xp.minimum(10 * self.n_free, 200 * self.has_models)

    @property
    def modelled(self) -> Any:
        """The evaluations after which models are dropped, as each of their points takes long."""
        usual = self.xp.clip(40 * self.n_free, 100, 400)
        is_short = self.max_evals <= self.xp.clip(100 * self.n_free, 300, 1000)
        return self.xp.where(is_short, self.max_evals, usual) * int(self.has_models)

    @property
    def local_size(self) -> Any:
        size = 3 + self.problem.n_obj + self.evaluations // (50 * self.n_free)
        return self.xp.minimum(size, LOCAL_CAPACITY)

    @property
    def global_sizes(self) -> tuple[int, ...]:
        """Those that it can have. Each restart takes the next."""
        return (self.options.pop_size,) if self.options.pop_size else _GLOBAL_SIZES

    @property
    def first_global_size(self) -> Any:
        """As an index into `global_sizes`."""
        smaller = self.xp.asarray(self.global_sizes[:-1], np.float32)
        return (smaller < 0.4 * self.xp.sqrt(self.budget)).sum(dtype=np.int32)

    @property
    def global_weight(self) -> Any:
        """From 0 at a budget of 50 n, in which a global search gets nowhere, to 1 at 500 n."""
        per_variable = self.budget / self.n_free.astype(np.float32)
        return self.xp.clip(self.xp.log10(per_variable / 50), 0, 1)

    @property
    def global_share(self) -> Any:
        return self.xp.float32(self.options.global_share) * self.global_weight

    @property
    def memory(self) -> Any:
        """The evaluations over which a search's gains fade."""
        return 30 + 0.05 * self.xp.float32(self.evaluations)

    def in_words(self) -> str:
        problem, budget = self.problem, int(self.budget)
        modelled, size = min(int(self.modelled), budget), self.options.archive_size
        parts = [f"Planned for {budget:,} evaluations."]
        if self.has_models:
            parts.append(
                f"After {self.design_size} random points, local models of the functions propose "
                f"points, up to evaluation {modelled:,}."
            )
        else:
            cause = "a permutation" if permutations_in(problem) else f"{problem.n_var} variables"
            parts.append(f"With {cause} it uses no models, and no MO-CMA-ES.")
        if problem.n_obj == 1:
            if modelled < budget:
                parts.append("L-SHADE44 with IEpsilon then searches the whole box.")
            return " ".join(parts)

        searches = ["the models"] * self.has_models + ["an MO-CMA-ES"] * self.has_models
        parts.append(
            f"The evaluations go to {', '.join([*searches, 'breeding from the best points'])} and "
            f"a global MOEA/D of {self.global_sizes[self.first_global_size]} members, by what each "
            f"adds. The global search gets at least {float(self.global_share):.0%}."
        )
        if problem.n_ineq + problem.n_eq:
            parts.append(
                "That one ignores the constraints at first, and the others always keep them."
            )
        measure = "hypervolume" if problem.n_obj == 2 else "their margins over each other"
        return " ".join([*parts, f"The result has up to {size} points, chosen by {measure}."])
