"""The one base of every widget: controls, a picture that follows them, and a read-out."""

import html
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias

import ipywidgets
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from epiteach.visuals.picture import Picture, compact_png, publish
from epiteach.visuals.sharpening import IdleWork, SharpPainter, Steps

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"

# What the read-out shows. It is also a class in the page's markup, for the browser tests.
_State: TypeAlias = Literal["busy", "ready", "error"]

# ipywidgets draws a menu's arrow as a black image, which cannot be seen in a dark theme. This one
# is two small triangles in the colour of the menu's text.
_MENU_STYLE = """<style>
.epiteach-widget select:not([size], [multiple]) {
    background-image:
        linear-gradient(45deg, transparent 50%, currentColor 50%),
        linear-gradient(135deg, currentColor 50%, transparent 50%);
    background-position: right 11px center, right 6px center;
    background-size: 5px 5px;
}
</style>"""


def slider(
    label: str, value: float, low: float, high: float, step: float | None = None, log: bool = False
) -> ipywidgets.ValueWidget:
    """Make a slider: of whole numbers if `value`, `low`, `high` and `step` all are.

    Parameters
    ----------
    label
        The text beside it.
    value
        It starts on the notch nearest to this, which is where a browser would move it.
    low, high
        Its ends.
    step
        The distance between notches. By default it is 1 for whole numbers, 0.05 on a `log` slider,
        and otherwise a hundredth of the range.
    log
        Use a log scale. The value is then a float, and `step` is in powers of ten.
    """
    appearance = {
        "description": label,
        "style": {"description_width": "initial"},
        "layout": {"width": "410px"},
    }
    if log:
        step = step or 0.05
        low_power = math.log10(low)
        high_power = math.log10(high)
        first_power = _nearest_notch(math.log10(value), low_power, step)
        return ipywidgets.FloatLogSlider(
            10**first_power,
            min=low_power,
            max=high_power,
            step=step,
            readout_format=",.0f" if low >= 10 else ".3g",
            **appearance,
        )

    if all(isinstance(number, int) for number in (value, low, high, step or 1)):
        step = step or 1
        first_value = _nearest_notch(value, low, step)
        return ipywidgets.IntSlider(first_value, min=low, max=high, step=step, **appearance)

    step = step or (high - low) / 100
    return ipywidgets.FloatSlider(
        _nearest_notch(value, low, step),
        min=low,
        max=high,
        step=step,
        readout_format=f".{_decimal_places(step)}f",
        **appearance,
    )


def _nearest_notch(value: float, low: float, step: float) -> float:
    nearest = low + step * round((value - low) / step)
    # A value that is on a notch is kept as it was given, so that it gains no rounding error.
    if math.isclose(nearest, value, rel_tol=1e-13, abs_tol=1e-13 * step):
        return value
    return nearest


def _decimal_places(step: float) -> int:
    """As many as show the step exactly, or 3 for a step such as a third."""
    for places in range(9):
        if math.isclose(round(step, places), step):
            return places
    return 3


def choice(label: str, options: Iterable[object], value: object = None) -> ipywidgets.Dropdown:
    """Make a menu.

    Parameters
    ----------
    label
        The text beside it.
    options
        A list of values, or a dict from the text that is shown to the value. No value may be None.
    value
        The value on which it starts. By default, it is the first.
    """
    entries: list[object]
    if isinstance(options, Mapping):
        entries = list(options.items())
        values = list(options.values())
    else:
        entries = values = list(options)
    if any(option is None for option in values):
        raise ValueError(
            f"An option of the menu {label!r} has the value None, which would show as a blank. "
            "Give it another value, such as a word."
        )
    menu = ipywidgets.Dropdown(
        options=entries,
        description=label,
        style={"description_width": "initial"},
        layout={"width": "auto", "margin": "2px 24px 2px 2px"},
    )
    if value is not None:
        menu.value = value
    return menu


def _check_draw(draw: Callable[..., str], names: list[str]) -> None:
    """Refuse a `draw` that cannot be called with the values of the controls of these names."""
    if not callable(draw):
        raise TypeError(
            f"`draw` must be a function, but it is {draw!r}. Pass the function's name, with no "
            "brackets after it."
        )
    try:
        signature = inspect.signature(draw, follow_wrapped=False)
        signature.bind(**dict.fromkeys(names))
    except ValueError:
        pass  # some built-in functions do not tell their arguments
    except TypeError as error:
        raise TypeError(
            f"`draw` must have one argument for each control, with the same name: {names}. "
            f"Rename the arguments or the controls ({error})."
        ) from None


def _check_readout(text: object) -> None:
    if not isinstance(text, str):
        returned = "nothing" if text is None else f"a value of type {type(text).__name__}"
        raise TypeError(
            f"`draw` must return the text to show above the picture, but it returned {returned}. "
            'End it with a line such as: return f"k is {k}". For no text, return "".'
        )


class Widget:
    """A figure that is drawn again whenever one of its controls moves.

    A move is answered at the screen's ordinary resolution, which is quickest. A sharper picture
    follows when the controls are at rest.

    Parameters
    ----------
    picture
        From `figure`. It lasts as long as the widget and is laid out once, after the first draw.
    draw
        Takes each control's value by name, changes the figure to match, and returns a line of
        plain text for the read-out. A button's value is the number of times it was pressed.
        If something can leave its axes, add `off_the_chart` to the text.
    controls
        By name: `slider`, `choice` or any other ipywidgets control.
    moving
        The only artists that `draw` changes. If given, all else (axes, ticks, labels) is drawn
        once and kept, which is several times faster. Axis limits must then stay fixed.
    slow
        Wait until a slider is let go, and say "Working" meanwhile.
    """

    def __init__(
        self,
        picture: Picture,
        draw: Callable[..., str],
        controls: Mapping[str, ipywidgets.DOMWidget],
        *,
        moving: Iterable[Artist] = (),
        slow: bool = False,
    ) -> None:
        self.picture = picture
        self.controls = dict(controls)
        _check_draw(draw, list(self.controls))
        self.text = ""
        self._draw = draw
        self._slow = slow
        self._presses: dict[str, int] = {}  # for each button
        self._ignore_moves = False
        self._frame_count = 0  # shown in the page's markup, so that a browser test can wait for it

        # For the quick picture, at the ordinary resolution.
        self._moving = sorted(moving, key=lambda artist: artist.get_zorder())
        self._canvas = FigureCanvasAgg(picture)
        self._background: object = None  # the saved pixels of all that does not move
        self._quick_png = b""

        # For the sharp picture that follows it.
        self._painter = SharpPainter(picture, self._moving)
        self._idle_work = IdleWork()
        self._is_shown = False

        self.image = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
        self._readout = ipywidgets.HTML(layout={"min_height": "28px"})
        row = ipywidgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        style = ipywidgets.HTML(_MENU_STYLE, layout={"display": "none"})
        self._box = ipywidgets.VBox([row, self._readout, self.image, style])
        self._box.add_class("epiteach-widget")

        for name, control in self.controls.items():
            self._connect(name, control)
        self._refresh()

    def set(self, **values: object) -> None:
        """Move several controls, and draw once.

        Parameters
        ----------
        **values
            The new value of each control, by its name in `controls`.
        """
        self._ignore_moves = True
        try:
            for name, value in values.items():
                control = self.controls[name]
                if isinstance(control, ipywidgets.FileUpload):
                    control.set_trait("value", value)  # its value is read-only in ipywidgets 7
                else:
                    control.value = value
        finally:
            self._ignore_moves = False
        self._refresh()

    def close(self) -> None:
        """Release the controls and the picture."""
        self._is_shown = False
        self._idle_work.cancel()
        for part in (*self.controls.values(), *self._box.children, self._box):
            part.close()

    def _connect(self, name: str, control: ipywidgets.DOMWidget) -> None:
        if isinstance(control, ipywidgets.Button):
            self._presses[name] = 0
            control.on_click(partial(self._on_press, name))
        else:
            control.observe(self._on_change, names="value")
        if self._slow and control.has_trait("continuous_update"):
            control.continuous_update = False

    def _on_press(self, name: str, _button: ipywidgets.Button) -> None:
        self._presses[name] += 1
        self._refresh()

    def _on_change(self, change: Mapping[str, Any]) -> None:
        # A browser puts each slider on a notch when it first shows it, with a rounding error.
        old = change["old"]
        new = change["new"]
        are_floats = isinstance(old, float) and isinstance(new, float)
        if are_floats and math.isclose(old, new, rel_tol=1e-12):
            return
        self._refresh()

    def _refresh(self) -> None:
        """Draw the quick picture now, and the sharp one once the controls are at rest."""
        if self._ignore_moves:
            return
        with self._idle_work.lock:
            self._idle_work.cancel()
            self._draw_current_values()
            if self._is_shown:
                self._idle_work.start(self._sharpen(deliver=self._set_image))

    def _control_values(self) -> dict[str, object]:
        values = {name: getattr(control, "value", None) for name, control in self.controls.items()}
        return values | self._presses

    def _draw_current_values(self) -> None:
        if self._slow:
            self._set_readout("Working…", "busy")
        values = self._control_values()
        self._ignore_moves = True  # `draw` may itself adjust a control
        try:
            text = self._draw(**values)
            _check_readout(text)
            self._render_quickly()
        except (Exception, KeyboardInterrupt) as error:
            # Jupyter hides a callback's traceback in its log, so the widget would just freeze.
            message = f"The picture was not updated. {type(error).__name__}: {error}"
            self._set_readout(message, "error")
            raise
        finally:
            self._ignore_moves = False
        self._frame_count += 1
        self._set_readout(text, "ready")

    def _set_readout(self, text: str, state: _State) -> None:
        self.text = text
        colour = "var(--jp-error-color1)" if state == "error" else "inherit"
        self._readout.value = (
            f'<div role="status" class="epiteach-{state}" data-frame="{self._frame_count}" '
            f'style="color: {colour}; line-height: 1.5; white-space: pre-wrap">'
            f"{html.escape(text)}</div>"
        )

    def _render_quickly(self) -> None:
        if self._background is None:
            self._draw_still_parts()
        else:
            self._canvas.restore_region(self._background)
        for artist in self._moving:
            self.picture.draw_artist(artist)

        pixels = self._pixels()
        png = compact_png(pixels, compress_level=1)
        if png != self._quick_png:  # if nothing has changed, the sharp picture can stay
            self._quick_png = png
            self.image.width = str(pixels.width)
            self.image.value = png

    def _draw_still_parts(self) -> None:
        for artist in self._moving:
            artist.set_animated(True)  # this leaves it out of an ordinary draw
        self._canvas.draw()
        self.picture.set_layout_engine("none")  # laying out is slow, and makes the axes jump
        if self._moving:
            self._background = self._canvas.copy_from_bbox(self.picture.bbox)

    def _pixels(self) -> Image.Image:
        """The quick picture."""
        size = self._canvas.get_width_height()
        return Image.frombytes("RGB", size, self._canvas.buffer_rgba(), "raw", "RGBX")

    def _sharpen(self, deliver: Callable[[Image.Image], None]) -> Steps:
        if self.picture.images:  # a `figimage` is placed in pixels, so it would shrink
            deliver(self._pixels())
        else:
            yield from self._painter.paint(deliver)

    def _set_image(self, pixels: Image.Image) -> None:
        self.image.value = compact_png(pixels, compress_level=1)

    def _publish(self, pixels: Image.Image) -> None:
        """Send the live widget to the notebook, together with this picture of it.

        A saved notebook keeps the picture, which shows where there is no kernel to run the widget.
        """
        self._set_image(pixels)
        view = {"version_major": 2, "version_minor": 0, "model_id": self._box.model_id}
        publish(pixels, self.picture.alt, int(self.image.width), extra={_WIDGET_VIEW: view})

    def _ipython_display_(self) -> None:
        with self._idle_work.lock:
            self._idle_work.cancel()
            self._publish(sharp_pixels(self))
            self._is_shown = True


def sharp_pixels(widget: Widget) -> Image.Image:
    """A widget's picture as it is once the controls are at rest, for a notebook or the website."""
    delivered: list[Image.Image] = []
    for _ in widget._sharpen(deliver=delivered.append):  # take all the steps at once
        pass
    return delivered[0]
