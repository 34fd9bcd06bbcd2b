from epiteach.lessons import lesson02


def test_envelope_widget_says_when_the_envelope_breaks():
    widget = lesson02.envelope_widget()
    widget.set(shape="flat", M=1)
    assert "holds" in widget.text
    widget.set(M=0.99)
    assert "BROKEN: M must be at least 1.00" in widget.text
    widget.set(shape="trapezoid", knots=21, M=1)
    assert "BROKEN" in widget.text
