"""Find what each student handed in. Submissions are only read, and no zip is unpacked to disk."""

import io
import json
import math
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from epiteach.course.grading import failures, layouts
from epiteach.course.grading.layouts import Origin
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import id_key
from epiteach.lessons.exercises import error_line

MAX_BYTES = 100_000_000  # for one notebook, or one zip inside the submissions
_CLUTTER = re.compile(r"\.[^.].*|__MACOSX|__pycache__|Thumbs\.db|desktop\.ini")
_FOR_A_CLASS = re.compile(
    r"(?i)submi|(week|class|group|section|lab|hw|homework|download)s?(?![a-z])"
)

Entry = tuple[tuple[str, ...], Callable[[], IO[bytes]]]


@dataclass(frozen=True)
class Cell:
    """What grading needs of a submitted cell."""

    source: str
    is_code: bool = True
    label: str = ""  # nbgrader's id, or else Jupyter's
    shown: str = ""  # the result that was saved below it
    error: str = ""  # the error that was saved there, by Jupyter or by a check


@dataclass
class Submission:
    """One file. `problem` says why it cannot be graded, if it cannot."""

    sender: str
    file: str
    exported: bool = False  # the sender's name was made up by Canvas, Moodle or the like
    cells: list[Cell] = field(default_factory=list)
    stamp: dict[str, str] = field(default_factory=dict)  # who it was handed out to
    problem: str = ""
    origin: Origin = Origin()


def collect(path: Path, layout: str | None = None) -> list[Submission]:
    """Every notebook in a folder or zip, and a note for each sender who sent none.

    A layout that could be read in two ways is refused, unless `layout` says which it is.
    """
    if path.is_dir():
        return _submissions(list(_folder_entries(path)), layout)
    if not zipfile.is_zipfile(path):
        raise CourseError(f"{path} is neither a folder nor a whole zip file.")
    with zipfile.ZipFile(path) as archive:
        return _submissions(list(_zip_entries(archive)), layout)


def account(found: list[Submission]) -> str:
    """Say how the layout was read."""
    kinds = {(s.origin.system.title() or "your own folders", s.origin.anonymous) for s in found}
    layout = " and ".join(kind + " (anonymous)" * blind for kind, blind in sorted(kinds))
    files, senders = sum(bool(s.file) for s in found), len({s.sender for s in found})
    return f"The layout is that of {layout}. Senders: {senders}. Notebooks: {files}."


def _folder_entries(folder: Path) -> Iterator[Entry]:
    for path in sorted(folder.rglob("*")):
        if path.is_symlink():
            yield path.relative_to(folder).parts, _refuse_link
        elif path.is_file():
            yield path.relative_to(folder).parts, partial(_open, path)


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _refuse_link() -> IO[bytes]:
    raise OSError("it is a link, and links are not followed")


def _zip_entries(archive: zipfile.ZipFile) -> Iterator[Entry]:
    for entry in archive.infolist():
        parts = tuple(part for part in re.split(r"[/\\]", entry.filename) if part.strip("."))
        if parts and not entry.is_dir():
            yield parts, partial(archive.open, entry)


def _tidy(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not any(map(_CLUTTER.fullmatch, entry[0]))]


def _submissions(entries: list[Entry], layout: str | None) -> list[Submission]:
    entries = _tidy(entries)
    while _wrapped([parts for parts, _ in entries]):
        entries = [(parts[1:], opener) for parts, opener in entries]
    files = {parts[0]: opener for parts, opener in entries if len(parts) == 1}
    tops = {parts[0]: len(parts) > 1 for parts, _ in entries}
    senders = layouts.senders(tops, lambda name: _beginning(files.get(name)), layout)
    found: list[Submission] = []
    expected: dict[str, Submission] = {}
    for parts, opener in entries:
        sender, origin = senders[parts[0]]
        submission = Submission(sender, "/".join(parts), bool(origin.system), origin=origin)
        if len(parts) > 1 or submission.exported or opener is _refuse_link:
            expected[sender] = replace(submission, file="", problem="No notebook was handed in.")
        found += _read(submission, opener)
    if not found:
        raise CourseError("No notebooks were found. Expected STUDENT/NOTEBOOK.ipynb, or an export.")
    if not layout:
        _refuse_two_readings(found)
    return found + [expected[s] for s in sorted(expected.keys() - {f.sender for f in found})]


def _beginning(opener: Callable[[], IO[bytes]] | None) -> str:
    try:
        with (opener or _refuse_link)() as file:
            return file.read(2000).decode(errors="replace")
    except Exception:  # a damaged receipt is as good as none
        return ""


def _wrapped(paths: list[tuple[str, ...]]) -> bool:
    """Whether everything lies in one folder that holds the class, and is no student's own."""
    if len({parts[0] for parts in paths}) != 1 or len(paths[0]) < 2:
        return False
    inner = [parts[1:] for parts in paths if parts[-1].lower().endswith((".ipynb", ".zip"))]
    if any(layouts.is_exported(parts[0]) for parts in inner):
        return "_assignsubmission_" not in paths[0][0]
    students = {parts[0] for parts in inner if len(parts) > 1}
    enough = len(students) > 1 or ("submi" in paths[0][0].lower() and bool(students))
    return enough and not layouts.is_exported(paths[0][0])


def _refuse_two_readings(found: list[Submission]) -> None:
    """Stop where what is taken for one student's work may well be several students'."""
    by_sender: dict[str, list[Submission]] = defaultdict(list)
    for submission in found:
        by_sender[submission.sender].append(submission)
    canvas = [s.origin for s in found if s.origin.system == "canvas" and not s.origin.anonymous]
    one_name = len({origin.name for origin in canvas}) == 1
    reused = len({o.number for o in canvas}) < len({(o.name, o.number) for o in canvas})
    nested = all(s.file.count("/") > 1 for s in found if not s.exported)
    for sender, files in by_sender.items():
        several = len({file.split("/")[0] for file in _copies(files)}) > 1
        if files[0].origin in canvas and (reused or (one_name and several)):
            raise CourseError(
                f"{files[0].file} is named as by Canvas, but {sender} may not be a student. If "
                "this is from Canvas, add --layout canvas. If each file or folder is one "
                "student's, add --layout folders."
            )
        if not files[0].exported and _may_be_a_class(files, nested, alone=len(by_sender) == 1):
            raise CourseError(
                f"{sender} could be one student's folder, or could hold several students' work. "
                "If it holds several, give it by itself as SUBMISSIONS: marks add up in the same "
                "--out. If every folder is one student's, add --layout folders."
            )


def _copies(files: list[Submission]) -> set[str]:
    """The files of the lesson that is there most often, as far as stamps and first cells tell."""
    lessons: dict[str, set[str]] = defaultdict(set)
    for file in files:
        if file.cells and not file.problem:
            lessons[file.stamp.get("built") or file.cells[0].source].add(file.file)
    return max(lessons.values(), key=len, default=set())


def _may_be_a_class(files: list[Submission], nested: bool, alone: bool) -> bool:
    """Whether a folder may hold a class. In a `nested` layout every folder holds only folders."""
    owners = {id_key(file.stamp["student"]) for file in files if "student" in file.stamp}
    if id_key(files[0].sender) in owners:
        return False
    copies, general = _copies(files), bool(_FOR_A_CLASS.match(files[0].sender))
    inner = {file.file.split("/")[1] for file in files if "/" in file.file}
    if len(owners) > 1 or sum(map(layouts.is_exported, inner)) > (0 if general else 1):
        return True
    subfolders = {file.rpartition("/")[0] for file in copies}
    many = len(copies) > (1 if general else 2 if alone else math.inf)
    return not owners and (many or (nested and len(subfolders) > 1))


def _read(
    submission: Submission, opener: Callable[[], IO[bytes]], nested: bool = False
) -> list[Submission]:
    name = submission.file.lower()
    packed = name.endswith(".zip") and not nested
    if not (packed or re.search(r"\.ipynb(\.json|\.txt)?$", name)):
        return []
    content = b""
    try:
        with opener() as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES // 10**6} MB")
        if packed:
            return _read_zip(submission, content)
        notebook = json.loads(content)
        submission.cells = [_cell(cell) for cell in notebook["cells"]]
        stamp = notebook.get("metadata", {}).get("epiteach", {})
        submission.stamp = {key: str(value) for key, value in stamp.items()}
    except Exception as error:  # whatever is wrong with one file, the others are still graded
        submission.problem = f"{submission.file} is damaged or cut short ({str(error)[:100]})."
        # The ids that survive still tell which lesson it was.
        labels = re.findall(rb'"(?:grade_)?id": "([\w-]+)"', content)
        submission.cells = [Cell("", label=label.decode()) for label in labels]
    return [submission]


def _read_zip(outer: Submission, content: bytes) -> list[Submission]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 5 * MAX_BYTES:
            raise ValueError(f"it unpacks to more than {5 * MAX_BYTES // 10**6} MB")
        found = []
        for parts, opener in _tidy(list(_zip_entries(archive))):
            inner = replace(outer, file="/".join((outer.file, *parts)))
            found += _read(inner, opener, nested=True)
    return found


def _cell(cell: dict[str, Any]) -> Cell:
    label = (cell.get("metadata", {}).get("nbgrader") or {}).get("grade_id") or cell.get("id", "")
    results = [out for out in cell.get("outputs", []) if out.get("output_type") == "execute_result"]
    data = results[-1].get("data", {}) if results else {}
    shown = "".join(data.get("text/plain", ""))[:20]
    source = "".join(cell["source"]).encode(errors="replace").decode()
    error = failures.named_in("".join(data.get("text/markdown", "")))
    for out in cell.get("outputs", []):
        if out.get("output_type") == "error":
            error = error_line(str(out.get("ename")), str(out.get("evalue")))
    return Cell(source, cell["cell_type"] == "code", str(label), shown, error)
