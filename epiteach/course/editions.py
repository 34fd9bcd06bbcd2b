"""Which exercises a lesson had when it was handed out, and what each was worth.

A lesson lists them in its metadata, as ``03-accept=2:9f1c2e``: the id, the marks and a digest of
the question. A student can edit that, so `build` keeps each list beside the masters as well, and
`assign` seals it.
"""

import hashlib
import re
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import notebooks

FILE = "editions.txt"
_ENTRY = re.compile(r"(\S+)=(\d+(?:\.\d+)?)(?::(\w+))?")

Edition = dict[str, float]  # the marks of each exercise


def listing(lesson: NotebookNode) -> str:
    """The list that goes in a lesson's metadata."""
    entries, prose, question = [], "", ""
    for cell in lesson.cells:
        if notebooks.is_answer(cell):
            question, prose = question + prose + cell.source, ""
        elif cell.cell_type == "markdown":
            prose = cell.source.partition("<details")[0]  # a new hint changes no question
        if notebooks.ends_exercise(cell):
            digest = hashlib.sha256(question.encode()).hexdigest()[:6]
            points = float(cell.metadata.nbgrader.points)
            entries.append(f"{notebooks.grade_id(cell)}={points:g}:{digest}")
            question = ""
    return " ".join(entries)


def marks_in(listing: str) -> Edition:
    """What each exercise of a list is worth."""
    return {id: float(points) for id, points, _ in _ENTRY.findall(listing)}


def questions_in(listing: str) -> dict[str, str]:
    """The digest of each question of a list."""
    return {id: digest for id, _, digest in _ENTRY.findall(listing)}


def of(master: Path) -> list[Edition]:
    """Every edition of a lesson that has been built, the oldest first."""
    rows = [line.partition(": ") for line in notebooks.read_lines(master.with_name(FILE))]
    return [marks_in(listing) for name, _, listing in rows if name == master.stem]


def remember(master: Path, lesson: NotebookNode) -> None:
    """Add this lesson's edition, if it is a new one."""
    edition = marks_in(listing(lesson))
    if edition and edition not in of(master):
        line = f"{master.stem}: " + " ".join(f"{id}={points:g}" for id, points in edition.items())
        lines = sorted(
            [*notebooks.read_lines(master.with_name(FILE)), line],
            key=lambda line: line.partition(": ")[0],
        )
        notebooks.write_text("\n".join(lines) + "\n", master.with_name(FILE))
