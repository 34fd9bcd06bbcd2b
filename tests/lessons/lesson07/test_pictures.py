import math
import re

import pytest

from epiteach.lessons import lesson07


def peak(widget):
    return float(re.search(r"([\d.]+)% at most", widget.text)[1]) / 100


@pytest.mark.parametrize("p", [0, 0.3, 0.5])
def test_the_peak_after_vaccination_matches_its_closed_form(p):
    widget = lesson07.outbreak_widget()
    widget.set(p=p)
    s, r0 = 0.999 * (1 - p), 2.5
    assert peak(widget) == pytest.approx(0.001 + s - (1 + math.log(r0 * s)) / r0, abs=0.001)
    assert f"(1 − p) R₀ = {(1 - p) * r0:.2f}" in widget.text


def test_there_is_no_epidemic_at_the_threshold():
    widget = lesson07.outbreak_widget()
    widget.set(p=0.6)
    assert peak(widget) == 0.001


def test_only_the_models_own_sliders_are_live():
    widget = lesson07.outbreak_widget()

    def live():
        return {name for name, control in widget.controls.items() if not control.disabled}

    assert live() == {"name", "p", "beta", "gamma"}
    widget.set(name="SIDARTHE", beta=1.0)
    assert live() == {"name", "p"} and widget.text.startswith("R₀ = 2.38")


def test_each_model_has_its_own_card():
    widget, pictures = lesson07.catalogue_widget(), set()
    for name in widget.controls["name"].options:
        widget.set(name=name)
        pictures.add(bytes(widget.image.value))
    assert len(pictures) == 10
