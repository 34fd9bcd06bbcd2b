"""The term's record: every file ever marked into a folder, from which all results are written."""

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from epiteach.course import notebooks
from epiteach.course.grading import format1
from epiteach.course.grading.grades import Grade, Mark
from epiteach.course.grading.layouts import Origin
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import Roster, Student

FILE = "record.json"
_FORMAT = 2
_UNCONFIRMED = "An earlier run's marks are kept, as this one could not confirm them."

_Key = tuple[str, str, str]  # by which a file is known from one run to the next


@dataclass
class Record:
    """Each version of each student's work, and the latest roster."""

    versions: list[Grade] = field(default_factory=list)
    roster: Roster | None = None
    assigned: list[list[str]] = field(default_factory=list)  # the lessons of each run

    @property
    def runs(self) -> int:
        """How many times `epiteach grade` has added to it. That is the latest run's number."""
        return len(self.assigned)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        """The record of a folder. If there is none, it is made from the gradebook, if any."""
        path = folder / FILE
        if not path.exists():
            return cls(versions=format1.read(folder))
        try:
            saved = json.loads(path.read_bytes())
            if saved["format"] > _FORMAT:
                raise CourseError(f"{folder} was written by a newer epiteach. Install that.")
            students = [Student(**fields) for fields in saved["roster"]]
            roster = Roster(students) if students else None
            versions = [_grade(**fields) for fields in saved["versions"]]
            return cls(versions, roster, saved["assigned"])
        except (ValueError, KeyError, TypeError) as error:
            raise CourseError(
                f"{path} is damaged ({error}). Restore it from a backup, or move it away, and the "
                "marks are read back from gradebook.csv."
            ) from None

    def write(self, folder: Path) -> None:
        """Save the record, whole or not at all."""
        students = self.roster.students if self.roster else []
        saved = {
            "format": _FORMAT,
            "assigned": self.assigned,
            "roster": [asdict(student) for student in students],
            "versions": [asdict(version) for version in self.versions],
        }
        notebooks.write_text(json.dumps(saved), folder / FILE)

    def add(self, marked: list[Grade], lessons: list[str]) -> None:
        """Add a run for these lessons. A file that was marked before gets its new marks."""
        self.assigned.append(lessons)

        earlier = {_key(version): version for version in self.versions}
        added = []
        for grade in marked:
            new = replace(grade, arrived=self.runs, run=self.runs)
            old = earlier.pop(_key(new), None)
            if old is None:  # it may have been marked while it was anonymous
                old = earlier.pop(_anonymous_key(new), None)
            added.append(_marked_again(old, new) if old else new)

        # What is left in `earlier` was not part of this run.
        added_by_content = {_content_key(new): new for new in added}
        kept = []
        for old in earlier.values():
            # If the same notebook has come under another name, its new marks hold for both.
            same = added_by_content.get(_content_key(old))
            if same and same.marks and not same.reasons:
                old = replace(old, marks=same.marks, doubts=[])
            if not self._is_outdated_note(old, added):
                kept.append(old)
        self.versions = kept + added

    def _is_outdated_note(self, old: Grade, added: list[Grade]) -> bool:
        """Whether `old` says that a sender sent no lesson, and they have now sent that lesson."""
        if old.is_lesson or old.marks:
            return False
        sent_now = {
            new.lesson for new in added if new.marks and new.sender in (old.sender, old.student)
        }
        # The lessons that were due are those that the others sent in the same run.
        due_then = {
            version.lesson
            for version in self.versions
            if version.marks and version.arrived == old.arrived
        }
        if due_then:
            return bool(sent_now & due_then)
        return bool(sent_now)


def _grade(marks: list[dict[str, Any]], origin: dict[str, Any], **fields: Any) -> Grade:
    """Make a grade from its saved fields."""
    return Grade(marks=[Mark(**mark) for mark in marks], origin=Origin(**origin), **fields)


def _key(grade: Grade) -> _Key:
    if grade.origin.anonymous:
        return _anonymous_key(grade)
    content = grade.digest or grade.lesson  # a row of format 1 has no digest
    return grade.sender, grade.file, content


def _anonymous_key(grade: Grade) -> _Key:
    """What stays the same when anonymous marking ends, and the files are downloaded by name."""
    origin = grade.origin
    number = origin.attachment or origin.number or grade.sender
    return origin.system, number, grade.digest


def _content_key(grade: Grade) -> tuple[str, str]:
    """What stays the same when a student hands in a notebook again under another name."""
    return grade.digest, grade.stamp.get("student", grade.sender)


def _marked_again(old: Grade, new: Grade) -> Grade:
    """A file's new grade, with what must be kept from its old one."""
    new = replace(new, arrived=old.arrived, known_as=old.known_as)
    if not old.origin.anonymous:
        new = replace(new, student=old.student, name=old.name)

    if old.origin.maximum and not new.origin.maximum:  # Moodle's worksheet was not given this time
        origin = replace(
            new.origin,
            late=old.origin.late,
            maximum=old.origin.maximum,
            modified=old.origin.modified,
        )
        new = replace(new, origin=origin)

    # A run that is in doubt, for example because it lacks the secret, must not lower a score.
    old_is_trusted = not old.doubts or old.doubts[0] == _UNCONFIRMED
    new_is_worse = not new.marks or (new.score or 0) < (old.score or 0)
    if old.marks and old_is_trusted and new.reasons and new_is_worse:
        return replace(
            new,
            lesson=old.lesson,
            max_score=old.max_score,
            marks=old.marks,
            doubts=[_UNCONFIRMED, *new.reasons],
        )
    return new
