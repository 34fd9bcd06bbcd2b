"""Marks and grades, and the choice among several versions of one student's work.

`Mark` and `Grade` are saved in record.json under the names of their fields, so a field must not
be renamed.
"""

import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from epiteach.course.grading.layouts import Origin

# The feedback and the doubt of an exercise that has no automatic check.
MARKED_BY_HAND = "Your instructor marks this."
TO_MARK_BY_HAND = "To be marked by hand."


@dataclass
class Mark:
    """The outcome of one exercise."""

    exercise: str
    title: str
    points: float  # the most that can be earned
    score: float = 0.0
    answer: str = ""
    feedback: str = "Not attempted."
    doubts: list[str] = field(default_factory=list)  # reasons for a person to look at it
    comment: str = ""  # the instructor's
    manual: bool = False  # the instructor gave the score


@dataclass
class Grade:
    """The marks of one file. Without `marks`, nothing could be run and there is no score."""

    student: str
    lesson: str
    file: str
    max_score: float | None  # None if the file is none of the lessons
    marks: list[Mark] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # about the whole file

    # How it arrived.
    sender: str = ""
    origin: Origin = Origin()
    stamp: dict[str, str] = field(default_factory=dict)  # the id and name that it was handed out to
    digest: str = ""  # of its cells. A row from a gradebook of format 1 has none
    arrived: int = 0  # the number of the first run of `epiteach grade` that had this file
    run: int = 0  # the number of the latest run that had it

    # Whose it is.
    name: str = ""
    known_as: list[str] = field(default_factory=list)  # every id that it has been listed under

    # What the instructor adds.
    manual: float | None = None  # the score for the whole lesson
    comment: str = ""

    @property
    def who(self) -> str:
        """The student's name, if it is known, and id."""
        return f"{self.name} ({self.student})" if self.name else self.student

    @property
    def is_lesson(self) -> bool:
        """Whether the file was recognised as one of the lessons."""
        return self.max_score is not None

    @property
    def score(self) -> float | None:
        if self.manual is not None:
            return self.manual
        if not self.marks:
            return None
        return round(sum(mark.score for mark in self.marks), 2)

    @property
    def reasons(self) -> list[str]:
        """All the doubts: those about the file, and then those about each exercise."""
        reasons = list(self.doubts)
        for mark in self.marks:
            reasons += [f"{mark.exercise}: {doubt}" for doubt in mark.doubts]
        return reasons

    @property
    def status(self) -> str:
        return "needs review" if self.reasons else "graded"

    @property
    def is_blank(self) -> bool:
        """Whether this is the notebook as it was handed out."""
        if self.score or self.reasons or self.manual is not None:
            return False
        return all("Not attempted" in mark.feedback and not mark.manual for mark in self.marks)


def best_versions(versions: Iterable[Grade]) -> list[Grade]:
    """The grade that counts for each student and lesson, sorted by student and lesson."""
    groups: dict[tuple[str, str], list[Grade]] = defaultdict(list)
    for version in versions:
        groups[version.student, version.lesson].append(version)
    return [_best_version(groups[key]) for key in sorted(groups)]


def _best_version(versions: list[Grade]) -> Grade:
    """The best of a student's versions of one lesson. It needs review if the choice matters."""
    best = max(versions, key=_rank)
    rivals = [other for other in versions if _is_rival(other, best)]

    doubts = list(best.doubts)
    if rivals:
        listed = ", ".join(_file_and_score(version) for version in [best, *rivals])
        doubts.append(f"Several versions were handed in, and the best is counted: {listed}.")

    all_ids = [id for version in versions for id in version.known_as]
    return replace(best, doubts=doubts, known_as=list(dict.fromkeys(all_ids)))


def _rank(version: Grade) -> tuple[float, ...]:
    """What makes one version better than another, with the most important first."""
    could_be_run = bool(version.marks)
    is_settled = not version.reasons
    is_on_time = not version.origin.late
    return version.score or 0, could_be_run, is_settled, is_on_time, version.run


def _is_rival(other: Grade, best: Grade) -> bool:
    """Whether a person should decide between `other` and the best version."""
    has_same_outcome = other.score == best.score and other.reasons == best.reasons
    return not (has_same_outcome or other.is_blank or _supersedes(best, other))


def _supersedes(best: Grade, other: Grade) -> bool:
    """Whether `best` has taken the place of `other`."""
    if best.arrived == other.arrived:
        # They came together. If a later run had only the best, the other was taken out.
        return best.run > other.run
    if best.arrived < other.arrived:
        return False
    is_unreadable = not other.marks
    is_from_format_1 = not other.digest  # so the name of its file is not known
    return best.file == other.file or is_unreadable or is_from_format_1


def _file_and_score(version: Grade) -> str:
    score = "unreadable" if version.score is None else f"{version.score:g}"
    return f"{version.file} ({score})"


def usual_maximum(grades: Iterable[Grade], lesson: str) -> float | None:
    """What a lesson is out of for most of the class, and so for anyone who did not hand it in."""
    maxima = [
        grade.max_score
        for grade in grades
        if grade.lesson == lesson and grade.max_score is not None
    ]
    return statistics.mode(maxima) if maxima else None


def lessons_due(grades: Iterable[Grade]) -> dict[str, float]:
    """The lessons that anyone has worked on, in order, each with its usual maximum."""
    lesson_grades = [grade for grade in grades if grade.is_lesson]
    due = {grade.lesson for grade in lesson_grades if not grade.is_blank}
    if not due:  # only blank notebooks have been handed in
        due = {grade.lesson for grade in lesson_grades}
    return {lesson: usual_maximum(lesson_grades, lesson) or 0 for lesson in sorted(due)}
