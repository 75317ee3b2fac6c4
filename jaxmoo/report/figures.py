"""Figures. They are built without pyplot, so they need no display and touch no global state."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D

from jaxmoo.engine.result import History, Result
from jaxmoo.study.scores import References, score_best

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#a8a8a8"
_SAMPLES = 4096  # for the hypervolume of each snapshot
_COLOURS = (_BLUE, _ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def overview(results: list[Result], references: list[References | None]) -> Figure:
    """A row for each problem: what was found, and how the runs got there.

    Each result has one axis of seeds, and a history. One objective has no references.
    """
    constrained = any(own.n_ineq + own.n_eq for own in results[0].info.problems)
    columns = 4 + constrained
    figure = Figure(figsize=(3.75 * columns, 0.4 + 3.5 * len(results)), layout="constrained")
    grid = figure.add_gridspec(len(results), columns)
    for row, (result, known) in enumerate(zip(results, references, strict=True)):
        assert result.history is not None
        own = result.info.problems[int(result.problem_index[0])]
        history = result.history.replace(f=result.history.f[..., : own.n_obj])
        axes = [figure.add_subplot(grid[row, 0], projection="3d" if own.n_obj == 3 else None)]
        axes += [figure.add_subplot(grid[row, column]) for column in range(1, columns)]
        (_plot_parameters if "CR" in history.diagnostics else _plot_size)(axes[1], history)
        if known is None:
            best, violation = score_best(history, bool(own.maximise)).values()
            title = f"{own.name}: best feasible {own.objectives[0] if own.objectives else 'f'}"
            _plot_magnitudes(axes[0], history, best, _as_text(title))
            _plot_size(axes[2], history)
            _plot_magnitudes(axes[3], history, violation, "least violation")
        else:
            _plot_progress(axes[0], axes[3], result, history, known)
            _plot_mean_objectives(axes[2], history, own.objective_names)
        if constrained:
            _plot_handling(axes[4], history)
    for panel in figure.axes:
        panel.spines["top"].set_visible(False)
        panel.spines["right"].set_visible(panel.yaxis.get_label_position() == "right")
    runs = len(results[0])
    bands = f"{runs} runs: the median, and a band over the middle 80%" if runs > 1 else "one run"
    figure.suptitle(f"{results[0].info.algorithm}, {bands}")
    return figure


def _as_text(name: str) -> str:
    """A user's name, which must not be read as a formula."""
    return name.replace("$", r"\$")


def _plot_progress(
    for_front: Axes, for_score: Axes, result: Result, history: History, known: References
) -> None:
    """By IGD, or by hypervolume where no front is known."""
    if known.exact is None:
        indicator = "hypervolume"
        scores = known.hypervolume(history.f, history.feasible_mask, _SAMPLES)
        _plot_band(for_score, history, scores, _BLUE)
        for_score.set(title="hypervolume, estimated")
    else:
        indicator, scores = "IGD", known.igd(history.f, history.feasible_mask)
        _plot_magnitudes(for_score, history, scores, indicator)
    typical = result[int(np.argsort(scores[:, -1])[len(scores) // 2])]
    label = f"median run by {indicator}" if len(result) > 1 else "run"
    _plot_front(for_front, typical, known, f"{label} (seed {typical.seed})")


def _plot_front(axes: Axes, typical: Result, known: References, label: str) -> None:
    own = typical.info.problems[int(typical.problem_index)]
    found, front = typical.points().f, known.exact
    label += "" if typical.feasible else ", infeasible"
    names = list(map(_as_text, own.objective_names))
    if len(names) <= 3:
        if front is not None:
            axes.plot(*front.T, ".", markersize=2, color=_GREY, label="Pareto front")
        axes.plot(*found.T, "o", markersize=3.5, fillstyle="none", color=_BLUE, label=label)
        axes.set(**{f"{axis}label": name for axis, name in zip("xyz", names, strict=False)})
        if isinstance(axes, Axes3D):
            axes.view_init(25, 45)
            axes.locator_params(nbins=4)
    else:  # parallel coordinates
        ends = (0, 1) if known.extent is not None or front is None else (front.min(0), front.max(0))
        axes.fill_between(names, *ends, color=_GREY, alpha=0.3, label="Pareto front's range")
        axes.plot(names, known.scaled(found).T, color=_BLUE, alpha=0.3, linewidth=0.5)
        axes.plot([], [], color=_BLUE, label=label)
        axes.set_ylim(top=1.2 * axes.get_ylim()[1])  # room for the legend
    axes.set(title=_as_text(f"{own.name}: front"))
    axes.legend(frameon=False, fontsize="small", loc="upper right")


def _plot_parameters(axes: Axes, history: History) -> None:
    for name, colour in (("F", _BLUE), ("CR", _ORANGE)):
        _plot_band(axes, history, history.diagnostics[name], colour, label=name)
    axes.set(title="mean parameters of the children")
    axes.set_ylim(bottom=0, top=max(axes.get_ylim()[1], 1.05))
    axes.legend(frameon=False, fontsize="small")


def _plot_size(axes: Axes, history: History) -> None:
    if "total_flows" in history.diagnostics:
        # A snapshot tends to fall in a crowded generation, so average over those between two.
        totals = (history.diagnostics["total_flows"], history.generations)
        flows, generations = (np.diff(total, prepend=0) for total in totals)
        average = flows / np.maximum(generations, 1)
        title, sizes = "flows", np.where(generations > 0, average, history.diagnostics["flows"])
    elif "pop_size" in history.diagnostics:
        title, sizes = "population", history.diagnostics["pop_size"]
    else:
        title, sizes = "points on the front", history.feasible_mask.sum(-1)
    _plot_band(axes, history, sizes, _BLUE)
    axes.set(title=title, ylim=(0, 1.25 * max(sizes.max(), 1)))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _plot_mean_objectives(axes: Axes, history: History, names: tuple[str, ...]) -> None:
    live = history.feasible_mask[..., None]
    means = np.where(live, history.f, 0).sum(-2) / np.where(live.any(-2), live.sum(-2), np.nan)
    for j, colour in zip(range(means.shape[-1]), itertools.cycle(_COLOURS)):
        _plot_band(axes, history, means[..., j], colour, label=_as_text(names[j]))
    axes.set(title="mean objectives of the front")
    if means.shape[-1] <= len(_COLOURS):
        axes.legend(frameon=False, fontsize="small")


def _plot_magnitudes(axes: Axes, history: History, values: np.ndarray, title: str) -> None:
    _plot_band(axes, history, values, _BLUE)
    axes.set(title=title)
    shown = values[np.isfinite(values)]
    if not shown.size:
        axes.text(0.5, 0.5, "nothing feasible", ha="center", transform=axes.transAxes)
    elif shown.min() > 0 and np.isfinite(np.median(values, axis=0)).any():
        axes.set(yscale="log")


def _plot_handling(axes: Axes, history: History) -> None:
    _plot_band(axes, history, history.diagnostics["feasible_share"], _BLUE)
    axes.set(title="feasible share of the population", ylim=(-0.02, 1.02))
    epsilon = history.diagnostics["epsilon"]
    if ((epsilon > 0) & np.isfinite(epsilon)).any():
        twin = axes.twinx()
        _plot_band(twin, history, epsilon, _ORANGE)
        twin.set_ylabel("ε", color=_ORANGE)


def _plot_band(
    axes: Axes,
    history: History,
    values: np.ndarray,
    colour: str,
    label: str | None = None,
) -> None:
    """`values` is (run, snapshot). Runs reach a snapshot in slightly different generations."""
    generations = history.generations.mean(0)
    axes.update_datalim([(0, 0), (generations[-1], 0)], updatey=False)
    low, high = np.percentile(values, [10, 90], axis=0, method="nearest")
    axes.fill_between(generations, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(generations, np.median(values, axis=0), color=colour, label=label)
    axes.set(xlabel="generation")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
