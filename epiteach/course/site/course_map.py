"""The map of the course: a picture of the lessons' order and prerequisites, and a table of them.

The picture is SVG, in which y grows downwards. Each lesson is a box in a grid of three columns.
"""

import textwrap
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

from epiteach.course.site.outline import Lesson

# The heading of each kind of lesson's column, from left to right.
_COLUMNS = {"practical": "Practice", "core": "Core lessons", "elective": "Electives"}

# In pixels.
_HEADING_ROOM = 30
_MARGIN = 1  # keeps the outlines of the outermost boxes inside the picture
_MAX_CORNER_RADIUS = 10  # of an arrow that goes around other boxes

_PAGE = """\
# Map of the course

Take the core lessons from top to bottom, and the practice as you pass it.
An arrow leads from a lesson to one that builds on it, so you can start an elective
as soon as you reach its arrow. Each box is a link.

{drawings}

## What each lesson builds on

The picture leaves out an arrow where a longer path implies it.

| Lesson | Rough time | Builds on |
|---|---|---|
{rows}"""


class Arrow(NamedTuple):
    """An arrow from a prerequisite to a lesson that builds on it. Both are given by stem."""

    start: str
    end: str


class _Place(NamedTuple):
    """A box's place in the grid."""

    column: int
    row: int


@dataclass(frozen=True)
class _Layout:
    """The measurements of one drawing, in pixels."""

    name: str  # its CSS class
    box_width: int
    box_height: int
    column_gap: int
    row_gap: int
    font_size: float
    letters_per_line: int

    def left(self, column: int) -> int:
        """The x of the left edge of this column's boxes."""
        return _MARGIN + column * (self.box_width + self.column_gap)

    def right(self, column: int) -> int:
        """The x of the right edge of this column's boxes."""
        return self.left(column) + self.box_width

    def centre_x(self, column: int) -> float:
        """The x of the centre of this column's boxes."""
        return self.left(column) + self.box_width / 2

    def top(self, row: int) -> int:
        """The y of the top edge of this row's boxes."""
        return _HEADING_ROOM + row * (self.box_height + self.row_gap)

    def bottom(self, row: int) -> int:
        """The y of the bottom edge of this row's boxes."""
        return self.top(row) + self.box_height

    def centre_y(self, row: int) -> float:
        """The y of the centre of this row's boxes."""
        return self.top(row) + self.box_height / 2


# The page holds both drawings, and the style sheet shows the one that suits the screen. The wide
# one would be unreadable if it were shrunk to fit a phone.
_LAYOUTS = (
    _Layout(
        name="wide",
        box_width=204,
        box_height=44,
        column_gap=62,
        row_gap=20,
        font_size=14,
        letters_per_line=23,
    ),
    _Layout(
        name="narrow",
        box_width=98,
        box_height=62,
        column_gap=25,
        row_gap=18,
        font_size=10.5,
        letters_per_line=14,
    ),
)


def page(lessons: list[Lesson]) -> str:
    """The map's page, in Markdown."""
    drawings = [_drawing(lessons, layout) for layout in _LAYOUTS]
    return _PAGE.format(drawings="\n\n".join(drawings), rows="\n".join(_table_rows(lessons)))


def arrows(lessons: list[Lesson]) -> list[Arrow]:
    """An arrow for each prerequisite of each lesson, unless a longer path implies it."""
    ancestors: dict[str, set[str]] = {}  # all that each lesson builds on, directly or not
    found = []
    for lesson in lessons:
        indirect: set[str] = set()
        for prerequisite in lesson.prerequisites:
            indirect |= ancestors[prerequisite]
        ancestors[lesson.stem] = indirect | set(lesson.prerequisites)

        for prerequisite in lesson.prerequisites:
            if prerequisite not in indirect:
                found.append(Arrow(start=prerequisite, end=lesson.stem))
    return found


def _table_rows(lessons: list[Lesson]) -> list[str]:
    numbers = {lesson.stem: lesson.number for lesson in lessons}
    rows = []
    for lesson in lessons:
        link = f"[{lesson.label}]({lesson.address}.ipynb)"
        time = lesson.time.removeprefix("About ")
        builds_on = [f"[{numbers[stem]}](lessons/{stem}.ipynb)" for stem in lesson.prerequisites]
        rows.append(f"| {link} | {time} | {', '.join(builds_on)} |")
    return rows


def _assign_places(lessons: list[Lesson]) -> dict[str, _Place]:
    """Give each lesson a place in the column for its kind.

    The core lessons run down the middle. A practical is beside the core lesson before it, and an
    elective is beside its lowest prerequisite. If that place is taken, the box moves down.
    """
    places: dict[str, _Place] = {}
    last_core_row = 0
    for lesson in lessons:
        column = list(_COLUMNS).index(lesson.kind)
        if lesson.kind == "elective":
            row = max((places[stem].row for stem in lesson.prerequisites), default=0)
        else:
            row = last_core_row
        while _Place(column, row) in places.values():
            row += 1

        places[lesson.stem] = _Place(column, row)
        if lesson.kind == "core":
            last_core_row = row
    return places


def _drawing(lessons: list[Lesson], layout: _Layout) -> str:
    """The whole picture, as HTML."""
    places = _assign_places(lessons)
    last_column = len(_COLUMNS) - 1
    last_row = max(place.row for place in places.values())
    width = layout.right(last_column) + _MARGIN
    height = layout.bottom(last_row) + _MARGIN
    arrowhead_id = f"head-{layout.name}"

    elements = [
        f'<div class="course-map {layout.name}">',
        f'<svg viewBox="0 0 {width} {height}" role="group" '
        f'font-size="{layout.font_size}" aria-label="{escape(_alt_text(lessons))}">',
        f'<marker id="{arrowhead_id}" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="5" '
        'markerHeight="5" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>',
    ]
    for column, (kind, heading) in enumerate(_COLUMNS.items()):
        x = layout.centre_x(column)
        elements.append(f'<text class="column {kind}" x="{x}" y="16">{heading}</text>')
    for arrow in arrows(lessons):
        path = _arrow_path(places[arrow.start], places[arrow.end], layout)
        elements.append(f'<path class="arrow" d="{path}" marker-end="url(#{arrowhead_id})"/>')
    for lesson in lessons:
        elements.append(_box(lesson, places[lesson.stem], layout))
    elements.append("</svg></div>")
    return "\n".join(elements)


def _alt_text(lessons: list[Lesson]) -> str:
    """Describe the picture for a reader who cannot see it."""
    numbers = {lesson.stem: lesson.number for lesson in lessons}
    all_arrows = arrows(lessons)
    sentences = [
        "A map of the course.",
        "The core lessons run down the middle, with practice on the left and electives right.",
    ]
    for stem, number in numbers.items():
        next_numbers = [numbers[arrow.end] for arrow in all_arrows if arrow.start == stem]
        if next_numbers:
            sentences.append(f"{number} leads to {' and '.join(next_numbers)}.")
    return " ".join(sentences)


def _arrow_path(start: _Place, end: _Place, layout: _Layout) -> str:
    """The SVG path of an arrow between two boxes.

    In a path, M moves the pen, H and V draw horizontal and vertical lines, and C and q draw
    curves. A capital letter takes positions, and a small letter takes distances from the pen.
    """
    rows_apart = end.row - start.row
    same_column = start.column == end.column
    if same_column and rows_apart == 1:
        x = layout.centre_x(start.column)
        return f"M{x} {layout.bottom(start.row)}V{layout.top(end.row)}"

    # A level arrow joins the middles of two sides. An arrow that changes row keeps clear of those.
    offset = layout.box_height / 4 if rows_apart else 0
    start_y = layout.centre_y(start.row) + offset
    end_y = layout.centre_y(end.row) - offset

    if same_column:
        # Go around the right of the boxes in between. A longer arrow goes further out, so that it
        # does not lie on a shorter one.
        x = layout.right(start.column)
        share_of_gap = min(0.2 * rows_apart - 0.05, 0.85)
        detour = round(layout.column_gap * share_of_gap)
        radius = min(detour, _MAX_CORNER_RADIUS)
        out_and_turn = f"M{x} {start_y}h{detour - radius}q{radius} 0 {radius} {radius}"
        down_and_turn = f"V{end_y - radius}q0 {radius} {-radius} {radius}"
        back = f"H{x}"
        return out_and_turn + down_and_turn + back

    # Draw an S-shaped curve between the two sides that face each other.
    if start.column < end.column:
        start_x = layout.right(start.column)
        end_x = layout.left(end.column)
    else:
        start_x = layout.left(start.column)
        end_x = layout.right(end.column)
    middle_x = (start_x + end_x) / 2
    return f"M{start_x} {start_y}C{middle_x} {start_y} {middle_x} {end_y} {end_x} {end_y}"


def _box(lesson: Lesson, place: _Place, layout: _Layout) -> str:
    """A lesson's box, which is a link to its page."""
    link = (
        f'<a class="{lesson.kind}" href="{lesson.address}.html" '
        f'aria-label="{escape(lesson.label)}">'
    )
    rectangle = (
        f'<rect x="{layout.left(place.column)}" y="{layout.top(place.row)}" '
        f'width="{layout.box_width}" height="{layout.box_height}" rx="8"/>'
    )
    return f"{link}{rectangle}{_box_text(lesson, place, layout)}</a>"


def _box_text(lesson: Lesson, place: _Place, layout: _Layout) -> str:
    """A lesson's number and title, centred in its box. SVG does not wrap text by itself."""
    short_title = lesson.title.partition(",")[0]  # a box has no room for a second clause
    text = f"{lesson.number} {short_title}"
    wrapped = textwrap.wrap(text, width=layout.letters_per_line, break_long_words=False)
    lines = [escape(line) for line in wrapped]
    styled_number = f'<tspan class="number">{lesson.number}</tspan>'
    lines[0] = lines[0].replace(lesson.number, styled_number, 1)

    line_spacing = 1.2 * layout.font_size
    first_line_centre = layout.centre_y(place.row) - line_spacing * (len(lines) - 1) / 2
    # SVG places text by its baseline, which is a little below the centre of the letters.
    first_baseline = first_line_centre + 0.35 * layout.font_size

    x = layout.centre_x(place.column)
    elements = []
    for index, line in enumerate(lines):
        baseline = first_baseline + line_spacing * index
        elements.append(f'<text x="{x}" y="{baseline:.1f}">{line}</text>')
    return "".join(elements)
