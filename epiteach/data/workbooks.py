"""Read the sheets of an xlsx, xls or ods workbook as text, for case files and rosters alike.

python-calamine reads all three formats quickly. openpyxl reads only xlsx, and is much slower. It is
used for the four things that calamine loses or cannot hold:

- an error such as #DIV/0!, which calamine reads as an empty cell;
- a date before 1900, which calamine reads as a time of day;
- the leading zeros that a number format shows, as in the id 007;
- a stray cell far from the table, for which calamine fills gigabytes with empty cells.
"""

import datetime as dt
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import TYPE_CHECKING, Literal

import numpy as np

from epiteach.data.cells import cell_text, check_cells, too_many_cells
from epiteach.sampling.progress import progress_bar

if TYPE_CHECKING:
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell

ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"  # An xlsx workbook with a password also begins like this.
_ODS_MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"

_MAX_ROWS = 2**21  # twice as many as Excel allows
_MAX_CALAMINE_CELLS = 20_000_000  # calamine needs 32 bytes or more for each, empty or not

# In the XML of an xlsx sheet: a cell of the type "error", and the sheet's range, such as A1:D100.
_ERROR_CELL = b' t="e"'
_SHEET_RANGE = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d+)"')


def workbook_format(content: bytes) -> Literal["xlsx", "xls", "ods"] | None:
    """The format of a workbook, or None for any other file. The file's name is not needed."""
    if content.startswith(_XLS_SIGNATURE):
        return "xls"
    if not content.startswith(ZIP_SIGNATURE):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return "xlsx"
        if "mimetype" in names and archive.read("mimetype").startswith(_ODS_MEDIA_TYPE):
            return "ods"
    return None


class Workbook:
    """An open workbook. A formula gives the value that was stored when the file was saved.

    Attributes
    ----------
    sheet_names
        The names of all the sheets that have cells, in order.
    visible_sheet_names
        The same, without the hidden sheets.
    """

    def __init__(self, content: bytes) -> None:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum, load_workbook

        self._content = content
        with _explaining_errors():
            self._is_xlsx = workbook_format(content) == "xlsx"
            self._calamine_book = load_workbook(io.BytesIO(content))
        self.sheet_names: list[str] = []
        self.visible_sheet_names: list[str] = []
        for sheet in self._calamine_book.sheets_metadata:
            if sheet.typ != SheetTypeEnum.WorkSheet:  # a chart, for example
                continue
            self.sheet_names.append(sheet.name)
            if sheet.visible == SheetVisibleEnum.Visible:
                self.visible_sheet_names.append(sheet.name)

    def cells(self, sheet_name: str, max_rows: int | None = None) -> np.ndarray:
        """A sheet as a rectangle of strings, with numbers written as `cell_text` writes them."""
        if self._is_xlsx and self._needs_openpyxl:
            return self._read_with_openpyxl(sheet_name, _stored_text, max_rows)
        rows = self._calamine_rows(sheet_name, max_rows)
        # A time with no date may be a date before 1900.
        if self._is_xlsx and dt.time in map(type, chain.from_iterable(rows)):
            return self._read_with_openpyxl(sheet_name, _stored_text, max_rows)
        return _as_text(rows, cell_text)

    def cells_as_shown(self, sheet_name: str) -> np.ndarray:
        """A small sheet as a rectangle of strings, with numbers written as people write them."""
        if self._is_xlsx:
            return self._read_with_openpyxl(sheet_name, _shown_text, max_rows=None)
        rows = self._calamine_rows(sheet_name, max_rows=None)
        return _as_text(rows, _short_text)

    def _calamine_rows(self, sheet_name: str, max_rows: int | None) -> Sequence[Sequence[object]]:
        with _explaining_errors():
            sheet = self._calamine_book.get_sheet_by_name(sheet_name)
        if sheet.end is None:  # The sheet is empty.
            return []
        last_row, last_column = sheet.end
        check_cells((last_row + 1) * (last_column + 1))
        # Empty rows at the top are kept, so that messages give the spreadsheet's row numbers.
        return sheet.to_python(skip_empty_area=False, nrows=max_rows)

    @functools.cached_property
    def _needs_openpyxl(self) -> bool:
        """Whether any sheet of an xlsx workbook has an error cell or a very large range."""
        with _explaining_errors(), zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            for name in archive.namelist():
                if not name.startswith("xl/worksheets/"):
                    continue
                xml = archive.read(name)
                if _ERROR_CELL in xml or _declared_cells(xml) > _MAX_CALAMINE_CELLS:
                    return True
        return False

    @functools.cached_property
    def _openpyxl_book(self) -> "openpyxl.Workbook":
        from openpyxl import load_workbook

        file = io.BytesIO(self._content)
        return load_workbook(file, read_only=True, data_only=True, keep_links=False)

    def _read_with_openpyxl(
        self, sheet_name: str, text_of: Callable[["ReadOnlyCell"], str], max_rows: int | None
    ) -> np.ndarray:
        rows: list[list[str]] = []
        width = 1
        with _explaining_errors():
            sheet = self._openpyxl_book[sheet_name]
            with progress_bar(sheet.max_row, "Reading the sheet") as bar:
                sheet.reset_dimensions()  # Some programs declare the wrong size.
                for row in islice(sheet.iter_rows(), max_rows):
                    rows.append([text_of(cell) for cell in row])
                    width = max(width, len(row))
                    bar.update()
                    if len(rows) > _MAX_ROWS:
                        break
        if len(rows) > _MAX_ROWS:
            raise too_many_cells()
        check_cells(len(rows) * width)

        cells = np.full((len(rows), width), "", dtype=object)
        for i, texts in enumerate(rows):
            cells[i, : len(texts)] = texts
        return cells


def _declared_cells(sheet_xml: bytes) -> int:
    """The number of cells, empty ones included, that an xlsx sheet says it has."""
    match = _SHEET_RANGE.search(sheet_xml[:5000])
    if not match:
        return 0
    column_letters, last_row = match.groups()
    last_column = 0
    for letter in column_letters:  # A is 1, Z is 26 and AA is 27.
        last_column = 26 * last_column + (letter - ord("A") + 1)
    return last_column * int(last_row)


def _as_text(rows: Sequence[Sequence[object]], text_of: Callable[[object], str]) -> np.ndarray:
    """Write out calamine's rows, which all have the same length."""

    # Equal values share one string, which saves time and memory. `typed` keeps True apart from 1.
    @functools.lru_cache(maxsize=100_000, typed=True)
    def text(value: object) -> str:
        # A spreadsheet stores a date as that day's midnight, and openpyxl gives it in that way.
        if type(value) is dt.date:
            value = dt.datetime.combine(value, dt.time())
        return text_of(value)

    width = len(rows[0]) if rows else 1
    texts = map(text, chain.from_iterable(rows))
    return np.fromiter(texts, dtype=object).reshape(len(rows), width)


def _short_text(value: object) -> str:
    """Write 12.0 as "12" and 2.5 as "2.5"."""
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return str(value)


def _stored_text(cell: "ReadOnlyCell") -> str:
    return cell_text(cell.value)


def _shown_text(cell: "ReadOnlyCell") -> str:
    """A cell's text. The number 7 with the number format 000 gives "007"."""
    if cell.value is None:
        return ""
    text = str(cell.value)
    if text.isdigit() and re.fullmatch("0+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text


@contextmanager
def _explaining_errors() -> Iterator[None]:
    """Explain the many errors that a workbook can raise, and hide openpyxl's warnings on styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        if "Cell limit exceeded" in str(error):  # calamine has no class for this error.
            raise too_many_cells() from None
        # calamine gives the same error for a workbook with a password as for a damaged one.
        raise ValueError(
            f"The workbook is damaged or password-protected ({error}). Open it in a spreadsheet "
            "and save it again, with no password."
        ) from None
