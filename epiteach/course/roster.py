"""Read a class list as a spreadsheet, Canvas or Moodle saves it."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from epiteach.course.notebooks import CourseError
from epiteach.data.files import decode, is_zip

# Headers without their spaces and punctuation, the most telling first.
_IDS = ("studentid", "id", "idnumber", "studentnumber", "sisuserid", "userid", "username", "login")
_IDS_AT_A_PINCH = ("email", "emailaddress", "student", "name", "studentname", "fullname")
_NAMES = ("name", "fullname", "studentname", "student")
_NAME_PARTS = ("firstname", "givenname", "forename", "first")
_SURNAMES = ("lastname", "surname", "familyname", "last")


@dataclass(frozen=True)
class Student:
    """One row of a roster."""

    id: str
    name: str = ""


def read_roster(path: Path, id_column: str | None = None) -> list[Student]:
    """The students of a CSV, TSV or xlsx file. Ids stay text, so 007 keeps its zeros."""
    rows = [(n, row) for n, row in enumerate(_rows(path), start=1) if any(row)]
    if not rows:
        raise CourseError(f"{path} is empty.")
    wanted = (_key(id_column),) if id_column else _IDS + _IDS_AT_A_PINCH
    top = next((i for i, (_, row) in enumerate(rows[:10]) if set(map(_key, row)) & {*wanted}), None)
    if top is not None:
        header, rows = [_key(cell) for cell in rows[top][1]], rows[top + 1 :]
    elif not id_column and not any(any(row[1:]) for _, row in rows):
        header = ["id"]  # a bare list
    else:
        raise CourseError(
            f"Which column of {path} holds the ids? Name it with --id-column. "
            f"The first row is: {', '.join(rows[0][1])}."
        )

    records = {n: dict(zip(header, row, strict=False)) for n, row in rows}
    records = {n: r for n, r in records.items() if r.get("student") != "Points Possible"}  # Canvas
    column = next((key for key in wanted if any(r.get(key) for r in records.values())), None)
    if column is None:
        raise CourseError(f"{path} lists no students.")
    students: dict[str, Student] = {}
    for n, record in records.items():
        id = record.get(column)
        if not id:
            raise CourseError(f"Row {n} of {path} has no id. Fill it in, or use --id-column.")
        if id.casefold() in students:
            raise CourseError(f"Row {n} of {path} repeats the id {id!r}. Each needs their own.")
        parts = " ".join(filter(None, map(record.get, _NAME_PARTS + _SURNAMES)))
        students[id.casefold()] = Student(id, next(filter(None, map(record.get, _NAMES)), parts))
    return list(students.values())


def _key(header: str) -> str:
    return re.sub(r"[\W_]", "", header).casefold()


def _rows(path: Path) -> list[list[str]]:
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf"):
        raise CourseError(f"{path} is an old or locked workbook. Save it as CSV or xlsx.")
    try:
        rows = _workbook_rows(content) if is_zip(content) else _text_rows(content)
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise CourseError(f"{path} cannot be read ({error}). Save it as CSV or xlsx.") from None
    return [["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows]


def _workbook_rows(content: bytes) -> list:
    import openpyxl

    return list(openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets[0].values)


def _text_rows(content: bytes) -> list:
    text = re.sub(r"\Asep=.\r?\n", "", decode(content, None, []).lstrip("\ufeff"))
    readings = [list(csv.reader(io.StringIO(text, newline=""), delimiter=d)) for d in "\t;,"]
    # The right separator splits the most rows. Names hold commas, so those come last in a tie.
    return max(readings, key=lambda rows: sum(len(row) > 1 for row in rows))
