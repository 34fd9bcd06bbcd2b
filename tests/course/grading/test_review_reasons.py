from dataclasses import replace

import pytest

from epiteach.course import notebooks
from epiteach.course.build import lesson_from
from epiteach.course.grading.collect import read_cell
from epiteach.course.grading.grades import Mark
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.grading.review_reasons import reasons_to_review
from epiteach.lessons import exercises

ANSWER = "p04-diagnosis-answer"


@pytest.fixture(scope="module")
def doubts(work):
    """The doubts about a wrong diagnosis in the serosurvey."""
    lesson = Lesson(notebooks.select(notebooks.shipped("solutions"), ["04b"])[0])
    (task,) = [task for task in lesson.tasks if ANSWER in task.answers]

    def about(line="", feedback="**Not yet**.", caution=""):
        mine = work(lesson_from(lesson.master)).write(ANSWER, f"{line}\nsnag, snag_age = 'a', 2")
        cells = [read_cell(cell) for cell in mine.notebook.cells]
        mark = Mark(task.id, task.title, task.points, feedback=feedback)
        return reasons_to_review(replace(task, caution=caution), lesson, cells, mark, [])

    return about


@pytest.mark.parametrize(
    ("line", "doubted"),
    [
        ("survey = practical04.survey(practice=2)", True),
        ("survey = practical04.survey(2)", True),
        ("n = 3\nsurvey = practical04.survey(practice=n)", True),
        ("survey = practical04.survey()  # or practice=2", False),
        ("survey = practical04.survey(practice=None)", False),
    ],
)
def test_a_practice_set_left_in_is_reviewed(doubts, line, doubted):
    assert ["practice set" in doubt for doubt in doubts(line)] == [True] * doubted


@pytest.mark.parametrize(
    ("name", "doubted"), [("gaierror", True), ("BadZipFile", True), ("IndexError", False)]
)
def test_an_error_in_a_check_is_reviewed_whatever_it_is_called(doubts, name, doubted):
    names = {"__name__": "__main__", "Trouble": type(name, (Exception,), {})}
    exec("def answer():\n    raise Trouble('no')", names)
    feedback = exercises.Exercise("own", 1, lambda answer: answer()).mark(names).message
    assert [name in doubt for doubt in doubts(feedback=feedback)] == [True] * doubted


def test_a_changed_question_is_reviewed(doubts):
    assert (doubts(), doubts(caution="It has changed.")) == ([], ["It has changed."])
