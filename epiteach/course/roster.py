"""Read a class list as a spreadsheet, Canvas or Moodle saves it, or say why it is in doubt."""

import functools
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from epiteach.course.notebooks import CourseError
from epiteach.course.sheets import heading, read_sheets

# Headings without their spaces and punctuation, the most telling first. A student's data come
# from their id, so add to the end: another order would change the ids of a running class.
_IDS = (
    *("studentid", "id", "idnumber", "studentnumber", "sisuserid", "userid", "username", "login"),
    *("email", "emailaddress", "studentno", "studentidnumber", "sisloginid", "orgdefinedid"),
    *("netid", "sid", "uid", "candidatenumber", "registrationnumber", "matriculationnumber"),
    *("matrikelnummer", "matrikelnr", "matrikel", "studentnummer", "matricola", "matrícula"),
)
_NAMES_AS_IDS = ("student", "name", "studentname", "fullname", "identifier")
_NAMES = ("name", "fullname", "studentname", "student")
_GIVEN = ("firstname", "givenname", "forename", "first", "vorname", "prénom", "voornaam", "nombre")
_FAMILY = (
    "lastname",
    "surname",
    "familyname",
    "last",
    "nachname",
    "nom",
    "achternaam",
    "apellidos",
)
_LIKE_A_HEADING = re.compile(
    r"(?i)\D*(students?|names?|numbers?|nummer|users?|logins?|list|roster|[^a-z]ids?)\W*"
)
_FOOTER = re.compile(r"(?i)(grand )?(total|count|sum|average|end)\b.*")
_PARTICIPANT = re.compile(r"Participant (\d+)")
_SPOILT = re.compile(r"(?i)\d[.,]\d+e\+\d+|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|#(N/A|[A-Z/0]+[!?])")

Numbered = list[tuple[int, list[str]]]  # rows, each with its number in the file


@dataclass(frozen=True)
class Student:
    """One row of a roster. `row` has all its cells, by their headings as `heading` gives them."""

    id: str
    name: str = ""
    row: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def ids(self) -> set[str]:
        """The id and any others in the row, such as a login, as `id_key` gives them."""
        return {id_key(id) for id in (self.id, *map(self.row.get, _IDS)) if id}

    @property
    def canvas_id(self) -> str:
        """Canvas's own number for the student, if this is a row of its gradebook."""
        named = "student" in self.row or {"lastname", "firstname"} <= self.row.keys()
        return self.row.get("id", "") if named and "section" in self.row else ""

    @property
    def participant(self) -> str:
        """Moodle's number for the student in one assignment, if this is a row of its worksheet."""
        match = _PARTICIPANT.fullmatch(self.row.get("identifier", ""))
        return match[1] if match else ""


@dataclass
class Roster:
    """The students of a class, and a sentence on where in the file they were found."""

    students: list[Student]
    account: str = ""

    def find(self, id: str) -> Student | None:
        """The student with this id, or else the only one who has it in another column of ids."""
        return self._by_id.get(id_key(id))

    @functools.cached_property
    def _by_id(self) -> dict[str, Student]:
        counts = Counter(id for student in self.students for id in student.ids)
        others = {id: student for student in self.students for id in student.ids if counts[id] == 1}
        return others | {id_key(student.id): student for student in self.students}

    @property
    def is_blind(self) -> bool:
        """Whether this is Moodle's worksheet for anonymous marking, which names nobody."""
        return all(_PARTICIPANT.fullmatch(student.id) for student in self.students)


def read_roster(path: Path, id_column: str | None = None) -> list[Student]:
    """The students of a CSV, TSV or xlsx file. Ids stay text, so 007 keeps its zeros."""
    return load(path, id_column).students


def load(path: Path, id_column: str | None = None, sheet: str | None = None) -> Roster:
    """Read a roster, from the `sheet` and the column of ids that are named or plain to see."""
    wanted = (heading(id_column),) if id_column else _IDS + _NAMES_AS_IDS
    sheet, rows = _choose_sheet(path, sheet, wanted)
    where = f'{path}, sheet "{sheet}"' if sheet else str(path)
    header, rows = _header(rows, wanted, where, bool(id_column))
    keys = [heading(cell) for cell in header or ["id"]]
    records = {n: _record(keys, row) for n, row in rows if row != header}
    records = {n: record for n, record in records.items() if not _is_canvas_extra(record)}
    column = next((key for key in wanted if any(r.get(key) for r in records.values())), None)
    if column is None:
        raise CourseError(f"{where} lists no students.")
    if not id_column and (rival := _better_ids(column, records)):
        raise CourseError(
            f'Are the ids of {where} in the column "{header[keys.index(rival)]}"? Name the right '
            f"one with --id-column. The columns are: {', '.join(header)}."
        )

    students: dict[str, Student] = {}
    one_word = sum(" " in record[column] for record in records.values()) <= len(records) / 2
    for n, record in records.items():
        id = record[column]
        if not id:
            raise CourseError(f"Row {n} of {where} has no id. Fill it in, or use --id-column.")
        if _SPOILT.fullmatch(id):
            raise CourseError(
                f"Row {n} of {where} has {id!r}, so a spreadsheet has spoilt that id. Export the "
                "list again, and keep the ids formatted as text."
            )
        odd = _FOOTER.fullmatch(id) or (one_word and " " in id and column not in _NAMES_AS_IDS)
        if odd and not id_column:
            raise CourseError(
                f"Row {n} of {where} has {id!r}, which looks like no id. Delete the row. If it is "
                "a student's, name the column's heading with --id-column."
            )
        if id.casefold() in students:
            raise CourseError(f"Row {n} of {where} repeats the id {id!r}. Each needs their own.")
        students[id.casefold()] = Student(id, _name(record), record)

    found = list(students.values())
    place = f'the column "{header[keys.index(column)]}"' if header else "a list with no heading"
    account = f"Students in {where}: {len(found)}. Their ids are in {place}, from {found[0].id}"
    return Roster(found, f"{account} to {found[-1].id}.")


def id_key(id: str) -> str:
    """What two spellings of one id have in common."""
    return _whole(unicodedata.normalize("NFC", " ".join(id.split()))).casefold()


def _whole(id: str) -> str:
    """An id without the decimals that a program gives a number, as in 1001.0."""
    return re.sub(r"^(\d+)[.,]00?$", r"\1", id)


def _choose_sheet(path: Path, name: str | None, wanted: tuple[str, ...]) -> tuple[str, Numbered]:
    sheets = {
        title: [
            (n, [" ".join(c.split()) for c in row]) for n, row in enumerate(rows, 1) if any(row)
        ]
        for title, rows in read_sheets(path).items()
    }
    sheets = {title: rows for title, rows in sheets.items() if rows}
    if not sheets:
        raise CourseError(f"{path} is empty.")
    if name and "" in sheets:
        raise CourseError(f"{path} is not a workbook, so leave out --sheet.")
    if name:
        chosen = [title for title in sheets if title.casefold() == name.casefold()]
    else:
        chosen = [t for t, rows in sheets.items() if len(sheets) == 1 or _top(rows, wanted) >= 0]
    if len(chosen) != 1:
        raise CourseError(
            f"Which sheet of {path} lists the class? Name it with --sheet. "
            f"The sheets are: {', '.join(sheets)}."
        )
    return chosen[0], sheets[chosen[0]]


def _top(rows: Numbered, wanted: tuple[str, ...]) -> int:
    """Where the headings are, or -1. A title or a student's role may look like one heading."""
    keys = [set(map(heading, row)) for _, row in rows[:20]]
    known = {*wanted, *_IDS, *_NAMES, *_GIVEN, *_FAMILY}
    tops = [i for i, row in enumerate(keys) if row & {*wanted}]
    return max(tops, key=lambda i: (len(keys[i] & known), bool(keys[i] & {*_IDS})), default=-1)


def _header(
    rows: Numbered, wanted: tuple[str, ...], where: str, named: bool
) -> tuple[list[str], Numbered]:
    """The headings, of which a bare list of ids has none, and the rows below them."""
    if (top := _top(rows, wanted)) >= 0:
        return rows[top][1], rows[top + 1 :]
    filled = {i for _, row in rows for i, cell in enumerate(row) if cell}
    if named or len(filled) > 1:
        advice = "It has no column of that name" if named else "Name it with --id-column"
        raise CourseError(
            f"Which column of {where} holds the ids? {advice}. "
            f"The first row is: {', '.join(rows[0][1])}."
        )
    first, *others = ids = ["".join(row) for _, row in rows]
    marks = [(re.search(kind, first), kind) for kind in (r"\d", "@", "[A-Z]", " ")]
    unlike = any(all(bool(re.search(k, id)) != bool(m) for id in others) for m, k in marks)
    if others and (unlike or _LIKE_A_HEADING.fullmatch(first)):
        raise CourseError(
            f'Is "{first}", at the top of {where}, a heading? If so, add --id-column "{first}". '
            'If it is a student, put the heading "id" above it.'
        )
    return [], [(n, [id]) for (n, _), id in zip(rows, ids, strict=True)]


def _record(keys: list[str], row: list[str]) -> dict[str, str]:
    record: dict[str, str] = {}
    for i, key in enumerate(keys):
        record[key] = record.get(key) or _whole("".join(row[i : i + 1]))
    return record


def _is_canvas_extra(record: dict[str, str]) -> bool:
    """Canvas's gradebook has rows about its assignments, and a student for trying things."""
    cells = [cell for cell in record.values() if cell]
    if not cells or cells[0] == "Points Possible":
        return True
    posting = all(re.match("Muted|(Manual|Automatic) Posting", cell) for cell in cells)
    return posting or ("section" in record and _name(record) in ("Student, Test", "Test Student"))


def _better_ids(column: str, records: dict[int, dict[str, str]]) -> str | None:
    """Names stand in for ids only if no other column could hold them."""
    if column not in _NAMES_AS_IDS:
        return None
    for key in next(iter(records.values())):
        cells = [record[key] for record in records.values() if record[key]]
        distinct = len(set(cells)) == len(cells) > len(records) / 2
        known = key in _NAMES_AS_IDS + _GIVEN + _FAMILY or "identifier" in records[min(records)]
        if distinct and not known and not any(" " in cell for cell in cells):
            return key
    return None


def _name(record: dict[str, str]) -> str:
    whole_name, given, family = (
        next(filter(None, map(record.get, keys)), "") for keys in (_NAMES, _GIVEN, _FAMILY)
    )
    if bool(given) == bool(family) or (given + family).casefold() in whole_name.casefold():
        return whole_name or f"{given} {family}".strip()
    return f"{given or whole_name} {family or whole_name}".strip()  # "Name" is the other part
