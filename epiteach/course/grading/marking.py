"""Mark one notebook.

A first run takes only the cells that the answers are seen to need. Where marks are lost and the
student wrote more, a second run takes all their cells in order. What is still in doubt goes to
review.
"""

import ast
import re
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from nbformat import NotebookNode
from nbgrader.utils import determine_grade

from epiteach.course.grading import failures, guard, kernel
from epiteach.course.grading.collect import Cell
from epiteach.course.grading.kernel import Kernel, Limits, Stopped
from epiteach.course.grading.names import statements
from epiteach.course.grading.plan import Lesson, Step, Task, answer_cells, plan, plan_again
from epiteach.course.grading.second_thoughts import second_thoughts
from epiteach.lessons.exercises import error_line

# Modules are never garbage, and searching them for it again and again takes a tenth of a run.
_PREAMBLE = """
import gc
gc.disable()
from epiteach.lessons.exercises import look_up
for id in {ids!r}:
    look_up(id)
gc.freeze()
gc.enable()
del gc, look_up, id
"""
# A student may have asked Jupyter to show every result, and nbgrader would take the first as marks.
_BEFORE_A_CHECK = """
from epiteach.lessons import check
get_ipython().ast_node_interactivity = "last_expr"
"""


@dataclass
class Mark:
    """The outcome of one exercise. `doubts` are reasons for a person to look at it.

    `comment` is the instructor's, and `manual` says that the score is too.
    """

    exercise: str
    title: str
    points: float
    score: float = 0.0
    answer: str = ""
    feedback: str = "Not attempted."
    doubts: list[str] = field(default_factory=list)
    comment: str = ""
    manual: bool = False


def mark(
    lesson: Lesson, cells: list[Cell], files: dict[str, bytes], caches: Path, limits: Limits
) -> list[Mark]:
    """Mark each exercise. `files` go in the scratch folder. A bad cell costs only what needs it."""
    steps = plan(lesson, cells)
    attempted = {id for step in steps if step.own for id in step.serves}
    first = _Run(lesson.tasks, files, caches, limits)
    first.go([step for step in steps if step.serves & attempted or step.is_setup])
    runs = dict.fromkeys(first.marks, first)

    unseen = any(failures.acts_unseen(c.source) for c in cells if c.is_code and lesson.is_own(c))
    # What a cell did before it lacked a package may not be its last word, right or wrong.
    cut_short = {
        id
        for id, errors in first.errors.items()
        if any(failures.lacks_a_tool(e) for e, _ in errors)
    }
    short = {id for id, mark in first.marks.items() if mark.score < mark.points} | cut_short
    lost = {id for id in short if not first.marks[id].doubts and (unseen or id in attempted)}
    fuller = [s for s in plan_again(lesson, cells, lost) if s.source not in first.dropped]
    if any(not step.task and step.source not in first.finished for step in fuller):
        second = _Run(lesson.tasks, files, caches, limits, forgiving=True)
        second.go(fuller)
        for id in lost:
            if second.marks[id].score >= first.marks[id].score or id in cut_short:
                runs[id] = second

    answers = {cell.source for cell in cells if cell.label in lesson.answer_ids}
    for task in lesson.tasks:
        mark, errors = runs[task.id].marks[task.id], runs[task.id].errors[task.id]
        written = [cells[i].source for i in answer_cells(task, lesson, cells)]
        helpers = [s.source for s in steps if s.own and task.id in s.serves]
        mark.answer = "\n\n".join([s for s in helpers if s not in answers] + written)[:20_000]
        if mark.score < mark.points:
            mark.answer += "".join(f"\n\n# A cell stopped with {error}" for error, _ in errors)
        if mark.score < mark.points and not mark.doubts:
            mark.doubts = second_thoughts(task, lesson, cells, mark.score, mark.feedback, errors)
            if task.by_hand and mark.doubts:
                mark.feedback = "Your instructor marks this."
    return [runs[task.id].marks[task.id] for task in lesson.tasks]


class _Run:
    """One go at a notebook's steps, in as many kernels as it takes."""

    def __init__(
        self,
        tasks: list[Task],
        files: dict[str, bytes],
        caches: Path,
        limits: Limits,
        forgiving: bool = False,
    ) -> None:
        self._files, self._caches, self._limits, self._forgiving = files, caches, limits, forgiving
        self.marks = {task.id: Mark(task.id, task.title, task.points) for task in tasks}
        # For each exercise, the errors of its cells, each with the error that was saved there.
        self.errors: dict[str, list[tuple[str, str]]] = {id: [] for id in self.marks}
        self.finished: set[str] = set()  # the cells that ran without an error
        self.dropped: set[str] = set()  # those that spoilt a kernel, or would have
        self._lost: set[str] = set()  # names that a skipped statement would have given

    def go(self, steps: list[Step]) -> None:
        for step in list(steps):
            if step.own and guard.REACHES_IN.search(step.source):
                self._drop(step, steps, "reaches into the checks, and was not run")
        while any(step.task for step in steps):
            with tempfile.TemporaryDirectory(prefix="epiteach", ignore_cleanup_errors=True) as home:
                for name, content in self._files.items():
                    Path(home, name).write_bytes(content)
                with kernel.start(Path(home), self._caches, self._limits) as running:
                    self._in_one_kernel(steps, running)

    def _in_one_kernel(self, steps: list[Step], running: Kernel) -> None:
        """Run steps until one spoils the kernel. That one and finished checks leave the list."""
        running.run(_PREAMBLE.format(ids=list(self.marks)), kernel.TO_START)
        before = guard.fingerprint(running)
        for step in list(steps):
            if not any(step.task for step in steps):
                return
            try:
                outputs = self._run(step, running)
                after = guard.fingerprint(running)
                changed = [name for name in before if after.get(name) != before[name]]
                if changed and not step.is_setup:
                    raise Stopped(f"changed {changed[0]}, which the checks rely on")
                before = after
            except Stopped as reason:
                self._drop(step, steps, str(reason))
                return
            if step.task:
                _score(step.task, outputs, self.marks[step.task.id])
                steps.remove(step)
            elif not (error := _error(outputs)):
                self.finished.add(step.source)
            elif step.is_setup:
                self._doubt(step, f"A set-up cell stopped with {error}")
            else:
                for id in step.serves:
                    if (error, step.error) not in self.errors[id]:
                        self.errors[id].append((error, step.error))

    def _run(self, step: Step, running: Kernel) -> list[NotebookNode]:
        if step.task:
            running.run(_BEFORE_A_CHECK)
        if self._forgiving and step.own and (parts := statements(step.source)):
            return self._run_in_parts(parts, running)
        return running.run(step.source, kernel.TO_START if step.is_setup else None)

    def _run_in_parts(self, parts: list[ast.stmt], running: Kernel) -> list[NotebookNode]:
        """Run a cell, passing over statements that only show something or that lack a package.

        Whatever such a statement would have defined is deleted, so no answer can rest on it.
        """
        started, first_error = time.monotonic(), list[NotebookNode]()
        for part in parts:
            outputs = running.run(f"{ast.unparse(part)}\npass", since=started)
            if not (error := _error(outputs)) or failures.only_shows(part):
                continue
            if not failures.lacks_a_tool(error, self._lost):
                return first_error or outputs
            self._lost |= (names := failures.spoilt_by(part))
            for name in names:
                running.run(f"del {name}")
            first_error = first_error or outputs
        return first_error

    def _drop(self, step: Step, steps: list[Step], reason: str) -> None:
        steps.remove(step)
        self.dropped.add(step.source)
        if step.task:
            self.marks[step.task.id].feedback = "The check could not finish."
        self._doubt(step, f"The code {reason}.")

    def _doubt(self, step: Step, reason: str) -> None:
        for id in self.marks if step.is_setup else step.serves:
            if reason not in self.marks[id].doubts:
                self.marks[id].doubts.append(reason)


def _error(outputs: list[NotebookNode]) -> str:
    errors = [output for output in outputs if output.output_type == "error"]
    return error_line(errors[0].ename, errors[0].evalue) if errors else ""


def _score(task: Task, outputs: list[NotebookNode], mark: Mark) -> None:
    check = NotebookNode(task.check, outputs=outputs)
    check.metadata = NotebookNode(
        nbgrader=NotebookNode(check.metadata.nbgrader, points=task.out_of)
    )
    try:
        mark.score = round(determine_grade(check)[0] * task.points / (task.out_of or 1), 2)
    except (ValueError, KeyError) as problem:
        mark.doubts.append(f"The check gave no usable score ({problem}).")
    results = [output.data for output in outputs if output.output_type == "execute_result"]
    if error := _error(outputs):
        mark.feedback = f"The check stopped with `{error}`."
    else:
        plain = "**Correct**" if mark.score == mark.points else "**Not yet**"
        mark.feedback = results[0].get("text/markdown", plain)[:5000] if results else plain
        mark.feedback = re.sub(r"^(\*\*[^*]+\*\*) \([\d.]+ of [\d.]+\)", r"\1", mark.feedback)
