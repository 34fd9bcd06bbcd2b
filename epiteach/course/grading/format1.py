"""Read a folder of marks in format 1, which has tables and pages but no record.json."""

import html
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from epiteach.course.grading.grades import Grade, Mark
from epiteach.course.handout import safe_name
from epiteach.course.notebooks import CourseError
from epiteach.course.sheets import number, read_sheets

_Row = dict[str, str]  # by heading


class _Texts(NamedTuple):
    """What a feedback page says about one exercise."""

    title: str
    feedback: str = ""
    answer: str = ""


def read(folder: Path) -> list[Grade]:
    """A grade for each row of the gradebook, with its marks, feedback and answers."""
    try:
        exercise_rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
        for row in _rows(folder / "exercises.csv"):
            exercise_rows[row["student"], row["lesson"]].append(row)
        return [
            _grade(row, exercise_rows[row["student"], row["lesson"]], folder)
            for row in _rows(folder / "gradebook.csv")
        ]
    except (KeyError, ValueError) as error:
        raise CourseError(
            f"The gradebook in {folder} is not as epiteach wrote it ({error}), so its marks cannot "
            "be carried on. Undo the change, or choose a new folder as --out."
        ) from None


def _rows(path: Path) -> list[_Row]:
    """The rows of a CSV file that are not empty. A missing file has none."""
    table = read_sheets(path).get("") if path.exists() else None
    if not table:
        return []
    header, *rows = table
    padding = [""] * len(header)  # for a row that ends early
    return [dict(zip(header, row + padding, strict=False)) for row in rows if any(row)]


def _grade(row: _Row, exercise_rows: list[_Row], folder: Path) -> Grade:
    """Put together a row of gradebook.csv, its rows of exercises.csv and its feedback page."""
    student = row["student"]
    lesson = row["lesson"]
    reason = row["reason"]
    texts = _texts_on_page(folder / "feedback" / f"{safe_name(student)}.html", lesson)

    marks = []
    for i, exercise_row in enumerate(exercise_rows):
        exercise = exercise_row["exercise"]
        text = texts[i] if i < len(texts) else _Texts(title=exercise)
        points = number(exercise_row["max_score"]) or 0
        score = number(exercise_row["score"]) or 0
        mark = Mark(exercise, text.title, points, score, text.answer, text.feedback)
        if exercise_row["reason"]:
            mark.doubts.append(exercise_row["reason"])
            # The gradebook repeats each exercise's reason after the reason for the whole file.
            reason = reason.partition(f"{exercise}: ")[0].strip()
        marks.append(mark)

    grade = Grade(
        student=student,
        lesson=lesson,
        file="the earlier gradebook",
        max_score=number(row["max_score"]),
        marks=marks,
        doubts=[reason] if reason else [],
        sender=student,
    )
    stated_score = number(row["score"])
    if stated_score != grade.score:  # the instructor has edited the gradebook
        grade.manual = stated_score
    return grade


def _texts_on_page(path: Path, lesson: str) -> list[_Texts]:
    """Read each exercise of a lesson from a student's feedback page, which has this form:

    <h2>LESSON <span>SCORE</span></h2>
    <h3>TITLE <span>SCORE</span></h3> FEEDBACK <pre>ANSWER</pre>
    <h3>...
    """
    if not path.exists():
        return []
    page = path.read_text(encoding="utf-8", errors="replace")
    page = re.sub("</?b>", "", page)  # around a title, in a page from a later format
    _, _, from_this_lesson = page.partition(f"<h2>{html.escape(lesson)} <span>")
    section, _, _ = from_this_lesson.partition("<h2>")
    section = re.sub(r'<p class="review">.*?</p>', "", section)

    found = []
    for exercise in section.split("<h3>")[1:]:
        title, _, after_title = exercise.partition(" <span>")
        _, _, after_heading = after_title.partition("</h3>")
        feedback, _, answer = after_heading.partition("<pre>")
        # A mark's feedback is in Markdown.
        feedback = re.sub("</?strong>", "**", feedback)
        feedback = re.sub("</?code>", "`", feedback)
        found.append(_Texts(_plain_text(title), _plain_text(feedback), _plain_text(answer)))
    return found


def _plain_text(markup: str) -> str:
    without_tags = re.sub("<[^>]*>", "", markup)
    return html.unescape(without_tags).strip("\n")
