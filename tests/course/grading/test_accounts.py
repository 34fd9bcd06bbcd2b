"""Every file that a student sent ends as a mark, or as a row that names it and the reason."""

import io
import zipfile
from pathlib import Path

import pytest

from epiteach.course.grading import accounts, batch

GRADED, REVIEW = "graded", "needs review"
ROSTER = ("--roster", "roster.csv")


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_a_student_who_sends_the_wrong_lesson_is_not_absent(desk):
    sent = {
        "s001/a.ipynb": desk.notebook(3, "s001"),
        "s002/b.ipynb": desk.notebook(3, "s002", "21_decline"),
    }
    book = desk.grade(sent, *ROSTER, "--lessons", "20")

    assert book == {("s001", "20"): ("3", GRADED), ("s002", "20"): ("", REVIEW)}
    assert desk.totals("status", "absent")["s002"] == [REVIEW, ""]
    (question,) = desk.questions()
    assert (question["lesson"], question["file"]) == ("20_growth", "s002/b.ipynb")
    assert "is 21_decline, which is not among --lessons" in question["why"]
    assert "b.ipynb could not be marked yet" in desk.page("feedback/s002")


def test_so_is_one_who_sends_last_weeks_notebook_again(desk):
    last_week = {"s002/a.ipynb": desk.notebook(2, "s002")}
    desk.grade(last_week, *ROSTER, "--lessons", "20")
    this_week = {"s001/b.ipynb": desk.notebook(3, "s001", "21_decline")}
    book = desk.grade(this_week | last_week, "--lessons", "21")

    assert (book["s002", "20"], book["s002", "21"]) == (("2", GRADED), ("", REVIEW))


def test_each_export_gets_its_own_row_and_its_own_score(desk):
    desk.grade({"s001/a.ipynb": desk.notebook(3, "s001"), "s002/work.py": "x = 1"}, *ROSTER)
    (first,) = desk.questions()
    desk.answer(first, score="2")

    classmate = desk.notebook(3, "s001", "21_decline")
    book = desk.grade({"s001/b.ipynb": classmate, "s002/work.py": "x = 2"})
    assert (book["s002", "20"], book["s002", "21"]) == (("2", GRADED), ("", REVIEW))

    (second,) = desk.questions()
    assert (second["lesson"], second["file"]) == ("21_decline", "s002/work.py")
    desk.answer(second, score="1")
    book = desk.again()
    assert (book["s002", "20"], book["s002", "21"]) == (("2", GRADED), ("1", GRADED))
    assert desk.outcomes()["s002/work.py"] == "marked by hand"


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("work.pdf", "%PDF", "is not a notebook"),
        ("work.ipynb", '{"cells": [', "damaged or cut short"),
        ("work.ipynb", '{"cells": [{"cell_type": "code", "source": "1"}]}', "none of the lessons"),
        ("work.ipynb", '{"cells": []}', "none of the lessons"),
        ("work.zip", zipped({}), "empty zip"),
        ("work.zip", zipped({"work.html": "<p>"}), "work.html is not a notebook"),
        ("work.zip", "PK", "damaged or cut short"),
    ],
)
def test_whatever_else_is_sent_is_named_with_the_reason(desk, name, content, reason):
    book = desk.grade({"s001/a.ipynb": desk.notebook(3, "s001"), f"s002/{name}": content}, *ROSTER)

    assert book["s002", "20"] == ("", REVIEW)
    (question,) = desk.questions()
    assert question["file"].startswith(f"s002/{name}")
    assert reason in question["why"]


def test_a_file_beside_the_notebook_is_asked_about_but_does_not_hold_back_the_mark(desk):
    sent = {"a_101_1_a.ipynb": desk.notebook(3), "a_101_2_notes.docx": "notes"}
    assert desk.grade(sent)["a_101", "20"] == ("3", GRADED)
    assert desk.rows("upload/canvas-20.csv")[-1]["20_growth"] == "3"

    (question,) = desk.questions()
    desk.answer(question, score="ignore")
    assert desk.again() == {("a_101", "20"): ("3", GRADED)}
    assert desk.outcomes() == {"a_101_1_a.ipynb": "marked", "a_101_2_notes.docx": "set aside"}


def test_the_rest_of_a_hand_out_is_listed_but_needs_no_review(desk):
    hand_out = {
        f"s001/{path.name}": path.read_bytes() for path in Path("handouts/s001").glob("*.*")
    }
    hand_out["s001/20_growth.ipynb"] = desk.notebook(3, "s001")

    assert desk.grade(hand_out, "--lessons", "20") == {("s001", "20"): ("3", GRADED)}
    outcomes = desk.outcomes()
    assert outcomes.keys() == hand_out.keys()
    assert outcomes["s001/21_decline.ipynb"] == outcomes["s001/checks.py"] == "no new work"


def test_the_instructors_own_notes_are_left_out_aloud(desk, capsys):
    book = desk.grade(
        {"s001/a.ipynb": desk.notebook(3, "s001"), "to do.txt": "", "s002.py": "1"}, *ROSTER
    )

    assert "so they are left out: to do.txt." in capsys.readouterr().out
    assert book == {("s001", "20"): ("3", GRADED), ("s002", "20"): ("", REVIEW)}


def test_a_rerun_clears_the_rows_that_a_forgotten_source_left(desk, tmp_path):
    sent = {"s001/a.ipynb": desk.notebook(3, "s001"), "s002/a.ipynb": desk.notebook(1, "s002")}
    courses_own = str(Path(batch.__file__).parents[3] / "solutions")
    desk.grade(sent, *ROSTER, "--source", courses_own)
    assert len(desk.questions()) == 2

    assert desk.again() == {("s001", "20"): ("3", GRADED), ("s002", "20"): ("1", GRADED)}
    assert desk.rows("manual.csv") == []
    assert desk.outcomes() == dict.fromkeys(sent, "marked")


def test_the_run_fails_if_a_file_is_lost(desk, monkeypatch, capsys):
    entries_for = accounts.entries_for
    monkeypatch.setattr(accounts, "entries_for", lambda versions: entries_for(versions)[:-1])

    desk.grade({"s001/a.ipynb": desk.notebook(3, "s001"), "s002/a.pdf": "%PDF"}, status=1)
    assert "s002/a.pdf has neither a mark nor a row to review" in capsys.readouterr().err
    assert "s002/a.pdf has neither" in desk.page("overview")


def test_a_blank_notebook_replaces_nothing_even_if_it_is_in_doubt(desk):
    desk.grade({"s002/work.py": "x = 1"}, *ROSTER, "--lessons", "20")
    desk.grade({"s002/a.ipynb": desk.notebook(0, "s001")}, "--lessons", "20")

    assert desk.outcomes() == {"s002/work.py": "needs review", "s002/a.ipynb": "marked"}
