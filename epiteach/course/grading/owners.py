"""Decide which student each file belongs to, and say where that is in doubt.

A sender is listed under a student's id only if that is certain. The evidence is the name and
number in the download, the roster, and the id that each notebook was handed out to.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from epiteach.course.grading.grades import Grade
from epiteach.course.handout import safe_name
from epiteach.course.roster import Roster, Student, id_key

_WORD = re.compile(r"[^\W\d_]+")  # letters of any alphabet


def identify(grades: Sequence[Grade], roster: Roster | None = None) -> list[Grade]:
    """The same grades, each under its student's id and name. Anonymous ones stay as they are."""
    files_by_run: dict[int, list[Grade]] = defaultdict(list)
    handed_out_to: dict[str, list[Grade]] = defaultdict(list)
    for grade in grades:
        files_by_run[grade.run].append(grade)
        if "student" in grade.stamp:
            handed_out_to[grade.stamp["student"]].append(grade)

    directory = None
    if roster:
        directory = _Directory(roster, _ids_sent_by_several(handed_out_to), grades)
    students_by_run = {
        run: _students_by_sender(files, directory) for run, files in files_by_run.items()
    }

    identified = []
    for grade in grades:
        student = students_by_run[grade.run].get(grade.sender)
        other_senders = _other_senders(grade, handed_out_to[_stamped_id(grade)])
        doubts = grade.doubts + _doubts_about_owner(grade, student, other_senders, roster)

        owner = student or Student(id=grade.sender)
        known_as = list(dict.fromkeys([*grade.known_as, grade.student, owner.id]))
        identified.append(
            replace(grade, student=owner.id, name=owner.name, known_as=known_as, doubts=doubts)
        )
    return identified


def _stamped_id(file: Grade) -> str:
    """The id that a notebook was handed out to, or an empty string."""
    return file.stamp.get("student", "")


def _was_handed_out_to(file: Grade, student: Student) -> bool:
    return id_key(_stamped_id(file)) in student.ids


def _doubts_about_owner(
    file: Grade, student: Student | None, other_senders: list[str], roster: Roster | None
) -> list[str]:
    """Reasons to review whose work this is. `student` is the sender, if that is certain."""
    if file.origin.anonymous:
        if other_senders:
            return [f"{other_senders[0]} handed in the same hand-out."]
        return []

    doubts = []
    stamped_id = _stamped_id(file)
    is_their_own = student is not None and _was_handed_out_to(file, student)
    if stamped_id and not is_their_own:
        # With no roster and no names to compare, a download from Canvas or the like can be
        # checked only for a notebook that several people sent.
        has_both_names = file.stamp.get("name") and file.origin.name
        cannot_be_checked = file.origin.system and not (has_both_names or student or roster)
        if other_senders or not cannot_be_checked:
            doubts.append(f"This notebook was handed out to {stamped_id}.")

    if roster and not student and not roster.is_blind:
        doubts.append(
            f"{file.sender} is not certainly anyone on the roster. If they are, type "
            f"{file.sender} in a spare column of their row."
        )
    return doubts


def _ids_sent_by_several(handed_out_to: dict[str, list[Grade]]) -> set[str]:
    """The ids whose notebooks were handed in by more than one person, as `id_key` gives them."""
    return {
        id_key(id)
        for id, files in handed_out_to.items()
        if any(_other_senders(file, files) for file in files)
    }


def _other_senders(file: Grade, same_hand_out: list[Grade]) -> list[str]:
    """The other people who sent a notebook that was handed out to the same id."""
    others = []
    for other in same_hand_out:
        if other.sender == file.sender:
            continue
        # Moodle gives a student a new number for each assignment. So a sender in another run is
        # another person only if their name differs.
        if other.run == file.run or _have_different_names(file, other):
            others.append(other.sender)
    return sorted(others)


def _have_different_names(one: Grade, other: Grade) -> bool:
    """Whether one system has given these two senders different names."""
    system = one.origin.system
    if not system or system != other.origin.system or one.origin.anonymous:
        return False
    return _letters_of_sender(one) != _letters_of_sender(other)


class _Claim(NamedTuple):
    """A sender who appears to be a certain student."""

    sender: str
    student: Student
    has_their_notebook: bool  # the sender sent a notebook that was handed out to that student


def _students_by_sender(files: list[Grade], directory: "_Directory | None") -> dict[str, Student]:
    """The students behind the senders of one hand-in, as far as they are certain."""
    files_by_sender: dict[str, list[Grade]] = defaultdict(list)
    for file in files:
        files_by_sender[file.sender].append(file)

    claims_by_id: dict[str, list[_Claim]] = defaultdict(list)
    for sender, their_files in files_by_sender.items():
        student = directory.find(their_files) if directory else _student_in_stamp(their_files)
        if student:
            has_their_notebook = any(_was_handed_out_to(file, student) for file in their_files)
            claims_by_id[student.id].append(_Claim(sender, student, has_their_notebook))

    students = {}
    for claims in claims_by_id.values():
        for claim in _certain_claims(claims):
            students[claim.sender] = claim.student
    return students


def _certain_claims(claims: list[_Claim]) -> list[_Claim]:
    """Which of the senders who appear to be one student are certainly that student."""
    # A sender with the student's id is certain, such as a folder that the instructor has added.
    by_id = [claim for claim in claims if id_key(claim.sender) in claim.student.ids]
    by_name = [claim for claim in claims if claim not in by_id]

    # Two people with one name must not be merged. Only the student's notebook tells them apart.
    if len(by_name) > 1:
        by_name = [claim for claim in by_name if claim.has_their_notebook]
    if len(by_name) > 1:
        return by_id
    return by_id + by_name


def _student_in_stamp(files: list[Grade]) -> Student | None:
    """The student to whom a notebook was handed out, if its sender has their id or name."""
    for file in files:
        id = _stamped_id(file)
        if not id or file.origin.anonymous:
            continue
        name = file.stamp.get("name", "")
        has_the_id = id_key(file.sender) in (id_key(id), id_key(safe_name(id)))
        has_the_number = file.origin.system and file.sender.endswith(f"_{id}")
        has_the_name = _letters_of_sender(file) in _spellings(name)
        if has_the_id or has_the_number or has_the_name:
            return Student(id, name)
    return None


class _Directory:
    """A roster, in which a student can be looked up by what a download says of a sender."""

    def __init__(
        self, roster: Roster, ids_sent_by_several: set[str], grades: Sequence[Grade]
    ) -> None:
        self._roster = roster
        self._ids_sent_by_several = ids_sent_by_several
        self._identified_earlier = {
            grade.sender: grade for grade in grades if grade.student != grade.sender or grade.name
        }

        # Each key is a kind of evidence with its value, such as ("canvas", "101").
        self._index: dict[tuple[str, str], list[Student]] = defaultdict(list)
        for student in roster.students:
            cells = [*student.row.values(), safe_name(student.id)]
            keys = {("name", spelling) for spelling in _spellings(student.name)}
            keys |= {("cell", id_key(cell)) for cell in cells}
            keys |= {("canvas", student.canvas_id), ("moodle", student.participant)}
            for key in keys:
                self._index[key].append(student)

    def find(self, files: list[Grade]) -> Student | None:
        """The student who sent these files. The strongest evidence is tried first."""
        sender = files[0].sender
        origin = files[0].origin
        with_the_number = self._only_student(origin.system, origin.number)
        if origin.anonymous:  # a roster with names must not reveal who this is
            return with_the_number if self._roster.is_blind else None

        with_the_id = self._student_with_id(sender)
        if with_the_id:
            return with_the_id

        namesakes = self._index.get(("name", _letters_of_sender(files[0])), [])
        # Moodle's number may be a group's and not a participant's, so the name must agree too.
        if with_the_number and (origin.system == "canvas" or with_the_number in namesakes):
            return with_the_number

        if origin.system == "canvas":  # someone with another number is another person
            namesakes = [student for student in namesakes if not student.canvas_id]
        if len(namesakes) == 1:
            return namesakes[0]

        with_the_notebook = self._student_with_notebook(files, namesakes)
        if with_the_notebook:
            return with_the_notebook

        # Someone whom an earlier run has identified keeps that id, even if they leave the roster.
        earlier = self._identified_earlier.get(sender)
        if earlier:
            return self._roster.find(earlier.student) or Student(earlier.student, earlier.name)

        in_stamp = _student_in_stamp(files)
        return self._roster.find(in_stamp.id) if in_stamp else None

    def _student_with_id(self, sender: str) -> Student | None:
        """The student who has the sender's name as an id, or in any other cell of their row."""
        student = self._roster.find(sender)
        if student or sender.isdigit():  # a bare number in another column may be a score
            return student
        return self._only_student("cell", id_key(sender))

    def _student_with_notebook(
        self, files: list[Grade], namesakes: list[Student]
    ) -> Student | None:
        """The student to whom one of the files was handed out, if nothing speaks against that."""
        origin = files[0].origin
        for file in files:
            student = self._roster.find(_stamped_id(file))
            if not student:
                continue
            if student in namesakes:
                return student
            has_no_names_to_compare = origin.system and not (student.name and origin.name)
            may_be_another = student.canvas_id or student.ids & self._ids_sent_by_several
            if has_no_names_to_compare and not may_be_another:
                return student
        return None

    def _only_student(self, kind: str, value: str) -> Student | None:
        """The student who has this value, if exactly one has."""
        students = self._index.get((kind, value), [])
        return students[0] if value and len(students) == 1 else None


def _letters_of_sender(file: Grade) -> str:
    """A sender's name as Canvas writes names: "Ada Example" gives "adaexample"."""
    return "".join(_words(file.origin.name or file.sender))


def _spellings(name: str) -> set[str]:
    """The letters that a download may have for a name.

    Middle names may be left out, and the name may start from any of its words. So "Ada May Lee"
    gives "adamaylee", "mayleeada", "leeadamay", "adalee" and "leeada".
    """
    words = _words(name)
    first_and_last = words[:1] + words[-1:]
    forms = [words, first_and_last]
    if "," in name:
        family, _, given = name.partition(",")
        forms.append(_words(family) + _words(given)[:1])

    spellings = set()
    for form in forms:
        for start in range(len(form)):
            spellings.add("".join(form[start:] + form[:start]))
    return spellings


def _words(name: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", name)  # each accent becomes a character of its own
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _WORD.findall(unaccented.casefold())
