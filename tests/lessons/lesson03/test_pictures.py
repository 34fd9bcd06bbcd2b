import re

import numpy as np
import pytest

import epiteach as et
from epiteach.lessons import lesson03
from epiteach.lessons.lesson03.targets import TARGETS, quick_metropolis
from epiteach.lessons.lesson03.widgets import sigma_widget
from epiteach.visuals import figure


@pytest.mark.parametrize("name", TARGETS)
def test_the_widgets_compiled_chains_are_those_of_metropolis(name):
    quick = quick_metropolis(name, [1, -1], 0.7, draws=500, chains=2, rng=5)
    plain = et.metropolis(TARGETS[name], [1, -1], 0.7, 500, 0, 2, rng=5, record=True, warn=False)
    assert quick.record.proposed == pytest.approx(plain.record.proposed)
    assert np.array_equal(quick.record.accepted, plain.record.accepted)


def test_the_sigma_widget_reports_the_exact_rate_and_a_peak_in_the_ess():
    widget, sizes = sigma_widget(), []
    for sigma, place in [(0.1, "above"), (1.8, "inside"), (10, "below")]:
        widget.set(sigma=sigma)
        rate, size = re.search(r"rate ([\d.]+),.*size (\d+)", widget.text).groups()
        assert float(rate) == pytest.approx(1 - sigma / np.hypot(sigma, 2), abs=0.035)
        assert place in widget.text
        sizes.append(int(size))
    assert sizes[1] > 4 * max(sizes[0], sizes[2])


def test_the_ess_curve_of_the_round_target_peaks_in_the_band():
    panel = sigma_widget().picture.axes[-1]
    sigmas, sizes = panel.lines[0].get_data()
    assert 0.23 < 1 - sigmas[sizes.argmax()] / np.hypot(sigmas[sizes.argmax()], 2) < 0.44


@pytest.mark.parametrize("logp", TARGETS.values())
def test_the_rings_hold_what_they_claim(logp):
    axis = np.linspace(-6, 20, 800)
    heights = logp(np.array(np.meshgrid(axis, axis)))
    weights = np.exp(heights) / np.exp(heights).sum()
    levels = lesson03.draw_target(figure(alt="Rings.")[1], logp).levels
    shares = [weights[heights > level].sum() for level in levels]
    assert shares == pytest.approx([0.99, 0.95, 0.68], abs=0.005)


def test_the_step_widget_accepts_just_when_u_is_below_r():
    widget, verdicts = lesson03.step_widget(), set()
    for step in range(1, 31):
        widget.set(step=step)
        r, *u = map(float, re.findall(r"[ru] = ([\d.e+-]*\d)", widget.text))
        assert ("Accept" in widget.text) == (u[0] < r if u else r >= 1)
        verdicts.add((bool(u), "Accept" in widget.text))
    assert len(verdicts) == 3
