"""Put the instructor's marks and comments, from the rows of manual.csv, into the grades."""

import copy
import re
from collections.abc import Iterator

from epiteach.course import sheets
from epiteach.course.grading.grades import (
    MARKED_BY_HAND,
    TO_MARK_BY_HAND,
    Grade,
    Mark,
    usual_maximum,
)
from epiteach.course.grading.manual import Item, Row
from epiteach.course.roster import Roster, id_key

# Such as 2, 2.5, 2,5 or .5. A comma before three digits might separate thousands, and is refused.
_SCORE = re.compile(r"\d+([.,]\d{1,2})?|\d*\.\d+")


class _UnusableRow(Exception):
    """The message says what is wrong with a row, and how to mend it."""


class Adjustments:
    """The grades with the manual marks in them.

    Parameters
    ----------
    grades
        The automatic grade that counts, for each student and lesson. These are not changed.
    versions
        The grades of all the files, which tell what exercises each lesson has.
    roster
        The class list, if there is one.
    lessons
        The names of all the lessons, including those that nobody has handed in.

    Attributes
    ----------
    listed
        The items that have a row, whether or not it is filled in.
    faults
        A message for each row that could not be used.
    """

    def __init__(
        self, grades: list[Grade], versions: list[Grade], roster: Roster | None, lessons: list[str]
    ) -> None:
        self.listed: set[Item] = set()
        self.faults: list[str] = []

        self._automatic = grades
        self._roster = roster
        self._grades = {(grade.student, grade.lesson): copy.deepcopy(grade) for grade in grades}
        self._lessons = set(lessons) | {grade.lesson for grade in grades}
        self._exercises = {
            (version.lesson, mark.exercise) for version in versions for mark in version.marks
        }
        # The name of each student, by id.
        self._names = {student.id: student.name for student in roster.students} if roster else {}
        self._names |= {grade.student: grade.name for grade in grades}
        # The first score that was given for each item, and the row that gave it.
        self._first_scores: dict[Item, tuple[float, str]] = {}

    @property
    def grades(self) -> list[Grade]:
        """The adjusted grades, sorted by student and lesson."""
        return [self._grades[key] for key in sorted(self._grades)]

    def apply(self, rows: list[Row]) -> None:
        """Take in the rows. A score removes the doubts about the item that it is for."""
        # The score for a whole lesson comes last, because a row for an exercise can add to what
        # the lesson is out of.
        exercise_rows = [row for row in rows if row.exercise]
        lesson_rows = [row for row in rows if not row.exercise]

        faulty_items = []
        for row in exercise_rows + lesson_rows:
            item = None
            try:
                item = Item(self._find_student(row), self._find_lesson(row), row.exercise)
                self.listed.add(item)
                self._apply_row(row, item)
            except _UnusableRow as reason:
                if not row.score and not row.comment:  # nothing is lost by leaving it out
                    continue
                fault = f"{row.where} was not used. {reason}"
                self.faults.append(fault)
                if item:
                    faulty_items.append((item, fault))

        # These doubts are added at the end, so that the score in another row cannot remove them.
        for item, fault in faulty_items:
            grade = self._grades.get((item.student, item.lesson))
            if grade:
                grade.doubts.append(fault)

    def _find_student(self, row: Row) -> str:
        """The id of the student whom a row is about."""
        if row.student in self._names:
            return row.student
        for ids in self._possible_students(row):
            if len(ids) == 1:
                return ids.pop()
        raise _UnusableRow(
            f"No one student is called {row.student!r}. Use an id from gradebook.csv."
        )

    def _possible_students(self, row: Row) -> Iterator[set[str]]:
        """The ids that a row may mean, by each way of matching. The surest way comes first."""
        typed = id_key(row.student)

        # Another spelling of the id, or another id in the student's row of the roster.
        on_roster = self._roster.find(row.student) if self._roster else None
        if on_roster:
            yield {on_roster.id}
        yield {id for id in self._names if id_key(id) == typed}

        # An id that the student was listed under before, such as an anonymous one.
        yield {grade.student for grade in self._automatic if typed in map(id_key, grade.known_as)}

        # A spreadsheet drops the zeros of 007.
        yield {id for id in self._names if id.isdigit() and id.lstrip("0") == typed}

        # It also rounds a long number to 1.23E+11, and then only the name is left to go by.
        if not typed or "e+" in typed:
            yield {id for id, name in self._names.items() if name and name == row.name}

    def _find_lesson(self, row: Row) -> str:
        """The name of the lesson that a row is about. The row may give only its number."""
        if row.lesson in self._lessons:
            return row.lesson

        found = []
        if row.lesson:
            # Both "4b" and "04b" mean the lesson whose name begins with "04b_".
            width = 3 if row.lesson[-1].isalpha() else 2
            number = row.lesson.casefold().zfill(width)
            for lesson in self._lessons:
                is_file_name = "." in lesson  # a file that is no lesson is listed under its name
                if lesson.casefold().startswith(f"{number}_") and not is_file_name:
                    found.append(lesson)
        if len(found) != 1:
            raise _UnusableRow(
                f"No lesson is called {row.lesson!r}. Use a name from gradebook.csv."
            )
        return found[0]

    def _apply_row(self, row: Row, item: Item) -> None:
        student, lesson, exercise = item
        score = _read_score(row.score)
        max_score = _read_score(row.max_score)
        if exercise and max_score and (lesson, exercise) not in self._exercises:
            self._add_exercise(lesson, exercise, max_score)
        if score is None and not row.comment:
            return

        grade = self._grades.get((student, lesson))
        mark = _find_mark(grade, exercise) if grade else None
        if exercise and not mark:
            raise _UnusableRow(
                f"{student}'s {lesson} has no marked exercise {exercise!r}. Leave the exercise "
                "empty to score the whole lesson, or give a max_score to add one."
            )
        if grade is None:
            if score is None:
                raise _UnusableRow(
                    f"{student} has not handed in {lesson}, so give a score as well."
                )
            out_of = usual_maximum(self.grades, lesson) or max_score
            grade = Grade(student, lesson, file="", max_score=out_of, name=self._names[student])

        if score is not None:
            _check_range(score, mark.points if mark else grade.max_score)
            self._check_agrees_with_other_rows(score, item, row)
            if mark:
                mark.score = score
                mark.manual = True
                mark.doubts = []
            else:
                self._score_lesson(grade, score)

        commented = mark or grade
        if row.comment not in commented.comment:  # manual.xlsx may repeat the rows of manual.csv
            commented.comment = f"{commented.comment}\n{row.comment}".strip()

    def _check_agrees_with_other_rows(self, score: float, item: Item, row: Row) -> None:
        first_score, first_row = self._first_scores.setdefault(item, (score, row.where))
        if first_score != score:
            raise _UnusableRow(
                f"{first_row} gives {first_score:g} for the same work. Delete one of them."
            )

    def _score_lesson(self, grade: Grade, score: float) -> None:
        """Give a score for a whole lesson, which the student need not have handed in."""
        key = (grade.student, grade.lesson)
        if key not in self._grades:
            # The work may have come as a PDF, so the score also settles "no notebook was sent".
            for other in self._grades.values():
                if other.student == grade.student and not other.is_lesson:
                    other.doubts = []
            self._grades[key] = grade

        grade.manual = score
        grade.doubts = []
        for mark in grade.marks:
            mark.doubts = []

    def _add_exercise(self, lesson: str, exercise: str, points: float) -> None:
        """Add work that has no check, such as a report. It is then due from everyone."""
        self._exercises.add((lesson, exercise))
        for grade in self._grades.values():
            if grade.lesson != lesson or grade.max_score is None:
                continue
            grade.max_score += points
            if grade.marks:
                mark = Mark(exercise, title=exercise, points=points, feedback=MARKED_BY_HAND)
                mark.doubts.append(TO_MARK_BY_HAND)
                grade.marks.append(mark)


def _find_mark(grade: Grade, exercise: str) -> Mark | None:
    for mark in grade.marks:
        if mark.exercise == exercise:
            return mark
    return None


def _read_score(text: str) -> float | None:
    """The number in a cell, or None if the cell is empty."""
    if text and not _SCORE.fullmatch(text):
        raise _UnusableRow(f"{text!r} is not a score. Type a number, such as 2.5.")
    return sheets.number(text)


def _check_range(score: float, max_score: float | None) -> None:
    if max_score is None:
        if score > 0:
            raise _UnusableRow("Give the lesson that this score is for, and its max_score.")
    elif score > max_score:
        raise _UnusableRow(
            f"The score {score:g} is more than the {max_score:g} that can be earned."
        )
