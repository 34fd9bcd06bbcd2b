"""One made-up outbreak, saved in every way we know of, must always read the same."""

import datetime as dt
import gzip
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import epiteach as et
from epiteach.data import cells, files

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

DATES = pd.date_range("2020-03-10", periods=5)
COUNTS = [3, 1250, 800, 12345, 7]
NAN = np.nan


def text(row="{d:%Y-%m-%d},{n}", header="date,cases", before="", after=""):
    rows = [row.format(d=d, n=n, i=i) for i, (d, n) in enumerate(zip(DATES, COUNTS, strict=True))]
    return before + "\n".join(filter(None, [header, *rows])) + "\n" + after


def read(content, **options):
    return et.read_cases(content.encode() if isinstance(content, str) else content, **options)


def assert_outbreak(cases):
    assert list(cases.index) == list(DATES)
    assert list(cases) == COUNTS


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


SHEET = [["date", "cases"], *zip(DATES.date, COUNTS, strict=True)]
SEMICOLONS = {"header": "date;cases", "row": "{d:%d.%m.%Y};{n}"}
WIDE = "Province,Country,Lat,3/10/20,3/11/20,3/12/20,3/13/20,3/14/20\n"
FORMS = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text().encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "UTF-32": text().encode("utf-32"),
    "Windows line ends": text().replace("\n", "\r\n"),
    "old Mac line ends": text().replace("\n", "\r"),
    "semicolons": text(**SEMICOLONS),
    "sep line": text(**SEMICOLONS, before="sep=;\n"),
    "tabs": text().replace(",", "\t"),
    "spaces": text().replace(",", "   "),
    "Markdown": text("| {d:%Y-%m-%d} | {n} |", "| date | cases |\n|---|---:|"),
    "quoted": text('"{d:%Y-%m-%d}", "{n}"', '"date", "cases"'),
    "padded header": text(header=" DATE , Cases "),
    "no header": text(header=""),
    "commented header": text(header="# date,cases"),
    "title": text(before="Cases, by day; 2020\n\n"),
    "metadata": text(before="Exported,2020-04-01\nRows,5\nSource,Ministry\n"),
    "metadata that looks like data": text(before="Exported,2020-04-01,Version,2\n\n"),
    "a period on top": text(before="Period,2020-03-10,2020-03-14\nRows,5\n\n"),
    "comments": text(before="# from 2020-03-10,5 rows\n", after="# 2020-03-15,9\n"),
    "units": text(header="date,cases\n(ISO),(people)"),
    "HXL tags": text(header="date,cases\n#date,#affected"),
    "group names": text(header="When,What\ndate,cases"),
    "empty rows": text("{d:%Y-%m-%d},{n}\n\n,\n "),
    "repeated header": text("{d:%Y-%m-%d},{n}\nDate,Cases"),
    "total": text(after="Total,14405\n"),
    "notes": text(after="\nSource: Ministry, 2020\n1. Provisional\n"),
    "another table": text(after=",\nage,deaths\n0-9,1\n10,4\n"),
    "trailing separator": text("{d:%Y-%m-%d},{n},"),
    "count first": text("{n},{d:%Y-%m-%d}", "cases,date"),
    "row numbers": text("{i},{d:%Y-%m-%d},{n}", ",when,ill"),
    "identifiers": text("{d:%Y-%m-%d},{n},44,56000000", "date,ill,region_id,population"),
    "a rate beside it": text("{d:%Y-%m-%d},{n},0.5", "date,positive cases,rate"),
    "day numbers too": text("{i},{d:%Y-%m-%d},{n}", "day,date,ill"),
    "export date": text("2020-04-01,{d:%Y-%m-%d},{n}", "exported,date,cases"),
    "a note with a line break": text('{d:%Y-%m-%d},{n},"a,\nb"', "date,cases,note"),
    "newest first": "\n".join(["date,cases", *reversed(text(header="").split())]),
    "thousands commas": text('{d:%Y-%m-%d},"{n:,}"'),
    "thousands points": text("{d:%Y-%m-%d};{n:,}", "date;cases").replace(",", "."),
    "thousands spaces": text("{d:%Y-%m-%d};{n:,}", "date;cases").replace(",", "\u202f"),
    "thousands apostrophes": text("{d:%Y-%m-%d};{n:,}", "date;cases").replace(",", "'"),
    "decimal comma": text("{d:%Y-%m-%d};{n},0", "date;cases"),
    "exponents": text("{d:%Y-%m-%d},{n:e}"),
    "footnote marks": text("{d:%Y-%m-%d}*,{n}²"),
    "full-width digits": text().replace("3", "３"),
    "year, month and day": text("{d.day},{d.month},{d.year},{n}", "Day,Month,Year,cases"),
    "Excel serials": text("4390{i},{n}"),
    "Unix time": "date,cases\n"
    + "".join(f"{d.timestamp():.0f},{n}\n" for d, n in zip(DATES, COUNTS, strict=True)),
    "German months": text("{d.day}. März 2020;{n}", "Datum;Fälle").encode("cp1252"),
    "Spanish months": text("{d.day} de marzo de 2020;{n}", "fecha;casos"),
    "Japanese": text("2020年3月{d.day}日,{n}", "日付,感染者数").encode("cp932"),
    "wide": WIDE + ',"Korea, South",35.9,3,1250,800,12345,7\n',
    "wide, with notes": "Cases\n" + WIDE + ",Peru,1.5,3,1250,800,12345,7\n\nSource: us\n",
    "gzip": gzip.compress(text().encode()),
    "zip": zipped(cases=text()),
    "xlsx": workbook(cases=SHEET),
    "xlsx, offset": workbook(cases=[["Cases"], [], *([None, *row] for row in SHEET), ["Notes"]]),
    "xlsx, cover sheet": workbook(about=[["Published", dt.date(2020, 4, 1)]], cases=SHEET),
    "xlsx, wide": workbook(cases=[["place", *DATES.date], ["Peru", *COUNTS]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series(form):
    assert_outbreak(read(FORMS[form]))


@pytest.mark.parametrize(
    "style",
    [
        *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%m-%y", "%Y/%m/%d", "%Y%m%d", "%Y. %m. %d."),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %dth of %B %Y", "%d%b%Y", "%Y-%b-%d"),
        *("%Y-%m-%dT23:30:00Z", "%Y-%m-%d 00:30:00.000+09:00", "%m/%d/%Y 11:59:00 PM"),
        *("%Y/%m/%d 00:00:00+00", "%a %b %d 12:00:00 UTC %Y", "%G-W%V-%u", "X%m.%d.%y"),
    ],
)
def test_date_styles(style):
    assert_outbreak(read(text(f'"{{d:{style}}}",{{n}}')))


def test_paths_open_files_and_uploads(tmp_path):
    path = tmp_path / "mes données (2).CSV"
    path.write_text(text())
    with path.open() as as_text, path.open("rb") as as_bytes:
        for given_as in (path, str(path), as_text, as_bytes, memoryview(path.read_bytes())):
            assert_outbreak(et.read_cases(given_as))
    with pytest.raises(FileNotFoundError, match="Did you mean 'mes données"):
        et.read_cases(tmp_path / "mes donnees.csv")


@pytest.mark.parametrize(
    ("place", "encoding"),
    [
        *[("Zürich", "cp1252"), ("Zürich", "mac_roman"), ("Łódź", "cp1250"), ("Москва", "cp1251")],
        *[("武汉", "gbk"), ("東京都", "cp932"), ("서울", "cp949"), ("Ávila", "utf-8")],
    ],
)
def test_labels_in_legacy_code_pages(place, encoding):
    content = text(f"{place},{{d:%F}},{{n}}\nElsewhere,{{d:%F}},1", "place,date,cases")
    assert_outbreak(read(content.encode(encoding), where={"place": place}))


@pytest.mark.parametrize(
    ("content", "options", "times"),
    [
        ("week,n\n2020-W53,5\n2021-W01,2", {}, ["2020-12-28", "2021-01-04"]),
        ("year_week,n\n2020-53,5\n2021-01,2", {}, ["2020-12-28", "2021-01-04"]),
        ("epiweek,n\n202053,5\n202101,2", {}, ["2020-12-27", "2021-01-03"]),
        ("YEAR,WEEK,n\n2014,53,5\n2015,1,2", {}, ["2014-12-28", "2015-01-04"]),
        ("y,w,n\n2014,53,5\n2015,1,2", {"time": ["y", "w"]}, ["2014-12-28", "2015-01-04"]),
        ("YEAR,WEEK,n\n2015,53,5\n2016,1,2", {"weeks": "iso"}, ["2015-12-28", "2016-01-04"]),
        ("KW;Jahr;n\n53;2015;5\n1;2016;2", {}, ["2015-12-28", "2016-01-04"]),
        ("week,n\n2 - 8 March 2020,5\n9 - 15 March 2020,2", {}, ["2020-03-08", "2020-03-15"]),
        ("month,n\n2020-01,5\n2020-02,2", {}, ["2020-01-01", "2020-02-01"]),
        ("date,n\n01/02/2020,5\n02/02/2020,2", {"dayfirst": True}, ["2020-02-01", "2020-02-02"]),
        ("date,n\n02/01/2020,5\n02/02/2020,2", {"dayfirst": False}, ["2020-02-01", "2020-02-02"]),
        ("date,n\n1/31/1918,5\n2/1/1918,2", {}, ["1918-01-31", "1918-02-01"]),
        ("day;reports\n1;5\n2;2", {}, [1, 2]),
        ("time,data\n0,5\n1,2", {"unit": "day"}, [0, 1]),
        ("when,n\nDay 1,5\nDay 2,2", {}, [1, 2]),
        ("days since first case,cases per day\n1,5\n2,2", {}, [1, 2]),
        ("week,n\n1,5\n2,2", {}, [7, 14]),
        ("day,2019,2020\n1,9,5\n2,9,2", {"count": "2020"}, [1, 2]),
        ("place,day,n\na,1,5\na,2,2\nTotal,3,7", {}, [1, 2]),
    ],
)
def test_weeks_and_day_numbers(content, options, times):
    cases = read(content, **options)
    assert list(cases.index) == [pd.Timestamp(t) if isinstance(t, str) else t for t in times]
    assert list(cases) == [5, 2]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("day,n\n1,\n2,4\n3,X\n5,0\n6,n/a", {}, [NAN, 4, NAN, NAN, 0, NAN]),
        ("date,n\n2020-03-01,\n2020-03-02,4\n2020-03-04,1", {}, [NAN, 4, NAN, 1]),
        ("week,n\n2020-W01,4\n2020-W03,1\n2020-W04,2", {}, [4, NAN, 1, 2]),
        ("month,n\nJan 2020,4\nMar 2020,1\nApr 2020,2", {}, [4, NAN, 1, 2]),
        ("day,n,note\n1,3,\n2,1,\n3,2,Total", {}, [3, 1, 2]),
        ("day,n\n1,3\n\nNote: new tests, see below\n2,1", {}, [3, 1]),
        ("day,1,2,3\nill,4,1,2", {}, [4, 1, 2]),
        ("day;n\n1;1.234,5\n2;2,25", {}, [1234.5, 2.25]),
        ("day,n\n1,1.234\n2,0.125", {}, [1.234, 0.125]),
        ("day;n\n1;1.234\n2;2.345", {"decimal": ","}, [1234, 2345]),
        ('day,n\n1,"12,34,567"\n2,5', {}, [1234567, 5]),
        (workbook(a=[["day", "n"], [1, 850], [2, 1.234]]), {}, [850, 1.234]),
        ("day,n\n3,9\n2,4\n1,4", {"cumulative": True}, [4, 0, 5]),
        ("a,day,n\nx,1,1\ny,1,2\nx,2,4\ny,2,8", {"combine": True}, [3, 12]),
        ("a,day,n\nx,1,1\ny,1,2\nz,1,4", {"where": {"A": ["X ", "z"]}, "combine": True}, [5]),
        ("a,day,n\n07,1,1\n08,1,2", {"where": {"a": 8}}, [2]),
        ("a,day,n\n,1,1\nx,1,2", {"where": {"a": None}}, [1]),
        ("a,day,n\nNA,1,1\nx,1,oops", {"where": {"a": "NA"}}, [1]),
        ("a,date,n\nx,1/2/20,1\nx,2/2/20,2\ny,13/2/20,9", {"where": {"a": "x"}}, [1, 2]),
        (workbook(a=SHEET, b=[["day", "n"], [1, 2]]), {"sheet": "B"}, [2]),
        (workbook(a=SHEET, b=[["day", "n"], [1, 2]]), {"count": "n"}, [2]),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_values(content, options, expected):
    np.testing.assert_array_equal(read(content, **options), expected)


@pytest.mark.parametrize(
    ("content", "options", "message", "expected"),
    [
        ("day,n\n1,1\n2,3\n3,3\n4,8\n5,9\n6,12", {}, "cumulative=True", [1, 3, 3, 8, 9, 12]),
        ("day,cumCases\n1,1\n2,3\n3,4", {}, "looks cumulative", [1, 3, 4]),
        ("date,n\n2020-03-01,9\n2020-03-02,−2", {}, "-2 on 2020-03-02", [9, -2]),
        ("day,n\n1,9\n2,7", {"cumulative": True}, "-2 on day 2", [9, -2]),
        ("day,n\n1,1\n2,3\n3,\n4,9", {"cumulative": True}, "day 4 cover more", [1, 2, 6]),
        ("day,n\n1,9\n2,<5", {}, "'<5' in place of a count in row 3", [9, NAN]),
        ("day,n\n1,9\nunknown,4\n2,1", {}, "Row 3 has a count but no time", [9, 1]),
        ("day,n\n1,9\n2,1\n\nday,deaths\n3,1", {}, "Another table .* row 5", [9, 1]),
        ("day,n\n1,9\n2,1\nday,deaths\n3,1", {}, "Another table .* row 4", [9, 1]),
        ("day,n\n7,9\n14,1\n22,5\n28,2", {}, "about a week apart", [9, 1, 5, 2]),
        ("a,day,n\nx,1,1\ny,1,\nx,2,4\ny,2,8", {"combine": True}, "blank on day 1", [NAN, 12]),
        ("a,day,n\nx,1,1\nx,2,4\ny,2,8", {"combine": True}, "1 to 2 rows", [1, 12]),
        ("a,day,n\nx,1,1\nWorld,1,4", {"combine": True}, "'World'.* counted twice", [5]),
        ("a,day,n\nÁvila,1,1\nAvila*,2,4", {"where": {"a": "Ávila"}}, "'Avila\\*'", [1]),
    ],
)
def test_warnings(content, options, message, expected):
    with pytest.warns(et.DataWarning, match=message):
        np.testing.assert_array_equal(read(content, **options), expected)


def test_a_mistyped_year_is_pointed_out():
    with pytest.warns(et.DataWarning, match="from 2002-03-12 to 2020-03-10"):
        read(text().replace("2020-03-12", "2002-03-12"))


SWAPPED = [["date", "n"], [dt.date(2020, 11, 3), 1], [dt.date(2020, 12, 3), 1], ["13/03/2020", 1]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("date,cases\n", {}, "no rows of data"),
        ("date,cases\n2020-03-01,\n2020-03-02,", {}, "'cases' has no counts"),
        ("cases\n3\n8\n", {}, "column of dates or day numbers"),
        ("a,b\n1,3\n2,8\n", {}, "among 'a', 'b'. Name it with time="),
        ("onset,age\n2020-03-01,34\n2020-03-01,7", {}, "each row is one case"),
        ("day,cases,deaths\n1,3,0", {}, "could be the count: 'cases', 'deaths'"),
        (text("{d:%F},{d:%F},{n}", "onset,report,n"), {}, "could be the time: 'onset', 'report'"),
        (text(), {"count": "casse"}, "no column 'casse'. Did you mean 'cases'"),
        (text(), {"time": "date", "count": "date"}, "both the time and the count"),
        ("day,n,n\n1,2,3", {"count": "n"}, "2 columns are called 'n'"),
        ("a,day,n\nItaly,1,1", {"where": {"a": "Itlay"}}, "Did you mean 'Italy'"),
        ("a,b,day,n\nIT,Italy,1,1", {"where": {"a": "Italy"}}, "It is in column 'b'"),
        ("sex,day,n\nf,1,1\nm,1,2", {}, "2 rows for day 1, told apart by column 'sex'"),
        ("day,n\n1,1\n1,1", {}, r"rows 2, 3\), and no other column"),
        (WIDE + "a,X,1,1,1,1,1,1\nb,X,2,1,1,1,1,1", {}, "told apart by column 'Province'"),
        (WIDE + "a,X,1,1,1,1,1,1", {"count": "cases"}, "run across the top"),
        ("date,n\n01/02/2020,5\n02/02/2020,2", {}, "Pass dayfirst=True or dayfirst=False"),
        ("date,n\n13/02/2020,5\n02/14/2020,2", {}, "day and month in the other order"),
        ("date,n\n13/02/2020,5", {"dayfirst": False}, "'13/02/2020' .* not a date"),
        (workbook(a=SWAPPED), {}, "swapped day and month"),
        (text("{d:%y-%m-%d},{n}"), {}, "may start with the year"),
        (text("{d:%d-%b},{n}"), {}, "has no year"),
        (text().replace("03-14", "03-41"), {}, "Row 6 has '2020-03-41'"),
        (text().replace("03-14", "03-1x"), {}, "Row 6 .* '2020-03-1x'"),
        (text().replace("03-10", "03-1x"), {}, "Row 2 .* '2020-03-1x'"),
        ("YEAR,WEEK,n\n2015,53,5", {}, "no CDC week 53.*weeks='iso'"),
        ("week,n\n51,1\n52,2\n1,3\n2,1", {}, "starts again from 1"),
        ("season,week,n\n2019/20,52,1\n2019/20,1,2\n2019/20,2,3\n2019/20,3,1", {}, "starts again"),
        ("time,n\n1944.02,3\n1944.06,1", {}, "year with a fraction"),
        ("a,day,n\nx,1,3\n,2,4\n,3,1", {"where": {"a": "x"}}, "merged cells"),
        ('day,n,note\n1,3,"a\n2,1,\n3,2,b"\n4,2,', {}, "in row 2 is not closed"),
        ("year,n\n2001,1\n2002,2", {"time": "year"}, "does not count days"),
        ("day,n\n1,about 5\n2,3\n3,1", {}, "Row 2 has 'about 5'"),
        ("day,n\n1,2\n2,inf\n3,1", {}, "Row 3 has 'inf'"),
        (text("{d:%F},{n:,}"), {}, "Row 3 has more fields than the header"),
        ("day;n\n1;1.234\n2;2.345", {}, "could be 1234 or 1.234. Pass decimal=','"),
        ("day,n\n1,150\n2,152.143", {}, "could be 152143 or 152.143"),
        ("day\tn\n1\t150\n2\t152,143", {}, "could be 152143 or 152.143"),
        ("day;n\n1;1.5\n2;2,5", {}, "two ways"),
        ('day,n\n1,"5\n2,3', {}, "quotation mark"),
        (workbook(a=SHEET, b=SHEET), {}, "Several sheets hold a table: 'a', 'b'"),
        (workbook(cases=SHEET), {"sheet": "case"}, "Did you mean 'cases'"),
        (workbook(a=SHEET)[:2000], {}, "damaged"),
        (zipped(**{"xl/workbook.xml": "<"}), {}, "damaged"),
        (zipped(a="1", b="2"), {}, "zip archive of a, b"),
        (b"\xd0\xcf\x11\xe0", {}, "workbook is damaged"),
        ("<!DOCTYPE html><html>", {}, "web page"),
        ('[{"date": "2020-03-01", "cases": 1}]', {}, "JSON"),
        (text(), {"encoding": "klingon"}, "cannot be read as klingon"),
        (text(), {"weeks": "ISO8601"}, "'iso' or 'cdc'"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_errors_name_the_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


@pytest.mark.parametrize("pack", [bytes, io.BytesIO, gzip.compress, lambda data: zipped(a=data)])
def test_size_limit_holds_packed_or_not(pack, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    assert_outbreak(read(pack(text().encode())))
    with pytest.raises(ValueError, match="too large"):
        read(pack(text(after="\n" * 10_000).encode()))


def test_size_limit_holds_for_an_unpacked_workbook(monkeypatch):
    content = workbook(cases=SHEET * 200)
    monkeypatch.setattr(files, "MAX_BYTES", 2 * len(content))
    with pytest.raises(ValueError, match="too large once unpacked"):
        read(content)


def test_cell_limit_counts_empty_cells(monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 1000)
    for content in (text(after="," * 500), workbook(a=[*SHEET, [None] * 500 + ["stray"]])):
        with pytest.raises(ValueError, match="million cells"):
            read(content)


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(st.sampled_from([form for form in FORMS.values() if isinstance(form, str)]), st.data())
def test_a_damaged_file_gives_a_series_or_our_own_message(content, data):
    start = data.draw(st.integers(0, len(content)))
    stop = start + data.draw(st.integers(0, 30))
    content = content[:start] + data.draw(st.text('019,;."-/\n #xé', max_size=4)) + content[stop:]
    try:
        with warnings.catch_warnings(action="ignore", category=et.DataWarning):
            cases = read(content)
    except ValueError as error:
        assert str(error).endswith((".", "?", ")")), error
    else:
        assert cases.index.is_monotonic_increasing and cases.index.is_unique
