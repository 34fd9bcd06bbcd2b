"""Hand the course out: a folder for each student on a roster, or one download for them all."""

import hashlib
import hmac
import os
import re
import secrets
from collections.abc import Collection, Iterable
from pathlib import Path

from nbformat import NotebookNode

from epiteach.course import download, editions, notebooks
from epiteach.course.build import lesson_from
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import Roster, Student
from epiteach.course.student_folder import Material, Parcel, is_anothers
from epiteach.lessons import exercises
from epiteach.lessons.lesson13 import capstone
from epiteach.lessons.own_data import OwnData
from epiteach.sampling.progress import progress_bar


def safe_name(text: str) -> str:
    """A file name that every system accepts and that stays in its folder: `text`, if it is one."""
    plain = re.sub(r"[^\w@+' .-]", "_", text)[:50].strip(" .")
    if plain and plain == text and not re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)", plain):
        return text
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
    return f"{plain.replace('.', '_')}-{digest}"


def read_secret(path: Path) -> str | None:
    """The instructor's secret, which is the text of a file, if there is one."""
    if not path.exists():
        return None
    if not (secret := path.read_text(encoding="utf-8-sig").strip()):
        raise CourseError(f"{path} is empty. Put the secret back in it, or delete it.")
    return secret


def make_secret(path: Path) -> str:
    """Make a new secret, in a file that only its owner can read."""
    secret = secrets.token_hex(16)
    path.touch(mode=0o600, exist_ok=False)
    path.write_text(secret + "\n")
    print(f"Made a secret in {path}. Keep it to yourself: grading needs it.")
    return secret


def seal(student: str, secret: str) -> str:
    """A mark by which grading can tell that it has the secret a notebook was handed out with."""
    return hashlib.pbkdf2_hmac("sha256", secret.encode(), student.encode(), 10_000).hex()[:12]


def edition_seal(listing: str, secret: str) -> str:
    """A mark by which grading can tell that a notebook's list of exercises has not been edited."""
    marks = repr(editions.marks_in(listing))
    return hmac.new(secret.encode(), f"\nedition {marks}".encode(), "sha256").hexdigest()[:12]


def has_capstone(notebook: NotebookNode) -> bool:
    """Whether a notebook holds the exercise on the mystery outbreak."""
    return capstone.FILE in own_data([notebook])


def own_data(users: Iterable[NotebookNode]) -> dict[str, OwnData]:
    """The data that differ for each student in these notebooks, by the name of their file."""
    checks = [cell for notebook in users for cell in notebook.cells if notebooks.is_check(cell)]
    tasks = [exercises.look_up(notebooks.grade_id(cell) or "") for cell in checks]
    return {task.data.file: task.data for task in tasks if task and task.data}


def support_files(source: Path, users: Iterable[NotebookNode]) -> list[Path]:
    """The data and modules in `source` that the notebooks' code names, and so not a roster."""
    users = list(users)
    cells = [cell for notebook in users for cell in notebook.cells]
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    modules = re.findall(r"(?m)^\s*(?:import|from) (\w+)", code)
    own = own_data(users)
    return [
        path
        for path in sorted(source.iterdir())
        if path.is_file()
        and path.name not in own
        and (path.stem in modules if path.suffix == ".py" else path.name in code)
    ]


def assign(students: list[Student], masters: list[Path], out: Path, secret: str) -> int:
    """Write each student's folder, overwriting nothing. Returns the number of files written."""
    material, written = _material(masters), 0
    with progress_bar(len(students), "Handing out") as bar:
        for student in students:
            folder = out / safe_name(student.id)
            present = os.listdir(folder) if folder.exists() else []
            parcel = _parcel(material, student.id, secret, present)
            if is_anothers(folder, parcel["seal"]):
                raise CourseError(
                    f"{folder} was handed out with another secret. Give that one with "
                    "--secret-file, or choose a new folder as --out."
                )
            written += material.fill(folder, parcel, student.name)
            bar.update()
    return written


def publish(roster: Roster, masters: list[Path], path: Path, secret: str) -> None:
    """Write one download for the class. Any id in a student's row opens their part of it."""
    material, parcels = _material(masters), dict[str, Parcel]()
    with progress_bar(len(roster.students), "Handing out") as bar:
        for student in roster.students:
            own = [id for id in student.ids if roster.find(id) is student]
            parcels |= dict.fromkeys(own, _parcel(material, student.id, secret))
            bar.update()
    download.write(material, parcels, path, salt=seal("\nthe class", secret))


def _material(masters: list[Path]) -> Material:
    lessons = {path.name: lesson_from(notebooks.read(path)) for path in masters}
    support = support_files(masters[0].parent, lessons.values())
    return Material(lessons, {path.name: path.read_bytes() for path in support})


def _parcel(material: Material, id: str, secret: str, skip: Collection[str] = ()) -> Parcel:
    own = {file: d for file, d in own_data(material.lessons.values()).items() if file not in skip}
    listings = {file: n.metadata.epiteach.exercises for file, n in material.lessons.items()}
    return {
        "student": id,
        "seal": seal(id, secret),
        "editions": {file: edition_seal(listing, secret) for file, listing in listings.items()},
        "data": {file: data.simulate(id, secret).to_csv() for file, data in own.items()},
    }
