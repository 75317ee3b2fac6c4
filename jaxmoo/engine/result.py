"""What `minimize` returns."""

import dataclasses
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxmoo.core.checks import InputError
from jaxmoo.core.pytree import Pytree, static
from jaxmoo.engine import storage
from jaxmoo.engine.checkpoint import Checkpoint
from jaxmoo.engine.info import Info

if TYPE_CHECKING:
    import pandas


class _Fronts:
    mask: Any
    violation: Any

    @property
    def feasible_mask(self) -> Any:
        """The mask for indicators: it leaves out the point of a run that found nothing feasible."""
        return self.mask & (self.violation <= 0)


class History(Pytree, _Fronts):
    """Snapshots of the front. The snapshot axis follows the result's leading axes."""

    f: Any
    violation: Any
    mask: Any
    evaluations: Any
    generations: Any
    diagnostics: dict[str, Any]  # the algorithm's own, such as WFA4MC's "flows"

    def followed_by(self, later: "History") -> "History":
        """Both sets of snapshots. A diagnostic that an earlier release did not keep is NaN."""
        axis = np.ndim(self.evaluations) - 1

        def unknown(like: np.ndarray) -> np.ndarray:
            return np.full(self.evaluations.shape + like.shape[axis + 1 :], np.nan, like.dtype)

        lacking = {n: unknown(v) for n, v in later.diagnostics.items() if n not in self.diagnostics}
        earlier = self.replace(diagnostics=self.diagnostics | lacking)
        return jax.tree.map(lambda *both: np.concatenate(both, axis), earlier, later)

    @classmethod
    def fields_of(cls, observed: dict[str, Any]) -> dict[str, Any]:
        return {field.name: observed[field.name] for field in dataclasses.fields(cls)}


class Solutions(NamedTuple):
    """One run's points, without padding."""

    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    h: np.ndarray
    violation: np.ndarray


class Result(Pytree, _Fronts):
    """The non-dominated points of one run or many. Every array starts with the axes `shape`.

    Live rows come first, sorted by their first objective, and masked-out rows are NaN.
    """

    x: Any  # (..., capacity, n_var)
    f: Any  # (..., capacity, n_obj)
    g: Any  # (..., capacity, n_ineq)
    h: Any  # (..., capacity, n_eq)
    violation: Any  # (..., capacity)
    mask: Any  # (..., capacity)
    feasible: Any
    evaluations: Any
    generations: Any
    failures: Any  # evaluations that gave a NaN or an infinity
    seed: Any  # -1 for a run from a key
    problem_index: Any  # into info.problems
    history: History | None
    _checkpoint: Checkpoint
    info: Info = static(kw_only=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """(), (seed,) or (problem, seed)."""
        return np.shape(self.evaluations)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("A single run has no length. Count its points with result.mask.sum().")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> "Result":
        """Pick runs, as from an array of this `shape`."""
        index = index if isinstance(index, tuple) else (index,)
        index = tuple(np.asarray(part) if isinstance(part, list) else part for part in index)
        if not any(isinstance(part, jax.core.Tracer) for part in index):
            np.empty(self.shape, bool)[index]  # raises IndexError where JAX would clamp
        # Whole slices at the end keep an ellipsis among the axes of runs.
        rank = len(self.shape)
        return jax.tree.map(lambda a: a[index + (slice(None),) * (a.ndim - rank)], self)

    def __repr__(self) -> str:
        names = ", ".join(problem.name or "unnamed" for problem in self.info.problems[:8])
        more = ", ..." if len(self.info.problems) > 8 else ""
        text = f"Result({self.info.algorithm} on {names}{more}"
        if isinstance(self.feasible, np.ndarray | np.generic) and self.feasible.size:
            text += f", shape={self.shape}, evaluations={self.evaluations.max()}"
            text += f", feasible={self.feasible.sum()}/{self.feasible.size}"
            if (self.mask & ~self.feasible_mask).any():
                text += "; a run with nothing feasible gives its least violating point"
        return text + ")"

    def points(self) -> Solutions:
        """A single run's points, without padded rows or columns."""
        if self.shape:
            example = ", ".join("0" * len(self.shape))
            raise InputError(
                f"This result holds runs of shape {self.shape}. Pick one, as in "
                f"result[{example}].points(), or use result.to_frame()."
            )
        own, live = self.info.problems[int(self.problem_index)], np.asarray(self.mask)
        widths = {"x": own.n_var, "f": own.n_obj, "g": own.n_ineq, "h": own.n_eq}
        columns = {name: np.asarray(getattr(self, name))[live, :n] for name, n in widths.items()}
        return Solutions(**columns, violation=np.asarray(self.violation)[live])

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each point: problem, seed, x1..., f1..., g1..., h1... and violation."""
        import pandas

        live = np.nonzero(np.asarray(self.mask))
        index = np.broadcast_to(np.asarray(self.problem_index)[live[:-1]], live[0].shape)
        seeds = np.broadcast_to(np.asarray(self.seed)[live[:-1]], live[0].shape)
        problems = self.info.problems
        names = np.array([problem.name or str(i) for i, problem in enumerate(problems)])
        columns = {"problem": names[index], "seed": seeds}
        for name, size in (("x", "n_var"), ("f", "n_obj"), ("g", "n_ineq"), ("h", "n_eq")):
            values = np.asarray(getattr(self, name))[live]
            widths = np.array([getattr(problem, size) for problem in problems])[index]
            for j in range(widths.max(initial=0) if len(index) else values.shape[1]):
                columns[f"{name}{j + 1}"] = np.where(j < widths, values[:, j], np.nan)
        return pandas.DataFrame({**columns, "violation": np.asarray(self.violation)[live]})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one .npz file, atomically. `jaxmoo.load` reads it back."""
        arrays = {name: value for name, value in vars(self).items() if name != "info"}
        arrays["checkpoint"] = arrays.pop("_checkpoint")
        arrays["history"] = {} if self.history is None else vars(self.history)
        storage.write(path, arrays, dataclasses.asdict(self.info))


def assemble(arrays: dict[str, Any], info: Info) -> Result:
    """A result from nested dictionaries of arrays."""
    fields = {name: value for name, value in arrays.items() if name != "diagnostics"}
    snapshots = fields.pop("history", None)
    history = History(**{"diagnostics": {}, **snapshots}) if snapshots else None
    return Result(_checkpoint=fields.pop("checkpoint"), history=history, info=info, **fields)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote."""
    arrays, info = storage.read(path)
    try:
        return assemble(arrays, Info.from_json(info))
    except (KeyError, TypeError) as error:
        raise storage.damaged(path, error) from error
