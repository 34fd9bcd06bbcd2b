"""Find the sheet, the header and the students' rows in the file of a class list."""

import re
from pathlib import Path
from typing import NamedTuple

from epiteach.course.notebooks import CourseError
from epiteach.course.sheets import Rows, heading, read_sheets

# Headings as `heading` gives them. If a roster has several, the earliest in the list is used.
# A student's data come from their id, so add new headings only at the end: another order would
# change the ids of a class in the middle of its term.
ID_HEADINGS = (
    *("studentid", "id", "idnumber", "studentnumber", "sisuserid", "userid", "username", "login"),
    *("email", "emailaddress", "studentno", "studentidnumber", "sisloginid", "orgdefinedid"),
    *("netid", "sid", "uid", "candidatenumber", "registrationnumber", "matriculationnumber"),
    *("matrikelnummer", "matrikelnr", "matrikel", "studentnummer", "matricola", "matrícula"),
)
# These columns hold names, and give the ids only if the roster has none of the columns above.
NAME_AS_ID_HEADINGS = ("student", "name", "studentname", "fullname", "identifier")

FULL_NAME_HEADINGS = ("name", "fullname", "studentname", "student")
GIVEN_NAME_HEADINGS = (
    *("firstname", "givenname", "forename", "first"),
    *("vorname", "prénom", "voornaam", "nombre"),
)
FAMILY_NAME_HEADINGS = (
    *("lastname", "surname", "familyname", "last"),
    *("nachname", "nom", "achternaam", "apellidos"),
)

_ROWS_SEARCHED_FOR_HEADER = 20

# Texts such as "Usernames", "Class list" and "Campus ID".
_LIKE_A_HEADING = re.compile(
    r"(?i)\D*(students?|names?|numbers?|nummer|users?|logins?|list|roster|[^a-z]ids?)\W*"
)
# The ids of one class tend to agree in whether they have a digit, an @, a capital or a space.
_FEATURES_OF_IDS = (r"\d", "@", "[A-Z]", " ")


class Row(NamedTuple):
    """A row that is not empty."""

    number: int  # from 1, as a spreadsheet shows it
    cells: list[str]


class RosterTable(NamedTuple):
    """The part of a file that lists the class."""

    place: str  # the file and its sheet, for messages
    header: list[str]  # empty for a list of ids that has no heading
    rows: list[Row]  # the rows below the header


def find_roster_table(
    path: Path, sheet: str | None, id_headings: tuple[str, ...], *, id_column_is_named: bool
) -> RosterTable:
    """Find the table whose header has one of the `id_headings`, or else a plain list of ids."""
    sheet, rows = _choose_sheet(path, sheet, id_headings)
    place = f'{path}, sheet "{sheet}"' if sheet else str(path)

    header_index = _find_header(rows, id_headings)
    if header_index is not None:
        return RosterTable(place, rows[header_index].cells, rows[header_index + 1 :])

    if id_column_is_named or _count_filled_columns(rows) > 1:
        if id_column_is_named:
            advice = "It has no column of that name"
        else:
            advice = "Name it with --id-column"
        raise CourseError(
            f"Which column of {place} holds the ids? {advice}. "
            f"The first row is: {', '.join(rows[0].cells)}."
        )

    # Each row has one filled cell, which need not be its first.
    id_rows = [Row(row.number, ["".join(row.cells)]) for row in rows]
    _refuse_possible_heading([row.cells[0] for row in id_rows], place)
    return RosterTable(place, header=[], rows=id_rows)


def _choose_sheet(
    path: Path, wanted_name: str | None, id_headings: tuple[str, ...]
) -> tuple[str, list[Row]]:
    """The name and the rows of the sheet that lists the class."""
    sheets = {}
    for name, all_rows in read_sheets(path).items():
        rows = _filled_rows(all_rows)
        if rows:
            sheets[name] = rows
    if not sheets:
        raise CourseError(f"{path} is empty.")
    if wanted_name and "" in sheets:
        raise CourseError(f"{path} is not a workbook, so leave out --sheet.")

    if wanted_name:
        candidates = [name for name in sheets if name.casefold() == wanted_name.casefold()]
    elif len(sheets) == 1:
        candidates = list(sheets)
    else:
        candidates = [
            name for name, rows in sheets.items() if _find_header(rows, id_headings) is not None
        ]
    if len(candidates) != 1:
        raise CourseError(
            f"Which sheet of {path} lists the class? Name it with --sheet. "
            f"The sheets are: {', '.join(sheets)}."
        )
    return candidates[0], sheets[candidates[0]]


def _filled_rows(rows: Rows) -> list[Row]:
    """The rows that are not empty, with single spaces between the words of each cell."""
    filled = []
    for number, cells in enumerate(rows, start=1):
        if any(cells):
            filled.append(Row(number, [" ".join(cell.split()) for cell in cells]))
    return filled


def _find_header(rows: list[Row], id_headings: tuple[str, ...]) -> int | None:
    """The index of the header among the rows, or None if no row has one of the `id_headings`.

    A title, or a student's role such as "Student", can look like one heading. So the row with the
    most known headings wins. In a tie, a row with a heading for real ids wins, and then the first.
    """
    known = {
        *id_headings,
        *ID_HEADINGS,
        *FULL_NAME_HEADINGS,
        *GIVEN_NAME_HEADINGS,
        *FAMILY_NAME_HEADINGS,
    }
    ranks = {}
    for i, row in enumerate(rows[:_ROWS_SEARCHED_FOR_HEADER]):
        headings = {heading(cell) for cell in row.cells}
        if headings.isdisjoint(id_headings):
            continue
        has_real_ids = not headings.isdisjoint(ID_HEADINGS)
        ranks[i] = (len(headings & known), has_real_ids)
    return max(ranks, key=lambda i: ranks[i], default=None)


def _count_filled_columns(rows: list[Row]) -> int:
    filled_columns: set[int] = set()
    for row in rows:
        filled_columns.update(j for j, cell in enumerate(row.cells) if cell)
    return len(filled_columns)


def _refuse_possible_heading(ids: list[str], place: str) -> None:
    """Ask the user if the first entry of a plain list may be a heading and not a student."""
    first, *others = ids
    if not others:
        return
    if _LIKE_A_HEADING.fullmatch(first) or _differs_from_all(first, others):
        raise CourseError(
            f'Is "{first}", at the top of {place}, a heading? If so, add --id-column "{first}". '
            'If it is a student, put the heading "id" above it.'
        )


def _differs_from_all(first: str, others: list[str]) -> bool:
    """Whether `first` has a feature that all the others lack, or lacks one that they all have."""
    for feature in _FEATURES_OF_IDS:
        first_has_it = re.search(feature, first) is not None
        others_have_it = [re.search(feature, id) is not None for id in others]
        if first_has_it not in others_have_it:
            return True
    return False
