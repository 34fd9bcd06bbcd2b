"""An instructor's desk for a term, with two small lessons and a quick stand-in for the kernel."""

import csv
import json
import shutil
import threading
import zipfile
from pathlib import Path

import pytest

from epiteach.course import notebooks
from epiteach.course.build import lesson_from
from epiteach.course.cli import main
from epiteach.course.grading import batch
from epiteach.course.grading.plan import plan
from epiteach.lessons import exercises

ROSTER = "id,name\ns001,Ada Example\ns002,Bo Sample\ns003,Cy Absent\n"
ANSWERS = {
    3: ("def doubling_time(rate): return np.log(2) / rate", "b"),
    2: ("def doubling_time(rate): return 1 / rate", "b"),
    1: ("def doubling_time(rate): return 1 / rate", "a"),
    "doubt": ("import not_installed", "b"),
}
# A check redirects what is printed. Two at once, on the grader's threads, could leave it so.
ONE_CHECK_AT_A_TIME = threading.Lock()


def mark_here(lesson, cells, *_):
    """Mark in this process. A missing package is the one doubt that it knows."""
    names, marks, doubts = {}, [], []
    for step in plan(lesson, cells):
        if task := step.task:
            with ONE_CHECK_AT_A_TIME:
                result = exercises.find(task.id).mark(names, hidden=True)
            score = result.score * task.points / result.points
            answer = "\n".join(cell.source for cell in cells if cell.label in task.answers)
            said = f"**{result.verdict}**. {result.message}"
            marks.append(batch.Mark(task.id, task.title, task.points, score, answer, said, doubts))
            doubts = []
        elif "not_installed" in step.source:
            doubts = ["A package is missing."]
        else:
            exec(step.source.replace("import checks", ""), names)
    return marks


class Desk:
    def __init__(self, work):
        self._work = work

    def notebook(self, score, student=None, lesson="20_growth", remark=""):
        """A notebook that earns this score, from a student's hand-out or from no one's."""
        if student:
            given = notebooks.read(Path("handouts", student, f"{lesson}.ipynb"))
        else:
            given = lesson_from(notebooks.read(Path("source", f"{lesson}.ipynb")))
        mine, prefix = self._work(given), "own" if lesson == "20_growth" else "two"
        if score:
            doubling, trend = ANSWERS[score]
            mine.write(f"{prefix}-doubling-answer", f"{doubling}{remark}")
            mine.write(f"{prefix}-trend-answer", f"trend = {trend!r}")
        return mine.text()

    def grade(self, files, *options, status=0):
        with zipfile.ZipFile("in.zip", "w") as download:
            for name, content in files.items():
                download.writestr(name, content)
        return self.again(*options, status=status)

    def again(self, *options, status=0):
        """The score and status of each row, by student and the lesson's number."""
        assert main(["grade", "in.zip", "--out", "marks", "--source", "source", *options]) == status
        return {(r["student"], r["lesson"][:2]): (r["score"], r["status"]) for r in self.rows()}

    def rows(self, name="gradebook.csv"):
        with open(Path("marks", name), encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def totals(self, *columns):
        return {row["student"]: [row[c] for c in columns] for row in self.rows("totals.csv")}

    def page(self, name):
        return Path("marks", f"{name}.html").read_text(encoding="utf-8")

    def enter(self, *rows):
        with open("marks/manual.csv", "a", encoding="utf-8") as file:
            file.write("".join(f"{row}\n" for row in rows))

    def questions(self):
        """The rows of manual.csv that still wait for a score."""
        return [row for row in self.rows("manual.csv") if row["why"] and not row["score"]]

    def answer(self, question, **cells):
        """Type into one of those rows, and save the file as a spreadsheet would."""
        rows = self.rows("manual.csv")
        rows[rows.index(question)].update(cells)
        self.save(rows, list(question))

    def save(self, rows, headings):
        with open("marks/manual.csv", "w", encoding="utf-8-sig", newline="") as file:
            writer = csv.DictWriter(file, headings)
            writer.writeheader()
            writer.writerows(rows)

    def outcomes(self):
        """What has become of each file, by its name."""
        return {row["file"]: row["outcome"] for row in self.rows("files.csv")}

    def unzipped(self, name):
        with zipfile.ZipFile(Path("marks/upload", name)) as archive:
            return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.fixture(scope="session")
def handed_out(source, tmp_path_factory):
    top = tmp_path_factory.mktemp("term")
    shutil.copytree(source, top / "source")
    checks = (source / "checks.py").read_text()
    (top / "source/checks.py").write_text(checks + checks.replace("own-", "two-"))
    second = json.loads((source / "20_growth.ipynb").read_text().replace("own-", "two-"))
    second["cells"][0]["source"] = "# Decline"
    (top / "source/21_decline.ipynb").write_text(json.dumps(second))
    (top / "roster.csv").write_text(ROSTER)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        assert main(["assign", "roster.csv", "--out", "handouts", "--source", "source"]) == 0
    return top


@pytest.fixture
def desk(handed_out, work, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(handed_out, tmp_path / "desk"))
    monkeypatch.setattr(batch, "mark", mark_here)
    return Desk(work)
