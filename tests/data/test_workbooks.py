"""Workbooks in each format, and the cells that calamine alone would read wrongly.

cases.xls was written by xlwt. locked.xlsx was encrypted by msoffcrypto-tool, with the password x.
"""

import datetime as dt
import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from open_document import ods
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import epiteach as et
from epiteach.data.workbooks import Workbook

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

XLS = (Path(__file__).parent / "cases.xls").read_bytes()
DATES = pd.date_range("2020-03-10", periods=5)
COUNTS = [3, 1250, 800, 12345, 7]
ROWS = [["date", "cases"], *zip(DATES.date, COUNTS, strict=True)]


def xlsx(rows, epoch=None, **more_cells):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for address, value in more_cells.items():
        book.active[address] = value
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


FORMS = {
    "xls": XLS,
    "xls in a zip": zipped("cases.xls", XLS),
    "ods": ods(cases=ROWS),
    "ods with a cover sheet": ods(about=[["From the ministry"]], cases=ROWS),
    "ods in a gzip": gzip.compress(ods(cases=ROWS)),
    "xlsx that counts days from 1904": xlsx(ROWS, epoch=CALENDAR_MAC_1904),
    "xlsx with an error beside the table": xlsx(ROWS, D1="#REF!"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_series(form):
    assert et.read_cases(FORMS[form]).to_dict() == dict(zip(DATES, COUNTS, strict=True))


def test_an_error_cell_is_missing_with_a_warning():
    with pytest.warns(et.DataWarning, match="'#DIV/0!' in place of a count in row 3"):
        cases = et.read_cases(xlsx(ROWS, B3="#DIV/0!"))
    np.testing.assert_array_equal(cases, [3, np.nan, 800, 12345, 7])


@pytest.mark.parametrize("save", [xlsx, lambda rows: ods(cases=rows)])
def test_dates_before_1900(save):
    rows = [["date", "cases"], [dt.date(1861, 11, 3), 5], [dt.date(1861, 11, 4), 2]]
    assert list(et.read_cases(save(rows)).index.strftime("%F")) == ["1861-11-03", "1861-11-04"]


def test_both_libraries_give_the_same_text():
    row = [dt.date(2020, 3, 1), dt.datetime(2020, 3, 1, 12, 30), True, 1, 1.5, None, "Eyam"]
    by_calamine = Workbook(xlsx([[], [None, *row]])).cells("Sheet")
    by_openpyxl = Workbook(xlsx([[], [None, *row]], A3="#N/A")).cells("Sheet")
    assert by_calamine.tolist() == by_openpyxl[:2].tolist()


def test_a_far_stray_cell_is_kept_from_calamine(monkeypatch):
    monkeypatch.delattr(Workbook, "_calamine_rows")  # It would ask for over 2 GB.
    assert Workbook(xlsx(ROWS, ZZ100000="stray")).cells("Sheet", max_rows=2)[1, 1] == "3"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((Path(__file__).parent / "locked.xlsx").read_bytes(), "password-protected"),
        (XLS[:2000], "workbook is damaged"),
        (zipped("content.xml", "<text/>"), "not an xlsx, xls or ods workbook"),
        (xlsx([]), "empty"),
        (xlsx([[], [], *ROWS], B5="many"), "Row 5 has 'many'"),
        (xlsx([ROWS[0], [DATES[0], "=1+1"], [DATES[1], "=2+2"]]), "If it holds formulas"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_errors_name_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        et.read_cases(content)
