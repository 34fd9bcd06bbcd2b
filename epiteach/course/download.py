"""One download for a whole class, from which each student takes their own folder.

The download is a zip of two files: instructions for the student, and the *pack*. The pack is
itself a zip, which holds:

    about.json    the number of this format, and the class's salt
    lessons/      the lessons, once for the whole class
    support/      the data files and modules that the lessons use
    parcels/      a `Parcel` for each student id, with that student's seals and data

A parcel's file name and the key that scrambles it are both computed from the id and the salt, so
the download lists no ids. That hides them from a reader, but not from a program that tries every
likely id. The download holds neither the students' names nor the instructor's secret.
"""

import hashlib
import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple, TypedDict

import nbformat

from epiteach.course import notebooks, student_folder
from epiteach.course.notebooks import CourseError
from epiteach.course.roster import id_key
from epiteach.course.student_folder import Material, Parcel

# The pack's name does not end in .zip, so that nobody unpacks a lesson and opens it without data.
PACK = "lessons.epiteach"
_FORMAT = 1
_INSTRUCTIONS = """\
These are your class's lessons. Enter your student id once, and you get your own data.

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


class _About(TypedDict):
    """The contents of about.json."""

    format: int
    salt: str


class _Pack(NamedTuple):
    """A pack that has been read."""

    about: _About
    files: dict[str, bytes]  # by their paths in the pack


class _ParcelAddress(NamedTuple):
    """What is needed to find one parcel in the pack, and to unscramble it."""

    file_name: str
    key: bytes


def write(material: Material, parcels: dict[str, Parcel], path: Path, salt: str) -> None:
    """Write the download at `path`, with the `parcels` given by student id.

    A download holds nobody's work, so it may replace an earlier download with the same salt.
    """
    if path.exists() and not _is_download_with_salt(path, salt):
        raise CourseError(
            f"{path} is already there, and is no download made with this secret. Give that secret "
            "with --secret-file, or choose a new name as --out."
        )
    instructions = _INSTRUCTIONS.format(
        name=path.name,
        path=student_folder.quote_for_terminal(path.name),
        folder=notebooks.CLASS_FOLDER,
        pack=PACK,
    )
    contents = {
        notebooks.HANDOUT_NOTE: instructions.encode(),
        PACK: _make_pack(material, parcels, salt),
    }
    notebooks.write_bytes(notebooks.zipped(contents), path)


def is_download(path: Path) -> bool:
    """Whether this is a download: the zip, the folder that it was unpacked to, or its pack."""
    if path.is_dir():
        return (path / PACK).is_file()
    if path.suffix == Path(PACK).suffix:
        return path.is_file()
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return PACK in archive.namelist()


def default_destination() -> Path:
    """The folder for a student's lessons. It is the current folder, if that is already theirs."""
    here = Path()
    if student_folder.owner_id(here):
        return here
    return Path(notebooks.CLASS_FOLDER)


def join(path: Path, folder: Path, student_id: str | None = None) -> None:
    """Add the lessons of the download at `path` to a student's folder, overwriting nothing.

    The student is asked for their id, unless it is given or an earlier download left it in the
    folder.
    """
    pack = _read_pack(path)
    if not student_id:
        student_id = student_folder.owner_id(folder)
    if not student_id:
        student_id = _ask_for_id()

    parcel = _open_parcel(pack, student_id)
    if student_folder.has_other_seal(folder, parcel["seal"]):
        raise CourseError(
            f"The folder {folder} holds lessons for another id or class. Rename it, and try again."
        )

    new_files = _material_in(pack).write_missing_files(folder, parcel)
    print(
        f"The lessons for {student_id.strip()} are in {folder.resolve()}. New files: {new_files}."
    )


def _is_download_with_salt(path: Path, salt: str) -> bool:
    return is_download(path) and _read_pack(path).about["salt"] == salt


def _make_pack(material: Material, parcels: dict[str, Parcel], salt: str) -> bytes:
    files = {}
    for name, lesson in material.lessons.items():
        files[f"lessons/{name}"] = nbformat.writes(lesson).encode()
    for name, content in material.support.items():
        files[f"support/{name}"] = content

    parcel_at = {
        _parcel_address(student_id, salt): parcel for student_id, parcel in parcels.items()
    }
    # Sorting by address hides the roster's order, which could show whose parcel each one is.
    for address in sorted(parcel_at):
        compressed = zlib.compress(json.dumps(parcel_at[address]).encode())
        files[address.file_name] = _scramble(compressed, address.key)

    about = _About(format=_FORMAT, salt=salt)
    files["about.json"] = json.dumps(about).encode()
    return notebooks.zipped(files)


def _read_pack(path: Path) -> _Pack:
    """Read the pack of a download in any of the forms that `is_download` accepts."""
    # Some browsers unpack week4.zip to a folder week4, and delete the zip.
    if not path.exists() and is_download(path.with_suffix("")):
        path = path.with_suffix("")
    if not path.exists():
        raise CourseError(f"There is no {path} in {Path.cwd()}. Move the download there.")

    try:
        archive = path / PACK if path.is_dir() else path
        files = _unzip(archive.read_bytes())
        if PACK in files:  # that was the outer zip
            files = _unzip(files[PACK])
        about = json.loads(files["about.json"])
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        raise CourseError(f"{path} is damaged, or no class's download. Fetch it again.") from None

    if about["format"] > _FORMAT:
        raise CourseError(f"{path} was made by a newer epiteach. Install that, and try again.")
    return _Pack(about, files)


def _unzip(content: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def _material_in(pack: _Pack) -> Material:
    lessons = {}
    support = {}
    for path_in_pack, content in pack.files.items():
        # Only the last part of the path is used, so no file can land outside the student's folder.
        name = Path(path_in_pack).name
        if path_in_pack.startswith("lessons/"):
            lessons[name] = nbformat.reads(content.decode(), as_version=4)
        elif path_in_pack.startswith("support/"):
            support[name] = content
    return Material(lessons, support)


def _ask_for_id() -> str:
    try:
        return input("Your student id: ")
    except EOFError:
        raise CourseError("Give your student id, as in --id s001.") from None


def _open_parcel(pack: _Pack, student_id: str) -> Parcel:
    address = _parcel_address(student_id, pack.about["salt"])
    if address.file_name not in pack.files:
        raise CourseError(
            f"Nobody on the class list has the id {student_id!r}. Check it, with any zeros at its "
            "start, and try again with --id. Your instructor can tell you which id the list has."
        )
    compressed = _scramble(pack.files[address.file_name], address.key)
    return json.loads(zlib.decompress(compressed))


def _parcel_address(student_id: str, salt: str) -> _ParcelAddress:
    """Hash an id. The hash's first 12 bytes name the parcel, and the other 20 are its key."""
    password = id_key(student_id).encode(errors="replace")
    hashed = hashlib.pbkdf2_hmac("sha256", password, salt.encode(), iterations=20_000)
    return _ParcelAddress(file_name=f"parcels/{hashed[:12].hex()}", key=hashed[12:])


def _scramble(content: bytes, key: bytes) -> bytes:
    """XOR `content` with a stream made from `key`. Doing this again gives the content back."""
    key_stream = hashlib.shake_256(key).digest(len(content))
    return bytes(byte ^ key_byte for byte, key_byte in zip(content, key_stream, strict=True))
