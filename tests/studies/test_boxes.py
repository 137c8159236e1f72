import pandas as pd
import pytest

from skpgym.studies import boxes


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    def drawn(sizes, shortfalls):
        figures = []
        monkeypatch.setattr(boxes, "finish", lambda figure, _: figures.append(figure))
        rows = {"set": "s", "label": ["a", "$b_$"] * 2, "n": sizes, "shortfall": shortfalls}
        panel = boxes.Panel("shortfall", "shortfall", floor=1e-6)
        boxes.plot_boxes(tmp_path / "a.png", pd.DataFrame(rows), ["n"], [panel])
        return figures[0]

    return drawn


@pytest.mark.parametrize(
    ("sizes", "ticks", "legends"), [([5] * 4, ["a", "$b_$"], 0), ([5, 5, 9, 9], ["5", "9"], 1)]
)
def test_each_box_is_named_once(drawn, sizes, ticks, legends):
    figure = drawn(sizes, [0.1] * 4)
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == ticks
    assert len(figure.legends) == legends


def test_one_poor_method_does_not_flatten_the_others(drawn):
    (axes,) = drawn([5, 5, 9, 9], [0, 0.7, 1e-4, 1e-3]).axes
    heights = (axes.transScale + axes.transLimits).transform([[0, 1e-6], [0, 1e-4], [0, 1e-3]])
    assert 0 < heights[0, 1] < heights[1, 1] - 0.1 < heights[2, 1] - 0.2
