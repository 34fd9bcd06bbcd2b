"""A marks folder of format 2 goes on under today's rules.

The last release with that format wrote marks_in_format_2.zip, which also holds the hand-in.
Ada sent a notebook and her notes, Bo sent a .py export, Cy sent nothing and Di's file is damaged.
The instructor has given marks to all of them but Di.
"""

import zipfile
from pathlib import Path

import pytest

GRADED, REVIEW = "graded", "needs review"
RELEASED = {
    ("s001", "20"): ("2.5", GRADED),
    ("s002", "20"): ("2", GRADED),
    ("s003", "20"): ("0", GRADED),
    ("s004", "20"): ("", REVIEW),
}


@pytest.fixture
def desk(desk):
    with zipfile.ZipFile(Path(__file__).with_name("marks_in_format_2.zip")) as archive:
        archive.extractall()
    return desk


def test_grading_the_same_hand_in_again_changes_no_mark(desk, capsys):
    book = desk.again()
    assert book.items() >= RELEASED.items()
    assert "did not record which work your manual marks were for" in capsys.readouterr().out
    assert desk.outcomes() == {
        "s001/a.ipynb": "marked",
        "s001/notes.pdf": "needs review",
        "s002/work.py": "marked by hand",
        "s004/a.ipynb": "needs review",
    }
    assert "Marked from the export." in desk.page("feedback/s002")

    assert desk.again() == book
    assert "did not record" not in capsys.readouterr().out
    assert not Path("marks/kept").exists()


def test_the_next_assignment_changes_no_mark(desk):
    sent = {"s001/b.ipynb": desk.notebook(3, None, "21_decline"), "s002/work.py": "x = 2"}
    new_rows = {("s001", "21"): ("3", GRADED), ("s002", "21"): ("", REVIEW)}
    assert desk.grade(sent) == RELEASED | new_rows


def test_work_that_comes_after_the_upgrade_sends_an_old_mark_to_review(desk):
    book = desk.grade({"s003/a.ipynb": desk.notebook(3), "s002/work.py": "x = 2"})
    assert book == RELEASED | {("s002", "20"): ("2", REVIEW), ("s003", "20"): ("3", REVIEW)}
