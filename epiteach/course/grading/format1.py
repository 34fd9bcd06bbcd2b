"""Read a folder of marks in format 1, which had its tables and pages but no record."""

import html
import re
from collections import defaultdict
from pathlib import Path

from epiteach.course.grading.grades import Grade
from epiteach.course.grading.marking import Mark
from epiteach.course.handout import safe_name
from epiteach.course.notebooks import CourseError
from epiteach.course.sheets import number, read_sheets


def read(folder: Path) -> list[Grade]:
    """A grade for each row of the gradebook, with its marks, feedback and answers."""
    try:
        exercises = defaultdict(list)
        for row in _rows(folder / "exercises.csv"):
            exercises[row["student"], row["lesson"]].append(row)
        rows = _rows(folder / "gradebook.csv")
        return [_grade(row, exercises[row["student"], row["lesson"]], folder) for row in rows]
    except (KeyError, ValueError) as error:
        raise CourseError(
            f"The gradebook in {folder} is not as epiteach wrote it ({error}), so its marks cannot "
            "be carried on. Undo the change, or choose a new folder as --out."
        ) from None


def _rows(path: Path) -> list[dict[str, str]]:
    header, *rows = (read_sheets(path).get("") if path.exists() else None) or [[]]
    return [dict(zip(header, row + [""] * len(header), strict=False)) for row in rows if any(row)]


def _grade(row: dict[str, str], exercises: list[dict[str, str]], folder: Path) -> Grade:
    student, lesson, reason, marks = row["student"], row["lesson"], row["reason"], []
    written = _page(folder / "feedback" / f"{safe_name(student)}.html", lesson)
    for i, each in enumerate(exercises):
        title, feedback, answer = written[i] if i < len(written) else (each["exercise"], "", "")
        points, score = number(each["max_score"]) or 0, number(each["score"]) or 0
        doubts = [each["reason"]] if each["reason"] else []
        marks.append(Mark(each["exercise"], title, points, score, answer, feedback, doubts))
        reason = reason.partition(f"{each['exercise']}: ")[0].strip() if doubts else reason
    grade = Grade(student, lesson, "the earlier gradebook", number(row["max_score"]), marks)
    grade.sender, grade.doubts = student, [reason] if reason else []
    if (stated := number(row["score"])) != grade.score:  # someone has adjusted it
        grade.manual = stated
    return grade


def _page(path: Path, lesson: str) -> list[tuple[str, str, str]]:
    """The title, feedback and answer of each exercise of a lesson, from a student's page."""
    page = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
    section = page.partition(f"<h2>{html.escape(lesson)} <span>")[2].partition("<h2>")[0]
    found = []
    for part in re.sub(r'<p class="review">.*?</p>', "", section).split("<h3>")[1:]:
        title, _, rest = part.partition(" <span>")
        feedback, _, answer = rest.partition("</h3>")[2].partition("<pre>")
        feedback = re.sub("</?code>", "`", re.sub("</?strong>", "**", feedback))
        texts = (html.unescape(re.sub("<[^>]*>", "", text)) for text in (title, feedback, answer))
        title, feedback, answer = (text.strip("\n") for text in texts)
        found.append((title, feedback, answer))
    return found
