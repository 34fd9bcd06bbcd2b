"""From a master to the learner's notebook."""

import copy
import hashlib
import itertools
import re
from pathlib import Path

from nbformat import NotebookNode
from nbgrader.preprocessors import ClearHiddenTests, ClearMarkScheme, ClearSolutions, LockCells

from epiteach.course import editions, former_cells, notebooks
from epiteach.course.notebooks import CourseError, is_answer, is_check, tagged

# nbgrader's stub raises, which outside a function would stop an unsolved lesson.
_BARE_STUB = re.compile(r"^# YOUR CODE HERE\nraise NotImplementedError\(\)$\n?", re.MULTILINE)


def lesson_from(master: NotebookNode) -> NotebookNode:
    """Remove the answers, hidden tests and claims, and keep the other cells' outputs."""
    lesson = copy.deepcopy(master)
    lesson.cells = [cell for cell in lesson.cells if not tagged(cell, "claim")]
    for step in (ClearSolutions, ClearHiddenTests, ClearMarkScheme, LockCells):
        try:
            lesson, _ = step().preprocess(lesson, {})
        except RuntimeError as error:
            raise CourseError(f"A master's nbgrader markers are wrong: {error}") from None
    notebooks.drop_widget_views(lesson)

    count = 0
    for cell in lesson.cells:
        if cell.cell_type != "code":
            continue
        if is_answer(cell):
            stub = "" if "= ..." in cell.source else "# YOUR CODE HERE\n"
            cell.source = _BARE_STUB.sub(stub, cell.source)
        if is_answer(cell) or is_check(cell) or cell.source.strip() == "progress()":
            cell.source = cell.source.rstrip()
            cell.outputs, cell.execution_count = [], None
        elif cell.execution_count is not None:
            cell.execution_count = count = count + 1
            for output in cell.outputs:
                if "execution_count" in output:
                    output.execution_count = count
    lesson.metadata["epiteach"] = {"built": _digest(lesson), "exercises": editions.listing(lesson)}
    return lesson


def build(masters: list[Path], folder: Path, check: bool = False) -> list[Path]:
    """Bring the lessons in `folder` up to date, or only `check`. Returns those that were stale."""
    stale = []
    for path in masters:
        lesson, target = lesson_from(notebooks.read(path)), folder / path.name
        old = _existing(target)
        if old == lesson:
            continue
        stale.append(target)
        if check:
            continue
        if old and old.metadata.get("epiteach", {}).get("built") == _digest(old):
            former_cells.remember(path, old, lesson)
            editions.remember(path, old)
        elif target.exists():
            _keep_edited(target)
        editions.remember(path, lesson)
        notebooks.write(lesson, target)
    return stale


def _existing(path: Path) -> NotebookNode | None:
    try:
        return notebooks.read(path)
    except CourseError:
        return None


def _digest(lesson: NotebookNode) -> str:
    return hashlib.sha256(repr([cell.source for cell in lesson.cells]).encode()).hexdigest()[:12]


def _keep_edited(path: Path) -> None:
    """Move aside a lesson that somebody has written in since it was built."""
    copies = (path.with_name(f"{path.name}.{n}.bak") for n in itertools.count(1))
    kept = path.rename(next(copy for copy in copies if not copy.exists()))
    print(f"{path} had been edited. That version is now {kept}.")
