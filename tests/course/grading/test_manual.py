"""The instructor's own marks, as a spreadsheet saves them."""

from pathlib import Path

import openpyxl
import pytest

FILE = Path("marks/manual.csv")


@pytest.fixture
def desk(desk):
    Path("roster.csv").write_text("id,name\n007,Zoë Müller\ns2,Bo Sample\ns3,Cy Absent\n", "utf-8")
    sent = {"007/a.ipynb": desk.notebook("doubt"), "s2/a.ipynb": desk.notebook(1)}
    desk.grade(sent, "--roster", "roster.csv")
    return desk


def test_a_mark_settles_a_review_reaches_everything_and_survives(desk):
    (row,) = desk.rows("manual.csv")
    assert [row[key] for key in ("student", "exercise", "score")] == ["007", "own-doubling", ""]
    FILE.write_bytes(FILE.read_bytes().replace(b"doubling,,", b"doubling,1.5,Nearly <there>"))
    entered = FILE.read_bytes()
    for book in (desk.again(), desk.grade({"s2/b.ipynb": desk.notebook(3, None, "21_decline")})):
        assert book["007", "20"] == ("2.5", "graded")
        assert desk.totals("score")["007"] == ["2.5"]
        assert desk.rows("exercises.csv")[0]["score"] == "1.5"
        assert "Nearly &lt;there&gt;" in desk.page("feedback/007")
        assert "1.5 of 2" in desk.page("feedback/007")
    assert FILE.read_bytes() == entered


def test_a_file_as_a_european_excel_saves_it_is_read_and_only_added_to(desk):
    text = "Lesson;Student;Score;My notes;Comment\r\n20;7;2,5;lenient;Très bien\r\n"
    FILE.write_bytes(text.encode("cp1252"))
    book = desk.grade({"s2/b.ipynb": desk.notebook("doubt", None, "21_decline")})
    assert book["007", "20"] == ("2.5", "graded")
    assert "Très bien" in desk.page("feedback/007") and "lenient" not in desk.page("feedback/007")
    first = FILE.read_bytes()
    assert first.decode("utf-8-sig").startswith(text) and b"21_decline;s2" in first
    desk.again()
    assert FILE.read_bytes() == first


def test_a_workbook_saved_in_its_place_is_read(desk):
    book = openpyxl.Workbook()
    for row in [("student", "lesson", "score"), (7, "20_growth", 2)]:
        book.active.append(row)
    book.save("marks/manual.xlsx")
    assert desk.again()["007", "20"] == ("2", "graded")


def test_a_deleted_file_is_put_back(desk):
    desk.enter("s2,,20,,3")
    desk.again()
    FILE.unlink()
    assert desk.again()["s2", "20"] == ("3", "graded")


def test_so_is_one_that_was_saved_in_a_format_that_is_not_read(desk, capsys):
    desk.enter("s2,,20,,3")
    desk.again()
    FILE.rename(FILE.with_suffix(".xls"))
    assert desk.again()["s2", "20"] == ("3", "graded")
    assert "manual.xls is not read" in capsys.readouterr().out


def test_a_file_that_is_open_is_read_and_left_alone(desk, capsys):
    desk.enter("s2,,20,,3")
    Path("marks/~$manual.csv").touch()
    before = FILE.read_bytes()
    assert desk.grade({"s3/a.ipynb": desk.notebook("doubt")})["s2", "20"] == ("3", "graded")
    assert FILE.read_bytes() == before and "is open" in capsys.readouterr().out


def test_someone_who_sent_no_notebook_can_be_given_a_mark(desk):
    desk.grade({"s3/a.pdf": "", "s2/a.ipynb": desk.notebook(1)})
    desk.enter("s3,,20,,2,Marked on paper")
    desk.again()
    assert desk.totals("score", "max_score", "status")["s3"] == ["2", "3", "graded"]
    assert "Marked on paper" in desk.page("feedback/s3")


def test_a_report_with_no_check_becomes_due_from_everyone(desk):
    desk.enter("s2,,20,report,7,,10")
    desk.again()
    assert desk.totals("score", "max_score") == {
        "007": ["1", "13"],
        "s2": ["8", "13"],
        "s3": ["0", "13"],
    }
    assert [row["exercise"] for row in desk.rows("manual.csv")][-1] == "report"


@pytest.mark.parametrize(
    ("rows", "saying", "status"),
    [
        (["s9,,20,,1"], "No one student is called 's9'", "graded"),
        (["s2,,33,,1"], "No lesson is called '33'", "graded"),
        (["s2,,20,own-trnd,1"], "no marked exercise 'own-trnd'", "needs review"),
        (["s2,,20,own-trend,2"], "more than the 1", "needs review"),
        (["s2,,20,,02-Mar"], "'02-Mar' is not a score", "needs review"),
        (["s2,,20,,nan"], "not a score", "needs review"),
        (["s2,,20,,1", "S2,,20_growth,,2"], "Row 3 of manual.csv gives 1", "needs review"),
    ],
)
def test_a_row_that_cannot_be_used_is_named(desk, capsys, rows, saying, status):
    desk.enter(*rows)
    assert desk.again(status=1)["s2", "20"] == ("1", status)
    assert saying in capsys.readouterr().err
    assert "was not used" in desk.page("overview")
