"""Rows that share a time: places are added up, but one place's running totals never are."""

import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

EYAM = [(1, 3, 8), (2, 12, 21), (3, 26, 30)]  # the day, and its early and late totals
HAM = [(1, 100, 140), (2, 150, 190), (3, 200, 205)]
NEW_IN_EYAM = [8, 13, 9]


def rows(row, halves, totals=EYAM):
    return [
        row.format(day=day, half=half, total=total)
        for day, *both in totals
        for half, total in zip(halves, both, strict=True)
    ]


def read(*lines, **options):
    return et.read_cases("\n".join(lines).encode(), **options)


def error_of(*lines, **options):
    with pytest.raises(ValueError) as caught:
        read(*lines, **options)
    return str(caught.value)


CLOCKED = [
    ("date,ill", "2021-06-0{day}T{half}Z,{total}", ["08:15:00", "17:00:00"]),
    ("date,ill", "{day} June 2021 {half},{total}", ["11:00 AM", "1:00 PM"]),
    ("date,ill", "4434{day}.{half},{total}", ["25", "75"]),
    ("date,at,ill", "2021-06-0{day},{half},{total}", ["9:00", "16:00"]),
    ("date,at,ill", "2021-06-0{day},{half},{total}", ["morning", "evening"]),
    ("Datum,Stunde,Fälle", "2021-06-0{day},{half},{total}", [9, 16]),
]


@pytest.mark.parametrize("combine", [False, True])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("header", "row", "halves"), CLOCKED)
def test_the_last_total_of_a_day_counts(header, row, halves, order, combine):
    lines = [header, *rows(row, halves)[::order]]
    assert list(read(*lines, cumulative=True, combine=combine)) == NEW_IN_EYAM
    without_cumulative = error_of(*lines)
    assert "cumulative=True" in without_cumulative and "combine=True" not in without_cumulative


def test_the_last_total_may_be_a_correction_or_blank():
    totals = [(1, 3, 8), (2, 22, 21), (3, 30, "")]
    lines = rows("2021-06-0{day} {half},{total}", ["09:00", "16:00"], totals)
    assert list(read("date,ill", *lines, cumulative=True)) == NEW_IN_EYAM


def test_times_of_day_across_the_top():
    headings = rows("6/1{day}/2021 {half}", ["10:00 AM", "9:00 PM"])
    lines = [",".join(["town", *headings]), "Eyam,3,8,12,21,26,30", "Ham,1,,2,2,,4"]
    options = {"cumulative": True, "dayfirst": False}
    assert list(read(*lines, where={"town": "Eyam"}, **options)) == NEW_IN_EYAM
    assert list(read(*lines, combine=True, **options)) == [9, 14, 11]


@pytest.mark.parametrize("names", [("Eyam", "Ham"), (17, 23)])
def test_each_place_keeps_its_last_total_before_they_are_added(names):
    lines = ["paikka,date,total"]
    for name, totals in zip(names, (EYAM, HAM), strict=True):
        lines += rows(f"{name},2021-06-0{{day}} {{half}},{{total}}", ["09:00", "16:00"], totals)
    options = {"count": "total", "cumulative": True}
    error = error_of(*lines, **options)
    assert f"where={{'paikka': '{names[0]}'}}" in error and "combine=True" in error
    assert list(read(*lines, where={"paikka": names[0]}, **options)) == NEW_IN_EYAM
    assert list(read(*lines, combine=True, **options)) == [148, 63, 24]


@pytest.mark.parametrize("combine", [False, True])
def test_without_a_clock_the_largest_total_is_the_last(combine):
    lines = rows("{day},{total}", "ab")
    for given in lines, lines[::-1], [*lines[1::2], lines[3]]:
        with pytest.warns(et.DataWarning, match="The largest was used"):
            assert list(read("day,total", *given, cumulative=True, combine=combine)) == NEW_IN_EYAM


def test_editions_under_unknown_names_are_chosen_and_not_added():
    lines = ["day,painos,total", *rows("{day},{half},{total}", ["aamu", "ilta"])]
    error = error_of(*lines, cumulative=True)
    assert "where={'painos': 'ilta'}" in error and "combine=True" not in error
    assert "combine=True" not in error_of(*lines)
    assert list(read(*lines, cumulative=True, where={"painos": "ilta"})) == NEW_IN_EYAM
    with pytest.warns(et.DataWarning, match="counted twice"):
        read(*lines, cumulative=True, combine=True)


def test_places_are_added_even_if_their_totals_interleave():
    lines = ["date,town,total", *rows("2021-06-0{day} {half},{total}", ["9:00,A", "16:00,B"])]
    assert "combine=True" in error_of(*lines, cumulative=True)
    assert list(read(*lines, cumulative=True, combine=True)) == [11, 22, 23]


def test_unlabelled_totals_that_zigzag_are_added_only_on_request():
    lines = ["day,total", "1,3", "1,100", "2,12", "2,150"]
    assert "combine=True" not in error_of(*lines, cumulative=True)
    with pytest.warns(et.DataWarning, match="were added up"):
        assert list(read(*lines, cumulative=True, combine=True)) == [103, 59]


def test_new_cases_twice_a_day_are_added():
    counts = [(1, 3, 8), (2, 2, 5), (3, 6, 1)]
    lines = ["date,cases", *rows("2021-06-0{day} {half},{total}", ["9:00", "16:00"], counts)]
    assert "combine=True" in error_of(*lines)
    assert list(read(*lines, combine=True)) == [11, 7, 7]


def test_a_total_among_its_parts_in_a_wide_table():
    lines = ["place,13/5/21,14/5/21", "World,9,7", "A,4,5", "B,5,2"]
    with pytest.warns(et.DataWarning, match="'World'.*counted twice"):
        read(*lines, combine=True)


def test_a_numbered_place_that_joins_later_is_a_place():
    lines = ["day,unit_no,total", "1,7,18", "2,7,30", "3,7,35", "3,9,60"]
    with pytest.warns(et.DataWarning):
        assert list(read(*lines, count="total", cumulative=True, combine=True)) == [18, 12, 65]
