"""From a roster to marks, with the course's own lessons."""

import csv
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from epiteach.course import handout, notebooks
from epiteach.course.cli import main
from epiteach.growth.reproduction import final_size
from epiteach.lessons.lesson13 import capstone
from epiteach.lessons.lesson13.capstone_check import reference

ROSTER = "id,name\ns1,Ann Lee\ns2,Bo Chen\n../s3,=Cy\n"
ASSIGN = ["assign", "roster.csv", "--out", "out", "--lessons", "03", "13"]


@pytest.fixture(scope="module")
def assigned(tmp_path_factory):
    top = tmp_path_factory.mktemp("assigned")
    (top / "roster.csv").write_text(ROSTER)
    (top / notebooks.SECRET_FILE).write_text("hush")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        assert main(ASSIGN) == 0
    return top


@pytest.fixture
def desk(assigned, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(assigned, tmp_path / "desk"))
    return tmp_path / "desk"


def gradebook():
    assert main(["grade", "in.zip", "--out", "marks", "--jobs", "2", "--source", "masters"]) == 0
    rows = csv.DictReader(Path("marks/gradebook.csv").read_text("utf-8-sig").splitlines())
    return {(row["student"], row["lesson"][:2]): row for row in rows}


def test_each_student_gets_lessons_and_an_outbreak_but_no_secret(desk):
    assert {path.name for path in desk.iterdir()} == {"out", "roster.csv", notebooks.SECRET_FILE}
    outbreaks = {(folder / capstone.FILE).read_text() for folder in (desk / "out").iterdir()}
    assert len(outbreaks) == 3
    text = "".join(path.read_text() for path in (desk / "out/s1").iterdir())
    assert "03-accept" in text
    assert "BEGIN SOLUTION" not in text
    assert handout.read_secret(desk / notebooks.SECRET_FILE) not in text


def test_handing_out_again_adds_and_never_overwrites(desk):
    (desk / "out/s1/03_metropolis.ipynb").write_text("my work")
    assert main([*ASSIGN, "04"]) == 0
    assert (desk / "out/s1/03_metropolis.ipynb").read_text() == "my work"
    assert [path.name for path in (desk / "out/s1").glob("04*")] == ["04_diagnostics.ipynb"]


def test_two_secrets_cannot_be_mixed(desk, capsys):
    (desk / "other").write_text("another secret")
    assert main([*ASSIGN, "--secret-file", "other"]) == 1
    assert "another secret" in capsys.readouterr().err


def test_names_become_distinct_files_inside_their_folder():
    names = ["..", ".", "", "../x", "/x", "a\\b", "a/b", "a_b", "C:", "NUL", "con.txt", "x" * 300]
    files = [handout.safe_name(name) for name in names]
    assert len(set(files)) == len(names)
    assert all(re.fullmatch(r"[\w-]{1,60}", file) for file in files)
    assert handout.safe_name("zoë.o'neil@example") == "zoë.o'neil@example"


def test_from_roster_to_marks_through_a_canvas_export(desk, work, without_warm_up):
    posterior = reference(capstone.read_cases("out/s1/" + capstone.FILE).to_numpy())
    r0, rho = posterior.marginal("R0"), posterior.marginal("rho")
    anns = f"r0_mean, rho_mean, final_share = {r0.mean()}, {rho.mean()}, {final_size(r0.mean())}\n"
    anns += f"r0_interval = {[float(end) for end in r0.interval(0.95)]}"

    def capstone_of(student):
        lesson = notebooks.read(desk / f"out/{student}/13_your_own_outbreak.ipynb")
        return work(lesson).write(f"{capstone.EXERCISE}-answer", anns).text()

    solved = work(notebooks.read(desk / "out/s1/03_metropolis.ipynb"))
    master = notebooks.read(notebooks.shipped("solutions") / "03_metropolis.ipynb")
    for cell in filter(notebooks.is_answer, master.cells):
        solved.write(cell.id, cell.source)
    with zipfile.ZipFile("in.zip", "w") as export:
        export.writestr("leeann_11_901_homework.ipynb", solved.text())
        export.writestr("leeann_11_902_capstone.ipynb", capstone_of("s1"))
        export.writestr("chenbo_LATE_12_903_capstone.ipynb", capstone_of("s2"))  # Ann's numbers

    Path("masters").mkdir()  # grading reads every master that it is given
    for path in notebooks.select(notebooks.shipped("solutions"), ["03", "13"]):
        shutil.copy(path, "masters")
    book = gradebook()
    assert {row["status"] for row in book.values()} == {"graded"}
    assert book["s1", "03"]["score"] == book["s1", "03"]["max_score"]
    assert (book["s1", "13"]["score"], book["s2", "13"]["score"]) == ("8", "0")

    (desk / notebooks.SECRET_FILE).unlink()
    with zipfile.ZipFile("in.zip", "w") as export:
        blank = (desk / "out/s1/13_your_own_outbreak.ipynb").read_text()
        export.writestr("leeann_11_904_capstone.ipynb", blank)
    shutil.rmtree("marks")
    assert "secret" in gradebook()["s1", "13"]["reason"]


@pytest.mark.filterwarnings("ignore:Object of type .* not in session")  # from within nbgrader
def test_the_documented_settings_work_in_a_plain_nbgrader_course(source, tmp_path, monkeypatch):
    from nbgrader.api import Gradebook
    from nbgrader.converters import Autograde, GenerateAssignment
    from nbgrader.coursedir import CourseDirectory
    from traitlets.config import PyFileConfigLoader

    monkeypatch.chdir(tmp_path)
    # nbgrader runs alembic by name, and the environment need not have been activated.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    manual = (Path(__file__).parents[2] / "docs/teaching.md").read_text()
    (tmp_path / "nbgrader_config.py").write_text(re.search("```python\n(.*?)```", manual, re.S)[1])
    shutil.copytree(source, tmp_path / "source/week1", ignore=shutil.ignore_patterns("20*.py"))

    def nbgrader(converter):
        """Do what nbgrader's command does, without the time that a new process takes."""
        config = PyFileConfigLoader("nbgrader_config.py").load_config()
        course = CourseDirectory(config=config, root=str(tmp_path), assignment_id="week1")
        converter(coursedir=course, config=config).start()

    nbgrader(GenerateAssignment)
    mine = shutil.copytree(tmp_path / "release/week1", tmp_path / "submitted/ann/week1")
    released = (mine / "20_growth.ipynb").read_text()
    assert "assert" not in released
    answered = released.replace("...  # YOUR CODE HERE", "return 1 / rate", 1)
    (mine / "20_growth.ipynb").write_text(answered)
    nbgrader(Autograde)

    with Gradebook(f"sqlite:///{tmp_path}/gradebook.db") as book:
        submission = book.find_submission("week1", "ann")
        assert (submission.score, submission.max_score) == (1, 3)


def test_own_masters_go_out_with_their_checks_under_a_new_secret(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "roster.csv").write_text("ann")
    assert main(["assign", "roster.csv", "--out", "out", "--source", str(source)]) == 0
    names = {path.name for path in (tmp_path / "out/ann").iterdir()}
    assert names == {"20_growth.ipynb", "checks.py", notebooks.HANDOUT_NOTE}
    assert len(handout.read_secret(tmp_path / notebooks.SECRET_FILE)) == 32


def test_only_lesson_13_has_the_capstone():
    paths = notebooks.select(notebooks.shipped("lessons"), ["04b", "12", "13"])
    assert [handout.has_capstone(notebooks.read(path)) for path in paths] == [False, False, True]
