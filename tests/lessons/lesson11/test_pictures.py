import numpy as np
import pandas as pd
import pytest

from epiteach.lessons import lesson11


def test_intervals_that_hold_the_truth_are_counted():
    fits = pd.DataFrame({"hdi_low": [1, 2, 0], "mean": [2, 3, 1], "hdi_high": [3, 4, 1.5]})
    axes = lesson11.coverage({"A": fits, "B": fits - 0.5}, truth=1.9).axes
    assert [ax.get_title("left")[:9] for ax in axes] == ["A: 1 of 3", "B: 2 of 3"]


@pytest.mark.parametrize(
    "chain, stall", [([1, 2, 2, 2, 3, 3], (1, 4)), ([1, 2, 2], (1, 3)), ([5, 5], (0, 2))]
)
def test_the_longest_stall(chain, stall):
    assert lesson11.widgets._longest_stall(np.array(chain)) == slice(*stall)


def test_few_particles_stall_on_a_lucky_estimate_even_with_short_jumps():
    problem, rng = lesson11.widgets._problem(), np.random.default_rng(1)
    few, many = (lesson11.widgets._run(problem, P, 0.1, rng) for P in (5, 80))
    assert few.acceptance < 0.3 and many.acceptance > 0.5
    assert few.loglik[few.stall].min() > few.loglik_at_stall + 1.5
    assert abs(many.loglik[many.stall.start] - many.loglik_at_stall) < 2.5


def test_each_run_leaves_a_dot():
    widget = lesson11.tuning_widget()
    widget.set(particles=8, jump=0.3)
    widget.controls["again"].click()
    others, alike, _ = widget.picture.axes[1].lines
    assert list(others.get_xdata()) == [4] and list(alike.get_xdata()) == [8, 8]
