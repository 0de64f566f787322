"""The plots hold the right numbers, and users' text stays text."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import smsm1 as sm
from smsm1.report._plots import plot_curves, save_figure
from tests.models.test_queues import joint

QUEUE = sm.Queue(sm.exponential(2), sm.exponential(1), time_unit=r"$\nonsense$")


@pytest.fixture
def ax():
    yield Figure().subplots()
    plt.close("all")


def test_the_density_and_its_atom(ax):
    assert sm.solve(QUEUE).waiting.plot(ax) is ax
    x, y = ax.lines[0].get_data()
    assert y == pytest.approx(0.25 * np.exp(-x / 2))
    assert ax.get_legend().get_texts()[0].get_text() == "P(X = 0) = 0.5"


def test_the_tail_is_on_a_log_scale(ax):
    sm.solve(QUEUE).waiting.plot_tail(ax, down_to=1e-9)
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_ydata()[[0, -1]] == pytest.approx([0.5, 0.5e-9], rel=1e-6)


def test_queue_lengths_are_bars(ax):
    sm.solve(QUEUE).queue_length.plot(ax)
    assert [bar.get_height() for bar in ax.patches[:3]] == pytest.approx([0.5, 0.25, 0.125])


def test_the_split_lies_between_the_poles(ax):
    sm.feedback_system(QUEUE).plot(ax)
    assert [line.get_xdata()[0] for line in ax.lines] == pytest.approx([-0.5, 0, -0.25])


def test_labels_are_never_formulas_and_never_hidden(ax):
    curves = {r"$\nonsense$": [3, 1, 2], "_private": [1, np.nan, np.inf]}
    plot_curves([3, 1, 2], curves, xlabel="$x^$", ylabel="\x1b", ax=ax, logy=True)
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 2
    assert ax.lines[0].get_ydata().tolist() == [1, 2, 3]


def test_a_solution_is_saved_in_the_format_of_the_name(ax, tmp_path):
    figure = sm.plot_solution(sm.solve(QUEUE))
    save_figure(figure, tmp_path / "a.PNG")
    with pytest.raises(sm.ModelError, match=r"\.png"):
        save_figure(figure, tmp_path / "a.txt")
    assert [path.read_bytes()[:4] for path in tmp_path.iterdir()] == [b"\x89PNG"]


def test_wait_against_load(ax):
    sm.plot_wait_against_load(joint(), [0.3, 0.6], quantile=0.9, ax=ax)
    assert ax.lines[1].get_label() == "p90"
    assert ax.lines[1].get_ydata()[1] == pytest.approx(
        sm.solve(joint().at_load(0.6)).waiting.ppf(0.9)
    )


def test_atoms_above_zero_are_marked(ax):
    # In M/D/1, those who do not wait stay for exactly one service.
    sm.solve(sm.Queue(sm.exponential(4), sm.deterministic(1))).sojourn.plot(ax)
    assert ax.get_legend().get_texts()[0].get_text() == "P(X = 1) = 0.75"


def test_a_law_without_a_density_is_drawn_as_stems(ax):
    sm.empirical([0, 2, 2, 5]).marginal.plot(ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 0.25], [2, 0.5], [5, 0.25]]


def test_a_fast_mode_is_not_lost_beside_a_slow_one(ax):
    sm.hyperexponential([0.9, 0.1], [1e3, 1e-2]).marginal.plot(ax)
    x, y = ax.lines[0].get_data()
    assert ax.get_xscale() == "symlog"
    assert np.trapezoid(y, x) == pytest.approx(0.99, abs=0.01)


def test_only_a_heavy_tail_gets_a_logarithmic_time_axis(ax):
    assert sm.pareto(1.5, 1).marginal.plot_tail(ax).get_xscale() == "symlog"
    assert sm.solve(QUEUE).waiting.plot_tail(Figure().subplots()).get_xscale() == "linear"
