from epiteach.lessons import lesson05


def test_the_window_widget_fits_the_chosen_days():
    widget = lesson05.window_widget()
    assert "1 March to 21 March: G = 0.199" in widget.text
    before = widget.image.value
    widget.set(family="poisson")
    assert "G = 0.176 a day (0.171 to 0.181), doubling every 3.9 days" in widget.text
    assert widget.image.value != before
    widget.set(first=31, length=40)
    assert "31 March to 9 May" in widget.text and "halving" in widget.text
