"""Find, read and write notebooks, and tell what part each of their cells plays."""

import io
import runpy
import uuid
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"  # the MIME type of a live widget
HANDOUT_NOTE = "START_HERE.txt"  # a student's instructions; only a handed-out folder has them
CLASS_FOLDER = "epiteach-class"  # where a student's lessons go from a class's download
SECRET_FILE = "epiteach-secret.txt"

# A zip keeps a file's Unix permissions, here rw-r--r--, in the upper 16 bits of its attributes.
_ZIP_FILE_ATTRIBUTES = 0o644 << 16


class CourseError(Exception):
    """A fault that the user of the command can correct. It is shown without a traceback."""


def shipped(folder: str) -> Path:
    """The course's own folder "lessons" or "solutions".

    An installed wheel has these folders inside the package. A checkout has them beside it.
    """
    package = Path(__file__).resolve().parents[1]
    inside_package = package / "course" / folder
    if inside_package.is_dir():
        return inside_package
    return package.parent / folder


def select(folder: Path, lessons: Sequence[str] = ()) -> list[Path]:
    """The notebooks of a folder, in order of name.

    Parameters
    ----------
    folder : Path
        Where to look.
    lessons : sequence of str
        How the wanted names begin, such as "4", "04b" or "glossary". By default, all the notebooks
        are wanted. A lesson's number, such as 04, does not select the practical after it, 04b.
    """
    paths = sorted(folder.glob("*.ipynb"))
    if not paths:
        raise CourseError(f"There are no notebooks in {folder}.")
    if not lessons:
        return paths

    selected = set()
    for lesson in lessons:
        prefix = _name_prefix(lesson, paths)
        matching = [path for path in paths if path.name.startswith(prefix)]
        if not matching:
            raise CourseError(f"No notebook in {folder} has a name that begins with {prefix}.")
        selected.update(matching)
    return sorted(selected)


def select_with_glossary(folder: Path, lessons: Sequence[str]) -> list[Path]:
    """What `select` gives, and also the glossary if there is one, because lessons link to it."""
    paths = select(folder, lessons)
    glossary = folder / "glossary.ipynb"
    if glossary.exists() and glossary not in paths:
        paths.append(glossary)
    return paths


def _name_prefix(lesson: str, paths: list[Path]) -> str:
    """How the names begin that `lesson` selects among `paths`. For "4", it is "04_"."""
    prefix = Path(lesson).stem.zfill(2)
    numbers = {path.name.partition("_")[0] for path in paths if "_" in path.name}
    if prefix in numbers:
        return f"{prefix}_"
    return prefix


def load_checks(source: Path) -> None:
    """Declare an instructor's own exercises, if there is a checks.py beside their masters."""
    path = source / "checks.py"
    if path.exists():
        runpy.run_path(str(path))


def read(path: Path) -> NotebookNode:
    """Read a notebook."""
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError) as error:
        raise CourseError(f"{path} cannot be read as a notebook: {error}") from None


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, or an empty list if there is no such file."""
    if not path.exists():
        return []
    return path.read_text(encoding="utf-8").splitlines()


def write(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook atomically, as `write_bytes` does."""
    write_text(nbformat.writes(notebook) + "\n", path)


def write_lines(lines: Iterable[str], path: Path) -> None:
    """Write these lines to a text file atomically, as `write_bytes` does."""
    write_text("".join(f"{line}\n" for line in lines), path)


def write_text(text: str, path: Path) -> None:
    """Write a text file atomically, as `write_bytes` does."""
    write_bytes(text.encode("utf-8", errors="replace"), path)


def write_bytes(content: bytes, path: Path) -> None:
    """Write a file atomically: if the program is interrupted, the old file stays as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def zipped(files: dict[str, bytes]) -> bytes:
    """A zip of these files. It records no dates, so the same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = _ZIP_FILE_ATTRIBUTES
            archive.writestr(entry, content, compress_type=zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The code cells of a notebook, in order."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def tagged(cell: NotebookNode, tag: str) -> bool:
    """Whether a cell has this tag."""
    return tag in cell.metadata.get("tags", [])


def grade_id(cell: NotebookNode) -> str | None:
    """The id that nbgrader has for a cell. A check cell has the id of its exercise."""
    return _nbgrader_metadata(cell).get("grade_id")


def is_answer(cell: NotebookNode) -> bool:
    """Whether the learner writes in this cell."""
    return _nbgrader_metadata(cell).get("solution", False)


def is_check(cell: NotebookNode) -> bool:
    """Whether this cell carries marks."""
    return _nbgrader_metadata(cell).get("grade", False)


def ends_exercise(cell: NotebookNode) -> bool:
    """Whether this cell is a check, or an nbgrader task, which a person marks."""
    is_task = _nbgrader_metadata(cell).get("task", False)
    return bool(is_check(cell) or is_task)


def paragraph_id(cell: NotebookNode) -> str | None:
    """The id of the paragraph that the learner writes in this Markdown cell, if there is one."""
    return cell.metadata.get("paragraph")


def criterion_id(cell: NotebookNode) -> str | None:
    """The id of the criterion of a project's rubric that this Markdown cell states, if any."""
    return cell.metadata.get("criterion")


def is_setup(cell: NotebookNode) -> bool:
    """Whether grading always runs this cell, even if no answer seems to need it.

    That is so for a code cell that is tagged "setup", or that is locked and is not a check.
    """
    if cell.cell_type != "code":
        return False
    if tagged(cell, "setup"):
        return True
    is_locked = bool(_nbgrader_metadata(cell).get("locked"))
    return is_locked and not is_check(cell)


def _nbgrader_metadata(cell: NotebookNode) -> NotebookNode:
    return cell.metadata.get("nbgrader", {})


def is_picture(output: NotebookNode) -> bool:
    """Whether this output of a cell is a PNG picture."""
    return "image/png" in output.get("data", {})


def pictures(cell: NotebookNode) -> list[NotebookNode]:
    """The outputs of a cell that are pictures."""
    return [output for output in cell.get("outputs", []) if is_picture(output)]


def alt_text(picture: NotebookNode) -> str | None:
    """The alt text of an output that is a PNG picture."""
    return picture.metadata.get("image/png", {}).get("alt")


def drop_widget_views(notebook: dict[str, Any]) -> None:
    """Keep only the picture of each widget. A stored live view reopens as "model not found"."""
    notebook.get("metadata", {}).pop("widgets", None)
    for cell in notebook.get("cells", []):
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET_VIEW, None)
