"""Read and write the small tables that an instructor keeps in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from epiteach.course.notebooks import CourseError
from epiteach.data.files import decode, is_zip

Rows = list[list[str]]


def read_sheets(path: Path) -> dict[str, Rows]:
    """The text of each visible sheet of an xlsx file, by name. A CSV file is one sheet, ""."""
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf"):
        raise CourseError(f"{path} is an old or locked workbook. Save it as CSV or xlsx.")
    try:
        sheets = _workbook(content) if is_zip(content) else {"": split(text_of(content))[1]}
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise CourseError(f"{path} cannot be read ({error}). Save it as CSV or xlsx.") from None
    return {name: [list(map(_plain, row)) for row in rows] for name, rows in sheets.items()}


def text_of(content: bytes) -> str:
    """The text of a CSV file, in whichever encoding it was saved."""
    return decode(content, None, []).lstrip("\ufeff")


def split(text: str) -> tuple[str, Rows]:
    """The separator of a table, and its rows."""
    # Excel's hint and Markdown's fences and rules are no part of the table.
    text = re.sub(r"(?m)\Asep=.\r?\n|^\s*?(```.*|[ :|-]*--[ :|-]*\r?)$", "", text)
    readings = {d: list(csv.reader(io.StringIO(text, newline=""), delimiter=d)) for d in "\t;|,"}
    # The right separator splits the most rows. Names hold commas, so those come last in a tie.
    separator = max(readings, key=lambda d: sum(len(row) > 1 for row in readings[d]))
    return separator, readings[separator]


def heading(text: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", text).casefold()


def to_csv(rows: Iterable[Sequence[str | float | None]], separator: str = ",") -> str:
    """Rows as CSV text in which a spreadsheet finds no formula."""
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(map(_field, row) for row in rows)
    return text.getvalue()


def for_excel(text: str) -> bytes:
    """Excel needs a byte-order mark to read accented names; other readers are better without."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def table(rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """A whole CSV file."""
    return for_excel(to_csv(rows))


def number(text: str) -> float | None:
    """A cell's number, with a decimal point or comma, or None if the cell is empty."""
    return float(text.replace(",", ".")) if text else None


def _field(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else f"{value:g}"
    # A spreadsheet runs a field that starts like a formula, and some split fields at semicolons.
    return re.sub(r"(^|;)(?!-$)(?=[\s\"]*[=+\-@])", r"\1'", " ".join(value.split()))


def _workbook(content: bytes) -> dict[str, Rows]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: [list(map(_shown, row)) for row in sheet.rows] for sheet in shown}


def _shown(cell: Any) -> str:
    """A number formatted as 00000 is shown with its leading zeros."""
    text = "" if cell.value is None else str(cell.value)
    padded = text.isdigit() and re.fullmatch("0+", cell.number_format or "")
    return text.zfill(len(cell.number_format)) if padded else text


def _plain(text: str) -> str:
    """Without invisible characters, or what told a spreadsheet "this is text"."""
    text = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\u200b\u200e\u200f\ufeff]", "", text).strip()
    return re.sub(r"""^="(.*)"$|^'(?=[\d=+\-@])""", r"\1", text)
