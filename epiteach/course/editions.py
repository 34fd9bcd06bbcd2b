"""Which exercises a lesson had when it was handed out, and how many marks each was worth.

That set of exercises and marks is an *edition* of the lesson. The lesson's metadata describe it in
a *listing*, which has one entry for each exercise. The entry ``03-accept=2:9f1c2e`` gives the
exercise's id, its marks and a digest of its question.

A student can edit the metadata, so grading has two ways to confirm a listing. `epiteach build`
records every edition in a file beside the masters, and `epiteach assign` seals the listing.
"""

import hashlib
import re
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import notebooks

# A line of this file is like "03_metropolis: 03-accept=2 03-sampler=3". It has no digests.
FILE = "editions.txt"

_ENTRY = re.compile(
    r"""
    (?P<id>\S+)
    =(?P<marks>\d+(?:\.\d+)?)
    (?::(?P<digest>\w+))?
    """,
    re.VERBOSE,
)

Edition = dict[str, float]  # the marks of each exercise, by its id


def listing(lesson: NotebookNode) -> str:
    """Return the listing of a lesson's exercises.

    An exercise's question is its answer cells, each with the last Markdown cell before it.
    """
    entries = []
    question = ""
    last_markdown = ""
    for cell in lesson.cells:
        if notebooks.is_answer(cell):
            question += last_markdown + cell.source
            last_markdown = ""
        elif cell.cell_type == "markdown":
            # Hints are left out, because a new hint does not make it a different question.
            last_markdown = cell.source.partition("<details")[0]

        if notebooks.ends_exercise(cell):
            marks = float(cell.metadata.nbgrader.points)
            digest = hashlib.sha256(question.encode()).hexdigest()[:6]
            entries.append(f"{notebooks.grade_id(cell)}={marks:g}:{digest}")
            question = ""
    return " ".join(entries)


def marks_in(listing: str) -> Edition:
    """The marks of each exercise in a listing, by its id."""
    return {entry["id"]: float(entry["marks"]) for entry in _ENTRY.finditer(listing)}


def questions_in(listing: str) -> dict[str, str]:
    """The digest of each question in a listing, by its id. It is empty if the entry has none."""
    return {entry["id"]: entry["digest"] or "" for entry in _ENTRY.finditer(listing)}


def recorded_editions(master: Path) -> list[Edition]:
    """Every edition that has been built from this master, with the oldest first."""
    recorded = []
    for line in notebooks.read_lines(master.with_name(FILE)):
        lesson_name, _, entries = line.partition(": ")
        if lesson_name == master.stem:
            recorded.append(marks_in(entries))
    return recorded


def record(master: Path, lesson: NotebookNode) -> None:
    """Add a lesson's edition to the file beside its master, unless it is already there."""
    edition = marks_in(listing(lesson))
    if not edition or edition in recorded_editions(master):
        return

    path = master.with_name(FILE)
    entries = [f"{exercise_id}={marks:g}" for exercise_id, marks in edition.items()]
    lines = notebooks.read_lines(path)
    lines.append(f"{master.stem}: {' '.join(entries)}")
    # Sort by the lesson's name alone, so that each lesson's editions stay in order of age.
    lines.sort(key=lambda line: line.partition(": ")[0])
    notebooks.write_lines(lines, path)
