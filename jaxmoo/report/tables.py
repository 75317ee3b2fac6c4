"""Tables for the terminal."""

import math

import numpy as np
from rich import box
from rich.table import Table

from jaxmoo.metrics import CEC2017Statistics
from jaxmoo.study.scores import References, Summary

_LABELS = {"g": "G", "igd": "IGD", "correctness": "correctness %", "f_maximised": "f"}
_FORMATS = {"hypervolume": "#.5g", "correctness": ".1f", "coverness": ".3f"}
_FORMATS |= {"f": ".7g", "f_maximised": ".7g"}


def summary_table(
    title: str, scores: dict[str, np.ndarray], references: References | None
) -> Table:
    """A row for each indicator, with a caption that says how it was measured."""
    caption = _methods(references) if references else "f is infinite in an infeasible run."
    table = _table(title, caption)
    for name, values in scores.items():
        cells = (_cell(value, _FORMATS.get(name, ".3e")) for value in Summary.of(name, values))
        table.add_row(_LABELS.get(name, name), *cells)
    return table


def competition_table(found: CEC2017Statistics) -> Table:
    table = _table(
        "CEC 2017's statistics",
        f"Feasible runs: {found.feasible_rate:.0%}. v is the mean violation. Constraints that the "
        "median run misses by over 1: {}; by over 0.01: {}; by over 0.0001: {}.".format(
            *found.violated
        ),
    )
    table.add_row("f", *(_cell(getattr(found, name), ".7g") for name in Summary._fields))
    table.add_row("v", _cell(found.mean_violation, ".3e"), "", _cell(found.median_violation, ".3e"))
    return table


def _table(title: str, caption: str) -> Table:
    table = Table(
        title=title, caption=caption, title_justify="left", caption_justify="left", box=box.SIMPLE
    )
    table.add_column("")
    for statistic in Summary._fields:
        table.add_column(statistic, justify="right", min_width=9)
    return table


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def _methods(references: References) -> str:
    point = ", ".join(f"{value:.4g}" for value in references.point)
    volume = "Hypervolume (estimated)" if references.volume_is_estimated else "Hypervolume"
    volume += f": from ({point})."
    if references.extent is not None:
        volume += "\nAll are of objectives scaled to the front's approximate extent."
    if references.exact is None:
        return f"No Pareto front is known.\n{volume}"
    exact = f"{len(references.exact):,} exact points"
    if references.published is None:
        return f"G (root_sum), IGD (mean): {exact}.\n{volume}"
    published = f"{len(references.published)} published points"
    return f"G (root_sum), correctness, coverness: {published}.\nIGD (mean): {exact}. {volume}"
