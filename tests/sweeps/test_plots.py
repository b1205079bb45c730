"""What ``plot=`` draws."""

from pathlib import Path

import numpy as np
import pytest

import rotables
from helpers import SHANKER
from rotables.report import charts


@pytest.fixture
def draw(cli, monkeypatch):
    figures, save = [], charts.save
    monkeypatch.setattr(charts, "save", lambda *args: (figures.append(args[0]), save(*args)))

    def run(*arguments):
        cli("evaluate", "-m", "plot=plot.png", "backend=numpy", *arguments)
        assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
        return figures[-1].axes[0]

    return run


def expected(**changes):
    return rotables.two_echelon(**SHANKER | changes, backend="numpy")


def test_one_key_gives_a_line_per_method(draw):
    plot = draw("model.depot_stock=9,3,6", "model.method=exact,metric", "plot_measure=fill_rate")
    assert [text.get_text() for text in plot.get_legend().get_texts()] == ["exact", "metric"]
    fill_rate = expected(depot_stock=[3, 6, 9], method="metric").fill_rate
    np.testing.assert_allclose(plot.lines[1].get_xdata(), [3, 6, 9])
    np.testing.assert_allclose(
        plot.lines[1].get_ydata(), np.average(fill_rate, 1, SHANKER["demand_rate"])
    )


def test_two_keys_give_a_heat_map(draw):
    plot = draw("model.depot_stock=range(0,3)", "model.base_stock=0,1")
    backorders = expected(depot_stock=[0, 1, 2], base_stock=[[[0]], [[1]]]).backorders.sum(-1)
    np.testing.assert_allclose(plot.collections[0].get_array(), backorders)
    assert (plot.get_xlabel(), plot.get_ylabel()) == ("Depot stock", "Base stock")


def test_no_numeric_key_gives_bars_that_count_a_depot_once(draw):
    plot = draw("model.method=exact,metric", "plot_measure=depot_backorders")
    assert [bar.get_width() for bar in plot.patches] == pytest.approx(
        [float(expected().depot_backorders)] * 2
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("figure", "fraction", "stock"),
    [(1, 0.1, 15), (2, 0.1, 19), (3, 0.1, 23), (4, 0.5, 11), (5, 0.9, 2)],
)
def test_presets_draw_shankers_figures(draw, figure, fraction, stock):
    exact = draw(f"sweep=shanker_figure_6_{figure}").lines[0].get_ydata()
    result = expected(base_repair_fraction=fraction, depot_stock=stock, distributions=True)
    np.testing.assert_allclose(exact, result.pipeline_pmf[1, : len(exact)])
