"""Figures that carry a description for readers who cannot see them."""

import base64
import html
import io
import sys
from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from epiteach.visuals.style import WIDTH, use_style

SHARPNESS = 1.5  # dots drawn per screen pixel, for high-resolution screens

# The CSS of text that only screen readers find.
_HIDDEN_STYLE = "position: absolute; width: 1px; height: 1px; overflow: hidden; opacity: 0"


class Picture(Figure):
    """A Matplotlib figure with alt text. It shows itself when it is a cell's last line.

    Make one with `figure`.
    """

    alt: str = ""

    def _ipython_display_(self) -> None:
        show(self)


# What `figure` returns depends on its arguments, as with ``plt.subplots``.


@overload
def figure(  # type: ignore[overload-overlap]
    rows: int = ...,
    columns: int = ...,
    *,
    alt: str,
    width: float = ...,
    height: float = ...,
    squeeze: Literal[False],
    **options: Any,
) -> tuple[Picture, np.ndarray]: ...


@overload
def figure(  # type: ignore[overload-overlap]
    rows: Literal[1] = ...,
    columns: Literal[1] = ...,
    *,
    alt: str,
    width: float = ...,
    height: float = ...,
    **options: Any,
) -> tuple[Picture, Axes]: ...


@overload
def figure(
    rows: int = ...,
    columns: int = ...,
    *,
    alt: str,
    width: float = ...,
    height: float = ...,
    **options: Any,
) -> tuple[Picture, np.ndarray]: ...


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    alt: str,
    width: float = WIDTH,
    height: float = 3.2,
    **options: Any,
) -> tuple[Picture, Axes | np.ndarray]:
    """Make a figure and its axes in the course's style, as ``plt.subplots`` would.

    Parameters
    ----------
    rows, columns
        The grid of axes.
    alt
        What the picture shows, in a sentence or two, for a reader who cannot see it.
    width, height
        In inches, of 100 pixels each.
    **options
        For ``Figure.subplots``: ``sharex``, ``width_ratios`` and so on.
    """
    use_style()
    picture = Picture(figsize=(width, height), dpi=100, layout="constrained")
    picture.alt = alt
    FigureCanvasAgg(picture)  # this attaches itself, so that the figure needs no pyplot
    return picture, picture.subplots(rows, columns, **options)


def show(fig: Figure, alt: str | None = None) -> None:
    """Show any Matplotlib figure in a notebook.

    Parameters
    ----------
    fig
        The figure.
    alt
        What it shows, for a reader who cannot see it. A `Picture` has its own, which is the
        default.
    """
    alt = alt or getattr(fig, "alt", "")
    if not alt:
        raise ValueError('Say what the picture shows: show(fig, alt="Cases double every week.")')
    # This PNG is read back at once, so it is hardly compressed.
    png = io.BytesIO()
    fig.savefig(png, format="png", dpi=fig.dpi * SHARPNESS, pil_kwargs={"compress_level": 1})
    if isinstance(fig, Picture):
        _release_pixels(fig)

    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is not None:
        pyplot.close(fig)  # otherwise pyplot shows it a second time when the cell ends
    publish(Image.open(png), alt, width=round(fig.get_figwidth() * fig.dpi))


def _release_pixels(fig: Picture) -> None:
    """Free a drawn figure's 3 MB of pixels, since a notebook keeps every cell's result.

    Each text holds on to the renderer, so a new canvas is not enough: the old one must shrink.
    """
    renderer = getattr(fig.canvas, "renderer", None)
    if renderer is not None:
        renderer.__init__(width=1, height=1, dpi=fig.dpi)
        FigureCanvasAgg(fig)


def compact_png(image: Image.Image, compress_level: int = 6) -> bytes:
    """Encode an RGB picture in 256 colours: quicker than in full colour, and far smaller."""
    reduced = image.quantize(colors=256, method=Image.Quantize.FASTOCTREE)

    # Each colour of the palette is an average, which leaves the background a little off white.
    palette = np.array(reduced.getpalette()).reshape(-1, 3)
    is_nearly_white = palette.min(axis=1) >= 252
    palette[is_nearly_white] = 255
    reduced.putpalette(palette.ravel().tolist())

    png = io.BytesIO()
    reduced.save(png, "png", compress_level=compress_level)
    return png.getvalue()


def publish(
    image: Image.Image, alt: str, width: int, extra: Mapping[str, object] | None = None
) -> None:
    """Send a picture to the notebook as a compact PNG, with any `extra` forms by MIME type."""
    if image.mode != "RGB":
        image = image.convert("RGB")  # the name is used again, so that the first copy is freed
    png = base64.b64encode(compact_png(image)).decode()
    bundle = {"image/png": png, "text/plain": alt, **(extra or {})}
    display(bundle, metadata={"image/png": {"alt": alt, "width": width}}, raw=True)

    # nbconvert reads the alt text from the metadata. JupyterLab does not, so screen readers
    # get it as text that follows the picture and takes up no room.
    hidden_text = f'<span style="{_HIDDEN_STYLE}">Figure: {html.escape(alt)}</span>'
    display({"text/html": hidden_text}, raw=True)
