from pathlib import Path

import openpyxl
import pytest
from open_document import ods

from epiteach.course.notebooks import CourseError
from epiteach.course.roster import Student, load, read_roster

CLASS = [Student("007", "Zoë Müller"), Student("12", "Ann Lee")]
PLAIN = "id,name\n007,Zoë Müller\n12,Ann Lee\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace(",", "\t").encode("utf-16"),
        ("sep=;\r\n" + PLAIN.replace(",", ";")).encode("cp1252"),
        "Epidemics 101,\n,\n NAME , Student ID \nZoë Müller, 007\n,\nAnn Lee,12\n,\n".encode(),
        "First name,Surname,ID number,Email\nZoë,Müller,007,z@x\nAnn,Lee,12,a@x\n".encode(),
        "Student,ID,Section\n  Points Possible,,\nZoë Müller,007,A\nAnn Lee,12,A\n".encode(),
        PLAIN.replace("id", "Student No.").encode(),
        PLAIN.replace("12", "12.0").replace("007", '="007"').encode(),
        f"```csv\n{PLAIN}```\n".encode(),
        "| id | name |\n|---|---|\n| 007 | Zoë Müller |\n| '12 | Ann Lee\u200b |\n".encode(),
        "Matrikelnummer;Name;Vorname\n007;Müller;Zoë\n12;Lee;Ann\n".encode(),
        PLAIN.replace("12", "id,name\n12").encode(),
        ",id,name,role\n0,007,Zoë Müller,Student\n1,12,Ann Lee,Student\n".encode(),
        (
            "LastName,FirstName,ID,Section,Week 1 (5)\n,,,,Manual Posting\n"
            "  Points Possible,,,,10\nMüller,Zoë,007,A,\nLee,Ann,12,A,\nStudent,Test,99,A,\n"
        ).encode(),
    ],
)
def test_a_roster_however_it_was_saved(tmp_path, content):
    (tmp_path / "class.csv").write_bytes(content)
    assert read_roster(tmp_path / "class.csv") == CLASS


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Name", "Matrikel"), ("Zoë Müller", "007"), ("Ann Lee", 12)]:
        book.active.append(row)
    book.save(tmp_path / "class.xlsx")
    assert read_roster(tmp_path / "class.xlsx", id_column="matrikel") == CLASS


@pytest.mark.parametrize(
    "text", ["ann\nbo\n", "Username\nann\nbo", "ID number,Email address\n,ann\n,bo"]
)
def test_other_kinds_of_id(tmp_path, text):
    (tmp_path / "class.csv").write_text(text)
    assert [student.id for student in read_roster(tmp_path / "class.csv")] == ["ann", "bo"]


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ("", "empty"),
        ("id,name\n", "no students"),
        ("id,name\nann,A\nANN,B\n", "Row 3 .* repeats"),
        ("id,name\nann,A\n,B\n", "Row 3 .* no id"),
        ("a,b\n1,2\n", "--id-column"),
        ("Kennung,Name\n1001,Ann Lee\n1002,Bo Chen\n", 'in the column "Kennung"'),
        ("Kennung\nab12\ncd34\n", 'Is "Kennung", .* a heading'),
        ("usernames\nann\nbo\n", "a heading"),
        ("id,name\n1.23457E+11,A\n", "Row 2 .* spoilt"),
        ("id,name\n1,A\n2,B\nTotal,2\n", "Row 4 .* looks like no id"),
        ("id,name\n1,A\n2,B\nPrinted on Monday\n", "Row 4 .* looks like no id"),
        ('id,name\n1,"A\n2,B\n', "quotation mark .* row 2 is never closed"),
        ("PK\x03\x04 cut short", "cannot be read"),
    ],
)
def test_a_bad_roster_is_explained(tmp_path, text, saying):
    (tmp_path / "class.csv").write_text(text)
    with pytest.raises(CourseError, match=saying):
        read_roster(tmp_path / "class.csv")


def test_names_are_the_ids_only_where_there_is_nothing_else(tmp_path):
    (tmp_path / "class.csv").write_text("Name,Group\nAnn Lee,A\nBo Chen,A\n")
    assert [student.id for student in read_roster(tmp_path / "class.csv")] == ["Ann Lee", "Bo Chen"]


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
            sheet["A2"].number_format = "000"
        book.save(tmp_path / "class.xlsx")
        return tmp_path / "class.xlsx"

    return save


ROWS = [("Student ID", "Name"), (7, "Zoë Müller"), (12, "Ann Lee")]


def test_the_sheet_with_the_class_is_found_and_named(workbook):
    roster = load(workbook(Notes=[["From the office"], ["Spring"]], Class=ROWS))
    assert roster.students == CLASS
    assert 'sheet "Class": 2. Their ids are in the column "Student ID", from 007' in roster.account


@pytest.mark.parametrize("rows", [ROWS, [["ann"], ["bo"]]])
def test_two_likely_sheets_need_a_choice(workbook, rows):
    path = workbook(Monday=rows[:2], Friday=rows)
    with pytest.raises(CourseError, match="--sheet. The sheets are: Monday, Friday"):
        load(path)
    assert len(load(path, sheet="friday").students) == 2


def test_a_student_is_found_by_any_id_that_is_theirs_alone(tmp_path):
    (tmp_path / "class.csv").write_text("id,login,email\n1,ann,home@x\n2,1,home@x\n")
    roster = load(tmp_path / "class.csv")
    found = [roster.find(id) for id in (" ANN", "1", "2.0", "home@x")]
    assert [student and student.id for student in found] == ["1", "1", "2", None]


def test_xls_and_ods_are_read_with_a_note_on_leading_zeros(tmp_path):
    rows = [("id", "name"), ("007", "Zoë Müller"), (12, "Ann Lee")]
    (tmp_path / "class.ods").write_bytes(ods(Class=rows))
    with_hidden_sheet = Path(__file__).parent / "roster.xls"  # written by xlwt
    for path in tmp_path / "class.ods", with_hidden_sheet:
        roster = load(path)
        assert roster.students == CLASS
        assert "Leading zeros" in roster.account


def test_a_guessed_encoding_is_named(tmp_path):
    path = tmp_path / "class.csv"
    path.write_text("id;name\n1;Ayşe Yılmaz\n2;Ann Lee\n", encoding="cp1254")
    roster = load(path)
    assert roster.students[0].name == "Ayşe Yılmaz"
    assert 'read as cp1254. If names such as "Ayşe Yılmaz" are wrong' in roster.account
    path.write_text(PLAIN, encoding="utf-8")
    assert load(path).account.endswith("from 007 to 12.")


def test_a_column_with_no_heading_is_kept(tmp_path):
    (tmp_path / "class.csv").write_text("id,name,\n1,Ann Lee,Annie\n")
    assert "Annie" in read_roster(tmp_path / "class.csv")[0].row.values()
