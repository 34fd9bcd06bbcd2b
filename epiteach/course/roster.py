"""Read a class list as a spreadsheet, Canvas or Moodle saves it, or say what is unclear in it."""

import functools
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from epiteach.course.notebooks import CourseError
from epiteach.course.roster_table import (
    FAMILY_NAME_HEADINGS,
    FULL_NAME_HEADINGS,
    GIVEN_NAME_HEADINGS,
    ID_HEADINGS,
    NAME_AS_ID_HEADINGS,
    RosterTable,
    find_roster_table,
)
from epiteach.course.sheets import heading
from epiteach.data.decoding import guess_encoding
from epiteach.data.workbooks import workbook_format

_FOOTER = re.compile(r"(?i)(grand )?(total|count|sum|average|end)\b.*")
_MOODLE_PARTICIPANT = re.compile(r"Participant (\d+)")
_CANVAS_POSTING_POLICY = re.compile("Muted|(Manual|Automatic) Posting")
_WITH_ZERO_DECIMALS = re.compile(r"^(\d+)[.,]00?$")  # 1001.0 or 1001,00
_SPOILT_ID = re.compile(
    r"""
      \d [.,] \d+ e\+ \d+                   # a long number that was rounded, as in 1.23457E+11
    | \d{4}-\d\d-\d\d [ ] \d\d:\d\d:\d\d    # an id that was taken for a date
    | \# ( N/A | [A-Z/0]+ [!?] )            # a formula's error, as in #REF!
    """,
    re.IGNORECASE | re.VERBOSE,
)

Record = dict[str, str]  # the cells of one row, by their headings as `heading` gives them


@dataclass(frozen=True)
class Student:
    """One row of a roster. `row` has all its cells, by their headings as `heading` gives them."""

    id: str
    name: str = ""
    row: Record = field(default_factory=dict, compare=False, repr=False)

    @property
    def ids(self) -> set[str]:
        """The id and any other ids in the row, such as a login, as `id_key` gives them."""
        other_ids = [self.row.get(column) for column in ID_HEADINGS]
        return {id_key(id) for id in [self.id, *other_ids] if id}

    @property
    def canvas_id(self) -> str:
        """Canvas's own number for the student, or "" if this is not a row of its gradebook."""
        has_name = "student" in self.row or {"lastname", "firstname"} <= self.row.keys()
        if has_name and "section" in self.row:
            return self.row.get("id", "")
        return ""

    @property
    def participant(self) -> str:
        """Moodle's number for the student in one assignment, or "" if the row has none."""
        match = _MOODLE_PARTICIPANT.fullmatch(self.row.get("identifier", ""))
        return match[1] if match else ""


@dataclass
class Roster:
    """The students of a class. `account` tells the user how the file was read."""

    students: list[Student]
    account: str = ""

    def find(self, id: str) -> Student | None:
        """The student with this id, or else the only one who has it in another column of ids."""
        return self._by_id.get(id_key(id))

    @functools.cached_property
    def _by_id(self) -> dict[str, Student]:
        owners = Counter(id for student in self.students for id in student.ids)
        by_id = {}
        for student in self.students:
            for id in student.ids:
                if owners[id] == 1:
                    by_id[id] = student
        # A student's main id is theirs even if someone else has it in another column.
        for student in self.students:
            by_id[id_key(student.id)] = student
        return by_id

    @property
    def is_blind(self) -> bool:
        """Whether this is Moodle's worksheet for anonymous marking, which names nobody."""
        return all(_MOODLE_PARTICIPANT.fullmatch(student.id) for student in self.students)


def id_key(id: str) -> str:
    """The form in which ids are compared: spacing, letter case and a final ".0" do not count."""
    single_spaced = " ".join(id.split())
    composed = unicodedata.normalize("NFC", single_spaced)  # An accent can be stored in two ways.
    return _without_zero_decimals(composed).casefold()


def read_roster(path: Path, id_column: str | None = None) -> list[Student]:
    """The students of a CSV, TSV, xlsx, xls or ods file. Ids stay text, so 007 keeps its zeros."""
    return load(path, id_column).students


def load(path: Path, id_column: str | None = None, sheet: str | None = None) -> Roster:
    """Read a roster.

    Parameters
    ----------
    path
        A CSV, TSV, xlsx, xls or ods file.
    id_column, sheet
        The heading of the ids, and the name of the sheet. Each is needed only if it is unclear.
    """
    id_column_is_named = bool(id_column)
    id_headings: tuple[str, ...] = ID_HEADINGS + NAME_AS_ID_HEADINGS
    if id_column:
        id_headings = (heading(id_column),)
    table = find_roster_table(path, sheet, id_headings, id_column_is_named=id_column_is_named)

    records = _records(table)
    column = _first_filled_column(records, id_headings)
    if column is None:
        raise CourseError(f"{table.place} lists no students.")
    if not id_column_is_named and column in NAME_AS_ID_HEADINGS:
        _refuse_names_as_ids(table, records)

    students = _students(records, column, table.place, id_column_is_named=id_column_is_named)
    account = _account(table, column, students) + _possible_misreading(path, students)
    return Roster(students, account)


def _records(table: RosterTable) -> dict[int, Record]:
    """The rows that are about students, by their numbers in the file."""
    columns = [heading(cell) for cell in table.header] or ["id"]
    records = {}
    for row in table.rows:
        if row.cells == table.header:  # Two lists were joined, each with its header.
            continue
        record = dict.fromkeys(columns, "")
        for column, cell in zip(columns, row.cells, strict=False):
            if not record[column]:  # Of two columns with one heading, the first filled one counts.
                record[column] = _without_zero_decimals(cell)
        if not _is_canvas_extra(record):
            records[row.number] = record
    return records


def _without_zero_decimals(id: str) -> str:
    """Some programs take the id 1001 for a number, and write it as 1001.0."""
    return _WITH_ZERO_DECIMALS.sub(r"\1", id)


def _is_canvas_extra(record: Record) -> bool:
    """Whether a row is blank, is Canvas's note on its assignments, or is its test student."""
    cells = [cell for cell in record.values() if cell]
    if not cells or cells[0] == "Points Possible":
        return True
    if all(_CANVAS_POSTING_POLICY.match(cell) for cell in cells):
        return True
    return "section" in record and _full_name(record) in ("Student, Test", "Test Student")


def _first_filled_column(records: dict[int, Record], columns: tuple[str, ...]) -> str | None:
    for column in columns:
        if any(record.get(column) for record in records.values()):
            return column
    return None


def _refuse_names_as_ids(table: RosterTable, records: dict[int, Record]) -> None:
    """Names may serve as ids only if no column with an unknown heading could hold the real ids."""
    columns = list(next(iter(records.values())))
    if "identifier" in columns:  # This is Moodle's worksheet, whose columns are known.
        return
    name_columns = NAME_AS_ID_HEADINGS + GIVEN_NAME_HEADINGS + FAMILY_NAME_HEADINGS
    for column in columns:
        if column in name_columns or not _could_hold_ids(records, column):
            continue
        if not column:  # With no heading, --id-column could not name it.
            return
        raise CourseError(
            f'Are the ids of {table.place} in the column "{_as_written(table, column)}"? Name the '
            f"right one with --id-column. The columns are: {', '.join(table.header)}."
        )


def _could_hold_ids(records: dict[int, Record], column: str) -> bool:
    cells = [record[column] for record in records.values() if record[column]]
    mostly_filled = len(cells) > len(records) / 2
    all_different = len(set(cells)) == len(cells)
    single_words = not any(" " in cell for cell in cells)
    return mostly_filled and all_different and single_words


def _as_written(table: RosterTable, column: str) -> str:
    """A column's heading as the file spells it."""
    return next(cell for cell in table.header if heading(cell) == column)


def _students(
    records: dict[int, Record], column: str, place: str, *, id_column_is_named: bool
) -> list[Student]:
    """A student for each record, whose id is in `column`. A doubtful id is refused."""
    ids_with_spaces = sum(" " in record[column] for record in records.values())
    ids_are_single_words = column not in NAME_AS_ID_HEADINGS and ids_with_spaces <= len(records) / 2

    students: dict[str, Student] = {}
    for row_number, record in records.items():
        id = record[column]
        row = f"Row {row_number} of {place}"
        if not id:
            raise CourseError(f"{row} has no id. Fill it in, or use --id-column.")
        if _SPOILT_ID.fullmatch(id):
            raise CourseError(
                f"{row} has {id!r}, so a spreadsheet has spoilt that id. Export the list again, "
                "and keep the ids formatted as text."
            )
        looks_like_note = _FOOTER.fullmatch(id) or (ids_are_single_words and " " in id)
        if looks_like_note and not id_column_is_named:
            raise CourseError(
                f"{row} has {id!r}, which looks like no id. Delete the row. If it is a student's, "
                "name the column's heading with --id-column."
            )
        if id.casefold() in students:
            raise CourseError(f"{row} repeats the id {id!r}. Each needs their own.")
        students[id.casefold()] = Student(id, _full_name(record), record)
    return list(students.values())


def _full_name(record: Record) -> str:
    full = _first_filled_cell(record, FULL_NAME_HEADINGS)
    given = _first_filled_cell(record, GIVEN_NAME_HEADINGS)
    family = _first_filled_cell(record, FAMILY_NAME_HEADINGS)
    if given and family:
        return full or f"{given} {family}"

    # Beside a column for only one part, a column called "Name" may hold just the other part.
    if given and given.casefold() not in full.casefold():
        return f"{given} {full}".strip()
    if family and family.casefold() not in full.casefold():
        return f"{full} {family}".strip()
    return full


def _first_filled_cell(record: Record, columns: tuple[str, ...]) -> str:
    for column in columns:
        if record.get(column):
            return record[column]
    return ""


def _account(table: RosterTable, column: str, students: list[Student]) -> str:
    if table.header:
        source = f'the column "{_as_written(table, column)}"'
    else:
        source = "a list with no heading"
    return (
        f"Students in {table.place}: {len(students)}. Their ids are in {source}, "
        f"from {students[0].id} to {students[-1].id}."
    )


def _possible_misreading(path: Path, students: list[Student]) -> str:
    """Sentences on anything that could not be read with certainty, or "" if there is nothing."""
    content = path.read_bytes()
    file_format = workbook_format(content)
    if file_format is None:
        return _note_on_encoding(content, students)

    # Number formats can be read only from an xlsx workbook.
    ids_may_be_numbers = any(re.fullmatch(r"[1-9]\d*", student.id) for student in students)
    if file_format != "xlsx" and ids_may_be_numbers:
        return (
            f" Leading zeros that a number format adds are not read from an {file_format} file. "
            "If the ids have such zeros, save it as CSV or xlsx."
        )
    return ""


def _note_on_encoding(content: bytes, students: list[Student]) -> str:
    encoding = guess_encoding(content)
    texts = [student.name or student.id for student in students]
    examples = [text for text in texts if not text.isascii()]
    if encoding.startswith("utf") or not examples:
        return ""
    return (
        f" The file does not state its encoding, and was read as {encoding}. If names such as "
        f'"{examples[0]}" are wrong, save it as CSV UTF-8.'
    )
