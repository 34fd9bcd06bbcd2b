"""The rule for manual marks: each is tied to the work that it was given for.

A new row of manual.csv is tied to the files that the student had sent for its lesson when the
instructor typed it. Those are the files of the run before, because the instructor cannot have
seen the results of the run that first reads the row. The record keeps that tie for as long as the
row keeps its score. Once the student has sent other work, the row is *outdated*.

`Shown` and `Tie` are saved in record.json under the names of their fields.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from epiteach.course.grading.accounts import Entry, Fate


@dataclass
class Shown:
    """A file as a run has listed it for the instructor."""

    student: str
    lesson: str  # as in the gradebook, so it may be the file's own name
    file: str
    listed_as: str  # the file's own name, or the lesson that it is
    work_id: str
    is_work: bool
    is_unmarked: bool


@dataclass
class Tie:
    """One row of manual.csv, and the work that it was given for."""

    student: str
    name: str
    lesson: str
    exercise: str
    content: str  # its score, or else a digest of its comment
    question: str  # a digest of its cell "why", which tells it from an older row with that score
    run: int  # the first run that read it
    files: dict[str, str]  # the name of each file that it was given for, by `work_id`
    named: list[str]  # the `work_id` of each unmarked file that the row itself names

    def covers(self, entry: Entry) -> bool:
        """Whether the row was given for this file."""
        return entry.file.work_id in self.files or entry.file.replaces in self.files

    def names(self, entry: Entry) -> bool:
        """Whether the row is about this unmarked file in particular."""
        return entry.file.work_id in self.named or entry.file.replaces in self.named


def as_shown(entries: Iterable[Entry]) -> list[Shown]:
    """What the instructor is shown of these files. No manual mark must have settled any yet."""
    shown = []
    for entry in entries:
        student, lesson = entry.row
        file = Shown(
            student=student,
            lesson=lesson,
            file=entry.file.file,
            listed_as=entry.file.lesson,
            work_id=entry.file.work_id,
            is_work=entry.is_work,
            is_unmarked=entry.fate is not Fate.MARKED,
        )
        shown.append(file)
    return shown


def files_named(their_files: list[Shown], lesson: str, file_cell: str, why: str) -> list[Shown]:
    """The unmarked files that a new row is about, among one student's.

    The row names a file in its cell "file". If manual.csv has no such column, the name is in the
    cell "why". A file that is for no lesson also has its name in the cell "lesson".
    """
    unmarked = [file for file in their_files if file.is_unmarked]
    if file_cell:
        named = [file for file in unmarked if f"/{file.file}".endswith(f"/{file_cell}")]
    else:
        named = [file for file in unmarked if _is_subject(file.file, why)]
    if not named and not file_cell:
        named = [file for file in unmarked if file.listed_as == lesson != file.lesson]

    # A student may use one name every week. If the instructor has changed the row's lesson, no
    # such file is listed under it, and the newest is meant.
    under_this_lesson = [file for file in named if file.lesson == lesson]
    return under_this_lesson or named[-1:]


def _is_subject(file: str, why: str) -> bool:
    """Whether a reason for review is about this file. Such a reason begins with its name."""
    return bool(file) and why.startswith((f"{file} ", f"{file}:"))


def newer_work(tie: Tie, work: Iterable[Entry]) -> list[str]:
    """The names of the files that outdate a row. `work` is its student's work for its lesson."""
    names = [entry.file.file for entry in work if not tie.covers(entry)]
    return list(dict.fromkeys(names))
