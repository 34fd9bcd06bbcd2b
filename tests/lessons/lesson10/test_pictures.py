import numpy as np
import pytest

from epiteach.lessons import lesson10


def test_lines_of_descent_are_traced_through_the_parents():
    ill = np.array([[1, 1], [2, 5], [6, 7]])
    tree = lesson10.Family(ill, parents=np.array([[0, 1], [0, 1], [1, 1]]))
    living, ended = tree.lines(2, np.arange(2))
    assert living == [[(1, 5), (2, 6)], [(1, 5), (2, 7)], [(0, 1), (1, 5)]]
    assert ended == [[(0, 1), (1, 2)]]


@pytest.mark.parametrize("beta", [0.5, 1.3])
def test_the_bars_and_copies_shown_are_the_filters_own(beta):
    pf, tree = lesson10.widgets._run(beta, 1)
    for day in range(1, 7):
        today = lesson10.widgets._day(tree, day)
        assert np.log(today.weights.mean()) == pytest.approx(pf.logliks[day])
        assert np.all(np.abs(today.copies - today.weights / today.weights.mean()) < 1)


def test_the_button_steps_through_the_moves_and_starts_again():
    widget = lesson10.filter_widget()
    widget.set(step=16)
    for expected in "Day 6, weight", "Day 6, resample", "Day 1, propagate":
        widget.controls["forward"].click()
        assert widget.text.startswith(expected)


def test_too_low_a_beta_lowers_the_log_likelihood():
    low, fair = (
        [lesson10.widgets._run(b, seed)[0].loglik for seed in range(9)] for b in (0.5, 1.3)
    )
    assert np.median(low) < np.median(fair) - 5
