import pytest

from epiteach.course.grading.collect import read_cell
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.grading.plan import plan
from epiteach.lessons import exercises

ANSWER, CHECK = "own-doubling-answer", "own-doubling"
RIGHT = "def doubling_time(rate): return np.log(2) / rate"


@pytest.fixture(scope="module")
def lesson(source):
    return Lesson(source / "20_growth.ipynb")


def cells(work):
    return [read_cell(cell) for cell in work.notebook.cells]


def run(lesson, work):
    """The planned code, and the scores that it gets."""
    namespace, scores = {}, {}
    steps = plan(lesson, cells(work))
    for step in steps:
        if step.task:
            scores[step.task.id] = exercises.find(step.task.id).mark(namespace).score
        else:
            exec(step.source.replace("import checks", "").replace("%%time", ""), namespace)
    return "\n".join(step.source for step in steps), [scores[task.id] for task in lesson.tasks]


def test_demonstrations_and_scratch_cells_are_skipped(lesson, work):
    code, scores = run(lesson, work().solve().add(ANSWER, "scratch = 1 / 0"))
    assert scores == [2, 1]
    assert not any(name in code for name in ("demonstration", "LOG_TWO", "plt", "scratch"))


@pytest.mark.parametrize(
    ("helpers", "place", "value"),
    [
        ([], ANSWER, "LOG_TWO"),
        (["from math import log"], ANSWER, "log(2)"),
        (["from math import *"], ANSWER, "log(2)"),
        (["def half(): return LOG_TWO / 2", "%%time\nwhole = 2 * half()"], ANSWER, "whole"),
        (["box = []", "box.append(LOG_TWO)"], ANSWER, "box[0]"),
        (["box = {}", "box['a'] = LOG_TWO"], ANSWER, "box['a']"),
        (["x = 1 / 0", "x = 0", "x += LOG_TWO"], ANSWER, "x"),
        (["def later(): return LOG_TWO"], CHECK, "later()"),
    ],
)
def test_whatever_an_answer_needs_is_run(lesson, work, helpers, place, value):
    mine = work().solve(f"def doubling_time(rate): return {value} / rate")
    for helper in helpers:
        mine.add(place, helper)
    assert run(lesson, mine)[1] == [2, 1]


def test_answers_are_found_wherever_they_were_written(lesson, work):
    below_the_blank = work().add(CHECK, RIGHT)
    in_place_of_it = work().add(ANSWER, RIGHT).delete(ANSWER).delete(CHECK)
    in_the_check = work().write(CHECK, f'{RIGHT}\nif False: check("{CHECK}")')
    above_a_blank_copy = work().duplicate(ANSWER).write(ANSWER, RIGHT)
    above_it = work().add(ANSWER, RIGHT).write(ANSWER, "")
    for mine in (below_the_blank, in_place_of_it, in_the_check, above_a_blank_copy, above_it):
        assert run(lesson, mine)[1] == [2, 0]


def test_a_deleted_setup_cell_is_restored(lesson, work):
    mine = work().solve()
    del mine.notebook.cells[1]
    assert run(lesson, mine)[1] == [2, 1]


def test_a_notebook_stripped_of_its_metadata_is_still_known_and_marked(lesson, work):
    mine = work().solve()
    for cell in mine.notebook.cells:
        cell.metadata, cell.id = {}, "x"
    assert lesson.likeness(cells(mine)) > 0
    assert run(lesson, mine)[1] == [2, 1]
