"""Which lesson a notebook is, and which exercises it was handed out with."""

import copy
from dataclasses import replace

import nbformat

from epiteach.course import editions, handout
from epiteach.course.editions import Edition
from epiteach.course.grading.collect import Submission
from epiteach.course.grading.plan import Lesson, Task, checked
from epiteach.lessons import exercises


def recognise(
    submission: Submission, lessons: list[Lesson], secret: str | None
) -> tuple[Lesson | None, list[str]]:
    """The lesson with the exercises and marks that this notebook had, and any doubt about them."""
    best = max(lessons, key=lambda lesson: lesson.likeness(submission.cells))
    if not best.likeness(submission.cells):
        named = [lesson for lesson in lessons if lesson.name in submission.file]
        return (named[0] if named and submission.problem else None), []

    lesson, listing = best.as_handed_out(submission.cells), submission.stamp.get("exercises")
    today = {task.id: task.points for task in lesson.tasks}
    if listing is None:
        return _with(best, _likeliest(submission, best.editions, today), submission), []
    claimed = editions.marks_in(listing)
    if claimed in [today, *best.editions] or _is_credible(submission, best, today, secret):
        return _with(best, claimed, submission), []
    return lesson, ["Its list of exercises is of no known edition, so today's were marked."]


def _likeliest(submission: Submission, earlier: list[Edition], today: Edition) -> Edition:
    """A notebook of format 1 has no list, so it is the oldest edition that its cells fit best."""
    if submission.problem:
        return today
    labels = {cell.label.partition("-answer")[0] for cell in submission.cells}
    labels |= {checked(cell) or "" for cell in submission.cells}
    known = [*earlier, today] if "built" in submission.stamp else [today, *earlier]
    return max(known, key=lambda ids: (len(labels & ids.keys()), -len(ids.keys() - labels)))


def _is_credible(
    submission: Submission, lesson: Lesson, today: Edition, secret: str | None
) -> bool:
    """Whether a list is sealed. Where nothing could seal or record it, it must gain no marks."""
    listing = submission.stamp["exercises"]
    if secret and submission.stamp.get("edition") == handout.edition_seal(listing, secret):
        return True
    claimed = editions.marks_in(listing)
    modest = bool(claimed) and all(points <= today.get(id, 0) for id, points in claimed.items())
    return modest and not lesson.editions and "student" not in submission.stamp


def _with(lesson: Lesson, edition: Edition, submission: Submission) -> Lesson:
    known = {old.id: old for task in lesson.tasks for old in task.editions()}
    then, now = map(editions.questions_in, (submission.stamp.get("exercises", ""), lesson.listing))
    lesson = copy.copy(lesson)
    lesson.tasks = []
    for id, points in edition.items():
        task = replace(known.get(id) or _withdrawn(id, points, submission), worth=points)
        if id in then and id in now and then[id] != now[id]:
            task.caution = "The question has changed since it was handed out."
        lesson.tasks.append(task)
    return lesson


def _withdrawn(id: str, points: float, submission: Submission) -> Task:
    """An exercise that has left the master. Its check marks it if that is still declared."""
    role = {"nbgrader": {"grade": True, "solution": False, "grade_id": id, "points": points}}
    if not exercises.look_up(id):
        task = Task.of(id, id, nbformat.v4.new_markdown_cell(metadata=role), [])
        return replace(task, caution="The masters no longer have this exercise. Mark it by hand.")
    check = nbformat.v4.new_code_cell(f'check("{id}")\ncheck("{id}", hidden=True)', metadata=role)
    answers = {cell.label for cell in submission.cells if cell.label.startswith(f"{id}-answer")}
    return Task.of(id, id, check, sorted(answers))
