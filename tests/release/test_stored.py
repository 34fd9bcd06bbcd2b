"""What users stored in format 1 opens whole. The files beside this one are never made again.

class.zip is an instructor's folder at commit 6ffa1f8: a roster and a made-up secret, one
student's hand-out of lessons 00 and 13, their answers (one of them wrong), and the marks that
they got. To keep it small, the notebooks hold only their code cells.
"""

import csv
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
