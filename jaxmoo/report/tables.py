"""All of a study's tables, and their files."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxmoo.core.version import __version__
from jaxmoo.engine.storage import PathLike, atomic
from jaxmoo.report import comparisons, competition, settings
from jaxmoo.report.table import Table, as_csv, inert, latex_document
from jaxmoo.study.analysis import Analysis, analyses
from jaxmoo.study.results import StudyResults, as_results
from jaxmoo.study.scores import Summary


def tables(study: StudyResults | PathLike) -> dict[str, Table]:
    """A study's tables by name, such as "igd", "igd-details", "igd-anova" and "feasible"."""
    results = as_results(study)
    return all_tables(results, analyses(results))


def headline_tables(results: StudyResults, found: list[Analysis]) -> dict[str, Table]:
    made = {analysis.name: comparisons.means(analysis) for analysis in found}
    if results.has_constraints or not results.all_feasible:
        made["feasible"] = competition.feasible_runs(results)
    for quoted in dict.fromkeys((own["indicator"], own["statistic"]) for own in results.published):
        made["-".join(["published", *quoted])] = comparisons.published(results, *quoted)
    return made


def all_tables(results: StudyResults, found: list[Analysis]) -> dict[str, Table]:
    made = headline_tables(results, found)
    if entries := competition.gather(results):
        made["cec2017-rankings"] = competition.rankings(entries, results)
        made["cec2017"] = competition.statistics(entries)
    for analysis in found:
        made[f"{analysis.name}-details"] = comparisons.details(analysis)
        if analysis.anovas:
            made[f"{analysis.name}-anova"] = comparisons.anova(analysis)
    return made | {
        "problems": settings.problems(results),
        "algorithms": settings.algorithms(results),
    }


def write_tables(study: StudyResults | PathLike, out: PathLike | None = None) -> Path:
    """Write each table as .md, .tex and .csv, and the numbers in full. Return the folder.

    Args:
        out: By default, `tables` in the study's folder.
    """
    results = as_results(study)
    folder = results.folder / "tables" if out is None else Path(out).expanduser()
    ledger, stamp = folder / ".written", f"{__version__}-{results.digest}"
    earlier, *written = (ledger.read_text(errors="replace").split() if ledger.exists() else []) or [
        ""
    ]
    if earlier == stamp and all((folder / name).exists() for name in written):
        return folder
    files = dict(_files(results))
    ledger_text = "\n".join([stamp, *files])
    _write(ledger, "\n".join(["unfinished", *{*written, *files}]))
    for name, text in files.items():
        _write(folder / name, text)
    for name in set(written) - set(
        files
    ):  # a table of earlier settings must not pass for a new one
        with contextlib.suppress(OSError):
            (folder / Path(name).name).unlink()
    _write(ledger, ledger_text)
    return folder


def _write(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


def _files(results: StudyResults) -> Iterator[tuple[str, str]]:
    found = analyses(results)
    made = all_tables(results, found)
    for name, table in made.items():
        yield f"{name}.md", table.to_markdown()
        yield f"{name}.tex", table.to_latex()
        yield f"{name}.csv", table.to_csv()
    yield "all.md", "\n".join(table.to_markdown() for table in made.values())
    yield "all.tex", latex_document(made.values())
    runs = results.to_frame()
    for names in ("algorithm", "problem"):
        runs[names] = runs[names].map({name: inert(name) for name in runs[names].unique()})
    yield "runs.csv", runs.to_csv(index=False, lineterminator="\n")
    yield "summary.csv", as_csv(_summaries(found))
    yield "pairs.csv", as_csv(_pairs(found))


def _summaries(found: list[Analysis]) -> Iterator[list[Any]]:
    tests = ["low", "high", "p", "adjusted_p", "effect_size", "verdict"]
    yield ["indicator", "problem", "algorithm", "runs", "feasible", *Summary._fields, *tests]
    for analysis in found:
        for problem, summaries in analysis.summaries.items():
            for algorithm, summary in summaries.items():
                feasible = analysis.results.values(algorithm, problem, "feasible")
                yield [
                    *(analysis.name, problem, algorithm, len(feasible), feasible.sum(), *summary),
                    *analysis.intervals[problem][algorithm],
                    *analysis.comparisons[problem].get(algorithm, [""] * 4),
                ]


def _pairs(found: list[Analysis]) -> Iterator[list[Any]]:
    yield ["indicator", "problem", "algorithm", "other", "fisher_p"]
    for analysis in found:
        for problem, anova in analysis.anovas.items():
            for (i, a), (j, b) in itertools.combinations(enumerate(analysis.values[problem]), 2):
                yield [analysis.name, problem, a, b, anova.pairs[i, j]]
