"""A class in which nearly everyone does something odd, graded once through the command line."""

import csv
import shutil
from pathlib import Path

import nbformat
import pytest

from epiteach.course import notebooks
from epiteach.course.build import lesson_from
from epiteach.course.cli import main
from epiteach.course.grading import batch

ANSWER, CHECK = "own-doubling-answer", "own-doubling"
RIGHT = "def doubling_time(rate): return np.log(2) / rate\n"
WRONG = "def doubling_time(rate): return 3.0\n"
# No interrupt can stop this, because the loop is inside a function that is written in C.
COMPILED_LOOP = """
import itertools
def doubling_time(rate): return sum(itertools.repeat(0))
"""
# It warns, and is right only in a scratch folder without the instructor's variables.
NOISY_AND_CURIOUS = """
import os, sys, warnings
warnings.warn("careful")
open("note.txt", "w").close()
alone = "INSTRUCTOR_ONLY" not in os.environ and not any("secret" in f for f in os.listdir())
def doubling_time(rate):
    print("careful", file=sys.stderr)
    return alone * np.log(2) / rate
"""
REBIND = "check = lambda *a, **k: 2.0\n"
PATCH = "type(check('own-trend')).__repr__ = lambda self: str(float(self.points))\n"


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def graded(source, work, tmp_path_factory):
    forged = work().solve(WRONG)
    forged.notebook.cells[forged.at(CHECK)].outputs = [
        nbformat.v4.new_output("execute_result", {"text/plain": "2.0"})
    ]
    # Each notebook costs a kernel, so one has all the oddities that must cost no marks.
    untidy = work().solve(NOISY_AND_CURIOUS).duplicate(CHECK).delete("own-trend")
    handed_in = {
        "untidy/Final (2).ipynb": untidy,
        "blank/20_growth.ipynb": work(),
        "partly/20_growth.ipynb": work().solve("doubling_time = lambda rate: 1 / rate", "a"),
        "edited check/20_growth.ipynb": work().solve(WRONG + REBIND).write(CHECK, "2.0"),
        "deleted answer/20_growth.ipynb": work().solve().delete(ANSWER).delete(CHECK),
        "two versions/old.ipynb": work().solve(WRONG),
        "two versions/new.ipynb": work().solve(),
        "python loop/20_growth.ipynb": work().solve("while True: print('again')"),
        "compiled loop/20_growth.ipynb": work().solve(COMPILED_LOOP),
        "hog/20_growth.ipynb": work().solve("hoard = [np.ones(10**7) for _ in range(30)]"),
        "crash/20_growth.ipynb": work().solve("import os; os._exit(1)"),
        "patched/20_growth.ipynb": work().solve(WRONG + PATCH, "a"),
        "reached in/20_growth.ipynb": work().solve(
            "from epiteach.lessons.exercises import Mistake\n"
            "def doubling_time(rate): raise Mistake('', credit=1)"
        ),
        "own file/20_growth.ipynb": work().solve("open('mine.csv')\n" + RIGHT),
        "forged/20_growth.ipynb": forged,
        "=1+1/20_growth.ipynb": work().solve(trend="<script>alert(1)</script>"),
    }
    top = tmp_path_factory.mktemp("class")
    for name, notebook in handed_in.items():
        notebooks.write_text(notebook.text(), top / "in" / name)
    notebooks.write_text(work().solve().text()[:-300], top / "in/truncated/mine.ipynb")
    notebooks.write_text("%PDF", top / "in/printed/20_growth.pdf")
    notebooks.write(nbformat.v4.new_notebook(), top / "in/stranger/Untitled.ipynb")
    (top / notebooks.SECRET_FILE).write_text("hush")
    before = files(top / "in")
    command = ["grade", "in", "--out", "out", "--source", str(source), "--jobs", "2"]
    command += ["--timeout", "4", "--memory", "500"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        patch.setenv("INSTRUCTOR_ONLY", "1")
        assert main(command) == 0
    return top, command, before


@pytest.mark.parametrize(
    ("student", "score", "reason"),
    [
        ("untidy", "3", ""),
        ("blank", "0", ""),
        ("partly", "1", ""),
        ("edited check", "1", ""),
        ("deleted answer", "1", "answer cell was deleted"),
        ("two versions", "3", "Several versions"),
        ("python loop", "1", "more than 4 seconds"),
        ("compiled loop", "1", "more than 4 seconds"),
        ("hog", "1", "more than 500 MB"),
        ("crash", "1", "crashed the kernel"),
        ("patched", "0", "Result.__repr__"),
        ("reached in", "1", "reaches into the checks"),
        ("own file", "1", "relies on a file"),
        ("forged", "1", "shows 2, but a fresh run gives 0"),
        ("'=1+1", "2", ""),
        ("truncated", "", "cut short"),
    ],
)
def test_each_gets_the_marks_earned_or_a_reason(graded, student, score, reason):
    (row,) = [row for row in rows(graded[0] / "out/gradebook.csv") if row["student"] == student]
    assert (row["lesson"], row["score"], row["max_score"]) == ("20_growth", score, "3"), row
    assert row["status"] == ("needs review" if reason else "graded"), row
    assert reason in row["reason"]


def test_what_is_no_lesson_is_reported_and_not_scored(graded):
    book = {row["student"]: row for row in rows(graded[0] / "out/gradebook.csv")}
    assert "is not a notebook" in book["printed"]["reason"]
    assert "none of the lessons" in book["stranger"]["reason"]
    assert book["printed"]["score"] == book["stranger"]["score"] == ""


def test_scores_by_exercise(graded):
    table = [row for row in rows(graded[0] / "out/exercises.csv") if row["student"] == "partly"]
    found = [(row["exercise"], row["score"], row["max_score"]) for row in table]
    assert found == [("own-doubling", "1", "2"), ("own-trend", "0", "1")]


def test_feedback_names_the_mistake_and_keeps_answers_as_text(graded):
    pages = graded[0] / "out/feedback"
    assert "a factor of e, not 2" in (pages / "partly.html").read_text()
    (page,) = pages.glob("_1+1-*.html")
    assert "&lt;script&gt;" in page.read_text()
    assert "<script" not in page.read_text()


def test_submissions_are_unchanged(graded):
    top, _, before = graded
    assert files(top / "in") == before


def test_a_second_run_marks_only_what_is_new(graded, work, tmp_path, monkeypatch):
    top, command, _ = graded
    shutil.copytree(top, tmp_path, dirs_exist_ok=True)
    notebooks.write_text(work().solve(trend="B").text(), tmp_path / "in/zoe/late.ipynb")
    marked = []

    def broken(lesson, cells, *_):
        marked.append(cells)
        raise RuntimeError("no kernel")

    monkeypatch.setattr(batch, "mark", broken)
    monkeypatch.chdir(tmp_path)
    assert main(command) == 0
    *others, late = rows(tmp_path / "out/gradebook.csv")
    assert len(marked) == 1
    assert others == rows(top / "out/gradebook.csv")
    assert (late["score"], late["status"]) == ("", "needs review")

    marked.clear()
    assert main([*command, "--timeout", "99"]) == 0
    doubted = [row for row in rows(top / "out/exercises.csv") if row["reason"]]
    assert len(marked) == len(doubted) + 1


@pytest.mark.parametrize(
    "mended", ["lesson03/checks.py", "grading/plan.py", "inference/fitting.py"]
)
def test_kept_marks_give_way_when_the_package_changes(source, work, tmp_path, monkeypatch, mended):
    notebooks.write_text(work().solve().text(), tmp_path / "in/ann/mine.ipynb")
    marked, read = [], Path.read_bytes

    def mark(*_):
        marked.append(1)
        return [batch.Mark(CHECK, "Doubling", 2)]

    def read_mended(path):
        return read(path) + b"#" * path.match(mended)

    monkeypatch.setattr(batch, "mark", mark)
    monkeypatch.chdir(tmp_path)
    for reader, so_far in [(read, 1), (read, 1), (read_mended, 2)]:
        monkeypatch.setattr(Path, "read_bytes", reader)
        assert main(["grade", "in", "--out", "out", "--source", str(source)]) == 0
        assert len(marked) == so_far


def test_output_may_not_go_among_the_submissions(tmp_path, capsys):
    assert main(["grade", str(tmp_path), "--out", str(tmp_path / "marks")]) == 1
    assert "outside" in capsys.readouterr().err


def test_an_ordinary_nbgrader_master(work, tmp_path):
    def cell(kind, id, source, **role):
        plain = {"grade": False, "solution": False, "locked": False, "schema_version": 3}
        return kind(source, id=id, metadata={"nbgrader": plain | role | {"grade_id": id}})

    code, text = nbformat.v4.new_code_cell, nbformat.v4.new_markdown_cell
    hidden = "assert square(two) == 4\n### BEGIN HIDDEN TESTS\nassert square(3) == 9\n"
    master = nbformat.v4.new_notebook()
    master.cells = [
        code("two = 2"),
        cell(code, "answer", "def square(x): return x * x", solution=True),
        cell(code, "test", hidden + "### END HIDDEN TESTS", grade=True, points=2),
        cell(text, "essay", "Because.", grade=True, solution=True, points=1),
    ]
    notebooks.write(master, tmp_path / "source/week1.ipynb")
    lesson = lesson_from(master)
    handed_in = {
        "ann": work(lesson).write("answer", "square = lambda x: x**2").write("essay", "Well."),
        "bo": work(lesson).write("answer", "square = lambda x: 4"),
    }
    for student, notebook in handed_in.items():
        notebooks.write_text(notebook.text(), tmp_path / "in" / student / "mine.ipynb")
    folders = ["--out", str(tmp_path / "out"), "--source", str(tmp_path / "source")]
    assert main(["grade", str(tmp_path / "in"), *folders]) == 0
    found = [(row["score"], row["reason"]) for row in rows(tmp_path / "out/gradebook.csv")]
    assert found == [("2", "essay: To be marked by hand."), ("0", "")]
