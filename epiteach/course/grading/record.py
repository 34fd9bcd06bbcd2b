"""The term's record: every file ever marked into a folder, from which all results are written."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from epiteach.course import notebooks
from epiteach.course.grading import format1
from epiteach.course.grading.grades import Grade
from epiteach.course.grading.layouts import Origin
from epiteach.course.grading.marking import Mark
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import Roster, Student

FILE = "record.json"
_FORMAT = 2
_UNCONFIRMED = "An earlier run's marks are kept, as this one could not confirm them."


@dataclass
class Record:
    """Each version of each student's work, and the latest roster."""

    versions: list[Grade] = field(default_factory=list)
    roster: Roster | None = None
    assigned: list[list[str]] = field(default_factory=list)  # the lessons of each run

    @property
    def runs(self) -> int:
        return len(self.assigned)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """The record of a folder, which is made from its gradebook if it has only that."""
        path = folder / FILE
        if not path.exists():
            return cls(format1.read(folder))
        try:
            saved = json.loads(path.read_bytes())
            if saved["format"] > _FORMAT:
                raise CourseError(f"{folder} was written by a newer epiteach. Install that.")
            students = [Student(**fields) for fields in saved["roster"]]
            versions = [_grade(**fields) for fields in saved["versions"]]
            return cls(versions, Roster(students) if students else None, saved["assigned"])
        except (ValueError, KeyError, TypeError) as error:
            raise CourseError(
                f"{path} is damaged ({error}). Restore it from a backup, or move it away, and the "
                "marks are read back from gradebook.csv."
            ) from None

    def write(self, folder: Path) -> None:
        """Save the record, whole or not at all."""
        saved = {
            "format": _FORMAT,
            "assigned": self.assigned,
            "roster": [asdict(student) for student in self.roster.students] if self.roster else [],
            "versions": [asdict(version) for version in self.versions],
        }
        notebooks.write_text(json.dumps(saved), folder / FILE)

    def add(self, marked: list[Grade], lessons: list[str]) -> None:
        """Take in a run. A file that was marked before gets its new marks, and all else stays."""
        self.assigned.append(lessons)
        earlier = {_place(version): version for version in self.versions}
        added = []
        for new in marked:
            old = earlier.pop(_place(new), None) or earlier.pop(_revealed(new), None)
            new = replace(new, arrived=self.runs, run=self.runs)
            added.append(_carried_over(old, new) if old else new)
        latest = {(new.digest, new.stamp.get("student", new.sender)): new for new in added}
        kept = []
        for old in earlier.values():
            twin = latest.get((old.digest, old.stamp.get("student", old.sender)))
            if twin and twin.marks and not twin.reasons:  # the same notebook, handed in again
                old = replace(old, marks=twin.marks, doubts=[])
            if not self._is_settled(old, added):
                kept.append(old)
        self.versions = kept + added

    def _is_settled(self, old: Grade, added: list[Grade]) -> bool:
        """Whether a note that no lesson was handed in has been overtaken by that lesson."""
        if old.max_score is not None or old.marks:
            return False
        due = {v.lesson for v in self.versions if v.arrived == old.arrived and v.marks}
        theirs = {
            new.lesson for new in added if new.sender in (old.sender, old.student) and new.marks
        }
        return bool(theirs & due if due else theirs)


def _grade(marks: list[dict], origin: dict, **fields: object) -> Grade:
    return Grade(marks=[Mark(**m) for m in marks], origin=Origin(**origin), **fields)  # type: ignore[arg-type]


def _place(grade: Grade) -> tuple:
    if grade.origin.anonymous:
        return _revealed(grade)
    return grade.sender, grade.file, grade.digest or grade.lesson


def _revealed(grade: Grade) -> tuple:
    """What stays the same when anonymous marking ends, and the files are downloaded by name."""
    origin = grade.origin
    return origin.system, origin.attachment or origin.number or grade.sender, grade.digest


def _carried_over(old: Grade, new: Grade) -> Grade:
    """A run that could not confirm an earlier score, as without the secret, does not lower it."""
    new = replace(new, arrived=old.arrived, known_as=old.known_as)
    if old.origin.maximum and not new.origin.maximum:  # its worksheet was not given this time
        told = {key: getattr(old.origin, key) for key in ("late", "maximum", "modified")}
        new = replace(new, origin=replace(new.origin, **told))
    if not old.origin.anonymous:
        new = replace(new, student=old.student, name=old.name)
    trusted = old.marks and old.doubts[:1] in ([], [_UNCONFIRMED])
    if trusted and new.reasons and (not new.marks or (old.score or 0) > (new.score or 0)):
        new = replace(new, lesson=old.lesson, max_score=old.max_score)
        return replace(new, marks=old.marks, doubts=[_UNCONFIRMED, *new.reasons])
    return new
