"""A practical's paragraph gets no automatic mark. The instructor reads them all on one page."""

import nbformat
import pytest

from epiteach.course import notebooks
from epiteach.course.grading import batch
from epiteach.course.grading.grades import Mark

SOURCE = ("--source", str(notebooks.shipped("solutions")))
PARAGRAPH = "p04-paragraph"
ADAS_TEXT = "About 6% of people are infected each year, <b>if</b> immunity lasts."


@pytest.fixture
def desk(desk, monkeypatch, without_warm_up):
    def full_marks(lesson, *_):
        return [Mark(task.id, task.title, task.points, task.points) for task in lesson.tasks]

    monkeypatch.setattr(batch, "mark", full_marks)
    return desk


@pytest.fixture
def practical(work):
    lesson = notebooks.read(notebooks.shipped("lessons") / "04b_practical_serosurvey.ipynb")
    return lambda: work(lesson)


def test_the_page_has_the_rubric_and_every_paragraph(desk, practical):
    sent = {
        "s001/a.ipynb": practical().write(PARAGRAPH, ADAS_TEXT).text(),
        "s002/a.ipynb": practical().text(),
    }
    book = desk.grade(sent, *SOURCE, "--roster", "roster.csv")
    assert set(book.values()) == {("20", "graded")}

    page = desk.page("paragraphs")
    written, _, not_written = page.partition("<h3>No paragraph</h3>")
    assert "<li>" in page.partition('class="rubric"')[2].partition("</div>")[0]
    assert "Ada Example" in written and "&lt;b&gt;if&lt;/b&gt; immunity lasts" in written
    assert "Bo Sample" in not_written
    assert "immunity lasts" in desk.page("feedback/s001")


def test_a_paragraph_is_found_in_a_new_cell_and_without_metadata(desk, practical):
    notebook = practical()
    notebook.notebook.cells.insert(
        notebook.at(PARAGRAPH) + 1, nbformat.v4.new_markdown_cell(ADAS_TEXT)
    )
    for number, cell in enumerate(notebook.notebook.cells):
        cell.metadata.clear()
        cell.id = f"cell-{number}"
    desk.grade({"s001/a.ipynb": notebook.text()}, *SOURCE)

    paragraph = desk.page("paragraphs").partition("<blockquote>")[2]
    assert paragraph.startswith("About 6%")


def test_the_instructor_may_add_marks_for_it(desk, practical):
    sent = {f"{id}/a.ipynb": practical().write(PARAGRAPH, id).text() for id in ("s001", "s002")}
    desk.grade(sent, *SOURCE)
    desk.enter(f"s001,,04b,{PARAGRAPH},4,Clear.,5")

    book = desk.again(*SOURCE)
    assert book == {("s001", "04"): ("24", "graded"), ("s002", "04"): ("20", "needs review")}
    assert [(row["student"], row["exercise"]) for row in desk.questions()] == [("s002", PARAGRAPH)]
    assert "4 of 5" in desk.page("paragraphs")
    assert "24 of 25" in desk.page("feedback/s001")
