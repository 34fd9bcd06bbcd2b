"""Work out what each row of manual.csv means: whose work it is about, which work, and its score."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from epiteach.course import sheets
from epiteach.course.grading import given_for
from epiteach.course.grading.accounts import Entry, Fate
from epiteach.course.grading.given_for import Shown, Tie
from epiteach.course.grading.manual import IGNORE, Row
from epiteach.course.grading.record import Record
from epiteach.course.grading.submission import short_digest
from epiteach.course.roster import id_key

# Such as 2, 2.5, 2,5 or .5. A comma before three digits might separate thousands, and is refused.
_SCORE = re.compile(r"\d+([.,]\d{1,2})?|\d*\.\d+")


class UnusableRow(Exception):
    """The message says what is wrong with a row, and how to mend it."""


class Fault(NamedTuple):
    """A row that was not used. `about` is its student and lesson, if those are known."""

    row: Row
    reason: str
    about: tuple[str, str] | None

    @property
    def message(self) -> str:
        return f"{self.row.where} was not used. {self.reason}"


@dataclass
class ManualMark:
    """A row that has been understood. Its tie says whose work it is about, and which."""

    row: Row
    tie: Tie
    score: float | None
    max_score: float | None

    @property
    def sets_aside(self) -> bool:
        """Whether it says that the files which it names are not to be marked."""
        return self.tie.content == IGNORE

    @property
    def about(self) -> tuple[str, str]:
        """Its student and lesson."""
        return self.tie.student, self.tie.lesson


class Reader:
    """Turns rows into manual marks, and ties each new one to the work that it was given for.

    Parameters
    ----------
    record
        The term's record, with the ties of earlier runs.
    entries
        The entries of all the term's files.
    lessons
        The names of all the lessons, including those that nobody has handed in.

    Attributes
    ----------
    marks
        The rows that could be understood.
    faults
        The others, unless nothing is lost by leaving them out.
    """

    def __init__(self, record: Record, entries: list[Entry], lessons: Collection[str]) -> None:
        self.marks: list[ManualMark] = []
        self.faults: list[Fault] = []

        self._roster = record.roster
        self._run = record.runs
        self._files = [entry.file for entry in entries]
        self._lessons = set(lessons) | {entry.lesson for entry in entries if entry.lesson}

        # The name of each student, by id. A student who has left the roster may still have a row.
        self._names = {student.id: student.name for student in record.students}
        self._names |= {file.student: file.name for file in self._files}
        self._earlier_ties = []
        for tie in record.ties:
            student = self._student(tie.student, tie.name) or tie.student
            self._names.setdefault(student, tie.name)
            self._earlier_ties.append(replace(tie, student=student))

        # In a new folder, the rows can be about nothing but the work of its first run.
        shown = given_for.as_shown(entries) if record.shown is None else record.shown
        self._shown: dict[str, list[Shown]] = defaultdict(list)
        for file in shown:
            self._shown[file.student].append(file)

        # manual.xlsx may repeat the rows of manual.csv, so each file has all the ties to itself.
        self._unclaimed: dict[str, list[Tie]] = defaultdict(self._earlier_ties.copy)

    @property
    def ties(self) -> list[Tie]:
        """The ties to keep for the next run."""
        ties = [mark.tie for mark in self.marks]
        if self.faults:  # a row that is mended later must find its tie again
            ties += self._earlier_ties
        return list({id(tie): tie for tie in ties}.values())

    def read(self, rows: list[Row]) -> None:
        """Take in the rows. Those that still wait for the instructor say nothing."""
        for row in rows:
            if row.is_unanswered:
                continue
            about = None
            try:
                student = self._find_student(row)
                lesson = self._find_lesson(row, student)
                about = (student, lesson)
                self.marks.append(self._mark(row, student, lesson))
            except UnusableRow as reason:
                if row.score or row.comment:
                    self.faults.append(Fault(row, str(reason), about))

    def _mark(self, row: Row, student: str, lesson: str) -> ManualMark:
        score = None if row.score.casefold() == IGNORE else _read_score(row.score)
        if lesson not in self._lessons and score:
            raise UnusableRow(
                "Type the lesson that this score is for into the column lesson. "
                f'If the file is not to be marked, type "{IGNORE}" as its score.'
            )

        # A file that is for no lesson can earn nothing, so 0 for it means the same as "ignore".
        if row.score and (score is None or lesson not in self._lessons):
            content = IGNORE
            score = None
        elif score is None:
            content = short_digest(row.comment.encode(errors="replace"))
        else:
            content = f"{score:g}"

        max_score = _read_score(row.max_score)
        tie = self._earlier_tie(row, student, lesson, content)
        return ManualMark(
            row, tie or self._new_tie(row, student, lesson, content), score, max_score
        )

    def _earlier_tie(self, row: Row, student: str, lesson: str, content: str) -> Tie | None:
        """The tie that an earlier run made for this row, if the row is not new."""
        unclaimed = self._unclaimed[row.source]
        wanted = (student, lesson, row.exercise, content)
        alike = [
            tie
            for tie in unclaimed
            if (tie.student, tie.lesson, tie.exercise, tie.content) == wanted
        ]
        same = [tie for tie in alike if tie.question == row.question]
        if not same and not row.question:  # the column "why" may have been cleared
            same = alike
        if not same:
            return None
        unclaimed.remove(same[0])
        return same[0]

    def _new_tie(self, row: Row, student: str, lesson: str, content: str) -> Tie:
        """Tie a row to the work that the instructor has been shown."""
        their_files = self._files_shown(row, student)
        named = given_for.files_named(their_files, lesson, row.file, row.why)
        work = [file for file in their_files if file.lesson == lesson and file.is_work]
        if content == IGNORE:
            named = named or [file for file in work if file.is_unmarked and not row.file]
            work = []
            if not named:
                raise UnusableRow(
                    f'"{IGNORE}" is only for a file that could not be marked. Type a score, or '
                    "name such a file in the column file."
                )
        return Tie(
            student=student,
            name=self._names[student],
            lesson=lesson,
            exercise=row.exercise,
            content=content,
            question=row.question,
            run=self._run,
            files={file.work_id: file.file for file in work + named},
            named=[file.work_id for file in named],
        )

    def _files_shown(self, row: Row, student: str) -> list[Shown]:
        """A student's files as they were listed, which may have been under an anonymous id."""
        return self._shown.get(row.student) or self._shown.get(student, [])

    def _find_student(self, row: Row) -> str:
        student = self._student(row.student, row.name)
        if student is None:
            raise UnusableRow(
                f"No one student is called {row.student!r}. Use an id from gradebook.csv."
            )
        return student

    def _student(self, typed: str, name: str) -> str | None:
        """The id of the student who is meant, if that is certain."""
        if typed in self._names:
            return typed
        for ids in self._possible_students(typed, name):
            if len(ids) == 1:
                return ids.pop()
        return None

    def _possible_students(self, typed: str, name: str) -> Iterator[set[str]]:
        """The ids that may be meant, by each way of matching. The surest way comes first."""
        key = id_key(typed)

        # Another spelling of the id, or another id in the student's row of the roster.
        on_roster = self._roster.find(typed) if self._roster else None
        if on_roster:
            yield {on_roster.id}
        yield {id for id in self._names if id_key(id) == key}

        # An id that the student was listed under before, such as an anonymous one.
        yield {file.student for file in self._files if key in map(id_key, file.known_as)}

        # A spreadsheet drops the zeros of 007.
        yield {id for id in self._names if id.isdigit() and id.lstrip("0") == key}

        # It also rounds a long number to 1.23E+11, and then only the name is left to go by.
        if not key or "e+" in key:
            yield {id for id, their_name in self._names.items() if name and their_name == name}

    def _find_lesson(self, row: Row, student: str) -> str:
        """The lesson that a row is about, or the name under which a file has its own row."""
        if row.lesson in self._lessons:
            return row.lesson

        file_names = {file.listed_as for file in self._files_shown(row, student)}
        file_names |= {tie.lesson for tie in self._earlier_ties if tie.student == student}
        if row.lesson in file_names:
            return row.lesson

        found = []
        if row.lesson:
            # Both "4b" and "04b" mean the lesson whose name begins with "04b_".
            width = 3 if row.lesson[-1].isalpha() else 2
            number = row.lesson.casefold().zfill(width)
            found = [name for name in self._lessons if name.casefold().startswith(f"{number}_")]
        if len(found) != 1:
            raise UnusableRow(f"No lesson is called {row.lesson!r}. Use a name from gradebook.csv.")
        return found[0]


def _read_score(text: str) -> float | None:
    """The number in a cell, or None if the cell is empty."""
    if text and not _SCORE.fullmatch(text):
        raise UnusableRow(f"{text!r} is not a score. Type a number, such as 2.5.")
    return sheets.number(text)


def settle_files(entries: list[Entry], marks: list[ManualMark]) -> None:
    """Note in each unmarked file's entry that the instructor has marked it, or has set it aside."""
    by_student: dict[str, list[ManualMark]] = defaultdict(list)
    for mark in marks:
        by_student[mark.tie.student].append(mark)

    for entry in entries:
        if entry.fate is Fate.TO_REVIEW:
            _settle(entry, by_student[entry.file.student])


def _settle(entry: Entry, marks: list[ManualMark]) -> None:
    """A row that names the file decides. Without one, a score for its whole lesson does."""
    naming = [mark for mark in marks if mark.tie.names(entry)]
    covering = [
        mark
        for mark in marks
        if mark.about == entry.row and not mark.tie.exercise and mark.tie.covers(entry)
    ]
    for rows in (naming, covering):
        scores = [mark for mark in rows if mark.score is not None]
        if scores:
            entry.fate = Fate.MARKED_BY_HAND
            entry.lesson = scores[0].tie.lesson
            return
        if any(mark.sets_aside for mark in rows):
            entry.fate = Fate.SET_ASIDE
            return
