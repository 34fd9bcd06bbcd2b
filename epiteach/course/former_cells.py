"""The cells that earlier editions of a lesson held, so that grading knows them for the lesson's.

`build` keeps the list beside the masters. A line gives a lesson, a kind of cell and its digest.
"""

import hashlib
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import notebooks

FILE = "former_cells.txt"


def digest(source: str, answer_id: str = "") -> str:
    """What a cell is known by. The same code typed into an answer cell is another cell."""
    return hashlib.sha256(repr((answer_id, source.strip())).encode()).hexdigest()[:20]


def of(master: Path) -> dict[str, str]:
    """The kind, "setup" or "other", of each former cell of a lesson, by its digest."""
    rows = [line.rsplit(" ", 2) for line in notebooks.read_lines(master.with_name(FILE))]
    return {row[2]: row[1] for row in rows if len(row) == 3 and row[0] == master.stem}


def remember(master: Path, old: NotebookNode, new: NotebookNode) -> None:
    """List the code cells that the `old` lesson has, and the `new` one has not."""
    if gone := {f"{master.stem} {cell}" for cell in _cells(old) - _cells(new)}:
        lines = sorted(gone.union(notebooks.read_lines(master.with_name(FILE))))
        notebooks.write_text("\n".join(lines) + "\n", master.with_name(FILE))


def _cells(lesson: NotebookNode) -> set[str]:
    found = set()
    for cell in lesson.cells:
        if cell.cell_type == "code":
            answer_id = notebooks.grade_id(cell) if notebooks.is_answer(cell) else None
            kind = "setup" if notebooks.is_setup(cell) else "other"
            found.add(f"{kind} {digest(cell.source, answer_id or '')}")
    return found
