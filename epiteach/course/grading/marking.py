"""Mark one notebook.

The first run takes only the cells that the answers appear to need. If marks are lost and the
student wrote other cells, a second run takes all their cells in order. Lost marks that may still
not be the student's fault go to review.
"""

from pathlib import Path

from epiteach.course.grading import failures
from epiteach.course.grading.grades import MARKED_BY_HAND, Mark
from epiteach.course.grading.kernel import Limits
from epiteach.course.grading.marking_scheme import Lesson, Task
from epiteach.course.grading.notebook_run import NotebookRun
from epiteach.course.grading.plan import Step, plan, plan_again
from epiteach.course.grading.review_reasons import reasons_to_review
from epiteach.course.grading.submission import Cell

_MAX_ANSWER_LENGTH = 20_000  # characters that are kept for the feedback page


def mark(
    lesson: Lesson, cells: list[Cell], files: dict[str, bytes], caches: Path, limits: Limits
) -> list[Mark]:
    """Mark each exercise of a notebook. A bad cell costs only the exercises that need it.

    Parameters
    ----------
    lesson
        The lesson, with the exercises that this notebook was handed out with.
    cells
        The student's notebook.
    files
        The files to put in the kernel's scratch folder, by name.
    caches
        A folder for caches that all kernels share.
    limits
        The time and memory that the student's code may use.
    """
    steps = plan(lesson, cells)
    attempted = {id for step in steps if step.own for id in step.serves}

    first_run = NotebookRun(lesson.tasks, files, caches, limits)
    first_run.run([step for step in steps if step.is_setup or step.serves & attempted])
    run_that_counts = dict.fromkeys(first_run.marks, first_run)

    retried = _exercises_to_retry(lesson, cells, first_run, attempted)
    second_steps = [
        step for step in plan_again(lesson, cells, retried) if step.source not in first_run.dropped
    ]
    # A second run can differ only if it has a cell that the first did not run to its end.
    if any(not step.task and step.source not in first_run.finished for step in second_steps):
        second_run = NotebookRun(lesson.tasks, files, caches, limits, forgiving=True)
        second_run.run(second_steps)
        for id in retried:
            is_no_worse = second_run.marks[id].score >= first_run.marks[id].score
            if is_no_worse or _lacked_a_package(first_run, id):
                run_that_counts[id] = second_run

    return [
        _completed_mark(task, run_that_counts[task.id], lesson, cells, steps)
        for task in lesson.tasks
    ]


def _exercises_to_retry(
    lesson: Lesson, cells: list[Cell], first_run: NotebookRun, attempted: set[str]
) -> set[str]:
    """The ids of the exercises whose marks might change if all the student's cells were run."""
    own_code = [cell.source for cell in cells if cell.is_code and lesson.is_own(cell)]
    # Code such as `exec(...)` could answer an exercise that looks as if it was not attempted.
    may_hide_an_answer = any(failures.may_define_unseen_names(source) for source in own_code)

    retried = set()
    for id, result in first_run.marks.items():
        if result.doubts:  # it goes to review in any case
            continue
        could_change = result.score < result.points or _lacked_a_package(first_run, id)
        if could_change and (id in attempted or may_hide_an_answer):
            retried.add(id)
    return retried


def _lacked_a_package(run: NotebookRun, id: str) -> bool:
    """Whether a cell that this exercise needs stopped at a missing package or magic.

    The rest of that cell might have changed the answer. So the score cannot be trusted, even if
    it is full.
    """
    return any(failures.is_from_missing_package(error.in_grading) for error in run.errors[id])


def _completed_mark(
    task: Task, run: NotebookRun, lesson: Lesson, cells: list[Cell], steps: list[Step]
) -> Mark:
    """A run's mark for one exercise, with the student's code and any reason to review it."""
    result = run.marks[task.id]
    result.answer = _answer_text(task, lesson, cells, steps)
    if result.score < result.points:
        errors = run.errors[task.id]
        for error in errors:
            result.answer += f"\n\n# A cell stopped with {error.in_grading}"
        if not result.doubts:
            result.doubts = reasons_to_review(task, lesson, cells, result, errors)
            if task.by_hand and result.doubts:
                result.feedback = MARKED_BY_HAND
    return result


def _answer_text(task: Task, lesson: Lesson, cells: list[Cell], steps: list[Step]) -> str:
    """The student's other cells that an exercise needs, followed by its answer cells."""
    all_answers = {cell.source for cell in cells if cell.label in lesson.answer_ids}
    helpers = [
        step.source
        for step in steps
        if step.own and task.id in step.serves and step.source not in all_answers
    ]
    answers = [cells[i].source for i in lesson.answer_positions(task, cells)]
    return "\n\n".join(helpers + answers)[:_MAX_ANSWER_LENGTH]
