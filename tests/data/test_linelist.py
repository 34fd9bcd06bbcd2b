"""Files with a row for each case."""

import io

import openpyxl
import pytest

import epiteach as et

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

DAYS = [15, 13, 17, 15, 14, 15, 17]
AGES = [34, 7, 61, 19, 45, 34, 80]
COUNTS = {"2024-05-13": 1, "2024-05-14": 1, "2024-05-15": 3, "2024-05-16": 0, "2024-05-17": 2}


def text(header, row, days=DAYS):
    people = zip(range(1, 8), days, AGES, "FMFFMFM", strict=True)
    rows = [row.format(i=i, d=d, age=age, sex=sex) for i, d, age, sex in people]
    return "\n".join([header, *rows, ""]).encode()


def workbook():
    book = openpyxl.Workbook()
    for row in [["Ward 4"], ["name", "onset"], *([f"P{d}", f"2024-05-{d}"] for d in DAYS)]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def read(content, **options):
    return et.read_cases(content, linelist=True, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text("id,onset,age", "{i},2024-05-{d},{age}"), {}),
        (text("onset", "2024-05-{d}"), {}),
        (text("onset", "{d} May 2024"), {}),
        (text("Name;Beginn;Geschlecht", "Fall, {sex};{d}.05.2024;{sex}"), {}),
        (text("case\tonset", "#{i}\t2024-05-{d} 0{i}:30"), {}),
        (text("Outbreak at a school\n\nsex,onset", "{sex},2024-05-{d}") + b"Source: us\n", {}),
        (text("onset,report,died", "2024-05-{d},2024-05-2{i},"), {"time": "onset"}),
        (text("y,m,d,sex", "2024,5,{d},{sex}"), {"time": ["y", "m", "d"]}),
        (text("town,onset", "Eyam,2024-05-{d}") + b"Ham,2024-05-01\n", {"where": {"town": "Eyam"}}),
        (workbook(), {}),
    ],
    ids=range(10),
)
def test_each_row_is_a_case_and_a_day_without_one_is_zero(content, options):
    cases = read(content, **options)
    assert dict(zip(cases.index.strftime("%F"), cases, strict=True)) == COUNTS
    assert "a case in each row" in cases.attrs["read"] and "7 cases" in cases.attrs["read"]


def test_days_and_weeks():
    assert read(text("day", "{d}")).to_dict() == {13: 1, 14: 1, 15: 3, 16: 0, 17: 2}
    assert list(read(b"onset\n2024-05-01\n2024-05-08\n")) == [1, 0, 0, 0, 0, 0, 0, 1]
    weekly = read(text("id,week", "{i},2024-W{d}"))
    assert list(weekly) == list(COUNTS.values()) and "ISO weeks" in weekly.attrs["read"]
    with pytest.raises(ValueError, match="starts again"):
        read(text("id,week", "{i},{d}", [51, 2, 49, 1, 52, 3, 50]))
    mondays = b"onset\n" + b"".join(b"2024-04-%02d\n" % day for day in range(1, 30, 7))
    with pytest.warns(et.DataWarning, match="unit='week'"):
        assert len(read(mondays)) == 29
    assert len(read(mondays, unit="week")) == 5


def test_undated_rows_are_counted_wherever_they_are():
    header, rows = text("name,onset,sex", "P{i},2024-05-{d},{sex}").split(b"\n", 1)
    content = header + b"\n" + b"Q,,F\n" * 5 + b"R,unknown,M\n" + rows + b"S,,\nT,not known,F\n"
    with pytest.warns(et.DataWarning, match=r"Row 2 has a case but no time.*\(8 in all\)"):
        assert list(read(content)) == list(COUNTS.values())
    ones = text("onset,one", "2024-05-{d},1") + b",1\n" * 5
    with pytest.warns(et.DataWarning, match=r"\(5 in all\)"):
        assert et.read_cases(ones, count="one", combine=True).sum() == 7
    with pytest.raises(ValueError, match="Row 9 .*'2024-05-1x'"):
        read(text("id,onset", "{i},2024-05-{d}") + b"8,2024-05-1x\n")


@pytest.mark.parametrize("combine", [False, True])
@pytest.mark.parametrize("days", [DAYS, sorted(DAYS), [1, 9, 4, 14, 12, 7, 20], range(11, 18)])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        *((f"{name},onset", "{i},2024-05-{d:02}") for name in ("case", "Nr", "患者", "record")),
        ("pacjent,onset", "10{i},2024-05-{d:02}"),
        ("age (years),onset", "{age},2024-05-{d:02}"),
        ("age_at_death,onset", "{age},2024-05-{d:02}"),
        ("case,Alter,onset", "{i},{age},2024-05-{d:02}"),
        ("sex,onset", "{sex},2024-05-{d:02}"),
        ("onset", "2024-05-{d:02}"),
    ],
)
def test_a_serial_number_or_an_age_is_never_a_count(header, row, days, combine):
    with pytest.raises(ValueError, match="linelist=True"):
        et.read_cases(text(header, row, days), combine=combine)


def test_numbers_under_an_unknown_heading_are_judged_by_their_rows():
    with pytest.raises(ValueError, match="share a time.*linelist=True.*count='ikä'"):
        et.read_cases(text("name,ikä,onset", "P{i},{age},2024-05-{d}"), combine=True)
    with pytest.warns(et.DataWarning, match="in no order.*linelist=True"):
        et.read_cases(text("ikä,onset", "{age},2024-05-{d}", [12, 11, 14, 13, 17, 15, 16]))
    with pytest.warns(et.DataWarning, match="seems to hold ages"):
        et.read_cases(text("age,onset", "{age},2024-05-{d}", range(11, 18)), count="age")
    panel = b"town,day,sairaat\nAll Saints,1,1\nHam,1,2\nAll Saints,2,5\nHam,2,7\n"
    assert list(et.read_cases(panel, combine=True)) == [3, 12]


def test_a_table_of_counts_is_no_line_list():
    with pytest.warns(et.DataWarning, match="count='cases'"):
        read(b"day,cases\n1,5\n2,3")
    for options in ({"count": "age"}, {"cumulative": True}):
        with pytest.raises(ValueError, match="leave out `count`"):
            read(text("onset,age", "2024-05-{d},{age}"), **options)
