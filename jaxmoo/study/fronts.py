"""Fronts from other tools' files."""

import dataclasses
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoo.core.checks import InputError, check_count, unknown
from jaxmoo.engine.info import Info, ProblemInfo
from jaxmoo.engine.result import Result, assemble
from jaxmoo.engine.storage import PathLike
from jaxmoo.study.sheet import Sheet, read_sheet

Columns = Sequence[str | int] | None

_RUN = r"(run|seed|set|trial|rep|replicate|replication|repetition)s?(id|no|nr|number|index)?"
_INDEX = r"|index|idx|id|no|nr|row|point|solution|unnamed\d+"
_OBJECTIVE = r"(f|obj|objective)\d+"
_NOT_OBJECTIVE = r"(x|var|variable|dec|g|h|con|constr|constraint)\d+|violation|cv"


class Run(NamedTuple):
    labels: tuple[str, ...]  # from the columns of text, such as an algorithm's name
    f: np.ndarray


def read_front(
    path: PathLike, *, columns: Columns = None, decimal: str | None = None
) -> np.ndarray:
    """All the points in a text file, as (points, objectives). See `read_fronts`."""
    return np.concatenate(read_fronts(path, columns=columns, decimal=decimal))


def read_fronts(
    path: PathLike, *, columns: Columns = None, decimal: str | None = None
) -> list[np.ndarray]:
    """The points of each run in a text file. Blank lines or a column such as `run` part the runs.

    Args:
        columns: The objectives, by name or by place from 0, if the file does not make that plain.
        decimal: "." or ",", for a file whose numbers all look like 1,234.
    """
    return [run.f for run in read_runs(path, columns, decimal)]


def read_runs(path: PathLike, columns: Columns = None, decimal: str | None = None) -> list[Run]:
    sheet = read_sheet(path)
    places = range(len(sheet.rows[0].cells))
    names = [
        re.sub(r"[\W_]", "", name.lower()) for name in sheet.header or ["column"] * len(places)
    ]

    def named(pattern: str) -> list[int]:
        return [place for place in places if re.fullmatch(pattern, names[place])]

    run, text = named(_RUN), [place for place in places if not sheet.holds_numbers(place)]
    numbered = sorted(named(_OBJECTIVE), key=lambda place: int(re.sub(r"\D", "", names[place])))
    if columns is not None:
        objectives = _chosen(columns, sheet)
    elif not (objectives := numbered or _declared(sheet.comments, len(places))):
        others = {*run, *text, *named(_INDEX), *named(_NOT_OBJECTIVE)}
        objectives = [place for place in places if place not in others]
        _check_none_is_damaged(sheet, [place for place in text if place not in run])
    if not objectives:
        raise InputError(f"{path} has no column that looks like an objective. Set columns.")
    f = np.array(sheet.numbers(objectives, decimal))
    if not np.isfinite(f).all():
        row = sheet.rows[np.isfinite(f).all(1).argmin()]
        raise sheet.mistake(
            row, "an objective is NaN or infinite. Start the row with # to skip it."
        )

    violation = [place for place in named("violation|cv") if place not in objectives]
    feasible = np.array([max(row, default=0) <= 0 for row in sheet.numbers(violation, decimal)])
    if not feasible.all():
        warnings.warn(f"{path}: {(~feasible).sum()} infeasible rows are left out.", stacklevel=3)
    # A text that differs in every row names a point, and not a group.
    labels = [
        place
        for place in text
        if place not in run and (run or len({row.cells[place] for row in sheet.rows}) < len(f))
    ]
    runs: dict[Any, list[int]] = {}
    for i, row in enumerate(sheet.rows):
        if not all(row.cells[place] for place in run):
            raise sheet.mistake(row, "the run's cell is empty.")
        number = tuple(re.sub(r"[.,]0*$", "", row.cells[place]) for place in run) or row.block
        runs.setdefault(
            (tuple(filter(None, (row.cells[place] for place in labels))), number), []
        ).append(i)
    return [Run(own, f[rows][feasible[rows]]) for (own, _), rows in runs.items()]


def read_groups(
    path: PathLike, columns: Columns, decimal: str | None
) -> dict[tuple[str, ...], list[np.ndarray]]:
    """The runs' points, by their labels."""
    groups: dict[tuple[str, ...], list[np.ndarray]] = {}
    for run in read_runs(path, columns, decimal):
        groups.setdefault(run.labels, []).append(run.f)
    return groups


def _chosen(columns: Any, sheet: Sheet) -> list[int]:
    header, last = sheet.header or [], len(sheet.rows[0].cells) - 1

    def place(column: Any) -> int:
        if isinstance(column, str) and column not in header:
            raise unknown(f"column of {sheet.path}", column, header)
        return (
            header.index(column) if column in header else check_count("A column", column, 0, last)
        )

    return list(map(place, columns if isinstance(columns, list | tuple | range) else [columns]))


def _declared(comments: list[str], width: int) -> list[int]:
    """MOEA Framework's comments count the variables and objectives, and rows may hold both."""
    counts = dict(re.findall(r"NumberOf(\w+) ?= ?(\d+)", "\n".join(comments)))
    variables, objectives = (int(counts.get(name, 0)) for name in ("Variables", "Objectives"))
    first = variables if width >= variables + objectives else 0
    return list(range(width))[first : first + objectives]


def _check_none_is_damaged(sheet: Sheet, text: list[int]) -> None:
    """An objective with units or gaps in most rows must not pass for a column of names."""
    for place in text:
        cells = [row.cells[place] for row in sheet.rows]
        numeric = [bool(re.match(r"\W{0,2}\d*([.,]\d|\d\W*$)", cell)) for cell in cells]
        if any(numeric) and all(own or not cell for own, cell in zip(numeric, cells, strict=True)):
            sheet.numbers([place], None)


def unnamed_problem(n_obj: int) -> ProblemInfo:
    return ProblemInfo(None, 0, n_obj, 0, 0, None)


def as_result(fronts: Sequence[np.ndarray], algorithm: str, problem: ProblemInfo) -> Result:
    """Runs with objectives alone. They count as seeds from 0."""
    f = np.full((len(fronts), max(1, *map(len, fronts)), problem.n_obj), np.nan)
    for padded, front in zip(f, fronts, strict=True):
        best_first = np.argsort(front[:, 0] * (-1 if 0 in problem.maximise else 1), kind="stable")
        padded[: len(front)] = front[best_first]
    mask, none = ~np.isnan(f[..., 0]), np.zeros(len(f), np.int32)
    arrays = dict.fromkeys("xgh", f[..., :0]) | {"f": f, "mask": mask, "feasible": mask.any(1)}
    arrays |= dict.fromkeys(("evaluations", "generations", "failures", "problem_index"), none)
    arrays |= {"violation": np.where(mask, 0, np.nan), "seed": np.arange(len(f))}
    bare = dataclasses.replace(problem, n_var=0, n_ineq=0, n_eq=0, variables=None)
    return assemble(arrays, Info(algorithm, {}, (bare,), {}, {}))
