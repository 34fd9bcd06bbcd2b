"""Where the notebooks are, and the part that each of their cells plays."""

import io
import re
import runpy
import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
HANDOUT_NOTE = "START_HERE.txt"  # marks a folder that `epiteach assign` wrote
CLASS_FOLDER = "epiteach-class"  # where a student's lessons go from a class's download
SECRET_FILE = "epiteach-secret.txt"
CHECK_CALL = re.compile(r"""^check\(["']([\w-]+)["']\)""", re.MULTILINE)


class CourseError(Exception):
    """Something that whoever typed the command can mend. It is shown without a traceback."""


def shipped(folder: str) -> Path:
    """The course's own "lessons" or "solutions": inside an installed package, or beside it."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "course" / folder
    return installed if installed.is_dir() else package.parent / folder


def select(folder: Path, lessons: Sequence[str] = ()) -> list[Path]:
    """The notebooks of a folder in order: all, or those whose names begin as in `lessons`.

    A lesson's number, such as 04, does not choose the practical that follows it, 04b.
    """
    paths = sorted(folder.glob("*.ipynb"))
    if not paths:
        raise CourseError(f"There are no notebooks in {folder}.")
    stems = [Path(lesson).stem.zfill(2) for lesson in lessons]
    numbers = {path.name.partition("_")[0] for path in paths if "_" in path.name}
    starts = tuple(f"{stem}_" if stem in numbers else stem for stem in stems)
    for start in starts:
        if not any(path.name.startswith(start) for path in paths):
            raise CourseError(f"No notebook in {folder} has a name that begins with {start}.")
    return [path for path in paths if path.name.startswith(starts or "")]


def load_checks(source: Path) -> None:
    """Declare an instructor's own exercises, which are in checks.py beside their masters."""
    if (source / "checks.py").exists():
        runpy.run_path(str(source / "checks.py"))


def read(path: Path) -> NotebookNode:
    """Read a notebook."""
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError) as error:
        raise CourseError(f"{path} cannot be read as a notebook: {error}") from None


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, of which a missing one has none."""
    return path.read_text(encoding="utf-8").splitlines() if path.exists() else []


def write(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook whole or not at all."""
    write_text(nbformat.writes(notebook) + "\n", path)


def write_text(text: str, path: Path) -> None:
    """Write a text file whole or not at all."""
    write_bytes(text.encode("utf-8", errors="replace"), path)


def write_bytes(content: bytes, path: Path) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def zipped(files: dict[str, bytes]) -> bytes:
    """A zip of these files. It has no dates, so the same files give the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, file in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, file, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def tagged(cell: NotebookNode, tag: str) -> bool:
    """Whether a cell carries a tag."""
    return tag in cell.metadata.get("tags", [])


def grade_id(cell: NotebookNode) -> str | None:
    """The name by which nbgrader knows a cell."""
    return cell.metadata.get("nbgrader", {}).get("grade_id")


def is_answer(cell: NotebookNode) -> bool:
    """Whether the learner writes in this cell."""
    return cell.metadata.get("nbgrader", {}).get("solution", False)


def is_check(cell: NotebookNode) -> bool:
    """Whether this cell carries marks."""
    return cell.metadata.get("nbgrader", {}).get("grade", False)


def ends_exercise(cell: NotebookNode) -> bool:
    """Whether this is a check, or one of nbgrader's tasks that a person marks."""
    return bool(is_check(cell) or cell.metadata.get("nbgrader", {}).get("task"))


def is_setup(cell: NotebookNode) -> bool:
    """Whether grading runs this cell, whatever the answers need."""
    locked = cell.metadata.get("nbgrader", {}).get("locked") and not is_check(cell)
    return cell.cell_type == "code" and bool(tagged(cell, "setup") or locked)


def drop_widget_views(notebook: dict) -> None:
    """Keep only the picture of each widget: a stored view reopens as "model not found"."""
    notebook.get("metadata", {}).pop("widgets", None)
    for cell in notebook.get("cells", []):
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET_VIEW, None)
