"""`progress()`, which lists a notebook's exercises with their marks so far."""

import inspect
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from epiteach.lessons import exercises
from epiteach.lessons.exercises import CHECK_CALL, UNSURE, Exercise, Namespace, Result
from epiteach.lessons.own_data import describe


class _Row(NamedTuple):
    """The text of one row of the table."""

    id: str
    marks: str
    verdict: str


@dataclass(frozen=True, repr=False)
class Scorecard:
    """Each exercise with its latest result on the data in use. Jupyter shows it as a table."""

    results: list[tuple[Exercise, Result | None]]
    data_note: str = ""  # says which data the marks are for, if there can be any doubt

    def __repr__(self) -> str:
        lines = [f"{row.id:24}{row.marks:11}{row.verdict}" for row in self._rows()]
        lines.append(self._summary())
        return "\n".join(lines)

    def _repr_markdown_(self) -> str:
        lines = []
        if self.results:
            lines += ["| Exercise | Marks | Latest check |", "|:--|--:|:--|"]
        for row in self._rows():
            lines.append(f"| `{row.id}` | {row.marks} | {row.verdict} |")
        lines += ["", self._summary()]
        return "\n".join(lines)

    def _rows(self) -> list[_Row]:
        rows = []
        for task, result in self.results:
            if result is not None:
                verdict = result.verdict
            elif self.data_note and task.data:
                verdict = "Not checked on these data"
            else:
                verdict = "Not checked yet"
            score = "–" if result is None or result.waits else f"{result.score:g}"
            rows.append(_Row(task.id, f"{score} of {task.points:g}", verdict))
        return rows

    def _summary(self) -> str:
        """The sentences under the table."""
        if not self.results:
            return "No exercise is known yet. Run the notebook's first code cell, or any check."

        checked = [result for _, result in self.results if result is not None]
        earned = sum(result.score for result in checked)
        available = sum(task.points for task, _ in self.results)
        undecided = sum(result.points for result in checked if result.waits)
        unsure = [result for result in checked if result.verdict == UNSURE]
        unconfirmed = sum(result.points - result.score for result in unsure)

        summary = f"You have {earned:g} of {available:g} marks."
        if undecided:
            summary += f" Another {undecided:g} will be decided after you hand in."
        if unconfirmed:
            summary += (
                f" Another {unconfirmed:g} may be yours, but a program cannot tell. The feedback "
                "under each such check says what it could not confirm."
            )
        if self.data_note:
            summary += f" {self.data_note}"
        if len(checked) < len(self.results):
            summary += " A check counts here once you have run it since the kernel last started."
        return summary


def progress() -> Scorecard:
    """List this notebook's exercises, with the marks that their latest checks gave."""
    notebook_namespace = sys._getframe(1).f_globals  # the caller's variables
    tasks = _this_edition(_exercises_of(notebook_namespace), _ids_in_notebook(notebook_namespace))
    # The capstone comes last, even if its file of checks was imported first.
    tasks.sort(key=lambda task: task.id.startswith("capstone"))
    results = [(task, exercises.LATEST_RESULTS.get((task.id, task.practice_set))) for task in tasks]
    return Scorecard(results, _data_note(tasks))


def _data_note(tasks: list[Exercise]) -> str:
    """Say which data count, if the learner has used other data or has data of their own."""
    for task in tasks:
        if task.data is None:
            continue
        in_use = task.practice_set
        note = f"A check counts only for the data that it used, and you now use {describe(in_use)}."
        if in_use is not None and task.data.is_handed_out:
            return f"{note} The work that you hand in is marked on your own data."
        if any(id == task.id and used != in_use for id, used in exercises.LATEST_RESULTS):
            return note
    return ""


def _exercises_of(namespace: Namespace) -> list[Exercise]:
    """The exercises of the notebook that has these variables.

    Code cannot always see which notebook it runs in. So this takes all the exercises of each
    folder, or instructor's checks.py, that the notebook has imported or has run a check from.
    """
    modules = {value.__name__ for value in namespace.values() if inspect.ismodule(value)}
    for checked_id, _ in exercises.LATEST_RESULTS:
        modules.add(_owning_module(exercises.find(checked_id)))
    for module in modules:
        exercises.load(module)
    return [task for task in exercises.declared() if _owning_module(task) in modules]


def _owning_module(task: Exercise) -> str:
    """The name of the lesson's folder, or of the instructor's own file, that holds the check."""
    module = task.judge.__module__
    if module.startswith("epiteach."):
        return module.rpartition(".")[0]
    return module


def _ids_in_notebook(namespace: Namespace) -> set[str]:
    """The ids that the notebook is known to have: those checked so far, and those in its file."""
    checked = {id for id, _ in exercises.LATEST_RESULTS}
    # JupyterLab gives the kernel this path. It is out of date if the notebook has been renamed.
    path = Path(str(namespace.get("__session__", "")))
    return checked | _ids_in_file(path)


def _ids_in_file(path: Path) -> set[str]:
    """The ids that a notebook's code cells check. There are none if the file cannot be read."""
    try:
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        # A cell's source is saved either as one string or as a list of lines.
        sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {id for source in sources for id in CHECK_CALL.findall(source)}


def _this_edition(tasks: list[Exercise], known_ids: set[str]) -> list[Exercise]:
    """Today's exercises, but with each retired one that the notebook has in place of the newer."""
    edition = [task for task in tasks if not task.replaced_by]
    for old in tasks:
        if not old.replaced_by or old.id not in known_ids:
            continue
        newer_ids = _replacements(old)
        places = [place for place, task in enumerate(edition) if task.id in newer_ids]
        edition.insert(min(places, default=len(edition)), old)
        edition = [task for task in edition if task.id not in newer_ids]
    return edition


def _replacements(task: Exercise) -> set[str]:
    """The ids of the exercises that replaced this one, of those that replaced them, and so on."""
    newer_ids = set(task.successors)
    for id in task.successors:
        newer_ids |= _replacements(exercises.find(id))
    return newer_ids
