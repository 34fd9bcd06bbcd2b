"""The pictures and widgets of a lesson, and the names by which a slide asks for them."""

import base64
import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import notebooks
from epiteach.course.notebooks import CourseError

# A call such as lesson03.sigma_widget() or Widget(...).
_WIDGET_CALL = re.compile(r"(_widget|\bWidget)\(")


@dataclass(frozen=True)
class Place:
    """Where a cell is: its lesson's notebook, and its position among that notebook's cells."""

    lesson: Path
    position: int


@dataclass(frozen=True)
class Still:
    """A picture that is stored in a notebook. Its `width` is in screen pixels, if it is known."""

    png: bytes
    alt: str
    width: int | None

    @property
    def file_name(self) -> str:
        """The name of its file on the site."""
        return name_by_content(self.png, ".png")


@dataclass(frozen=True)
class Figure:
    """The picture of a cell that has a name."""

    place: Place
    still: Still
    is_widget: bool


def name_by_content(content: bytes, suffix: str) -> str:
    """A file name that only a picture with the same bytes has, so that equal ones share a file."""
    return hashlib.sha256(content).hexdigest()[:16] + suffix.lower()


def shows_widget(cell: NotebookNode) -> bool:
    """Whether a cell makes a widget, and holds a picture of it."""
    return bool(_WIDGET_CALL.search(cell.source) and notebooks.pictures(cell))


def widgets(lesson: Path) -> list[Place]:
    """The cells of a notebook that show widgets."""
    cells = notebooks.read(lesson).cells
    return [Place(lesson, position) for position, cell in enumerate(cells) if shows_widget(cell)]


def still(picture: NotebookNode, lesson: Path) -> Still:
    """Read an output that is a picture."""
    alt = notebooks.alt_text(picture)
    if not alt:
        raise CourseError(f"A picture in {lesson.name} has no alt text.")
    png = base64.b64decode(picture.data["image/png"])
    return Still(png, alt, width=picture.metadata["image/png"].get("width"))


def named(lesson: Path) -> dict[str, Figure]:
    """The figures of a notebook, by the name that each has in its cell's metadata, as `figure`."""
    figures: dict[str, Figure] = {}
    for position, cell in enumerate(notebooks.read(lesson).cells):
        name = cell.metadata.get("figure")
        if name is None:
            continue
        if name in figures:
            raise CourseError(f"Two cells of {lesson.name} have figure={name!r}. Rename one.")

        shown = notebooks.pictures(cell)
        if len(shown) != 1:
            raise CourseError(
                f"The cell of {lesson.name} that has figure={name!r} must show one picture in the "
                f"learner's copy, but it shows {len(shown)}. Give each picture a cell of its own, "
                "outside the exercises, and run `epiteach build --run`."
            )
        figures[name] = Figure(Place(lesson, position), still(shown[0], lesson), shows_widget(cell))
    return figures
