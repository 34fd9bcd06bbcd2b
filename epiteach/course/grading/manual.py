"""Read and add to manual.csv, which holds the instructor's own marks and comments.

Rows are added to the file, and never changed. `adjustments.py` puts the marks into the grades.
"""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from epiteach.course import notebooks, sheets
from epiteach.course.grading.folder import is_open
from epiteach.course.grading.grades import Grade
from epiteach.course.notebooks import CourseError

FILE = "manual.csv"
_BACKUP = ".manual-backup.csv"
_MAIN_COLUMNS = ["student", "name", "lesson", "exercise", "score", "comment"]
_ALL_COLUMNS = [*_MAIN_COLUMNS, "max_score", "automatic", "why"]
_REQUIRED_COLUMNS = {"student", "lesson", "score"}


@dataclass
class Row:
    """The text in one row. The instructor may have left any cell empty, or deleted its column."""

    where: str  # such as "Row 3 of manual.csv"
    student: str
    name: str
    lesson: str
    exercise: str
    score: str
    comment: str
    max_score: str


class Item(NamedTuple):
    """What a row is about."""

    student: str
    lesson: str
    exercise: str  # empty for the whole lesson


def read(folder: Path, notices: list[str]) -> list[Row]:
    """The rows of manual.csv, and of manual.xlsx if a spreadsheet has saved it as that.

    Anything that the instructor should know is added to `notices`.
    """
    csv_file = folder / FILE
    workbook = csv_file.with_suffix(".xlsx")
    backup = folder / _BACKUP
    if backup.exists() and not csv_file.exists() and not workbook.exists():
        notebooks.write_bytes(backup.read_bytes(), csv_file)
        notices.append(f"{csv_file} was gone, and has been put back as it was last read.")

    for other in sorted(folder.glob("manual.*")):
        if other not in (csv_file, workbook):
            notices.append(f"{other} is not read. Save its marks as {FILE}.")

    rows = []
    for path in (csv_file, workbook):
        if not path.exists():
            continue
        if is_open(path):
            notices.append(f"{path} is open in a spreadsheet. Only what is saved has been read.")
        rows += _rows_in(path)
    return rows


def _rows_in(path: Path) -> list[Row]:
    """The rows below the headings, in a CSV file or in the first sheet of a workbook."""
    try:
        all_sheets = list(sheets.read_sheets(path).values())
    except PermissionError:
        raise CourseError(
            f"{path} is locked. The marking is saved: close it, and run the same command again."
        ) from None
    table = all_sheets[0] if all_sheets else []
    numbered = [(number, cells) for number, cells in enumerate(table, start=1) if any(cells)]
    if not numbered:
        return []

    _, header = numbered[0]
    headings = [sheets.heading(cell) for cell in header]  # "max_score" becomes "maxscore"
    if not _REQUIRED_COLUMNS.issubset(headings):
        raise CourseError(
            f"The first row of {path} must hold the headings {', '.join(_MAIN_COLUMNS)}. The "
            "marking is saved: mend that row, and run the same command again."
        )

    rows = []
    for number, cells in numbered[1:]:
        by_heading = dict(zip(headings, cells, strict=False))
        row = Row(
            where=f"Row {number} of {path.name}",
            student=by_heading.get("student", ""),
            name=by_heading.get("name", ""),
            lesson=by_heading.get("lesson", ""),
            exercise=by_heading.get("exercise", ""),
            score=by_heading.get("score", ""),
            comment=by_heading.get("comment", ""),
            max_score=by_heading.get("maxscore", ""),
        )
        rows.append(row)
    return rows


def add_rows(
    folder: Path, grades: list[Grade], listed: Collection[Item], notices: list[str]
) -> None:
    """Add a row without a score for each item that needs review and is not yet `listed`."""
    path = folder / FILE
    old_text = sheets.text_of(path.read_bytes()) if path.exists() else ""
    is_empty = not old_text.strip(" ,;\r\n")
    text = sheets.to_csv([_ALL_COLUMNS]) if is_empty else old_text

    # The new rows follow the separator and the columns that the instructor has saved.
    separator, table = sheets.split(text)
    header = next(cells for cells in table if any(cells))
    headings = [sheets.heading(cell) for cell in header]
    new_rows = [row for grade in grades for row in _rows_to_review(grade, headings, listed)]
    if new_rows:
        if not text.endswith(("\n", "\r")):
            text += "\r\n"
        text += sheets.to_csv(new_rows, separator)

    content = sheets.for_excel(text)
    if text != old_text and not _write_unless_open(content, path):
        notices.append(f"{path} is open, so new rows to review are added next time.")
    notebooks.write_bytes(content, folder / _BACKUP)


def _rows_to_review(
    grade: Grade, headings: list[str], listed: Collection[Item]
) -> list[list[str | float | None]]:
    """The new rows for one grade: for the whole lesson, and then for each exercise."""
    parts = [("", grade.max_score, grade.score, grade.doubts)]
    parts += [(mark.exercise, mark.points, mark.score, mark.doubts) for mark in grade.marks]

    rows = []
    for exercise, max_score, score, doubts in parts:
        # If the column of exercises has been deleted, every row is about a whole lesson.
        item = Item(grade.student, grade.lesson, exercise if "exercise" in headings else "")
        if not doubts or item in listed:
            continue
        cells: dict[str, str | float | None] = {
            "student": grade.student,
            "name": grade.name,
            "lesson": grade.lesson,
            "exercise": exercise,
            "maxscore": max_score,
            "automatic": score,
            "why": " ".join(doubts),
        }
        rows.append([cells.get(heading) for heading in headings])
    return rows


def _write_unless_open(content: bytes, path: Path) -> bool:
    """Write a file unless a spreadsheet has it open. Returns whether it was written."""
    try:
        if is_open(path):
            return False
        notebooks.write_bytes(content, path)
    except PermissionError:
        return False
    return True
