"""Tables for the terminal."""

import math

import numpy as np
from rich import box
from rich.table import Table

from jaxmoo.study.scores import References, Summary

_LABELS = {"g": "G", "igd": "IGD", "correctness": "correctness %"}
_FORMATS = {"hypervolume": "#.5g", "correctness": ".1f", "coverness": ".3f"}


def summary_table(title: str, scores: dict[str, np.ndarray], references: References) -> Table:
    """A row for each indicator, with a caption that says how it was measured."""
    point = ", ".join(f"{value:.4g}" for value in references.point)
    exact = f"{len(references.exact):,} exact points"
    if references.published is None:
        distances = f"G (root_sum), IGD (mean): {exact}.\n"
    else:
        published = f"{len(references.published)} published points"
        distances = f"G (root_sum), correctness, coverness: {published}.\nIGD (mean): {exact}. "
    volume = "Hypervolume (estimated)" if references.volume_is_estimated else "Hypervolume"
    caption = f"{distances}{volume}: below ({point})."
    table = Table(
        title=title, caption=caption, title_justify="left", caption_justify="left", box=box.SIMPLE
    )
    table.add_column("")
    for statistic in Summary._fields:
        table.add_column(statistic, justify="right", min_width=9)
    for name, values in scores.items():
        form = _FORMATS.get(name, ".3e")
        cells = ("-" if math.isnan(v) else format(v, form) for v in Summary.of(name, values))
        table.add_row(_LABELS.get(name, name), *cells)
    return table
