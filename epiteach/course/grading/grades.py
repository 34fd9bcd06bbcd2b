"""A row of the gradebook, and the choice among several versions of one student's work."""

import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from epiteach.course.grading.layouts import Origin
from epiteach.course.grading.marking import Mark


@dataclass
class Grade:
    """The marks of one file. Without `marks`, nothing could be run and there is no score."""

    student: str
    lesson: str
    file: str
    max_score: float | None
    marks: list[Mark] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    # How it arrived.
    sender: str = ""
    origin: Origin = Origin()
    stamp: dict[str, str] = field(default_factory=dict)  # the id and name that it was handed out to
    digest: str = ""  # of its cells. A row from a gradebook of format 1 has none
    arrived: int = 0  # the number of the first run that had it
    run: int = 0  # and of the latest
    # Whose it is.
    name: str = ""
    known_as: list[str] = field(default_factory=list)  # what the student was listed as before
    # What the instructor adds.
    manual: float | None = None  # the score for the whole lesson
    comment: str = ""

    @property
    def who(self) -> str:
        return f"{self.name} ({self.student})" if self.name else self.student

    @property
    def score(self) -> float | None:
        if self.manual is not None:
            return self.manual
        return round(sum(mark.score for mark in self.marks), 2) if self.marks else None

    @property
    def reasons(self) -> list[str]:
        return self.doubts + [f"{m.exercise}: {doubt}" for m in self.marks for doubt in m.doubts]

    @property
    def status(self) -> str:
        return "needs review" if self.reasons else "graded"

    @property
    def is_blank(self) -> bool:
        """Whether this is the notebook as it was handed out."""
        untouched = all("Not attempted" in m.feedback and not m.manual for m in self.marks)
        return untouched and not (self.score or self.reasons) and self.manual is None


def counted(versions: Iterable[Grade]) -> list[Grade]:
    """One grade for each student and lesson, in order."""
    groups: dict[tuple[str, str], list[Grade]] = defaultdict(list)
    for version in versions:
        groups[version.student, version.lesson].append(version)
    return [_choose(groups[key]) for key in sorted(groups)]


def _choose(versions: list[Grade]) -> Grade:
    """The best of a student's versions of one lesson. A person decides if it matters which."""
    best = max(
        versions,
        key=lambda v: (v.score or 0, bool(v.marks), not v.reasons, not v.origin.late, v.run),
    )
    # The blank copy that was handed out is no rival, nor is one with the same outcome.
    rivals = [
        other
        for other in versions
        if (other.score, other.reasons) != (best.score, best.reasons)
        and not (other.is_blank or _mends(best, other))
    ]
    doubts = list(best.doubts)
    if rivals:
        listed = ", ".join(
            f"{v.file} ({'unreadable' if v.score is None else f'{v.score:g}'})"
            for v in [best, *rivals]
        )
        doubts.append(f"Several versions were handed in, and the best is counted: {listed}.")
    known_as = list(dict.fromkeys(name for version in versions for name in version.known_as))
    return replace(best, doubts=doubts, known_as=known_as)


def _mends(best: Grade, other: Grade) -> bool:
    """Whether `best` has taken the place of `other`, or `other` was taken out of the hand-in."""
    if best.arrived == other.arrived:
        return best.run > other.run
    in_its_place = best.file == other.file or not other.marks or not other.digest
    return best.arrived > other.arrived and in_its_place


def usual_maximum(grades: Iterable[Grade], lesson: str) -> float | None:
    """What a lesson is out of for most of the class, and so for anyone who did not hand it in."""
    maxima = [g.max_score for g in grades if g.lesson == lesson and g.max_score is not None]
    return statistics.mode(maxima) if maxima else None


def due(grades: Iterable[Grade]) -> dict[str, float]:
    """The lessons that anyone has worked on, each with its usual maximum."""
    lessons: dict[str, list[Grade]] = defaultdict(list)
    for grade in grades:
        if grade.max_score is not None:
            lessons[grade.lesson].append(grade)
    worked_on = [name for name, own in lessons.items() if not all(g.is_blank for g in own)]
    return {name: usual_maximum(lessons[name], name) or 0 for name in sorted(worked_on or lessons)}
