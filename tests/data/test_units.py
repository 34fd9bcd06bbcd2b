"""What the numbers in a time column count is read from evidence, or asked."""

import sys

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")


def read(heading, times, **options):
    rows = [f"{time},{count}" for time, count in zip(times, [5, 9, 4, 2, 6, 1], strict=False)]
    return et.read_cases("\n".join([f"{heading},ill", *rows]).encode(), **options)


def written(cases):
    dated = isinstance(cases.index, pd.DatetimeIndex)
    return list(cases.index.strftime("%F") if dated else cases.index)


@pytest.mark.parametrize(
    ("heading", "times", "options", "index"),
    [
        ("tydzień", [1, 2], {"time": "tydzień", "unit": "week"}, [7, 14]),
        ("tydzień", [1, 2], {"time": "tydzień", "weeks": "iso"}, [7, 14]),
        ("time", [1, 2], {"weeks": "cdc"}, [7, 14]),
        ("week", [7, 14], {"unit": "day"}, [7, 14]),
        ("t", [7, 14, 28], {}, [7, 14, 21, 28]),
        ("day_of_year", [40, 41], {}, [40, 41]),
        ("month", [1, 3], {}, [30.4375, 60.875, 91.3125]),
        ("time", [2001, 2002], {"unit": "year"}, ["2001-01-01", "2002-01-01"]),
        ("time", [2001, 2002], {"unit": "day"}, [2001, 2002]),
        ("time", [1944.019, 1944.057], {"unit": "year"}, ["1944-01-08", "1944-01-22"]),
        ("time", [44.0192, 44.0575], {"unit": "year"}, [16078, 16092]),
        ("Month", ["Dec-20", "Jan-21"], {}, ["2020-12-01", "2021-01-01"]),
        ("when", ["Dec-20", "Jan-21"], {"unit": "month"}, ["2020-12-01", "2021-01-01"]),
        ("when", ["2021-01", "2021-02"], {"unit": "week"}, ["2021-01-04", "2021-01-11"]),
        (
            "år,nr",
            ["2021,1", "2021,2"],
            {"time": ["år", "nr"], "unit": "month"},
            ["2021-01-01", "2021-02-01"],
        ),
        (
            "år,nr",
            ["2021,1", "2021,2"],
            {"time": ["år", "nr"], "weeks": "iso"},
            ["2021-01-04", "2021-01-11"],
        ),
        (
            "year,month",
            ["2021,Jan", "2021,Feb"],
            {"time": ["year", "month"]},
            ["2021-01-01", "2021-02-01"],
        ),
        (
            "date",
            ["2020-01-01", "2020-04-01", "2020-07-01"],
            {"unit": "month"},
            [f"2020-0{k}-01" for k in range(1, 8)],
        ),
        (
            "date",
            ["2019-01-01", "2020-01-01", "2021-01-01"],
            {},
            ["2019-01-01", "2020-01-01", "2021-01-01"],
        ),
    ],
)
def test_evidence_settles_the_unit(heading, times, options, index):
    assert written(read(heading, times, **options)) == index


@pytest.mark.parametrize(
    ("heading", "times", "options", "doubt"),
    [
        *((name, [1, 2, 3], {"time": name}, "unit='day'") for name in ("t", "time", "週", "x")),
        ("day", [1, 2, 3], {"weeks": "iso"}, "weeks='iso' was not used"),
        ("date", ["2021-03-02", "2021-03-03"], {"weeks": "cdc"}, "weeks='cdc' was not used"),
        ("month", ["2021-03", "2021-04"], {"weeks": "iso"}, "was not used"),
        ("period", [202101, 202102], {"time": "period"}, "a week or a month"),
        ("år,nr", ["2021,1", "2021,2"], {"time": ["år", "nr"]}, "weeks or months"),
        ("date", ["03-Jan-68", "04-Jan-68"], {}, "in the future: 2068-01-03"),
        (
            "date",
            ["2021-02-28", "Mar 2021", "2021-03-02"],
            {"combine": True},
            "a whole month",
        ),
        ("day", [3, 7, 10, 14, 17], {}, "most of which have no row"),
        ("day", [14, 27, 42, 56, 71], {}, "about 14 days apart"),
    ],
)
def test_a_doubt_is_named(heading, times, options, doubt):
    with pytest.warns(et.DataWarning, match=doubt):
        read(heading, times, **options)


@pytest.mark.parametrize(
    ("heading", "times", "options", "says"),
    [
        ("calendarweeks", [1, 2, 3], {"time": "calendarweeks"}, "may not be days.*unit="),
        ("time", [1991, 1992], {}, "looks like a year.*unit="),
        ("year", [1991, 1992], {}, "unit='year'"),
        ("when", ["Jan-21", "Feb-21"], {}, "unit='month'"),
        ("week", [50, 51, 52, 1], {}, "starts again"),
        ("week", [49, 50, 51, 2, 3], {}, "starts again"),
        ("month", [10, 11, 12, 1, 2], {}, "starts again"),
        (
            "år,nr",
            ["2020,11", "2020,12", "2021,1", "2021,2"],
            {"time": ["år", "nr"]},
            "weeks or months",
        ),
        ("year,week", ["2021,50", "2021,51", "2021,52", "2021,1"], {}, "names a season"),
        ("year,day", ["2021,1", "2021,2"], {"time": ["year", "day"]}, "weeks or months"),
        ("year,week", ["2021,52", "2021,53"], {}, "no CDC week 53, and no ISO one"),
        ("date", ["2021-03-01", "2021-03-02"], {"unit": "week"}, "not a week apart"),
        ("week", ["2021-W01"], {"unit": "month"}, "is a week and no month"),
        ("when", ["Day 1"], {"unit": "week"}, "no week"),
        ("week", [1], {"unit": "weeks"}, "unit must be"),
        ("week", [1], {"unit": "day", "weeks": "iso"}, "disagree"),
        ("rok,tydzień,deaths_week", ["2021,6,1", "2021,7,5", "2021,8,3"], {}, "'rok', 'tydzień'"),
    ],
)
def test_what_could_be_wrong_is_refused(heading, times, options, says):
    with pytest.raises(ValueError, match=says):
        read(heading, times, **options)


def test_a_long_comment_is_no_header():
    text = '# source="A, B", keys=[1,2], c\nday,ill\n1,5\n2,3\n'
    assert et.read_cases(text.encode()).to_dict() == {1: 5, 2: 3}


def test_the_result_says_what_was_read(capsys, monkeypatch):
    text = b"town,week,ill\nA,2021-W40,1200\nA,2021-W42,34\nB,2021-W40,1\n"
    line = (
        "Read 'ill' by 'week', where town is 'A', in ISO weeks (each given by its first day) from "
        "2021-10-04 to 2021-10-18: 2 reports, 1,234 cases in all, and 1 missing."
    )
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    assert et.read_cases(text, where={"town": "A"}).attrs["read"] == line
    assert capsys.readouterr().out == ""
    monkeypatch.setattr("sys.ps1", ">>> ", raising=False)
    et.read_cases(text, where={"town": "A"})
    assert capsys.readouterr().out == line + "\n"


def test_weekly_totals_know_what_each_count_covers():
    weeks = read("week", ["2021-W01", "2021-W02"])
    for interpolate in (False, True):
        totals = et.weekly_totals(weeks, interpolate=interpolate)
        assert written(totals) == ["2021-01-10", "2021-01-17"] and list(totals) == [5, 9]
    months = et.read_cases(b"month,ill\n2021-02,280\n2021-03,620")
    totals = et.weekly_totals(months, "Sunday", interpolate=True)
    assert written(totals)[0] == "2021-02-07" and list(totals) == [70] * 4 + [140] * 4
    # Day 7's cases are in day 8's count, so neither week is known. Day 17's stay in their week.
    text = "day,total\n" + "".join(f"{k},{k}\n" for k in range(1, 22) if k not in (7, 17))
    with pytest.warns(et.DataWarning, match="unevenly"):
        cases = et.read_cases(text.encode(), cumulative=True)
    np.testing.assert_array_equal(et.weekly_totals(cases), [np.nan, np.nan, 7])
    assert list(et.weekly_totals(cases, interpolate=True)) == [7, 7, 7]
