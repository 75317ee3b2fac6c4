"""Figures. They are built without pyplot, so they need no display and touch no global state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxmoo import metrics
from jaxmoo.engine.result import History, Result
from jaxmoo.study.scores import counted

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#a8a8a8"


def overview(results: list[Result], fronts: list[np.ndarray]) -> Figure:
    """A row for each problem: the front found, and how the runs got there.

    Each result has one axis of seeds, a history, and two objectives.
    """
    figure = Figure(figsize=(15, 0.4 + 3.5 * len(results)), layout="constrained")
    rows = figure.subplots(len(results), 4, squeeze=False)
    for axes, result, front in zip(rows, results, fronts, strict=True):
        assert result.history is not None
        igd = np.asarray(metrics.igd(result.history.f, front, counted(result.history)))
        _plot_front(axes[0], result, front, igd[:, -1])
        _plot_size(axes[1], result.history)
        _plot_mean_objectives(axes[2], result.history)
        _plot_band(axes[3], result.history, igd, _BLUE)
        axes[3].set(title="IGD", yscale="log")
        for panel in axes:
            panel.spines[["top", "right"]].set_visible(False)
    runs = len(results[0])
    bands = f"{runs} runs: the median, and a band over the middle 80%" if runs > 1 else "one run"
    figure.suptitle(f"{results[0].info.algorithm}, {bands}")
    return figure


def _plot_front(axes: Axes, result: Result, front: np.ndarray, igd: np.ndarray) -> None:
    typical = result[int(np.argsort(igd)[len(igd) // 2])]
    name = result.info.problems[int(typical.problem_index)].name
    found = typical.points().f
    which = "median run by IGD" if len(result) > 1 else "run"
    axes.scatter(front[:, 0], front[:, 1], s=3, color=_GREY, linewidths=0, label="Pareto front")
    axes.scatter(
        found[:, 0],
        found[:, 1],
        s=14,
        facecolors="none",
        edgecolors=_BLUE,
        linewidths=0.8,
        label=f"{which} (seed {typical.seed})",
    )
    axes.set(title=f"{name}: front", xlabel="f1", ylabel="f2")
    axes.legend(frameon=False, fontsize="small")


def _plot_size(axes: Axes, history: History) -> None:
    if "total_flows" in history.diagnostics:
        # A snapshot tends to fall in a crowded generation, so average over those between two.
        totals = (history.diagnostics["total_flows"], history.generations)
        flows, generations = (np.diff(total, prepend=0) for total in totals)
        average = flows / np.maximum(generations, 1)
        title, sizes = "flows", np.where(generations > 0, average, history.diagnostics["flows"])
    else:
        title, sizes = "points on the front", counted(history).sum(-1)
    _plot_band(axes, history, sizes, _BLUE)
    axes.set(title=title, ylim=(0, 1.25 * max(sizes.max(), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _plot_mean_objectives(axes: Axes, history: History) -> None:
    live = counted(history)[..., None]
    means = np.where(live, history.f, 0).sum(-2) / np.where(live.any(-2), live.sum(-2), np.nan)
    for j, colour in enumerate((_BLUE, _ORANGE)):
        _plot_band(axes, history, means[..., j], colour, label=f"f{j + 1}")
    axes.set(title="mean objectives of the front")
    axes.legend(frameon=False, fontsize="small")


def _plot_band(
    axes: Axes,
    history: History,
    values: np.ndarray,
    colour: str,
    label: str | None = None,
) -> None:
    """`values` is (run, snapshot). Runs reach a snapshot in slightly different generations."""
    generations = history.generations.mean(0)
    low, high = np.percentile(values, [10, 90], axis=0, method="nearest")
    axes.fill_between(generations, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(generations, np.median(values, axis=0), color=colour, label=label)
    axes.set(xlabel="generation")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
