"""Reasons to review an exercise, because the marks that it lost may not be the student's fault."""

import re

from epiteach.course.grading import failures
from epiteach.course.grading.failures import CellError
from epiteach.course.grading.grades import TO_MARK_BY_HAND, Mark
from epiteach.course.grading.marking_scheme import Lesson, Task
from epiteach.course.grading.names import names_in
from epiteach.course.grading.submission import Cell
from epiteach.lessons.exercises import UNSURE

# Code such as `survey(practice=2)` or `practical04.survey(2)`.
_LOADS_A_PRACTICE_SET = re.compile(
    r"""
    ^[^#\n]*                             # outside a comment,
    (   \bpractice\ *=                   # the argument is given by name
      | \b( practical\d+\.(survey|reports) | capstone\.outbreak )\(    # or by position,
    )
    (?! \ * ( \) | None | practice\b | = ) )    # and a value other than None follows
    """,
    re.MULTILINE | re.VERBOSE,
)
_SAVED_SCORE = re.compile(r"\d+\.\d+")  # the plain text of a check's result, such as "2.0"


def reasons_to_review(
    task: Task, lesson: Lesson, cells: list[Cell], mark: Mark, errors: list[CellError]
) -> list[str]:
    """The first reason to review a mark that is not full, in a list. It is empty if there is none.

    `errors` are those of the cells that the exercise depends on.
    """
    answers = [cells[i] for i in lesson.answer_positions(task, cells)]
    is_answered = any(lesson.is_own(cell) for cell in answers)
    if task.by_hand and (is_answered or not task.answers):
        return [task.caution or TO_MARK_BY_HAND]
    if set(task.answers) - {cell.label for cell in answers}:
        return ["The answer cell was deleted."]
    if not task.by_hand and not all(cell.is_code for cell in answers):
        return ["The answer cell is no longer a code cell."]

    if mark.feedback.startswith(f"**{UNSURE}**"):
        return ["The check cannot be sure that this is wrong. The student's page says why."]

    checks = [cells[i] for i in task.check_positions(cells)]
    doubt = _doubt_from_errors(errors, mark.feedback, checks)
    if doubt:
        return [doubt]

    saved_scores = [float(cell.shown) for cell in checks if _SAVED_SCORE.fullmatch(cell.shown)]
    saved_score = max(saved_scores, default=0)
    if saved_score > mark.score:
        return [f"The saved notebook shows {saved_score:g}, but a fresh run gives {mark.score:g}."]

    if _is_answered_below_the_check(task, lesson, cells):
        return ["A cell below the check may hold the answer."]
    if is_answered and task.has_data and _loads_a_practice_set(lesson, cells):
        return ["The notebook loads a practice set, so the answer may fit that."]
    if is_answered and task.caution:
        return [task.caution]
    return []


def _doubt_from_errors(errors: list[CellError], feedback: str, checks: list[Cell]) -> str:
    """Why an error in a cell, or in the check, needs review. It is empty if none does."""
    for error in errors:
        doubt = failures.doubt_about_cell(error)
        if doubt:
            return doubt
    saved_error = checks[-1].error if checks else ""
    return failures.doubt_about_check(feedback, saved_error)


def _is_answered_below_the_check(task: Task, lesson: Lesson, cells: list[Cell]) -> bool:
    """Whether a later cell of the student's own defines a name that the check reads."""
    checks = task.check_positions(cells)
    if not checks:
        return False
    answer_names = task.names - {"check"}
    for cell in cells[checks[-1] + 1 :]:
        is_extra_code = cell.is_code and lesson.is_own(cell) and cell.label not in lesson.answer_ids
        if is_extra_code and names_in(cell.source).defined & answer_names:
            return True
    return False


def _loads_a_practice_set(lesson: Lesson, cells: list[Cell]) -> bool:
    own_code = [cell.source for cell in cells if cell.is_code and lesson.is_own(cell)]
    return any(_LOADS_A_PRACTICE_SET.search(source) for source in own_code)
