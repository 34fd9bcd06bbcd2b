"""Whose work each file is, by roster id where that is certain, and any doubt about it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from epiteach.course.grading.grades import Grade
from epiteach.course.handout import safe_name
from epiteach.course.roster import Roster, Student, id_key


def identify(grades: Sequence[Grade], roster: Roster | None = None) -> list[Grade]:
    """The same grades, each under its student's id and name. Anonymous ones stay as they are."""
    runs: dict[int, dict[str, list[Grade]]] = defaultdict(lambda: defaultdict(list))
    holders: dict[str, list[Grade]] = defaultdict(list)  # of the notebooks handed out to each id
    for grade in grades:
        runs[grade.run][grade.sender].append(grade)
        if "student" in grade.stamp:
            holders[grade.stamp["student"]].append(grade)
    shared = {id for id, files in holders.items() if any(_others(f, files) for f in files)}
    directory = _Directory(roster, shared, grades) if roster else None
    found = {number: _students(senders, directory) for number, senders in runs.items()}

    identified = []
    for grade in grades:
        student, doubts = found[grade.run].get(grade.sender), list(grade.doubts)
        id = grade.stamp.get("student", "")
        others = _others(grade, holders[id])
        if grade.origin.anonymous:
            doubts += [f"{others[0]} handed in the same hand-out."] if others else []
        elif id and not (student and id_key(id) in student.ids):
            # Without names, an export can only be checked for notebooks that were sent twice.
            nameless = not (grade.stamp.get("name") and grade.origin.name)
            if others or student or roster or not (grade.origin.system and nameless):
                doubts.append(f"This notebook was handed out to {id}.")
        if roster and not (student or grade.origin.anonymous or roster.is_blind):
            doubts.append(
                f"{grade.sender} is not certainly anyone on the roster. If they are, type "
                f"{grade.sender} in a spare column of their row."
            )
        label, name = (student.id, student.name) if student else (grade.sender, "")
        known_as = list(dict.fromkeys([*grade.known_as, grade.student, label]))
        identified.append(
            replace(grade, student=label, name=name, known_as=known_as, doubts=doubts)
        )
    return identified


def _others(grade: Grade, holders: list[Grade]) -> list[str]:
    """Other senders of the same hand-out. Moodle gives one student a new number each time."""
    return sorted(
        other.sender
        for other in holders
        if other.sender != grade.sender
        and (other.run == grade.run or _named_differently(grade, other))
    )


def _named_differently(one: Grade, other: Grade) -> bool:
    comparable = one.origin.system == other.origin.system != "" and not one.origin.anonymous
    return comparable and _letters(one) != _letters(other)


def _students(
    senders: dict[str, list[Grade]], directory: "_Directory | None"
) -> dict[str, Student]:
    """The students behind the senders of one hand-in, as far as they are certain."""
    claims: dict[str, list[tuple[str, Student, bool]]] = defaultdict(list)
    for sender, files in senders.items():
        student = directory.student(files) if directory else _stamped(files)
        if student:
            stamped = any(id_key(f.stamp.get("student", "")) in student.ids for f in files)
            claims[student.id].append((sender, student, stamped))
    found: dict[str, Student] = {}
    for rivals in claims.values():
        # Two senders with one name must not be merged into one student. A folder that the
        # instructor has added under the student's id is no namesake.
        by_id = [claim for claim in rivals if id_key(claim[0]) in claim[1].ids]
        by_name = [claim for claim in rivals if claim not in by_id]
        by_name = by_name if len(by_name) == 1 else [claim for claim in by_name if claim[2]]
        found |= {claim[0]: claim[1] for claim in by_id + (by_name if len(by_name) == 1 else [])}
    return found


def _stamped(files: list[Grade]) -> Student | None:
    """Without a roster: the student in a notebook's stamp, if the sender has their id or name."""
    for file in files:
        if (id := file.stamp.get("student")) and not file.origin.anonymous:
            by_id = id_key(file.sender) in (id_key(id), id_key(safe_name(id)))
            by_number = file.origin.system and file.sender.endswith(f"_{id}")
            if by_id or by_number or _letters(file) in _spellings(file.stamp.get("name", "")):
                return Student(id, file.stamp.get("name", ""))
    return None


class _Directory:
    """A roster, looked up by what a download tells of a sender."""

    def __init__(self, roster: Roster, shared: set[str], grades: Sequence[Grade]) -> None:
        self._roster = roster
        self._known = {grade.sender: grade for grade in grades if grade.student != grade.sender}
        self._shared = {id_key(id) for id in shared}  # ids whose notebooks several people sent
        self._index: dict[tuple[str, str], list[Student]] = defaultdict(list)
        for student in roster.students:
            keys = {("name", spelling) for spelling in _spellings(student.name)}
            keys |= {
                ("cell", id_key(cell)) for cell in (*student.row.values(), safe_name(student.id))
            }
            keys |= {("canvas", student.canvas_id), ("moodle", student.participant)}
            for key in keys:
                self._index[key].append(student)

    def student(self, files: list[Grade]) -> Student | None:
        first, origin = files[0], files[0].origin
        numbered = self._only(origin.system, origin.number)
        if origin.anonymous:
            return numbered if self._roster.is_blind else None
        # A bare number in another column may be a row's or a score.
        noted = None if first.sender.isdigit() else self._only("cell", id_key(first.sender))
        if student := self._roster.find(first.sender) or noted:
            return student
        namesakes = self._index.get(("name", _letters(first)), [])
        # A Moodle group's number is not a participant's, so there the name must agree too.
        if numbered and (origin.system == "canvas" or numbered in namesakes):
            return numbered
        stamped = [self._roster.find(file.stamp.get("student", "")) for file in files]
        if origin.system == "canvas":  # another number is another person, whatever the name
            namesakes = [student for student in namesakes if not student.canvas_id]
        if len(namesakes) == 1:
            return namesakes[0]
        for student in filter(None, stamped):
            unverifiable = origin.system and not (student.name and origin.name)
            unchallenged = not (student.canvas_id or student.ids & self._shared)
            if student in namesakes or (unverifiable and unchallenged):
                return student
        # Someone whom an earlier roster or a stamp has identified stays so.
        if known := self._known.get(first.sender):
            return self._roster.find(known.student) or Student(known.student, known.name)
        return (own := _stamped(files)) and self._roster.find(own.id)

    def _only(self, kind: str, key: str) -> Student | None:
        students = self._index.get((kind, key), [])
        return students[0] if key and len(students) == 1 else None


def _letters(file: Grade) -> str:
    return "".join(_words(file.origin.name or file.sender))


def _spellings(name: str) -> set[str]:
    """A name's letters, from any of its words onwards, with and without middle names."""
    words = _words(name)
    family, comma, given = name.partition(",")
    forms = [words, words[:1] + words[-1:], _words(family) + _words(given)[:1] if comma else []]
    return {"".join(form[i:] + form[:i]) for form in forms for i in range(len(form))}


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name)
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+", unaccented.casefold())
