"""Right answers among harmless extras, and wrong ones, in notebooks with no saved outputs.

A kernel takes seconds to start. So each case is an exercise of one long lesson, and three
students share the cases out.
"""

import csv
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest

from epiteach.course import masters, notebooks
from epiteach.course.build import lesson_from
from epiteach.course.cli import main
from epiteach.course.grading import batch, kernel

CHECK = "own-doubling"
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
    "saw it": ["two = gone\n" + RIGHT],  # its error is saved in the notebook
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
    "below": ([WRONG], "below the check"),  # a right answer is added there
}
STUDENTS = {
    "harmless": HARMLESS,
    "wrong": PLAINLY_WRONG,
    "doubtful": {case: cells for case, (cells, _) in DOUBTFUL.items()},
}
NUMBER = {case: n for n, case in enumerate(HARMLESS | PLAINLY_WRONG | DOUBTFUL)}

SETUP = '# %% tags=["setup"]\nimport checks\nimport numpy as np\n'
EXERCISE = """
# %%
def doubling_time_{n}(rate):
    ### BEGIN SOLUTION
    return np.log(2) / rate
    ### END SOLUTION

# %%
check("case-{n}")
"""
DECLARATION = """
@exercise("case-{n}", points=2)
def case(doubling_time_{n}, rng):
    doubling(doubling_time_{n}, rng)
"""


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


def numbered(code, n):
    """Give a case's variables its number, so that no other case shares them."""
    return re.sub(r"\b(doubling_time|box|two)\b", rf"\1_{n}", code)


def long_lesson(source, folder):
    """Write a master with an exercise for each case, and return the learners' copy."""
    declarations = "".join(DECLARATION.format(n=n) for n in NUMBER.values())
    notebooks.write_text((source / "checks.py").read_text() + declarations, folder / "checks.py")
    notebooks.load_checks(folder)
    draft = SETUP + "".join(EXERCISE.format(n=n) for n in NUMBER.values())
    notebooks.write_text(draft, folder / "22_cases.py")
    master = masters.from_draft(folder / "22_cases.py")
    notebooks.write(master, folder / "22_cases.ipynb")
    return lesson_from(master)


@pytest.fixture(scope="module")
def graded(source, work, tmp_path_factory):
    """The folder, and the score and the reason of each case."""
    top = tmp_path_factory.mktemp("extras")
    wheel(top)
    lesson = long_lesson(source, top / "source")
    handed_in = {student: work(lesson) for student in STUDENTS}
    for student, cases in STUDENTS.items():
        for case, (*extras, answer) in cases.items():
            n = NUMBER[case]
            handed_in[student].write(f"case-{n}-answer", numbered(answer, n))
            for extra in extras:
                handed_in[student].add(f"case-{n}-answer", numbered(extra, n))

    right_answer = nbformat.v4.new_code_cell(numbered(RIGHT, NUMBER["below"]))
    handed_in["doubtful"].notebook.cells.append(right_answer)
    wrong = handed_in["wrong"]
    saw_it = wrong.notebook.cells[wrong.at(f"case-{NUMBER['saw it']}-answer")]
    error = {"ename": "NameError", "evalue": "name 'gone' is not defined", "traceback": []}
    saw_it.outputs = [nbformat.v4.new_output("error", **error)]

    for student, mine in handed_in.items():
        text = mine.text().replace("{top}", top.as_posix())
        notebooks.write_text(text, top / "in" / student / "mine.ipynb")
    grade(top, top / "source")

    rows = csv.DictReader((top / "out/exercises.csv").read_text("utf-8-sig").splitlines())
    marks = {(row["student"], row["exercise"]): (row["score"], row["reason"]) for row in rows}
    return top, {
        case: marks[student, f"case-{NUMBER[case]}"]
        for student, cases in STUDENTS.items()
        for case in cases
    }


@pytest.mark.parametrize("case", HARMLESS)
def test_a_harmless_extra_costs_nothing(graded, case):
    assert graded[1][case] == ("2", "")


@pytest.mark.parametrize("case", PLAINLY_WRONG)
def test_a_plainly_wrong_answer_is_not_sent_to_review(graded, case):
    assert graded[1][case] == ("0", "")


@pytest.mark.parametrize("case", DOUBTFUL)
def test_what_may_have_worked_for_the_student_is(graded, case):
    score, reason = graded[1][case]
    assert score == "0" and DOUBTFUL[case][1] in reason


def test_a_students_pip_installs_nothing(graded):
    top = graded[0]
    assert not (top / "installed/spare.py").exists()
    command = [sys.executable, "-m", "pip", *INSTALL.format(top=top).split()]
    subprocess.run(command, check=True, capture_output=True)  # as it would have
    assert (top / "installed/spare.py").exists()


def test_installing_a_missing_package_marks_again(source, work, tmp_path, monkeypatch):
    mine = work().solve(*DOUBTFUL["needs a package"][0])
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
