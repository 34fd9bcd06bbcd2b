"""The code cells that a lesson once had, and has no longer.

A student may hand in a lesson that was built before its master changed. Grading must not take the
old cells for the student's own code, so `epiteach build` lists them in a file beside the masters.
"""

import hashlib
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import notebooks

# A line of this file has the lesson's name, the cell's kind ("setup" or "other") and its digest.
FILE = "former_cells.txt"


def digest(source: str, answer_id: str = "") -> str:
    """The hash by which a cell is recognised.

    An answer cell's id is part of its hash. So if a student copies one of the lesson's cells into
    an answer cell, the copy counts as their own code.
    """
    identity = (answer_id, source.strip())
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:20]


def recorded_cells(master: Path) -> dict[str, str]:
    """The kind, "setup" or "other", of each former cell of this master's lesson, by its digest."""
    kinds = {}
    for line in notebooks.read_lines(master.with_name(FILE)):
        fields = line.rsplit(" ", maxsplit=2)  # from the right, as a lesson's name may have spaces
        if len(fields) != 3:
            continue
        lesson_name, kind, cell_digest = fields
        if lesson_name == master.stem:
            kinds[cell_digest] = kind
    return kinds


def record(master: Path, old_lesson: NotebookNode, new_lesson: NotebookNode) -> None:
    """Add to the file each code cell that the old lesson has and the new lesson lacks."""
    removed = _lines_for(old_lesson, master.stem) - _lines_for(new_lesson, master.stem)
    if not removed:
        return
    path = master.with_name(FILE)
    lines = removed.union(notebooks.read_lines(path))
    notebooks.write_lines(sorted(lines), path)


def _lines_for(lesson: NotebookNode, lesson_name: str) -> set[str]:
    """The line that would describe each of a lesson's code cells in the file."""
    lines = set()
    for cell in notebooks.code_cells(lesson):
        answer_id = ""
        if notebooks.is_answer(cell):
            answer_id = notebooks.grade_id(cell) or ""
        kind = "setup" if notebooks.is_setup(cell) else "other"
        lines.add(f"{lesson_name} {kind} {digest(cell.source, answer_id)}")
    return lines
