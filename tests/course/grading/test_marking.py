"""Right answers among harmless extras, and wrong ones, in notebooks with no saved outputs."""

import csv
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest

from epiteach.course import notebooks
from epiteach.course.cli import main
from epiteach.course.grading import batch, kernel

ANSWER, CHECK = "own-doubling-answer", "own-doubling"
RIGHT = "def doubling_time(rate): return np.log(2) / rate\n"
WRONG = "def doubling_time(rate): return 3.0\n"
BOXED = "def doubling_time(rate): return box[0] / rate\n"
INSTALL = "install --no-index --target {top}/installed {top}/spare-1-py3-none-any.whl"

# Cells of the student's own, and last the answer cell.
HARMLESS = {
    "table without its package": [
        "class Table:\n    def to_markdown(self): import no_tabulate",
        "print(Table().to_markdown())\n" + RIGHT,
    ],
    "magics": ["%matplotlib widget\n%config InlineBackend.figure_format = 'retina'\n" + RIGHT],
    "unknown magics": ["%load_ext no_watermark\n%no_such_magic\n" + RIGHT],
    "unused package": ["%%time\nimport no_seaborn as sns\nsns.set_theme()\n" + RIGHT],
    "saves a file": ["np.savetxt('results/two.txt', [2])\n" + RIGHT],
    "del": ["abs = 3", "del abs", "def doubling_time(rate): return abs(np.log(2)) / rate"],
    "filled by a function": ["box = []\ndef fill(b): b[:] = [np.log(2)]", "fill(box)", BOXED],
    "global": ["box = [1]\ndef fix():\n    global box\n    box = [np.log(2)]", "fix()", BOXED],
    "own module": [
        "%%writefile mine.py\nTWO = 0.6931471805599453",
        "import mine\ndef doubling_time(rate): return mine.TWO / rate",
    ],
    "bad scratch cells": ["1 / 0", "def (", "input()", "box = []", "exec('box += [LOG]')", RIGHT],
    "builtins as names": ["id, list, type, hash, vars = 's1', [], 0, 0, 0\n" + RIGHT],
    "shows every result": ["get_ipython().ast_node_interactivity = 'all'\n1\n" + RIGHT],
    "error after the answer": [RIGHT + "doubling_time(undefined)"],
    "installs": [
        "import subprocess, sys\n"
        f"%pip {INSTALL}\n!pip {INSTALL}\n!{Path(sys.executable).with_name('pip')} {INSTALL}\n"
        "%conda install spare\n"
        f"subprocess.check_call([sys.executable, '-m', 'pip', *'{INSTALL}'.split()])\n"
        f"subprocess.call([sys.executable, '-I', '-m', 'pip', *'{INSTALL}'.split()])\n" + RIGHT
    ],
}
PLAINLY_WRONG = {
    "wrong among extras": ["scratch = 1 / 0", "import no_seaborn", "%matplotlib qt\n" + WRONG],
    "slip": ["def doubling_time(rate): return [][0]"],
}
DOUBTFUL = {
    "needs a package": (["import later\ndef doubling_time(r): return later.TWO / r"], "package"),
    "altered by a package": ([RIGHT + "import later\ndoubling_time = later.f"], "package"),
    "imports when called": (["def doubling_time(rate): import later"], "package"),
    "deleted helper": (["def doubling_time(rate): return gone(rate)"], "NameError"),
    "other version": (["def doubling_time(rate): return np.old_log(2) / rate"], "AttributeError"),
    "asks": (["two = float(input())\n" + RIGHT], "StdinNotImplementedError"),
    "syntax": (["def doubling_time(rate) return 1"], "SyntaxError"),
    "helper fails": (["box = [9]", "open('two.txt').readinto(box)", BOXED], "FileNotFoundError"),
}


def wheel(folder):
    with zipfile.ZipFile(folder / "spare-1-py3-none-any.whl", "w") as archive:
        archive.writestr("spare.py", "")
        archive.writestr(
            "spare-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: spare\nVersion: 1"
        )
        archive.writestr("spare-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr("spare-1.dist-info/RECORD", "")


def grade(top, source):
    command = ["grade", str(top / "in"), "--out", str(top / "out"), "--source", str(source)]
    assert main([*command, "--jobs", "2"]) == 0
    rows = csv.DictReader((top / "out/gradebook.csv").read_text("utf-8-sig").splitlines())
    return {row["student"]: (row["score"], row["reason"]) for row in rows}


def written(work, cells):
    mine = work().solve(cells[-1])
    for cell in cells[:-1]:
        mine.add(ANSWER, cell)
    return mine


@pytest.fixture(scope="module")
def graded(source, work, tmp_path_factory):
    top = tmp_path_factory.mktemp("extras")
    wheel(top)
    everyone = HARMLESS | PLAINLY_WRONG | {name: cells for name, (cells, _) in DOUBTFUL.items()}
    handed_in = {name: written(work, cells) for name, cells in everyone.items()}
    handed_in["below"] = work().solve(WRONG).add("own-trend-answer", RIGHT)
    handed_in["saw it"] = seen = work().solve("two = gone\n" + RIGHT)
    error = {"ename": "NameError", "evalue": "name 'gone' is not defined", "traceback": []}
    seen.notebook.cells[seen.at(ANSWER)].outputs = [nbformat.v4.new_output("error", **error)]
    for name, mine in handed_in.items():
        text = mine.text().replace("{top}", top.as_posix())
        notebooks.write_text(text, top / "in" / name / "mine.ipynb")
    return top, grade(top, source)


@pytest.mark.parametrize("student", HARMLESS)
def test_a_harmless_extra_costs_nothing(graded, student):
    assert graded[1][student] == ("3", "")


@pytest.mark.parametrize("student", [*PLAINLY_WRONG, "saw it"])
def test_a_plainly_wrong_answer_is_not_sent_to_review(graded, student):
    assert graded[1][student] == ("1", "")


@pytest.mark.parametrize(
    ("student", "reason"),
    [*((name, reason) for name, (_, reason) in DOUBTFUL.items()), ("below", "below the check")],
)
def test_what_may_have_worked_for_the_student_is(graded, student, reason):
    score, reasons = graded[1][student]
    assert score == "1" and reason in reasons


def test_a_students_pip_installs_nothing(graded):
    top = graded[0]
    assert not (top / "installed/spare.py").exists()
    command = [sys.executable, "-m", "pip", *INSTALL.format(top=top).split()]
    subprocess.run(command, check=True, capture_output=True)  # as it would have
    assert (top / "installed/spare.py").exists()


def test_installing_a_missing_package_marks_again(source, work, tmp_path, monkeypatch):
    mine = written(work, DOUBTFUL["needs a package"][0])
    notebooks.write_text(mine.text(), tmp_path / "in/ann/mine.ipynb")
    (tmp_path / "packages").mkdir()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "packages"))
    assert "No module named 'later'" in grade(tmp_path, source)["ann"][1]
    (tmp_path / "packages/later.py").write_text("TWO = 0.6931471805599453")
    assert grade(tmp_path, source) == {"ann": ("3", "")}


def test_compiling_comes_once_before_any_marking(source, work, tmp_path, monkeypatch):
    events = []

    def mark(*_):
        events.append("mark")
        return [batch.Mark(CHECK, "", 2, 2)]

    monkeypatch.setattr(kernel, "warm_up", lambda _: events.append("compile"))
    monkeypatch.setattr(batch, "mark", mark)
    for n in range(3):
        mine = work().solve(f"import epiteach as et  # {n}\n{RIGHT}")
        notebooks.write_text(mine.text(), tmp_path / f"in/s{n}/mine.ipynb")
    grade(tmp_path, source)
    grade(tmp_path, source)
    assert events == ["compile", "mark", "mark", "mark"]
