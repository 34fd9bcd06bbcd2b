"""A practical that has lost its metadata is still marked on the data that its student was given."""

from pathlib import Path

import nbformat
import pytest

from epiteach.course import notebooks
from epiteach.course.cli import main
from epiteach.course.grading import batch
from epiteach.course.grading.grades import Mark

PRACTICAL, DATA = "04b_practical_serosurvey.ipynb", "serosurvey.csv"
SOURCE = ("--source", str(notebooks.shipped("solutions")))
ROSTER = ("--roster", "roster.csv")


@pytest.fixture
def desk(desk, monkeypatch, without_warm_up):
    """Every answer is right if it is marked on Ada's data, and wrong on any other."""
    assert main(["assign", "roster.csv", "--out", "practicals", "--lessons", "04b"]) == 0
    adas_data = Path("practicals/s001", DATA).read_text().split()

    def mark(lesson, cells, files, *_):
        is_right = files.get(DATA, b"").decode().split() == adas_data
        feedback = "This used your own data." if DATA in files else "This used practice set 1."
        return [
            Mark(task.id, task.title, task.points, is_right * task.points, feedback=feedback)
            for task in lesson.tasks
        ]

    monkeypatch.setattr(batch, "mark", mark)
    return desk


def notebook(student, has_metadata=False):
    practical = notebooks.read(Path("practicals", student, PRACTICAL))
    if not has_metadata:
        practical.metadata.clear()
    return nbformat.writes(practical)


@pytest.mark.parametrize(
    "name",
    ["s001/a.ipynb", "exampleada_101_9_a.ipynb", "Ada Example_501_assignsubmission_file/a.ipynb"],
)
def test_the_data_come_from_the_senders_id_in_the_roster(desk, name):
    assert desk.grade({name: notebook("s001")}, *SOURCE, *ROSTER) == {
        ("s001", "04"): ("20", "graded")
    }


def test_classmates_notebooks_show_which_column_of_ids_was_used(desk):
    Path("roster.csv").write_text(
        "Student,ID,SIS User ID,Section\nAda Example,101,s001,A\nBo Sample,102,s002,A\n"
    )
    sent = {
        "exampleada_101_8_a.ipynb": notebook("s001"),
        "samplebo_102_9_a.ipynb": notebook("s002", has_metadata=True),
    }
    assert desk.grade(sent, *SOURCE, *ROSTER)["101", "04"] == ("20", "graded")


def test_a_loss_on_data_that_are_only_presumed_needs_review(desk):
    book = desk.grade({"s002/a.ipynb": notebook("s001")}, *SOURCE, *ROSTER)

    assert book == {("s002", "04"): ("0", "needs review")}
    assert "marked on the data for the id s002" in desk.rows()[0]["reason"]
    assert "your own data" not in desk.page("feedback/s002")


def test_no_data_are_made_from_a_name(desk):
    desk.grade({"exampleada_101_9_a.ipynb": notebook("s001")}, *SOURCE)
    assert "its sender's id is not known" in desk.rows()[0]["reason"]
    assert "practice set 1" in desk.page("feedback/exampleada_101")

    assert desk.again(*SOURCE, *ROSTER) == {("s001", "04"): ("20", "graded")}
