import asyncio
import base64
import io

import ipywidgets
import numpy as np
import pytest
from every_widget import extremes, factories
from PIL import Image

from epiteach.visuals import Widget, choice, figure, picture, slider


def line_widget(blit=True, watch=lambda: None, **options):
    fig, ax = figure(alt="A line.", width=3, height=2)
    (line,) = ax.plot([0.2, 0.8], [0.5, 0.5])
    ax.set(xlim=(0, 1), ylim=(0, 1))

    def draw(height, presses):
        watch()
        line.set_ydata([0.5, 1 / height])
        return f"<{height}, {presses}>"

    controls = {"height": slider("height", 2, 0, 9), "presses": ipywidgets.Button()}
    return Widget(fig, draw, controls, moving=[line] * blit, **options)


def pixels(widget):
    return np.asarray(Image.open(io.BytesIO(widget.image.value)).convert("RGB"))


def blurred(image):
    return np.asarray(image.resize((24, 10), Image.Resampling.BILINEAR), dtype=float)


class Loop:
    """An event loop with no clock, whose calls are made by the test."""

    def __init__(self):
        self.calls = []

    def call_later(self, _, call):
        self.calls.append(call)

    def run(self, steps=1000):
        while self.calls and steps:
            self.calls.pop(0)()
            steps -= 1


@pytest.fixture
def loop(monkeypatch):
    loop = Loop()
    monkeypatch.setattr(asyncio, "get_running_loop", lambda: loop)
    return loop


def shown(height=2, **options):
    widget = line_widget(**options)
    widget.set(height=height)
    widget._ipython_display_()
    return widget


@pytest.mark.filterwarnings(  # the last is from ipywidgets 7 on a recent ipykernel
    "error", "default::ResourceWarning", "ignore:The `ipykernel.comm.Comm` class"
)
@pytest.mark.parametrize("name", factories())
def test_every_widget_at_its_extremes(name):
    widget = factories()[name]()
    settings = {key: ends for key, c in widget.controls.items() if (ends := extremes(c))}
    start = {key: widget.controls[key].value for key in settings}
    for key, control in widget.controls.items():
        if isinstance(control, ipywidgets.FloatSlider | ipywidgets.FloatLogSlider):
            place = np.log10(start[key]) if control.has_trait("base") else start[key]
            notch = (place - control.min) / control.step
            assert notch == pytest.approx(round(notch), abs=1e-9), f"A browser would move {key}"
    trials = [start | {key: end} for key, ends in settings.items() for end in ends]
    trials += [{key: ends[side] for key, ends in settings.items()} for side in (0, -1)]
    pictures = {bytes(widget.image.value)}
    for values in {repr(trial): trial for trial in trials}.values():
        widget.set(**values)
        assert widget.text and "nan" not in widget.text.lower().replace(".", " ").split(), values
        pictures.add(bytes(widget.image.value))
    for control in widget.controls.values():
        assert control.description, "A control needs a label"
        if isinstance(control, ipywidgets.Button):
            control.click()
            assert "not updated" not in widget.text
        if isinstance(control, ipywidgets.Dropdown):
            for index in (1, 0):  # as the browser chooses
                control.index = index
                assert control.index == index, "The menu went blank"
    assert widget.picture.alt and len(pictures) > 1
    quick = widget._pixels()
    widget._ipython_display_()
    sharp = Image.fromarray(pixels(widget))
    assert np.abs(blurred(sharp) - blurred(quick)).max() < 15, "Sharpening moved something"
    widget.close()


def test_a_menu_refuses_the_value_that_ipywidgets_shows_as_a_blank():
    with pytest.raises(ValueError, match="'order' has the value None"):
        choice("order", {"either": None, "day first": True})


def test_factories_are_found_by_their_annotation():
    assert "lesson03.sigma_widget" in factories()
    assert "lesson03.kept_points" not in factories()


def test_blitting_gives_the_same_picture_as_a_full_draw():
    quick, full = line_widget(blit=True), line_widget(blit=False)
    first = pixels(quick)
    for height in (9, 4):
        quick.controls["height"].value = full.controls["height"].value = height
    assert np.array_equal(pixels(quick), pixels(full))
    assert not np.array_equal(pixels(quick), first)


def test_a_button_counts_its_presses_and_the_readout_is_text():
    widget = line_widget()
    widget.controls["presses"].click()
    widget.controls["presses"].click()
    assert widget.text == "<2, 2>"
    assert "&lt;2, 2&gt;" in widget._readout.value


def test_a_slider_starts_on_its_nearest_notch():
    assert slider("x", 1.8, 0.1, 10, log=True).value == pytest.approx(10**0.25)
    assert slider("x", 0.33, 0, 1, 0.05).value == pytest.approx(0.35)
    assert slider("x", 27, 0, 100, 10).value == 30


def test_a_browsers_rounding_of_a_slider_is_no_move():
    seen = []
    control = slider("x", 0.15, 0, 1, 0.05)
    Widget(figure(alt="Nothing.")[0], lambda x: seen.append(x) or "", {"x": control})
    for value in (0.14999999999999997, 0.2):
        control.value = value
    assert seen == [0.15, 0.2]


def test_an_error_is_shown_and_the_widget_recovers():
    widget = line_widget()
    with pytest.raises(ZeroDivisionError):
        widget.controls["height"].value = 0
    assert "ZeroDivisionError" in widget.text
    widget.controls["height"].value = 3
    assert widget.text == "<3, 0>"


def test_a_slow_widget_says_that_it_is_busy_and_draws_once():
    seen, made = [], []
    made.append(line_widget(slow=True, watch=lambda: seen.extend(w.text for w in made)))
    made[0].set(height=5)
    assert seen == ["Working…"]
    assert not made[0].controls["height"].continuous_update


def test_the_output_holds_both_the_view_and_a_picture(monkeypatch):
    bundles = []
    monkeypatch.setattr(picture, "display", lambda bundle, **_: bundles.append(bundle))
    line_widget()._ipython_display_()
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= set(bundles[0])
    assert Image.open(io.BytesIO(base64.b64decode(bundles[0]["image/png"]))).size == (450, 300)


@pytest.mark.parametrize("blit", [True, False])
def test_a_move_is_answered_quickly_and_then_as_sharply_as_a_figure(loop, blit):
    draws = []
    widget = shown(blit=blit, watch=lambda: draws.append(1))
    assert pixels(widget).shape == (300, 450, 3)
    draws.clear()
    widget.set(height=4)
    assert pixels(widget).shape == (200, 300, 3)
    loop.run()
    assert len(draws) == 1 and widget.image.width == "300"

    plain, png = shown(4, blit=False), io.BytesIO()
    plain.picture.savefig(png, dpi=100 * picture.SHARPNESS)
    expected = Image.open(io.BytesIO(picture.compact_png(Image.open(png).convert("RGB"))))
    assert np.array_equal(pixels(widget), expected.convert("RGB"))


@pytest.mark.parametrize("blit", [True, False])
@pytest.mark.parametrize("steps", [0, 1, 2])
def test_a_move_cuts_the_sharpening_short_and_nothing_stale_is_sent(loop, blit, steps):
    widget, sent = shown(blit=blit), []
    widget.set(height=9)
    loop.run(steps)
    widget.image.observe(lambda _: sent.append(pixels(widget)), "value")
    widget.set(height=4)
    loop.run()
    fresh = line_widget(blit=blit)
    fresh.set(height=4)
    assert len(sent) == 2
    assert np.array_equal(sent[0], pixels(fresh))
    assert np.array_equal(sent[1], pixels(shown(4, blit=blit)))


@pytest.mark.parametrize("steps", [0, 1])
@pytest.mark.parametrize("ending", ["close", "error"])
def test_nothing_is_sharpened_after_a_close_or_an_error(loop, ending, steps):
    widget = shown()
    widget.set(height=9)
    loop.run(steps)
    if ending == "close":
        widget.close()
    else:
        with pytest.raises(ZeroDivisionError):
            widget.set(height=0)
    loop.run()
    assert pixels(widget).shape == (200, 300, 3)


def test_a_move_that_changes_nothing_leaves_the_picture_sharp(loop):
    widget = shown()
    widget.controls["presses"].click()
    assert pixels(widget).shape == (300, 450, 3)


def test_a_widget_that_was_never_shown_is_not_sharpened(loop):
    line_widget().set(height=4)
    assert not loop.calls


def test_a_picture_placed_in_pixels_keeps_its_resolution():
    fig, _ = figure(alt="A square.", width=3, height=2)
    fig.figimage(np.zeros((50, 50)))
    widget = Widget(fig, lambda: "", {})
    widget._ipython_display_()
    assert pixels(widget).shape == (200, 300, 3)


@pytest.mark.parametrize(
    "control, ends",
    [
        (slider("a", 3, 1, 5), [1, 5]),
        (slider("a", 0.5, 0, 1), [0.0, 1.0]),
        (slider("a", 1, 0.01, 100, log=True), [0.01, 100.0]),
        (choice("a", {"x": 1, "y": 2, "z": 3}), [1, 2, 3]),
        (ipywidgets.Checkbox(), [False, True]),
    ],
)
def test_extremes(control, ends):
    assert extremes(control) == pytest.approx(ends)
    assert isinstance(control.value, type(ends[0]))


@pytest.mark.parametrize(
    ("draw", "says"),
    [
        (lambda k: None, "must return the text.*returned nothing"),
        (lambda k: k / 2, "must return the text.*type float"),
        (lambda size: "", r"one argument for each control.*\['k'\]"),
        (lambda k, size: "", "one argument for each control.*'size'"),
        ("k is 1", "must be a function"),
    ],
)
def test_a_slip_in_draw_is_named(draw, says):
    fig, _ = figure(alt="Empty axes.")
    with pytest.raises(TypeError, match=says):
        Widget(fig, draw, {"k": slider("k", 1, 0, 5)})


def test_a_branch_of_draw_that_returns_nothing_is_named_in_the_readout():
    fig, _ = figure(alt="Empty axes.")
    widget = Widget(fig, lambda k: "" if k < 3 else None, {"k": slider("k", 1, 0, 5)})
    with pytest.raises(TypeError):
        widget.set(k=4)
    assert "`draw` must return the text" in widget.text
