"""manual.csv: the instructor's own marks and comments. Rows are added to it, and never changed."""

import copy
import re
from dataclasses import dataclass
from pathlib import Path

from epiteach.course import notebooks, sheets
from epiteach.course.grading.folder import is_open
from epiteach.course.grading.grades import Grade, usual_maximum
from epiteach.course.grading.marking import Mark
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import Roster, id_key

FILE = "manual.csv"
_BACKUP = ".manual-backup.csv"
_COLUMNS = ["student", "name", "lesson", "exercise", "score", "comment"]
_COLUMNS += ["max_score", "automatic", "why"]
_NEEDED = {"student", "lesson", "score"}


class _Fault(Exception):
    """What is wrong with a row."""


@dataclass
class Row:
    """One row, and where it is."""

    where: str
    student: str = ""
    name: str = ""
    lesson: str = ""
    exercise: str = ""
    score: str = ""
    comment: str = ""
    maxscore: str = ""


def read(folder: Path, notices: list[str]) -> list[Row]:
    """The rows of manual.csv, and of manual.xlsx if a spreadsheet has saved it as that."""
    path, backup = folder / FILE, folder / _BACKUP
    files = path, path.with_suffix(".xlsx")
    if backup.exists() and not any(map(Path.exists, files)):
        notebooks.write_bytes(backup.read_bytes(), path)
        notices.append(f"{path} was gone, and has been put back as it was last read.")
    for other in sorted({*folder.glob("manual.*")} - {*files}):
        notices.append(f"{other} is not read. Save its marks as {FILE}.")
    rows = []
    for file in filter(Path.exists, files):
        if is_open(file):
            notices.append(f"{file} is open in a spreadsheet. Only what is saved has been read.")
        try:
            table = next(iter(sheets.read_sheets(file).values()), [])
        except PermissionError:
            raise CourseError(
                f"{file} is locked. The marking is saved: close it, and run the same command again."
            ) from None
        (_, header), *filled = [(n, row) for n, row in enumerate(table, 1) if any(row)] or [(1, [])]
        keys = list(map(sheets.heading, header))
        if keys and _NEEDED - {*keys}:
            raise CourseError(
                f"The first row of {file} must hold the headings {', '.join(_COLUMNS[:6])}. The "
                "marking is saved: mend that row, and run the same command again."
            )
        for n, row in filled:
            cells = {key: cell for key, cell in zip(keys, row, strict=False) if hasattr(Row, key)}
            rows.append(Row(f"Row {n} of {file.name}", **cells))
    return rows


class Adjustments:
    """The grades with the manual marks in them, and the `faults` of rows that could not be used."""

    def __init__(
        self, grades: list[Grade], versions: list[Grade], roster: Roster | None, lessons: list[str]
    ) -> None:
        self._grades = {(grade.student, grade.lesson): copy.deepcopy(grade) for grade in grades}
        self._automatic, self._roster = grades, roster
        self._lessons = {*lessons, *(grade.lesson for grade in grades)}
        self._exercises = {(v.lesson, mark.exercise) for v in versions for mark in v.marks}
        self._names = {student.id: student.name for student in roster.students} if roster else {}
        self._names |= {grade.student: grade.name for grade in grades}
        self._scores: dict[tuple[str, str, str], tuple[float, str]] = {}
        self.listed: set[tuple[str, str, str]] = set()  # what has a row, filled in or not
        self.faults: list[str] = []

    @property
    def grades(self) -> list[Grade]:
        return [self._grades[key] for key in sorted(self._grades)]

    def apply(self, rows: list[Row]) -> "Adjustments":
        """Take in the rows. A score settles the doubts about what it scores."""
        troubled = []
        for row in sorted(rows, key=lambda row: not row.exercise):  # a lesson's score comes last
            key = None
            try:
                student, lesson = key = self._student(row), self._lesson(row)
                self.listed.add((student, lesson, row.exercise))
                self._apply(row, student, lesson)
            except _Fault as fault:
                if row.score or row.comment:
                    self.faults.append(f"{row.where} was not used. {fault}")
                    troubled.append((key, self.faults[-1]))
        for key, reason in troubled:
            if key in self._grades:
                self._grades[key].doubts.append(reason)
        return self

    def _student(self, row: Row) -> str:
        if row.student in self._names:
            return row.student
        wanted = id_key(row.student)
        listed = self._roster.find(row.student) if self._roster else None
        for found in (
            {listed.id} if listed else {id for id in self._names if id_key(id) == wanted},
            {g.student for g in self._automatic if wanted in map(id_key, g.known_as)},
            # A spreadsheet drops the zeros of 007, and rounds a long number to 1.23E+11.
            {id for id in self._names if id.isdigit() and id.lstrip("0") == wanted},
            {id for id, name in self._names.items() if name and name == row.name}
            if not wanted or "e+" in wanted
            else set(),
        ):
            if len(found) == 1:
                return found.pop()
        raise _Fault(f"No one student is called {row.student!r}. Use an id from gradebook.csv.")

    def _lesson(self, row: Row) -> str:
        if row.lesson in self._lessons:
            return row.lesson
        start = f"{row.lesson.casefold().zfill(2 + row.lesson[-1:].isalpha())}_"
        found = [lesson for lesson in self._lessons if lesson.casefold().startswith(start)]
        found = [lesson for lesson in found if "." not in lesson] if row.lesson else []
        if len(found) != 1:
            raise _Fault(f"No lesson is called {row.lesson!r}. Use a name from gradebook.csv.")
        return found[0]

    def _apply(self, row: Row, student: str, lesson: str) -> None:
        score, maximum = _number(row.score), _number(row.maxscore)
        if row.exercise and maximum and (lesson, row.exercise) not in self._exercises:
            self._add_exercise(lesson, row.exercise, maximum)
        if score is None and not row.comment:
            return
        grade = self._grades.get((student, lesson))
        marks = [mark for mark in grade.marks if mark.exercise == row.exercise] if grade else []
        if row.exercise and not marks:
            raise _Fault(
                f"{student}'s {lesson} has no marked exercise {row.exercise!r}. Leave the exercise "
                "empty to score the whole lesson, or give a max_score to add one."
            )
        if grade is None and score is None:
            raise _Fault(f"{student} has not handed in {lesson}, so give a score as well.")
        if grade is None:
            most = usual_maximum(self.grades, lesson) or maximum
            grade = Grade(student, lesson, "", most, name=self._names[student])
        if score is not None:
            self._check(
                row, (student, lesson), score, marks[0].points if marks else grade.max_score
            )
            self._score(grade, marks, score)
        target = marks[0] if marks else grade
        if row.comment not in target.comment:
            target.comment = f"{target.comment}\n{row.comment}".strip()

    def _check(self, row: Row, key: tuple[str, str], score: float, most: float | None) -> None:
        if most is None and score:
            raise _Fault("Give the lesson that this score is for, and its max_score.")
        if score > (most or 0):
            raise _Fault(f"The score {score:g} is more than the {most:g} that can be earned.")
        first, where = self._scores.setdefault((*key, row.exercise), (score, row.where))
        if first != score:
            raise _Fault(f"{where} gives {first:g} for the same work. Delete one of them.")

    def _score(self, grade: Grade, marks: list[Mark], score: float) -> None:
        if marks:
            marks[0].score, marks[0].manual, marks[0].doubts = score, True, []
            return
        if (grade.student, grade.lesson) not in self._grades:  # say, for work that came as a PDF
            for other in self._grades.values():
                if other.student == grade.student and other.max_score is None:
                    other.doubts = []
        self._grades[grade.student, grade.lesson] = grade
        grade.manual, grade.doubts = score, []
        for mark in grade.marks:
            mark.doubts = []

    def _add_exercise(self, lesson: str, exercise: str, points: float) -> None:
        """Something with no check, such as a report, which is then due from everyone."""
        self._exercises.add((lesson, exercise))
        for grade in self._grades.values():
            if grade.lesson == lesson and grade.max_score is not None:
                grade.max_score += points
                if grade.marks:
                    mark = Mark(exercise, exercise, points, feedback="Your instructor marks this.")
                    mark.doubts.append("To be marked by hand.")
                    grade.marks.append(mark)


def _number(text: str) -> float | None:
    if not re.fullmatch(r"(\d+([.,]\d{1,2})?|\d*\.\d+)?", text):
        raise _Fault(f"{text!r} is not a score. Type a number, such as 2.5.")
    return sheets.number(text)


def add_rows(folder: Path, adjusted: Adjustments, notices: list[str]) -> None:
    """Add an empty row for each thing that needs review and has none, below all that is there."""
    path = folder / FILE
    old = sheets.text_of(path.read_bytes()) if path.exists() else ""
    text = old if old.strip(" ,;\r\n") else sheets.to_csv([_COLUMNS])
    separator, table = sheets.split(text)
    keys = list(map(sheets.heading, next(filter(any, table))))
    rows = []
    for grade in adjusted.grades:
        parts = [("", grade.max_score, grade.score, grade.doubts)]
        parts += [(m.exercise, m.points, m.score, m.doubts) for m in grade.marks]
        for exercise, most, score, doubts in parts:
            key = grade.student, grade.lesson, exercise if "exercise" in keys else ""
            if doubts and key not in adjusted.listed:
                cells = {"student": grade.student, "name": grade.name, "lesson": grade.lesson}
                cells |= {"exercise": exercise, "why": " ".join(doubts)}
                numbers = {"maxscore": most, "automatic": score}
                rows.append([cells.get(key, numbers.get(key)) for key in keys])
    if rows:
        text += ("" if text.endswith(("\n", "\r")) else "\r\n") + sheets.to_csv(rows, separator)
    try:
        if text != old and is_open(path):
            raise PermissionError
        if text != old:
            notebooks.write_bytes(sheets.for_excel(text), path)
    except PermissionError:
        notices.append(f"{path} is open, so new rows to review are added next time.")
    notebooks.write_bytes(sheets.for_excel(text), folder / _BACKUP)
