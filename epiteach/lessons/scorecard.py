"""`progress()`, which lists a notebook's exercises with their marks so far."""

import inspect
import sys
from dataclasses import dataclass
from typing import NamedTuple

from epiteach.lessons import exercises
from epiteach.lessons.exercises import Exercise, Namespace, Result


class _Row(NamedTuple):
    """The text of one row of the table."""

    id: str
    marks: str
    verdict: str


@dataclass(frozen=True, repr=False)
class Scorecard:
    """Each exercise with its latest result, if it has been checked. Jupyter shows it as a table."""

    results: list[tuple[Exercise, Result | None]]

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
            verdict = "Not checked yet" if result is None else result.verdict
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

        summary = f"You have {earned:g} of {available:g} marks."
        if undecided:
            summary += f" Another {undecided:g} will be decided after you hand in."
        if len(checked) < len(self.results):
            summary += " A check counts here once you have run it since the kernel last started."
        return summary


def progress() -> Scorecard:
    """List this notebook's exercises, with the marks that their latest checks gave."""
    notebook_namespace = sys._getframe(1).f_globals  # the caller's variables
    tasks = _drop_other_editions(_exercises_of(notebook_namespace))
    # The capstone comes last, even if its file of checks was imported first.
    tasks.sort(key=lambda task: task.id.startswith("capstone"))
    return Scorecard([(task, exercises.LATEST_RESULTS.get(task.id)) for task in tasks])


def _exercises_of(namespace: Namespace) -> list[Exercise]:
    """The exercises of the notebook that has these variables.

    Code cannot see which notebook it runs in. So this takes all the exercises of each folder, or
    instructor's checks.py, that the notebook has imported or from which it has run a check.
    """
    modules = {value.__name__ for value in namespace.values() if inspect.ismodule(value)}
    for checked_id in exercises.LATEST_RESULTS:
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


def _drop_other_editions(tasks: list[Exercise]) -> list[Exercise]:
    """Of an exercise and the one that replaced it, keep only the one that this notebook has.

    The notebook is taken to have the newer exercise, unless it has checked the older one.
    """
    dropped_ids = set()
    for task in tasks:
        if not task.replaced_by:
            continue
        if task.id in exercises.LATEST_RESULTS:
            dropped_ids.add(task.replaced_by)
        else:
            dropped_ids.add(task.id)
    return [task for task in tasks if task.id not in dropped_ids]
