"""One download for a whole class, from which each student takes their own folder.

It holds the lessons once, and a parcel for each student: their stamp and their data. A parcel is
found and unscrambled by a key made from the id, so the download lists no ids. That hides them
from a reader, but not from a program that tries every likely id. No name or secret goes in.
"""

import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path

import nbformat

from epiteach.course import notebooks, student_folder
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import id_key
from epiteach.course.student_folder import Material, Parcel

PACK = "lessons.epiteach"  # not a zip by name, so that nobody opens a lesson without their data
_FORMAT = 1
_NOTE = """These are your class's lessons. Enter your student id once, and you get your own data.

ON YOUR OWN COMPUTER
1. Install epiteach, as its README says.
2. Move {name} into epiteach's folder, which holds that README.
3. Open a terminal in that folder, and type:

       .venv/bin/epiteach lab {path}

   On Windows, type:

       .venv\\Scripts\\epiteach lab {path}

Next time, type the same again. Your work is never overwritten.

ON BINDER, OR WHEREVER JUPYTERLAB IS ALREADY OPEN
1. Drag {name} into JupyterLab's list of files.
2. Click the + above that list, choose Terminal, and type:

       epiteach join {path}

3. Open the new folder, {folder}.

Binder keeps nothing. Download your notebooks before you leave, and put them back in that folder
next time.

If your computer has unpacked the zip, move that folder instead. On Binder, drag in its file
{pack}, and type that name in place of the zip's.
Hand in your own copy of each notebook, after saving it.
"""


def write(material: Material, parcels: dict[str, Parcel], path: Path, salt: str) -> None:
    """Write the download, with the `parcels` by id. It holds no work, so it may replace another."""
    if path.exists() and not (is_download(path) and _read(path)[0]["salt"] == salt):
        raise CourseError(
            f"{path} is already there, and is no download made with this secret. Give that secret "
            "with --secret-file, or choose a new name as --out."
        )
    files = {f"lessons/{name}": nbformat.writes(n).encode() for name, n in material.lessons.items()}
    files |= {f"support/{name}": content for name, content in material.support.items()}
    keyed = {_keys(id, salt): parcel for id, parcel in parcels.items()}
    for name, key in sorted(keyed):  # so their order is not the roster's
        files[name] = _scrambled(zlib.compress(json.dumps(keyed[name, key]).encode()), key)
    files["about.json"] = json.dumps({"format": _FORMAT, "salt": salt}).encode()
    typed = student_folder.typed(path.name)
    note = _NOTE.format(name=path.name, path=typed, folder=notebooks.CLASS_FOLDER, pack=PACK)
    whole = {notebooks.HANDOUT_NOTE: note.encode(), PACK: notebooks.zipped(files)}
    notebooks.write_bytes(notebooks.zipped(whole), path)


def is_download(path: Path) -> bool:
    """Whether this is a download, as a zip or unpacked."""
    if path.is_dir() or path.suffix == Path(PACK).suffix:
        return path.is_file() or (path / PACK).is_file()
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return PACK in archive.namelist()


def destination() -> Path:
    """The folder for a student's lessons: this one if it is theirs already."""
    return Path() if student_folder.owner(Path()) else Path(notebooks.CLASS_FOLDER)


def join(path: Path, folder: Path, id: str | None = None) -> None:
    """Add a download's lessons to a student's folder, overwriting nothing.

    The id is asked for, unless it is given or the folder has it from an earlier download.
    """
    about, files = _read(path)
    id = id or student_folder.owner(folder) or _ask()
    name, key = _keys(id, about["salt"])
    if name not in files:
        raise CourseError(
            f"Nobody on the class list has the id {id!r}. Check it, with any zeros at its start, "
            "and try again with --id. Your instructor can tell you which id the list has."
        )
    parcel = json.loads(zlib.decompress(_scrambled(files[name], key)))
    if student_folder.is_anothers(folder, parcel["seal"]):
        raise CourseError(
            f"The folder {folder} holds lessons for another id or class. Rename it, and try again."
        )

    def under(top: str) -> dict[str, bytes]:
        return {Path(name).name: files[name] for name in files if name.startswith(top)}

    lessons = {name: nbformat.reads(text.decode(), 4) for name, text in under("lessons/").items()}
    written = Material(lessons, under("support/")).fill(folder, parcel)
    print(f"The lessons for {id.strip()} are in {folder.resolve()}. New files: {written}.")


def _ask() -> str:
    try:
        return input("Your student id: ")
    except EOFError:
        raise CourseError("Give your student id, as in --id s001.") from None


def _read(path: Path) -> tuple[dict, dict[str, bytes]]:
    if not path.exists() and is_download(path.with_suffix("")):  # a browser has unpacked it
        path = path.with_suffix("")
    if not path.exists():
        raise CourseError(f"There is no {path} in {Path.cwd()}. Move the download there.")
    try:
        content = (path / PACK if path.is_dir() else path).read_bytes()
        files = _unzipped(content)
        files = _unzipped(files[PACK]) if PACK in files else files
        about = json.loads(files["about.json"])
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise CourseError(f"{path} is damaged, or no class's download. Fetch it again.") from None
    if about["format"] > _FORMAT:
        raise CourseError(f"{path} was made by a newer epiteach. Install that, and try again.")
    return about, files


def _unzipped(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _keys(id: str, salt: str) -> tuple[str, bytes]:
    """The name of an id's parcel, and its key."""
    both = hashlib.pbkdf2_hmac("sha256", id_key(id).encode(errors="replace"), salt.encode(), 20_000)
    return f"parcels/{both[:12].hex()}", both[12:]


def _scrambled(content: bytes, key: bytes) -> bytes:
    """Doing this twice gives the content back."""
    mask = hashlib.shake_256(key).digest(len(content))
    return bytes(a ^ b for a, b in zip(content, mask, strict=True))
