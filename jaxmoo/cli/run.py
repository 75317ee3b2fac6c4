"""`jaxmoo run`."""

import argparse
import contextlib
import itertools
import json
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from rich.console import Console

from jaxmoo.algorithms import get_algorithm
from jaxmoo.cli.own import is_own, load_problem
from jaxmoo.cli.parser import DEFAULT_EVALS
from jaxmoo.core.cache import cache_folder
from jaxmoo.core.checks import InputError, check_count
from jaxmoo.core.problem import Problem
from jaxmoo.engine.minimize import minimize
from jaxmoo.engine.result import Result
from jaxmoo.engine.storage import atomic
from jaxmoo.metrics import cec2017_statistics
from jaxmoo.problems import cec2017, get_problem, needs_float64, shift_and_rotate
from jaxmoo.report.figures import overview
from jaxmoo.report.tables import competition_table, summary_table
from jaxmoo.study.scores import References, Summary, score

_SNAPSHOTS = 50
_SNAPSHOTS_OF_ALL_RUNS = 20_000  # with thousands of runs, fewer of each keep the file small


def run(arguments: argparse.Namespace) -> None:
    size = {name: n for name in ("n_var", "n_obj") if (n := getattr(arguments, name)) is not None}
    # Users' files come first, as they may turn on float64.
    own = {text: load_problem(text, size) for text in arguments.problems if is_own(text)}
    built_in = [text for text in arguments.problems if text not in own]
    with jax.enable_x64(jax.enable_x64.value or any(map(needs_float64, built_in))):
        problems = [own.get(text) or get_problem(text, **size) for text in arguments.problems]
        _run(arguments, problems)


def _run(arguments: argparse.Namespace, problems: list[Problem]) -> None:
    algorithm = get_algorithm(arguments.algorithm, **dict(arguments.set))
    if arguments.shift or arguments.rotate:
        problems = [shift_and_rotate(problem, rotate=arguments.rotate) for problem in problems]
    seeds = 1 if arguments.seeds is None else check_count("--seeds", arguments.seeds, 1)
    evals = arguments.evals
    if evals is None and arguments.generations is None and arguments.seconds is None:
        evals = DEFAULT_EVALS
    folder = arguments.out.expanduser()
    _check_writable(folder)
    _cache_compiled_programs()

    names = [str(problem.name) for problem in problems]
    stem = re.sub(r"[^\w-]", "_", "-".join([algorithm.name, *names]))[:100]
    try:
        with contextlib.redirect_stdout(sys.stderr):  # for what a user's function prints
            result = minimize(
                problems if len(problems) > 1 else problems[0],
                algorithm,
                evals,
                max_generations=arguments.generations,
                max_seconds=arguments.seconds,
                patience=arguments.patience,
                seeds=seeds,
                history=min(_SNAPSHOTS, max(_SNAPSHOTS_OF_ALL_RUNS // (seeds * len(problems)), 5)),
                progress=True,
            )
    except InputError as error:
        if not hasattr(error, "result"):
            raise
        raise InputError(
            f"{error} It is in {_save(error.result, folder, stem)['result']}."
        ) from None
    files = _save(result, folder, stem)

    each = [result[i] for i in range(len(problems))] if len(problems) > 1 else [result]
    references = [
        References.of_own(problem, runs) if is_own(text) else References.of(problem)
        for text, problem, runs in zip(arguments.problems, problems, each, strict=True)
    ]
    scores = list(map(score, each, references))
    with atomic(files["figure"]) as file:
        overview(each, references).savefig(file, format="png", dpi=110)
    for name, runs in zip(names, each, strict=True):
        _tell_of_infeasible_runs(name, runs)

    if arguments.json:
        reports = list(map(_as_json, each, references, scores))
        paths = {kind: str(path) for kind, path in files.items()}
        print(json.dumps({**result.info.to_json(), "problems": reports, **paths}, indent=2))
        return
    console, info = Console(markup=False, highlight=False), result.info
    for name, runs, known, values in zip(names, each, references, scores, strict=True):
        console.print(summary_table(_title(name, runs), values, known), "")
        if name in cec2017.SUITE:
            console.print(competition_table(cec2017_statistics(runs)), "")
    print(
        f"compile {info.compile_seconds:.1f} s, run {info.run_seconds:.1f} s, device {info.device}"
    )
    for kind, path in files.items():
        print(f"{kind}: {path}")


def _tell_of_infeasible_runs(name: str, runs: Result) -> None:
    if not runs.feasible.all():
        print(
            f"jaxmoo: {(~runs.feasible).sum()} of {len(runs)} runs on {name} found no feasible "
            "point. The result holds their least violating points, which no indicator counts.",
            file=sys.stderr,
        )


def _check_writable(folder: Path) -> None:
    """Fail before the work is done, not after it. The folder itself is made later."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Change --out.") from None


def _cache_compiled_programs() -> None:
    """Turn on JAX's persistent cache, unless the user has set up their own."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    folder = cache_folder() / "xla"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # only time is lost
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _save(result: Result, folder: Path, stem: str) -> dict[str, Path]:
    """Save under a name that no earlier or concurrent run has taken."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        path = folder / f"{stem}{'' if number == 1 else f'-{number}'}.npz"
        if path.with_suffix(".png").exists():
            continue
        try:
            path.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
    try:
        result.save(path)
    except BaseException:
        path.unlink()
        raise
    return {"result": path, "figure": path.with_suffix(".png")}


def _title(name: str, runs: Result) -> str:
    least, most = runs.evaluations.min(), runs.evaluations.max()
    evaluations = f"{most:,}" if least == most else f"{least:,} to {most:,}"
    seeds = "1 seed" if len(runs) == 1 else f"{len(runs):,} seeds"
    own = runs.info.problems[runs.problem_index[0]]
    feasible = f", {runs.feasible.sum():,} feasible" if own.n_ineq + own.n_eq else ""
    return f"{runs.info.algorithm} on {name}: {seeds}, {evaluations} evaluations each{feasible}"


def _as_json(
    runs: Result, references: References | None, scores: dict[str, np.ndarray]
) -> dict[str, Any]:
    def number(value: Any) -> Any:
        return value if np.isfinite(value).all() else None  # JSON has no NaN or infinity

    indicators = {
        name: {key: number(value) for key, value in Summary.of(name, values)._asdict().items()}
        | {"values": list(map(number, values.tolist()))}
        for name, values in scores.items()
    }
    counts = ("seed", "evaluations", "generations", "failures", "feasible")
    own = runs.info.problems[runs.problem_index[0]]
    report = {
        **own.to_json(),
        **{name: getattr(runs, name).tolist() for name in counts},
        "hypervolume_point": references.point.tolist() if references else None,
        "indicators": indicators,
    }
    if references and references.extent is not None:
        report["extent"] = references.extent.tolist()
    if own.name in cec2017.SUITE:
        report["cec2017"] = {k: number(v) for k, v in cec2017_statistics(runs)._asdict().items()}
    return report
