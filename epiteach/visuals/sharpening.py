"""A widget's picture drawn again at high resolution, in steps that a move can cut short."""

import asyncio
import contextlib
import threading
import zlib
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import TypeAlias

from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from PIL import Image

from epiteach.visuals.picture import SHARPNESS

# Work that pauses at each `yield`, and can be abandoned there.
Steps: TypeAlias = Generator[None, None, None]

SECONDS_BEFORE_FIRST_STEP = 0.4  # the controls must rest for so long
SECONDS_BETWEEN_STEPS = 0.003  # in this time the kernel reads its messages

# Matplotlib's text is not thread-safe, so every figure holds this lock while it is drawn.
_DRAWING_LOCK = getattr(Figure, "_render_lock", contextlib.nullcontext())


class SharpPainter:
    """Draws a laid-out figure as sharply as `show` does.

    If only some artists are `moving`, the rest is drawn once, and kept compressed.
    """

    def __init__(self, fig: Figure, moving: Sequence[Artist]) -> None:
        self._fig = fig
        self._moving = moving
        self._compressed_background = b""

    def paint(self, deliver: Callable[[Image.Image], None]) -> Steps:
        """Draw the figure and `deliver` its pixels, with a pause after each panel or artist."""
        width, height = (round(SHARPNESS * side) for side in self._fig.bbox.size)
        renderer = RendererAgg(width, height, dpi=SHARPNESS * self._fig.dpi)
        try:
            yield from self._paint_background(renderer)
            yield from self._draw(self._moving, renderer)
            pixels = Image.frombytes("RGB", (width, height), renderer.buffer_rgba(), "raw", "RGBX")
        finally:
            # Each text holds on to the renderer, so its pixels are freed only if it shrinks.
            RendererAgg.__init__(renderer, width=1, height=1, dpi=self._fig.dpi)
        deliver(pixels)

    def _paint_background(self, renderer: RendererAgg) -> Steps:
        if self._compressed_background:
            renderer_bytes = renderer.buffer_rgba().cast("B")
            renderer_bytes[:] = zlib.decompress(self._compressed_background)
            yield
            return
        yield from self._draw(self._still_parts(), renderer)
        if self._moving:  # with none named, any part may change, so nothing can be kept
            self._compressed_background = zlib.compress(renderer.buffer_rgba(), level=1)

    def _still_parts(self) -> list[Artist]:
        """The figure's parts that do not move, in the order in which Matplotlib draws them."""
        paper = self._fig.patch
        parts = [part for part in self._fig.get_children() if part is not paper]
        still_parts = [part for part in parts if not part.get_animated()]
        return [paper, *sorted(still_parts, key=lambda part: part.get_zorder())]

    def _draw(self, artists: Sequence[Artist], renderer: RendererAgg) -> Steps:
        for artist in artists:
            # The dpi is put back before each pause, because the widget may draw during it.
            with _DRAWING_LOCK:
                usual_dpi = self._fig.dpi
                self._fig.dpi = renderer.dpi
                try:
                    artist.draw(renderer)
                finally:
                    self._fig.dpi = usual_dpi
            yield


class IdleWork:
    """Steps to take on the kernel's event loop once nothing has happened for a moment.

    JupyterLab may handle a widget's messages and its notebook's cells on different threads.
    Whoever changes what the steps use must hold `lock`.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._steps: Steps | None = None

    def start(self, steps: Steps) -> None:
        """Replace any unfinished work by `steps`. With no event loop, they are never taken."""
        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:
            return
        self._steps = steps
        loop.call_later(SECONDS_BEFORE_FIRST_STEP, partial(self._take_step, steps, loop))

    def _take_step(self, steps: Steps, loop: asyncio.AbstractEventLoop) -> None:
        with self.lock:
            if steps is not self._steps:  # they have been cancelled or replaced
                steps.close()
                return
            try:
                next(steps)
            except StopIteration:
                return
            loop.call_later(SECONDS_BETWEEN_STEPS, partial(self._take_step, steps, loop))

    def cancel(self) -> None:
        """Take no further step."""
        with self.lock:
            self._steps = None
