"""The paragraphs that students write in words, and the page on which the instructor reads them.

No program marks a paragraph. In a master it is a Markdown cell with the metadata `paragraph`,
between the cell with its question and a cell tagged "rubric".
"""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

from epiteach.course import notebooks
from epiteach.course.grading import pages
from epiteach.course.grading.grades import Grade
from epiteach.course.grading.marking_scheme import Lesson
from epiteach.course.grading.submission import Cell

FILE = "paragraphs.html"

_MAX_LENGTH = 20_000  # characters that are kept of one paragraph
_STYLE = """blockquote { margin: 0; padding-left: 0.8em; border-left: 4px solid #8888 }
blockquote { white-space: pre-line; overflow-wrap: anywhere }
.rubric { background: #8882; padding: 0.1em 1em; margin-top: 0.5em }
.check { font-size: 0.85em }
"""


class _Prompt(NamedTuple):
    """A paragraph as its master asks for it."""

    id: str
    question: str
    placeholder: str
    rubric: str


def _prompts(lesson: Lesson) -> Iterator[_Prompt]:
    cells = lesson.master.cells
    for i, cell in enumerate(cells):
        id = notebooks.paragraph_id(cell)
        if not id:
            continue
        rubrics = [later.source for later in cells[i:] if notebooks.tagged(later, "rubric")]
        question = cells[i - 1].source if i else ""
        yield _Prompt(id, question, cell.source.strip(), rubric=rubrics[0] if rubrics else "")


def written(lesson: Lesson, cells: list[Cell]) -> dict[str, str]:
    """The paragraphs in a student's notebook, by their ids. Blank ones are left out."""
    paragraphs = {}
    for prompt in _prompts(lesson):
        own_texts = [cell.source for cell in _cells_for(prompt, cells) if lesson.is_own(cell)]
        text = "\n\n".join(own_texts).replace(prompt.placeholder, "").strip()
        if text:
            paragraphs[prompt.id] = text[:_MAX_LENGTH]
    return paragraphs


def _cells_for(prompt: _Prompt, cells: list[Cell]) -> list[Cell]:
    """The paragraph's own cell, and any others that lie between its question and its rubric."""
    positions = {i for i, cell in enumerate(cells) if cell.label == prompt.id}
    sources = [cell.source.strip() for cell in cells]

    # Cells lose their ids in some editors, so the question and the rubric are found by their text.
    starts = set(positions)
    if prompt.question.strip() in sources:
        starts.add(sources.index(prompt.question.strip()))
    if starts and prompt.rubric and prompt.rubric.strip() in sources:
        positions.update(range(min(starts), sources.index(prompt.rubric.strip())))
    return [cells[i] for i in sorted(positions)]


def page(grades: list[Grade], lessons: list[Lesson]) -> bytes | None:
    """The class's paragraphs under their rubrics, or None if no lesson asks for one."""
    parts = []
    for lesson in lessons:
        handed_in = [grade for grade in grades if grade.lesson == lesson.name and grade.own_marks]
        if not handed_in:
            continue
        for prompt in _prompts(lesson):
            parts += _prompt_parts(lesson, prompt, handed_in)
    if not parts:
        return None
    introduction = "<p>No program marks these paragraphs. This page is for the marker only.</p>"
    return pages.page("The class's paragraphs", [introduction, *parts], _STYLE)


def _prompt_parts(lesson: Lesson, prompt: _Prompt, grades: list[Grade]) -> list[str]:
    writers = [grade for grade in grades if prompt.id in grade.paragraphs]
    others = [grade.who for grade in grades if prompt.id not in grade.paragraphs]

    question = pages.blocks_to_html(prompt.question)
    parts = [
        pages.heading(2, escape(lesson.name), f"{len(writers)} of {len(grades)} written"),
        f"<details><summary>The question</summary>{question}</details>",
        f'<div class="rubric">{pages.blocks_to_html(prompt.rubric)}</div>',
        "<p>To give marks, add a row to manual.csv with a student's id, the lesson, the exercise "
        f"<code>{escape(prompt.id)}</code>, a score and a max_score. The next run then adds a row "
        "for everyone else.</p>",
    ]
    for grade in writers:
        parts += _student_parts(grade, prompt.id)
    if others:
        parts.append(f"<h3>No paragraph</h3>\n<p>{escape('; '.join(others))}</p>")
    return parts


def _student_parts(grade: Grade, id: str) -> list[str]:
    """One paragraph, with the check of the last exercise, which has the numbers that it reports."""
    score = "not marked"
    for mark in grade.marks:
        if mark.exercise == id and mark.manual:
            score = f"{mark.score:g} of {mark.points:g}"

    checked = [mark for mark in grade.own_marks if mark.exercise != id]
    parts = [
        pages.heading(3, escape(grade.who), score),
        f"<blockquote>{escape(grade.paragraphs[id])}</blockquote>",
    ]
    if checked:
        title = pages.markdown_to_html(checked[-1].title)
        feedback = pages.markdown_to_html(checked[-1].feedback)
        parts.append(f'<p class="check">{title}. {feedback}</p>')
    return parts
