"""Times that are written with no year."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

WINTER = pd.date_range("2019-12-27", "2020-03-02")


def counts_for(dates):
    return pd.Series(np.arange(len(dates)) * 5 % 11, dates)


def rows(counts, style="{d.day}/{d.month}", before=""):
    return [f'{before}"{style.format(d=date)}",{count}' for date, count in counts.items()]


def read(*lines, **options):
    return et.read_cases("\n".join(lines).encode(), **options)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "style",
    [
        *("{d:%d/%m}", "{d.month}/{d.day}", "{d.day}.{d.month}.", "{d:%d.%m}", "{d:%m-%d}"),
        *("{d:%d-%b}", "{d:%B} {d.day}", "{d:%a, %d %b}", "{d:%d/%m} 18:00"),
        *("{d.month}月{d.day}日", "{d.month}월 {d.day}일", "{d.month}. {d.day}."),
    ],
)
def test_the_error_asks_for_a_year_and_later_dates_roll_over(style, order):
    counts = counts_for(WINTER)
    lines = ["date,cases", *rows(counts, style)[::order]]
    with pytest.raises(ValueError, match="year="):
        read(*lines)
    assert read(*lines, year=2019).to_dict() == counts.to_dict()


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2019-06-01", "2021-09-01"),
        pd.date_range("2019-06-01", "2021-09-01", freq="W"),
        pd.date_range("2019-01-01", "2019-12-31"),
        pd.date_range("2019-12-31", "2020-01-01"),
    ],
)
def test_a_series_of_any_length(dates):
    counts = counts_for(dates)
    assert read("date,n", *rows(counts), year=2019).to_dict() == counts.to_dict()


def test_each_place_has_its_own_run_of_dates():
    places = {
        "Eyam": counts_for(pd.date_range("2019-03-01", "2020-02-29")),
        "Ham": counts_for(pd.date_range("2019-03-01", "2019-12-31")),
    }
    short = {"Eyam": counts_for(WINTER[8:]), "Ham": counts_for(WINTER)}
    for towns in places, short:
        lines = [row for town, counts in towns.items() for row in rows(counts, before=f"{town},")]
        for town, counts in towns.items():
            cases = read("where,date,n", *lines, where={"where": town}, year=2019)
            assert cases.to_dict() == counts.to_dict()


@pytest.mark.parametrize("style", ["{d.month}/{d.day}", "{d:%m-%d}", "{d:%d.%m}", "{d:%d %b}"])
def test_dates_across_the_top(style):
    counts = counts_for(WINTER)
    lines = [
        ",".join(["town", *(style.format(d=date) for date in WINTER)]),
        ",".join(["Eyam", *map(str, counts)]),
    ]
    with pytest.raises(ValueError, match="year="):
        read(*lines)
    assert read(*lines, year=2019).to_dict() == counts.to_dict()


@pytest.mark.parametrize("first", ["2019-12-01", "2019-04-01"])
@pytest.mark.parametrize("days", [20, 150])
def test_a_line_list_in_no_order(first, days):
    counts = counts_for(pd.date_range(first, periods=days)) + 1
    onsets = pd.Series(counts.index.repeat(counts)).sample(frac=1, random_state=0)
    cases = read("onset", *onsets.dt.strftime("%d/%m"), linelist=True, year=2019)
    assert cases.to_dict() == counts.to_dict()


def test_a_new_year_that_is_in_doubt_is_named():
    onsets = pd.Series(pd.date_range("2021-01-01", "2021-12-31")).sample(frac=1, random_state=0)
    with pytest.warns(et.DataWarning, match="from '01/01' in 2021 to '31/12' in 2021"):
        read("onset", *onsets.dt.strftime("%d/%m"), linelist=True, year=2021)


@pytest.mark.parametrize(
    ("header", "times", "options", "first", "last"),
    [
        ("week", [51, 52, 53, 1], {}, "2020-12-13", "2021-01-03"),
        ("week", [1, 53, 52, 51], {"weeks": "iso"}, "2020-12-14", "2021-01-04"),
        ("Zeit", ["KW 51", "KW 52", "KW 53", "KW 1"], {}, "2020-12-14", "2021-01-04"),
        ("month", [11, 12, 1, 2], {}, "2020-11-01", "2021-02-01"),
        ("when", ["Nov", "Dec", "Jan", "Feb"], {}, "2020-11-01", "2021-02-01"),
        ("month,day", ["12,30", "12,31", "1,1", "1,2"], {}, "2020-12-30", "2021-01-02"),
        ("day,month", ["30,Dec", "31,Dec", "1,Jan", "2,Jan"], {}, "2020-12-30", "2021-01-02"),
    ],
)
def test_weeks_months_and_parts(header, times, options, first, last):
    lines = [f"{header},cases", *(f"{time},3" for time in times)]
    with pytest.raises(ValueError, match="year="):
        read(*lines, **options)
    cases = read(*lines, year=2020, **options)
    assert list(cases) == [3] * 4
    assert list(cases.index[[0, -1]].strftime("%F")) == [first, last]


def test_a_few_weeks_around_new_year_are_not_put_out_of_order():
    lines = ["place,51週,52週,01週", "Eyam,5,3,9"]
    with pytest.raises(ValueError, match="starts again.*year="):
        read(*lines)
    assert list(read(*lines, year=2019)) == [5, 3, 9]


def test_a_year_that_is_written_once_agrees_with_the_rest():
    lines = ["date,n", "31 Dec 2020,4", "1 Jan,2"]
    assert list(read(*lines, year=2020).index.year) == [2020, 2021]
    with pytest.raises(ValueError, match="'31 Dec 2020'.* falls in 2021"):
        read(*lines, year=2021)


def test_the_order_of_day_and_month_is_asked_for_unless_the_language_fixes_it():
    dates = ["4/5,7", "4/6,2"]
    with pytest.raises(ValueError, match="dayfirst"):
        read("date,n", *dates, year=2021)
    assert read("date,n", *dates, year=2021, dayfirst=False).index[0] == pd.Timestamp("2021-04-05")
    assert read("日付,n", *dates, year=2021).index[0] == pd.Timestamp("2021-04-05")


def test_29_february_needs_a_leap_year():
    with pytest.raises(ValueError, match="falls in 2021, which has no 29 February"):
        read("date,n", *rows(counts_for(WINTER)), year=2020)


@pytest.mark.parametrize(
    "lines", [("date,n", "2020-05-01,4"), ("year,week,n", "2020,7,4"), ("day,n", "1,4")]
)
def test_a_year_that_is_not_used_is_named(lines):
    with pytest.warns(et.DataWarning, match="year=2018 was not used"):
        assert read(*lines, year=2018).equals(read(*lines))


@pytest.mark.parametrize("year", [20, "2020", 2020.5, True])
def test_a_year_has_four_digits(year):
    with pytest.raises(ValueError, match="four digits"):
        read("date,n", "13/5,1", year=year)


def test_dates_with_no_year_are_not_hidden_by_full_ones():
    people = ["13 May,2021-08-01", "13 May,2021-08-02", "15 May,2021-08-02"]
    with pytest.warns(et.DataWarning, match="other dates in 'onset'"):
        read("onset,typed", *people, linelist=True)
    assert list(read("onset,typed", *people, linelist=True, year=2021)) == [2, 0, 1]
    checked = [f"{row},2021-09-0{i + 1}" for i, row in enumerate(people)]
    with pytest.raises(ValueError, match="could be the time: 'onset', 'typed', 'checked'"):
        read("onset,typed,checked", *checked, linelist=True)
    assert list(read("label,date,n", "13 May,2021-05-13,4", "14 May,2021-05-14,1")) == [4, 1]
