"""Each manual mark is for certain work. Newer work, or an overlap, sends it back to review."""

from pathlib import Path

import pytest

GRADED, REVIEW = "graded", "needs review"


@pytest.fixture
def desk(desk):
    """Ada has 3 of 3 and Bo has 1 of 3, from Canvas. Cy has handed in nothing."""
    Path("roster.csv").write_text(
        "Student,ID,Section\nAda Example,101,A\nBo Sample,102,A\nCy Absent,103,A\n"
    )
    sent = {"ada_101_1_a.ipynb": desk.notebook(3), "bo_102_2_a.ipynb": desk.notebook(1)}
    desk.grade(sent, "--roster", "roster.csv")
    return desk


def in_canvas(desk):
    return {row["ID"]: row["20_growth"] for row in desk.rows("upload/canvas-20.csv")}


def given_for(desk):
    return [(row["student"], row["score"], row["given_for"]) for row in desk.rows("given_for.csv")]


def test_an_added_exercise_counts_on_top_of_a_mark_for_the_lesson(desk):
    desk.enter("102,,20,,2", "102,,20,report,9,,10")

    assert desk.again()["102", "20"] == ("11", GRADED)
    assert desk.totals("score", "max_score")["102"] == ["11", "13"]
    assert in_canvas(desk) == {"": "13", "102": "11"}  # Ada's report is still to be marked
    assert "11 of 13" in desk.page("feedback/102")


@pytest.mark.parametrize("row", ["102,,20,,12", "102,,20,,2,,13"])
def test_a_mark_that_includes_the_added_exercise_overlaps_its_row(desk, row):
    desk.enter(row, "102,,20,report,9,,10")

    assert desk.again()["102", "20"][1] == REVIEW
    assert "102" not in in_canvas(desk)


def test_two_marks_that_overlap_go_to_review_until_the_total_is_given(desk):
    desk.enter("102,,20,own-trend,1", "102,,20,,0.5")
    assert desk.again()["102", "20"][1] == REVIEW
    (question,) = desk.questions()
    assert "0.5 for the whole lesson, and 1 for own-trend" in question["why"]

    desk.answer(question, score="2.5")
    assert desk.again()["102", "20"] == ("2.5", GRADED)
    assert desk.again()["102", "20"] == ("2.5", GRADED)


def test_two_marks_that_agree_do_not(desk):
    desk.enter("102,,20,own-trend,1", "102,,20,,2")
    assert desk.again()["102", "20"] == ("2", GRADED)


@pytest.mark.parametrize("is_read_before_the_work_comes", [True, False])
def test_a_zero_for_an_absentee_does_not_hide_her_late_work(desk, is_read_before_the_work_comes):
    desk.enter("103,,20,,0,Nothing handed in")
    if is_read_before_the_work_comes:
        assert desk.again()["103", "20"] == ("0", GRADED)

    assert desk.grade({"cy_LATE_103_3_a.ipynb": desk.notebook(3)})["103", "20"] == ("3", REVIEW)
    assert given_for(desk) == [("103", "0", "nothing handed in")]
    assert "Nothing handed in" not in desk.page("feedback/103")
    assert "103" not in in_canvas(desk)

    (question,) = desk.questions()
    assert "You gave 0 when nothing had been handed in" in question["why"]
    desk.answer(question, score="2.5", comment="Late")
    assert desk.again()["103", "20"] == ("2.5", GRADED)
    assert in_canvas(desk)["103"] == "2.5"


def test_the_same_score_can_be_given_again_for_the_newer_work(desk):
    desk.enter("102,,20,own-trend,0.5")
    assert desk.grade({"bo_102_4_a.ipynb": desk.notebook(3)})["102", "20"] == ("3", REVIEW)

    for question in desk.questions():
        desk.answer(question, score="0.5" if question["exercise"] else "2.5")
    assert desk.again()["102", "20"] == ("2.5", GRADED)


def test_newer_work_under_the_same_name_is_called_a_new_version(desk):
    desk.enter("102,,20,,2")
    desk.grade({"bo_102_2_a.ipynb": desk.notebook(3)})

    (question,) = desk.questions()
    assert "has arrived since: a new version of bo_102_2_a.ipynb." in question["why"]


def test_the_same_notebook_sent_again_is_not_newer_work(desk):
    desk.enter("102,,20,,2")
    assert desk.grade({"bo_102_5_b.ipynb": desk.notebook(1)})["102", "20"] == ("2", GRADED)
    assert given_for(desk) == [("102", "2", "bo_102_2_a.ipynb")]


def test_a_row_that_was_saved_late_is_not_for_work_that_came_while_it_was_being_typed(desk):
    lock = Path("marks/~$manual.csv")
    lock.touch()
    desk.grade({"cy_103_3_a.ipynb": desk.notebook(3)})
    desk.enter("103,,20,,0")
    lock.unlink()

    assert desk.again()["103", "20"] == ("3", REVIEW)


def test_a_mark_out_of_another_maximum_is_refused(desk, capsys):
    desk.enter("102,,20,,2,,10")

    assert desk.again(status=1)["102", "20"] == ("1", REVIEW)
    assert "Its max_score is 10, but this work is out of 3" in capsys.readouterr().err


def test_a_newer_file_that_is_set_aside_leaves_the_score_standing(desk):
    desk.enter("102,,20,,2")
    assert desk.grade({"bo_102_6_slides.pdf": "%PDF"})["102", "20"] == ("2", REVIEW)

    desk.answer(desk.questions()[-1], score="ignore")
    assert desk.again()["102", "20"] == ("2", GRADED)


def test_a_score_that_is_given_again_counts_even_if_the_newer_file_is_set_aside(desk):
    desk.enter("102,,20,,2")
    desk.grade({"bo_102_6_slides.pdf": "%PDF"})
    about_the_score, about_the_file = desk.questions()
    desk.answer(about_the_score, score="2.5")
    desk.answer(about_the_file, score="ignore")

    assert desk.again()["102", "20"] == ("2.5", GRADED)
    assert desk.outcomes()["bo_102_6_slides.pdf"] == "set aside"
