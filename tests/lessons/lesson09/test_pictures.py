import numpy as np
import pandas as pd
import pytest

import epiteach as et
from epiteach.lessons import lesson09


def test_the_widget_starts_on_the_reference_curve():
    days, onsets = lesson09.rates_widget().picture.axes[0].lines[0].get_data()
    found = np.interp([1, 3, 11, 20], days, onsets)
    assert found == pytest.approx([9.22168, 62.8101, 35.5918, 18.7861], rel=1e-5)


def test_gamma_changes_what_is_hidden_and_alpha_what_is_seen():
    widget = lesson09.rates_widget()
    seen, hidden = widget.picture.axes[0].lines[0], widget.picture.axes[1].lines[2]
    onsets, infectious = seen.get_ydata()[20:], max(hidden.get_ydata())
    text = widget.text
    widget.set(gamma=0.572)
    assert np.allclose(seen.get_ydata()[20:], onsets, rtol=0.01)
    assert max(hidden.get_ydata()) < 2 / 3 * infectious
    assert widget.text != text
    widget.set(alpha=0.142)
    assert max(seen.get_ydata()) > 1.8 * max(onsets)


def test_each_slice_holds_the_third_parameter_at_its_truth():
    truth, visited = {"alpha": 0.071, "beta": 0.476, "gamma": 0.286}, []

    def log_posterior(theta):
        visited.append(theta)
        return -np.sum(theta**2)

    post = et.Posterior({name: [value] * 5 for name, value in truth.items()})
    lesson09.slices_and_cloud(log_posterior, post, truth)
    for points, held in zip(np.split(np.array(visited), 3), (2, 1, 0), strict=True):
        assert set(points[:, held]) == {list(truth.values())[held]}


def test_coverage_measures_each_interval_from_its_own_truth():
    table = pd.DataFrame(
        {"hdi_low": [1, 4], "hdi_high": [3, 5], "truth": [2, 3], "hit": [True, False]},
        index=pd.MultiIndex.from_product([[0, 1], ["R0"]]),
    )
    ax = lesson09.coverage({"Right": table, "Wrong": table}, "R0").axes[0]
    hits, misses = (lines.get_segments()[0][:, 1].tolist() for lines in ax.collections)
    assert (hits, misses) == ([-1, 1], [1, 2])
    assert ax.get_title("left") == "Right: 1 of 2"
