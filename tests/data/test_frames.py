"""A DataFrame is read as the same table in a file is."""

import numpy as np
import pandas as pd
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

DATES = pd.date_range("2021-03-26", periods=5, name="date")
COUNTS = [4, 1250, 0, 31, 7]
TABLE = pd.DataFrame({"date": DATES, "cases": COUNTS})
TOWNS = pd.concat([TABLE.assign(town="Eyam"), TABLE.assign(town="Ham", cases=1)], ignore_index=True)
BY_TOWN = TOWNS.set_index(["town", "date"])
EYAM = {"where": {"town": "Eyam"}}
LATE = (DATES + pd.Timedelta("23h30min")).tz_localize("Europe/London")

SAVED_ALIKE = {
    "columns": (TABLE, {}),
    "index": (TABLE.set_index("date"), {}),
    "series": (TABLE.set_index("date")["cases"], {}),
    "text": (TABLE.assign(date=DATES.strftime("%d/%m/%Y"), cases=list(map(str, COUNTS))), {}),
    "date objects": (TABLE.assign(date=DATES.date), {}),
    "periods": (TABLE.set_index("date").to_period("D"), {}),
    "time zone": (TABLE.assign(date=LATE), {}),
    "nullable": (TABLE.convert_dtypes(), {}),
    "small floats": (TABLE.astype({"cases": "float32"}), {}),
    "categories": (TOWNS.astype("category"), EYAM),
    "rows selected and reversed": (TOWNS[::-1].query("town == 'Eyam'"), {}),
    "two levels of rows": (BY_TOWN, EYAM),
    "dates across": (BY_TOWN["cases"].unstack(), EYAM),
    "towns across": (BY_TOWN["cases"].unstack(0), {"count": "Eyam"}),
    "parts": (
        pd.DataFrame({"year": 2021.0, "month": 3, "day": DATES.day, "cases": COUNTS}),
        {},
    ),
    "lists beside": (TABLE.assign(tags=[["a"]] * 5), {}),
    "no year": (TABLE.assign(date=DATES.strftime("%d %b")), {"year": 2021}),
}
OTHERS = {
    "no names": (pd.Series(COUNTS, DATES.rename(None)), {}),
    "index kept as a column": (TABLE.set_index("date", drop=False), {}),
    "numbered columns": (TABLE.set_axis([0, 1], axis=1), {}),
    "numbered columns, named": (TABLE.set_axis([0, 1], axis=1), {"time": 0, "count": 1}),
    "two levels, dates across": (BY_TOWN.unstack(), EYAM),
    "two levels, one named": (BY_TOWN.unstack(0), {"count": "Eyam"}),
    "two levels, both named": (BY_TOWN.unstack(0).reset_index(), {"count": ("cases", "Eyam")}),
    "aggregated": (TABLE.groupby("date").agg({"cases": ["sum"]}), {}),
}


@pytest.mark.parametrize("form", SAVED_ALIKE | OTHERS)
def test_every_form_gives_the_same_series_and_is_left_as_it_was(form):
    frame, options = (SAVED_ALIKE | OTHERS)[form]
    before = frame.copy()
    cases = et.read_cases(frame, **options)
    assert list(cases.index) == list(DATES) and list(cases) == COUNTS
    assert frame.equals(before) and frame.attrs == {}


@pytest.mark.parametrize("form", SAVED_ALIKE)
def test_the_saved_table_gives_the_same(form):
    frame, options = SAVED_ALIKE[form]
    file = frame.to_csv(index=any(frame.index.names)).encode()
    from_frame, from_file = et.read_cases(frame, **options), et.read_cases(file, **options)
    pd.testing.assert_series_equal(from_frame, from_file)
    assert from_frame.attrs == from_file.attrs


@pytest.mark.parametrize(
    ("frequency", "first", "step"),
    [("W", "2021-01-10", "weeks"), ("M", "2021-01-01", "months"), ("Q", "2021-03-31", "quarters")],
)
def test_periods_keep_their_length(frequency, first, step):
    counts = pd.Series(COUNTS, pd.period_range("2021-01-04", periods=5, freq=frequency))
    cases = et.read_cases(counts)
    assert list(cases) == COUNTS and cases.index[0] == pd.Timestamp(first)
    assert f"in {step}" in cases.attrs["read"]


def test_stored_numbers_are_never_in_doubt():
    frame = pd.DataFrame({"day": [1, 2, 3], "cases": pd.array([1.234, None, 0.5], "Float64")})
    for decimal in (None, ".", ","):
        np.testing.assert_array_equal(et.read_cases(frame, decimal=decimal), [1.234, np.nan, 0.5])


def test_an_index_of_numbers():
    assert et.read_cases(pd.Series([5, 2]), unit="day").to_dict() == {1: 5, 2: 2}
    assert et.read_cases(pd.Series([5, 2], [3, 4]), unit="week").to_dict() == {21: 5, 28: 2}
    assert et.read_cases(pd.Series([5, 2]).rename_axis("day")).to_dict() == {0: 5, 1: 2}
    elapsed = pd.Series([5, 2], pd.to_timedelta([3, 4], "D"))
    assert et.read_cases(elapsed).to_dict() == {3: 5, 4: 2}
    weeks = pd.DataFrame([[5, 2]], ["Eyam"], pd.Index([3, 4], name="week"))
    assert et.read_cases(weeks).to_dict() == {21: 5, 28: 2}


def test_a_line_list():
    onsets = pd.Series(DATES.repeat([2, 0, 1, 0, 3]))
    for people in onsets, onsets.to_frame().assign(age=30)[::-1]:
        assert list(et.read_cases(people, linelist=True)) == [2, 0, 1, 0, 3]
    assert list(et.read_cases(onsets[:3].dt.to_period("W"), linelist=True)) == [3]


def test_what_cannot_be_read_or_used_is_named():
    with pytest.raises(ValueError, match="DataFrame is empty"):
        et.read_cases(TABLE[:0])
    with pytest.raises(ValueError, match="for each of 'cases', 'deaths'"):
        et.read_cases(BY_TOWN.assign(deaths=0).unstack(), **EYAM)
    for source in TABLE, TABLE.to_csv().encode():
        with pytest.warns(et.DataWarning, match="sheet='May' was not used"):
            et.read_cases(source, sheet="May")
    with pytest.warns(et.DataWarning, match="encoding='cp1252' was"):
        et.read_cases(TABLE, encoding="cp1252")


def test_row_numbers_with_gaps_are_not_taken_for_times_in_silence():
    with pytest.warns(et.DataWarning, match="begins at 0, is taken as the times"):
        et.read_cases(pd.Series([4, 9, None, 7, 5]).dropna(), unit="day")


def test_where_may_give_a_timestamp():
    issued = pd.to_datetime(["2021-03-08"] * 2 + ["2021-03-09"] * 2)
    frame = pd.DataFrame({"issued": issued, "day": [1, 2, 1, 2], "cases": [3, 4, 5, 9]})
    assert et.read_cases(frame, time="day", where={"issued": issued[-1]}).tolist() == [5, 9]
