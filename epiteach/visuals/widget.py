"""The one base of every widget: controls, a picture that follows them, and a read-out."""

import html
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from epiteach.visuals.picture import Picture, compact_png, publish
from epiteach.visuals.sharpening import IdleWork, SharpPainter, Steps

_VIEW = "application/vnd.jupyter.widget-view+json"


def slider(
    label: str, value: float, low: float, high: float, step: float | None = None, log: bool = False
) -> ipywidgets.ValueWidget:
    """Make a slider: of whole numbers if `value`, `low`, `high` and `step` all are.

    On a `log` slider the value is a float and `step` is in powers of ten.
    It starts on the notch nearest to `value`, which is where a browser would move it.
    """
    look = {
        "description": label,
        "style": {"description_width": "initial"},
        "layout": {"width": "410px"},
    }
    if log:
        ends = {"min": math.log10(low), "max": math.log10(high)}
        digits = ",.0f" if low >= 10 else ".3g"
        step = step or 0.05
        start = 10 ** _notch(math.log10(value), ends["min"], step)
        return ipywidgets.FloatLogSlider(start, **ends, step=step, readout_format=digits, **look)
    if all(isinstance(number, int) for number in (value, low, high, step or 1)):
        return ipywidgets.IntSlider(_notch(value, low, step or 1), low, high, step or 1, **look)
    step = step or (high - low) / 100
    decimals = next((places for places in range(9) if math.isclose(round(step, places), step)), 3)
    return ipywidgets.FloatSlider(
        _notch(value, low, step),
        min=low,
        max=high,
        step=step,
        readout_format=f".{decimals}f",
        **look,
    )


def _notch(value: float, low: float, step: float) -> float:
    nearest = low + step * round((value - low) / step)
    return value if math.isclose(nearest, value, rel_tol=1e-13, abs_tol=1e-13 * step) else nearest


def choice(label: str, options: Iterable[Any], value: Any = None) -> ipywidgets.Dropdown:
    """Make a menu of `options`, a list or a dict from label to value. It starts on the first."""
    values = list(options.values() if isinstance(options, Mapping) else options)
    if any(option is None for option in values):
        raise ValueError(
            f"An option of the menu {label!r} has the value None, which would show as a blank. "
            "Give it another value, such as a word."
        )
    menu = ipywidgets.Dropdown(
        options=list(options.items()) if isinstance(options, Mapping) else values,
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
        inspect.signature(draw, follow_wrapped=False).bind(**dict.fromkeys(names))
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
        self.picture, self.controls = picture, dict(controls)
        _check_draw(draw, list(self.controls))
        self.text = ""
        self._draw, self._slow = draw, slow
        self._moving = sorted(moving, key=lambda artist: artist.get_zorder())
        self._canvas = FigureCanvasAgg(picture)
        self._background: Any = None
        self._presses: dict[str, int] = {}
        self._paused = False
        self._quick = b""  # the latest picture at the ordinary resolution
        self._painter = SharpPainter(picture, self._moving)
        self._idle, self._shown = IdleWork(), False
        self._frames = 0  # shown in the page's markup, so that a browser test can wait for it

        self.image = ipywidgets.Image(layout={"max_width": "100%", "align_self": "flex-start"})
        self._readout = ipywidgets.HTML(layout={"min_height": "28px"})
        row = ipywidgets.HBox(list(self.controls.values()), layout={"flex_flow": "row wrap"})
        self._box = ipywidgets.VBox([row, self._readout, self.image])
        self._box.add_class("epiteach-widget")

        for name, control in self.controls.items():
            self._connect(name, control)
        self._refresh()

    def set(self, **values: Any) -> None:
        """Move several controls, by name, and draw once."""
        self._paused = True
        try:
            for name, value in values.items():
                control = self.controls[name]
                if isinstance(control, ipywidgets.FileUpload):
                    control.set_trait("value", value)  # which is read-only in ipywidgets 7
                else:
                    control.value = value
        finally:
            self._paused = False
        self._refresh()

    def close(self) -> None:
        """Release the controls and the picture."""
        self._shown = False
        self._idle.cancel()
        for part in (*self.controls.values(), *self._box.children, self._box):
            part.close()

    def _connect(self, name: str, control: ipywidgets.DOMWidget) -> None:
        def press(_: ipywidgets.Button) -> None:
            self._presses[name] += 1
            self._refresh()

        def follow(change: Any) -> None:
            # A browser puts each slider on a notch when it first shows it, with a rounding error.
            numbers = isinstance(change.old, float) and isinstance(change.new, float)
            if not (numbers and math.isclose(change.old, change.new, rel_tol=1e-12)):
                self._refresh()

        if isinstance(control, ipywidgets.Button):
            self._presses[name] = 0
            control.on_click(press)
        else:
            control.observe(follow, names="value")
        if self._slow and control.has_trait("continuous_update"):
            control.continuous_update = False

    def _refresh(self) -> None:
        if self._paused:
            return
        with self._idle.lock:
            self._idle.cancel()
            self._answer()
            if self._shown:
                self._idle.start(self._sharpen(self._send))

    def _answer(self) -> None:
        if self._slow:
            self._say("Working…", "busy")
        values = {
            name: self._presses.get(name, getattr(control, "value", None))
            for name, control in self.controls.items()
        }
        self._paused = True  # `draw` may itself adjust a control
        try:
            text = self._draw(**values)
            _check_readout(text)
            self._render()
        except (Exception, KeyboardInterrupt) as error:
            # Jupyter hides a callback's traceback in its log, so the widget would just freeze.
            self._say(f"The picture was not updated. {type(error).__name__}: {error}", "error")
            raise
        finally:
            self._paused = False
        self._frames += 1
        self._say(text, "ready")

    def _say(self, text: str, state: str) -> None:
        self.text = text
        colour = "var(--jp-error-color1)" if state == "error" else "inherit"
        self._readout.value = (
            f'<div role="status" class="epiteach-{state}" data-frame="{self._frames}" '
            f'style="color: {colour}; line-height: 1.5; white-space: pre-wrap">'
            f"{html.escape(text)}</div>"
        )

    def _render(self) -> None:
        if self._background is None:
            self._draw_still_parts()
        else:
            self._canvas.restore_region(self._background)
        for artist in self._moving:
            self.picture.draw_artist(artist)
        pixels = self._pixels()
        quick = compact_png(pixels, effort=1)
        if quick != self._quick:  # or a sharp picture would blur for nothing
            self.image.width = str(pixels.width)
            self.image.value = self._quick = quick

    def _sharpen(self, deliver: Callable[[Image.Image], None]) -> Steps:
        if self.picture.images:  # `figimage` is placed in pixels, so it would shrink
            deliver(self._pixels())
        else:
            yield from self._painter.paint(deliver)

    def _send(self, pixels: Image.Image) -> None:
        self.image.value = compact_png(pixels, effort=1)

    def _draw_still_parts(self) -> None:
        for artist in self._moving:
            artist.set_animated(True)  # which leaves it out of an ordinary draw
        self._canvas.draw()
        self.picture.set_layout_engine("none")  # laying out is slow, and makes the axes jump
        if self._moving:
            self._background = self._canvas.copy_from_bbox(self.picture.bbox)

    def _pixels(self) -> Image.Image:
        size = self._canvas.get_width_height()
        return Image.frombytes("RGB", size, self._canvas.buffer_rgba(), "raw", "RGBX")

    def _ipython_display_(self) -> None:
        def show(pixels: Image.Image) -> None:
            self._send(pixels)
            # A saved notebook keeps the PNG, which shows where there is no kernel to run the view.
            view = {"version_major": 2, "version_minor": 0, "model_id": self._box.model_id}
            publish(pixels, self.picture.alt, int(self.image.width), {_VIEW: view})

        with self._idle.lock:
            self._idle.cancel()
            for _ in self._sharpen(show):
                pass
            self._shown = True
