"""What users stored with a release opens whole. The files beside this one are never made again.

class.zip is an instructor's folder at commit 6ffa1f8: a roster and a made-up secret, one
student's hand-out of lessons 00 and 13, their answers (one of them wrong), and the marks that
they got. To keep it small, the notebooks hold only their code cells.

term.zip is from commit f87234b, with three made-up students and a made-up secret. It holds:

- practicals.zip, the class's download of the four practicals, in format 1 and without pictures;
- joined/, the note and the data that s001 and s002 got from that download;
- submissions/, with s001's answers to practical 04b, which take one stage's result;
- marks/, in format 2, with the roster, a manual mark for that stage and one for s003's lesson;
- later/, with s002's answer to the first stage, which has not been graded.
"""

import csv
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import epiteach as et
from epiteach.course import lab, notebooks
from epiteach.course.cli import main

HERE = Path(__file__).parent


def test_a_posterior_with_paths():
    old = et.Posterior.load(HERE / "posterior_dated.nc")
    assert list(old.draws) == ["beta", "gamma", "R0"]
    assert old.draws["beta"][0, 2] == pytest.approx(1.40632281)
    assert old.warmup["gamma"][1, 0] == pytest.approx(0.26229416)
    assert old.logp[1, 3] == pytest.approx(-13.12855304)
    assert (old.acceptance_rate, old.info["particles"]) == (0.375, 50)
    assert old.paths.loc[(0, 2, "1978-01-24")].tolist() == [734, 27, 2, 19, 2]


def test_a_posterior_with_its_proposals(tmp_path):
    old = et.Posterior.load(HERE / "posterior_recorded.nc")
    assert old.draws["x1"][1, 5] == pytest.approx(-1.22590366)
    assert old.record.proposed[1, 2] == pytest.approx([-1.38438695, -2.04480784])
    assert old.info == {"interrupted": False, "warmup": 3}
    old.save(tmp_path / "again.nc")
    np.testing.assert_equal(vars(et.Posterior.load(tmp_path / "again.nc")), vars(old))


@pytest.fixture
def course(tmp_path, monkeypatch):
    with zipfile.ZipFile(HERE / "class.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_hand_out_opens_and_can_be_added_to(course):
    before = contents("handouts")
    assert lab.prepare(Path("handouts/s001")).name == "00_start_here.ipynb"
    command = "assign roster.csv --out handouts --lessons 00 01 13 --secret-file secret.txt"
    assert main(command.split()) == 0
    assert contents("handouts").items() > before.items()


def test_the_secret_gives_the_same_outbreak(course):
    command = "assign roster.csv --out again --lessons 13 --secret-file secret.txt"
    assert main(command.split()) == 0
    name = "s001/mystery_outbreak.csv"
    assert rows(f"again/{name}") == rows(f"handouts/{name}")


def test_an_answered_notebook_runs_from_top_to_bottom(course, monkeypatch):
    cells = notebooks.read(Path("submissions/s001/13_your_own_outbreak.ipynb")).cells
    monkeypatch.chdir("handouts/s001")
    names = {"__name__": "__main__"}
    for cell in cells:
        exec(cell.source, names)
    assert names["summary"].loc["R0", "mean"] == pytest.approx(1.41, abs=0.01)
    assert list(names["mystery"]) == [int(row["cases"]) for row in rows("mystery_outbreak.csv")]


def test_grading_again_into_a_marks_folder_gives_the_same_marks(course):
    tables = ["marks/gradebook.csv", "marks/exercises.csv"]
    before, answers = [rows(table) for table in tables], contents("submissions")
    assert [row["score"] for row in before[0]] == ["3", "16"]
    command = "grade submissions --out marks --secret-file secret.txt"
    assert main(command.split()) == 0
    for table, released in zip(tables, before, strict=True):
        assert [{name: row[name] for name in released[0]} for row in rows(table)] == released
    page = Path("marks/feedback/s001.html").read_text(encoding="utf-8")
    assert "16 of 17" in page
    assert "import epiteach" not in page  # the set-up cells are not taken for the student's work
    assert contents("submissions") == answers


def test_a_later_hand_in_joins_the_marks_of_a_marks_folder(course):
    before = rows("marks/gradebook.csv"), rows("marks/exercises.csv")
    notebooks.write_text("damaged", Path("later/s002/03_metropolis.ipynb"))
    command = "grade later --out marks --secret-file secret.txt --roster roster.csv"
    assert main(command.split()) == 0
    for table, released in zip(("gradebook", "exercises"), before, strict=True):
        now = [{name: row[name] for name in released[0]} for row in rows(f"marks/{table}.csv")]
        assert now[: len(released)] == released
    assert rows("marks/totals.csv")[0]["score"] == "19"
    page = Path("marks/feedback/s001.html").read_text(encoding="utf-8")
    assert "16 of 17" in page and "def weekly_sums" in page and "Partly right" in page


PRACTICAL = "04b_practical_serosurvey"
TABLES = ["gradebook.csv", "exercises.csv", "totals.csv"]


@pytest.fixture
def term(tmp_path, monkeypatch):
    with zipfile.ZipFile(HERE / "term.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


def own_data(folder):
    return {path.name: rows(path) for path in Path(folder).glob("*.csv")}


def marks_of(students):
    """These students' rows in each of the marks folder's tables."""
    return {
        table: [row for row in rows(f"marks/{table}") if row["student"] in students]
        for table in TABLES
    }


def assert_marks_are_kept(before, now):
    """A later release may add columns."""
    for table in TABLES:
        for old, new in zip(before[table], now[table], strict=True):
            assert new.items() >= old.items()


def feedback(student):
    return Path(f"marks/feedback/{student}.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("student", ["s001", "s002"])
def test_a_download_gives_each_student_the_same_lessons_and_data(term, student):
    assert main(["join", "practicals.zip", "--id", student]) == 0
    assert len(own_data("epiteach-class")) == 4
    assert own_data("epiteach-class") == own_data(f"joined/{student}")

    lessons = sorted(Path("epiteach-class").glob("*.ipynb"))
    assert [path.name[:3] for path in lessons] == ["04b", "06b", "09b", "12b"]
    for path in lessons:
        assert notebooks.read(path).metadata.epiteach.student == student


def test_lab_opens_a_download(term, monkeypatch):
    opened = []
    monkeypatch.setattr(lab, "launch", lambda folder, options: opened.append(lab.prepare(folder)))
    assert main(["lab", "practicals.zip", "--id", "s001"]) == 0
    assert opened == [Path(f"epiteach-class/{PRACTICAL}.ipynb")]
    assert own_data("epiteach-class") == own_data("joined/s001")


def test_a_new_download_adds_to_a_students_folder(term):
    shutil.copytree("joined/s001", "epiteach-class")
    shutil.copy(f"submissions/s001/{PRACTICAL}.ipynb", "epiteach-class")
    before = contents("epiteach-class")

    assert main(["assign", "roster.csv", "--out", "practicals.zip", "--lessons", "04b", "05"]) == 0
    assert main(["join", "practicals.zip"]) == 0  # the folder remembers the id
    assert Path("epiteach-class/05_exponential_growth.ipynb").exists()
    assert contents("epiteach-class").items() > before.items()


def test_the_secret_gives_the_same_data_for_the_practicals(term):
    command = "assign roster.csv --out again --lessons 04b 06b 09b 12b"
    assert main(command.split()) == 0
    for student in ("s001", "s002"):
        assert own_data(f"again/{student}") == own_data(f"joined/{student}")


def test_an_answered_practical_runs_from_top_to_bottom_and_earns_the_same(term, monkeypatch):
    cells = notebooks.read(Path(f"submissions/s001/{PRACTICAL}.ipynb")).cells
    monkeypatch.chdir("joined/s001")
    names = {"__name__": "__main__"}
    for cell in cells:
        exec(cell.source, names)
    assert names["at_risk"].mean() == pytest.approx(44.4, abs=0.4)

    released = {
        "p04-likelihood": 2,
        "p04-priors": 0,  # taken
        "p04-sampler": 2,
        "p04-traces": 2,
        "p04-fit": 2,
        "p04-diagnosis": 4,
        "p04-refit": 1,
        "p04-report": 5,
    }
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")  # or the verdicts are withheld
    # A check finds the answers among its caller's names.
    scores = {id: eval(f"check({id!r}, hidden=True)", names).score for id in released}
    assert scores == released


def test_grading_again_into_a_terms_marks_keeps_every_mark(term):
    students = ["s001", "s002", "s003"]
    before = marks_of(students)
    assert [row["score"] for row in before["totals.csv"]] == ["19.5", "0", "12"]
    manual = Path("marks/manual.csv").read_bytes()

    # With no --roster, the names and the absent student can come only from the record.
    assert main(["grade", "submissions", "--out", "marks", "--lessons", "04b"]) == 0
    assert_marks_are_kept(before, marks_of(students))
    assert Path("marks/manual.csv").read_bytes() == manual
    assert "19.5 of 20" in feedback("s001")
    assert not Path("marks/kept").exists()  # no file is taken for one that the instructor edited


def test_a_later_hand_in_joins_a_terms_marks(term):
    before = marks_of(["s001", "s003"])
    shutil.rmtree("submissions")  # the record alone must carry the earlier marks

    assert main(["grade", "later", "--out", "marks", "--lessons", "04b"]) == 0
    assert_marks_are_kept(before, marks_of(["s001", "s003"]))
    (total,) = marks_of(["s002"])["totals.csv"]
    assert (total["name"], total["score"], total["status"]) == ("Student 2", "2", "graded")
    assert "def split_r_hat" in feedback("s001")
    assert "Explained well in class." in feedback("s001")
    assert "Handed in on paper." in feedback("s003")
