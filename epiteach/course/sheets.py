"""Read and write the small tables that an instructor keeps in a spreadsheet.

The encoding, the separator and the workbook are read by the same code as a file of cases is.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from epiteach.course.notebooks import CourseError
from epiteach.data.decoding import decode
from epiteach.data.separators import SeparatedText
from epiteach.data.workbooks import ZIP_SIGNATURE, Workbook, workbook_format

Rows = list[list[str]]

_LINE_OUTSIDE_TABLE = re.compile(
    r"""
      \A sep=. \r?\n                        # Excel's hint at the top, as in sep=;
    | ^ \s*? ```.* $                        # a code fence in Markdown
    | ^ \s*? [ :|-]* -- [ :|-]* \r? $       # the rule below a Markdown header, as in |---|---|
    """,
    re.MULTILINE | re.VERBOSE,
)
_INVISIBLE = re.compile(
    r"""
      \x1b \[ [\d;]* m                      # a terminal's code for a colour
    | [\x00-\x08\u200b\u200e\u200f\ufeff]   # control characters, and characters of no width
    """,
    re.VERBOSE,
)
_MARKED_AS_TEXT = re.compile(
    r"""
      ^ ="(.*)" $                           # ="007"
    | ^ ' (?= [\d=+\-@] )                   # the apostrophe of '007
    """,
    re.VERBOSE,
)
_START_OF_FORMULA = re.compile(
    r"""
    (^|;)                                   # Some spreadsheets also start a field at a semicolon.
    (?! -$ )                                # A lone dash is not a formula.
    (?= [\s"]* [=+\-@] )
    """,
    re.VERBOSE,
)


def read_sheets(path: Path) -> dict[str, Rows]:
    """The rows of each visible sheet of an xlsx, xls or ods workbook, by the sheet's name.

    A CSV or TSV file gives one sheet, whose name is "". Rows may differ in length.
    """
    content = path.read_bytes()
    try:
        sheets = _sheets_in(content)
    except ValueError as error:  # Its message already says what to do.
        raise CourseError(f"{path} cannot be read. {error}") from None
    except Exception as error:  # A damaged archive can raise nearly any error.
        raise CourseError(f"{path} cannot be read ({error}). Save it as CSV or xlsx.") from None

    cleaned = {}
    for name, rows in sheets.items():
        cleaned[name] = [[clean_cell(cell) for cell in row] for row in rows]
    return cleaned


def _sheets_in(content: bytes) -> dict[str, Rows]:
    if workbook_format(content):
        book = Workbook(content)
        return {name: book.cells_as_shown(name).tolist() for name in book.visible_sheet_names}
    if content.startswith(ZIP_SIGNATURE):
        raise ValueError("It is not a CSV, TSV, xlsx, xls or ods file. Save it as one of those.")
    _, rows = split(text_of(content))
    return {"": rows}


def clean_cell(text: str) -> str:
    """Remove invisible characters, and any mark that told a spreadsheet to keep it as text."""
    text = _INVISIBLE.sub("", text).strip()
    return _MARKED_AS_TEXT.sub(r"\1", text)


def text_of(content: bytes) -> str:
    """The text of a CSV file, in whichever encoding it was saved."""
    return decode(content).lstrip("\ufeff")


def split(text: str) -> tuple[str, Rows]:
    """The separator of a table, and its rows."""
    separated = SeparatedText(_LINE_OUTSIDE_TABLE.sub("", text))
    # The right separator splits the most lines. Names often hold commas, so commas lose a tie.
    separator = separated.best_separator("\t;|,", is_row=lambda row: len(row) > 1)
    if separator is None:  # The table has one column.
        separator = "\t"
    return separator, separated.rows(separator)


def heading(text: str) -> str:
    """A heading in lower case, without its spaces and punctuation."""
    return re.sub(r"[\W_]", "", text).casefold()


def number(text: str) -> float | None:
    """A cell's number, with a decimal point or comma, or None if the cell is empty."""
    if not text:
        return None
    return float(text.replace(",", "."))


def table(rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """The content of a CSV file that holds these rows."""
    return for_excel(to_csv(rows))


def to_csv(rows: Iterable[Sequence[str | float | None]], separator: str = ",") -> str:
    """Rows as CSV text in which a spreadsheet finds no formula."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    for row in rows:
        writer.writerow([_field_text(value) for value in row])
    return text.getvalue()


def for_excel(text: str) -> bytes:
    """Encode text as UTF-8, with a byte-order mark only if it is not ASCII.

    Excel needs the mark to show accented names, but some other programs cannot read it.
    """
    encoding = "utf-8" if text.isascii() else "utf-8-sig"
    return text.encode(encoding, errors="replace")


def _field_text(value: str | float | None) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return f"{value:g}"
    one_line = " ".join(value.split())
    # A spreadsheet runs a field that starts like a formula, unless an apostrophe comes first.
    return _START_OF_FORMULA.sub(r"\1'", one_line)
