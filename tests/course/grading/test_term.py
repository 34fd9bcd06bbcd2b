"""Several hand-ins go into one folder, and nothing is lost."""

import shutil
from pathlib import Path

import nbformat
import pytest

from epiteach.course import notebooks
from epiteach.course.grading import batch

GRADED, REVIEW = "graded", "needs review"
ROSTER = ("--roster", "roster.csv")


def first_week(desk, *options):
    sent = {"s001/a.ipynb": desk.notebook(3, "s001"), "s002/a.ipynb": desk.notebook(1, "s002")}
    return desk.grade(sent, *options)


def second_week(desk, *options):
    return desk.grade({"s002/b.ipynb": desk.notebook(2, "s002", "21_decline")}, *options)


def test_marks_add_up_over_the_term(desk):
    first = first_week(desk, *ROSTER)
    shutil.rmtree("marks/.progress")
    assert second_week(desk) == first | {("s002", "21"): ("2", GRADED)}
    assert len(desk.rows("exercises.csv")) == 6
    assert desk.totals("name", "score", "max_score", "status", "absent", "20_growth") == {
        "s001": ["Ada Example", "3", "6", GRADED, "21_decline", "3"],
        "s002": ["Bo Sample", "3", "6", GRADED, "", "1"],
        "s003": ["Cy Absent", "0", "6", "absent", "20_growth 21_decline", ""],
    }
    assert "1 of 3" in desk.page("feedback/s002") and "2 of 3" in desk.page("feedback/s002")


def test_without_a_roster_the_tables_have_the_released_columns(desk):
    first_week(desk)
    assert ",".join(desk.rows()[0]) == "student,lesson,score,max_score,status,reason"
    assert not Path("marks/totals.csv").exists()


@pytest.mark.parametrize(
    ("file", "score", "outcome"),
    [
        ("a.ipynb", 0, ("2", GRADED)),
        ("a.ipynb", 1, ("2", REVIEW)),
        ("a.ipynb", 3, ("3", GRADED)),
        ("other.ipynb", 3, ("3", REVIEW)),
        ("other.ipynb", 2, ("2", GRADED)),
    ],
)
def test_a_lesson_handed_in_again_never_loses_marks(desk, capsys, file, score, outcome):
    desk.grade({"s001/a.ipynb": desk.notebook(2, "s001")})
    assert desk.grade({f"s001/{file}": desk.notebook(score, "s001")})["s001", "20"] == outcome
    assert ("goes from 2 to 3" in capsys.readouterr().out) == (outcome == ("3", GRADED))


def test_taking_out_the_worse_of_two_versions_settles_the_doubt(desk):
    both = {"s001/new.ipynb": desk.notebook(3, "s001"), "s001/old.ipynb": desk.notebook(1, "s001")}
    assert desk.grade(both) == {("s001", "20"): ("3", REVIEW)}
    assert desk.grade({"s001/new.ipynb": both["s001/new.ipynb"]}) == {("s001", "20"): ("3", GRADED)}


def test_what_could_not_be_read_gives_way_to_that_lesson_and_no_other(desk):
    whole = desk.notebook(3, "s001")
    book = desk.grade({"s001/a.ipynb": whole[:-200], "s002/a.pdf": "", "s003/a.ipynb": whole})
    assert book["s001", "20"] == book["s002", "20"] == ("", REVIEW)
    assert second_week(desk)["s002", "20"] == ("", REVIEW)
    book = desk.grade({"s001/b.ipynb": whole, "s002/a.ipynb": desk.notebook(1, "s002")})
    assert (book["s001", "20"], book["s002", "20"]) == (("3", GRADED), ("1", GRADED))


def test_a_run_that_fails_does_not_lower_a_mark(desk, monkeypatch):
    first = first_week(desk)
    shutil.rmtree("marks/.progress")
    with monkeypatch.context() as patch:
        patch.setattr(batch, "mark", lambda *_: 1 / 0)
        assert desk.again()["s001", "20"] == ("3", REVIEW)
    assert desk.again() == first


def test_the_wrong_masters_lose_no_mark_and_leave_no_row(desk):
    first = first_week(desk)
    Path("source/20_growth.ipynb").rename("aside")
    Path("source/21_decline.ipynb").rename("aside too")
    notebooks.write(nbformat.v4.new_notebook(), Path("source/other.ipynb"))
    assert desk.again() == {key: (score, REVIEW) for key, (score, _) in first.items()}
    Path("aside").rename("source/20_growth.ipynb")
    assert desk.again() == first


def test_blank_and_unasked_lessons_do_not_count_against_the_class(desk):
    sent = {
        "s001/a.ipynb": desk.notebook(3, "s001"),
        "s001/b.ipynb": desk.notebook(0, "s001", "21_decline"),
    }
    desk.grade(sent, *ROSTER)
    assert {most for (most,) in desk.totals("max_score").values()} == {"3"}
    sent["s002/b.ipynb"] = desk.notebook(3, "s002", "21_decline")
    assert ("s002", "21") not in desk.grade(sent, "--lessons", "20")


def test_a_folder_of_format_1_keeps_its_rows_and_feedback(desk):
    sent = {f"{id}/a.ipynb": desk.notebook(n, id) for id, n in [("s001", "doubt"), ("s002", 1)]}
    desk.grade(sent)
    before, page = (desk.rows(), desk.rows("exercises.csv")), desk.page("feedback/s002")
    for name in ("record.json", ".written.json", "manual.csv", ".manual-backup.csv"):
        Path("marks", name).unlink()
    desk.grade({"s003/b.ipynb": desk.notebook(3, "s003", "21_decline")})
    assert (desk.rows()[:2], desk.rows("exercises.csv")[:4]) == before
    assert desk.page("feedback/s002").partition("<h2>")[2] == page.partition("<h2>")[2] != ""


def test_a_damaged_record_is_not_written_over(desk, capsys):
    first = first_week(desk)
    Path("marks/record.json").write_text("{")
    assert desk.again(status=1) == first
    assert "record.json is damaged" in capsys.readouterr().err
    assert Path("marks/record.json").read_text() == "{"


def test_a_results_file_that_excel_has_locked_loses_nothing(desk, monkeypatch, capsys):
    first, replace = first_week(desk, *ROSTER), Path.replace

    def locked(self, target):
        if target.name in ("gradebook.csv", "manual.csv"):
            raise PermissionError(13, "in use")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        assert desk.grade({"s002/b.ipynb": desk.notebook("doubt", "s002", "21_decline")}) == first
    assert "The new one is gradebook-new.csv" in capsys.readouterr().out
    assert len(desk.rows("gradebook-new.csv")) == 3 and desk.totals("score")["s002"] == ["2"]
    assert len(first_week(desk)) == 3 and len(desk.rows("manual.csv")) == 1
    assert not [*Path("marks").glob("*-new.csv"), *Path("marks").glob(".*.partial")]
    assert not Path("marks/kept").exists()


def test_a_results_file_that_was_edited_is_kept(desk, capsys):
    first_week(desk)
    edited = Path("marks/gradebook.csv").read_bytes() + b"my note\r\n"
    Path("marks/gradebook.csv").write_bytes(edited)
    second_week(desk)
    assert Path("marks/kept/gradebook-1.csv").read_bytes() == edited
    assert "gradebook.csv had been edited" in capsys.readouterr().out


def test_names_stay_text_everywhere(desk):
    name = "=cmd|<script>x</script>"
    Path("roster.csv").write_text(f'Student,ID,Section\n"{name}",11,@SUM(1)\n"{name}2",12,A\n')
    sent = {"a_11_1_a.ipynb": desk.notebook(3), "b_12_2_a.ipynb": desk.notebook("doubt")}
    desk.grade(sent, *ROSTER)
    for table in ("gradebook", "exercises", "totals", "manual", "upload/canvas-20"):
        cells = [cell for row in desk.rows(f"{table}.csv") for cell in row.values()]
        assert any(cell.startswith(f"'{name}") for cell in cells), table
        assert not any(cell.startswith(("=", "@")) for cell in cells), table
    assert "&lt;script&gt;" in desk.page("feedback/11")
    assert not any("<script" in path.read_text("utf-8") for path in Path("marks").rglob("*.html"))


def test_a_feedback_page_has_no_reasons_and_no_other_student(desk):
    copied = desk.notebook("doubt", "s001", remark="  # by Ada Example, s001")
    desk.grade({"s002/a.ipynb": copied, "s002/b.ipynb": desk.notebook(1, "s002")}, *ROSTER)
    desk.grade({"s003/s001.ipynb": copied})
    assert all("s001" in row["reason"] or "Several" in row["reason"] for row in desk.rows())
    for page in map(desk.page, ("feedback/s002", "feedback/s003")):
        assert "This mark may change" in page
        for private in ("s001", "Ada", "handed out", "Several", "package is missing"):
            assert private not in page


def test_the_overview_counts_scores_and_named_mistakes(desk):
    desk.grade({f"s{n}/a.ipynb": desk.notebook(score) for n, score in enumerate([3, 2, 2, 1, 0])})
    page = desk.page("overview")
    assert "5 marked, mean 1.6 of 3" in page
    assert 'aria-label="1 full, 3 part, 0 none, 1 blank"' in page
    mistakes = page.partition("commonest mistakes")[2].split("<li>")[1:]
    assert len(mistakes) == 2
    assert "3 students" in mistakes[0] and "a factor of e, not 2" in mistakes[0]
    assert "1 student<" in mistakes[1] and "Try two rates" in mistakes[1]


def test_a_student_who_is_graded_under_another_id_sees_their_own_name(desk):
    Path("roster.csv").write_text("Student,ID,SIS User ID,Section\nAda Example,101,s001,A\n")
    desk.grade({"a_101_1_a.ipynb": desk.notebook(3, "s001", remark="  # by Ada Example")}, *ROSTER)
    assert "# by Ada Example" in desk.page("feedback/101")
