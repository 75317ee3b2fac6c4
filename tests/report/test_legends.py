import pytest
from matplotlib.figure import Figure

import jaxmoo as jm


@pytest.mark.parametrize(("size", "count"), [((3, 3), 1), ((3, 2.5), 2), ((3, 3), 4)])
def test_a_small_3d_front_keeps_its_labels_clear(size, count):
    front, figure = jm.get_problem("dtlz2").pareto_front(300), Figure(size, layout="constrained")
    runs = {f"median run by IGD (seed {i})": front[i::5] for i in range(count)}
    axes = jm.plot.front(runs, front, ax=figure.add_subplot(projection="3d"))
    figure.draw_without_rendering()
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        box = axis.label.get_window_extent()
        assert not box.overlaps(axes.get_legend().get_window_extent())
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
