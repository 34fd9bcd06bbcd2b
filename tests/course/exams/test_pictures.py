"""The script's pictures show what the marking schemes say that they show."""

import itertools
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest

from .reading import EXAMS, Passage, questions, scheme_parts


@pytest.fixture(scope="module")
def panels():
    """Draws a picture. Gives an array for each panel, of the heights of its data's lines."""
    script = runpy.run_path(str(EXAMS / "figures.py"))

    def panels(name):
        figure = script[name]()
        plt.close(figure)
        return [np.array(heights(ax)) for ax in figure.axes]

    return panels


def heights(ax):
    # A line with two points is the horizontal line at zero.
    return [line.get_ydata() for line in ax.lines if len(line.get_ydata()) > 2]


def scheme(paper, number, letter):
    return Passage(scheme_parts(questions(f"{paper}_scheme")[number])[1][letter], inputs=[])


def acceptance_rate(chains):
    return np.mean(np.diff(chains) != 0)


def test_one_run_rarely_moves_and_the_other_nearly_always_does(panels):
    run_a, run_b = panels("paper1_traces")
    assert acceptance_rate(run_a) < 0.05
    assert acceptance_rate(run_b) > 0.9


def test_only_the_dispersed_chains_find_both_modes(panels):
    low, high = scheme("paper2", "2", "d").says("near # and # hours")
    run_a, run_b = panels("paper2_traces")
    np.testing.assert_allclose(run_a[:, 300:].mean(axis=1), high, atol=1.5)
    np.testing.assert_allclose(run_b[:, 300:].mean(axis=1), [low, low, high, high], atol=1.5)


def test_the_wrong_process_model_leaves_a_long_run_of_small_residuals(panels):
    first, last = scheme("paper1", "4", "c").says("from day # to day #,")
    (residuals,) = panels("paper1_check")[1]
    days = np.arange(1, len(residuals) + 1)
    assert np.all(residuals[(first <= days) & (days <= last)] < 0)
    assert np.mean(residuals[days < first] > 0) > 0.5
    assert np.mean(residuals[days > last] > 0) > 0.5
    assert np.mean(abs(residuals) > 2) < 0.05


def test_the_wrong_observation_model_leaves_large_residuals_in_no_order(panels):
    (residuals,) = panels("paper2_check")[1]
    runs = [len(list(run)) for _, run in itertools.groupby(residuals > 0)]
    assert np.mean(residuals > 2) > 0.1
    assert np.mean(residuals < -2) > 0.1
    assert max(runs) <= 7
