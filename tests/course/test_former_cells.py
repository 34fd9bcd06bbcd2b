"""A notebook that was handed out before its master changed."""

import shutil

import pytest

from epiteach.course import build, former_cells, notebooks
from epiteach.course.grading import batch
from epiteach.course.grading.collect import read_cell
from epiteach.course.grading.kernel import Limits
from epiteach.course.grading.plan import Lesson, plan
from epiteach.lessons import exercises

ANSWER = "own-doubling-answer"
CHANGES = {"import numpy as np": "import numpy as np, math", "LOG_TWO": "LN2", "defined": "done"}


@pytest.fixture
def master(source, tmp_path):
    """The small lesson's master, built once."""
    path = shutil.copytree(source, tmp_path / "solutions") / "20_growth.ipynb"
    build.build([path], tmp_path / "lessons")
    return path


def revise(master, check=False):
    """Change a set-up cell, a plain cell and an answer's template, and build again."""
    text = master.read_text()
    for old, new in CHANGES.items():
        text = text.replace(old, new)
    master.write_text(text)
    build.build([master], master.parents[1] / "lessons", check)
    return Lesson(master)


def cells(work):
    return [read_cell(cell) for cell in work.notebook.cells]


def test_none_of_the_earlier_edition_is_the_students_own(master, work):
    lesson = revise(master)
    assert not any(map(lesson.is_own, cells(work())))
    master.with_name(former_cells.FILE).unlink()
    assert sum(map(Lesson(master).is_own, cells(work()))) == len(CHANGES)


def test_its_set_up_and_the_cells_that_an_answer_needs_still_run(master, work):
    answer = "def doubling_time(rate): return LOG_TWO / rate"
    steps = [step for step in plan(revise(master), cells(work().solve(answer))) if not step.task]
    assert [(step.trusted, step.own) for step in steps] == [
        (True, False),  # today's set-up
        (True, False),  # the notebook's
        (False, False),  # LOG_TWO
        (False, True),
        (False, True),
    ]


def test_a_former_cell_typed_in_as_an_answer_is_the_students_own(master, work):
    steps = plan(revise(master), cells(work().write(ANSWER, "LOG_TWO = np.log(2)")))
    assert [step.source for step in steps if step.own] == ["LOG_TWO = np.log(2)"]


def test_a_later_build_keeps_the_list(master, work):
    revise(master)
    master.write_text(master.read_text().replace("LN2", "ln_two"))
    build.build([master], master.parents[1] / "lessons")
    assert len(former_cells.recorded_cells(master)) == len(CHANGES) + 1


def test_a_check_or_a_lesson_that_was_written_in_adds_nothing(master, work):
    assert revise(master, check=True).former == {}
    notebooks.write(work().solve().notebook, master.parents[1] / "lessons" / master.name)
    build.build([master], master.parents[1] / "lessons")
    assert former_cells.recorded_cells(master) == {}


def test_a_cell_that_loses_its_tag_is_no_longer_run_as_set_up(master, work):
    notebook = notebooks.read(master)
    (demonstration,) = [cell for cell in notebook.cells if "demonstration" in cell.source]
    for tags, runs in [(["setup"], True), ([], False)]:
        demonstration.metadata.tags = tags
        notebooks.write(notebook, master)
        build.build([master], master.parents[1] / "lessons")
        steps = plan(Lesson(master), cells(work().solve()))
        assert (demonstration.source in [step.source for step in steps]) == runs


def test_a_replaced_exercise_is_marked_as_it_was_handed_out(master, work, monkeypatch, tmp_path):
    earlier = work().solve()
    checks = master.with_name("checks.py")
    text = checks.read_text().replace('"own-trend"', '"own-trend", replaced_by="own-slope"')
    checks.write_text(
        text + "\n@exercise('own-slope', 5)\ndef slope(trend):\n    pick(trend, 'a', {'a': ''})"
    )
    monkeypatch.setattr(exercises, "_EXERCISES", {})
    text = master.read_text().replace("own-trend", "own-slope")
    master.write_text(text.replace('"points": 1', '"points": 5'))
    build.build([master], master.parents[1] / "lessons")
    later = work(notebooks.read(master.parents[1] / "lessons" / master.name))
    for student, notebook in {
        "ann": earlier,
        "bo": later.write("own-slope-answer", "trend = 'a'"),
    }.items():
        notebooks.write_text(notebook.text(), tmp_path / "in" / student / "mine.ipynb")
    ann, bo = batch.grade(tmp_path / "in", [master], tmp_path / "kept", None, Limits(60, 2000), 1)
    assert (ann.marks[1].exercise, ann.score, ann.max_score, ann.status) == (
        "own-trend",
        3,
        3,
        "graded",
    )
    assert (bo.marks[1].exercise, bo.score, bo.max_score, bo.status) == (
        "own-slope",
        5,
        7,
        "graded",
    )
