"""Run the steps of a plan in a kernel, and read each exercise's score from its check."""

import ast
import re
import tempfile
import time
from pathlib import Path

from nbformat import NotebookNode
from nbgrader.utils import determine_grade

from epiteach.course.grading import failures, guard, kernel
from epiteach.course.grading.failures import CellError
from epiteach.course.grading.grades import Mark
from epiteach.course.grading.kernel import Kernel, Limits, Stopped
from epiteach.course.grading.marking_scheme import Task
from epiteach.course.grading.names import statements
from epiteach.course.grading.plan import Step
from epiteach.lessons.exercises import error_line

# Load the checks before any of the student's code runs. `gc.freeze` stops the garbage collector
# from searching the imported modules again and again, which would take a tenth of a run.
_LOAD_CHECKS = """
import gc
gc.disable()
from epiteach.lessons.exercises import look_up
for id in {ids!r}:
    look_up(id)
gc.freeze()
gc.enable()
del gc, look_up, id
"""
# A student may have given the name `check` to something else. They may also have asked Jupyter
# to show every result of a cell, and nbgrader would take the first result as the score.
_BEFORE_A_CHECK = """
from epiteach.lessons import check
get_ipython().ast_node_interactivity = "last_expr"
"""
_MAX_FEEDBACK_LENGTH = 5000  # characters
# The start of a check's feedback, as in "**Partly right** (1 of 2)".
_VERDICT_AND_SCORE = re.compile(r"^(?P<verdict>\*\*[^*]+\*\*) \([\d.]+ of [\d.]+\)")


class NotebookRun:
    """One run of a notebook's steps.

    A step that kills the kernel or tampers with the checks is dropped, and the other steps start
    again in a new kernel. A `forgiving` run takes the student's cells one statement at a time, so
    that it can carry on after a harmless error.

    Attributes
    ----------
    marks
        The mark of each exercise, by its id.
    errors
        For each exercise, the errors of the cells that it depends on.
    finished
        The sources of the cells that ran without an error.
    dropped
        The sources of the steps that were dropped.
    """

    def __init__(
        self,
        tasks: list[Task],
        files: dict[str, bytes],
        caches: Path,
        limits: Limits,
        forgiving: bool = False,
    ) -> None:
        self._files = files
        self._caches = caches
        self._limits = limits
        self._forgiving = forgiving
        self._steps: list[Step] = []  # all but the dropped steps and the finished checks
        self._deleted_names: set[str] = set()  # those that a skipped statement would have defined

        self.marks = {task.id: Mark(task.id, task.title, task.points) for task in tasks}
        self.errors: dict[str, list[CellError]] = {task.id: [] for task in tasks}
        self.finished: set[str] = set()
        self.dropped: set[str] = set()

    def run(self, steps: list[Step]) -> None:
        """Run these steps, until each check has given its score or has been dropped."""
        self._steps = list(steps)
        for step in steps:
            if step.own and guard.REACHES_IN.search(step.source):
                self._drop(step, "reaches into the checks, and was not run")

        while self._has_checks_left():
            with tempfile.TemporaryDirectory(prefix="epiteach", ignore_cleanup_errors=True) as home:
                for name, content in self._files.items():
                    Path(home, name).write_bytes(content)
                with kernel.start(Path(home), self._caches, self._limits) as running:
                    self._run_in_one_kernel(running)

    def _has_checks_left(self) -> bool:
        return any(step.task for step in self._steps)

    def _run_in_one_kernel(self, running: Kernel) -> None:
        """Run the steps from the first, until the checks are done or a step has to be dropped."""
        running.run(_LOAD_CHECKS.format(ids=list(self.marks)), kernel.SETUP_SECONDS)
        before = guard.fingerprint(running)
        for step in list(self._steps):
            if not self._has_checks_left():
                return
            try:
                outputs = self._run_step(step, running)
                after = guard.fingerprint(running)
                if not step.is_setup:
                    guard.require_unchanged(before, after)
            except Stopped as reason:
                self._drop(step, str(reason))
                return
            before = after
            self._record(step, outputs)

    def _run_step(self, step: Step, running: Kernel) -> list[NotebookNode]:
        """Run one step, and return its result or its error."""
        if step.task:
            running.run(_BEFORE_A_CHECK)
        if step.is_setup:
            return running.run(step.source, kernel.SETUP_SECONDS)
        if self._forgiving and step.own:
            cell_statements = statements(step.source)
            if cell_statements:  # a cell with a syntax error has none, and is run whole
                return self._run_statements(cell_statements, running)
        return running.run(step.source)

    def _run_statements(
        self, cell_statements: list[ast.stmt], running: Kernel
    ) -> list[NotebookNode]:
        """Run a cell one statement at a time, and return the first error that may matter.

        The cell carries on after an error in a statement that only shows something, or that lacks
        a package. In the second case, all that the statement would have defined is deleted, so
        that no answer can use an older value by mistake.
        """
        started = time.monotonic()  # the time limit is for the whole cell
        first_error: list[NotebookNode] = []
        for statement in cell_statements:
            # `pass` stops Jupyter from showing the value of an expression.
            outputs = running.run(f"{ast.unparse(statement)}\npass", since=started)
            error = _error_in(outputs)
            if not error or failures.only_shows(statement):
                continue
            if not first_error:
                first_error = outputs
            if not failures.is_from_missing_package(error, self._deleted_names):
                break
            for name in failures.names_defined_by(statement):
                self._deleted_names.add(name)
                running.run(f"del {name}")
        return first_error

    def _record(self, step: Step, outputs: list[NotebookNode]) -> None:
        """Keep the score of a check, or the error of any other cell."""
        if step.task:
            _read_check(step.task, outputs, self.marks[step.task.id])
            self._steps.remove(step)
            return

        error = _error_in(outputs)
        if not error:
            self.finished.add(step.source)
        elif step.is_setup:
            self._add_doubt(step, f"A set-up cell stopped with {error}")
        else:
            cell_error = CellError(in_grading=error, saved=step.error)
            for id in step.serves:
                if cell_error not in self.errors[id]:  # a new kernel runs the cell again
                    self.errors[id].append(cell_error)

    def _drop(self, step: Step, reason: str) -> None:
        """Leave a step out from now on, and send the exercises that depend on it to review."""
        self._steps.remove(step)
        self.dropped.add(step.source)
        if step.task:
            self.marks[step.task.id].feedback = "The check could not finish."
        self._add_doubt(step, f"The code {reason}.")

    def _add_doubt(self, step: Step, doubt: str) -> None:
        affected = set(self.marks) if step.is_setup else step.serves
        for id in affected:
            if doubt not in self.marks[id].doubts:
                self.marks[id].doubts.append(doubt)


def _error_in(outputs: list[NotebookNode]) -> str:
    """The first error among a cell's outputs, on one line, or an empty string."""
    for output in outputs:
        if output.output_type == "error":
            return error_line(output.ename, output.evalue)
    return ""


def _read_check(task: Task, outputs: list[NotebookNode], mark: Mark) -> None:
    """Fill in a mark's score and feedback from the outputs of its check."""
    # nbgrader reads the score from a check cell that has been run. Make a copy of the cell,
    # because other threads use the master's.
    check = NotebookNode(task.check, outputs=outputs)
    nbgrader_metadata = NotebookNode(check.metadata.nbgrader, points=task.out_of)
    check.metadata = NotebookNode(nbgrader=nbgrader_metadata)
    try:
        score, _ = determine_grade(check)
        mark.score = round(score * task.points / (task.out_of or 1), 2)
    except (ValueError, KeyError) as problem:
        mark.doubts.append(f"The check gave no usable score ({problem}).")
    mark.feedback = _feedback(outputs, is_correct=mark.score == mark.points)


def _feedback(outputs: list[NotebookNode], is_correct: bool) -> str:
    """What a check said, in Markdown."""
    error = _error_in(outputs)
    if error:
        return f"The check stopped with `{error}`."

    feedback = "**Correct**" if is_correct else "**Not yet**"  # a plain nbgrader test says nothing
    results = [output.data for output in outputs if output.output_type == "execute_result"]
    if results:
        feedback = results[0].get("text/markdown", feedback)[:_MAX_FEEDBACK_LENGTH]
    # The score that counts is shown beside the feedback, and may differ from the check's.
    return _VERDICT_AND_SCORE.sub(r"\g<verdict>", feedback)
