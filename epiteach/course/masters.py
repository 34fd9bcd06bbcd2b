"""The author's tools: turn a draft into a master, run it, and find its faults."""

import hashlib
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from epiteach.course import notebooks
from epiteach.course.notebooks import CHECK_CALL, CourseError, is_answer, is_check, tagged
from epiteach.lessons import exercises

_METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
_HIDDEN = '\n### BEGIN HIDDEN TESTS\ncheck("{}", hidden=True)\n### END HIDDEN TESTS'


def from_draft(draft: Path) -> NotebookNode:
    """Read a jupytext draft or a notebook, format its code, and give it nbgrader's metadata."""
    import jupytext

    master = _formatted(jupytext.read(draft))
    master.metadata = nbformat.from_dict(_METADATA)
    master.nbformat_minor = 5
    seen: Counter[str] = Counter()
    answers: list[NotebookNode] = []
    for cell in master.cells:
        cell.metadata.pop("lines_to_next_cell", None)
        # An id made from the text leaves the cells that did not change out of the diff.
        seen[cell.source] += 1
        cell.id = hashlib.sha256(f"{seen[cell.source]}{cell.source}".encode()).hexdigest()[:8]
        if cell.cell_type != "code":
            continue
        if tagged(cell, "random"):
            cell.metadata.tags[cell.metadata.tags.index("random")] = "nbval-ignore-output"
        if "BEGIN SOLUTION" in cell.source:
            answers.append(cell)
        elif call := CHECK_CALL.search(cell.source):
            _label_exercise(call[1], answers, cell)
            answers = []
    return master


def _formatted(notebook: NotebookNode) -> NotebookNode:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "master.ipynb"]
    done = subprocess.run(command, input=nbformat.writes(notebook).encode(), capture_output=True)
    if done.returncode:
        raise CourseError(f"ruff could not format the draft: {done.stderr.decode()}")
    return nbformat.reads(done.stdout.decode(), as_version=4)


def _label_exercise(id: str, answers: list[NotebookNode], check: NotebookNode) -> None:
    for index, cell in enumerate(answers):
        _label(cell, f"{id}-answer{index + 1 if index else ''}", solution=True)
    try:
        points = exercises.find(id).points
    except LookupError as error:
        raise CourseError(str(error)) from None
    _label(check, id, grade=True, locked=True, points=points)
    if "BEGIN HIDDEN TESTS" not in check.source:
        check.source += _HIDDEN.format(id)


def _label(cell: NotebookNode, id: str, **role: float) -> None:
    cell.id = id
    plain = {"grade": False, "locked": False, "solution": False, "task": False}
    cell.metadata.nbgrader = nbformat.from_dict(
        {**plain, "grade_id": id, "schema_version": 3, **role}
    )


def run(master: NotebookNode, folder: Path) -> None:
    """Execute a master in `folder`, and keep of the run only what a reader sees."""
    metadata = master.metadata.copy()
    client = NotebookClient(
        master,
        allow_errors=True,
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        extra_arguments=["--log-level=ERROR"],
        resources={"metadata": {"path": str(folder)}},
    )
    client.execute(env={**os.environ, "EPITEACH_PROGRESS": "0"})
    master.metadata = metadata
    notebooks.drop_widget_views(master)
    for cell in master.cells:
        for output in _pictures(cell):
            if alt := output.metadata.get("image/png", {}).get("alt") or cell.metadata.get("alt"):
                output.metadata["image/png"] = {**output.metadata.get("image/png", {}), "alt": alt}


def faults(master: NotebookNode) -> Iterator[str]:
    """Whatever would spoil the lesson built from an executed master."""
    prose, answered = "", False
    for cell in master.cells:
        if cell.cell_type != "code":
            prose += cell.source
            continue
        where = f"in the cell that begins {cell.source[:60]!r}"
        if cell.execution_count is None:
            yield f"Nothing has been run {where}"
        if cell.source.endswith(";"):
            yield f"A closing semicolon, which hides no output from nbval, {where}"
        for output in cell.outputs:
            if output.output_type == "error":
                yield f"{output.ename}: {output.evalue} {where}"
            elif output.get("name") == "stderr":
                yield f"A warning, {output.text[:300]!r}, {where}"
            elif notebooks.WIDGET_VIEW in output.get("data", {}):
                yield f"A stored widget view {where}"
        if not all(output.metadata.get("image/png", {}).get("alt") for output in _pictures(cell)):
            yield f"A picture without alt text {where}"
        answered = answered or is_answer(cell)
        if is_check(cell):
            if not answered:
                yield f"A check with no answer cell before it {where}"
            if "<summary>Hint" not in prose:
                yield f"An exercise without a hint {where}"
            for output in cell.outputs:
                feedback = output.get("data", {}).get("text/markdown", "**Correct**")
                if output.output_type == "execute_result" and "**Correct**" not in feedback:
                    yield f"The model answer fails, with {feedback!r}, {where}"
            prose, answered = "", False


def _pictures(cell: NotebookNode) -> list[NotebookNode]:
    return [output for output in cell.get("outputs", []) if "image/png" in output.get("data", {})]
