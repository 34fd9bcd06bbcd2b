"""Draw one widget's frames, by running its lesson's own cells.

`frame_cache.py` starts this file as a program, once for each widget, so that no lesson's variables
or memory reach another. Its one argument is a folder that holds `JOB`. There it writes the frames'
pictures and `INDEX`, or else `FAULT`.
"""

import io
import itertools
import json
import sys
from pathlib import Path
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from PIL import Image
from traitlets.config import Config

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError
from epiteach.course.site import notches
from epiteach.course.site.frame_files import (
    FAULT,
    INDEX,
    JOB,
    NO_FRAMES,
    Frame,
    Index,
    Job,
    PageControl,
)
from epiteach.course.site.lesson_figures import name_by_content
from epiteach.course.site.notches import Control
from epiteach.visuals.picture import compact_png
from epiteach.visuals.widget import Widget, sharp_pixels


def main(folder: Path) -> None:
    """Do the job in `folder`."""
    job: Job = json.loads((folder / JOB).read_text(encoding="utf-8"))
    try:
        widgets = widgets_shown_by(job["cells"])
        if len(widgets) == 1:
            index = draw(widgets[0], job["notches"], job["most_frames"], folder)
        else:
            index = NO_FRAMES
    except CourseError as error:
        notebooks.write_text(str(error), folder / FAULT)
    except Exception as error:  # the lesson's code may raise anything
        notebooks.write_text(f"{type(error).__name__}: {error}", folder / FAULT)
    else:
        notebooks.write_text(json.dumps(index), folder / INDEX)


class _Shell(InteractiveShell):
    """Runs cells as a notebook does, magic commands included."""

    def enable_gui(self, gui: str | None = None) -> None:
        """`%matplotlib` calls this. There is no window to keep alive."""


def widgets_shown_by(cells: list[str]) -> list[Widget]:
    """Run these cells, and return the widgets that the last one shows."""
    shell = _Shell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shown: list[Widget] = []
    assert shell.display_formatter is not None
    shell.display_formatter.ipython_display_formatter.for_type(Widget, shown.append)
    for source in cells:
        shown.clear()
        shell.run_cell(source).raise_error()
    return shown


def draw(widget: Widget, wishes: dict[str, Any], most_frames: int, folder: Path) -> Index:
    """Write a widget's picture at each setting in `folder`, and return their index."""
    wanted = notches.choose(widget.controls, wishes)
    controls = notches.within(wanted, most_frames)
    offered = [control for control in controls if len(control) > 1]
    buttons = [control for control in offered if control.kind == "button"]
    others = [control for control in offered if control.kind != "button"]
    if len(buttons) > 1:
        raise CourseError("`notches` can offer only one button, as a press cannot be taken back.")

    # A widget that runs a new chain at each move never shows its opening picture again.
    opening_text = widget.text

    # The button comes first, so that its count of presses only rises.
    ordered = buttons + others
    frames: list[Frame] = []
    presses = 0
    for values in itertools.product(*(control.values for control in ordered)):
        if buttons and values[0] > presses:
            widget.controls[buttons[0].name].click()
            presses += 1
        names = [control.name for control in others]
        widget.set(**dict(zip(names, values[len(buttons) :], strict=True)))
        frames.append(_save_frame(widget, ordered, folder))

    return Index(
        controls=[_for_the_page(control) for control in ordered],
        frames=frames,
        opening_text=opening_text,
        left_out=[control.label for control in controls if len(control) == 1],
        is_coarser=any(control.is_coarser for control in offered),
        settings_wanted=notches.count_settings(wanted),
    )


def _for_the_page(control: Control) -> PageControl:
    return PageControl(
        label=control.label, kind=control.kind, texts=control.texts, start=control.start
    )


def _save_frame(widget: Widget, controls: list[Control], folder: Path) -> Frame:
    # The picture has the notebook's 256 colours. As lossless WebP it is much smaller than the
    # PNG, and more effort than this gains nothing.
    picture = Image.open(io.BytesIO(compact_png(sharp_pixels(widget), compress_level=0)))
    webp = io.BytesIO()
    picture.save(webp, "webp", lossless=True, method=2, quality=25)

    file_name = name_by_content(webp.getvalue(), ".webp")
    notebooks.write_bytes(webp.getvalue(), folder / file_name)
    disabled = [
        position
        for position, control in enumerate(controls)
        if widget.controls[control.name].disabled
    ]
    return Frame(file=file_name, text=widget.text, disabled=disabled)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
