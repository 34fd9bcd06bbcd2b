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
from epiteach.course.notebooks import CourseError, is_answer, is_check, tagged
from epiteach.lessons import exercises
from epiteach.lessons.exercises import CHECK_CALL

# Every master has these metadata and no others, whichever computer it was run on.
_METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
_HIDDEN_TEST = '\n### BEGIN HIDDEN TESTS\ncheck("{id}", hidden=True)\n### END HIDDEN TESTS'


def make_master(draft: Path, path: Path) -> None:
    """Turn a draft into a master, run it in its folder, and save it at `path`.

    Raises
    ------
    CourseError
        If the master has faults. It is saved first, so that the author can see its outputs.
    """
    master = from_draft(draft)
    run(master, path.parent)
    notebooks.write(master, path)

    bullet_points = [f"\n- {fault}" for fault in faults(master)]
    if bullet_points:
        raise CourseError(f"{path} was saved, but has faults:" + "".join(bullet_points))


def from_draft(draft: Path) -> NotebookNode:
    """Read a jupytext draft or a notebook, format its code, and give it nbgrader's metadata."""
    import jupytext

    master = _format_code(jupytext.read(draft))
    master.metadata = nbformat.from_dict(_METADATA)
    master.nbformat_minor = 5  # the first version of the format in which cells have ids
    for cell in master.cells:
        cell.metadata.pop("lines_to_next_cell", None)  # jupytext's record of blank lines
    _set_ids_from_text(master)
    for cell in master.cells:
        cell.id = notebooks.paragraph_id(cell) or cell.id
        _label_if_criterion(cell)

    answer_cells = []  # those since the last check
    for cell in notebooks.code_cells(master):
        if tagged(cell, "random"):
            tags = cell.metadata.tags
            tags[tags.index("random")] = "nbval-ignore-output"

        check_call = CHECK_CALL.search(cell.source)
        if "BEGIN SOLUTION" in cell.source:
            answer_cells.append(cell)
        elif check_call:
            exercise_id = check_call[1]
            _label_answers(answer_cells, exercise_id)
            _label_check(cell, exercise_id)
            answer_cells = []
    return master


def _format_code(notebook: NotebookNode) -> NotebookNode:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "master.ipynb"]
    ruff = subprocess.run(command, input=nbformat.writes(notebook).encode(), capture_output=True)
    if ruff.returncode != 0:
        raise CourseError(f"ruff could not format the draft: {ruff.stderr.decode()}")
    return nbformat.reads(ruff.stdout.decode(), as_version=4)


def _set_ids_from_text(notebook: NotebookNode) -> None:
    """Make each cell's id from its text, so that an unchanged cell stays out of Git's diff."""
    occurrences: Counter[str] = Counter()  # cells with the same text still need different ids
    for cell in notebook.cells:
        occurrences[cell.source] += 1
        numbered_text = f"{occurrences[cell.source]}{cell.source}"
        cell.id = hashlib.sha256(numbered_text.encode()).hexdigest()[:8]


def _label_answers(cells: list[NotebookNode], exercise_id: str) -> None:
    """Label an exercise's answer cells, with ids that end -answer, -answer2, -answer3 and so on."""
    for number, cell in enumerate(cells, start=1):
        suffix = "answer" if number == 1 else f"answer{number}"
        _label(cell, f"{exercise_id}-{suffix}", solution=True)


def _label_check(cell: NotebookNode, exercise_id: str) -> None:
    """Label a check cell with its marks, and give it a hidden test if it has none."""
    try:
        points = exercises.find(exercise_id).points
    except LookupError as error:
        raise CourseError(str(error)) from None
    _label(cell, exercise_id, grade=True, locked=True, points=points)
    if "BEGIN HIDDEN TESTS" not in cell.source:
        cell.source += _HIDDEN_TEST.format(id=exercise_id)


def _label_if_criterion(cell: NotebookNode) -> None:
    """Label a criterion of a project's rubric as an nbgrader task, which a person marks."""
    criterion = notebooks.criterion_id(cell)
    if not criterion:
        return
    points = cell.metadata.get("points")
    if not isinstance(points, int | float) or points <= 0:
        raise CourseError(f"The criterion {criterion} needs its marks, as in points=5.")
    _label(cell, criterion, task=True, locked=True, points=points)


def _label(cell: NotebookNode, grade_id: str, **fields: bool | float) -> None:
    """Give a cell nbgrader's metadata, with these `fields` in place of the defaults."""
    defaults = {
        "grade": False,
        "locked": False,
        "solution": False,
        "task": False,
        "grade_id": grade_id,
        "schema_version": 3,
    }
    cell.id = grade_id
    cell.metadata.nbgrader = nbformat.from_dict(defaults | fields)


def run(master: NotebookNode, folder: Path) -> None:
    """Execute a master in `folder`. It keeps its outputs, and no other record of the run."""
    metadata_before = master.metadata.copy()
    client = NotebookClient(
        master,
        allow_errors=True,  # `faults` reports them all afterwards
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
        extra_arguments=["--log-level=ERROR"],
        resources={"metadata": {"path": str(folder)}},
    )
    client.execute(env={**os.environ, "EPITEACH_PROGRESS": "0"})
    master.metadata = metadata_before

    notebooks.drop_widget_views(master)
    for cell in master.cells:
        _copy_alt_text_to_pictures(cell)


def _copy_alt_text_to_pictures(cell: NotebookNode) -> None:
    """Give the cell's alt text, if it has any, to each of its pictures that has none."""
    alt_text = cell.metadata.get("alt")
    if not alt_text:
        return
    for picture in notebooks.pictures(cell):
        if not notebooks.alt_text(picture):
            png_metadata = picture.metadata.get("image/png", {})
            picture.metadata["image/png"] = {**png_metadata, "alt": alt_text}


def faults(master: NotebookNode) -> Iterator[str]:
    """Describe each fault of an executed master that would spoil the lesson built from it."""
    # These two describe the cells since the last check.
    prose = ""
    has_answer = False

    for cell in master.cells:
        if cell.cell_type != "code":
            prose += cell.source
            continue

        found = list(_code_cell_faults(cell))
        if is_answer(cell):
            has_answer = True
        if is_check(cell):
            found += _exercise_faults(cell, prose, has_answer)
            prose = ""
            has_answer = False

        for fault in found:
            yield f"{fault} in the cell that begins {cell.source[:60]!r}"


def _code_cell_faults(cell: NotebookNode) -> Iterator[str]:
    if cell.execution_count is None:
        yield "Nothing has been run"
    if cell.source.endswith(";"):
        yield "A closing semicolon, which hides no output from nbval,"
    for output in cell.outputs:
        if output.output_type == "error":
            yield f"{output.ename}: {output.evalue}"
        elif output.get("name") == "stderr":
            yield f"A warning, {output.text[:300]!r},"
        elif notebooks.WIDGET_VIEW in output.get("data", {}):
            yield "A stored widget view"
    if not all(notebooks.alt_text(picture) for picture in notebooks.pictures(cell)):
        yield "A picture without alt text"


def _exercise_faults(check_cell: NotebookNode, prose: str, has_answer: bool) -> Iterator[str]:
    if not has_answer:
        yield "A check with no answer cell before it"
    if "<summary>Hint" not in prose:
        yield "An exercise without a hint"
    for output in check_cell.outputs:
        if output.output_type != "execute_result":
            continue
        feedback = output.get("data", {}).get("text/markdown")
        if feedback is not None and "**Correct**" not in feedback:
            yield f"The model answer fails, with {feedback!r},"
