"""The shared judge of figures never takes marks for sure because of how a thing is drawn."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from epiteach.lessons import retired
from epiteach.lessons.exercises import Mistake, Unsure

DAYS = np.arange(1, 21)
CURVES = np.random.default_rng(0).normal(50 + 5 * DAYS, 10, size=(4000, len(DAYS)))
LOW, HIGH = np.quantile(CURVES, [0.025, 0.975], axis=0)
DRAWS = np.random.default_rng(1).normal(6, 0.4, size=2000)


@pytest.fixture
def ax():
    return Figure().add_subplot(xlabel="day", ylabel="cases")


def judge_band(ax):
    retired.judge_band(ax.figure, "`plot`", LOW, HIGH, "the 95% band")


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ax.fill_between(DAYS, LOW, HIGH),
        lambda ax: ax.fill_between(np.r_[0, DAYS], np.r_[0, LOW], np.r_[0, HIGH]),
        lambda ax: ax.plot(DAYS, LOW, DAYS, CURVES[0], "o", DAYS, HIGH),
        lambda ax: ax.vlines(DAYS, LOW, HIGH),
        lambda ax: ax.errorbar(DAYS, (LOW + HIGH) / 2, (HIGH - LOW) / 2),
        lambda ax: ax.fill_between(DAYS, *np.quantile(CURVES[:500], [0.025, 0.975], axis=0)),
    ],
    ids=["shaded", "from day 0", "two lines", "vlines", "error bars", "fewer draws"],
)
def test_a_band_passes_however_it_is_drawn(ax, draw):
    draw(ax)
    judge_band(ax)


@pytest.mark.parametrize("tail", [0.005, 0.05, 0.25])
def test_a_band_of_another_level_does_not_pass(ax, tail):
    ax.fill_between(DAYS, *np.quantile(CURVES, [tail, 1 - tail], axis=0))
    with pytest.raises(Unsure, match="could not confirm that `plot` shows the 95% band"):
        judge_band(ax)


def test_an_outlier_does_not_widen_a_band_of_two_lines(ax):
    low, median, high = np.quantile(CURVES, [0.05, 0.5, 0.95], axis=0)
    reports = median + 90 * (DAYS == 10)
    ax.plot(DAYS, low, DAYS, high, DAYS, reports, "o")
    with pytest.raises(Unsure):
        judge_band(ax)


def test_a_band_may_be_in_percent_and_on_a_finer_grid(ax):
    fine = np.linspace(0, 25, 101)
    ax.fill_between(fine, 100 * np.interp(fine, DAYS, LOW), 100 * np.interp(fine, DAYS, HIGH))
    retired.judge_band(ax, "`plot`", LOW, HIGH, "the band", x=DAYS, units=(1, 100))


@pytest.mark.parametrize("orientation", ["vertical", "horizontal"])
def test_a_histogram_and_its_mark_pass_either_way_up(ax, orientation):
    ax.hist(DRAWS, bins=30, orientation=orientation)
    (ax.axvline if orientation == "vertical" else ax.axhline)(4.8)
    retired.judge_histogram(ax, "`plot`", DRAWS, "the draws")
    retired.judge_mark(ax, "`plot`", 4.8, 0.05, "the mean")
    with pytest.raises(Unsure):
        retired.judge_histogram(ax, "`plot`", DRAWS + 1, "the draws")
    with pytest.raises(Unsure):
        retired.judge_mark(ax, "`plot`", 4.5, 0.05, "the mean")


def test_an_arrow_passes_for_a_line(ax):
    ax.hist(DRAWS)
    ax.annotate("seen so far", (4.8, 0), (4.5, 100), arrowprops={})
    retired.judge_mark(ax, "`plot`", 4.8, 0.05, "the mean")


def test_what_is_not_found_is_left_to_a_person(ax):
    ax.plot(DAYS, CURVES[0], "o")
    retired.judge_points(ax, "`plot`", CURVES[0], "the reports")
    with pytest.raises(Unsure):
        retired.judge_points(ax, "`plot`", CURVES[1], "the reports")
    with pytest.raises(Unsure):
        retired.judge_log_scale(ax, "`plot`")
    ax.set(yscale="log")
    retired.judge_log_scale(ax, "`plot`")


def test_no_figure_an_empty_one_and_missing_labels_are_sure_losses():
    unlabelled = Figure()
    unlabelled.add_subplot().fill_between(DAYS, LOW, HIGH)
    for plot in (..., None, "a plot", Figure(), unlabelled):
        with pytest.raises(Mistake) as caught:
            retired.judge_band(plot, "`plot`", LOW, HIGH, "the band")
        assert not isinstance(caught.value, Unsure)
