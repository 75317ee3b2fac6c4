"""`jaxmoo score`."""

import argparse
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoo.cli.common import cache_compiled_programs, json_scores, show
from jaxmoo.core.checks import InputError, check_rate
from jaxmoo.engine.result import Result, load
from jaxmoo.problems import get_problem, list_problems
from jaxmoo.report.summary import summary_table
from jaxmoo.study import scores
from jaxmoo.study.fronts import as_result, read_front, read_groups, unnamed_problem
from jaxmoo.study.scores import References

_WITH_A_FRONT = ["igd", "igd_plus", "gd", "g", "epsilon", "spread"]
_ALWAYS = ["hypervolume", "spacing", "points"]


def score(arguments: argparse.Namespace) -> None:
    cache_compiled_programs()
    groups = dict(group for path in arguments.files for group in _read(path, arguments))
    references = _references(groups, arguments)
    names = _ALWAYS if references.exact is None else _WITH_A_FRONT + _ALWAYS
    found = {label: scores.score(runs, references, names) for label, runs in groups.items()}
    if arguments.json:
        fronts = [{"label": label, "indicators": json_scores(own)} for label, own in found.items()]
        print(
            json.dumps({"hypervolume_point": references.point.tolist(), "fronts": fronts}, indent=2)
        )
        return
    for label, runs in groups.items():
        title = f"{label}: {len(runs):,} run{'s' * (len(runs) > 1)}"
        show(summary_table(title, found[label], references, "reference"))


def _read(path: Path, arguments: argparse.Namespace) -> Iterator[tuple[str, Result]]:
    path = path.expanduser()
    if path.suffix == ".npz" and (not path.exists() or zipfile.is_zipfile(path)):
        result = load(path)
        for index in np.unique(result.problem_index):
            name = result.info.problems[index].name
            yield f"{path}, {name}", result[np.asarray(result.problem_index == index)]
        return
    for labels, fronts in read_groups(path, arguments.columns, arguments.decimal).items():
        label = ", ".join([str(path), *labels])
        yield label, as_result(fronts, label, unnamed_problem(fronts[0].shape[1]))


def _references(groups: dict[str, Result], arguments: argparse.Namespace) -> References:
    (first, own), *others = ((label, runs.sole_problem("n_obj")) for label, runs in groups.items())
    for label, other in others:
        if (other.n_obj, other.maximise) != (own.n_obj, own.maximise):
            raise InputError(f"{first} and {label} differ in their objectives. Score each alone.")
    if own.n_obj == 1:
        raise InputError(f"{first} has one objective, and a front needs two or more.")
    if arguments.reference is None:
        found = [runs.f[runs.feasible_mask][:, : own.n_obj] for runs in groups.values()]
        references = References.around(np.concatenate(found), own.maximise, scaled=False)
        references = references._replace(exact=None)
    else:
        front = _front(arguments.reference, arguments.decimal, own.n_obj)
        if front.shape[1] != own.n_obj:
            raise InputError(
                f"{first} has {own.n_obj} objectives, and the reference {front.shape[1]}. "
                "If some columns are not objectives, set --columns."
            )
        references = References.around(front, own.maximise, scaled=False)
    if arguments.point is None:
        return references
    if len(arguments.point) != own.n_obj:
        raise InputError(f"--point needs {own.n_obj} numbers, one for each objective.")
    return references._replace(point=check_rate("--point", arguments.point, -np.inf))


def _front(reference: str, decimal: str | None, n_obj: int) -> Any:
    if not Path(reference).exists() and reference.lower() in list_problems():
        problem = get_problem(reference)
        problem = problem if problem.n_obj == n_obj else get_problem(reference, n_obj=n_obj)
        return problem.pareto_front(scores.FRONT_POINTS)
    try:
        return read_front(reference)
    except InputError:
        if decimal is None:
            raise
        return read_front(reference, decimal=decimal)
