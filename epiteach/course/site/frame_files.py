"""The files in the folder of one widget's frames, beside the pictures themselves."""

from typing import Any, TypedDict

JOB = "job.json"  # a `Job`: what is to be drawn
INDEX = "index.json"  # an `Index`: what has been drawn
FAULT = "fault.txt"  # why nothing could be drawn


class Job(TypedDict):
    """Everything on which a widget's frames depend. They are drawn again if any of it changes."""

    cells: list[str]  # the code to run, which ends with the widget's own cell
    notches: dict[str, Any]  # from that cell's metadata
    most_frames: int
    fingerprint: str  # of the package, the libraries and the files that the cells use


class PageControl(TypedDict):
    """What a page needs to know of a `notches.Control`."""

    label: str
    kind: str
    texts: list[str]
    start: int


class Frame(TypedDict):
    """A widget at one setting."""

    file: str  # the picture's name
    text: str  # the read-out
    disabled: list[int]  # the positions of the controls that cannot be moved at this setting


class Index(TypedDict):
    """A widget's controls and frames, as `static/widgets.js` reads them."""

    controls: list[PageControl]
    frames: list[Frame]  # one for each setting, with the last control changing fastest
    opening_text: str  # the read-out that goes with the still, before any control has moved
    left_out: list[str]  # the labels of the controls that only the notebook has
    is_coarser: bool  # whether a control that is offered has more notches in the notebook
    settings_wanted: int  # before they were thinned to `most_frames`


# For a cell that shows no single widget of ours. Its picture stays a still.
NO_FRAMES = Index(
    controls=[], frames=[], opening_text="", left_out=[], is_coarser=False, settings_wanted=0
)
