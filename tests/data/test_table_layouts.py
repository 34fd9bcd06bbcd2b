"""Which column holds the counts, and where the times are, is read from the table or asked."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

DATES = pd.date_range("2020-12-20", periods=16)
COUNTS = [12, 30, 25, 61, 48, 40, 77, 52, 33, 35, 20, 9, 14, 3, 6, 1]
DEATHS = [0, 1, 0, 2] * 4


def read(text, **options):
    return et.read_cases(text.encode(), **options)


def saved(**columns):
    return pd.DataFrame({"date": DATES, **columns}).to_csv(index=False)


@pytest.mark.parametrize(
    "heading", ["per_day", "day", "neu pro Tag", "this week", "long_covid", "age_0_14"]
)
def test_counts_under_a_heading_like_a_label_are_offered(heading):
    beside_deaths = saved(**{heading: COUNTS}, deaths=DEATHS)
    with pytest.raises(ValueError, match=f"could be the count: '{heading}', 'deaths'"):
        read(beside_deaths)
    with pytest.warns(et.DataWarning, match=f"could also be in '{heading}'"):
        assert list(read(saved(**{heading: COUNTS}, ill=DEATHS))) == DEATHS


def test_the_only_counts_are_read_though_headed_like_a_time():
    assert list(read(saved(per_day=COUNTS))) == COUNTS
    assert list(read(saved(to_date=np.cumsum(COUNTS)), cumulative=True)) == COUNTS


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("day", DATES.day),
        ("day_of_week", DATES.day_of_week),
        ("day_of_year", DATES.day_of_year),
        ("days_to_go", range(16, 0, -1)),
        ("epi_week", DATES.isocalendar().week.to_numpy()),
        ("month", DATES.month),
        ("year", DATES.year),
        ("date_key", DATES.strftime("%Y%m%d")),
        ("record_id", COUNTS),
        ("pop_2019", 51_000),
    ],
)
def test_real_labels_are_passed_over_in_silence(heading, values):
    assert list(read(saved(**{heading: values}, deaths=DEATHS))) == DEATHS


def test_the_populations_of_several_places_are_no_counts():
    text = "day,town,pop_2019,deaths\n1,A,900,1\n1,B,40,2\n2,A,900,0\n2,B,40,1"
    assert list(read(text, combine=True)) == [3, 1]


@pytest.mark.parametrize(
    "text",
    [
        "4\n1\n2\n3\n",
        "cases\r\n4\r\n1\r\n2\r\n3\r\n\r\n",
        "Ward 4, by day\n\nill,\n4,\n1,\n2,\n3,\nTotal,10\nSource: us",
        ",n\n,4\n,1\n,2\n,3",
    ],
)
def test_one_bare_column(text):
    with pytest.raises(ValueError, match="unit='day'"):
        read(text)
    assert read(text, unit="day").to_dict() == {1: 4, 2: 1, 3: 2, 4: 3}
    assert read(text, unit="week").to_dict() == {7: 4, 14: 1, 21: 2, 28: 3}


def test_a_bare_column_keeps_its_gaps_and_may_be_a_running_total():
    np.testing.assert_array_equal(read("n\nNA\n5\n\n2", unit="day"), [np.nan, 5, np.nan, 2])
    assert list(read("5\n7\n12", unit="day", cumulative=True)) == [5, 2, 5]
    with pytest.warns(et.DataWarning, match="year=2020 was not used"):
        read("5\n2", unit="day", year=2020)


@pytest.mark.parametrize(
    ("text", "options", "says"),
    [
        ("5\n2\n1O", {}, "Row 3 has '1O'"),
        ("n\n5\n2", {"count": "cases"}, "no column 'cases'"),
        ("n\n5\n2", {"where": {"town": "Eyam"}}, "no column 'town'"),
        ("day\n5\n2", {}, "linelist=True.*count='day'"),
    ],
)
def test_slips_in_a_bare_column(text, options, says):
    with pytest.raises(ValueError, match=says):
        read(text, unit="day", **options)


@pytest.mark.parametrize("style", ["{:02}週", "第{}周", "{}주차", "Woche {}", "week_{}", "{}. KW"])
def test_numbered_weeks_across_the_top_or_down(style):
    weeks = [style.format(week) for week in (8, 9, 10)]
    across = f"place,{','.join(weeks)}\nEyam,5,2,6"
    down = "when,n\n" + "".join(f"{week},{n}\n" for week, n in zip(weeks, (5, 2, 6), strict=True))
    for text in across, down:
        assert read(text).to_dict() == {56: 5, 63: 2, 70: 6}
        assert read(text, year=2021, weeks="iso").index[0] == pd.Timestamp("2021-02-22")


@pytest.mark.parametrize("style", ["{}", "hét {}", "{}. týden"])
def test_numbered_headings_in_unknown_words_need_a_unit(style):
    weeks = ",".join(style.format(week) for week in (8, 9, 10))
    text = f"place,{weeks},total\nEyam,5,2,6,13\nHam,1,2,3,6"
    with pytest.raises(ValueError, match="numbered like times.*unit="):
        read(text)
    assert read(text, unit="week", where={"place": "Eyam"}).to_dict() == {56: 5, 63: 2, 70: 6}


def test_numbered_columns_beside_times_are_not_times():
    text = "day,dose1,dose2,dose3,05-09,10-14\n1,5,2,0,1,1\n2,3,4,1,7,1"
    assert list(read(text, count="dose2")) == [2, 4]
    assert list(read(text, count="05-09")) == [1, 7]


def test_numbered_weeks_beside_their_year():
    cases = read("year,週,n\n2019,52週,4\n2020,01週,1")
    assert list(cases.index.strftime("%F")) == ["2019-12-22", "2019-12-29"]


def test_a_row_of_counts_under_a_header_is_no_header():
    with pytest.raises(ValueError, match="No column of dates"):
        read("place,mild,severe,dead\nEyam,3,2,1\nHam,9,4,0", unit="day")
