import re

import pytest

from epiteach.course import notebooks
from epiteach.course.grading import overview, resemblance
from epiteach.course.grading.grades import Grade, Mark
from epiteach.course.grading.layouts import Origin
from epiteach.course.grading.marking_scheme import Lesson

LOOP = """
def chance_positive(age, force, sensitivity):
    infected = 1 - np.exp(-force * age)
    return infected * sensitivity + (1 - infected) * 0.02
"""
DISGUISED = re.sub(r"\binfected", "had_it", LOOP).replace(" + ", "+") + "# all my own work"
ANOTHER = """
def chance_positive(age, force, sensitivity):
    return sensitivity - (sensitivity - 0.02) * np.exp(-age * force)
"""


@pytest.fixture(scope="module")
def lesson():
    return Lesson(notebooks.select(notebooks.shipped("solutions"), ["04b"])[0])


def grades(lesson, **answers):
    return [
        Grade(student, lesson.name, "", 20, [Mark("p04-likelihood", "", 2, 2, answer)])
        for student, answer in answers.items()
    ]


def found(lesson, **answers):
    groups = resemblance.groups(lesson, grades(lesson, **answers))
    return [("".join(grade.student for grade in g.students), g.public) for g in groups]


def test_a_copy_is_found_under_new_names_and_comments(lesson):
    assert found(lesson, a=LOOP, b=ANOTHER, c=DISGUISED) == [("ac", False)]
    page = overview.page(grades(lesson, a=LOOP, b=ANOTHER, c=DISGUISED), [lesson], []).decode()
    assert "<li>a; c.</li>" in page


def test_blanks_taken_stages_and_a_letter_are_no_likeness(lesson):
    given = "\n".join(lesson.given[id] for id in lesson.answer_ids)
    taken = "\n".join(f"x, y = take('{task.id}')" for task in lesson.tasks)
    same = f"{given}\n{taken}\nsnag, snag_age = 'b', 12"
    assert found(lesson, a=same, b=same, c="", d="", e="def (", f="def (") == []


def test_anonymous_work_is_not_tied_to_a_name(lesson):
    named, blind = grades(lesson, a=LOOP, b=LOOP)
    blind.origin = Origin(anonymous=True)
    assert resemblance.groups(lesson, [named, blind]) == []


def test_the_public_answer_is_called_that(lesson):
    model = "\n".join(cell.source for cell in lesson.master.cells if notebooks.is_answer(cell))
    assert found(lesson, a=model, b=model, c=LOOP) == [("ab", True)]
