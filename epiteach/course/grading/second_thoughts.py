"""Reasons to think that the marks lost on an exercise may not be the student's fault."""

import re

from epiteach.course.grading import failures
from epiteach.course.grading.collect import Cell
from epiteach.course.grading.names import names_in
from epiteach.course.grading.plan import Lesson, Task, answer_cells, checked

_PRACTICE = re.compile(
    r"(?m)^[^#\n]*(\bpractice *=|\b(practical\d+\.(survey|reports)|capstone\.outbreak)\()"
    r"(?! *(\)|None|practice\b|=))"
)


def second_thoughts(
    task: Task,
    lesson: Lesson,
    cells: list[Cell],
    score: float,
    feedback: str,
    errors: list[tuple[str, str]],
) -> list[str]:
    """The first such reason, if any. `errors` pairs each cell's error with the one saved there."""
    answers = [cells[i] for i in answer_cells(task, lesson, cells)]
    written = any(map(lesson.is_own, answers))
    if task.by_hand and (written or not task.answers):
        return [task.caution or "To be marked by hand."]
    if set(task.answers) - {cell.label for cell in answers}:
        return ["The answer cell was deleted."]
    if not all(cell.is_code for cell in answers) and not task.by_hand:
        return ["The answer cell is no longer a code cell."]

    checks = [i for i, cell in enumerate(cells) if task.id in (cell.label, checked(cell))]
    seen = cells[checks[-1]].error if checks else ""
    doubts = [failures.doubt_of_cell(*pair) for pair in errors]
    doubts.append(failures.doubt_of_check(feedback, seen))
    shown = [float(cells[i].shown) for i in checks if re.fullmatch(r"\d+\.\d+", cells[i].shown)]
    if max(shown, default=0) > score:
        doubts.append(f"The saved notebook shows {max(shown):g}, but a fresh run gives {score:g}.")

    own = [(i, cell) for i, cell in enumerate(cells) if cell.is_code and lesson.is_own(cell)]
    below = [c for i, c in own if checks and i > checks[-1] and c.label not in lesson.answer_ids]
    if any(names_in(cell.source).defined & (task.names - {"check"}) for cell in below):
        doubts.append("A cell below the check may hold the answer.")
    if written and task.has_data and any(_PRACTICE.search(cell.source) for _, cell in own):
        doubts.append("The notebook loads a practice set, so the answer may fit that.")
    if written:
        doubts.append(task.caution)
    return list(filter(None, doubts))[:1]
