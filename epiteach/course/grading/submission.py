"""What grading keeps of a file that was handed in."""

from dataclasses import dataclass, field

from epiteach.course.grading.layouts import Origin
from epiteach.course.notebooks import CHECK_CALL


@dataclass(frozen=True)
class Cell:
    """What grading needs of a submitted cell."""

    source: str
    is_code: bool = True
    label: str = ""  # nbgrader's id for the cell, or else Jupyter's
    shown: str = ""  # the start of the result that was saved below the cell
    error: str = ""  # the error that was saved there, by Jupyter or by a check


@dataclass
class Submission:
    """One file. If it cannot be graded, `problem` says why."""

    sender: str
    file: str
    exported: bool = False  # the sender's name was made up by Canvas, Moodle or the like
    cells: list[Cell] = field(default_factory=list)
    stamp: dict[str, str] = field(default_factory=dict)  # epiteach's metadata in the notebook
    problem: str = ""
    origin: Origin = Origin()


def exercise_checked_by(source: str) -> str | None:
    """The id of the exercise for which this code calls `check`, if it does."""
    call = CHECK_CALL.search(source)
    return call[1] if call else None
